"""Rows that were made and not observed: copies, or points between real rows (SMOTE) that fill a class up.

Rows may repeat or line up for other reasons, as on a lattice. So a class is suspected only if its rows do so
far more often than those of the other classes, and than fresh rows would that had its own margins and
correlations.
"""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from sss_core.arrays import Floats, Integers
from sss_core.design.copies import duplicate_groups
from sss_core.design.matrix import Design
from sss_core.reading.columns import is_date
from sss_core.studies.checks.evidence import Evidence, is_number, normal_scores
from sss_core.studies.checks.spec import Findings

MANY_REPEATS = 0.1
_GLANCE, _PROBES = 30, 1000
"""The rows of a class that are looked at. The first few clear most tables."""
_NEIGHBOURS = 40
_FEWEST_VALUES, _FEWEST_COLUMNS, _MOST_COLUMNS = 10, 2, 30
_MOST_CLASSES = 10
_FEWEST_MADE, _LEAST_SHARE = 15, 0.2
_BY_CHANCE = 0.2
"""The rows are made if the comparisons give no more than this share of them."""
_FINEST_STEP = 1e-6
"""Of a column's spread, where its values are not rounded."""
_ROUNDING = np.array([1.5, 1.0, 0.7, 0.5, 0.35])
"""In steps of rounding: how far a row may seem to lie from its line. The first allows for the rounding of the
row and of both ends. The others are for coarse values, where any row comes that near to some line."""
_LEAST_EXCESS, _EXCESS_Z, _FEWEST_COARSE_COLUMNS = 0.25, 4, 3
"""Oversampling usually stops where the classes are of one size. For such a class it is enough that the share
passes that of the comparisons by this much, and by this many standard errors."""
_SHORTEST = 10
"""In steps of rounding. Any row lies near a line that is shorter."""


def _in_steps(column: pd.Series) -> Floats:
    """The values in units of the last digit to which they are written."""
    values = column.fillna(column.median()).to_numpy(float)
    step = 1.0
    while step > _FINEST_STEP * values.std() and np.abs(values / step - np.rint(values / step)).max() > 1e-3:
        step /= 10
    return (values - values.mean()) / step


def _distance_from_lines(row: Floats, others: Floats) -> float:
    """How near the row comes, in its farthest column, to a line between two of the others."""
    away = others - row
    products = away @ away.T
    squares = np.diag(products)
    lengths = squares[:, None] + squares - 2 * products
    first, second = np.nonzero(np.triu((products < 0) & (lengths > _SHORTEST**2)))
    along = (squares[first] - products[first, second]) / lengths[first, second]
    misses = away[first] + along[:, None] * (away[second] - away[first])
    return float(np.abs(misses).max(axis=1, initial=0).min(initial=np.inf))


def _share_between(x: Floats, probes: int) -> Floats:
    """The share of rows that lie on a line, for each allowance for rounding."""
    scaled = x / np.maximum(x.std(axis=0), 1)
    squares, chosen = (scaled**2).sum(axis=1), np.random.default_rng(0).permutation(len(x))[:probes]
    most, distances = min(_NEIGHBOURS, len(x) - 1), []
    for row in chosen:
        nearest = np.argpartition(squares - 2 * (scaled @ scaled[row]), most)[: most + 1]
        distances.append(_distance_from_lines(x[row], x[nearest]))
    return (np.array(distances)[:, None] <= _ROUNDING).mean(axis=0)


def _share_copied(x: Floats, probes: int) -> Floats:
    return np.array([pd.DataFrame(x).duplicated().mean()])


def _copula_sample(x: Floats) -> Floats:
    """The same values in each column, put together anew by a Gaussian copula with the rows' correlations."""
    factor = np.linalg.qr(normal_scores(x), mode="r")
    drawn = np.random.default_rng(1).normal(size=(len(x), len(factor))) @ factor
    return np.take_along_axis(np.sort(x, axis=0), drawn.argsort(axis=0).argsort(axis=0), axis=0)


def _made_rows(
    share_in: Callable[[Floats, int], Floats], own: Floats, rest: Floats, *, is_filled_up: bool
) -> int:
    """How many of a class's ``own`` rows are made, or 0 if chance or the other classes give as many."""
    if share_in(own, _GLANCE)[0] < _LEAST_SHARE / 2:
        return 0
    # A smaller sample lines up less by chance, so the other classes are taken at no greater size.
    rest = np.random.default_rng(2).permutation(rest)[: len(own)]
    share = share_in(own, _PROBES)
    by_chance = np.maximum(*(share_in(other, _PROBES // 5) for other in (_copula_sample(own), rest)))
    is_made = (share >= _LEAST_SHARE) & (by_chance <= _BY_CHANCE * share)
    if is_filled_up and own.shape[1] >= _FEWEST_COARSE_COLUMNS:
        error = np.sqrt(0.25 / len(own) + 0.25 / min(len(own), _PROBES // 5))
        is_made |= share - by_chance >= max(_LEAST_EXCESS, _EXCESS_Z * error)
    if not is_made.any():
        return 0
    made = len(own) * ((share - by_chance)[is_made] / (1 - by_chance[is_made])).max()
    return round(made) if made >= _FEWEST_MADE else 0


def repeated_rows(design: Design, labels: Sequence[Integers] = ()) -> Findings:
    """Rows that agree in the model's columns, and in each of the ``labels``."""
    groups = None if design.roles else duplicate_groups(design)  # Weights are meant to repeat rows.
    if groups is None:
        return
    rows = pd.DataFrame(dict(enumerate([groups, *labels])))
    if (repeats := int(rows.duplicated().sum())) >= MANY_REPEATS * len(groups):
        yield {"repeats": repeats, "share": repeats / len(groups), "target": design.target}


def copied_rows(evidence: Evidence) -> Findings:
    """Rows with different names are no copies. A copy may well have a number or a time stamp of its own."""
    texts = evidence.rows.select_dtypes("category")
    names = [name for name in texts if name not in evidence.features and not is_date(texts[name])]
    return repeated_rows(evidence.design, [texts[name].cat.codes.to_numpy() for name in names])


def oversampled_rows(evidence: Evidence) -> Findings:
    design, rows = evidence.design, evidence.rows
    if design.roles or not 0 < len(design.classes) <= _MOST_CLASSES:
        return
    features = rows[evidence.features]
    amounts = [name for name in features if is_number(rows[name]) and rows[name].nunique() >= _FEWEST_VALUES]
    if len(amounts) < _FEWEST_COLUMNS:
        return
    x = np.column_stack([_in_steps(rows[name]) for name in amounts[:_MOST_COLUMNS]])
    signs = {"lie on straight lines between": _share_between, "are copies of": _share_copied}
    for place, level in enumerate(design.classes):
        own, rest = x[design.y == place], x[design.y != place]
        if min(len(own), len(rest)) <= _FEWEST_MADE:
            continue
        is_filled_up = bool(np.count_nonzero(design.class_counts == len(own)) > 1)
        for how, share_in in signs.items():
            made = _made_rows(share_in, own, rest, is_filled_up=is_filled_up)
            if made and len(own) - made < len(rest):  # Nobody fills up a class that is the commonest already.
                yield {"target": design.target, "level": level, "how": how, "made": made, "rows": len(own)}
                return
