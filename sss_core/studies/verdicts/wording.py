"""The verdict in plain words. The text is plain: whoever shows it must escape it.

A size is rounded in one place, ``Result.m_star``: up, to a whole row or cluster. Every sentence, table
and chart shows that number. Only a bound, which is no answer, is rounded further.
"""

import math
from dataclasses import dataclass, replace

from sss_core.methods.facts import Goal, Power, Skill
from sss_core.methods.metrics import METRICS
from sss_core.methods.plateau import Plateau
from sss_core.methods.scoring import MULTIPLES, Scores
from sss_core.methods.table import METHODS
from sss_core.notes import percent
from sss_core.studies import amounts
from sss_core.studies.appraisal import Appraisal
from sss_core.studies.checks.questions import first_sentence
from sss_core.studies.results import Interval, Result, leading_test
from sss_core.studies.tally import Tally
from sss_core.studies.verdicts.deciding import Case, Decision
from sss_core.studies.verdicts.tests import at_rows_words, sides_words, tested_words

_ONLY_CLASSES = "That is to classify: good probabilities need more rows."
_MOST_TRAPS = 2
_MANY_LOST = 0.05
_FARTHEST_LOOK = 5


@dataclass(frozen=True)
class Holding:
    """The rows in hand."""

    rows: int
    dropped: int
    tally: Tally | None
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


def span(interval: Interval | None) -> str:
    if interval is None:
        return ""
    low, high = interval
    return f"{low:,} or more" if high is None else f"{low:,} to {high:,}"


def span_in_units(interval: Interval, tally: Tally | None) -> str:
    """In clusters where the study counts in them, and otherwise in rows."""
    low, high = interval
    if tally is None or not tally.rows_per_cluster:
        return f"{low:,} rows or more" if high is None else f"{span(interval)} rows"
    least = tally.counts(low)["clusters"]
    if high is None:
        return f"{amounts.clusters(tally, least)} or more"
    return f"{least:,} to {amounts.clusters(tally, tally.counts(high)['clusters'])}"


def goal_words(result: Result) -> str:
    """What ``accuracy`` or ``skill`` asks the model to do."""
    if isinstance(result.facts, Goal):
        metric = result.facts.measure
        return f"reach {metric.title} {'≥' if metric.rising else '≤'} {result.threshold:.4g}"
    if isinstance(result.facts, Skill):
        return f"keep {100 * (result.threshold or 0):.3g}% of what its features can gain"
    return f"come within {100 * (result.threshold or 0):.3g}% of its best"


def need(result: Result, rows: int | None = None) -> str:
    """``rows`` take the place of the result's m*."""
    size = amounts.amount(result.tally, rows or result.m_star or 0)
    size = f"{size} or fewer" if result.is_upper_bound else f"about {size}"
    if isinstance(result.facts, Power):
        return f"the test needs {size} for {100 * (result.threshold or 0):.3g}% power"
    if result.method in ("accuracy", "skill"):
        return f"this model needs {size} to {goal_words(result)}"
    return f"from {size}, {METHODS[result.method].summary}"


def _short_in_groups(result: Result, size: int) -> int:
    """With fixed groups, rows to spare in one make up for none in the other."""
    facts = result.facts
    if not isinstance(facts, Power) or not facts.pilot_groups or result.tally is None:
        return 0
    needed = result.tally.rows_by_group(result.tally.whole(size)).values()
    return sum(
        max(need - round(result.rows * share), 0)
        for need, share in zip(needed, facts.pilot_groups, strict=True)
    )


