"""How an estimator's loss goes on past the sizes fitted.

A pilot cannot show a flexible model's floor, but it shows the loss's slope on log–log axes. That slope is
taken to fade as k^(−rate): log loss(k) = log loss(k₀) − slope·(1 − (k/k₀)^(−rate))/rate.
"""

from dataclasses import dataclass, replace

import numpy as np

from sss_core.arrays import Floats, Integers

USUAL_RATE = 0.3
"""Near the median of tree ensembles' curves in LCDB 1.1 (Yan, Mohr and Viering, CC BY 4.0)."""
PARAMETRIC_RATE = 0.8
"""From here on, a curve levels off as a linear model's does."""
# The rest were chosen on the tuning populations of benchmarks/backtest.
_FASTEST_RATE = 1.3
_SPAN = 8.5
_FEWEST_SIZES = 4
_OWN_SLOPE, _BY_DISAGREEMENT, _MOST_DISAGREEMENT = 0.8, 0.15, 0.5
_LEAST_LOSS = 1e-5


@dataclass(frozen=True)
class Trend:
    """One for each version of a curve: ``level`` and ``slope`` are (versions, 1), and hold at ``size``."""

    size: int
    level: Floats
    slope: Floats
    rate: float

    def __call__(self, size: Integers) -> Floats:
        fall = self.slope * (1 - (size / self.size) ** -self.rate) / self.rate
        return self.level * np.exp(np.minimum(-fall, 50))

    @property
    def floor(self) -> Floats:
        return self.level * np.exp(-self.slope / self.rate)

    def bounds(self, level_error: float) -> tuple["Trend", "Trend"]:
        """The slowest and the fastest of the 90% interval, which part further with distance.

        A pilot that leaves the level in doubt may lack the rows from which most is to be learnt.
        """
        slope, level = self.slope[:1], self.level[:1]
        fastest = 1.9 * slope + 0.5 * np.minimum(level_error / level, 1)
        return (
            replace(self, level=level, slope=0.55 * slope, rate=2 * self.rate),
            replace(self, level=level, slope=fastest, rate=self.rate - 0.25),
        )

    def open_bounds(self, *, may_rise: bool) -> tuple["Trend", "Trend"]:
        """For a curve whose slope says nothing of what follows: from no gain, or a loss, to nearly all."""
        level = self.level[:1]
        return (
            replace(self, level=level, slope=np.full((1, 1), -2.0 if may_rise else 0), rate=2.0),
            replace(self, level=level, slope=np.maximum(2 * self.slope[:1], 1.5), rate=USUAL_RATE),
        )


def decay_rate(size: Integers, disagreement: Floats) -> float:
    """Fits with a fixed number of parameters come together as 1/k, and their loss levels off as fast."""
    first = max(min(int(disagreement.argmax()), len(size) - 3), len(size) - 4, 0) if len(size) else 0
    if len(size) < 3 or not (disagreement[first:] > 0).all():
        return USUAL_RATE
    closing = -np.polyfit(np.log(size[first:]), np.log(disagreement[first:]), 1)[0]
    return float(np.clip(3 * closing - 2, USUAL_RATE, _FASTEST_RATE))


def fit_trend(size: Integers, losses: Floats, plain: Floats, rate: float, disagreement: float) -> Trend:
    """Through the largest sizes of each row of ``losses``, from the peak of the ``plain`` curve on.

    The slope of a small pilot is noisy, so it is drawn towards the share of the squared error that is
    ``disagreement`` between fits, which more rows take away and which no outcome's luck can move.
    """
    near = int(np.searchsorted(size, size[-1] / _SPAN))
    used = slice(max(min(near + int(plain[near:].argmax()), len(size) - _FEWEST_SIZES), 0), None)
    logs = np.log(np.maximum(losses[:, used], _LEAST_LOSS * max(plain[used].max(), 1e-100)))
    rise, level = np.polyfit((1 - (size[used] / size[-1]) ** -rate) / rate, logs.T, 1, w=np.sqrt(size[used]))
    slope = np.maximum(_BY_DISAGREEMENT * min(disagreement, _MOST_DISAGREEMENT) - _OWN_SLOPE * rise, 0)
    return Trend(int(size[-1]), np.exp(level)[:, None], slope[:, None], rate)
