"""How sizes from a pilot of a few dozen clusters compare with those from the whole population.

The truth is the same method's m* on the population. ``--tuning`` runs the made-up populations on which
rules may be chosen, in place of the real tables.
"""

import argparse
from typing import Any

import joblib
import numpy as np
import pandas as pd

import sss_core as sss
from benchmarks.common import data_folder, print_table
from benchmarks.roles import TABLES
from tests import designs

_PILOTS, _CLUSTERS = 50, (20, 40)
_REPORTED = ("clustered/hsb82", "clustered/wagepan", "clustered/ohio", "clustered/toenail")
_METHODS = ("accuracy", "d", "m", "skill")

Population = tuple[pd.DataFrame, dict[str, Any]]


def _tuning() -> dict[str, Population]:
    source, roles = np.random.default_rng(0), {"target": "y", "cluster": "patient_id"}
    frames = {
        "Number, ICC 0.1": designs.cluster_trial(1000, 20, icc=0.1),
        "Number, ICC 0.5": designs.cluster_trial(2000, 8, icc=0.5),
        "Yes or no": designs.binary_cluster_trial(2000, 10, icc=0.2, risk=0.3),
    }
    populations = {}
    for name, frame in frames.items():
        between = source.normal(size=(2, len(frame)))[:, frame["patient_id"]]
        frame = frame.assign(a=between[0], b=between[1], c=source.normal(size=len(frame)))
        populations[name] = (frame, roles)
    return populations


def _forecast(population: Population, clusters: int, seed: int) -> list[tuple[float, float, float]]:
    frame, roles = population
    chosen = np.random.default_rng(seed).choice(frame[roles["cluster"]].unique(), clusters, replace=False)
    study = sss.analyze(
        frame[frame[roles["cluster"]].isin(chosen)], **roles, resamples=400, seed=seed, jobs=1
    )
    ends = [one.pilot_interval or (np.nan, np.nan) for one in study.values()]
    return [
        (one.m_star or np.inf, low, high or np.inf)
        for one, (low, high) in zip(study.values(), ends, strict=True)
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tuning", action="store_true")
    if parser.parse_args().tuning:
        populations = _tuning()
    else:
        populations = {
            name: (sss.read_table(data_folder() / f"{name}.csv.gz").frame, TABLES[name]) for name in _REPORTED
        }
    rows = []
    for name, (frame, roles) in populations.items():
        truth = np.array([one.m_star for one in sss.analyze(frame, **roles, resamples=2000).values()], float)
        for clusters in _CLUSTERS:
            work = (joblib.delayed(_forecast)((frame, roles), clusters, seed) for seed in range(_PILOTS))
            size, low, high = np.array(joblib.Parallel(-1)(work)).transpose(2, 0, 1)
            bias, held = np.median(size / truth - 1, axis=0), ((low <= truth) & (truth <= high)).mean(axis=0)
            cells = [f"{one:+.0%} / {share:.0%}" for one, share in zip(bias, held, strict=True)]
            rows.append([name.rpartition("/")[2], clusters, *cells])
    print_table(["Population", "Clusters", *(f"`{name}`" for name in _METHODS)], rows)


if __name__ == "__main__":
    main()
