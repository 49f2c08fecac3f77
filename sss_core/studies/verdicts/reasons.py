"""Why a pilot gives no size, and what to do then, in plain words."""

from functools import partial

from sss_core.methods.facts import GoalFacts, PowerFacts
from sss_core.methods.prediction.scores import MULTIPLES, Scores
from sss_core.studies.results.amounts import cluster_noun
from sss_core.studies.results.performance import PilotPerformance
from sss_core.studies.results.size_units import SizeUnits
from sss_core.studies.verdicts.effect_phrases import at_rows_words
from sss_core.studies.verdicts.inputs import Decision, VerdictInputs
from sss_core.studies.verdicts.phrases import gain_words, goal_words, need, score, span_in_units

_FARTHEST_LOOK = 5


def _at_least(
    size: int | None, rows: int, otherwise: str, lead: str = "It takes", *, tally: SizeUnits | None = None
) -> tuple[str, str]:
    """What is known of the need, and the advice: a size at which to look again, or ``otherwise``.

    Both are in clusters where the study counts in them.
    """
    unit = "rows"
    if tally and tally.rows_per_cluster:
        size, rows = size and tally.counts(size)["clusters"], tally.counts(rows)["clusters"]
        unit = cluster_noun(tally)
    step = 10 ** max(len(str(size or 0)) - 2, 0)
    least = (size or 0) // step * step
    look = float(f"{min(max(least, 2 * rows), _FARTHEST_LOOK * rows):.2g}")
    known = f" {lead} at least {least:,} {unit}." if least > rows else ""
    return (
        known,
        f"Look again {'on the way, ' if look < least else ''}at about {look:,.0f} {unit}, or {otherwise}.",
    )


def _why_not(decision: Decision, case: VerdictInputs, appraisal: PilotPerformance) -> tuple[str, str]:
    """What goes on from "This pilot cannot tell how many rows are needed", and the advice."""
    result, rows = decision.result, case.rows
    at_least = partial(_at_least, tally=case.tally)
    if decision.reason == "separable":
        return (
            " for probabilities or a test: the features separate the classes perfectly, so such a size "
            "cannot be trusted.",
            "Check that no feature gives the answer away; else use fewer features or the ridge model.",
        )
    if decision.reason == "lucky-separation":
        return (
            ": it may be enough to classify, but so few rows can separate the classes by luck.",
            at_least(None, rows, "use fewer features")[1],
        )
    if decision.reason == "no-signal" and case.has("few-clusters") and case.tally:
        return (
            f": so few {cluster_noun(case.tally)} cannot show whether the features predict new ones.",
            at_least(None, rows, "try fewer features")[1],
        )
    if decision.reason == "no-signal":
        known, advice = at_least(
            appraisal.least_rows, rows, "try fewer or better features", "If there is one, it takes"
        )
        return f": it shows no clear signal, as the features do not clearly beat having none.{known}", advice
    if decision.reason == "too-wide":
        advice = at_least(None, rows, "use fewer features")[1]
        return ": it has fewer rows than the model has features, so its score may be luck.", advice
    if decision.reason == "power-law":
        advice = at_least(None, rows, "set a goal in a metric that is nearer")[1]
        return ": a forecast so far past the sizes that can be measured would be a guess.", advice
    if decision.reason == "near-ceiling":
        low, high = result.goal.ceiling_interval
        best, least = f"the model's best lies between {low:.3g} and {high:.3g}", None
        if (
            case.estimator_scores
            and case.estimator_scores.metric == result.goal.metric
            and (far := case.estimator_scores.at(MULTIPLES[-1] * rows)) is not None
        ):
            best = (
                f"{MULTIPLES[-1]} times the rows would give about {score(case.estimator_scores.metric, far)}"
            )
        if result.curve.pilot_early is not None and result.threshold is not None:
            least = result.curve.crossing(result.threshold, result.curve.pilot_early)
        known, advice = at_least(least, rows, "ease the goal")
        return f" to {goal_words(result)}, or whether any number would do: {best}.{known}", advice
    if decision.reason == "open":
        assert decision.interval is not None
        least, most = decision.interval
        ends = span_in_units(decision.interval, result.tally)
        upper = "far more, with no upper limit" if most is None else f"anything from {ends}"
        remedy = "ease the goal" if isinstance(result.facts, GoalFacts) else "use a smaller model"
        if any(note.code == "heavy-tails" and note.fix for note in case.notes):
            remedy = "take the logarithm of the columns with extreme values"
        if isinstance(result.facts, PowerFacts):
            remedy = (
                "give the effect to plan for" if result.facts.from_pilot else "plan from published values"
            )
        known, advice = at_least(least, rows, remedy)
        return f": at its best guess {need(result)}, but it could be {upper}.{known}", advice
    if decision.reason == "too-small":
        return f": the smallest size tried, {result.m_star:,}, is enough already.", "Try smaller sizes."
    return f". {result.reason}", ""


def _what_more_would_gain(scores: Scores, rows: int) -> str:
    metric, gains = scores.measure, [scores.gain_at(times * rows) for times in MULTIPLES]
    first, second, third = (gain_words(*gain) for gain in gains if gain)
    return (
        f"Twice as many would {'raise' if metric.rising else 'lower'} {metric.title} by about {first}, five "
        f"times by {second} and ten times by {third}, with 90% intervals. Set a goal to get a size."
    )


def why_no_size(
    decision: Decision, case: VerdictInputs, appraisal: PilotPerformance, *, advises: bool = True
) -> str:
    """Where it is out of reach, or cannot be told. A protocol has no place for advice."""
    result = decision.result
    if decision.status == "out_of_reach":
        aim = f" for this model to {goal_words(result)}" if isinstance(result.facts, GoalFacts) else ""
        return f"No number of rows is enough{aim}. {result.reason}"
    if decision.reason == "no-effect":
        return f"{at_rows_words(result)} To get a size, give the effect that matters."
    if decision.reason == "no-goal" and case.estimator_scores:
        luck = "With fewer rows than features, this pilot cannot tell how much of its score is luck. "
        missed = any(note.code == "forecast-check" for note in case.notes)
        guess = "The trend so far missed the pilot's own largest sizes, so what follows is a guess. "
        return (
            luck * case.is_too_wide + guess * missed + _what_more_would_gain(case.estimator_scores, case.rows)
        )
    if case.rows:
        why, advice = _why_not(decision, case, appraisal)
        return f"This pilot cannot tell how many are needed{why} {advice if advises else ''}".strip()
    if decision.reason == "no-signal":
        return (
            "Nothing in that predicts the outcome. To compare the groups, give a difference or a ratio to "
            "detect."
        )
    return f"That gives no size. {result.reason or 'Try smaller sizes.'}"
