"""Harrell's concordance index of many risk scores at once, in time that grows as rows × log rows.

Two rows are comparable if one has the event while the other is still followed. They are concordant if the one
with the event has the higher risk; equal risks count half. The index is the concordant share of the
comparable pairs, and 0.5 if there are none.
"""

import numpy as np

from sss_core.arrays import Flags, Floats, Integers
from sss_core.kernels import layout
from sss_core.kernels.calls import run, zeros_of_lengths
from sss_core.models.fitting.compiled import strided

_FEWEST_INDEX_BITS = 20
"""The fewest low bits of a risk that give way to its row's index.

It was set by judgement: risks that agree to about ten digits then tie.
"""


def _time_ranks(time: Floats, event: Flags) -> Integers:
    """Return each row's rank in time: odd for events, and even for rows censored between them.

    An event is then comparable with just the rows of a higher rank, among them those censored at its own
    time.
    """
    event_times = np.unique(time[event])
    return np.where(
        event, 2 * np.searchsorted(event_times, time) + 1, 2 * np.searchsorted(event_times, time, "right")
    )


def _sorted_keys(risk: Floats, index_bits: int) -> Integers:
    """Return sorted integers (fits, rows) that rise with the risk, and whose lowest bits are the row's index.

    Sorting these is several times faster than ``argsort``, and risks that differ by rounding alone tie.
    """
    # Adding 0.0 turns −0.0 into 0.0. Flipping a negative float's bits then makes integers order as floats do.
    keys = (risk + 0.0).view(np.int64)
    keys ^= (keys >> 63) & np.iinfo(np.int64).max
    keys += 1 << (index_bits - 1)  # With the next line, this rounds the lowest bits away.
    keys &= -1 << index_bits
    keys |= np.arange(risk.shape[1])
    keys.sort(axis=1)
    return keys


def _concordance(risk: Floats, ranks: Integers, counts: Floats | None) -> Floats:
    """Return each fit's index, for ``ranks`` as in ``_time_ranks``. A compiled kernel counts the pairs."""
    (fits, rows), last_rank = risk.shape, int(ranks.max())
    if ranks.shape != (rows,):
        raise ValueError(f"There are {rows:,} risks for {len(ranks):,} rows.")
    index_bits = max(rows.bit_length(), _FEWEST_INDEX_BITS)
    concordant, pairs, tree = zeros_of_lengths(fits, fits, last_rank + 2)
    keys = _sorted_keys(np.ascontiguousarray(risk, float), index_bits)
    # This is the counts and their stride, which is 0 if all the fits share them.
    weights = strided(np.ones((1, rows)) if counts is None else np.atleast_2d(counts), fits, rows)
    ranks = ranks.astype(np.int64)
    run(
        layout.Concordances(concordant, pairs, fits, rows, keys, index_bits, ranks, last_rank, *weights, tree)
    )
    return np.where(pairs[:fits] > 0, concordant[:fits] / np.maximum(pairs[:fits], 1e-300), 0.5)


def concordance(risk: Floats, time: Floats, event: Flags, counts: Floats | None = None) -> Floats:
    """Return Harrell's index for each fit's ``risk`` (fits, rows), with rows weighted by any ``counts``."""
    return _concordance(risk, _time_ranks(time, event), counts)


def area_under_curve(scores: Floats, positive: Flags, counts: Floats | None = None) -> Floats:
    """Return the area under the ROC curve for each fit's ``scores`` (fits, rows), weighted by ``counts``.

    It is the concordance index if the positive rows have their event at once, and the others never.
    """
    return _concordance(scores, np.where(positive, 1, 2), counts)
