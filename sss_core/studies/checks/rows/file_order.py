"""Test whether neighbouring rows of a file have similar residuals, beyond what sorting the file would give.

A series with no dates and a panel with no identifier both show in this way. So does a file that is merely
sorted, and three things tell it apart. A file that is sorted by its target is not tested. Along a feature by
which it is sorted, the model's lack of fit is taken out. And rows next to each other are compared with rows a
few places apart, so that a slow drift, such as sorting by anything else leaves, cancels.

A column that only grows, such as a population, makes a series look sorted. There the other features are
autocorrelated too, beyond what the growing column explains, and so the file is tested as it stands.

Here a key is a column by which the file is sorted or grouped, and a block is a run of rows that agree in all
the keys found so far. ``blocks`` gives each row's block, numbered from 0 in the file's order.

The thresholds were set by hand against ``python -m benchmarks.verdicts`` and
``python -m benchmarks.ordinary``.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sss_core.arrays import Flags, Floats, Integers
from sss_core.studies.checks.evidence import Evidence, is_number, least_squares_residuals

CLEAR_AUTOCORRELATION = 0.23
"""With no date to say that the order matters, it takes this autocorrelation to be clear evidence.

In an AR(1) series it raises the sample size needed by three fifths.
"""
CLEAR_Z = 4.0
"""That autocorrelation must also be at least this many standard errors."""

_SORTED_BY_RESIDUAL = 0.9
"""Residuals that have this correlation with their position in the file may have been sorted on."""
_VARIANCE_FACTOR = 1.2
"""The estimate's variance is about this over the rows, as five far lags add a fifth to that of lag 1."""
_ROWS_PER_RAREST = 4
"""With classes, the standard error counts at most this many rows for each row of the rarest class."""
_FEWEST_ROWS = 50
"""A file with fewer rows than this is not tested."""
_FEWEST_CHANGES = 20
"""A target that changes less often than this from row to row is in blocks, as sorting would leave it."""
_FEWEST_VALUES = 20
"""A numeric feature counts as measured if it has at least this many distinct values."""
_FAR_LAGS = range(8, 13)
"""The lags with which lag 1 is compared: near enough to share a slow drift, but little else."""
_STRETCH_ROWS = 30
"""Over this many rows of a sorted feature, the lack of fit is taken to be a parabola."""
_FEWEST_IN_BLOCK = 3
"""A key that leaves fewer rows than this in a block, on average, is treated as continuous."""
_MOST_KEYS = 4
"""The most nested keys that are looked for."""
_MOST_FEATURES = 30
"""The most features that are tested for serial correlation, which bounds the time."""
_BACK_BY_ROWS, _BACK_BY_CHANGES = 0.02, 0.25
"""A column is in order if it steps back in at most these shares of the rows, and of its own changes."""


class SerialCorrelation(NamedTuple):
    """The lag-1 autocorrelation of the residuals in the file's order, and the strength of its evidence."""

    correlation: float
    """The correlation of each residual with the next."""
    z: float
    """The correlation over its standard error."""
    is_clear: bool
    """Whether both are high, and the residuals do not simply rise or fall through the file."""


def _is_key(column: pd.Series, blocks: Integers) -> bool:
    """Return whether the rows of each block are sorted by the column, either way, or grouped by it.

    A few steps out of order are allowed. The rows are grouped if each value makes a single run in a block,
    and the runs average two rows or more. A column that is constant within every block is no key.
    """
    codes = pd.factorize(column, sort=True)[0]
    steps = np.diff(codes)[np.diff(blocks) == 0]
    if not (changes := np.count_nonzero(steps)):
        return False
    reversals = min((steps < 0).sum(), (steps > 0).sum())
    if reversals <= min(_BACK_BY_ROWS * len(steps), _BACK_BY_CHANGES * changes):
        return True
    runs = changes + blocks[-1] + 1
    # Each pair of a block and a value is coded as one integer, with room for the missing code, -1.
    return bool(2 * runs <= len(codes) and runs == len(np.unique(blocks * (codes.max() + 2) + codes)))


def _split_blocks(blocks: Integers, column: pd.Series) -> Integers:
    """Return the blocks, split further wherever the column changes from one row to the next."""
    changes: Flags = (np.diff(blocks) != 0) | (np.diff(pd.factorize(column)[0]) != 0)
    return np.append(0, np.cumsum(changes))


