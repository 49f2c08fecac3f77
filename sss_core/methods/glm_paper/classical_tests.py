"""The three classical tests. Each statistic tends to χ²_q(k·δ), so m* = γ*/δ.

γ* is the non-centrality at which that law passes the critical value with the wanted power. The methods
differ in δ, the non-centrality per row.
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
from sss_core.methods.facts import LargeSamplePower, PowerFacts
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


def needed_noncentrality(degrees: int, alpha: float, power: float) -> float:
    """γ*, from the non-central χ² itself."""
    return (
        float(special.chndtrinc(special.chdtri(degrees, alpha), degrees, 1 - power)) if power > alpha else 0.0
    )


def lagrange_noncentrality(hypothesis: Hypothesis) -> float:
    """ξᵀΣ⁻¹ξ: the mean and covariance, under the truth, of the score for the tested coefficients at H0."""
    glm, null = hypothesis.glm, hypothesis.restricted
    gap = hypothesis.mean(hypothesis.true_coefficients) - hypothesis.mean(hypothesis.restricted)
    # Fitting the other coefficients takes their part out of the score. These rows do that, up to a factor
    # that cancels.
    adjust = hypothesis.gradient(null) @ np.linalg.pinv(hypothesis.information(null), hermitian=True)
    score = (
        adjust
        @ glm.whole_pilot.project(glm.whole_pilot.weigh(gap)).ravel()
        / (glm.design.units.rows * glm.dispersion)
    )
    return float(
        score
        @ np.linalg.solve(adjust @ hypothesis.information(hypothesis.true_coefficients) @ adjust.T, score)
    )


def likelihood_ratio_noncentrality(hypothesis: Hypothesis) -> float:
    """Twice the mean log-likelihood that a row loses under H0 (equation 17)."""
    glm = hypothesis.glm
    true, null = glm.linear(hypothesis.true_coefficients), glm.linear(hypothesis.restricted)
    lost = (
        ((true - null) * glm.family.mean(true)).sum(axis=1)
        - glm.family.cumulant(true)
        + glm.family.cumulant(null)
    )
    return float(2 * glm.whole_pilot.total(lost)[0] / (glm.design.units.rows * glm.dispersion))


def wald_noncentrality(hypothesis: Hypothesis) -> float:
    return hypothesis.noncentrality


def survival_noncentrality(hypothesis: Hypothesis) -> tuple[float, float | None]:
    """Schoenfeld's, which the three tests share: the events times the features' variance given the others.

    It takes those at risk to vary as the whole sample does. Where the pilot's risk sets ask for clearly more
    rows, it is Wald's from those, with the factor between the two.
    """
    glm, places, difference = hypothesis.glm, hypothesis.parameter_indices, hypothesis.difference
    centre = glm.average(glm.basis.x.T)
    spread = glm.whole_pilot.gram()[0] / glm.whole_pilot.counts.sum() - np.outer(centre, centre)
    covariance = np.linalg.pinv(spread, hermitian=True)[np.ix_(places, places)]
    usual = (
        float(hypothesis.event_share * difference @ np.linalg.solve(covariance, difference)) / glm.dispersion
    )
    own = max(wald_noncentrality(hypothesis), 1e-300)
    return (own, usual / own) if usual > RISK_SET_MARGIN * own else (usual, None)


def corrected_alpha(hypothesis: Hypothesis, alpha: float) -> float:
    """α* of equation 25, which allows for the estimate's variance differing between H0 and the truth."""
    true, null = (hypothesis.covariance(at) for at in (hypothesis.true_coefficients, hypothesis.restricted))
    ratios = linalg.eigvalsh(true, null)
    if np.allclose(ratios, 1):
        return alpha
    if hypothesis.side:
        return max(float(special.ndtr(special.ndtri(alpha) / math.sqrt(ratios[0]))), 1e-8)
    critical = np.array([special.chdtri(hypothesis.df_tested, alpha)])
    return max(1 - float(weighted_chi_square_cdf(ratios[None], critical, digits=9)[0][0]), 1e-8)


NONCENTRALITIES: dict[str, Callable[[Hypothesis], float]] = {
    "lagrange": lagrange_noncentrality,
    "likelihood-ratio": likelihood_ratio_noncentrality,
    "wald": wald_noncentrality,
}


def describe_test(
    name: str, hypothesis: Hypothesis, context: Context, pilot: RobustVariance | None = None
) -> LargeSamplePower:
    alpha = hypothesis.test_alpha(context["test.alpha"])
    if pilot is not None:
        return _describe_robust(name, pilot, alpha)
    if hypothesis.glm.has_outcome_distribution:
        noncentrality, factor = NONCENTRALITIES[name](hypothesis), None
    else:
        noncentrality, factor = survival_noncentrality(hypothesis)
    corrected = name == "wald" and context["wald.correction"] and hypothesis.glm.has_outcome_distribution
    return LargeSamplePower(
        **hypothesis.description,
        degrees_of_freedom=hypothesis.df_tested,
        noncentrality_per_row=max(noncentrality, 1e-300),
        alpha=alpha,
        effective_alpha=corrected_alpha(hypothesis, alpha) if corrected else alpha,
        fewest_rows=context.design.parameters + 1,
        risk_set_factor=factor,
    )


