"""Find rows that are not independent, because they come in clusters that the user has not named.

``clustered_rows`` looks for a column that labels the clusters, and ``hidden_clusters`` for groups that no
column labels. Rows "agree" within groups if their intraclass correlation is high. A column is "marked" as a
label by its name, or by groups of equal size, and the fewer marks it has the more evidence it takes.

The thresholds were set by hand against ``python -m benchmarks.verdicts`` and
``python -m benchmarks.ordinary``.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd

from sss_core.arrays import Flags, Floats, Integers
from sss_core.design.copies import duplicate_groups
from sss_core.design.matrix import Design
from sss_core.design.near_copies import near_copies
from sss_core.errors import quote_names
from sss_core.models.diagnostics.intraclass import IntraclassCorrelation, intraclass_correlation
from sss_core.reading.columns import is_date
from sss_core.reading.table import words
from sss_core.studies.checks.evidence import (
    Evidence,
    is_number,
    is_whole,
    least_squares_residuals,
    normal_scores,
)
from sss_core.studies.checks.rows import file_order
from sss_core.studies.checks.spec import Findings
from sss_core.studies.results.amounts import CLUSTER_NOUNS

_IDENTIFIERS = {"id", "ids", "nr", "#", "subj"}
"""The words that end the name of an identifier."""
_LABELS = {"no", "num", "number", "code", "key", "cluster", "unit", "group", *CLUSTER_NOUNS}
"""The words that end a name which may be an identifier's, but may also be an amount's or a factor's."""
_UNITS = CLUSTER_NOUNS - {"class"}
"""The nouns for things that are sampled as clusters, such as "site". A "class" is as often a factor."""
_FEWEST_CLUSTERS = 10
"""The fewest groups that are taken for clusters, and the fewest repeats under a label's name."""
_FEWEST_NAMED = 5
"""The fewest groups for an identifier, or for a column that is named for a unit such as a site."""
_FEWEST_UNMARKED = 20
"""The fewest groups where no name suggests clusters and the other signs are weak."""
_REPEATS_PER_VALUE = 0.8
"""A column without a label's name needs at least this many repeated rows for each distinct value."""
_IDENTIFIER_ALPHA, _IDENTIFIER_CORRELATION = 0.01, 0.01
"""The significance level, and the intraclass correlation of the residuals to pass, for an identifier."""
_MARKED_ALPHA, _MARKED_CORRELATION = 0.002, 0.03
"""The same for a column that an ambiguous name or groups of equal size mark as a label."""
_UNMARKED_ALPHA, _UNMARKED_CORRELATION = 1e-5, 0.05
"""The same for a column that neither its name nor groups of equal size mark as a label."""
_HIDDEN_ALPHA, _HIDDEN_CORRELATION = 0.002, 0.05
"""The same for groups that no column labels."""
_SHARED_ALPHA = 1e-6
"""The significance level at which a feature is shared by the rows of each group."""
_SHARED_BY_IDENTIFIER, _SHARED_BY_OTHER = 0.3, 0.9
"""The intraclass correlation that a shared feature must pass within an identifier, and otherwise."""
_LARGEST_SHARE = 0.2
"""A value that holds more than this share of the rows is a factor's level or a heap, and no cluster."""
_LARGEST_OVER_MEAN = 2
"""Among few clusters, the largest may pass that share, up to this many times their mean size."""
_SMOOTH_AUTOCORRELATION = 0.3
"""Group means follow a smooth curve in a column if their lag-1 autocorrelation along it is above this."""
_TREND_DEGREE = 3
"""The degree of the polynomial that takes out a smooth effect of a numeric column."""
_MOST_FEATURES = 30
"""Only this many of the first features are searched, which bounds the time."""
_FEATURES_LISTED = 3
"""The most features that a question names."""
_LEAST_DESIGN_EFFECT = 1.1
"""Clusters with a smaller design effect than this hold no verdict back, unless an identifier labels them."""
_HIGH_CORRELATION = 0.2
"""An intraclass correlation that the uneven effect of a measured amount, or of a factor, seldom reaches."""
_BALANCED_SHARE = 0.8
"""Groups count as being of equal size if this share of them have the commonest size."""
_COPIED_SHARE = 0.5
"""Rows with the same features are tried as clusters if over this share of the rows have a copy."""
_LONE_SHARE = 0.1
"""A panel's people share a feature if splitting by it leaves under this share of the rows alone."""
_SPARSE_SHARE = 0.1
"""A panel's people fill under this share of the combinations of their features' values."""
_TRAIT_GROUPS = 0.7
"""A feature is a trait of a person if it makes under this share of the groups that it would if shuffled."""
_RUN_CHANGE_RATIO = 0.6
"""A feature comes in runs if it changes less than this share as often as in a shuffled file."""


