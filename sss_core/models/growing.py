"""A block of samples that gain rows, and their fits at each size."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from sss_core.arrays import Flags, Floats
from sss_core.models.glm import GLM
from sss_core.models.newton import Objective, minimise, minimise_quickly
from sss_core.models.samples import Basis, Counted, Samples, join, moment

_WILD_LOG_RATIO = 3.0
_FEW_ROWS_PER_COLUMN = 8


@dataclass(frozen=True)
class Growing:
    """A block's samples at one size, fitted by Newton's method."""

    glm: GLM
    size: int = 0
    sums: Floats | None = None
    """Xᵀy."""
    samples: Samples | None = None

    always_exact: ClassVar[bool] = False
    """Whether ``fit`` is exact without being asked."""

    def drawn_from(self) -> Basis:
        """The matrix whose rows ``add`` takes."""
        return self.glm.basis

    def cells(self) -> int:
        """About how many numbers one replicate works on at a time."""
        return self.glm.basis.rows * self.glm.design.outputs

    def add(self, rows: Samples, number: int) -> Self:
        sums = moment(rows, self.glm.response)
        if self.sums is not None:
            sums += self.sums
        return replace(self, size=self.size + number, sums=sums, samples=join(self.samples, rows))

    @cached_property
    def objective(self) -> Objective:
        assert self.samples is not None
        in_units = self.glm.design.units.of_row is not None
        samples = self.samples.compact() if isinstance(self.samples, Counted) and in_units else self.samples
        return self.glm.objective(samples, self.sums)

    def fit(self, start: Floats, pulse: Callable[[], None], *, exactly: bool = False) -> tuple[Floats, Flags]:
        if self.glm.family.is_count:
            # From a start that overshoots a count, Newton lowers η by only one a step.
            top = self.objective.linear(start).max(axis=(1, 2))
            wild = top > np.log(self.glm.response.max()) + _WILD_LOG_RATIO
            start = np.where(wild[:, None, None], self.glm.coefficients, start)
            # A few rows can give a fit whose loss is exp(η) of one far row, which keeps all of η's error.
            exactly |= self.size < _FEW_ROWS_PER_COLUMN * self.glm.basis.columns
        # Under a role, the coefficients themselves are held to 10⁻⁴, and not only their losses.
        tolerance = 0.004 if self.glm.design.structure else 0.01
        if self.glm.suits_single_precision and not exactly:
            return minimise_quickly(self.objective, start, tolerance=tolerance, checkpoint=pulse)
        return minimise(self.objective, start, tolerance=0.001 if exactly else tolerance, checkpoint=pulse)

    def precision(self, coefficients: Floats) -> Floats:
        """XᵀWX + P at ``coefficients``."""
        return self.objective.hessian(self.objective.mean(self.objective.linear(coefficients)))

    def misfit(self, coefficients: Floats) -> Floats:
        """Half the deviance of each sample at ``coefficients``, up to a constant of the sample."""
        return replace(self.objective, penalty=0 * self.glm.penalty).value(coefficients)
