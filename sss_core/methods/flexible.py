"""``d``, ``m``, ``cross-validation`` and ``accuracy`` for scikit-learn models.

There are few replicates and no sizes past the pilot, so every curve is read from a power law fitted to
the held-out losses. The law is checked on the largest sizes, which it is not shown for that purpose.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from sss_core.arrays import Floats, Integers
from sss_core.methods.curves import Curve
from sss_core.methods.facts import Assured, Facts, ForecastCheck, Goal, Observed
from sss_core.methods.metrics import Metric, baseline, default_goal
from sss_core.methods.power_law import Joined, PowerLaw, fit_power_law
from sss_core.methods.spec import Context, Criterion, NoAnswer
from sss_core.models.estimators import gives_probabilities
from sss_core.models.losses import LOSSES, loss_unit
from sss_core.resampling import replicates as over
from sss_core.resampling.holdout import (
    DIFFERENCE,
    LOSS,
    ROW_VARIANCE,
    TRAINING,
    VARIANCE,
    pool_of,
)
from sss_core.resampling.replicates import INTERVAL_ENDS, Replicates

# These three were chosen on the tuning populations of benchmarks/backtest.py.
LEARNING_RATES = (0.4, 1.1)
"""A slower law leaves its floor undetermined, and a faster one comes from tiny samples and does not last."""
_VARIANCE_RATES = (1.3, 2.2)
_SPAN = 6
"""Each of the mean's laws is fitted to sizes within this factor of each other."""
_UNSEEN_SIZES = 2
FEWEST_SIZES = 4
_USABLE_SHARE = 0.8
"""Where fewer fits than this have worked, they are a biased sample, and the size is not used."""


def training_rows(size: Integers) -> Integers:
    """Two thirds of each size."""
    return np.maximum(np.rint(2 * size / 3), 1).astype(int)


def stored_as(context: Context, loss: str) -> str:
    """The key of a loss among the pass's values."""
    if context.design.classes and loss != "error-rate" and not gives_probabilities(context.settings.model):
        raise NoAnswer(
            "This model predicts no probabilities, so only the loss 'error-rate' and the metric 'accuracy' "
            "apply."
        )
    return loss if loss in LOSSES and LOSSES[loss].rows else "deviance"


