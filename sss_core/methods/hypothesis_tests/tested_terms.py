"""The terms that are tested, and what the pilot (the data in hand) shows of them, whatever the effect."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sss_core.arrays import Floats, Integers
from sss_core.design.matrix import Design
from sss_core.design.terms import Term
from sss_core.errors import quote_names
from sss_core.methods.hypothesis_tests.contrast import Contrast, contrast_of
from sss_core.methods.hypothesis_tests.groups import Groups, groups_of
from sss_core.methods.spec import NoAnswer
from sss_core.models.diagnostics.sandwich import Sandwich, sandwich
from sss_core.models.regression.glm import GLM
from sss_core.models.regression.likelihood import VANISHING_PENALTY, maximum_likelihood

_PROBE_PENALTY = 1e-8
"""A second negligible ridge penalty, whose fit is compared with the usual one. It was set by judgement."""
_LARGEST_DRIFT = 0.1
"""How far a finite standardised coefficient may differ between those two fits. It was set by judgement."""


@dataclass(frozen=True, eq=False)
class TestedTerms:
    """The tested columns of the pilot's GLM, with their estimates and the groups that they make."""

    glm: GLM
    tested: Integers
    """The indices of the design's columns that are tested."""

    @property
    def design(self) -> Design:
        """The pilot's standardised design matrix, with its target."""
        return self.glm.design

    @property
    def terms(self) -> list[Term]:
        """The description of each tested column: its feature, any level, and its scale."""
        return [self.design.terms[column] for column in self.tested]

    @cached_property
    def groups(self) -> Groups | None:
        """The groups compared, or None unless one plain feature is tested, with levels or two values."""
        return groups_of(self.design, self.tested)

    @cached_property
    def estimate(self) -> Floats:
        """The maximum-likelihood estimate of all the standardised coefficients: (1, outputs, columns)."""
        return maximum_likelihood(self.glm)

    @cached_property
    def is_separable(self) -> bool:
        """Whether the target has classes, and the fit misclassifies no row (complete separation)."""
        return self.glm.family.classifies and self.glm.loss("error-rate", self.estimate)[0] == 0

    @cached_property
    def has_estimate(self) -> bool:
        """Whether the tested coefficients have a finite maximum-likelihood estimate.

        A finite estimate hardly depends on the size of a negligible penalty, whereas an infinite one does.
        """
        drift = self.estimate - maximum_likelihood(self.glm, penalty=_PROBE_PENALTY)
        return bool(np.abs(drift[0][:, self.tested]).max() <= _LARGEST_DRIFT)

    def check_estimate(self) -> None:
        """Raise ``NoAnswer`` unless the tested coefficients have a finite estimate."""
        if not self.has_estimate:
            raise NoAnswer(
                f"The pilot has no finite estimate for {quote_names(term.name for term in self.terms)}: some "
                "level goes with one outcome only. Type the effect, pool rare levels, or test another "
                "feature."
            )

    @cached_property
    def sandwich(self) -> Sandwich:
        """The robust and the model-based covariance of the tested coefficients, at the pilot's estimate."""
        objective = self.glm.objective(self.glm.whole_pilot).penalised(VANISHING_PENALTY)
        return sandwich(self.glm, objective, self.estimate, self.design.parameter_indices(self.tested))

    @cached_property
    def residual_columns(self) -> Floats:
        """The residuals of the tested columns from least squares on the other columns: (rows, tested)."""
        others, tested_x = np.delete(self.design.x, self.tested, axis=1), self.design.x[:, self.tested]
        if not others.size:
            return tested_x
        return tested_x - others @ np.linalg.lstsq(others.T @ others, others.T @ tested_x)[0]

    def steps(self, between_groups: bool) -> Floats:
        """Return the change in each standardised tested column that the effect refers to.

        It is the change from the reference group to the other if ``between_groups`` and there are groups, and
        else one unit of the feature.
        """
        if between_groups and self.groups is not None:
            return np.ptp(self.design.x[:, self.tested], axis=0)
        return np.array([1 / term.scale for term in self.terms])

    def contrast(self, between_groups: bool) -> Contrast | None:
        """Return the map from coefficients to means over those ``steps``, or None with no one reference."""
        return contrast_of(self.glm, self.tested, self.groups, self.steps(between_groups))
