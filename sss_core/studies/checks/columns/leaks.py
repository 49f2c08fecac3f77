"""The trap in which one feature gives the target away."""

import numpy as np
import pandas as pd

from sss_core.arrays import Floats, Integers
from sss_core.errors import listing
from sss_core.studies.checks.columns.codes import MOST_CODES, ROWS_PER_CODE
from sss_core.studies.checks.evidence import Evidence, is_number
from sss_core.studies.checks.spec import Findings

_GLANCE = 400
_FEWEST_IN_MINORITY = 10
LEAK_ERRORS = 0.05
"""Of the rows outside the commonest class."""
LEAK_SHARE = 0.98
"""Of a numeric target's variance."""
_MOST_BANDS = 10
_TOUCHING = 0.15
"""In standard deviations of the target."""
_MARKED, _STRAY = 0.5, 0.005
"""The least share of a class that a feature set after the event marks, and the most of the other rows."""


def _crossed(column: pd.Series, classes: Integers) -> Floats:
    """(values, classes): the rows of each. Gaps come first, and then the values in order."""
    codes = pd.factorize(column, sort=True)[0] + 1
    table = np.zeros((codes.max() + 1, classes.max() + 1))
    np.add.at(table, (codes, classes), 1)
    return table


def _class_errors(table: Floats, *, is_ordered: bool) -> int:
    """Of the best rule on this column alone: a class for each level, or for each stretch of a number."""
    total = int(table.sum())
    if not is_ordered or len(table) <= MOST_CODES:
        if len(table) <= total / ROWS_PER_CODE:
            return int(total - table.max(axis=1).sum())
        if not is_ordered:
            return total
    table = table[:, np.argsort(np.arange(len(table)) @ table / np.maximum(table.sum(axis=0), 1))]
    right = np.zeros(len(table) + 1)
    for rows in table.T:
        so_far = np.append(0, np.cumsum(rows))
        right = so_far + np.maximum.accumulate(right - so_far)
    return int(total - right[-1])


def _marks_a_class(table: Floats) -> tuple[int, int] | None:
    """The rows that it marks, and their class's, if all others share one value, as with a refund's amount.

    A flag may not mark the commonest class: that is a condition of the event, as being male can be.
    """
    sizes, by_value = table.sum(axis=0), table.sum(axis=1)
    for place, own in enumerate(sizes):
        others, rest = by_value - table[:, place], sizes.sum() - own
        marked = own - table[others.argmax(), place]
        is_condition = own > rest and np.count_nonzero(by_value) <= 2
        is_clear = min(marked, rest) >= 2 * _FEWEST_IN_MINORITY and marked >= _MARKED * own
        if is_clear and not is_condition and rest - others.max() <= _STRAY * rest:
            return int(marked), int(own)
    return None


def _explained(column: pd.Series, target: pd.Series) -> float:
    if is_number(column):
        return float(column.rank().corr(target.rank()) ** 2) if column.nunique() > 1 else 0.0
    if column.nunique() > len(column) / ROWS_PER_CODE:
        return 0.0
    return float(1 - (target - target.groupby(column, observed=True).transform("mean")).var() / target.var())


def _bands_the_target(column: pd.Series, target: pd.Series) -> bool:
    """Whether each value of the column is one band of the target, as "low" is of a birth weight.

    Groups that really differ overlap, or lie well apart. Bands that were cut from the target just touch.
    """
    if not 2 <= column.nunique() <= _MOST_BANDS or target.nunique() < 2 * _FEWEST_IN_MINORITY:
        return False
    bands = target.groupby(column, observed=True).agg(["min", "max", "size"]).sort_values("min")
    gaps = bands["min"].to_numpy()[1:] - bands["max"].to_numpy()[:-1]
    touch = (gaps > 0) & (gaps < _TOUCHING * target.std())
    return bool(touch.all() and bands["size"].nlargest(2).min() >= 2 * _FEWEST_IN_MINORITY)


