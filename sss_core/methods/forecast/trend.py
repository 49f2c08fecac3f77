"""The extrapolation of the loss of an estimator (a scikit-learn model) past the sizes that were fitted.

A pilot (the data in hand) cannot show a flexible model's floor, which is its loss with unlimited rows. It
does show how steeply the loss falls on log–log axes. That slope is taken to fade as k^(−rate) with the sample
size k, so that, from the largest size fitted, k₀,

    log loss(k) = log loss(k₀) − slope·(1 − (k/k₀)^(−rate))/rate.

The disagreement is the variance of the predictions between fits to separate samples. The peak is that of
double descent, where a linear model's rows equal its columns. The constants called tuned were set by hand
against the figures of ``python -m benchmarks.backtest gains --tuning``.
"""

from dataclasses import dataclass, replace

import numpy as np

from sss_core.arrays import Floats, Integers

FLEXIBLE_RATE = 0.3
"""The rate of a flexible model, and the lowest that is estimated. It is near the median of tree ensembles'
curves in LCDB 1.1 (Yan, Mohr and Viering, CC BY 4.0).
"""
PARAMETRIC_RATE = 0.8
"""The rate from which a curve is taken to level off as a linear model's does. It was set by judgement, a
little below the rate of 1 that a fixed number of parameters gives.
"""
_FASTEST_RATE = 1.3
"""The highest rate that is estimated. It is tuned."""
_SPAN = 8.5
"""The trend is fitted to the sizes within this factor of the largest. It is tuned."""
_FEWEST_SIZES = 4
"""The fewest sizes that the trend is fitted to, where there are so many. It is tuned."""
_OBSERVED_SLOPE_WEIGHT = 0.8
"""The weight of the observed log–log slope in the trend's slope. It is tuned."""
_DISAGREEMENT_WEIGHT = 0.15
"""The weight in the trend's slope of the squared error's share that is disagreement. It is tuned."""
_LARGEST_DISAGREEMENT = 0.5
"""The cap on that share. It is tuned."""
_LEAST_LOSS = 1e-5
"""The least loss whose logarithm is taken, as a share of the largest loss. It is tuned."""
_SLOW_SLOPE_FACTOR = 0.55
"""The slowest trend's slope, as a multiple of the estimated slope. It is tuned."""
_FAST_SLOPE_FACTOR = 1.9
"""The fastest trend's slope, as a multiple of the estimated slope. It is tuned."""
_LEVEL_ERROR_WEIGHT = 0.5
"""The weight with which the loss's relative error adds to the fastest trend's slope. It is tuned."""
_FAST_RATE_REDUCTION = 0.25
"""How much lower the fastest trend's rate is than the estimated one, so that its slope lasts. It is tuned."""
_PEAK_RISING_SLOPE = -2.0
"""The slope of the worst case for a loss that may still be rising to its peak, set by judgement."""
_PEAK_RISING_RATE = 2.0
"""The rate of that worst case, set by judgement. With that slope, the loss grows by a factor of up to e."""
_PEAK_FALLING_SLOPE = 1.5
"""The least slope of the best case near a peak, set by judgement. It leaves a floor under 1% of the loss."""
_FEWEST_RATE_SIZES = 3
"""The fewest sizes from which the rate is estimated: one more than a straight line needs."""
_MOST_RATE_SIZES = 4
"""The rate is estimated from at most this many of the largest sizes. It was set by judgement."""


