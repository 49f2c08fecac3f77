"""Read a learning curve at a given number of rows, and compare the curves of several models.

A learning curve is a model's score on new rows against the size of its training sample. It is the result of
the method ``accuracy`` with the option ``accuracy.metric``. The pilot is the sample in hand.

Such a result's ``curve.value`` is the assured score, which a stated share of training samples reach. Its
``curve.pilot_early`` and ``curve.pilot_late`` are the better and the worse end of the 90% interval for how
far that would move with another pilot. ``result.goal`` holds the other lines: the median score (``typical``),
the scores that cut off the best and worst tenth of samples (``lucky``, ``unlucky``), and the ``gains`` over
the pilot's size. It raises ``SettingError`` for a result that has no metric.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sss_core.arrays import Floats, Integers
from sss_core.errors import SettingError
from sss_core.studies.results.result import Result

_SHORTEST_LEAD = 1.5
"""The least ratio of its last size to its first for which a model's lead is reported.

It was set by judgement, to leave out brief leads.
"""
_COMPARED_SIZES = 200
"""The number of sizes at which models are compared, set by judgement to locate a change of lead closely."""


@dataclass(frozen=True)
class Performance:
    """The score on new rows, in the curve's metric, of a model trained on ``rows`` rows."""

    rows: int
    typical: float
    """The median score over training samples."""
    spread: tuple[float, float]
    """The 10% and 90% quantiles of the score, between which four samples in five fall."""
    assured: float
    """The score that a share ``accuracy.assurance`` of samples reach or better."""
    pilot_interval: tuple[float, float] | None
    """The 90% interval for how far ``assured`` would move with another pilot, if it was computed."""
    gain: float | None = None
    """The improvement of ``typical`` over its value at the pilot's size. Positive is better."""
    gain_interval: tuple[float, float] | None = None
    """The 90% interval of the gain, if it was computed."""


def performance_at(result: Result, rows: int) -> Performance:
    """Return the score to expect of a model trained on a given number of rows.

    It is interpolated in the logarithm of the size on the result's learning curve, so nothing is resampled.

    Parameters
    ----------
    result : Result
        The result of the method ``accuracy``, run with the option ``accuracy.metric``.
    rows : int
        The total number of training rows, those in hand included.

    Returns
    -------
    Performance
        ``typical`` is the median score over training samples, and four samples in five fall within
        ``spread``. ``assured`` is the score that a share ``accuracy.assurance`` of samples reach, and has a
        90% ``pilot_interval``. ``gain`` is the improvement over the pilot's size, with its ``gain_interval``.

    Raises
    ------
    SufficientError
        If the result has no metric, or ``rows`` lies outside the sizes that its curve covers.

    Examples
    --------
    >>> import sss_core as sss
    >>> study = sss.analyze("example:diabetes", options={"accuracy.metric": "r2"}, resamples=100)
    >>> small, large = (sss.performance_at(study["accuracy"], rows) for rows in (100, 1000))
    >>> small.typical < large.typical
    True
    >>> small.gain < 0 < large.gain  # The pilot has 442 rows.
    True
    """
    goal, curve = result.goal, result.curve
    if curve.at(rows) is None:
        raise SettingError(
            f"The learning curve runs from {curve.size[0]:,} to {curve.size[-1]:,} rows, and {rows:,} is "
            "outside it. Choose a number between, or raise the largest size."
        )

    def read(values: object) -> float:
        """Interpolate a line at ``rows``, which is within the curve, so that ``at`` never gives None."""
        return curve.at(rows, np.asarray(values, float)) or 0.0

    def between(first: object, second: object) -> tuple[float, float]:
        return min(read(first), read(second)), max(read(first), read(second))

    def gained(line: list[float]) -> float:
        """Interpolate a line of gains at ``rows``, adding the point of no gain at the pilot's size."""
        sizes, order = np.log([*curve.size, result.rows]), np.argsort([*curve.size, result.rows])
        return float(np.interp(np.log(rows), sizes[order], np.append(line, 0)[order]))

    typical, spread, gains = read(goal.typical), between(goal.lucky, goal.unlucky), goal.gains
    pilot_interval = None if curve.pilot_early is None else between(curve.pilot_early, curve.pilot_late)
    gain_interval = None
    if gains is None:  # The study was saved without them.
        now = curve.at(result.rows, np.array(goal.typical))
        gain = None if now is None else (typical - now if curve.rising else now - typical)
    else:
        gain = gained(gains.value)
        if gains.low is not None and gains.high is not None:
            gain_interval = gained(gains.low), gained(gains.high)
    return Performance(rows, typical, spread, read(curve.value), pilot_interval, gain, gain_interval)


