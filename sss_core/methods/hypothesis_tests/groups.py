"""The groups that a tested feature makes, which of them is the reference, and their planned sizes."""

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
"""In the order of their claims."""


def natural_reference(column: pd.Series) -> str | None:
    """The level whose name says that it is the one to compare with, if just one does."""
    levels = column.dropna().unique().tolist()
    names = [re.sub(r"[\W_]", "", fold(level)) for level in levels]
    for pattern in _UNTREATED:
        found = [level for level, name in zip(levels, names, strict=True) if re.fullmatch(pattern, name)]
        if found:
            return str(found[0]) if len(found) == 1 else None
    return None


@dataclass(frozen=True, eq=False)
class Groups:
    design: Design
    feature: str
    names: tuple[str, ...]
    """The reference first."""
    group_of_row: Integers

    @property
    def group_of_unit(self) -> Integers | None:
        """None where some cluster holds rows of several groups."""
        units = self.design.units
        own = self.group_of_row[units.first_rows]
        return (
            own if units.unit_of_row is None or (own[units.unit_of_row] == self.group_of_row).all() else None
        )

    @property
    def shares(self) -> dict[str, float]:
        """The pilot's: of whole clusters where each is in one group, and else of rows."""
        codes = self.group_of_row[self.design.first_of_table_rows]
        held = np.bincount(
            codes if self.group_of_unit is None else self.group_of_unit, minlength=len(self.names)
        )
        return dict(zip(self.names, (held / held.sum()).tolist(), strict=True))


def groups_of(design: Design, tested: Integers) -> Groups | None:
    """None unless one feature is tested, and it has levels or just two values."""
    terms = [design.terms[column] for column in tested]
    if len({term.feature for term in terms}) > 1 or any(term.made_of for term in terms):
        return None
    name, x = terms[0].feature, design.x[:, tested]
    column, is_high = design.selection.features[name].dropna(), x > x.min(axis=0)
    if terms[0].level is None:
        if len(np.unique(x)) != 2:
            return None
        names = [f"{column.min():g}", f"{column.max():g}"]
    else:
        own = [str(term.level) for term in terms]
        levels = column.unique() if column.dtype == "category" else (f"{one:.15g}" for one in column.unique())
        names = [" and ".join(str(level) for level in levels if str(level) not in own) or "the rest", *own]
    return Groups(design, name, tuple(names), is_high @ np.arange(1, len(terms) + 1))


def allocate(groups: Groups | None, ratio: float) -> Allocation:
    if groups is None or len(groups.names) != 2:
        has = "what is tested makes none" if groups is None else f"'{groups.feature}' has {len(groups.names)}"
        raise SettingError(
            f"test.allocation sets the sizes of two groups, but {has}. Test one feature with two values, or "
            "leave the allocation out."
        )
    if groups.group_of_unit is None:
        raise SettingError(
            f"test.allocation assigns whole clusters, but some of '{groups.design.roles['cluster']}' hold "
            f"both groups of '{groups.feature}', and the pilot cannot show clusters of another mix. Leave "
            "the allocation out."
        )
    return Allocation(groups.group_of_unit, ratio)
