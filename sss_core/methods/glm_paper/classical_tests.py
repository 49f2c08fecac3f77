"""The sample sizes of the Lagrange multiplier (score), likelihood-ratio and Wald tests, for large samples.

The source is Section 3 of Grabovoy, Gadaev, Motrenko and Strijov (2022), whose equation numbers are cited
here. In a sample of k rows, each statistic for q coefficients tends to the non-central χ²_q(k·δ). So the
sufficient size is

    m* = γ*/δ    (equations 13, 19 and 24),

where γ* is the non-centrality at which the test has the wanted power. The tests differ in δ, the
non-centrality per row. Expectations are taken over the rows of the pilot, which is the data in hand. H0 is
the null hypothesis, and the truth is the alternative at which the power is wanted. A hypothesis's
``restricted`` coefficients are the fit under H0. A unit is a cluster, or else a row.
"""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import linalg, special

from sss_core import limits
from sss_core.arrays import Floats
from sss_core.design.units import rows_in, whole_units
from sss_core.errors import SettingError
from sss_core.methods.chi_squares import exact_power, weighted_chi_square_cdf
from sss_core.methods.curves import Curve
from sss_core.methods.hypothesis_tests.assumptions import assumptions_of
from sss_core.methods.hypothesis_tests.hypothesis import Hypothesis, build_hypothesis
from sss_core.methods.hypothesis_tests.options import TEST_OPTIONS
from sss_core.methods.hypothesis_tests.other_effects import (
    POWERS,
    detectable_hypothesis,
    power_at_fixed_size,
    sensitivity,
    tested_distance,
)
from sss_core.methods.hypothesis_tests.pilot_interval import with_pilot_interval
from sss_core.methods.hypothesis_tests.robust import RobustVariance, robust_variance_for
from sss_core.methods.power_facts import LargeSamplePower, PowerFacts
from sss_core.methods.spec import (
    DETECTABLE,
    EVERY_ROLE,
    GLM_PAPER,
    INDEPENDENT_ROWS,
    Answer,
    Context,
    Details,
    Method,
    NoAnswer,
)
from sss_core.options import Option
from sss_core.resampling.grid import geometric

RISK_SET_MARGIN = 1.1
"""The pilot's risk sets overrule Schoenfeld's formula if they ask for over this many times its rows.

The value was set by judgement, so that the standard formula stands where the two nearly agree.
"""
HIGHEST_POWER_DRAWN = 0.999
"""The power up to which a curve from a formula is drawn, unless more is wanted. It does not affect m*."""
_CURVE_POINTS = 80
"""The most sizes at which a curve from a formula is drawn, which is enough for it to look smooth."""
_LEAST_CURVE_SPAN = 4
"""The least ratio of such a curve's last size to its first, so that a huge effect still has a curve."""


def needed_noncentrality(degrees: int, alpha: float, power: float) -> float:
    """Return γ*, the non-centrality at which a χ² test at level ``alpha`` has ``power`` (equation 12).

    It solves P(χ²_q(γ) > c) = ``power``, where q is ``degrees`` and c is the 1 − α quantile of the central
    χ²_q. It is 0 if the power is no more than ``alpha``.
    """
    return (
        float(special.chndtrinc(special.chdtri(degrees, alpha), degrees, 1 - power)) if power > alpha else 0.0
    )


def lagrange_noncentrality(hypothesis: Hypothesis) -> float:
    """Return the non-centrality per row of the Lagrange multiplier test (equation 11).

        δ = ξᵀΣ⁻¹ξ

    Here ξ and Σ are the mean and covariance, under the truth, of one row's score for the tested coefficients.
    The score is evaluated at the fit under H0.
    """
    glm, null_fit = hypothesis.glm, hypothesis.restricted
    mean_residuals = hypothesis.mean(hypothesis.true_coefficients) - hypothesis.mean(null_fit)
    # ``hypothesis.gradient`` is the Jacobian G (q, parameters) of the tested quantities, not the score.
    # Fitting the other coefficients takes their part out of the score. Multiplying by G times the inverse
    # information does that, up to a matrix factor that cancels in the quadratic form.
    inverse_information = np.linalg.pinv(hypothesis.information(null_fit), hermitian=True)
    projection = hypothesis.gradient(null_fit) @ inverse_information
    score_sum = glm.whole_pilot.project(glm.whole_pilot.weigh(mean_residuals)).ravel()  # Xᵀ·residuals
    mean_score = projection @ score_sum / (glm.design.units.rows * glm.dispersion)
    score_covariance = projection @ hypothesis.information(hypothesis.true_coefficients) @ projection.T
    return float(mean_score @ np.linalg.solve(score_covariance, mean_score))