class _Naming(IntEnum):
    """How strongly a column's name suggests that it labels clusters."""

    NONE = 0
    AMBIGUOUS = 1
    """A name such as "group" or "code", which may as well be that of an amount or a factor."""
    IDENTIFIER = 2
    """A name such as "patient_id"."""


class _Grouping(NamedTuple):
    """Groups of rows that may be clusters, although no column labels them."""

    rows: Integers
    """The positions of the rows that are grouped."""
    groups: Integers
    """The group of each of those rows, as a code from 0."""
    description: str
    """The words for the groups in the question."""


def _follows_its_neighbours(values: Floats, groups: Integers) -> bool:
    """Return whether the mean of ``values`` in each group is like that in the next group.

    An outcome behaves so along an amount, whatever the shape of its effect, and not along arbitrary labels.
    """
    means = np.bincount(groups, values) / np.bincount(groups) - values.mean()
    return bool(means[1:] @ means[:-1] > _SMOOTH_AUTOCORRELATION * (means @ means))


def _naming(name: str) -> _Naming:
    """Return how strongly a column's name suggests that it labels clusters."""
    name_words = words(name) or [""]
    if (
        name_words[-1] in _IDENTIFIERS
        or name_words[0] == "id"
        or (name_words[-1].endswith("id") and name_words[-1][:-2] in CLUSTER_NOUNS)
    ):
        return _Naming.IDENTIFIER
    return _Naming.AMBIGUOUS if name_words[-1] in _LABELS or name_words[-1].endswith("num") else _Naming.NONE


@dataclass(frozen=True)
class _Candidate:
    """A column whose values repeat, with the signs that it labels rows and does not measure them."""

    name: str
    is_present: Flags
    """Whether each row has a value in the column."""
    groups: Integers
    """For each row that has a value, the rank of that value among the distinct ones, from 0."""
    naming: _Naming
    is_amount: bool
    """Whether the column is numeric, and so may be a measurement."""
    is_balanced: bool
    """Whether most groups have the same number of rows, as a design gives its clusters."""
    is_grouped: bool
    """Whether each group's rows lie together in the file, as a cluster's often do, and a sort key's too."""

    @property
    def count(self) -> int:
        """The number of groups."""
        return int(self.groups.max()) + 1

    @property
    def is_few(self) -> bool:
        """Whether the values are so few that they may be a factor's levels, which new rows will share."""
        return self.count < _FEWEST_CLUSTERS

    @property
    def is_identifier(self) -> bool:
        return self.naming is _Naming.IDENTIFIER

    @property
    def is_marked(self) -> bool:
        """Whether the column's name, or groups of equal size, mark it as a label."""
        return bool(self.naming) or self.is_balanced

    def design_effect(self, correlation: float) -> float:
        """Return the factor by which these clusters inflate the variance of a mean.

        It is 1 + (Σm² / Σm − 1) ρ, for cluster sizes m and an intraclass ``correlation`` ρ.
        """
        sizes = np.bincount(self.groups)
        return float(1 + (sizes @ sizes / sizes.sum() - 1) * correlation)

    def agreement(self, values: Floats, *, rough: bool) -> IntraclassCorrelation:
        """Return the intraclass correlation within the groups of the column of ``values`` that agrees most.

        ``values`` has shape (rows, columns). Rows with the same amount, such as an age, agree too, but they
        follow a smooth curve in it. So where the candidate may be an amount, a polynomial in its rank is
        taken out first. With ``rough``, only the differences between neighbouring groups count as variation
        between groups.
        """
        has_trend = self.is_amount and not self.is_identifier and not self.is_few
        powers = np.arange(_TREND_DEGREE + 1 if has_trend else 1)
        trend = np.linspace(-1, 1, self.count)[self.groups, None] ** powers
        return intraclass_correlation(
            least_squares_residuals(trend, values[self.is_present]), self.groups, rough=rough
        )


