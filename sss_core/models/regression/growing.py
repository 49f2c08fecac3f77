"""A block of samples that gain rows, and their fits at each size."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from sss_core.arrays import Flags, Floats
from sss_core.models.fitting import compiled
from sss_core.models.fitting.newton import Objective, minimise
from sss_core.models.fitting.samples import CountedSamples, DesignMatrix, Samples, join
from sss_core.models.regression.glm import GLM

_FEW_ROWS_PER_COLUMN = 8
_EXACTLY = 0.001


@dataclass(frozen=True)
class GrowingSamples:
    """A block's samples at one size, fitted by Newton's method."""

    glm: GLM
    size: int = 0
    sums: Floats | None = None
    """Xᵀy."""
    samples: Samples | None = None

    always_exact: ClassVar[bool] = False
    """Whether ``fit`` is exact without being asked."""

    def drawn_from(self) -> DesignMatrix:
        """The matrix whose rows ``add`` takes."""
        return self.glm.basis

    def cells(self) -> int:
        """About how many numbers one replicate works on at a time."""
        return self.glm.basis.rows * self.glm.design.outputs

    def add(self, rows: Samples, number: int) -> Self:
        sums = compiled.moments([rows], self.glm.response)[0]
        if self.sums is not None:
            sums += self.sums
        return replace(self, size=self.size + number, sums=sums, samples=join(self.samples, rows))

    @cached_property
    def objective(self) -> Objective:
        assert self.samples is not None
        in_units = self.glm.design.units.unit_of_row is not None
        samples = (
            self.samples.compact() if isinstance(self.samples, CountedSamples) and in_units else self.samples
        )
        return self.glm.objective(samples, self.sums)

    def _tolerance(self, size: int) -> float:
        # A few rows can give a fit whose loss is exp(η) of one far row, which keeps all of η's error.
        if self.glm.family.is_count and size < _FEW_ROWS_PER_COLUMN * self.glm.basis.columns:
            return _EXACTLY
        # Under a role, the coefficients themselves are held to 10⁻⁴, and not only their losses.
        return 0.004 if self.glm.design.structural_roles else 0.01

    def _along(
        self,
        stages: Sequence[Samples],
        tolerances: list[float],
        start: Floats,
        checkpoint: Callable[[], None],
    ) -> tuple[Floats, Flags]:
        return self.glm.problem.minima(stages, np.zeros(1), start, tolerances, 0.0, checkpoint)[:2]

    @property
    def follows_paths(self) -> bool:
        """Whether ``fit_along`` serves it."""
        return self.glm.has_outcome_distribution and self.glm.family.likelihood is not None

    def fit_along(
        self, stages: Sequence[Samples], sizes: Sequence[int], start: Floats, checkpoint: Callable[[], None]
    ) -> tuple[Floats, Flags]:
        """The fits at several sizes in one go, of samples that start from no rows and gain ``stages``."""
        return self._along(stages, [self._tolerance(size) for size in sizes], start, checkpoint)

    def fit(
        self, start: Floats, checkpoint: Callable[[], None], *, exactly: bool = False
    ) -> tuple[Floats, Flags]:
        tolerance = _EXACTLY if exactly else self._tolerance(self.size)
        if not self.follows_paths:
            return minimise(self.objective, start, tolerance=tolerance, checkpoint=checkpoint)
        coefficients, converged = self._along([self.objective.samples], [tolerance], start, checkpoint)
        return coefficients[0], converged[0]

    def precision(self, coefficients: Floats) -> Floats:
        """XᵀWX + P at ``coefficients``."""
        return self.objective.hessian(self.objective.mean(self.objective.linear(coefficients)))

    def half_deviance(self, coefficients: Floats) -> Floats:
        """Half the deviance of each sample at ``coefficients``, up to a constant of the sample."""
        return replace(self.objective, penalty=0 * self.glm.penalty).value(coefficients)
