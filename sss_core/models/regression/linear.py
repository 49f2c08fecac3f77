"""Least squares. Its deviance is quadratic, so a fit and its loss need only the sums [X y]ᵀ[X y]."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from sss_core.arrays import Flags, Floats
from sss_core.design.families.spec import LIKELIHOOD_LOSSES
from sss_core.models.fitting import compiled
from sss_core.models.fitting.newton import minimise
from sss_core.models.fitting.samples import DesignMatrix, ListedSamples, Samples
from sss_core.models.regression.glm import GLM
from sss_core.models.regression.growing import GrowingSamples


@dataclass(frozen=True, eq=False)
class LinearModel(GLM):
    minimised_losses: ClassVar[tuple[str, ...]] = (*LIKELIHOOD_LOSSES, "mse")

    @cached_property
    def with_response(self) -> DesignMatrix:
        return DesignMatrix(np.column_stack([self.basis.x, self.response[0]]))

    def refit(self, samples: Samples, fits: int) -> Floats:
        """One Newton step is exact."""
        start = np.repeat(self.coefficients, fits, axis=0)
        return minimise(self.objective(samples), start, tolerance=np.inf)[0]

    def deviance(self, coefficients: Floats, *, quickly: bool = False) -> Floats:
        solution, squares = self.least_squares
        error = coefficients[:, 0] - solution
        return (squares + np.einsum("fi,fi->f", error @ self.information, error)) / self.basis.rows

    def mean_deviance(self, coefficients: Floats, covariance: Floats, normal: Floats) -> Floats:
        """Exact, with no draw."""
        spread = np.einsum("fij,ij->f", covariance, self.information) / self.basis.rows
        return self.deviance(coefficients) + spread

    def loss(self, name: str, coefficients: Floats, counts: Floats | None = None) -> Floats:
        if name == "mse" and counts is None:
            return self.deviance(coefficients) * self.design.y_scale**2
        return super().loss(name, coefficients, counts)


@dataclass(frozen=True)
class RunningSums(GrowingSamples):
    """``sums`` is [X y]ᵀ[X y], with the penalty added to XᵀX. The rows stay unlisted."""

    always_exact: ClassVar[bool] = True

    def drawn_from(self) -> DesignMatrix:
        assert isinstance(self.glm, LinearModel)
        return self.glm.with_response

    def cells(self) -> int:
        return self.glm.basis.rows // 4

    def add(self, rows: Samples, number: int) -> Self:
        sums = compiled.add_squares(self.glm.penalty if self.sums is None else self.sums, rows)
        return replace(self, size=self.size + number, sums=sums)

    def fit_along(
        self, stages: Sequence[Samples], sizes: Sequence[int], start: Floats, checkpoint: Callable[[], None]
    ) -> tuple[Floats, Flags]:
        found = compiled.regressions(self.glm.penalty if self.sums is None else self.sums, stages)
        return found[:, :, None], np.ones(found.shape[:2], bool)

    def fit(
        self, start: Floats, checkpoint: Callable[[], None], *, exactly: bool = False
    ) -> tuple[Floats, Flags]:
        no_rows = ListedSamples(self.drawn_from(), np.zeros((len(start), 0), int))
        coefficients, converged = self.fit_along([no_rows], [self.size], start, checkpoint)
        return coefficients[0], converged[0]

    def precision(self, coefficients: Floats) -> Floats:
        assert self.sums is not None
        return self.sums[:, :-1, :-1]

    def half_deviance(self, coefficients: Floats) -> Floats:
        assert self.sums is not None
        extended = np.concatenate([coefficients, -np.ones((len(coefficients), 1, 1))], axis=2)
        penalty = ((coefficients @ self.glm.penalty) * coefficients).sum(axis=(1, 2))
        return (((extended @ self.sums) * extended).sum(axis=(1, 2)) - penalty) / 2
