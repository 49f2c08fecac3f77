"""Find an effect that is tested with the wrong variance, on cells that were filled in, or not at all.

The pilot is the data in hand, and a finding's ``fix`` is the settings that mend the fault.
"""

from contextlib import suppress

import numpy as np
from scipy import special

from sss_core.methods.glm_paper import classical_tests
from sss_core.methods.hypothesis_tests.hypothesis import build_hypothesis
from sss_core.methods.hypothesis_tests.options import asks_for_effect
from sss_core.methods.hypothesis_tests.robust import RobustVariance, robust_variance_for
from sss_core.methods.spec import NoAnswer
from sss_core.studies.checks.evidence import Evidence
from sss_core.studies.checks.spec import Findings

UNEQUAL_VARIANCE_RATIO = 1.2
"""The ratio of the robust variance to the model's from which the model's counts as too small.

It counts as too large only from the inverse of the square of this ratio. This threshold and the next two were
set by hand against ``python -m benchmarks.verdicts`` and ``python -m benchmarks.ordinary``.
"""
_UNEQUAL_Z = 2.5
"""The number of standard errors by which the logarithm of that ratio must differ from zero."""
_OVERDISPERSION_ALPHA = 0.01
"""The significance level of Pearson's χ² test, which may confirm a high ratio for counts."""


def _variances_differ(evidence: Evidence, robust_variance: RobustVariance) -> bool:
    """Return whether the robust variance differs from the model's by more than sampling variation allows.

    The robust variance is a sum of contributions c, one from each unit (a cluster, or else a row). So the
    standard error of its logarithm is about √Σ(c − mean(c))² / Σc. For counts, a high ratio is also believed
    if Pearson's χ² shows overdispersion. A ratio near 1 never counts, however significant.
    """
    glm = evidence.context.glm
    ratio = robust_variance.degrees_of_freedom.design_effect
    contributions = robust_variance.sandwich.unit_contributions[0]  # Of the only fit, the pilot's.
    relative_se = np.sqrt(((contributions - contributions.mean()) ** 2).sum()) / contributions.sum()
    if 1 / UNEQUAL_VARIANCE_RATIO**2 < ratio < UNEQUAL_VARIANCE_RATIO:
        return False
    # For any other family, a χ² of 0 is never significant.
    statistic, df = glm.pearson if glm.family.is_count else (0, 1)
    return bool(
        abs(np.log(ratio)) > _UNEQUAL_Z * relative_se
        or (ratio > 1 and special.chdtrc(df, statistic / glm.dispersion) < _OVERDISPERSION_ALPHA)
    )


def unequal_variance(evidence: Evidence) -> Findings:
    """Find a test that uses the model's variance although the pilot's robust variance clearly differs.

    The finding gives their ratio, and the size that a robust Wald test needs. The fix chooses the robust
    variance. The score and likelihood-ratio tests cannot use it, so if they are the only tests, it puts the
    Wald test in their place. Nothing is found for an exact fit, or where the test cannot be computed.
    """
    context = evidence.context
    if not evidence.test_methods or context.glm.is_exact:
        return
    with suppress(NoAnswer, np.linalg.LinAlgError):
        hypothesis = build_hypothesis(context)
        if robust_variance_for(context, hypothesis) is not None:  # The test is robust already.
            return
        if _variances_differ(evidence, robust_variance := RobustVariance(hypothesis)):
            test = classical_tests.describe_test("wald", hypothesis, context, robust_variance)
            size = classical_tests.required_size(test, context["test.power"])
            asked = evidence.settings.methods
            kept = [name for name in asked if name not in ("lagrange", "likelihood-ratio")]
            methods = {} if set(evidence.test_methods) & set(kept) else {"methods": [*kept, "wald"]}
            yield {
                "times": robust_variance.degrees_of_freedom.design_effect,
                "size": f"{size:,}" if size else "over a hundred million",
                "power": context["test.power"],
                "fix": evidence.options_with({"test.variance": "robust"}) | methods,
            }


def imputed_effect(evidence: Evidence) -> Findings:
    """Find the first tested feature that has missing cells, which were filled in."""
    features = evidence.design.selection.features
    if incomplete := [
        name for name in evidence.tested_features if name in features and features[name].hasnans
    ]:
        yield {"column": incomplete[0], "cells": int(features[incomplete[0]].isna().sum())}


def untested_effect(evidence: Evidence) -> Findings:
    """Find a study of a GLM that gives an effect to detect, but asks for no method that tests it."""
    settings = evidence.settings
    if settings.is_glm and not evidence.test_methods and asks_for_effect(settings.options):
        yield {"fix": {"methods": [*settings.methods, "simulated-power"]}}
