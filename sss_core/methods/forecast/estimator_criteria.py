"""The methods ``d``, ``m``, ``cross-validation`` and ``accuracy`` for an estimator (a scikit-learn model).

Each ``plan_…`` function returns a ``Criterion``: a curve against the sample size k, and a threshold. The
sufficient size m* is the size from which the curve meets the threshold. Every curve is read from a
``HeldOutCurve``, which smooths and extrapolates the estimator's losses on rows held out of the pilot (the
data in hand). Curves are arrays (versions, sizes), where version 0 uses the fits as they are and each later
version is a bootstrap resample of them. The fits are called replicates, and their losses are kept in
``Replicates``. A goal is a score to reach in a metric, such as an AUC of 0.8.
"""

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
"""The smallest floor (the loss with unlimited rows) that is believed, as a share of the loss at the largest
size fitted. A lower floor means that the curve has not levelled off. It was set by judgement.
"""
_DEFAULT_GOAL_PILOTS = 10
"""The default goal falls short, by the tolerance, of the score at this many times the pilot's rows, because
the best score may be very far off. It was set by judgement.
"""


def training_rows(size: Integers) -> Integers:
    """Return how many rows train the model when a sample of each ``size`` is split: two thirds of them."""
    return np.maximum(np.rint(2 * size / 3), 1).astype(int)


def estimator_criterion(
    context: Context,
    option: str,
    threshold: float | str | Callable[[Replicates], float],
    loss: str,
    curve: Callable[[HeldOutCurve, Integers], Floats],
) -> Criterion:
    """Return the criterion that compares a function of the held-out ``loss`` with a threshold.

    ``curve`` maps the held-out curve and the sizes to values (versions, sizes); sizes below the smallest that
    could be fitted get NaN. ``option`` names the setting that holds the ``threshold``, which may be a
    function of the finished fits. The result also reports a check of the extrapolation.
    """

    def reduce(replicates: Replicates, weights: Floats) -> Floats:
        held_out = HeldOutCurve(context, replicates, loss, weights)
        return np.where(replicates.shown >= held_out.size[0], curve(held_out, replicates.shown), np.nan)

    def finish(curve: Curve, replicates: Replicates) -> tuple[Curve, Facts]:
        return curve, Facts(
            loss=loss, forecast_check=held_out_curve(context, replicates, loss).forecast_check()
        )

    # For an estimator only the key of a statistic matters: it names the loss to record.
    return Criterion(option, threshold, {loss_key(context, loss): None}, reduce, finish=finish)


def _scaled_default(context: Context, epsilon: float, exponent: int) -> Callable[[Replicates], float]:
    """Return a function that converts ``epsilon``, a threshold for the log-loss, to the chosen loss's scale.

    ``exponent`` is 1 for a threshold on a difference of losses, and 2 for one on their variance.
    ``loss_unit`` is roughly the loss's derivative with respect to the log-loss per row.
    """

    def threshold(replicates: Replicates) -> float:
        loss = context.settings.loss
        last_loss = float(held_out_curve(context, replicates, loss).unweighted(LOSS)[-1])
        return epsilon * loss_unit(loss, last_loss, context.design.rows) ** exponent

    return threshold


def plan_d(context: Context, epsilon: float) -> Criterion:
    """Return the criterion D(k) = Var loss(k) ≤ ε, where the variance is between training samples of size k.

    This is Definition 2 of Kiselev and Grabovoy (2025). ``epsilon`` is the default ε on the scale of the
    log-loss, and is used where ``d.epsilon`` is not set. The curve raises ``NoAnswer`` if the fitted variance
    is zero.
    """

    def variance(held_out: HeldOutCurve, size: Integers) -> Floats:
        if not held_out.variance.scale[0, 0]:
            raise NoAnswer(
                "The variance between samples is lost in the noise of the held-out rows. Use more resamples."
            )
        return held_out.variance_at(size)

    threshold = context["d.epsilon"] or _scaled_default(context, epsilon, exponent=2)
    return estimator_criterion(context, "d.epsilon", threshold, context.settings.loss, variance)


def plan_m(context: Context, epsilon: float) -> Criterion:
    """Return the criterion M(k) = E loss(k) − E loss(k + 1) ≤ ε, the expected gain from one more row.

    This is Definition 3 of Kiselev and Grabovoy (2025). ``epsilon`` is the default ε on the scale of the
    log-loss, and is used where ``m.epsilon`` is not set. The curve raises ``NoAnswer`` if the loss is highest
    at the largest size fitted.
    """

    def gain(held_out: HeldOutCurve, size: Integers) -> Floats:
        held_out.require_decrease()
        return held_out.mean(size) - held_out.mean(size, ahead=1)

    threshold = context["m.epsilon"] or _scaled_default(context, epsilon, exponent=1)
    return estimator_criterion(context, "m.epsilon", threshold, context.settings.loss, gain)


def plan_cross_validation(context: Context) -> Criterion:
    """Return the criterion E[held-out loss − training loss] ≤ ε, for a model trained on two thirds of k rows.

    It is equation 31 of Grabovoy, Gadaev, Motrenko and Strijov (2022), taken per row. The loss is the
    log-loss, or the error rate for a classifier that predicts no probabilities.
    """
    option = "cross-validation.epsilon"
    has_likelihood = not context.design.classes or gives_probabilities(context.settings.model)
    loss = "log-loss" if has_likelihood else "error-rate"
    return estimator_criterion(
        context, option, context[option], loss, lambda held_out, size: held_out.gap(training_rows(size))
    )


