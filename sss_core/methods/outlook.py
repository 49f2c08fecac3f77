"""An estimator's scores and gains in a metric, with their 90% intervals, all from one trend."""

from dataclasses import dataclass

import numpy as np

from sss_core.arrays import Floats, Integers
from sss_core.methods.facts import Gains
from sss_core.methods.learning import Learning, estimator_shows_signal
from sss_core.methods.metrics import Metric
from sss_core.methods.optimism import doubt_of, ends_around
from sss_core.methods.trend import PARAMETRIC_RATE
from sss_core.models.losses import SLOPE
from sss_core.resampling.holdout import LOSS


@dataclass(frozen=True)
class Outlook:
    curve: Learning
    metric: Metric

    def level(self, loss: Floats) -> Floats:
        return self.metric.from_loss(loss, self.curve.context.design)

    def _around(self, loss: Floats, better: Floats, worse: Floats) -> tuple[Floats, Floats]:
        """The doubt about the pilot's level and that about the trend add in squares."""
        one = self.curve
        if self.metric.loss == SLOPE:  # Its loss has no bound on either side.
            down, up = np.hypot(loss - better, one.level_error), np.hypot(worse - loss, one.level_error)
            return loss - down, loss + up
        doubt = doubt_of(one.context.design, self.metric, float(one.plain(LOSS)[-1]), one.level_error)
        return ends_around(self.metric, loss, doubt, better, worse)

    def ends(self, size: Integers, loss: Floats) -> tuple[Floats, Floats]:
        """The least and the most that a ``loss`` at each size may be."""
        beyond, (slowest, fastest) = np.maximum(size, self.curve.trend.size), self.curve.trend_ends
        usual = self.curve.trend(beyond)[0]
        return self._around(loss, loss * fastest(beyond)[0] / usual, loss * slowest(beyond)[0] / usual)

    @property
    def shows_best(self) -> bool:
        """Only a curve that levels off as a linear model's does."""
        return self.curve.trend.rate >= PARAMETRIC_RATE and not self.curve.is_near_peak

    @property
    def best_interval(self) -> list[float]:
        slowest, fastest = self.curve.trend_ends
        ends = self._around(self.curve.trend.floor[0], fastest.floor[0], slowest.floor[0])
        return sorted(self.level(np.concatenate(ends)).tolist())

    def gains(self, size: Integers) -> Gains:
        """Within the sizes fitted a gain is negative, and is taken to be known to a half."""
        one, sign = self.curve, 1 if self.metric.rising else -1
        size = np.append(size, one.context.design.rows)
        usual, beyond = one.mean(size)[0], size >= one.trend.size

        def gained(loss: Floats) -> Floats:
            return sign * (self.level(loss[:-1]) - self.level(loss[-1:]))

        value = gained(usual)
        ends = [
            np.where(beyond[:-1], gained(np.where(beyond, end(size)[0], usual)), times * value)
            for end, times in zip(self.curve.trend_ends, (0.5, 1.5), strict=True)
        ]
        if one.is_near_peak:  # The pilot's own size may lie on the peak, and a larger one past it.
            slowest, fastest = (end(size)[0] for end in one.trend_ends)
            ends.append(np.where(size[:-1] > size[-1], gained(np.append(fastest[:-1], slowest[-1])), value))
        if not estimator_shows_signal(one.context, one.replicates):
            ends.append(0 * value)
        return Gains(
            value=value.tolist(),
            low=np.min([value, *ends], axis=0).tolist(),
            high=np.max([value, *ends], axis=0).tolist(),
        )
