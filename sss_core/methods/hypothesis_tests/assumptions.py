"""The quantities that a test's sample size takes from the pilot, for a reader who wants to recompute it."""

import math

import numpy as np

from sss_core.design.roles import cluster_codes
from sss_core.methods.hypothesis_tests.tested_terms import TestedTerms
from sss_core.methods.power_facts import Assumptions
from sss_core.models.diagnostics.intraclass import residual_intraclass_correlation


def assumptions_of(
    tested_terms: TestedTerms, dispersion: float, distance: float | None, noncentrality: float
) -> Assumptions:
    """Return what the size rests on besides the effect, with None for whatever does not apply.

    The pilot is the data in hand. ``dispersion`` is the planned study's, for the standardised target.
    ``distance`` runs from H0 to the effect, as a difference or a log ratio, and is None unless that is one
    number. ``noncentrality`` is the test's for one row, so |distance|/√noncentrality is the effect's standard
    error times √rows. In the result, that is ``error``; ``overlap`` is the tested column's R² on the other
    columns; ``cluster_spread`` is the coefficient of variation of the clusters' sizes; and ``icc`` is the
    residuals' intraclass correlation.
    """
    glm, design = tested_terms.glm, tested_terms.design
    term, *others = tested_terms.terms
    is_single_term = not others and not term.source_features  # One column, and no spline or interaction.
    has_covariates = len(design.terms) > len(tested_terms.tested)
    exposure = design.selection.roles.get("exposure")
    cluster = design.selection.roles.get("cluster")
    cluster_sizes = [] if cluster is None else np.bincount(cluster_codes(cluster)).tolist()
    return Assumptions(
        sd=math.sqrt(dispersion) * design.y_scale if design.family.has_scale else None,
        dispersion=None if design.family.has_scale or glm.dispersion == 1 else glm.dispersion,
        feature_sd=term.scale if is_single_term and tested_terms.groups is None else None,
        overlap=max(1 - float((tested_terms.residual_columns**2).mean()), 0)
        if is_single_term and has_covariates
        else None,
        cluster_spread=float(np.std(cluster_sizes) / np.mean(cluster_sizes)) if len(cluster_sizes) else None,
        icc=residual_intraclass_correlation(glm),
        exposure=None if exposure is None else float(exposure.mean()),
        error=None if distance is None else abs(distance) / math.sqrt(noncentrality),
    )
