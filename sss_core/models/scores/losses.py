"""Losses of predictions. Lower is better for every one.

Predictions are (fits, outputs, rows): the mean for a numeric target, and every class's probability for a
classification. ``y`` holds the numbers or the class codes. So ``[:, 0]`` is a numeric target's mean, for each
fit and row.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from sss_core.arrays import Flags, Floats
from sss_core.design.families.spec import LIKELIHOOD_LOSSES, Family
from sss_core.design.families.table import FAMILIES
from sss_core.errors import SettingError, quote_names, unknown_name_error
from sss_core.models.scores import calibration, decisions


@dataclass(frozen=True)
class Loss:
    """A loss that a user can choose by ``name``, with the names of the families that it applies to."""

    name: str
    title: str
    families: tuple[str, ...]
    rows: Callable[[Floats, Floats], Floats] | None
    """A function from predictions and ``y`` to each row's part (fits, rows), whose mean is the loss.

    It is None where only the model can compute the loss, as for the likelihood.
    """


SLOPE, MISS_RATE = "slope-shortfall", "miss-rate"
"""The names of 1 − the calibration slope, and of 1 − sensitivity, which is written ``miss-rate@SPECIFICITY``.
"""
DECISIONS: dict[str, Callable[..., Floats]] = {
    "balanced-error": decisions.balanced_error,
    "f1-shortfall": decisions.f1_shortfall,
}
"""The losses of predicted classes, by name.

Like ``SLOPE`` and ``MISS_RATE``, they only measure a score that the user wants to reach, such as an F1 of
0.8. They are not in ``LOSSES``, so they cannot be chosen as a study's loss.
"""


def _brier(predicted: Floats, y: Floats) -> Floats:
    """Return each row's Brier score: (p − y)² of the event for two classes, or else its sum over classes."""
    classes = predicted.shape[1]
    squares = ((predicted - (y == np.arange(classes)[:, None])) ** 2).sum(axis=1)
    return squares / 2 if classes == 2 else squares


def _misranked(scores: Floats, positive: Flags, weights: Floats) -> Floats:
    """Return, for each row, the weighted share of the other class that it is ranked wrongly against.

    Ties count half. ``scores`` and the result are (fits, rows).
    """
    order = np.argsort(scores, axis=1)
    ranked = np.take_along_axis(scores, order, axis=1)
    weights = np.take_along_axis(np.broadcast_to(weights, scores.shape), order, axis=1)
    is_positive = positive[order]
    starts_run = np.ones(ranked.shape, bool)
    starts_run[:, 1:] = ranked[:, 1:] != ranked[:, :-1]
    has_ties = not starts_run.all()

    def share_below(class_weights: Floats) -> Floats:
        """Return the share of ``class_weights`` that lies below each sorted row, counting ties half."""
        weight_through = np.cumsum(class_weights, axis=1)
        weight_before = weight_through - class_weights
        if has_ties:
            weight_before = np.maximum.accumulate(np.where(starts_run, weight_before, 0), axis=1)
            ends = np.where(np.roll(starts_run, -1, axis=1), weight_through, np.inf)
            weight_through = np.minimum.accumulate(ends[:, ::-1], axis=1)[:, ::-1]
        return (weight_before + weight_through) / (2 * np.maximum(weight_through[:, -1:], 1e-300))

    wrong = np.where(is_positive, 1 - share_below(weights * ~is_positive), share_below(weights * is_positive))
    in_row_order = np.empty(scores.shape)
    np.put_along_axis(in_row_order, order, wrong, axis=1)
    return in_row_order


def auc_rows(predicted: Floats, y: Floats, weights: Floats | None = None) -> Floats:
    """Return 1 − AUC plus each row's influence on it (fits, rows), from DeLong's placement values.

    With L = 1 − AUC, a row's value is L + (v − L)/s, where v is the share of the other class that it is
    ranked wrongly against, and s is its own class's share of the rows. With more than two classes, the result
    is the mean over each class against the rest. Only the classes in ``y`` count. ``weights``, which is
    (rows) or (fits, rows), weighs the rows in every share; None weighs them equally.
    """
    weights = np.ones(len(y)) if weights is None else weights
    present_classes = np.unique(y)
    by_class = []
    for code in present_classes[1:] if len(present_classes) == 2 else present_classes:
        positive = y == code
        misranked = _misranked(predicted[:, int(code)], positive, weights)
        total = weights.sum(axis=-1, keepdims=True)
        prevalence = np.clip((weights * positive).sum(axis=-1, keepdims=True) / total, 1e-12, 1 - 1e-12)
        own_class_share = np.where(positive, prevalence, 1 - prevalence)
        loss = (misranked * weights / own_class_share).sum(axis=1, keepdims=True) / (2 * total)
        by_class.append(loss + (misranked - loss) / own_class_share)
    return np.mean(by_class, axis=0)


