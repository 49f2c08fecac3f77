"""A cheap approximation to the fits of large samples from a large pilot (the data in hand).

For a large sample, the fit is about ŵ + H⁻¹s, where ŵ is the pilot's fit, s the sample's score at ŵ, and H
the information that a sample of its size has on average. This one-step estimate is poor for the few rows of
high leverage, such as those of a rare level. So those rows keep their exact likelihood, and only the rest are
replaced by a quadratic about ŵ. The approximation is used only where it agrees with real (fully iterated)
fits. Coefficients are (fits, outputs, columns), with one fit for each sample and one output for each linear
predictor η.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sss_core.arrays import Floats, Integers
from sss_core.models.fitting.newton import information
from sss_core.models.fitting.paths import StagedProblem
from sss_core.models.fitting.samples import CountedSamples, DesignMatrix, Samples, add_rows, counted
from sss_core.models.regression.glm import GLM

FEWEST_ROWS = 5_000
"""The fewest rows, in the pilot and in a sample, for which the approximation is tried.

It was set by judgement: with fewer rows, little time is saved.
"""

_ROWS_PER_PRODUCT = 500
"""The rows in one matrix product: few enough for BLAS's path for small matrices, which copies nothing."""
_EXACT_SHARE = 0.05
"""The share of the pilot's rows that keep their exact likelihood. It was set by judgement."""
_LARGEST_PRIOR_SHIFT = 0.001
"""How far the penalty may move the pilot's fit, in squared standard errors for each parameter.

It was set by judgement, to keep the approximation from separable classes.
"""
_LARGEST_DISCREPANCY = 0.03
"""The largest mean squared distance from real fits, as a share of their variance. It was set by judgement."""
_COEFFICIENT_SLACK = 4
"""How many times that share any single coefficient is allowed. It was set by judgement."""
_TOLERANCE = 0.004
"""The tolerance of the approximate fits: the tightest at which classes are fitted in single precision."""
_CHECK_TOLERANCE = 0.01
"""The tolerance of the real fit that checks the approximation, which is that of an ordinary fit."""