def _describe_robust(name: str, pilot: RobustVariance, alpha: float) -> LargeSamplePower:
    if name != "wald":
        raise NoAnswer(
            "This test takes its variance from the model, and cannot use the robust one that is in force. "
            "Use wald or simulated-power."
        )
    hypothesis = pilot.hypothesis
    units, parameters = pilot.degrees_of_freedom, hypothesis.glm.design.parameters
    fewest = units.df_used + math.ceil(hypothesis.df_tested / units.df_per_unit - 1e-6)
    return LargeSamplePower(
        **hypothesis.description,
        variance="robust",
        degrees_of_freedom=hypothesis.df_tested,
        noncentrality_per_row=max(pilot.noncentrality, 1e-300),
        alpha=alpha,
        effective_alpha=alpha,
        fewest_rows=int(
            rows_in(max(fewest, whole_units(parameters + 1, units.rows_per_unit)), units.rows_per_unit)
        ),
        units=units,
    )


def power_at(test: LargeSamplePower, size: Floats) -> Floats:
    """By the non-central χ², or for a robust test the non-central F with its units' degrees of freedom."""
    tested, noncentrality = test.degrees_of_freedom, np.minimum(size * test.noncentrality_per_row, 1e5)
    if test.units is None:
        if test.direction:
            return special.ndtr(np.sqrt(noncentrality) + special.ndtri(test.effective_alpha))
        return 1 - special.chndtr(special.chdtri(tested, test.effective_alpha), tested, noncentrality)
    left = test.units.df_per_unit * (size / test.units.rows_per_unit - test.units.df_used) - tested + 1
    usable, left = size >= test.fewest_rows, np.clip(left, 0.5, 1e7)
    return np.where(usable, exact_power(tested, left, noncentrality, test.alpha, bool(test.direction)), 0.0)


def required_size(details: Details, power: float) -> int | None:
    """No fewer rows than the model can be fitted on, however large the effect."""
    test = LargeSamplePower.of(details)
    if test.direction:
        needed = max(special.ndtri(power) - special.ndtri(test.effective_alpha), 0) ** 2
    else:
        needed = needed_noncentrality(test.degrees_of_freedom, test.effective_alpha, power)
    size = needed / test.noncentrality_per_row
    if size > limits.SIZE:
        return None
    least = max(math.ceil(size), test.fewest_rows)
    if test.units is None:
        return least
    each = test.units.rows_per_unit
    units = range(int(whole_units(least, each)), 10 * limits.SIZE)
    found = bisect_left(units, True, key=lambda number: bool(power_at(test, rows_in(number, each)) >= power))
    return int(rows_in(units.start + found, each))


def formula_sizes(context: Context, fewest: int, largest: int | None) -> Floats:
    """Where to draw a curve that a formula gives."""
    usual = geometric(fewest, max(largest or limits.SIZE, 4 * fewest), 80)
    return np.array(context.sizes or context.design.units.round_up(usual))


@dataclass(frozen=True)
class LargeSampleTest:
    """One large-sample test, for any hypothesis about a context's pilot."""

    name: str
    context: Context

    def test(self, hypothesis: Hypothesis) -> LargeSamplePower:
        return describe_test(
            self.name, hypothesis, self.context, robust_variance_for(self.context, hypothesis)
        )

    def sizes(self, hypothesis: Hypothesis) -> list[float]:
        test = self.test(hypothesis)
        return [
            (required_size(test, power) or math.nan) if power > test.alpha else math.nan for power in POWERS
        ]

    def for_fixed_rows(self, power: Callable[[Hypothesis, int], float]) -> tuple[Hypothesis, dict[str, Any]]:
        """The hypothesis to plan for, and the facts that ``test.rows`` asks for. ``power`` is at a size."""
        hypothesis, units = build_hypothesis(self.context), self.context.design.units
        if (rows := hypothesis.spec.rows) is None:
            return hypothesis, {}
        test = self.test(hypothesis)
        if rows < test.fewest_rows:
            raise SettingError(
                f"test.rows is {rows:,}, but this test needs at least {test.fewest_rows:,}. Raise it."
            )
        rows = int(rows_in(whole_units(rows + 1, units.mean_size) - 1, units.mean_size))
        found = power_at_fixed_size(
            hypothesis,
            rows,
            test.alpha,
            self.context["test.power"],
            lambda one: self.test(one).noncentrality_per_row,
            lambda one: power(one, rows),
        )
        if hypothesis.description.is_sought:
            hypothesis = detectable_hypothesis(hypothesis, found, self.context["test.power"])
        return hypothesis, {"at_rows": found, "power_at_rows": power(hypothesis, rows)}

    def answer(
        self,
        hypothesis: Hypothesis,
        curve: Curve,
        facts: PowerFacts,
        sizes: Callable[[Hypothesis], list[float]],
    ) -> Answer:
        """With the pilot interval, the assumptions, and the ``sizes`` at other effects."""
        context, noncentrality = self.context, self.test(hypothesis).noncentrality_per_row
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
    def plan(context: Context) -> Answer:
        theory = LargeSampleTest(name, context)
        hypothesis, fixed = theory.for_fixed_rows(
            lambda one, rows: float(power_at(theory.test(one), np.array(rows)))
        )
        test = replace(theory.test(hypothesis), **fixed)
        size = formula_sizes(
            context, test.fewest_rows, required_size(test, max(0.999, context["test.power"]))
        )
        curve = Curve(size, power_at(test, size), np.zeros(len(size)), True, False)
        return theory.answer(hypothesis, curve, test, theory.sizes)

    return plan


def _method(name: str, title: str, noncentrality: str, *extra: Option) -> Method:
    return Method(
        name=name,
        title=title,
        question=DETECTABLE,
        summary=f"large-sample theory says that the {title} finds the effect often enough",
        quantity="Power, by large-sample theory",
        formula=rf"m^* = \gamma^*/\delta, \quad \delta = {noncentrality}",
        source=GLM_PAPER,
        options=TEST_OPTIONS + extra,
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