def _candidate(name: str, column: pd.Series) -> _Candidate | None:
    """Return a column as a candidate for the cluster, or None if it cannot be one.

    It cannot if it holds dates, or fractions without a label's name; if it has too few values or too few
    repeats; or if one value holds too many of the rows.
    """
    naming = _naming(name)
    if (is_number(column) and not (naming or is_whole(column))) or column.dtype.kind == "M":
        return None
    is_present = column.notna().to_numpy()
    groups = pd.factorize(column[is_present], sort=True)[0]
    sizes = np.bincount(groups)
    repeats = len(groups) - len(sizes)
    fewest_repeats = _FEWEST_CLUSTERS if naming else _REPEATS_PER_VALUE * len(sizes)
    may_be_few = naming is _Naming.IDENTIFIER or (words(name) or [""])[-1] in _UNITS
    if len(sizes) < (_FEWEST_NAMED if may_be_few else _FEWEST_CLUSTERS) or repeats < fewest_repeats:
        return None
    if sizes.max() > max(_LARGEST_SHARE, _LARGEST_OVER_MEAN / len(sizes)) * len(groups):
        return None
    runs = 1 + np.count_nonzero(np.diff(groups[np.argsort(column.index[is_present])]))
    is_balanced = bool(np.bincount(sizes).max() >= _BALANCED_SHARE * len(sizes))
    return _Candidate(
        name, is_present, groups, naming, is_number(column), is_balanced, bool(runs == len(sizes))
    )


class _Sign(NamedTuple):
    """The evidence that a candidate labels clusters: something agrees within its groups."""

    feature: str | None
    """The feature whose values agree, or None if it is the outcomes that do, as judged by the residuals."""
    correlation: float
    """The intraclass correlation of what agrees."""
    is_weak: bool
    """Whether the evidence is too slight to hold the verdict back."""


def _shared_feature(evidence: Evidence, candidate: _Candidate) -> tuple[str, float] | None:
    """Return the feature that agrees most within the groups and its intraclass correlation.

    The result is None unless it agrees clearly, as a feature does that is set for a whole cluster, or all
    but.
    """
    design = evidence.design
    columns = [
        column
        for column, term in enumerate(design.terms)
        if candidate.name not in (term.feature, *term.source_features)
    ][:_MOST_FEATURES]
    if not columns:
        return None
    agreement = candidate.agreement(
        normal_scores(evidence.columns_at(columns)), rough=not candidate.is_identifier
    )
    least_correlation = _SHARED_BY_IDENTIFIER if candidate.is_identifier else _SHARED_BY_OTHER
    if agreement.p_value >= _SHARED_ALPHA or agreement.correlation <= least_correlation:
        return None
    return design.terms[columns[agreement.column]].feature, min(agreement.correlation, 1)


def _sign_from_feature(evidence: Evidence, candidate: _Candidate) -> _Sign | None:
    """Return the sign that a shared feature gives where the residuals do not agree, or None.

    The columns of any table follow from each other like this, as an age group does from an age. So it counts
    only for a column whose name or groups of equal size mark it as a label.
    """
    if not (candidate.naming or (candidate.is_balanced and candidate.count >= _FEWEST_UNMARKED)):
        return None
    if not candidate.is_identifier and (
        candidate.is_few or candidate.design_effect(1) < _LEAST_DESIGN_EFFECT
    ):
        return None
    if (shared := _shared_feature(evidence, candidate)) is None:
        return None
    feature, correlation = shared
    # It matters to a test of that feature, to a model that can memorise it, or if the outcomes agree.
    matters = candidate.is_identifier or feature in evidence.tested_features or not evidence.settings.is_glm
    matters = matters or candidate.agreement(evidence.outcomes, rough=False).p_value < _UNMARKED_ALPHA
    return _Sign(feature, correlation, is_weak=not matters)


