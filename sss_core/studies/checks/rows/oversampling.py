"""Find rows that were made and not observed: copies, or points between real rows of a class (SMOTE).

Rows may repeat or line up for other reasons, as on a lattice. So a class is suspected only if its rows do so
far more often than two controls: the rows of the other classes, and fresh rows with the class's own margins
and correlations. Distances are measured in steps of rounding, the last digit to which a column is written.

The thresholds were set by hand against ``python -m benchmarks.verdicts`` and
``python -m benchmarks.ordinary``.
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
"""Repeated rows are reported if they make up at least this share of the pilot."""
_SCREENING_PROBES = 30
"""The number of a class's rows that are looked at first, which clears most tables quickly."""
_PROBES = 1000
"""The most rows of a suspected class that are looked at."""
_CONTROL_PROBES = 200
"""The most rows of each control that are looked at."""
_NEIGHBOURS = 40
"""The ends of a row's line are sought among this many of its nearest neighbours."""
_FEWEST_VALUES = 10
"""A numeric feature is used only if it has at least this many distinct values."""
_FEWEST_COLUMNS, _MOST_COLUMNS = 2, 30
"""The fewest such features in which a line means anything, and the most that are used, to bound the time."""
_MOST_CLASSES = 10
"""A target with more classes than this is not checked."""
_FEWEST_MADE = 15
"""Fewer made rows than this are not reported."""
_LEAST_SHARE = 0.2
"""A class is suspected if at least this share of its rows are copies, or lie on lines (half, to screen)."""
_MOST_CONTROL_RATIO = 0.2
"""The controls' share of such rows may be at most this fraction of the class's share."""
_FINEST_STEP = 1e-6
"""The step of a column whose values are not rounded, as a share of its standard deviation."""
_STEP_TOLERANCE = 1e-3
"""A value is a multiple of a step if it lies within this many steps of one, which allows for float error."""
_LINE_TOLERANCES = np.array([1.5, 1.0, 0.7, 0.5, 0.35])
"""The tolerances, in steps of rounding, within which a row lies on a line.

The first allows for the rounding of the row and of both ends. The others are for coarse values, where any row
comes that near to some line.
"""
_LEAST_EXCESS, _EXCESS_Z = 0.25, 4
"""Oversampling usually stops where the classes are of one size. For such a class it is enough that its share
passes that of the controls by this much, and by this many standard errors.
"""
_FEWEST_COARSE_COLUMNS = 3
"""That easier rule needs at least this many features."""
_SHORTEST_LINE = 10
"""A line must be longer than this many steps of rounding, since any row lies near some shorter one."""


def _in_steps(column: pd.Series) -> Floats:
    """Return a column's centred values in units of the last digit to which they are written.

    Missing cells take the median. The step is at most 1, and stops falling near ``_FINEST_STEP``.
    """
    values = column.fillna(column.median()).to_numpy(float)
    step = 1.0
    while (
        step > _FINEST_STEP * values.std()
        and np.abs(values / step - np.rint(values / step)).max() > _STEP_TOLERANCE
    ):
        step /= 10
    return (values - values.mean()) / step


def _distance_from_lines(row: Floats, others: Floats) -> float:
    """Return the distance from a row to the nearest line segment between two of the ``others``.

    The row is projected on each segment, and the distance is the largest difference in any column. Only long
    segments whose ends lie on opposite sides of the row (at an obtuse angle) count. With none, it is
    infinite.
    """
    offsets = others - row
    products = offsets @ offsets.T
    squares = np.diag(products)
    squared_lengths = squares[:, None] + squares - 2 * products
    first, second = np.nonzero(np.triu((products < 0) & (squared_lengths > _SHORTEST_LINE**2)))
    fractions = (squares[first] - products[first, second]) / squared_lengths[first, second]
    deviations = offsets[first] + fractions[:, None] * (offsets[second] - offsets[first])
    return float(np.abs(deviations).max(axis=1, initial=0).min(initial=np.inf))


def _share_between(x: Floats, probes: int) -> Floats:
    """Return the share of rows that lie on a line between two near neighbours, for each tolerance.

    ``x`` has shape (rows, features), in steps of rounding. At most ``probes`` random rows are looked at.
    """
    scaled = x / np.maximum(x.std(axis=0), 1)
    squares = (scaled**2).sum(axis=1)
    chosen = np.random.default_rng(0).permutation(len(x))[:probes]
    neighbours = min(_NEIGHBOURS, len(x) - 1)
    distances = []
    for row in chosen:
        # This is the squared distance from the row, less a constant. The row itself is among the nearest.
        nearest = np.argpartition(squares - 2 * (scaled @ scaled[row]), neighbours)[: neighbours + 1]
        distances.append(_distance_from_lines(x[row], x[nearest]))
    return (np.array(distances)[:, None] <= _LINE_TOLERANCES).mean(axis=0)


def _share_copied(x: Floats, probes: int) -> Floats:
    """Return the share of rows that repeat an earlier one, with shape (1,).

    All rows are looked at: ``probes`` is taken only so that this can stand in for ``_share_between``.
    """
    return np.array([pd.DataFrame(x).duplicated().mean()])


