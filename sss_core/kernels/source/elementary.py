"""exp and log of a vector, by series that are as long as its precision needs."""

import math

from sss_core.kernels.source.lanes import Vector, as_exponent, exponent_into, is_single, kernel, larger, like

_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(12, -1, -1))
_LOG_SERIES = tuple(2 / power for power in range(19, 0, -2))


@kernel
def _series(x: Vector, terms: tuple[float, ...], first: int) -> Vector:
    """From the term ``first`` on, the highest power first. Two chains in x² halve the wait."""
    square, last = x * x, len(terms) - 1
    odd_first = first + 1 - (last - first) % 2
    even_first = first + (last - first) % 2
    even, odd = like(x, terms[even_first]), like(x, terms[odd_first])
    for place in range(even_first + 2, last + 1, 2):
        even = even * square + terms[place]
    for place in range(odd_first + 2, last, 2):
        odd = odd * square + terms[place]
    return odd * x + even


@kernel
def _rounding(x: Vector) -> tuple[float, float]:
    """A number whose last digit is a unit, so that adding it rounds; and the exponent's bias."""
    return (1.5 * 2**23, 127.0) if is_single(x) else (1.5 * 2**52, 1023.0)


@kernel
def exp(x: Vector) -> Vector:
    """2ⁿ·exp(r) with |r| ≤ ln 2 / 2, for x up to 80. Far below zero it stops falling, short of underflow."""
    x, (rounder, bias) = larger(x, -40.0 if is_single(x) else -700.0), _rounding(x)
    rounded = x * (1 / math.log(2)) + (rounder + bias)
    rest = x - (rounded - (rounder + bias)) * math.log(2)
    return _series(rest, _EXP_SERIES, 5 if is_single(x) else 0) * as_exponent(rounded)


@kernel
def log(x: Vector) -> Vector:
    """n·ln 2 + 2·artanh((x − 2ⁿ)/(x + 2ⁿ)), with 2ⁿ the power nearest to a positive x."""
    rounder, bias = _rounding(x)
    rounded = exponent_into(x * math.sqrt(2), rounder)
    power = as_exponent(rounded)
    ratio = (x - power) / (x + power)
    series = _series(ratio * ratio, _LOG_SERIES, 5 if is_single(x) else 0)
    return (rounded - (rounder + bias)) * math.log(2) + ratio * series


@kernel
def log_one_plus(x: Vector) -> Vector:
    """For x from 0 to 1."""
    if not is_single(x):
        return log(1.0 + x)
    ratio = x / (2.0 + x)
    return ratio * _series(ratio * ratio, _LOG_SERIES, 3)
