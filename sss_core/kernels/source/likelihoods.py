"""Each likelihood's compiled sum over a sample's rows, with what its gradient and its Hessian need.

Every sum is Σ count·b(η) over the sample's ``n_rows`` distinct rows, where a count is how often a row was
drawn, η is the linear predictor and b the cumulant function. Its gradient is Σ count·mean·x. ``precision`` is
a number whose type alone matters: it says whether exp and log are taken in single or double precision.

Arrays are bare addresses, and ``load`` and ``store`` move eight numbers at once. η and ``sample.mean`` have a
line of ``sample.pitch`` numbers for each output: one, or one for each class but the first.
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
def _logistic(sample: Sample, n_rows: int, eta: Reals, precision: float, with_means: bool) -> float:
    """Return the sum for two classes, where b(η) = log(1 + exp(η)) = max(η, 0) + log(1 + exp(−|η|)).

    With ``with_means``, ``sample.mean`` takes the probability of the event, and then that of the first class.
    """
    # The processor overlaps more iterations of three short loops than it would of one long one.
    sums, smaller_odds = spread(0.0), sample.mean + 2 * sample.pitch
    for i in range(0, n_rows, LANES):
        row_eta = like(precision, load(eta + i))
        store(smaller_odds + i, exp(smaller(row_eta, 0.0 - row_eta)))
    for i in range(0, n_rows, LANES):
        log_term = log_one_plus(like(precision, load(smaller_odds + i)))
        sums += load(sample.counts + i) * (log_term + larger(load(eta + i), 0.0))
    for i in range(0, n_rows if with_means else 0, LANES):
        odds, row_eta = like(precision, load(smaller_odds + i)), load(eta + i)
        smaller_p = like(0.0, odds / (1.0 + odds))
        store(sample.mean + i, if_positive(row_eta, 1.0 - smaller_p, smaller_p))
        store(sample.mean + (sample.pitch + i), if_positive(row_eta, smaller_p, 1.0 - smaller_p))
    return total(sums)


@kernel
def _softmax(sample: Sample, n_rows: int, eta: Reals, precision: float, with_means: bool) -> float:
    """Return the sum for several classes, where b(η) = log(1 + Σ exp(η)) over the classes after the first.

    With ``with_means``, ``sample.mean`` takes every class's probability, with the first class last.
    """
    sums, end = spread(0.0), sample.outputs * sample.pitch
    for i in range(0, n_rows, LANES):
        largest_eta = spread(0.0)
        for a in range(sample.outputs):
            largest_eta = larger(largest_eta, load(eta + (a * sample.pitch + i)))
        total_odds = like(0.0, exp(like(precision, 0.0 - largest_eta)))
        store(sample.mean + (end + i), total_odds)
        for a in range(sample.outputs):
            odds = exp(like(precision, load(eta + (a * sample.pitch + i)) - largest_eta))
            store(sample.mean + (a * sample.pitch + i), odds)
            total_odds += odds
        sums += load(sample.counts + i) * (log(like(precision, total_odds)) + largest_eta)
        inverse_total = 1.0 / total_odds
        for a in range(sample.outputs + 1 if with_means else 0):
            line = sample.mean + (a * sample.pitch + i)
            store(line, inverse_total * load(line))
    return total(sums)


@kernel
def _unbounded(sample: Sample, n_rows: int, eta: Reals) -> float:
    """Return the sum for b(η) = exp(η), with η capped (Poisson), or η²/2 (normal), and store the means."""
    sums = spread(0.0)
    for i in range(0, n_rows, LANES):
        row_eta = load(eta + i)
        mean = exp(smaller(row_eta, LARGEST_EXPONENT)) if sample.likelihood == POISSON else row_eta
        store(sample.mean + i, mean)
        sums += load(sample.counts + i) * (mean if sample.likelihood == POISSON else 0.5 * row_eta * row_eta)
    return total(sums)


@kernel
def _partial(sample: Sample, n_rows: int, eta: Reals) -> float:
    """Return Cox's sum over events of log Σ exp(η) over the risk set, with Breslow's rule for ties.

    ``sample.deaths`` holds the events at each time, at its last row. The rows must stand with the longest
    follow-up first. The three lines of ``sample.mean`` take each row's expected events, its risk relative to
    the largest, and the running total of the risks.
    """
    mean, risk, at_risk = sample.mean, sample.mean + sample.pitch, sample.mean + 2 * sample.pitch
    lane_maxima = spread(-1e300)
    for i in range(0, n_rows, LANES):
        lane_maxima = larger(lane_maxima, if_positive(load(sample.counts + i), load(eta + i), lane_maxima))
    largest_eta, running_risk, sums = largest(lane_maxima), 1e-300, spread(0.0)
    for i in range(0, n_rows, LANES):
        store(risk + i, exp(smaller(larger(load(eta + i) - largest_eta, -WIDEST_LOG_RATIO), 0.0)))
    for i in range(padded(n_rows)):
        at_risk[i] = running_risk = running_risk + sample.counts[i] * risk[i]
    for i in range(0, n_rows, LANES):
        sums += load(sample.deaths + i) * (log(load(at_risk + i)) + largest_eta)
        store(mean + i, load(sample.deaths + i) / load(at_risk + i))
    hazard = 0.0
    for i in range(padded(n_rows) - 1, -1, -1):
        hazard += mean[i]
        mean[i] = hazard * risk[i]
    return total(sums)


@kernel
def _of_classes(sample: Sample, n_rows: int, eta: Reals, precision: float, with_means: bool) -> float:
    """Return the sum for two classes or for several, as the sample's likelihood says."""
    if sample.likelihood == LOGISTIC:
        return _logistic(sample, n_rows, eta, precision, with_means)
    return _softmax(sample, n_rows, eta, precision, with_means)


