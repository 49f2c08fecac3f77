"""One loss of a scikit-learn model against size.

There are few replicates, so within the pilot the curve is read from power laws through the held-out
losses. Past it, the curve follows their ``Trend``.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from sss_core.arrays import Flags, Floats, Integers
from sss_core.methods.facts import ForecastCheck
from sss_core.methods.forecast.power_law import BlendedPowerLaws, PowerLaw, fit_power_law
from sss_core.methods.forecast.trend import PARAMETRIC_RATE, USUAL_RATE, Trend, decay_rate, fit_trend
from sss_core.methods.spec import Context, NoAnswer
from sss_core.models.estimators import can_interpolate, gives_probabilities
from sss_core.models.scores.losses import is_likelihood
from sss_core.resampling import replicates as over
from sss_core.resampling.holdout import (
    AGREEMENT,
    DIFFERENCE,
    DISAGREEMENT,
    LOSS,
    ROW_VARIANCE,
    TRAINING,
    VARIANCE,
    squared_loss,
    training_pool_rows,
)
from sss_core.resampling.replicates import Z90, Replicates

# These five were chosen on the tuning populations of benchmarks/backtest.
LEARNING_RATES = (0.4, 1.1)
"""Of the laws within the pilot."""
_VARIANCE_RATES = (1.3, 2.2)
_SLOWEST_VARIANCE_RATE = 1.1
_LEAST_VARIANCE = 0.4
"""Of a flexible model, over the variance that scoring on as many rows as it was fitted to would add."""
_SPAN = 6
"""Each of the mean's laws is fitted to sizes within this factor of each other."""
_PAST_THE_PEAK = 3
_CLEAR_AGREEMENT = 3.3
"""The 1% point times √2: each row both trains and scores, which can double the variance under no signal."""
_UNSEEN_SIZES = 2
FEWEST_SIZES = 4
_NEEDS_NO_CHANCES = ("error-rate", "balanced-error", "f1-shortfall")
_NO_FALL = (
    "The model's held-out loss does not fall over the largest sizes, so there is no curve to follow. It may "
    "have nothing to learn, or overfit; try a simpler model or more resamples."
)
_USABLE_SHARE = 0.8
"""Where fewer fits than this have worked, they are a biased sample, and the size is not used."""


def loss_key(context: Context, loss: str) -> str:
    """The key of a loss among the pass's values."""
    if (
        context.design.classes
        and loss not in _NEEDS_NO_CHANCES
        and not gives_probabilities(context.settings.model)
    ):
        raise NoAnswer(
            "This model predicts no probabilities, so only the loss 'error-rate' and the metrics 'accuracy', "
            "'balanced-accuracy' and 'f1' apply."
        )
    return "deviance" if is_likelihood(loss) else loss


def is_near_peak(context: Context, rows: int) -> bool:
    """A linear model's error peaks where the rows equal the columns, and falls steeply after it."""
    return can_interpolate(context.settings.model) and rows < _PAST_THE_PEAK * len(context.design.terms)


