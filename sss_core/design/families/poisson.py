"""The Poisson family: log-linear regression of a count.

``Family`` defines each field. There is one output, which ``[:, 0]`` takes from η or a prediction (fits,
outputs, rows), and ``[0]`` from the response (outputs, rows).
"""

import numpy as np
import pandas as pd
from scipy import special

from sss_core.arrays import Floats
from sss_core.design.effect_scale import EffectScale
from sss_core.design.families.spec import LIKELIHOOD_LOSSES, SMALLEST_PREDICTION, Family, capped_exp


def _target_problem(target: pd.Series) -> str | None:
    """Return an error message if the target holds anything but counts, and otherwise None."""
    y = target.to_numpy(float)
    not_counts = y[(y < 0) | (y % 1 != 0)]
    if not len(not_counts):
        return None
    return (
        f"The poisson family needs counts (0, 1, 2, …), but '{target.name}' holds {not_counts[0]:g}. "
        "Choose gaussian, or another target."
    )


def _predicted_deviance(predicted: Floats, y: Floats) -> Floats:
    """Return each row's Poisson deviance, 2(y·log(y/μ) − y + μ), where μ is the predicted mean.

    That mean is floored at ``SMALLEST_PREDICTION``.
    """
    return 2 * special.kl_div(y, np.maximum(predicted[:, 0], SMALLEST_PREDICTION))


POISSON = Family(
    name="poisson",
    title="Poisson regression",
    effect=EffectScale.RATE_RATIO,
    classifies=False,
    cumulant=lambda eta: capped_exp(eta[:, 0]),
    mean=capped_exp,
    variance=np.copy,
    saturated=lambda y: y[0] - special.xlogy(y[0], y[0]),
    constant=lambda y, dispersion: special.gammaln(y[0] + 1),
    variance_root=lambda mean: np.sqrt(mean)[:, None],
    link=np.log,
    target="A count",
    mean_name="rate",
    target_problem=_target_problem,
    losses=(*LIKELIHOOD_LOSSES, "mse", "mae"),
    likelihood="poisson",
    is_count=True,
    events="rows with a count above zero",
    # The cap keeps the mean within what NumPy's generator accepts.
    draw=lambda mean, frequencies, rng: rng.poisson(np.minimum(frequencies * mean, 1e15)).astype(float),
    predicted_deviance=_predicted_deviance,
    regressor_loss="poisson",
    statsmodels_fit=lambda sm, design, start: sm.GLM(
        design.y, design.x, sm.families.Poisson(), offset=None if design.offset is None else design.offset[0]
    ).fit(),
)
