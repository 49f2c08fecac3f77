"""Fit the GLM to every replicate at every size in one pass, so that all statistics read the same fits.

A replicate is a stream of rows drawn with replacement from the pilot, which is the data in hand, and its
sample of size k is the first k of them. A block is a batch of replicates that are fitted together. The sizes
come in batches, called rounds, and by default each fit starts from the same replicate's fit at the size
before. ``empty_samples(glm)`` gives samples with no rows yet, of the class that can grow and fit them for
that GLM.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from sss_core.arrays import Flags, Floats
from sss_core.errors import Cancelled
from sss_core.models.fitting.samples import DesignMatrix, ListedSamples
from sss_core.models.regression import large_samples
from sss_core.models.regression.glm import GLM
from sss_core.models.regression.growing import GrowingSamples
from sss_core.models.scores.losses import LOSSES
from sss_core.models.table import empty_samples
from sss_core.resampling.draws import Streams, block_sizes
from sss_core.resampling.growth import LazySamples, SampleGrower, SizeRun, size_runs
from sss_core.resampling.memory import CachedFits
from sss_core.resampling.tasks import FAILED, BlockResult, Checkpoint

_SIZES_BETWEEN_TRIES = 2
"""The sizes that are really fitted between tries of the large-sample approximation. Set by judgement."""
_SINGLE_PRECISION_ROWS = 25_000
"""The most rows per parameter at which the deviance is computed in single precision. Set by judgement.

Larger samples come so near the best loss that single precision would blur the gap.
"""
_COEFFICIENTS = "the fits"
"""The key under which a block's coefficients are cached."""
_CACHED_STATISTICS = frozenset({"deviance", *LOSSES})
"""The statistics that are cached with the fits, because no option changes them."""


@dataclass(frozen=True)
class Fits:
    """A block's fits at one size. Each property is computed once, and only if a statistic asks for it."""

    state: GrowingSamples
    """The samples that were fitted."""
    coefficients: Floats
    """The fitted coefficients: (replicates, outputs, columns)."""
    streams: Streams
    """The replicates' streams, from which any further rows are drawn."""
    basis: DesignMatrix
    """The matrix whose rows are added to the samples as they grow."""
    checkpoint: Checkpoint

    @property
    def glm(self) -> GLM:
        """The model of the pilot from which the samples were drawn."""
        return self.state.glm

    @cached_property
    def deviance(self) -> Floats:
        """Each fit's deviance per observation on the whole pilot."""
        quickly = self.state.size <= _SINGLE_PRECISION_ROWS * self.glm.design.parameters
        return self.glm.deviance(self.coefficients, quickly=quickly)

    @cached_property
    def precision(self) -> Floats:
        """The inverse of each fit's posterior covariance: (replicates, parameters, parameters).

        It is the information plus the ridge penalty, which acts as a normal prior, over the dispersion.
        """
        return self.state.precision(self.coefficients) / self.glm.dispersion

    @cached_property
    def covariance(self) -> Floats:
        """Each fit's posterior covariance: (replicates, parameters, parameters)."""
        return np.linalg.inv(self.precision)

    @cached_property
    def covariance_eigenvalues(self) -> Floats:
        """The eigenvalues of each posterior covariance, capped at the prior's largest variance."""
        min_precision = np.linalg.eigvalsh(self.glm.penalty)[0] / self.glm.dispersion
        return 1 / np.maximum(np.linalg.eigvalsh(self.precision), min_precision)

    def next_rows(self, number: int) -> ListedSamples:
        """Return the next ``number`` rows of each replicate's stream, which its fit has not yet used."""
        return ListedSamples(self.glm.basis, self.streams.indices(self.state.size, self.state.size + number))

    @cached_property
    def neighbours(self) -> tuple["Fits", "Fits"]:
        """The fits before and after one more row, converged tightly enough to show their small difference."""

        def refit(state: GrowingSamples, start: Floats) -> Fits:
            return replace(self, state=state, coefficients=state.fit(start, self.checkpoint, exactly=True)[0])

        before = self if self.state.always_exact else refit(self.state, self.coefficients)
        row = self.streams.between(self.basis, self.state.size, self.state.size + 1)
        return before, refit(self.state.add(row, 1), before.coefficients)


