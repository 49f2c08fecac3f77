"""A GLM's learning curve in a metric, on new rows, and the size at which most samples meet a goal."""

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
_WIDEST_GAIN = 10
_SMOOTH_NOISE, _STEPPED_NOISE = 0.1, 0.25
"""A gain's error as a share of the level's: more where a loss counts rows. From the tuning populations."""


@dataclass(frozen=True)
class _NewRows:
    """Takes losses on the pilot, which a share of the samples of each size beat, to those on new rows."""

    best: float
    losses: Callable[[Floats, Integers, float], Floats]
    ends: Callable[[Floats, Integers, float], tuple[Floats, Floats]]
    """Of the 90% interval."""
    reach: IntervalFactors
    signal: bool
    level_error: float = 0.0


def _gains(
    context: Context, metric: Metric, size: Integers, typical: Floats, spread: Floats, new: _NewRows
) -> ScoreGains:
    """From the typical losses, and the scores' standard deviation over samples.

    Outside the sizes evaluated, the gap from the best goes as 1/k.
    """
    design, gap = context.design, np.maximum(typical - new.best, 0)
    now = np.interp(np.log(design.rows), np.log(size), gap * size) / design.rows

    def gained(times: float) -> Floats:
        levels = metric.from_loss(
            np.minimum(new.best + times * np.append(gap, now), 1 if metric.is_proportion else np.inf), design
        )
        return (levels[:-1] - levels[-1]) * (1 if metric.rising else -1)

    value = gained(1)
    if not context.wants_pilot_interval:
        return ScoreGains(value=value.tolist())
    most = min(float(new.reach.high_at(np.array(2 * design.rows))), _WIDEST_GAIN)
    share = _SMOOTH_NOISE if metric.loss in ("mse", "mae", "brier") else _STEPPED_NOISE
    noise = share * new.level_error * np.minimum(np.abs(1 - design.rows / size), 1)
    # A median's standard error is 1.25 times a mean's.
    here = np.interp(np.log(design.rows), np.log(size), spread)
    noise = np.hypot(noise, _Z * 1.25 * np.hypot(spread, here) / np.sqrt(context.settings.replicates))
    down, up = (
        np.hypot(end - value, noise) for end in np.sort([gained(new.reach.low), gained(most)], axis=0)
    )
    low, high = value - down, value + up
    if not new.signal:
        low, high = np.minimum(low, 0), np.maximum(high, 0)
    return ScoreGains(value=value.tolist(), low=low.tolist(), high=high.tolist())


def _criterion(context: Context, metric: Metric, new: _NewRows, **known: Any) -> Criterion:
    assurance, goal = context["accuracy.assurance"], context["accuracy.target"]

    def level(loss: Floats) -> Floats:
        return metric.from_loss(loss, context.design)

    def reduce(replicates: Replicates, weights: Floats) -> Floats:
        return level(
            new.losses(replicates.quantile(metric.loss, weights, assurance), replicates.shown, assurance)
        )

    ceiling = float(level(np.array(new.best)))
    near_best = default_goal(metric, ceiling, context["accuracy.tolerance"])

    def finish(curve: Curve, replicates: Replicates) -> tuple[Curve, Facts]:
        losses = replicates.at_shown(metric.loss)[:, -len(curve.size) :]
        lucky, typical, unlucky = (
            new.losses(np.quantile(losses, share, axis=0), curve.size, share) for share in (0.1, 0.5, 0.9)
        )
        if context.wants_pilot_interval:
            early, late = map(level, new.ends(np.quantile(losses, assurance, axis=0), curve.size, assurance))
            curve = replace(curve, pilot_early=early, pilot_late=late)
        spread = np.abs(level(unlucky) - level(lucky)) / 2.56
        gains = None
        if not context.design.is_population:
            gains = _gains(context, metric, curve.size, typical, spread, new)
        return replace(curve, limit=ceiling), GoalFacts(
            metric=metric.name,
            specificity=metric.specificity,
            assurance=assurance,
            ceiling=ceiling,
            near_best=near_best,
            signal=new.signal,
            baseline=baseline(context.design, metric),
            typical=level(typical).tolist(),
            lucky=level(lucky).tolist(),
            unlucky=level(unlucky).tolist(),
            gains=gains,
            **known,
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
    """1/slope − 1 is about the excess deviance over the gain, and the pilot overstates that gain."""
    if is_separable(context.glm):
        raise NoAnswer("The features separate the classes, so the pilot has no calibration slope.")
    found = deviance_gain(context)
    if found.value <= 0:
        raise NoAnswer(NO_GAIN, "unreachable")
    overstated, reach = context.glm.explained_deviance / found.value, skill_interval_factors(context, found)

    def stretched(losses: Floats, times: Floats | float) -> Floats:
        short, times = np.clip(losses, 0, 1), overstated * np.minimum(times, 1e6)
        return losses - short + times * short / (1 - short + times * short)

    new = _NewRows(
        0.0,
        lambda losses, size, share: stretched(losses, 1.0),
        lambda losses, size, share: (stretched(losses, reach.low), stretched(losses, reach.high_at(size))),
        reach,
        shows_signal(context.glm),
    )
    return _criterion(context, metric, new, ceiling_interval=[1.0, 1.0])


def plan_goal(context: Context, metric: Metric) -> Criterion:
    """The level that a share ``assurance`` of samples reach, less the pilot's optimism."""
    if metric.loss == SLOPE:
        return _plan_slope(context, metric)
    found, reach = correct_for_optimism(context, metric), excess_interval_factors(context)
    low, high = sorted(metric.from_loss(found.best_interval(), context.design).tolist())
    new = _NewRows(
        found.best,
        found.on_new_rows,
        lambda losses, size, share: found.interval_on_new_rows(losses, size, reach, share),
        reach,
        found.signal,
        (high - low) / 2,
    )
    return _criterion(
        context,
        metric,
        new,
        ceiling_interval=[low, high],
        apparent=float(metric.from_loss(np.array(found.apparent), context.design)),
    )
