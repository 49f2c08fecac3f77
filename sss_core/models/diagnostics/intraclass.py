"""How alike values are within groups, by the analysis of variance."""

from typing import NamedTuple

import numpy as np
from scipy import special

from sss_core.arrays import Floats, Integers
from sss_core.models.regression.glm import GLM


class IntraclassCorrelation(NamedTuple):
    correlation: float
    p_value: float
    """Of agreeing so well if the groups meant nothing."""
    column: int = 0


def intraclass_correlation(values: Floats, groups: Integers, *, rough: bool = False) -> IntraclassCorrelation:
    """For the column of ``values`` that agrees most. ``rough`` asks that neighbouring groups differ too."""
    sizes, rows = np.bincount(groups), len(groups)
    means = np.column_stack([np.bincount(groups, column) for column in values.T]) / sizes[:, None]
    within = ((values - means[groups]) ** 2).sum(axis=0) / (rows - len(sizes)) + 1e-12
    between, degrees = sizes @ (means - values.mean(axis=0)) ** 2 / (len(sizes) - 1), len(sizes) - 1.0
    if rough:
        between = (np.diff(means, axis=0) ** 2 / (1 / sizes[1:] + 1 / sizes[:-1])[:, None]).mean(axis=0)
        degrees /= 1.5
    ratio, usual = float((between / within).max()), (rows - sizes @ sizes / rows) / (len(sizes) - 1)
    chance = float(special.fdtrc(degrees, rows - len(sizes), ratio)) * values.shape[1]
    return IntraclassCorrelation((ratio - 1) / (ratio - 1 + usual), chance, int((between / within).argmax()))


def residual_intraclass_correlation(glm: GLM) -> float | None:
    """Of the residuals, and no less than zero. None without clusters of several rows."""
    design, units = glm.design, glm.design.units
    if "cluster" not in design.roles or units.unit_of_row is None or units.count == units.rows:
        return None
    clusters = units.unit_of_row[design.first_of_table_rows]
    return max(intraclass_correlation(glm.residuals[0].T, clusters).correlation, 0.0)
