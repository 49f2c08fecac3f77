"""What the features gain over having none, once the pilot's luck is taken off."""

from dataclasses import dataclass, replace

import numpy as np

from sss_core.methods.forecast.interval_factors import IntervalFactors, excess_interval_factors
from sss_core.methods.forecast.signal import null_model_scores, shows_signal
from sss_core.methods.spec import Context
from sss_core.models.regression.glm import GLM
from sss_core.resampling.replicates import Z90

NO_GAIN = "Once its luck is taken off, the pilot shows no gain from the features that more rows could keep."
NOTHING_ASSUMED = "Nothing that was assumed predicts the outcome, so there is no gain for more rows to keep."


@dataclass(frozen=True)
class DevianceGain:
    """G, as a deviance per observation, with its 90% interval."""

    value: float
    low: float
    high: float


def _intercept_optimism(glm: GLM) -> float:
    """Σλ of the model with no features."""
    if not glm.family.has_intercept:
        return 0.0
    scores, hessian, rest = null_model_scores(glm)
    own = scores[:, rest]
    return float(np.trace(np.linalg.solve(hessian[np.ix_(rest, rest)], own.T @ own)))


def deviance_gain(context: Context) -> DevianceGain:
    """A fit beats the population's best on its own rows by Σλ/m, and so does the intercept's."""
    glm, design = context.glm, context.design
    if design.is_population:
        known = glm.explained_deviance if shows_signal(glm) else 0.0
        return DevianceGain(known, known, known)
    excess = context.outer_bootstrap.excess
    # Residuals are smaller than errors, and those of a separated level are zero.
    total = excess.total[0] * design.units.rows / max(design.units.rows - design.x.shape[1], 1)
    if design.classes and not design.structural_roles:
        total = max(total, design.parameters)
    optimism = max(total - _intercept_optimism(glm), 0) / design.units.observations
    # The root of a gain is nearly normal even where there is none. The size goes with its ratio to the noise.
    noise = excess.deviance / excess.deviance[0] if design.family.has_scale else 1.0
    roots = np.sqrt(np.maximum(context.outer_bootstrap.apparent_gain() / noise, 0))
    spread = float(roots[1:].std())
    low, high = (max(roots[0] + side * Z90 * spread, 0) ** 2 + spread**2 - optimism for side in (-1, 1))
    value = float(roots[0] ** 2 - optimism)
    return DevianceGain(value, min(float(low), value), float(high))


def skill_interval_factors(context: Context, found: DevianceGain) -> IntervalFactors:
    """For the excess over the gain. The doubts about the two add in squares."""
    own = excess_interval_factors(context)
    low = float(np.exp(-np.hypot(np.log(own.low), np.log(found.high / found.value))))
    if found.low <= 0 or own.high is None:
        return replace(own, low=low, high=None)
    return replace(
        own, low=low, high=float(np.exp(np.hypot(np.log(own.high), np.log(found.value / found.low))))
    )
