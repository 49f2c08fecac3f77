"""Put a decision into words: a headline and a text. Both are plain, so whoever shows them must escape them.

A method's sample size m* is rounded in one place, ``Result.m_star``: up, to a whole row or cluster. Every
sentence, table and chart shows that number. Only a bound, which is no answer, is rounded further.

The pilot is the data in hand. A goal is a score that the model is to reach, and its plateau is the size from
which more rows would add almost nothing. An open question is a warning that the user must answer first. A
``tally`` converts rows to clusters, events or trials, and ``amounts`` words a size in those units.
"""

import math
from dataclasses import dataclass, replace
from functools import partial

from sss_core.methods.power_facts import PowerFacts
from sss_core.methods.prediction.plateau import Plateau
from sss_core.notes import percent
from sss_core.studies.checks.questions import first_sentence
from sss_core.studies.results import amounts
from sss_core.studies.results.performance import PilotPerformance
from sss_core.studies.results.result import Result, leading_test
from sss_core.studies.results.size_units import SizeUnits
from sss_core.studies.verdicts.effect_phrases import at_rows_words, sides_words, tested_words
from sss_core.studies.verdicts.inputs import Decision, VerdictInputs
from sss_core.studies.verdicts.phrases import format_interval_in_units, need_words, plateau_words, score
from sss_core.studies.verdicts.reasons import why_no_size

_ONLY_CLASSES = "That is to classify: good probabilities need more rows."
_MOST_QUESTIONS = 2
"""The text quotes at most this many open questions, to keep it short."""
_MANY_LOST = 0.05
"""The share of rows lost from which the text allows for the loss. It was set by judgement."""


@dataclass(frozen=True)
class RowsInHand:
    """What the verdict's words need to know of the rows that the user has: the pilot."""

    rows: int
    """The number of rows that the model uses. It is zero for an assumed population."""
    dropped: int
    """The number of the table's rows that were dropped as incomplete."""
    tally: SizeUnits | None
    """The conversion of rows to clusters, events or trials, or None where only rows are counted."""
    is_estimated: bool
    """Whether the clusters, events or trials were counted in a sample of a large table, and so are rough."""
    assumed: str | None = None
    """The words for the assumed population, or None if there is a pilot."""
    target: str = ""
    """The name of the target column."""
    is_planned: bool = True
    """Whether a study is being planned, so that people will be enrolled. Otherwise rows are collected."""

    @property
    def attrition(self) -> float:
        """The share of new rows that are expected to be lost.

        A saved study whose ``tally`` holds no attrition has only the share that the pilot lost.
        """
        if self.tally and (self.tally.attrition or self.tally.pilot_attrition):
            return self.tally.attrition or 0
        return self.dropped / max(self.rows + self.dropped, 1)


def _shortfall_in_groups(result: Result, size: int) -> int:
    """Return the rows that the pilot's groups lack, in all, for a test of ``size`` rows.

    With fixed groups, rows to spare in one make up for none in the other. It is 0 unless the design fixes the
    groups' sizes, as only then does a test record their shares in the pilot (``pilot_groups``).
    """
    facts = result.facts
    if not isinstance(facts, PowerFacts) or not facts.pilot_groups or result.tally is None:
        return 0
    needed = result.tally.rows_by_group(result.tally.round_up(size)).values()
    return sum(
        max(group_rows - round(result.rows * share), 0)
        for group_rows, share in zip(needed, facts.pilot_groups, strict=True)
    )


def _more_to_collect(in_hand: RowsInHand, size: int, decision: Decision) -> str:
    """Return the words for what must be added to reach ``size`` rows, as in "120 more rows".

    That is at least one row, and at least what any deciding test lacks in its groups. Where many rows are
    lost, the words ask for complete ones and, for a planned study, give the number to enrol too. Clusters are
    so worded only in a planned study that will lose clearly more than the pilot did.
    """
    shortfalls = (
        _shortfall_in_groups(result, size if result is decision.result else result.m_star)
        for result in decision.results
        if result.m_star
    )
    extra_rows = max(size - in_hand.rows, *shortfalls, 1)
    tally = in_hand.tally or SizeUnits()
    attrition = in_hand.attrition
    words = partial(amounts.extra, tally, in_hand.rows, in_hand.rows + extra_rows)
    if not in_hand.is_planned:
        return words(complete=attrition >= _MANY_LOST and not tally.rows_per_cluster)
    enrolled = math.ceil(extra_rows / (1 - attrition) - 1e-9)
    if tally.rows_per_cluster:
        # The pilot's clusters have lost its share of rows already, so only a greater loss takes more of them.
        kept = (1 - attrition) / (1 - (tally.pilot_attrition or 0))
        extra_clusters = amounts.extra_clusters(tally, in_hand.rows, in_hand.rows + extra_rows)
        enrolled = math.ceil(extra_clusters / kept - 1e-9)
        if kept > 1 - _MANY_LOST + 1e-9:
            return words()
    if attrition < _MANY_LOST:
        return words()
    return f"{words(complete=True)} ({enrolled:,} before the {percent(attrition)} that are dropped)"


