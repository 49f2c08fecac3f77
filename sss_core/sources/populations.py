"""Build tables that have stated properties exactly, or as nearly as whole numbers of events allow.

Each table stands for a population, so that a study can be planned with no pilot data. Its target is the
column ``y``. A table of two groups holds the same rows twice, with no effect between them. The constants were
set by judgement, to make a table large enough to stand for a population and yet quick to analyse.
"""

import math
from fractions import Fraction

import numpy as np
import pandas as pd
from scipy import linalg, optimize, special

from sss_core.arrays import Floats, Integers

GROUPS = ("control", "treated")
"""The names of the two groups, with the reference first."""
_MIN_ROWS = 4_000
"""The fewest rows in a population for a prediction model."""
_ROWS_PER_FEATURE = 60
"""The fewest rows in such a population for each feature."""
_MIN_EVENTS, _EVENTS_PER_FEATURE = 400, 20
"""The fewest rows of the rarer class, in all and for each feature."""
_GROUP_ROWS = 500
"""The fewest rows in each of two groups that have no clusters."""
_MAX_CLUSTERS, _MIN_CLUSTERS, _CLUSTERED_ROWS = 100, 20, 5_000
"""The most and the fewest clusters in each group, and the rows that it aims for between those bounds."""
_CLUSTERED_EVENTS = 50
"""The fewest rows with the rarer outcome in each clustered group. Clusters are added to reach it."""
_MAX_DENOMINATOR = 10_000
"""The largest denominator of the fraction by which a stated share is represented."""
_BRACKET_MARGIN = 30
"""How far past the largest log odds the intercept is sought. Probabilities there are all but 0 or 1."""
_MAX_SLOPE = 200
"""The upper end of the search for a logistic slope, at which the classes are all but separated."""
_MIN_SURVIVORS = 0.25
"""The fewest rows that are expected to outlast the follow-up, which keeps the hazard finite."""


def _midpoints(number: int) -> Floats:
    """Return the midpoints of ``number`` equal intervals that cover 0 to 1."""
    return (np.arange(number) + 0.5) / number


def _normal_scores(number: int) -> Floats:
    """Return evenly spaced normal quantiles, in increasing order, with mean 0 and sample variance 1."""
    values = special.ndtri(_midpoints(number))
    return values / values.std(ddof=1)


def _rows_for(share: float, min_rows: float) -> int:
    """Return the fewest rows, from ``min_rows`` up, of which ``share`` is a whole number.

    The share is first taken as the nearest fraction whose denominator is at most ``_MAX_DENOMINATOR``.
    """
    denominator = Fraction(share).limit_denominator(_MAX_DENOMINATOR).denominator
    return math.ceil(min_rows / denominator) * denominator


def _orthogonal_noise(fixed_columns: Floats, columns: int, rng: np.random.Generator) -> Floats:
    """Return normal columns with a mean square of 1, orthogonal to each other and to ``fixed_columns``."""
    both = np.column_stack([fixed_columns, rng.normal(size=(len(fixed_columns), columns))])
    return linalg.qr(both, mode="economic")[0][:, fixed_columns.shape[1] :] * math.sqrt(len(fixed_columns))


def _equal_features(signal: Floats, noise: Floats) -> pd.DataFrame:
    """Mix a signal with noise columns into p features that each have an equal part in the signal.

    A Householder reflection keeps the columns uncorrelated, and makes the signal their sum over √p.
    """
    x = np.column_stack([signal, noise])
    householder = np.eye(x.shape[1])[0] - 1 / math.sqrt(x.shape[1])
    if noise.size:
        x -= np.outer(x @ householder, 2 * householder / (householder @ householder))
    return pd.DataFrame(x, columns=[f"x{index + 1}" for index in range(x.shape[1])], copy=False)


def regression(r2: float, features: int, mean: float, sd: float) -> pd.DataFrame:
    """Return uncorrelated, equally strong normal features, and a target with that R², mean and SD."""
    rows = max(_MIN_ROWS, _ROWS_PER_FEATURE * features)
    axes = _orthogonal_noise(np.ones((rows, 1)), features + 1, np.random.default_rng(0))
    # Column 0 is the signal, column 1 the error, and the rest the features' noise.
    y = math.sqrt(r2) * axes[:, 0] + math.sqrt(1 - r2) * axes[:, 1]
    return _equal_features(axes[:, 0], axes[:, 2:]).assign(y=mean + sd * y / y.std(ddof=1))