def _sign_of_clusters(evidence: Evidence, candidate: _Candidate) -> _Sign | None:
    """Return the sign that a candidate labels clusters, or None if there is none.

    The residuals are tested first, and then the features. The fewer marks of a label a column has, the more
    evidence it takes. If the candidate is a factor in the model, the residuals are those of a fit without it,
    since its own coefficients would absorb the clusters.
    """
    is_fitted_factor = candidate.name in evidence.features and not candidate.is_amount
    if (
        not candidate.naming
        and (is_fitted_factor or not candidate.is_balanced)
        and candidate.count < _FEWEST_UNMARKED
    ):
        return None
    if not candidate.is_marked and (
        (is_fitted_factor and not candidate.is_grouped)
        or _follows_its_neighbours(evidence.outcomes[candidate.is_present, 0], candidate.groups)
    ):
        return None
    residuals = evidence.residuals_without(candidate.name) if is_fitted_factor else evidence.residuals
    agreement = candidate.agreement(residuals, rough=not candidate.is_marked)
    if candidate.is_identifier:
        alpha, least_correlation = _IDENTIFIER_ALPHA, _IDENTIFIER_CORRELATION
    elif candidate.is_marked:
        alpha, least_correlation = _MARKED_ALPHA, _MARKED_CORRELATION
    else:
        alpha, least_correlation = _UNMARKED_ALPHA, _UNMARKED_CORRELATION
    is_large = candidate.design_effect(agreement.correlation) >= _LEAST_DESIGN_EFFECT
    # Together, two signs are enough where neither would be alone.
    if (
        not candidate.is_marked
        and agreement.p_value < alpha
        and is_large
        and _shared_feature(evidence, candidate)
    ):
        return _Sign(None, agreement.correlation, is_weak=False)
    if agreement.p_value >= alpha or agreement.correlation <= least_correlation:
        return _sign_from_feature(evidence, candidate)
    is_slight = not candidate.is_identifier and (
        not is_large or (candidate.is_few and agreement.correlation < _HIGH_CORRELATION)
    )
    # The values of an amount that lie all over the file may only have an uneven effect.
    may_be_measurement = (
        candidate.is_amount
        and not (candidate.is_marked or candidate.is_grouped)
        and agreement.correlation < _HIGH_CORRELATION
    )
    return _Sign(None, agreement.correlation, is_weak=is_slight or may_be_measurement)


def _strongest_candidate(evidence: Evidence) -> tuple[_Candidate, _Sign] | None:
    """Return the likeliest cluster column and its sign, or None if no column has one.

    Firm evidence ranks first, then the more telling name, then agreement of the outcomes over that of a
    feature, and then the higher correlation.
    """
    candidates = filter(None, (_candidate(name, evidence.rows[name]) for name in evidence.other_columns))
    cases = [
        (candidate, sign) for candidate in candidates if (sign := _sign_of_clusters(evidence, candidate))
    ]

    def strength(case: tuple[_Candidate, _Sign]) -> tuple[bool, int, bool, float]:
        candidate, sign = case
        return not sign.is_weak, candidate.naming, sign.feature is None, sign.correlation

    return max(cases, key=strength, default=None)


def _trait_groups(evidence: Evidence, candidate: _Candidate) -> tuple[Integers, list[str]] | None:
    """Return the people behind a measured trait, such as an age, and the features that mark them.

    In a panel with no identifier, rows of one age agree only because each person repeats. Other features then
    split the ages into far fewer groups than they would if they were shuffled. The people are given as a code
    for each row. The result is None unless there are such groups and their residuals agree.
    """
    if candidate.naming or not candidate.is_amount or candidate.name not in evidence.features:
        return None
    groups = pd.factorize(evidence.rows[candidate.name])[0] + 1
    traits = [candidate.name]
    rng = np.random.default_rng(0)
    for name in evidence.features[:_MOST_FEATURES]:
        codes = pd.factorize(evidence.rows[name])[0] + 1
        finer, shuffled = (
            pd.factorize(groups * (codes.max() + 1) + values)[0] for values in (codes, rng.permutation(codes))
        )
        if name != candidate.name and finer.max() < _TRAIT_GROUPS * shuffled.max():
            groups, traits = finer, [*traits, name]
    if len(traits) == 1 or groups.max() + 1 <= candidate.count:
        return None
    agreement = intraclass_correlation(evidence.residuals, groups)
    return (groups, traits) if _are_hidden_clusters(agreement) else None


def clustered_rows(evidence: Evidence) -> Findings:
    """Find a column that seems to label clusters, in a study that names none. The fix names it."""
    if "cluster" in evidence.design.roles or not (strongest := _strongest_candidate(evidence)):
        return
    candidate, sign = strongest
    # The check of hidden clusters asks about the people behind a trait, but only where no role is named.
    if evidence.design.roles or _trait_groups(evidence, candidate) is None:
        yield {
            "what": "the outcomes" if sign.feature is None else f"the values of '{sign.feature}'",
            "correlation": sign.correlation,
            "is_weak": sign.is_weak,
            "column": candidate.name,
            "clusters": candidate.count,
            "fix": {"cluster": candidate.name},
        }


def _people_behind_a_trait(evidence: Evidence) -> Iterator[_Grouping]:
    """Yield the grouping into people, if the likeliest cluster column is only a trait of theirs."""
    if (strongest := _strongest_candidate(evidence)) and (people := _trait_groups(evidence, strongest[0])):
        groups, traits = people
        description = f"{groups.max() + 1:,} groups with the same {quote_names(traits, _FEATURES_LISTED)}"
        yield _Grouping(np.arange(len(groups)), groups, description)


