"""The method ``skill``: how many rows keep most of what the features can gain over a model that has none.

``accuracy`` compares a model with its own best, which takes the same rows however little that best is worth.
Here the excess deviance is set against the gain G, the deviance per observation that the features save:

    P(deviance(ŵₖ) − deviance(w*) ≤ (1 − share)·G) ≥ assurance

ŵₖ is the fit to k rows drawn with replacement from the pilot, which is the data in hand, and w* is the whole
pilot's fit. So the size grows as the signal fades. For a linear model with p coefficients it tends to
χ²ₚ(assurance)·(1 − R²)/((1 − share)·R²), where χ²ₚ(·) is a quantile. The method is this project's own.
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
    """Return a lower bound on the size by large-sample theory, with G at the upper end of its interval.

    The bound is the ``assurance`` quantile of k times the excess deviance, over the excess that is allowed.
    Return None if the pilot allows no gain, or so little that the bound is past the largest size allowed.
    """
    units = context.design.units
    allowed_excess = (1 - context["skill.share"]) * deviance_gain(context).high
    quantile = context.outer_bootstrap.excess.quantile(context["accuracy.assurance"])[0]  # The pilot's own.
    scaled_excess = quantile * units.rows / units.observations
    return int(scaled_excess / allowed_excess) if allowed_excess * limits.SIZE > scaled_excess else None


def _plan(context: Context) -> Criterion:
    """Return the criterion for a generalised linear model.

    Its curve is the share of G that a share ``assurance`` of samples keep, and is never below 0. Raise
    ``NoAnswer`` if G, corrected for optimism, is not positive.
    """
    glm, assurance, gain = context.glm, context["accuracy.assurance"], deviance_gain(context)
    if gain.value <= 0:
        raise NoAnswer(NOTHING_ASSUMED if context.design.is_population else NO_GAIN, "unreachable")
    best_deviance = float(glm.deviance(glm.coefficients)[0])

    def reduce(replicates: Replicates, weights: Floats) -> Floats:
        excess = replicates.quantile("deviance", weights, assurance) - best_deviance
        return np.maximum(1 - excess / gain.value, 0)

    def finish(curve: Curve, replicates: Replicates) -> tuple[Curve, Facts]:
        if context.wants_pilot_interval:
            curve = skill_interval_factors(context, gain).apply_to(curve)
        return curve, SkillFacts(
            assurance=assurance, gain=gain.value, gain_interval=[max(gain.low, 0), gain.high]
        )

    return Criterion(
        "skill.share",
        context["skill.share"],
        {"deviance": deviance},
        reduce,
        rising=True,
        logarithmic=False,
        finish=finish,
    )


def _plan_estimator(context: Context) -> Criterion:
    """Return the criterion for a scikit-learn model, whose best is the floor of its held-out deviance curve.

    That curve is a power law through the deviances on held-out rows. G is the deviance with no features less
    the floor, and its interval comes from bootstrap resamples of the held-out results. The last step raises
    ``NoAnswer`` if the curve has no floor above zero, or G is not positive.
    """
    assurance, null_deviance = context["accuracy.assurance"], baseline_loss(context.design, "deviance")

    def share_kept(held_out: HeldOutCurve, size: Integers) -> Floats:
        return np.maximum(null_deviance - held_out.quantile(assurance, size), 0) / np.maximum(
            null_deviance - held_out.mean.floor, 1e-300
        )

    def finish(curve: Curve, replicates: Replicates) -> tuple[Curve, Facts]:
        held_out = held_out_curve(context, replicates, "deviance")
        estimator_criteria.require_floor(held_out)
        gains = null_deviance - held_out.mean.floor[:, 0]  # The estimate, and then each resample's.
        if gains[0] <= 0:
            raise NoAnswer(NO_GAIN, "unreachable")
        gain_interval = np.maximum(np.quantile(gains[1:], INTERVAL_ENDS), 0).tolist()
        return curve, SkillFacts(
            assurance=assurance,
            gain=float(gains[0]),
            gain_interval=gain_interval,
            forecast_check=held_out.forecast_check(),
        )

    criterion = estimator_criteria.estimator_criterion(
        context, "skill.share", context["skill.share"], "deviance", share_kept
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
        *(option for option in ACCURACY.options if option.name == "accuracy.assurance"),
    ),
    threshold="skill.share",
    facts=lambda option: SkillFacts,
    roles=EVERY_ROLE,
    plan=_plan,
    plan_estimator=_plan_estimator,
)
