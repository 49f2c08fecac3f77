"""How far a forecast from a small pilot holds.

Pilots are drawn without replacement from each population. The truth is the same method's m* on the whole
population. Every threshold of a fixed ladder whose truth is 2 to 10 times the pilot makes one forecast, and
a forecast with no m* counts as infinitely wrong and as not covered.
"""

import argparse
from collections.abc import Iterator
from typing import Any

import joblib
import numpy as np
import pandas as pd
from sklearn.linear_model import LogisticRegression, PoissonRegressor, Ridge
from sklearn.preprocessing import scale

import sss_core as sss
from benchmarks import populations
from benchmarks.common import finish, print_table
from benchmarks.populations import Population
from sss_core.arrays import Floats
from sss_core.resampling.grid import geometric
from sss_core.resampling.holdout import training_pool

PILOT_ROWS = (100, 200, 400)
_EPSILONS = [lead * 10.0**power for power in range(-8, -2) for lead in (1, 3)]
LADDERS = {"accuracy": [0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5], "d": _EPSILONS, "m": _EPSILONS}
_THRESHOLDS = {name: sss.METHODS[name].threshold for name in LADDERS}


def truth_of(population: Population, model: str) -> sss.Study:
    how: dict[str, Any] = {"resamples": 4000, "explore_to": 6000}
    if model != "glm":
        sizes = geometric(100, min(training_pool(len(population.y)), 6000), 10).tolist()
        how = {"model": model, "sizes": [*sizes, 20_000], "resamples": 40}
    return sss.analyze(population.x, population.y, family=population.family, pilot_interval=False, **how)


def questions(truth: sss.Study, rows: int) -> list[tuple[str, float, int]]:
    """Each method and threshold whose true m* is in range, with that m*."""
    sizes = ((name, level, truth[name].with_threshold(level)) for name in LADDERS for level in LADDERS[name])
    return [
        (name, level, one.m_star)
        for name, level, one in sizes
        if one.m_star and 2 * rows <= one.m_star <= 10 * rows
    ]


def power_law(x: pd.DataFrame, y: Floats, **settings: Any) -> sss.Study:
    """The usual way: the same model's held-out learning curve, extended by a power law."""
    models = {"gaussian": Ridge(0.01), "poisson": PoissonRegressor(alpha=1e-4, solver="newton-cholesky")}
    model = models.get(settings["family"], LogisticRegression(C=100, solver="newton-cholesky"))
    scaled = scale(pd.get_dummies(x, drop_first=True, dtype=float))
    return sss.analyze(scaled, y, model=model, resamples=20, **settings)


def forecasts(
    population: Population, model: str, rows: int, seed: int, asked: list[tuple[str, float, int]]
) -> list[dict[str, Any]]:
    chosen = np.random.default_rng([rows, seed]).choice(len(population.y), rows, replace=False)
    pilot = (population.x.iloc[chosen], population.y[chosen])
    shared: dict[str, Any] = {"family": population.family, "seed": seed, "jobs": 1}
    strictest = {_THRESHOLDS[name]: level for name, level, _ in reversed(asked)}
    study = sss.analyze(pilot, model=model, options=strictest, **shared)
    usual = power_law(*pilot, **shared) if model == "glm" else study
    found = []
    for name, level, truth in asked:
        result = study[name].with_threshold(level)
        low, high = (result.pilot_interval if model == "glm" else result.interval) or (np.nan, np.nan)
        found.append(
            {
                "population": population.name,
                "method": name,
                "rows": rows,
                "truth": truth,
                "forecast": result.m_star or np.inf,
                "low": low,
                "high": high or np.inf,
                "ten rows": 10 * study.data["parameters"],
                "power law": usual[name].with_threshold(level).m_star or np.inf,
            }
        )
    return found


def _median_error(group: pd.DataFrame, column: str) -> float:
    return float(np.quantile((group[column] / group["truth"] - 1).abs(), 0.5, method="higher"))


def figures(group: pd.DataFrame) -> tuple[float, float, float]:
    """The median error, the coverage, and the median ratio of the interval's ends."""
    covered = (group["low"] <= group["truth"]) & (group["truth"] <= group["high"])
    ratio = np.quantile((group["high"] / group["low"]).fillna(np.inf), 0.5, method="higher")
    return _median_error(group, "forecast"), float(covered.mean()), float(ratio)


def _spelled(value: float, form: str) -> str:
    return format(value, form) if np.isfinite(value) else "none"


def _lines(frame: pd.DataFrame, by: str, baselines: list[str]) -> Iterator[list[str]]:
    for label, group in [*frame.groupby(by, sort=False), ("**All**", frame)]:
        cells = []
        for name in LADDERS:
            if (own := group[group["method"] == name]).empty:
                cells.append("—")
                continue
            error, coverage, ratio = figures(own)
            cells.append(f"{_spelled(error, '.0%')} / {coverage:.0%} / {_spelled(ratio, '.2f')}")
        bias = np.quantile(group["forecast"] / group["truth"] - 1, 0.5, method="higher")
        others = [_spelled(_median_error(group, name), ".0%") for name in baselines]
        yield [str(label), *cells, _spelled(bias, "+.0%"), *others]


def report(frame: pd.DataFrame, model: str) -> list[str]:
    """Print the tables, and return the methods that miss the GLM's targets over all populations."""
    baselines = ["ten rows", "power law"] if model == "glm" else []
    print(f"\n{len(frame):,} forecasts. Each cell: median error / coverage / ratio of the interval's ends.")
    for by in ("population", "rows"):
        print()
        print_table([by, *LADDERS, "median bias", *baselines], list(_lines(frame, by, baselines)))
    overall = {str(name): figures(group) for name, group in frame.groupby("method")}
    return [
        name for name, (error, cover, ratio) in overall.items() if error > 0.15 or cover < 0.8 or ratio >= 2
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default="glm")
    parser.add_argument("--pilots", type=int, default=50, help="of each size, from each population")
    parser.add_argument("--tuning", action="store_true", help="use the populations set aside for tuning")
    parser.add_argument("--save", help="a CSV file for every forecast")
    arguments = parser.parse_args()

    tasks = []
    for population in populations.tuning() if arguments.tuning else populations.reported():
        truth = truth_of(population, arguments.model)
        for rows in PILOT_ROWS:
            if asked := questions(truth, rows):
                tasks += [
                    (population, arguments.model, rows, seed, asked) for seed in range(arguments.pilots)
                ]
    found = joblib.Parallel(-1, verbose=1)(joblib.delayed(forecasts)(*task) for task in tasks)
    frame = pd.DataFrame([one for pilot in found for one in pilot])
    if arguments.save:
        frame.to_csv(arguments.save, index=False)
    misses = report(frame, arguments.model)
    finish(misses if arguments.model == "glm" else [])


if __name__ == "__main__":
    main()
