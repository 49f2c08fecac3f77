"""An estimator's scores and gains in a metric, with their 90% intervals, all from one trend."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sss_core.arrays import Floats, Integers
from sss_core.methods.facts import Gains
from sss_core.methods.learning import Learning
from sss_core.methods.metrics import Metric
from sss_core.methods.optimism import doubt_of, ends_around
from sss_core.methods.trend import Trend
from sss_core.models.losses import SLOPE
from sss_core.resampling.holdout import LOSS

_PARAMETRIC_RATE = 0.8


@dataclass(frozen=True)
class Outlook:
    curve: Learning
    metric: Metric

    def level(self, loss: Floats) -> Floats:
        return self.metric.from_loss(loss, self.curve.context.design)

    @cached_property
    def _trends(self) -> tuple[Trend, Trend]:
        return self.curve.trend.ends(self.curve.level_error)

    def _around(self, loss: Floats, better: Floats, worse: Floats) -> tuple[Floats, Floats]:
        """The doubt about the pilot's level and that about the trend add in squares."""
        one = self.curve
        if self.metric.loss == SLOPE:  # Its loss has no bound on either side.
            return loss - np.hypot(loss - better, one.level_error), loss + np.hypot(
                worse - loss, one.level_error
            )
        doubt = doubt_of(one.context.design, self.metric, float(one.plain(LOSS)[-1]), one.level_error)
        return ends_around(self.metric, loss, doubt, better, worse)

    def ends(self, size: Integers, loss: Floats) -> tuple[Floats, Floats]:
        """The least and the most that a ``loss`` at each size may be."""
        beyond, (slowest, fastest) = np.maximum(size, self.curve.trend.size), self._trends
        usual = self.curve.trend(beyond)[0]
        return self._around(loss, loss * fastest(beyond)[0] / usual, loss * slowest(beyond)[0] / usual)

    @property
    def shows_best(self) -> bool:
        """Only a curve that levels off as a linear model's does."""
        return self.curve.trend.rate >= _PARAMETRIC_RATE

    @property
    def best_interval(self) -> list[float]:
        slowest, fastest = self._trends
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
            for end, times in zip(self._trends, (0.5, 1.5), strict=True)
        ]
        return Gains(
            value=value.tolist(),
            low=np.min([value, *ends], axis=0).tolist(),
            high=np.max([value, *ends], axis=0).tolist(),
        )
