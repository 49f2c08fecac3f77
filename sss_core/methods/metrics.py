"""The measures of performance that users know, each a monotone function of one loss."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from sss_core.arrays import Floats
from sss_core.design.families.spec import Family
from sss_core.design.families.table import FAMILIES
from sss_core.design.matrix import Design
from sss_core.errors import SettingError, listing
from sss_core.models.scores.losses import MISS_RATE, SLOPE, decision_loss, loss_rows

USUAL_SPECIFICITY = 0.9


def _log(loss: Floats) -> Floats:
    return np.log(np.maximum(loss, 1e-300))


def _over_chance(loss: Floats) -> Floats:
    """Optimism takes a share of what an AUC gains over ½, so that none takes it below."""
    return -np.log(np.maximum(0.5 - loss, 1e-9))


def _from_over_chance(value: Floats) -> Floats:
    return np.maximum(0.5 - np.exp(-value), 0)


def _share(value: Floats) -> Floats:
    return np.clip(value, 0, 1)


@dataclass(frozen=True)
class Metric:
    name: str
    title: str
    meaning: str
    loss: str
    rising: bool
    from_loss: Callable[[Floats, Design], Floats]
    to_additive_scale: Callable[[Floats], Floats] = _log
    """The loss on a scale where the pilot's optimism is a constant."""
    from_additive_scale: Callable[[Floats], Floats] = np.exp
    chance_level: float | None = None
    """If set, the default goal is a share of the gain over this level, and not of the distance from 1."""
    usual_goal: float | None = None
    """If set, the default goal."""
    applies_to: Callable[[Family], bool] | None = None
    """Which families it applies to; by default those that list its loss."""
    specificity: float | None = None

    @property
    def is_proportion(self) -> bool:
        """Whether its loss lies between 0 and 1, and has no unit."""
        return self.loss not in ("mse", "mae")

    def variance_stabilise(self, loss: Floats) -> Floats:
        """The loss on a scale where its error hardly depends on its level."""
        return np.arcsin(np.sqrt(_share(loss))) if self.is_proportion else _log(loss)

    def undo_stabilising(self, value: Floats) -> Floats:
        return (
            np.sin(np.clip(value, 0, np.pi / 2)) ** 2
            if self.is_proportion
            else np.exp(np.minimum(value, 600))
        )

    def with_specificity(self, specificity: float | None) -> "Metric":
        """Sensitivity at a specificity. Any other metric stays as it is."""
        if self.loss != MISS_RATE or specificity is None:
            return self
        title = f"{self.title} at {100 * specificity:.4g}% specificity"
        return replace(self, title=title, loss=f"{MISS_RATE}@{specificity!r}", specificity=specificity)


def _complement(loss: Floats, design: Design) -> Floats:
    return 1 - loss


def _same(loss: Floats, design: Design) -> Floats:
    return loss


METRICS = {
    metric.name: metric
    for metric in (
        Metric(
            "rmse", "RMSE", "the typical error, in the target's units", "mse", False, lambda v, _: np.sqrt(v)
        ),
        Metric("mae", "MAE", "the average error, in the target's units", "mae", False, _same),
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
            _over_chance,
            _from_over_chance,
        ),
        Metric(
            "accuracy",
            "Accuracy",
            "the share of rows classified correctly",
            "error-rate",
            True,
            _complement,
            np.asarray,
            _share,
        ),
        Metric(
            "brier",
            "Brier score",
            "the mean squared error of the predicted probabilities",
            "brier",
            False,
            _same,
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
            _over_chance,
            _from_over_chance,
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
            _share,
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
            _share,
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
            _share,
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
            usual_goal=0.9,
            applies_to=lambda family: family.has_one_output,
        ),
    )
}


def metrics_for(family: str) -> list[str]:
    own = FAMILIES[family]
    return [
        name
        for name, one in METRICS.items()
        if (one.applies_to(own) if one.applies_to else one.loss in own.losses)
    ]


def choose_metric(name: str, family: str, specificity: float = USUAL_SPECIFICITY) -> Metric:
    if name not in metrics_for(family):
        raise SettingError(
            f"accuracy.metric is '{name}', which does not apply to the {family} family. "
            f"Choose from {listing(metrics_for(family))}."
        )
    return METRICS[name].with_specificity(specificity)


def default_goal(metric: Metric, ceiling: float, tolerance: float) -> float:
    """The level that falls short of the ceiling by ``tolerance``."""
    if metric.usual_goal is not None:
        return metric.usual_goal
    if metric.chance_level is not None:  # Never a goal that guessing meets.
        return round(metric.chance_level + max((ceiling - metric.chance_level) * (1 - tolerance), 0.01), 3)
    return 1 - (1 - ceiling) * (1 + tolerance) if metric.rising else ceiling * (1 + tolerance)


def check_goal(metric: str, goal: float) -> None:
    if METRICS[metric].rising and goal > 1:
        raise SettingError(
            f"accuracy.target is {goal:g}, but {METRICS[metric].title} is at most 1. Write 85% as 0.85."
        )


def baseline_loss(design: Design, loss: str) -> float:
    """That of a model with no features on new rows. ``deviance`` is on an estimator's scale."""
    if loss in ("auc", "c-index"):
        return 0.5
    y = design.y
    if design.classes:
        shares = design.class_counts
        if loss == "f1-shortfall" and len(shares) == 2:  # Its best guess is always to name the event.
            return float(1 - 2 * shares[1] / (shares.sum() + shares[1]))
        predicted = np.repeat(shares[None, :, None] / shares.sum(), len(y), axis=2)
    else:
        predicted = np.full((1, 1, len(y)), y.mean()) * (
            1 if design.offset is None else np.exp(design.offset)
        )
    decide = decision_loss(loss)
    rows = (
        decide(predicted, y, design.frequencies) if decide else loss_rows(loss, design.family, predicted, y)
    )
    is_variance = loss == "mse" or (loss == "deviance" and design.family.has_scale)
    return float(np.average(rows[0], weights=design.frequencies)) * (
        len(y) / (len(y) - 1) if is_variance else 1
    )


def baseline(design: Design, metric: Metric) -> float | None:
    """None for the calibration slope, which a model with no features does not have."""
    if metric.loss == SLOPE:
        return None
    return float(metric.from_loss(np.array(baseline_loss(design, metric.loss)), design))
