"""Evidence that an effect is tested with the wrong variance, on cells that were filled in, or not at all."""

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

UNEQUAL = 1.2


def _differs(evidence: Evidence, pilot: RobustVariance) -> bool:
    """Whether the robust variance is off the model's by more than its own noise allows."""
    glm, ratio, shares = (
        evidence.context.glm,
        pilot.degrees_of_freedom.design_effect,
        pilot.sandwich.unit_contributions[0],
    )
    error = np.sqrt(((shares - shares.mean()) ** 2).sum()) / shares.sum()
    if 1 / UNEQUAL**2 < ratio < UNEQUAL:
        return False
    statistic, degrees = glm.pearson if glm.family.is_count else (0, 1)
    return bool(
        abs(np.log(ratio)) > 2.5 * error
        or (ratio > 1 and special.chdtrc(degrees, statistic / glm.dispersion) < 0.01)
    )


def unequal_variance(evidence: Evidence) -> Findings:
    context = evidence.context
    if not evidence.tests or context.glm.is_exact:
        return
    with suppress(NoAnswer, np.linalg.LinAlgError):
        hypothesis = build_hypothesis(context)
        if robust_variance_for(context, hypothesis) is None and _differs(
            evidence, pilot := RobustVariance(hypothesis)
        ):
            size = classical_tests.required_size(
                classical_tests.describe_test("wald", hypothesis, context, pilot), context["test.power"]
            )
            able = [
                name for name in evidence.settings.methods if name not in ("lagrange", "likelihood-ratio")
            ]
            methods = {} if set(evidence.tests) & set(able) else {"methods": [*able, "wald"]}
            yield {
                "times": pilot.degrees_of_freedom.design_effect,
                "size": f"{size:,}" if size else "over a hundred million",
                "power": context["test.power"],
                "fix": evidence.options_with({"test.variance": "robust"}) | methods,
            }


def imputed_effect(evidence: Evidence) -> Findings:
    features = evidence.design.selection.features
    if gaps := [name for name in evidence.tested if name in features and features[name].hasnans]:
        yield {"column": gaps[0], "cells": int(features[gaps[0]].isna().sum())}


def untested_effect(evidence: Evidence) -> Findings:
    settings = evidence.settings
    if settings.is_glm and not evidence.tests and asks_for_effect(settings.options):
        yield {"fix": {"methods": [*settings.methods, "simulated-power"]}}
