"""Compiled products over some of a matrix's rows.

Arrays are bare addresses, so ``x + j`` is ``x`` from its number j on. ``Reals`` are in double precision, and
``Places`` are integers. A matrix's rows are ``width`` numbers apart, and ``rows`` lists where the ``count``
wanted ones start. A tile is an 8 × 8 block of a matrix.

``load`` and ``store`` move a vector of ``LANES`` = 8 numbers, so a loop that uses them runs on to the next
multiple of eight. The caller pads that far: numbers and weights with zeros, and ``rows`` with any valid row.
``spread(0.0)`` is a vector of zeros in double precision, and ``like(x, 0.0)`` one in the precision of ``x``,
for the functions that also serve single-precision matrices.
"""

from sss_core.kernels import layout
from sss_core.kernels.layout import LANES, Batch, Lists, Places, Reals
from sss_core.kernels.source.lanes import kernel, like, load, prefetch, spread, store, total, totals

_ROWS_PER_PASS = 64
"""The rows that are taken at a time, set by judgement to stay in the fastest cache for every tile."""

padded = kernel(layout.padded)


@kernel
def clear(out: Reals, count: int) -> None:
    """Set the first ``count`` numbers of ``out`` to zero."""
    for i in range(count):
        out[i] = 0.0


@kernel
def fetch(row: Reals, width: int) -> None:
    """Prefetch a row, as the processor cannot foresee which rows a sample holds.

    Sixteen numbers are one cache line in single precision, and a pair of lines in double.
    """
    for j in range(0, width, 2 * LANES):
        prefetch(row + j)


@kernel
def dot(a: Reals, b: Reals, count: int) -> float:
    """Return the inner product of ``a`` and ``b`` over ``count`` numbers, rounded up to whole vectors."""
    sums = spread(0.0)
    for i in range(0, count, LANES):
        sums += load(a + i) * load(b + i)
    return total(sums)


@kernel
def combine(out: Reals, a: Reals, scale: float, b: Reals, count: int) -> None:
    """Set ``out`` to a + scale·b, in whole vectors. A scale of zero copies ``a`` wherever ``b`` is finite."""
    for i in range(0, count, LANES):
        store(out + i, load(a + i) + scale * load(b + i))


@kernel
def products(out: Reals, x: Reals, width: int, rows: Places, count: int, vector: Reals) -> None:
    """Set ``out`` to the inner product of each listed row of ``x`` with ``vector``.

    ``rows`` holds where the ``count`` rows start in ``x``, and each product runs over ``width`` numbers.
    """
    for i in range(0, count, LANES):
        a = b = c = d = e = f = g = h = spread(0.0)
        for j in range(0, width, LANES):
            part, column = load(vector + j), x + j
            a += part * load(column + rows[i])
            b += part * load(column + rows[i + 1])
            c += part * load(column + rows[i + 2])
            d += part * load(column + rows[i + 3])
            e += part * load(column + rows[i + 4])
            f += part * load(column + rows[i + 5])
            g += part * load(column + rows[i + 6])
            h += part * load(column + rows[i + 7])
        store(out + i, totals(a, b, c, d, e, f, g, h))


@kernel
def add_rows(out: Reals, x: Reals, width: int, rows: Places, weights: Reals, count: int) -> None:
    """Add Σ weight·row, over the listed rows of ``x``, to ``out``."""
    for first in range(0, count, _ROWS_PER_PASS):
        for j in range(0, width, LANES):
            a = b = c = d = spread(0.0)
            for i in range(first, min(first + _ROWS_PER_PASS, count), 4):
                a += weights[i] * load(x + j + rows[i])
                b += weights[i + 1] * load(x + j + rows[i + 1])
                c += weights[i + 2] * load(x + j + rows[i + 2])
                d += weights[i + 3] * load(x + j + rows[i + 3])
            store(out + j, load(out + j) + ((a + b) + (c + d)))


@kernel
def _add_line(out: Reals, left: Reals, right: Reals, rows: Places, weights: Reals, count: int) -> None:
    """Add Σ weight·left[0]·right to eight numbers of ``out``: one row of what ``add_tile`` adds."""
    # Two sums take turns, so that an addition need not wait for the one before.
    even = odd = like(right, 0.0)
    for i in range(count):
        even, odd = odd, even + weights[i] * left[rows[i]] * load(right + rows[i])
    store(out, load(out) + (even + odd))


@kernel
def add_tile(
    out: Reals, width: int, left: Reals, right: Reals, rows: Places, weights: Reals, count: int
) -> None:
    """Add Σ weight·leftᵀ·right to one tile of ``out``, holding the sums in registers throughout.

    ``left`` and ``right`` each point at eight columns of the matrix whose rows are listed.
    """
    a = b = c = d = e = f = g = h = like(right, 0.0)
    for i in range(count):
        row, part = left + rows[i], weights[i] * load(right + rows[i])
        a += row[0] * part
        b += row[1] * part
        c += row[2] * part
        d += row[3] * part
        e += row[4] * part
        f += row[5] * part
        g += row[6] * part
        h += row[7] * part
    for line, sums in enumerate((a, b, c, d, e, f, g, h)):
        store(out + line * width, load(out + line * width) + sums)


@kernel
def add_squares(out: Reals, x: Reals, columns: int, rows: Places, weights: Reals, count: int) -> None:
    """Add XᵀWX = Σ weight·rowᵀ·row to the tiles of ``out`` on and below the diagonal."""
    # Up to three last columns are cheaper one by one than as a tile.
    width, tiled_columns = padded(columns), padded(columns - 3)
    prefetches = count > 2 * _ROWS_PER_PASS
    for first in range(0, count, _ROWS_PER_PASS):
        pass_count = min(_ROWS_PER_PASS, count - first)
        pass_rows, pass_weights = rows + first, weights + first
        for i in range(first + _ROWS_PER_PASS, min(first + 2 * _ROWS_PER_PASS, count) if prefetches else 0):
            fetch(x + rows[i], width)
        for i in range(0, tiled_columns, LANES):
            for j in range(0, i + 1, LANES):
                add_tile(out + (i * width + j), width, x + i, x + j, pass_rows, pass_weights, pass_count)
        for i in range(tiled_columns, columns):
            for j in range(0, width, LANES):
                _add_line(out + (i * width + j), x + i, x + j, pass_rows, pass_weights, pass_count)


@kernel
def mirror(matrix: Reals, columns: int) -> None:
    """Fill in the tiles above the diagonal, which ``add_squares`` leaves out."""
    width = padded(columns)
    for i in range(LANES, columns):
        for j in range(i // LANES * LANES):
            matrix[j * width + i] = matrix[i * width + j]


@kernel
def gather(batch: Batch, fit: int, scale: int, lists: Lists) -> int:
    """List the rows that sample number ``fit`` gains in ``batch``, and return how many there are.

    A batch has entries, each a row's index (``listed``) with how often it was drawn. Those drawn at least
    once go to ``lists.counts`` and, times ``scale``, to ``lists.rows``: a scale of 1 gives indices, and the
    width gives where the rows start. The lists are not padded.
    """
    listed, counts = batch.listed + fit * batch.listed_stride, batch.counts + fit * batch.counts_stride
    gathered = 0
    for entry in range(batch.entries):
        lists.rows[gathered], lists.counts[gathered] = listed[entry] * scale, counts[entry]
        gathered += counts[entry] != 0  # Otherwise the next entry overwrites it, which saves a branch.
    return gathered
