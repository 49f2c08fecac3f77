"""The one pass: a block of replicates grows through the sizes, and every measure reads the same fits."""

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

_BETWEEN_TRIES = 2
_QUICK_ROWS_EACH = 25_000
"""For each parameter. Larger samples come so near the best loss that single precision would blur the gap."""
_COEFFICIENTS = "the fits"
_KEPT_MEASURES = frozenset({"deviance", *LOSSES})
"""Those that no option changes."""


@dataclass(frozen=True)
class Fits:
    """A block's fits at one size. What a measure asks for is computed once; the rest never is."""

    state: GrowingSamples
    coefficients: Floats
    streams: Streams
    basis: DesignMatrix
    checkpoint: Checkpoint

    @property
    def glm(self) -> GLM:
        return self.state.glm

    @cached_property
    def deviance(self) -> Floats:
        quickly = self.state.size <= _QUICK_ROWS_EACH * self.glm.design.parameters
        return self.glm.deviance(self.coefficients, quickly=quickly)

    @cached_property
    def precision(self) -> Floats:
        """The inverse of the posterior covariance."""
        return self.state.precision(self.coefficients) / self.glm.dispersion

    @cached_property
    def covariance(self) -> Floats:
        return np.linalg.inv(self.precision)

    @cached_property
    def variances(self) -> Floats:
        """The eigenvalues of the posterior covariance."""
        least = np.linalg.eigvalsh(self.glm.penalty)[0] / self.glm.dispersion
        return 1 / np.maximum(np.linalg.eigvalsh(self.precision), least)

    def coming(self, number: int) -> ListedSamples:
        """The rows that follow in each stream."""
        return ListedSamples(self.glm.basis, self.streams.indices(self.state.size, self.state.size + number))

    @cached_property
    def neighbours(self) -> tuple["Fits", "Fits"]:
        """The fits before and after one more row, exact enough to show their small difference."""

        def refit(state: GrowingSamples, start: Floats) -> Fits:
            return replace(self, state=state, coefficients=state.fit(start, self.checkpoint, exactly=True)[0])

        before = self if self.state.always_exact else refit(self.state, self.coefficients)
        row = self.streams.between(self.basis, self.state.size, self.state.size + 1)
        return before, refit(self.state.add(row, 1), before.coefficients)


Statistic = Callable[[Fits], Floats]
"""A block's fits to a number, or a vector, for each replicate."""


