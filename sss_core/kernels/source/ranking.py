"""The compiled count of concordant pairs of rows, for Harrell's index and the AUC.

A row's stage is its rank in time, and is odd for an event. An event is comparable with each row of a later
stage, and concordant with it if the event's risk is the higher. The rows are visited once, in rising order of
risk, while a Fenwick tree holds how many of each stage have been passed.
"""

from sss_core.kernels.layout import Concordances, Reals
from sss_core.kernels.source.algebra import clear
from sss_core.kernels.source.lanes import kernel


@kernel
def _enter(tree: Reals, last_stage: int, stage: int, count: float) -> None:
    """Add ``count`` rows of this stage to the tree, which holds the stages in reverse order."""
    node = last_stage - stage + 1
    while node <= last_stage + 1:
        tree[node] += count
        node += node & -node


@kernel
def _later(tree: Reals, last_stage: int, stage: int) -> float:
    """Return how many of the rows entered so far are of a later stage than ``stage``."""
    node, count = last_stage - stage, 0.0
    while node > 0:
        count += tree[node]
        node &= node - 1
    return count


@kernel
def concordances(call: Concordances) -> int:
    """Count each fit's concordant and comparable pairs, weighted by the rows' counts. Return 1 for done."""
    tree, last_stage, row_mask = call.tree, call.last_stage, (1 << call.digits) - 1
    for fit in range(call.fits):
        keys, counts = call.keys + fit * call.rows, call.counts + fit * call.counts_stride
        clear(tree, last_stage + 2)
        first, twice_concordant, pairs = 0, 0.0, 0.0
        while first < call.rows:
            end = first + 1
            while end < call.rows and keys[end] >> call.digits == keys[first] >> call.digits:
                end += 1
            # Counting both before and after rows of equal risk are entered gives their pairs half weight.
            for sweep in range(2):
                for i in range(first, end):
                    row = keys[i] & row_mask
                    if call.stages[row] & 1:
                        twice_concordant += counts[row] * _later(tree, last_stage, call.stages[row])
                for i in range(first, first if sweep else end):
                    _enter(tree, last_stage, call.stages[keys[i] & row_mask], counts[keys[i] & row_mask])
            first = end
        for row in range(call.rows):
            if call.stages[row] & 1:
                pairs += counts[row] * _later(tree, last_stage, call.stages[row])
        call.agreeing[fit], call.pairs[fit] = twice_concordant / 2, pairs
    return 1
