"""Likelihood bootstrapping: D(k), the variance of the loss, and M(k), what one more row gains."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sss_core.arrays import Floats
from sss_core.methods.curves import Curve
from sss_core.methods.facts import Facts
from sss_core.methods.forecast import estimator_criteria
from sss_core.methods.forecast.interval_factors import pilot_interval_factors
from sss_core.methods.spec import EVERY_ROLE, LB_PAPER, STABLE, Context, Criterion, Method, threshold_option
from sss_core.models.scores.losses import loss_unit
from sss_core.options import Option
from sss_core.resampling import replicates as over
from sss_core.resampling.grid import slope_support
from sss_core.resampling.replicates import Replicates
from sss_core.resampling.sweep import Fits

EPSILON = 1e-4
"""Under the log-loss. Another loss gets the same on its own scale."""


@dataclass(frozen=True)
class PilotLoss:
    """The measure of a loss on the whole pilot."""

    name: str

    def __call__(self, fits: Fits) -> Floats:
        if self.name == "log-loss":
            return fits.glm.log_loss(fits.deviance)
        return fits.glm.loss(self.name, fits.coefficients)


def least_loss(context: Context, name: str) -> float | None:
    """The whole-pilot fit's loss, for the losses that this fit minimises."""
    glm = context.glm
    if name not in glm.minimised_losses:
        return None
    return float(glm.loss(name, glm.coefficients)[0])


def _unit(context: Context) -> float:
    glm, loss = context.glm, context.settings.loss
    return loss_unit(loss, float(glm.loss(loss, glm.coefficients)[0]), context.design.observations)


def _with_pilot_factors(
    context: Context, size: Callable[[Floats], Floats], power: float = 1.0
) -> Callable[[Curve, Replicates], tuple[Curve, Facts]]:
    """``size`` takes the loss per unit of deviance to something that m* is proportional to."""

    def finish(curve: Curve, replicates: Replicates) -> tuple[Curve, Facts]:
        loss = context.settings.loss
        if context.wants_pilot_interval:
            excess = context.outer_bootstrap.excess
            scale = 1 / excess.dispersion
            if loss in ("mse", "mae"):
                scale = context.outer_bootstrap.apparent_loss(loss) / excess.deviance
            curve = pilot_interval_factors(context, size(scale), power).apply_to(curve)
        return curve, Facts(loss=loss)

    return finish


def _plan_d(context: Context) -> Criterion:
    """D(k) = Var loss(ŵₖ), which tends to Σλ²/(2φ²k²)."""
    loss = context.settings.loss
    return Criterion(
        "d.epsilon",
        context["d.epsilon"] or EPSILON * _unit(context) ** 2,
        {loss: PilotLoss(loss)},
        lambda replicates, weights: over.variance(replicates.at_shown(loss), weights),
        finish=_with_pilot_factors(
            context, lambda scale: scale * np.sqrt(context.outer_bootstrap.excess.squares)
        ),
    )


def _plan_m(context: Context) -> Criterion:
    """M(k) = |E loss(ŵₖ₊₁) − E loss(ŵₖ)|, which tends to Σλ/(2φk²)."""
    loss, columns = context.settings.loss, context.design.x.shape[1]
    by_slope, best = context["m.estimator"] == "slope", least_loss(context, loss)

    def reduce(replicates: Replicates, weights: Floats) -> Floats:
        means = over.mean(replicates.values[loss], weights)
        if by_slope:
            return np.abs(over.one_row_gain(means, replicates, columns, best))
        here = np.searchsorted(replicates.fitted, replicates.shown)
        return np.abs(means[:, here + 1] - means[:, here]) / np.diff(replicates.fitted)[here]

    return Criterion(
        "m.epsilon",
        context["m.epsilon"] or EPSILON * _unit(context),
        {loss: PilotLoss(loss)},
        reduce,
        support=lambda sizes: slope_support(sizes, columns) if by_slope else [k + 1 for k in sizes],
        finish=_with_pilot_factors(
            context, lambda scale: np.sqrt(scale * context.outer_bootstrap.excess.total), 0.5
        ),
    )


D = Method(
    name="d",
    title="D-sufficiency",
    question=STABLE,
    summary="the model's loss hardly depends on which sample was drawn",
    quantity="D(k): variance of the loss",
    formula=r"D(k) = \operatorname{Var}\,\mathrm{loss}(\hat w_k) \le \varepsilon",
    source=LB_PAPER,
    options=(
        threshold_option(
            "d.epsilon",
            None,
            "Largest variance of the loss, ε",
            "The default, 0.0001 under the log-loss, lets the loss vary by 0.01 between samples: for a "
            "linear model, about 1% of the typical error.",
        ),
    ),
    threshold="d.epsilon",
    roles=EVERY_ROLE,
    plan=_plan_d,
    plan_estimator=lambda context: estimator_criteria.plan_d(context, EPSILON),
)
M = Method(
    name="m",
    title="M-sufficiency",
    question=STABLE,
    summary="one more row hardly improves the model",
    quantity="M(k): gain from one more row",
    formula=r"M(k) = \lvert E\,\mathrm{loss}(\hat w_{k+1}) - E\,\mathrm{loss}(\hat w_k)\rvert "
    r"\le \varepsilon",
    source=LB_PAPER,
    options=(
        threshold_option(
            "m.epsilon",
            None,
            "Largest gain from one more row, ε",
            "The default, 0.0001 under the log-loss, means that 100 more rows would lower the loss by less "
            "than 0.01: for a linear model, about 1% of the typical error.",
        ),
        Option(
            "m.estimator",
            "slope",
            "How M(k) is estimated",
            "The slope of the smoothed loss curve, or the difference of two neighbouring means as in the "
            "paper, which is mostly noise.",
            str,
            words=("slope", "difference"),
        ),
    ),
    threshold="m.epsilon",
    roles=EVERY_ROLE,
    plan=_plan_m,
    plan_estimator=lambda context: estimator_criteria.plan_m(context, EPSILON),
)
