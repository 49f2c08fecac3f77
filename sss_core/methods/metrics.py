"""The metrics of performance that users know, such as R² and the AUC.

The computations work in losses, which are better when lower, and each metric is a monotone function of one
loss. A model's ceiling is its score with unlimited rows. Its optimism is how much better it scores on the
pilot, the rows that it was fitted to, than on new rows.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from sss_core.arrays import Floats
from sss_core.design.families.spec import Family
from sss_core.design.families.table import FAMILIES
from sss_core.design.matrix import Design
from sss_core.errors import SettingError, quote_names
from sss_core.models.scores.losses import MISS_RATE, SLOPE, decision_loss, loss_rows

DEFAULT_SPECIFICITY = 0.9
"""The specificity at which sensitivity is read unless the user states another. It was set by judgement."""
_LEAST_GAIN_OVER_CHANCE = 0.01
"""The least by which a default goal exceeds the score of guessing. It was set by judgement."""


def _log(loss: Floats) -> Floats:
    return np.log(np.maximum(loss, 1e-300))


def _to_log_gain(loss: Floats) -> Floats:
    """Return −log(AUC − ½) from the loss 1 − AUC, and likewise for the concordance.

    On this scale optimism takes a share of what the AUC gains over ½, so no correction takes it below ½.
    """
    return -np.log(np.maximum(0.5 - loss, 1e-9))


def _from_log_gain(value: Floats) -> Floats:
    return np.maximum(0.5 - np.exp(-value), 0)


def _clip_to_proportion(value: Floats) -> Floats:
    return np.clip(value, 0, 1)


@dataclass(frozen=True)
class Metric:
    """A measure of performance, with the loss that it is computed from."""

    name: str
    title: str
    meaning: str
    """What the metric is, in plain words for the user."""
    loss: str
    """The name of the loss."""
    rising: bool
    """Whether a higher score is better."""
    from_loss: Callable[[Floats, Design], Floats]
    """The function that turns losses into scores. It takes the design for R², which needs a variance."""
    to_additive_scale: Callable[[Floats], Floats] = _log
    """The function that puts a loss on the scale where the pilot's optimism is an additive constant."""
    from_additive_scale: Callable[[Floats], Floats] = np.exp
    """The inverse of ``to_additive_scale``."""
    chance_level: float | None = None
    """The score of guessing. If it is set, the default goal keeps a share of the ceiling's gain over it."""
    conventional_goal: float | None = None
    """The conventional goal, if the metric has one. It is then the default, whatever the ceiling."""
    applies_to: Callable[[Family], bool] | None = None
    """The test of whether the metric suits a family. With None, it suits those that list its loss."""
    specificity: float | None = None
    """For sensitivity, the specificity at which it is read."""

    @property
    def is_proportion(self) -> bool:
        """Whether the loss has no unit, and is treated as lying between 0 and 1, as 1 − slope need not."""
        return self.loss not in ("mse", "mae")

    def variance_stabilise(self, loss: Floats) -> Floats:
        """Return the loss on a scale where its standard error hardly depends on its value.

        That is the arcsine of the square root for a proportion, and the logarithm otherwise.
        """
        return np.arcsin(np.sqrt(_clip_to_proportion(loss))) if self.is_proportion else _log(loss)

    def undo_stabilising(self, value: Floats) -> Floats:
        """Return the loss that ``variance_stabilise`` takes to ``value``, kept within its range."""
        if self.is_proportion:
            return np.sin(np.clip(value, 0, np.pi / 2)) ** 2
        return np.exp(np.minimum(value, 600))  # The cap prevents overflow.

    def with_specificity(self, specificity: float | None) -> "Metric":
        """Return sensitivity as read at ``specificity``. Any other metric is returned as it is."""
        if self.loss != MISS_RATE or specificity is None:
            return self
        title = f"{self.title} at {100 * specificity:.4g}% specificity"
        return replace(self, title=title, loss=f"{MISS_RATE}@{specificity!r}", specificity=specificity)


def _complement(loss: Floats, design: Design) -> Floats:
    return 1 - loss


def _identity(loss: Floats, design: Design) -> Floats:
    return loss


