"""What a test's size takes from the pilot, for a reader who wants to compute it again."""

import math

import numpy as np

from sss_core.design.roles import cluster_codes
from sss_core.methods.facts import Assumptions
from sss_core.methods.hypothesis_tests.tested_terms import TestedTerms
from sss_core.models.diagnostics.intraclass import residual_intraclass_correlation


def assumptions_of(
    subject: TestedTerms, dispersion: float, distance: float | None, noncentrality: float
) -> Assumptions:
    """``distance`` is from H0 to the effect on the scale of its test, where that is one number."""
    glm, design, (term, *others) = subject.glm, subject.design, subject.terms
    is_one, has_covariates = not others and not term.source_features, len(design.terms) > len(subject.tested)
    exposure = design.selection.roles.get("exposure")
    cluster = design.selection.roles.get("cluster")
    sizes = [] if cluster is None else np.bincount(cluster_codes(cluster)).tolist()
    return Assumptions(
        sd=math.sqrt(dispersion) * design.y_scale if design.family.has_scale else None,
        dispersion=None if design.family.has_scale or glm.dispersion == 1 else glm.dispersion,
        feature_sd=term.scale if is_one and subject.groups is None else None,
        overlap=max(1 - float((subject.residual_columns**2).mean()), 0)
        if is_one and has_covariates
        else None,
        cluster_spread=float(np.std(sizes) / np.mean(sizes)) if len(sizes) else None,
        icc=residual_intraclass_correlation(glm),
        exposure=None if exposure is None else float(exposure.mean()),
        error=None if distance is None else abs(distance) / math.sqrt(noncentrality),
    )
