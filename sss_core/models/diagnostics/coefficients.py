"""The table of coefficients fitted to the pilot (the data in hand), in the features' own units.

The estimates come from statsmodels. So do the standard errors, unless the user named a column of clusters. A
term is a column of the design other than the intercept. An output is a linear predictor: there is one, or one
for each class but the first.
"""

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
    """Return cluster-robust 95% intervals (outputs, terms, 2) and p-values for ``estimate`` (outputs, terms).

    They come from the test that a study with clusters plans for: t, with the CR2 variance and Satterthwaite's
    degrees of freedom. Both are NaN for a term whose variance the clusters cannot show. Each term has its own
    ``sandwich``, of one fit and one coefficient, so the zero indices pick its only entry.
    """
    fit, objective = maximum_likelihood(glm), glm.objective(glm.whole_pilot).penalised(VANISHING_PENALTY)
    term_indices = glm.design.parameter_indices(glm.design.slopes)[:, None]
    sandwiches = [sandwich(glm, objective, fit, indices) for indices in term_indices]
    errors = [np.sqrt(term.robust[0, 0, 0]) if term.estimable[0] else np.nan for term in sandwiches]
    standard_error = np.reshape(errors, estimate.shape) * glm.design.y_scale
    df = np.reshape([term.df[0] for term in sandwiches], estimate.shape)
    half_width = special.stdtrit(df, 0.975) * standard_error
    intervals = np.stack([estimate - half_width, estimate + half_width], axis=2)
    return intervals, 2 * special.stdtr(df, -np.abs(estimate) / standard_error)


def coefficient_table(design: Design) -> pd.DataFrame:
    """Return a table with a row for each term: its slope or ratio per unit, a 95% interval and a p-value.

    A multinomial target has a row for each term and each class but the first. Raise ``DataError`` if the
    features predict the target without error.
    """
    import statsmodels.api as sm

    glm, family = build_glm(design), design.family
    if glm.is_exact or is_separable(glm):
        raise DataError(
            "The features predict the pilot's target without error, so the coefficients have no standard "
            "errors. Leave out the feature that gives the answer away, or collect more rows."
        )
    with quiet(), np.errstate(all="ignore"):
        fit = family.statsmodels_fit(sm, design, glm.coefficients)
        # statsmodels gives (columns, outputs). These are (outputs, terms), without the intercept.
        estimate, p_values = (
            np.reshape(part, (-1, design.outputs)).T[:, design.slopes] for part in (fit.params, fit.pvalues)
        )
        intervals = np.reshape(fit.conf_int(), (design.outputs, -1, 2))[:, design.slopes]
        if "cluster" in design.roles:
            intervals, p_values = _by_cluster(glm, estimate)
        scales = np.array([term.scale for term in design.terms])
        effects = np.stack([estimate, intervals[..., 0], intervals[..., 1]]) / scales
        effects = (np.exp(effects) if family.effect_is_ratio else effects).reshape(3, -1)
    names = [term.name for term in design.terms]
    if design.outputs > 1:
        names = [
            f"{name} ({label} against {design.classes[0]})" for label in design.classes[1:] for name in names
        ]
    columns = (family.effect, "95% low", "95% high")
    return pd.DataFrame(
        {"term": names, **dict(zip(columns, effects, strict=True)), "p-value": p_values.ravel()}
    )
