"""What the fit to a large sample of a large pilot comes to, at a fraction of the work.

Far out, a fit is the pilot's plus H⁻¹ times the sample's score, where H is the information that a sample of
its size has on average. That law is slow to hold for the few rows that a fit can bend to, such as those of a
rare level. So those keep their own likelihood, and only the rest become a quadratic about the pilot's fit.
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
"""In the pilot and in a sample. With fewer, the law saves little."""

_CACHED_ROWS = 500
"""So few at a time take BLAS's path for small matrices, which copies nothing."""
_EXACT_SHARE = 0.05
_HELD_BACK = 0.001
"""The squared standard errors, for each parameter, by which the prior may move the pilot's fit."""
_APART = 0.03
"""It has joined the fits if its squared distance from them is within this share of their variance."""


@dataclass(frozen=True, eq=False)
class LargeSampleApproximation:
    glm: GLM

    @cached_property
    def has_a_limit(self) -> bool:
        """Whether the pilot's fit is where larger samples settle. It is not if the prior holds it back."""
        glm = self.glm
        pull = glm.penalty @ glm.coefficients.ravel()
        return bool(
            pull @ np.linalg.solve(glm.information + glm.penalty, pull) < _HELD_BACK * glm.design.parameters
        )

    @cached_property
    def _exact_rows(self) -> Integers:
        """Those with the largest cubic term, which is the curvature times the spread of η, cubed."""
        glm = self.glm
        cubic = glm.whole_pilot.counts[0] * glm.leverage * np.sqrt(np.einsum("raa->r", glm.row_covariance))
        return np.sort(np.argsort(-cubic, kind="stable")[: int(np.ceil(_EXACT_SHARE * len(cubic)))])

    @cached_property
    def _exact(self) -> tuple[DesignMatrix, StagedProblem]:
        whole, rows = self.glm.problem, self._exact_rows
        offset = None if whole.offset is None else whole.offset[:, rows]
        return DesignMatrix(self.glm.basis.x[rows]), replace(
            whole, response=self.glm.response[:, rows], offset=offset
        )

    @cached_property
    def _rest(self) -> tuple[Floats, Floats]:
        """For the other rows: their scores (rows, parameters), and their information in the pilot."""
        glm, others = self.glm, np.ones(self.glm.basis.rows)
        others[self._exact_rows] = 0
        curvature = information(
            glm.family, CountedSamples(glm.basis, glm.whole_pilot.counts * others), glm.fitted
        )[0]
        residuals = ((glm.response - glm.fitted[0]) * others).T.astype(np.float32)
        return (residuals[:, :, None] * glm.basis.single.x[:, None]).reshape(len(others), -1), curvature

    def fit(self, counts: Floats, size: int, start: Floats, checkpoint: Callable[[], None]) -> Floats:
        """For samples of ``size`` rows, given as ``counts`` (fits, rows). NaN where it does not converge."""
        glm, (scores, curvature), (basis, problem) = self.glm, self._rest, self._exact
        curvature = curvature * (glm.design.units.count_for(size) / glm.design.units.count)
        parts = (slice(first, first + _CACHED_ROWS) for first in range(0, len(scores), _CACHED_ROWS))
        pull = sum((counts[:, part] @ scores[part] for part in parts), curvature @ glm.coefficients.ravel())
        exact = CountedSamples(basis, counts.take(self._exact_rows, axis=1).astype(float))
        found = replace(problem, penalty=problem.penalty + curvature).minima(
            [exact], pull.reshape(1, *start.shape), start, [0.004], 0.0, checkpoint
        )
        return np.where(found.converged[0, :, None, None], found.coefficients[0], np.nan)

    def _agrees(self, gap: Floats, fits: Floats, allowed: float) -> bool:
        """Whether some ``gap``s between coefficients are small beside the scatter of a block's ``fits``.

        The scatter is about their own mean: where classes are separable, all drift away from the pilot's fit.
        """
        gap, scatter = (part.reshape(len(part), -1) for part in (gap, fits - fits.mean(axis=0)))
        apart, whole = (((part @ self.glm.information) * part).sum(axis=1).mean() for part in (gap, scatter))
        # One loose coefficient adds little to the loss, yet may be the widest interval.
        each = (gap**2).mean(axis=0) <= 4 * allowed * (scatter**2).mean(axis=0)
        return bool(apart <= allowed * whole and each.all())

    def extend_fits(
        self, stages: Sequence[Samples], sizes: Sequence[int], fitted: Floats, checkpoint: Callable[[], None]
    ) -> Floats | None:
        """The fits at ``sizes[1:]``, if it joins those ``fitted`` at the first size. Otherwise None.

        ``stages`` are the samples at the first size, and then the rows that they gain.
        """
        counts = counted(stages[0]).counts.astype(np.float32)
        own = self.fit(counts, sizes[0], fitted, checkpoint)
        if not self._agrees(fitted - own, fitted, _APART):
            return None
        missed, found = (fitted - own) * sizes[0], []
        for gained, size in zip(stages[1:], sizes[1:], strict=True):
            add_rows(counts, gained)
            own = self.fit(counts, size, own, checkpoint)
            # What the law misses falls as 1/k. Carrying it on leaves no step where the two meet.
            found.append(own + missed / size)
        if not np.isfinite(found).all():
            return None
        # ``fitted`` may itself have come from the law, so only a real fit shows that it still holds.
        one, last = CountedSamples(self.glm.basis, counts[:1].astype(float)), found[-1]
        real = self.glm.problem.minima([one], np.zeros(1), last[:1], [0.01], 0.0, checkpoint).coefficients[0]
        return np.stack(found) if self._agrees(real - last[:1], last, 2 * _APART) else None
