"""Statistics over replicates, for the replicates themselves and for resamples of them at once.

``weights`` is (versions, replicates): how often each version counts each replicate. A row of ones gives
the statistic, and rows of bootstrap counts give its Monte Carlo error.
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
Z90 = float(special.ndtri(INTERVAL_ENDS[1]))
"""How many standard errors those ends lie from the middle."""
_VERSIONS = 200
_CHUNK_CELLS = 2_000_000


@dataclass
class Replicates:
    """All that the measures gave: ``values`` are (replicates, fitted sizes, ...)."""

    fitted: Integers = field(default_factory=lambda: np.zeros(0, int))
    shown: Integers = field(default_factory=lambda: np.zeros(0, int))
    """The sizes that curves report. The other fitted sizes support a slope or an interpolation."""
    values: dict[str, Floats] = field(default_factory=dict)
    errors: dict[str, str] = field(default_factory=dict)
    _quantiles: dict[tuple[str, float], tuple[Floats, Floats]] = field(default_factory=dict, init=False)

    def quantile(self, key: str, weights: Floats, share: float) -> Floats:
        """(versions, shown sizes). A later round, or another method, finds the sizes so far already done."""
        seen, found = self._quantiles.get((key, share), (None, None))
        found = (
            found[:, : len(self.shown)]
            if seen is weights and found is not None
            else np.zeros((len(weights), 0))
        )
        rest = quantiles(self.at_shown(key)[:, found.shape[1] :], weights, [share])[0]
        self._quantiles[key, share] = weights, (found := np.hstack([found, rest]))
        return found

    def extend(self, sizes: list[int], outcome: BlockResult) -> None:
        self.errors |= outcome.errors
        self.values = {
            key: np.concatenate([self.values[key], new], axis=1) if len(self.fitted) else new
            for key, new in outcome.values.items()
            if key not in self.errors
        }
        self.fitted = np.concatenate([self.fitted, sizes])

    def at_shown(self, key: str) -> Floats:
        return self.values[key][:, np.searchsorted(self.fitted, self.shown)]


def bootstrap_weights(replicates: int, seed: int) -> Iterator[Floats]:
    """Weights in chunks of bounded size: the row of ones first, then the bootstrap's."""
    source = generator(seed, "versions")
    chunk = max(_CHUNK_CELLS // replicates, 1)
    for first in range(0, _VERSIONS + 1, chunk):
        rows = min(chunk, _VERSIONS + 1 - first)
        weights = count_rows(source.integers(replicates, size=(rows, replicates)), replicates)
        if not first:
            weights[0] = 1
        yield weights


def mean(values: Floats, weights: Floats) -> Floats:
    """(replicates, sizes) to (versions, sizes)."""
    return weights @ values / len(values)


def variance(values: Floats, weights: Floats) -> Floats:
    """The unbiased variance."""
    # The median, not the mean: one wild replicate must not cost the versions without it their digits.
    centred = values - np.median(values[:25], axis=0)
    spread = mean(centred**2, weights) - mean(centred, weights) ** 2
    return np.maximum(spread, 0) * len(values) / (len(values) - 1)


def quantiles(values: Floats, weights: Floats, shares: Sequence[float]) -> Floats:
    """(shares, versions, sizes), interpolated as NumPy's default is."""
    replicates = len(values)
    order = np.argsort(values.T, axis=1)
    by_replicate = np.ascontiguousarray(weights.T, np.float32)
    result = np.empty((len(shares), len(weights), len(order)))
    for share, found in zip(shares, result, strict=True):
        position = share * (replicates - 1)
        # A resample's quantile lies among the order statistics within five standard deviations of this one.
        margin = 5 * np.sqrt(replicates * share * (1 - share)) + 6
        low, high = max(int(position - margin), 0), min(int(position + margin) + 1, replicates)
        below = np.zeros(order.shape, np.float32)
        np.put_along_axis(below, order[:, :low], 1, axis=1)
        for column, (before, near) in enumerate(zip(below @ by_replicate, order[:, low:high], strict=True)):
            through = before + np.cumsum(by_replicate[near], axis=0)
            lower, upper = (
                values[near[np.minimum((through <= rank).sum(axis=0), len(near) - 1)], column]
                for rank in (int(position), min(int(position) + 1, replicates - 1))
            )
            found[:, column] = lower + (position % 1) * (upper - lower)
    return result


def one_row_gain(means: Floats, replicates: Replicates, columns: int, best: float | None) -> Floats:
    """How much a curve falls from each shown size k to k + 1. ``means`` is (versions, fitted sizes).

    The difference of two neighbouring means is mostly noise. So a parabola in log(k − p) is fitted to a
    window around k: to log(mean − best), which is nearly straight, or to the mean where no best is known.
    """
    origin = slope_origin(columns, replicates.fitted[0])
    position = np.log(replicates.fitted - origin)
    here, ahead = np.log(replicates.shown - origin), np.log(replicates.shown + 1 - origin)
    distance = position - here[:, None]
    degree = min(2, len(position) - 1)
    width = np.maximum(WINDOW, 1.1 * np.sort(np.abs(distance), axis=1)[:, degree, None])
    # Weighting by the gap around each size makes the estimate the same integral on any grid.
    gaps = np.minimum(np.gradient(position), WINDOW / 2)
    root = np.sqrt(np.maximum(1 - (distance / width) ** 2, 0) * gaps)
    powers = distance[..., None] ** np.arange(degree + 1)
    terms = np.linalg.pinv(root[..., None] * powers) * root[:, None]
    change = np.einsum("sd,sdf->sf", (ahead - here)[:, None] ** np.arange(1, degree + 1), terms[:, 1:])
    if best is None or not (means > best).all():
        return -(means @ change.T)
    logs = np.log(means - best)
    return -np.exp(logs @ terms[:, 0].T) * np.expm1(logs @ change.T)