def _shared_sizes(results: Mapping[str, Result]) -> Integers:
    """Return a geometric grid over the sizes that all the curves cover.

    If they have none in common, every point is the largest of their first sizes, and ``_merit`` holds a curve
    that ends sooner at its last value.
    """
    curves = [result.curve for result in results.values()]
    first, last = max(curve.size[0] for curve in curves), min(curve.size[-1] for curve in curves)
    return np.rint(np.geomspace(first, max(last, first), _COMPARED_SIZES)).astype(int)


def _merit(result: Result, sizes: Integers, line: object) -> Floats:
    """Interpolate a line of the result's scores at ``sizes``, with its sign set so that higher is better."""
    values = np.interp(np.log(sizes), np.log(result.curve.size), np.asarray(line, float))
    return values if result.curve.rising else -values


def _turns(leader_indices: Integers) -> Integers:
    """Return the positions at which a run of equal values starts. The values must be −1 or more."""
    return np.flatnonzero(np.diff(leader_indices, prepend=-2))


def leaders(results: Mapping[str, Result]) -> list[tuple[str, int]]:
    """Return each model that has the best median score in turn, with the size from which it has.

    ``results`` holds a learning curve for each model, by name. A lead may be no more than sampling variation;
    ``clear_leads`` allows for that.
    """
    sizes = _shared_sizes(results)
    best = np.argmax([_merit(result, sizes, result.goal.typical) for result in results.values()], axis=0)
    return [(list(results)[best[start]], int(sizes[start])) for start in _turns(best)]


def clear_leads(results: Mapping[str, Result]) -> list[tuple[str, int, int]]:
    """Return (model, first size, last size) for the long stretches over which one model beats all others.

    A stretch is left out unless its last size is at least ``_SHORTEST_LEAD`` times its first.

    Model i beats model j where its median score is better by more than √(lᵢ² + uⱼ²). Here l and u are the
    distances from the assured score to the worse and the better end of its pilot interval. The median has no
    interval of its own, so it borrows those. A model with no such interval neither beats nor is beaten.
    """
    sizes = _shared_sizes(results)
    typical = np.array([_merit(result, sizes, result.goal.typical) for result in results.values()])

    def margin(result: Result, line: Floats | None) -> Floats:
        if line is None:
            return np.full(len(sizes), np.inf)
        return _merit(result, sizes, line) - _merit(result, sizes, result.curve.value)

    upper_margins = np.array([margin(result, result.curve.pilot_early) for result in results.values()])
    lower_margins = np.array([margin(result, result.curve.pilot_late) for result in results.values()])
    beats = typical[:, None] - typical > np.hypot(lower_margins[:, None], upper_margins)  # (i, j, sizes)
    leads = beats.sum(axis=1) == len(results) - 1
    best = np.where(leads.any(axis=0), leads.argmax(axis=0), -1)  # The leader at each size, or −1 for none.
    turns = _turns(best)
    return [
        (list(results)[best[first]], int(sizes[first]), int(sizes[end - 1]))
        for first, end in zip(turns, [*turns[1:], len(sizes)], strict=True)
        if best[first] >= 0 and sizes[end - 1] >= _SHORTEST_LEAD * sizes[first]
    ]