@dataclass(frozen=True, eq=False)
class LargeSampleApproximation:
    """Approximate fits to large samples of the pilot of ``glm``, with checks against real fits."""

    glm: GLM

    @cached_property
    def has_a_limit(self) -> bool:
        """Whether fits to ever larger samples settle at the pilot's fit.

        They do not if the penalty P shrinks that fit noticeably, as it does for separable classes. With g =
        Pŵ the penalty's gradient, the shift is gᵀ(XᵀWX + P)⁻¹g squared standard errors.
        """
        glm = self.glm
        penalty_gradient = glm.penalty @ glm.coefficients.ravel()
        return bool(
            penalty_gradient @ np.linalg.solve(glm.information + glm.penalty, penalty_gradient)
            < _LARGEST_PRIOR_SHIFT * glm.design.parameters
        )

    @cached_property
    def _exact_rows(self) -> Integers:
        """The indices of the rows for which a quadratic is worst, and which keep their exact likelihood.

        They have the largest cubic term: the row's curvature times the cube of the standard error of its η,
        which is its leverage times that standard error.
        """
        glm = self.glm
        cubic_term = (
            glm.whole_pilot.counts[0] * glm.leverage * np.sqrt(np.einsum("raa->r", glm.row_covariance))
        )
        return np.sort(np.argsort(-cubic_term, kind="stable")[: int(np.ceil(_EXACT_SHARE * len(cubic_term)))])

    @cached_property
    def _exact_part(self) -> tuple[DesignMatrix, StagedProblem]:
        """The design matrix and the fitting problem of the exact rows alone."""
        problem, rows = self.glm.problem, self._exact_rows
        offset = None if problem.offset is None else problem.offset[:, rows]
        problem = replace(problem, response=self.glm.response[:, rows], offset=offset)
        return DesignMatrix(self.glm.basis.x[rows]), problem

    @cached_property
    def _quadratic_part(self) -> tuple[Floats, Floats]:
        """The other rows' scores (rows, parameters), zero for exact rows, and their total information."""
        glm, is_quadratic = self.glm, np.ones(self.glm.basis.rows)
        is_quadratic[self._exact_rows] = 0
        other_rows = CountedSamples(glm.basis, glm.whole_pilot.counts * is_quadratic)
        curvature = information(glm.family, other_rows, glm.fitted)[0]
        residuals = ((glm.response - glm.fitted[0]) * is_quadratic).T.astype(np.float32)
        return (residuals[:, :, None] * glm.basis.single.x[:, None]).reshape(len(is_quadratic), -1), curvature

    def fit(self, counts: Floats, size: int, start: Floats, checkpoint: Callable[[], None]) -> Floats:
        """Return the approximate coefficients of samples of ``size`` rows, given as ``counts`` (fits, rows).

        Each minimises the objective of its exact rows plus wᵀCw/2 − wᵀ(s + Cŵ), where s is the score of its
        other rows, C their expected information and ŵ the pilot's fit. A fit that does not converge is NaN.
        """
        glm, (scores, curvature), (basis, problem) = self.glm, self._quadratic_part, self._exact_part
        # Scale by the sample's clusters, or else its rows, over the pilot's.
        curvature = curvature * (glm.design.units.count_for(size) / glm.design.units.count)
        chunks = (
            slice(first, first + _ROWS_PER_PRODUCT) for first in range(0, len(scores), _ROWS_PER_PRODUCT)
        )
        linear_term = sum(
            (counts[:, chunk] @ scores[chunk] for chunk in chunks), curvature @ glm.coefficients.ravel()
        )
        exact_samples = CountedSamples(basis, counts.take(self._exact_rows, axis=1).astype(float))
        # There is one stage. The linear term is added to its Xᵀy, and the 0.0 turns off the stop on a small
        # fall in the objective.
        minima = replace(problem, penalty=problem.penalty + curvature).minima(
            [exact_samples], linear_term.reshape(1, *start.shape), start, [_TOLERANCE], 0.0, checkpoint
        )
        return np.where(minima.converged[0, :, None, None], minima.coefficients[0], np.nan)

    def _agrees(self, gap: Floats, fits: Floats, allowed_share: float) -> bool:
        """Return whether the differences ``gap`` in coefficients are small beside the scatter of ``fits``.

        Both are measured as mean squares in the metric of the pilot's information, and then for each
        coefficient. The first may be ``allowed_share`` of the scatter, and the second ``_COEFFICIENT_SLACK``
        times that. The scatter is about the fits' own mean: where classes are separable, they all drift away
        from the pilot's fit.
        """
        gap, scatter = (part.reshape(len(part), -1) for part in (gap, fits - fits.mean(axis=0)))
        squared_gap, variance = (
            ((part @ self.glm.information) * part).sum(axis=1).mean() for part in (gap, scatter)
        )
        # One loose coefficient adds little to the loss, yet may be the widest interval.
        each_agrees = (gap**2).mean(axis=0) <= _COEFFICIENT_SLACK * allowed_share * (scatter**2).mean(axis=0)
        return bool(squared_gap <= allowed_share * variance and each_agrees.all())

    def extend_fits(
        self, stages: Sequence[Samples], sizes: Sequence[int], fitted: Floats, checkpoint: Callable[[], None]
    ) -> Floats | None:
        """Return approximate fits at ``sizes[1:]``, as (sizes − 1, fits, outputs, columns), or None.

        ``stages`` are the samples at the first size, and then the rows that they gain for each later size.
        ``fitted`` holds their coefficients at the first size. None means that the approximation cannot be
        trusted: it disagrees with ``fitted``, fails to converge, or disagrees with a real fit of one sample
        at the last size, where twice the discrepancy is allowed.
        """
        counts = counted(stages[0]).counts.astype(np.float32)
        approximate = self.fit(counts, sizes[0], fitted, checkpoint)
        if not self._agrees(fitted - approximate, fitted, _LARGEST_DISCREPANCY):
            return None
        scaled_error, extended = (fitted - approximate) * sizes[0], []
        for gained, size in zip(stages[1:], sizes[1:], strict=True):
            add_rows(counts, gained)
            approximate = self.fit(counts, size, approximate, checkpoint)
            # The error falls as 1/size. Carrying it on leaves no jump between real and approximate fits.
            extended.append(approximate + scaled_error / size)
        if not np.isfinite(extended).all():
            return None
        # ``fitted`` may itself be approximate, so only a real fit shows that the approximation still holds.
        first_sample, last_fits = CountedSamples(self.glm.basis, counts[:1].astype(float)), extended[-1]
        # Fit one stage, from the approximate fit, with nothing added to Xᵀy and no stop on a small fall.
        real_fit = self.glm.problem.minima(
            [first_sample], np.zeros(1), last_fits[:1], [_CHECK_TOLERANCE], 0.0, checkpoint
        ).coefficients[0]
        still_agrees = self._agrees(real_fit - last_fits[:1], last_fits, 2 * _LARGEST_DISCREPANCY)
        return np.stack(extended) if still_agrees else None
