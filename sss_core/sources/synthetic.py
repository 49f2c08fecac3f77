"""The likelihood-bootstrapping paper's synthetic data: normal features and a linear or logistic truth."""

import numpy as np
import pandas as pd
from scipy import optimize, special

from sss_core import limits
from sss_core.errors import unknown
from sss_core.options import Option
from sss_core.reading.table import Table

KINDS = ("regression", "classification")
OPTIONS = {
    option.name: option
    for option in (
        Option("rows", 1000, "Rows", "How many observations to generate.", int, 10, 2_000_000),
        Option("features", 20, "Features", "How many normal predictors.", int, 1, limits.PARAMETERS - 1),
        Option("noise", 1.0, "Noise", "How much of the target no feature explains.", float, 0, 1000),
        Option("correlation", 0.0, "Correlation", "Between every two features.", float, 0, 0.99, closed=True),
        Option("balance", 0.5, "Share of class 1", "Small values make one class rare.", float, 0, 1),
        Option("seed", 0, "Data seed", "Another seed gives other data of the same kind.", int, 0, 2**32),
    )
}


def synthetic(
    kind: str = "regression",
    *,
    rows: int = 1000,
    features: int = 20,
    noise: float = 1.0,
    correlation: float = 0.0,
    balance: float = 0.5,
    seed: int = 0,
) -> Table:
    """y = xᵀw + noise·e, with x and w standard normal.

    For regression e is normal. For classification e is logistic and y is whether the sum passes the point
    that gives class 1 the expected share ``balance``: a logistic regression with coefficients w/noise.
    """
    if kind not in KINDS:
        raise unknown("generator", kind, KINDS)
    given = dict(zip(OPTIONS, (rows, features, noise, correlation, balance, seed), strict=True))
    rows, features, noise, correlation, balance, seed = (OPTIONS[key].parse(given[key]) for key in given)
    if 8 * rows * features > limits.UNPACKED_BYTES:
        raise OPTIONS["rows"].refusal(
            rows, f"at most {limits.UNPACKED_BYTES // (8 * features):,} for so many features"
        )
    source = np.random.default_rng(seed)
    weights = source.normal(size=features)
    x = source.normal(size=(rows, features))
    if correlation:
        x = np.sqrt(1 - correlation) * x + np.sqrt(correlation) * source.normal(size=(rows, 1))
    signal = (x * weights).sum(axis=1)
    if kind == "regression":
        y = signal + noise * source.normal(size=rows)
    else:
        odds = signal / noise
        reach = np.abs(odds).max() + 50
        shift = optimize.brentq(lambda b: special.expit(odds + b).mean() - balance, -reach, reach)
        y = (odds + shift + source.logistic(size=rows) > 0).astype(int)
    frame = pd.DataFrame(x, columns=[f"x{index + 1}" for index in range(features)], copy=False)
    changed = "".join(f",{key}={value}" for key, value in given.items() if value != OPTIONS[key].default)
    return Table(
        pd.concat([frame, pd.Series(y, name="y")], axis=1),
        name=f"synthetic:{kind}{changed}",
        targets=("y",),
        description=f"Generated {kind} data with {features} normal features.",
    )
