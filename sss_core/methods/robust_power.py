"""Power with a robust variance: the pilot's design effect, carried over to the effect to detect."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from sss_core.arrays import Floats
from sss_core.errors import listing
from sss_core.methods.effects.subject import Subject
from sss_core.methods.facts import FewUnits
from sss_core.methods.hypothesis import Hypothesis
from sss_core.methods.spec import Context, NoAnswer
from sss_core.models.glm import GLM
from sss_core.models.robust import Sandwich, matrix_power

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
class RobustPilot:
    hypothesis: Hypothesis

    @cached_property
    def found(self) -> Sandwich:
        glm = self.hypothesis.subject.glm
        places = self.hypothesis.places
        found = self.hypothesis.subject.sandwich
        floor = 1e-12 * found.model.max() * glm.dispersion
        if (
            not found.estimable[0]
            or found.degrees[0] <= len(places) - 1
            or np.linalg.eigvalsh(found.plain)[0, 0] < floor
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
    def shares(self) -> Floats:
        """Each unit's part of the robust variance, in units of the model's.

        A group's variance goes as one over its information, so an allocation changes its units' say.
        """
        hypothesis, subject, allocation = self.hypothesis, self.hypothesis.subject, self.hypothesis.allocation
        if allocation is None or subject.groups is None:
            return self.found.shares[0]

        def parts(glm: GLM, coefficients: Floats) -> Floats:
            assert subject.groups is not None
            variance = glm.whole.weigh(glm.family.variance(glm.mean(coefficients)))[0, 0]
            inverse = 1 / np.bincount(subject.groups.of_row, variance)
            return inverse / inverse.sum()

        says = parts(hypothesis.glm, hypothesis.truth) / parts(subject.glm, subject.estimate)
        return self.found.shares[0] * says[allocation.groups]

    @cached_property
    def _shown(self) -> float:
        """The pilot's robust variance over the model's, for φ = 1."""
        return (
            float(np.trace(np.linalg.solve(self.found.model[0], self.found.robust[0])))
            / self.hypothesis.degrees
        )

    @cached_property
    def inflation(self) -> float:
        """The same in the planned study."""
        hypothesis, subject = self.hypothesis, self.hypothesis.subject
        glm, dispersion = subject.glm, hypothesis.glm.dispersion
        inflation = self._shown * float(self.shares.sum() / self.found.shares[0].sum())
        if glm.family.is_count and hypothesis.question.baseline is not None:
            # Rows that differ by a factor add a variance that grows with the square of their mean.
            grown = float(
                hypothesis.glm.average(hypothesis.mean(hypothesis.truth))[0, 0] / glm.response.mean()
            )
            inflation += max(inflation - dispersion, 0) * max(grown - 1, 0)
        # Assigning whole clusters gains nothing, whatever a few of them happen to show.
        is_clustered = hypothesis.description.groups_are_clusters and glm.design.units.size > 1
        return max(inflation, dispersion) if is_clustered else inflation

    @cached_property
    def _resampled(self) -> tuple[Floats, Floats]:
        """Where fits to large samples of the pilot's own units settle, and how the tested part varies."""
        hypothesis, glm = self.hypothesis, self.hypothesis.glm
        if hypothesis.allocation is None:
            return hypothesis.subject.estimate, self.found.plain[0]
        planned = Subject(glm, hypothesis.tested)
        return planned.estimate, planned.sandwich.plain[0]

    @property
    def fit(self) -> Floats:
        return self._resampled[0]

    @cached_property
    def covariance(self) -> Floats:
        """Of the tested coefficients in a study as large as the pilot, if the truth holds.

        The model says how the variance changes with the effect, and the pilot by what factor it is wrong.
        """
        glm = self.hypothesis.subject.glm
        planned = self.hypothesis.covariance(self.hypothesis.truth) / (
            glm.design.units.rows * self.hypothesis.glm.dispersion
        )
        carry = matrix_power(planned, 0.5) @ matrix_power(self.found.model[0], -0.5)
        # A typed effect is the true one. The pilot's estimate is already as the fit shows it.
        shown = 1.0 if self.hypothesis.description.from_pilot else glm.attenuation
        return carry @ self.found.robust[0] @ carry.T * (self.inflation / self._shown) / shown**2

    @property
    def noncentrality(self) -> float:
        """Per row."""
        difference, rows = self.hypothesis.difference, self.hypothesis.glm.design.units.rows
        return float(difference @ np.linalg.solve(self.covariance, difference)) / rows

    @property
    def units(self) -> FewUnits:
        """Each column that is constant within the units costs one, as in an analysis of their means."""
        glm, found = self.hypothesis.glm, self.found
        design, units = glm.design, glm.design.units
        leading = design.x if units.of_row is None else design.x[units.first_rows[units.of_row]]
        constant = int((design.x == leading)[:, design.slopes].all(axis=0).sum())
        spent = min(constant + 1, units.count - 1)
        balance = 1.0
        if (allocation := self.hypothesis.allocation) is not None:
            balance = _degrees_each(allocation.shares) / _degrees_each(
                np.bincount(allocation.groups) / units.count
            )
        return FewUnits(
            rows_each=units.size,
            spent=spent,
            degrees_each=float(found.degrees[0]) * balance / (units.count - spent),
            pilot_degrees=float(found.degrees[0]),
            design_effect=self.inflation / glm.dispersion,
        )

    def resampled_difference(self, difference: Floats) -> Floats:
        """What is as hard to detect in samples of the pilot's own units as ``difference`` is in new ones."""
        return matrix_power(self._resampled[1], 0.5) @ matrix_power(self.covariance, -0.5) @ difference


def robust_pilot(context: Context, hypothesis: Hypothesis) -> RobustPilot | None:
    """None where the test takes its variance from the model."""
    asked, cluster = context["test.variance"], context.design.roles.get("cluster")
    if cluster and asked == "model":
        raise NoAnswer(
            f"The model's variance takes rows to be independent, which those of one '{cluster}' are not. Set "
            "test.variance to robust, or leave the cluster out."
        )
    is_robust = asked == "robust" or (asked == "auto" and (cluster or is_overdispersed(context.glm)))
    return RobustPilot(hypothesis) if is_robust else None
