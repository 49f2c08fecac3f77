"""Generate data with normal features and an outcome from a linear or a logistic model.

The defaults of 1,000 rows and 20 features are those of the experiments in Kiselev and Grabovoy (2025), Sample
Size Determination: Likelihood Bootstrapping.
"""

import numpy as np
import pandas as pd
from scipy import optimize, special

from sss_core import limits
from sss_core.errors import unknown_name_error
from sss_core.options import Option
from sss_core.reading.table import Table

_BRACKET_MARGIN = 50
"""How far past the largest log odds the intercept is sought. Probabilities there are all but 0 or 1."""

KINDS = ("regression", "classification")
# Each option has its name, default, label, help, type, and lower and upper bounds.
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
    """Generate a table from a linear or a logistic model with normal features.

    The model is z = xᵀw + noise·e. The features x are standard normal, and so are the coefficients w, which
    are drawn once for the table. For regression, e is standard normal and the target is z. For
    classification, e is standard logistic, and the target is 1 where z passes the point that gives class 1
    the expected share ``balance``. That is a logistic regression with coefficients w/noise.

    Parameters
    ----------
    kind : {"regression", "classification"}, default "regression"
        Whether the target is a number, or a class of 0 or 1.
    rows : int, default 1000
        The number of rows.
    features : int, default 20
        The number of features.
    noise : float, default 1.0
        The scale of the error, which must be positive.
    correlation : float, default 0.0
        The correlation between every two features, from 0 to 0.99.
    balance : float, default 0.5
        The expected share of class 1. Regression does not use it.
    seed : int, default 0
        The seed for the coefficients, the features and the errors.

    Returns
    -------
    Table
        The features ``x1``, ``x2``, … and the target ``y``.

    Raises
    ------
    SettingError
        If ``kind`` is unknown, a setting is out of range, or the table would be too large.

    Examples
    --------
    >>> import sss_core as sss
    >>> table = sss.synthetic("classification", rows=200, features=3)
    >>> list(table.frame.columns), len(table.frame)
    (['x1', 'x2', 'x3', 'y'], 200)
    >>> table.name
    'synthetic:classification,rows=200,features=3'
    """
    if kind not in KINDS:
        raise unknown_name_error("generator", kind, KINDS)
    settings = dict(zip(OPTIONS, (rows, features, noise, correlation, balance, seed), strict=True))
    rows, features, noise, correlation, balance, seed = (
        OPTIONS[key].parse(settings[key]) for key in settings
    )
    if 8 * rows * features > limits.UNPACKED_BYTES:  # A float takes 8 bytes.
        raise OPTIONS["rows"].refusal(
            rows, f"at most {limits.UNPACKED_BYTES // (8 * features):,} for so many features"
        )
    rng = np.random.default_rng(seed)
    coefficients = rng.normal(size=features)
    x = rng.normal(size=(rows, features))
    if correlation:
        x = np.sqrt(1 - correlation) * x + np.sqrt(correlation) * rng.normal(size=(rows, 1))
    signal = (x * coefficients).sum(axis=1)
    if kind == "regression":
        y = signal + noise * rng.normal(size=rows)
    else:
        log_odds = signal / noise
        bound = np.abs(log_odds).max() + _BRACKET_MARGIN
        intercept = optimize.brentq(lambda b: special.expit(log_odds + b).mean() - balance, -bound, bound)
        y = (log_odds + intercept + rng.logistic(size=rows) > 0).astype(int)
    frame = pd.DataFrame(x, columns=[f"x{index + 1}" for index in range(features)], copy=False)
    changed = "".join(f",{key}={value}" for key, value in settings.items() if value != OPTIONS[key].default)
    return Table(
        pd.concat([frame, pd.Series(y, name="y")], axis=1),
        name=f"synthetic:{kind}{changed}",
        targets=("y",),
        description=f"Generated {kind} data with {features} normal features.",
    )
