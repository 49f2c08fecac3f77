"""Find a column that seems to label clusters of dependent rows, although the user has not said so.

A candidate is a column whose values repeat, and its groups are the rows that share a value. The evidence is
the intraclass correlation (ICC) within them, by the F test of a one-way analysis of variance. A candidate is
an identifier if it has a name such as "patient_id". It is marked if it has that or an ambiguous name such as
"group", or if its groups are balanced (mostly of one size). Otherwise it is unmarked. The less it looks like
a label, the more evidence it takes: ``_sign_of_clusters`` has the rule. Groups that no column labels are
hidden, and ``hidden_clusters`` asks about those.

Firm evidence holds the verdict back: the study's answer is not to be acted on until the user replies. Weak
evidence only leaves a note. A role is a use that the user gives a column, such as cluster or weights.

The thresholds were set by hand against ``python -m benchmarks.verdicts`` and
``python -m benchmarks.ordinary``.
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np
import pandas as pd

from sss_core.arrays import Flags, Floats, Integers
from sss_core.methods.spec import Context
from sss_core.models.diagnostics.intraclass import IntraclassCorrelation, intraclass_correlation
from sss_core.reading.table import words
from sss_core.studies.checks.evidence import (
    Evidence,
    is_number,
    is_whole,
    least_squares_residuals,
    normal_scores,
)
from sss_core.studies.checks.spec import Findings
from sss_core.studies.results.amounts import CLUSTER_NOUNS

_IDENTIFIERS = {"id", "ids", "nr", "#", "subj"}
"""The words that end the name of an identifier."""
_LABELS = {"no", "num", "number", "code", "key", "cluster", "unit", "group", *CLUSTER_NOUNS}
"""The words that end a name which may be an identifier's, but may also be an amount's or a factor's."""
_UNITS = CLUSTER_NOUNS - {"class"}
"""The nouns for things that are sampled as clusters, such as "site". A "class" is as often a factor."""
FEWEST_CLUSTERS = 10
"""Fewer groups than this may be a factor's levels, which new rows will share."""
_FEWEST_NAMED = 5
"""The fewest groups for an identifier, or for a column that is named for a unit such as a site."""
FEWEST_UNNAMED = 20
"""The fewest groups where no name suggests clusters and the other signs are weak."""
_FEWEST_REPEATS = 10
"""A column with a label's name needs at least this many rows that repeat an earlier value."""
_REPEATS_PER_VALUE = 0.8
"""Any other column needs at least this many such rows for each distinct value."""
_THRESHOLDS = {
    "identifier": (0.01, 0.01),
    "marked": (0.002, 0.03),
    "unmarked": (1e-5, 0.05),
    "hidden": (0.002, 0.05),
}
"""The significance level α, and the floor that the residuals' ICC must pass, for each kind of groups."""
_SHARED_ALPHA = 1e-6
"""The significance level for the ICC of a feature."""
_SHARED_BY_IDENTIFIER, _SHARED_BY_OTHER = 0.3, 0.9
"""The floor that a feature's ICC must pass within an identifier's groups, and within any other column's."""
_OUTCOME_ALPHA = 1e-5
"""The significance level for the ICC of the outcomes, which can make the sign from a feature firm."""
LARGEST_SHARE = 0.2
"""A value that holds more than this share of the rows is too common to label a cluster."""
_LARGEST_OVER_MEAN = 2
"""Among few clusters, the largest may pass that share, up to this many times their mean size."""
_SMOOTH_AUTOCORRELATION = 0.3
"""Group means follow a smooth curve in a column if their lag-1 autocorrelation along it is above this."""
_TREND_DEGREE = 3
"""The degree of the polynomial that takes out a smooth effect of a numeric column."""
MOST_FEATURES = 30
"""Only the first so many features are crossed to make groups, which bounds the time."""
_MOST_COLUMNS = 30
"""Only the first so many columns of the design matrix are tested for an ICC, for the same reason."""
_LEAST_DESIGN_EFFECT = 1.1
"""Clusters with a smaller design effect than this hardly change the sample size."""
_HIGH_CORRELATION = 0.2
"""An ICC that the uneven effect of a measured amount, or of a factor, seldom reaches."""
BALANCED_SHARE = 0.8
"""Groups are balanced if at least this share of them have the commonest size."""
_TRAIT_GROUPS = 0.7
"""A feature is a trait of a person if it makes under this share of the groups that it would if shuffled."""


class _Naming(IntEnum):
    """How strongly a column's name suggests that it labels clusters."""

    NONE = 0
    AMBIGUOUS = 1
    """A name such as "group" or "code", which may as well be that of an amount or a factor."""
    IDENTIFIER = 2
    """A name such as "patient_id"."""


