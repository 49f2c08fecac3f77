"""The one pass: a block of replicates grows through the sizes, and every measure reads the same fits."""

from collections.abc import Callable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from sss_core.arrays import Flags, Floats
from sss_core.errors import Cancelled
from sss_core.models.glm import GLM
from sss_core.models.newton import Objective, minimise, minimise_quickly, solve
from sss_core.models.samples import Basis, Listed, Samples, moment
from sss_core.resampling.draws import Streams, block_sizes, join, steps

FAILED = "failed"
"""The key of the values that say which fits gave no result."""

_WILD_LOG_RATIO = 3.0
_FEW_ROWS_PER_COLUMN = 8
_LARGEST_QUICK_SIZE = 50_000
"""Larger samples come so near the best loss that single precision would blur the distance."""


class Pulse(Protocol):
    def __call__(self, fits: int = 0) -> None:
        """Report finished fits; raises ``Cancelled`` once the run is cancelled."""


@dataclass
class Outcome:
    """One block's work: ``values`` are (replicates, sizes, ...), and ``errors`` explain absent ones."""

    values: dict[str, Floats]
    errors: dict[str, str] = field(default_factory=dict)
    carry: Any = None
    """What the same block needs in order to go on to larger sizes."""


class Task(Protocol):
    """Work that splits into blocks, each a pure function of its arguments."""

    @property
    def blocks(self) -> Sequence[int]:
        """The number of replicates in each block."""

    def run(self, block: int, done: Sequence[int], sizes: Sequence[int], carry: Any, pulse: Pulse) -> Outcome:
        """Evaluate ``sizes``, which follow the sizes ``done`` that left ``carry``."""


@dataclass(frozen=True)
class Growing:
    """A block's samples at one size. Gaussian fits need only the running sums, so rows stay unlisted."""

    glm: GLM
    size: int = 0
    sums: Floats | None = None
    """Gaussian: [X y]ᵀ[X y], with the penalty added to XᵀX. Otherwise Xᵀy."""
    samples: Samples | None = None

    def add(self, rows: Samples, number: int) -> "Growing":
        if self.glm.is_gaussian:
            sums, samples = rows.gram(), None
        else:
            sums, samples = moment(rows, self.glm.response), join(self.samples, rows)
        if self.sums is not None:
            sums += self.sums
        elif self.glm.is_gaussian:
            sums[:, :-1, :-1] += self.glm.penalty
        return Growing(self.glm, self.size + number, sums, samples)

    @property
    def objective(self) -> Objective:
        assert self.samples is not None
        assert self.sums is not None
        return Objective(self.glm.family, self.samples, self.sums, self.glm.penalty)

    def fit(self, start: Floats, pulse: Pulse, *, exactly: bool = False) -> tuple[Floats, Flags]:
        if self.glm.is_gaussian:
            assert self.sums is not None
            return solve(self.precision(start), self.sums[:, :-1, -1:]).transpose(0, 2, 1), np.ones(
                len(start), bool
            )
        if self.glm.family.name == "poisson":
            # From a start that overshoots a count, Newton lowers η by only one a step.
            top = self.objective.linear(start).max(axis=(1, 2))
            wild = top > np.log(self.glm.response.max()) + _WILD_LOG_RATIO
            start = np.where(wild[:, None, None], self.glm.coefficients, start)
            # A few rows can give a fit whose loss is exp(η) of one far row, which keeps all of η's error.
            exactly |= self.size < _FEW_ROWS_PER_COLUMN * self.glm.basis.columns
        if self.glm.suits_single_precision and not exactly:
            return minimise_quickly(self.objective, start, checkpoint=pulse)
        return minimise(self.objective, start, tolerance=0.001 if exactly else 0.01, checkpoint=pulse)

    def precision(self, coefficients: Floats) -> Floats:
        """XᵀWX + P at ``coefficients``."""
        if self.glm.is_gaussian:
            assert self.sums is not None
            return self.sums[:, :-1, :-1]
        return self.objective.hessian(self.glm.family.mean(self.objective.linear(coefficients)))

    def misfit(self, coefficients: Floats) -> Floats:
        """Half the deviance of each sample at ``coefficients``, up to a constant of the sample."""
        if self.glm.is_gaussian:
            assert self.sums is not None
            extended = np.concatenate([coefficients, -np.ones((len(coefficients), 1, 1))], axis=2)
            penalty = ((coefficients @ self.glm.penalty) * coefficients).sum(axis=(1, 2))
            return (((extended @ self.sums) * extended).sum(axis=(1, 2)) - penalty) / 2
        return replace(self.objective, penalty=0 * self.glm.penalty).value(coefficients)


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

        before = self if self.glm.is_gaussian else refit(self.state, self.coefficients)
        return before, refit(self.state.add(self.coming(1).on(self.basis), 1), before.coefficients)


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
        glm = self.glm
        return Basis(np.column_stack([glm.basis.x, glm.response[0]])) if glm.is_gaussian else glm.basis

    @cached_property
    def blocks(self) -> list[int]:
        design = self.glm.design
        rows = len(design.y) // 4 if self.glm.is_gaussian else len(design.y) * design.outputs
        return block_sizes(self.resamples, max(rows, design.parameters**2 // 2))

    def fits(
        self, block: int, done: Sequence[int], sizes: Sequence[int], start: Floats | None, pulse: Pulse
    ) -> Iterator[tuple[Fits, Flags]]:
        """The fits at each of ``sizes``, each started from the last, and which of them converged."""
        streams = Streams(self.seed, block, self.blocks[block], self.glm.basis.rows)
        start = np.repeat(self.glm.coefficients, streams.replicates, axis=0) if start is None else start
        state = Growing(self.glm)
        for low, size in steps(sizes if self.independent else [*done, *sizes]):
            pulse()
            if self.independent:
                low, state, streams = 0, Growing(self.glm), replace(streams, restart=size)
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