def _copula_sample(x: Floats) -> Floats:
    """Return rows with the same values in each column, recombined by a Gaussian copula fitted to ``x``."""
    factor = np.linalg.qr(normal_scores(x), mode="r")
    drawn = np.random.default_rng(1).normal(size=(len(x), len(factor))) @ factor
    return np.take_along_axis(np.sort(x, axis=0), drawn.argsort(axis=0).argsort(axis=0), axis=0)


def _made_rows(
    share_in: Callable[[Floats, int], Floats], class_x: Floats, other_x: Floats, *, is_filled_up: bool
) -> int:
    """Estimate how many rows of a class were made, or return 0 if they are few or the controls explain them.

    ``share_in`` gives the share of suspicious rows at each tolerance, the loosest first. With a share s in
    the class's n rows and c in the higher control, the estimate is n (s − c) / (1 − c). It is the largest
    over the tolerances at which s is high and c a small fraction of it. ``is_filled_up`` is whether another
    class has exactly as many rows, in which case a large and significant s − c will do too.
    """
    if share_in(class_x, _SCREENING_PROBES)[0] < _LEAST_SHARE / 2:
        return 0
    # A smaller sample lines up less by chance, so the other classes are taken at no greater size.
    other_x = np.random.default_rng(2).permutation(other_x)[: len(class_x)]
    share = share_in(class_x, _PROBES)
    control_share = np.maximum(
        *(share_in(control, _CONTROL_PROBES) for control in (_copula_sample(class_x), other_x))
    )
    is_made = (share >= _LEAST_SHARE) & (control_share <= _MOST_CONTROL_RATIO * share)
    if is_filled_up and class_x.shape[1] >= _FEWEST_COARSE_COLUMNS:
        # A proportion of n rows has a variance of at most 0.25 / n.
        standard_error = np.sqrt(0.25 / len(class_x) + 0.25 / min(len(class_x), _CONTROL_PROBES))
        is_made |= share - control_share >= max(_LEAST_EXCESS, _EXCESS_Z * standard_error)
    if not is_made.any():
        return 0
    made = len(class_x) * ((share - control_share)[is_made] / (1 - control_share[is_made])).max()
    return round(made) if made >= _FEWEST_MADE else 0


def repeated_rows(design: Design, labels: Sequence[Integers] = ()) -> Findings:
    """Find many rows that repeat another in the target, in every feature, and in each of the ``labels``.

    Each of the ``labels`` gives a code for each row. Repeats that coincidence could explain are not reported.
    A study that gives any column a role, such as weights or cluster, is not checked.
    """
    groups = None if design.roles else duplicate_groups(design)  # Weights are meant to repeat rows.
    if groups is None:
        return
    rows = pd.DataFrame(dict(enumerate([groups, *labels])))
    if (repeats := int(rows.duplicated().sum())) >= MANY_REPEATS * len(groups):
        yield {"repeats": repeats, "share": repeats / len(groups), "target": design.target}


def copied_rows(evidence: Evidence) -> Findings:
    """Find repeated rows that no column of text outside the model tells apart.

    Rows with different names are no copies. Numbers and dates outside the model are ignored, since a copy may
    well have a row number or a time stamp of its own.
    """
    texts = evidence.rows.select_dtypes("category")
    names = [name for name in texts if name not in evidence.features and not is_date(texts[name])]
    return repeated_rows(evidence.design, [texts[name].cat.codes.to_numpy() for name in names])


def oversampled_rows(evidence: Evidence) -> Findings:
    """Find the first class of which many rows lie on lines between others of it, or are copies of them.

    Only numeric features of many values are used. Nothing is found in a study that gives any column a role,
    or for a class that is tiny, or whose real rows would be as many as all the others: nobody fills that up.
    """
    design, rows = evidence.design, evidence.rows
    if design.roles or not 0 < len(design.classes) <= _MOST_CLASSES:
        return
    features = rows[evidence.features]
    measured = [name for name in features if is_number(rows[name]) and rows[name].nunique() >= _FEWEST_VALUES]
    if len(measured) < _FEWEST_COLUMNS:
        return
    x = np.column_stack([_in_steps(rows[name]) for name in measured[:_MOST_COLUMNS]])
    signs = {"lie on straight lines between": _share_between, "are copies of": _share_copied}
    for index, level in enumerate(design.classes):
        # With no role, the design has one row for each of ``rows``, and ``y`` is the index of its class.
        class_x, other_x = x[design.y == index], x[design.y != index]
        size = len(class_x)
        if min(size, len(other_x)) <= _FEWEST_MADE:
            continue
        is_filled_up = bool(np.count_nonzero(design.class_counts == size) > 1)
        for how, share_in in signs.items():
            made = _made_rows(share_in, class_x, other_x, is_filled_up=is_filled_up)
            if made and size - made < len(other_x):
                yield {"target": design.target, "level": level, "how": how, "made": made, "rows": size}
                return
