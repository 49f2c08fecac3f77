"""Define ``Family``, the record of all that differs between kinds of regression.

A row's negative log-likelihood is ``(cumulant(η) − y·η + constant(y)) / φ``, where y is the response and φ
the dispersion. The linear predictor η has shape (fits, outputs, rows), as many fits are computed at once.
There is one output, except that the multinomial family has one for each class but the first. An estimator is
a scikit-learn model.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sss_core.arrays import Floats
from sss_core.design.effect_scale import EffectScale
from sss_core.limits import LARGEST_EXPONENT
from sss_core.notes import number, percent

SMALLEST_PREDICTION = 1e-3
"""The floor on an estimator's predicted probability or count. Set by judgement.

Trees and nearest neighbours can predict exactly 0, whose log-loss is infinite.
"""

LIKELIHOOD_LOSSES = ("log-loss", "log-likelihood")
"""The losses that every family has: the negative log-likelihood per row, and in total."""


def _undeclared(*arguments: Any) -> Any:
    """Stand in for a function that a family does not supply, and raise if it is called."""
    raise NotImplementedError("The family does not declare this.")


@dataclass(frozen=True)
class Family:
    """An exponential family with its canonical link, and how to fit, simulate and describe its model."""

    name: str
    title: str
    """The model's name in a sentence, such as "logistic regression"."""
    effect: str
    """What a coefficient is called on the scale on which users quote it, such as "odds ratio"."""
    classifies: bool
    """Whether the target holds classes."""
    cumulant: Callable[[Floats], Floats]
    """The cumulant function, from η to an array (fits, rows)."""
    mean: Callable[[Floats], Floats]
    """The inverse link, from η to the response's mean, of the same shape."""
    variance: Callable[[Floats], Floats]
    """The variance function, from the mean to each row's covariance at a dispersion of 1.

    It returns the upper triangle, of shape (fits, pairs of outputs, rows), in the order of ``output_pairs``.
    """
    saturated: Callable[[Floats], Floats]
    """A function of the response (outputs, rows) that gives each row's least ``cumulant(η) − y·η``."""
    constant: Callable[[Floats, float], Floats]
    """A function of the response and φ that gives each row's ``constant(y)``, which no fit changes."""
    variance_root: Callable[[Floats], Floats] = lambda mean: np.ones_like(mean)[:, None]
    """A function of the mean that gives R (fits, outputs, outputs, rows), with RᵀR a row's covariance."""
    link: Callable[[Floats], Floats] = _undeclared
    """The link, from the response's overall mean (outputs) to the intercept that gives that mean."""
    target: str = ""
    """The kind of target, as a menu names it."""
    target_problem: Callable[[pd.Series], str | None] = lambda target: None
    """A function that says why a target does not suit this family and what to do, or None if it suits."""
    losses: tuple[str, ...] = LIKELIHOOD_LOSSES
    """The names of the losses that apply to this family."""
    solver: str = "newton"
    """The algorithm that fits the model, as a key of ``models.table.SOLVERS``."""
    likelihood: str | None = None
    """The compiled likelihood, one of ``kernels.layout.LIKELIHOODS``. With None, SciPy fits it, slowly."""
    needs_role: str | None = None
    """The setting that must name a further column, such as ``time`` for a Cox model, or None."""
    metric: str | None = None
    """The default metric of the ``accuracy`` method, or None for the deviance.

    A family needs one if the level of its deviance is arbitrary, as a partial likelihood's is.
    """
    reported_metric: str = "r2"
    """The metric in which a study reports how good its model is."""
    has_intercept: bool = True
    effect_is_ratio: bool = True
    """Whether users quote the exponential of a coefficient."""
    has_scale: bool = False
    """Whether the target has units and a free error variance, so it is standardised and φ is estimated."""
    is_count: bool = False
    """Whether the target is an unbounded count, whose mean fixes a variance that real data may exceed."""
    events: str = ""
    """What to call the rows with a target above zero, or empty if a fit does not depend on their number."""
    draw: Callable[[Floats, Floats, np.random.Generator], Floats] = _undeclared
    """A function that simulates each row's outcomes, and returns their sum (fits, outputs, rows).

    It takes the means (fits, outputs, rows), how many outcomes to draw for each row (fits, 1, rows), and a
    random generator.
    """
    predicted_deviance: Callable[[Floats, Floats], Floats] = _undeclared
    """A function of an estimator's predictions and the target that gives the deviances (fits, rows)."""
    regressor_loss: str = "squared_error"
    """The name that scikit-learn gives this family's loss."""
    statsmodels_fit: Callable[[Any, Any, Floats], Any] = _undeclared
    """A function that fits the model with statsmodels, for its standard errors.

    It takes the module ``statsmodels.api``, a ``Design`` and the coefficients to start from.
    """
    mean_name: str = "mean"
    """What a group's mean of the target is called, such as "risk" or "rate"."""
    has_one_output: bool = True
    """Whether η is a single number for each row."""

    @property
    def effect_scale(self) -> EffectScale:
        """The scale of ``effect``, which a family that a program declares may have named in its own words."""
        if self.effect in set(EffectScale):
            return EffectScale(self.effect)
        return EffectScale.RATIO if self.effect_is_ratio else EffectScale.SLOPE

    def format_mean(self, mean: float) -> str:
        """Write a group's mean: a risk as a percentage, and a rate or an amount as a number."""
        return number(mean) if self.is_count or self.has_scale else percent(mean)


def capped_exp(eta: Floats) -> Floats:
    """Return exp(η), with η capped at ``LARGEST_EXPONENT`` so that it cannot overflow."""
    capped = np.minimum(eta, LARGEST_EXPONENT)
    return np.exp(capped, out=capped)


def output_pairs(outputs: int) -> list[tuple[int, int]]:
    """Return the indices (a, b) with a ≤ b of a square matrix's upper triangle, row by row."""
    return [(a, b) for a in range(outputs) for b in range(a, outputs)]
