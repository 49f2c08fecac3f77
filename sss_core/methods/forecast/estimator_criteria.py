"""``d``, ``m``, ``cross-validation`` and ``accuracy`` for scikit-learn models."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sss_core.arrays import Floats, Integers
from sss_core.methods.curves import Curve
from sss_core.methods.facts import AssuredFacts, Facts, GoalFacts, ObservedScores
from sss_core.methods.forecast.extrapolation import ExtrapolatedScores
from sss_core.methods.forecast.held_out import HeldOutCurve, held_out_curve, loss_key
from sss_core.methods.metrics import Metric, baseline, default_goal
from sss_core.methods.spec import Context, Criterion, NoAnswer
from sss_core.models.estimators import gives_probabilities
from sss_core.models.scores.losses import SLOPE, loss_unit
from sss_core.resampling.holdout import LOSS
from sss_core.resampling.replicates import Replicates

_LEAST_FLOOR = 1e-3


def training_rows(size: Integers) -> Integers:
    """Two thirds of each size."""
    return np.maximum(np.rint(2 * size / 3), 1).astype(int)


def estimator_criterion(
    context: Context,
    option: str,
    threshold: float | str | Callable[[Replicates], float],
    loss: str,
    curve: Callable[[HeldOutCurve, Integers], Floats],
) -> Criterion:
    def reduce(replicates: Replicates, weights: Floats) -> Floats:
        one = HeldOutCurve(context, replicates, loss, weights)
        return np.where(replicates.shown >= one.size[0], curve(one, replicates.shown), np.nan)

    def finish(curve: Curve, replicates: Replicates) -> tuple[Curve, Facts]:
        return curve, Facts(
            loss=loss, forecast_check=held_out_curve(context, replicates, loss).forecast_check()
        )

    return Criterion(option, threshold, {loss_key(context, loss): None}, reduce, finish=finish)


def _scaled_default(context: Context, epsilon: float, power: int) -> Callable[[Replicates], float]:
    def threshold(replicates: Replicates) -> float:
        loss = context.settings.loss
        level = float(held_out_curve(context, replicates, loss).unweighted(LOSS)[-1])
        return epsilon * loss_unit(loss, level, context.design.rows) ** power

    return threshold


def plan_d(context: Context, epsilon: float) -> Criterion:
    def variance(one: HeldOutCurve, size: Integers) -> Floats:
        if not one.variance.scale[0, 0]:
            raise NoAnswer(
                "The variance between samples is lost in the noise of the held-out rows. Use more resamples."
            )
        return one.variance_at(size)

    threshold = context["d.epsilon"] or _scaled_default(context, epsilon, 2)
    return estimator_criterion(context, "d.epsilon", threshold, context.settings.loss, variance)


def plan_m(context: Context, epsilon: float) -> Criterion:
    def gain(one: HeldOutCurve, size: Integers) -> Floats:
        one.require_decrease()
        return one.mean(size) - one.mean(size, 1)

    threshold = context["m.epsilon"] or _scaled_default(context, epsilon, 1)
    return estimator_criterion(context, "m.epsilon", threshold, context.settings.loss, gain)


def plan_cross_validation(context: Context) -> Criterion:
    option = "cross-validation.epsilon"
    loss = (
        "log-loss"
        if not context.design.classes or gives_probabilities(context.settings.model)
        else "error-rate"
    )
    return estimator_criterion(
        context, option, context[option], loss, lambda one, size: one.gap(training_rows(size))
    )


def require_floor(one: HeldOutCurve) -> None:
    one.require_decrease()
    if one.mean.floor[0, 0] < _LEAST_FLOOR * one.unweighted(LOSS)[-1]:
        raise NoAnswer(
            "The model's learning curve does not level off within the pilot, so its best is unknown. "
            "Set a goal in a metric instead."
        )


def plan_accuracy(context: Context, metric: Metric | None) -> Criterion:
    assurance = context["accuracy.assurance"]
    if metric:
        return _plan_goal(context, metric, assurance)

    def excess(one: HeldOutCurve, size: Integers) -> Floats:
        # A law whose floor is zero has found no best to come near: its excess stays huge.
        floor = np.maximum(one.mean.floor, _LEAST_FLOOR * one.unweighted(LOSS)[-1])
        return one.quantile(assurance, size) / floor - (one.mean.floor / floor)

    def finish(curve: Curve, replicates: Replicates) -> tuple[Curve, Facts]:
        one = held_out_curve(context, replicates, "deviance")
        require_floor(one)
        return curve, AssuredFacts(assurance=assurance, forecast_check=one.forecast_check())

    criterion = estimator_criterion(
        context, "accuracy.tolerance", context["accuracy.tolerance"], "deviance", excess
    )
    return replace(criterion, finish=finish)


def _plan_goal(context: Context, metric: Metric, assurance: float) -> Criterion:
    def level(loss: Floats) -> Floats:
        return metric.from_loss(loss, context.design)

    def goal(replicates: Replicates) -> float:
        one = held_out_curve(context, replicates, metric.loss)
        # The ceiling may be far off, so the default goal starts from what ten times the pilot would give.
        near = one.quantile(assurance, np.array([10 * context.design.rows]))
        return default_goal(metric, float(level(near)[0, 0]), context["accuracy.tolerance"])

    def finish(curve: Curve, replicates: Replicates) -> tuple[Curve, Facts]:
        one = held_out_curve(context, replicates, metric.loss)
        if metric.loss == SLOPE and (slope := 1 - one.unweighted(LOSS)[-1]) - one.level_error > 1:
            raise NoAnswer(
                f"The model's calibration slope is {slope:.2f}: its predictions are too timid, not too "
                "extreme, and more rows need not mend that. Recalibrate it, or choose another metric."
            )
        outlook, size = ExtrapolatedScores(one, metric), curve.size
        lucky, typical, unlucky = (level(one.quantile(share, size)[0]).tolist() for share in (0.1, 0.5, 0.9))
        if context.wants_pilot_interval:
            early, late = map(level, outlook.loss_bounds(size, one.quantile(assurance, size)[0]))
            curve = replace(curve, pilot_early=early, pilot_late=late)
        last, ceiling = one.unweighted(LOSS)[-1:], float(level(one.trend.floor)[0, 0])
        return replace(curve, limit=ceiling), GoalFacts(
            metric=metric.name,
            specificity=metric.specificity,
            assurance=assurance,
            ceiling=ceiling,
            ceiling_interval=outlook.best_interval,
            baseline=baseline(context.design, metric),
            level_error=float(np.abs(level(last + one.level_error) - level(last))[0]),
            typical=typical,
            lucky=lucky,
            unlucky=unlucky,
            gains=outlook.gains(size),
            observed=ObservedScores(size=one.size.tolist(), value=level(one.unweighted(LOSS)).tolist()),
            forecast_check=one.forecast_check(),
        )

    threshold = goal if context["accuracy.target"] is None else context["accuracy.target"]
    criterion = estimator_criterion(
        context,
        "accuracy.target",
        threshold,
        metric.loss,
        lambda one, size: level(one.quantile(assurance, size)),
    )
    return replace(criterion, rising=metric.rising, logarithmic=False, finish=finish)
