"""The compiled count of concordant pairs of rows, for Harrell's index and the AUC.

``call.stages`` holds each row's rank in time, which is odd for an event. An event is comparable with each row
of a higher rank, and concordant with it if the event's risk is the higher. The rows are visited in rising
order of risk, while a Fenwick tree holds how many of each rank have been passed. ``call.keys`` gives that
order: a key has the risk in its high bits, and the row's index in its lowest ``call.digits`` bits.
"""

from sss_core.kernels.layout import Concordances, Reals
from sss_core.kernels.source.algebra import clear
from sss_core.kernels.source.lanes import kernel


@kernel
def _enter(tree: Reals, last_rank: int, rank: int, count: float) -> None:
    """Add ``count`` rows of this rank to the tree, which holds the ranks in reverse order."""
    node = last_rank - rank + 1
    while node <= last_rank + 1:
        tree[node] += count
        node += node & -node


@kernel
def _later(tree: Reals, last_rank: int, rank: int) -> float:
    """Return how many of the rows entered so far have a rank above ``rank``."""
    node, count = last_rank - rank, 0.0
    while node > 0:
        count += tree[node]
        node &= node - 1
    return count


@kernel
def concordances(call: Concordances) -> int:
    """Count each fit's concordant and comparable pairs, weighted by the rows' counts. Return 1 for done."""
    tree, last_rank, row_mask = call.tree, call.last_stage, (1 << call.digits) - 1
    for fit in range(call.fits):
        keys, counts = call.keys + fit * call.rows, call.counts + fit * call.counts_stride
        clear(tree, last_rank + 2)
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
                        twice_concordant += counts[row] * _later(tree, last_rank, call.stages[row])
                for i in range(first, first if sweep else end):
                    _enter(tree, last_rank, call.stages[keys[i] & row_mask], counts[keys[i] & row_mask])
            first = end
        for row in range(call.rows):
            if call.stages[row] & 1:
                pairs += counts[row] * _later(tree, last_rank, call.stages[row])
        call.agreeing[fit], call.pairs[fit] = twice_concordant / 2, pairs
    return 1
