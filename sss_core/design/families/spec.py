"""What a family declares.

A row's negative log-likelihood is ``(cumulant(η) − y·η + constant(y)) / φ``. The linear predictor η has
shape (fits, outputs, rows): one output, or one for each class but the first for multinomial.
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
"""Trees and neighbours predict probabilities and counts of exactly 0, whose log-loss is infinite."""

LIKELIHOOD_LOSSES = ("log-loss", "log-likelihood")


def _undeclared(*arguments: Any) -> Any:
    raise NotImplementedError("The family does not declare this.")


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
    variance_root: Callable[[Floats], Floats] = lambda mean: np.ones_like(mean)[:, None]
    """The mean to R (fits, outputs, outputs, rows), where RᵀR is a row's covariance."""
    link: Callable[[Floats], Floats] = _undeclared
    """The mean of the response (outputs) to the intercept that gives it."""
    target: str = ""
    """The kind of target, as a menu names it."""
    target_problem: Callable[[pd.Series], str | None] = lambda target: None
    """Why a target does not suit this family, and what to do."""
    losses: tuple[str, ...] = LIKELIHOOD_LOSSES
    solver: str = "newton"
    """How it is fitted: a key of ``models.table.SOLVERS``."""
    likelihood: str | None = None
    """Its compiled form, one of ``kernels.layout.LIKELIHOODS``. With none, SciPy fits it, slowly."""
    needs_role: str | None = None
    """The role without which it has no meaning."""
    metric: str | None = None
    """What ``accuracy`` measures by default, where the deviance has no zero to be near."""
    usual_metric: str = "r2"
    """In which a study says how good its model is."""
    has_intercept: bool = True
    effect_is_ratio: bool = True
    """Whether users quote the exponential of a coefficient."""
    has_scale: bool = False
    """Whether the target has units and a noise of its own: it is standardised, and φ is estimated."""
    is_count: bool = False
    """Whether the mean has no bound, and fixes a variance that real data may exceed."""
    events: str = ""
    """What to call the rows with a target above zero, where a fit rests on how many there are."""
    draw: Callable[[Floats, Floats, np.random.Generator], Floats] = _undeclared
    """Each row's mean (fits, outputs, rows) and copies (fits, 1, rows) to the sum of outcomes drawn."""
    predicted_deviance: Callable[[Floats, Floats], Floats] = _undeclared
    """An estimator's predictions and the target to each row's deviance."""
    regressor_loss: str = "squared_error"
    """What scikit-learn calls this family's loss."""
    statsmodels_fit: Callable[[Any, Any, Floats], Any] = _undeclared
    """``statsmodels.api``, a design and coefficients to start from, to a fit with standard errors."""
    mean_name: str = "mean"
    """What a group's level of the target is called."""
    has_one_output: bool = True
    """Whether η is one number a row."""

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
    capped = np.minimum(eta, LARGEST_EXPONENT)
    return np.exp(capped, out=capped)


def output_pairs(outputs: int) -> list[tuple[int, int]]:
    return [(a, b) for a in range(outputs) for b in range(a, outputs)]