def require_floor(held_out: HeldOutCurve) -> None:
    """Raise ``NoAnswer`` unless the loss falls with size and levels off at a floor above zero."""
    held_out.require_decrease()
    if held_out.mean.floor[0, 0] < _LEAST_FLOOR * held_out.unweighted(LOSS)[-1]:
        raise NoAnswer(
            "The model's learning curve does not level off within the pilot, so its best is unknown. "
            "Set a goal in a metric instead."
        )


def plan_accuracy(context: Context, metric: Metric | None) -> Criterion:
    """Return the criterion of ``accuracy``: a goal in ``metric``, or with None a deviance near the best.

    With no metric the criterion is (q(k) − floor)/floor ≤ tolerance. Here q(k) is the held-out deviance that
    a share ``accuracy.assurance`` of samples of size k would beat, and the floor is the deviance with
    unlimited rows. The last step raises ``NoAnswer`` if the curve shows no such floor.
    """
    assurance = context["accuracy.assurance"]
    if metric:
        return _plan_goal(context, metric, assurance)

    def excess(held_out: HeldOutCurve, size: Integers) -> Floats:
        # The divisor is kept above zero, so a version with no floor gets a huge but finite excess.
        floor = np.maximum(held_out.mean.floor, _LEAST_FLOOR * held_out.unweighted(LOSS)[-1])
        return held_out.quantile(assurance, size) / floor - (held_out.mean.floor / floor)

    def finish(curve: Curve, replicates: Replicates) -> tuple[Curve, Facts]:
        held_out = held_out_curve(context, replicates, "deviance")
        require_floor(held_out)
        return curve, AssuredFacts(assurance=assurance, forecast_check=held_out.forecast_check())

    option = "accuracy.tolerance"
    return replace(estimator_criterion(context, option, context[option], "deviance", excess), finish=finish)


def _plan_goal(context: Context, metric: Metric, assurance: float) -> Criterion:
    """Return the criterion that a share ``assurance`` of samples of size k meet a goal in ``metric``.

    The goal is ``accuracy.target`` if that is set. The result also reports the ceiling (the score with
    unlimited rows), the scores of a lucky, a typical and an unlucky sample (at the 10%, 50% and 90% points of
    the loss), and the gains from more rows. ``NoAnswer`` is raised for a calibration slope that is clearly
    above 1.
    """

    def score(loss: Floats) -> Floats:
        return metric.from_loss(loss, context.design)

    def goal(replicates: Replicates) -> float:
        held_out = held_out_curve(context, replicates, metric.loss)
        loss = held_out.quantile(assurance, np.array([_DEFAULT_GOAL_PILOTS * context.design.rows]))
        return default_goal(metric, float(score(loss)[0, 0]), context["accuracy.tolerance"])

    def finish(curve: Curve, replicates: Replicates) -> tuple[Curve, Facts]:
        held_out = held_out_curve(context, replicates, metric.loss)
        # The calibration slope's loss is 1 − slope, and ``level_error`` is half of a loss's 90% interval.
        if metric.loss == SLOPE and (slope := 1 - held_out.unweighted(LOSS)[-1]) - held_out.level_error > 1:
            raise NoAnswer(
                f"The model's calibration slope is {slope:.2f}: its predictions are too timid, not too "
                "extreme, and more rows need not mend that. Recalibrate it, or choose another metric."
            )
        extrapolated = ExtrapolatedScores(held_out, metric)
        size = curve.size
        lucky, typical, unlucky = (
            score(held_out.quantile(share, size)[0]).tolist() for share in (0.1, 0.5, 0.9)
        )
        if context.wants_pilot_interval:
            # Over other pilots, the lower loss meets the goal at a smaller size (early), the higher later.
            early, late = map(score, extrapolated.loss_bounds(size, held_out.quantile(assurance, size)[0]))
            curve = replace(curve, pilot_early=early, pilot_late=late)
        last_loss = held_out.unweighted(LOSS)[-1:]
        ceiling = float(score(held_out.trend.floor)[0, 0])
        return replace(curve, limit=ceiling), GoalFacts(
            metric=metric.name,
            specificity=metric.specificity,
            assurance=assurance,
            ceiling=ceiling,
            ceiling_interval=extrapolated.best_interval,
            baseline=baseline(context.design, metric),
            level_error=float(np.abs(score(last_loss + held_out.level_error) - score(last_loss))[0]),
            typical=typical,
            lucky=lucky,
            unlucky=unlucky,
            gains=extrapolated.gains(size),
            observed=ObservedScores(
                size=held_out.size.tolist(), value=score(held_out.unweighted(LOSS)).tolist()
            ),
            forecast_check=held_out.forecast_check(),
        )

    threshold = goal if context["accuracy.target"] is None else context["accuracy.target"]
    criterion = estimator_criterion(
        context,
        "accuracy.target",
        threshold,
        metric.loss,
        lambda held_out, size: score(held_out.quantile(assurance, size)),
    )
    return replace(criterion, rising=metric.rising, logarithmic=False, finish=finish)
