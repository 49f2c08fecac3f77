"""The verdict in plain words. The text is plain: whoever shows it must escape it.

A size is rounded in one place, ``Result.m_star``: up, to a whole row or cluster. Every sentence, table
and chart shows that number. Only a bound, which is no answer, is rounded further.
"""

import math
from dataclasses import dataclass, replace

from sss_core.methods.facts import PowerFacts
from sss_core.methods.prediction.plateau import Plateau
from sss_core.notes import percent
from sss_core.studies.checks.questions import first_sentence
from sss_core.studies.results import amounts
from sss_core.studies.results.performance import PilotPerformance
from sss_core.studies.results.result import Result, leading_test
from sss_core.studies.results.size_units import SizeUnits
from sss_core.studies.verdicts.effect_phrases import at_rows_words, sides_words, tested_words
from sss_core.studies.verdicts.inputs import Decision, VerdictInputs
from sss_core.studies.verdicts.phrases import (
    need,
    plateau_words,
    score,
    span_in_units,
)
from sss_core.studies.verdicts.reasons import why_no_size

_ONLY_CLASSES = "That is to classify: good probabilities need more rows."
_MOST_TRAPS = 2
_MANY_LOST = 0.05


@dataclass(frozen=True)
class RowsInHand:
    """The rows in hand."""

    rows: int
    dropped: int
    tally: SizeUnits | None
    is_estimated: bool
    """Whether the other units were counted in a working sample."""
    assumed: str | None = None
    target: str = ""
    is_planned: bool = True
    """Whether a study is being planned, so that people will be enrolled. Otherwise rows are collected."""

    @property
    def attrition(self) -> float:
        """A study that was saved before the setting came has only the pilot's."""
        if self.tally and (self.tally.attrition or self.tally.pilot_attrition):
            return self.tally.attrition or 0
        return self.dropped / max(self.rows + self.dropped, 1)


def _short_in_groups(result: Result, size: int) -> int:
    """With fixed groups, rows to spare in one make up for none in the other."""
    facts = result.facts
    if not isinstance(facts, PowerFacts) or not facts.pilot_groups or result.tally is None:
        return 0
    needed = result.tally.rows_by_group(result.tally.round_up(size)).values()
    return sum(
        max(need - round(result.rows * share), 0)
        for need, share in zip(needed, facts.pilot_groups, strict=True)
    )


def _more(holding: RowsInHand, size: int, decision: Decision) -> str:
    results = [result for question in decision.result_groups for result in question if result.m_star]
    own = {one: size if one is decision.result else one.m_star or 0 for one in results}
    extra = max(size - holding.rows, *(_short_in_groups(one, need) for one, need in own.items()), 1)
    words, lost = (
        amounts.extra(holding.tally or SizeUnits(), holding.rows, holding.rows + extra),
        holding.attrition,
    )
    if not holding.is_planned:
        return words.replace("more row", "more complete row") if lost >= _MANY_LOST else words
    enrolled = math.ceil(extra / (1 - lost) - 1e-9)
    if (tally := holding.tally) and tally.rows_per_cluster:
        # The pilot's clusters have lost its share of rows already, so only a greater loss takes more of them.
        kept = (1 - lost) / (1 - (tally.pilot_attrition or 0))
        enrolled = math.ceil(amounts.extra_clusters(tally, holding.rows, holding.rows + extra) / kept - 1e-9)
        if kept > 1 - _MANY_LOST + 1e-9:
            return words
    if lost < _MANY_LOST:
        return words
    return (
        f"{words.replace('more', 'more complete')} ({enrolled:,} before the {percent(lost)} that are dropped)"
    )


def _usable_rows(decision: Decision) -> int:
    return min(one.usable_rows for question in decision.result_groups for one in question)


def _is_close(decision: Decision) -> bool:
    """Whether the rows in hand may be enough already."""
    return (decision.interval[0] if decision.interval else decision.rows or 0) <= _usable_rows(decision)


def _safe_size(decision: Decision) -> int:
    return (decision.interval or (0, None))[1] or decision.rows or 0


def _levels_off(decision: Decision, plateau: Plateau) -> str:
    """What the verdict's size means where it is that of the plateau."""
    size = amounts.amount(decision.result.tally, decision.rows or 0)
    return f"this model needs about {size} to come {plateau_words(plateau)}"


def _left_to_gain(plateau: Plateau, case: VerdictInputs) -> str:
    scores, left = plateau.scores, round(plateau.remaining_gain, 3)
    assert scores.now is not None
    far = "ten times the rows" if scores.gains else "far more rows"
    gain = "under 0.001" if not left else f"{'at most' if scores.gains else 'about'} {left:.3f}"
    words = f"It is {score(scores.metric, scores.now)} now, and {far} would add {gain}."
    if case.has("separable") or case.has("nearly-separable"):
        return f"{words} {_ONLY_CLASSES}"
    return words


def headline(decision: Decision, case: VerdictInputs, holding: RowsInHand) -> str:
    size, tally = decision.rows or 0, decision.result.tally
    if case.open_questions:
        return (
            "One question first"
            if len(case.open_questions) == 1
            else f"{len(case.open_questions)} questions first"
        )
    if decision.status == "out_of_reach":
        return "Out of reach"
    if decision.status == "cannot_tell":
        unasked = {"no-goal": "Set a goal to get a size", "no-effect": "What these rows can detect"}
        return unasked.get(
            decision.reason or "", "This pilot cannot tell" if case.rows else "No size follows"
        )
    if holding.assumed and tally and tally.attrition:
        units, rows = tally.enrolled(size)
        enrol = amounts.clusters(tally, units) if tally.rows_per_cluster else f"{rows:,}"
        return f"Enrol {enrol}, to analyse {size:,} rows"
    if holding.assumed:
        return f"Plan for {amounts.amount(tally, size)}"
    if decision.status == "enough":
        return "You have enough to classify" if case.has("separable") else "You have enough"
    if _is_close(decision):
        return f"Too close to call: {_more(holding, _safe_size(decision), decision)} to be safe"
    return f"Collect about {_more(holding, size, decision)}"


