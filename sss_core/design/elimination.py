"""Gaussian elimination of Gram matrices that passes over columns which earlier ones determine."""

import numpy as np

from sss_core.arrays import Flags, Floats

_ALIASED = 1e-10


def eliminate(grams: Floats, columns: int) -> tuple[Flags, Floats]:
    """Regress the first ``columns`` of each Gram matrix (fits, p, p) out of the rest, in order.

    Returns which of those columns were independent of the ones before, and what is left of the rest.
    """
    # With the fits last, each step works on long runs of memory.
    left = grams.transpose(1, 2, 0).copy()
    floor = np.maximum(_ALIASED * np.einsum("fii->if", grams), 1e-300)
    independent = np.empty((columns, len(grams)), bool)
    for column in range(columns):
        pivot = left[0, 0]
        independent[column] = pivot > floor[column]
        scaled = left[1:, 0] / np.where(independent[column], pivot, np.inf)
        left[1:, 1:] -= scaled[:, None] * left[:1, 1:]
        left = left[1:, 1:]
    return independent.T, np.ascontiguousarray(left.transpose(2, 0, 1))
