"""What the verdict needs to know of a pilot besides the methods' answers."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sss_core.methods.curves import Curve
from sss_core.methods.facts import Assured, Goal
from sss_core.methods.plateau import NEGLIGIBLE_GAIN, plateau_of
from sss_core.methods.scoring import Scores, estimator_scores, glm_scores
from sss_core.methods.skill import least_rows
from sss_core.methods.spec import Context
from sss_core.methods.subsamples import rows_reaching
from sss_core.models.likelihood import is_separable
from sss_core.models.losses import SLOPE
from sss_core.records import Record
from sss_core.studies.engine import Run, evaluate
from sss_core.studies.results import Result


@dataclass(frozen=True, eq=False, kw_only=True)
class Appraisal(Record):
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


def _excess(run: Run) -> Curve | None:
    if (result := run.results.get("accuracy")) and type(result.facts) is Assured:
        return result.curve
    loss = run.expected_loss
    if loss is None or loss.limit is None or run.context.settings.loss != "log-loss":
        return None
    return replace(loss, value=loss.value - loss.limit)


def _riley_rows(run: Run) -> int | None:
    design, goal = run.context.design, run.results.get("accuracy")
    if goal is None or not isinstance(goal.facts, Goal) or not (design.classes or "time" in design.roles):
        return None
    aside = Run(run.context)
    aside.plan("riley")
    return aside.results["riley"].m_star


def _near_best(run: Run) -> Result | None:
    """A metric says how to report the score. It sets no goal, so the verdict is that with no metric."""
    context, result = run.context, run.results.get("accuracy")
    options = dict(context.settings.options)
    if result is None or not isinstance(result.facts, Goal) or "accuracy.target" in options:
        return None
    if context.design.family.metric:  # Its deviance has no best to come near, so it always has a metric.
        return None
    del options["accuracy.metric"]
    settings = replace(context.settings, methods=("accuracy",), options=options)
    return evaluate(replace(context, settings=settings), run.memory).results["accuracy"]


def _plateau_rows(context: Context, scores: Scores, results: list[Result]) -> int | None:
    """Measured only where the verdict may need it, as the methods might ask for more rows than there are."""
    rows = context.design.held
    plateau = plateau_of(scores, rows, NEGLIGIBLE_GAIN)
    if plateau is None or not plateau.is_reached or "accuracy.target" in context.settings.options:
        return None
    ends = [(one.pilot_interval or (0, None))[1] for one in results if one.method in ("accuracy", "skill")]
    if not ends or (all(end and end <= rows for end in ends) and not is_separable(context.glm)):
        return None
    assert scores.best is not None
    return rows_reaching(context, scores.measure, scores.best - plateau.negligible)


def appraise(run: Run) -> Appraisal:
    return replace(_appraisal(run), negligible_gain=NEGLIGIBLE_GAIN)


def _appraisal(run: Run) -> Appraisal:
    context = run.context
    if not context.settings.is_glm:
        return Appraisal(scores=estimator_scores(context, run.replicates) if run.replicates else None)
    if context.glm.is_exact:
        return Appraisal()
    with suppress(np.linalg.LinAlgError):  # The methods that meet it too will say so.
        near_best = _near_best(run)
        scores = glm_scores(context, None if context.settings.sizes else _excess(run))
        least = None if scores.signal or context.design.is_population else least_rows(context)
        return Appraisal(
            scores=scores,
            least_rows=least,
            riley_rows=_riley_rows(run),
            plateau_rows=_plateau_rows(context, scores, [*run.results.values(), *filter(None, [near_best])]),
            near_best=near_best.to_dict() if near_best else None,
        )
    return Appraisal()


def scores_of_goal(result: Result, usual: Scores | None) -> Scores | None:
    """In the metric that the user chose, from its own learning curve."""
    goal, curve = result.facts, result.curve
    if not isinstance(goal, Goal):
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