@dataclass(frozen=True)
class Trend:
    """The module's formula for each version of a curve: the observed one first, then bootstrap resamples."""

    size: int
    """The largest size fitted, k₀."""
    loss: Floats
    """The loss at k₀: (versions, 1)."""
    slope: Floats
    """How fast log loss falls with log size at k₀, positive for a falling loss: (versions, 1)."""
    rate: float
    """The exponent with which the slope fades."""

    def __call__(self, size: Integers) -> Floats:
        """Return the loss at each ``size``: (versions, sizes)."""
        fall = self.slope * (1 - (size / self.size) ** -self.rate) / self.rate
        return self.loss * np.exp(np.minimum(-fall, 50))

    @property
    def floor(self) -> Floats:
        """The loss with unlimited rows: (versions, 1)."""
        return self.loss * np.exp(-self.slope / self.rate)

    def bounds(self, level_error: float) -> tuple["Trend", "Trend"]:
        """Return the slowest and the fastest trend of the 90% interval, for the observed curve alone.

        They start from the same loss. The slowest has a smaller slope that fades twice as fast, and the
        fastest a larger slope that fades more slowly. ``level_error`` is the half-width of the starting
        loss's interval. It steepens the fastest trend, because a pilot that leaves the loss uncertain may
        lack the rows from which most is to be learnt.
        """
        slope, loss = self.slope[:1], self.loss[:1]
        fastest_slope = _FAST_SLOPE_FACTOR * slope + _LEVEL_ERROR_WEIGHT * np.minimum(level_error / loss, 1)
        return (
            replace(self, loss=loss, slope=_SLOW_SLOPE_FACTOR * slope, rate=2 * self.rate),
            replace(self, loss=loss, slope=fastest_slope, rate=self.rate - _FAST_RATE_REDUCTION),
        )

    def open_bounds(self, *, may_rise: bool) -> tuple["Trend", "Trend"]:
        """Return the slowest and the fastest trend for a curve whose slope says nothing of what follows.

        That is so near the peak of a linear model's error. The slowest trend is flat, or rises if
        ``may_rise``. The fastest takes away nearly all of the loss.
        """
        size, loss = self.size, self.loss[:1]
        return (
            Trend(size, loss, np.full((1, 1), _PEAK_RISING_SLOPE if may_rise else 0), _PEAK_RISING_RATE),
            Trend(size, loss, np.maximum(2 * self.slope[:1], _PEAK_FALLING_SLOPE), FLEXIBLE_RATE),
        )


def decay_rate(size: Integers, disagreement: Floats) -> float:
    """Estimate a trend's rate from how fast the ``disagreement`` between fits falls with ``size``.

    If it falls as k^(−c) over the largest three or four sizes, the rate is 3c − 2, clipped to its allowed
    range. Fits with a fixed number of parameters have c = 1, and their loss levels off at that same rate.
    With too few sizes, or no disagreement at one of them, the result is ``FLEXIBLE_RATE``.
    """
    if len(size) < _FEWEST_RATE_SIZES:
        return FLEXIBLE_RATE
    first = max(min(int(disagreement.argmax()), len(size) - _FEWEST_RATE_SIZES), len(size) - _MOST_RATE_SIZES)
    if not (disagreement[first:] > 0).all():
        return FLEXIBLE_RATE
    convergence_rate = -np.polyfit(np.log(size[first:]), np.log(disagreement[first:]), 1)[0]
    return float(np.clip(3 * convergence_rate - 2, FLEXIBLE_RATE, _FASTEST_RATE))


def fit_trend(size: Integers, losses: Floats, unweighted: Floats, rate: float, disagreement: float) -> Trend:
    """Fit a trend with the given ``rate`` to each row of ``losses`` (versions, sizes).

    The fit is by least squares on the log loss, weighted by size. It uses the sizes within a factor ``_SPAN``
    of the largest, from where the observed curve ``unweighted`` is highest among them, but no fewer than
    ``_FEWEST_SIZES``. A small pilot's slope is noisy, so it is blended with ``disagreement``: the share of
    the squared error that is variance between fits. More rows take that share away, and the sampling
    variation of the held-out outcomes hardly moves it. The slope is never negative, so the trend never rises.
    """
    first_in_span = int(np.searchsorted(size, size[-1] / _SPAN))
    used = slice(
        max(min(first_in_span + int(unweighted[first_in_span:].argmax()), len(size) - _FEWEST_SIZES), 0), None
    )
    log_losses = np.log(np.maximum(losses[:, used], _LEAST_LOSS * max(unweighted[used].max(), 1e-100)))
    # This regression's coefficient is negative for a falling loss, unlike ``Trend.slope``.
    observed_slope, log_level = np.polyfit(
        (1 - (size[used] / size[-1]) ** -rate) / rate, log_losses.T, 1, w=np.sqrt(size[used])
    )
    slope = np.maximum(
        _DISAGREEMENT_WEIGHT * min(disagreement, _LARGEST_DISAGREEMENT)
        - _OBSERVED_SLOPE_WEIGHT * observed_slope,
        0,
    )
    return Trend(int(size[-1]), np.exp(log_level)[:, None], slope[:, None], rate)
