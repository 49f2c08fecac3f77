"""The groups that a tested feature makes, which of them is the reference, and their planned sizes.

The pilot is the data in hand. The reference is the group with which the others are compared. A unit is what
is sampled independently: a cluster if there are clusters, and else a row.
"""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sss_core.arrays import Integers
from sss_core.design.matrix import Design
from sss_core.errors import SettingError
from sss_core.reading.table import fold
from sss_core.resampling.allocation import Allocation

_UNTREATED = (
    r"placebo|sham|vehicle|pbo",
    r"(control|ctrl|ctl|comparator|comparison|reference|ref)s?(group|arm)?",
    r"(usual|standard|routine)(of)?(care|treatment|therapy)?|soc|tau|(treatment|care)asusual|wait(ing)?list",
    r"no|none|never|false|absent|negative|blank|0"
    r"|(no|not|non|un)(treat|expos|smok|vaccinat|interven|drug|therap)\w*",
    r"baseline|before|pre(test)?|wildtype|wt|healthy|original|old",
)
"""Patterns for the names of reference groups, strongest first. They match names that have been put in lower
case and stripped of spaces and punctuation.
"""


def natural_reference(column: pd.Series) -> str | None:
    """Return the level whose name marks it as the reference, such as 'placebo' or 'control'.

    The first pattern that matches any level decides. The result is None if it matches several, or if no
    pattern matches.
    """
    levels = column.dropna().unique().tolist()
    names = [re.sub(r"[\W_]", "", fold(level)) for level in levels]
    for pattern in _UNTREATED:
        matches = [level for level, name in zip(levels, names, strict=True) if re.fullmatch(pattern, name)]
        if matches:
            return str(matches[0]) if len(matches) == 1 else None
    return None


@dataclass(frozen=True, eq=False)
class Groups:
    """The division of the pilot's rows into groups by one feature."""

    design: Design
    feature: str
    names: tuple[str, ...]
    """The names of the groups, with the reference first."""
    group_of_row: Integers
    """The group of each row of the design, as an index into ``names``."""

    @property
    def group_of_unit(self) -> Integers | None:
        """The group of each unit, or None if some cluster holds rows of several groups."""
        units = self.design.units
        first_row_group = self.group_of_row[units.first_rows]
        # ``unit_of_row`` is None where every row is a unit of its own.
        if units.unit_of_row is None or (first_row_group[units.unit_of_row] == self.group_of_row).all():
            return first_row_group
        return None

    @property
    def shares(self) -> dict[str, float]:
        """Each group's share of the pilot's units, or of the table's rows if a cluster spans groups."""
        codes = self.group_of_row[self.design.first_of_table_rows]
        counts = np.bincount(
            codes if self.group_of_unit is None else self.group_of_unit, minlength=len(self.names)
        )
        return dict(zip(self.names, (counts / counts.sum()).tolist(), strict=True))


def groups_of(design: Design, tested: Integers) -> Groups | None:
    """Return the groups that the ``tested`` columns of the design make.

    The result is None unless they code one feature, in no spline or interaction, that has levels or just two
    values. The reference is the lower of two values, or all the levels that have no column of their own.
    """
    terms = [design.terms[column] for column in tested]
    if len({term.feature for term in terms}) > 1 or any(term.source_features for term in terms):
        return None
    name, x = terms[0].feature, design.x[:, tested]
    column = design.selection.features[name].dropna()
    is_high = x > x.min(axis=0)
    if terms[0].level is None:  # The feature is a number, and not a factor.
        if len(np.unique(x)) != 2:
            return None
        names = [f"{column.min():g}", f"{column.max():g}"]
    else:
        coded_levels = [str(term.level) for term in terms]
        levels = (
            column.unique() if column.dtype == "category" else (f"{value:.15g}" for value in column.unique())
        )
        names = [
            " and ".join(str(level) for level in levels if str(level) not in coded_levels) or "the rest",
            *coded_levels,
        ]
    # At most one indicator column is high in a row, so the product is that column's number, or 0.
    return Groups(design, name, tuple(names), is_high @ np.arange(1, len(terms) + 1))


def allocate(groups: Groups | None, ratio: float) -> Allocation:
    """Return the plan to enrol ``ratio`` units in the other group for each one in the reference.

    ``SettingError`` is raised unless there are exactly two groups, and they share no cluster.
    """
    if groups is None or len(groups.names) != 2:
        problem = (
            "what is tested makes none" if groups is None else f"'{groups.feature}' has {len(groups.names)}"
        )
        raise SettingError(
            f"test.allocation sets the sizes of two groups, but {problem}. Test one feature with two "
            "values, or leave the allocation out."
        )
    if groups.group_of_unit is None:
        raise SettingError(
            f"test.allocation assigns whole clusters, but some of '{groups.design.roles['cluster']}' hold "
            f"both groups of '{groups.feature}', and the pilot cannot show clusters of another mix. Leave "
            "the allocation out."
        )
    return Allocation(groups.group_of_unit, ratio)
