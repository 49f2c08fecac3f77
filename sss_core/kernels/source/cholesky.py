"""A compiled Cholesky (LDLᵀ) solver, for positive definite systems too small to repay a call to LAPACK.

The matrix becomes (I − U)ᵀ·D·(I − U), with D diagonal and U strictly upper triangular, eight rows at a time.
Its rows are ``width`` numbers apart, and a tile is an 8 × 8 block of it. ``scales`` has three lines of
``width`` numbers, for −D, 1/D and working space, and then each diagonal tile of U transposed: 11 × ``width``
numbers in all. Arrays are bare addresses, and ``load`` and ``store`` move eight numbers at once.
"""

from sss_core.kernels.layout import LANES, Places, Reals
from sss_core.kernels.source.algebra import add_tile, clear, padded, products
from sss_core.kernels.source.lanes import Vector, kernel, load, numbers, store

_LEAST_PIVOT = 1e-14
"""The least pivot, as a share of its diagonal entry. A smaller one is only double precision's rounding."""


@kernel
def _factor_tile(tile: Reals, width: int, count: int, scales: Reals, transposed: Reals) -> None:
    """Factor ``count`` rows of a diagonal tile, leaving its part of U there and in ``transposed``.

    On entry, ``scales`` holds each row's least pivot. A pivot is taken in absolute value and raised to that,
    so a matrix that rounding has made singular or indefinite still has a factorisation.
    """
    clear(transposed, LANES * LANES)
    for i in range(count):
        row = tile + i * width
        pivot, line = max(abs(row[i]), scales[i]), load(row)
        scales[i], scales[width + i] = -pivot, 1 / pivot
        for k in range(i + 1, count):
            transposed[k * LANES + i] = multiplier = -row[k] * scales[width + i]
            store(tile + k * width, load(tile + k * width) + multiplier * line)
    for i in range(LANES):
        for k in range(LANES):
            tile[i * width + k] = transposed[k * LANES + i]


@kernel
def _eliminate(tile: Reals, width: int, transposed: Reals, inverses: Reals) -> None:
    """Turn a tile to the right of the diagonal into its part of U.

    It gets the diagonal tile's row operations, whose multipliers are ``transposed``, and each row is then
    scaled by minus its entry of ``inverses``, which is 1/D.
    """
    for k in range(1, LANES):
        line = load(tile + k * width)
        for i in range(k):
            line += transposed[k * LANES + i] * load(tile + i * width)
        store(tile + k * width, line)
    for k in range(LANES):
        store(tile + k * width, -inverses[k] * load(tile + k * width))


@kernel
def factor(matrix: Reals, width: int, size: int, scales: Reals, rows: Places) -> None:
    """Factor ``matrix`` in place, from the upper triangle of its first ``size`` rows.

    ``scales`` is filled in too, and ``rows`` is working space. The matrix must be padded to a multiple of
    eight rows and columns. Any finite numbers will do there, as 1/D is left at zero past ``size``.
    """
    end = padded(size)
    clear(scales, 2 * width)
    for i in range(size):
        rows[i], scales[i] = i * width, _LEAST_PIVOT * abs(matrix[i * width + i]) + 1e-300
    for first in range(0, size, LANES):
        panel, transposed_tile = matrix + first * width, scales + (3 * width + first * LANES)
        # Subtract the rows that are already factored; the first panel has none, so its range is empty. To the
        # tile at ``panel + j``, ``add_tile`` adds Σ −D·leftᵀ·right over those ``first`` rows. They start at
        # ``rows``, −D is in ``scales``, and left and right are their eight columns from ``first`` and ``j``.
        for j in range(first, end if first else 0, LANES):
            add_tile(panel + j, width, matrix + first, matrix + j, rows, scales, first)
        _factor_tile(panel + first, width, min(size - first, LANES), scales + first, transposed_tile)
        for j in range(first + LANES, end, LANES):
            _eliminate(panel + j, width, transposed_tile, scales + (width + first))


@kernel
def _substitute(part: Vector, lines: Reals, width: int, backwards: bool) -> Vector:
    """Solve a diagonal tile's triangular system, whose right-hand side is ``part``, by substitution.

    ``lines`` is the tile of U, or to go ``backwards`` its transpose.
    """
    for step in range(LANES - 1):
        i = LANES - 1 - step if backwards else step
        part += numbers(part)[i] * load(lines + i * width)
    return part


@kernel
def solve(factored: Reals, width: int, size: int, scales: Reals, rows: Places, vector: Reals) -> None:
    """Overwrite ``vector`` with the solution of the system that ``factor`` has factored.

    A forward substitution, scaled by 1/D, is followed by a backward one. The vector comes out with zeros past
    ``size``. ``rows`` is working space.
    """
    end, sums = padded(size), scales + 2 * width
    for first in range(0, end, LANES):
        panel = factored + first * width
        part = _substitute(load(vector + first), panel + first, width, False)
        for j in range(first + LANES, end, LANES):
            remainder = load(vector + j)
            for i, solved in enumerate(numbers(part)):
                remainder += solved * load(panel + (i * width + j))
            store(vector + j, remainder)
        store(vector + first, part * load(scales + (width + first)))
    for i in range(LANES):
        rows[i] = i * width
    for first in range(end - LANES, -1, -LANES):
        beyond = first + LANES
        # ``sums`` takes eight inner products: of each of this panel's rows of U, which start at ``rows``,
        # with the solution so far. Both run over the ``end - beyond`` columns past the diagonal tile.
        products(sums, factored + (first * width + beyond), end - beyond, rows, LANES, vector + beyond)
        part = load(vector + first) + load(sums)
        store(vector + first, _substitute(part, scales + (3 * width + first * LANES), LANES, True))
