"""The method ``accuracy``: how many rows bring the model near its best, or up to a goal, in most samples.

Samples of k rows are drawn with replacement from the pilot, which is the data in hand, and each one's fit ŵₖ
is scored on the whole pilot. With no metric, the fit must come near the best that this model can do, however
poor that is. With a metric it must meet a goal, such as an AUC of 0.85, which ``goals`` handles. The method
is this project's own. The pilot interval says how far the size would move with another pilot.
"""

from sss_core.arrays import Floats
from sss_core.methods.curves import Curve
from sss_core.methods.facts import AssuredFacts, Facts, GoalFacts
from sss_core.methods.forecast import estimator_criteria
from sss_core.methods.forecast.interval_factors import excess_interval_factors
from sss_core.methods.metrics import DEFAULT_SPECIFICITY, METRICS, Metric, choose_metric
from sss_core.methods.prediction.goals import plan_goal
from sss_core.methods.spec import (
    EVERY_ROLE,
    STABLE,
    Context,
    Criterion,
    Method,
    share_option,
    threshold_option,
)
from sss_core.options import Option
from sss_core.resampling.replicates import Replicates
from sss_core.resampling.sweep import Fits


def deviance(fits: Fits) -> Floats:
    """Return each fit's deviance per observation on the whole pilot."""
    return fits.deviance


def _plan_near_best(context: Context) -> Criterion:
    """Return the criterion that a share ``assurance`` of samples come within ``tolerance`` of the best.

    The curve is the ``assurance`` quantile over samples of deviance(ŵₖ)/deviance(w*) − 1, where w* is the
    whole pilot's fit. For a linear model with p coefficients, the sufficient size tends to
    χ²ₚ(assurance)/tolerance, where χ²ₚ(·) is a quantile.
    """
    glm, assurance = context.glm, context["accuracy.assurance"]
    best_deviance = float(glm.deviance(glm.coefficients)[0])

    def reduce(replicates: Replicates, weights: Floats) -> Floats:
        return (replicates.quantile("deviance", weights, assurance) - best_deviance) / best_deviance

    def finish(curve: Curve, replicates: Replicates) -> tuple[Curve, Facts]:
        if context.wants_pilot_interval:
            curve = excess_interval_factors(context).apply_to(curve)
        return curve, AssuredFacts(assurance=assurance)

    return Criterion(
        "accuracy.tolerance", context["accuracy.tolerance"], {"deviance": deviance}, reduce, finish=finish
    )


def _metric(context: Context) -> Metric | None:
    """Return the metric in which the user wants a goal, or None if none was named."""
    if (name := context["accuracy.metric"]) is None:
        return None
    return choose_metric(name, context.design.family.name, context["accuracy.specificity"])


def _plan(context: Context) -> Criterion:
    """Return a generalised linear model's criterion: a goal in any metric named, or else near its best."""
    metric = _metric(context)
    return plan_goal(context, metric) if metric else _plan_near_best(context)


ACCURACY = Method(
    name="accuracy",
    title="Near-best performance",
    question=STABLE,
    summary="the model comes near the best that it can do, or meets your goal, in most samples",
    quantity="Error above the model's best",
    formula=r"P\big(\mathrm{deviance}(\hat w_k) \le (1 + \text{tolerance})\,\mathrm{deviance}(w^*)\big) "
    r"\ge \text{assurance}",
    source="",
    options=(
        threshold_option(
            "accuracy.tolerance",
            0.05,
            "How near its best the model should come",
            "0.05 lets its error (the deviance; for a linear model, the mean squared error) be 5% above what "
            "unlimited rows would give.",
        ),
        share_option(
            "accuracy.assurance",
            0.8,
            "Chance of getting there",
            "Samples of one size differ by luck. 0.8 asks that four in five are good enough.",
        ),
        Option(
            "accuracy.metric",
            None,
            "Metric for a goal",
            "Leave empty to come near the best.",
            str,
            words=tuple(METRICS),
        ),
        Option(
            "accuracy.target", None, "Goal in that metric", "For example an RMSE of 3, or an AUC of 0.85."
        ),
        share_option(
            "accuracy.specificity",
            DEFAULT_SPECIFICITY,
            "Specificity",
            "For a goal in sensitivity: the share of rows without the event that must be cleared.",
        ),
    ),
    threshold="accuracy.tolerance",
    facts=lambda option: GoalFacts if option == "accuracy.target" else AssuredFacts,
    roles=EVERY_ROLE,
    plan=_plan,
    plan_estimator=lambda context: estimator_criteria.plan_accuracy(context, _metric(context)),
)
