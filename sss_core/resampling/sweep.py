"""The one pass: a block of replicates grows through the sizes, and every measure reads the same fits."""

from collections.abc import Callable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from sss_core.arrays import Flags, Floats
from sss_core.errors import Cancelled
from sss_core.models.glm import GLM
from sss_core.models.growing import Growing
from sss_core.models.samples import Basis, Listed
from sss_core.models.table import no_rows_yet
from sss_core.resampling.draws import Streams, block_sizes, steps
from sss_core.resampling.tasks import FAILED, Outcome, Pulse

_LARGEST_QUICK_SIZE = 50_000
"""Larger samples come so near the best loss that single precision would blur the distance."""


@dataclass(frozen=True)
class Fits:
    """A block's fits at one size. What a measure asks for is computed once; the rest never is."""

    state: Growing
    coefficients: Floats
    streams: Streams
    basis: Basis
    pulse: Pulse

    @property
    def glm(self) -> GLM:
        return self.state.glm

    @cached_property
    def deviance(self) -> Floats:
        return self.glm.deviance(self.coefficients, quickly=self.state.size <= _LARGEST_QUICK_SIZE)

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

    def coming(self, number: int) -> Listed:
        """The rows that follow in each stream."""
        return Listed(self.glm.basis, self.streams.indices(self.state.size, self.state.size + number))

    @cached_property
    def neighbours(self) -> tuple["Fits", "Fits"]:
        """The fits before and after one more row, exact enough to show their small difference."""

        def refit(state: Growing, start: Floats) -> Fits:
            return replace(self, state=state, coefficients=state.fit(start, self.pulse, exactly=True)[0])

        before = self if self.state.always_exact else refit(self.state, self.coefficients)
        row = self.streams.between(self.basis, self.state.size, self.state.size + 1)
        return before, refit(self.state.add(row, 1), before.coefficients)


Measure = Callable[[Fits], Floats]
"""A block's fits to a number, or a vector, for each replicate."""


@dataclass(frozen=True, eq=False)
class Sweep:
    """The task of fitting a GLM on every replicate at every size."""

    glm: GLM
    measures: Mapping[str, Measure]
    resamples: int
    seed: int
    independent: bool = False
    skipped: Mapping[str, Set[int]] = field(default_factory=dict)
    """For a measure, the sizes that are fitted only for other methods' sake. Its values there are NaN."""

    @cached_property
    def basis(self) -> Basis:
        return no_rows_yet(self.glm).drawn_from()

    @cached_property
    def blocks(self) -> list[int]:
        cells = max(no_rows_yet(self.glm).cells(), self.glm.design.parameters**2 // 2)
        return block_sizes(self.resamples, cells)

    def fits(
        self, block: int, done: Sequence[int], sizes: Sequence[int], start: Floats | None, pulse: Pulse
    ) -> Iterator[tuple[Fits, Flags]]:
        """The fits at each of ``sizes``, each started from the last, and which of them converged."""
        streams = Streams.over(self.glm.design.units, self.seed, block, self.blocks[block])
        start = np.repeat(self.glm.coefficients, streams.replicates, axis=0) if start is None else start
        state = no_rows_yet(self.glm)
        for low, size in steps(sizes if self.independent else [*done, *sizes]):
            pulse()
            if self.independent:
                low, state, streams = 0, no_rows_yet(self.glm), replace(streams, restart=size)
                start = np.repeat(self.glm.coefficients, streams.replicates, axis=0)
            state = state.add(streams.between(self.basis, low, size), size - low)
            if size >= sizes[0]:
                start, converged = state.fit(start, pulse)
                yield Fits(state, start, streams, self.basis, pulse), converged

    def run(self, block: int, done: Sequence[int], sizes: Sequence[int], carry: Any, pulse: Pulse) -> Outcome:
        values: dict[str, list[Floats]] = {key: [] for key in (FAILED, *self.measures)}
        errors: dict[str, str] = {}
        for fits, converged in self.fits(block, done, sizes, carry, pulse):
            values[FAILED].append(~converged)
            for key, measure in self.measures.items():
                if key in errors or fits.state.size in self.skipped.get(key, ()):
                    continue
                try:
                    values[key].append(measure(fits))
                except Cancelled:
                    raise
                except Exception as error:  # One method's failure must not lose the others' results.
                    errors[key] = f"{type(error).__name__}: {error}"
            carry = fits.coefficients
            pulse(len(carry))
        stacked = {key: self._stack(key, parts, sizes) for key, parts in values.items() if key not in errors}
        return Outcome(stacked, errors, carry)

    def _stack(self, key: str, parts: list[Floats], sizes: Sequence[int]) -> Floats:
        measured, skipped = iter(parts), self.skipped.get(key, ())
        return np.stack([parts[0] * np.nan if size in skipped else next(measured) for size in sizes], axis=1)