def _more(holding: Holding, size: int, decision: Decision) -> str:
    results = [result for question in decision.questions for result in question if result.m_star]
    own = {one: size if one is decision.result else one.m_star or 0 for one in results}
    extra = max(size - holding.rows, *(_short_in_groups(one, need) for one, need in own.items()), 1)
    words, lost = (
        amounts.extra(holding.tally or Tally(), holding.rows, holding.rows + extra),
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


def _at_least(size: int | None, rows: int, otherwise: str, lead: str = "It takes") -> tuple[str, str]:
    """What is known of the need, and the advice: a size at which to look again, or ``otherwise``."""
    step = 10 ** max(len(str(size or 0)) - 2, 0)
    least = (size or 0) // step * step
    look = float(f"{min(max(least, 2 * rows), _FARTHEST_LOOK * rows):.2g}")
    known = f" {lead} at least {least:,} rows." if least > rows else ""
    return (
        known,
        f"Look again {'on the way, ' if look < least else ''}at about {look:,.0f} rows, or {otherwise}.",
    )


def _why_not(decision: Decision, case: Case, appraisal: Appraisal) -> tuple[str, str]:
    """What goes on from "This pilot cannot tell how many rows are needed", and the advice."""
    result, rows = decision.result, case.rows
    if decision.doubt == "separable":
        return (
            " for probabilities or a test: the features separate the classes perfectly, so such a size "
            "cannot be trusted.",
            "Check that no feature gives the answer away; else use fewer features or the ridge model.",
        )
    if decision.doubt == "no-signal":
        known, advice = _at_least(
            appraisal.least_rows, rows, "try fewer or better features", "If there is one, it takes"
        )
        return f": it shows no clear signal, as the features do not clearly beat having none.{known}", advice
    if decision.doubt == "too-wide":
        advice = _at_least(None, rows, "use fewer features")[1]
        return ": it has fewer rows than the model has features, so its score may be luck.", advice
    if decision.doubt == "power-law":
        advice = _at_least(None, rows, "set a goal in a metric that is nearer")[1]
        return ": a forecast so far past the sizes that can be measured would be a guess.", advice
    if decision.doubt == "near-ceiling":
        low, high = result.goal.ceiling_interval
        best, least = f"the model's best lies between {low:.3g} and {high:.3g}", None
        if (
            case.outlook
            and case.outlook.metric == result.goal.metric
            and (far := case.outlook.at(MULTIPLES[-1] * rows)) is not None
        ):
            best = f"{MULTIPLES[-1]} times the rows would give about {score(case.outlook.metric, far)}"
        if result.curve.pilot_early is not None and result.threshold is not None:
            least = result.curve.crossing(result.threshold, result.curve.pilot_early)
        known, advice = _at_least(least, rows, "ease the goal")
        return f" to {goal_words(result)}, or whether any number would do: {best}.{known}", advice
    if decision.doubt == "open":
        assert decision.interval is not None
        least, most = decision.interval
        ends = span_in_units(decision.interval, result.tally)
        upper = "far more, with no upper limit" if most is None else f"anything from {ends}"
        remedy = "ease the goal" if isinstance(result.facts, Goal) else "use a smaller model"
        if any(note.code == "heavy-tails" and note.fix for note in case.notes):
            remedy = "take the logarithm of the columns with extreme values"
        if isinstance(result.facts, Power):
            remedy = (
                "give the effect to plan for" if result.facts.from_pilot else "plan from published values"
            )
        known, advice = _at_least(least, rows, remedy)
        return f": at its best guess {need(result)}, but it could be {upper}.{known}", advice
    if decision.doubt == "too-small":
        return f": the smallest size tried, {result.m_star:,}, is enough already.", "Try smaller sizes."
    return f". {result.reason}", ""


def gain_words(value: float, low: float, high: float) -> str:
    """All three to two digits of the gain, or of the upper end where that is far larger."""
    digits = max(1 - math.floor(math.log10(max(abs(value), abs(high) / 10, 1e-6))), 0)
    return "{} ({} to {})".format(*(f"{round(one, digits) + 0.0:,.{digits}f}" for one in (value, low, high)))


def _what_more_would_gain(scores: Scores, rows: int) -> str:
    metric, gains = scores.measure, [scores.gain_at(times * rows) for times in MULTIPLES]
    first, second, third = (gain_words(*gain) for gain in gains if gain)
    return (
        f"Twice as many would {'raise' if metric.rising else 'lower'} {metric.title} by about {first}, five "
        f"times by {second} and ten times by {third}, with 90% intervals. Set a goal to get a size."
    )


def why_no_size(decision: Decision, case: Case, appraisal: Appraisal, *, advises: bool = True) -> str:
    """Where it is out of reach, or cannot be told. A protocol has no place for advice."""
    result = decision.result
    if decision.status == "out_of_reach":
        aim = f" for this model to {goal_words(result)}" if isinstance(result.facts, Goal) else ""
        return f"No number of rows is enough{aim}. {result.reason}"
    if decision.doubt == "no-effect":
        return f"{at_rows_words(result)} To get a size, give the effect that matters."
    if decision.doubt == "no-goal" and case.outlook:
        luck = "With fewer rows than features, this pilot cannot tell how much of its score is luck. "
        missed = any(note.code == "forecast-check" for note in case.notes)
        guess = "The trend so far missed the pilot's own largest sizes, so what follows is a guess. "
        return luck * case.is_too_wide + guess * missed + _what_more_would_gain(case.outlook, case.rows)
    if case.rows:
        why, advice = _why_not(decision, case, appraisal)
        return f"This pilot cannot tell how many are needed{why} {advice if advises else ''}".strip()
    if decision.doubt == "no-signal":
        return (
            "Nothing in that predicts the outcome. To compare the groups, give a difference or a ratio to "
            "detect."
        )
    return f"That gives no size. {result.reason or 'Try smaller sizes.'}"


def _usable_rows(decision: Decision) -> int:
    return min(one.usable_rows for question in decision.questions for one in question)


def _is_close(decision: Decision) -> bool:
    """Whether the rows in hand may be enough already."""
    return (decision.interval[0] if decision.interval else decision.rows or 0) <= _usable_rows(decision)


def _safe_size(decision: Decision) -> int:
    return (decision.interval or (0, None))[1] or decision.rows or 0


def _levels_off(decision: Decision, plateau: Plateau) -> str:
    """What the verdict's size means where it is that of the plateau."""
    size = amounts.amount(decision.result.tally, decision.rows or 0)
    return f"this model needs about {size} to come {plateau_words(plateau)}"


def plateau_words(plateau: Plateau) -> str:
    title = plateau.scores.measure.title
    return f"within {plateau.negligible:.2g} of its best {title.lower() if title[1:2].islower() else title}"


def _left_to_gain(plateau: Plateau, case: Case) -> str:
    scores, left = plateau.scores, round(plateau.left, 3)
    assert scores.now is not None
    far = "ten times the rows" if scores.gains else "far more rows"
    gain = "under 0.001" if not left else f"{'at most' if scores.gains else 'about'} {left:.3f}"
    words = f"It is {score(scores.metric, scores.now)} now, and {far} would add {gain}."
    if case.has("separable") or case.has("nearly-separable"):
        return f"{words} {_ONLY_CLASSES}"
    return words


def headline(decision: Decision, case: Case, holding: Holding) -> str:
    size, tally = decision.rows or 0, decision.result.tally
    if case.traps:
        return "One question first" if len(case.traps) == 1 else f"{len(case.traps)} questions first"
    if decision.status == "out_of_reach":
        return "Out of reach"
    if decision.status == "cannot_tell":
        unasked = {"no-goal": "Set a goal to get a size", "no-effect": "What these rows can detect"}
        return unasked.get(decision.doubt or "", "This pilot cannot tell" if case.rows else "No size follows")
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


def _answer(decision: Decision, case: Case, holding: Holding, appraisal: Appraisal) -> str:
    result, size, plateau = decision.result, decision.rows or 0, decision.plateau
    needs = _levels_off(decision, plateau) if plateau else need(result, size)
    if decision.doubt == "trap" or (case.traps and size):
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
        return f"It is too close to call: {needs} Collect about {more} to be safe."
    return f"Collect about {_more(holding, size, decision)}: {needs}"


def _tests(decision: Decision, case: Case) -> tuple[str, str]:
    """What goes before the answer and what after it, if it is about an effect or one was asked about."""
    result = decision.result
    if not isinstance(result.facts, Power):
        if not case.asks_for_effect or (other := leading_test(case.results)) is None:
            return "", ""
        result = other
    test = result.facts
    assert isinstance(test, Power)
    before, after = "", f"Tested: {tested_words(test)}."
    if test.tested and "test.features" not in case.options:
        before = f"No feature was named, so the first, '{test.tested[0].partition(' = ')[0]}', was tested."
    if test.is_sought:
        fixed = "" if decision.doubt == "no-effect" else at_rows_words(result)
        return before, f"Tested: {test.compared}{sides_words(test)}. {fixed}".strip()
    alone = "" if result is decision.result else f"For that alone, {need(result)}."
    return before, " ".join(filter(None, [after, alone, at_rows_words(result)]))


def _recruiting(decision: Decision, holding: Holding) -> str:
    """The size by group, and as the number to enrol."""
    tally, size = decision.result.tally, decision.rows
    if tally is None or size is None or decision.status == "cannot_tell":
        return ""
    parts = [f"That is {groups}."] if (groups := amounts.groups_of_rows(tally, size)) else []
    facts = decision.result.facts
    if (
        isinstance(facts, Power)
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


def _beside_a_goal(decision: Decision, case: Case, riley_rows: int | None) -> list[str]:
    parts, goal = [], case.results.get("accuracy")
    if goal is not None and goal is not decision.result and goal.m_star and decision.rows:
        parts.append(f"For your goal alone, {need(goal)}.")
    if riley_rows and decision.result.method != "riley":
        more = ": follow that" if decision.rows and riley_rows > decision.rows else ""
        if decision.status in ("cannot_tell", "out_of_reach"):
            more = ", which says nothing of your goal"
        parts.append(f"If this is a clinical prediction model, Riley's minimum is {riley_rows:,} rows{more}.")
    return parts


def text(decision: Decision, case: Case, holding: Holding, appraisal: Appraisal) -> str:
    before, after = _tests(decision, case)
    held = f"{'about ' if holding.is_estimated else ''}{amounts.amount(holding.tally, holding.rows)}"
    have = f"You have {held} {'to study' if after else 'to predict'} '{holding.target}'."
    parts = [before, f"With no pilot, assume {holding.assumed}." if holding.assumed else have]
    if traps := [first_sentence(note) for note in case.traps[:_MOST_TRAPS]]:
        parts += ["Do not act on this answer yet.", *traps]
    parts += [_answer(decision, case, holding, appraisal), _recruiting(decision, holding), after]
    if decision.set_aside and not holding.assumed:
        parts.append("The features show no clear signal, so this says nothing of predictions.")
    if "accuracy.target" in case.options and not case.traps:
        parts += _beside_a_goal(decision, case, appraisal.riley_rows)
    return " ".join(filter(None, parts))


def score(metric: str, value: float) -> str:
    if not METRICS[metric].rising:
        return f"{value:,.0f}" if value >= 1000 else f"{value:.3g}"
    return f"{round(value, 3) + 0.0:.3f}"


def scores_cells(scores: Scores, size: int | None) -> dict[str, str]:
    """Each label with its score: those that are known."""

    def cell(value: float | None, interval: list[float] | None = None) -> str:
        ends = " ({} to {})".format(*(score(scores.metric, end) for end in interval)) if interval else ""
        return "" if value is None else score(scores.metric, value) + ends

    cells = {
        "by always naming the commonest class" if scores.metric == "accuracy" else "with no features": cell(
            scores.baseline
        ),
        "now": cell(scores.now, scores.now_interval),
        f"at {size or 0:,} rows": cell(scores.recommended),
        "at best": cell(scores.best, scores.best_interval),
    }
    return {label: value for label, value in cells.items() if value}


def scores_words(scores: Scores | None, size: int | None) -> str:
    if scores is None:
        return ""
    cells = "; ".join(f"{value} {label}" for label, value in scores_cells(scores, size).items())
    return f"{scores.measure.title} on new rows: {cells}."