def _is_close(decision: Decision) -> bool:
    """Return whether the rows in hand may be enough already, as they reach the interval's lower end."""
    return (decision.interval[0] if decision.interval else decision.rows or 0) <= decision.usable_rows


def _safe_size(decision: Decision) -> int:
    """Return the upper end of the interval, or the size itself if there is no upper end."""
    return (decision.interval or (0, None))[1] or decision.rows or 0


def _levels_off(decision: Decision, plateau: Plateau) -> str:
    """Return the clause that gives the verdict's size where it is that at which the score levels off."""
    size = amounts.amount(decision.result.tally, decision.rows or 0)
    return f"this model needs about {size} to come {plateau_words(plateau)}"


def _left_to_gain(plateau: Plateau, inputs: VerdictInputs) -> str:
    """Return the sentence on the model's score now, and on the little that more rows would add to it.

    Only a scikit-learn model has ``scores.gains``, and its remaining gain is an upper bound. If the features
    separate the classes, or nearly, a caveat on probabilities follows.
    """
    scores = plateau.scores
    remaining = round(plateau.remaining_gain, 3)
    assert scores.now is not None
    more_rows = "ten times the rows" if scores.gains else "far more rows"
    gain = f"{'at most' if scores.gains else 'about'} {remaining:.3f}" if remaining else "under 0.001"
    words = f"It is {score(scores.metric, scores.now)} now, and {more_rows} would add {gain}."
    if inputs.has_note("separable") or inputs.has_note("nearly-separable"):
        return f"{words} {_ONLY_CLASSES}"
    return words


def headline(decision: Decision, inputs: VerdictInputs, in_hand: RowsInHand) -> str:
    """Return what to do in a few words, such as "You have enough". An open question comes before all else."""
    size, tally = decision.rows or 0, decision.result.tally
    if questions := len(inputs.open_questions):
        return "One question first" if questions == 1 else f"{questions} questions first"
    if decision.status == "out_of_reach":
        return "Out of reach"
    if decision.status == "cannot_tell":
        unasked = {"no-goal": "Set a goal to get a size", "no-effect": "What these rows can detect"}
        return unasked.get(
            decision.reason or "", "This pilot cannot tell" if inputs.rows else "No size follows"
        )
    if in_hand.assumed and tally and tally.attrition:
        units, rows = tally.enrolled(size)
        enrol = amounts.clusters(tally, units) if tally.rows_per_cluster else f"{rows:,}"
        return f"Enrol {enrol}, to analyse {size:,} rows"
    if in_hand.assumed:
        return f"Plan for {amounts.amount(tally, size)}"
    if decision.status == "enough":
        return "You have enough to classify" if inputs.has_note("separable") else "You have enough"
    if _is_close(decision):
        return f"Too close to call: {_more_to_collect(in_hand, _safe_size(decision), decision)} to be safe"
    return f"Collect about {_more_to_collect(in_hand, size, decision)}"


def _answer(
    decision: Decision, inputs: VerdictInputs, in_hand: RowsInHand, performance: PilotPerformance
) -> str:
    """Return the main sentences of the text: the size and what to do about it, or why there is no size."""
    result, size, plateau = decision.result, decision.rows or 0, decision.plateau
    needs = _levels_off(decision, plateau) if plateau else need_words(result, size)
    if decision.reason == "open-question" or (inputs.open_questions and size):
        return f"Taken as it stands, {needs if size else 'it would be out of reach'}."
    if decision.status in ("cannot_tell", "out_of_reach"):
        return why_no_size(decision, inputs, performance)
    if in_hand.assumed:
        return f"Then {needs}."
    if plateau:
        needs = f"{needs}. {_left_to_gain(plateau, inputs)}"
    else:
        ends = decision.interval and format_interval_in_units(decision.interval, result.tally)
        needs += f" (90% interval: {ends})." if ends else "."
        if inputs.has_note("separable"):
            needs += f" {_ONLY_CLASSES}"
    if decision.status == "enough":
        return f"That is enough: {needs}"
    if _is_close(decision):
        more = _more_to_collect(in_hand, _safe_size(decision), decision)
        return (
            f"It is too close to call: {needs} Collect about {more} to be safe, which reaches the upper end."
        )
    return f"Collect about {_more_to_collect(in_hand, size, decision)}: {needs}"


