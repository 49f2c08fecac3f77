"""Decide which method gives the verdict's size, and whether the pilot can tell. No words are chosen here.

The pilot is the data in hand, m* is the sample size that a method gives, and an estimator is a scikit-learn
model. A goal is a score to reach: the user's ``accuracy.target``, or else one near the model's best, which is
its ceiling. A pilot interval says how far m* would move with another pilot.

A study may have several aims: to predict, to test an effect, and to meet Riley's criteria. The size is the
largest m* over its aims. The limits below were set by judgement.

A result ``is_given`` if the user fixed its rows. ``inputs.estimator_scores`` is None for a GLM, and
``inputs.is_practical`` means that the plateau, where the score levels off, may overrule a call for more rows.
"""

from dataclasses import replace

import numpy as np

from sss_core.methods.facts import GoalFacts
from sss_core.methods.glm_paper.classical_tests import NONCENTRALITIES
from sss_core.methods.spec import DETECTABLE, STABLE
from sss_core.methods.table import METHODS
from sss_core.studies.results.result import Result
from sss_core.studies.verdicts.inputs import CannotTellReason, Decision, VerdictInputs
from sss_core.studies.verdicts.intervals import interval_of, joint_interval
from sss_core.studies.verdicts.practice import in_practice

DECIDING_METHODS = ("accuracy", "skill", "riley", "simulated-power")
"""The methods from which the verdict's size is taken, if any of them was run."""
WIDEST_INTERVAL_RATIO = 10
"""The pilot cannot tell if the interval passes it, and the upper end is over this many times the lower."""
FARTHEST_BEST = 2
"""The multiple of the pilot past which an estimator's size to come near its best is no ground to act on."""
FARTHEST_OTHER = 4
"""The same multiple for an estimator's other criteria."""
FARTHEST_GOAL = 10
"""The same multiple for a goal in a metric, where the result has a pilot interval."""
_CLASSIFICATION_METRICS = ("auc", "accuracy", "balanced-accuracy", "f1", "sensitivity")
"""The metrics that ask only which side of a boundary a row is on, and not for its probability."""


def _predicts(result: Result) -> bool:
    """Return whether a result is about how well the model predicts, other than by Riley's criteria."""
    return METHODS[result.method].question == STABLE and result.method != "riley"


def _is_goal_for_classes(result: Result) -> bool:
    """Return whether a result's metric asks only for classes, and not for their probabilities."""
    return isinstance(result.facts, GoalFacts) and result.facts.metric in _CLASSIFICATION_METRICS


def _applies(result: Result) -> bool:
    return result.status != "not_applicable"


def _groups_by_aim(inputs: VerdictInputs) -> list[list[Result]]:
    """Return the deciding results, in one group for each aim.

    To predict, ``accuracy`` and ``skill`` both count, except as the comments say. To test, the large-sample
    tests (the keys of ``NONCENTRALITIES``) stand in if the simulated power does not apply, or if an effect
    was asked about and it was not run. Riley's criteria, and a test that was not asked about, count only if
    one of their methods applies. If no aim is left, all the results make one group.
    """
    results = inputs.results
    predicting = [results[name] for name in ("accuracy", "skill") if name in results]
    # No pilot shows the best of an estimator, or of a GLM whose classes separate, so the user's goal decides.
    has_no_best = inputs.estimator_scores or (inputs.is_practical and inputs.has_note("separable"))
    if has_no_best and "accuracy" in results and "accuracy.target" in inputs.options:
        predicting = predicting[:1]
    # A goal in a metric that nobody set lies just under the ceiling, where no pilot can tell: skill decides.
    if (
        len(predicting) == 2
        and isinstance(predicting[0].facts, GoalFacts)
        and "accuracy.target" not in inputs.options
        and _applies(predicting[1])
    ):
        predicting = predicting[1:]
    testing = [results[name] for name in ("simulated-power",) if name in results]
    if not any(map(_applies, testing)) and (inputs.asks_for_effect or testing):
        testing = [results[name] for name in NONCENTRALITIES if name in results] or testing
    required = [predicting]
    optional = [[results["riley"]]] if "riley" in results else []
    if inputs.asks_for_effect:
        required.append(testing)
    else:
        optional.append(testing)
    groups = [group for group in required if group]
    groups += [group for group in optional if any(map(_applies, group))]
    return groups or [list(results.values())]


def _is_a_guess(result: Result, pilot_rows: int) -> bool:
    """Return whether a result extrapolates an estimator's learning curve further than can be trusted.

    A GLM's result never does, nor an m* within the sizes fitted. A goal with a pilot interval does only past
    ``FARTHEST_GOAL`` times the pilot. Any other result does if the trend failed to predict held-out sizes. If
    the trend passed, "unreachable" is believed for a goal only, and an m* up to a multiple of the pilot.
    """
    check = result.facts.forecast_check  # None for a GLM.
    if check is None or (result.m_star or np.inf) <= check.largest_fitted:
        return False
    if isinstance(result.facts, GoalFacts) and result.pilot_interval:  # It covers the trend's uncertainty.
        return (result.m_star or 0) > FARTHEST_GOAL * pilot_rows
    if result.status == "unreachable":
        return not check.passed or not isinstance(result.facts, GoalFacts)
    farthest = FARTHEST_BEST if result.option in ("accuracy.tolerance", "skill.share") else FARTHEST_OTHER
    return not check.passed or (result.m_star or np.inf) > farthest * pilot_rows


