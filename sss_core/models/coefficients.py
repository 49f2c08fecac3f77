"""The pilot's coefficient table in the features' own units, from statsmodels."""

import warnings

import numpy as np
import pandas as pd

from sss_core.data.design import Design
from sss_core.errors import DataError
from sss_core.models.glm import GLM
from sss_core.models.likelihood import is_separable


def coefficient_table(design: Design) -> pd.DataFrame:
    """For each term: its slope, odds ratio or rate ratio per unit, a 95% interval and a p-value."""
    import statsmodels.api as sm

    glm, family = GLM(design), design.family.name
    if glm.is_exact or is_separable(glm):
        raise DataError(
            "The features predict the pilot's target without error, so the coefficients have no standard "
            "errors. Leave out the feature that gives the answer away, or collect more rows."
        )
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        if family == "gaussian":
            fit = sm.OLS(design.y, design.x).fit()
        elif family == "multinomial":
            fit = sm.MNLogit(design.y, design.x).fit(
                glm.coefficients.ravel(), method="lbfgs", maxiter=2000, disp=0
            )
        else:
            link = sm.families.Binomial() if family == "binomial" else sm.families.Poisson()
            fit = sm.GLM(design.y, design.x, link).fit()
        estimate, chance = (
            np.reshape(part, (-1, design.outputs)).T[:, :-1] for part in (fit.params, fit.pvalues)
        )
        ends = np.reshape(fit.conf_int(), (design.outputs, -1, 2))[:, :-1]
        scales = np.array([term.scale for term in design.terms])
        effects = np.stack([estimate, ends[..., 0], ends[..., 1]]) / scales
        effects = (effects if family == "gaussian" else np.exp(effects)).reshape(3, -1)
    names = [term.name for term in design.terms]
    if family == "multinomial":
        names = [
            f"{name} ({label} against {design.classes[0]})" for label in design.classes[1:] for name in names
        ]
    columns = (design.family.effect, "95% low", "95% high")
    return pd.DataFrame(
        {"term": names, **dict(zip(columns, effects, strict=True)), "p-value": chance.ravel()}
    )
