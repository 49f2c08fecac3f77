"""Products over some of a matrix's rows.

A matrix's rows are ``width`` numbers apart, and ``rows`` lists where the wanted ones start.
"""

from sss_core.kernels import layout
from sss_core.kernels.layout import LANES, Batch, Lists, Places, Reals
from sss_core.kernels.source.lanes import kernel, like, load, prefetch, spread, store, total, totals

_STRETCH = 64
"""So many rows stay in the fastest cache while every tile reads them."""

padded = kernel(layout.padded)


@kernel
def clear(out: Reals, count: int) -> None:
    for i in range(count):
        out[i] = 0.0


@kernel
def fetch(row: Reals, width: int) -> None:
    """A sample's rows lie anywhere in the pilot, so the processor cannot foresee them."""
    for j in range(0, width, 2 * LANES):
        prefetch(row + j)


@kernel
def dot(a: Reals, b: Reals, count: int) -> float:
    sums = spread(0.0)
    for i in range(0, count, LANES):
        sums += load(a + i) * load(b + i)
    return total(sums)


@kernel
def combine(out: Reals, a: Reals, scale: float, b: Reals, count: int) -> None:
    """out = a + scale·b."""
    for i in range(0, count, LANES):
        store(out + i, load(a + i) + scale * load(b + i))


@kernel
def products(out: Reals, x: Reals, width: int, rows: Places, count: int, vector: Reals) -> None:
    """Each row times ``vector``."""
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
    """out += Σ weight·row."""
    for first in range(0, count, _STRETCH):
        for j in range(0, width, LANES):
            a = b = c = d = spread(0.0)
            for i in range(first, min(first + _STRETCH, count), 4):
                a += weights[i] * load(x + j + rows[i])
                b += weights[i + 1] * load(x + j + rows[i + 1])
                c += weights[i + 2] * load(x + j + rows[i + 2])
                d += weights[i + 3] * load(x + j + rows[i + 3])
            store(out + j, load(out + j) + ((a + b) + (c + d)))


@kernel
def _add_line(out: Reals, left: Reals, right: Reals, rows: Places, weights: Reals, count: int) -> None:
    """One row of what ``add_tile`` does."""
    even = odd = like(right, 0.0)
    for i in range(count):
        even, odd = odd, even + weights[i] * left[rows[i]] * load(right + rows[i])
    store(out, load(out) + (even + odd))


@kernel
def add_tile(
    out: Reals, width: int, left: Reals, right: Reals, rows: Places, weights: Reals, count: int
) -> None:
    """Eight rows and columns of ``out`` += Σ weight·leftᵀ·right, held in registers throughout."""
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
    """The lower triangle of ``out`` += Σ weight·rowᵀ·row."""
    width, tiled = padded(columns), padded(columns - 3)  # Up to three last columns are cheaper one by one.
    far = count > 2 * _STRETCH
    for first in range(0, count, _STRETCH):
        some, these, theirs = min(_STRETCH, count - first), rows + first, weights + first
        for i in range(first + _STRETCH, min(first + 2 * _STRETCH, count) if far else 0):
            fetch(x + rows[i], width)
        for i in range(0, tiled, LANES):
            for j in range(0, i + 1, LANES):
                add_tile(out + (i * width + j), width, x + i, x + j, these, theirs, some)
        for i in range(tiled, columns):
            for j in range(0, width, LANES):
                _add_line(out + (i * width + j), x + i, x + j, these, theirs, some)


@kernel
def mirror(matrix: Reals, columns: int) -> None:
    """Fill in the tiles above the diagonal, which ``add_squares`` leaves out."""
    width = padded(columns)
    for i in range(LANES, columns):
        for j in range(i // LANES * LANES):
            matrix[j * width + i] = matrix[i * width + j]


@kernel
def gather(batch: Batch, fit: int, scale: int, lists: Lists) -> int:
    """List a sample's rows times ``scale``, and their counts. Returns how many."""
    listed, counts, held = (
        batch.listed + fit * batch.listed_stride,
        batch.counts + fit * batch.counts_stride,
        0,
    )
    for entry in range(batch.entries):
        lists.rows[held], lists.counts[held] = listed[entry] * scale, counts[entry]
        held += counts[entry] != 0
    return held