def _suspects(evidence: Evidence, classes: Integers | None) -> set[str]:
    """A quick look at a few hundred rows, which clears most numbers: their ranks hardly follow the target."""
    design, every = evidence.design, max(len(evidence.target) // _GLANCE, 1)
    plain = [
        place for place, term in enumerate(design.terms) if term.level is None and not term.source_features
    ]
    x, y = evidence.columns_at(plain)[::every], evidence.target.to_numpy()[::every]
    if classes is None:
        ranks = pd.DataFrame(np.column_stack([x, y.astype(float)])).rank().to_numpy() - (len(x) + 1) / 2
        cleared = (ranks[:, -1] @ ranks[:, :-1]) ** 2 < 0.5 * (ranks[:, :-1] ** 2).sum(axis=0) * (
            ranks[:, -1] ** 2
        ).sum()
    else:
        # Along a feature that gives the class, the class seldom changes.
        order, seen = np.argsort(x, axis=0), classes[::every]
        changes = (np.diff(seen[order], axis=0) != 0).sum(axis=0)
        is_fine = (np.diff(np.take_along_axis(x, order, axis=0), axis=0) != 0).mean(axis=0) > 0.5
        cleared = is_fine & (changes > 2 * seen.max() + 5 + 0.5 * (len(seen) - np.bincount(seen).max()))
        # One that is set only for the commonest class is flat in the rest.
        if len(rest := x[seen != np.bincount(seen).argmax()]):
            cleared &= np.ptp(np.quantile(rest, [0.05, 0.95], axis=0), axis=0) > 0
    gaps = evidence.design.selection.features.isna().any()
    return set(evidence.features) - {
        design.terms[place].feature
        for place in np.array(plain, int)[cleared]
        if not gaps[design.terms[place].feature]
    }


def leak(evidence: Evidence) -> Findings:
    target, design = evidence.target, evidence.design
    if design.roles.keys() & {"trials", "exposure"}:
        return
    classes = pd.factorize(target)[0] if design.classes or "time" in design.roles else None
    minority = 0 if classes is None else len(classes) - np.bincount(classes).max()
    # Among hundreds of features, one splits a few rows by luck.
    fewest = 2 * _FEWEST_IN_MINORITY if evidence.is_wide else _FEWEST_IN_MINORITY
    found: list[tuple[float, str, str]] = []
    if classes is None:
        named = [
            name
            for name in evidence.first_columns
            if name in evidence.features and name not in evidence.tested
        ]
        banded = [name for name in named if _bands_the_target(evidence.rows[name], target)]
        found += [(0.0, name, "gives, with no error, the band of") for name in banded]
    for name in sorted(_suspects(evidence, classes) - set(evidence.tested)):
        column = evidence.rows[name]
        if classes is None:
            if (share := _explained(column, target)) >= LEAK_SHARE and len(target) >= 2 * fewest:
                found.append((share, name, f"explains {np.floor(1000 * share) / 10:g}% of the variation in"))
        elif minority >= fewest:
            table = _crossed(column, classes)
            errors = _class_errors(table, is_ordered=is_number(column))
            if errors <= LEAK_ERRORS * minority:
                found.append(
                    (-errors, name, f"is right in {len(classes) - errors:,} of {len(classes):,} rows about")
                )
            elif marks := _marks_a_class(table):
                found.append(
                    (-errors, name, "gives away {:,} of the {:,} rows in one class of".format(*marks))
                )
    yield from _in_turn(evidence, found)


def _in_turn(evidence: Evidence, found: list[tuple[float, str, str]]) -> Findings:
    """The suspects that the user has cleared by name, and then the strongest of the others."""
    signs: dict[str, str] = {}
    for _, name, how in sorted(found, reverse=True):
        signs.setdefault(name, how)
    cleared = [name for name in signs if f"leak:{name}" in evidence.settings.dismiss]
    suspects = [name for name in signs if name not in cleared]
    fix = {"drop": [*evidence.settings.drop, *suspects]} if len(suspects) < len(evidence.features) else None
    others = f", and {listing(suspects[1:])} too, of which the same can be said" if suspects[1:] else ""
    for name in (*cleared, *suspects[:1]):
        yield {
            "subject": name,
            "how": signs[name],
            "target": evidence.design.target,
            "fix": fix,
            "others": others,
        }
