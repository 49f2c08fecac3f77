"""Find a leak: a single feature that gives the target away, and so may be known only once the target is.

The thresholds were set by hand against ``python -m benchmarks.verdicts`` and
``python -m benchmarks.ordinary``.
"""

import numpy as np
import pandas as pd

from sss_core.arrays import Floats, Integers
from sss_core.errors import quote_names
from sss_core.studies.checks.columns.codes import MOST_CODES, ROWS_PER_CODE
from sss_core.studies.checks.evidence import Evidence, is_number
from sss_core.studies.checks.spec import Findings

_SCREENING_ROWS = 400
"""The first screening of the features looks at evenly spaced rows, up to twice this many, to save time."""
_CLEARING_R2 = 0.5
"""The screening clears a feature whose squared rank correlation with a numeric target is under this."""
_DISTINCT_SHARE = 0.5
"""Against classes, it clears a feature only if over this share of its values are distinct."""
_SPARE_CHANGES, _CHANGES_PER_MINORITY_ROW = 5, 0.5
"""Along a leaking feature, the class may change twice for each class after the first, this many times more,
and this many times for each row outside the commonest class.
"""
_FLAT_QUANTILES = (0.05, 0.95)
"""A feature is all but constant in a set of rows if these two quantiles of it are equal."""
_FEWEST_IN_MINORITY = 10
"""The fewest rows outside the commonest class that can show a leak. A wide table takes twice as many."""
_FEWEST_ROWS = 20
"""The fewest rows on each side of a marked class, or in each of the two largest bands."""
_FEWEST_BANDED_VALUES = 20
"""A target with fewer distinct values than this is not taken to be cut into bands."""
LEAK_ERRORS = 0.05
"""A feature leaks if its best rule makes at most this share of the errors of naming the commonest class."""
LEAK_SHARE = 0.98
"""A feature leaks if it explains this share of the variance of a numeric target, or of its ranks."""
_MOST_BANDS = 10
"""A feature with more values than this is not taken for bands of the target."""
_TOUCHING_GAP = 0.15
"""Two bands touch if the gap between them is under this many standard deviations of the target."""
_LEAST_MARKED_SHARE = 0.5
"""A feature that is filled in after the event is set in at least this share of that class's rows."""
_MOST_STRAY_SHARE = 0.005
"""Such a feature is set in at most this share of the other rows."""


def _contingency_table(column: pd.Series, classes: Integers) -> Floats:
    """Return the contingency table of a column and the classes, with shape (values + 1, classes).

    The first row counts the missing cells, and the values follow in rising order.
    """
    codes = pd.factorize(column, sort=True)[0] + 1
    table = np.zeros((codes.max() + 1, classes.max() + 1))
    np.add.at(table, (codes, classes), 1)
    return table


def _class_errors(table: Floats, *, is_ordered: bool) -> int:
    """Return the number of rows that the best rule on one column misclassifies, given its contingency table.

    A factor, or a numeric (``is_ordered``) column of few values, gets a class for each value if the values
    average several rows. Any other numeric column gets one interval for each class: the classes are ordered
    by their mean position along it, and the cuts are found by dynamic programming. Any other factor would fit
    by rote, so all its rows count as errors.
    """
    total = int(table.sum())
    if not is_ordered or len(table) <= MOST_CODES:
        if len(table) <= total / ROWS_PER_CODE:
            return int(total - table.max(axis=1).sum())
        if not is_ordered:
            return total
    table = table[:, np.argsort(np.arange(len(table)) @ table / np.maximum(table.sum(axis=0), 1))]
    most_correct = np.zeros(len(table) + 1)
    # most_correct[i] is the most rows among the first i values that the classes so far can get right.
    for class_counts in table.T:
        cumulative = np.append(0, np.cumsum(class_counts))
        most_correct = cumulative + np.maximum.accumulate(most_correct - cumulative)
    return int(total - most_correct[-1])


