"""The Bayesian criteria, which average a property of the coefficients' posterior over samples.

All but the s-score are from Section 5 of Grabovoy, Gadaev, Motrenko and Strijov (2022), whose equation
numbers are cited here, and whose Table 4 gives the defaults of APVC, ACC, ALC and the utility.

Samples of k rows are drawn with replacement from the pilot, which is the data in hand, and E is the mean over
them. Each gives the standardised coefficients w the posterior N(ŵₖ, Σₖ), which is exact for a linear model
and Laplace's approximation otherwise. The sufficient size m* is the smallest from which a criterion holds at
every larger size. A function of ``Fits`` is given the fits to many samples of one size, and returns one
number for each. A replicate is one sequence of ever larger samples, and ``weights`` count the replicates in
each bootstrap resample of them, which shows the Monte Carlo error.
"""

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
from sss_core.resampling import replicates as over_replicates
from sss_core.resampling.draws import generator
from sss_core.resampling.grid import slope_support
from sss_core.resampling.replicates import Replicates
from sss_core.resampling.sweep import Fits, Statistic

_CONTROL_ROWS = 32
"""The number of rows over which a control variate is averaged. It was set by judgement."""


def _mean_criterion(option: str, threshold: float | str, statistic: Statistic) -> Criterion:
    """Return the criterion that compares the mean of ``statistic`` over samples with ``threshold``."""
    return Criterion(
        option,
        threshold,
        {option: statistic},
        lambda replicates, weights: over_replicates.mean(replicates.at_shown(option), weights),
    )


def _plan_mean(option: str, statistic: Statistic) -> Callable[[Context], Criterion]:
    """Return the plan of a method that bounds the mean of ``statistic`` by the value of ``option``."""
    return lambda context: _mean_criterion(option, context[option], statistic)


def total_variance(fits: Fits) -> Floats:
    """Return tr Σₖ, the sum of the coefficients' posterior variances.

    The average posterior variance criterion (APVC, equation 35) is E tr Σₖ ≤ ε.
    """
    return np.einsum("fii->f", fits.covariance)


def _coverage(radius: float, fits: Fits) -> Floats:
    """Return the posterior probability that the coefficients lie within ``radius`` of their estimate."""
    return ball_probability(fits.covariance_eigenvalues, radius)


def _radius(mass: float, fits: Fits) -> Floats:
    """Return the radius of the ball about the estimate that has the posterior probability ``mass``."""
    return ball_radius(fits.covariance_eigenvalues, mass)


def _plan_acc(context: Context) -> Criterion:
    """Return the average coverage criterion (ACC, equations 36 and 37).

        E P(‖w − ŵₖ‖ ≤ l) ≥ 1 − α

    The radius l is ``acc.radius``, and α is ``acc.alpha``.
    """
    criterion = _mean_criterion(
        "acc.alpha", 1 - context["acc.alpha"], partial(_coverage, context["acc.radius"])
    )
    return replace(criterion, rising=True, logarithmic=False)


def _plan_alc(context: Context) -> Criterion:
    """Return the average length criterion (ALC, equations 38 and 39).

        E rₖ ≤ l, where P(‖w − ŵₖ‖ ≤ rₖ) = 1 − α

    The largest mean radius l is ``alc.radius``, and α is ``alc.alpha``.
    """
    return _mean_criterion("alc.radius", context["alc.radius"], partial(_radius, 1 - context["alc.alpha"]))


def posterior_loss(fits: Fits) -> Floats:
    """Return an estimate of the posterior mean of the log-loss per row on the whole pilot.

    It is exact for a linear model, and otherwise comes from one antithetic pair of draws from each posterior.
    """
    # The same draw at every size keeps the curve smooth.
    normal_draws = generator(fits.streams.seed, "posterior", fits.streams.block).normal(
        size=fits.covariance.shape[:2]
    )
    return fits.glm.log_loss(fits.glm.mean_deviance(fits.coefficients, fits.covariance, normal_draws))


