"""The GLM paper's two heuristics: the gap between test and training loss, and bootstrap intervals."""

import numpy as np

from sss_core import limits
from sss_core.arrays import Floats
from sss_core.methods.forecast import estimator_criteria
from sss_core.methods.spec import (
    EVERY_ROLE,
    GLM_PAPER,
    PRECISE,
    STABLE,
    Context,
    Criterion,
    Method,
    NoAnswer,
    share_option,
    threshold_option,
)
from sss_core.resampling import replicates as over
from sss_core.resampling.replicates import Replicates
from sss_core.resampling.sweep import Fits

_CANDIDATES = 6
"""Only the widest few coefficients can be the widest in a resample of the replicates."""


def overfit(fits: Fits) -> Floats:
    """Test loss minus training loss, per row, without the noise of either.

    The loss on fresh rows has the whole pilot's loss as its mean, so that stands in for it. The same gap
    for the whole-pilot fit has mean zero and most of the noise, so it is subtracted.
    """
    glm = fits.glm
    best = np.repeat(glm.coefficients, len(fits.coefficients), axis=0)
    observed = fits.state.size * (glm.design.units.observations / glm.design.units.rows)
    training = (fits.state.half_deviance(best) - fits.state.half_deviance(fits.coefficients)) / observed
    return ((fits.deviance - glm.deviance(glm.coefficients)) / 2 + training) / glm.dispersion


def _plan_cross_validation(context: Context) -> Criterion:
    """Two thirds of k train, so the curve at k reads the fits at 2k/3."""

    def reduce(replicates: Replicates, weights: Floats) -> Floats:
        gaps = np.log(np.maximum(over.mean(replicates.values["overfit"], weights), 1e-300))
        wanted, fitted = np.log(estimator_criteria.training_rows(replicates.shown)), np.log(replicates.fitted)
        return np.exp([np.interp(wanted, fitted, gap, left=np.nan) for gap in gaps])

    return Criterion(
        "cross-validation.epsilon",
        context["cross-validation.epsilon"],
        {"overfit": overfit},
        reduce,
        support=lambda sizes: estimator_criteria.training_rows(np.array(sizes)).tolist(),
    )


def _coefficients(fits: Fits) -> Floats:
    return fits.coefficients.reshape(len(fits.coefficients), -1).astype(np.float32)


def _plan_bootstrap(context: Context) -> Criterion:
    """The widest percentile interval among the standardised coefficients."""
    settings, ends = context.settings, (context["bootstrap.alpha"] / 2, 1 - context["bootstrap.alpha"] / 2)
    if (
        settings.replicates * len(settings.sizes or range(80)) * context.design.parameters
        > limits.KEPT_COEFFICIENTS
    ):
        raise NoAnswer(
            "This method keeps every fit, and there would be too many. Use fewer resamples or sizes."
        )

    def reduce(replicates: Replicates, weights: Floats) -> Floats:
        kept = replicates.at_shown("coefficients")
        low, high = np.quantile(kept, ends, axis=0)
        widest = np.argsort(low - high, axis=1)[:, :_CANDIDATES]
        chosen = np.take_along_axis(kept, widest[None], axis=2).reshape(len(kept), -1)
        low, high = over.quantiles(chosen, weights, ends)
        return (high - low).reshape(len(weights), *widest.shape).max(axis=2)

    return Criterion("bootstrap.length", context["bootstrap.length"], {"coefficients": _coefficients}, reduce)


CROSS_VALIDATION = Method(
    name="cross-validation",
    title="Cross-validation gap",
    question=STABLE,
    summary="the model does about as well on new rows as on those it was trained on",
    quantity="Test loss − training loss",
    formula=r"E\,[\mathrm{loss}_{\mathrm{test}} - \mathrm{loss}_{\mathrm{train}}] \le \varepsilon",
    source=GLM_PAPER,
    options=(
        threshold_option(
            "cross-validation.epsilon",
            0.05,
            "Largest gap between test and training loss",
            "In log-loss per row, when two thirds of the rows train the model and the rest test it.",
        ),
    ),
    threshold="cross-validation.epsilon",
    roles=EVERY_ROLE,
    plan=_plan_cross_validation,
    plan_estimator=estimator_criteria.plan_cross_validation,
)
BOOTSTRAP = Method(
    name="bootstrap",
    title="Bootstrap interval width",
    question=PRECISE,
    summary="every coefficient's confidence interval is narrow",
    quantity="Widest interval of a coefficient",
    formula=r"\max_j\,(b_j - a_j) < l, \quad (a_j, b_j) \text{ the percentile interval of } w_j",
    source=GLM_PAPER,
    options=(
        threshold_option(
            "bootstrap.length",
            0.5,
            "Widest interval allowed",
            "For a standardised coefficient: the effect of one standard deviation of a feature.",
        ),
        share_option("bootstrap.alpha", 0.05, "Share outside the interval", "0.05 gives 95% intervals."),
    ),
    threshold="bootstrap.length",
    roles=EVERY_ROLE,
    plan=_plan_bootstrap,
)
