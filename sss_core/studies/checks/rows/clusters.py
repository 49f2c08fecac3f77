"""Traps in which the rows are not independent, as they come in clusters."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd

from sss_core.arrays import Flags, Floats, Integers
from sss_core.design.copies import duplicate_groups
from sss_core.design.matrix import Design
from sss_core.design.near_copies import near_copies
from sss_core.errors import listing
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
_LABELS = {"no", "num", "number", "code", "key", "cluster", "unit", "group", *CLUSTER_NOUNS}
_UNITS = CLUSTER_NOUNS - {"class"}
_FEWEST_CLUSTERS, _FEWEST_NAMED = 10, 5
"""The second is for an identifier, or a column that is named for a unit such as a site."""
_FEWEST_UNMARKED = 20
_UNMARKED_LEVEL = 1e-5
"""The significance level for a column that neither its name nor even sizes mark as a label."""
_LARGEST_SHARE = 0.2
"""A value that holds more of the rows is a level or a heap, and no cluster."""
_SMOOTH = 0.3
_MOST_FEATURES = 30
_LEAST_DESIGN_EFFECT = 1.1
"""Clusters that raise the need by less than this hold no verdict back."""
_CLOSE = 0.2
"""A correlation within the values of a measured amount that its own uneven effect seldom gives."""
_BALANCED = 0.8
"""Groups are of one size if this share of them are."""
_LONE_ROWS = 0.1
_SPARSE = 0.1
"""People fill no more than this share of the combinations of their features' values."""
_TRAIT_GROUPS = 0.7
"""A feature is a trait of a person if it makes under this share of the groups that it would by chance."""
_STEADY = 0.6
"""A feature comes in runs if it changes less than this share as often as in a shuffled file."""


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
    return 1 if own[-1] in _LABELS or own[-1].endswith("num") else 0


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
    def is_few(self) -> bool:
        """So few values may as well be the levels of a factor, which new rows will share."""
        return self.count < _FEWEST_CLUSTERS

    @property
    def is_marked(self) -> bool:
        return bool(self.naming) or self.is_balanced

    def design_effect(self, correlation: float) -> float:
        sizes = np.bincount(self.groups)
        return float(1 + (sizes @ sizes / sizes.sum() - 1) * correlation)

    def agreement(self, values: Floats, *, rough: bool) -> IntraclassCorrelation:
        """The rows of an amount, such as an age, agree too. But they follow a smooth curve in it."""
        powers = np.arange(4 if self.is_amount and self.naming < 2 and not self.is_few else 1)
        trend = np.linspace(-1, 1, self.count)[self.groups, None] ** powers
        return intraclass_correlation(
            least_squares_residuals(trend, values[self.known]), self.groups, rough=rough
        )


def _candidate(name: str, column: pd.Series) -> _Candidate | None:
    naming = _naming(name)
    if (is_number(column) and not (naming or is_whole(column))) or column.dtype.kind == "M":
        return None
    known = column.notna().to_numpy()
    groups = pd.factorize(column[known], sort=True)[0]
    sizes = np.bincount(groups)
    repeats = len(groups) - len(sizes)
    fewest_repeats = _FEWEST_CLUSTERS if naming else 0.8 * len(sizes)
    may_be_few = naming == 2 or (words(name) or [""])[-1] in _UNITS
    if len(sizes) < (_FEWEST_NAMED if may_be_few else _FEWEST_CLUSTERS) or repeats < fewest_repeats:
        return None
    if sizes.max() > max(_LARGEST_SHARE, (2 if may_be_few else naming) / len(sizes)) * len(groups):
        return None
    runs = 1 + np.count_nonzero(np.diff(groups[np.argsort(column.index[known])]))
    is_balanced = bool(np.bincount(sizes).max() >= _BALANCED * len(sizes))
    return _Candidate(name, known, groups, naming, is_number(column), is_balanced, bool(runs == len(sizes)))


class _Sign(NamedTuple):
    """What agrees within the values of a candidate."""

    what: str
    correlation: float
    is_weak: bool


def _shared_feature(evidence: Evidence, one: _Candidate) -> tuple[str, float] | None:
    """A feature that is set for a whole cluster, or all but, and its correlation within them."""
    design = evidence.design
    places = [
        place
        for place, term in enumerate(design.terms)
        if one.name not in (term.feature, *term.source_features)
    ][:_MOST_FEATURES]
    if not places:
        return None
    agreement = one.agreement(normal_scores(evidence.columns_at(places)), rough=one.naming < 2)
    if agreement.p_value >= 1e-6 or agreement.correlation <= (0.3 if one.naming == 2 else 0.9):
        return None
    return design.terms[places[agreement.column]].feature, min(agreement.correlation, 1)