def _obstacle(inputs: VerdictInputs, result: Result) -> CannotTellReason | None:
    """Return why one deciding result gives no size to act on. None if it does, or is out of reach."""
    if result.status == "failed":
        return "no-answer"
    if result.status == "unreachable" and result.method == "skill":
        return "no-signal"
    if _is_a_guess(result, inputs.rows):
        return "power-law"
    if result.status == "unreachable" and result.is_near_ceiling:
        return "near-ceiling"
    if result.status == "not_reached":
        return "near-ceiling" if result.is_near_ceiling else "not-reached"
    return "too-small" if result.is_upper_bound and result.status == "forecast" and inputs.rows else None


def _decide(inputs: VerdictInputs, groups: list[list[Result]]) -> Decision:
    """Return the decision that the results give, before the plateau and the open questions are considered.

    The faults of the whole study come first, then a criterion that is out of reach, and then the obstacles of
    single results. ``CannotTellReason`` explains each reason. With none of those, the size is the largest m*,
    though the pilot still cannot tell if its interval is open, or very wide and past the pilot. The status is
    ``enough`` if each result's interval lies within the rows that its method can use.
    """
    results = [result for group in groups for result in group if _applies(result)]
    sized = [result for result in results if result.m_star]
    largest = max(sized, key=lambda result: result.m_star or 0, default=(results or groups[0])[0])
    all_results = [result for group in groups for result in group]
    has_no_signal = inputs.signal is False and any(map(_predicts, all_results))
    only_classifies = "accuracy.target" in inputs.options and all(map(_is_goal_for_classes, all_results))
    if inputs.has_note("separable") and not (inputs.is_practical and (has_no_signal or only_classifies)):
        return Decision("cannot_tell", largest, reason="separable")
    if has_no_signal:
        return Decision("cannot_tell", inputs.results.get("skill", largest), reason="no-signal")
    near_best_results = [result for result in all_results if result.method in ("accuracy", "skill")]
    if inputs.estimator_scores and near_best_results and "accuracy.target" not in inputs.options:
        return Decision("cannot_tell", near_best_results[0], reason="no-goal")
    if unanswered := [group[0] for group in groups if not any(map(_applies, group))]:
        return Decision("cannot_tell", unanswered[0], reason="no-answer")
    if all(result.is_given for result in results):
        return Decision("cannot_tell", largest, reason="no-effect")
    if inputs.is_too_wide:
        return Decision("cannot_tell", largest, reason="too-wide")
    obstacles = [(result, _obstacle(inputs, result)) for result in results]
    for result, obstacle in obstacles:
        if result.status == "unreachable" and obstacle is None:
            return Decision("out_of_reach", result)
    for result, obstacle in obstacles:
        if obstacle is not None:
            return Decision("cannot_tell", result, reason=obstacle)
    size = largest.m_star or 0
    interval = joint_interval(sized)
    low, high = interval or (size, size)
    for result in sized:
        if high is None and result is not largest and result.is_near_ceiling:
            return Decision("cannot_tell", result, reason="near-ceiling")
    # However wide an interval is, it settles the matter if all of it lies within the pilot.
    if high is None or (high > WIDEST_INTERVAL_RATIO * low and high > inputs.rows):
        return Decision("cannot_tell", largest, size, interval, "open")
    is_enough = all(
        ((interval_of(result) or (0, 0))[1] or result.m_star or 0) <= result.usable_rows for result in sized
    )
    is_enough = is_enough and high <= inputs.rows
    return Decision("enough" if is_enough else "collect_more", largest, size, interval)


def decide(inputs: VerdictInputs) -> Decision:
    """Return the decision for a study.

    If the user asks about an effect, sets no target for predictions, and the features show no signal, the
    tests alone decide. An aim whose number of rows the user gave counts only if there is no other.
    """
    groups = _groups_by_aim(inputs)
    testing = [
        group for group in groups if all(METHODS[result.method].question == DETECTABLE for result in group)
    ]
    # A trial's features need not predict anything.
    set_aside = inputs.signal is False and inputs.asks_for_effect and "accuracy.target" not in inputs.options
    set_aside = set_aside and 0 < len(testing) < len(groups)
    if set_aside:
        groups = testing
    groups = [group for group in groups if not any(result.is_given for result in group)] or groups
    return replace(decide_among(inputs, groups), predictions_set_aside=set_aside)


def decide_among(inputs: VerdictInputs, groups: list[list[Result]]) -> Decision:
    """Return the decision from these results alone, which come in one group for each aim.

    ``in_practice`` may take the size from the plateau, where the score levels off. While a question to the
    user is open, ``enough`` and ``out_of_reach`` become ``cannot_tell``, with the reason "open-question".
    """
    decision = in_practice(inputs, replace(_decide(inputs, groups), result_groups=groups))
    # Nobody may stop collecting, or give up, on an answer to the wrong question.
    if inputs.open_questions and decision.status in ("enough", "out_of_reach"):
        return replace(decision, status="cannot_tell", reason="open-question")
    return decision
