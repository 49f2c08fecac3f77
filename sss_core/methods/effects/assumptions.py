"""What a test's size takes from the pilot, for a reader who wants to compute it again."""

import math

from sss_core.methods.effects.subject import Subject
from sss_core.methods.facts import Assumptions
from sss_core.models.agreement import intracluster_correlation


def assumptions_of(subject: Subject, distance: float | None, noncentrality: float) -> Assumptions:
    """``distance`` is from H0 to the effect on the scale of its test, where that is one number."""
    glm, design, (term, *others) = subject.glm, subject.design, subject.terms
    is_one, has_covariates = not others and not term.made_of, len(design.terms) > len(subject.tested)
    exposure = design.selection.roles.get("exposure")
    return Assumptions(
        sd=math.sqrt(glm.dispersion) * design.y_scale if design.family.has_scale else None,
        dispersion=None if design.family.has_scale or glm.dispersion == 1 else glm.dispersion,
        feature_sd=term.scale if is_one and subject.groups is None else None,
        overlap=max(1 - float((subject.leftover**2).mean()), 0) if is_one and has_covariates else None,
        icc=intracluster_correlation(glm),
        exposure=None if exposure is None else float(exposure.mean()),
        error=None if distance is None else abs(distance) / math.sqrt(noncentrality),
    )
