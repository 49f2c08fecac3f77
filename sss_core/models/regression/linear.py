"""The gaussian linear model, fitted by penalised least squares.

Its deviance is quadratic in the coefficients, so a fit and its loss need only the sums of products
[X y]ᵀ[X y]. The pilot is the data in hand, from which samples are drawn. Coefficients are (fits, 1, columns),
so ``[:, 0]`` drops the axis of the single linear predictor η.
"""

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
    """A ``GLM`` for a gaussian target, with closed forms in place of passes over the rows."""

    minimised_losses: ClassVar[tuple[str, ...]] = (*LIKELIHOOD_LOSSES, "mse")
    """The losses that the whole pilot's fit minimises, which for least squares include the MSE."""

    @cached_property
    def with_response(self) -> DesignMatrix:
        """The matrix [X y]: the design, with the standardised target as its last column."""
        return DesignMatrix(np.column_stack([self.basis.x, self.response[0]]))

    def refit(self, samples: Samples, fits: int) -> Floats:
        """Return the coefficients of ``fits`` samples by one Newton step, which is exact here."""
        start = np.repeat(self.coefficients, fits, axis=0)
        return minimise(self.objective(samples), start, tolerance=np.inf)[0]

    def deviance(self, coefficients: Floats, *, quickly: bool = False) -> Floats:
        """Return each fit's mean squared error on the pilot's standardised target.

        For coefficients w it is (RSS + (w − ŵ)ᵀXᵀX(w − ŵ))/n, where ŵ is the least-squares fit to the pilot's
        n rows and RSS its residual sum of squares.
        """
        solution, residual_squares = self.least_squares
        error = coefficients[:, 0] - solution
        return (residual_squares + np.einsum("fi,fi->f", error @ self.information, error)) / self.basis.rows

    def mean_deviance(self, coefficients: Floats, covariance: Floats, normal: Floats) -> Floats:
        """Return the exact mean deviance over a normal distribution about each fit; ``normal`` is unused.

        It is the deviance at the fit plus tr(covariance·XᵀX)/n.
        """
        variance_term = np.einsum("fij,ij->f", covariance, self.information) / self.basis.rows
        return self.deviance(coefficients) + variance_term

    def loss(self, name: str, coefficients: Floats, counts: Floats | None = None) -> Floats:
        """Return each fit's loss ``name``. The MSE on the pilot is the deviance in the target's units."""
        if name == "mse" and counts is None:
            return self.deviance(coefficients) * self.design.y_scale**2
        return super().loss(name, coefficients, counts)


@dataclass(frozen=True)
class RunningSums(GrowingSamples):
    """Growing samples of a linear model, which keep their sums of products and not their rows.

    ``sums`` is each sample's [X y]ᵀ[X y], with the penalty added to the XᵀX part. It is None before any
    rows are added.
    """

    always_exact: ClassVar[bool] = True
    """Every fit is the exact minimum, as it solves the normal equations."""

    def drawn_from(self) -> DesignMatrix:
        """Return [X y], the matrix from which the rows given to ``add`` must be drawn."""
        assert isinstance(self.glm, LinearModel)
        return self.glm.with_response

    def cells(self) -> int:
        """Return a quarter of the pilot's rows: a rough allowance, as no η is kept for each row."""
        return self.glm.basis.rows // 4

    def add(self, rows: Samples, number: int) -> Self:
        """Return these samples with the products of ``rows`` added, which raises their size by ``number``."""
        sums = compiled.add_squares(self.glm.penalty if self.sums is None else self.sums, rows)
        return replace(self, size=self.size + number, sums=sums)

    def fit_in_stages(
        self, stages: Sequence[Samples], sizes: Sequence[int], start: Floats, checkpoint: Callable[[], None]
    ) -> tuple[Floats, Flags]:
        """Solve the normal equations after gaining each of ``stages``. No start is needed, and none fails."""
        coefficients = compiled.regressions(self.glm.penalty if self.sums is None else self.sums, stages)
        return coefficients[:, :, None], np.ones(coefficients.shape[:2], bool)

    def fit(
        self, start: Floats, checkpoint: Callable[[], None], *, exactly: bool = False
    ) -> tuple[Floats, Flags]:
        """Solve the normal equations as they stand. Return the coefficients, and flags that are all true."""
        no_rows = ListedSamples(self.drawn_from(), np.zeros((len(start), 0), int))
        coefficients, converged = self.fit_in_stages([no_rows], [self.size], start, checkpoint)
        return coefficients[0], converged[0]

    def precision(self, coefficients: Floats) -> Floats:
        """Return each sample's XᵀX plus the penalty, which does not depend on ``coefficients``."""
        assert self.sums is not None
        return self.sums[:, :-1, :-1]  # XᵀX plus the penalty: the last row and column are y's.

    def half_deviance(self, coefficients: Floats) -> Floats:
        """Return half of each sample's residual sum of squares at ``coefficients``, without the penalty."""
        assert self.sums is not None
        # The residuals are [X y]·(w, −1).
        extended = np.concatenate([coefficients, -np.ones((len(coefficients), 1, 1))], axis=2)
        penalty = ((coefficients @ self.glm.penalty) * coefficients).sum(axis=(1, 2))
        return (((extended @ self.sums) * extended).sum(axis=(1, 2)) - penalty) / 2