@dataclass(frozen=True, eq=False)
class Sweep:
    """The task of fitting a GLM on every replicate at every size."""

    glm: GLM
    statistics: Mapping[str, Statistic]
    resamples: int
    seed: int
    independent: bool = False
    skipped: Mapping[str, Set[int]] = field(default_factory=dict)
    """For a measure, the sizes that are fitted only for other methods' sake. Its values there are NaN."""
    by_law: bool = False
    """Whether the large-sample law may stand in for a block's fits, where it has joined them."""
    kept: CachedFits | None = None
    """What earlier runs made. With None, this one keeps nothing either."""

    @cached_property
    def law(self) -> large_samples.LargeSampleApproximation | None:
        saves = self.glm.basis.rows >= large_samples.FEWEST_ROWS and not empty_samples(self.glm).always_exact
        law = large_samples.LargeSampleApproximation(self.glm)
        return (
            law
            if self.by_law and saves and empty_samples(self.glm).follows_paths and law.has_a_limit
            else None
        )

    @cached_property
    def basis(self) -> DesignMatrix:
        return empty_samples(self.glm).drawn_from()

    @cached_property
    def blocks(self) -> list[int]:
        cells = max(empty_samples(self.glm).cells(), self.glm.design.parameters**2 // 2)
        return block_sizes(self.resamples, cells)

    def _solved(
        self, grower: SampleGrower, done: Sequence[int], start: Floats, checkpoint: Checkpoint
    ) -> Iterator[tuple[Floats, Flags]]:
        empty, sizes = empty_samples(self.glm), grower.sizes[len(done) :]
        if self.independent or not empty.follows_paths:
            for size in sizes:
                found, converged = grower.at(size).fit(start, checkpoint)
                start = start if self.independent else found
                yield found, converged
            return
        for stretch in size_runs(grower.increments(wanted=sizes[0]), sizes[0], start.size):
            for found, converged in self._through(stretch, start, checkpoint):
                start = found[-1]
                yield from zip(found, converged, strict=True)

    def _through(
        self, stretch: SizeRun, start: Floats, checkpoint: Checkpoint
    ) -> Iterator[tuple[Floats, Flags]]:
        """Real fits until the law has joined them, which is tried every few sizes."""
        while stretch.sizes:
            if self.law and stretch.before and stretch.low >= large_samples.FEWEST_ROWS:
                stages, sizes = [stretch.before, *stretch.increments], [stretch.low, *stretch.sizes]
                if (found := self.law.extend_fits(stages, sizes, start, checkpoint)) is not None:
                    yield found, np.ones(found.shape[:2], bool)
                    return
            small = sum(size < large_samples.FEWEST_ROWS for size in stretch.sizes)
            head, stretch = stretch.split(small + _BETWEEN_TRIES if self.law else len(stretch.sizes))
            found, converged = empty_samples(self.glm).fit_along(head.stages, head.sizes, start, checkpoint)
            start = found[-1]
            yield found, converged

    def _known(
        self, block: int, done: Sequence[int], sizes: Sequence[int]
    ) -> tuple[tuple[int, int], Mapping[str, Floats]]:
        """A fit starts from the one before it, so its last digits depend on the whole round."""
        step = block, hash((tuple(done), tuple(sizes)))
        return step, (self.kept or {}).get(step, {})

    def fits(
        self,
        block: int,
        done: Sequence[int],
        sizes: Sequence[int],
        start: Floats | None,
        checkpoint: Checkpoint,
    ) -> Iterator[tuple[Fits, Flags]]:
        """The fits at each of ``sizes``, each started from the last, and which of them converged."""
        streams = Streams.over(self.glm.design.units, self.seed, block, self.blocks[block])
        grower = SampleGrower(empty_samples(self.glm), streams, [*done, *sizes], self.independent, checkpoint)
        if start is None or self.independent:
            start = np.repeat(self.glm.coefficients, streams.replicates, axis=0)
        known = self._known(block, done, sizes)[1]
        solved = (
            zip(known[_COEFFICIENTS], ~known[FAILED], strict=True)
            if known
            else self._solved(grower, done, start, checkpoint)
        )
        for size, (coefficients, converged) in zip(sizes, solved, strict=True):
            state = cast(GrowingSamples, LazySamples(self.glm, size, grower))
            yield Fits(state, coefficients, grower.streams_at(size), self.basis, checkpoint), converged

    def run(
        self, block: int, done: Sequence[int], sizes: Sequence[int], carry: Any, checkpoint: Checkpoint
    ) -> BlockResult:
        step, known = self._known(block, done, sizes)
        measures = {key: measure for key, measure in self.statistics.items() if key not in known}
        values: dict[str, list[Floats]] = {key: [] for key in (FAILED, *measures)}
        errors: dict[str, str] = {}
        path = []
        for fits, converged in self.fits(block, done, sizes, carry, checkpoint):
            values[FAILED].append(~converged)
            for key, measure in measures.items():
                if key in errors or fits.state.size in self.skipped.get(key, ()):
                    continue
                try:
                    values[key].append(measure(fits))
                except Cancelled:
                    raise
                except Exception as error:  # One method's failure must not lose the others' results.
                    errors[key] = f"{type(error).__name__}: {error}"
            carry = fits.coefficients.copy()
            if self.kept is not None:
                path.append(carry)
            checkpoint(len(carry))
        stacked = {key: self._stack(key, parts, sizes) for key, parts in values.items() if key not in errors}
        stacked |= {key: known[key] for key in self.statistics if key in known}
        if self.kept is None:
            return BlockResult(stacked, errors, carry)
        lasting = {key: stacked[key] for key in stacked.keys() & _KEPT_MEASURES if not self.skipped.get(key)}
        return BlockResult(
            stacked,
            errors,
            carry,
            {step: lasting | {_COEFFICIENTS: np.stack(path), FAILED: stacked[FAILED].T}},
        )

    def _stack(self, key: str, parts: list[Floats], sizes: Sequence[int]) -> Floats:
        measured, skipped = iter(parts), self.skipped.get(key, ())
        return np.stack([parts[0] * np.nan if size in skipped else next(measured) for size in sizes], axis=1)