def _marks_a_class(table: Floats) -> tuple[int, int] | None:
    """Find a class in which a column is often set, while nearly all other rows share one value of it.

    "Set" means any other value, as with the amount of a refund. ``table`` is the contingency table. Return
    the number of rows of that class that it marks and the size of the class, or None if there is no such
    class. A binary column may not mark a class that holds most of the rows: it is then a condition of the
    event, as being male can be.
    """
    class_sizes, by_value = table.sum(axis=0), table.sum(axis=1)
    for index, class_size in enumerate(class_sizes):
        others_by_value, other_rows = by_value - table[:, index], class_sizes.sum() - class_size
        marked = class_size - table[others_by_value.argmax(), index]
        is_condition = class_size > other_rows and np.count_nonzero(by_value) <= 2
        is_clear = min(marked, other_rows) >= _FEWEST_ROWS and marked >= _LEAST_MARKED_SHARE * class_size
        strays = other_rows - others_by_value.max()
        if is_clear and not is_condition and strays <= _MOST_STRAY_SHARE * other_rows:
            return int(marked), int(class_size)
    return None


def _explained_share(column: pd.Series, target: pd.Series) -> float:
    """Return the share of a numeric target's variation that one column explains.

    That is Spearman's ρ² for a numeric column, and the correlation ratio η² for a factor. It is 0 for a
    constant, or for a factor with too few rows a level.
    """
    if is_number(column):
        return float(column.rank().corr(target.rank()) ** 2) if column.nunique() > 1 else 0.0
    if column.nunique() > len(column) / ROWS_PER_CODE:
        return 0.0
    return float(1 - (target - target.groupby(column, observed=True).transform("mean")).var() / target.var())


def _bands_the_target(column: pd.Series, target: pd.Series) -> bool:
    """Return whether each value of the column is one band of the target, as "low" is of a birth weight.

    Groups that really differ overlap, or lie well apart. Bands that were cut from the target just touch.
    """
    if not 2 <= column.nunique() <= _MOST_BANDS or target.nunique() < _FEWEST_BANDED_VALUES:
        return False
    bands = target.groupby(column, observed=True).agg(["min", "max", "size"]).sort_values("min")
    gaps = bands["min"].to_numpy()[1:] - bands["max"].to_numpy()[:-1]
    touch = (gaps > 0) & (gaps < _TOUCHING_GAP * target.std())
    return bool(touch.all() and bands["size"].nlargest(2).min() >= _FEWEST_ROWS)


