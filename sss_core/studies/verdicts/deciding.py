"""Which method decides, and whether the pilot can tell. No words are chosen here."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from sss_core.methods.effects.options import asks_for_effect
from sss_core.methods.facts import Goal, Power
from sss_core.methods.plateau import Plateau
from sss_core.methods.power import NONCENTRALITIES
from sss_core.methods.scoring import Scores
from sss_core.methods.spec import DETECTABLE, STABLE
from sss_core.methods.table import METHODS
from sss_core.notes import Note
from sss_core.studies.checks.questions import is_question
from sss_core.studies.results import Interval, Result

Status = Literal["enough", "collect_more", "out_of_reach", "cannot_tell"]
Doubt = Literal[
    "no-answer",
    "separable",
    "no-signal",
    "too-wide",
    "not-reached",
    "near-ceiling",
    "too-small",
    "power-law",
    "open",
    "trap",
    "no-goal",
    "no-effect",
]

DECIDING = ("accuracy", "skill", "riley", "simulated-power")
WIDEST_INTERVAL = 10
FARTHEST_BEST = 2
FARTHEST_OTHER = 4
FARTHEST_GOAL = 10
"""Times the pilot. Past these, an estimator's forecast is no ground to act on."""
HEAVY_TAILS_FACTOR = 2
"""In the backtests, heavy tails that a pilot had not seen made the need up to this many times greater."""
_NEARLY = 1.05
"""With the default goal, a need of up to this many times the rows in hand is as good as met."""
_GOAL_OPTIONS = {"accuracy.target", "accuracy.tolerance", "accuracy.assurance", "skill.share"}
_OF_CLASSES = ("auc", "accuracy", "balanced-accuracy", "f1", "sensitivity")
"""The metrics that ask only which side of a boundary a row is on, and not for its probability."""
_TOO_LITTLE_SEEN = ("few-clusters", "small-class", "forecast-check")
"""With these warnings a pilot's score says too little of what more rows would add to it."""
_ASKS_FOR_MORE = ("open", "not-reached", "near-ceiling", "no-goal", "separable")


@dataclass(frozen=True)
class Case:
    """All that a verdict is made from. A saved study of any format holds it."""

    results: Mapping[str, Result]
    rows: int
    options: Mapping[str, Any]
    notes: Sequence[Note]
    signal: bool | None = None
    is_too_wide: bool = False
    """Whether an estimator has few rows, and more parameters."""
    outlook: Scores | None = None
    """An estimator's scores, if they say what more rows would gain."""
    plateau: Plateau | None = None
    is_practical: bool = False
    """Whether what is enough in practice counts. A study from before that rule keeps the verdict it had."""

    @property
    def traps(self) -> list[Note]:
        """The questions that hold the verdict back."""
        return [note for note in self.notes if is_question(note)]

    @property
    def has_default_goal(self) -> bool:
        return not _GOAL_OPTIONS & self.options.keys()

    def has(self, code: str) -> bool:
        return any(note.code == code for note in self.notes)

    @property
    def asks_for_effect(self) -> bool:
        return "test.features" in self.options or asks_for_effect(self.options)


@dataclass(frozen=True)
class Decision:
    status: Status
    result: Result
    rows: int | None = None
    interval: Interval | None = None
    doubt: Doubt | None = None
    """Why the pilot cannot tell."""
    set_aside: bool = False
    """Whether predictions were left out for want of a signal, as the question is an effect."""
    questions: Sequence[Sequence[Result]] = ()
    """The results that it weighed, by the question that they answer."""
    plateau: Plateau | None = None
    """Where the size is that at which the score levels off, and no method's m*."""


def _predicts(result: Result) -> bool:
    return METHODS[result.method].question == STABLE and result.method != "riley"


def _is_goal_for_classes(result: Result) -> bool:
    return isinstance(result.facts, Goal) and result.facts.metric in _OF_CLASSES