def rows_for_classes(prevalence: float, features: int) -> int:
    """Return the number of rows that ``classification`` builds for that prevalence and so many features."""
    events = max(_MIN_EVENTS, _EVENTS_PER_FEATURE * features)
    min_rows = max(_MIN_ROWS, _ROWS_PER_FEATURE * features, events / min(prevalence, 1 - prevalence))
    return _rows_for(prevalence, min_rows)


def _event_probabilities(signal: Floats, slope: float, events: int) -> Floats:
    """Return logistic probabilities for a sorted ``signal``, shifted so that they sum to ``events``."""
    bound = slope * signal[-1] + _BRACKET_MARGIN
    intercept = optimize.brentq(lambda b: special.expit(b + slope * signal).sum() - events, -bound, bound)
    return special.expit(intercept + slope * signal)


def _place_events(probabilities: Floats) -> Integers:
    """Return 0 or 1 for each row, with an event wherever the expected number so far rounds to one more."""
    return np.diff(np.rint(np.cumsum(probabilities)), prepend=0).astype(int)


def classification(prevalence: float, auc: float, features: int) -> pd.DataFrame:
    """Return equally strong normal features and a binary target, with that prevalence and AUC.

    The target follows a logistic model, whose slope is solved for so that these very rows have the AUC.
    Within each class, the noise is orthogonal to a quadratic in the signal and to the event's probability, so
    that it adds nothing to the fit.
    """
    rows = rows_for_classes(prevalence, features)
    signal, events = _normal_scores(rows), round(prevalence * rows)

    def area(slope: float) -> float:
        """Return the AUC as the Mann–Whitney statistic. The signal is sorted, so positions are ranks."""
        ranks = np.flatnonzero(_place_events(_event_probabilities(signal, slope, events)))
        return (ranks.mean() - (events - 1) / 2) / (rows - events)

    slope = optimize.brentq(lambda slope: area(slope) - auc, 0, _MAX_SLOPE, xtol=1e-9)
    probabilities = _event_probabilities(signal, slope, events)
    y = _place_events(probabilities)
    noise = np.empty((rows, features - 1))
    rng = np.random.default_rng(0)
    for in_class in (y == 0, y == 1):
        fixed_columns = np.column_stack([np.vander(signal[in_class], 3), probabilities[in_class]])
        noise[in_class] = _orthogonal_noise(fixed_columns, features - 1, rng)
    return _equal_features(signal, noise).assign(y=y)


def _two_groups(group: pd.DataFrame) -> pd.DataFrame:
    """Return a control group and a treated group that are copies of ``group``, with distinct clusters."""
    frame = pd.concat([group, group], ignore_index=True)
    if "cluster" in group:
        frame["cluster"] += np.repeat([0, group["cluster"].max()], len(group))
    frame.insert(0, "group", pd.Categorical(np.repeat(GROUPS, len(group))))
    return frame


def numbers(mean: float, sd: float) -> pd.DataFrame:
    """Return two identical groups whose normal outcome has that mean and standard deviation."""
    return _two_groups(pd.DataFrame({"y": mean + sd * _normal_scores(_GROUP_ROWS)}))


def _binary_outcomes(share: float) -> Integers:
    """Return ones and then zeros, in as many rows as ``_rows_for`` needs for that ``share`` of ones."""
    rows = _rows_for(share, _GROUP_ROWS)
    return (np.arange(rows) < round(share * rows)).astype(int)


def outcomes(rate: float) -> pd.DataFrame:
    """Return two identical groups in which a share ``rate`` have an outcome of 1, and the rest 0."""
    return _two_groups(pd.DataFrame({"y": _binary_outcomes(rate)}))


def follow_up(events: float) -> pd.DataFrame:
    """Return two identical groups of survival times, in which a share ``events`` have the event.

    The hazard is constant, and everybody who has no event is censored after one unit of time.
    """
    y = _binary_outcomes(events)
    # These are evenly spaced exponential quantiles, at the hazard that puts that share below 1.
    time = np.log1p(-_midpoints(len(y))) / math.log1p(-min(y.mean(), 1 - _MIN_SURVIVORS / len(y)))
    return _two_groups(pd.DataFrame({"time": np.minimum(time, 1), "y": y}))