def _less_lack_of_fit(residuals: Floats, blocks: Integers, key: pd.Series | None) -> Floats:
    """Return the residuals less each block's mean or, given a ``key``, less a parabola in it.

    The parabola is fitted anew to each stretch of a block.
    """
    if key is None:
        return residuals - (np.bincount(blocks, residuals) / np.bincount(blocks))[blocks]
    adjusted = residuals.copy()
    values = key.fillna(key.median()).to_numpy(float)
    for block in np.split(np.arange(len(blocks)), np.flatnonzero(np.diff(blocks)) + 1):
        for stretch in np.array_split(block, max(len(block) // _STRETCH_ROWS, 1)):
            standardised = (values[stretch] - values[stretch].mean()) / (values[stretch].std() or 1)
            parabola = standardised[:, None] ** np.arange(3)
            adjusted[stretch] = least_squares_residuals(parabola, residuals[stretch])
    return adjusted


def _variogram_correlation(values: Floats) -> float:
    """Return the lag-1 autocorrelation by the variogram, as 1 − γ(1) / γ(far).

    γ(h) is the mean squared difference between values h rows apart, and γ(far) is its mean over the far lags.
    Unlike the usual estimate, this is hardly raised by a slow drift. It is 0 for constant values.
    """
    near, *far = (np.mean((values[lag:] - values[:-lag]) ** 2) for lag in (1, *_FAR_LAGS))
    return float(1 - near / np.mean(far)) if np.mean(far) > 1e-12 else 0.0


def _only_looks_sorted(features: pd.DataFrame, blocks: Integers, key: pd.Series) -> bool:
    """Return whether the file seems to be a time series in which ``key`` merely grows.

    It does if at least two, and at least half, of the measured features that are not in order are serially
    correlated once their trend in the key is taken out.
    """
    unsorted_features = [
        column.fillna(column.median()).to_numpy(float)
        for _, column in features.iloc[:, :_MOST_FEATURES].items()
        if is_number(column) and column.nunique() >= _FEWEST_VALUES and not _is_key(column, blocks)
    ]
    least_correlation = max(CLEAR_AUTOCORRELATION, CLEAR_Z * np.sqrt(_VARIANCE_FACTOR / len(blocks)))
    serial_count = sum(
        _variogram_correlation(_less_lack_of_fit(values / values.std(), blocks, key)) > least_correlation
        for values in unsorted_features
    )
    return serial_count >= max(2, len(unsorted_features) / 2)


def unsorted_residuals(evidence: Evidence) -> Floats | None:
    """Return the residuals in the file's order, less what sorting explains, with shape (rows,).

    With several classes they are the commonest's. Keys are sought among the first 60 columns, one within
    another, with features and then coarser columns preferred. The means of the blocks, down to the last key
    that is a feature, are taken out. A key whose blocks are tiny ends the search: if it is a numeric feature,
    a local parabola in it is taken out instead.

    The result is None if the file is short, or if the target seldom changes or is itself a key. A numeric
    target or feature that ``_only_looks_sorted`` just ends the search.
    """
    order = np.argsort(evidence.rows.index)  # The index is each row's position in the file.
    rows, residuals = evidence.rows.iloc[order], evidence.residuals[order, 0]
    target = rows[evidence.design.target]
    blocks = np.zeros(len(order), int)
    if len(rows) < _FEWEST_ROWS or _split_blocks(blocks, target)[-1] < _FEWEST_CHANGES:
        return None
    fitted_blocks = blocks
    for _ in range(_MOST_KEYS):
        if _is_key(target, blocks):
            if is_number(target) and _only_looks_sorted(rows[evidence.features], blocks, target):
                break
            return None
        keys = {
            name: _split_blocks(blocks, rows[name])
            for name in evidence.first_columns
            if _is_key(rows[name], blocks)
        }
        if not keys:
            break
        # The last row's block number is the count of blocks, less one.
        name = min(keys, key=lambda name: (name not in evidence.features, keys[name][-1]))
        if _FEWEST_IN_BLOCK * keys[name][-1] > len(rows):
            is_fitted = name in evidence.features and is_number(rows[name])
            if is_fitted and not _only_looks_sorted(rows[evidence.features], blocks, rows[name]):
                return _less_lack_of_fit(residuals, fitted_blocks, rows[name])
            break
        blocks = keys[name]
        fitted_blocks = blocks if name in evidence.features else fitted_blocks
    return _less_lack_of_fit(residuals, fitted_blocks, None)


def serial_correlation(evidence: Evidence, residuals: Floats) -> SerialCorrelation:
    """Return the lag-1 autocorrelation of the result of ``unsorted_residuals``, and whether it is clear."""
    correlation = _variogram_correlation(residuals)
    # A rare class shows its neighbours in only a few pairs.
    rarest = evidence.design.class_counts.min() if evidence.design.classes else len(residuals)
    z = correlation * np.sqrt(min(len(residuals), _ROWS_PER_RAREST * rarest) / _VARIANCE_FACTOR)
    drift = abs(np.corrcoef(residuals, np.arange(len(residuals)))[0, 1]) if correlation else 0
    is_clear = correlation >= CLEAR_AUTOCORRELATION and z >= CLEAR_Z and drift < _SORTED_BY_RESIDUAL
    return SerialCorrelation(correlation, z, bool(is_clear))
