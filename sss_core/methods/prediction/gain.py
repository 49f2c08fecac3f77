"""The gain G: the deviance per observation that the features save over a model that has none.

The pilot, which is the m rows in hand, overstates G, because its fit follows its noise. That optimism is
taken off here. It is measured by Σλ = tr(H⁻¹J), where H is the information and J is the covariance of the
scores. Under a correct model Σλ is the number of parameters times the dispersion.
"""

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
    """The estimate of G, corrected for optimism, and the ends of its 90% interval. Any may be negative."""

    value: float
    low: float
    high: float


def _intercept_optimism(glm: GLM) -> float:
    """Return Σλ for the model with no features. It is 0 for a family with no intercept, such as Cox's."""
    if not glm.family.has_intercept:
        return 0.0
    scores, hessian, intercepts = null_model_scores(glm)
    intercept_scores = scores[:, intercepts]
    return float(
        np.trace(
            np.linalg.solve(hessian[np.ix_(intercepts, intercepts)], intercept_scores.T @ intercept_scores)
        )
    )


def deviance_gain(context: Context) -> DevianceGain:
    """Return G with its 90% interval.

    On its own rows, a fit beats the population's best coefficients by Σλ/m in deviance, and the model with no
    features does so too, by its own Σλ/m. The difference of the two is taken off the apparent gain.

    The interval is normal on the scale of the apparent gain's square root, with the standard deviation s over
    bootstrap resamples of the pilot. Each end is squared, raised by s² and corrected for optimism, and the
    lower is kept at or under G. An assumed population has no optimism and no uncertainty.
    """
    glm, design = context.glm, context.design
    if design.is_population:
        exact_gain = glm.explained_deviance if shows_signal(glm) else 0.0
        return DevianceGain(exact_gain, exact_gain, exact_gain)
    excess = context.outer_bootstrap.excess  # In its arrays, and in ``roots``, entry 0 is the pilot's own.
    # Residuals are smaller than errors, so Σλ gets a degrees-of-freedom correction.
    trace = excess.eigenvalue_sum[0] * design.units.rows / max(design.units.rows - design.x.shape[1], 1)
    # Those of a separated level are zero, so for classes in plain independent rows Σλ has a lower bound.
    if design.classes and not design.structural_roles:
        trace = max(trace, design.parameters)
    optimism = max(trace - _intercept_optimism(glm), 0) / design.units.observations
    # The root of the apparent gain is nearly normal even where G is 0. The sufficient size depends on the
    # gain's ratio to the residual variance, so each resample's gain is rescaled to the pilot's variance.
    relative_noise = excess.deviance / excess.deviance[0] if design.family.has_scale else 1.0
    roots = np.sqrt(np.maximum(context.outer_bootstrap.apparent_gain() / relative_noise, 0))
    root_sd = float(roots[1:].std())
    low, high = (max(roots[0] + side * Z90 * root_sd, 0) ** 2 + root_sd**2 - optimism for side in (-1, 1))
    value = float(roots[0] ** 2 - optimism)
    return DevianceGain(value, min(float(low), value), float(high))


def skill_interval_factors(context: Context, gain: DevianceGain) -> IntervalFactors:
    """Return the ends of the pilot interval, as multiples of a size proportional to excess deviance / G.

    The pilot interval says how far the size would move with another pilot. The excess deviance is how far a
    fit's deviance lies above the best. Its uncertainty and G's add in quadrature on the log scale. There is
    no upper end if G may be 0, or if the excess has none. ``gain.value`` must be positive.
    """
    factors = excess_interval_factors(context)
    low = float(np.exp(-np.hypot(np.log(factors.low), np.log(gain.high / gain.value))))
    if gain.low <= 0 or factors.high is None:
        return replace(factors, low=low, high=None)
    high = float(np.exp(np.hypot(np.log(factors.high), np.log(gain.value / gain.low))))
    return replace(factors, low=low, high=high)
