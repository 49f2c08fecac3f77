"""The interval that a verdict gives for one method's sample size m*, or for the largest of several.

A pilot interval says how far m* would move with another pilot (the data in hand), and a Monte Carlo interval
how far it would move with more resamples. Both are 90% intervals, in rows. An upper end of None is open. A
goal is a score that the model is to reach.
"""

from collections.abc import Sequence

from sss_core.methods.facts import GoalFacts
from sss_core.methods.power_facts import PowerFacts
from sss_core.studies.results.result import Interval, Result


def interval_of(result: Result) -> Interval | None:
    """Return a result's pilot interval if it has one, and else its Monte Carlo interval, or None.

    For a test with both, either may be the wider, so the interval covers both. It is open only if the pilot
    interval is. For a scikit-learn model's goal with no pilot interval, the Monte Carlo interval is widened
    to where the learning curve meets the goal when it is shifted up and down by the uncertainty of its level.
    An m* that is only an upper bound has no interval, unless it is for a goal.
    """
    facts, curve = result.facts, result.curve
    if result.is_upper_bound and not isinstance(facts, GoalFacts):
        return None
    if isinstance(facts, PowerFacts) and result.pilot_interval and result.interval:
        (low, high), (mc_low, mc_high) = result.pilot_interval, result.interval
        return min(low, mc_low), None if high is None else max(high, mc_high or high)
    # Only a scikit-learn model has a ``level_error``, which is the uncertainty of its curve's level.
    if result.pilot_interval or not (isinstance(facts, GoalFacts) and facts.level_error and result.m_star):
        return result.pilot_interval or result.interval
    assert result.threshold is not None
    shift = facts.level_error * (1 if curve.rising else -1)
    first, last = (curve.crossing(result.threshold, curve.value + side * shift) for side in (1, -1))
    mc_low, mc_high = result.interval or (result.m_star, result.m_star)
    return min(first or mc_low, mc_low), None if last is None or mc_high is None else max(last, mc_high)


def joint_interval(results: Sequence[Result]) -> Interval | None:
    """Return the interval for the largest of the results' sizes: the largest lower end and upper end.

    A result with no interval counts as its m* at both ends. The upper end is open if any is. The result is
    None if no result has an interval, or if the two ends are equal.
    """
    intervals = [interval_of(result) for result in results]
    if not any(intervals):
        return None
    ends = [
        interval or (result.m_star or 0,) * 2 for interval, result in zip(intervals, results, strict=True)
    ]
    highs = [high for _, high in ends if high is not None]
    low, high = max(low for low, _ in ends), max(highs) if len(highs) == len(ends) else None
    return None if low == high else (low, high)
