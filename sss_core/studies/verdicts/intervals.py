"""The interval that a verdict gives for one result, or for the largest of several."""

from collections.abc import Sequence

from sss_core.methods.facts import GoalFacts, PowerFacts
from sss_core.studies.results.result import Interval, Result


def interval_of(result: Result) -> Interval | None:
    """The pilot's where there is one, and else the simulation's."""
    goal, curve = result.facts, result.curve
    if result.is_upper_bound and not isinstance(goal, GoalFacts):
        return None
    if isinstance(goal, PowerFacts) and result.pilot_interval and result.interval:  # Either may be the wider.
        (first, last), (least, most) = result.pilot_interval, result.interval
        return min(first, least), None if last is None else max(last, most or last)
    if result.pilot_interval or not isinstance(goal, GoalFacts) or not goal.level_error or not result.m_star:
        return result.pilot_interval or result.interval
    assert result.threshold is not None
    shift = goal.level_error * (1 if curve.rising else -1)
    low, high = (curve.crossing(result.threshold, curve.value + side * shift) for side in (1, -1))
    own = result.interval or (result.m_star, result.m_star)
    return min(low or own[0], own[0]), None if high is None or own[1] is None else max(high, own[1])


def joint_interval(results: Sequence[Result]) -> Interval | None:
    """For the largest of several sizes."""
    own = [interval_of(result) for result in results]
    if not any(own):
        return None
    ends = [interval or (result.m_star or 0,) * 2 for interval, result in zip(own, results, strict=True)]
    highs = [high for _, high in ends if high is not None]
    low, high = max(low for low, _ in ends), max(highs) if len(highs) == len(ends) else None
    return None if low == high else (low, high)
