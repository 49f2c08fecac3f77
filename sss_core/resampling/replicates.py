"""Compute statistics over replicates, together with the bootstrap that gives their Monte Carlo error.

A replicate is one simulated sample, followed as it grows through the sizes. A version is a bootstrap resample
of the replicates. ``weights`` has shape (versions, replicates), and says how often each version counts each
replicate. A row of ones gives the statistic itself, and the spread over the other rows gives its Monte Carlo
error. The constants here were set by judgement.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from sss_core.arrays import Floats, Integers
from sss_core.models.fitting.samples import count_rows
from sss_core.resampling.draws import generator
from sss_core.resampling.grid import WINDOW, slope_origin
from sss_core.resampling.tasks import BlockResult

INTERVAL_ENDS = (0.05, 0.95)
"""The probabilities at the ends of a central 90% interval."""
Z90 = float(special.ndtri(INTERVAL_ENDS[1]))
"""The number of standard errors from the middle of a normal 90% interval to either end."""
_VERSIONS = 200
"""The number of bootstrap versions, which leaves ten beyond each end of the interval."""
_CHUNK_CELLS = 2_000_000
"""The most weights that are held at a time, about 16 MB."""
_CENTRING_REPLICATES = 25
"""How many replicates' median centres the values for a variance. A rough centre is enough."""
_SEARCH_SDS, _SEARCH_EXTRA_RANKS = 5, 6
"""A version's quantile is sought within this many standard deviations, plus ranks, of the original's."""
_WINDOW_SLACK = 1.1
"""A window is at least this multiple of the distance to the last size needed, so that size has weight."""


@dataclass
class Replicates:
    """The values of every statistic, for each replicate at each size that has been fitted so far."""

    fitted: Integers = field(default_factory=lambda: np.zeros(0, int))
    """The sizes that have been fitted, in increasing order."""
    shown: Integers = field(default_factory=lambda: np.zeros(0, int))
    """The sizes that curves report. The other fitted sizes support a slope or an interpolation."""
    values: dict[str, Floats] = field(default_factory=dict)
    """Each statistic's values, by its key: (replicates, fitted sizes, ...)."""
    errors: dict[str, str] = field(default_factory=dict)
    """The error message of each statistic that failed, and so has no ``values``."""
    _quantiles: dict[tuple[str, float], tuple[Floats, Floats]] = field(default_factory=dict, init=False)

    def quantile(self, key: str, weights: Floats, probability: float) -> Floats:
        """Return a statistic's quantile over the replicates: (versions, shown sizes).

        The result is cached for this ``weights`` array, so a later call computes only newly shown sizes.
        """
        cached_weights, result = self._quantiles.get((key, probability), (None, None))
        result = (
            result[:, : len(self.shown)]
            if cached_weights is weights and result is not None
            else np.zeros((len(weights), 0))
        )
        new_sizes = quantiles(self.at_shown(key)[:, result.shape[1] :], weights, [probability])[0]
        self._quantiles[key, probability] = weights, (result := np.hstack([result, new_sizes]))
        return result

    def extend(self, sizes: list[int], block_result: BlockResult) -> None:
        """Append the values at further ``sizes``, and discard any statistic that has now failed."""
        self.errors |= block_result.errors
        self.values = {
            key: np.concatenate([self.values[key], new], axis=1) if len(self.fitted) else new
            for key, new in block_result.values.items()
            if key not in self.errors
        }
        self.fitted = np.concatenate([self.fitted, sizes])

    def at_shown(self, key: str) -> Floats:
        """Return a statistic's values at the shown sizes: (replicates, shown sizes, ...)."""
        return self.values[key][:, np.searchsorted(self.fitted, self.shown)]


