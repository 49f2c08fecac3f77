"""Criteria on the posterior N(ŵₖ, Σₖ) of the standardised coefficients, averaged over samples."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import optimize

from sss_core.arrays import Floats
from sss_core.methods.chi_squares import ball_probability, ball_radius
from sss_core.methods.curves import Curve
from sss_core.methods.facts import Facts
from sss_core.methods.likelihood_bootstrap import least_loss
from sss_core.methods.spec import (
    GLM_PAPER,
    INDEPENDENT_ROWS,
    PRECISE,
    WORTH,
    Context,
    Criterion,
    Method,
    share_option,
    threshold_option,
)
from sss_core.options import Option
from sss_core.resampling import replicates as over
from sss_core.resampling.draws import generator
from sss_core.resampling.grid import slope_support
from sss_core.resampling.replicates import Replicates
from sss_core.resampling.sweep import Fits, Statistic

_CONTROL_ROWS = 32


def _average(option: str, threshold: float | str, measure: Statistic) -> Criterion:
    return Criterion(
        option,
        threshold,
        {option: measure},
        lambda replicates, weights: over.mean(replicates.at_shown(option), weights),
    )


def _averaged(option: str, measure: Statistic) -> Callable[[Context], Criterion]:
    return lambda context: _average(option, context[option], measure)


def total_variance(fits: Fits) -> Floats:
    """tr Σ."""
    return np.einsum("fii->f", fits.covariance)


def _coverage(radius: float, fits: Fits) -> Floats:
    return ball_probability(fits.variances, radius)


def _radius(mass: float, fits: Fits) -> Floats:
    return ball_radius(fits.variances, mass)


def _plan_acc(context: Context) -> Criterion:
    criterion = _average("acc.alpha", 1 - context["acc.alpha"], partial(_coverage, context["acc.radius"]))
    return replace(criterion, rising=True, logarithmic=False)


def _plan_alc(context: Context) -> Criterion:
    return _average("alc.radius", context["alc.radius"], partial(_radius, 1 - context["alc.alpha"]))


def posterior_loss(fits: Fits) -> Floats:
    """The posterior mean of the pilot's log-loss."""
    # The same draw at every size keeps the curve smooth.
    normal = generator(fits.streams.seed, "posterior", fits.streams.block).normal(
        size=fits.covariance.shape[:2]
    )
    return fits.glm.log_loss(fits.glm.mean_deviance(fits.coefficients, fits.covariance, normal))


def _plan_utility(context: Context) -> Criterion:
    """The maximum of U(k) − c·k is where the slope of U's least concave majorant falls to c."""
    cost, columns, best = context["utility.cost"], context.design.x.shape[1], least_loss(context, "log-loss")

    def reduce(replicates: Replicates, weights: Floats) -> Floats:
        gains = over.one_row_gain(over.mean(replicates.values["utility"], weights), replicates, columns, best)
        widths = np.gradient(replicates.shown) if len(replicates.shown) > 1 else None
        return np.array(
            [optimize.isotonic_regression(gain, weights=widths, increasing=False).x for gain in gains]
        )

    def finish(curve: Curve, replicates: Replicates) -> tuple[Curve, Facts]:
        losses = replicates.at_shown("utility")
        value = -losses.mean(axis=0) - cost * curve.size
        se = losses.std(axis=0, ddof=1) / np.sqrt(len(losses))
        return replace(curve, value=value, se=se, marginal=curve.value), Facts()

    return Criterion(
        "utility.cost",
        cost,
        {"utility": posterior_loss},
        reduce,
        support=lambda sizes: slope_support(sizes, columns),
        finish=finish,
    )


def next_row_divergence(fits: Fits) -> Floats:
    """KL(posterior of k rows ‖ posterior of those and the next), by refitting."""
    fits, after = fits.neighbours
    shift = (after.coefficients - fits.coefficients).reshape(len(fits.coefficients), -1)
    trace = np.einsum("fij,fij->f", after.precision - fits.precision, fits.covariance)
    volume = np.linalg.slogdet(fits.precision)[1] - np.linalg.slogdet(after.precision)[1]
    return (trace + volume + np.einsum("fi,fij,fj->f", shift, after.precision, shift)) / 2


def next_row_dissimilarity(fits: Fits) -> Floats:
    """1 − exp(−½Δᵀ(Σₖ + Σₖ₊₁)⁻¹Δ), by refitting."""
    fits, after = fits.neighbours
    shift = (after.coefficients - fits.coefficients).reshape(len(fits.coefficients), -1, 1)
    distance = (shift * np.linalg.solve(fits.covariance + after.covariance, shift)).sum(axis=(1, 2))
    return -np.expm1(-np.abs(distance) / 2)


