"""The sentences that say why a pilot (the data in hand) gives no sample size, and what to do then.

``CannotTellReason`` explains each reason. A goal is a score that the model is to reach, and its ceiling is
the model's best score, with unlimited rows.
"""

from functools import partial

from sss_core.methods.facts import GoalFacts
from sss_core.methods.power_facts import PowerFacts
from sss_core.methods.prediction.scores import PILOT_MULTIPLES, Scores
from sss_core.studies.results.amounts import cluster_noun
from sss_core.studies.results.performance import PilotPerformance
from sss_core.studies.results.size_units import SizeUnits
from sss_core.studies.verdicts.effect_phrases import at_rows_words
from sss_core.studies.verdicts.inputs import Decision, VerdictInputs
from sss_core.studies.verdicts.phrases import (
    format_interval_in_units,
    gain_words,
    goal_words,
    need_words,
    score,
)

_NEAREST_LOOK, _FARTHEST_LOOK = 2, 5
"""The advice is to look again at between these multiples of the pilot's size. They were set by judgement."""


def _at_least(
    lower_bound: int | None,
    rows: int,
    other_remedy: str,
    lead: str = "It takes",
    *,
    tally: SizeUnits | None = None,
) -> tuple[str, str]:
    """Return a sentence on the least size needed, and the advice to look again or to try ``other_remedy``.

    ``rows`` is the pilot's size. The first sentence starts with a space and ``lead``, and gives
    ``lower_bound`` rounded down to two digits. It is empty unless that passes the pilot. The next look is at
    that bound, kept between two and five times the pilot. Both are in clusters if ``tally`` counts in them.
    """
    unit = "rows"
    if tally and tally.rows_per_cluster:
        lower_bound = lower_bound and tally.counts(lower_bound)["clusters"]
        rows = tally.counts(rows)["clusters"]
        unit = cluster_noun(tally)
    step = 10 ** max(len(str(lower_bound or 0)) - 2, 0)
    rounded_bound = (lower_bound or 0) // step * step
    next_look = float(f"{min(max(rounded_bound, _NEAREST_LOOK * rows), _FARTHEST_LOOK * rows):.2g}")
    bound = f" {lead} at least {rounded_bound:,} {unit}." if rounded_bound > rows else ""
    when = "on the way, " if next_look < rounded_bound else ""
    return bound, f"Look again {when}at about {next_look:,.0f} {unit}, or {other_remedy}."


