"""Tables that have stated properties exactly, where a random sample would only come near them."""

import math
from fractions import Fraction

import numpy as np
import pandas as pd
from scipy import linalg, optimize, special

from sss_core.arrays import Floats, Integers

GROUPS = ("control", "treated")
_FEWEST_ROWS = 4_000
_ROWS_PER_FEATURE = 60
_FEWEST_EVENTS, _EVENTS_PER_FEATURE = 400, 20
_GROUP_ROWS = 500
_CLUSTERS, _FEWEST_CLUSTERS, _CLUSTERED_ROWS = 100, 20, 5_000
"""In each group."""
_CLUSTERED_EVENTS = 50
_FINEST_SHARE = 10_000


def _middles(number: int) -> Floats:
    return (np.arange(number) + 0.5) / number


def _normal(number: int) -> Floats:
    """Evenly spaced quantiles, with a mean of 0 and a standard deviation of 1."""
    values = special.ndtri(_middles(number))
    return values / values.std(ddof=1)


def _rows_for(share: float, least: float) -> int:
    """So that ``share`` of them is a whole number."""
    step = Fraction(share).limit_denominator(_FINEST_SHARE).denominator
    return math.ceil(least / step) * step


def _noise(known: Floats, columns: int, source: np.random.Generator) -> Floats:
    """Normal columns of unit variance, uncorrelated with each other and with those that are ``known``."""
    both = np.column_stack([known, source.normal(size=(len(known), columns))])
    return linalg.qr(both, mode="economic")[0][:, known.shape[1] :] * math.sqrt(len(known))


def _equal_features(signal: Floats, noise: Floats) -> pd.DataFrame:
    """Reflected so that the signal is the features' sum, and each has an equal part in it."""
    x = np.column_stack([signal, noise])
    mirror = np.eye(x.shape[1])[0] - 1 / math.sqrt(x.shape[1])
    if noise.size:
        x -= np.outer(x @ mirror, 2 * mirror / (mirror @ mirror))
    return pd.DataFrame(x, columns=[f"x{place + 1}" for place in range(x.shape[1])], copy=False)


def regression(r2: float, features: int, mean: float, sd: float) -> pd.DataFrame:
    rows = max(_FEWEST_ROWS, _ROWS_PER_FEATURE * features)
    axes = _noise(np.ones((rows, 1)), features + 1, np.random.default_rng(0))
    y = math.sqrt(r2) * axes[:, 0] + math.sqrt(1 - r2) * axes[:, 1]
    return _equal_features(axes[:, 0], axes[:, 2:]).assign(y=mean + sd * y / y.std(ddof=1))


def rows_for_classes(prevalence: float, features: int) -> int:
    events = max(_FEWEST_EVENTS, _EVENTS_PER_FEATURE * features)
    least = max(_FEWEST_ROWS, _ROWS_PER_FEATURE * features, events / min(prevalence, 1 - prevalence))
    return _rows_for(prevalence, least)


def _chances(signal: Floats, slope: float, events: int) -> Floats:
    reach = slope * signal[-1] + 30
    level = optimize.brentq(lambda at: special.expit(at + slope * signal).sum() - events, -reach, reach)
    return special.expit(level + slope * signal)


def _events(chances: Floats) -> Integers:
    """Each falls where the expected number so far passes another half."""
    return np.diff(np.rint(np.cumsum(chances)), prepend=0).astype(int)


def classification(prevalence: float, auc: float, features: int) -> pd.DataFrame:
    """A logistic model of normal features, whose slope is found so that these very rows have the AUC."""
    rows = rows_for_classes(prevalence, features)
    signal, events = _normal(rows), round(prevalence * rows)

    def area(slope: float) -> float:
        ranks = np.flatnonzero(_events(_chances(signal, slope, events)))
        return (ranks.mean() - (events - 1) / 2) / (rows - events)

    chances = _chances(signal, optimize.brentq(lambda slope: area(slope) - auc, 0, 200, xtol=1e-9), events)
    y = _events(chances)
    noise, source = np.empty((rows, features - 1)), np.random.default_rng(0)
    for own in (y == 0, y == 1):
        known = np.column_stack([np.vander(signal[own], 3), chances[own]])
        noise[own] = _noise(known, features - 1, source)
    return _equal_features(signal, noise).assign(y=y)