def likelihood_ratio_noncentrality(hypothesis: Hypothesis) -> float:
    """Return the non-centrality per row of the likelihood-ratio test (equation 17).

        δ = (2/φ)·E[(θ − θ*)·b′(θ) − b(θ) + b(θ*)]

    This is twice the mean log-likelihood that a row loses under H0. θ is the linear predictor under the
    truth, θ* is that of the fit under H0, b is the family's cumulant function, and φ is the dispersion.
    """
    glm = hypothesis.glm
    true_theta, null_theta = glm.linear(hypothesis.true_coefficients), glm.linear(hypothesis.restricted)
    # Each θ has the axes (fits, outputs, rows), with one fit.
    divergence = (
        ((true_theta - null_theta) * glm.family.mean(true_theta)).sum(axis=1)
        - glm.family.cumulant(true_theta)
        + glm.family.cumulant(null_theta)
    )
    return float(2 * glm.whole_pilot.total(divergence)[0] / (glm.design.units.rows * glm.dispersion))


def wald_noncentrality(hypothesis: Hypothesis) -> float:
    """Return the non-centrality per row of the Wald test (equation 23).

        δ = dᵀΣ⁻¹d

    Here d is the tested coefficients' distance from H0 under the truth, and Σ/k is the covariance of their
    estimate from k rows.
    """
    return hypothesis.noncentrality


def survival_noncentrality(hypothesis: Hypothesis) -> tuple[float, float | None]:
    """Return the non-centrality per row in Cox's model, which the three tests share, and a factor or None.

    Schoenfeld's formula is δ = e·dᵀVd/φ. Here e is the share of rows with an event, d is the log hazard
    ratios' distance from H0, and V is the covariance of the tested features given the others. The dispersion
    φ is 1 unless the user sets it, when it inflates the estimate's variance.

    The formula takes the features of those at risk to vary as the whole sample's do. Where Wald's δ from the
    pilot's own risk sets asks for over ``RISK_SET_MARGIN`` times the rows, that δ is returned instead, and
    the factor is its size over Schoenfeld's. Otherwise the factor is None.
    """
    glm, indices, difference = hypothesis.glm, hypothesis.parameter_indices, hypothesis.difference
    centre = glm.average(glm.basis.x.T)
    feature_covariance = glm.whole_pilot.gram()[0] / glm.whole_pilot.counts.sum() - np.outer(centre, centre)
    inverse_conditional = np.linalg.pinv(feature_covariance, hermitian=True)[np.ix_(indices, indices)]
    schoenfeld = (
        float(hypothesis.event_share * difference @ np.linalg.solve(inverse_conditional, difference))
        / glm.dispersion
    )
    from_risk_sets = max(wald_noncentrality(hypothesis), 1e-300)
    if schoenfeld > RISK_SET_MARGIN * from_risk_sets:
        return from_risk_sets, schoenfeld / from_risk_sets
    return schoenfeld, None


def corrected_alpha(hypothesis: Hypothesis, alpha: float) -> float:
    """Return α*, the significance level to use in Wald's formula for the size (equation 25).

        α* = P(ξᵀΣ₀⁻¹ξ > c), where ξ ~ N(0, Σ)

    Σ is the estimate's covariance under the truth, Σ₀ is that under H0, and c is the χ² critical value at
    level ``alpha``. So α* allows for the two covariances differing, and is ``alpha`` where they agree. The
    quadratic form is a sum of χ²₁ variables weighted by the eigenvalues of Σ₀⁻¹Σ. A one-sided test uses the
    normal tail in the same way. A corrected level is at least 1e-8, which keeps its critical value finite.
    """
    true_covariance = hypothesis.covariance(hypothesis.true_coefficients)
    variance_ratios = linalg.eigvalsh(true_covariance, hypothesis.covariance(hypothesis.restricted))
    if np.allclose(variance_ratios, 1):
        return alpha
    if hypothesis.side:
        return max(float(special.ndtr(special.ndtri(alpha) / math.sqrt(variance_ratios[0]))), 1e-8)
    critical = np.array([special.chdtri(hypothesis.df_tested, alpha)])
    # The call returns (probabilities, derivatives), here of one sum. Nine digits resolve a tail of 1e-8.
    return max(1 - float(weighted_chi_square_cdf(variance_ratios[None], critical, digits=9)[0][0]), 1e-8)


