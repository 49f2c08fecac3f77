"""Simulators that grow studies through a series of sizes, and test each study at each size.

A study draws its rows with replacement from the pilot (the data in hand). Its sample at one size is the start
of its sample at the next, so the sizes share their noise. Studies are simulated in blocks: batches that each
have their own random streams, and so can run on any worker. A basis is a design matrix, and a moment is Xᵀy,
which is all that a GLM's fit needs of the outcomes. An objective is the negative log-likelihood of a batch of
studies. The outputs are the linear predictors: one for each class but the first, or else just one. An
allocation is the planned ratio of two groups' sizes.
"""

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
"""The most rows over which a margin's difference of means is averaged, set by judgement to save time."""
_LARGEST_BLOCK = 2500
"""The most studies in a block where there is an allocation, set by judgement."""
_KERNEL_BLOCK_FACTOR = 8
"""For classes, blocks are sized as if a study had this many times fewer cells. It was set by judgement."""
_KERNEL_LEAST_CELLS = 512
"""That reduction stops at this many cells for a study. It was set by judgement."""
_MAX_SINGLE_PRECISION_ROWS = 100_000
"""The most observations in a study that may be fitted in single precision, whose rounding grows with them. It
was set by judgement.
"""
_PENALTY = 2e-4
"""The ridge penalty that keeps every fit finite. It is too small to move a likelihood ratio, yet above the
rounding of single precision.
"""
_GAP = 0.025
"""A fit stops once its next step would gain less log-likelihood than this. It was set by judgement, and can
be loose because the remaining gain is then predicted to within a small share of itself.
"""
_MARGIN_GAP = 1e-4
"""The same for the unconstrained fit in a test of a margin, where no gain is predicted, set by judgement."""
_MARGIN_TOLERANCE = 1e-3
"""The step in a standardised coefficient at which the fit on the margin stops, set by judgement."""
_LARGEST_NONCENTRALITY = 1e4
"""The cap that keeps the non-central F distribution computable. It is far past where the power nears 1."""


