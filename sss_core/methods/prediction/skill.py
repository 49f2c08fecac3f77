"""How many rows keep most of what the features can gain over a model that has none.

``accuracy`` compares a model with its own best, which takes the same rows however little that best is worth.
Here the excess deviance is set against the gain G, so the size grows as the signal fades: for a linear
model it tends to χ²ₚ(assurance)·(1 − R²)/((1 − share)·R²).
"""

from dataclasses import replace

import numpy as np

from sss_core import limits
from sss_core.arrays import Floats, Integers
from sss_core.methods.curves import Curve
from sss_core.methods.facts import Facts, SkillFacts
from sss_core.methods.forecast import estimator_criteria
from sss_core.methods.forecast.held_out import HeldOutCurve, held_out_curve
from sss_core.methods.metrics import baseline_loss
from sss_core.methods.prediction.accuracy import ACCURACY, deviance
from sss_core.methods.prediction.gain import NO_GAIN, NOTHING_ASSUMED, deviance_gain, skill_interval_factors
from sss_core.methods.spec import EVERY_ROLE, STABLE, Context, Criterion, Method, NoAnswer, share_option
from sss_core.resampling.replicates import INTERVAL_ENDS, Replicates


def least_rows(context: Context) -> int | None:
    """By large-sample theory, if the gain were as large as the pilot allows. None if it allows none."""
    units, room = context.design.units, (1 - context["skill.share"]) * deviance_gain(context).high
    excess = (
        context.outer_bootstrap.excess.quantile(context["accuracy.assurance"])[0]
        * units.rows
        / units.observations
    )
    return int(excess / room) if room * limits.SIZE > excess else None


def _plan(context: Context) -> Criterion:
    glm, assurance, found = context.glm, context["accuracy.assurance"], deviance_gain(context)
    if found.value <= 0:
        raise NoAnswer(NOTHING_ASSUMED if context.design.is_population else NO_GAIN, "unreachable")
    best = float(glm.deviance(glm.coefficients)[0])

    def reduce(replicates: Replicates, weights: Floats) -> Floats:
        return np.maximum(1 - (replicates.quantile("deviance", weights, assurance) - best) / found.value, 0)

    def finish(curve: Curve, replicates: Replicates) -> tuple[Curve, Facts]:
        if context.wants_pilot_interval:
            curve = skill_interval_factors(context, found).apply_to(curve)
        return curve, SkillFacts(
            assurance=assurance, gain=found.value, gain_interval=[max(found.low, 0), found.high]
        )

    return Criterion(
        "skill.share", context["skill.share"], {"deviance": deviance}, reduce, True, False, finish=finish
    )


def _plan_estimator(context: Context) -> Criterion:
    """The best is the floor of the power law through the held-out deviance."""
    assurance, baseline = context["accuracy.assurance"], baseline_loss(context.design, "deviance")

    def kept(one: HeldOutCurve, size: Integers) -> Floats:
        return np.maximum(baseline - one.quantile(assurance, size), 0) / np.maximum(
            baseline - one.mean.floor, 1e-300
        )

    def finish(curve: Curve, replicates: Replicates) -> tuple[Curve, Facts]:
        one = held_out_curve(context, replicates, "deviance")
        estimator_criteria.require_floor(one)
        gains = baseline - one.mean.floor[:, 0]
        if gains[0] <= 0:
            raise NoAnswer(NO_GAIN, "unreachable")
        ends = np.maximum(np.quantile(gains[1:], INTERVAL_ENDS), 0).tolist()
        return curve, SkillFacts(
            assurance=assurance, gain=float(gains[0]), gain_interval=ends, forecast_check=one.forecast_check()
        )

    criterion = estimator_criteria.estimator_criterion(
        context, "skill.share", context["skill.share"], "deviance", kept
    )
    return replace(criterion, rising=True, logarithmic=False, finish=finish)


SKILL = Method(
    name="skill",
    title="Skill over no features",
    question=STABLE,
    summary="the model keeps most of what its features can gain over having none, in most samples",
    quantity="Share of the gain kept",
    formula=r"P\big(\mathrm{deviance}(\hat w_k) - \mathrm{deviance}(w^*) \le (1 - \text{share})\,G\big) "
    r"\ge \text{assurance}",
    source="",
    options=(
        share_option(
            "skill.share",
            0.9,
            "Share of the features' gain to keep",
            "The gain is how much better the model could be than one with no features. 0.9 keeps nine "
            "tenths of it: an R² of 0.45 where 0.5 is the best.",
        ),
        *(one for one in ACCURACY.options if one.name == "accuracy.assurance"),
    ),
    threshold="skill.share",
    facts=lambda option: SkillFacts,
    roles=EVERY_ROLE,
    plan=_plan,
    plan_estimator=_plan_estimator,
)
