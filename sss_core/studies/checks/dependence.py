"""Traps in which the rows are not independent: they come in clusters, or follow each other in time."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from sss_core.arrays import Floats, Integers
from sss_core.errors import DataError
from sss_core.reading.columns import days, is_date
from sss_core.studies.amounts import CLUSTER_NOUNS
from sss_core.studies.checks.evidence import Evidence, is_number, is_whole, left_after, normal_scores, words
from sss_core.studies.checks.spec import Found

_IDENTIFIERS = {"id", "ids", "nr", "#", "subj"}
_LABELS = {"no", "num", "number", "code", "key", "cluster", "unit", "group", *CLUSTER_NOUNS}
_PERIODS = {"date", "day", "week", "month", "quarter", "year", "period", "time", "t", "timestamp"}
_FEWEST_CLUSTERS = 10
_FEWEST_UNMARKED = 20
_LARGEST_SHARE = 0.2
"""A value that holds more of the rows is a level or a heap, and no cluster."""
_SMOOTH = 0.3
_MOST_FEATURES = 30
_FEWEST_TIMES = 20
LEAST_AUTOCORRELATION = 0.15


@dataclass(frozen=True)
class _Agreement:
    """Of some values within groups, by the analysis of variance."""

    correlation: float
    chance: float


def _agreement(values: Floats, groups: Integers, *, rough: bool = False) -> _Agreement:
    """For the column of ``values`` that agrees most. ``rough`` asks that neighbouring groups differ too."""
    sizes, rows = np.bincount(groups), len(groups)
    means = np.column_stack([np.bincount(groups, column) for column in values.T]) / sizes[:, None]
    within = ((values - means[groups]) ** 2).sum(axis=0) / (rows - len(sizes)) + 1e-12
    between, degrees = sizes @ (means - values.mean(axis=0)) ** 2 / (len(sizes) - 1), len(sizes) - 1.0
    if rough:
        between, degrees = (
            (np.diff(means, axis=0) ** 2 / (1 / sizes[1:] + 1 / sizes[:-1])[:, None]).mean(axis=0),
            degrees / 1.5,
        )
    ratio, usual = float((between / within).max()), (rows - sizes @ sizes / rows) / (len(sizes) - 1)
    chance = float(special.fdtrc(degrees, rows - len(sizes), ratio)) * values.shape[1]
    return _Agreement((ratio - 1) / (ratio - 1 + usual), chance)


def _follows_its_neighbours(values: Floats, groups: Integers) -> bool:
    """As an outcome does along an amount, in whatever shape, and not along labels."""
    means = np.bincount(groups, values) / np.bincount(groups) - values.mean()
    return bool(means[1:] @ means[:-1] > _SMOOTH * (means @ means))


def _naming(name: str) -> int:
    """2 for the name of an identifier, 1 for one that may as well be an amount's or a level's, and else 0."""
    own = words(name) or [""]
    if (
        own[-1] in _IDENTIFIERS
        or own[0] == "id"
        or (own[-1].endswith("id") and own[-1][:-2] in CLUSTER_NOUNS)
    ):
        return 2
    return int(own[-1] in _LABELS)


def _clustering(evidence: Evidence, name: str) -> tuple[tuple[int, float], dict[str, object]] | None:
    """How strong the case for one column is, and what its wording needs."""
    column, named = evidence.rows[name], _naming(name)
    if (is_number(column) and not (named or is_whole(column))) or column.dtype.kind == "M":
        return None
    known = column.notna().to_numpy()
    groups = pd.factorize(column[known], sort=True)[0]
    sizes = np.bincount(groups)
    fewest = _FEWEST_CLUSTERS // max(named, 1)
    if len(sizes) < fewest or len(groups) - len(sizes) < (_FEWEST_CLUSTERS if named else len(sizes) / 1.25):
        return None
    if sizes.max() > max(_LARGEST_SHARE, named / len(sizes)) * len(groups):
        return None
    # Files list a cluster's rows together, and designs give each the same number.
    runs = 1 + np.count_nonzero(np.diff(groups[np.argsort(column.index[known])]))
    marked = bool(named) or runs == len(sizes) or np.bincount(sizes).max() >= 0.8 * len(sizes)
    is_fitted = name in evidence.features and not is_number(column)
    if not marked and (len(sizes) < _FEWEST_UNMARKED or is_fitted):
        return None
    # An amount, such as an age, has rows that agree too. But they follow a smooth curve in it.
    place = np.linspace(-1, 1, len(sizes))[groups]
    trend = place[:, None] ** np.arange(4 if is_number(column) and named < 2 else 1)
    if not marked and _follows_its_neighbours(evidence.outcomes[known, 0], groups):
        return None
    residuals = evidence.residuals_without(name) if is_fitted else evidence.residuals
    found, what = _agreement(left_after(trend, residuals[known]), groups, rough=not marked), "outcomes"
    level, least = (0.01, 0.01) if named == 2 else (0.002, 0.03) if marked else (1e-5, 0.05)
    if found.chance > level or found.correlation < least:
        if (features := evidence.columns(name)[known, :-1][:, :_MOST_FEATURES]).size == 0:
            return None
        found, what = (
            _agreement(left_after(trend, normal_scores(features)), groups, rough=named < 2),
            "features",
        )
        if found.chance > 1e-6 or found.correlation < (0.3 if named == 2 else 0.9 if marked else 0.99):
            return None
    details = {
        "column": name,
        "clusters": len(sizes),
        "each": sizes.mean(),
        "what": what,
        "correlation": min(found.correlation, 1),
    }
    return (named, found.correlation + (what == "outcomes")), details | {"fix": {"cluster": name}}


def clustered_rows(evidence: Evidence) -> Found:
    if "cluster" not in evidence.design.roles:
        cases = [case for name in evidence.others if (case := _clustering(evidence, name))]
        if cases:
            yield max(cases, key=lambda case: case[0])[1]


def _times(name: str, column: pd.Series) -> pd.Series | None:
    if is_number(column):
        return column if _PERIODS & set(words(name)) and is_whole(column) and column.is_unique else None
    if not is_date(column):
        return None
    try:
        return days(name, column)
    except DataError:  # Whichever way the dates are meant, a file is most often in their order.
        return column.index.to_series().groupby(column, observed=True).transform("min")


def serial_rows(evidence: Evidence) -> Found:
    for name in () if "cluster" in evidence.design.roles else evidence.others:
        if (times := _times(name, evidence.rows[name])) is None:
            continue
        series = pd.Series(evidence.residuals[:, 0]).groupby(times.to_numpy()).mean().to_numpy()
        if len(series) >= _FEWEST_TIMES and series.std():
            series = series - series.mean()
            follows = float(series[1:] @ series[:-1] / (series @ series))
            if follows > max(LEAST_AUTOCORRELATION, 3.1 / np.sqrt(len(series))):
                yield {"column": name, "correlation": follows, "times": (1 + follows) / (1 - follows)}
                return
