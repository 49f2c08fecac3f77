"""The learning curve of an estimator (a scikit-learn model): one held-out loss against the sample size k.

The estimator is fitted in pairs. The two fits of a pair hold out the same rows of the pilot (the data in
hand), and train on two samples of size k that share no row while k is at most half of the rest. There are few
pairs, so within the pilot the curve is smoothed by power laws. Past the largest size fitted it follows a
``Trend``, whose log–log slope fades with size. A floor is the loss with unlimited rows. A pair's disagreement
is the variance between its two fits' predictions.

A version is one weighting of the pairs: version 0 weighs them equally, and the later ones are bootstrap
resamples of them, which show the simulation error. The constants called tuned were set by hand against the
figures of ``python -m benchmarks.backtest --tuning``.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from sss_core.arrays import Flags, Floats, Integers
from sss_core.methods.facts import ForecastCheck
from sss_core.methods.forecast.power_law import BlendedPowerLaws, PowerLaw, fit_power_law
from sss_core.methods.forecast.trend import FLEXIBLE_RATE, PARAMETRIC_RATE, Trend, decay_rate, fit_trend
from sss_core.methods.spec import Context, NoAnswer
from sss_core.models.estimators import can_interpolate, gives_probabilities
from sss_core.models.scores.losses import is_likelihood
from sss_core.resampling import replicates as over_replicates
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

POWER_LAW_RATES = (0.4, 1.1)
"""The range of the rate in the power laws, floor + scale·k^(−rate), within the pilot. It is tuned."""
_VARIANCE_RATES = (1.3, 2.2)
"""The range of the rate in the power law of the variance between samples. It is tuned."""
_SLOWEST_VARIANCE_RATE = 1.1
"""The rate at which a flexible model's variance falls past the sizes that measure it. It is tuned."""
_LEAST_VARIANCE = 0.4
"""The least variance between samples of a flexible model, as a share of the variance that would come from
scoring it on as many rows as it was fitted to. It is tuned.
"""
_SPAN = 6
"""A local power law is fitted to sizes within this factor of each other, if there are enough. It is tuned."""
_ROWS_PER_COLUMN_PAST_PEAK = 3
"""The training rows for each column from which a model is past the peak of its error, set by judgement."""
_SIGNAL_Z = 3.3
"""The standard errors by which predictions must covary with outcomes to show a signal.

It is the normal distribution's upper 1% point times √2, because each row both trains and scores, which can
double the variance under no signal.
"""
_CLEAR_RISE = 3
"""The standard errors by which the loss must rise for its curve to be refused, set by judgement."""
_FEWEST_VARIANCE_SIZES = 3
"""The fewest sizes for the variance's power law: one more than its two parameters."""
_SIZES_LEFT_OUT = 2
"""How many of the largest sizes the check of the forecast leaves out, set by judgement."""
FEWEST_SIZES = 4
"""The fewest sizes for a learning curve: one more than a power law's three parameters."""
_LOSSES_OF_LABELS = ("error-rate", "balanced-error", "f1-shortfall")
"""The losses that need only a predicted class, and no probabilities."""
_NO_FALL = (
    "The model's held-out loss does not fall over the largest sizes, so there is no curve to follow. It may "
    "have nothing to learn, or overfit; try a simpler model or more resamples."
)
_USABLE_SHARE = 0.8
"""The share of the pairs whose fits must have worked for a size to be used, set by judgement. With fewer,
those that worked are a biased sample.
"""


def loss_key(context: Context, loss: str) -> str:
    """Return the key under which ``Replicates.values`` holds ``loss``.

    All losses that come from the likelihood are stored as the deviance. ``NoAnswer`` is raised if the loss
    needs probabilities that the model does not predict.
    """
    if (
        context.design.classes
        and loss not in _LOSSES_OF_LABELS
        and not gives_probabilities(context.settings.model)
    ):
        raise NoAnswer(
            "This model predicts no probabilities, so only the loss 'error-rate' and the metrics 'accuracy', "
            "'balanced-accuracy' and 'f1' apply."
        )
    return "deviance" if is_likelihood(loss) else loss


def is_near_peak(context: Context, rows: int) -> bool:
    """Return whether a model trained on ``rows`` rows may be near the peak of its error.

    The error of a model that can interpolate, as a linear one can, peaks where the rows equal the columns and
    falls steeply after that (double descent).
    """
    columns = len(context.design.terms)
    return can_interpolate(context.settings.model) and rows < _ROWS_PER_COLUMN_PAST_PEAK * columns