def _why_not(decision: Decision, inputs: VerdictInputs, performance: PilotPerformance) -> tuple[str, str]:
    """Return the words that follow "This pilot cannot tell how many are needed", and the advice.

    The first starts with its own space or punctuation. The advice may be empty.
    """
    result, rows = decision.result, inputs.rows
    at_least = partial(_at_least, tally=inputs.tally)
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
    if decision.reason == "no-signal" and inputs.has_note("few-clusters") and inputs.tally:
        return (
            f": so few {cluster_noun(inputs.tally)} cannot show whether the features predict new ones.",
            at_least(None, rows, "try fewer features")[1],
        )
    if decision.reason == "no-signal":
        # ``least_rows`` is the size needed at the strongest signal that the pilot leaves plausible.
        bound, advice = at_least(
            performance.least_rows, rows, "try fewer or better features", "If there is one, it takes"
        )
        return f": it shows no clear signal, as the features do not clearly beat having none.{bound}", advice
    if decision.reason == "too-wide":
        advice = at_least(None, rows, "use fewer features")[1]
        return ": it has fewer rows than the model has features, so its score may be luck.", advice
    if decision.reason == "power-law":
        advice = at_least(None, rows, "set a goal in a metric that is nearer")[1]
        return ": a forecast so far past the sizes that can be measured would be a guess.", advice
    if decision.reason == "near-ceiling":
        low, high = result.goal.ceiling_interval
        best_words = f"the model's best lies between {low:.3g} and {high:.3g}"
        lower_bound = None
        scores, multiple = inputs.estimator_scores, PILOT_MULTIPLES[-1]
        if scores and scores.metric == result.goal.metric and (far := scores.at(multiple * rows)) is not None:
            best_words = f"{multiple} times the rows would give about {score(scores.metric, far)}"
        # ``pilot_early`` is the learning curve at the optimistic end of the pilot's uncertainty.
        if result.curve.pilot_early is not None and result.threshold is not None:
            lower_bound = result.curve.crossing(result.threshold, result.curve.pilot_early)
        bound, advice = at_least(lower_bound, rows, "ease the goal")
        return f" to {goal_words(result)}, or whether any number would do: {best_words}.{bound}", advice
    if decision.reason == "open":
        assert decision.interval is not None
        lower_bound, upper_bound = decision.interval
        ends = format_interval_in_units(decision.interval, result.tally)
        range_words = "far more, with no upper limit" if upper_bound is None else f"anything from {ends}"
        remedy = "ease the goal" if isinstance(result.facts, GoalFacts) else "use a smaller model"
        if any(note.code == "heavy-tails" and note.fix for note in inputs.notes):
            remedy = "take the logarithm of the columns with extreme values"
        if isinstance(result.facts, PowerFacts):
            remedy = (
                "give the effect to plan for" if result.facts.from_pilot else "plan from published values"
            )
        bound, advice = at_least(lower_bound, rows, remedy)
        return f": at its best guess {need_words(result)}, but it could be {range_words}.{bound}", advice
    if decision.reason == "too-small":
        return f": the smallest size tried, {result.m_star:,}, is enough already.", "Try smaller sizes."
    return f". {result.reason}", ""


def _what_more_would_gain(scores: Scores, rows: int) -> str:
    """Return the sentences on what 2, 5 and 10 times the pilot's ``rows`` would add to a model's score."""
    metric = scores.measure
    gains = [scores.gain_at(multiple * rows) for multiple in PILOT_MULTIPLES]
    first, second, third = (gain_words(*gain) for gain in gains if gain)
    return (
        f"Twice as many would {'raise' if metric.rising else 'lower'} {metric.title} by about {first}, five "
        f"times by {second} and ten times by {third}, with 90% intervals. Set a goal to get a size."
    )


def why_no_size(
    decision: Decision, inputs: VerdictInputs, performance: PilotPerformance, *, advises: bool = True
) -> str:
    """Return the explanation of a decision whose status is ``out_of_reach`` or ``cannot_tell``.

    With ``advises`` false the advice on what to try next is left out, as a protocol has no place for it. A
    study with no rows is of an assumed population, and has words of its own.
    """
    result = decision.result
    if decision.status == "out_of_reach":
        aim = f" for this model to {goal_words(result)}" if isinstance(result.facts, GoalFacts) else ""
        return f"No number of rows is enough{aim}. {result.reason}"
    if decision.reason == "no-effect":
        return f"{at_rows_words(result)} To get a size, give the effect that matters."
    if decision.reason == "no-goal" and inputs.estimator_scores:
        too_wide_caveat = (
            "With fewer rows than features, this pilot cannot tell how much of its score is luck. "
        )
        trend_caveat = "The trend so far missed the pilot's own largest sizes, so what follows is a guess. "
        return (
            too_wide_caveat * inputs.is_too_wide
            + trend_caveat * inputs.has_note("forecast-check")
            + _what_more_would_gain(inputs.estimator_scores, inputs.rows)
        )
    if inputs.rows:
        why, advice = _why_not(decision, inputs, performance)
        return f"This pilot cannot tell how many are needed{why} {advice if advises else ''}".strip()
    if decision.reason == "no-signal":
        return (
            "Nothing in that predicts the outcome. To compare the groups, give a difference or a ratio to "
            "detect."
        )
    return f"That gives no size. {result.reason or 'Try smaller sizes.'}"
