"""The pilot (the data in hand) as the checks look at it, and the small computations that they share.

Unlike the model, the checks see the columns that were left out. They use least-squares residuals whatever the
family, so that one check serves every model. The design is the model's matrix of coded features. A role is a
use that the user gives a column: cluster, weights, follow-up time, exposure or trials.
"""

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
"""The residuals are computed for at most this many classes, the commonest. It was set by judgement."""
_MOST_COLUMNS = 60
"""A table with more columns than this is wide. The limit bounds the checks' time, and was set by judgement.

Slow checks then try only the first so many columns, or those with telling names, or are skipped.
"""


def is_number(column: pd.Series) -> bool:
    """Return whether a column holds integers or floats. A Boolean column does not."""
    return column.dtype.kind in "iuf"


def is_whole(column: pd.Series) -> bool:
    """Return whether a column is numeric and all its values, missing ones aside, are whole numbers."""
    return column.dtype.kind in "iu" or (
        column.dtype.kind == "f" and not (column.to_numpy(float) % 1 > 0).any()
    )


def normal_scores(values: Floats) -> Floats:
    """Return the normal scores Φ⁻¹(rank / (n + 1)) of each column of n values, with shape (n, columns).

    Φ is the standard normal distribution function. With these, no test is carried by a few extreme rows.
    """
    return special.ndtri(pd.DataFrame(values).rank().to_numpy() / (len(values) + 1))


def least_squares_residuals(x: Floats, values: Floats) -> Floats:
    """Return the residuals of the least-squares regression of ``values`` on the columns of ``x``.

    No intercept is added, and ``x`` may have collinear columns. The result has the shape of ``values``.
    """
    return values - x @ np.linalg.lstsq(x.T @ x, x.T @ values, rcond=1e-10)[0]


@dataclass(frozen=True, eq=False)
class Evidence:
    """A pilot's table, design and settings, with what several checks compute from them."""

    frame: pd.DataFrame
    """The whole table, with the rows and columns that the model does not use."""
    context: Context[Settings]

    @property
    def design(self) -> Design:
        return self.context.design

    @property
    def settings(self) -> Settings:
        return self.context.settings

    @cached_property
    def _design_rows(self) -> np.ndarray:
        """The index of one row of the design for each row of the table that it holds.

        Weights and trials make several rows of the design from one of the table.
        """
        index = self.design.selection.target.index[self.design.table_rows]
        return np.flatnonzero(~index.duplicated())

    @cached_property
    def rows(self) -> pd.DataFrame:
        """The table's rows that the model uses, once each and in the model's order, with every column.

        The index gives each row's position in the file.
        """
        return self.frame.loc[self.design.selection.target.index[self.design.table_rows[self._design_rows]]]

    @property
    def target(self) -> pd.Series:
        """The target's column in ``rows``, as the table has it, before any coding or logarithm."""
        return self.rows[self.design.target]

    @cached_property
    def features(self) -> list[str]:
        """The names of the table's columns that the model predicts from, without any interactions."""
        return list(self.design.selection.features)

    @cached_property
    def other_columns(self) -> list[str]:
        """The names of the columns, features or not, other than the target and those with a role."""
        return [name for name in self.frame if name not in (self.design.target, *self.design.roles.values())]

    @property
    def is_wide(self) -> bool:
        """Whether the table has too many columns for a check to try them all."""
        return len(self.other_columns) > _MOST_COLUMNS

    @property
    def first_columns(self) -> list[str]:
        """The first of the ``other_columns``, for a check that is too slow to try thousands of columns."""
        return self.other_columns[:_MOST_COLUMNS]

    @cached_property
    def test_methods(self) -> list[str]:
        """The names of the methods asked for that give the power of a test of a GLM's coefficient."""
        asked = [METHODS[name] for name in self.settings.methods if METHODS[name].question == DETECTABLE]
        return [method.name for method in asked if method.threshold == "test.power" and self.settings.is_glm]

    @cached_property
    def features_to_test(self) -> list[str]:
        """The features that a test would be of, even if none is asked for: those named, or else the first."""
        columns = tested_columns(self.design, self.settings.option("test.features"))
        return list(dict.fromkeys(self.design.terms[column].feature for column in columns))

    @property
    def tested_features(self) -> list[str]:
        """The features that are tested. The list is empty if no test is asked for."""
        return self.features_to_test if self.test_methods else []

    @cached_property
    def outcomes(self) -> Floats:
        """The target as numbers, whatever the family, with shape (rows, columns).

        With trials or an exposure it is the rate. For a GLM of a time to event it is the martingale residual
        with no features: the event indicator less its expectation. Classes give an indicator for each of the
        commonest few, the commonest first. Only a target of more than two classes has more than one column.
        """
        design, roles = self.design, self.design.roles
        if "trials" in roles or "exposure" in roles:
            rates = self.target / self.rows[roles.get("trials") or roles["exposure"]]
            return rates.to_numpy(float)[:, None]
        if "time" in roles and self.settings.is_glm:
            glm = self.context.glm
            # The axes that [0, 0] drops are those of the fits and of the linear predictors.
            return (design.y - glm.mean(glm.null_coefficients)[0, 0])[self._design_rows, None]
        y = design.y[self._design_rows, None]
        if not design.classes:
            return y
        commonest = np.argsort(-np.bincount(y[:, 0].astype(int)), kind="stable")
        return (y == commonest[: min(design.outputs, _MOST_CLASSES)]).astype(float)

    def columns_at(self, indices: list[int]) -> Floats:
        """Return the design's columns at these indices, with one row for each of ``rows``."""
        return self.design.x[np.ix_(self._design_rows, np.array(indices, int))]

    def columns(self, without: str | None = None) -> Floats:
        """Return the design's columns and then an intercept, less those of the feature ``without``.

        If the columns would be half as many as the rows or more, which leaves too little in the residuals,
        only the intercept is returned.
        """
        kept = [
            column
            for column, term in enumerate(self.design.terms)
            if without not in (term.feature, *term.source_features)
        ]
        kept = kept if 2 * len(kept) < len(self._design_rows) else []
        return np.column_stack([self.columns_at(kept), np.ones(len(self._design_rows))])

    def residuals_without(self, name: str | None) -> Floats:
        """Return the least-squares residuals of ``outcomes`` on ``columns(name)``, in the same shape.

        Unless the outcomes are indicators of classes, both they and the residuals are turned into normal
        scores.
        """
        if self.design.classes and "trials" not in self.design.roles:
            return least_squares_residuals(self.columns(name), self.outcomes)
        return normal_scores(least_squares_residuals(self.columns(name), normal_scores(self.outcomes)))

    @cached_property
    def residuals(self) -> Floats:
        """The residuals of ``outcomes`` on all the features, as ``residuals_without`` defines them."""
        return self.residuals_without(None)

    def options_with(self, changes: dict[str, object]) -> dict[str, object]:
        """Return the keywords of ``analyze`` that make these changes to the study's options.

        They list the other options too, since the keyword ``options`` replaces the study's as a whole.
        """
        current = {
            name: list(value) if isinstance(value, tuple) else value
            for name, value in self.settings.options.items()
        }
        return {"options": current | changes}
