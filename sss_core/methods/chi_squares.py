"""The distribution of a weighted sum of independent χ²₁ variables: the squared length of a normal vector.

Its Laplace transform is Π(1 + 2λs)^(−½), which Abate and Whitt's Euler algorithm inverts. Moment and
saddlepoint approximations are faster, but miss by 0.02 or more when one weight dominates.
"""

from typing import Any

import numpy as np
from scipy import special

from sss_core.arrays import Floats

_NEWTON_STEPS = 12


def weighted_chi_square_cdf(weights: Floats, x: Floats, digits: int = 4) -> tuple[Floats, Floats]:
    """P(Σ weights·χ²₁ ≤ x), and its slope against log x, for each row of ``weights`` (sums, terms)."""
    # A sum of many terms is concentrated, and takes more waves to resolve.
    plain, averaged = digits + int(1.5 * np.sqrt(weights.shape[1])), 2 * digits - 2
    damping, wave = digits * np.log(10), np.arange(plain + averaged + 1)
    shares = np.where(wave <= plain, 1, special.bdtrc(np.maximum(wave - plain - 1, 0), averaged, 0.5))
    shares = shares * (-1.0) ** wave * np.where(wave, 1, 0.5) * np.exp(damping / 2)
    scaled = (weights / x[:, None])[:, None]
    real = 1 + damping * scaled
    slope = 2 * np.pi * wave[:, None] * (scaled / real)
    size = np.log(real).sum(axis=2) / 2 + np.log(1 + slope * slope).sum(axis=2) / 4
    transform = np.exp(-size - 0.5j * np.arctan(slope).sum(axis=2))
    mass = (transform / (damping / 2 + 1j * np.pi * wave)).real.dot(shares)
    return mass.clip(0, 1), transform.real @ shares


def ball_probability(variances: Floats, radius: float) -> Floats:
    """P(‖z‖ ≤ radius) for each row of ``variances`` (fits, dimensions), to within 0.001."""
    return weighted_chi_square_cdf(variances, np.full(len(variances), radius**2))[0]


def ball_radius(variances: Floats, mass: float) -> Floats:
    """The inverse of ``mass_within``, by Newton's method from Satterthwaite's scaled χ²."""
    total, squares = variances.sum(axis=1), (variances**2).sum(axis=1)
    x = squares / total * special.chdtri(total**2 / squares, 1 - mass)
    digits = max(4, 2 - int(np.floor(np.log10(min(mass, 1 - mass)))))
    moving = np.arange(len(x))
    for _ in range(_NEWTON_STEPS):
        found, slope = weighted_chi_square_cdf(variances[moving], x[moving], min(digits, 9))
        step = ((mass - found) / np.maximum(slope, 1e-12)).clip(-0.7, 0.7)
        x[moving] *= np.exp(step)
        if not len(moving := moving[np.abs(step) > 0.02]):
            break
    return np.sqrt(x)


def exact_power(tested: Any, left: Any, noncentrality: Any, alpha: float, is_one_sided: bool) -> Floats:
    """Of the F test on those degrees of freedom, or of the one-sided t test."""
    if is_one_sided:
        missed = special.nctdtr(left, np.sqrt(noncentrality), special.stdtrit(left, 1 - alpha))
    else:
        missed = special.ncfdtr(tested, left, noncentrality, special.fdtri(tested, left, 1 - alpha))
    return 1 - np.nan_to_num(missed)  # It underflows to NaN where the test is certain to reject.
