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
    """The highest intraclass correlation among some columns, with its test."""

    correlation: float
    p_value: float
    """The F test's p-value for no effect of the groups, times the columns (Bonferroni). It may exceed 1."""
    column: int = 0
    """The index of that column."""


def intraclass_correlation(values: Floats, groups: Integers, *, rough: bool = False) -> IntraclassCorrelation:
    """Return the highest one-way intraclass correlation among the columns of ``values`` (rows, columns).

    It is (F − 1)/(F − 1 + n₀), where F is the mean square between groups over that within them, and n₀ = (N −
    Σn²/N)/(G − 1) for G groups of n rows each and N in all. It may be negative. ``groups`` holds codes from
    0, with none unused.

    With ``rough``, the mean square between groups is estimated from successive differences of the groups'
    means, so that a smooth trend across the codes does not count as correlation.
    """
    sizes, rows = np.bincount(groups), len(groups)
    means = np.column_stack([np.bincount(groups, column) for column in values.T]) / sizes[:, None]
    within = ((values - means[groups]) ** 2).sum(axis=0) / (rows - len(sizes)) + 1e-12
    between, df_between = sizes @ (means - values.mean(axis=0)) ** 2 / (len(sizes) - 1), len(sizes) - 1.0
    if rough:
        between = (np.diff(means, axis=0) ** 2 / (1 / sizes[1:] + 1 / sizes[:-1])[:, None]).mean(axis=0)
        df_between /= _SUCCESSIVE_DIFFERENCE_VARIANCE
    f_ratios = between / within
    f_ratio, effective_size = float(f_ratios.max()), (rows - sizes @ sizes / rows) / (len(sizes) - 1)
    p_value = float(special.fdtrc(df_between, rows - len(sizes), f_ratio)) * values.shape[1]
    correlation = (f_ratio - 1) / (f_ratio - 1 + effective_size)
    return IntraclassCorrelation(correlation, p_value, int(f_ratios.argmax()))


def residual_intraclass_correlation(glm: GLM) -> float | None:
    """Return the intraclass correlation of the model's residuals within clusters, and no less than zero.

    With more than two classes, it is the highest of the classes after the first. Return None unless the user
    named a column of clusters, and some cluster has several rows.
    """
    design, units = glm.design, glm.design.units
    # ``unit_of_row`` is each row's cluster, or None if the rows are not grouped.
    if "cluster" not in design.roles or units.unit_of_row is None or units.count == units.rows:
        return None
    clusters = units.unit_of_row[design.first_of_table_rows]  # One for each of the table's rows.
    return max(intraclass_correlation(glm.residuals[0].T, clusters).correlation, 0.0)  # [0] is y − μ.
