"""An estimator's scores and gains in a metric, with their 90% intervals, all from one trend."""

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


@dataclass(frozen=True)
class ExtrapolatedScores:
    curve: HeldOutCurve
    metric: Metric

    def score(self, loss: Floats) -> Floats:
        return self.metric.from_loss(loss, self.curve.context.design)

    def _around(self, loss: Floats, better: Floats, worse: Floats) -> tuple[Floats, Floats]:
        """The doubt about the pilot's level and that about the trend add in squares."""
        one = self.curve
        if self.metric.loss == SLOPE:  # Its loss has no bound on either side.
            down, up = np.hypot(loss - better, one.level_error), np.hypot(worse - loss, one.level_error)
            return loss - down, loss + up
        doubt = stabilised_half_width(
            one.context.design, self.metric, float(one.unweighted(LOSS)[-1]), one.level_error
        )
        return loss_interval(self.metric, loss, doubt, better, worse)

    def loss_bounds(self, size: Integers, loss: Floats) -> tuple[Floats, Floats]:
        """The least and the most that a ``loss`` at each size may be."""
        beyond, (slowest, fastest) = np.maximum(size, self.curve.trend.size), self.curve.trend_bounds
        usual = self.curve.trend(beyond)[0]
        return self._around(loss, loss * fastest(beyond)[0] / usual, loss * slowest(beyond)[0] / usual)

    @property
    def shows_best(self) -> bool:
        """Only a curve that levels off as a linear model's does."""
        return self.curve.trend.rate >= PARAMETRIC_RATE and not self.curve.is_near_peak

    @property
    def best_interval(self) -> list[float]:
        slowest, fastest = self.curve.trend_bounds
        ends = self._around(self.curve.trend.floor[0], fastest.floor[0], slowest.floor[0])
        return sorted(self.score(np.concatenate(ends)).tolist())

    def gains(self, size: Integers) -> ScoreGains:
        """Within the sizes fitted a gain is negative, and is taken to be known to a half."""
        one, sign = self.curve, 1 if self.metric.rising else -1
        size = np.append(size, one.context.design.rows)
        usual, beyond = one.mean(size)[0], size >= one.trend.size

        def gained(loss: Floats) -> Floats:
            return sign * (self.score(loss[:-1]) - self.score(loss[-1:]))

        value = gained(usual)
        ends = [
            np.where(beyond[:-1], gained(np.where(beyond, end(size)[0], usual)), times * value)
            for end, times in zip(self.curve.trend_bounds, (0.5, 1.5), strict=True)
        ]
        if one.is_near_peak:  # The pilot's own size may lie on the peak, and a larger one past it.
            slowest, fastest = (end(size)[0] for end in one.trend_bounds)
            ends.append(np.where(size[:-1] > size[-1], gained(np.append(fastest[:-1], slowest[-1])), value))
        if not estimator_shows_signal(one.context, one.replicates):
            ends.append(0 * value)
        return ScoreGains(
            value=value.tolist(),
            low=np.min([value, *ends], axis=0).tolist(),
            high=np.max([value, *ends], axis=0).tolist(),
        )
