"""Positive definite systems that are too small to repay a call to LAPACK.

The matrix becomes (I − U)ᵀ·D·(I − U), with U strictly upper triangular, eight rows at a time. ``scales`` has
three lines, for −D, 1/D and scratch, and then each diagonal tile of U transposed: 11 × ``width`` in all.
"""

from sss_core.kernels.layout import LANES, Places, Reals
from sss_core.kernels.source.algebra import add_tile, clear, padded, products
from sss_core.kernels.source.lanes import Vector, kernel, load, numbers, store

_LEAST_PIVOT = 1e-14


@kernel
def _factor_tile(tile: Reals, width: int, count: int, scales: Reals, turned: Reals) -> None:
    """A pivot that rounding has wiped out is raised, which leaves its direction all but unmoved."""
    clear(turned, LANES * LANES)
    for i in range(count):
        row = tile + i * width
        pivot, line = max(abs(row[i]), scales[i]), load(row)
        scales[i], scales[width + i] = -pivot, 1 / pivot
        for k in range(i + 1, count):
            turned[k * LANES + i] = share = -row[k] * scales[width + i]
            store(tile + k * width, load(tile + k * width) + share * line)
    for i in range(LANES):
        for k in range(LANES):
            tile[i * width + k] = turned[k * LANES + i]


@kernel
def _eliminate(tile: Reals, width: int, turned: Reals, inverses: Reals) -> None:
    """Do to a tile on the right what was done to the diagonal one, whose shares are ``turned``."""
    for k in range(1, LANES):
        line = load(tile + k * width)
        for i in range(k):
            line += turned[k * LANES + i] * load(tile + i * width)
        store(tile + k * width, line)
    for k in range(LANES):
        store(tile + k * width, -inverses[k] * load(tile + k * width))


@kernel
def factor(matrix: Reals, width: int, size: int, scales: Reals, rows: Places) -> None:
    """In place, from the upper triangle of the first ``size`` rows. ``rows`` is scratch."""
    end = padded(size)
    clear(scales, 2 * width)
    for i in range(size):
        rows[i], scales[i] = i * width, _LEAST_PIVOT * abs(matrix[i * width + i]) + 1e-300
    for first in range(0, size, LANES):
        panel, turned = matrix + first * width, scales + (3 * width + first * LANES)
        for j in range(first, end if first else 0, LANES):
            add_tile(panel + j, width, matrix + first, matrix + j, rows, scales, first)
        _factor_tile(panel + first, width, min(size - first, LANES), scales + first, turned)
        for j in range(first + LANES, end, LANES):
            _eliminate(panel + j, width, turned, scales + (width + first))


@kernel
def _substitute(part: Vector, lines: Reals, width: int, backwards: bool) -> Vector:
    for turn in range(LANES - 1):
        i = LANES - 1 - turn if backwards else turn
        part += numbers(part)[i] * load(lines + i * width)
    return part


@kernel
def solve(factored: Reals, width: int, size: int, scales: Reals, rows: Places, vector: Reals) -> None:
    """In place, by what ``factor`` left. It comes out with zeros past ``size``. ``rows`` is scratch."""
    end, sums = padded(size), scales + 2 * width
    for first in range(0, end, LANES):
        panel = factored + first * width
        part = _substitute(load(vector + first), panel + first, width, False)
        for j in range(first + LANES, end, LANES):
            rest = load(vector + j)
            for i, share in enumerate(numbers(part)):
                rest += share * load(panel + (i * width + j))
            store(vector + j, rest)
        store(vector + first, part * load(scales + (width + first)))
    for i in range(LANES):
        rows[i] = i * width
    for first in range(end - LANES, -1, -LANES):
        beyond = first + LANES
        products(sums, factored + (first * width + beyond), end - beyond, rows, LANES, vector + beyond)
        part = load(vector + first) + load(sums)
        store(vector + first, _substitute(part, scales + (3 * width + first * LANES), LANES, True))
