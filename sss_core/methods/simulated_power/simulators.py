"""The task of simulating studies that grow through the sizes, and testing each at each size."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from typing import Any, ClassVar

import numpy as np
from scipy import special

from sss_core.arrays import Floats, Integers
from sss_core.design.elimination import eliminate
from sss_core.design.units import Units
from sss_core.methods.chi_squares import exact_power
from sss_core.methods.hypothesis_tests.hypothesis import Hypothesis
from sss_core.models.fitting.newton import Objective, minimise, minimise_in_stages
from sss_core.models.fitting.paths import Minima
from sss_core.models.fitting.samples import DesignMatrix, Samples, join
from sss_core.resampling.allocation import AllocatedStreams, Allocation
from sss_core.resampling.draws import Streams, block_sizes, generator, steps
from sss_core.resampling.growth import Increments, size_runs
from sss_core.resampling.tasks import BlockResult, Checkpoint

_AVERAGED_ROWS = 200
_LARGEST_BLOCK = 2500
_MOST_ROUGH_ROWS = 100_000
_PENALTY = 2e-4
"""Too small to move a likelihood ratio, yet above the rounding of single precision."""
_GAP = 0.025
"""A fit stops once its next step would gain less. That gain is then predicted, to within a small share."""


@dataclass(frozen=True, eq=False)
class PowerSimulator:
    """Rows drawn from the pilot, outcomes drawn from the truth, and the likelihood-ratio test."""

    hypothesis: Hypothesis
    true_coefficients: Floats
    alpha: float
    simulations: int
    seed: int

    test: ClassVar[str] = "likelihood-ratio"
    cost: ClassVar[int | None] = 1
    """Of a cell of the design, against the compiled fit's. None where more studies are not worth it."""

    @cached_property
    def blocks(self) -> list[int]:
        design = self.hypothesis.glm.design
        cells = max(self._basis.rows * design.outputs, design.parameters**2)
        if self.hypothesis.allocation is not None:  # Its rows may be so few that only Python's time counts.
            return block_sizes(self.simulations, cells, _LARGEST_BLOCK)
        # The kernels take one study at a time, so a block need not fit the cache; a larger one costs less.
        return block_sizes(self.simulations, min(cells, max(cells // 8, 512)) if design.classes else cells)

    @cached_property
    def nuisance(self) -> Integers:
        return np.setdiff1d(np.arange(self.true_coefficients.shape[2]), self.hypothesis.tested)

    @cached_property
    def nuisance_basis(self) -> DesignMatrix:
        return DesignMatrix(self._basis.x[:, self.nuisance])

    @cached_property
    def drawn_from(self) -> tuple[Integers | slice, Allocation | None]:
        """The design's rows that studies draw. With an allocation, one stands for all that are like it."""
        allocation, design = self.hypothesis.allocation, self.hypothesis.glm.design
        if allocation is None or design.structural_roles:
            return slice(None), allocation
        _, rows, times = np.unique(design.x, axis=0, return_index=True, return_counts=True)
        return rows, replace(allocation, groups=allocation.groups[rows], multiplicity=times)

    @property
    def cells(self) -> int:
        """Of the design that studies are drawn from."""
        return self._exact_basis.x.size * self.hypothesis.glm.design.outputs

    @cached_property
    def _basis(self) -> DesignMatrix:
        """Rounded to single precision, in which most of the fits take it."""
        return DesignMatrix(self.hypothesis.glm.basis.single.x[self.drawn_from[0]].astype(float))

    @cached_property
    def _exact_basis(self) -> DesignMatrix:
        rows, basis = self.drawn_from[0], self.hypothesis.glm.basis
        return basis if isinstance(rows, slice) else DesignMatrix(basis.x[rows])

    @property
    def _units(self) -> Units:
        return self.hypothesis.glm.design.units

    @cached_property
    def _mean(self) -> Floats:
        return self.hypothesis.mean(self.true_coefficients)[0][:, self.drawn_from[0]]

    def run(
        self, block: int, done: Sequence[int], sizes: Sequence[int], carry: Any, checkpoint: Checkpoint
    ) -> BlockResult:
        streams, rejected = Streams.over(self._units, self.seed, block, self.blocks[block]), []
        if (allocation := self.drawn_from[1]) is not None:
            streams = AllocatedStreams(
                self.seed,
                block,
                streams.replicates,
                len(allocation.groups),
                units=streams.units,
                allocation=allocation,
            )
        for chances in self.rejections(streams, [*done, *sizes], sizes[0], checkpoint):
            rejected.append(chances)
            checkpoint(streams.replicates)
        return BlockResult({"rejected": np.stack(rejected, axis=1)})

    def _gains(self, streams: Streams, sizes: Sequence[int], checkpoint: Checkpoint) -> Increments:
        for low, size in steps(sizes):
            checkpoint()
            yield size, streams.between(self._exact_basis, low, size)

    def _drawn(self, streams: Streams, low: int, size: int) -> tuple[Samples, Floats]:
        """The rows gained, and the sum of each entry's outcomes."""
        family = self.hypothesis.glm.family
        if family.classifies and (drawn := streams.with_classes(self._basis, low, size, self._mean)):
            return drawn
        rows = streams.between(self._basis, low, size)
        source = generator(self.seed, "outcomes", streams.block, size)
        expected = rows.pick(self._mean)
        return rows, family.draw(expected, rows.weigh(np.ones_like(expected[:, :1])), source)

    def rejections(
        self, streams: Streams, sizes: Sequence[int], first: int, checkpoint: Checkpoint
    ) -> Iterator[Floats]:
        """The chance that each study rejects H0, at each size from ``first`` on."""
        glm, sums = self.hypothesis.glm, {0: np.zeros(1)}

        def gains() -> Increments:
            for low, size in steps(sizes):
                checkpoint()
                rows, outcomes = self._drawn(streams, low, size)
                sums[size] = sums[low] + rows.project(outcomes)
                yield size, rows

        for stretch in size_runs(gains(), first, streams.replicates * self.true_coefficients.size):
            moments, (whole, *later) = np.stack([sums[size] for size in stretch.sizes]), stretch.stages
            roughly = (
                stretch.sizes[-1] * glm.design.units.observations <= _MOST_ROUGH_ROWS * glm.design.units.rows
            )
            yield from self.ratio_tests(glm.objective(whole, moments[0]), later, moments, checkpoint, roughly)

    def _rejects(self, statistic: Floats, distance: Floats) -> Floats:
        """``distance`` is that of each estimate from H0."""
        side = self.hypothesis.side
        passes = statistic > special.chdtri(self.hypothesis.df_tested, 2 * self.alpha if side else self.alpha)
        return (passes & (side * distance >= 0)).astype(float)

    def ratio_tests(
        self,
        objective: Objective,
        gains: Sequence[Samples],
        moments: Floats,
        checkpoint: Checkpoint,
        roughly: bool = False,
    ) -> Floats:
        """(stages, studies): on the samples of ``objective``, and then after each of ``gains``."""
        hypothesis, studies = self.hypothesis, len(objective.moment)

        def least(own: Objective, later: Sequence[Samples], sums: Floats, start: Floats) -> Minima:
            start = np.repeat(start, studies, axis=0)
            return minimise_in_stages(
                own.penalised(_PENALTY), later, sums, start, gap=_GAP, roughly=roughly, checkpoint=checkpoint
            )

        if len(self.nuisance):
            held = hypothesis.null_values @ objective.samples.basis.x[:, hypothesis.tested].T
            basis, free = self.nuisance_basis, moments[..., self.nuisance]
            null = least(
                objective.holding(basis, free[0], held),
                [one.on(basis) for one in gains],
                free,
                hypothesis.restricted[..., self.nuisance],
            ).values
            null -= (moments[..., hypothesis.tested] * hypothesis.null_values).sum(axis=(2, 3))
        else:  # With no intercept, every column may be held.
            null = objective.penalised(0).value(np.repeat(hypothesis.restricted, studies, axis=0))[None]
        full = least(objective, gains, moments, self.true_coefficients)
        distance = full.coefficients[..., 0, hypothesis.tested[0]] - hypothesis.null_values[0, 0]
        return self._rejects(2 * (null - full.values), distance)


@dataclass(frozen=True, eq=False)
class MarginSimulator(PowerSimulator):
    """H0 is a difference of risks or rates, so its fit is one under a constraint."""

    cost: ClassVar[int | None] = 3

    def ratio_tests(
        self,
        objective: Objective,
        gains: Sequence[Samples],
        moments: Floats,
        checkpoint: Checkpoint,
        roughly: bool = False,
    ) -> Floats:
        hypothesis, studies, rejected = self.hypothesis, len(objective.moment), []
        assert hypothesis.mean_contrast is not None
        contrast = hypothesis.mean_contrast.thinned(_AVERAGED_ROWS)
        null = float(contrast.difference(hypothesis.restricted)[0][0])
        for samples, sums in zip(accumulate(gains, join, initial=objective.samples), moments, strict=True):
            own = replace(objective, samples=samples, moment=sums).penalised(_PENALTY)
            free = minimise(
                own, np.repeat(self.true_coefficients, studies, axis=0), gap=1e-4, checkpoint=checkpoint
            )[0]
            held = contrast.fit_at(own, np.repeat(hypothesis.restricted, studies, axis=0), null, 1e-3)
            rejected.append(
                self._rejects(2 * (own.value(held) - own.value(free)), contrast.difference(free)[0] - null)
            )
        return np.array(rejected)


@dataclass(frozen=True, eq=False)
class LinearSimulator(PowerSimulator):
    test: ClassVar[str] = "F"
    cost: ClassVar[int | None] = None

    def rejections(
        self, streams: Streams, sizes: Sequence[int], first: int, checkpoint: Checkpoint
    ) -> Iterator[Floats]:
        grams = np.zeros(1)
        for size, rows in self._gains(streams, sizes, checkpoint):
            grams = grams + rows.gram()
            if size >= first:
                yield self._f_test(grams, size)

    def _f_test(self, grams: Floats, size: int) -> Floats:
        """Given its rows, a study's F statistic is exactly non-central F, so no outcome need be drawn."""
        hypothesis, others = self.hypothesis, len(self.nuisance)
        order = np.concatenate([self.nuisance, hypothesis.tested])
        grams = grams[:, order[:, None], order]
        independent, left = eliminate(grams, len(order))[0], eliminate(grams, others)[1]
        difference = self.true_coefficients[0, 0, hypothesis.tested] - hypothesis.null_values[0]
        noncentrality = (left @ difference @ difference / hypothesis.glm.dispersion).clip(0, 1e4)
        tested, residual = independent[:, others:].sum(axis=1), size - independent.sum(axis=1)
        possible = (tested > 0) & (residual > 0)
        tested, residual = np.maximum(tested, 1), np.maximum(residual, 1)
        power = exact_power(tested, residual, noncentrality, self.alpha, bool(hypothesis.side))
        return np.where(possible, power, 0.0)