def _screen_features(evidence: Evidence, classes: Integers | None) -> set[str]:
    """Return the features that a quick screening of a few hundred rows cannot clear of leaking.

    It clears most numeric features, as their ranks hardly follow the target. It never clears a factor, or a
    feature with missing cells. ``classes`` is each row's class as a code, or None for a numeric target.
    """
    design = evidence.design
    stride = max(len(evidence.target) // _SCREENING_ROWS, 1)
    # A term with no level is no factor's, and one with no source features is no spline or interaction.
    numeric_columns = [
        column for column, term in enumerate(design.terms) if term.level is None and not term.source_features
    ]
    x, y = evidence.columns_at(numeric_columns)[::stride], evidence.target.to_numpy()[::stride]
    if classes is None:
        ranks = pd.DataFrame(np.column_stack([x, y.astype(float)])).rank().to_numpy() - (len(x) + 1) / 2
        x_ranks, y_ranks = ranks[:, :-1], ranks[:, -1]
        cleared = (y_ranks @ x_ranks) ** 2 < _CLEARING_R2 * (x_ranks**2).sum(axis=0) * (y_ranks**2).sum()
    else:
        # Along a feature that gives the class, the class seldom changes.
        order, sampled_classes = np.argsort(x, axis=0), classes[::stride]
        changes = (np.diff(sampled_classes[order], axis=0) != 0).sum(axis=0)
        distinct_share = (np.diff(np.take_along_axis(x, order, axis=0), axis=0) != 0).mean(axis=0)
        minority = len(sampled_classes) - np.bincount(sampled_classes).max()
        most_changes = 2 * sampled_classes.max() + _SPARE_CHANGES + _CHANGES_PER_MINORITY_ROW * minority
        cleared = (distinct_share > _DISTINCT_SHARE) & (changes > most_changes)
        # A feature that is set only for the commonest class is flat in the rest.
        if len(minority_x := x[sampled_classes != np.bincount(sampled_classes).argmax()]):
            cleared &= np.ptp(np.quantile(minority_x, _FLAT_QUANTILES, axis=0), axis=0) > 0
    has_missing = design.selection.features.isna().any()
    return set(evidence.features) - {
        design.terms[column].feature
        for column in np.array(numeric_columns, int)[cleared]
        if not has_missing[design.terms[column].feature]
    }


def leak(evidence: Evidence) -> Findings:
    """Find the features that alone give the target away.

    For a numeric target, such a feature cuts it into bands or explains nearly all of it. For classes or an
    event, it classifies nearly every row rightly or is set in one class only. A tested feature is never
    suspected, and a target with trials or an exposure is not checked. Bands are sought only among the first
    60 columns, and the other signs need a minimum of rows.
    """
    target, design = evidence.target, evidence.design
    if design.roles.keys() & {"trials", "exposure"}:
        return
    classes = pd.factorize(target)[0] if design.classes or "time" in design.roles else None
    minority = 0 if classes is None else len(classes) - np.bincount(classes).max()
    # Among hundreds of features, one splits a few rows by chance.
    fewest_rows = 2 * _FEWEST_IN_MINORITY if evidence.is_wide else _FEWEST_IN_MINORITY
    suspects: list[tuple[float, str, str]] = []
    if classes is None:
        candidates = [
            name
            for name in evidence.first_columns
            if name in evidence.features and name not in evidence.tested_features
        ]
        banded = [name for name in candidates if _bands_the_target(evidence.rows[name], target)]
        suspects += [(0.0, name, "gives, with no error, the band of") for name in banded]
    for name in sorted(_screen_features(evidence, classes) - set(evidence.tested_features)):
        column = evidence.rows[name]
        if classes is None:
            if (share := _explained_share(column, target)) >= LEAK_SHARE and len(target) >= 2 * fewest_rows:
                how = f"explains {np.floor(1000 * share) / 10:g}% of the variation in"
                suspects.append((share, name, how))
        elif minority >= fewest_rows:
            table = _contingency_table(column, classes)
            errors = _class_errors(table, is_ordered=is_number(column))
            if errors <= LEAK_ERRORS * minority:
                how = f"is right in {len(classes) - errors:,} of {len(classes):,} rows about"
                suspects.append((-errors, name, how))
            elif marked_counts := _marks_a_class(table):
                how = "gives away {:,} of the {:,} rows in one class of".format(*marked_counts)
                suspects.append((-errors, name, how))
    yield from _findings_in_turn(evidence, suspects)


def _findings_in_turn(evidence: Evidence, scored: list[tuple[float, str, str]]) -> Findings:
    """Yield a finding for each suspect that the user has denied by name, and for the strongest of the rest.

    So the user is asked about one column at a time. Each entry of ``scored`` is a strength, a feature's name,
    and the words for how it gives the target away. The ``fix`` is the setting that drops every suspect not
    denied, or None if that would leave no feature.
    """
    descriptions: dict[str, str] = {}
    for _, name, how in sorted(scored, reverse=True):
        descriptions.setdefault(name, how)
    dismissed = [name for name in descriptions if f"leak:{name}" in evidence.settings.dismiss]
    suspects = [name for name in descriptions if name not in dismissed]
    fix = {"drop": [*evidence.settings.drop, *suspects]} if len(suspects) < len(evidence.features) else None
    others = f", and {quote_names(suspects[1:])} too, of which the same can be said" if suspects[1:] else ""
    target = evidence.design.target
    for name in (*dismissed, *suspects[:1]):
        yield {"subject": name, "how": descriptions[name], "target": target, "fix": fix, "others": others}
