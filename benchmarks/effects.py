"""Sizes for typed effects: against statsmodels, in fresh studies, and their pilot intervals."""

import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

import joblib
import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy import optimize, special, stats
from statsmodels.stats import power, proportion, rates

import sss_core as sss
from benchmarks.common import finish, print_table
from tests import designs
from tests.plain_power import counts_power, risks_power

_ALLOCATIONS, _SIDES = (0.5, 1, 2, 3), (2, 1)
_STUDIES, _PILOTS = 3000, 400
Row = list[object]


def _alternative(sides: int) -> str:
    return "two-sided" if sides == 2 else "larger"


def _for_means(difference: float, ratio: float, sides: int) -> Callable[[float], float]:
    return lambda size: power.TTestIndPower().power(
        difference, size, 0.05, ratio, alternative=_alternative(sides)
    )


def _for_risks(risks: tuple[float, float], ratio: float, sides: int) -> Callable[[float], float]:
    first, second = risks
    return lambda size: proportion.power_proportions_2indep(
        second - first, first, size * ratio, 1 / ratio, alternative=_alternative(sides), return_results=False
    )


def _for_counts(means: tuple[float, float], ratio: float, sides: int) -> Callable[[float], float]:
    return lambda size: rates.power_poisson_ratio_2indep(
        means[1],
        means[0],
        size * ratio,
        1 / ratio,
        value=1,
        alternative=_alternative(sides),
        method_var="score",
        return_results=False,
    )


def _cells() -> Iterator[tuple[str, str, dict[str, Any], Callable[[float], float], Any]]:
    for ratio, sides in product(_ALLOCATIONS, _SIDES):
        design = {"test.allocation": ratio, "test.sides": sides}
        for shift in (0.2, 0.5, 0.8, 1.2):
            yield "Means", "sd=1", design | {"test.difference": shift}, _for_means(shift, ratio, sides), None
        for risks in ((0.02, 0.03), (0.1, 0.2), (0.3, 0.5), (0.5, 0.55), (0.6, 0.9)):
            options = design | {"test.difference": round(risks[1] - risks[0], 9)}
            yield "Risks", f"rate={risks[0]}", options, _for_risks(risks, ratio, sides), risks
        for means in ((2, 2.2), (0.5, 0.75)):
            options = design | {"test.ratio": means[1] / means[0]}
            yield "Counts", f"count={means[0]}", options, _for_counts(means, ratio, sides), means


def grid() -> list[str]:
    """A cell agrees if each group is within 5% or two rows. One that does not is simulated."""
    gaps: dict[str, list[float]] = {}
    apart, misses = [], []
    for kind, assumed, options, power_of, levels in _cells():
        groups = sss.analyze(f"assumed:two-groups,{assumed}", options=options, methods="simulated-power")
        ours, ratio = list(groups["simulated-power"].counts["groups"].values()), options["test.allocation"]
        first = optimize.brentq(lambda size, of=power_of: np.nan_to_num(of(size), nan=1) - 0.8, 3, 1e6)
        theirs = [math.ceil(first), math.ceil(first * ratio)]
        gaps.setdefault(kind, []).append(abs(sum(ours) / sum(theirs) - 1))
        if any(abs(one - other) > max(0.05 * other, 2) for one, other in zip(ours, theirs, strict=True)):
            simulate = risks_power if kind == "Risks" else counts_power
            real = [
                simulate(sizes, levels, sides=options["test.sides"]) if levels else 0
                for sizes in (ours, theirs)
            ]
            cells = [f"{sum(sizes):,}: {one:.3f}" for sizes, one in zip((ours, theirs), real, strict=True)]
            apart.append([kind, levels or assumed, ratio, options["test.sides"], *cells])
            if abs(real[0] - 0.8) > 0.02:
                misses.append(f"{assumed} {options}")
    summary = [
        [
            kind,
            len(own),
            len(own) - sum(row[0] == kind for row in apart),
            f"{np.median(own):.1%}",
            f"{max(own):.1%}",
        ]
        for kind, own in gaps.items()
    ]
    print_table(["Outcome", "Cells", "Agree", "Median gap", "Largest gap"], summary)
    print_table(["Outcome", "Levels", "Allocation", "Sides", "Ours: real power", "Theirs: real power"], apart)
    return misses


def _adjusted(arm: np.ndarray, risks: tuple[float, float], seed: int) -> pd.DataFrame:
    """With a strong covariate, and those risks in the two groups."""
    source, normal = np.random.default_rng(seed), special.ndtri((np.arange(999) + 0.5) / 999)
    levels = [
        optimize.brentq(lambda at, one=one: special.expit(at + normal).mean() - one, -9, 9) for one in risks
    ]
    x = source.normal(size=len(arm))
    return pd.DataFrame(
        {"arm": arm, "x": x, "y": source.binomial(1, special.expit(np.take(levels, arm) + x))}
    )