def _steadied(literal: Statistic, share: float, fits: Fits) -> Floats:
    """``literal`` with most of the luck of which row came next taken out.

    It is nearly ``share``·gᵀΣg, where g is the new row's score. That costs no refit, so its value for the
    next row is traded for its mean over many rows: the expectation stays, and the noise falls.
    """
    glm = fits.glm
    if glm.design.units.unit_of_row is not None or not glm.has_outcome_distribution:
        return literal(fits)  # One row of the design has no score of its own to go by.
    coming = glm.objective(fits.coming(_CONTROL_ROWS))
    scores = coming.scores(coming.mean(coming.linear(fits.coefficients)), glm.response, glm.dispersion)
    control = share * np.clip(((scores @ fits.covariance) * scores).sum(axis=2), 0, 1)
    return literal(fits) - control[:, 0] + control.mean(axis=1)


_IN_STANDARD_UNITS = (
    "Coefficients are standardised: each is the effect of one standard deviation of its feature."
)

APVC = Method(
    name="apvc",
    title="Average posterior variance",
    question=PRECISE,
    summary="the coefficients' variances add up to little",
    quantity="Sum of the posterior variances",
    formula=r"E\,\operatorname{tr}\Sigma_k \le \varepsilon",
    source=GLM_PAPER,
    options=(threshold_option("apvc.epsilon", 0.5, "Largest total variance", _IN_STANDARD_UNITS),),
    threshold="apvc.epsilon",
    roles=INDEPENDENT_ROWS,
    plan=_averaged("apvc.epsilon", total_variance),
)
ACC = Method(
    name="acc",
    title="Average coverage",
    question=PRECISE,
    summary="the true coefficients very probably lie within a set distance of their estimate",
    quantity="Posterior probability within the radius",
    formula=r"E\,P(\lVert w - \hat w_k\rVert \le l) \ge 1 - \alpha",
    source=GLM_PAPER,
    options=(
        Option("acc.radius", 0.25, "Distance from the estimate", _IN_STANDARD_UNITS, float, 0),
        share_option(
            "acc.alpha", 0.05, "Probability of lying further", "0.05 asks for 95% within the distance."
        ),
    ),
    threshold="acc.alpha",
    roles=INDEPENDENT_ROWS,
    plan=_plan_acc,
    complement=True,
)
ALC = Method(
    name="alc",
    title="Average length",
    question=PRECISE,
    summary="the region that very probably holds the true coefficients is small",
    quantity="Radius of the credible ball",
    formula=r"E\,r_k \le l, \quad P(\lVert w - \hat w_k\rVert \le r_k) = 1 - \alpha",
    source=GLM_PAPER,
    options=(
        threshold_option("alc.radius", 0.5, "Largest radius of the region", _IN_STANDARD_UNITS),
        share_option("alc.alpha", 0.05, "Probability outside the region", "0.05 gives a 95% region."),
    ),
    threshold="alc.radius",
    roles=INDEPENDENT_ROWS,
    plan=_plan_alc,
)
UTILITY = Method(
    name="utility",
    title="Utility",
    question=WORTH,
    summary="another row costs more than it gains",
    quantity="Expected log-likelihood − cost",
    formula=r"m^* = \arg\max_k\; E\,E_{w \mid k}\,\bar l(w) - c\,k",
    source=GLM_PAPER,
    options=(
        Option("utility.cost", 0.005, "Cost of one row", "In log-likelihood per row given up.", float, 0),
    ),
    threshold="utility.cost",
    roles=INDEPENDENT_ROWS,
    plan=_plan_utility,
)
KL = Method(
    name="kl",
    title="Kullback–Leibler divergence",
    question=WORTH,
    summary="one more row hardly changes what is known about the coefficients",
    quantity="KL divergence from one more row",
    formula=r"E\,\mathrm{KL}(p_k \,\Vert\, p_{k+1}) \le \varepsilon",
    source=GLM_PAPER,
    options=(
        threshold_option(
            "kl.epsilon", 0.01, "Largest information from one more row", "In nats; smaller is stricter."
        ),
    ),
    threshold="kl.epsilon",
    roles=INDEPENDENT_ROWS,
    plan=_averaged("kl.epsilon", partial(_steadied, next_row_divergence, 1 / 2)),
)
S_SCORE = Method(
    name="s-score",
    title="Posterior similarity",
    question=WORTH,
    summary="the estimates before and after one more row are nearly the same",
    quantity="1 − s-score for one more row",
    formula=r"E\,[1 - \exp(-\tfrac12 \Delta^\top(\Sigma_k + \Sigma_{k+1})^{-1}\Delta)] \le \varepsilon",
    source="Kiselev and Grabovoy (2025), Sample Size Determination: Posterior Distributions Proximity, "
    "Computational Management Science.",
    options=(
        threshold_option(
            "s-score.epsilon", 0.01, "Largest dissimilarity", "0 is no change at all, and 1 is no overlap."
        ),
    ),
    threshold="s-score.epsilon",
    roles=INDEPENDENT_ROWS,
    plan=_averaged("s-score.epsilon", partial(_steadied, next_row_dissimilarity, 1 / 4)),
)
