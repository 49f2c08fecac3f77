"""The likelihood-bootstrapping paper's workload, beside a scikit-learn loop in the same run.

1,000 rows, 20 features, 100 even sizes and 1,000 resamples. The loop fits one sample at a time, as the
paper's code does, with scikit-learn's checks off and the loss as one product. It is timed on
``--loop-resamples`` of the resamples and scaled up.
"""

import argparse
import warnings
from functools import partial

import numpy as np
import pandas as pd
import sklearn
from sklearn import linear_model
from threadpoolctl import threadpool_limits

import sss_core as sss
from benchmarks.common import finish, peak_gigabytes, print_table, seconds
from sss_core.arrays import Floats, Integers

ROWS, FEATURES, RESAMPLES = 1000, 20, 1000
SIZES = np.linspace(FEATURES + 3, ROWS, 100).astype(int).tolist()
TARGETS = {"gaussian": 300, "binomial": 60, "multinomial": 30, "poisson": 30}


def workload(family: str) -> tuple[Floats, Floats]:
    """The paper's two generators, and the same features with three classes or with counts."""
    frame = sss.synthetic("classification" if family == "binomial" else "regression").frame
    x, source = frame.drop(columns="y").to_numpy(), np.random.default_rng(1)
    if family == "multinomial":
        return x, (x @ source.normal(size=(FEATURES, 3)) / 2 + source.gumbel(size=(ROWS, 3))).argmax(axis=1)
    if family == "poisson":
        return x, source.poisson(np.exp(1 + x @ source.normal(size=FEATURES) / 8))
    return x, frame["y"].to_numpy()


def _loss(family: str, x: Floats, y: Floats, rows: Integers) -> float:
    if family == "gaussian":
        model = linear_model.Ridge(0.01).fit(x[rows], y[rows])
        return np.mean((x @ model.coef_ + model.intercept_ - y) ** 2)
    if family == "poisson":
        model = linear_model.PoissonRegressor(alpha=0.01 / len(rows)).fit(x[rows], y[rows])
        eta = x @ model.coef_ + model.intercept_
        return np.mean(np.exp(eta) - y * eta)
    model = linear_model.LogisticRegression(C=100).fit(x[rows], y[rows])
    eta = x @ model.coef_.T + model.intercept_
    if family == "binomial":
        return np.mean(np.logaddexp(0, eta[:, 0]) - y * eta[:, 0])
    return np.mean(np.log(np.exp(eta).sum(axis=1)) - eta[np.arange(len(y)), y])


def loop(family: str, x: Floats, y: Floats, resamples: int) -> None:
    source = np.random.default_rng(0)
    with sklearn.config_context(assume_finite=True, skip_parameter_validation=True):
        for size in SIZES:
            for rows in source.integers(ROWS, size=(resamples, size)):
                if family in ("gaussian", "poisson") or np.bincount(y[rows], minlength=y.max() + 1).all():
                    _loss(family, x, y, rows)


def useful_operations(family: str) -> float:
    """The least arithmetic that a direct method needs: one XᵀWX, one Cholesky solve and one loss a fit."""
    columns, outputs = FEATURES + 1, 2 if family == "multinomial" else 1
    parameters, sizes = columns * outputs, np.array(SIZES)
    if family == "gaussian":
        rows, loss = np.diff(sizes, prepend=0), 2 * columns**2
    else:
        rows, loss = sizes, 2 * ROWS * parameters
    return RESAMPLES * float((rows * parameters * (parameters + 1) + parameters**3 / 3 + loss).sum())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--loop-resamples", type=int, default=20)
    parser.add_argument("families", nargs="*", default=list(TARGETS))
    arguments = parser.parse_args()
    square = np.random.default_rng(0).random((2000, 2000))
    multiply_rate = 2 * 2000**3 / seconds(lambda: square @ square, 5)
    rows, misses = [], []
    for family in arguments.families:
        x, y = workload(family)
        run = partial(sss.analyze, pd.DataFrame(x), y, family=family, methods=["d", "m"], sizes=SIZES)
        ours = seconds(run, 5 if family == "gaussian" else 3)
        # More BLAS threads only slow fits this small, which would flatter the ratio.
        with warnings.catch_warnings(action="ignore"), threadpool_limits(1):
            plain = seconds(partial(loop, family, x, y, arguments.loop_resamples))
        plain *= RESAMPLES / arguments.loop_resamples
        share = useful_operations(family) / ours / multiply_rate
        rows.append(
            [
                family,
                f"{ours:.2f} s",
                f"{plain:.0f} s",
                f"{plain / ours:.0f}×",
                f"{TARGETS[family]}×",
                f"{share:.0%}",
            ]
        )
        if plain / ours < TARGETS[family]:
            misses.append(family)
    print_table(["Family", "Sufficient", "Loop", "Ratio", "Target", "Share of the multiply rate"], rows)
    print(f"\nMatrix multiply: {multiply_rate / 1e9:.0f} GFLOP/s. Peak memory: {peak_gigabytes():.2f} GB.")
    if peak_gigabytes() >= 1:
        misses.append("memory")
    finish(misses)


if __name__ == "__main__":
    main()
