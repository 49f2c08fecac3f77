"""Pairs of rows in the right order, counted in one walk up the risks with a Fenwick tree over the stages."""

from sss_core.kernels.layout import Concordances, Reals
from sss_core.kernels.source.algebra import clear
from sss_core.kernels.source.lanes import kernel


@kernel
def _enter(tree: Reals, last_stage: int, stage: int, count: float) -> None:
    place = last_stage - stage + 1
    while place <= last_stage + 1:
        tree[place] += count
        place += place & -place


@kernel
def _later(tree: Reals, last_stage: int, stage: int) -> float:
    """How many of the rows entered so far are of a later stage."""
    place, count = last_stage - stage, 0.0
    while place > 0:
        count += tree[place]
        place &= place - 1
    return count


@kernel
def concordances(call: Concordances) -> int:
    tree, last, mask = call.tree, call.last_stage, (1 << call.digits) - 1
    for fit in range(call.fits):
        keys, counts = call.keys + fit * call.rows, call.counts + fit * call.counts_stride
        clear(tree, last + 2)
        first, twice, pairs = 0, 0.0, 0.0
        while first < call.rows:
            end = first + 1
            while end < call.rows and keys[end] >> call.digits == keys[first] >> call.digits:
                end += 1
            # Asking before and after rows of equal risk are entered counts their own pairs half.
            for turn in range(2):
                for i in range(first, end):
                    row = keys[i] & mask
                    if call.stages[row] & 1:
                        twice += counts[row] * _later(tree, last, call.stages[row])
                for i in range(first, first if turn else end):
                    _enter(tree, last, call.stages[keys[i] & mask], counts[keys[i] & mask])
            first = end
        for row in range(call.rows):
            if call.stages[row] & 1:
                pairs += counts[row] * _later(tree, last, call.stages[row])
        call.agreeing[fit], call.pairs[fit] = twice / 2, pairs
    return 1
