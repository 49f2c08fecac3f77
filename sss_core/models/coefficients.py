"""The pilot's coefficient table in the features' own units, from statsmodels."""

import warnings

import numpy as np
import pandas as pd

from sss_core.design.matrix import Design
from sss_core.errors import DataError
from sss_core.models.likelihood import is_separable
from sss_core.models.table import build_glm


def coefficient_table(design: Design) -> pd.DataFrame:
    """For each term: its slope, odds ratio or rate ratio per unit, a 95% interval and a p-value."""
    import statsmodels.api as sm

    glm, family = build_glm(design), design.family
    if glm.is_exact or is_separable(glm):
        raise DataError(
            "The features predict the pilot's target without error, so the coefficients have no standard "
            "errors. Leave out the feature that gives the answer away, or collect more rows."
        )
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        fit = family.statsmodels_fit(sm, design, glm.coefficients)
        estimate, chance = (
            np.reshape(part, (-1, design.outputs)).T[:, :-1] for part in (fit.params, fit.pvalues)
        )
        ends = np.reshape(fit.conf_int(), (design.outputs, -1, 2))[:, :-1]
        scales = np.array([term.scale for term in design.terms])
        effects = np.stack([estimate, ends[..., 0], ends[..., 1]]) / scales
        effects = (np.exp(effects) if family.effect_is_ratio else effects).reshape(3, -1)
    names = [term.name for term in design.terms]
    if design.outputs > 1:
        names = [
            f"{name} ({label} against {design.classes[0]})" for label in design.classes[1:] for name in names
        ]
    columns = (design.family.effect, "95% low", "95% high")
    return pd.DataFrame(
        {"term": names, **dict(zip(columns, effects, strict=True)), "p-value": chance.ravel()}
    )
