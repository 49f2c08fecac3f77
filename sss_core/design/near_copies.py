"""Find rows that come in tight groups, as one person's do when no column names the person.

The search examines a random sample of rows, called probes. If a probe is in a tight group, the sorted
distances to its neighbours jump where the group ends. Among independent rows that is rare, unless they lie
along a line or on a lattice. Both are ruled out: on a line the jumps come at every scale, and a lattice keeps
its jumps when each column is shuffled. The constants here were set by judgement.
"""

from typing import NamedTuple

import numpy as np

from sss_core.arrays import Floats, Integers
from sss_core.design.matrix import Design

_PROBES = 200
"""The most rows whose neighbours are examined."""
_SCREENING_PROBES = 24
"""The number of probes that are examined first, which is enough to clear most tables cheaply."""
_SCREENING_HITS = 8
"""How many of those first probes must have a group for the search to go on."""
_MAX_GROUP_ROWS = 50
"""The most neighbours that are examined round a probe, which bounds a group's size."""
_MIN_GROUPS = 5
"""The fewest groups that a table is taken to hold, which bounds a group's size in a small table."""
_MIN_DISTINCT_VALUES = 10
"""The fewest distinct values among the probes for a column to count as continuous."""
_MIN_COLUMNS = 3
"""The fewest continuous columns for a search. With fewer, distances often jump by chance."""
_MAX_COLUMNS = 50
"""The most numeric columns that are examined, which bounds the work."""
_MAX_CHANCE_SHARE = 0.2
"""The most groups that shuffled columns may give, as a share of those observed."""
_RADIUS_QUANTILE, _CLEARANCE_QUANTILE = 0.9, 0.1
"""Groups share one scale if this quantile of their radii is below this quantile of their clearances."""
_FIXED_JUMP, _JUMP_SCALE = 2, 6
"""The ratios of successive distances that are tried as a jump: 2, and 1 + 6/columns.

The more columns there are, the less distances differ by chance, so the second ratio falls. The first is
tried too because columns may repeat one another's information.
"""


class NearCopies(NamedTuple):
    """A sample of the tight groups in a table, each taken whole."""

    rows: Integers
    """The positions of the rows in the sampled groups."""
    groups: Integers
    """The group of each of ``rows``, numbered from 0."""
    size: int
    """The median number of rows in a probe's group."""


class _Group(NamedTuple):
    """The tight group round one probe, which is among its ``rows``."""

    rows: Integers
    radius: float
    """The distance from the probe to the furthest row in the group."""
    clearance: float
    """The distance from the probe to the nearest row outside the group."""


def _tight_groups(x: Floats, probes: Integers, jump: float) -> list[_Group]:
    """Return the tight group of each probe that has one.

    A group ends at the last of the probe's nearest neighbours after which the distance grows by a factor of
    at least ``jump``. It holds the probe and at least one other row.
    """
    squared_norms = (x**2).sum(axis=1)
    neighbours = min(_MAX_GROUP_ROWS, len(x) // _MIN_GROUPS)
    groups = []
    for probe in probes:
        squared_distances = squared_norms - 2 * (x @ x[probe]) + squared_norms[probe]
        nearest = np.argpartition(squared_distances, neighbours)[: neighbours + 1]
        nearest = nearest[np.argsort(squared_distances[nearest])]
        distances = np.sqrt(np.maximum(squared_distances[nearest], 1e-6))
        # ``distances[0]`` is the probe's own, so the first ratio is of its second neighbour to its first.
        if len(jumps := np.flatnonzero(distances[2:] >= jump * distances[1:-1])):
            size = jumps[-1] + 2
            groups.append(_Group(nearest[:size], distances[size - 1], distances[size]))
    return groups


def _confirmed_groups(x: Floats, probes: Integers, jump: float) -> list[_Group]:
    """Return the probes' tight groups if they are convincing, and otherwise an empty list.

    They are convincing if over half of the probes have one, if they are all on one scale, and if shuffling
    each column on its own removes most of them. The first few probes are tried alone beforehand, and end the
    search if too few have a group, or if shuffling leaves over half as many.
    """
    if (screening_hits := len(_tight_groups(x, probes[:_SCREENING_PROBES], jump))) < _SCREENING_HITS:
        return []
    shuffled = np.random.default_rng(1).permuted(x, axis=0)
    if len(_tight_groups(shuffled, probes[:_SCREENING_PROBES], jump)) > screening_hits / 2:
        return []
    if len(groups := _tight_groups(x, probes, jump)) <= len(probes) / 2:
        return []
    wide_radius = np.quantile([group.radius for group in groups], _RADIUS_QUANTILE)
    if wide_radius >= np.quantile([group.clearance for group in groups], _CLEARANCE_QUANTILE):
        return []
    return groups if len(_tight_groups(shuffled, probes, jump)) <= _MAX_CHANCE_SHARE * len(groups) else []


def near_copies(design: Design) -> NearCopies | None:
    """Return a sample of the tight groups in the continuous features, or None if there are none to trust.

    Distances are Euclidean, after each of those features is standardised. The result is None with fewer than
    ``_MIN_COLUMNS`` such features, or if ``_confirmed_groups`` accepts neither ratio as a jump. A probe's
    group that overlaps an earlier one is left out of the sample.
    """
    probes = np.random.default_rng(0).choice(len(design.x), min(_PROBES, len(design.x)), replace=False)
    # A term with no level and no source features is a numeric feature's own column.
    numeric = [
        column for column, term in enumerate(design.terms) if term.level is None and not term.source_features
    ]
    continuous = [
        column
        for column in numeric[:_MAX_COLUMNS]
        if len(np.unique(design.x[probes, column])) >= _MIN_DISTINCT_VALUES
    ]
    if len(continuous) < _MIN_COLUMNS:
        return None
    x = design.x[:, continuous]
    x = (x - x.mean(axis=0)) / x.std(axis=0)
    jumps = sorted({_FIXED_JUMP, 1 + _JUMP_SCALE / len(continuous)}, reverse=True)
    if not (groups := next(filter(None, (_confirmed_groups(x, probes, jump) for jump in jumps)), None)):
        return None
    first_row_of_group = np.full(len(x), -1)
    for group in groups:
        if (first_row_of_group[group.rows] < 0).all():
            first_row_of_group[group.rows] = group.rows.min()
    rows = np.flatnonzero(first_row_of_group >= 0)
    size = int(np.median([len(group.rows) for group in groups]))
    return NearCopies(rows, np.unique(first_row_of_group[rows], return_inverse=True)[1], size)
