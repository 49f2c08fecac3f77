"""Whether neighbouring rows of a file have similar residuals, beyond what sorting the file would give.

A series with no dates and a panel with no identifier both show in this way. So does a file that is merely
sorted, and three things tell it apart. A file that is sorted by its target is not tested. Along a feature by
which it is sorted, the model's lack of fit is taken out. And rows next to each other are compared with rows
a few places apart, so that a slow drift, such as sorting by anything else leaves, cancels.

A column that only grows, such as a population, makes a series look sorted. There the other features follow
their neighbours too, beyond what the growing column explains, and so the file is tested as it stands.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sss_core.arrays import Flags, Floats, Integers
from sss_core.studies.checks.evidence import Evidence, is_number, least_squares_residuals

CLEAR_AUTOCORRELATION, CLEAR_Z = 0.23, 4.0
"""With no date to say that the order matters, it takes this much to hold a verdict back. Such an
autocorrelation raises the need by three fifths."""
_SORTED_BY_ERROR = 0.9
"""Residuals that follow their place in the file this closely may have been sorted on."""
_VARIANCE_FACTOR = 1.2
"""The estimate's variance is about this over the rows, as the five far lags add a fifth to that of lag 1."""
_FEWEST_ROWS = 50
_FEWEST_CHANGES = 20
"""A target that changes less often than this from row to row is in blocks, as sorting would leave it."""
_FAR_LAGS = range(8, 13)
_STRETCH = 30
"""Over this many rows of a sorted feature, the lack of fit is taken to be a parabola."""
_FEWEST_IN_BLOCK = 3
_MOST_KEYS, _MOST_FEATURES = 4, 30
# A column is in order if it steps back in at most these shares of the rows, and of its own changes.
_BACK_BY_ROWS, _BACK_BY_CHANGES = 0.02, 0.25


class SerialCorrelation(NamedTuple):
    correlation: float
    """Of each residual with the next."""
    z: float
    """The same in standard errors."""
    is_clear: bool
    """Whether it is enough to hold a verdict back."""


def _is_key(column: pd.Series, blocks: Integers) -> bool:
    """Whether the rows of each block are in the order of the column, or grouped by it."""
    codes = pd.factorize(column, sort=True)[0]
    steps = np.diff(codes)[np.diff(blocks) == 0]
    if not (changes := np.count_nonzero(steps)):
        return False
    back = min((steps < 0).sum(), (steps > 0).sum())
    if back <= min(_BACK_BY_ROWS * len(steps), _BACK_BY_CHANGES * changes):
        return True
    runs = changes + blocks[-1] + 1
    return bool(2 * runs <= len(codes) and runs == len(np.unique(blocks * (codes.max() + 2) + codes)))


def _split(blocks: Integers, column: pd.Series) -> Integers:
    changes: Flags = (np.diff(blocks) != 0) | (np.diff(pd.factorize(column)[0]) != 0)
    return np.append(0, np.cumsum(changes))


def _less_lack_of_fit(residuals: Floats, blocks: Integers, key: pd.Series | None) -> Floats:
    """Less each block's mean, and less a parabola in the ``key`` along each stretch of a block."""
    if key is None:
        return residuals - (np.bincount(blocks, residuals) / np.bincount(blocks))[blocks]
    left, values = residuals.copy(), key.fillna(key.median()).to_numpy(float)
    for block in np.split(np.arange(len(blocks)), np.flatnonzero(np.diff(blocks)) + 1):
        for rows in np.array_split(block, max(len(block) // _STRETCH, 1)):
            along = (values[rows] - values[rows].mean()) / (values[rows].std() or 1)
            left[rows] = least_squares_residuals(along[:, None] ** np.arange(3), residuals[rows])
    return left


def _variogram_correlation(values: Floats) -> float:
    """Of each value with the next: one less the variogram at one row, over that a few rows away."""
    near, *far = (np.mean((values[lag:] - values[:-lag]) ** 2) for lag in (1, *_FAR_LAGS))
    return float(1 - near / np.mean(far)) if np.mean(far) > 1e-12 else 0.0


def _only_looks_sorted(features: pd.DataFrame, blocks: Integers, key: pd.Series) -> bool:
    """Whether most of the measured features that are not in order are serially correlated, given the key."""
    free = [
        column.fillna(column.median()).to_numpy(float)
        for _, column in features.iloc[:, :_MOST_FEATURES].items()
        if is_number(column) and column.nunique() >= _FEWEST_CHANGES and not _is_key(column, blocks)
    ]
    least = max(CLEAR_AUTOCORRELATION, CLEAR_Z * np.sqrt(_VARIANCE_FACTOR / len(blocks)))
    serial = sum(
        _variogram_correlation(_less_lack_of_fit(one / one.std(), blocks, key)) > least for one in free
    )
    return serial >= max(2, len(free) / 2)


def unsorted_residuals(evidence: Evidence) -> Floats | None:
    """The residuals in the file's order, less what sorting explains. None if it is sorted by the target."""
    order = np.argsort(evidence.rows.index)
    rows, residuals = evidence.rows.iloc[order], evidence.residuals[order, 0]
    target, blocks = rows[evidence.design.target], np.zeros(len(order), int)
    if len(rows) < _FEWEST_ROWS or _split(blocks, target)[-1] < _FEWEST_CHANGES:
        return None
    fitted = blocks
    for _ in range(_MOST_KEYS):
        if _is_key(target, blocks):
            if is_number(target) and _only_looks_sorted(rows[evidence.features], blocks, target):
                break
            return None
        keys = {
            name: _split(blocks, rows[name]) for name in evidence.first_columns if _is_key(rows[name], blocks)
        }
        if not keys:
            break
        name = min(keys, key=lambda name: (name not in evidence.features, keys[name][-1]))
        if _FEWEST_IN_BLOCK * keys[name][-1] > len(rows):
            is_fitted = name in evidence.features and is_number(rows[name])
            if is_fitted and not _only_looks_sorted(rows[evidence.features], blocks, rows[name]):
                return _less_lack_of_fit(residuals, fitted, rows[name])
            break
        blocks = keys[name]
        fitted = blocks if name in evidence.features else fitted
    return _less_lack_of_fit(residuals, fitted, None)


def serial_correlation(evidence: Evidence, residuals: Floats) -> SerialCorrelation:
    """Of the ``unsorted_residuals``."""
    correlation = _variogram_correlation(residuals)
    # A rare class shows its neighbours in only a few pairs.
    rarest = evidence.design.class_counts.min() if evidence.design.classes else len(residuals)
    z = correlation * np.sqrt(min(len(residuals), 4 * rarest) / _VARIANCE_FACTOR)
    drift = abs(np.corrcoef(residuals, np.arange(len(residuals)))[0, 1]) if correlation else 0
    is_clear = correlation >= CLEAR_AUTOCORRELATION and z >= CLEAR_Z and drift < _SORTED_BY_ERROR
    return SerialCorrelation(correlation, z, bool(is_clear))
