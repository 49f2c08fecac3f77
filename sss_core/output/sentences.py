"""Put a study's results into sentences and phrases, as plain text that whoever shows it must escape.

The pilot is the data in hand, and m* is the sample size that a method finds sufficient. A pilot interval says
how far a figure would move with another pilot of the same size. The simulation error says how far it might
move with unlimited resamples. ``result.rows`` is the pilot's size, or 0 for a study from assumptions alone.
The verdict is the study's overall answer. ``result.goal`` holds the figures of a learning curve in a metric,
whose ceiling is the score with unlimited rows. A tally turns rows into clusters, events and trials.
"""

import math
from collections.abc import Mapping

from sss_core.design.families.table import FAMILIES
from sss_core.errors import quote_names
from sss_core.methods.facts import AssuredFacts, GoalFacts
from sss_core.methods.metrics import METRICS
from sss_core.methods.power_facts import PowerFacts
from sss_core.models.estimators import MODELS
from sss_core.models.table import model_kind
from sss_core.notes import count
from sss_core.studies.budgets import money
from sss_core.studies.results import amounts
from sss_core.studies.results.learning_curves import Performance, clear_leads
from sss_core.studies.results.result import Result
from sss_core.studies.study import Study
from sss_core.studies.verdicts import phrases
from sss_core.studies.verdicts.effect_phrases import at_rows_words, tested_words

_STATUS_WORDS = {
    "reached": "within your rows",
    "forecast": "forecast: past your rows",
    "not_reached": "not reached",
    "unreachable": "out of reach",
    "not_applicable": "does not apply",
    "failed": "failed",
}
WHY_METHODS_DIFFER = (
    "These sizes can differ tenfold and more, because the methods ask different questions. Good predictions "
    "need fewer rows than precise coefficients of correlated features, and a small effect needs more than "
    "either. Choose the question that your study must answer, and use its size. If it must answer several, "
    "take the largest; an average answers none of them."
)
INTERVALS = (
    "The pilot interval says how far the answer would move with another pilot of this size. The simulation "
    "error says where it would settle with unlimited resamples. Both are 90% intervals."
)
OTHER_EFFECTS = (
    "Half the effect needs about four times the rows. Where the size is simulated, those at the other "
    "effects come from large-sample theory, scaled to the simulation."
)


goal_words, span = phrases.goal_words, phrases.format_interval


def intervals_words(study: Study) -> str:
    """Explain the kinds of interval in the study's results. With no pilot there is only simulation error."""
    if not study.pilot.assumed:
        return INTERVALS
    return (
        "The simulation error, a 90% interval, says where the answer would settle with unlimited simulation. "
        "It does not allow for any doubt about the assumptions."
    )


def round_up_roughly(size: float) -> int:
    """Round a size up to two significant digits.

    This is for a size that is not itself an answer, such as where one model overtakes another.
    """
    step = 10 ** max(len(str(int(size))) - 2, 0)
    return math.ceil(size / step) * step


def size_words(result: Result) -> str:
    """Write m* as a bare number, with "at most" if it is only an upper bound, or "none"."""
    if result.m_star is None:
        return "none"
    return f"{'at most ' if result.is_upper_bound else ''}{result.m_star:,}"


def amount_words(result: Result) -> str:
    """Write m* in every unit that applies, such as rows, clusters and events, or "none"."""
    if result.m_star is None:
        return "none"
    return f"{'at most ' if result.is_upper_bound else ''}{amounts.amount(result.tally, result.m_star)}"


def status_words(result: Result) -> str:
    """Return a short phrase for the result's status, such as "within your rows" or "out of reach"."""
    # Near the ceiling, the goal lies within the interval of the model's best score.
    if result.status == "unreachable" and result.is_near_ceiling:
        return "may be out of reach"
    if not result.rows and result.m_star:
        return "on your assumptions"
    # An upper bound is an m* at the smallest size tried, and a forecast is one past the rows in hand.
    is_untried_below = result.is_upper_bound and result.status == "forecast"
    return "try smaller sizes" if is_untried_below else _STATUS_WORDS[result.status]


def model_words(study: Study) -> str:
    """Name the study's model as it would stand in a sentence, such as "linear regression"."""
    model = study.settings["model"]
    if model_kind(model).is_glm:
        return FAMILIES[study.pilot.family].title
    return MODELS[model].title.lower() if model in MODELS else model


def sentence(study: Study, method: str) -> str:
    """Say what one method finds by itself, or why it has no m*. Only ``study.verdict`` says what to do."""
    result = study[method]
    if result.m_star is None:
        return str(result.reason)
    if result.is_upper_bound and result.status == "forecast":
        return f"The smallest size tried, {result.m_star:,}, is enough already. Try smaller sizes."
    need = phrases.need_words(result)
    return f"{need[0].upper()}{need[1:]}.{tested_sentence(result)} {at_rows_words(result)}".strip()


