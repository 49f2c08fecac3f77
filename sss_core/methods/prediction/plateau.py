"""The plateau: the size from which a model's score has levelled off, so that more rows add almost nothing.

The pilot is the data in hand, and an estimator is a scikit-learn model. The three limits below belong to the
rule for what is enough in practice, which was set by hand against the figures of
``python -m benchmarks.enough --populations tuning``.
"""

import math
from dataclasses import dataclass

import numpy as np

from sss_core.methods.prediction.scores import PILOT_MULTIPLES, Scores

NEGLIGIBLE_GAIN = 0.01
"""The gain in a score, such as R² or the AUC, under which more rows are said to add almost nothing."""
_SMALL_GAIN = 0.02
"""The limit on the gain that remains at the upper end of the pilot's uncertainty."""
_SHARE_OF_LEAD = 0.05
"""A gain is negligible only if it is also under this share of the model's lead over having no features."""


@dataclass(frozen=True)
class Plateau:
    """Where a model's score levels off, and how much is still to gain."""

    scores: Scores
    """The model's scores in a metric such as R² or the AUC, which is better when higher and at most 1."""
    negligible_gain: float
    """The gain under which more rows count as adding almost nothing, for this model."""
    remaining_gain: float
    """What far more rows would add to the present score. For an estimator, it is its interval's upper end."""
    rows: int
    """The size from which the remaining gain is negligible."""
    is_reached: bool
    """Whether the rows in hand are already on the plateau."""

    def stays_small_at(self, multiple: float) -> bool:
        """Return whether the remaining gain would still be small if it were ``multiple`` times its estimate.

        No score passes 1, which caps that gain.
        """
        largest_gain = self.remaining_gain * multiple if self.remaining_gain else 0
        return min(largest_gain, 1 - (self.scores.now or 0)) < _SMALL_GAIN


def plateau_of(
    scores: Scores | None, rows: int, negligible: float | None, measured_rows: int | None = None
) -> Plateau | None:
    """Return the plateau of ``scores``, or None if they do not show one. ``rows`` is the number in hand.

    They show none without a clear signal, a lead over the model with no features, and an estimate of the
    remaining gain. That gain runs to the model's best, or for an estimator to its forecast for the largest of
    ``PILOT_MULTIPLES`` of the rows. ``negligible`` is the largest gain to ignore, and None turns the rule
    off.

    The limit is the lesser of that gain and ``_SHARE_OF_LEAD`` of the lead. The plateau starts where the
    curve comes within it of the final score, by interpolation in log size, and there is none if the curve
    ends first. It is reached if the remaining gain is under the limit. Its start is then at most ``rows``,
    and otherwise more.

    ``measured_rows`` is the size from which fits to parts of the pilot were seen to reach the plateau, and a
    plateau that is reached starts no earlier. If it is the whole pilot, so that no part did, the remaining
    gain must be under half the limit.
    """
    if negligible is None or scores is None or not scores.signal or not rows:
        return None
    if scores.now is None or scores.baseline is None or scores.now <= scores.baseline:
        return None
    negligible = min(negligible, _SHARE_OF_LEAD * (scores.now - scores.baseline))
    # Only an estimator's scores have gains, so the first case is a generalised linear model.
    if scores.gains is None and scores.best is not None:
        remaining_gain = max(scores.best - scores.now, 0)
    elif gain := scores.gain_at(PILOT_MULTIPLES[-1] * rows):
        remaining_gain = max(gain[2], 0)  # The upper end of the gain's interval.
    else:
        return None
    shortfall = scores.now + remaining_gain - np.array(scores.typical)
    size = scores.size[0]
    if len(unlevelled := np.flatnonzero(shortfall >= negligible)):
        if (last := unlevelled[-1]) + 1 == len(shortfall):  # The curve ends before it levels off.
            return None
        bracket = [last + 1, last]
        size = math.ceil(np.exp(np.interp(negligible, shortfall[bracket], np.log(scores.size)[bracket])))
    is_reached = remaining_gain < (negligible / 2 if (measured_rows or 0) >= rows else negligible)
    size = min(max(size, measured_rows or 0), rows) if is_reached else max(size, rows + 1)
    return Plateau(scores, negligible, remaining_gain, size, is_reached)