NONCENTRALITIES: dict[str, Callable[[Hypothesis], float]] = {
    "lagrange": lagrange_noncentrality,
    "likelihood-ratio": likelihood_ratio_noncentrality,
    "wald": wald_noncentrality,
}
"""The function that gives each test's non-centrality per row, by the name of its method."""


def describe_test(
    name: str, hypothesis: Hypothesis, context: Context, robust_variance: RobustVariance | None = None
) -> LargeSamplePower:
    """Return all that the power of the test called ``name`` depends on, besides the size.

    With a ``robust_variance`` the test uses that sandwich variance, and otherwise the model's. Cox's model,
    which has no outcome distribution, takes ``survival_noncentrality`` for every test and never corrects α.
    A test of non-inferiority runs at half of ``test.alpha``.
    """
    alpha = hypothesis.test_alpha(context["test.alpha"])
    if robust_variance is not None:
        return _describe_robust(name, robust_variance, alpha)
    if hypothesis.glm.has_outcome_distribution:
        noncentrality, risk_set_factor = NONCENTRALITIES[name](hypothesis), None
    else:
        noncentrality, risk_set_factor = survival_noncentrality(hypothesis)
    is_corrected = name == "wald" and context["wald.correction"] and hypothesis.glm.has_outcome_distribution
    return LargeSamplePower(
        **hypothesis.description,
        degrees_of_freedom=hypothesis.df_tested,
        noncentrality_per_row=max(noncentrality, 1e-300),
        alpha=alpha,
        effective_alpha=corrected_alpha(hypothesis, alpha) if is_corrected else alpha,
        fewest_rows=context.design.parameters + 1,
        risk_set_factor=risk_set_factor,
    )


def _describe_robust(name: str, robust_variance: RobustVariance, alpha: float) -> LargeSamplePower:
    """Describe the Wald test with a sandwich variance, or raise ``NoAnswer`` for either of the other tests.

    The study needs enough units for as many degrees of freedom as there are tested coefficients, and more
    rows than parameters. G units give the variance ``df_per_unit``·(G − ``df_used``) degrees of freedom, so
    ``df_used`` counts the units that the fit uses up. The result holds that rule in its field ``units``.
    """
    if name != "wald":
        raise NoAnswer(
            "This test takes its variance from the model, and cannot use the robust one that is in force. "
            "Use wald or simulated-power."
        )
    hypothesis = robust_variance.hypothesis
    robust_df, parameters = robust_variance.degrees_of_freedom, hypothesis.glm.design.parameters
    units_for_df = robust_df.df_used + math.ceil(hypothesis.df_tested / robust_df.df_per_unit - 1e-6)
    units_for_fit = whole_units(parameters + 1, robust_df.rows_per_unit)
    return LargeSamplePower(
        **hypothesis.description,
        variance="robust",
        degrees_of_freedom=hypothesis.df_tested,
        noncentrality_per_row=max(robust_variance.noncentrality, 1e-300),
        alpha=alpha,
        effective_alpha=alpha,
        fewest_rows=int(rows_in(max(units_for_df, units_for_fit), robust_df.rows_per_unit)),
        units=robust_df,
    )


