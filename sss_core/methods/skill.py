"""How many rows keep most of what the features can gain over a model that has none.

``accuracy`` compares a model with its own best, which takes the same rows however little that best is worth.
Here the excess deviance is set against the gain G, so the size grows as the signal fades: for a linear
model it tends to χ²ₚ(assurance)·(1 − R²)/((1 − share)·R²).
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from sss_core import limits
from sss_core.arrays import Floats, Integers
from sss_core.methods import flexible
from sss_core.methods.accuracy import ACCURACY, deviance, pilot_factors
from sss_core.methods.curves import Curve
from sss_core.methods.facts import Facts, Skill
from sss_core.methods.metrics import baseline_loss
from sss_core.methods.spec import EVERY_ROLE, STABLE, Context, Criterion, Method, NoAnswer, share_option
from sss_core.models.glm import GLM
from sss_core.models.robust import unit_scores
from sss_core.resampling.replicates import INTERVAL_ENDS, Replicates

_Z = float(special.ndtri(INTERVAL_ENDS[1]))
_NO_GAIN = "Once its luck is taken off, the pilot shows no gain from the features that more rows could keep."


@dataclass(frozen=True)
class Gain:
    """G, as a deviance per observation, with its 90% interval."""

    value: float
    low: float
    high: float


def _intercept_optimism(glm: GLM) -> float:
    """Σλ of the model with no features."""
    objective, null = glm.objective(glm.whole), glm.intercept_alone
    rest = np.setdiff1d(np.arange(null.size), glm.design.places(glm.design.slopes))
    if not len(rest):
        return 0.0
    scores = unit_scores(glm, objective, null)[0][0][:, rest]
    hessian = objective.hessian(objective.mean(objective.linear(null)))[0][np.ix_(rest, rest)]
    return float(np.trace(np.linalg.solve(hessian, scores.T @ scores)))


def gain(context: Context) -> Gain:
    """A fit beats the population's best on its own rows by Σλ/m, and so does the intercept's."""
    glm, design, excess = context.glm, context.design, context.outer.excess
    # Residuals are smaller than errors, and those of a separated level are zero.
    total = excess.total[0] * design.units.rows / max(design.units.rows - design.x.shape[1], 1)
    if design.classes and not design.structure:
        total = max(total, design.parameters)
    optimism = max(total - _intercept_optimism(glm), 0) / design.units.observations
    # The root of a gain is nearly normal even where there is none. The size goes with its ratio to the noise.
    noise = excess.deviance / excess.deviance[0] if design.family.has_scale else 1.0
    roots = np.sqrt(np.maximum(context.outer.own_gain() / noise, 0))
    spread = float(roots[1:].std())
    low, high = (max(roots[0] + side * _Z * spread, 0) ** 2 + spread**2 - optimism for side in (-1, 1))
    value = float(roots[0] ** 2 - optimism)
    return Gain(value, min(float(low), value), float(high))


def least_rows(context: Context) -> int | None:
    """By large-sample theory, if the gain were as large as the pilot allows. None if it allows none."""
    units, room = context.design.units, (1 - context["skill.share"]) * gain(context).high
    excess = context.outer.excess.quantile(context["accuracy.assurance"])[0] * units.rows / units.observations
    return int(excess / room) if room * limits.SIZE > excess else None


def _factors(context: Context, found: Gain) -> tuple[float, float | None]:
    """The doubts about the gain and about the excess add in squares."""
    down, up = np.log(pilot_factors(context))
    low = float(np.exp(-np.hypot(down, np.log(found.high / found.value))))
    return low, float(np.exp(np.hypot(up, np.log(found.value / found.low)))) if found.low > 0 else None


def _plan(context: Context) -> Criterion:
    glm, assurance, found = context.glm, context["accuracy.assurance"], gain(context)
    if found.value <= 0:
        raise NoAnswer(_NO_GAIN, "unreachable")
    best = float(glm.deviance(glm.coefficients)[0])

    def reduce(replicates: Replicates, weights: Floats) -> Floats:
        return np.maximum(1 - (replicates.quantile("deviance", weights, assurance) - best) / found.value, 0)

    def finish(curve: Curve, replicates: Replicates) -> tuple[Curve, Facts]:
        if context.wants_pilot_interval:
            curve = replace(curve, pilot_factors=_factors(context, found))
        return curve, Skill(
            assurance=assurance, gain=found.value, gain_interval=[max(found.low, 0), found.high]
        )

    return Criterion(
        "skill.share", context["skill.share"], {"deviance": deviance}, reduce, True, False, finish=finish
    )


def _plan_estimator(context: Context) -> Criterion:
    """The best is the floor of the power law through the held-out deviance."""
    assurance, baseline = context["accuracy.assurance"], baseline_loss(context.design, "deviance")

    def kept(one: flexible.Learning, size: Integers) -> Floats:
        return np.maximum(baseline - one.quantile(assurance, size), 0) / np.maximum(
            baseline - one.mean.floor, 1e-300
        )

    def finish(curve: Curve, replicates: Replicates) -> tuple[Curve, Facts]:
        one = flexible.learning(context, replicates, "deviance")
        flexible.need_floor(one)
        gains = baseline - one.mean.floor[:, 0]
        if gains[0] <= 0:
            raise NoAnswer(_NO_GAIN, "unreachable")
        ends = np.maximum(np.quantile(gains[1:], INTERVAL_ENDS), 0).tolist()
        return curve, Skill(
            assurance=assurance, gain=float(gains[0]), gain_interval=ends, forecast_check=one.check()
        )

    criterion = flexible.criterion_of(context, "skill.share", context["skill.share"], "deviance", kept)
    return replace(criterion, rising=True, logarithmic=False, finish=finish)


SKILL = Method(
    name="skill",
    title="Skill",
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
    facts=lambda option: Skill,
    roles=EVERY_ROLE,
    plan=_plan,
    plan_estimator=_plan_estimator,
)