def _logistic(study: pd.DataFrame) -> bool:
    full, null = (
        sm.GLM(study["y"], sm.add_constant(study[own]), sm.families.Binomial()).fit()
        for own in (["arm", "x"], ["x"])
    )
    return bool(null.deviance - full.deviance > stats.chi2.isf(0.05, 1))


def _no_worse(study: pd.DataFrame) -> bool:
    fit = sm.Logit(study["y"], sm.add_constant(study[["arm", "x"]])).fit(disp=0)
    margins = fit.get_margeff(dummy=True)
    return bool((margins.margeff[0] + 0.1) / margins.margeff_se[0] > special.ndtri(0.975))


def _spreads(arm: np.ndarray, effect: float, seed: int) -> pd.DataFrame:
    return pd.DataFrame(
        {"arm": arm, "y": effect * arm + (1 + 2 * arm) * np.random.default_rng(seed).normal(size=len(arm))}
    )


def _welch(study: pd.DataFrame) -> bool:
    return bool(
        stats.ttest_ind(*(own["y"] for _, own in study.groupby("arm")), equal_var=False).pvalue < 0.05
    )


def _clusters(arm: np.ndarray, effect: float, seed: int) -> pd.DataFrame:
    frame = designs.cluster_trial(len(arm) // 10, 10, 0.2, 0, seed)
    return frame.assign(arm=arm, y=frame["y"] + effect * arm)


def _cluster_means(study: pd.DataFrame) -> bool:
    return _welch(study.groupby("patient_id").mean())


def _times(arm: np.ndarray, share: float, ratio: float, seed: int) -> pd.DataFrame:
    """Follow-up ends evenly between 0.5 and 1.5, and ``share`` of the reference have the event before."""
    source, ends = np.random.default_rng(seed), np.linspace(0.5, 1.5, 999)
    hazard = optimize.brentq(lambda at: 1 - np.exp(-at * ends).mean() - share, 1e-3, 9)
    time, end = source.exponential(1 / (hazard * ratio**arm)), source.uniform(0.5, 1.5, len(arm))
    return pd.DataFrame({"arm": arm, "days": np.minimum(time, end), "y": (time < end).astype(int)})


def _log_rank(study: pd.DataFrame) -> bool:
    return bool(sm.duration.survdiff(study["days"], study["y"], study["arm"])[1] < 0.05)


def _counts(arm: np.ndarray, rate: float, ratio: float, seed: int) -> pd.DataFrame:
    source = np.random.default_rng(seed)
    years = source.uniform(0.3, 4, len(arm))
    return pd.DataFrame({"arm": arm, "years": years, "y": source.poisson(rate * years * ratio**arm)})


def _lower_rate(study: pd.DataFrame) -> bool:
    fit = sm.GLM(
        study["y"], sm.add_constant(study["arm"]), sm.families.Poisson(), exposure=study["years"]
    ).fit()
    return bool(fit.tvalues["arm"] < special.ndtri(0.05))


@dataclass(frozen=True)
class Design:
    """The pilot has equal groups, no effect, and another baseline than the study."""

    pilot: Callable[[np.ndarray], pd.DataFrame]
    options: dict[str, Any]
    roles: dict[str, Any]
    study: Callable[[np.ndarray, int], pd.DataFrame]
    rejects: Callable[[pd.DataFrame], bool]


DESIGNS = {
    "10% against 20% at 1:2, with a covariate": Design(
        lambda arm: _adjusted(arm, (0.3, 0.3), 0),
        {"baseline": 0.1, "difference": 0.1, "allocation": 2},
        {},
        lambda arm, seed: _adjusted(arm, (0.1, 0.2), seed),
        _logistic,
    ),
    "No worse than 70% by 10 points, with a covariate": Design(
        lambda arm: _adjusted(arm, (0.5, 0.5), 0),
        {"baseline": 0.7, "difference": 0, "margin": 0.1, "allocation": 1},
        {},
        lambda arm, seed: _adjusted(arm, (0.7, 0.7), seed),
        _no_worse,
    ),
    "Standard deviations of 1 and 3 at 1:3": Design(
        lambda arm: _spreads(arm, 0, 0),
        {"difference": 1, "allocation": 3, "variance": "robust"},
        {},
        lambda arm, seed: _spreads(arm, 1, seed),
        _welch,
    ),
    "Clusters at 1:2": Design(
        lambda arm: _clusters(arm, 0, 0),
        {"difference": 0.5, "allocation": 2},
        {"cluster": "patient_id"},
        lambda arm, seed: _clusters(arm, 0.5, seed),
        _cluster_means,
    ),
    "Hazard ratio 0.6 at 1:2, with events in 30%": Design(
        lambda arm: _times(arm, 0.6, 1, 0),
        {"baseline": 0.3, "ratio": 0.6, "allocation": 2},
        {"time": "days"},
        lambda arm, seed: _times(arm, 0.3, 0.6, seed),
        _log_rank,
    ),
    "Rate ratio 0.7 at 2:1 with an exposure, one-sided": Design(
        lambda arm: _counts(arm, 2, 1, 0),
        {"baseline": 0.5, "ratio": 0.7, "allocation": 0.5, "sides": 1, "variance": "model"},
        {"exposure": "years"},
        lambda arm, seed: _counts(arm, 0.5, 0.7, seed),
        _lower_rate,
    ),
}


def _real_power(name: str) -> tuple[Row, bool]:
    design, cells, holds = DESIGNS[name], [], True
    options = {f"test.{key}": value for key, value in design.options.items()} | {"test.features": "arm"}
    given: dict[str, Any] = {"target": "y", "options": options, "methods": "wald,simulated-power", "jobs": 1}
    for result in sss.analyze(design.pilot(np.repeat([0, 1], 3000)), **given | design.roles).values():
        arm = np.repeat([0, 1], list(result.counts["groups"].values()))
        with warnings.catch_warnings(action="ignore"):
            real = np.mean([design.rejects(design.study(arm, seed + 1)) for seed in range(_STUDIES)])
        cells.append(f"{result.m_star:,}: {real:.3f}")
        holds = bool(abs(real - 0.8) <= 0.04)  # The last is the simulation's, which decides.
    return [name, *cells], holds


def _normal_pilot(rows: int, seed: int, degrees: float = 1e9) -> pd.DataFrame:
    noise = np.random.default_rng(seed).standard_t(degrees, rows) * math.sqrt(1 - 2 / degrees)
    return pd.DataFrame({"arm": np.arange(rows) % 2, "y": noise})


def _binary_pilot(rows: int, seed: int) -> pd.DataFrame:
    return pd.DataFrame({"arm": np.arange(rows) % 2, "y": np.random.default_rng(seed).binomial(1, 0.1, rows)})


PILOTS: dict[str, tuple[Callable[[int], pd.DataFrame], dict[str, Any], dict[str, Any]]] = {
    "20 normal values": (lambda seed: _normal_pilot(20, seed), {"difference": 0.3}, {"source": "sd=1"}),
    "100 normal values": (lambda seed: _normal_pilot(100, seed), {"difference": 0.3}, {"source": "sd=1"}),
    "40 values of a t law on 5 degrees": (
        lambda seed: _normal_pilot(40, seed, 5),
        {"difference": 0.3},
        {"source": "sd=1"},
    ),
    "200 rows with a risk of 10%; a ratio": (
        lambda seed: _binary_pilot(200, seed),
        {"ratio": 1.5},
        {"source": "rate=0.1"},
    ),
    "The same; a difference": (
        lambda seed: _binary_pilot(200, seed),
        {"difference": 0.05},
        {"source": "rate=0.1"},
    ),
    "100 rows with events in 30%": (
        lambda seed: _times(np.arange(100) % 2, 0.3, 1, seed),
        {"ratio": 0.8},
        # Schoenfeld's events, over the share that has one once half of the rows are treated.
        {"time": "days", "rows": 4 * 7.849 / math.log(0.8) ** 2 / ((0.3 + 1 - 0.7**0.8) / 2)},
    ),
}


def _coverage(name: str) -> tuple[Row, bool]:
    pilot, effect, about = PILOTS[name]
    options = {f"test.{key}": value for key, value in effect.items()}
    given: dict[str, Any] = {"methods": "wald", "options": options, "jobs": 1}
    truth = about.get("rows") or sss.analyze(f"assumed:two-groups,{about['source']}", **given)["wald"].m_star
    found = [
        sss.analyze(pilot(seed), target="y", time=about.get("time"), **given)["wald"]
        for seed in range(_PILOTS)
    ]
    low, high = np.array([one.pilot_interval or (0, 0) for one in found], float).T
    held = float(np.mean((low <= truth) & (truth <= high)))
    return [
        name,
        f"{held:.0%}",
        f"{np.mean(truth > high):.0%}",
        f"{np.median(high / np.maximum(low, 1)):.1f}",
    ], held >= 0.85


def main() -> None:
    misses = grid()
    for work, names, header in (
        (_real_power, DESIGNS, ["Design", "`wald`", "`simulated-power`"]),
        (_coverage, PILOTS, ["Pilot", "The interval holds", "It is too low", "Ratio of its ends"]),
    ):
        found = joblib.Parallel(-1)(joblib.delayed(work)(name) for name in names)
        print_table(header, [row for row, _ in found])
        misses += [str(row[0]) for row, holds in found if not holds]
    finish(misses)


if __name__ == "__main__":
    main()