@dataclass(frozen=True, eq=False)
class PowerSimulator:
    """A simulator that draws rows from the pilot and outcomes from the GLM, for the likelihood-ratio test."""

    hypothesis: Hypothesis
    true_coefficients: Floats
    """The coefficients that generate the outcomes, (1, outputs, columns): the alternative's, or H0's."""
    alpha: float
    """The significance level of the test that is run, whether it has one side or two."""
    simulations: int
    """The number of studies."""
    seed: int

    test: ClassVar[str] = "likelihood-ratio"
    """The test's name, as the results report it."""
    cost: ClassVar[int | None] = 1
    """The time that a cell of the design takes, relative to this class's compiled fit. It decides how many
    studies beyond the default are affordable, and is None where more are not worth simulating.
    """

    @cached_property
    def blocks(self) -> list[int]:
        """The number of studies in each block."""
        design = self.hypothesis.glm.design
        cells = max(self._basis.rows * design.outputs, design.parameters**2)
        if self.hypothesis.allocation is not None:  # With few distinct rows, Python's overhead dominates.
            return block_sizes(self.simulations, cells, _LARGEST_BLOCK)
        # Compiled fits take one study at a time, so a block need not fit the cache; a larger one costs less.
        return block_sizes(
            self.simulations,
            min(cells, max(cells // _KERNEL_BLOCK_FACTOR, _KERNEL_LEAST_CELLS)) if design.classes else cells,
        )

    @cached_property
    def nuisance(self) -> Integers:
        """The indices of the design's columns that are not tested."""
        return np.setdiff1d(np.arange(self.true_coefficients.shape[2]), self.hypothesis.tested)

    @cached_property
    def nuisance_basis(self) -> DesignMatrix:
        """The design matrix of the model under H0, which lacks the tested columns."""
        return DesignMatrix(self._basis.x[:, self.nuisance])

    @cached_property
    def drawn_from(self) -> tuple[Integers | slice, Allocation | None]:
        """The indices of the design's rows that studies draw from, and any allocation over those rows.

        With an allocation and no clusters, trials or other structure, one row stands for all that are
        identical to it.
        """
        allocation, design = self.hypothesis.allocation, self.hypothesis.glm.design
        if allocation is None or design.structural_roles:
            return slice(None), allocation
        _, rows, counts = np.unique(design.x, axis=0, return_index=True, return_counts=True)
        return rows, replace(allocation, groups=allocation.groups[rows], multiplicity=counts)

    @property
    def cells(self) -> int:
        """The rows × columns × outputs of the design that studies draw from, which measure a study's work."""
        return self._exact_basis.x.size * self.hypothesis.glm.design.outputs

    @cached_property
    def _basis(self) -> DesignMatrix:
        """The rows that studies draw from, rounded to the single precision in which most fits take them."""
        return DesignMatrix(self.hypothesis.glm.basis.single.x[self.drawn_from[0]].astype(float))

    @cached_property
    def _exact_basis(self) -> DesignMatrix:
        """The rows that studies draw from, in double precision."""
        rows, basis = self.drawn_from[0], self.hypothesis.glm.basis
        return basis if isinstance(rows, slice) else DesignMatrix(basis.x[rows])

    @property
    def _units(self) -> Units:
        """The units that studies draw: the pilot's clusters, or else its rows."""
        return self.hypothesis.glm.design.units

    @cached_property
    def _mean(self) -> Floats:
        """The true mean of each of those rows: (outputs, rows)."""
        return self.hypothesis.mean(self.true_coefficients)[0][:, self.drawn_from[0]]

    def run(
        self, block: int, done: Sequence[int], sizes: Sequence[int], carry: Any, checkpoint: Checkpoint
    ) -> BlockResult:
        """Simulate one block, and return its rejections (studies, sizes) under the key "rejected".

        ``done`` holds the sizes of earlier rounds. Their rows are drawn again but not tested, so that the
        same studies go on growing and ``carry`` is not needed. ``checkpoint`` reports progress, and lets the
        run be cancelled.
        """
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
        for probabilities in self.rejections(streams, [*done, *sizes], sizes[0], checkpoint):
            rejected.append(probabilities)
            checkpoint(streams.replicates)
        return BlockResult({"rejected": np.stack(rejected, axis=1)})

    def _increments(self, streams: Streams, sizes: Sequence[int], checkpoint: Checkpoint) -> Increments:
        """Yield each size, with the rows that the studies add to reach it from the size before."""
        for previous_size, size in steps(sizes):
            checkpoint()
            yield size, streams.between(self._exact_basis, previous_size, size)

    def _drawn(self, streams: Streams, previous_size: int, size: int) -> tuple[Samples, Floats]:
        """Draw the rows that take each study from ``previous_size`` to ``size``, and their outcomes.

        The outcomes are (studies, outputs, entries), where an entry is a row with the number of times that it
        was drawn, and its outcome is the sum over those draws. Classes are drawn together with their rows
        where the streams can do so.
        """
        family = self.hypothesis.glm.family
        if family.classifies and (
            drawn := streams.with_classes(self._basis, previous_size, size, self._mean)
        ):
            return drawn
        rows = streams.between(self._basis, previous_size, size)
        rng = generator(self.seed, "outcomes", streams.block, size)
        expected = rows.pick(self._mean)
        return rows, family.draw(expected, rows.weigh(np.ones_like(expected[:, :1])), rng)

    def rejections(
        self, streams: Streams, sizes: Sequence[int], first_size: int, checkpoint: Checkpoint
    ) -> Iterator[Floats]:
        """Yield each study's probability of rejecting H0, at each size from ``first_size`` on.

        It is 0 or 1 where outcomes are drawn, as they are here. Each study grows through all of ``sizes``,
        which are fitted in runs that bound the memory used.
        """
        glm, sums = self.hypothesis.glm, {0: np.zeros(1)}  # Each study's Xᵀy, by size.

        def increments() -> Increments:
            for previous_size, size in steps(sizes):
                checkpoint()
                rows, outcomes = self._drawn(streams, previous_size, size)
                sums[size] = sums[previous_size] + rows.project(outcomes)
                yield size, rows

        for size_run in size_runs(increments(), first_size, streams.replicates * self.true_coefficients.size):
            moments = np.stack([sums[size] for size in size_run.sizes])
            first_samples, *later_rows = size_run.stages
            single_precision = (
                size_run.sizes[-1] * glm.design.units.observations
                <= _MAX_SINGLE_PRECISION_ROWS * glm.design.units.rows
            )
            yield from self.likelihood_ratio_tests(
                glm.objective(first_samples, moments[0]), later_rows, moments, checkpoint, single_precision
            )

    def _rejects(self, statistic: Floats, distance: Floats) -> Floats:
        """Return 1 where the likelihood-ratio ``statistic`` rejects H0 by the χ² distribution, and else 0.

        ``distance`` is each estimate less its value under H0. A one-sided test takes the critical value for
        2α, and rejects only if the estimate is on its side.
        """
        side = self.hypothesis.side
        is_significant = statistic > special.chdtri(
            self.hypothesis.df_tested, 2 * self.alpha if side else self.alpha
        )
        return (is_significant & (side * distance >= 0)).astype(float)

    def likelihood_ratio_tests(
        self,
        objective: Objective,
        increments: Sequence[Samples],
        moments: Floats,
        checkpoint: Checkpoint,
        single_precision: bool = False,
    ) -> Floats:
        """Run the likelihood-ratio test at several sizes, and return the rejections (stages, studies).

        The first stage is the samples of ``objective``, and each later one adds the rows of one of
        ``increments``. ``moments`` holds Xᵀy at every stage, as (stages, studies, outputs, columns). The
        statistic is 2·(l(ŵ) − l(ŵ⁰)), where l is the log-likelihood, ŵ the full fit and ŵ⁰ the fit under H0:
        equation 16 of Grabovoy, Gadaev, Motrenko and Strijov (2022).
        """
        hypothesis, studies = self.hypothesis, len(objective.moment)

        def fit(model: Objective, later_rows: Sequence[Samples], sums: Floats, start: Floats) -> Minima:
            start = np.repeat(start, studies, axis=0)
            return minimise_in_stages(
                model.penalised(_PENALTY),
                later_rows,
                sums,
                start,
                gap=_GAP,
                roughly=single_precision,
                checkpoint=checkpoint,
            )

        if len(self.nuisance):
            null_offset = hypothesis.null_values @ objective.samples.basis.x[:, hypothesis.tested].T
            basis, nuisance_moments = self.nuisance_basis, moments[..., self.nuisance]
            null = fit(
                objective.with_fixed_columns(basis, nuisance_moments[0], null_offset),
                [rows.on(basis) for rows in increments],
                nuisance_moments,
                hypothesis.restricted[..., self.nuisance],
            ).values
            # The objective lacks the fixed columns' part of −yᵀη, so it is put back.
            null -= (moments[..., hypothesis.tested] * hypothesis.null_values).sum(axis=(2, 3))
        else:  # With no intercept, every column may be tested, and H0 leaves nothing to fit.
            null = objective.penalised(0).value(np.repeat(hypothesis.restricted, studies, axis=0))[None]
        full = fit(objective, increments, moments, self.true_coefficients)
        distance = full.coefficients[..., 0, hypothesis.tested[0]] - hypothesis.null_values[0, 0]
        return self._rejects(2 * (null - full.values), distance)


@dataclass(frozen=True, eq=False)
class MarginSimulator(PowerSimulator):
    """A simulator for a non-inferiority margin on a difference of risks or rates.

    No single coefficient stands for that difference, so the fit under H0 is one under a constraint.
    """

    cost: ClassVar[int | None] = 3
    """The time that a cell of the design takes, relative to ``PowerSimulator``. It is a rough figure."""

    def likelihood_ratio_tests(
        self,
        objective: Objective,
        increments: Sequence[Samples],
        moments: Floats,
        checkpoint: Checkpoint,
        single_precision: bool = False,
    ) -> Floats:
        """Return the rejections (stages, studies), with each fit under H0 constrained to the margin.

        The arguments are those of ``PowerSimulator.likelihood_ratio_tests``, but ``single_precision`` is
        ignored. To save time the means are averaged over a subset of the rows, and the margin is the
        difference that H0's coefficients give on that subset.
        """
        hypothesis, studies, rejected = self.hypothesis, len(objective.moment), []
        assert hypothesis.mean_contrast is not None
        contrast = hypothesis.mean_contrast.thinned(_AVERAGED_ROWS)
        # ``difference`` returns each fit's difference of means, and then its gradient.
        null_difference = float(contrast.difference(hypothesis.restricted)[0][0])
        for samples, sums in zip(
            accumulate(increments, join, initial=objective.samples), moments, strict=True
        ):
            stage_objective = replace(objective, samples=samples, moment=sums).penalised(_PENALTY)
            full_fit = minimise(
                stage_objective,
                np.repeat(self.true_coefficients, studies, axis=0),
                gap=_MARGIN_GAP,
                checkpoint=checkpoint,
            )[0]  # The coefficients, without the flags of convergence.
            null_fit = contrast.constrained_fit(
                stage_objective,
                np.repeat(hypothesis.restricted, studies, axis=0),
                null_difference,
                _MARGIN_TOLERANCE,
            )
            rejected.append(
                self._rejects(
                    2 * (stage_objective.value(null_fit) - stage_objective.value(full_fit)),
                    contrast.difference(full_fit)[0] - null_difference,
                )
            )
        return np.array(rejected)


@dataclass(frozen=True, eq=False)
class LinearSimulator(PowerSimulator):
    """A simulator for linear regression, which draws only rows and computes the F test's exact power."""

    test: ClassVar[str] = "F"
    cost: ClassVar[int | None] = None
    """None, so that the number of studies is never raised: each already gives an exact power."""

    def rejections(
        self, streams: Streams, sizes: Sequence[int], first_size: int, checkpoint: Checkpoint
    ) -> Iterator[Floats]:
        """Yield each study's power given its rows, at each size from ``first_size`` on."""
        grams = np.zeros(1)
        for size, rows in self._increments(streams, sizes, checkpoint):
            grams = grams + rows.gram()
            if size >= first_size:
                yield self._f_test(grams, size)

    def _f_test(self, grams: Floats, size: int) -> Floats:
        """Return the power of each study of ``size`` rows, from its XᵀX in ``grams``.

        Given the rows, the F statistic is exactly non-central F, so no outcome need be drawn. Its
        non-centrality is dᵀSd/φ, where d is the truth's distance from H0, S is the tested columns' XᵀX with
        the other columns regressed out, and φ is the error variance. A one-sided test is the t test. The
        power is 0 where a study leaves no degrees of freedom for the effect or for the error.
        """
        hypothesis, nuisance_count = self.hypothesis, len(self.nuisance)
        order = np.concatenate([self.nuisance, hypothesis.tested])
        grams = grams[:, order[:, None], order]
        independent = eliminate(grams, len(order))[0]  # Flags the columns that add to each study's rank.
        partial_gram = eliminate(grams, nuisance_count)[1]  # S, a Schur complement.
        difference = self.true_coefficients[0, 0, hypothesis.tested] - hypothesis.null_values[0]
        noncentrality = (partial_gram @ difference @ difference / hypothesis.glm.dispersion).clip(
            0, _LARGEST_NONCENTRALITY
        )
        df_numerator = independent[:, nuisance_count:].sum(axis=1)
        df_denominator = size - independent.sum(axis=1)
        is_testable = (df_numerator > 0) & (df_denominator > 0)
        df_numerator, df_denominator = np.maximum(df_numerator, 1), np.maximum(df_denominator, 1)
        power = exact_power(df_numerator, df_denominator, noncentrality, self.alpha, bool(hypothesis.side))
        return np.where(is_testable, power, 0.0)
