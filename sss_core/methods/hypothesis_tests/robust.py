"""Power with a robust variance: the pilot's design effect, carried over to the effect to detect."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from sss_core.arrays import Floats
from sss_core.errors import listing
from sss_core.methods.facts import RobustDegreesOfFreedom
from sss_core.methods.hypothesis_tests.hypothesis import Hypothesis
from sss_core.methods.hypothesis_tests.tested_terms import TestedTerms
from sss_core.methods.spec import Context, NoAnswer
from sss_core.models.diagnostics.sandwich import Sandwich, matrix_power
from sss_core.models.regression.glm import GLM

_OVERDISPERSION_LEVEL = 0.05


def is_overdispersed(glm: GLM) -> bool:
    """Whether counts over an exposure, or successes out of trials, clearly vary more than the model says.

    Pearson's χ² sees it in every row alike. The plain squares see it in the large rows, which drive a test.
    """
    if not glm.design.roles.keys() & {"exposure", "trials"} or glm.given_dispersion is not None:
        return False
    statistic, degrees = glm.pearson
    residual, variance, leverage = glm.residuals
    expected = variance * np.maximum(1 - leverage, 1e-9)
    scale = (2 * expected**2 + expected).sum() / (2 * expected.sum())
    chances = special.chdtrc([degrees, expected.sum() / scale], [statistic, (residual**2).sum() / scale])
    return bool(chances.min() < _OVERDISPERSION_LEVEL)


def _degrees_each(shares: Floats) -> float:
    """Satterthwaite's for each unit of two large groups."""
    return float((1 / shares).sum() ** 2 / (1 / shares**3).sum())


