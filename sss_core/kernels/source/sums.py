"""Compiled sums of products over samples that gain rows in stages, and the regressions that they give.

A stage is a batch of rows that the samples gain at once, and ``fit`` is a sample's index. ``gather`` lists a
sample's new rows and their counts in ``lists``. Arrays are bare addresses, and
``combine(out, a, scale, b, length)`` sets ``out`` to a + scale·b. Each public kernel writes its results into
its record, and returns 1 to say that it has finished.
"""

from sss_core.kernels.layout import Moments, Regressions, Squares
from sss_core.kernels.source.algebra import add_rows, add_squares, clear, combine, gather, mirror, padded
from sss_core.kernels.source.cholesky import factor, solve
from sss_core.kernels.source.lanes import kernel


@kernel
def moments(call: Moments) -> int:
    """Set ``call.out`` to each sample's Xᵀy over all its rows up to each stage."""
    growth, lists, cells = call.growth, call.lists, call.outputs * call.growth.width
    for stage in range(growth.stages):
        for fit in range(growth.fits):
            out = call.out + (stage * growth.fits + fit) * cells
            gathered = gather(growth.batches[stage], fit, 1, lists)
            if stage:  # Start from the same sample's sums at the stage before.
                combine(out, out, 1.0, out + -growth.fits * cells, cells)
            for a in range(call.outputs):
                response, count = call.response + a * growth.rows, 0
                for i in range(gathered):
                    row = lists.rows[i]
                    lists.kept[count] = row * growth.width
                    lists.weights[count] = lists.counts[i] * response[row]
                    count += response[row] != 0  # A row whose response is zero is overwritten.
                for i in range(count, padded(count)):
                    lists.kept[i], lists.weights[i] = 0, 0.0
                add_rows(out + a * growth.width, growth.x, growth.width, lists.kept, lists.weights, count)
    return 1


@kernel
def _add_stage(call: Squares, fit: int, stage: int) -> None:
    """Add XᵀX of the rows that the sample ``fit`` gains in one stage to its matrix in ``call.sums``."""
    growth, lists = call.growth, call.lists
    sums = call.sums + fit * growth.width * growth.width
    gathered = gather(growth.batches[stage], fit, growth.width, lists)
    add_squares(sums, growth.x, growth.columns, lists.rows, lists.counts, gathered)
    mirror(sums, growth.columns)


@kernel
def squares(call: Squares) -> int:
    """Add XᵀX of the rows of every stage to each sample's matrix in ``call.sums``."""
    for fit in range(call.growth.fits):
        for stage in range(call.growth.stages):
            _add_stage(call, fit, stage)
    return 1


@kernel
def regressions(call: Regressions) -> int:
    """Regress the last column on the others after each stage, by solving the normal equations.

    The last row of the sums is their right-hand side, Xᵀy. ``call.out`` must start as zeros.
    """
    growth, rows = call.squares.growth, call.squares.lists.rows
    width, size = growth.width, growth.columns - 1
    for fit in range(growth.fits):
        sums = call.squares.sums + fit * width * width
        for stage in range(growth.stages):
            _add_stage(call.squares, fit, stage)
            out = call.out + (stage * growth.fits + fit) * width
            # Copy the sums, and Xᵀy without its last entry (yᵀy), as the solver overwrites both.
            combine(call.factored, sums, 0.0, sums, width * width)
            combine(out, out, 1.0, sums + size * width, width)
            clear(out + size, width - size)
            factor(call.factored, width, size, call.scales, rows)
            solve(call.factored, width, size, call.scales, rows, out)
    return 1
