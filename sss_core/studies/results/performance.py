"""The model's scores, and what else the verdict needs to know of the pilot besides the methods' results.

The pilot is the sample in hand, and an estimator is a scikit-learn model. A goal is a score to reach in a
metric that the user chose. There is a signal if the features clearly predict better than an intercept. The
ceiling is the score with unlimited rows.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sss_core.methods.facts import GoalFacts
from sss_core.methods.prediction.scores import Scores
from sss_core.models.scores.losses import SLOPE
from sss_core.records import Record
from sss_core.studies.results.result import Result


@dataclass(frozen=True, eq=False, kw_only=True)
class PilotPerformance(Record):
    """The measurements of a model on the pilot. Each is None where it does not apply or was not made."""

    scores: Scores | None = None
    """The model's scores in the default metric of its family."""
    least_rows: int | None = None
    """With no clear signal, the size that ``skill`` would ask for at the strongest plausible signal."""
    riley_rows: int | None = None
    """The minimum size by Riley's criteria, which is quoted beside a goal for classes or a time to event."""
    negligible_gain: float | None = None
    """The gain in score below which more rows are not asked for.

    A study saved without one keeps the verdict that it was given.
    """
    plateau_rows: int | None = None
    """The size from which fits to parts of the pilot confirm that the score has levelled off."""
    near_best: dict[str, Any] | None = None
    """The saved result that ``accuracy`` gives with no metric, if the user chose a metric but no goal."""


def scores_of_goal(result: Result, default_scores: Scores | None) -> Scores | None:
    """Return the model's scores in the metric that the user chose, from the result's learning curve.

    The value is None if ``result`` has no metric. The present score is the median at the pilot's size. Its
    interval is as wide as the curve's pilot interval (between ``pilot_early`` and ``pilot_late``), or failing
    that an estimator's ``level_error``, the sampling error of its whole curve, or failing that the ceiling's
    interval. It is capped at 1 where higher is better, except for the calibration slope.

    ``default_scores`` are those in the family's default metric. If given, they say whether there is a signal,
    and whether an estimator's curve levels off clearly enough to show its best. An estimator's best
    calibration slope is never shown.
    """
    facts, curve = result.facts, result.curve
    if not isinstance(facts, GoalFacts):
        return None
    size = curve.size
    low, high = facts.ceiling_interval
    is_estimator = facts.observed is not None  # Only an estimator's curve is fitted through measured scores.
    rows = max(result.rows, 1)

    def at_pilot_size(line: object) -> float:
        return float(np.interp(np.log(rows), np.log(size), np.asarray(line, float)))

    # Past the sizes evaluated, the distance from the ceiling falls as 1/k.
    now = facts.ceiling + (at_pilot_size(facts.typical) - facts.ceiling) * min(size[-1] / rows, 1)
    below, above = facts.ceiling - low, high - facts.ceiling
    if facts.level_error:
        below = above = facts.level_error
    if curve.pilot_early is not None:
        lower_shift, upper_shift = sorted(
            at_pilot_size(line) - at_pilot_size(curve.value) for line in (curve.pilot_early, curve.pilot_late)
        )
        below, above = -lower_shift, upper_shift
    is_slope = facts.measure.loss == SLOPE
    shows_best = not is_estimator or (
        not is_slope and (default_scores is None or default_scores.best is not None)
    )
    default_signal = None if default_scores is None else default_scores.signal
    return Scores(
        metric=facts.metric,
        specificity=facts.specificity,
        baseline={"auc": 0.5, "r2": 0.0}.get(facts.metric) if facts.baseline is None else facts.baseline,
        now=float(now),
        now_interval=[now - below, min(now + above, 1) if curve.rising and not is_slope else now + above],
        best=facts.ceiling if shows_best else None,
        best_interval=[low, high] if shows_best else None,
        signal=facts.signal if default_signal is None else default_signal,
        size=size.tolist(),
        typical=facts.typical,
        gains=facts.gains if is_estimator else None,
    )