# The positional arguments are the name, title, meaning, loss, rising and from_loss, and then the functions to
# and from the additive scale. ``np.asarray`` serves there as the identity.
METRICS = {
    metric.name: metric
    for metric in (
        Metric(
            "rmse",
            "RMSE",
            "the typical error, in the target's units",
            "mse",
            False,
            lambda mse, _: np.sqrt(mse),
        ),
        Metric("mae", "MAE", "the average error, in the target's units", "mae", False, _identity),
        Metric(
            "r2",
            "R²",
            "the share of the target's variance that is explained",
            "mse",
            True,
            lambda loss, design: 1 - loss / design.y.var(ddof=0 if design.is_population else 1),
        ),
        Metric(
            "auc",
            "AUC",
            "the chance that a row of a class scores above a row outside it; 0.5 is guessing",
            "auc",
            True,
            _complement,
            _to_log_gain,
            _from_log_gain,
        ),
        Metric(
            "accuracy",
            "Accuracy",
            "the share of rows classified correctly",
            "error-rate",
            True,
            _complement,
            np.asarray,
            _clip_to_proportion,
        ),
        Metric(
            "brier",
            "Brier score",
            "the mean squared error of the predicted probabilities",
            "brier",
            False,
            _identity,
            np.asarray,
            lambda value: np.maximum(value, 0),
        ),
        Metric(
            "c-index",
            "Concordance",
            "the chance that, of two rows, the one with the earlier event has the higher risk; 0.5 is "
            "guessing",
            "c-index",
            True,
            _complement,
            _to_log_gain,
            _from_log_gain,
            chance_level=0.5,
        ),
        Metric(
            "balanced-accuracy",
            "Balanced accuracy",
            "the share of each class that is classified correctly, averaged over the classes",
            "balanced-error",
            True,
            _complement,
            np.asarray,
            _clip_to_proportion,
            applies_to=lambda family: family.classifies,
        ),
        Metric(
            "f1",
            "F1",
            "the harmonic mean of precision and recall for the event, or its mean over several classes",
            "f1-shortfall",
            True,
            _complement,
            np.asarray,
            _clip_to_proportion,
            applies_to=lambda family: family.classifies,
        ),
        Metric(
            "sensitivity",
            "Sensitivity",
            "the share of events that are caught, at the cut-off that gives the stated specificity",
            MISS_RATE,
            True,
            _complement,
            np.asarray,
            _clip_to_proportion,
            applies_to=lambda family: family.classifies and family.has_one_output,
        ),
        Metric(
            "calibration-slope",
            "Calibration slope",
            "1 where predictions can be taken at their word, and less where they are too extreme",
            SLOPE,
            True,
            _complement,
            np.asarray,
            np.asarray,
            conventional_goal=0.9,
            applies_to=lambda family: family.has_one_output,
        ),
    )
}
"""Every metric, by name."""


def metrics_for(family: str) -> list[str]:
    """Return the names of the metrics that apply to the family of that name."""
    family_spec = FAMILIES[family]
    return [
        name
        for name, metric in METRICS.items()
        if (metric.applies_to(family_spec) if metric.applies_to else metric.loss in family_spec.losses)
    ]


def choose_metric(name: str, family: str, specificity: float = DEFAULT_SPECIFICITY) -> Metric:
    """Return the metric called ``name``, or raise ``SettingError`` if it does not apply to the family."""
    if name not in metrics_for(family):
        raise SettingError(
            f"accuracy.metric is '{name}', which does not apply to the {family} family. "
            f"Choose from {quote_names(metrics_for(family))}."
        )
    return METRICS[name].with_specificity(specificity)


def default_goal(metric: Metric, ceiling: float, tolerance: float) -> float:
    """Return the goal for a user who sets none: a score that falls short of ``ceiling`` by ``tolerance``.

    An error, or a rising score's distance from 1, may be 1 + ``tolerance`` times the ceiling's. A metric with
    a ``chance_level`` must instead keep 1 − ``tolerance`` of the ceiling's gain over it, but gain at least
    ``_LEAST_GAIN_OVER_CHANCE``, and its goal is rounded. One with a conventional goal uses that.
    """
    if metric.conventional_goal is not None:
        return metric.conventional_goal
    if metric.chance_level is not None:  # Never a goal that guessing meets.
        gain = max((ceiling - metric.chance_level) * (1 - tolerance), _LEAST_GAIN_OVER_CHANCE)
        return round(metric.chance_level + gain, 3)
    return 1 - (1 - ceiling) * (1 + tolerance) if metric.rising else ceiling * (1 + tolerance)


def check_goal(metric: str, goal: float) -> None:
    """Raise ``SettingError`` if the goal is above 1 in a metric that cannot be."""
    if METRICS[metric].rising and goal > 1:
        raise SettingError(
            f"accuracy.target is {goal:g}, but {METRICS[metric].title} is at most 1. Write 85% as 0.85."
        )


def baseline_loss(design: Design, loss: str) -> float:
    """Return the loss on new rows of a model with no features.

    That model predicts the target's mean, scaled by any exposure, or the classes' shares. It is scored on the
    pilot's n rows, and only a squared error is corrected for that, by n/(n − 1). The loss ``deviance`` is on
    the scale that is used for scikit-learn models. Predictions have the axes (fits, outputs, rows).
    """
    if loss in ("auc", "c-index"):
        return 0.5
    y = design.y
    if design.classes:
        counts = design.class_counts
        if loss == "f1-shortfall" and len(counts) == 2:  # Its best guess is always to name the event.
            return float(1 - 2 * counts[1] / (counts.sum() + counts[1]))
        predicted = np.repeat(counts[None, :, None] / counts.sum(), len(y), axis=2)
    else:
        exposure = 1 if design.offset is None else np.exp(design.offset)
        predicted = np.full((1, 1, len(y)), y.mean()) * exposure
    loss_of_decisions = decision_loss(loss)  # None unless the loss needs a cut-off, as F1 does.
    row_losses = (
        loss_of_decisions(predicted, y, design.frequencies)
        if loss_of_decisions
        else loss_rows(loss, design.family, predicted, y)
    )
    is_variance = loss == "mse" or (loss == "deviance" and design.family.has_scale)
    correction = len(y) / (len(y) - 1) if is_variance else 1
    return float(np.average(row_losses[0], weights=design.frequencies)) * correction


def baseline(design: Design, metric: Metric) -> float | None:
    """Return the score of a model with no features, or None for the calibration slope, which it lacks."""
    if metric.loss == SLOPE:
        return None
    return float(metric.from_loss(np.array(baseline_loss(design, metric.loss)), design))
