"""Measure how well the model of a finished run predicts, for the verdict."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from sss_core.methods.curves import Curve
from sss_core.methods.facts import AssuredFacts, GoalFacts
from sss_core.methods.prediction.plateau import NEGLIGIBLE_GAIN, plateau_of
from sss_core.methods.prediction.scores import Scores, estimator_scores, glm_scores
from sss_core.methods.prediction.skill import least_rows
from sss_core.methods.prediction.subsamples import rows_reaching
from sss_core.methods.spec import Context
from sss_core.models.regression.likelihood import is_separable
from sss_core.studies.results.performance import PilotPerformance
from sss_core.studies.results.result import Result
from sss_core.studies.run.engine import Run, evaluate


def _excess(run: Run) -> Curve | None:
    if (result := run.results.get("accuracy")) and type(result.facts) is AssuredFacts:
        return result.curve
    loss = run.expected_loss
    if loss is None or loss.limit is None or run.context.settings.loss != "log-loss":
        return None
    return replace(loss, value=loss.value - loss.limit)


def _riley_rows(run: Run) -> int | None:
    design, goal = run.context.design, run.results.get("accuracy")
    if (
        goal is None
        or not isinstance(goal.facts, GoalFacts)
        or not (design.classes or "time" in design.roles)
    ):
        return None
    aside = Run(run.context)
    aside.plan("riley")
    return aside.results["riley"].m_star


def _near_best(run: Run) -> Result | None:
    """A metric says how to report the score. It sets no goal, so the verdict is that with no metric."""
    context, result = run.context, run.results.get("accuracy")
    options = dict(context.settings.options)
    if result is None or not isinstance(result.facts, GoalFacts) or "accuracy.target" in options:
        return None
    if context.design.family.metric:  # Its deviance has no best to come near, so it always has a metric.
        return None
    del options["accuracy.metric"]
    settings = replace(context.settings, methods=("accuracy",), options=options)
    return evaluate(replace(context, settings=settings), run.memory).results["accuracy"]


def _plateau_rows(context: Context, scores: Scores, results: list[Result]) -> int | None:
    """Measured only where the verdict may need it, as the methods might ask for more rows than there are."""
    rows = context.design.rows_in_hand
    plateau = plateau_of(scores, rows, NEGLIGIBLE_GAIN)
    if plateau is None or not plateau.is_reached or "accuracy.target" in context.settings.options:
        return None
    ends = [(one.pilot_interval or (0, None))[1] for one in results if one.method in ("accuracy", "skill")]
    if not ends or (all(end and end <= rows for end in ends) and not is_separable(context.glm)):
        return None
    assert scores.best is not None
    return rows_reaching(context, scores.measure, scores.best - plateau.negligible_gain)


def measure_performance(run: Run) -> PilotPerformance:
    return replace(_appraisal(run), negligible_gain=NEGLIGIBLE_GAIN)


def _appraisal(run: Run) -> PilotPerformance:
    context = run.context
    if not context.settings.is_glm:
        return PilotPerformance(scores=estimator_scores(context, run.replicates) if run.replicates else None)
    if context.glm.is_exact:
        return PilotPerformance()
    with suppress(np.linalg.LinAlgError):  # The methods that meet it too will say so.
        near_best = _near_best(run)
        scores = glm_scores(context, None if context.settings.sizes else _excess(run))
        least = None if scores.signal or context.design.is_population else least_rows(context)
        return PilotPerformance(
            scores=scores,
            least_rows=least,
            riley_rows=_riley_rows(run),
            plateau_rows=_plateau_rows(context, scores, [*run.results.values(), *filter(None, [near_best])]),
            near_best=near_best.to_dict() if near_best else None,
        )
    return PilotPerformance()
