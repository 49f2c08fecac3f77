"""Where a model's score levels off, so that far more rows would add almost nothing to it."""

import math
from dataclasses import dataclass

import numpy as np

from sss_core.methods.prediction.scores import MULTIPLES, Scores

NEGLIGIBLE_GAIN = 0.01
_SMALL_GAIN = 0.02
"""What the upper end of the pilot's uncertainty may leave to gain."""
_SHARE_OF_LEAD = 0.05
"""A gain is negligible only if it is also under this share of the model's lead over having no features."""


@dataclass(frozen=True)
class Plateau:
    scores: Scores
    """In the family's usual metric, which rises to 1 at most."""
    negligible_gain: float
    """A gain under this is almost nothing."""
    remaining_gain: float
    """What far more rows would add to the score now. For an estimator, the upper end of its interval."""
    rows: int
    """From this size on, what is left to gain is negligible."""
    is_reached: bool

    def holds_at(self, times: float) -> bool:
        """Whether the gain would still be small at so many ``times`` its estimate. No score passes 1."""
        most = self.remaining_gain * times if self.remaining_gain else 0
        return min(most, 1 - (self.scores.now or 0)) < _SMALL_GAIN


def plateau_of(
    scores: Scores | None, rows: int, negligible: float | None, measured: int | None = None
) -> Plateau | None:
    """None where the scores do not show one. ``rows`` are those in hand.

    The plateau starts no earlier than the size at which it was ``measured`` to. If no part of the pilot was
    measured to reach it, the curve alone is believed only where it leaves half the negligible gain or less.
    """
    if negligible is None or scores is None or not scores.signal or not rows:
        return None
    if scores.now is None or scores.baseline is None or scores.now <= scores.baseline:
        return None
    negligible = min(negligible, _SHARE_OF_LEAD * (scores.now - scores.baseline))
    if scores.gains is None and scores.best is not None:
        left = max(scores.best - scores.now, 0)
    elif gain := scores.gain_at(MULTIPLES[-1] * rows):
        left = max(gain[2], 0)
    else:
        return None
    short = scores.now + left - np.array(scores.typical)
    size = scores.size[0]
    if len(below := np.flatnonzero(short >= negligible)):
        if (last := below[-1]) + 1 == len(short):
            return None
        ends = [last + 1, last]
        size = math.ceil(np.exp(np.interp(negligible, short[ends], np.log(scores.size)[ends])))
    is_reached = left < (negligible / 2 if (measured or 0) >= rows else negligible)
    size = min(max(size, measured or 0), rows) if is_reached else max(size, rows + 1)
    return Plateau(scores, negligible, left, size, is_reached)
