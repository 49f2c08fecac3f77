"""The real power at our m*, and the robust test's real size, by a plain simulation with statsmodels.

Each pilot is large, so that the method is measured and not one pilot's luck. Each simulated study is made
afresh from the truth, and is analysed as a user would: by statsmodels, with its robust errors where the
design calls for them.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import joblib
import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy import stats

import sss_core as sss
from benchmarks.common import finish, print_table
from sss_core.models.diagnostics.coefficients import coefficient_table
from sss_core.sources.lookup import as_table
from sss_core.studies.inputs.settings import Settings
from sss_core.studies.run.preparation import prepare
from tests import designs

_STUDIES, _ALLOWED = 4000, 0.04
_CLUSTER = {"cluster": "patient_id"}


def _by_cluster(family: Any) -> Callable[[pd.DataFrame], float]:
    def p_value(study: pd.DataFrame) -> float:
        model, clusters = sm.GLM(study["y"], sm.add_constant(study["arm"]), family), study["patient_id"]
        fit = model.fit(cov_type="cluster", cov_kwds={"groups": clusters})
        return 2 * stats.t.sf(abs(fit.tvalues["arm"]), clusters.nunique() - 1)

    return p_value


def _by_row(study: pd.DataFrame) -> float:
    return sm.OLS(study["y"], sm.add_constant(study["arm"])).fit(cov_type="HC2", use_t=True).pvalues["arm"]


def _rates(study: pd.DataFrame) -> float:
    model = sm.GLM(
        study["y"], sm.add_constant(study[["arm", "x"]]), sm.families.Poisson(), exposure=study["years"]
    )
    return model.fit(cov_type="HC0", use_t=True).pvalues["arm"]


def _hazards(study: pd.DataFrame) -> float:
    return sm.PHReg(study["days"], study[["arm", "x"]].to_numpy(), study["y"]).fit().pvalues[0]


@dataclass(frozen=True)
class Case:
    make: Callable[..., pd.DataFrame]
    """Takes the clusters, or else the rows, and a seed."""
    effect: float
    settings: dict[str, Any]
    p_value: Callable[[pd.DataFrame], float]
    variance: str = "auto"


CASES = {
    "Cluster trial, a number": Case(
        designs.cluster_trial, 0.5, _CLUSTER, _by_cluster(sm.families.Gaussian())
    ),
    "Cluster trial, yes or no": Case(
        designs.binary_cluster_trial, 2, _CLUSTER, _by_cluster(sm.families.Binomial())
    ),
    "Pairs": Case(designs.pairs, 0.3, _CLUSTER, _by_cluster(sm.families.Gaussian())),
    "Unequal variances": Case(designs.unequal_variances, 1, {}, _by_row, "robust"),
    "Negative binomial counts": Case(
        lambda rows, seed: designs.counts(rows, spread=0.5, seed=seed), 0.7, {"exposure": "years"}, _rates
    ),
    "Cox": Case(designs.follow_up, 0.6, {"time": "days"}, _hazards),
}


def _share(rejects: Callable[[int], bool]) -> float:
    def some(seeds: Any) -> int:
        with warnings.catch_warnings(action="ignore"):
            return sum(map(rejects, seeds))

    parts = np.array_split(np.arange(1, _STUDIES + 1), 8)
    return sum(joblib.Parallel(-1)(joblib.delayed(some)(part) for part in parts)) / _STUDIES


def _power(case: Case) -> list[tuple[int, float]]:
    options = {"test.features": "arm", "test.effect": case.effect, "test.variance": case.variance}
    pilot = case.make(2000 if "cluster" in case.settings else 10_000, seed=0)
    study = sss.analyze(pilot, target="y", methods="wald,simulated-power", options=options, **case.settings)
    sizes = [one.counts.get("clusters", one.m_star or 0) for one in study.values()]

    def rejects(size: int, seed: int) -> bool:
        return case.p_value(case.make(size, seed=seed)) < 0.05

    return [(size, _share(partial(rejects, size))) for size in sizes]


def _size(make: Callable[[int], pd.DataFrame], case: Case) -> str:
    def ours(seed: int) -> bool:
        design = prepare(as_table(make(seed)), Settings.checked(target="y", **_CLUSTER))
        return bool(coefficient_table(design)["p-value"][0] < 0.05)

    return f"{_share(ours):.1%} ({_share(lambda seed: case.p_value(make(seed)) < 0.05):.1%})"


def _uneven(clusters: int, seed: int) -> pd.DataFrame:
    """Clusters of 2 to 60 rows."""
    study = designs.cluster_trial(clusters, 60, effect=0, seed=seed)
    sizes = np.random.default_rng([1, seed]).permutation(np.geomspace(2, 60, clusters))
    return study[study.index % 60 < sizes[study["patient_id"]]]


def main() -> None:
    found = {name: _power(case) for name, case in CASES.items()}
    rows = [[name, *(f"{size:,}: {power:.3f}" for size, power in each)] for name, each in found.items()]
    print_table(["Design", "`wald`", "`simulated-power`"], rows)
    number, binary = list(CASES.values())[:2]
    nulls: dict[str, tuple[Callable[[int, int], pd.DataFrame], Case]] = {
        "A number": (lambda clusters, seed: designs.cluster_trial(clusters, effect=0, seed=seed), number),
        "A number, clusters of 2 to 60": (_uneven, number),
        "Yes or no": (
            lambda clusters, seed: designs.binary_cluster_trial(clusters, odds_ratio=1, seed=seed),
            binary,
        ),
    }
    rows = [
        [name, *(_size(partial(make, clusters), case) for clusters in (10, 30))]
        for name, (make, case) in nulls.items()
    ]
    print_table(["Outcome", "10 clusters", "30 clusters"], rows)
    finish([name for name, each in found.items() if any(abs(power - 0.8) > _ALLOWED for _, power in each)])


if __name__ == "__main__":
    main()
