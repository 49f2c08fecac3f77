"""The robust (sandwich) variance of a tested effect, carried over from the pilot to the planned study.

The pilot, which is the data in hand, shows by what factor the model's variance is wrong: the design effect.
The model says how the variance changes with the effect to detect. A unit is a cluster if there are clusters,
and else a row. φ is the dispersion, and q the number of tested coefficients. An allocation is the planned
ratio of two groups' sizes. A ``Sandwich`` holds a batch of fits, so ``[0]`` picks the pilot's, which is the
only one.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from sss_core.arrays import Floats
from sss_core.errors import quote_names
from sss_core.methods.hypothesis_tests.hypothesis import Hypothesis
from sss_core.methods.hypothesis_tests.tested_terms import TestedTerms
from sss_core.methods.power_facts import RobustDegreesOfFreedom
from sss_core.methods.spec import Context, NoAnswer
from sss_core.models.diagnostics.sandwich import Sandwich, matrix_power
from sss_core.models.regression.glm import GLM

_OVERDISPERSION_ALPHA = 0.05
"""The significance level of each test for overdispersion: the conventional 5%."""


def is_overdispersed(glm: GLM) -> bool:
    """Return whether counts over an exposure, or successes out of trials, vary more than the model says.

    Either of two tests may show it. Pearson's χ² weighs every row alike. The unweighted sum of squared
    residuals, referred to Satterthwaite's scaled χ², weighs the large rows, which drive a test of an effect.
    The result is False for other outcomes, and where the user has set the dispersion.
    """
    if not glm.design.roles.keys() & {"exposure", "trials"} or glm.given_dispersion is not None:
        return False
    statistic, df = glm.pearson
    residual, variance, leverage = glm.residuals
    expected = variance * np.maximum(1 - leverage, 1e-9)
    scale = (2 * expected**2 + expected).sum() / (2 * expected.sum())
    p_values = special.chdtrc([df, expected.sum() / scale], [statistic, (residual**2).sum() / scale])
    return bool(p_values.min() < _OVERDISPERSION_ALPHA)


def _df_per_unit(shares: Floats) -> float:
    """Return Satterthwaite's degrees of freedom per unit, for two large groups with these ``shares``.

    With equal variances and shares s, they are (Σ 1/s)²/Σ 1/s³, which is 1 for equal groups.
    """
    return float((1 / shares).sum() ** 2 / (1 / shares**3).sum())


@dataclass(frozen=True, eq=False)
class RobustVariance:
    """The variance, non-centrality and degrees of freedom of the robust Wald test of a hypothesis."""

    hypothesis: Hypothesis

    @cached_property
    def sandwich(self) -> Sandwich:
        """The pilot's bias-reduced (CR2) sandwich estimate for the tested coefficients.

        ``NoAnswer`` is raised if it rests on too few units, or is singular.
        """
        glm = self.hypothesis.tested_terms.glm
        indices = self.hypothesis.parameter_indices
        estimate = self.hypothesis.tested_terms.sandwich
        floor = 1e-12 * estimate.model_based.max() * glm.dispersion
        if (
            not estimate.estimable[0]
            or estimate.df[0] <= len(indices) - 1
            or np.linalg.eigvalsh(estimate.uncorrected)[0, 0] < floor
        ):
            unit = "cluster" if "cluster" in glm.design.roles else "row"
            raise NoAnswer(
                "The pilot cannot show how the effect of "
                f"{quote_names(self.hypothesis.description.tested or ())} varies from {unit} to {unit}: it "
                "rests on too few of them, or some level goes with one outcome only. Test fewer terms, "
                f"pool rare levels, or collect more {unit}s."
            )
        return estimate

    @cached_property
    def unit_contributions(self) -> Floats:
        """Each unit's part of the robust variance, relative to the model's variance: (units,).

        A group adds variance in inverse proportion to its information. So with an allocation, its units are
        reweighted from the group's share of the variance in the pilot to that in the planned study.
        """
        hypothesis = self.hypothesis
        tested_terms = hypothesis.tested_terms
        allocation = hypothesis.allocation
        if allocation is None or tested_terms.groups is None:
            return self.sandwich.unit_contributions[0]

        def variance_shares(glm: GLM, coefficients: Floats) -> Floats:
            """Return each group's share of the variance of the difference between the groups."""
            assert tested_terms.groups is not None
            variance = glm.whole_pilot.weigh(glm.family.variance(glm.mean(coefficients)))[0, 0]
            inverse = 1 / np.bincount(tested_terms.groups.group_of_row, variance)
            return inverse / inverse.sum()

        reweighting = variance_shares(hypothesis.glm, hypothesis.true_coefficients) / variance_shares(
            tested_terms.glm, tested_terms.estimate
        )
        return self.sandwich.unit_contributions[0] * reweighting[allocation.groups]

    @cached_property
    def _pilot_inflation(self) -> float:
        """The pilot's robust variance R over the model's variance M for φ = 1, as tr(M⁻¹R)/q."""
        return (
            float(np.trace(np.linalg.solve(self.sandwich.model_based[0], self.sandwich.robust[0])))
            / self.hypothesis.df_tested
        )

    @cached_property
    def inflation(self) -> float:
        """The robust variance over the model's variance for φ = 1, in the planned study.

        It is the pilot's ratio, reweighted to any allocation. For counts with a baseline rate set by the
        user, its excess over φ grows in proportion to any rise in the mean count. Where whole clusters are
        assigned to groups, it is at least φ.
        """
        hypothesis, tested_terms = self.hypothesis, self.hypothesis.tested_terms
        glm, dispersion = tested_terms.glm, hypothesis.glm.dispersion
        inflation = self._pilot_inflation * float(
            self.unit_contributions.sum() / self.sandwich.unit_contributions[0].sum()
        )
        if glm.family.is_count and hypothesis.spec.baseline is not None:
            # As in the negative binomial model, the extra variance grows with the square of the mean.
            mean_ratio = float(
                hypothesis.glm.average(hypothesis.mean(hypothesis.true_coefficients))[0, 0]
                / glm.response.mean()
            )
            inflation += max(inflation - dispersion, 0) * max(mean_ratio - 1, 0)
        # Assigning whole clusters gains nothing, whatever a few of them happen to show.
        is_clustered = hypothesis.description.groups_are_clusters and glm.design.units.mean_size > 1
        return max(inflation, dispersion) if is_clustered else inflation

    @cached_property
    def _resampled(self) -> tuple[Floats, Floats]:
        """The ``fit``, and the uncorrected (CR0) covariance (q, q) of its tested coefficients."""
        hypothesis, glm = self.hypothesis, self.hypothesis.glm
        if hypothesis.allocation is None:
            return hypothesis.tested_terms.estimate, self.sandwich.uncorrected[0]
        planned = TestedTerms(glm, hypothesis.tested)
        return planned.estimate, planned.sandwich.uncorrected[0]

    @property
    def fit(self) -> Floats:
        """The limit of fits to large resamples of the pilot's units, drawn in any planned allocation."""
        return self._resampled[0]

    @cached_property
    def covariance(self) -> Floats:
        """The tested coefficients' covariance (q, q) under the truth, in a study as large as the pilot.

        It is ARAᵀ with A = P^½·M^(−½). R and M are the pilot's robust and model-based covariances, and P is
        the model-based one under the truth. It is then rescaled to the planned study's ``inflation``, and for
        the attenuation of a typed effect by Breslow's rule for ties in Cox's model.
        """
        glm = self.hypothesis.tested_terms.glm
        planned = self.hypothesis.covariance(self.hypothesis.true_coefficients) / (
            glm.design.units.rows * self.hypothesis.glm.dispersion
        )
        transform = matrix_power(planned, 0.5) @ matrix_power(self.sandwich.model_based[0], -0.5)
        # A fit may shrink a true effect, such as a typed one. The pilot's estimate is already shrunk.
        attenuation = 1.0 if self.hypothesis.description.from_pilot else glm.attenuation
        return (
            transform
            @ self.sandwich.robust[0]
            @ transform.T
            * (self.inflation / self._pilot_inflation)
            / attenuation**2
        )

    @property
    def noncentrality(self) -> float:
        """The non-centrality for one row, dᵀV⁻¹d/m.

        Here d is the truth's distance from H0, V is ``covariance``, and m is the number of the pilot's rows.
        """
        difference, rows = self.hypothesis.difference, self.hypothesis.glm.design.units.rows
        return float(difference @ np.linalg.solve(self.covariance, difference)) / rows

    @property
    def degrees_of_freedom(self) -> RobustDegreesOfFreedom:
        """The rule that gives the test df_per_unit·(G − df_used) degrees of freedom with G units.

        The intercept and each column that is constant within the units use up one, as in an analysis of the
        units' means. ``df_per_unit`` makes the rule match the pilot's own degrees of freedom, and is then
        adjusted for the balance of any planned allocation.
        """
        glm, sandwich = self.hypothesis.glm, self.sandwich
        design, units = glm.design, glm.design.units
        # Each row is compared with its unit's first. ``unit_of_row`` is None where every row is a unit.
        first_row_x = design.x if units.unit_of_row is None else design.x[units.first_rows[units.unit_of_row]]
        constant_columns = int((design.x == first_row_x)[:, design.slopes].all(axis=0).sum())
        df_used = min(constant_columns + 1, units.count - 1)
        balance = 1.0
        if (allocation := self.hypothesis.allocation) is not None:
            balance = _df_per_unit(allocation.shares) / _df_per_unit(
                np.bincount(allocation.groups) / units.count
            )
        return RobustDegreesOfFreedom(
            rows_per_unit=units.mean_size,
            df_used=df_used,
            df_per_unit=float(sandwich.df[0]) * balance / (units.count - df_used),
            pilot_df=float(sandwich.df[0]),
            design_effect=self.inflation / glm.dispersion,
        )

    def resampled_difference(self, difference: Floats) -> Floats:
        """Convert ``difference``, a distance from H0 in the planned study, to one in resamples of the pilot.

        The result has the same non-centrality in resamples of the pilot's units, so it is as hard to detect.
        """
        return matrix_power(self._resampled[1], 0.5) @ matrix_power(self.covariance, -0.5) @ difference


def robust_variance_for(context: Context, hypothesis: Hypothesis) -> RobustVariance | None:
    """Return the robust variance if the test uses one, or None if it takes its variance from the model.

    With ``test.variance`` at 'auto', the test is robust where there are clusters or overdispersion. At
    'model', clusters raise ``NoAnswer``.
    """
    choice, cluster = context["test.variance"], context.design.roles.get("cluster")
    if cluster and choice == "model":
        raise NoAnswer(
            f"The model's variance takes rows to be independent, which those of one '{cluster}' are not. Set "
            "test.variance to robust, or leave the cluster out."
        )
    is_robust = choice == "robust" or (choice == "auto" and (cluster or is_overdispersed(context.glm)))
    return RobustVariance(hypothesis) if is_robust else None