def _loss(name: str, title: str, rows: Callable[[Floats, Floats], Floats] | None = None) -> Loss:
    """Return a ``Loss`` that applies to every family which lists ``name`` among its losses."""
    families = tuple(family.name for family in FAMILIES.values() if name in family.losses)
    return Loss(name, title, families, rows)


LOSSES = {
    loss.name: loss
    for loss in (
        _loss("log-loss", "log-loss per row"),
        _loss("log-likelihood", "minus the total log-likelihood"),
        _loss("mse", "mean squared error", lambda mean, y: (mean[:, 0] - y) ** 2),
        _loss("mae", "mean absolute error", lambda mean, y: np.abs(mean[:, 0] - y)),
        _loss("brier", "Brier score", _brier),
        _loss("error-rate", "share misclassified", lambda p, y: (p.argmax(axis=1) != y).astype(float)),
        _loss("auc", "1 − AUC", auc_rows),
        _loss("c-index", "1 − concordance"),
    )
}


def decision_loss(name: str) -> Callable[..., Floats] | None:
    """Return the function of a loss of predicted classes, or None if ``name`` is any other loss.

    The function takes the predictions, ``y`` and, optionally, the rows' weights.
    """
    kind, _, specificity = name.partition("@")
    return partial(decisions.miss_rate, float(specificity)) if kind == MISS_RATE else DECISIONS.get(name)


def is_likelihood(name: str) -> bool:
    """Return whether the loss is the deviance or another form of the log-likelihood."""
    return name in (*LIKELIHOOD_LOSSES, "deviance")


def loss_rows(name: str, family: Family, predicted: Floats, y: Floats) -> Floats:
    """Return each row's part (fits, rows) of the loss ``name``, whose mean over the rows is the loss.

    Any name that has no function for its rows gets the deviance. That is meant for the likelihood losses, but
    ``c-index`` and unknown names are not refused.
    """
    if name == SLOPE:
        return calibration.shortfall_rows(family, predicted, y)
    score = LOSSES[name].rows if name in LOSSES else decision_loss(name)
    return score(predicted, y) if score else deviance_rows(family, predicted, y)


def losses_for(family: str) -> list[str]:
    """Return the names of the losses that apply to the family of this name."""
    return list(FAMILIES[family].losses)


def check_loss(name: str, family: Family) -> None:
    """Raise ``SettingError`` if the loss is unknown, or does not apply to the family."""
    if name not in LOSSES:
        raise unknown_name_error("loss", name, LOSSES)
    if name not in family.losses:
        raise SettingError(
            f"The loss '{name}' does not apply to the {family.name} family. "
            f"Choose from {quote_names(losses_for(family.name))}."
        )


def deviance_rows(family: Family, predicted: Floats, y: Floats) -> Floats:
    """Return each row's deviance (fits, rows), for predictions that come with no linear predictor."""
    return family.predicted_deviance(predicted, y)


def loss_unit(name: str, value: float, rows: float) -> float:
    """Return about how far a loss, now at ``value``, moves when the log-loss per row moves by one.

    This puts a default threshold on the loss's own scale. The total log-likelihood moves by the number of
    ``rows``. A gaussian log-loss is MSE/(2φ) plus a constant, with φ near the MSE, so the MSE moves by twice
    its value and the MAE by once its value. The Brier score moves by about half, as it does near even odds.
    Any other loss gets 1: exactly so for the log-loss, and for want of a conversion for the error rate, the
    AUC and the concordance.
    """
    return {"log-likelihood": float(rows), "mse": 2 * value, "mae": value, "brier": 0.5}.get(name, 1.0)
