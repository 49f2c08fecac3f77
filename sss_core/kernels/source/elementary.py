"""Compiled exp and log of a vector of eight numbers, by series that are as long as its precision needs.

``as_exponent(a)`` is the power of two whose biased exponent is in the lowest bits of ``a``, and
``exponent_into(a, b)`` puts the biased exponent of ``a`` into the lowest bits of ``b``.
"""

import math

from sss_core.kernels.source.lanes import Vector, as_exponent, exponent_into, is_single, kernel, larger, like

_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(12, -1, -1))
"""The Taylor coefficients of exp, from the power 12 down. Single precision skips the first five."""
_LOG_SERIES = tuple(2 / power for power in range(19, 0, -2))
"""The coefficients of 2·artanh(z)/z in powers of z², highest first. Single precision skips five or three."""


@kernel
def _series(x: Vector, terms: tuple[float, ...], first: int) -> Vector:
    """Return the polynomial in ``x`` whose coefficients are ``terms[first:]``, the highest power first.

    The even and odd powers are two chains of Horner's rule in x², which the processor runs side by side.
    """
    square, last = x * x, len(terms) - 1
    odd_first = first + 1 - (last - first) % 2
    even_first = first + (last - first) % 2
    even, odd = like(x, terms[even_first]), like(x, terms[odd_first])
    for index in range(even_first + 2, last + 1, 2):
        even = even * square + terms[index]
    for index in range(odd_first + 2, last, 2):
        odd = odd * square + terms[index]
    return odd * x + even


@kernel
def _rounding(x: Vector) -> tuple[float, float]:
    """Return the rounding constant and the bias of the exponent, for the precision of ``x``.

    The constant's last bit is worth 1, so adding it to a number rounds that to an integer, which then stands
    in the lowest bits of the sum.
    """
    return (1.5 * 2**23, 127.0) if is_single(x) else (1.5 * 2**52, 1023.0)


@kernel
def exp(x: Vector) -> Vector:
    """Return exp(x), for x up to 80, as 2ⁿ·exp(r) with n whole and |r| ≤ (ln 2)/2.

    So that the result, and in single precision its square, cannot underflow, x is taken as at least −40 in
    single precision, and −700 in double.
    """
    x, (rounder, bias) = larger(x, -40.0 if is_single(x) else -700.0), _rounding(x)
    rounded = x * (1 / math.log(2)) + (rounder + bias)
    remainder = x - (rounded - (rounder + bias)) * math.log(2)
    return _series(remainder, _EXP_SERIES, 5 if is_single(x) else 0) * as_exponent(rounded)


@kernel
def log(x: Vector) -> Vector:
    """Return ln x, for x > 0, as n·ln 2 + 2·artanh((x − 2ⁿ)/(x + 2ⁿ)), with 2ⁿ within a factor √2 of x."""
    rounder, bias = _rounding(x)
    rounded = exponent_into(x * math.sqrt(2), rounder)
    power = as_exponent(rounded)
    ratio = (x - power) / (x + power)
    series = _series(ratio * ratio, _LOG_SERIES, 5 if is_single(x) else 0)
    return (rounded - (rounder + bias)) * math.log(2) + ratio * series


@kernel
def log_one_plus(x: Vector) -> Vector:
    """Return ln(1 + x) for x from 0 to 1. In single precision it is 2·artanh(x/(2 + x)).

    In double precision, forming 1 + x leaves an absolute error of about 10⁻¹⁶, which no sum of losses shows.
    """
    if not is_single(x):
        return log(1.0 + x)
    ratio = x / (2.0 + x)
    return ratio * _series(ratio * ratio, _LOG_SERIES, 3)