def _has_smooth_means(values: Floats, groups: Integers) -> bool:
    """Return whether the group means of ``values``, in the codes' order, have a high lag-1 autocorrelation.

    An outcome's means do along a measured amount, whatever the shape of its effect, and not along labels.
    """
    means = np.bincount(groups, values) / np.bincount(groups) - values.mean()
    return bool(means[1:] @ means[:-1] > _SMOOTH_AUTOCORRELATION * (means @ means))


def _naming(name: str) -> _Naming:
    """Return how strongly a column's name suggests that it labels clusters."""
    name_words = words(name) or [""]
    last = name_words[-1]
    if last in _IDENTIFIERS or name_words[0] == "id" or (last.endswith("id") and last[:-2] in CLUSTER_NOUNS):
        return _Naming.IDENTIFIER
    return _Naming.AMBIGUOUS if last in _LABELS or last.endswith("num") else _Naming.NONE


@dataclass(frozen=True)
class Candidate:
    """A column whose values repeat, with the signs that it labels rows and does not measure them."""

    name: str
    is_present: Flags
    """Whether each row has a value in the column."""
    groups: Integers
    """For each row that has a value, the rank of that value among the distinct ones, from 0."""
    naming: _Naming
    is_numeric: bool
    is_balanced: bool
    """Whether most groups have the same number of rows, as a design gives its clusters."""
    is_contiguous: bool
    """Whether each group's rows lie together in the file, as a cluster's often do, and a sort key's too."""

    @property
    def count(self) -> int:
        """The number of groups."""
        return int(self.groups.max()) + 1

    @property
    def is_few(self) -> bool:
        """Whether the groups are so few that they may be a factor's levels."""
        return self.count < FEWEST_CLUSTERS

    @property
    def is_identifier(self) -> bool:
        """Whether the column has the name of an identifier, such as "patient_id"."""
        return self.naming is _Naming.IDENTIFIER

    @property
    def is_marked(self) -> bool:
        """Whether the column's name, or its balanced groups, mark it as a label."""
        return bool(self.naming) or self.is_balanced

    def design_effect(self, correlation: float) -> float:
        """Return Kish's design effect, the factor by which these clusters inflate the variance of a mean.

        It is 1 + (Σm² / Σm − 1) ρ, for cluster sizes m and an ICC ρ.
        """
        sizes = np.bincount(self.groups)
        return float(1 + (sizes @ sizes / sizes.sum() - 1) * correlation)

    def icc(self, values: Floats, *, rough: bool) -> IntraclassCorrelation:
        """Return the highest ICC of any column of ``values`` (rows, columns), with its Bonferroni p-value.

        Rows with the same amount, such as an age, are alike too, but their means lie on a smooth curve. So a
        cubic in the rank is first taken out if the candidate is numeric, has many values and is no
        identifier. With ``rough``, the mean square between groups is the successive-difference estimator,
        which also discounts smooth curves that a cubic misses.
        """
        has_trend = self.is_numeric and not self.is_identifier and not self.is_few
        powers = np.arange(_TREND_DEGREE + 1 if has_trend else 1)
        trend = np.linspace(-1, 1, self.count)[self.groups, None] ** powers
        return intraclass_correlation(
            least_squares_residuals(trend, values[self.is_present]), self.groups, rough=rough
        )


def _candidate(name: str, column: pd.Series) -> Candidate | None:
    """Return a column as a candidate, or None if it cannot label clusters.

    It cannot if it has a datetime type, or holds fractions without a label's name; if it has too few values
    or too few repeats; or if one value holds too many of the rows. The column's index gives the file's order.
    """
    naming = _naming(name)
    if (is_number(column) and not (naming or is_whole(column))) or column.dtype.kind == "M":
        return None
    is_present = column.notna().to_numpy()
    groups = pd.factorize(column[is_present], sort=True)[0]
    sizes = np.bincount(groups)
    repeats = len(groups) - len(sizes)
    fewest_repeats = _FEWEST_REPEATS if naming else _REPEATS_PER_VALUE * len(sizes)
    may_be_few = naming is _Naming.IDENTIFIER or (words(name) or [""])[-1] in _UNITS
    if len(sizes) < (_FEWEST_NAMED if may_be_few else FEWEST_CLUSTERS) or repeats < fewest_repeats:
        return None
    if sizes.max() > max(LARGEST_SHARE, _LARGEST_OVER_MEAN / len(sizes)) * len(groups):
        return None
    changes = np.count_nonzero(np.diff(groups[np.argsort(column.index[is_present])]))
    is_contiguous = bool(changes + 1 == len(sizes))
    is_balanced = bool(np.bincount(sizes).max() >= BALANCED_SHARE * len(sizes))
    return Candidate(name, is_present, groups, naming, is_number(column), is_balanced, is_contiguous)


