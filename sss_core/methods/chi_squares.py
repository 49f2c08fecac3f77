"""The distribution of a weighted sum of independent χ²₁ variables, and the power of the F and t tests.

Such a sum is the squared length of a centred normal vector, and its weights λ are the eigenvalues of that
vector's covariance. Its Laplace transform is Π(1 + 2λs)^(−½), which Abate and Whitt's Euler algorithm
inverts. Moment and saddlepoint approximations are faster, but miss by 0.02 or more when one weight dominates.
"""

from typing import Any

import numpy as np
from scipy import special

from sss_core.arrays import Floats

_TERMS_PER_ROOT = 1.5
"""The terms that the Fourier series gains for each unit of √(number of weights).

A sum of many variables is concentrated, and takes more terms to resolve. The value was set by judgement.
"""
_MOST_DIGITS = 9
"""The most digits that ``ball_radius`` asks for, as rounding error grows with them. Set by judgement."""
_NEWTON_STEPS = 12
"""The most Newton steps that ``ball_radius`` takes. It was set by judgement."""
_LONGEST_STEP = 0.7
"""The longest Newton step in log(radius²), about a factor of two. It was set by judgement."""
_CONVERGED_STEP = 0.02
"""A Newton step in log(radius²) no longer than this is the last, since the next would be of second order."""


def weighted_chi_square_cdf(weights: Floats, x: Floats, digits: int = 4) -> tuple[Floats, Floats]:
    """Return P(Σ λⱼ·χ²₁ ≤ x) and its derivative with respect to log x, each of shape (sums,).

    ``weights`` holds the λ, with shape (sums, variables), and ``x`` has shape (sums,). The Euler algorithm
    writes the probability as an alternating Fourier series, sums the first terms in full, and averages the
    next partial sums with binomial weights. It aims at an error of 10^(−``digits``).
    """
    whole_terms = digits + int(_TERMS_PER_ROOT * np.sqrt(weights.shape[1]))
    averaged_terms = 2 * digits - 2
    damping = digits * np.log(10)
    index = np.arange(whole_terms + averaged_terms + 1)
    series_weights = np.where(
        index <= whole_terms, 1, special.bdtrc(np.maximum(index - whole_terms - 1, 0), averaged_terms, 0.5)
    )
    series_weights = series_weights * (-1.0) ** index * np.where(index, 1, 0.5) * np.exp(damping / 2)
    # Term j needs the transform at s = (damping/2 + iπj)/x. Each factor 1 + 2λs is kept as its real part and
    # the tangent of its argument, on the axes (sums, terms, variables).
    scaled = (weights / x[:, None])[:, None]
    real = 1 + damping * scaled
    tangent = 2 * np.pi * index[:, None] * (scaled / real)
    log_modulus = np.log(real).sum(axis=2) / 2 + np.log(1 + tangent * tangent).sum(axis=2) / 4
    transform = np.exp(-log_modulus - 0.5j * np.arctan(tangent).sum(axis=2))
    probability = (transform / (damping / 2 + 1j * np.pi * index)).real.dot(series_weights)
    return probability.clip(0, 1), transform.real @ series_weights


def ball_probability(variances: Floats, radius: float) -> Floats:
    """Return P(‖z‖ ≤ ``radius``) for each of several centred normal vectors z, to within 0.001.

    ``variances`` has shape (fits, dimensions), and each row holds the eigenvalues of one vector's covariance.
    """
    return weighted_chi_square_cdf(variances, np.full(len(variances), radius**2))[0]


def ball_radius(variances: Floats, mass: float) -> Floats:
    """Return the radius r at which P(‖z‖ ≤ r) = ``mass``, for each row of ``variances``.

    This is the inverse of ``ball_probability``. Newton's method runs on log r², and starts from the quantile
    of Satterthwaite's scaled χ². A mass near 0 or 1 is computed to more digits.
    """
    variance_sum, square_sum = variances.sum(axis=1), (variances**2).sum(axis=1)
    squared_radius = square_sum / variance_sum * special.chdtri(variance_sum**2 / square_sum, 1 - mass)
    digits = max(4, 2 - int(np.floor(np.log10(min(mass, 1 - mass)))))
    unconverged = np.arange(len(squared_radius))
    for _ in range(_NEWTON_STEPS):
        probability, slope = weighted_chi_square_cdf(
            variances[unconverged], squared_radius[unconverged], min(digits, _MOST_DIGITS)
        )
        step = ((mass - probability) / np.maximum(slope, 1e-12)).clip(-_LONGEST_STEP, _LONGEST_STEP)
        squared_radius[unconverged] *= np.exp(step)
        if not len(unconverged := unconverged[np.abs(step) > _CONVERGED_STEP]):
            break
    return np.sqrt(squared_radius)


def exact_power(
    df_tested: Any, df_denominator: Any, noncentrality: Any, alpha: float, is_one_sided: bool
) -> Floats:
    """Return the power of the F test at significance level ``alpha``, or that of the one-sided t test.

    The statistic is non-central F on ``df_tested`` and ``df_denominator`` degrees of freedom. For a one-sided
    test it is non-central t on ``df_denominator``, with the non-centrality √``noncentrality``. The first
    three arguments may be arrays that broadcast together.
    """
    if is_one_sided:
        type_two_error = special.nctdtr(
            df_denominator, np.sqrt(noncentrality), special.stdtrit(df_denominator, 1 - alpha)
        )
    else:
        type_two_error = special.ncfdtr(
            df_tested, df_denominator, noncentrality, special.fdtri(df_tested, df_denominator, 1 - alpha)
        )
    return 1 - np.nan_to_num(type_two_error)  # It underflows to NaN where the test is certain to reject.