def _answer(decision: Decision, case: VerdictInputs, holding: RowsInHand, appraisal: PilotPerformance) -> str:
    result, size, plateau = decision.result, decision.rows or 0, decision.plateau
    needs = _levels_off(decision, plateau) if plateau else need(result, size)
    if decision.reason == "trap" or (case.open_questions and size):
        return f"Taken as it stands, {needs if size else 'it would be out of reach'}."
    if decision.status in ("cannot_tell", "out_of_reach"):
        return why_no_size(decision, case, appraisal)
    if holding.assumed:
        return f"Then {needs}."
    if plateau:
        needs = f"{needs}. {_left_to_gain(plateau, case)}"
    else:
        needs += (
            f" (90% interval: {span_in_units(decision.interval, result.tally)})."
            if decision.interval
            else "."
        )
        if case.has("separable"):
            needs += f" {_ONLY_CLASSES}"
    if decision.status == "enough":
        return f"That is enough: {needs}"
    if _is_close(decision):
        more = _more(holding, _safe_size(decision), decision)
        return (
            f"It is too close to call: {needs} Collect about {more} to be safe, which reaches the upper end."
        )
    return f"Collect about {_more(holding, size, decision)}: {needs}"


def _tests(decision: Decision, case: VerdictInputs) -> tuple[str, str]:
    """What goes before the answer and what after it, if it is about an effect or one was asked about."""
    result = decision.result
    if not isinstance(result.facts, PowerFacts):
        if not case.asks_for_effect or (other := leading_test(case.results)) is None:
            return "", ""
        result = other
    test = result.facts
    assert isinstance(test, PowerFacts)
    before, after = "", f"Tested: {tested_words(test)}."
    if test.tested and "test.features" not in case.options:
        before = f"No feature was named, so the first, '{test.tested[0].partition(' = ')[0]}', was tested."
    if test.is_sought:
        fixed = "" if decision.reason == "no-effect" else at_rows_words(result)
        return before, f"Tested: {test.compared}{sides_words(test)}. {fixed}".strip()
    alone = "" if result is decision.result else f"For that alone, {need(result)}."
    return before, " ".join(filter(None, [after, alone, at_rows_words(result)]))


def _recruiting(decision: Decision, holding: RowsInHand) -> str:
    """The size by group, and as the number to enrol."""
    tally, size = decision.result.tally, decision.rows
    if tally is None or size is None or decision.status == "cannot_tell":
        return ""
    parts = [f"That is {groups}."] if (groups := amounts.groups_of_rows(tally, size)) else []
    facts = decision.result.facts
    if (
        isinstance(facts, PowerFacts)
        and facts.groups
        and _short_in_groups(decision.result, size) > max(size - holding.rows, 0)
    ):
        held = replace(
            tally, allocation=None, groups=dict(zip(facts.groups, facts.pilot_groups or (), strict=True))
        )
        parts.append(f"Your rows are {amounts.groups_of_rows(held, holding.rows)}.")
    is_typed = tally.attrition != tally.pilot_attrition
    will_enrol = holding.is_planned and decision.status != "enough"
    if will_enrol and tally.attrition and (is_typed or tally.attrition >= _MANY_LOST):
        # Unless the pilot lost the same share, its rows and the further ones do not add up to this.
        enrol = "a new study would enrol" if is_typed and not holding.assumed else "enrol"
        enrolment = amounts.enrolment(tally, *tally.enrolled(size))
        parts.append(f"With {percent(tally.attrition)} lost{amounts.how_lost(tally)}, {enrol} {enrolment}.")
    return " ".join(parts)


def _beside_a_goal(decision: Decision, case: VerdictInputs, riley_rows: int | None) -> list[str]:
    parts, goal = [], case.results.get("accuracy")
    if goal is not None and goal is not decision.result and goal.m_star and decision.rows:
        parts.append(f"For your goal alone, {need(goal)}.")
    if riley_rows and decision.result.method != "riley":
        more = ": follow that" if decision.rows and riley_rows > decision.rows else ""
        if decision.status in ("cannot_tell", "out_of_reach"):
            more = ", which says nothing of your goal"
        parts.append(f"If this is a clinical prediction model, Riley's minimum is {riley_rows:,} rows{more}.")
    return parts


def text(decision: Decision, case: VerdictInputs, holding: RowsInHand, appraisal: PilotPerformance) -> str:
    before, after = _tests(decision, case)
    held = f"{'about ' if holding.is_estimated else ''}{amounts.amount(holding.tally, holding.rows)}"
    have = f"You have {held} {'to study' if after else 'to predict'} '{holding.target}'."
    parts = [before, f"With no pilot, assume {holding.assumed}." if holding.assumed else have]
    if traps := [first_sentence(note) for note in case.open_questions[:_MOST_TRAPS]]:
        parts += ["Do not act on this answer yet.", *traps]
    parts += [_answer(decision, case, holding, appraisal), _recruiting(decision, holding), after]
    if decision.set_aside and not holding.assumed:
        parts.append("The features show no clear signal, so this says nothing of predictions.")
    if "accuracy.target" in case.options and not case.open_questions:
        parts += _beside_a_goal(decision, case, appraisal.riley_rows)
    return " ".join(filter(None, parts))