def _feature_agrees(evidence: Evidence, one: _Candidate) -> _Sign | None:
    """Where the residuals do not agree, a shared feature may still show the clusters.

    The columns of any table follow from each other like this, as an age group does from an age. So it counts
    only for a column whose name or even sizes mark it as a label.
    """
    if not (one.naming or (one.is_balanced and one.count >= _FEWEST_UNMARKED)):
        return None
    if one.naming < 2 and (one.is_few or one.design_effect(1) < _LEAST_DESIGN_EFFECT):
        return None
    if (shared := _shared_feature(evidence, one)) is None:
        return None
    feature, correlation = shared
    # It matters to a test of that feature, to a model that can memorise it, or if the outcomes agree.
    matters = one.naming == 2 or feature in evidence.tested or not evidence.settings.is_glm
    matters = matters or one.agreement(evidence.outcomes, rough=False).p_value < _UNMARKED_LEVEL
    return _Sign(f"the values of '{feature}'", correlation, not matters)


def _what_agrees(evidence: Evidence, one: _Candidate) -> _Sign | None:
    """The fewer signs a column has, the more evidence it takes."""
    is_fitted = one.name in evidence.features and not one.is_amount
    if not one.naming and (is_fitted or not one.is_balanced) and one.count < _FEWEST_UNMARKED:
        return None
    if not one.is_marked and (
        (is_fitted and not one.is_grouped)
        or _follows_its_neighbours(evidence.outcomes[one.known, 0], one.groups)
    ):
        return None
    residuals = evidence.residuals_without(one.name) if is_fitted else evidence.residuals
    agreement = one.agreement(residuals, rough=not one.is_marked)
    level, least = (
        (0.01, 0.01) if one.naming == 2 else (0.002, 0.03) if one.is_marked else (_UNMARKED_LEVEL, 0.05)
    )
    is_large = one.design_effect(agreement.correlation) >= _LEAST_DESIGN_EFFECT
    # Together, two signs are enough where neither would be alone.
    if not one.is_marked and agreement.p_value < level and is_large and _shared_feature(evidence, one):
        return _Sign("the outcomes", agreement.correlation, is_weak=False)
    if agreement.p_value >= level or agreement.correlation <= least:
        return _feature_agrees(evidence, one)
    is_slight = one.naming < 2 and (not is_large or (one.is_few and agreement.correlation < _CLOSE))
    # The values of an amount that lie all over the file may only have an uneven effect.
    is_measure = one.is_amount and not (one.is_marked or one.is_grouped) and agreement.correlation < _CLOSE
    return _Sign("the outcomes", agreement.correlation, is_slight or is_measure)


def _strongest_candidate(evidence: Evidence) -> tuple[_Candidate, _Sign] | None:
    candidates = filter(None, (_candidate(name, evidence.rows[name]) for name in evidence.other_columns))
    cases = [(one, sign) for one in candidates if (sign := _what_agrees(evidence, one))]

    def strength(case: tuple[_Candidate, _Sign]) -> tuple[bool, int, bool, float]:
        one, sign = case
        return not sign.is_weak, one.naming, sign.what == "the outcomes", sign.correlation

    return max(cases, key=strength, default=None)


def _trait_groups(evidence: Evidence, candidate: _Candidate) -> tuple[Integers, list[str]] | None:
    """Return the people behind a measured trait, such as an age, and the features that mark them.

    In a panel with no identifier, rows of one age agree only because each person repeats. Other features
    then split the ages into far fewer groups than they would if they were shuffled.
    """
    if candidate.naming or not candidate.is_amount or candidate.name not in evidence.features:
        return None
    groups, traits = pd.factorize(evidence.rows[candidate.name])[0] + 1, [candidate.name]
    generator = np.random.default_rng(0)
    for name in evidence.features[:_MOST_FEATURES]:
        codes = pd.factorize(evidence.rows[name])[0] + 1
        finer, by_chance = (
            pd.factorize(groups * (codes.max() + 1) + values)[0]
            for values in (codes, generator.permutation(codes))
        )
        if name != candidate.name and finer.max() < _TRAIT_GROUPS * by_chance.max():
            groups, traits = finer, [*traits, name]
    if len(traits) == 1 or groups.max() + 1 <= candidate.count:
        return None
    agreement = intraclass_correlation(evidence.residuals, groups)
    return (groups, traits) if _are_hidden_clusters(agreement) else None


