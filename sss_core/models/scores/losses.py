"""Losses of predictions. Lower is better for every one.

Predictions are (fits, outputs, rows): the mean for a numeric target, and every class's probability for
a classification. ``y`` holds the numbers or the class codes.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from sss_core.arrays import Floats
from sss_core.design.families.spec import LIKELIHOOD_LOSSES, Family
from sss_core.design.families.table import FAMILIES
from sss_core.errors import SettingError, listing, unknown
from sss_core.models.scores import calibration, decisions


@dataclass(frozen=True)
class Loss:
    name: str
    title: str
    families: tuple[str, ...]
    rows: Callable[[Floats, Floats], Floats] | None
    """Each row's part (fits, rows), whose mean is the loss. None where only the model can give it."""


SLOPE, MISS_RATE = "slope-shortfall", "miss-rate"
DECISIONS: dict[str, Callable[..., Floats]] = {
    "balanced-error": decisions.balanced_error,
    "f1-shortfall": decisions.f1_shortfall,
}
"""These, the slope and ``miss-rate@SPECIFICITY`` serve goals alone."""


def _brier(predicted: Floats, y: Floats) -> Floats:
    classes = predicted.shape[1]
    squares = ((predicted - (y == np.arange(classes)[:, None])) ** 2).sum(axis=1)
    return squares / 2 if classes == 2 else squares


def _misranked(scores: Floats, positive: Floats, weights: Floats) -> Floats:
    """For each row, the share of the other class that it is ranked wrongly against; ties count half."""
    order = np.argsort(scores, axis=1)
    ranked = np.take_along_axis(scores, order, axis=1)
    weights = np.take_along_axis(np.broadcast_to(weights, scores.shape), order, axis=1)
    is_positive = positive[order]
    new = np.ones(ranked.shape, bool)
    new[:, 1:] = ranked[:, 1:] != ranked[:, :-1]
    tied = not new.all()

    def share_below(mass: Floats) -> Floats:
        through = np.cumsum(mass, axis=1)
        before = through - mass
        if tied:
            before = np.maximum.accumulate(np.where(new, before, 0), axis=1)
            ends = np.where(np.roll(new, -1, axis=1), through, np.inf)
            through = np.minimum.accumulate(ends[:, ::-1], axis=1)[:, ::-1]
        return (before + through) / (2 * np.maximum(through[:, -1:], 1e-300))

    wrong = np.where(is_positive, 1 - share_below(weights * ~is_positive), share_below(weights * is_positive))
    result = np.empty(scores.shape)
    np.put_along_axis(result, order, wrong, axis=1)
    return result


def auc_rows(predicted: Floats, y: Floats, weights: Floats | None = None) -> Floats:
    """1 − AUC as DeLong's part for each row; with more than two classes, the mean of one against the rest."""
    weights = np.ones(len(y)) if weights is None else weights
    present = np.unique(y)
    parts = []
    for code in present[1:] if len(present) == 2 else present:
        positive = y == code
        wrong = _misranked(predicted[:, int(code)], positive, weights)
        total = weights.sum(axis=-1, keepdims=True)
        share = np.clip((weights * positive).sum(axis=-1, keepdims=True) / total, 1e-12, 1 - 1e-12)
        own = np.where(positive, share, 1 - share)
        level = (wrong * weights / own).sum(axis=1, keepdims=True) / (2 * total)
        parts.append(level + (wrong - level) / own)
    return np.mean(parts, axis=0)


def _loss(name: str, title: str, rows: Callable[[Floats, Floats], Floats] | None = None) -> Loss:
    return Loss(name, title, tuple(one.name for one in FAMILIES.values() if name in one.losses), rows)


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
    """It takes the rows' weights too."""
    kind, _, specificity = name.partition("@")
    return partial(decisions.miss_rate, float(specificity)) if kind == MISS_RATE else DECISIONS.get(name)


def is_likelihood(name: str) -> bool:
    return name in (*LIKELIHOOD_LOSSES, "deviance")


def loss_rows(name: str, family: Family, predicted: Floats, y: Floats) -> Floats:
    """Each row's part of any loss of predictions. The likelihood's are given as the deviance."""
    if name == SLOPE:
        return calibration.shortfall_rows(family, predicted, y)
    score = LOSSES[name].rows if name in LOSSES else decision_loss(name)
    return score(predicted, y) if score else deviance_rows(family, predicted, y)


def losses_for(family: str) -> list[str]:
    return list(FAMILIES[family].losses)


def check_loss(name: str, family: Family) -> None:
    if name not in LOSSES:
        raise unknown("loss", name, LOSSES)
    if name not in family.losses:
        raise SettingError(
            f"The loss '{name}' does not apply to the {family.name} family. "
            f"Choose from {listing(losses_for(family.name))}."
        )


def deviance_rows(family: Family, predicted: Floats, y: Floats) -> Floats:
    """Each row's deviance for predictions that come with no linear predictor."""
    return family.predicted_deviance(predicted, y)


def loss_unit(name: str, level: float, rows: float) -> float:
    """About how far a loss at ``level`` moves when the log-loss moves by one: its thresholds' scale."""
    return {"log-likelihood": float(rows), "mse": 2 * level, "mae": level, "brier": 0.5}.get(name, 1.0)
