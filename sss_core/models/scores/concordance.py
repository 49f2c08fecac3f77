"""Harrell's concordance index of many risk scores at once, in time that grows as rows × log rows.

Two rows are comparable if one has the event while the other is still followed. They are concordant if
that one has the higher risk; equal risks count half.
"""

import numpy as np

from sss_core.arrays import Flags, Floats, Integers
from sss_core.kernels import layout
from sss_core.kernels.calls import carved, run
from sss_core.models.fitting.compiled import strided


def _stages(time: Floats, event: Flags) -> Integers:
    """Odd for events and even between them: an event is comparable with just the rows of a later stage."""
    times = np.unique(time[event])
    return np.where(event, 2 * np.searchsorted(times, time) + 1, 2 * np.searchsorted(times, time, "right"))


def _sorted_keys(risk: Floats, digits: int) -> Integers:
    """Whole numbers in the order of the risks, whose lowest ``digits`` say which row each is.

    Numbers sort several times faster than their places do, and risks that differ by rounding alone tie.
    """
    keys = (risk + 0.0).view(np.int64)
    keys ^= (keys >> 63) & np.iinfo(np.int64).max
    keys += 1 << (digits - 1)
    keys &= -1 << digits
    keys |= np.arange(risk.shape[1])
    keys.sort(axis=1)
    return keys


def _concordance(risk: Floats, stages: Integers, counts: Floats | None) -> Floats:
    (fits, rows), last = risk.shape, int(stages.max())
    if stages.shape != (rows,):
        raise ValueError(f"There are {rows:,} risks for {len(stages):,} rows.")
    digits, (agreeing, pairs, tree) = max(rows.bit_length(), 20), carved(fits, fits, last + 2)
    keys = _sorted_keys(np.ascontiguousarray(risk, float), digits)
    weights = strided(np.ones((1, rows)) if counts is None else np.atleast_2d(counts), fits, rows)
    run(
        layout.Concordances(
            agreeing, pairs, fits, rows, keys, digits, stages.astype(np.int64), last, *weights, tree
        )
    )
    return np.where(pairs[:fits] > 0, agreeing[:fits] / np.maximum(pairs[:fits], 1e-300), 0.5)


def concordance(risk: Floats, time: Floats, event: Flags, counts: Floats | None = None) -> Floats:
    """For each row of ``risk`` (fits, rows), on all the rows or on its own sample of ``counts``."""
    return _concordance(risk, _stages(time, event), counts)


def area_under_curve(scores: Floats, positive: Flags, counts: Floats | None = None) -> Floats:
    """The same for two classes: the positive rows have their event at once, and the others never."""
    return _concordance(scores, np.where(positive, 1, 2), counts)
