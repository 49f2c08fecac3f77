"""Harrell's concordance index of many risk scores at once, in time that grows as rows × log rows.

Two rows are comparable if one has the event while the other is still followed. They are concordant if
that one has the higher risk; equal risks count half.
"""

import numpy as np

from sss_core.arrays import Flags, Floats, Integers


def _stages(time: Floats, event: Flags) -> Integers:
    """Odd for events and even between them: an event is comparable with just the rows of a later stage."""
    times = np.unique(time[event])
    return np.where(event, 2 * np.searchsorted(times, time) + 1, 2 * np.searchsorted(times, time, "right"))


def _later_before(stages: Integers, weights: Floats | None) -> Floats:
    """For each sequence, a constant of its rows plus the pairs in which a later stage precedes an event.

    Two stages first differ at one binary digit. So from the top digit down, the pairs that differ there are
    counted, and the sequence is split stably by that digit. The splits keep rows that agree so far together,
    and the pairs that are counted across such groups do not depend on the sequence's order.
    """
    sequences, total = len(stages), np.zeros(len(stages))
    for digit in range(int(stages.max()).bit_length() - 1, 0, -1):
        high = stages & (1 << digit) != 0
        earlier = (stages & 1).astype(bool) & ~high
        if weights is None:
            total += (np.cumsum(high, axis=1, dtype=np.int32) * earlier).sum(axis=1)
        else:
            total += (np.cumsum(high * weights, axis=1) * weights * earlier).sum(axis=1)
        split = np.concatenate(
            [np.flatnonzero(part).reshape(sequences, -1) for part in (~high, high)], axis=1
        )
        stages, weights = stages.take(split), None if weights is None else weights.take(split)
    return total  # Stages that differ in the last digit alone are an event and a row censored before it.


def _outlasting(weights: Floats, stages: Integers, ends: Flags) -> Floats:
    """The pairs of an event and a later stage within runs of rising stages, whose last rows are ``ends``."""
    through = np.cumsum(weights, axis=1)

    def at_next(marks: Flags) -> Floats:
        return np.minimum.accumulate(np.where(marks, through, np.inf)[:, ::-1], axis=1)[:, ::-1]

    later = at_next(ends) - at_next(ends | (np.diff(stages, axis=1, append=-1) != 0))
    return (later * weights * (stages & 1)).sum(axis=1)


def concordance(risk: Floats, time: Floats, event: Flags, counts: Floats | None = None) -> Floats:
    """For each row of ``risk`` (fits, rows), on all the rows or on its own sample of ``counts``."""
    stages = _stages(time, event).astype(np.int32)
    order = np.argsort(stages, kind="stable")
    stages, counts = stages[order], None if counts is None else counts[:, order]
    # Single precision keeps equal rows tied, and leaves room in one integer for a risk and its place.
    bits = (risk[:, order].astype(np.float32) + np.float32(0)).view(np.int32)
    keys = np.sort(
        (bits ^ ((bits >> 31) & 0x7FFFFFFF)).astype(np.int64) << 32 | np.arange(len(order)), axis=1
    )
    places, last = keys & 0xFFFFFFFF, np.arange(len(order)) == len(order) - 1
    ranked = None if counts is None else np.take_along_axis(counts, places, axis=1)
    # In the order of the stages no later one precedes an event, which leaves the constant.
    plain = np.broadcast_to(stages, (1 if counts is None else len(counts), len(order)))
    agreeing = _later_before(stages[places], ranked) - _later_before(plain, counts)
    ends = last | (np.diff(keys >> 32, axis=1, append=0) != 0)
    if not ends.all():
        agreeing += _outlasting(np.ones(places.shape) if ranked is None else ranked, stages[places], ends) / 2
    pairs = _outlasting(np.ones(plain.shape) if counts is None else counts, plain, last[None])
    return np.where(pairs > 0, agreeing / np.maximum(pairs, 1e-300), 0.5)
