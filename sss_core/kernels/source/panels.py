"""Compiled products over a single-precision copy of one sample's rows.

The copy is cut into panels of 32 rows, and stored column by column within each panel. It is less than half
the size of the rows themselves, and its products need no sums across a vector. Arrays are bare addresses, and
``load`` and ``store`` move a vector of ``LANES`` = 8 numbers. Loops run to the end of the last panel, whose
spare rows are zero.
"""

from sss_core.kernels.layout import LANES, PANEL, Reals, Singles
from sss_core.kernels.source.algebra import clear
from sss_core.kernels.source.lanes import kernel, like, load, store, total


@kernel
def append(panels: Singles, columns: int, place: int, row: Singles) -> None:
    """Store ``row`` as the sample's row number ``place``, first clearing the panel if it starts a new one."""
    panel, within = panels + place // PANEL * PANEL * columns, place % PANEL
    if not within:
        clear(panel, PANEL * columns)
    for j in range(columns):
        panel[j * PANEL + within] = row[j]


@kernel
def products(out: Reals, panels: Singles, columns: int, count: int, vector: Singles) -> None:
    """Set ``out`` to the inner product of each of the first ``count`` rows with ``vector``."""
    for i in range(0, count, PANEL):
        a = b = c = d = like(panels, 0.0)
        for j in range(columns):
            column = panels + (i * columns + j * PANEL)
            a += vector[j] * load(column)
            b += vector[j] * load(column + LANES)
            c += vector[j] * load(column + 2 * LANES)
            d += vector[j] * load(column + 3 * LANES)
        for part, sums in enumerate((a, b, c, d)):
            store(out + (i + part * LANES), sums)


@kernel
def add_rows(out: Reals, panels: Singles, columns: int, weights: Singles, count: int, sums: Singles) -> None:
    """Add Σ weight·row, over the first ``count`` rows, to ``out``. ``sums`` is working space."""
    clear(sums, columns * LANES)
    for i in range(0, count, PANEL):
        a, b = load(weights + i), load(weights + (i + LANES))
        c, d = load(weights + (i + 2 * LANES)), load(weights + (i + 3 * LANES))
        for j in range(columns):
            column, line = panels + (i * columns + j * PANEL), sums + j * LANES
            part = load(line) + a * load(column) + b * load(column + LANES)
            store(line, part + c * load(column + 2 * LANES) + d * load(column + 3 * LANES))
    for j in range(columns):
        out[j] += total(load(sums + j * LANES))