Statistic = Callable[[Fits], Floats]
"""A function of a block's fits that gives a number, or a vector, for each replicate."""


@dataclass(frozen=True, eq=False)
class Sweep:
    """The task of fitting a GLM on every replicate at every size."""

    glm: GLM
    statistics: Mapping[str, Statistic]
    resamples: int
    """The number of replicates."""
    seed: int
    independent: bool = False
    """Whether each size is drawn and fitted afresh, in place of growing from the size before."""
    skipped: Mapping[str, Set[int]] = field(default_factory=dict)
    """The sizes that each statistic skips, as only other methods need them. Its values there are NaN."""
    allow_approximation: bool = False
    """Whether the large-sample approximation may replace a block's fits, once it agrees with them."""
    cached: CachedFits | None = None
    """The fits cached by earlier runs. If it is None, this run caches none either."""

    @cached_property
    def approximation(self) -> large_samples.LargeSampleApproximation | None:
        """The large-sample approximation to the fits, or None if it is not allowed, valid or worth using.

        It saves no time for a small pilot, or for a model whose fit has a closed form. It is not valid unless
        fits to ever larger samples settle at the pilot's fit, which they do not for separable classes.
        """
        empty, approximation = empty_samples(self.glm), large_samples.LargeSampleApproximation(self.glm)
        saves_time = self.glm.basis.rows >= large_samples.FEWEST_ROWS and not empty.always_exact
        is_wanted = self.allow_approximation and saves_time and empty.can_fit_in_stages
        return approximation if is_wanted and approximation.has_a_limit else None

    @cached_property
    def basis(self) -> DesignMatrix:
        """The matrix from whose rows the samples are drawn."""
        return empty_samples(self.glm).drawn_from()

    @cached_property
    def blocks(self) -> list[int]:
        """The number of replicates in each block."""
        cells = max(empty_samples(self.glm).cells(), self.glm.design.parameters**2 // 2)
        return block_sizes(self.resamples, cells)

    def _fit_sizes(
        self, grower: SampleGrower, done: Sequence[int], start: Floats, checkpoint: Checkpoint
    ) -> Iterator[tuple[Floats, Flags]]:
        """Yield the coefficients, and which replicates converged, at each size after those ``done``.

        Where the family has compiled code and the sizes are not independent, a run of consecutive sizes is
        fitted in one call.
        """
        empty, sizes = empty_samples(self.glm), grower.sizes[len(done) :]
        if self.independent or not empty.can_fit_in_stages:
            for size in sizes:
                coefficients, converged = grower.at(size).fit(start, checkpoint)
                start = start if self.independent else coefficients
                yield coefficients, converged
            return
        for run in size_runs(grower.increments(wanted=sizes[0]), sizes[0], start.size):
            for coefficients, converged in self._fit_run(run, start, checkpoint):
                start = coefficients[-1]
                yield from zip(coefficients, converged, strict=True)

    def _fit_run(self, run: SizeRun, start: Floats, checkpoint: Checkpoint) -> Iterator[tuple[Floats, Flags]]:
        """Yield the coefficients and convergence flags for a run of sizes, with several sizes in each array.

        ``run.low`` is the size before the run, ``run.before`` the samples at it, and ``start`` their fits.
        The fits are real until the large-sample approximation, if there is one, agrees with them. That is
        tried every few sizes, once the samples are large enough. The approximation then gives the rest of the
        run.
        """
        while run.sizes:
            if self.approximation and run.before and run.low >= large_samples.FEWEST_ROWS:
                stages, sizes = [run.before, *run.increments], [run.low, *run.sizes]
                coefficients = self.approximation.extend_fits(stages, sizes, start, checkpoint)
                if coefficients is not None:  # It is None if the approximation disagrees with real fits.
                    yield coefficients, np.ones(coefficients.shape[:2], bool)
                    return
            small_sizes = sum(size < large_samples.FEWEST_ROWS for size in run.sizes)
            head, run = run.split(
                small_sizes + _SIZES_BETWEEN_TRIES if self.approximation else len(run.sizes)
            )
            coefficients, converged = empty_samples(self.glm).fit_in_stages(
                head.stages, head.sizes, start, checkpoint
            )
            start = coefficients[-1]
            yield coefficients, converged

    def _cache_entry(
        self, block: int, done: Sequence[int], sizes: Sequence[int]
    ) -> tuple[tuple[int, int], Mapping[str, Floats]]:
        """Return the cache key of a block's round, and the arrays cached under it, which may be none.

        The key covers every size so far, as a fit's last digits depend on the fit that it started from.
        """
        cache_key = block, hash((tuple(done), tuple(sizes)))
        return cache_key, (self.cached or {}).get(cache_key, {})

    def fits(
        self,
        block: int,
        done: Sequence[int],
        sizes: Sequence[int],
        start: Floats | None,
        checkpoint: Checkpoint,
    ) -> Iterator[tuple[Fits, Flags]]:
        """Yield a block's fits at each of ``sizes``, and flags for the replicates that converged.

        ``done`` are the sizes of earlier rounds, and ``start`` holds the coefficients at the last of them. If
        it is None, the first fit starts from the pilot's, as every fit does if ``independent``. Cached
        coefficients are used without refitting.
        """
        streams = Streams.over(self.glm.design.units, self.seed, block, self.blocks[block])
        grower = SampleGrower(empty_samples(self.glm), streams, [*done, *sizes], self.independent, checkpoint)
        if start is None or self.independent:
            start = np.repeat(self.glm.coefficients, streams.replicates, axis=0)
        cached = self._cache_entry(block, done, sizes)[1]
        solved = (
            zip(cached[_COEFFICIENTS], ~cached[FAILED], strict=True)
            if cached
            else self._fit_sizes(grower, done, start, checkpoint)
        )
        for size, (coefficients, converged) in zip(sizes, solved, strict=True):
            state = cast(GrowingSamples, LazySamples(self.glm, size, grower))
            yield Fits(state, coefficients, grower.streams_at(size), self.basis, checkpoint), converged

    def run(
        self, block: int, done: Sequence[int], sizes: Sequence[int], carry: Any, checkpoint: Checkpoint
    ) -> BlockResult:
        """Fit one block at ``sizes``, and compute every statistic that is not already cached.

        ``carry`` holds the coefficients at the last of the sizes ``done``, or is None in the first round. A
        statistic that raises has its message in the result's ``errors``, and no values.
        """
        cache_key, cached = self._cache_entry(block, done, sizes)
        statistics = {key: statistic for key, statistic in self.statistics.items() if key not in cached}
        values: dict[str, list[Floats]] = {key: [] for key in (FAILED, *statistics)}
        errors: dict[str, str] = {}
        path = []
        for fits, converged in self.fits(block, done, sizes, carry, checkpoint):
            values[FAILED].append(~converged)
            for key, statistic in statistics.items():
                if key in errors or fits.state.size in self.skipped.get(key, ()):
                    continue
                try:
                    values[key].append(statistic(fits))
                except Cancelled:
                    raise
                except Exception as error:  # One method's failure must not lose the others' results.
                    errors[key] = f"{type(error).__name__}: {error}"
            carry = fits.coefficients.copy()
            if self.cached is not None:
                path.append(carry)
            checkpoint(len(carry))
        stacked = {key: self._stack(key, parts, sizes) for key, parts in values.items() if key not in errors}
        stacked |= {key: cached[key] for key in self.statistics if key in cached}
        if self.cached is None:  # This run has no cache.
            return BlockResult(stacked, errors, carry)
        cacheable = {
            key: stacked[key] for key in stacked.keys() & _CACHED_STATISTICS if not self.skipped.get(key)
        }
        # These two are cached with the sizes first, as ``fits`` reads them a size at a time.
        cacheable |= {_COEFFICIENTS: np.stack(path), FAILED: stacked[FAILED].T}
        return BlockResult(stacked, errors, carry, {cache_key: cacheable})

    def _stack(self, key: str, parts: list[Floats], sizes: Sequence[int]) -> Floats:
        """Stack one statistic's values as (replicates, sizes, ...), with NaN at the sizes that it skipped."""
        computed, skipped = iter(parts), self.skipped.get(key, ())
        return np.stack([parts[0] * np.nan if size in skipped else next(computed) for size in sizes], axis=1)
