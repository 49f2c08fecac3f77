"""Measure how well the model of a finished run predicts, for the verdict.

The pilot is the sample in hand. The method ``accuracy`` asks that the model come near its best or, with the
option ``accuracy.metric``, that it reach a goal (``accuracy.target``) in that metric. Its result's facts are
``AssuredFacts`` in the first case and ``GoalFacts`` in the second. There is a signal if the features clearly
predict better than an intercept.
"""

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


def _excess_loss_curve(run: Run) -> Curve | None:
    """Return the curve of how far a fit's loss lies above the best, or None if the run has none.

    It is the curve of ``accuracy`` with no metric, or else, if the study's loss is the log-loss, its mean
    less its limit.
    """
    if (result := run.results.get("accuracy")) and type(result.facts) is AssuredFacts:
        return result.curve
    loss = run.expected_loss
    if loss is None or loss.limit is None or run.context.settings.loss != "log-loss":
        return None
    return replace(loss, value=loss.value - loss.limit)


def _riley_rows(run: Run) -> int | None:
    """Return the minimum size by Riley's criteria for a prediction model, to quote beside a goal.

    It is None unless ``accuracy`` was run in a metric, for classes or a time to event. It is computed in a
    run of its own, so that it does not join the results.
    """
    design, accuracy = run.context.design, run.results.get("accuracy")
    if (
        accuracy is None
        or not isinstance(accuracy.facts, GoalFacts)
        or not (design.classes or "time" in design.roles)
    ):
        return None
    riley_run = Run(run.context)
    riley_run.plan("riley")
    return riley_run.results["riley"].m_star


def _near_best(run: Run) -> Result | None:
    """Return the result that ``accuracy`` gives with no metric, if the user chose a metric but no goal.

    A metric only says how to report the score, so the verdict must be the one given without it. The value is
    None in any other case, and for a family such as Cox's, which always has a metric.
    """
    context, result = run.context, run.results.get("accuracy")
    options = dict(context.settings.options)
    if result is None or not isinstance(result.facts, GoalFacts) or "accuracy.target" in options:
        return None
    if context.design.family.metric:  # Its deviance has no best to come near.
        return None
    del options["accuracy.metric"]
    settings = replace(context.settings, methods=("accuracy",), options=options)
    return evaluate(replace(context, settings=settings), run.cache).results["accuracy"]


def _plateau_rows(context: Context, scores: Scores, results: list[Result]) -> int | None:
    """Return the size from which fits to parts of the pilot score within a negligible gain of the best.

    It is the whole pilot if no part does. This takes more fits, so it is None unless all of these hold:

    - the learning curve has levelled off (``plateau_of``) within the rows in hand, and no goal is set;
    - ``accuracy`` or ``skill`` was run;
    - the pilot interval of one of those is missing, open or ends beyond the rows in hand, or the classes are
      completely separated.
    """
    rows = context.design.rows_in_hand
    plateau = plateau_of(scores, rows, NEGLIGIBLE_GAIN)
    if plateau is None or not plateau.is_reached or "accuracy.target" in context.settings.options:
        return None
    upper_ends = [
        (result.pilot_interval or (0, None))[1]
        for result in results
        if result.method in ("accuracy", "skill")
    ]
    if not upper_ends or (all(end and end <= rows for end in upper_ends) and not is_separable(context.glm)):
        return None
    assert scores.best is not None
    return rows_reaching(context, scores.measure, scores.best - plateau.negligible_gain)


def measure_performance(run: Run) -> PilotPerformance:
    """Return the model's scores, and the other measurements that the verdict needs besides the results."""
    return replace(_measure(run), negligible_gain=NEGLIGIBLE_GAIN)


def _measure(run: Run) -> PilotPerformance:
    """Make the measurements, which for a scikit-learn model are only its scores.

    A generalised linear model has none if it fits exactly or its algebra fails. With no signal, it gets
    ``least_rows``: the size that ``skill`` would ask for at the strongest signal that the pilot allows.
    """
    context = run.context
    if not context.settings.is_glm:
        return PilotPerformance(scores=estimator_scores(context, run.replicates) if run.replicates else None)
    if context.glm.is_exact:
        return PilotPerformance()
    with suppress(np.linalg.LinAlgError):  # The methods that meet it too will say so.
        near_best = _near_best(run)
        scores = glm_scores(context, None if context.settings.sizes else _excess_loss_curve(run))
        return PilotPerformance(
            scores=scores,
            least_rows=None if scores.signal or context.design.is_population else least_rows(context),
            riley_rows=_riley_rows(run),
            plateau_rows=_plateau_rows(context, scores, [*run.results.values(), *filter(None, [near_best])]),
            near_best=near_best.to_dict() if near_best else None,
        )
    return PilotPerformance()