def _test_sentences(decision: Decision, inputs: VerdictInputs) -> tuple[str, str]:
    """Return the sentences on the test that go before the answer, and those that go after it.

    Both are empty unless a test decides, or the user asked about an effect and some test gave a size.
    ``is_sought`` means that the user gave the rows, and asked what effect they can detect.
    """
    result = decision.result
    if not isinstance(result.facts, PowerFacts):
        if not inputs.asks_for_effect or (other := leading_test(inputs.results)) is None:
            return "", ""
        result = other
    test = result.facts
    assert isinstance(test, PowerFacts)
    before, after = "", f"Tested: {tested_words(test)}."
    if test.tested and "test.features" not in inputs.options:
        before = f"No feature was named, so the first, '{test.tested[0].partition(' = ')[0]}', was tested."
    if test.is_sought:
        at_rows = "" if decision.reason == "no-effect" else at_rows_words(result)
        return before, f"Tested: {test.compared}{sides_words(test)}. {at_rows}".strip()
    alone = "" if result is decision.result else f"For that alone, {need_words(result)}."
    return before, " ".join(filter(None, [after, alone, at_rows_words(result)]))


def _recruiting(decision: Decision, in_hand: RowsInHand) -> str:
    """Return the sentences that give the size by group, and the number to enrol, where those apply.

    The pilot's own groups are given too if their imbalance adds to the rows to collect. The number to enrol
    is given for a planned study that needs more rows, if the user set the attrition or it is high.
    """
    tally, size = decision.result.tally, decision.rows
    if tally is None or size is None or decision.status == "cannot_tell":
        return ""
    parts = [f"That is {groups}."] if (groups := amounts.groups_of_rows(tally, size)) else []
    facts = decision.result.facts
    if (
        isinstance(facts, PowerFacts)
        and facts.groups
        and _shortfall_in_groups(decision.result, size) > max(size - in_hand.rows, 0)
    ):
        pilot_tally = replace(
            tally, allocation=None, groups=dict(zip(facts.groups, facts.pilot_groups or (), strict=True))
        )
        parts.append(f"Your rows are {amounts.groups_of_rows(pilot_tally, in_hand.rows)}.")
    is_typed = tally.attrition != tally.pilot_attrition  # The user set it, as the default is the pilot's.
    will_enrol = in_hand.is_planned and decision.status != "enough"
    if will_enrol and tally.attrition and (is_typed or tally.attrition >= _MANY_LOST):
        # Unless the pilot lost the same share, its rows and the further ones do not add up to this.
        enrol = "a new study would enrol" if is_typed and not in_hand.assumed else "enrol"
        enrolment = amounts.enrolment(tally, *tally.enrolled(size))
        parts.append(f"With {percent(tally.attrition)} lost{amounts.how_lost(tally)}, {enrol} {enrolment}.")
    return " ".join(parts)


def _beside_a_goal(decision: Decision, inputs: VerdictInputs, riley_rows: int | None) -> list[str]:
    """Return the sentences on the size for the user's goal and on Riley's minimum, unless they decide.

    The first needs both the goal and the verdict to have a size. ``riley_rows`` is the minimum by Riley's
    criteria for a clinical prediction model, or None if it is not known.
    """
    parts = []
    goal = inputs.results.get("accuracy")
    if goal is not None and goal is not decision.result and goal.m_star and decision.rows:
        parts.append(f"For your goal alone, {need_words(goal)}.")
    if riley_rows and decision.result.method != "riley":
        remark = ": follow that" if decision.rows and riley_rows > decision.rows else ""
        if decision.status in ("cannot_tell", "out_of_reach"):
            remark = ", which says nothing of your goal"
        parts.append(
            f"If this is a clinical prediction model, Riley's minimum is {riley_rows:,} rows{remark}."
        )
    return parts


def text(
    decision: Decision, inputs: VerdictInputs, in_hand: RowsInHand, performance: PilotPerformance
) -> str:
    """Return the verdict's text: the rows in hand, any open questions, the answer, and what goes with it."""
    before, after = _test_sentences(decision, inputs)
    pilot_size = f"{'about ' if in_hand.is_estimated else ''}{amounts.amount(in_hand.tally, in_hand.rows)}"
    opening = f"You have {pilot_size} {'to study' if after else 'to predict'} '{in_hand.target}'."
    parts = [before, f"With no pilot, assume {in_hand.assumed}." if in_hand.assumed else opening]
    if questions := [first_sentence(note) for note in inputs.open_questions[:_MOST_QUESTIONS]]:
        parts += ["Do not act on this answer yet.", *questions]
    parts += [_answer(decision, inputs, in_hand, performance), _recruiting(decision, in_hand), after]
    if decision.predictions_set_aside and not in_hand.assumed:
        parts.append("The features show no clear signal, so this says nothing of predictions.")
    if "accuracy.target" in inputs.options and not inputs.open_questions:
        parts += _beside_a_goal(decision, inputs, performance.riley_rows)
    return " ".join(filter(None, parts))