class Sign(NamedTuple):
    """The evidence that a candidate labels clusters: the ICC of the residuals or of a feature."""

    feature: str | None
    """The feature that has the ICC, or None if the residuals have it."""
    correlation: float
    is_weak: bool


def _shared_feature(evidence: Evidence, candidate: Candidate) -> tuple[str, float] | None:
    """Return the feature whose normal scores have the highest ICC, and that ICC.

    The result is None unless the ICC is high and significant, as it is for a feature that describes a whole
    cluster. The candidate's own columns of the design matrix are left out.
    """
    design = evidence.design
    columns = [
        column
        for column, term in enumerate(design.terms)
        if candidate.name not in (term.feature, *term.source_features)
    ][:_MOST_COLUMNS]
    if not columns:
        return None
    icc = candidate.icc(normal_scores(evidence.columns_at(columns)), rough=not candidate.is_identifier)
    floor = _SHARED_BY_IDENTIFIER if candidate.is_identifier else _SHARED_BY_OTHER
    if icc.p_value >= _SHARED_ALPHA or icc.correlation <= floor:
        return None
    return design.terms[columns[icc.column]].feature, min(icc.correlation, 1)


def _sign_from_feature(evidence: Evidence, candidate: Candidate) -> Sign | None:
    """Return the sign that a feature with a high ICC gives, or None.

    In any table, one column may determine another, as an age does an age group. So the candidate must be an
    identifier, or have an ambiguous name and 10 or more groups, or 20 or more balanced groups. Unless it is
    an identifier, its groups must also be large enough for an ICC of 1 to give a design effect that matters.

    The sign is firm for an identifier, if the feature is tested, if the model is a scikit-learn one (which
    may memorise clusters by that feature), or if the outcomes have a significant ICC too.
    """
    if not (candidate.naming or (candidate.is_balanced and candidate.count >= FEWEST_UNNAMED)):
        return None
    if not candidate.is_identifier and (
        candidate.is_few or candidate.design_effect(1) < _LEAST_DESIGN_EFFECT
    ):
        return None
    if (shared := _shared_feature(evidence, candidate)) is None:
        return None
    feature, correlation = shared
    matters = candidate.is_identifier or feature in evidence.tested_features or not evidence.settings.is_glm
    matters = matters or candidate.icc(evidence.outcomes, rough=False).p_value < _OUTCOME_ALPHA
    return Sign(feature, correlation, is_weak=not matters)


def _sign_of_clusters(evidence: Evidence, candidate: Candidate) -> Sign | None:
    """Return the sign that a candidate labels clusters, or None. The first row that applies decides.

    ===  ============================  ==========================================  ======================
    Row  Candidate                     Condition                                   Result
    ===  ============================  ==========================================  ======================
    1    no label's name, < 20 groups  a fitted factor, or unbalanced              None
    2    unmarked                      a fitted factor that is not contiguous, or  None
                                       the outcome's group means are smooth
    3    unmarked                      p < α, design effect ≥ 1.1, and a feature   firm
                                       has a high ICC too
    4    any                           p ≥ α, or ICC ≤ floor                       ``_sign_from_feature``
    5    identifier                    always                                      firm
    6    any                           design effect < 1.1                         weak
    7    < 10 groups, or numeric,      ICC < 0.2                                   weak
         unmarked and not contiguous
    8    any                           always                                      firm
    ===  ============================  ==========================================  ======================

    Rows 1 and 2 pass over ordinary factors and measurements, whose own effects would look like clusters. In
    row 3, two signs make up for an ICC under the floor, or one that would be weak. In row 7, the ICC may be
    only the uneven effect of a factor or a measurement.

    The ICC, p and the design effect are those of the residuals, and α and the floor come from
    ``_THRESHOLDS``. A fitted factor is a non-numeric feature of the model. The residuals are then those of a
    fit without it, since its coefficients would absorb the clusters.
    """
    is_fitted_factor = candidate.name in evidence.features and not candidate.is_numeric
    may_be_factor = is_fitted_factor or not candidate.is_balanced
    if not candidate.naming and candidate.count < FEWEST_UNNAMED and may_be_factor:
        return None  # Row 1.
    kind = "identifier" if candidate.is_identifier else "marked" if candidate.is_marked else "unmarked"
    if kind == "unmarked" and (
        (is_fitted_factor and not candidate.is_contiguous)
        or _has_smooth_means(evidence.outcomes[candidate.is_present, 0], candidate.groups)
    ):
        return None  # Row 2. Of several classes, column 0 indicates the commonest.
    residuals = evidence.residuals_without(candidate.name) if is_fitted_factor else evidence.residuals
    icc = candidate.icc(residuals, rough=kind == "unmarked")
    alpha, floor = _THRESHOLDS[kind]
    is_large = candidate.design_effect(icc.correlation) >= _LEAST_DESIGN_EFFECT
    if kind == "unmarked" and icc.p_value < alpha and is_large and _shared_feature(evidence, candidate):
        return Sign(None, icc.correlation, is_weak=False)  # Row 3.
    if icc.p_value >= alpha or icc.correlation <= floor:
        return _sign_from_feature(evidence, candidate)  # Row 4.
    may_be_measurement = kind == "unmarked" and candidate.is_numeric and not candidate.is_contiguous
    may_be_effect = (candidate.is_few or may_be_measurement) and icc.correlation < _HIGH_CORRELATION
    is_weak = kind != "identifier" and (not is_large or may_be_effect)  # Rows 5 to 8.
    return Sign(None, icc.correlation, is_weak)


