"""Gaussian elimination of Gram matrices XᵀX, skipping columns that earlier ones determine."""

import numpy as np

from sss_core.arrays import Flags, Floats

_ALIASING_TOLERANCE = 1e-10
"""A column is aliased if the earlier ones leave no more than this share of its sum of squares.

It was set by judgement, well above the rounding error of double precision.
"""


def eliminate(grams: Floats, columns: int) -> tuple[Flags, Floats]:
    """Regress the first ``columns`` columns out of the rest, in order, in each Gram matrix (fits, p, p).

    Returns flags (fits, columns) that say which of those columns were linearly independent of the ones before
    them, and the Gram matrices of the other columns' residuals (fits, p − columns, p − columns), which are
    Schur complements.
    """
    # With the fits last, each step works on long runs of memory.
    residual = grams.transpose(1, 2, 0).copy()
    min_pivot = np.maximum(_ALIASING_TOLERANCE * np.einsum("fii->if", grams), 1e-300)
    independent = np.empty((columns, len(grams)), bool)
    for column in range(columns):
        pivot = residual[0, 0]
        independent[column] = pivot > min_pivot[column]
        multipliers = residual[1:, 0] / np.where(independent[column], pivot, np.inf)
        residual[1:, 1:] -= multipliers[:, None] * residual[:1, 1:]
        residual = residual[1:, 1:]
    return independent.T, np.ascontiguousarray(residual.transpose(2, 0, 1))