def _applies(result: Result) -> bool:
    return result.status != "not_applicable"


def _questions(case: Case) -> list[list[Result]]:
    """The deciding results, by the question that they answer. Each question needs one of its own to apply."""
    results = case.results
    predicting = [results[name] for name in ("accuracy", "skill") if name in results]
    # No pilot shows how near an estimator comes to its best, nor a GLM whose classes separate.
    has_no_best = case.outlook or (case.is_practical and case.has("separable"))
    if has_no_best and "accuracy" in results and "accuracy.target" in case.options:
        predicting = predicting[:1]
    # A goal that nobody set lies just under the ceiling, where no pilot can tell.
    if (
        len(predicting) == 2
        and isinstance(predicting[0].facts, Goal)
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


def _interval(result: Result) -> Interval | None:
    """The pilot's where there is one, and else the simulation's."""
    goal, curve = result.facts, result.curve
    if result.is_upper_bound and not isinstance(goal, Goal):
        return None
    if isinstance(goal, Power) and result.pilot_interval and result.interval:  # Either may be the wider.
        (first, last), (least, most) = result.pilot_interval, result.interval
        return min(first, least), None if last is None else max(last, most or last)
    if result.pilot_interval or not isinstance(goal, Goal) or not goal.level_error or not result.m_star:
        return result.pilot_interval or result.interval
    assert result.threshold is not None
    shift = goal.level_error * (1 if curve.rising else -1)
    low, high = (curve.crossing(result.threshold, curve.value + side * shift) for side in (1, -1))
    own = result.interval or (result.m_star, result.m_star)
    return min(low or own[0], own[0]), None if high is None or own[1] is None else max(high, own[1])


def _is_a_guess(result: Result, rows: int) -> bool:
    """Whether it rests on an estimator's trend further than that can be followed."""
    check = result.facts.forecast_check
    if check is None or (result.m_star or np.inf) <= check.largest_fitted:
        return False
    if isinstance(result.facts, Goal) and result.pilot_interval:  # It allows for the trend's doubt.
        return (result.m_star or 0) > FARTHEST_GOAL * rows
    if result.status == "unreachable":
        return not check.passed or not isinstance(result.facts, Goal)
    farthest = FARTHEST_BEST if result.option in ("accuracy.tolerance", "skill.share") else FARTHEST_OTHER
    return not check.passed or (result.m_star or np.inf) > farthest * rows


def _obstacle(case: Case, result: Result) -> Doubt | None:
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


def _joint_interval(results: Sequence[Result]) -> Interval | None:
    """For the largest of several sizes."""
    own = [_interval(result) for result in results]
    if not any(own):
        return None
    ends = [interval or (result.m_star or 0,) * 2 for interval, result in zip(own, results, strict=True)]
    highs = [high for _, high in ends if high is not None]
    low, high = max(low for low, _ in ends), max(highs) if len(highs) == len(ends) else None
    return None if low == high else (low, high)


def _decide(case: Case, questions: list[list[Result]]) -> Decision:
    results = [result for question in questions for result in question if _applies(result)]
    sized = [result for result in results if result.m_star]
    largest = max(sized, key=lambda result: result.m_star or 0, default=(results or questions[0])[0])
    everything = [result for question in questions for result in question]
    has_no_signal = case.signal is False and any(map(_predicts, everything))
    only_classifies = "accuracy.target" in case.options and all(map(_is_goal_for_classes, everything))
    if case.has("separable") and not (case.is_practical and (has_no_signal or only_classifies)):
        return Decision("cannot_tell", largest, doubt="separable")
    if has_no_signal:
        return Decision("cannot_tell", case.results.get("skill", largest), doubt="no-signal")
    nearness = [one for one in everything if one.method in ("accuracy", "skill")]
    if case.outlook and nearness and "accuracy.target" not in case.options:
        return Decision("cannot_tell", nearness[0], doubt="no-goal")
    if unanswered := [question[0] for question in questions if not any(map(_applies, question))]:
        return Decision("cannot_tell", unanswered[0], doubt="no-answer")
    if all(result.is_given for result in results):
        return Decision("cannot_tell", largest, doubt="no-effect")
    if case.is_too_wide:
        return Decision("cannot_tell", largest, doubt="too-wide")
    obstacles = [(result, _obstacle(case, result)) for result in results]
    for result, doubt in obstacles:
        if result.status == "unreachable" and doubt is None:
            return Decision("out_of_reach", result)
    for result, doubt in obstacles:
        if doubt is not None:
            return Decision("cannot_tell", result, doubt=doubt)
    size, interval = largest.m_star or 0, _joint_interval(sized)
    low, high = interval or (size, size)
    for result in sized:
        if high is None and result is not largest and result.is_near_ceiling:
            return Decision("cannot_tell", result, doubt="near-ceiling")
    # However wide an interval is, it settles the matter if all of it lies within the pilot.
    if high is None or (high > WIDEST_INTERVAL * low and high > case.rows):
        return Decision("cannot_tell", largest, size, interval, "open")
    is_enough = all(((_interval(one) or (0, 0))[1] or one.m_star or 0) <= one.usable_rows for one in sized)
    return Decision("enough" if is_enough and high <= case.rows else "collect_more", largest, size, interval)


def _most_over_usual(results: Sequence[Result]) -> float:
    """How many times its m* the need may be, by the first result that has both. What is left goes with it."""
    for result in results:
        if result.m_star and (interval := _interval(result)):
            return (interval[1] or math.inf) / result.m_star
    return 1.0


def _in_practice(case: Case, decision: Decision) -> Decision:
    """With the default goal, nobody is asked for rows that would add almost nothing to the model's score."""
    results = [result for question in decision.questions for result in question]
    asks_for_more = decision.status == "collect_more" or decision.doubt in _ASKS_FOR_MORE
    is_usual = case.has_default_goal and all(result.method in ("accuracy", "skill") for result in results)
    if not (case.is_practical and is_usual and asks_for_more):
        return decision
    size, (_, high) = decision.rows or 0, decision.interval or (0, decision.rows)
    if (
        decision.status == "collect_more"
        and high
        and high <= _NEARLY * min(one.usable_rows for one in results)
    ):
        return replace(decision, status="enough", rows=min(size, case.rows))
    plateau = case.plateau
    if plateau is None or case.is_too_wide or any(map(case.has, _TOO_LITTLE_SEEN)):
        return decision
    # One far row among new ones can wreck R², though not a score that only counts or ranks the rows.
    is_fragile = case.has("heavy-tails") and plateau.scores.metric == "r2"
    times = _most_over_usual(results) * (HEAVY_TAILS_FACTOR if is_fragile else 1)
    if decision.doubt not in ("separable", "no-goal") and not plateau.holds_at(times):
        return decision
    # Where the classes separate, no method's size holds, and the plateau is the only one there is.
    if plateau.is_reached or decision.doubt == "separable":
        status: Status = "enough" if plateau.is_reached else "collect_more"
        tally = decision.result.tally
        size = plateau.rows if plateau.is_reached else max(plateau.rows, math.ceil(_NEARLY * case.rows))
        size = tally.whole(size) if tally else size
        size = min(size, case.rows) if plateau.is_reached else size
        return replace(decision, status=status, rows=size, interval=None, doubt=None, plateau=plateau)
    return decision


def decide(case: Case) -> Decision:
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


def decide_among(case: Case, questions: list[list[Result]]) -> Decision:
    decision = _in_practice(case, replace(_decide(case, questions), questions=questions))
    # Nobody may stop collecting, or give up, on an answer to the wrong question.
    if case.traps and decision.status in ("enough", "out_of_reach"):
        return replace(decision, status="cannot_tell", doubt="trap")
    return decision
