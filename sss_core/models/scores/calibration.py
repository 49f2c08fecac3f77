"""The calibration slope: the coefficient of a model's linear predictor η as the outcome's only predictor.

It is 1 where predictions can be taken at face value, and less where they are too extreme. A row's influence
is its value of the empirical influence function, and ``family.has_scale`` means a gaussian target.
"""

import numpy as np

from sss_core.arrays import Floats
from sss_core.design.families.spec import SMALLEST_PREDICTION, Family

_MOST_STEPS = 40
"""The most Newton steps, which ends a fit whose slope is infinite. It was set by judgement."""
_RELATIVE_TOLERANCE = 1e-4
"""The step, as a share of the slope, below which a fit has converged. It was set by judgement."""
_LARGEST_MOVE = 2.0
"""The most that one step may move η, as a root mean square over the rows. It was set by judgement."""


def _regress(
    family: Family, eta: Floats, y: Floats, weights: Floats, offset: Floats | float, *, firth: bool
) -> tuple[Floats, Floats]:
    """Fit the GLM of ``y`` on an intercept and ``eta`` (fits, rows), by Newton's method.

    Return each fit's slope (fits), and each row's influence on it (fits, rows), which has mean zero.
    ``firth`` applies Firth's correction of bias: with h a row's leverage and μ its mean, its residual gains
    h·(½ − μ) for two classes, or h/2 for counts. A constant η has the slope 0, and a fit that has not
    converged after ``_MOST_STEPS`` is returned as it stands.
    """
    shares = weights / weights.sum(axis=-1, keepdims=True)
    x = eta - (eta * shares).sum(axis=1, keepdims=True)
    eta_sd = np.sqrt((x**2 * shares).sum(axis=1, keepdims=True))
    x = x / np.maximum(eta_sd, 1e-9)
    mean_response = np.clip((y * shares).sum(), 1e-3, 1 - 1e-3 if family.classifies else np.inf)
    intercept = np.zeros_like(eta_sd) + (0 if family.has_scale else family.link(np.array([mean_response])))
    slope = np.zeros_like(eta_sd)
    for _ in range(_MOST_STEPS):
        mean = family.mean((intercept + slope * x + offset)[:, None])
        working_weights = family.variance(mean)[:, 0] * weights + 1e-12
        total_weight = working_weights.sum(axis=1, keepdims=True)
        centre = (working_weights * x).sum(axis=1, keepdims=True) / total_weight
        slope_weights = (x - centre) / (
            (working_weights * (x - centre) ** 2).sum(axis=1, keepdims=True) + 1e-9
        )
        residual = (y - mean[:, 0]) * weights
        if firth:
            firth_adjustment = 0.5 - mean[:, 0] if family.classifies else 0.5
            residual += working_weights * (1 / total_weight + slope_weights * (x - centre)) * firth_adjustment
        slope_step = (residual * slope_weights).sum(axis=1, keepdims=True)
        intercept_step = residual.sum(axis=1, keepdims=True) / total_weight - centre * slope_step
        step_length = np.hypot(slope_step, intercept_step)
        damping = 1 if family.has_scale else _LARGEST_MOVE / np.maximum(step_length, _LARGEST_MOVE)
        intercept, slope = intercept + damping * intercept_step, slope + damping * slope_step
        if (step_length <= _RELATIVE_TOLERANCE * (1e-3 + np.abs(slope))).all():
            break
    # A model that gives every row the same prediction has no slope, and is scored as having learnt nothing.
    inverse_sd = np.where(eta_sd > 1e-9, 1 / np.maximum(eta_sd, 1e-9), 0.0)
    influence = (residual * slope_weights - slope_step / x.shape[1]) * x.shape[1] * inverse_sd
    return (slope * inverse_sd)[:, 0], influence


def slopes(family: Family, eta: Floats, y: Floats, weights: Floats, offset: Floats | None) -> Floats:
    """Return the calibration slope of each fit's ``eta`` (fits, rows), with the rows weighted by ``weights``.

    It is found by maximum likelihood, so that an unpenalised fit has the slope 1 on its own rows.
    """
    return _regress(family, eta, y, weights, 0.0 if offset is None else offset, firth=False)[0]


def shortfall_rows(family: Family, predicted: Floats, y: Floats) -> Floats:
    """Return 1 − slope plus each row's influence on that (fits, rows), for a scikit-learn model.

    The mean over the rows is 1 − slope, and their scatter gives its standard error. ``predicted``
    (fits, outputs, rows) holds means or class probabilities, which the link turns into η: for classes, the
    log-odds of the last against the first. Classes and counts get Firth's correction, which suits few
    held-out rows.
    """
    eta = predicted[:, -1]
    if not family.has_scale:
        eta = np.log(np.maximum(eta, SMALLEST_PREDICTION))
    if family.classifies:
        eta -= np.log(np.maximum(predicted[:, 0], SMALLEST_PREDICTION))
    slope, influence = _regress(family, eta, y, np.ones(len(y)), 0.0, firth=not family.has_scale)
    return 1 - slope[:, None] - influence
