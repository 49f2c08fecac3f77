"""The intraclass correlation, which says how alike values are within groups, by the analysis of variance."""

from typing import NamedTuple

import numpy as np
from scipy import special

from sss_core.arrays import Floats, Integers
from sss_core.models.regression.glm import GLM

_SUCCESSIVE_DIFFERENCE_VARIANCE = 1.5
"""The variance of a mean square of successive differences, over that of the ordinary mean square.

This is its limit for many independent normal values. The degrees of freedom are divided by it.
"""


class IntraclassCorrelation(NamedTuple):
    """The intraclass correlation of the column that agrees most within groups, with its test."""

    correlation: float
    p_value: float
    """The F test's p-value for no effect of the groups, times the number of columns. It may exceed 1."""
    column: int = 0
    """The index of that column."""


def intraclass_correlation(values: Floats, groups: Integers, *, rough: bool = False) -> IntraclassCorrelation:
    """Return the intraclass correlation of the column of ``values`` (rows, columns) that agrees most.

    It is (F − 1)/(F − 1 + n₀), where F is the mean square between groups over that within them, and n₀ = (N −
    Σn²/N)/(G − 1) for G groups of n rows each and N in all. ``groups`` holds codes from 0.

    With ``rough``, the mean square between groups comes from the differences between the means of
    neighbouring groups, so that a smooth trend across the codes does not count as agreement.
    """
    sizes, rows = np.bincount(groups), len(groups)
    means = np.column_stack([np.bincount(groups, column) for column in values.T]) / sizes[:, None]
    within = ((values - means[groups]) ** 2).sum(axis=0) / (rows - len(sizes)) + 1e-12
    between, df_between = sizes @ (means - values.mean(axis=0)) ** 2 / (len(sizes) - 1), len(sizes) - 1.0
    if rough:
        between = (np.diff(means, axis=0) ** 2 / (1 / sizes[1:] + 1 / sizes[:-1])[:, None]).mean(axis=0)
        df_between /= _SUCCESSIVE_DIFFERENCE_VARIANCE
    f_ratio, effective_size = (
        float((between / within).max()),
        (rows - sizes @ sizes / rows) / (len(sizes) - 1),
    )
    p_value = float(special.fdtrc(df_between, rows - len(sizes), f_ratio)) * values.shape[1]
    return IntraclassCorrelation(
        (f_ratio - 1) / (f_ratio - 1 + effective_size), p_value, int((between / within).argmax())
    )


def residual_intraclass_correlation(glm: GLM) -> float | None:
    """Return the intraclass correlation of the model's residuals within clusters, and no less than zero.

    Return None unless the design has clusters, some of them of several rows.
    """
    design, units = glm.design, glm.design.units
    if "cluster" not in design.roles or units.unit_of_row is None or units.count == units.rows:
        return None
    clusters = units.unit_of_row[design.first_of_table_rows]
    return max(intraclass_correlation(glm.residuals[0].T, clusters).correlation, 0.0)
