"""The gaussian family: linear regression of a number with normal errors.

``Family`` defines each field. There is one output, which ``[:, 0]`` takes from η or a prediction (fits,
outputs, rows), and ``[0]`` from the response (outputs, rows).
"""

import numpy as np

from sss_core.design.effect_scale import EffectScale
from sss_core.design.families.spec import LIKELIHOOD_LOSSES, Family

GAUSSIAN = Family(
    name="gaussian",
    title="linear regression",
    effect=EffectScale.SLOPE,
    classifies=False,
    cumulant=lambda eta: eta[:, 0] ** 2 / 2,
    mean=lambda eta: eta,
    variance=np.ones_like,
    saturated=lambda y: -(y[0] ** 2) / 2,
    constant=lambda y, dispersion: (y[0] ** 2 + dispersion * np.log(2 * np.pi * dispersion)) / 2,
    link=np.zeros_like,  # The response is centred, so the intercept for its mean is 0.
    target="A number",
    losses=(*LIKELIHOOD_LOSSES, "mse", "mae"),
    likelihood="normal",
    solver="least-squares",
    effect_is_ratio=False,
    has_scale=True,
    predicted_deviance=lambda predicted, y: (predicted[:, 0] - y) ** 2,
    statsmodels_fit=lambda sm, design, start: sm.OLS(design.y, design.x).fit(),
)
