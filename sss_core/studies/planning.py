"""The learning curve read the other way: a budget of rows in, the performance to expect out."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sss_core.errors import SettingError
from sss_core.studies.results import Result
from sss_core.studies.verdicts.deciding import WIDEST_INTERVAL

_OPENING_PILOTS = (4, 3, 2, 1.5, 1, 0.7, 0.5)
"""The sizes, in pilots, whose assured level is tried as a goal."""


@dataclass(frozen=True)
class Performance:
    """A metric on new rows, for a model trained on ``rows`` rows."""

    rows: int
    typical: float
    """The median over samples."""
    spread: tuple[float, float]
    """Where four samples in five fall."""
    assured: float
    """What a share ``assurance`` of samples reach."""
    pilot_interval: tuple[float, float] | None
    """How far ``assured`` would move with another pilot."""


def performance_at(result: Result, rows: int) -> Performance:
    """``result`` is that of ``accuracy`` with the option ``accuracy.metric``."""
    goal, curve = result.goal, result.curve
    if curve.at(rows) is None:
        raise SettingError(
            f"The learning curve runs from {curve.size[0]:,} to {curve.size[-1]:,} rows, and {rows:,} is "
            "outside it. Choose a number between, or raise the largest size."
        )

    def read(values: object) -> float:
        return curve.at(rows, np.asarray(values, float)) or 0.0

    def between(one: object, other: object) -> tuple[float, float]:
        return min(read(one), read(other)), max(read(one), read(other))

    doubt = None if curve.pilot_early is None else between(curve.pilot_early, curve.pilot_late)
    spread = between(goal.lucky, goal.unlucky)
    return Performance(rows, read(goal.typical), spread, read(curve.value), doubt)


def leaders(results: Mapping[str, Result]) -> list[tuple[str, int]]:
    """Which model's typical performance is best, each with the size from which it is."""
    curves = [result.curve for result in results.values()]
    first, last = max(curve.size[0] for curve in curves), min(curve.size[-1] for curve in curves)
    sizes = np.rint(np.geomspace(first, max(last, first), 200)).astype(int)
    levels = np.array(
        [np.interp(np.log(sizes), np.log(one.curve.size), one.goal.typical) for one in results.values()]
    )
    best = (levels if curves[0].rising else -levels).argmax(axis=0)
    return [
        (list(results)[best[place]], int(sizes[place])) for place in np.flatnonzero(np.diff(best, prepend=-1))
    ]


def opening_goal(result: Result) -> float:
    """A goal that this pilot can speak of: the default lies so near the ceiling that few can."""
    curve, goal, default = result.curve, result.goal, result.threshold or 0.0
    sign = 1 if curve.rising else -1
    if curve.pilot_late is None or not result.is_near_ceiling:
        return default
    for share in _OPENING_PILOTS:
        level = float(f"{curve.at(share * result.rows, curve.pilot_late) or default:.3g}")
        low, high = result.with_threshold(level).pilot_interval or (1, None)
        if (
            high
            and high < WIDEST_INTERVAL * low
            and (goal.baseline is None or sign * (level - goal.baseline) > 0)
        ):
            return level
    return default