def _plan_utility(context: Context) -> Criterion:
    """Return the criterion that maximises the expected utility (equations 40 and 41).

        m* = argmax U(k) − c·k

    U(k) is the mean over samples of the posterior mean of the pilot's log-likelihood per row, and c is the
    cost of a row. Equation 41 sums the log-likelihood over the sample instead, but that is linear in k and
    has no interior maximum.

    The maximum lies where the slope of U's least concave majorant falls to c. That slope is the decreasing
    isotonic regression of the gain from one more row. The finished curve shows U(k) − c·k, and keeps the
    slope as its ``marginal``, so that m* is a crossing like any other. For p coefficients, m* tends to
    √(p/c).
    """
    cost, columns = context["utility.cost"], context.design.x.shape[1]
    best_loss = least_loss(context, "log-loss")

    def reduce(replicates: Replicates, weights: Floats) -> Floats:
        gains = over_replicates.one_row_gain(
            over_replicates.mean(replicates.values["utility"], weights), replicates, columns, best_loss
        )
        # Each size is weighted by the stretch of sizes that it stands for.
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
    """Return the Kullback–Leibler divergence KL(pₖ ‖ pₖ₊₁) between the posteriors before and after a row.

    The model is refitted with the next row, which moves the estimate by Δ. For p coefficients, equation 43 is

        KL = ½·[tr(Σₖ₊₁⁻¹Σₖ) − p + ln(det Σₖ₊₁ / det Σₖ) + ΔᵀΣₖ₊₁⁻¹Δ].

    The criterion (equation 44) is E KL ≤ ε, and that mean tends to p/(2k).
    """
    before, after = fits.neighbours
    shift = (after.coefficients - before.coefficients).reshape(len(before.coefficients), -1)
    trace = np.einsum("fij,fij->f", after.precision - before.precision, before.covariance)
    log_determinant_ratio = np.linalg.slogdet(before.precision)[1] - np.linalg.slogdet(after.precision)[1]
    return (trace + log_determinant_ratio + np.einsum("fi,fij,fj->f", shift, after.precision, shift)) / 2


def next_row_dissimilarity(fits: Fits) -> Floats:
    """Return one minus the s-score, a similarity of the posteriors before and after one more row.

        1 − s = 1 − exp(−½·Δᵀ(Σₖ + Σₖ₊₁)⁻¹Δ)

    The model is refitted with the next row, which moves the estimate by Δ. The criterion is E(1 − s) ≤ ε, and
    for p coefficients that mean tends to p/(4k). The source is Kiselev and Grabovoy (2025), "Sample Size
    Determination: Posterior Distributions Proximity".
    """
    before, after = fits.neighbours
    shift = (after.coefficients - before.coefficients).reshape(len(before.coefficients), -1, 1)
    distance = (shift * np.linalg.solve(before.covariance + after.covariance, shift)).sum(axis=(1, 2))
    return -np.expm1(-np.abs(distance) / 2)


def _with_control_variate(statistic: Statistic, multiplier: float, fits: Fits) -> Floats:
    """Return ``statistic`` with most of the variation that comes from which row is next taken out.

    The statistic is nearly ``multiplier``·gᵀΣₖg, where g is the new row's score. That needs no refit, so it
    serves as a control variate: its value for the next row is subtracted, and its mean over many rows is
    added. The expectation stays the same, and the noise falls. Capping gᵀΣₖg at 1 keeps an outlying row from
    adding noise. With clusters, or in Cox's model, a row has no score of its own, and no control is used.
    """
    glm = fits.glm
    # Rows are grouped into units by clusters or trials, and only Cox's model has no outcome distribution.
    if glm.design.units.unit_of_row is not None or not glm.has_outcome_distribution:
        return statistic(fits)
    next_rows = glm.objective(fits.next_rows(_CONTROL_ROWS))
    scores = next_rows.scores(
        next_rows.mean(next_rows.linear(fits.coefficients)), glm.response, glm.dispersion
    )
    # The control has shape (fits, rows), and column 0 is for the row that the statistic adds.
    control = multiplier * np.clip(((scores @ fits.covariance) * scores).sum(axis=2), 0, 1)
    return statistic(fits) - control[:, 0] + control.mean(axis=1)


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
    plan=_plan_mean("apvc.epsilon", total_variance),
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
    plan=_plan_mean("kl.epsilon", partial(_with_control_variate, next_row_divergence, 1 / 2)),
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
    plan=_plan_mean("s-score.epsilon", partial(_with_control_variate, next_row_dissimilarity, 1 / 4)),
)
