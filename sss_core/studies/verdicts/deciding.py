"""Which method decides, and whether the pilot can tell. No words are chosen here."""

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

DECIDING = ("accuracy", "skill", "riley", "simulated-power")
WIDEST_INTERVAL = 10
FARTHEST_BEST = 2
FARTHEST_OTHER = 4
FARTHEST_GOAL = 10
"""Times the pilot. Past these, an estimator's forecast is no ground to act on."""
_OF_CLASSES = ("auc", "accuracy", "balanced-accuracy", "f1", "sensitivity")
"""The metrics that ask only which side of a boundary a row is on, and not for its probability."""


def _predicts(result: Result) -> bool:
    return METHODS[result.method].question == STABLE and result.method != "riley"


def _is_goal_for_classes(result: Result) -> bool:
    return isinstance(result.facts, GoalFacts) and result.facts.metric in _OF_CLASSES


def _applies(result: Result) -> bool:
    return result.status != "not_applicable"


def _questions(case: VerdictInputs) -> list[list[Result]]:
    """The deciding results, by the question that they answer. Each question needs one of its own to apply."""
    results = case.results
    predicting = [results[name] for name in ("accuracy", "skill") if name in results]
    # No pilot shows how near an estimator comes to its best, nor a GLM whose classes separate.
    has_no_best = case.estimator_scores or (case.is_practical and case.has("separable"))
    if has_no_best and "accuracy" in results and "accuracy.target" in case.options:
        predicting = predicting[:1]
    # A goal that nobody set lies just under the ceiling, where no pilot can tell.
    if (
        len(predicting) == 2
        and isinstance(predicting[0].facts, GoalFacts)
        and "accuracy.target" not in case.options
        and _applies(predicting[1])
    ):
        predicting = predicting[1:]
    testing = [results[name] for name in ("simulated-power",) if name in results]
    if not any(map(_applies, testing)) and (case.asks_for_effect or testing):
        testing = [results[name] for name in NONCENTRALITIES if name in results] or testing
    required = [predicting]
    optional = [[results["riley"]]] if "riley" in results else []
    if case.asks_for_effect:
        required.append(testing)
    else:
        optional.append(testing)
    questions = [one for one in required if one] + [one for one in optional if any(map(_applies, one))]
    return questions or [list(results.values())]


def _is_a_guess(result: Result, rows: int) -> bool:
    """Whether it rests on an estimator's trend further than that can be followed."""
    check = result.facts.forecast_check
    if check is None or (result.m_star or np.inf) <= check.largest_fitted:
        return False
    if isinstance(result.facts, GoalFacts) and result.pilot_interval:  # It allows for the trend's doubt.
        return (result.m_star or 0) > FARTHEST_GOAL * rows
    if result.status == "unreachable":
        return not check.passed or not isinstance(result.facts, GoalFacts)
    farthest = FARTHEST_BEST if result.option in ("accuracy.tolerance", "skill.share") else FARTHEST_OTHER
    return not check.passed or (result.m_star or np.inf) > farthest * rows


def _obstacle(case: VerdictInputs, result: Result) -> CannotTellReason | None:
    """Why one deciding result gives no size to act on, and is not plainly out of reach."""
    if result.status == "failed":
        return "no-answer"
    if result.status == "unreachable" and result.method == "skill":
        return "no-signal"
    if _is_a_guess(result, case.rows):
        return "power-law"
    if result.status == "unreachable" and result.is_near_ceiling:
        return "near-ceiling"
    if result.status == "not_reached":
        return "near-ceiling" if result.is_near_ceiling else "not-reached"
    return "too-small" if result.is_upper_bound and result.status == "forecast" and case.rows else None


def _decide(case: VerdictInputs, questions: list[list[Result]]) -> Decision:
    results = [result for question in questions for result in question if _applies(result)]
    sized = [result for result in results if result.m_star]
    largest = max(sized, key=lambda result: result.m_star or 0, default=(results or questions[0])[0])
    everything = [result for question in questions for result in question]
    has_no_signal = case.signal is False and any(map(_predicts, everything))
    only_classifies = "accuracy.target" in case.options and all(map(_is_goal_for_classes, everything))
    if case.has("separable") and not (case.is_practical and (has_no_signal or only_classifies)):
        return Decision("cannot_tell", largest, reason="separable")
    if has_no_signal:
        return Decision("cannot_tell", case.results.get("skill", largest), reason="no-signal")
    nearness = [one for one in everything if one.method in ("accuracy", "skill")]
    if case.estimator_scores and nearness and "accuracy.target" not in case.options:
        return Decision("cannot_tell", nearness[0], reason="no-goal")
    if unanswered := [question[0] for question in questions if not any(map(_applies, question))]:
        return Decision("cannot_tell", unanswered[0], reason="no-answer")
    if all(result.is_given for result in results):
        return Decision("cannot_tell", largest, reason="no-effect")
    if case.is_too_wide:
        return Decision("cannot_tell", largest, reason="too-wide")
    obstacles = [(result, _obstacle(case, result)) for result in results]
    for result, doubt in obstacles:
        if result.status == "unreachable" and doubt is None:
            return Decision("out_of_reach", result)
    for result, doubt in obstacles:
        if doubt is not None:
            return Decision("cannot_tell", result, reason=doubt)
    size, interval = largest.m_star or 0, joint_interval(sized)
    low, high = interval or (size, size)
    for result in sized:
        if high is None and result is not largest and result.is_near_ceiling:
            return Decision("cannot_tell", result, reason="near-ceiling")
    # However wide an interval is, it settles the matter if all of it lies within the pilot.
    if high is None or (high > WIDEST_INTERVAL * low and high > case.rows):
        return Decision("cannot_tell", largest, size, interval, "open")
    is_enough = all(((interval_of(one) or (0, 0))[1] or one.m_star or 0) <= one.usable_rows for one in sized)
    return Decision("enough" if is_enough and high <= case.rows else "collect_more", largest, size, interval)


def decide(case: VerdictInputs) -> Decision:
    questions = _questions(case)
    testing = [
        one for one in questions if all(METHODS[result.method].question == DETECTABLE for result in one)
    ]
    # A trial's features need not predict anything.
    set_aside = case.signal is False and case.asks_for_effect and "accuracy.target" not in case.options
    set_aside = set_aside and 0 < len(testing) < len(questions)
    if set_aside:
        questions = testing
    questions = [one for one in questions if not any(result.is_given for result in one)] or questions
    return replace(decide_among(case, questions), set_aside=set_aside)


def decide_among(case: VerdictInputs, questions: list[list[Result]]) -> Decision:
    decision = in_practice(case, replace(_decide(case, questions), result_groups=questions))
    # Nobody may stop collecting, or give up, on an answer to the wrong question.
    if case.open_questions and decision.status in ("enough", "out_of_reach"):
        return replace(decision, status="cannot_tell", reason="trap")
    return decision
