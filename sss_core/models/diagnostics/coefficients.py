"""The pilot's coefficient table in the features' own units: from statsmodels, with our errors by cluster."""

import numpy as np
import pandas as pd
from scipy import special

from sss_core.arrays import Floats
from sss_core.design.matrix import Design
from sss_core.errors import DataError
from sss_core.models.diagnostics.sandwich import sandwich
from sss_core.models.regression.glm import GLM
from sss_core.models.regression.likelihood import VANISHING_PENALTY, is_separable, maximum_likelihood
from sss_core.models.table import build_glm
from sss_core.overlap import quiet


def _by_cluster(glm: GLM, estimate: Floats) -> tuple[Floats, Floats]:
    """Each term's interval and p-value, by the test that a study with clusters plans for."""
    fit, objective = maximum_likelihood(glm), glm.objective(glm.whole_pilot).penalised(VANISHING_PENALTY)
    places = glm.design.parameter_indices(glm.design.slopes)[:, None]
    found = [sandwich(glm, objective, fit, place) for place in places]
    error = np.reshape(
        [np.sqrt(one.robust[0, 0, 0]) if one.estimable[0] else np.nan for one in found], estimate.shape
    )
    error, degrees = error * glm.design.y_scale, np.reshape([one.df[0] for one in found], estimate.shape)
    reach = special.stdtrit(degrees, 0.975) * error
    ends = np.stack([estimate - reach, estimate + reach], axis=2)
    return ends, 2 * special.stdtr(degrees, -np.abs(estimate) / error)


def coefficient_table(design: Design) -> pd.DataFrame:
    """For each term: its slope or ratio per unit, a 95% interval and a p-value."""
    import statsmodels.api as sm

    glm, family = build_glm(design), design.family
    if glm.is_exact or is_separable(glm):
        raise DataError(
            "The features predict the pilot's target without error, so the coefficients have no standard "
            "errors. Leave out the feature that gives the answer away, or collect more rows."
        )
    with quiet(), np.errstate(all="ignore"):
        fit = family.statsmodels_fit(sm, design, glm.coefficients)
        estimate, chance = (
            np.reshape(part, (-1, design.outputs)).T[:, design.slopes] for part in (fit.params, fit.pvalues)
        )
        ends = np.reshape(fit.conf_int(), (design.outputs, -1, 2))[:, design.slopes]
        if "cluster" in design.roles:
            ends, chance = _by_cluster(glm, estimate)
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
