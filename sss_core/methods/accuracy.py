"""How many rows bring the model near its best, or up to a goal, in most samples."""

from dataclasses import replace

import numpy as np

from sss_core.arrays import Floats
from sss_core.methods import flexible
from sss_core.methods.bootstrapping import PilotLoss
from sss_core.methods.curves import Curve
from sss_core.methods.facts import Assured, Facts, Goal
from sss_core.methods.metrics import METRICS, Metric, baseline, choose_metric, default_goal
from sss_core.methods.signal import shows_signal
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
from sss_core.resampling.replicates import INTERVAL_ENDS, Replicates
from sss_core.resampling.sweep import Fits


def deviance(fits: Fits) -> Floats:
    return fits.deviance


def pilot_factors(context: Context) -> tuple[float, float]:
    excess = context.outer.excess
    return context.outer.factors(excess.quantile(context["accuracy.assurance"]) / excess.deviance)


def _plan_near_best(context: Context) -> Criterion:
    """The ``assurance`` quantile of deviance(ŵₖ)/deviance(best) − 1."""
    glm, assurance = context.glm, context["accuracy.assurance"]
    best = float(glm.deviance(glm.coefficients)[0])

    def reduce(replicates: Replicates, weights: Floats) -> Floats:
        return (replicates.quantile("deviance", weights, assurance) - best) / best

    def finish(curve: Curve, replicates: Replicates) -> tuple[Curve, Facts]:
        if context.wants_pilot_interval:
            curve = replace(curve, pilot_factors=pilot_factors(context))
        return curve, Assured(assurance=assurance)

    return Criterion(
        "accuracy.tolerance", context["accuracy.tolerance"], {"deviance": deviance}, reduce, finish=finish
    )


def _plan_goal(context: Context, metric: Metric) -> Criterion:
    """The level that a share ``assurance`` of samples reach, less the pilot's optimism.

    A resample's fit flatters itself against the pilot's as the pilot's does against the population's best.
    The ceiling is the pilot's own level with that difference taken off.
    """
    design, glm, assurance = context.design, context.glm, context["accuracy.assurance"]
    own = metric.additive(context.outer.own_loss(metric.loss))
    optimism, signal = max(own[0] - own[1:].mean(), 0), shows_signal(glm)
    if not signal:
        optimism = max(optimism, metric.additive(glm.loss(metric.loss, glm.intercept_alone))[0] - own[0])
    # R² is a ratio of two variances, which move together from pilot to pilot.
    varying = (own - metric.additive(context.outer.own_variance()) if metric.name == "r2" else own)[1:]
    doubts = np.quantile(varying.mean() - varying, INTERVAL_ENDS)

    def capped(losses: Floats) -> Floats:
        # No sample beats the ceiling on new rows, though one may on the pilot's.
        return np.maximum(metric.additive(losses), own[0])

    def level(additive: Floats) -> Floats:
        return metric.from_loss(metric.restore(additive + optimism), design)

    def reduce(replicates: Replicates, weights: Floats) -> Floats:
        return level(capped(replicates.quantile(metric.loss, weights, assurance)))

    ceiling = float(level(own[:1])[0])

    def finish(curve: Curve, replicates: Replicates) -> tuple[Curve, Facts]:
        losses = replicates.at_shown(metric.loss)
        shares = np.quantile(losses, [0.1, 0.5, 0.9, assurance], axis=0)
        lucky, typical, unlucky, assured = capped(shares)
        facts = Goal(
            metric=metric.name,
            assurance=assurance,
            ceiling=ceiling,
            ceiling_interval=sorted(level(own[0] + doubts).tolist()),
            apparent=float(metric.from_loss(metric.restore(own[:1]), design)[0]),
            signal=signal,
            baseline=baseline(design, metric),
            typical=level(typical).tolist(),
            lucky=level(lucky).tolist(),
            unlucky=level(unlucky).tolist(),
        )
        if context.wants_pilot_interval:
            # The pilot leaves both the ceiling and the distance from it in doubt; the two add in squares.
            stretch = np.array(pilot_factors(context))
            gaps = np.hypot(doubts[:, None], (stretch[:, None] - 1) * (assured - own[0]))
            curve = replace(curve, pilot_early=level(assured - gaps[0]), pilot_late=level(assured + gaps[1]))
        return replace(curve, limit=ceiling), facts

    goal = context["accuracy.target"]
    return Criterion(
        "accuracy.target",
        default_goal(metric, ceiling, context["accuracy.tolerance"]) if goal is None else goal,
        {metric.loss: PilotLoss(metric.loss)},
        reduce,
        rising=metric.rising,
        logarithmic=False,
        finish=finish,
    )


def _metric(context: Context) -> Metric | None:
    name = context["accuracy.metric"]
    return None if name is None else choose_metric(name, context.design.family.name)


def _plan(context: Context) -> Criterion:
    metric = _metric(context)
    return _plan_goal(context, metric) if metric else _plan_near_best(context)


ACCURACY = Method(
    name="accuracy",
    title="Accuracy",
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
    ),
    threshold="accuracy.tolerance",
    facts=lambda option: Goal if option == "accuracy.target" else Assured,
    roles=EVERY_ROLE,
    plan=_plan,
    plan_estimator=lambda context: flexible.plan_accuracy(context, _metric(context)),
)
