"""The task of simulating studies that grow through the sizes, and testing each at each size."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy import special

from sss_core.arrays import Floats, Integers
from sss_core.design.elimination import eliminate
from sss_core.methods.hypothesis import Hypothesis
from sss_core.models.likelihood import VANISHING_PENALTY
from sss_core.models.newton import Objective, minimise, minimise_quickly
from sss_core.models.samples import Basis, Samples, join
from sss_core.resampling.draws import Streams, block_sizes, generator, steps
from sss_core.resampling.tasks import Outcome, Pulse

Growth = Iterable[tuple[int, Samples]]
"""Each size, with the rows that bring a block's studies up to it."""


@dataclass(frozen=True, eq=False)
class Studies:
    """Rows drawn from the pilot, outcomes drawn from the truth, and the likelihood-ratio test."""

    hypothesis: Hypothesis
    truth: Floats
    alpha: float
    simulations: int
    seed: int

    test: ClassVar[str] = "likelihood-ratio"

    @cached_property
    def blocks(self) -> list[int]:
        design = self.hypothesis.glm.design
        return block_sizes(self.simulations, max(len(design.y) * design.outputs, design.parameters**2))

    @cached_property
    def nuisance(self) -> Integers:
        return np.setdiff1d(np.arange(self.truth.shape[2]), self.hypothesis.tested)

    @cached_property
    def nuisance_basis(self) -> Basis:
        return Basis(self.hypothesis.glm.basis.x[:, self.nuisance])

    def run(self, block: int, done: Sequence[int], sizes: Sequence[int], carry: Any, pulse: Pulse) -> Outcome:
        basis, rejected = self.hypothesis.glm.basis, []
        streams = Streams(self.seed, block, self.blocks[block], basis.rows)
        growth = ((size, streams.between(basis, low, size)) for low, size in steps([*done, *sizes]))
        for chances in self.rejections(block, growth, sizes[0], pulse):
            rejected.append(chances)
            pulse(streams.replicates)
        return Outcome({"rejected": np.stack(rejected, axis=1)})

    def rejections(self, block: int, growth: Growth, first: int, pulse: Pulse) -> Iterator[Floats]:
        """The chance that each study rejects H0, at each size from ``first`` on."""
        glm, mean = self.hypothesis.glm, self.hypothesis.mean(self.truth)[0]
        samples, sums = None, np.zeros(1)
        for size, rows in growth:
            pulse()
            expected = rows.pick(mean)
            copies = rows.weigh(np.ones_like(expected[:, :1]))
            outcomes = glm.family.draw(expected, copies, generator(self.seed, "outcomes", block, size))
            samples, sums = join(samples, rows), sums + rows.project(outcomes)
            if size >= first:
                yield self.ratio_test(glm.objective(samples, sums), pulse)

    def ratio_test(self, objective: Objective, pulse: Pulse) -> Floats:
        hypothesis, glm, studies = self.hypothesis, self.hypothesis.glm, len(objective.moment)

        def fit(objective: Objective, start: Floats) -> Floats:
            fitter = minimise_quickly if glm.suits_single_precision else minimise
            penalised = objective.penalised(VANISHING_PENALTY)
            return fitter(penalised, np.repeat(start, studies, axis=0), gap=2e-3, checkpoint=pulse)[0]

        held = hypothesis.null_values @ glm.basis.x[:, hypothesis.tested].T
        reduced = objective.holding(self.nuisance_basis, objective.moment[..., self.nuisance], held)
        null = np.repeat(hypothesis.restricted, studies, axis=0)
        null[..., self.nuisance] = fit(reduced, hypothesis.restricted[..., self.nuisance])
        plain = objective.penalised(0)
        statistic = 2 * (plain.value(null) - plain.value(fit(objective, self.truth)))
        return (statistic > special.chdtri(hypothesis.degrees, self.alpha)).astype(float)


@dataclass(frozen=True, eq=False)
class LinearStudies(Studies):
    test: ClassVar[str] = "F"

    def rejections(self, block: int, growth: Growth, first: int, pulse: Pulse) -> Iterator[Floats]:
        grams = np.zeros(1)
        for size, rows in growth:
            pulse()
            grams = grams + rows.gram()
            if size >= first:
                yield self._f_test(grams, size)

    def _f_test(self, grams: Floats, size: int) -> Floats:
        """Given its rows, a study's F statistic is exactly non-central F, so no outcome need be drawn."""
        hypothesis, others = self.hypothesis, len(self.nuisance)
        order = np.concatenate([self.nuisance, hypothesis.tested])
        grams = grams[:, order[:, None], order]
        independent, left = eliminate(grams, len(order))[0], eliminate(grams, others)[1]
        difference = self.truth[0, 0, hypothesis.tested] - hypothesis.null_values[0]
        noncentrality = (left @ difference @ difference / hypothesis.glm.dispersion).clip(0, 1e4)
        tested, residual = independent[:, others:].sum(axis=1), size - independent.sum(axis=1)
        possible = (tested > 0) & (residual > 0)
        tested, residual = np.maximum(tested, 1), np.maximum(residual, 1)
        critical = special.fdtri(tested, residual, 1 - self.alpha)
        # The distribution function underflows to NaN where the test is certain to reject.
        return possible * (1 - np.nan_to_num(special.ncfdtr(tested, residual, noncentrality, critical)))


STUDIES = {"newton": Studies, "least-squares": LinearStudies}
"""By the family's solver."""
