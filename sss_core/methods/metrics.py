"""The measures of performance that users know, each a monotone function of one loss."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from sss_core.arrays import Floats
from sss_core.design.families.table import FAMILIES
from sss_core.design.matrix import Design
from sss_core.errors import SettingError, listing
from sss_core.models.losses import LOSSES, deviance_rows


def _log(loss: Floats) -> Floats:
    return np.log(np.maximum(loss, 1e-300))


def _squared_separation(loss: Floats) -> Floats:
    """Minus the squared probit of the AUC. Fitting noise adds to this a constant, even where AUC is ½."""
    probit = special.ndtri(np.clip(1 - loss, 1e-6, 1 - 1e-6))
    return -probit * np.abs(probit)


def _from_separation(value: Floats) -> Floats:
    return special.ndtr(-np.sqrt(np.maximum(-value, 0)))


@dataclass(frozen=True)
class Metric:
    name: str
    title: str
    meaning: str
    loss: str
    rising: bool
    from_loss: Callable[[Floats, Design], Floats]
    additive: Callable[[Floats], Floats] = _log
    """The loss on a scale where the pilot's optimism is a constant."""
    restore: Callable[[Floats], Floats] = np.exp
    chance: float | None = None
    """If set, the default goal is a share of the gain over this level, and not of the distance from 1."""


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
            lambda loss, design: 1 - loss / design.y.var(ddof=1),
        ),
        Metric(
            "auc",
            "AUC",
            "the chance that a row of a class scores above a row outside it; 0.5 is guessing",
            "auc",
            True,
            _complement,
            _squared_separation,
            _from_separation,
        ),
        Metric(
            "accuracy",
            "Accuracy",
            "the share of rows classified correctly",
            "error-rate",
            True,
            _complement,
            np.asarray,
            lambda value: np.clip(value, 0, 1),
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
            _squared_separation,
            _from_separation,
            chance=0.5,
        ),
    )
}


def metrics_for(family: str) -> list[str]:
    return [name for name, metric in METRICS.items() if metric.loss in FAMILIES[family].losses]


def choose_metric(name: str, family: str) -> Metric:
    if name not in metrics_for(family):
        raise SettingError(
            f"accuracy.metric is '{name}', which does not apply to the {family} family. "
            f"Choose from {listing(metrics_for(family))}."
        )
    return METRICS[name]


def default_goal(metric: Metric, ceiling: float, tolerance: float) -> float:
    """The level that falls short of the ceiling by ``tolerance``."""
    if metric.chance is not None:  # Never a goal that guessing meets.
        return round(metric.chance + max((ceiling - metric.chance) * (1 - tolerance), 0.01), 3)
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
        shares = np.bincount(y.astype(int), design.copies, len(design.classes))
        predicted = np.repeat(shares[None, :, None] / shares.sum(), len(y), axis=2)
    else:
        predicted = np.full((1, 1, len(y)), y.mean()) * (
            1 if design.offset is None else np.exp(design.offset)
        )
    scorer = LOSSES[loss].rows if loss in LOSSES else None
    rows = scorer(predicted, y) if scorer else deviance_rows(design.family, predicted, y)
    is_variance = loss == "mse" or (loss == "deviance" and design.family.has_scale)
    return float(np.average(rows[0], weights=design.copies)) * (len(y) / (len(y) - 1) if is_variance else 1)


def baseline(design: Design, metric: Metric) -> float:
    return float(metric.from_loss(np.array(baseline_loss(design, metric.loss)), design))
