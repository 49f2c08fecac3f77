"""The binomial and multinomial families: logistic regression for two classes or more.

The first class is the reference, and η holds the log odds of each other class against it. Both η and the
mean, which holds those classes' probabilities, have shape (fits, classes − 1, rows). With two classes,
``eta[:, 0]`` is the only output.
"""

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

_MAX_ITERATIONS = 2000
"""The most L-BFGS steps in statsmodels' multinomial fit. It is a generous limit, set by judgement."""


def _softplus(eta: Floats) -> Floats:
    """Return log(1 + exp(η)), the binomial cumulant, of shape (fits, rows), without overflow."""
    # Several times faster than np.logaddexp, which has no vectorised loop.
    result = np.abs(eta[:, 0])
    np.exp(np.negative(result, out=result), out=result)
    result += 1
    np.log(result, out=result)
    result += np.maximum(eta[:, 0], 0)
    return result


def _sigmoid(eta: Floats) -> Floats:
    """Return exp(η)/(1 + exp(η)), the probability of the event."""
    odds = capped_exp(eta)
    odds /= 1 + odds
    return odds


def _shifted_odds(eta: Floats) -> tuple[Floats, Floats, Floats]:
    """Return exp(η − s), its sum over all classes with the reference's exp(−s), and the shift s.

    The shift is the largest of 0 and a row's η, so that no term exceeds 1 or overflows.
    """
    shift = np.maximum(eta.max(axis=1), 0)
    odds = eta - shift[:, None]
    np.exp(odds, out=odds)
    return odds, odds.sum(axis=1) + np.exp(-shift), shift


def _log_sum_exp(eta: Floats) -> Floats:
    """Return log(1 + Σ exp(η)), the multinomial cumulant, of shape (fits, rows)."""
    _, total, shift = _shifted_odds(eta)
    return np.log(total, out=total) + shift


def _softmax(eta: Floats) -> Floats:
    """Return exp(η)/(1 + Σ exp(η)), the probability of each class but the reference."""
    odds, total, _ = _shifted_odds(eta)
    odds /= total[:, None]
    return odds


def _class_covariance(mean: Floats) -> Floats:
    """Return the upper triangle of diag(p) − ppᵀ for probabilities p, as (fits, pairs of outputs, rows)."""
    pairs = output_pairs(mean.shape[1])
    result = np.empty((len(mean), len(pairs), mean.shape[2]), mean.dtype)
    for index, (a, b) in enumerate(pairs):
        np.subtract(1.0 if a == b else 0.0, mean[:, b], out=result[:, index])
        result[:, index] *= mean[:, a]
    return result


def _class_covariance_root(mean: Floats) -> Floats:
    """Return R (fits, outputs, outputs, rows) such that RᵀR is a row's covariance, diag(p) − ppᵀ.

    R = (I − ssᵀ/(1 + √p₀))·diag(s), where s = √p and p₀ is the probability of the reference class.
    """
    root = np.sqrt(mean)
    reference_root = np.sqrt(np.maximum(1 - mean.sum(axis=1), 0))
    outer = root[:, :, None] * root[:, None] / (1 + reference_root[:, None, None])
    return (np.eye(mean.shape[1])[..., None] - outer) * root[:, None]


def _zeros(response: Floats, dispersion: float = 1.0) -> Floats:
    """Return 0 for each row, which for classes is both the saturated value and the constant term."""
    return np.zeros(response.shape[1])


def class_probabilities(mean: Floats) -> Floats:
    """Prepend the reference class's probability, turning (fits, classes − 1, rows) into all the classes."""
    return np.concatenate([np.maximum(1 - mean.sum(axis=1, keepdims=True), 0), mean], axis=1)


def _draw_class_counts(mean: Floats, frequencies: Floats, rng: np.random.Generator) -> Floats:
    """Draw as many classes for each row as ``frequencies`` says, and count all but the reference."""
    unnormalised = class_probabilities(mean)
    probabilities = (unnormalised / unnormalised.sum(axis=1, keepdims=True)).transpose(0, 2, 1)
    counts = rng.multinomial(frequencies[:, 0].astype(int), probabilities)  # (fits, rows, classes)
    return counts.transpose(0, 2, 1)[:, 1:].astype(float)


def _predicted_deviance(predicted: Floats, y: Floats) -> Floats:
    """Return −2 log of the probability that ``predicted`` (fits, classes, rows) gives each row's class.

    That probability is floored at ``SMALLEST_PREDICTION``.
    """
    probability = predicted[:, y.astype(int), np.arange(len(y))]
    return -2 * np.log(np.maximum(probability, SMALLEST_PREDICTION))


def _multinomial_fit(sm: Any, design: Any, start: Floats) -> Any:
    """Fit the multinomial model to ``design`` with statsmodels (``sm``), from the coefficients ``start``."""
    return sm.MNLogit(design.y, design.x).fit(start.ravel(), method="lbfgs", maxiter=_MAX_ITERATIONS, disp=0)


def _binomial_target_problem(target: pd.Series) -> str | None:
    """Return an error message if the target has more than two values, and otherwise None."""
    if target.nunique() <= 2:
        return None
    suggested_family = "gaussian" if target.dtype.kind in "iuf" else "multinomial"
    return (
        f"The binomial family needs two classes, but '{target.name}' has {target.nunique():,} different "
        f"values. Choose {suggested_family}, or recode the target as two classes."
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
    variance_root=_class_covariance_root,
    link=lambda mean: np.log(mean / (1 - mean.sum())),
    target="Several classes",
    mean_name="risk",
    likelihood="softmax",
    reported_metric="accuracy",
    losses=(*LIKELIHOOD_LOSSES, "brier", "error-rate", "auc"),
    draw=_draw_class_counts,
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
    reported_metric="auc",
    target_problem=_binomial_target_problem,
    has_one_output=True,
    statsmodels_fit=lambda sm, design, start: sm.GLM(
        design.y, design.x, sm.families.Binomial(), freq_weights=design.frequencies
    ).fit(),
)
