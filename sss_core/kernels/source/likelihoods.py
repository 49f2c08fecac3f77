"""Each likelihood's sum over a sample's rows, with what its gradient and its Hessian need.

Every sum is Σ count·cumulant(η) over the ``held`` rows, and its gradient is Σ count·mean·x.
"""

from numba import float32

from sss_core.kernels.layout import (
    LANES,
    LOGISTIC,
    NORMAL,
    PARTIAL,
    POISSON,
    SOFTMAX,
    Cumulants,
    Reals,
    RoughCumulants,
    Sample,
)
from sss_core.kernels.source import panels
from sss_core.kernels.source.algebra import combine, padded
from sss_core.kernels.source.elementary import exp, log, log_one_plus
from sss_core.kernels.source.lanes import (
    if_positive,
    kernel,
    larger,
    largest,
    like,
    load,
    smaller,
    spread,
    store,
    total,
)
from sss_core.limits import LARGEST_EXPONENT, WIDEST_LOG_RATIO


@kernel
def _logistic(sample: Sample, held: int, eta: Reals, precision: float, with_means: bool) -> float:
    # In three short loops, of which the processor overlaps more turns than it would of one long one.
    sums, lesser = spread(0.0), sample.mean + 2 * sample.pitch
    for i in range(0, held, LANES):
        line = like(precision, load(eta + i))
        store(lesser + i, exp(smaller(line, 0.0 - line)))
    for i in range(0, held, LANES):
        softer = log_one_plus(like(precision, load(lesser + i)))
        sums += load(sample.counts + i) * (softer + larger(load(eta + i), 0.0))
    for i in range(0, held if with_means else 0, LANES):
        odds, line = like(precision, load(lesser + i)), load(eta + i)
        unlikely = like(0.0, odds / (1.0 + odds))
        store(sample.mean + i, if_positive(line, 1.0 - unlikely, unlikely))
        store(sample.mean + (sample.pitch + i), if_positive(line, unlikely, 1.0 - unlikely))
    return total(sums)


@kernel
def _softmax(sample: Sample, held: int, eta: Reals, precision: float, with_means: bool) -> float:
    sums, end = spread(0.0), sample.outputs * sample.pitch
    for i in range(0, held, LANES):
        top = spread(0.0)
        for a in range(sample.outputs):
            top = larger(top, load(eta + (a * sample.pitch + i)))
        every = like(0.0, exp(like(precision, 0.0 - top)))
        store(sample.mean + (end + i), every)
        for a in range(sample.outputs):
            odds = exp(like(precision, load(eta + (a * sample.pitch + i)) - top))
            store(sample.mean + (a * sample.pitch + i), odds)
            every += odds
        sums += load(sample.counts + i) * (log(like(precision, every)) + top)
        share = 1.0 / every
        for a in range(sample.outputs + 1 if with_means else 0):
            line = sample.mean + (a * sample.pitch + i)
            store(line, share * load(line))
    return total(sums)


@kernel
def _unbounded(sample: Sample, held: int, eta: Reals) -> float:
    sums = spread(0.0)
    for i in range(0, held, LANES):
        line = load(eta + i)
        mean = exp(smaller(line, LARGEST_EXPONENT)) if sample.likelihood == POISSON else line
        store(sample.mean + i, mean)
        sums += load(sample.counts + i) * (mean if sample.likelihood == POISSON else 0.5 * line * line)
    return total(sums)


@kernel
def _partial(sample: Sample, held: int, eta: Reals) -> float:
    """Rows stand with the longest follow-up first. The mean is a row's expected events."""
    mean, risk, at_risk = sample.mean, sample.mean + sample.pitch, sample.mean + 2 * sample.pitch
    tops = spread(-1e300)
    for i in range(0, held, LANES):
        tops = larger(tops, if_positive(load(sample.counts + i), load(eta + i), tops))
    top, so_far, sums = largest(tops), 1e-300, spread(0.0)
    for i in range(0, held, LANES):
        store(risk + i, exp(smaller(larger(load(eta + i) - top, -WIDEST_LOG_RATIO), 0.0)))
    for i in range(padded(held)):
        at_risk[i] = so_far = so_far + sample.counts[i] * risk[i]
    for i in range(0, held, LANES):
        sums += load(sample.deaths + i) * (log(load(at_risk + i)) + top)
        store(mean + i, load(sample.deaths + i) / load(at_risk + i))
    hazard = 0.0
    for i in range(padded(held) - 1, -1, -1):
        hazard += mean[i]
        mean[i] = hazard * risk[i]
    return total(sums)


@kernel
def _of_classes(sample: Sample, held: int, eta: Reals, precision: float, with_means: bool) -> float:
    if sample.likelihood == LOGISTIC:
        return _logistic(sample, held, eta, precision, with_means)
    return _softmax(sample, held, eta, precision, with_means)


@kernel
def cumulant(sample: Sample, held: int, eta: Reals, rough: int, with_means: bool) -> float:
    """The sum, leaving ``sample.mean`` at this η if asked.

    ``rough`` takes the odds of classes in single precision. That is harmless: even a chance near 1 keeps its
    distance from 1 to seven digits.
    """
    if sample.likelihood == PARTIAL:
        return _partial(sample, held, eta)
    if sample.likelihood == NORMAL or sample.likelihood == POISSON:
        return _unbounded(sample, held, eta)
    if rough:
        return _of_classes(sample, held, eta, float32(0), with_means)
    return _of_classes(sample, held, eta, 0.0, with_means)


@kernel
def curvatures(out: Reals, sample: Sample, held: int, a: int, b: int) -> None:
    """Each row's weight in the Hessian.

    For classes the Hessian is a sum over pairs of them, and this is the part of ``a`` against ``b``. No part
    is negative, so a row's weight may lag without making the Hessian indefinite.
    """
    first, second = sample.mean + a * sample.pitch, sample.mean + b * sample.pitch
    for i in range(0, held, LANES):
        weight = load(sample.counts + i)
        if sample.likelihood != NORMAL:
            weight *= load(first + i)
        if sample.likelihood == LOGISTIC or sample.likelihood == SOFTMAX:
            weight *= load(second + i)
        store(out + i, weight)


@kernel
def cumulants(call: Cumulants) -> int:
    sample = call.sample
    for fit in range(call.fits):
        eta = call.eta + fit * sample.outputs * sample.pitch
        call.out[fit] = cumulant(sample, sample.pitch, eta, 0, False)
    return 1


@kernel
def rough_cumulants(call: RoughCumulants) -> int:
    whole, columns, pitch = call.sample, call.columns, call.sample.pitch
    for turn in range((call.rows + pitch - 1) // pitch):
        first, held = turn * pitch, min(pitch, call.rows - turn * pitch)
        some = Sample(whole.likelihood, whole.outputs, pitch, whole.counts + first, whole.deaths, whole.mean)
        for fit in range(call.fits):
            for a in range(whole.outputs):
                vector = call.coefficients + (fit * whole.outputs + a) * columns
                panels.products(call.eta + a * pitch, call.panels + first * columns, columns, held, vector)
            if call.has_offset:
                combine(call.eta, call.eta, 1.0, call.offset + first, held)
            call.out[fit] += cumulant(some, held, call.eta, 1, False)
    return 1
