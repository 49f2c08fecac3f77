"""A generalised linear model's learning curve in a metric, and the size at which most samples meet a goal.

Samples of k rows are drawn with replacement from the pilot, which is the m rows in hand, and each one's fit
is scored on the whole pilot. Those scores are optimistic, since the fits have seen the pilot's rows, so they
are corrected to scores on new rows. The work is done in the metric's loss, which is better when lower. A
goal is a score to reach, such as an AUC of 0.85, and the ceiling is the score with unlimited rows. The pilot
interval says how far an answer would move with another pilot.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sss_core.arrays import Floats, Integers
from sss_core.methods.curves import Curve
from sss_core.methods.facts import Facts, GoalFacts, ScoreGains
from sss_core.methods.forecast.interval_factors import IntervalFactors, excess_interval_factors
from sss_core.methods.forecast.optimism import correct_for_optimism
from sss_core.methods.forecast.signal import shows_signal
from sss_core.methods.likelihood_bootstrap import PilotLoss
from sss_core.methods.metrics import Metric, baseline, default_goal
from sss_core.methods.prediction.gain import NO_GAIN, deviance_gain, skill_interval_factors
from sss_core.methods.spec import Context, Criterion, NoAnswer
from sss_core.models.regression.likelihood import is_separable
from sss_core.models.scores.losses import SLOPE
from sss_core.resampling.replicates import Replicates

_Z = 1.645
"""The normal quantile of a two-sided 90% interval, to three decimals."""
_WIDEST_GAIN = 10
"""The most that a gap from the best loss is multiplied by, for one end of a gain's interval.

It keeps that end finite where the pilot interval is open. The value was set by judgement.
"""
_SMOOTH_NOISE = 0.1
"""The uncertainty of a gain as a share of the ceiling's, for a loss that is smooth in the predictions.

It was set by hand against the figures of ``python -m benchmarks.backtest goals --tuning``.
"""
_STEPPED_NOISE = 0.25
"""The same share, set in the same way, for any other loss. One that counts or ranks rows is noisier."""
_MEDIAN_SE_RATIO = 1.25
"""The standard error of a normal sample's median over that of its mean, √(π/2)."""
_INTERDECILE_SDS = 2.56
"""The number of standard deviations between the 10% and 90% quantiles of a normal distribution."""


@dataclass(frozen=True)
class _OptimismCorrection:
    """The correction that turns losses on the pilot into losses on new rows."""

    best: float
    """The loss on new rows of a fit to unlimited rows."""
    losses: Callable[[Floats, Integers, float], Floats]
    """The function from (losses, sizes, share) to losses on new rows.

    It is given the loss on the pilot that this share of the samples of each size beat.
    """
    ends: Callable[[Floats, Integers, float], tuple[Floats, Floats]]
    """The function from the same arguments to the lower and upper ends of those losses' 90% intervals."""
    factors: IntervalFactors
    """The multiples of a gap from the best loss that are the ends of its pilot interval."""
    signal: bool
    """Whether the features clearly beat a model that has none."""
    ceiling_error: float = 0.0
    """Half the width of the ceiling's 90% interval."""


def _score_gains(
    context: Context,
    metric: Metric,
    size: Integers,
    median_losses: Floats,
    score_sd: Floats,
    correction: _OptimismCorrection,
) -> ScoreGains:
    """Return how much the median score at each size gains over that at the pilot's size, with 90% intervals.

    ``median_losses`` are on new rows, and ``score_sd`` is the scores' standard deviation over samples. If the
    pilot's size is outside those evaluated, the gap from the best loss is taken to fall as 1/k.

    There are intervals only if the pilot interval is wanted. Three errors add in quadrature: that of the
    gap's scale; a share of the ceiling's, which vanishes at the pilot's size; and the Monte Carlo error of
    two medians. With no clear signal, each interval includes 0.
    """
    design, replicates = context.design, context.settings.replicates
    gap = np.maximum(median_losses - correction.best, 0)
    pilot_gap = np.interp(np.log(design.rows), np.log(size), gap * size) / design.rows

    def gains_at(multiple: float) -> Floats:
        """Return the gains if every gap from the best loss were ``multiple`` times its estimate."""
        losses = correction.best + multiple * np.append(gap, pilot_gap)
        scores = metric.from_loss(np.minimum(losses, 1 if metric.is_proportion else np.inf), design)
        return (scores[:-1] - scores[-1]) * (1 if metric.rising else -1)

    value = gains_at(1)
    if not context.wants_pilot_interval:
        return ScoreGains(value=value.tolist())
    # The upper factor's allowance for extreme rows that the pilot lacks applies in full at twice its size.
    high_factor = min(float(correction.factors.high_at(np.array(2 * design.rows))), _WIDEST_GAIN)
    noise_share = _SMOOTH_NOISE if metric.loss in ("mse", "mae", "brier") else _STEPPED_NOISE
    noise = noise_share * correction.ceiling_error * np.minimum(np.abs(1 - design.rows / size), 1)
    pilot_score_sd = np.interp(np.log(design.rows), np.log(size), score_sd)
    monte_carlo = _Z * _MEDIAN_SE_RATIO * np.hypot(score_sd, pilot_score_sd) / np.sqrt(replicates)
    noise = np.hypot(noise, monte_carlo)
    down, up = (
        np.hypot(end - value, noise)
        for end in np.sort([gains_at(correction.factors.low), gains_at(high_factor)], axis=0)
    )
    low, high = value - down, value + up
    if not correction.signal:
        low, high = np.minimum(low, 0), np.maximum(high, 0)
    return ScoreGains(value=value.tolist(), low=low.tolist(), high=high.tolist())


