"""Traps in which the rows are not independent: they come in clusters, or follow each other in time."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sss_core.arrays import Flags, Floats, Integers
from sss_core.design.copies import copies
from sss_core.design.matrix import Design
from sss_core.design.near_copies import near_copies
from sss_core.errors import DataError
from sss_core.models.agreement import Agreement, agreement_within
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
_MANY = 50
_SMOOTH = 0.3
_MOST_FEATURES = 30
_FEWEST_TIMES = 20
LEAST_AUTOCORRELATION = 0.15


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
    return 1 if own[-1] in _LABELS else 0


@dataclass(frozen=True)
class _Candidate:
    """A column whose values repeat, with the signs that it labels rows and does not measure them."""

    name: str
    known: Flags
    groups: Integers
    naming: int
    is_amount: bool
    is_balanced: bool
    """Designs give each cluster the same number of rows."""
    is_grouped: bool
    """Files list a cluster's rows together; but so does one that is sorted by an amount."""

    @property
    def count(self) -> int:
        return int(self.groups.max()) + 1

    @property
    def is_marked(self) -> bool:
        return bool(self.naming) or self.is_balanced

    def agreement(self, values: Floats, *, rough: bool) -> Agreement:
        """The rows of an amount, such as an age, agree too. But they follow a smooth curve in it."""
        powers = np.arange(4 if self.is_amount and self.naming < 2 else 1)
        trend = np.linspace(-1, 1, self.count)[self.groups, None] ** powers
        return agreement_within(left_after(trend, values[self.known]), self.groups, rough=rough)


def _candidate(name: str, column: pd.Series) -> _Candidate | None:
    naming = _naming(name)
    if (is_number(column) and not (naming or is_whole(column))) or column.dtype.kind == "M":
        return None
    known = column.notna().to_numpy()
    groups = pd.factorize(column[known], sort=True)[0]
    sizes = np.bincount(groups)
    repeats = len(groups) - len(sizes)
    fewest_repeats = _FEWEST_CLUSTERS if naming else 0.8 * len(sizes)
    if len(sizes) < _FEWEST_CLUSTERS // max(naming, 1) or repeats < fewest_repeats:
        return None
    if sizes.max() > max(_LARGEST_SHARE, naming / len(sizes)) * len(groups):
        return None
    runs = 1 + np.count_nonzero(np.diff(groups[np.argsort(column.index[known])]))
    is_balanced = bool(np.bincount(sizes).max() >= 0.8 * len(sizes))
    return _Candidate(name, known, groups, naming, is_number(column), is_balanced, bool(runs == len(sizes)))


def _what_agrees(evidence: Evidence, one: _Candidate) -> tuple[str, float] | None:
    """The fewer signs a column has, the more evidence it takes."""
    is_fitted, is_few = one.name in evidence.features and not one.is_amount, one.count < _FEWEST_UNMARKED
    if not one.naming and (is_fitted or not one.is_balanced) and is_few:
        return None
    if not one.is_marked and (
        (is_fitted and not one.is_grouped)
        or _follows_its_neighbours(evidence.outcomes[one.known, 0], one.groups)
    ):
        return None
    residuals = evidence.residuals_without(one.name) if is_fitted else evidence.residuals
    found = one.agreement(residuals, rough=not one.is_marked)
    level, least = (0.01, 0.01) if one.naming == 2 else (0.002, 0.03) if one.is_marked else (1e-5, 0.05)
    if found.chance < level and found.correlation > least:
        return "outcomes", found.correlation
    features = evidence.columns(one.name)[:, :-1][:, :_MOST_FEATURES]
    if not features.size or (not one.naming and one.count < (_FEWEST_UNMARKED if one.is_balanced else _MANY)):
        return None
    # A feature that is set for a whole cluster, or all but.
    found = one.agreement(normal_scores(features), rough=one.naming < 2)
    least = 0.3 if one.naming == 2 else 0.9 if one.is_marked else 0.99
    return (
        ("values of a feature", min(found.correlation, 1))
        if found.chance < 1e-6 and found.correlation > least
        else None
    )


def clustered_rows(evidence: Evidence) -> Found:
    if "cluster" in evidence.design.roles:
        return
    candidates = filter(None, (_candidate(name, evidence.rows[name]) for name in evidence.others))
    cases = [(one, found) for one in candidates if (found := _what_agrees(evidence, one))]
    if cases:
        one, (what, correlation) = max(
            cases, key=lambda case: (case[0].naming, case[1][0] == "outcomes", case[1][1])
        )
        yield {
            "column": one.name,
            "clusters": one.count,
            "what": what,
            "correlation": correlation,
            "fix": {"cluster": one.name},
        }


def _copied(design: Design) -> Iterator[tuple[Integers, Integers, str]]:
    """Copies, and then near copies: their rows, their groups, and words for those."""
    if (groups := copies(design, with_target=False)) is not None:
        sizes = np.bincount(groups)
        if np.mean(sizes[groups] > 1) > 0.5 and sizes.max() < _LARGEST_SHARE * len(groups):
            yield np.arange(len(groups)), groups, f"{len(sizes):,} groups with the very same features"
    if near := near_copies(design):
        yield near.rows, near.groups, f"groups of about {near.size} with nearly the same features"


def hidden_clusters(evidence: Evidence) -> Found:
    if evidence.design.roles:
        return
    for rows, groups, described in _copied(evidence.design):
        if groups.max() + 1 >= _FEWEST_CLUSTERS:
            found = agreement_within(evidence.residuals[rows], groups)
            if found.chance < 0.002 and found.correlation > 0.05:
                yield {"groups": described, "correlation": min(found.correlation, 1)}
                return


def _times(name: str, column: pd.Series) -> pd.Series | None:
    if is_number(column):
        return column if _PERIODS & set(words(name)) and is_whole(column) and column.is_unique else None
    in_file_order = column.index.to_series().groupby(column, observed=True).transform("min")
    if not is_date(column):
        return in_file_order if _PERIODS & set(words(name)) and column.is_unique else None
    try:
        return days(name, column)
    except DataError:  # Whichever way the dates are meant, a file is most often in their order.
        return in_file_order


def serial_rows(evidence: Evidence) -> Found:
    if "cluster" in evidence.design.roles:
        return
    for name in evidence.others:
        if (times := _times(name, evidence.rows[name])) is None:
            continue
        series = pd.Series(evidence.residuals[:, 0]).groupby(times.to_numpy()).mean().to_numpy()
        if len(series) >= _FEWEST_TIMES and series.std():
            series = series - series.mean()
            follows = float(series[1:] @ series[:-1] / (series @ series))
            if follows > max(LEAST_AUTOCORRELATION, 3.1 / np.sqrt(len(series))):
                yield {"column": name, "correlation": follows, "times": (1 + follows) / (1 - follows)}
                return
