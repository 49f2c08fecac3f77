"""Tests of whether the features of a pilot (the data in hand) clearly beat a model that has none.

A unit is what was sampled independently: a cluster if there are clusters, and else a row. A role is a
column's special part in the design, such as cluster, trials, exposure or time. The outputs are the linear
predictors: one for each class but the first, or else just one.
"""

import numpy as np
import pandas as pd
from scipy import special

from sss_core.arrays import Floats, Integers
from sss_core.models.diagnostics.sandwich import unit_scores
from sss_core.models.regression.glm import GLM

_ALPHA = 0.01
"""The significance level of each test. It was set by judgement, so that noise seldom passes for a signal."""
_NEGLIGIBLE_DEVIANCE = 1e-9
"""The explained deviance that is put down to rounding in an assumed population."""
_FEW_CLUSTERS = 30
"""With fewer clusters than this, the split-plot tests may show a signal. It was set by judgement."""
_CLUSTERS_PER_PARAMETER = 5
"""So they may with fewer clusters than this for each parameter. It was set by judgement."""
_MANY_CLUSTERS = 200
"""From this many clusters on, they are never tried. It was set by judgement."""
_DIGITS = 10
"""The decimals kept after centring, so that a feature that is constant in each cluster leaves exact zeros."""


def shows_signal(glm: GLM) -> bool:
    """Return whether a score test rejects, at 1%, the hypothesis that every slope is zero.

    The likelihood-ratio test is not used, as on a small pilot it rejects a true hypothesis twice as often as
    it should. A design with no role but weights takes Pillai's test. Others take Hotelling's test of the
    units' scores, and with few clusters a split-plot analysis may reject in its place. A population built
    from assumptions has no sampling error, so any explained deviance counts.
    """
    if glm.design.is_population:
        return glm.explained_deviance > _NEGLIGIBLE_DEVIANCE
    if not glm.design.structural_roles:
        return _pillai_p_value(glm.design.x[:, glm.design.slopes], glm.response.T) < _ALPHA
    return _hotelling_p_value(glm) < _ALPHA or _split_plot_p_value(glm) < _ALPHA


def _pillai_p_value(x: Floats, response: Floats, df_used: int = 1) -> float:
    """Return the p-value of Pillai's trace for regressing ``response`` (rows, outputs) on ``x``.

    The trace is V = tr(T⁻¹H), where T and H are the total and the fitted sums of squares and products. By the
    usual F approximation, V/min(features, outputs) has a beta distribution. ``df_used`` is the degrees of
    freedom that have gone to means. The result is 1 if there is nothing to test or no residual.
    """
    x, response = x - x.mean(axis=0), response - response.mean(axis=0)
    solution, _, feature_rank, _ = np.linalg.lstsq(x, response)
    fitted, outputs = x @ solution, response.shape[1]
    if not 0 < feature_rank < len(x) - df_used:
        return 1.0
    rank = min(feature_rank, outputs)
    scaled_trace = min(np.trace(np.linalg.pinv(response.T @ response) @ fitted.T @ fitted) / rank, 1)
    df_denominator = max(rank * (len(x) - feature_rank - df_used - outputs + rank), 1)
    return float(special.betaincc(feature_rank * outputs / 2, df_denominator / 2, scaled_trace))


def _predicts_new_clusters(x: Floats, response: Floats, clusters: Integers) -> bool:
    """Return whether least squares beats the overall mean in leave-one-cluster-out cross-validation."""
    x = np.column_stack([x, np.ones(len(x))])
    gram, moment, squared_error = x.T @ x, x.T @ response, 0.0
    for cluster in range(clusters.max() + 1):
        cluster_x, outcomes = x[clusters == cluster], response[clusters == cluster]
        fit = np.linalg.lstsq(gram - cluster_x.T @ cluster_x, moment - cluster_x.T @ outcomes, rcond=1e-10)[0]
        squared_error += float(((outcomes - cluster_x @ fit) ** 2).sum())
    return squared_error < ((response - response.mean(axis=0)) ** 2).sum()


def _split_plot_p_value(glm: GLM) -> float:
    """Return the Bonferroni p-value of a split-plot analysis's two tests: within and between clusters.

    Hotelling's test has no power where the clusters hardly outnumber the slopes. These tests have, but they
    assume that the clusters are alike, so the features must also predict clusters that the fit has not seen.
    The result is 1 if they do not, or if there are no clusters or many.
    """
    design, units = glm.design, glm.design.units
    is_few = units.count < max(
        _FEW_CLUSTERS, min(_CLUSTERS_PER_PARAMETER * design.parameters, _MANY_CLUSTERS)
    )
    if "cluster" not in design.roles or units.unit_of_row is None or not is_few:
        return 1.0
    # With trials a row of the table can make two of the design. It is taken once, by its mean residual.
    first_rows = design.first_of_table_rows
    # ``frequencies`` is None without trials, and ``table_rows`` gives each design row's row of the table.
    weights = np.ones(len(design.y)) if design.frequencies is None else design.frequencies
    residuals = (glm.response - glm.mean(glm.null_coefficients)[0]) * weights
    sums = np.column_stack([np.bincount(design.table_rows, output) for output in residuals])
    response = sums / np.bincount(design.table_rows, weights)[:, None]
    x, clusters = design.x[first_rows, design.slopes], units.unit_of_row[first_rows]
    if not _predicts_new_clusters(x, response, clusters):
        return 1.0
    x_means, response_means = (
        pd.DataFrame(values).groupby(clusters).mean().to_numpy() for values in (x, response)
    )
    within = (x - x_means[clusters]).round(_DIGITS), (response - response_means[clusters]).round(_DIGITS)
    return 2 * min(
        _pillai_p_value(*within, df_used=units.count), _pillai_p_value(x_means.round(_DIGITS), response_means)
    )


def null_model_scores(glm: GLM) -> tuple[Floats, Floats, Integers]:
    """Return the scores and the Hessian of the full model, at the fit whose slopes are all zero.

    The result is each unit's score (units, parameters), the Hessian (parameters, parameters), and the indices
    of the intercepts among the parameters.
    """
    null, objective = glm.null_coefficients, glm.objective(glm.whole_pilot)
    scores = unit_scores(glm, objective, null)[0][0]  # The scores, of the one fit in the batch.
    hessian = objective.hessian(objective.mean(objective.linear(null)))[0]
    slopes = glm.design.parameter_indices(glm.design.slopes)
    return scores, hessian, np.setdiff1d(np.arange(null.size), slopes)


def _hotelling_p_value(glm: GLM) -> float:
    """Return the p-value of Hotelling's test that the units' scores for the slopes have mean zero.

    It uses the efficient scores, from which the intercepts' scores are projected out.

    With n units and scores of rank r, the uncentred R² from regressing a column of ones on the scores is
    referred to Beta(r/2, (n − r)/2). The result is 1 unless 0 < r < n.
    """
    scores, hessian, intercepts = null_model_scores(glm)
    slopes = glm.design.parameter_indices(glm.design.slopes)
    efficient_scores = scores[:, slopes] - scores[:, intercepts] @ np.linalg.solve(
        hessian[np.ix_(intercepts, intercepts)], hessian[np.ix_(intercepts, slopes)]
    )
    solution, _, rank, _ = np.linalg.lstsq(efficient_scores, np.ones(len(efficient_scores)))
    if not 0 < rank < len(efficient_scores):
        return 1.0
    r_squared = np.clip((efficient_scores @ solution).mean(), 0, 1)
    return float(special.betaincc(rank / 2, (len(efficient_scores) - rank) / 2, r_squared))
