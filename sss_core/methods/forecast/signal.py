"""Whether a pilot's features clearly beat a model that has none."""

import numpy as np
import pandas as pd
from scipy import special

from sss_core.arrays import Floats, Integers
from sss_core.models.diagnostics.sandwich import unit_scores
from sss_core.models.regression.glm import GLM

_LEVEL = 0.01
_NOTHING = 1e-9
_FEW_CLUSTERS, _CLUSTERS_A_SLOPE, _MANY_CLUSTERS = 30, 5, 200
_DIGITS = 10
"""A feature that is constant in each cluster must leave exact zeros within them."""


def shows_signal(glm: GLM) -> bool:
    """By a score test. The likelihood-ratio test would pass twice its share of noise on a small pilot."""
    if glm.design.is_population:
        return glm.explained_deviance > _NOTHING
    if not glm.design.structural_roles:
        return _pillai(glm.design.x[:, glm.design.slopes], glm.response.T) < _LEVEL
    return _by_unit(glm) < _LEVEL or _by_stratum(glm) < _LEVEL


def _pillai(x: Floats, response: Floats, spent: int = 1) -> float:
    """The p-value of Pillai's trace in its F form. ``spent`` degrees of freedom have gone to means."""
    x, response = x - x.mean(axis=0), response - response.mean(axis=0)
    solution, _, features, _ = np.linalg.lstsq(x, response)
    fitted, outputs = x @ solution, response.shape[1]
    if not 0 < features < len(x) - spent:
        return 1.0
    rank = min(features, outputs)
    share = min(np.trace(np.linalg.pinv(response.T @ response) @ fitted.T @ fitted) / rank, 1)
    residual = max(rank * (len(x) - features - spent - outputs + rank), 1)
    return float(special.betaincc(features * outputs / 2, residual / 2, share))


def _predicts_new_clusters(x: Floats, response: Floats, clusters: Integers) -> bool:
    """Whether least squares beats the overall mean on clusters that are left out one at a time."""
    x = np.column_stack([x, np.ones(len(x))])
    gram, moment, error = x.T @ x, x.T @ response, 0.0
    for cluster in range(clusters.max() + 1):
        own, outcomes = x[clusters == cluster], response[clusters == cluster]
        fit = np.linalg.lstsq(gram - own.T @ own, moment - own.T @ outcomes, rcond=1e-10)[0]
        error += float(((outcomes - own @ fit) ** 2).sum())
    return error < ((response - response.mean(axis=0)) ** 2).sum()


def _by_stratum(glm: GLM) -> float:
    """The two tests of a split-plot analysis, within the clusters and between them, with Bonferroni's rule.

    Hotelling's test has no power where the clusters are hardly more than the slopes. These have, but they
    take the clusters to be alike, so the features must also predict clusters that the fit has not seen.
    """
    design, units = glm.design, glm.design.units
    is_few = units.count < max(_FEW_CLUSTERS, min(_CLUSTERS_A_SLOPE * design.parameters, _MANY_CLUSTERS))
    if "cluster" not in design.roles or units.unit_of_row is None or not is_few:
        return 1.0
    # With trials, each of the table's rows is taken once, by its mean residual.
    first = design.first_of_table_rows
    weights = np.ones(len(design.y)) if design.frequencies is None else design.frequencies
    residuals = (glm.response - glm.mean(glm.null_coefficients)[0]) * weights
    sums = np.column_stack([np.bincount(design.table_rows, one) for one in residuals])
    response = sums / np.bincount(design.table_rows, weights)[:, None]
    x, clusters = design.x[first, design.slopes], units.unit_of_row[first]
    if not _predicts_new_clusters(x, response, clusters):
        return 1.0
    x_means, means = (pd.DataFrame(one).groupby(clusters).mean().to_numpy() for one in (x, response))
    within = (x - x_means[clusters]).round(_DIGITS), (response - means[clusters]).round(_DIGITS)
    return 2 * min(_pillai(*within, spent=units.count), _pillai(x_means.round(_DIGITS), means))


def null_model_scores(glm: GLM) -> tuple[Floats, Floats, Integers]:
    """At the fit that ignores them: each unit's score, the Hessian, and the places of the intercepts."""
    null, objective = glm.null_coefficients, glm.objective(glm.whole_pilot)
    scores = unit_scores(glm, objective, null)[0][0]
    hessian = objective.hessian(objective.mean(objective.linear(null)))[0]
    return (
        scores,
        hessian,
        np.setdiff1d(np.arange(null.size), glm.design.parameter_indices(glm.design.slopes)),
    )


def _by_unit(glm: GLM) -> float:
    """Hotelling's test that the units' scores for the slopes, net of the intercept's, have mean zero."""
    scores, hessian, rest = null_model_scores(glm)
    slopes = glm.design.parameter_indices(glm.design.slopes)
    net = scores[:, slopes] - scores[:, rest] @ np.linalg.solve(
        hessian[np.ix_(rest, rest)], hessian[np.ix_(rest, slopes)]
    )
    solution, _, rank, _ = np.linalg.lstsq(net, np.ones(len(net)))
    if not 0 < rank < len(net):
        return 1.0
    return float(special.betaincc(rank / 2, (len(net) - rank) / 2, np.clip((net @ solution).mean(), 0, 1)))