def _twice(group: pd.DataFrame) -> pd.DataFrame:
    """Two groups that are alike in all but name."""
    frame = pd.concat([group, group], ignore_index=True)
    if "cluster" in group:
        frame["cluster"] += np.repeat([0, group["cluster"].max()], len(group))
    frame.insert(0, "group", pd.Categorical(np.repeat(GROUPS, len(group))))
    return frame


def numbers(mean: float, sd: float) -> pd.DataFrame:
    return _twice(pd.DataFrame({"y": mean + sd * _normal(_GROUP_ROWS)}))


def _flags(share: float) -> Integers:
    rows = _rows_for(share, _GROUP_ROWS)
    return (np.arange(rows) < round(share * rows)).astype(int)


def outcomes(rate: float) -> pd.DataFrame:
    return _twice(pd.DataFrame({"y": _flags(rate)}))


def follow_up(events: float) -> pd.DataFrame:
    """A constant hazard, and everybody followed for one unit of time."""
    y = _flags(events)
    time = np.log1p(-_middles(len(y))) / math.log1p(-min(y.mean(), 1 - 0.25 / len(y)))
    return _twice(pd.DataFrame({"time": np.minimum(time, 1), "y": y}))


def _with_moments(counts: Integers, total: int, variance: float, most: float = math.inf) -> Integers:
    """Whole numbers near ``counts`` with that sum, and as near that variance as whole numbers come."""
    each, rest = divmod(total - int(counts.sum()), len(counts))
    counts = np.sort(counts) + each
    counts[len(counts) - rest :] += 1
    while len(wrong := np.flatnonzero((counts < 0) | (counts > most))):
        step = 1 if counts[wrong[0]] < 0 else -1
        counts[wrong[0]] += step
        counts[np.argmax(step * counts)] -= step
    while True:
        gap = (variance - counts.var(ddof=1)) * (len(counts) - 1)
        values, first, held = np.unique(counts, return_index=True, return_counts=True)
        # Moving one from a count of a to a count of b adds 2(b − a + 1) to the sum of squares.
        left = np.abs(gap - 2 * (values - values[:, None] + 1)).astype(float)
        left[(values[:, None] == 0) | (values >= most) | np.diag(held < 2)] = np.inf
        giver, taker = np.unravel_index(left.argmin(), left.shape)
        if left[giver, taker] >= abs(gap) - 1e-6:
            return counts
        counts[first[giver]] -= 1
        counts[np.flatnonzero(counts == values[taker])[-1]] += 1


def counts(mean: float) -> pd.DataFrame:
    rows = _rows_for(mean, max(_GROUP_ROWS, 1 / mean))
    start = np.ceil(special.pdtrik(_middles(rows), mean)).astype(int)
    return _twice(pd.DataFrame({"y": _with_moments(start, round(mean * rows), mean)}))


def _clusters(size: int) -> int:
    return int(np.clip(_CLUSTERED_ROWS // size, _FEWEST_CLUSTERS, _CLUSTERS))


def _in_clusters(y: Floats | Integers) -> pd.DataFrame:
    """``y`` is (clusters, rows in each)."""
    return _twice(pd.DataFrame({"cluster": np.repeat(np.arange(len(y)) + 1, y.shape[1]), "y": y.ravel()}))


def clustered_numbers(mean: float, sd: float, icc: float, size: int) -> pd.DataFrame:
    between = math.sqrt(icc + (1 - icc) / size) * _normal(_clusters(size))
    return _in_clusters(mean + sd * (between[:, None] + math.sqrt(1 - icc) * _normal(size)))


def clusters_for(rate: float, size: int) -> int:
    return max(_clusters(size), math.ceil(_CLUSTERED_EVENTS / (min(rate, 1 - rate) * size)))


def clustered_outcomes(rate: float, icc: float, size: int) -> pd.DataFrame:
    """The clusters' events follow a beta-binomial law."""
    from scipy import stats

    clusters, spread = clusters_for(rate, size), 1 / max(icc, 1e-6) - 1
    law = stats.betabinom(size, rate * spread, (1 - rate) * spread)
    start = np.searchsorted(np.cumsum(law.pmf(np.arange(size))), _middles(clusters))
    share = round(rate * clusters * size) / (clusters * size)
    variance = size * share * (1 - share) * (1 + (size - 1) * icc)
    events = _with_moments(start, round(share * clusters * size), variance, size)
    return _in_clusters((np.arange(size) < events[:, None]).astype(int))
