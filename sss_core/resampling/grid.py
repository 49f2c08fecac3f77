"""Which sizes are fitted, and in which rounds."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sss_core.arrays import Integers
from sss_core.design.units import Units, rows_in

WINDOW = 0.45
"""Half the width, in log(k − p), of the stretch of the loss curve that gives its slope at one size."""

_PILOT_SIZES = 50
_FORECAST_RATIO = 1.22
_FIRST_ROUND = 5_000
_ROUND_RATIO = 4


@dataclass(frozen=True)
class Round:
    """After fitting ``fitted`` as well, the curves can be read at ``shown``."""

    fitted: list[int]
    shown: Integers


def geometric(first: float, last: float, number: int) -> Integers:
    return np.unique(np.rint(np.geomspace(first, last, number)).astype(int))


def default_max_size(rows: int) -> int:
    return max(100 * rows, 20_000)


def default_rounds(columns: int, rows: int, max_size: int, at_least: int | None) -> list[Round]:
    """About 50 sizes from p + 2 to the pilot's rows, then onwards to ``max_size``.

    The sizes do not depend on where a run stops, so a longer run only adds to a shorter one.
    """
    first = columns + 2
    beyond = np.log(max(2 * max_size / rows, 2)) / np.log(_FORECAST_RATIO)
    forecast = np.rint(rows * _FORECAST_RATIO ** np.arange(1, beyond + 2)).astype(int)
    sizes = np.unique([*geometric(first, max(rows, first), _PILOT_SIZES), *forecast[forecast > first]])
    ends = [min(max(at_least or min(rows, _FIRST_ROUND), first), max_size)]
    while ends[-1] < max_size:
        ends.append(min(ends[-1] * _ROUND_RATIO, max_size))
    sizes = np.union1d(sizes, [max_size])
    rounds, reached = [], 0
    for end in ends:
        support = columns + (end - columns) * np.exp(WINDOW)
        stop = max(
            int(np.searchsorted(sizes, support, "right")), int(np.searchsorted(sizes, end, "right")) + 1
        )
        rounds.append(Round(sizes[reached:stop].tolist(), sizes[sizes <= end]))
        reached = stop
    return rounds


def rounds_in_units(units: Units, columns: int, max_size: int, at_least: int | None) -> list[Round]:
    """``default_rounds`` laid out in whole units, from two on, and given in rows."""
    fewest = max(units.count_for(columns + 2), 2)
    start, most = (
        units.count_for(at_least or min(units.rows, _FIRST_ROUND)),
        math.floor(max_size / units.mean_size),
    )
    return [
        Round(rows_in(one.fitted, units.mean_size).tolist(), rows_in(one.shown, units.mean_size))
        for one in default_rounds(fewest - 2, units.count, max(most, fewest), start)
    ]


def slope_origin(columns: int, first: int) -> int:
    """The loss curve is nearly a power of k minus this."""
    return min(columns, int(first) - 1)


def slope_support(sizes: Sequence[int], columns: int) -> list[int]:
    """The sizes to add so that each of ``sizes`` has neighbours across its whole window."""
    origin = slope_origin(columns, sizes[0])
    have = list(sizes)
    for size in sizes:
        for offset in np.array([-0.8, -0.4, 0.4, 0.8]) * WINDOW:
            wanted = (size - origin) * np.exp(offset)
            wanted = max(np.ceil(wanted) if offset > 0 else np.floor(wanted), 1)
            if np.abs(np.log((np.array(have) - origin) / wanted)).min() > 0.2 * WINDOW:
                have.append(origin + int(wanted))
    return have[len(sizes) :]