def bootstrap_weights(replicates: int, seed: int) -> Iterator[Floats]:
    """Yield the weights (versions, replicates) in chunks of bounded size. The very first row is all ones."""
    rng = generator(seed, "versions")
    chunk = max(_CHUNK_CELLS // replicates, 1)
    for first in range(0, _VERSIONS + 1, chunk):
        rows = min(chunk, _VERSIONS + 1 - first)
        weights = count_rows(rng.integers(replicates, size=(rows, replicates)), replicates)
        if not first:
            weights[0] = 1
        yield weights


def mean(values: Floats, weights: Floats) -> Floats:
    """Return each version's mean of ``values`` (replicates, sizes), with shape (versions, sizes)."""
    return weights @ values / len(values)


def variance(values: Floats, weights: Floats) -> Floats:
    """Return each version's unbiased variance of ``values`` (replicates, sizes): (versions, sizes)."""
    # Centre on a median: a mean dragged by one wild replicate would cost the other versions their precision.
    centred = values - np.median(values[:_CENTRING_REPLICATES], axis=0)
    biased = mean(centred**2, weights) - mean(centred, weights) ** 2
    return np.maximum(biased, 0) * len(values) / (len(values) - 1)


def quantiles(values: Floats, weights: Floats, probabilities: Sequence[float]) -> Floats:
    """Return each version's quantiles of ``values`` (replicates, sizes): (probabilities, versions, sizes).

    They are interpolated linearly between order statistics, as NumPy's are by default. Only ranks near the
    original quantile's are searched, and a version whose quantile lies beyond them, which is very rare, gets
    the nearest.
    """
    replicates = len(values)
    order = np.argsort(values.T, axis=1)
    by_replicate = np.ascontiguousarray(weights.T, np.float32)
    result = np.empty((len(probabilities), len(weights), len(order)))
    for probability, quantile in zip(probabilities, result, strict=True):
        position = probability * (replicates - 1)
        # The order statistics from ``low`` to ``high`` are searched. Those below them are just counted.
        margin = _SEARCH_SDS * np.sqrt(replicates * probability * (1 - probability)) + _SEARCH_EXTRA_RANKS
        low, high = max(int(position - margin), 0), min(int(position + margin) + 1, replicates)
        below = np.zeros(order.shape, np.float32)
        np.put_along_axis(below, order[:, :low], 1, axis=1)
        for column, count_below in enumerate(below @ by_replicate):
            candidates = order[column, low:high]
            # A version's order statistic of a given rank is the first candidate whose count exceeds the rank.
            cumulative = count_below + np.cumsum(by_replicate[candidates], axis=0)
            lower, upper = (
                values[candidates[np.minimum((cumulative <= rank).sum(axis=0), len(candidates) - 1)], column]
                for rank in (int(position), min(int(position) + 1, replicates - 1))
            )
            quantile[:, column] = lower + (position % 1) * (upper - lower)
    return result


def one_row_gain(means: Floats, replicates: Replicates, columns: int, best: float | None) -> Floats:
    """Return the fall in a mean loss from each shown size k to k + 1: (versions, shown sizes).

    This estimates M(k) = |E loss(k + 1) − E loss(k)|, before its absolute value is taken (Kiselev and
    Grabovoy 2025, Sample Size Determination: Likelihood Bootstrapping, Definition 3). ``means`` is (versions,
    fitted sizes), ``columns`` is the number p of design columns, and ``best`` is the least possible loss, or
    None if that is unknown.

    The difference of two neighbouring means is mostly noise. So a local quadratic in log(k − p), with
    Epanechnikov weights, is fitted around each k (a line, if only two sizes have been fitted). It is fitted
    to log(mean − best), which is nearly straight, or to the mean itself if ``best`` is unknown or any mean
    fails to exceed it.
    """
    origin = slope_origin(columns, replicates.fitted[0])
    position = np.log(replicates.fitted - origin)
    at_k, at_next = np.log(replicates.shown - origin), np.log(replicates.shown + 1 - origin)
    distance = position - at_k[:, None]
    degree = min(2, len(position) - 1)
    width = np.maximum(WINDOW, _WINDOW_SLACK * np.sort(np.abs(distance), axis=1)[:, degree, None])
    # Weighting by the gap around each size makes the estimate the same integral on any grid.
    gaps = np.minimum(np.gradient(position), WINDOW / 2)
    root_weights = np.sqrt(np.maximum(1 - (distance / width) ** 2, 0) * gaps)
    powers = distance[..., None] ** np.arange(degree + 1)
    # ``smoother`` (shown sizes, powers, fitted sizes) maps the values to each local polynomial's
    # coefficients. Power 0 gives the value at k, and the others give the change to k + 1.
    smoother = np.linalg.pinv(root_weights[..., None] * powers) * root_weights[:, None]
    change = np.einsum("sd,sdf->sf", (at_next - at_k)[:, None] ** np.arange(1, degree + 1), smoother[:, 1:])
    if best is None or not (means > best).all():
        return -(means @ change.T)
    log_excess = np.log(means - best)
    return -np.exp(log_excess @ smoother[:, 0].T) * np.expm1(log_excess @ change.T)
