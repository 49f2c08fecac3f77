"""Power with a robust variance: the pilot's design effect, carried over to the effect to detect."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from sss_core.arrays import Floats
from sss_core.errors import listing
from sss_core.methods.curves import Curve
from sss_core.methods.facts import FewUnits
from sss_core.methods.hypothesis import Hypothesis
from sss_core.methods.spec import Context, NoAnswer
from sss_core.models.glm import GLM
from sss_core.models.likelihood import VANISHING_PENALTY, maximum_likelihood
from sss_core.models.robust import Sandwich, matrix_power, sandwich
from sss_core.resampling.replicates import INTERVAL_ENDS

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


@dataclass(frozen=True, eq=False)
class RobustPilot:
    hypothesis: Hypothesis

    @cached_property
    def fit(self) -> Floats:
        return maximum_likelihood(self.hypothesis.glm)

    @cached_property
    def found(self) -> Sandwich:
        glm, places = self.hypothesis.glm, self.hypothesis.places
        found = sandwich(glm, glm.objective(glm.whole).penalised(VANISHING_PENALTY), self.fit, places)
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
    def covariance(self) -> Floats:
        """Of the tested coefficients in a study as large as the pilot, if the truth holds.

        The model says how the variance changes with the effect, and the pilot by what factor it is wrong.
        """
        glm = self.hypothesis.glm
        planned = self.hypothesis.covariance(self.hypothesis.truth) / (glm.design.units.rows * glm.dispersion)
        carry = matrix_power(planned, 0.5) @ matrix_power(self.found.model[0], -0.5)
        # A typed effect is the true one. The pilot's estimate is already as the fit shows it.
        shown = 1.0 if self.hypothesis.description.from_pilot else glm.attenuation
        return carry @ self.found.robust[0] @ carry.T / shown**2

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
        inflation = np.trace(np.linalg.solve(found.model[0], found.robust[0])) / self.hypothesis.degrees
        return FewUnits(
            rows_each=units.size,
            spent=spent,
            degrees_each=float(found.degrees[0]) / (units.count - spent),
            pilot_degrees=float(found.degrees[0]),
            design_effect=float(inflation / glm.dispersion),
        )

    def with_pilot_interval(self, curve: Curve) -> Curve:
        """m* goes as the variance, which is about a χ², on fewer degrees of freedom with heavy tails."""
        shares = self.found.shares[0]
        seen = 2 * shares.sum() ** 2 / max(((shares - shares.mean()) ** 2).sum(), 1e-300)
        degrees = min(float(self.found.degrees[0]), seen)
        low, high = degrees / special.chdtri(degrees, INTERVAL_ENDS)
        return replace(curve, pilot_factors=(float(low), float(high)))

    def resampled_difference(self, difference: Floats) -> Floats:
        """What is as hard to detect in samples of the pilot's own units as ``difference`` is in new ones."""
        return matrix_power(self.found.plain[0], 0.5) @ matrix_power(self.covariance, -0.5) @ difference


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
