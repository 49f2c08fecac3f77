"""Two classes or more: logistic regression, and its multinomial form."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sss_core.arrays import Floats
from sss_core.design.effect_scale import EffectScale
from sss_core.design.families.spec import (
    LIKELIHOOD_LOSSES,
    SMALLEST_PREDICTION,
    Family,
    capped_exp,
    output_pairs,
)


def _softplus(eta: Floats) -> Floats:
    # Several times faster than np.logaddexp, which has no vectorised loop.
    result = np.abs(eta[:, 0])
    np.exp(np.negative(result, out=result), out=result)
    result += 1
    np.log(result, out=result)
    result += np.maximum(eta[:, 0], 0)
    return result


def _sigmoid(eta: Floats) -> Floats:
    odds = capped_exp(eta)
    odds /= 1 + odds
    return odds


def _shifted_odds(eta: Floats) -> tuple[Floats, Floats, Floats]:
    """exp(η − top), its sum with the first class's share, and top, which keeps every term at most 1."""
    top = np.maximum(eta.max(axis=1), 0)
    odds = eta - top[:, None]
    np.exp(odds, out=odds)
    return odds, odds.sum(axis=1) + np.exp(-top), top


def _log_sum_exp(eta: Floats) -> Floats:
    _, total, top = _shifted_odds(eta)
    return np.log(total, out=total) + top


def _softmax(eta: Floats) -> Floats:
    odds, total, _ = _shifted_odds(eta)
    odds /= total[:, None]
    return odds


def _class_covariance(mean: Floats) -> Floats:
    pairs = output_pairs(mean.shape[1])
    result = np.empty((len(mean), len(pairs), mean.shape[2]), mean.dtype)
    for index, (a, b) in enumerate(pairs):
        np.subtract(1.0 if a == b else 0.0, mean[:, b], out=result[:, index])
        result[:, index] *= mean[:, a]
    return result


def _class_root(mean: Floats) -> Floats:
    root, first = np.sqrt(mean), np.sqrt(np.maximum(1 - mean.sum(axis=1), 0))
    outer = root[:, :, None] * root[:, None] / (1 + first[:, None, None])
    return (np.eye(mean.shape[1])[..., None] - outer) * root[:, None]


def _zeros(response: Floats, dispersion: float = 1.0) -> Floats:
    return np.zeros(response.shape[1])


def class_probabilities(mean: Floats) -> Floats:
    """Put the first class back: (fits, classes − 1, rows) to (fits, classes, rows)."""
    return np.concatenate([np.maximum(1 - mean.sum(axis=1, keepdims=True), 0), mean], axis=1)


def _draw(mean: Floats, copies: Floats, source: np.random.Generator) -> Floats:
    expected = class_probabilities(mean)
    chances = (expected / expected.sum(axis=1, keepdims=True)).transpose(0, 2, 1)
    return source.multinomial(copies[:, 0].astype(int), chances).transpose(0, 2, 1)[:, 1:].astype(float)


def _predicted_deviance(predicted: Floats, y: Floats) -> Floats:
    chance = predicted[:, y.astype(int), np.arange(len(y))]
    return -2 * np.log(np.maximum(chance, SMALLEST_PREDICTION))


def _multinomial_fit(sm: Any, design: Any, start: Floats) -> Any:
    return sm.MNLogit(design.y, design.x).fit(start.ravel(), method="lbfgs", maxiter=2000, disp=0)


def _more_than_two(target: pd.Series) -> str | None:
    if target.nunique() <= 2:
        return None
    other = "gaussian" if target.dtype.kind in "iuf" else "multinomial"
    return (
        f"The binomial family needs two classes, but '{target.name}' has {target.nunique():,} different "
        f"values. Choose {other}, or recode the target as two classes."
    )


MULTINOMIAL = Family(
    name="multinomial",
    title="multinomial logistic regression",
    effect=EffectScale.ODDS_RATIO,
    classifies=True,
    cumulant=_log_sum_exp,
    mean=_softmax,
    variance=_class_covariance,
    saturated=_zeros,
    constant=_zeros,
    variance_root=_class_root,
    link=lambda mean: np.log(mean / (1 - mean.sum())),
    target="Several classes",
    mean_name="risk",
    likelihood="softmax",
    usual_metric="accuracy",
    losses=(*LIKELIHOOD_LOSSES, "brier", "error-rate", "auc"),
    draw=_draw,
    predicted_deviance=_predicted_deviance,
    statsmodels_fit=_multinomial_fit,
    has_one_output=False,
)
BINOMIAL = replace(
    MULTINOMIAL,
    name="binomial",
    title="logistic regression",
    cumulant=_softplus,
    mean=_sigmoid,
    target="Two classes",
    likelihood="logistic",
    usual_metric="auc",
    target_problem=_more_than_two,
    has_one_output=True,
    statsmodels_fit=lambda sm, design, start: sm.GLM(
        design.y, design.x, sm.families.Binomial(), freq_weights=design.copies
    ).fit(),
)