def power_at(test: LargeSamplePower, size: Floats) -> Floats:
    """Return the test's power at each ``size`` in rows.

    It comes from the non-central χ², or from the normal distribution if the test is one-sided. A robust test
    of q coefficients whose variance has ν degrees of freedom uses the non-central F on q and ν − q + 1, or t
    for one side, and has no power below its fewest rows. The caps keep those functions within their numerical
    range.
    """
    df_tested = test.degrees_of_freedom
    noncentrality = np.minimum(size * test.noncentrality_per_row, 1e5)
    if test.units is None:  # The test is not robust.
        if test.direction:
            return special.ndtr(np.sqrt(noncentrality) + special.ndtri(test.effective_alpha))
        return 1 - special.chndtr(special.chdtri(df_tested, test.effective_alpha), df_tested, noncentrality)
    df_variance = test.units.df_per_unit * (size / test.units.rows_per_unit - test.units.df_used)
    df_denominator = np.clip(df_variance - df_tested + 1, 0.5, 1e7)
    power = exact_power(df_tested, df_denominator, noncentrality, test.alpha, bool(test.direction))
    return np.where(size >= test.fewest_rows, power, 0.0)


def required_size(details: Details, power: float) -> int | None:
    """Return m*, the rows at which the test has ``power``, or None if γ*/δ is past the largest size allowed.

    ``details`` is a ``LargeSamplePower`` or its saved form. However large the effect, the size is never less
    than the model can be fitted on. A robust test needs more than γ*/δ, since its degrees of freedom are
    finite, so its size is found by bisection over whole units.
    """
    test = LargeSamplePower.of(details)
    if test.direction:
        target_noncentrality = max(special.ndtri(power) - special.ndtri(test.effective_alpha), 0) ** 2
    else:
        target_noncentrality = needed_noncentrality(test.degrees_of_freedom, test.effective_alpha, power)
    size = target_noncentrality / test.noncentrality_per_row
    if size > limits.SIZE:
        return None
    least_size = max(math.ceil(size), test.fewest_rows)
    if test.units is None:  # The test is not robust, so it has no rule for degrees of freedom.
        return least_size
    rows_per_unit = test.units.rows_per_unit
    # A unit has at least one row, so this range ends far past the largest size allowed. The result is not
    # checked against that limit, and is the end of the range if no count has the power.
    unit_counts = range(int(whole_units(least_size, rows_per_unit)), 10 * limits.SIZE)
    index = bisect_left(
        unit_counts, True, key=lambda count: bool(power_at(test, rows_in(count, rows_per_unit)) >= power)
    )
    return int(rows_in(unit_counts.start + index, rows_per_unit))


def formula_sizes(context: Context, fewest: int, largest: int | None) -> Floats:
    """Return the sizes at which to draw a curve that a formula gives.

    They are the user's, or else a geometric grid in whole units from ``fewest`` to ``largest`` rows, or to
    ``_LEAST_CURVE_SPAN`` times ``fewest`` if that is more. None stands for the largest size allowed.
    """
    grid = geometric(fewest, max(largest or limits.SIZE, _LEAST_CURVE_SPAN * fewest), _CURVE_POINTS)
    return np.array(context.sizes or context.design.units.round_up(grid))