def strongest_candidate(evidence: Evidence) -> tuple[Candidate, Sign] | None:
    """Return the likeliest cluster column and its sign, or None if no column has one.

    Every column is tried, feature or not, except the target and those with a role. Firm evidence ranks first,
    then the more telling name, then an ICC of the residuals over that of a feature, and then the higher ICC.
    """
    return evidence.context.cached(_search_candidates, evidence)  # Two checks ask for it.


def _search_candidates(context: Context, evidence: Evidence) -> tuple[Candidate, Sign] | None:
    candidates = filter(None, (_candidate(name, evidence.rows[name]) for name in evidence.other_columns))
    cases = [
        (candidate, sign) for candidate in candidates if (sign := _sign_of_clusters(evidence, candidate))
    ]

    def strength(case: tuple[Candidate, Sign]) -> tuple[bool, int, bool, float]:
        candidate, sign = case
        return not sign.is_weak, candidate.naming, sign.feature is None, sign.correlation

    return max(cases, key=strength, default=None)


def cross(groups: Integers, codes: Integers) -> Integers:
    """Return a code from 0 for each distinct pair of a row's group and its code. Neither may be negative."""
    return pd.factorize(groups * (codes.max() + 1) + codes)[0]


def are_hidden_clusters(icc: IntraclassCorrelation) -> bool:
    """Return whether the residuals' ICC, within groups that no column labels, is enough to ask about them."""
    alpha, floor = _THRESHOLDS["hidden"]
    return icc.p_value < alpha and icc.correlation > floor


def trait_groups(evidence: Evidence, candidate: Candidate) -> tuple[Integers, list[str]] | None:
    """Return the people behind a measured trait, as a code for each row, and the features that mark them.

    In a panel with no identifier, rows of one age are alike only because each person repeats. Other traits
    then split the ages into far fewer groups than they would if they were shuffled, and crossing them gives
    the people. The result is None unless the candidate is a numeric feature without a label's name, other
    traits split it further, and the residuals have a clear ICC within the people.
    """
    if candidate.naming or not candidate.is_numeric or candidate.name not in evidence.features:
        return None
    groups = pd.factorize(evidence.rows[candidate.name])[0] + 1  # A missing cell is coded 0.
    traits = [candidate.name]
    rng = np.random.default_rng(0)
    for name in evidence.features[:MOST_FEATURES]:
        codes = pd.factorize(evidence.rows[name])[0] + 1
        finer, shuffled = cross(groups, codes), cross(groups, rng.permutation(codes))
        if name != candidate.name and finer.max() < _TRAIT_GROUPS * shuffled.max():
            groups, traits = finer, [*traits, name]
    if len(traits) == 1 or groups.max() + 1 <= candidate.count:
        return None
    icc = intraclass_correlation(evidence.residuals, groups)
    return (groups, traits) if are_hidden_clusters(icc) else None


def clustered_rows(evidence: Evidence) -> Findings:
    """Find the likeliest cluster column, in a study that names none.

    The finding fills the message of "clustered-rows" in ``question_checks``, and its ``fix`` is the setting
    that names the column as the cluster. A column that is only a trait of people is left to
    ``hidden_clusters``, unless a role keeps that check from running.
    """
    if "cluster" in evidence.design.roles or not (strongest := strongest_candidate(evidence)):
        return
    candidate, sign = strongest
    if evidence.design.roles or trait_groups(evidence, candidate) is None:
        yield {
            "what": "the outcomes" if sign.feature is None else f"the values of '{sign.feature}'",
            "correlation": sign.correlation,
            "is_weak": sign.is_weak,
            "column": candidate.name,
            "clusters": candidate.count,
            "fix": {"cluster": candidate.name},
        }