def _with_moments(counts: Integers, total: int, variance: float, max_count: float = math.inf) -> Integers:
    """Adjust ``counts`` to sum to ``total``, with a sample variance as near ``variance`` as can be found.

    Each stays a whole number from 0 to ``max_count``. Once the sum is right, one unit at a time is moved
    between two counts, by the best move each time, until no move brings the variance closer.
    """
    each, rest = divmod(total - int(counts.sum()), len(counts))
    counts = np.sort(counts) + each
    counts[len(counts) - rest :] += 1
    # Bring each count within range, at the expense of the largest or the smallest, which keeps the sum.
    while len(out_of_range := np.flatnonzero((counts < 0) | (counts > max_count))):
        step = 1 if counts[out_of_range[0]] < 0 else -1
        counts[out_of_range[0]] += step
        counts[np.argmax(step * counts)] -= step
    while True:
        gap = (variance - counts.var(ddof=1)) * (len(counts) - 1)
        values, first, frequencies = np.unique(counts, return_index=True, return_counts=True)
        # Moving one from a count of a to a count of b adds 2(b − a + 1) to the sum of squares. Rows are a,
        # and columns are b.
        remaining_gap = np.abs(gap - 2 * (values - values[:, None] + 1)).astype(float)
        remaining_gap[(values[:, None] == 0) | (values >= max_count) | np.diag(frequencies < 2)] = np.inf
        giver, taker = np.unravel_index(remaining_gap.argmin(), remaining_gap.shape)
        if remaining_gap[giver, taker] >= abs(gap) - 1e-6:
            return counts
        counts[first[giver]] -= 1
        counts[np.flatnonzero(counts == values[taker])[-1]] += 1


def counts(mean: float) -> pd.DataFrame:
    """Return two identical groups of Poisson counts, with that mean and very nearly that variance."""
    rows = _rows_for(mean, max(_GROUP_ROWS, 1 / mean))
    start = np.ceil(special.pdtrik(_midpoints(rows), mean)).astype(int)  # Evenly spaced Poisson quantiles.
    return _two_groups(pd.DataFrame({"y": _with_moments(start, round(mean * rows), mean)}))


def _cluster_count(size: int) -> int:
    """Return the usual number of clusters of ``size`` rows in each group."""
    return int(np.clip(_CLUSTERED_ROWS // size, _MIN_CLUSTERS, _MAX_CLUSTERS))


def _in_clusters(y: Floats | Integers) -> pd.DataFrame:
    """Return two identical groups of clusters, from one group's outcomes ``y`` (clusters, rows in each)."""
    return _two_groups(
        pd.DataFrame({"cluster": np.repeat(np.arange(len(y)) + 1, y.shape[1]), "y": y.ravel()})
    )


def clustered_numbers(mean: float, sd: float, icc: float, size: int) -> pd.DataFrame:
    """Return two identical groups of normal outcomes in clusters of ``size`` rows.

    ``sd`` is the total standard deviation, and ``icc`` the intracluster correlation. The clusters' means have
    the variance sd²·(icc + (1 − icc)/size), and the rows within one have sd²·(1 − icc).
    """
    between = math.sqrt(icc + (1 - icc) / size) * _normal_scores(_cluster_count(size))
    return _in_clusters(mean + sd * (between[:, None] + math.sqrt(1 - icc) * _normal_scores(size)))


def clusters_for(rate: float, size: int) -> int:
    """Return the number of clusters of ``size`` rows in each group, for a binary outcome of that ``rate``."""
    return max(_cluster_count(size), math.ceil(_CLUSTERED_EVENTS / (min(rate, 1 - rate) * size)))


def clustered_outcomes(rate: float, icc: float, size: int) -> pd.DataFrame:
    """Return two identical groups of binary outcomes in clusters of ``size`` rows.

    The clusters' events start at the quantiles of a beta-binomial distribution. They are then adjusted to the
    variance size·π(1 − π)·(1 + (size − 1)·icc), where π is ``rate`` rounded to whole events and ``icc`` is
    the intracluster correlation.
    """
    from scipy import stats

    clusters = clusters_for(rate, size)
    concentration = 1 / max(icc, 1e-6) - 1
    distribution = stats.betabinom(size, rate * concentration, (1 - rate) * concentration)
    start = np.searchsorted(np.cumsum(distribution.pmf(np.arange(size))), _midpoints(clusters))
    share = round(rate * clusters * size) / (clusters * size)
    variance = size * share * (1 - share) * (1 + (size - 1) * icc)
    events = _with_moments(start, round(share * clusters * size), variance, size)
    return _in_clusters((np.arange(size) < events[:, None]).astype(int))