@dataclass(frozen=True)
class Learning:
    """One loss of an estimator against size, under each version of the pairs' weights."""

    context: Context
    replicates: Replicates
    loss: str
    weights: Floats

    @cached_property
    def _values(self) -> Floats:
        return self.replicates.values[stored_as(self.context, self.loss)]

    @cached_property
    def _usable(self) -> Floats:
        usable = np.isfinite(self._values[..., LOSS]).mean(axis=0) >= _USABLE_SHARE
        if usable.sum() < FEWEST_SIZES:
            raise NoAnswer(
                f"A curve needs {FEWEST_SIZES} sizes within the pilot at which the model can be fitted.",
                "failed",
            )
        return usable

    @property
    def size(self) -> Integers:
        return self.replicates.fitted[self._usable]

    @cached_property
    def _scale(self) -> float:
        """From the stored values to the loss. A gaussian φ is the held-out error at the largest size."""
        if self.loss not in ("log-loss", "log-likelihood"):
            return 1.0
        design, dispersion = self.context.design, self.context.settings.dispersion
        if dispersion is None and design.family.has_scale:
            dispersion = max(
                float(np.nanmean(self._values[:, self._usable, LOSS][:, -1])), 1e-12 * design.y_scale**2
            )
        return (design.rows if self.loss == "log-likelihood" else 1) / (2 * (dispersion or 1))

    def observed(self, part: int, weights: Floats | None = None) -> Floats:
        """The mean over the pairs whose fits worked: (versions, sizes)."""
        values, weights = self._values[:, self._usable, part], self.weights if weights is None else weights
        mean = weights @ np.nan_to_num(values) / np.maximum(weights @ np.isfinite(values), 1)
        return mean * self._scale ** (1 if part in (LOSS, TRAINING) else 2)

    def plain(self, part: int) -> Floats:
        return self.observed(part, np.ones((1, len(self._values))))[0]

    def _law(self, values: Floats, plain: Floats, unseen: int = 0) -> Joined:
        """Some models are flat or get worse on tiny samples, so no law starts before the curve's peak."""
        last, laws, centres = len(self.size) - unseen, [], []
        for stop in range(min(int(plain.argmax()) + FEWEST_SIZES, last), last + 1):
            start = max(int(plain.argmax()), int(np.searchsorted(self.size, self.size[stop - 1] / _SPAN)))
            used = slice(min(start, max(stop - FEWEST_SIZES, 0)), stop)
            size = self.size[used]
            laws.append(
                fit_power_law(size, values[:, used], 1.0 * size, rates=LEARNING_RATES, free_floor=True)
            )
            centres.append(np.log(size).mean())
        return Joined(laws, np.array(centres))

    @cached_property
    def mean(self) -> Joined:
        plain = self.plain(LOSS)
        # A curve that has levelled off rises half the time by luck, and is an answer all the same.
        rises = np.diff(self._values[:, self._usable, LOSS][:, [-FEWEST_SIZES, -1]])
        if plain[-1] >= plain.max() or np.nanmean(rises) > 3 * np.nanstd(rises) / np.sqrt(len(rises) - 1):
            raise NoAnswer(
                "The model's held-out loss does not fall over the largest sizes, so there is no curve to "
                "follow. It may have nothing to learn, or overfit; try a simpler model or more resamples."
            )
        return self._law(self.observed(LOSS), plain)

    @cached_property
    def gap(self) -> Joined:
        return self._law(
            self.observed(LOSS) - self.observed(TRAINING), self.plain(LOSS) - self.plain(TRAINING)
        )

    @cached_property
    def variance(self) -> PowerLaw:
        """From the sizes at which a pair shares no row, each weighted by how noisy its estimate is."""
        apart = self.size <= pool_of(self.context.design.units) / 2
        size, noise = self.size[apart], self.plain(DIFFERENCE)[apart]
        if len(size) < 3 or not (noise > 0).all():
            raise NoAnswer(
                "The variance needs three sizes, of at most 40% of the pilot, at which the loss varies."
            )
        smooth = np.polyval(np.polyfit(np.log(size), np.log(noise), 1), np.log(size))
        values = self.observed(VARIANCE)[:, apart]
        return fit_power_law(
            size, values, np.exp(2 * (smooth[-1] - smooth)), rates=_VARIANCE_RATES, free_floor=False
        )

    @property
    def level_error(self) -> float:
        """Half the 90% interval of the loss at the largest size, over pilots."""
        return float(
            special.ndtri(INTERVAL_ENDS[1])
            * np.sqrt(self.plain(ROW_VARIANCE)[-1] / len(self.context.design.y))
        )

    def quantile(self, share: float, size: Integers) -> Floats:
        mean = self.mean
        return np.maximum(mean(size) + special.ndtri(share) * np.sqrt(self.variance(size)), mean.floor)

    def check(self) -> ForecastCheck:
        """Whether the law, fitted without the largest sizes, foresees how far the loss falls over them."""
        observed, plain = self.observed(LOSS), self.plain(LOSS)
        largest = int(self.size[-1])
        if len(self.size) - _UNSEEN_SIZES < FEWEST_SIZES:
            return ForecastCheck(largest_fitted=largest, passed=False)
        miss = (self._law(observed, plain, _UNSEEN_SIZES)(self.size) - observed)[:, -1]
        fall = abs(plain[-1 - _UNSEEN_SIZES] - plain[-1])
        passed = abs(miss[0]) <= max(2 * miss[1:].std(), 0.25 * fall)
        return ForecastCheck(
            largest_fitted=largest,
            passed=bool(passed),
            predicted=float(plain[-1] + miss[0]),
            observed=float(plain[-1]),
        )


def learning(context: Context, replicates: Replicates, loss: str) -> Learning:
    """With the plain curve as version 0, and its resamples after it."""
    pairs = len(replicates.values[stored_as(context, loss)])
    return Learning(context, replicates, loss, next(over.versions(pairs, context.settings.seed)))


def criterion_of(
    context: Context,
    option: str,
    threshold: float | str | Callable[[Replicates], float],
    loss: str,
    curve: Callable[[Learning, Integers], Floats],
) -> Criterion:
    def reduce(replicates: Replicates, weights: Floats) -> Floats:
        one = Learning(context, replicates, loss, weights)
        return np.where(replicates.shown >= one.size[0], curve(one, replicates.shown), np.nan)

    def finish(curve: Curve, replicates: Replicates) -> tuple[Curve, Facts]:
        return curve, Facts(loss=loss, forecast_check=learning(context, replicates, loss).check())

    return Criterion(option, threshold, {stored_as(context, loss): None}, reduce, finish=finish)


def _scaled_default(context: Context, epsilon: float, power: int) -> Callable[[Replicates], float]:
    def threshold(replicates: Replicates) -> float:
        loss = context.settings.loss
        level = float(learning(context, replicates, loss).plain(LOSS)[-1])
        return epsilon * loss_unit(loss, level, context.design.rows) ** power

    return threshold