def _goal_criterion(
    context: Context, metric: Metric, correction: _OptimismCorrection, **other_facts: Any
) -> Criterion:
    """Return the criterion that a share ``assurance`` of samples meet the goal on new rows.

    Its curve is the score that this share reach. The goal is the user's, or else a score near the ceiling.
    ``other_facts`` are further fields of the result's ``GoalFacts``.
    """
    assurance, goal = context["accuracy.assurance"], context["accuracy.target"]

    def score(loss: Floats) -> Floats:
        return metric.from_loss(loss, context.design)

    def reduce(replicates: Replicates, weights: Floats) -> Floats:
        losses = replicates.quantile(metric.loss, weights, assurance)
        return score(correction.losses(losses, replicates.shown, assurance))

    ceiling = float(score(np.array(correction.best)))
    near_best = default_goal(metric, ceiling, context["accuracy.tolerance"])

    def finish(curve: Curve, replicates: Replicates) -> tuple[Curve, Facts]:
        losses = replicates.at_shown(metric.loss)[:, -len(curve.size) :]  # (samples, the curve's sizes)
        lucky, typical, unlucky = (
            correction.losses(np.quantile(losses, share, axis=0), curve.size, share)
            for share in (0.1, 0.5, 0.9)
        )
        if context.wants_pilot_interval:
            better, worse = correction.ends(np.quantile(losses, assurance, axis=0), curve.size, assurance)
            curve = replace(curve, pilot_early=score(better), pilot_late=score(worse))
        score_sd = np.abs(score(unlucky) - score(lucky)) / _INTERDECILE_SDS
        gains = None
        if not context.design.is_population:
            gains = _score_gains(context, metric, curve.size, typical, score_sd, correction)
        return replace(curve, limit=ceiling), GoalFacts(
            metric=metric.name,
            specificity=metric.specificity,
            assurance=assurance,
            ceiling=ceiling,
            near_best=near_best,
            signal=correction.signal,
            baseline=baseline(context.design, metric),
            typical=score(typical).tolist(),
            lucky=score(lucky).tolist(),
            unlucky=score(unlucky).tolist(),
            gains=gains,
            **other_facts,
        )

    return Criterion(
        "accuracy.target",
        near_best if goal is None else goal,
        {metric.loss: PilotLoss(metric.loss)},
        reduce,
        rising=metric.rising,
        logarithmic=False,
        finish=finish,
    )


def _plan_slope(context: Context, metric: Metric) -> Criterion:
    """Return the criterion for a goal in the calibration slope, whose loss is 1 − slope.

    A fit's 1/slope − 1 is about its excess deviance divided by the deviance that the features gain. The pilot
    overstates that gain, so 1/slope − 1 is multiplied by the apparent gain over the corrected one. The part
    of a loss that lies outside 0 to 1 is left as it is. Raise ``NoAnswer`` if the classes are separable, or
    if no gain is left once corrected.
    """
    if is_separable(context.glm):
        raise NoAnswer("The features separate the classes, so the pilot has no calibration slope.")
    gain = deviance_gain(context)
    if gain.value <= 0:
        raise NoAnswer(NO_GAIN, "unreachable")
    overstatement = context.glm.explained_deviance / gain.value
    factors = skill_interval_factors(context, gain)

    def corrected(losses: Floats, multiple: Floats | float) -> Floats:
        """Multiply the odds of each loss, 1/slope − 1, by the overstatement and by ``multiple``."""
        shortfall = np.clip(losses, 0, 1)
        multiple = overstatement * np.minimum(multiple, 1e6)
        return losses - shortfall + multiple * shortfall / (1 - shortfall + multiple * shortfall)

    correction = _OptimismCorrection(
        best=0.0,
        losses=lambda losses, size, share: corrected(losses, 1.0),
        ends=lambda losses, size, share: (
            corrected(losses, factors.low),
            corrected(losses, factors.high_at(size)),
        ),
        factors=factors,
        signal=shows_signal(context.glm),
    )
    return _goal_criterion(context, metric, correction, ceiling_interval=[1.0, 1.0])


def plan_goal(context: Context, metric: Metric) -> Criterion:
    """Return the criterion for a goal in ``metric``, with the pilot's optimism taken off every score."""
    if metric.loss == SLOPE:
        return _plan_slope(context, metric)
    corrected, factors = correct_for_optimism(context, metric), excess_interval_factors(context)
    low, high = sorted(metric.from_loss(corrected.best_interval(), context.design).tolist())
    # The arguments are ``best``, ``losses``, ``ends``, ``factors``, ``signal`` and ``ceiling_error``.
    correction = _OptimismCorrection(
        corrected.best,
        corrected.on_new_rows,
        lambda losses, size, share: corrected.interval_on_new_rows(losses, size, factors, share),
        factors,
        corrected.has_signal,
        (high - low) / 2,
    )
    return _goal_criterion(
        context,
        metric,
        correction,
        ceiling_interval=[low, high],
        apparent=float(metric.from_loss(np.array(corrected.apparent), context.design)),
    )
