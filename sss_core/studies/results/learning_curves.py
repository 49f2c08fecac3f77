"""The learning curve read the other way: a budget of rows in, the performance to expect out."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sss_core.arrays import Floats, Integers
from sss_core.errors import SettingError
from sss_core.studies.results.result import Result

_SHORTEST_LEAD = 1.5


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
    gain: float | None = None
    """Of ``typical`` over that at the pilot's size; positive is better."""
    gain_interval: tuple[float, float] | None = None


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
    gains, now, typical = goal.gains, curve.at(result.rows, np.array(goal.typical)), read(goal.typical)
    if gains is None:  # The study was saved without them.
        gain = None if now is None else (typical - now if curve.rising else now - typical)
        return Performance(rows, typical, spread, read(curve.value), doubt, gain)

    def gained(line: list[float]) -> float:
        """Through zero at the pilot's size, which may lie between two of the curve's."""
        sizes, place = np.log([*curve.size, result.rows]), np.argsort([*curve.size, result.rows])
        return float(np.interp(np.log(rows), sizes[place], np.append(line, 0)[place]))

    ends = None if gains.low is None or gains.high is None else (gained(gains.low), gained(gains.high))
    return Performance(rows, typical, spread, read(curve.value), doubt, gained(gains.value), ends)


def _shared_sizes(results: Mapping[str, Result]) -> Integers:
    curves = [result.curve for result in results.values()]
    first, last = max(curve.size[0] for curve in curves), min(curve.size[-1] for curve in curves)
    return np.rint(np.geomspace(first, max(last, first), 200)).astype(int)


def _merit(result: Result, sizes: Integers, line: object) -> Floats:
    """More is better."""
    values = np.interp(np.log(sizes), np.log(result.curve.size), np.asarray(line, float))
    return values if result.curve.rising else -values


def _turns(places: Integers) -> Integers:
    return np.flatnonzero(np.diff(places, prepend=-2))


def leaders(results: Mapping[str, Result]) -> list[tuple[str, int]]:
    """Which model's typical performance is best, each with the size from which it is. It may be luck."""
    sizes = _shared_sizes(results)
    best = np.argmax([_merit(one, sizes, one.goal.typical) for one in results.values()], axis=0)
    return [(list(results)[best[place]], int(sizes[place])) for place in _turns(best)]


def clear_leads(results: Mapping[str, Result]) -> list[tuple[str, int, int]]:
    """The stretches of sizes over which one model beats each other by more than their intervals allow."""
    sizes = _shared_sizes(results)
    typical = np.array([_merit(one, sizes, one.goal.typical) for one in results.values()])

    def reach(result: Result, line: Floats | None) -> Floats:
        if line is None:
            return np.full(len(sizes), np.inf)
        return _merit(result, sizes, line) - _merit(result, sizes, result.curve.value)

    up = np.array([reach(one, one.curve.pilot_early) for one in results.values()])
    down = np.array([reach(one, one.curve.pilot_late) for one in results.values()])
    beats = typical[:, None] - typical > np.hypot(down[:, None], up)
    leads = beats.sum(axis=1) == len(results) - 1
    best = np.where(leads.any(axis=0), leads.argmax(axis=0), -1)
    turns = _turns(best)
    return [
        (list(results)[best[first]], int(sizes[first]), int(sizes[end - 1]))
        for first, end in zip(turns, [*turns[1:], len(sizes)], strict=True)
        if best[first] >= 0 and sizes[end - 1] >= _SHORTEST_LEAD * sizes[first]
    ]
