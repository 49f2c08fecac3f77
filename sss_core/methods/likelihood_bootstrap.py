"""D-sufficiency and M-sufficiency, the two criteria of likelihood bootstrapping.

The source is Kiselev and Grabovoy (2025), "Sample Size Determination: Likelihood Bootstrapping". Samples of k
rows are drawn with replacement from the pilot, which is the data in hand. The model is fitted to each, and
the fit ŵₖ is scored by its loss on the whole pilot. D(k) is the variance of that loss over samples, and M(k)
is how far its mean moves with one more row. The sufficient size m* is the smallest from which the criterion
stays at or under a threshold ε (the paper's Definition 1).

The paper states both criteria for the likelihood, and allows its logarithm or any loss instead. The default
here is the log-loss per row, so that one ε suits any data. A replicate is one sequence of ever larger
samples, and ``weights`` (versions, replicates) count the replicates in each bootstrap resample of them, or
version. The curve reports the ``shown`` sizes, and the ``fitted`` sizes add those that a slope needs.

In the large-sample formulas, p is the number of coefficients, φ is the dispersion, and λ are the eigenvalues
of H⁻¹J, for the information H and the covariance J of the scores. Under a correct model each λ is φ, and both
criteria tend to p/(2k²) in the log-loss.
"""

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
from sss_core.resampling import replicates as over_replicates
from sss_core.resampling.grid import slope_support
from sss_core.resampling.replicates import Replicates
from sss_core.resampling.sweep import Fits

EPSILON = 1e-4
"""The default threshold ε under the log-loss. Another loss gets the same threshold on its own scale.

For D it lets the loss have a standard deviation of 0.01, and for M it lets 100 more rows gain 0.01. For a
linear model, 0.01 is about 1% of the root mean squared error. The value was set by judgement.
"""


@dataclass(frozen=True)
class PilotLoss:
    """The statistic that scores each fit by its loss on the whole pilot. ``name`` names the loss."""

    name: str

    def __call__(self, fits: Fits) -> Floats:
        if self.name == "log-loss":
            return fits.glm.log_loss(fits.deviance)
        return fits.glm.loss(self.name, fits.coefficients)


def least_loss(context: Context, name: str) -> float | None:
    """Return the least loss that any fit can have on the pilot, which is that of the whole pilot's fit.

    Return None for a loss that this fit does not minimise.
    """
    glm = context.glm
    if name not in glm.minimised_losses:
        return None
    return float(glm.loss(name, glm.coefficients)[0])


def _threshold_unit(context: Context) -> float:
    """Return the approximate derivative of the chosen loss with respect to the log-loss, to rescale ε."""
    glm, loss = context.glm, context.settings.loss
    return loss_unit(loss, float(glm.loss(loss, glm.coefficients)[0]), context.design.observations)


def _with_pilot_factors(
    context: Context, relative_size: Callable[[Floats], Floats], exponent: float = 1.0
) -> Callable[[Curve, Replicates], tuple[Curve, Facts]]:
    """Return the last step of a criterion, which gives its curve the pilot interval if one is wanted.

    That interval says how far m* would move with another pilot. It comes from the large-sample formula for
    m*, evaluated on the pilot and on bootstrap resamples of it. ``relative_size`` is that formula up to a
    constant: it takes each one's loss per unit of deviance, and returns something proportional to its m*.
    That loss per unit is taken as 1/φ, except for the squared and absolute errors, where it is measured. m*
    grows as the λ to the power ``exponent``.
    """

    def finish(curve: Curve, replicates: Replicates) -> tuple[Curve, Facts]:
        loss = context.settings.loss
        if context.wants_pilot_interval:
            excess = context.outer_bootstrap.excess  # Σλ, Σλ², φ and the deviance of each resample.
            loss_per_deviance = 1 / excess.dispersion
            if loss in ("mse", "mae"):
                loss_per_deviance = context.outer_bootstrap.apparent_loss(loss) / excess.deviance
            factors = pilot_interval_factors(context, relative_size(loss_per_deviance), exponent)
            curve = factors.apply_to(curve)
        return curve, Facts(loss=loss)

    return finish


def _plan_d(context: Context) -> Criterion:
    """Return the criterion of D-sufficiency (the paper's Definition 2).

        D(k) = Var loss(ŵₖ) ≤ ε

    It is estimated by the unbiased variance over the replicates. Under the log-loss it tends to Σλ²/(2φ²k²),
    so m* is proportional to √(Σλ²)/φ.
    """
    loss = context.settings.loss
    return Criterion(
        "d.epsilon",
        context["d.epsilon"] or EPSILON * _threshold_unit(context) ** 2,
        {loss: PilotLoss(loss)},
        lambda replicates, weights: over_replicates.variance(replicates.at_shown(loss), weights),
        finish=_with_pilot_factors(
            context,
            lambda loss_per_deviance: (
                loss_per_deviance * np.sqrt(context.outer_bootstrap.excess.squared_eigenvalue_sum)
            ),
        ),
    )


def _plan_m(context: Context) -> Criterion:
    """Return the criterion of M-sufficiency (the paper's Definition 3).

        M(k) = |E loss(ŵₖ₊₁) − E loss(ŵₖ)| ≤ ε

    By default it is estimated by the slope of the smoothed curve of the mean loss. With ``m.estimator`` set
    to ``difference`` it is the difference of two neighbouring means, as in the paper, divided by the rows
    between them; that estimate is mostly noise. Under the log-loss M(k) tends to Σλ/(2φk²), so m* is
    proportional to √(Σλ/φ).
    """
    loss, columns = context.settings.loss, context.design.x.shape[1]
    by_slope, best_loss = context["m.estimator"] == "slope", least_loss(context, loss)

    def reduce(replicates: Replicates, weights: Floats) -> Floats:
        means = over_replicates.mean(replicates.values[loss], weights)
        if by_slope:
            return np.abs(over_replicates.one_row_gain(means, replicates, columns, best_loss))
        shown = np.searchsorted(replicates.fitted, replicates.shown)
        return np.abs(means[:, shown + 1] - means[:, shown]) / np.diff(replicates.fitted)[shown]

    return Criterion(
        "m.epsilon",
        context["m.epsilon"] or EPSILON * _threshold_unit(context),
        {loss: PilotLoss(loss)},
        reduce,
        support=lambda sizes: slope_support(sizes, columns) if by_slope else [k + 1 for k in sizes],
        finish=_with_pilot_factors(
            context,
            lambda loss_per_deviance: np.sqrt(
                loss_per_deviance * context.outer_bootstrap.excess.eigenvalue_sum
            ),
            exponent=0.5,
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
