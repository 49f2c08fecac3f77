"""The four exponential families, each with its canonical link.

A row's negative log-likelihood is ``(cumulant(η) − y·η + constant(y)) / φ``. The linear predictor η has
shape (fits, outputs, rows): one output, or one for each class but the first for multinomial.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from sss_core.arrays import Floats

LARGEST_EXPONENT = 80.0
"""exp(η) is capped here, so that a wild fit on a tiny sample gives a huge loss and not an infinite one."""


@dataclass(frozen=True)
class Family:
    name: str
    title: str
    effect: str
    """What a coefficient is called on the scale users quote it."""
    classifies: bool
    cumulant: Callable[[Floats], Floats]
    """η to (fits, rows)."""
    mean: Callable[[Floats], Floats]
    variance: Callable[[Floats], Floats]
    """The mean to the upper triangle of a row's covariance: (fits, pairs of outputs, rows)."""
    saturated: Callable[[Floats], Floats]
    """The response (outputs, rows) to the least value of ``cumulant(η) − y·η`` in each row."""
    constant: Callable[[Floats, float], Floats]
    """The response and φ to the part of the negative log-likelihood that no fit changes."""


def _exp(eta: Floats) -> Floats:
    capped = np.minimum(eta, LARGEST_EXPONENT)
    return np.exp(capped, out=capped)


def _softplus(eta: Floats) -> Floats:
    # Several times faster than np.logaddexp, which has no vectorised loop.
    result = np.abs(eta[:, 0])
    np.exp(np.negative(result, out=result), out=result)
    result += 1
    np.log(result, out=result)
    result += np.maximum(eta[:, 0], 0)
    return result


def _sigmoid(eta: Floats) -> Floats:
    odds = _exp(eta)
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


def output_pairs(outputs: int) -> list[tuple[int, int]]:
    return [(a, b) for a in range(outputs) for b in range(a, outputs)]


def _class_covariance(mean: Floats) -> Floats:
    pairs = output_pairs(mean.shape[1])
    result = np.empty((len(mean), len(pairs), mean.shape[2]), mean.dtype)
    for index, (a, b) in enumerate(pairs):
        np.subtract(float(a == b), mean[:, b], out=result[:, index])
        result[:, index] *= mean[:, a]
    return result


def _zeros(response: Floats, dispersion: float = 1.0) -> Floats:
    return np.zeros(response.shape[1])


GAUSSIAN = Family(
    name="gaussian",
    title="linear regression",
    effect="slope",
    classifies=False,
    cumulant=lambda eta: eta[:, 0] ** 2 / 2,
    mean=lambda eta: eta,
    variance=np.ones_like,
    saturated=lambda y: -(y[0] ** 2) / 2,
    constant=lambda y, dispersion: (y[0] ** 2 + dispersion * np.log(2 * np.pi * dispersion)) / 2,
)
BINOMIAL = Family(
    name="binomial",
    title="logistic regression",
    effect="odds ratio",
    classifies=True,
    cumulant=_softplus,
    mean=_sigmoid,
    variance=_class_covariance,
    saturated=_zeros,
    constant=_zeros,
)
MULTINOMIAL = Family(
    name="multinomial",
    title="multinomial logistic regression",
    effect="odds ratio",
    classifies=True,
    cumulant=_log_sum_exp,
    mean=_softmax,
    variance=_class_covariance,
    saturated=_zeros,
    constant=_zeros,
)
POISSON = Family(
    name="poisson",
    title="Poisson regression",
    effect="rate ratio",
    classifies=False,
    cumulant=lambda eta: _exp(eta[:, 0]),
    mean=_exp,
    variance=np.copy,
    saturated=lambda y: y[0] - special.xlogy(y[0], y[0]),
    constant=lambda y, dispersion: special.gammaln(y[0] + 1),
)

FAMILIES = {family.name: family for family in (GAUSSIAN, BINOMIAL, MULTINOMIAL, POISSON)}


def class_probabilities(mean: Floats) -> Floats:
    """Put the first class back: (fits, classes − 1, rows) to (fits, classes, rows)."""
    return np.concatenate([np.maximum(1 - mean.sum(axis=1, keepdims=True), 0), mean], axis=1)
