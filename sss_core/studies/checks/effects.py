"""Evidence that an effect is tested with the wrong variance, on cells that were filled in, or not at all."""

from contextlib import suppress

import numpy as np
from scipy import special

from sss_core.methods import power
from sss_core.methods.effects.options import asks_for_effect
from sss_core.methods.hypothesis import build_hypothesis
from sss_core.methods.robust_power import RobustPilot, robust_pilot
from sss_core.methods.spec import NoAnswer
from sss_core.studies.checks.evidence import Evidence
from sss_core.studies.checks.spec import Found

UNEQUAL = 1.2


def _differs(evidence: Evidence, pilot: RobustPilot) -> bool:
    """Whether the robust variance is off the model's by more than its own noise allows."""
    glm, ratio, shares = evidence.context.glm, pilot.units.design_effect, pilot.found.shares[0]
    error = np.sqrt(((shares - shares.mean()) ** 2).sum()) / shares.sum()
    if 1 / UNEQUAL**2 < ratio < UNEQUAL:
        return False
    statistic, degrees = glm.pearson if glm.family.is_count else (0, 1)
    return bool(
        abs(np.log(ratio)) > 2.5 * error
        or (ratio > 1 and special.chdtrc(degrees, statistic / glm.dispersion) < 0.01)
    )


def unequal_variance(evidence: Evidence) -> Found:
    context = evidence.context
    if not evidence.tests or context.glm.is_exact:
        return
    with suppress(NoAnswer, np.linalg.LinAlgError):
        hypothesis = build_hypothesis(context)
        if robust_pilot(context, hypothesis) is None and _differs(evidence, pilot := RobustPilot(hypothesis)):
            size = power.solve(power.describe_test("wald", hypothesis, context, pilot), context["test.power"])
            able = [
                name for name in evidence.settings.methods if name not in ("lagrange", "likelihood-ratio")
            ]
            methods = {} if set(evidence.tests) & set(able) else {"methods": [*able, "wald"]}
            yield {
                "times": pilot.units.design_effect,
                "size": f"{size:,}" if size else "over a hundred million",
                "power": context["test.power"],
                "fix": evidence.options_with({"test.variance": "robust"}) | methods,
            }


def imputed_effect(evidence: Evidence) -> Found:
    features = evidence.design.selection.features
    if gaps := [name for name in evidence.tested if name in features and features[name].hasnans]:
        yield {"column": gaps[0], "cells": int(features[gaps[0]].isna().sum())}


def untested_effect(evidence: Evidence) -> Found:
    settings = evidence.settings
    if settings.is_glm and not evidence.tests and asks_for_effect(settings.options):
        yield {"fix": {"methods": [*settings.methods, "simulated-power"]}}
