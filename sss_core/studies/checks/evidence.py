"""A pilot as the traps look at it: with the columns that the model left out, and plain residuals."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from sss_core.arrays import Floats
from sss_core.design.matrix import Design
from sss_core.methods.hypothesis_tests.hypothesis import tested_columns
from sss_core.methods.spec import DETECTABLE, Context
from sss_core.methods.table import METHODS
from sss_core.studies.inputs.settings import Settings

_MOST_CLASSES = 4
_MOST_COLUMNS = 60
"""Of a wider table, a trap that must try pairs of columns tries only those whose names suggest it."""


def is_number(column: pd.Series) -> bool:
    return column.dtype.kind in "iuf"


def is_whole(column: pd.Series) -> bool:
    return column.dtype.kind in "iu" or (
        column.dtype.kind == "f" and not (column.to_numpy(float) % 1 > 0).any()
    )


def normal_scores(values: Floats) -> Floats:
    """Ranks on a normal scale, so that no test is carried by a few far rows."""
    return special.ndtri(pd.DataFrame(values).rank().to_numpy() / (len(values) + 1))


def least_squares_residuals(x: Floats, values: Floats) -> Floats:
    """The residuals of least squares."""
    return values - x @ np.linalg.lstsq(x.T @ x, x.T @ values, rcond=1e-10)[0]


@dataclass(frozen=True, eq=False)
class Evidence:
    frame: pd.DataFrame
    """The whole table."""
    context: Context[Settings]

    @property
    def design(self) -> Design:
        return self.context.design

    @property
    def settings(self) -> Settings:
        return self.context.settings

    @cached_property
    def _places(self) -> np.ndarray:
        """One of the design's rows for each of the table's that it holds."""
        index = self.design.selection.target.index[self.design.table_rows]
        return np.flatnonzero(~index.duplicated())

    @cached_property
    def rows(self) -> pd.DataFrame:
        """Those that the model uses, once each and in its order, with every column."""
        return self.frame.loc[self.design.selection.target.index[self.design.table_rows[self._places]]]

    @property
    def target(self) -> pd.Series:
        return self.rows[self.design.target]

    @cached_property
    def features(self) -> list[str]:
        return list(self.design.selection.features)

    @cached_property
    def other_columns(self) -> list[str]:
        """Every column that is neither the target nor has a role."""
        return [name for name in self.frame if name not in (self.design.target, *self.design.roles.values())]

    @property
    def is_wide(self) -> bool:
        return len(self.other_columns) > _MOST_COLUMNS

    @property
    def first_columns(self) -> list[str]:
        """The first of the ``others``, for a check that is too slow to try thousands of columns."""
        return self.other_columns[:_MOST_COLUMNS]

    @cached_property
    def tests(self) -> list[str]:
        """The methods asked for that test a coefficient."""
        asked = [METHODS[name] for name in self.settings.methods if METHODS[name].question == DETECTABLE]
        return [one.name for one in asked if one.threshold == "test.power" and self.settings.is_glm]

    @cached_property
    def features_to_test(self) -> list[str]:
        """Those that a test would be of, whether or not one is asked for."""
        columns = tested_columns(self.design, self.settings.option("test.features"))
        return list(dict.fromkeys(self.design.terms[column].feature for column in columns))

    @property
    def tested(self) -> list[str]:
        return self.features_to_test if self.tests else []

    @cached_property
    def outcomes(self) -> Floats:
        """(rows, a few): the target as numbers, whatever the family."""
        design, roles = self.design, self.design.roles
        if "trials" in roles or "exposure" in roles:
            rates = self.target / self.rows[roles.get("trials") or roles["exposure"]]
            return rates.to_numpy(float)[:, None]
        if "time" in roles and self.settings.is_glm:
            glm = self.context.glm
            return (design.y - glm.mean(glm.null_coefficients)[0, 0])[self._places, None]
        y = design.y[self._places, None]
        if not design.classes:
            return y
        commonest = np.argsort(-np.bincount(y[:, 0].astype(int)), kind="stable")
        return (y == commonest[: min(design.outputs, _MOST_CLASSES)]).astype(float)

    def columns_at(self, places: list[int]) -> Floats:
        return self.design.x[np.ix_(self._places, np.array(places, int))]

    def columns(self, without: str | None = None) -> Floats:
        """The design's, with an intercept; only the intercept if they are too many to leave residuals."""
        kept = [
            place
            for place, term in enumerate(self.design.terms)
            if without not in (term.feature, *term.source_features)
        ]
        kept = kept if 2 * len(kept) < len(self._places) else []
        return np.column_stack([self.columns_at(kept), np.ones(len(self._places))])

    def residuals_without(self, name: str | None) -> Floats:
        if self.design.classes and "trials" not in self.design.roles:
            return least_squares_residuals(self.columns(name), self.outcomes)
        return normal_scores(least_squares_residuals(self.columns(name), normal_scores(self.outcomes)))

    @cached_property
    def residuals(self) -> Floats:
        return self.residuals_without(None)

    def options_with(self, changes: dict[str, object]) -> dict[str, object]:
        """A fix's ``options``, which take the place of the study's whole."""
        held = {
            name: list(value) if isinstance(value, tuple) else value
            for name, value in self.settings.options.items()
        }
        return {"options": held | changes}