def tested_sentence(result: Result) -> str:
    """Return " Tested: …" to append to a sentence about a test, or nothing if the result is not a test's."""
    return f" Tested: {tested_words(result.facts)}." if isinstance(result.facts, PowerFacts) else ""


def _span_in_clusters(result: Result) -> str:
    """Write the pilot interval as numbers of clusters, ending in "; ", or nothing if that does not apply."""
    tally = result.tally
    if tally is None or not tally.rows_per_cluster or result.pilot_interval is None:
        return ""
    low, high = (None if end is None else tally.counts(end)["clusters"] for end in result.pilot_interval)
    if high is None:
        return f"{amounts.clusters(tally, low or 1)} or more; "
    return f"{low:,} to {amounts.clusters(tally, high)}; "


def interval_words(result: Result) -> str:
    """Write the one interval to show beside m*, or nothing.

    That is the pilot interval, or else the simulation error if it is large enough to call for more resamples.
    """
    if result.pilot_interval:
        is_clustered = result.tally and result.tally.rows_per_cluster
        return f"90% interval: {span(result.pilot_interval)}{' rows' if is_clustered else ''}"
    return f"simulation error: {span(result.interval)}" if result.is_noisy else ""


def certainty(result: Result) -> str:
    """Say how far m* can be trusted: whichever conditions and intervals the result has, or nothing."""
    parts = []
    if result.m_star and isinstance(result.facts, AssuredFacts):
        parts.append(f"That holds for {result.facts.assurance:.0%} of samples of that size.")
    if (
        result.m_star
        and isinstance(result.facts, GoalFacts)
        and (chance_level := METRICS[result.facts.metric].chance_level)
    ):
        parts.append(
            f"Unlimited rows would give about {result.facts.ceiling:.3g}, and guessing {chance_level:g}."
        )
    if result.m_star and isinstance(result.facts, PowerFacts) and result.facts.variance == "robust":
        parts.append(f"That is for a test with {robust_words(result)}.")
    if result.pilot_interval:
        need = f"{span(result.pilot_interval)} rows ({_span_in_clusters(result)}90% interval)"
        open_ended = ", and no number may be enough" if result.is_near_ceiling else ""
        parts.append(f"Allowing for the luck of this pilot, the need is {need}{open_ended}.")
    if result.interval and not result.is_upper_bound:
        parts.append(f"The simulation's own error allows {span(result.interval)}.")
    return " ".join(parts)


def budget_words(result: Result, expected: Performance) -> str:
    """Say what the median score is among samples of ``expected.rows`` rows."""
    metric = result.goal.measure
    return (
        f"With {amounts.amount(result.tally, expected.rows)}, expect {metric.title} of about "
        f"{expected.typical:.3g}."
    )


def budget_uncertainty(result: Result, expected: Performance) -> str:
    """Say what score the assured share of samples of ``expected.rows`` rows would reach or beat.

    That score's pilot interval and the gain over the rows in hand follow where they are known, the gain only
    for a size beyond the pilot's.
    """
    text = f"{result.goal.assurance:.0%} of samples of that size would give {expected.assured:.4g} or better."
    if expected.pilot_interval:
        text += " Allowing for the luck of this pilot, that is {:.3g} to {:.3g} (90% interval).".format(
            *expected.pilot_interval
        )
    if expected.gain is not None and expected.gain_interval and expected.rows > result.rows:
        gain = phrases.gain_words(expected.gain, *expected.gain_interval)
        text += f" The gain over your {result.rows:,} rows is {gain}."
    return text


def cost_words(extra_rows: int, cost: float | None) -> str:
    """Say what the extra rows cost at ``cost`` each, or nothing if no cost is given."""
    if not cost:
        return ""
    if extra_rows <= 0:
        return "No more rows are needed, so there is nothing to pay."
    return f"{count(extra_rows, 'more row')} at {money(cost)} each cost {money(extra_rows * cost)}."


def verdict_cost(study: Study, cost: float | None) -> str:
    """Say what the rows that the verdict asks for would cost at ``cost`` each.

    For the verdict "enough", it says that there is nothing to pay. Otherwise, if the rows in hand reach the
    lower end of the verdict's interval, the call is too close, and the price is that of reaching the upper
    end. It is empty with no cost or no size to act on, or if the size to price is not past the pilot.
    """
    verdict, rows_in_hand = study.verdict, study.pilot.rows
    if not study.is_actionable:
        return ""
    if verdict.status == "enough":
        return cost_words(0, cost)
    low, high = verdict.interval or (verdict.rows or 0, verdict.rows)
    size = (high if low <= rows_in_hand else verdict.rows) or 0
    return cost_words(size - rows_in_hand, cost) if size > rows_in_hand else ""


