"""Power laws that smooth a learning curve: value(k) = floor + scale·k^(−rate), at a sample size k.

Many versions of a curve are fitted at once: the observed curve, and its bootstrap resamples.
"""

from dataclasses import dataclass

import numpy as np

from sss_core.arrays import Floats, Integers
from sss_core.methods.forecast.trend import Trend

_GRID_RATES = 200
"""The number of rates that a fit tries, set by judgement. In the ranges used, they are under 0.005 apart."""


@dataclass(frozen=True)
class PowerLaw:
    """One power law for each version of a curve. Every field has the shape (versions, 1)."""

    floor: Floats
    scale: Floats
    rate: Floats

    def __call__(self, size: Integers) -> Floats:
        """Return the value at each ``size``: (versions, sizes)."""
        return self.floor + self.scale * size**-self.rate


@dataclass(frozen=True)
class BlendedPowerLaws:
    """A curve made of local fits to overlapping ranges of sizes, blended linearly in log size.

    Only the first fit counts below its centre, and only the last above its centre, so the last extrapolates.
    """

    laws: list[PowerLaw | Trend]
    centres: Floats
    """The log size at which each of ``laws`` has all the weight, in rising order."""

    @property
    def floor(self) -> Floats:
        """The value with unlimited rows: (versions, 1)."""
        return self.laws[-1].floor

    def __call__(self, size: Integers, ahead: int = 0) -> Floats:
        """Return the value at ``size + ahead``, with the blending weights of ``size``: (versions, sizes).

        Holding the weights fixed keeps the change of blend out of a difference between nearby sizes.
        """
        weights = (np.interp(np.log(size), self.centres, indicator) for indicator in np.eye(len(self.laws)))
        return np.sum(
            [weight * local_fit(size + ahead) for weight, local_fit in zip(weights, self.laws, strict=True)],
            axis=0,
        )


def fit_power_law(
    size: Integers, values: Floats, weights: Floats, *, rates: tuple[float, float], free_floor: bool
) -> PowerLaw:
    """Fit a power law to each row of ``values`` (versions, sizes) by weighted least squares.

    ``weights`` has one entry for each size. The scale is at least 0, and the rate lies between the two
    ``rates``. The floor is at least 0 if ``free_floor``, and else is 0. For a given rate the problem is
    linear, so a fine grid of rates finds the global minimum.
    """
    rate = np.linspace(*rates, _GRID_RATES)
    shape = (size / size[-1]) ** -rate[:, None]  # (rates, sizes)
    weights = weights / weights.sum()
    shape_mean, value_mean = shape @ weights, (values @ weights)[:, None]
    products, squares = (values * weights) @ shape.T, shape**2 @ weights
    # Regress through the origin (versions, rates), or with an intercept where that is allowed and at least 0.
    scale, floor = np.maximum(products / squares, 0), np.zeros(products.shape)
    if free_floor:
        slope = np.maximum((products - value_mean * shape_mean) / (squares - shape_mean**2), 0)
        has_valid_floor = value_mean >= slope * shape_mean
        scale = np.where(has_valid_floor, slope, scale)
        floor = np.where(has_valid_floor, value_mean - slope * shape_mean, 0)
    # The weighted sum of squared residuals, less a term that is the same at every rate.
    misfit = floor * (floor + 2 * scale * shape_mean - 2 * value_mean) + scale * (
        scale * squares - 2 * products
    )
    best = misfit.argmin(axis=1)[:, None]
    floor, scale = np.take_along_axis(floor, best, 1), np.take_along_axis(scale, best, 1)
    return PowerLaw(floor, scale * size[-1] ** rate[best], rate[best])