@dataclass(frozen=True)
class HeldOutCurve:
    """One loss of an estimator against size, under each version of the pairs' weights."""

    context: Context
    replicates: Replicates
    loss: str
    weights: Floats

    @cached_property
    def _values(self) -> Floats:
        return self.replicates.values[loss_key(self.context, self.loss)]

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

    def unweighted(self, part: int) -> Floats:
        return self.observed(part, np.ones((1, len(self._values))))[0]

    def _law(self, values: Floats, plain: Floats) -> BlendedPowerLaws:
        """Some models are flat or get worse on tiny samples, so no law starts before the curve's peak."""
        last, centres = len(self.size), []
        laws: list[PowerLaw | Trend] = []
        for stop in range(min(int(plain.argmax()) + FEWEST_SIZES, last), last + 1):
            start = max(int(plain.argmax()), int(np.searchsorted(self.size, self.size[stop - 1] / _SPAN)))
            used = slice(min(start, max(stop - FEWEST_SIZES, 0)), stop)
            size = self.size[used]
            laws.append(
                fit_power_law(
                    size, values[:, used], size.astype(float), rates=LEARNING_RATES, free_floor=True
                )
            )
            centres.append(np.log(size).mean())
        return BlendedPowerLaws(laws, np.array(centres))

    @cached_property
    def _apart(self) -> Flags:
        """The sizes at which a pair shares no row."""
        return self.size <= training_pool_rows(self.context.design.units) / 2

    def _mean_apart(self, key: str) -> Floats:
        return np.nanmean(self.replicates.values[key][:, self._usable, LOSS], axis=0)[self._apart]

    @cached_property
    def _rate(self) -> float:
        return decay_rate(self.size[self._apart], self._mean_apart(DISAGREEMENT))

    def _trend(self, unseen: int = 0) -> Trend:
        disagreement, squared = map(self._mean_apart, (DISAGREEMENT, squared_loss(self.context.design)))
        share = float(disagreement[-1] / max(squared[-1], 1e-300)) if len(squared) else 0.0
        seen = slice(len(self.size) - unseen)
        return fit_trend(
            self.size[seen], self.observed(LOSS)[:, seen], self.unweighted(LOSS)[seen], self._rate, share
        )

    @cached_property
    def trend(self) -> Trend:
        # A curve that has levelled off rises half the time by luck, and is an answer all the same.
        rises = np.diff(self._values[:, self._usable, LOSS][:, [-FEWEST_SIZES, -1]])
        if np.nanmean(rises) > 3 * np.nanstd(rises) / np.sqrt(len(rises) - 1):
            raise NoAnswer(_NO_FALL)
        return self._trend()

    @cached_property
    def mean(self) -> BlendedPowerLaws:
        within = self._law(self.observed(LOSS), self.unweighted(LOSS))
        return BlendedPowerLaws([*within.laws, self.trend], np.append(within.centres, np.log(self.size[-1])))

    @property
    def is_near_peak(self) -> bool:
        return is_near_peak(self.context, int(self.size[-1]))

    @cached_property
    def trend_bounds(self) -> tuple[Trend, Trend]:
        """The slowest and the fastest that the trend may be."""
        if self.is_near_peak:
            design = self.context.design  # The peak of a classifier's error is slight.
            return self.trend.open_bounds(may_rise=not design.classes and self.size[-1] < len(design.terms))
        return self.trend.bounds(self.level_error)

    def require_decrease(self) -> None:
        """For a criterion that a flat curve would meet at once."""
        if (plain := self.unweighted(LOSS))[-1] >= plain.max():
            raise NoAnswer(_NO_FALL)

    @cached_property
    def gap(self) -> BlendedPowerLaws:
        return self._law(
            self.observed(LOSS) - self.observed(TRAINING), self.unweighted(LOSS) - self.unweighted(TRAINING)
        )

    @cached_property
    def variance(self) -> PowerLaw:
        """From the sizes at which a pair shares no row, each weighted by how noisy its estimate is."""
        apart = self._apart
        size, noise = self.size[apart], self.unweighted(DIFFERENCE)[apart]
        if len(size) < 3 or not (noise > 0).all():
            raise NoAnswer(
                "The variance needs three sizes, of at most 40% of the pilot, at which the loss varies."
            )
        smooth = np.polyval(np.polyfit(np.log(size), np.log(noise), 1), np.log(size))
        values = self.observed(VARIANCE)[:, apart]
        return fit_power_law(
            size, values, np.exp(2 * (smooth[-1] - smooth)), rates=_VARIANCE_RATES, free_floor=False
        )

    def variance_at(self, size: Integers) -> Floats:
        """Of the loss between samples.

        Small samples make it fall steeply, and a linear model's goes on so. Where fits are slow to come
        together it falls about as 1/k, from a level that the held-out rows' noise may hide.
        """
        law, last, units = self.variance, self.size[self._apart][-1:], self.context.design.units
        # Near its peak a linear model's fits are slow too, but not for long.
        slowness = 0 if self.is_near_peak else np.interp(self._rate, [USUAL_RATE, PARAMETRIC_RATE], [1, 0])
        noise = self.unweighted(DIFFERENCE)[self._apart][-1] * (units.rows - training_pool_rows(units)) / last
        level = np.maximum(law(last), slowness * _LEAST_VARIANCE * noise)
        rate = law.rate + slowness * (_SLOWEST_VARIANCE_RATE - law.rate)
        return np.maximum(law(size), level * (size / last) ** -rate)

    @property
    def level_error(self) -> float:
        """Half the 90% interval of the loss at the largest size, over pilots and their splits."""
        pairs = self._values[:, self._usable, LOSS][:, -1] * self._scale
        variance = self.unweighted(ROW_VARIANCE)[-1] / len(self.context.design.y) + np.nanvar(pairs) / len(
            pairs
        )
        return float(Z90 * np.sqrt(variance))

    def quantile(self, share: float, size: Integers) -> Floats:
        mean = self.mean
        return np.maximum(mean(size) + special.ndtri(share) * np.sqrt(self.variance_at(size)), mean.floor)

    def forecast_check(self) -> ForecastCheck:
        """Whether the trend, fitted without the largest sizes, holds the loss at the last in its interval."""
        observed, plain = self.observed(LOSS), self.unweighted(LOSS)
        largest = int(self.size[-1])
        if len(self.size) - _UNSEEN_SIZES < FEWEST_SIZES:
            return ForecastCheck(largest_fitted=largest, passed=False)
        trend = self._trend(_UNSEEN_SIZES)
        miss = (trend(self.size) - observed)[:, -1]
        slowest, fastest = (float(end(self.size)[0, -1]) for end in trend.bounds(self.level_error))
        passed = fastest - 2 * miss[1:].std() <= plain[-1] <= slowest + 2 * miss[1:].std()
        return ForecastCheck(
            largest_fitted=largest,
            passed=bool(passed),
            predicted=float(plain[-1] + miss[0]),
            observed=float(plain[-1]),
        )


def held_out_curve(context: Context, replicates: Replicates, loss: str) -> HeldOutCurve:
    """With the plain curve as version 0, and its resamples after it."""
    pairs = len(replicates.values[loss_key(context, loss)])
    return HeldOutCurve(context, replicates, loss, next(over.bootstrap_weights(pairs, context.settings.seed)))


def estimator_shows_signal(context: Context, replicates: Replicates) -> bool:
    """Whether its held-out predictions go with the outcomes, at the largest size fitted."""
    values = replicates.values[AGREEMENT]
    usable = np.flatnonzero(np.isfinite(values[..., LOSS]).any(axis=0))
    if not len(usable):
        return False
    mean, variance = np.nanmean(values[:, usable[-1]][:, [LOSS, ROW_VARIANCE]], axis=0)
    return bool(mean > _CLEAR_AGREEMENT * np.sqrt(variance / len(context.design.y)))
