"""The scores that an estimator (a scikit-learn model) would reach with more rows, with 90% intervals.

Scores, gains and the best score all come from one ``Trend``, the extrapolation of the held-out loss past the
largest size that was fitted within the pilot (the data in hand). Its floor is the loss with unlimited rows. A
curve's first axis runs over bootstrap resamples of the fits, and ``[0]`` picks the observed curve.
"""

from dataclasses import dataclass

import numpy as np

from sss_core.arrays import Floats, Integers
from sss_core.methods.facts import ScoreGains
from sss_core.methods.forecast.held_out import HeldOutCurve, estimator_shows_signal
from sss_core.methods.forecast.optimism import loss_interval, stabilised_half_width
from sss_core.methods.forecast.trend import PARAMETRIC_RATE
from sss_core.methods.metrics import Metric
from sss_core.models.scores.losses import SLOPE
from sss_core.resampling.holdout import LOSS

_GAIN_FACTORS = (0.5, 1.5)
"""The ends of a gain's interval at sizes below the largest fitted, as multiples of the gain. They were set by
judgement.
"""


@dataclass(frozen=True)
class ExtrapolatedScores:
    """A held-out loss curve, expressed in a ``metric`` and given 90% intervals."""

    curve: HeldOutCurve
    metric: Metric

    def score(self, loss: Floats) -> Floats:
        """Return the metric's value for each ``loss``."""
        return self.metric.from_loss(loss, self.curve.context.design)

    def _interval_around(self, loss: Floats, better: Floats, worse: Floats) -> tuple[Floats, Floats]:
        """Return the lower and upper ends of the 90% interval of ``loss``.

        Two uncertainties add in quadrature: the sampling error of the loss on the pilot (``level_error``),
        and that of the trend, which alone would move the loss down to ``better`` or up to ``worse``.
        """
        held_out, error = self.curve, self.curve.level_error
        if self.metric.loss == SLOPE:  # The calibration slope is unbounded, so it needs no transform.
            return loss - np.hypot(loss - better, error), loss + np.hypot(worse - loss, error)
        last_loss = float(held_out.unweighted(LOSS)[-1])
        half_width = stabilised_half_width(held_out.context.design, self.metric, last_loss, error)
        return loss_interval(self.metric, loss, half_width, better, worse)

    def loss_bounds(self, size: Integers, loss: Floats) -> tuple[Floats, Floats]:
        """Return the lower and upper ends of the 90% interval of a forecast ``loss`` at each ``size``.

        The trend's uncertainty counts only past the largest size fitted.
        """
        trend_size = np.maximum(size, self.curve.trend.size)
        slowest, fastest = self.curve.trend_bounds
        central = self.curve.trend(trend_size)[0]
        return self._interval_around(
            loss, loss * fastest(trend_size)[0] / central, loss * slowest(trend_size)[0] / central
        )

    @property
    def shows_best(self) -> bool:
        """Whether the score with unlimited rows can be estimated.

        The curve must level off as fast as a linear model's, and not be near the double-descent peak of its
        error.
        """
        return self.curve.trend.rate >= PARAMETRIC_RATE and not self.curve.is_near_peak

    @property
    def best_interval(self) -> list[float]:
        """The 90% interval of the score with unlimited rows, as [lower, upper]."""
        slowest, fastest = self.curve.trend_bounds
        ends = self._interval_around(self.curve.trend.floor[0], fastest.floor[0], slowest.floor[0])
        return sorted(self.score(np.concatenate(ends)).tolist())

    def gains(self, size: Integers) -> ScoreGains:
        """Return how much better the score is at each ``size`` than at the pilot's size, with a 90% interval.

        Past the sizes fitted, the interval comes from the slowest and the fastest trend. Within them it is
        0.5 to 1.5 times the gain, which is then normally negative. Near the double-descent peak it is widened
        to a gain from the slowest trend at the pilot's size to the fastest at the larger size. It is widened
        to include zero unless the predictions clearly covary with the outcomes.
        """
        held_out = self.curve
        sign = 1 if self.metric.rising else -1
        size = np.append(size, held_out.context.design.rows)  # From here on, [-1] is the pilot's size.
        mean_loss = held_out.mean(size)[0]
        is_extrapolated = size >= held_out.trend.size

        def gain_over_pilot(loss: Floats) -> Floats:
            return sign * (self.score(loss[:-1]) - self.score(loss[-1:]))

        gain = gain_over_pilot(mean_loss)
        candidates = [
            np.where(
                is_extrapolated[:-1],
                gain_over_pilot(np.where(is_extrapolated, bound(size)[0], mean_loss)),
                factor * gain,
            )
            for bound, factor in zip(held_out.trend_bounds, _GAIN_FACTORS, strict=True)
        ]
        if held_out.is_near_peak:  # The pilot's own size may lie on the peak, and a larger one past it.
            slowest, fastest = (bound(size)[0] for bound in held_out.trend_bounds)
            candidates.append(
                np.where(size[:-1] > size[-1], gain_over_pilot(np.append(fastest[:-1], slowest[-1])), gain)
            )
        if not estimator_shows_signal(held_out.context, held_out.replicates):
            candidates.append(0 * gain)
        return ScoreGains(
            value=gain.tolist(),
            low=np.min([gain, *candidates], axis=0).tolist(),
            high=np.max([gain, *candidates], axis=0).tolist(),
        )