def plan_d(context: Context, epsilon: float) -> Criterion:
    def variance(one: Learning, size: Integers) -> Floats:
        if not one.variance.scale[0, 0]:
            raise NoAnswer(
                "The variance between samples is lost in the noise of the held-out rows. Use more resamples."
            )
        return one.variance(size)

    threshold = context["d.epsilon"] or _scaled_default(context, epsilon, 2)
    return criterion_of(context, "d.epsilon", threshold, context.settings.loss, variance)


def plan_m(context: Context, epsilon: float) -> Criterion:
    threshold = context["m.epsilon"] or _scaled_default(context, epsilon, 1)
    return criterion_of(
        context, "m.epsilon", threshold, context.settings.loss, lambda one, k: one.mean(k) - one.mean(k, 1)
    )


def plan_cross_validation(context: Context) -> Criterion:
    option = "cross-validation.epsilon"
    loss = (
        "log-loss"
        if not context.design.classes or gives_probabilities(context.settings.model)
        else "error-rate"
    )
    return criterion_of(
        context, option, context[option], loss, lambda one, size: one.gap(training_rows(size))
    )


def need_floor(one: Learning) -> None:
    if not one.mean.floor[0, 0]:
        raise NoAnswer(
            "The model's learning curve does not level off within the pilot, so its best is unknown. "
            "Set a goal in a metric instead."
        )


def plan_accuracy(context: Context, metric: Metric | None) -> Criterion:
    assurance = context["accuracy.assurance"]
    if metric:
        return _plan_goal(context, metric, assurance)

    def excess(one: Learning, size: Integers) -> Floats:
        # A law whose floor is zero has found no best to come near: its excess stays huge.
        floor = np.maximum(one.mean.floor, 1e-3 * one.plain(LOSS)[-1])
        return one.quantile(assurance, size) / floor - (one.mean.floor / floor)

    def finish(curve: Curve, replicates: Replicates) -> tuple[Curve, Facts]:
        one = learning(context, replicates, "deviance")
        need_floor(one)
        return curve, Assured(assurance=assurance, forecast_check=one.check())

    criterion = criterion_of(context, "accuracy.tolerance", context["accuracy.tolerance"], "deviance", excess)
    return replace(criterion, finish=finish)


def _plan_goal(context: Context, metric: Metric, assurance: float) -> Criterion:
    def level(loss: Floats) -> Floats:
        return metric.from_loss(loss, context.design)

    def goal(replicates: Replicates) -> float:
        one = learning(context, replicates, metric.loss)
        # The ceiling may be far off, so the default goal starts from what ten times the pilot would give.
        near = one.quantile(assurance, np.array([10 * context.design.rows]))
        return default_goal(metric, float(level(near)[0, 0]), context["accuracy.tolerance"])

    def finish(curve: Curve, replicates: Replicates) -> tuple[Curve, Facts]:
        one = learning(context, replicates, metric.loss)
        floors = one.mean.floor[:, 0]
        # More resamples settle the law, but not the level of the loss on a pilot of this size.
        sampling, last = one.level_error, one.plain(LOSS)[-1:]
        gaps = np.hypot(np.quantile(floors[1:], INTERVAL_ENDS) - floors[0], sampling)
        ceilings = level(np.maximum(floors[0] + np.array([0, -gaps[0], gaps[1]]), 0))
        lucky, typical, unlucky = (
            level(one.quantile(share, curve.size)[0]).tolist() for share in (0.1, 0.5, 0.9)
        )
        return replace(curve, limit=float(ceilings[0])), Goal(
            metric=metric.name,
            assurance=assurance,
            ceiling=float(ceilings[0]),
            ceiling_interval=sorted(ceilings[1:].tolist()),
            baseline=baseline(context.design, metric),
            level_error=float(np.abs(level(last + sampling) - level(last))[0]),
            typical=typical,
            lucky=lucky,
            unlucky=unlucky,
            observed=Observed(size=one.size.tolist(), value=level(one.plain(LOSS)).tolist()),
            forecast_check=one.check(),
        )

    threshold = goal if context["accuracy.target"] is None else context["accuracy.target"]
    criterion = criterion_of(
        context,
        "accuracy.target",
        threshold,
        metric.loss,
        lambda one, size: level(one.quantile(assurance, size)),
    )
    return replace(criterion, rising=metric.rising, logarithmic=False, finish=finish)