@dataclass(frozen=True)
class LargeSampleTest:
    """One of the three tests, by ``name``, ready to be applied to any hypothesis about a context's pilot."""

    name: str
    context: Context

    def describe(self, hypothesis: Hypothesis) -> LargeSamplePower:
        """Describe the test of ``hypothesis``, with the robust variance if the settings call for it."""
        return describe_test(
            self.name, hypothesis, self.context, robust_variance_for(self.context, hypothesis)
        )

    def sizes(self, hypothesis: Hypothesis) -> list[float]:
        """Return the rows needed for each of ``POWERS``, or NaN if it is not above α or needs too many."""
        test = self.describe(hypothesis)
        return [
            (required_size(test, power) or math.nan) if power > test.alpha else math.nan for power in POWERS
        ]

    def for_fixed_rows(self, power: Callable[[Hypothesis, int], float]) -> tuple[Hypothesis, dict[str, Any]]:
        """Return the hypothesis to plan for, and the fields of ``PowerFacts`` that ``test.rows`` asks for.

        ``power`` gives the power for a hypothesis and a number of rows. If the user has not fixed the rows,
        there are no such fields. Otherwise the rows are rounded down to whole units, and their power is found
        over a range of effects. If the effect is what the user seeks, the hypothesis returned has the effect
        that those rows can detect. Raise ``SettingError`` if they are too few to run the test.
        """
        hypothesis, units = build_hypothesis(self.context), self.context.design.units
        if (rows := hypothesis.spec.rows) is None:
            return hypothesis, {}
        test = self.describe(hypothesis)
        if rows < test.fewest_rows:
            raise SettingError(
                f"test.rows is {rows:,}, but this test needs at least {test.fewest_rows:,}. Raise it."
            )
        rows = int(rows_in(whole_units(rows + 1, units.mean_size) - 1, units.mean_size))
        at_rows = power_at_fixed_size(
            hypothesis,
            rows,
            test.alpha,
            self.context["test.power"],
            lambda candidate: self.describe(candidate).noncentrality_per_row,
            lambda candidate: power(candidate, rows),
        )
        if hypothesis.description.is_sought:
            hypothesis = detectable_hypothesis(hypothesis, at_rows, self.context["test.power"])
        return hypothesis, {"at_rows": at_rows, "power_at_rows": power(hypothesis, rows)}

    def answer(
        self,
        hypothesis: Hypothesis,
        curve: Curve,
        facts: PowerFacts,
        sizes: Callable[[Hypothesis], list[float]],
    ) -> Answer:
        """Return the answer, with any pilot interval, the assumptions and the sizes at other effects.

        ``sizes`` gives a hypothesis's size at each of ``POWERS``. The pilot interval says how far m* would
        move with another pilot.
        """
        context, noncentrality = self.context, self.describe(hypothesis).noncentrality_per_row
        if context.wants_pilot_interval:
            curve = with_pilot_interval(curve, hypothesis, robust_variance_for(context, hypothesis))
        facts = replace(
            facts,
            assumptions=assumptions_of(
                hypothesis.tested_terms, hypothesis.glm.dispersion, tested_distance(hypothesis), noncentrality
            ),
            sensitivity=sensitivity(hypothesis, sizes),
        )
        return Answer("test.power", context["test.power"], curve, facts)


def _plan(name: str) -> Callable[[Context], Answer]:
    """Return the function that computes the power curve and details of the test called ``name``."""

    def plan(context: Context) -> Answer:
        large_sample_test = LargeSampleTest(name, context)
        hypothesis, fixed_rows_facts = large_sample_test.for_fixed_rows(
            lambda candidate, rows: float(power_at(large_sample_test.describe(candidate), np.array(rows)))
        )
        test = replace(large_sample_test.describe(hypothesis), **fixed_rows_facts)
        size = formula_sizes(
            context, test.fewest_rows, required_size(test, max(HIGHEST_POWER_DRAWN, context["test.power"]))
        )
        curve = Curve(size, power_at(test, size), np.zeros(len(size)), rising=True, logarithmic=False)
        return large_sample_test.answer(hypothesis, curve, test, large_sample_test.sizes)

    return plan


def _method(name: str, title: str, noncentrality_latex: str, *extra_options: Option) -> Method:
    """Return the method of the test called ``name``. Only Wald's allows for clusters."""
    return Method(
        name=name,
        title=title,
        question=DETECTABLE,
        summary=f"large-sample theory says that the {title} finds the effect often enough",
        quantity="Power, by large-sample theory",
        formula=rf"m^* = \gamma^*/\delta, \quad \delta = {noncentrality_latex}",
        source=GLM_PAPER,
        options=TEST_OPTIONS + extra_options,
        threshold="test.power",
        plan=_plan(name),
        roles=EVERY_ROLE if name == "wald" else INDEPENDENT_ROWS,
        solve=required_size,
        facts=lambda option: LargeSamplePower,
    )


LAGRANGE = _method("lagrange", "Lagrange multiplier test", r"\xi^\top \Sigma^{-1} \xi")
LIKELIHOOD_RATIO = _method("likelihood-ratio", "Likelihood-ratio test", r"2\,E\,[l(w) - l(w^*)]")
WALD = _method(
    "wald",
    "Wald test",
    r"(w_u - w_u^0)^\top \Sigma_u^{-1} (w_u - w_u^0)",
    Option(
        "wald.correction",
        True,
        "Correct Wald's significance level",
        "Allows for the estimate's variance differing under H0, as the GLM paper does. Off gives the plain "
        "formula that most power calculators use.",
        bool,
    ),
)