def clustered_rows(evidence: Evidence) -> Findings:
    if "cluster" in evidence.design.roles or not (strongest := _strongest_candidate(evidence)):
        return
    one, sign = strongest
    # The check of hidden clusters asks about the people behind a trait, but only where no role is named.
    if evidence.design.roles or _trait_groups(evidence, one) is None:
        yield sign._asdict() | {"column": one.name, "clusters": one.count, "fix": {"cluster": one.name}}


def _people_behind_a_trait(evidence: Evidence) -> Iterator[tuple[Integers, Integers, str]]:
    if (strongest := _strongest_candidate(evidence)) and (people := _trait_groups(evidence, strongest[0])):
        groups, traits = people
        yield (
            np.arange(len(groups)),
            groups,
            f"{groups.max() + 1:,} groups with the same {listing(traits, 3)}",
        )


def _are_hidden_clusters(agreement: IntraclassCorrelation) -> bool:
    return agreement.p_value < 0.002 and agreement.correlation > 0.05


def _copied(design: Design) -> Iterator[tuple[Integers, Integers, str]]:
    """Copies, and then near copies: their rows, their groups, and words for those."""
    if (groups := duplicate_groups(design, with_target=False)) is not None:
        sizes = np.bincount(groups)
        if np.mean(sizes[groups] > 1) > 0.5 and sizes.max() < _LARGEST_SHARE * len(groups):
            yield np.arange(len(groups)), groups, f"{len(sizes):,} groups with the very same features"
    if near := near_copies(design):
        yield near.rows, near.groups, f"groups of about {near.size} with nearly the same features"


def _runs(evidence: Evidence) -> Iterator[tuple[Integers, Integers, str]]:
    """Stretches of the file in which a feature stays the same, if neighbours agree as in a panel."""
    residuals = file_order.unsorted_residuals(evidence)
    if residuals is None or not file_order.serial_correlation(evidence, residuals).is_clear:
        return
    order = np.argsort(evidence.rows.index)
    steady = {}
    for name in evidence.features[:_MOST_FEATURES]:
        codes = pd.factorize(evidence.rows[name])[0][order]
        changes, by_chance = np.diff(codes) != 0, 1 - ((np.bincount(codes + 1) / len(codes)) ** 2).sum()
        if changes.sum() >= _FEWEST_UNMARKED and changes.mean() < _STEADY * by_chance:
            steady[name] = changes
    if steady:
        name = max(steady, key=lambda name: evidence.rows[name].nunique())
        groups = np.append(0, np.cumsum(steady[name]))
        yield order, groups, f"runs of about {np.median(np.bincount(groups)):.0f} rows with the same '{name}'"


def _waves(evidence: Evidence) -> Iterator[tuple[Integers, Integers, str]]:
    """Groups of one size that agree in several features, as a balanced panel's people do in any order.

    The features are added one by one, from the most varied, as long as they leave few rows on their own. The
    cells of a factorial design are of one size too, but there the levels meet in most of their combinations.
    """
    coded = {name: pd.factorize(evidence.rows[name])[0] + 1 for name in evidence.features[:_MOST_FEATURES]}
    groups, combinations = np.zeros(len(evidence.rows), int), 1.0
    shared: list[str] = []
    for name in sorted(coded, key=lambda name: -coded[name].max()):
        finer = pd.factorize(groups * (coded[name].max() + 1) + coded[name])[0]
        if np.mean(np.bincount(finer)[finer] == 1) < _LONE_ROWS:
            groups, shared, combinations = finer, [*shared, name], combinations * coded[name].max()
    sizes = np.bincount(groups)
    size = int(np.bincount(sizes).argmax())
    is_balanced = np.mean(sizes == size) >= _BALANCED and len(sizes) >= _FEWEST_UNMARKED
    if is_balanced and len(sizes) < _SPARSE * combinations:
        yield np.arange(len(groups)), groups, f"groups of {size} rows with the same {listing(shared, 3)}"


def hidden_clusters(evidence: Evidence) -> Findings:
    if evidence.design.roles:
        return
    is_dated = any(is_date(evidence.rows[name]) for name in evidence.first_columns)
    runs = () if is_dated else _runs(evidence)
    groupings = chain(_copied(evidence.design), runs, _waves(evidence), _people_behind_a_trait(evidence))
    for rows, groups, described in groupings:
        if groups.max() + 1 >= _FEWEST_CLUSTERS:
            agreement = intraclass_correlation(evidence.residuals[rows], groups)
            if _are_hidden_clusters(agreement):
                yield {"groups": described, "correlation": min(agreement.correlation, 1)}
                return
