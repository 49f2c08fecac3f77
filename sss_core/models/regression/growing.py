"""A block of samples that gain rows, and their fits at each size.

A replicate is one stream of rows drawn from the pilot (the data in hand), and its sample of size k is its
first k rows. A block is a batch of replicates that are fitted together. Coefficients have the shape
(fits, outputs, columns), with one fit for each replicate and one output for each linear predictor η. P is the
penalty matrix, and φ the dispersion.
"""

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
"""For a count target, a sample with fewer rows for each column than this gets the tight tolerance.

It was set by judgement, to keep the losses of small Poisson samples within 10⁻⁴ of an exact fit's.
"""
_TIGHT_TOLERANCE = 0.001
"""The tolerance of a fit that must be all but exact. The error left in η is about a tolerance squared."""
_ROLE_TOLERANCE = 0.004
"""The tolerance if a column has a role other than weights, such as naming clusters or giving exposure.

The coefficients, and not only the losses, are then held to 10⁻⁴.
"""
_DEFAULT_TOLERANCE = 0.01
"""The tolerance of any other fit, which leaves an error of about 10⁻⁴ in η."""


@dataclass(frozen=True)
class GrowingSamples:
    """A block's samples, of ``size`` rows each, which are fitted by Newton's method."""

    glm: GLM
    size: int = 0
    sums: Floats | None = None
    """Each sample's Xᵀy (fits, outputs, columns), or None before any rows are added."""
    samples: Samples | None = None
    """The rows that each sample holds, or None before any are added."""

    always_exact: ClassVar[bool] = False
    """Whether ``fit`` gives the exact minimum even without ``exactly``."""

    def drawn_from(self) -> DesignMatrix:
        """Return the matrix from which the rows given to ``add`` must be drawn."""
        return self.glm.basis

    def cells(self) -> int:
        """Return about how many numbers one replicate works on at a time, from which blocks are sized."""
        return self.glm.basis.rows * self.glm.design.outputs

    def add(self, rows: Samples, number: int) -> Self:
        """Return these samples with ``rows`` added, which raises their size by ``number``."""
        sums = compiled.moments([rows], self.glm.response)[0]
        if self.sums is not None:
            sums += self.sums
        return replace(self, size=self.size + number, sums=sums, samples=join(self.samples, rows))

    @cached_property
    def objective(self) -> Objective:
        """The penalised objective of the samples as they stand."""
        assert self.samples is not None
        # ``unit_of_row`` is None unless there are clusters or trials.
        has_grouped_rows = self.glm.design.units.unit_of_row is not None
        samples = self.samples
        if isinstance(samples, CountedSamples) and has_grouped_rows:
            samples = samples.compact()  # As lists, if they hold few distinct rows.
        return self.glm.objective(samples, self.sums)

    def _tolerance(self, size: int) -> float:
        """Return the tolerance to which samples of ``size`` rows are fitted."""
        # A few rows can give a fit whose loss is exp(η) of one far row, which keeps all of η's error.
        if self.glm.family.is_count and size < _FEW_ROWS_PER_COLUMN * self.glm.basis.columns:
            return _TIGHT_TOLERANCE
        return _ROLE_TOLERANCE if self.glm.design.structural_roles else _DEFAULT_TOLERANCE

    def _fit_stages(
        self,
        stages: Sequence[Samples],
        tolerances: list[float],
        start: Floats,
        checkpoint: Callable[[], None],
    ) -> tuple[Floats, Flags]:
        """Return the coefficients and the flags of convergence after each stage, each by stage and fit."""
        # The problem takes Xᵀy from the pilot's response, so ``moments`` is zero. The ``gap`` is zero too.
        return self.glm.problem.minima(stages, np.zeros(1), start, tolerances, 0.0, checkpoint)[:2]

    @property
    def can_fit_in_stages(self) -> bool:
        """Whether ``fit_in_stages`` can be used: the family has a compiled likelihood, and is not Cox's."""
        return self.glm.has_outcome_distribution and self.glm.family.likelihood is not None

    def fit_in_stages(
        self, stages: Sequence[Samples], sizes: Sequence[int], start: Floats, checkpoint: Callable[[], None]
    ) -> tuple[Floats, Flags]:
        """Fit, at several ``sizes`` in one call, samples that start empty and gain each of ``stages``.

        Return the coefficients (stages, fits, outputs, columns), and which fits converged (stages, fits).
        ``checkpoint`` is called now and then, and may raise to cancel the work.
        """
        return self._fit_stages(stages, [self._tolerance(size) for size in sizes], start, checkpoint)

    def fit(
        self, start: Floats, checkpoint: Callable[[], None], *, exactly: bool = False
    ) -> tuple[Floats, Flags]:
        """Fit the samples from ``start``, and return their coefficients and which fits converged.

        ``exactly`` asks for the tight tolerance. ``checkpoint`` may raise to cancel the work.
        """
        tolerance = _TIGHT_TOLERANCE if exactly else self._tolerance(self.size)
        if not self.can_fit_in_stages:
            return minimise(self.objective, start, tolerance=tolerance, checkpoint=checkpoint)
        coefficients, converged = self._fit_stages([self.objective.samples], [tolerance], start, checkpoint)
        return coefficients[0], converged[0]

    def precision(self, coefficients: Floats) -> Floats:
        """Return each sample's XᵀWX + P at ``coefficients``: its information plus the penalty, for φ = 1."""
        return self.objective.hessian(self.objective.mean(self.objective.linear(coefficients)))

    def half_deviance(self, coefficients: Floats) -> Floats:
        """Return half of each sample's total deviance at ``coefficients``, up to a constant of the sample."""
        return replace(self.objective, penalty=0 * self.glm.penalty).value(coefficients)
