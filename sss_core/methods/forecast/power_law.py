"""A weighted, bounded power law through a learning curve: value(k) = floor + scale·k^(−rate)."""

from dataclasses import dataclass

import numpy as np

from sss_core.arrays import Floats, Integers
from sss_core.methods.forecast.trend import Trend


@dataclass(frozen=True)
class PowerLaw:
    """One law for each version of a curve; every field is (versions, 1)."""

    floor: Floats
    scale: Floats
    rate: Floats

    def __call__(self, size: Integers) -> Floats:
        return self.floor + self.scale * size**-self.rate


@dataclass(frozen=True)
class BlendedPowerLaws:
    """Laws for overlapping stretches of a curve, blended between their centres. The last forecasts."""

    laws: list[PowerLaw | Trend]
    centres: Floats
    """In log size, rising."""

    @property
    def floor(self) -> Floats:
        return self.laws[-1].floor

    def __call__(self, size: Integers, ahead: int = 0) -> Floats:
        """The value ``ahead`` rows on, by the laws that hold at ``size``."""
        shares = (np.interp(np.log(size), self.centres, unit) for unit in np.eye(len(self.laws)))
        return np.sum(
            [share * law(size + ahead) for share, law in zip(shares, self.laws, strict=True)], axis=0
        )


def fit_power_law(
    size: Integers, values: Floats, weights: Floats, *, rates: tuple[float, float], free_floor: bool
) -> PowerLaw:
    """Weighted least squares for each row of ``values``, with floor ≥ 0, scale ≥ 0 and a rate in ``rates``.

    For a given rate the problem is linear, so a fine grid of rates finds the global minimum.
    """
    rate = np.linspace(*rates, 200)
    shape, weights = (size / size[-1]) ** -rate[:, None], weights / weights.sum()
    shape_mean, value_mean = shape @ weights, (values @ weights)[:, None]
    products, squares = (values * weights) @ shape.T, shape**2 @ weights
    scale, floor = np.maximum(products / squares, 0), np.zeros(products.shape)
    if free_floor:
        slope = np.maximum((products - value_mean * shape_mean) / (squares - shape_mean**2), 0)
        inside = value_mean >= slope * shape_mean
        scale, floor = np.where(inside, slope, scale), np.where(inside, value_mean - slope * shape_mean, 0)
    misfit = floor * (floor + 2 * scale * shape_mean - 2 * value_mean) + scale * (
        scale * squares - 2 * products
    )
    best = misfit.argmin(axis=1)[:, None]
    floor, scale = np.take_along_axis(floor, best, 1), np.take_along_axis(scale, best, 1)
    return PowerLaw(floor, scale * size[-1] ** rate[best], rate[best])
