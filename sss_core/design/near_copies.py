"""Rows that come in tight groups, as one person's do when the column that names the person is missing.

Round such a row, the distances to its neighbours jump where its group ends. Among independent rows that
is rare, unless they lie along a line or on a lattice. On a line the jumps come at every scale, and a
lattice keeps its jumps when each column is shuffled.
"""

from typing import NamedTuple

import numpy as np

from sss_core.arrays import Floats, Integers
from sss_core.design.matrix import Design

_GLANCE, _PROBES = 24, 200
"""The rows whose neighbours are looked at: a few clear most tables."""
_LARGEST_GROUP = 50
_FEWEST_VALUES, _FEWEST_COLUMNS, _MOST_COLUMNS = 10, 3, 50
_BY_CHANCE = 0.2


class NearCopies(NamedTuple):
    rows: Integers
    groups: Integers
    """Of those rows, which are a sample of whole groups."""
    size: int
    """Of a typical row's group."""


class _Group(NamedTuple):
    rows: Integers
    radius: float
    clearance: float


def _tight_groups(x: Floats, probes: Integers, jump: float) -> list[_Group]:
    """That of each probe which has one."""
    squares, most, found = (x**2).sum(axis=1), min(_LARGEST_GROUP, len(x) // 5), []
    for probe in probes:
        away = squares - 2 * (x @ x[probe]) + squares[probe]
        near = np.argpartition(away, most)[: most + 1]
        near = near[np.argsort(away[near])]
        distances = np.sqrt(np.maximum(away[near], 1e-6))
        if len(jumps := np.flatnonzero(distances[2:] >= jump * distances[1:-1])):
            size = jumps[-1] + 2
            found.append(_Group(near[:size], distances[size - 1], distances[size]))
    return found


def _real_groups(x: Floats, probes: Integers, jump: float) -> list[_Group]:
    """None unless most probes have one, all of one scale, which shuffled columns would not give."""
    if (seen := len(_tight_groups(x, probes[:_GLANCE], jump))) < _GLANCE / 3:
        return []
    shuffled = np.random.default_rng(1).permuted(x, axis=0)
    if len(_tight_groups(shuffled, probes[:_GLANCE], jump)) > seen / 2:
        return []
    if len(found := _tight_groups(x, probes, jump)) <= len(probes) / 2:
        return []
    if np.quantile([one.radius for one in found], 0.9) >= np.quantile([one.clearance for one in found], 0.1):
        return []
    return found if len(_tight_groups(shuffled, probes, jump)) <= _BY_CHANCE * len(found) else []


def near_copies(design: Design) -> NearCopies | None:
    """In the features that are amounts. None unless most rows have them."""
    probes = np.random.default_rng(0).choice(len(design.x), min(_PROBES, len(design.x)), replace=False)
    plain = [
        place for place, term in enumerate(design.terms) if term.level is None and not term.source_features
    ]
    amounts = [
        place for place in plain[:_MOST_COLUMNS] if len(np.unique(design.x[probes, place])) >= _FEWEST_VALUES
    ]
    if len(amounts) < _FEWEST_COLUMNS:
        return None
    x = design.x[:, amounts]
    x = (x - x.mean(axis=0)) / x.std(axis=0)
    # The more columns, the less the distances differ by chance. But columns may say the same thing.
    jumps = sorted({2, 1 + 6 / len(amounts)}, reverse=True)
    if not (found := next(filter(None, (_real_groups(x, probes, jump) for jump in jumps)), None)):
        return None
    firsts = np.full(len(x), -1)
    for one in found:
        if (firsts[one.rows] < 0).all():
            firsts[one.rows] = one.rows.min()
    rows = np.flatnonzero(firsts >= 0)
    size = int(np.median([len(one.rows) for one in found]))
    return NearCopies(rows, np.unique(firsts[rows], return_inverse=True)[1], size)