@dataclass(frozen=True)
class HeldOutCurve:
    """One held-out loss of an estimator against the sample size, with the curves that are fitted to it."""

    context: Context
    replicates: Replicates
    loss: str
    weights: Floats
    """The weight of each pair of fits in each version: (versions, pairs)."""

    @cached_property
    def _values(self) -> Floats:
        """The stored values (pairs, fitted sizes, parts), NaN where a fit failed. See ``observed``."""
        return self.replicates.values[loss_key(self.context, self.loss)]

    @cached_property
    def _usable(self) -> Flags:
        """A mask of the fitted sizes at which enough of the fits worked. Too few raise ``NoAnswer``."""
        usable = np.isfinite(self._values[..., LOSS]).mean(axis=0) >= _USABLE_SHARE
        if usable.sum() < FEWEST_SIZES:
            raise NoAnswer(
                f"A curve needs {FEWEST_SIZES} sizes within the pilot at which the model can be fitted.",
                "failed",
            )
        return usable

    @property
    def size(self) -> Integers:
        """The sizes at which enough of the fits worked, in rising order."""
        return self.replicates.fitted[self._usable]

    @cached_property
    def _scale(self) -> float:
        """The factor that turns the stored values into the loss.

        The log-loss is the deviance per row over 2φ, and the log-likelihood loss is that times the pilot's
        rows. Unless it is set, a gaussian dispersion φ is the held-out squared error at the largest size.
        """
        if self.loss not in ("log-loss", "log-likelihood"):
            return 1.0
        design, dispersion = self.context.design, self.context.settings.dispersion
        if dispersion is None and design.family.has_scale:
            squared_error = float(np.nanmean(self._values[:, self._usable, LOSS][:, -1]))
            dispersion = max(squared_error, 1e-12 * design.y_scale**2)
        return (design.rows if self.loss == "log-likelihood" else 1) / (2 * (dispersion or 1))

    def observed(self, part: int, weights: Floats | None = None) -> Floats:
        """Return the weighted mean of one ``part`` over the pairs whose fits worked: (versions, sizes).

        ``part`` is ``LOSS`` or ``TRAINING`` for the held-out or the training loss, ``VARIANCE`` for the
        variance between samples, ``DIFFERENCE`` for that with the held-out rows' noise left in (half the
        squared difference of a pair's losses), or ``ROW_VARIANCE`` for the variance between held-out rows.
        """
        values = self._values[:, self._usable, part]
        weights = self.weights if weights is None else weights
        mean = weights @ np.nan_to_num(values) / np.maximum(weights @ np.isfinite(values), 1)
        return mean * self._scale ** (1 if part in (LOSS, TRAINING) else 2)

    def unweighted(self, part: int) -> Floats:
        """Return the mean of one ``part`` at each size, with the pairs weighted equally."""
        return self.observed(part, np.ones((1, len(self._values))))[0]

    def _fit_local_curves(self, values: Floats, unweighted: Floats) -> BlendedPowerLaws:
        """Fit power laws to ``values`` (versions, sizes) in overlapping windows of sizes, and blend them.

        Each window ends one size later than the last, and weights its sizes in proportion to k. Some models
        are flat or get worse on tiny samples, so no window starts before the peak of the ``unweighted``
        curve, unless it would then hold too few sizes.
        """
        size_count, peak, centres = len(self.size), int(unweighted.argmax()), []
        power_laws: list[PowerLaw | Trend] = []
        for stop in range(min(peak + FEWEST_SIZES, size_count), size_count + 1):
            start = max(peak, int(np.searchsorted(self.size, self.size[stop - 1] / _SPAN)))
            window = slice(min(start, max(stop - FEWEST_SIZES, 0)), stop)
            size = self.size[window]
            power_laws.append(
                fit_power_law(
                    size, values[:, window], size.astype(float), rates=POWER_LAW_RATES, free_floor=True
                )
            )
            centres.append(np.log(size).mean())
        return BlendedPowerLaws(power_laws, np.array(centres))

    @cached_property
    def _is_disjoint(self) -> Flags:
        """A mask of the sizes at which the two training samples of a pair share no row."""
        return self.size <= training_pool_rows(self.context.design.units) / 2

    def _mean_where_disjoint(self, key: str) -> Floats:
        """Return the pairs' mean of the stored loss ``key``, at the sizes where a pair shares no row."""
        return np.nanmean(self.replicates.values[key][:, self._usable, LOSS], axis=0)[self._is_disjoint]

    @cached_property
    def _decay_rate(self) -> float:
        """The rate at which the trend's slope fades, estimated from how fast the disagreement falls."""
        return decay_rate(self.size[self._is_disjoint], self._mean_where_disjoint(DISAGREEMENT))

    def _fit_trend(self, sizes_left_out: int = 0) -> Trend:
        """Fit the trend to the held-out loss, leaving out that many of the largest sizes."""
        disagreement, squared_error = map(
            self._mean_where_disjoint, (DISAGREEMENT, squared_loss(self.context.design))
        )
        disagreement_share = (
            float(disagreement[-1] / max(squared_error[-1], 1e-300)) if len(squared_error) else 0.0
        )
        used = slice(len(self.size) - sizes_left_out)
        return fit_trend(
            self.size[used],
            self.observed(LOSS)[:, used],
            self.unweighted(LOSS)[used],
            self._decay_rate,
            disagreement_share,
        )

    @cached_property
    def trend(self) -> Trend:
        """The extrapolation of the loss.

        ``NoAnswer`` is raised if a paired z test shows that the loss rises over the last ``FEWEST_SIZES``
        sizes.
        """
        # A curve that has levelled off rises half the time by sampling variation, and is still usable.
        rises = np.diff(self._values[:, self._usable, LOSS][:, [-FEWEST_SIZES, -1]])
        if np.nanmean(rises) > _CLEAR_RISE * np.nanstd(rises) / np.sqrt(len(rises) - 1):
            raise NoAnswer(_NO_FALL)
        return self._fit_trend()

    @cached_property
    def mean(self) -> BlendedPowerLaws:
        """The expected loss as a function of size: local power laws within the pilot, and then the trend."""
        within = self._fit_local_curves(self.observed(LOSS), self.unweighted(LOSS))
        return BlendedPowerLaws([*within.laws, self.trend], np.append(within.centres, np.log(self.size[-1])))

    @property
    def is_near_peak(self) -> bool:
        """Whether the largest size fitted may be near the peak of the model's error."""
        return is_near_peak(self.context, int(self.size[-1]))

    @cached_property
    def trend_bounds(self) -> tuple[Trend, Trend]:
        """The slowest and the fastest trend, which bound the 90% interval of the extrapolation."""
        if self.is_near_peak:
            # Short of the peak the loss may yet rise, but a classifier's peak is slight.
            design = self.context.design
            return self.trend.open_bounds(may_rise=not design.classes and self.size[-1] < len(design.terms))
        return self.trend.bounds(self.level_error)

    def require_decrease(self) -> None:
        """Raise ``NoAnswer`` if the loss is highest at the largest size.

        A criterion that a flat curve would meet at once must check this first.
        """
        if (losses := self.unweighted(LOSS))[-1] >= losses.max():
            raise NoAnswer(_NO_FALL)

    @cached_property
    def gap(self) -> BlendedPowerLaws:
        """The held-out loss less the training loss, as a smooth function of size."""
        return self._fit_local_curves(
            self.observed(LOSS) - self.observed(TRAINING), self.unweighted(LOSS) - self.unweighted(TRAINING)
        )

    @cached_property
    def variance(self) -> PowerLaw:
        """The power law, with no floor, of the variance of the loss between training samples.

        It is fitted at the sizes where a pair shares no row. Each is weighted by the inverse square of its
        mean ``DIFFERENCE``, which measures the estimate's noise and is first smoothed by a straight line on
        log–log axes. ``NoAnswer`` is raised if there are too few such sizes, or the noise is zero at any.
        """
        is_disjoint = self._is_disjoint
        size, noise = self.size[is_disjoint], self.unweighted(DIFFERENCE)[is_disjoint]
        if len(size) < _FEWEST_VARIANCE_SIZES or not (noise > 0).all():
            raise NoAnswer(
                "The variance needs three sizes, of at most 40% of the pilot, at which the loss varies."
            )
        log_noise = np.polyval(np.polyfit(np.log(size), np.log(noise), 1), np.log(size))
        values = self.observed(VARIANCE)[:, is_disjoint]
        return fit_power_law(
            size, values, np.exp(2 * (log_noise[-1] - log_noise)), rates=_VARIANCE_RATES, free_floor=False
        )

    def variance_at(self, size: Integers) -> Floats:
        """Return the variance of the loss between training samples of each ``size``: (versions, sizes).

        The variance falls steeply over small samples, and a linear model's goes on doing so. Where fits to
        separate samples converge slowly, it falls about as 1/k, from a value that the held-out rows' noise
        may hide. The result is the larger of the fitted power law and that slower decline.
        """
        power_law = self.variance
        last_size = self.size[self._is_disjoint][-1:]
        units = self.context.design.units
        # Slowness runs from 0 for a linear model to 1 for trees. Near the peak of its error a linear model's
        # fits converge slowly too, but not for long.
        slowness = (
            0 if self.is_near_peak else np.interp(self._decay_rate, [FLEXIBLE_RATE, PARAMETRIC_RATE], [1, 0])
        )
        held_out_rows = units.rows - training_pool_rows(units)
        # The variance of the loss if it were scored on ``last_size`` rows in place of the held-out ones.
        noise = self.unweighted(DIFFERENCE)[self._is_disjoint][-1] * held_out_rows / last_size
        last_variance = np.maximum(power_law(last_size), slowness * _LEAST_VARIANCE * noise)
        rate = power_law.rate + slowness * (_SLOWEST_VARIANCE_RATE - power_law.rate)
        return np.maximum(power_law(size), last_variance * (size / last_size) ** -rate)

    @property
    def level_error(self) -> float:
        """The half-width of the 90% interval of the loss at the largest size fitted.

        It allows for which rows are in the pilot, and for how the pairs happened to split them.
        """
        pair_losses = self._values[:, self._usable, LOSS][:, -1] * self._scale
        sampling_variance = self.unweighted(ROW_VARIANCE)[-1] / len(self.context.design.y)
        return float(Z90 * np.sqrt(sampling_variance + np.nanvar(pair_losses) / len(pair_losses)))

    def quantile(self, share: float, size: Integers) -> Floats:
        """Return the loss that a ``share`` of training samples of each ``size`` beat: (versions, sizes).

        The loss is taken to be normal between samples, but never below the curve's floor.
        """
        mean = self.mean
        return np.maximum(mean(size) + special.ndtri(share) * np.sqrt(self.variance_at(size)), mean.floor)

    def forecast_check(self) -> ForecastCheck:
        """Check the extrapolation by fitting the trend without the largest sizes, and predicting the last.

        The check passes if the observed loss lies between the slowest and the fastest trend, give or take two
        bootstrap standard errors of the prediction's error. It fails if there are too few sizes to try.
        """
        observed, unweighted = self.observed(LOSS), self.unweighted(LOSS)
        largest = int(self.size[-1])
        if len(self.size) - _SIZES_LEFT_OUT < FEWEST_SIZES:
            return ForecastCheck(largest_fitted=largest, passed=False)
        trend = self._fit_trend(_SIZES_LEFT_OUT)
        error = (trend(self.size) - observed)[:, -1]
        slowest, fastest = (float(bound(self.size)[0, -1]) for bound in trend.bounds(self.level_error))
        passed = fastest - 2 * error[1:].std() <= unweighted[-1] <= slowest + 2 * error[1:].std()
        return ForecastCheck(
            largest_fitted=largest,
            passed=bool(passed),
            predicted=float(unweighted[-1] + error[0]),
            observed=float(unweighted[-1]),
        )


def held_out_curve(context: Context, replicates: Replicates, loss: str) -> HeldOutCurve:
    """Return the curve of ``loss``, with equal weights as version 0 and bootstrap resamples after it."""
    pairs = len(replicates.values[loss_key(context, loss)])
    return HeldOutCurve(
        context, replicates, loss, next(over_replicates.bootstrap_weights(pairs, context.settings.seed))
    )


def estimator_shows_signal(context: Context, replicates: Replicates) -> bool:
    """Return whether a one-sided z test finds the held-out predictions to covary with the outcomes.

    It uses the largest size at which any pair's fits worked, and is False if there is none. The covariance is
    stored like a loss, under the key ``AGREEMENT``.
    """
    values = replicates.values[AGREEMENT]
    usable = np.flatnonzero(np.isfinite(values[..., LOSS]).any(axis=0))
    if not len(usable):
        return False
    mean, variance = np.nanmean(values[:, usable[-1]][:, [LOSS, ROW_VARIANCE]], axis=0)
    return bool(mean > _SIGNAL_Z * np.sqrt(variance / len(context.design.y)))
