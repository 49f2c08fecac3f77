"""Two groups of fixed sizes, tested without the package. Tests and benchmarks share them."""

import numpy as np
from scipy import special, stats


def _log_likelihood(events, sizes, risks):
    return sum(
        special.xlogy(k, p) + special.xlogy(n - k, 1 - p)
        for k, n, p in zip(events, sizes, risks, strict=True)
    )


def risks_power(sizes, risks, *, alpha=0.05, sides=2, null=0.0, studies=200_000):
    """Of the likelihood-ratio test that the second risk less the first is ``null``."""
    source = np.random.default_rng(0)
    drawn = np.array([source.binomial(size, risk, studies) for size, risk in zip(sizes, risks, strict=True)])
    events, times = np.unique(drawn, axis=1, return_counts=True)
    seen = events / np.array(sizes)[:, None]
    low, high = np.full(len(times), max(-null, 0.0)), np.full(len(times), min(1 - null, 1.0))
    for _ in range(45):  # The score falls, so bisection finds the fit under H0.
        first = (low + high) / 2
        score = sum(
            (k - n * p) / (p * (1 - p)) for k, n, p in zip(events, sizes, (first, first + null), strict=True)
        )
        low, high = np.where(score > 0, first, low), np.where(score > 0, high, first)
    statistic = 2 * (
        _log_likelihood(events, sizes, seen) - _log_likelihood(events, sizes, (first, first + null))
    )
    on_side = (seen[1] - seen[0] - null) * (risks[1] - risks[0] - null) > 0
    rejected = statistic > stats.chi2.isf(alpha * 2 / sides, 1)
    return float(np.average(rejected & (on_side | (sides == 2)), weights=times))


def counts_power(sizes, means, *, sides=2, studies=200_000):
    """Of the 5% likelihood-ratio test that two Poisson means are equal. The second is the larger."""
    sizes = np.array(sizes)[:, None]
    totals = np.random.default_rng(0).poisson(sizes * np.array(means)[:, None], (2, studies))
    expected = totals.sum(axis=0) * sizes / sizes.sum()
    statistic = 2 * special.xlogy(totals, totals / expected).sum(axis=0)
    return float(
        np.mean((statistic > stats.chi2.isf(0.1 / sides, 1)) & ((totals[1] > expected[1]) | (sides == 2)))
    )
