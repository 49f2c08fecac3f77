"""Find clusters of dependent rows that no column labels, such as people measured twice with no identifier.

Groupings are guessed from the features, and each is tested by the intraclass correlation (ICC) of the
residuals within its groups. ``clusters`` checks the columns that may be labels, and holds the thresholds that
both checks use.

The thresholds were set by hand against ``python -m benchmarks.verdicts`` and
``python -m benchmarks.ordinary``.
"""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd

from sss_core.arrays import Integers
from sss_core.design.copies import duplicate_groups
from sss_core.design.matrix import Design
from sss_core.design.near_copies import near_copies
from sss_core.errors import quote_names
from sss_core.models.diagnostics.intraclass import intraclass_correlation
from sss_core.reading.columns import is_date
from sss_core.studies.checks.evidence import Evidence
from sss_core.studies.checks.rows import clusters, file_order
from sss_core.studies.checks.rows.clusters import (
    BALANCED_SHARE,
    FEWEST_CLUSTERS,
    FEWEST_UNNAMED,
    LARGEST_SHARE,
    MOST_FEATURES,
)
from sss_core.studies.checks.spec import Findings

_FEATURES_LISTED = 3
"""The most features that the message names."""
_COPIED_SHARE = 0.5
"""Rows with the same features are tried as clusters if over this share of the rows have a copy."""
_LONE_SHARE = 0.1
"""A panel's people share a feature if splitting by it leaves under this share of the rows alone."""
_SPARSE_SHARE = 0.1
"""A panel's people fill under this share of the combinations of their features' values."""
_RUN_CHANGE_RATIO = 0.6
"""A feature comes in runs if it changes less than this share as often as in a shuffled file."""


class _Grouping(NamedTuple):
    """Groups of rows that may be clusters, although no column labels them."""

    positions: Integers
    """The positions, in ``Evidence.rows``, of the rows that are grouped."""
    groups: Integers
    """The group of each of those rows, as a code from 0."""
    description: str
    """The words for the groups in the message."""


def _copies(design: Design) -> Iterator[_Grouping]:
    """Yield the groups of rows with the very same features, and then a sample of those with nearly the same.

    Either is left out unless most rows are in such a group. The first is also left out if coincidence could
    explain the copies, or if one group holds too many of the rows.
    """
    if (groups := duplicate_groups(design, with_target=False)) is not None:
        sizes = np.bincount(groups)
        if np.mean(sizes[groups] > 1) > _COPIED_SHARE and sizes.max() < LARGEST_SHARE * len(groups):
            description = f"{len(sizes):,} groups with the very same features"
            yield _Grouping(np.arange(len(groups)), groups, description)
    if near := near_copies(design):
        yield _Grouping(near.rows, near.groups, f"groups of about {near.size} with nearly the same features")


def _runs(evidence: Evidence) -> Iterator[_Grouping]:
    """Yield the runs of the file over which one feature is constant, if the residuals are autocorrelated.

    The lag-1 autocorrelation must be clear once the effect of sorting is taken out. A file that is short, or
    sorted by its target, cannot show that. Of the features that change at least ``FEWEST_UNNAMED`` times, but
    far less often than in a shuffled file, that with the most values is used.
    """
    residuals = file_order.unsorted_residuals(evidence)
    if residuals is None or not file_order.serial_correlation(evidence, residuals).is_clear:
        return
    order = np.argsort(evidence.rows.index)  # The index is each row's position in the file.
    changes_by_feature = {}
    for name in evidence.features[:MOST_FEATURES]:
        codes = pd.factorize(evidence.rows[name])[0][order]
        changes = np.diff(codes) != 0
        # The probability that two random rows differ. Adding 1 lets the missing code, -1, be counted.
        shuffled_rate = 1 - ((np.bincount(codes + 1) / len(codes)) ** 2).sum()
        if changes.sum() >= FEWEST_UNNAMED and changes.mean() < _RUN_CHANGE_RATIO * shuffled_rate:
            changes_by_feature[name] = changes
    if changes_by_feature:
        name = max(changes_by_feature, key=lambda name: evidence.rows[name].nunique())
        groups = np.append(0, np.cumsum(changes_by_feature[name]))
        description = f"runs of about {np.median(np.bincount(groups)):.0f} rows with the same '{name}'"
        yield _Grouping(order, groups, description)


def _balanced_panel(evidence: Evidence) -> Iterator[_Grouping]:
    """Yield the cells of several crossed features, if they look like the people of a balanced panel.

    The features are crossed one by one, from that with the most values, and any that would leave many rows
    alone in their cells is skipped. The cells must be many and mostly of one size. They must also be few of
    the possible combinations, which tells them from the cells of a factorial design.
    """
    coded = {name: pd.factorize(evidence.rows[name])[0] + 1 for name in evidence.features[:MOST_FEATURES]}
    groups, combinations = np.zeros(len(evidence.rows), int), 1.0
    shared: list[str] = []
    for name in sorted(coded, key=lambda name: -coded[name].max()):
        finer = clusters.cross(groups, coded[name])
        if np.mean(np.bincount(finer)[finer] == 1) < _LONE_SHARE:
            groups, shared, combinations = finer, [*shared, name], combinations * coded[name].max()
    sizes = np.bincount(groups)
    size = int(np.bincount(sizes).argmax())
    is_balanced = np.mean(sizes == size) >= BALANCED_SHARE and len(sizes) >= FEWEST_UNNAMED
    if is_balanced and len(sizes) < _SPARSE_SHARE * combinations:
        description = f"groups of {size} rows with the same {quote_names(shared, _FEATURES_LISTED)}"
        yield _Grouping(np.arange(len(groups)), groups, description)


def _people_behind_a_trait(evidence: Evidence) -> Iterator[_Grouping]:
    """Yield the grouping into people, if the likeliest cluster column is only a trait, such as their age."""
    strongest = clusters.strongest_candidate(evidence)
    if strongest and (people := clusters.trait_groups(evidence, candidate=strongest[0])):
        groups, traits = people
        description = f"{groups.max() + 1:,} groups with the same {quote_names(traits, _FEATURES_LISTED)}"
        yield _Grouping(np.arange(len(groups)), groups, description)


def hidden_clusters(evidence: Evidence) -> Findings:
    """Find the first grouping that has enough groups, and a clear ICC of the residuals.

    The finding fills the message of "hidden-clusters" in ``question_checks``. Runs are not tried if there are
    dates among the ``first_columns`` (up to 60, the target aside), as the rows may then be a time series.

    A study that gives any column a role (cluster, weights, follow-up time, exposure or trials) is not
    checked: its rows may repeat on purpose, or have the same features and still differ in that column.
    """
    if evidence.design.roles:
        return
    is_dated = any(is_date(evidence.rows[name]) for name in evidence.first_columns)
    runs = () if is_dated else _runs(evidence)
    groupings = chain(
        _copies(evidence.design), runs, _balanced_panel(evidence), _people_behind_a_trait(evidence)
    )
    for positions, groups, description in groupings:
        if groups.max() + 1 >= FEWEST_CLUSTERS:
            icc = intraclass_correlation(evidence.residuals[positions], groups)
            if clusters.are_hidden_clusters(icc):
                yield {"groups": description, "correlation": min(icc.correlation, 1)}
                return
