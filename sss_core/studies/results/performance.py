"""What the verdict needs to know of a pilot besides the methods' answers."""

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
    scores: Scores | None = None
    least_rows: int | None = None
    """With no clear signal: what ``skill`` would ask for if the signal were as strong as the pilot allows."""
    riley_rows: int | None = None
    """Riley's minimum, beside a goal for classes or a time to event."""
    negligible_gain: float | None = None
    """More rows are not asked for to gain less than this. An older study has none, and keeps its verdict."""
    plateau_rows: int | None = None
    """Where the score has levelled off: the size from which fits to parts of the pilot show that it has."""
    near_best: dict[str, Any] | None = None
    """Where a metric was chosen and no goal: the saved result that ``accuracy`` gives with no metric."""


def scores_of_goal(result: Result, usual: Scores | None) -> Scores | None:
    """In the metric that the user chose, from its own learning curve."""
    goal, curve = result.facts, result.curve
    if not isinstance(goal, GoalFacts):
        return None
    size, (low, high), is_estimator = curve.size, goal.ceiling_interval, goal.observed is not None

    rows = max(result.rows, 1)

    def here(line: object) -> float:
        return float(np.interp(np.log(rows), np.log(size), np.asarray(line, float)))

    # Past the sizes evaluated, the distance from the ceiling falls as 1/k.
    now = goal.ceiling + (here(goal.typical) - goal.ceiling) * min(size[-1] / rows, 1)
    below, above = (goal.level_error,) * 2 if goal.level_error else (goal.ceiling - low, high - goal.ceiling)
    if curve.pilot_early is not None:
        least, most = sorted(here(line) - here(curve.value) for line in (curve.pilot_early, curve.pilot_late))
        below, above = -least, most
    is_slope = goal.measure.loss == SLOPE
    shows_best = not is_estimator or (not is_slope and (usual is None or usual.best is not None))
    return Scores(
        metric=goal.metric,
        specificity=goal.specificity,
        baseline={"auc": 0.5, "r2": 0.0}.get(goal.metric) if goal.baseline is None else goal.baseline,
        now=float(now),
        now_interval=[now - below, min(now + above, 1) if curve.rising and not is_slope else now + above],
        best=goal.ceiling if shows_best else None,
        best_interval=[low, high] if shows_best else None,
        signal=goal.signal if usual is None or usual.signal is None else usual.signal,
        size=size.tolist(),
        typical=goal.typical,
        gains=goal.gains if is_estimator else None,
    )
