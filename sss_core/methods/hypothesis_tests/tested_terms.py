"""The coefficients that are tested, and what the pilot shows of them whatever the effect to detect."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sss_core.arrays import Floats, Integers
from sss_core.design.matrix import Design
from sss_core.design.terms import Term
from sss_core.errors import listing
from sss_core.methods.hypothesis_tests.contrast import Contrast, contrast_of
from sss_core.methods.hypothesis_tests.groups import Groups, groups_of
from sss_core.methods.spec import NoAnswer
from sss_core.models.diagnostics.sandwich import Sandwich, sandwich
from sss_core.models.regression.glm import GLM
from sss_core.models.regression.likelihood import VANISHING_PENALTY, maximum_likelihood


@dataclass(frozen=True, eq=False)
class TestedTerms:
    glm: GLM
    tested: Integers
    """Columns of the design."""

    @property
    def design(self) -> Design:
        return self.glm.design

    @property
    def terms(self) -> list[Term]:
        return [self.design.terms[column] for column in self.tested]

    @cached_property
    def groups(self) -> Groups | None:
        return groups_of(self.design, self.tested)

    @cached_property
    def estimate(self) -> Floats:
        return maximum_likelihood(self.glm)

    @cached_property
    def is_separable(self) -> bool:
        return self.glm.family.classifies and self.glm.loss("error-rate", self.estimate)[0] == 0

    @cached_property
    def has_estimate(self) -> bool:
        """One that exists does not care how small a vanishing penalty is."""
        moved = self.estimate - maximum_likelihood(self.glm, penalty=1e-8)
        return bool(np.abs(moved[0][:, self.tested]).max() <= 0.1)

    def check_estimate(self) -> None:
        if not self.has_estimate:
            raise NoAnswer(
                f"The pilot has no finite estimate for {listing(term.name for term in self.terms)}: some "
                "level goes with one outcome only. Type the effect, pool rare levels, or test another "
                "feature."
            )

    @cached_property
    def sandwich(self) -> Sandwich:
        objective = self.glm.objective(self.glm.whole_pilot).penalised(VANISHING_PENALTY)
        return sandwich(self.glm, objective, self.estimate, self.design.parameter_indices(self.tested))

    @cached_property
    def residual_columns(self) -> Floats:
        """The part of the tested columns that the others do not explain."""
        others, own = np.delete(self.design.x, self.tested, axis=1), self.design.x[:, self.tested]
        return own - others @ np.linalg.lstsq(others.T @ others, others.T @ own)[0] if others.size else own

    def steps(self, between_groups: bool) -> Floats:
        """How far each tested column moves: from one group to the other, or else by one unit."""
        if between_groups and self.groups is not None:
            return np.ptp(self.design.x[:, self.tested], axis=0)
        return np.array([1 / term.scale for term in self.terms])

    def contrast(self, between_groups: bool) -> Contrast | None:
        return contrast_of(self.glm, self.tested, self.groups, self.steps(between_groups))
