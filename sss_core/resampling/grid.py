"""Choose the sample sizes at which models are fitted, and split them into rounds.

The sizes are fitted a round at a time, so that a run can stop once its answers are clear. Here k is a sample
size, p is the number of the design's columns, the pilot is the data in hand, and a forecast is for sizes
beyond the pilot's. The constants were set by judgement, to balance the curves' resolution against the time to
fit them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sss_core.arrays import Integers
from sss_core.design.units import Units, rows_in

WINDOW = 0.45
"""The half-width, in log(k − p), of the stretch of the loss curve that gives its slope at one size."""

_PILOT_SIZES = 50
"""The number of sizes up to the pilot's own, before repeats are removed."""
_FORECAST_RATIO = 1.22
"""The ratio of successive sizes beyond the pilot, which gives between three and four for each doubling."""
_FIRST_ROUND = 5_000
"""The size at which the first round ends by default, if the pilot is larger."""
_ROUND_RATIO = 4
"""The ratio of the sizes at which successive rounds end."""
_MAX_SIZE_IN_PILOTS, _LEAST_MAX_SIZE = 100, 20_000
"""By default a forecast goes up to this many times the pilot, and at least to this many rows."""
_SUPPORT_OFFSETS = (-0.8, -0.4, 0.4, 0.8)
"""Where a size needs neighbours for its slope, as multiples of ``WINDOW``."""
_SUPPORT_TOLERANCE = 0.2
"""How near an existing size must be to serve as such a neighbour, as a multiple of ``WINDOW``."""


@dataclass(frozen=True)
class Round:
    """One round of fitting."""

    fitted: list[int]
    """The new sizes to fit. They go beyond ``shown``, as a slope needs sizes on both sides."""
    shown: Integers
    """All the sizes at which curves can be read after this round, with those of earlier rounds."""


def geometric(first: float, last: float, number: int) -> Integers:
    """Return ``number`` geometrically spaced sizes from ``first`` to ``last``, rounded, without repeats."""
    return np.unique(np.rint(np.geomspace(first, last, number)).astype(int))


def default_max_size(rows: int) -> int:
    """Return the largest size that is tried by default, for a pilot of so many ``rows``."""
    return max(_MAX_SIZE_IN_PILOTS * rows, _LEAST_MAX_SIZE)


def default_rounds(columns: int, rows: int, max_size: int, at_least: int | None) -> list[Round]:
    """Return rounds that cover about 50 sizes from p + 2 to the pilot's ``rows``, and on to ``max_size``.

    The first round ends at ``at_least``, or else at the pilot's size or ``_FIRST_ROUND`` if that is less.
    Each later one ends at ``_ROUND_RATIO`` times the last, and none ends beyond ``max_size``. The sizes do
    not depend on where a run stops, so a longer run only adds to a shorter one.
    """
    first = columns + 2
    forecast_steps = np.log(max(2 * max_size / rows, 2)) / np.log(_FORECAST_RATIO)
    forecast = np.rint(rows * _FORECAST_RATIO ** np.arange(1, forecast_steps + 2)).astype(int)
    sizes = np.unique([*geometric(first, max(rows, first), _PILOT_SIZES), *forecast[forecast > first]])
    ends = [min(max(at_least or min(rows, _FIRST_ROUND), first), max_size)]
    while ends[-1] < max_size:
        ends.append(min(ends[-1] * _ROUND_RATIO, max_size))
    sizes = np.union1d(sizes, [max_size])
    rounds, start = [], 0
    for end in ends:
        # Fit through the slope's window round the end, and at least one size past the end.
        support = columns + (end - columns) * np.exp(WINDOW)
        stop = max(
            int(np.searchsorted(sizes, support, "right")), int(np.searchsorted(sizes, end, "right")) + 1
        )
        rounds.append(Round(sizes[start:stop].tolist(), sizes[sizes <= end]))
        start = stop
    return rounds


def rounds_in_units(units: Units, columns: int, max_size: int, at_least: int | None) -> list[Round]:
    """Return ``default_rounds`` laid out in whole units, such as clusters, and then converted to rows.

    The smallest sample has at least two units.
    """
    min_units = max(units.count_for(columns + 2), 2)
    first_round_units = units.count_for(at_least or min(units.rows, _FIRST_ROUND))
    max_units = math.floor(max_size / units.mean_size)
    # ``default_rounds`` starts at 2 more than its first argument.
    rounds = default_rounds(min_units - 2, units.count, max(max_units, min_units), first_round_units)
    return [
        Round(rows_in(part.fitted, units.mean_size).tolist(), rows_in(part.shown, units.mean_size))
        for part in rounds
    ]


def slope_origin(columns: int, first: int) -> int:
    """Return the c for which the loss above its minimum is nearly a power of k − c.

    It is p, lowered if need be to stay below the ``first`` size.
    """
    return min(columns, int(first) - 1)


def slope_support(sizes: Sequence[int], columns: int) -> list[int]:
    """Return the sizes to add so that each of ``sizes`` has neighbours across its whole ``WINDOW``."""
    origin = slope_origin(columns, sizes[0])
    all_sizes = list(sizes)
    for size in sizes:
        for offset in np.array(_SUPPORT_OFFSETS) * WINDOW:
            wanted = (size - origin) * np.exp(offset)
            wanted = max(np.ceil(wanted) if offset > 0 else np.floor(wanted), 1)
            if np.abs(np.log((np.array(all_sizes) - origin) / wanted)).min() > _SUPPORT_TOLERANCE * WINDOW:
                all_sizes.append(origin + int(wanted))
    return all_sizes[len(sizes) :]