@kernel
def cumulant(sample: Sample, n_rows: int, eta: Reals, rough: int, with_means: bool) -> float:
    """Return Σ count·b(η) for the sample's likelihood, leaving ``sample.mean`` at this η if ``with_means``.

    Otherwise ``sample.mean`` is overwritten as working space. ``rough`` takes the odds of classes in single
    precision. That is harmless: even a probability near 1 keeps its distance from 1 to seven digits.
    """
    if sample.likelihood == PARTIAL:
        return _partial(sample, n_rows, eta)
    if sample.likelihood == NORMAL or sample.likelihood == POISSON:
        return _unbounded(sample, n_rows, eta)
    if rough:
        return _of_classes(sample, n_rows, eta, float32(0), with_means)
    return _of_classes(sample, n_rows, eta, 0.0, with_means)


@kernel
def curvatures(out: Reals, sample: Sample, n_rows: int, a: int, b: int) -> None:
    """Set ``out`` to each row's weight in the Hessian: its count times its variance at ``sample.mean``.

    For classes the Hessian is a sum over pairs of them, and this is the part of ``a`` against ``b``: the
    count times their two probabilities. No part is negative, so a row's weight may be out of date without
    making the Hessian indefinite.
    """
    first, second = sample.mean + a * sample.pitch, sample.mean + b * sample.pitch
    for i in range(0, n_rows, LANES):
        weight = load(sample.counts + i)
        if sample.likelihood != NORMAL:
            weight *= load(first + i)
        if sample.likelihood == LOGISTIC or sample.likelihood == SOFTMAX:
            weight *= load(second + i)
        store(out + i, weight)


@kernel
def cumulants(call: Cumulants) -> int:
    """Set ``call.out`` to the sum at each fit's η. Return 1 for done."""
    sample = call.sample
    for fit in range(call.fits):
        eta = call.eta + fit * sample.outputs * sample.pitch
        call.out[fit] = cumulant(sample, sample.pitch, eta, 0, False)  # Double precision, and no means.
    return 1


@kernel
def rough_cumulants(call: RoughCumulants) -> int:
    """Add to ``call.out`` the sum at each fit's coefficients, in single precision. Return 1 for done.

    ``panels.products`` gives η = Xw. The rows are taken in chunks, each of which stays in the cache while
    every fit reads it.
    """
    sample, columns, pitch = call.sample, call.columns, call.sample.pitch
    for chunk in range((call.rows + pitch - 1) // pitch):
        first, chunk_rows = chunk * pitch, min(pitch, call.rows - chunk * pitch)
        chunk_sample = Sample(
            sample.likelihood, sample.outputs, pitch, sample.counts + first, sample.deaths, sample.mean
        )
        for fit in range(call.fits):
            for a in range(sample.outputs):
                vector = call.coefficients + (fit * sample.outputs + a) * columns
                # Set this output's line of η to the chunk's rows times its coefficients.
                panels.products(
                    call.eta + a * pitch, call.panels + first * columns, columns, chunk_rows, vector
                )
            if call.has_offset:
                # Add the offset to η.
                combine(call.eta, call.eta, 1.0, call.offset + first, chunk_rows)
            call.out[fit] += cumulant(chunk_sample, chunk_rows, call.eta, 1, False)  # Rough, and no means.
    return 1
