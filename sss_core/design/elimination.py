"""Gaussian elimination of Gram matrices that passes over columns which earlier ones determine."""

import numpy as np

from sss_core.arrays import Flags, Floats

_ALIASED = 1e-10


def eliminate(grams: Floats, columns: int) -> tuple[Flags, Floats]:
    """Regress the first ``columns`` of each Gram matrix (fits, p, p) out of the rest, in order.

    Returns which of those columns were independent of the ones before, and what is left of the rest.
    """
    left = grams.copy()
    floor = _ALIASED * np.einsum("fii->fi", grams)
    independent = np.empty((len(grams), columns), bool)
    for column in range(columns):
        pivot = left[:, 0, 0]
        independent[:, column] = pivot > np.maximum(floor[:, column], 1e-300)
        scaled = left[:, 1:, 0] / np.where(independent[:, column], pivot, np.inf)[:, None]
        left = left[:, 1:, 1:] - scaled[:, :, None] * left[:, :1, 1:]
    return independent, left