@dataclass(frozen=True, eq=False)
class RobustVariance:
    hypothesis: Hypothesis

    @cached_property
    def sandwich(self) -> Sandwich:
        glm = self.hypothesis.tested_terms.glm
        places = self.hypothesis.parameter_indices
        found = self.hypothesis.tested_terms.sandwich
        floor = 1e-12 * found.model.max() * glm.dispersion
        if (
            not found.estimable[0]
            or found.df[0] <= len(places) - 1
            or np.linalg.eigvalsh(found.uncorrected)[0, 0] < floor
        ):
            unit = "cluster" if "cluster" in glm.design.roles else "row"
            raise NoAnswer(
                "The pilot cannot show how the effect of "
                f"{listing(self.hypothesis.description.tested or ())} varies from {unit} to {unit}: it "
                "rests on too few of them, or some level goes with one outcome only. Test fewer terms, "
                f"pool rare levels, or collect more {unit}s."
            )
        return found

    @cached_property
    def unit_contributions(self) -> Floats:
        """Each unit's part of the robust variance, in units of the model's.

        A group's variance goes as one over its information, so an allocation changes its units' say.
        """
        hypothesis, subject, allocation = (
            self.hypothesis,
            self.hypothesis.tested_terms,
            self.hypothesis.allocation,
        )
        if allocation is None or subject.groups is None:
            return self.sandwich.unit_contributions[0]

        def parts(glm: GLM, coefficients: Floats) -> Floats:
            assert subject.groups is not None
            variance = glm.whole_pilot.weigh(glm.family.variance(glm.mean(coefficients)))[0, 0]
            inverse = 1 / np.bincount(subject.groups.group_of_row, variance)
            return inverse / inverse.sum()

        says = parts(hypothesis.glm, hypothesis.true_coefficients) / parts(subject.glm, subject.estimate)
        return self.sandwich.unit_contributions[0] * says[allocation.groups]

    @cached_property
    def _shown(self) -> float:
        """The pilot's robust variance over the model's, for φ = 1."""
        return (
            float(np.trace(np.linalg.solve(self.sandwich.model[0], self.sandwich.robust[0])))
            / self.hypothesis.df_tested
        )

    @cached_property
    def inflation(self) -> float:
        """The same in the planned study."""
        hypothesis, subject = self.hypothesis, self.hypothesis.tested_terms
        glm, dispersion = subject.glm, hypothesis.glm.dispersion
        inflation = self._shown * float(
            self.unit_contributions.sum() / self.sandwich.unit_contributions[0].sum()
        )
        if glm.family.is_count and hypothesis.spec.baseline is not None:
            # Rows that differ by a factor add a variance that grows with the square of their mean.
            grown = float(
                hypothesis.glm.average(hypothesis.mean(hypothesis.true_coefficients))[0, 0]
                / glm.response.mean()
            )
            inflation += max(inflation - dispersion, 0) * max(grown - 1, 0)
        # Assigning whole clusters gains nothing, whatever a few of them happen to show.
        is_clustered = hypothesis.description.groups_are_clusters and glm.design.units.mean_size > 1
        return max(inflation, dispersion) if is_clustered else inflation

    @cached_property
    def _resampled(self) -> tuple[Floats, Floats]:
        """Where fits to large samples of the pilot's own units settle, and how the tested part varies."""
        hypothesis, glm = self.hypothesis, self.hypothesis.glm
        if hypothesis.allocation is None:
            return hypothesis.tested_terms.estimate, self.sandwich.uncorrected[0]
        planned = TestedTerms(glm, hypothesis.tested)
        return planned.estimate, planned.sandwich.uncorrected[0]

    @property
    def fit(self) -> Floats:
        return self._resampled[0]

    @cached_property
    def covariance(self) -> Floats:
        """Of the tested coefficients in a study as large as the pilot, if the truth holds.

        The model says how the variance changes with the effect, and the pilot by what factor it is wrong.
        """
        glm = self.hypothesis.tested_terms.glm
        planned = self.hypothesis.covariance(self.hypothesis.true_coefficients) / (
            glm.design.units.rows * self.hypothesis.glm.dispersion
        )
        carry = matrix_power(planned, 0.5) @ matrix_power(self.sandwich.model[0], -0.5)
        # A typed effect is the true one. The pilot's estimate is already as the fit shows it.
        shown = 1.0 if self.hypothesis.description.from_pilot else glm.attenuation
        return carry @ self.sandwich.robust[0] @ carry.T * (self.inflation / self._shown) / shown**2

    @property
    def noncentrality(self) -> float:
        """Per row."""
        difference, rows = self.hypothesis.difference, self.hypothesis.glm.design.units.rows
        return float(difference @ np.linalg.solve(self.covariance, difference)) / rows

    @property
    def degrees_of_freedom(self) -> RobustDegreesOfFreedom:
        """Each column that is constant within the units costs one, as in an analysis of their means."""
        glm, found = self.hypothesis.glm, self.sandwich
        design, units = glm.design, glm.design.units
        leading = design.x if units.unit_of_row is None else design.x[units.first_rows[units.unit_of_row]]
        constant = int((design.x == leading)[:, design.slopes].all(axis=0).sum())
        spent = min(constant + 1, units.count - 1)
        balance = 1.0
        if (allocation := self.hypothesis.allocation) is not None:
            balance = _degrees_each(allocation.shares) / _degrees_each(
                np.bincount(allocation.groups) / units.count
            )
        return RobustDegreesOfFreedom(
            rows_per_unit=units.mean_size,
            df_used=spent,
            df_per_unit=float(found.df[0]) * balance / (units.count - spent),
            pilot_df=float(found.df[0]),
            design_effect=self.inflation / glm.dispersion,
        )

    def resampled_difference(self, difference: Floats) -> Floats:
        """What is as hard to detect in samples of the pilot's own units as ``difference`` is in new ones."""
        return matrix_power(self._resampled[1], 0.5) @ matrix_power(self.covariance, -0.5) @ difference


def robust_variance_for(context: Context, hypothesis: Hypothesis) -> RobustVariance | None:
    """None where the test takes its variance from the model."""
    asked, cluster = context["test.variance"], context.design.roles.get("cluster")
    if cluster and asked == "model":
        raise NoAnswer(
            f"The model's variance takes rows to be independent, which those of one '{cluster}' are not. Set "
            "test.variance to robust, or leave the cluster out."
        )
    is_robust = asked == "robust" or (asked == "auto" and (cluster or is_overdispersed(context.glm)))
    return RobustVariance(hypothesis) if is_robust else None