def _are_hidden_clusters(agreement: IntraclassCorrelation) -> bool:
    """Return whether residuals agree enough, within groups that no column labels, to ask about them."""
    return agreement.p_value < _HIDDEN_ALPHA and agreement.correlation > _HIDDEN_CORRELATION


def _copies(design: Design) -> Iterator[_Grouping]:
    """Yield the grouping of rows with the very same features, and then of those with nearly the same."""
    if (groups := duplicate_groups(design, with_target=False)) is not None:
        sizes = np.bincount(groups)
        if np.mean(sizes[groups] > 1) > _COPIED_SHARE and sizes.max() < _LARGEST_SHARE * len(groups):
            description = f"{len(sizes):,} groups with the very same features"
            yield _Grouping(np.arange(len(groups)), groups, description)
    if near := near_copies(design):
        yield _Grouping(near.rows, near.groups, f"groups of about {near.size} with nearly the same features")


def _runs(evidence: Evidence) -> Iterator[_Grouping]:
    """Yield the runs of the file in which a feature stays the same, if neighbouring residuals agree.

    Of the features that change far less often than in a shuffled file, that with the most values is used.
    """
    residuals = file_order.unsorted_residuals(evidence)
    if residuals is None or not file_order.serial_correlation(evidence, residuals).is_clear:
        return
    order = np.argsort(evidence.rows.index)
    changes_by_feature = {}
    for name in evidence.features[:_MOST_FEATURES]:
        codes = pd.factorize(evidence.rows[name])[0][order]
        changes = np.diff(codes) != 0
        shuffled_rate = 1 - ((np.bincount(codes + 1) / len(codes)) ** 2).sum()
        if changes.sum() >= _FEWEST_UNMARKED and changes.mean() < _RUN_CHANGE_RATIO * shuffled_rate:
            changes_by_feature[name] = changes
    if changes_by_feature:
        name = max(changes_by_feature, key=lambda name: evidence.rows[name].nunique())
        groups = np.append(0, np.cumsum(changes_by_feature[name]))
        description = f"runs of about {np.median(np.bincount(groups)):.0f} rows with the same '{name}'"
        yield _Grouping(order, groups, description)


def _balanced_panel(evidence: Evidence) -> Iterator[_Grouping]:
    """Yield groups of equal size that agree in several features, as a balanced panel's people do.

    The order of the file does not matter. The features are added one by one, from the most varied, as long as
    they leave few rows on their own. The cells of a factorial design are of equal size too, but there the
    levels meet in most of their combinations.
    """
    coded = {name: pd.factorize(evidence.rows[name])[0] + 1 for name in evidence.features[:_MOST_FEATURES]}
    groups, combinations = np.zeros(len(evidence.rows), int), 1.0
    shared: list[str] = []
    for name in sorted(coded, key=lambda name: -coded[name].max()):
        finer = pd.factorize(groups * (coded[name].max() + 1) + coded[name])[0]
        if np.mean(np.bincount(finer)[finer] == 1) < _LONE_SHARE:
            groups, shared, combinations = finer, [*shared, name], combinations * coded[name].max()
    sizes = np.bincount(groups)
    size = int(np.bincount(sizes).argmax())
    is_balanced = np.mean(sizes == size) >= _BALANCED_SHARE and len(sizes) >= _FEWEST_UNMARKED
    if is_balanced and len(sizes) < _SPARSE_SHARE * combinations:
        description = f"groups of {size} rows with the same {quote_names(shared, _FEATURES_LISTED)}"
        yield _Grouping(np.arange(len(groups)), groups, description)


def hidden_clusters(evidence: Evidence) -> Findings:
    """Find clusters that no column labels, in a study that names no role.

    The groupings tried are copies, runs in the file, a balanced panel, and the people behind a trait. The
    first whose residuals agree is reported. Runs are not tried in a table with dates, which may be a series.
    """
    if evidence.design.roles:
        return
    is_dated = any(is_date(evidence.rows[name]) for name in evidence.first_columns)
    runs = () if is_dated else _runs(evidence)
    groupings = chain(
        _copies(evidence.design), runs, _balanced_panel(evidence), _people_behind_a_trait(evidence)
    )
    for rows, groups, description in groupings:
        if groups.max() + 1 >= _FEWEST_CLUSTERS:
            agreement = intraclass_correlation(evidence.residuals[rows], groups)
            if _are_hidden_clusters(agreement):
                yield {"groups": description, "correlation": min(agreement.correlation, 1)}
                return