def ceiling_words(result: Result) -> str:
    """Say what the model's best score with unlimited rows is, and how well the pilot shows it."""
    goal = result.goal
    if goal.observed is not None:  # A scikit-learn model, whose curve is extrapolated from measured scores.
        return (
            "Past the measured points the curve follows their trend, and its band widens with distance. A "
            "pilot barely shows such a model's best: it may be anything from {:.3g} to {:.3g}."
        ).format(*goal.ceiling_interval)
    best = f"With unlimited rows, this model's best {goal.measure.title} is {goal.ceiling:.3g}"
    if not result.rows:
        return f"{best}."
    text = "{} (90% interval: {:.3g} to {:.3g}).".format(best, *goal.ceiling_interval)
    if goal.apparent is None:
        return text
    return f"{text} On its own rows the pilot's fit scores {goal.apparent:.3g}, which flatters it."


def budget_caution(study: Study) -> str:
    """Give the first reason not to trust the forecast of what more rows would buy, or nothing if none."""
    codes = {note.code for note in study.notes if note.level == "warning"}
    if study.verdict_inputs.open_questions:
        return "Do not act on this until the question is answered."
    if "separable" in codes:
        return "The features separate the classes, so this says nothing of probabilities."
    if study.verdict_inputs.signal is False:
        return "The pilot shows no clear signal, so this is a guess."
    # Both are for a scikit-learn model: its trend failed to predict the largest sizes when fitted without
    # them, or the pilot is small and has no more rows than features.
    if "forecast-check" in codes or study.verdict_inputs.is_too_wide:
        return "This pilot does not bear out a forecast, so this is a guess."
    return ""


def leader_words(results: Mapping[str, Result]) -> str:
    """Say over which sizes one model is ahead by more than the pilot's sampling variation can explain.

    ``results`` holds each model's learning curve, by the model's title. A lead over only a narrow range of
    sizes is not mentioned.
    """
    leads = clear_leads(results)
    if not leads:
        return (
            "This pilot does not show that any of these models is ahead: their 90% intervals allow either "
            "order."
        )
    pilot_rows = next(iter(results.values())).rows
    parts = [
        f"{name} is clearly ahead from about {round_up_roughly(first):,} to {round_up_roughly(last):,} rows"
        + (" (past your rows, a forecast)" if last > pilot_rows else "")
        for name, first, last in leads
    ]
    return f"{'; '.join(parts)}. At other sizes, the 90% intervals show no lasting lead."


def role_words(study: Study) -> str:
    """Return a clause ", with …" that names the columns with roles and the derived terms, or nothing.

    A role is a use of a column other than as target or feature, such as the cluster or the follow-up time.
    """
    roles = study.pilot.roles or {}
    wordings = {
        "time": "follow-up time '{column}' and the event '{event}'",
        "exposure": "exposure '{column}'",
        "trials": "trials '{column}'",
        "cluster": "rows clustered by '{column}'",
        "weights": "each row counted '{column}' times",
    }
    named = [
        wording.format(column=roles[role], event=study.pilot.event)
        for role, wording in wordings.items()
        if role in roles
    ]
    if study.pilot.logarithms:
        named.append(f"the logarithm of {quote_names(study.pilot.logarithms)}")
    if study.pilot.splines:
        named.append(f"a restricted cubic spline in {quote_names(study.pilot.splines)}")
    if study.pilot.interactions:
        named.append(f"the interaction {quote_names(study.pilot.interactions)}")
    return f", with {', and '.join(named)}" if named else ""


def robust_words(result: Result) -> str:
    """Name the robust standard errors and the degrees of freedom that the result's test uses."""
    if result.tally is not None and result.tally.cluster:
        return (
            "cluster-robust standard errors (CR2), and degrees of freedom from the clusters (Satterthwaite)"
        )
    return "robust standard errors (HC2), and Satterthwaite's degrees of freedom"


def data_words(study: Study) -> str:
    """Say what is predicted from how many features, by which model, and from how many rows."""
    pilot, is_glm = study.pilot, model_kind(study.settings["model"]).is_glm
    parameters = f" ({count(pilot.parameters, 'parameter')})" if is_glm else ""
    used = f"{count(pilot.rows, 'row')} used, {pilot.rows_dropped:,} dropped"
    return (
        f"Predicting '{pilot.target}' from {count(pilot.columns, 'feature')} by {model_words(study)}"
        f"{parameters}{role_words(study)}. {'No data were used' if pilot.assumed else used}."
    )
