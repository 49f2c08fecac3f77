"""The task of simulating studies that grow through the sizes, and testing each at each size."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy import special

from sss_core.arrays import Floats, Integers
from sss_core.design.elimination import eliminate
from sss_core.methods.hypothesis import Hypothesis
from sss_core.methods.robust_power import RobustPilot
from sss_core.models.cox import CoxModel, FollowUp, PartialLikelihood
from sss_core.models.likelihood import VANISHING_PENALTY
from sss_core.models.newton import Objective, minimise, minimise_quickly
from sss_core.models.robust import sandwich
from sss_core.models.samples import Basis, Counted, Listed, Samples, join
from sss_core.resampling.draws import Streams, block_sizes, generator, steps
from sss_core.resampling.tasks import Outcome, Pulse

_CELLS = 1_000_000
_CENSORING_PRIOR = 1.0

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
        streams = Streams.over(self.hypothesis.glm.design.units, self.seed, block, self.blocks[block])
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
        null = np.repeat(hypothesis.restricted, studies, axis=0)
        if len(self.nuisance):
            reduced = objective.holding(self.nuisance_basis, objective.moment[..., self.nuisance], held)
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


@dataclass(frozen=True, eq=False)
class SurvivalStudies(Studies):
    """Times are drawn on the scale of the baseline's cumulative hazard, where they are exponential.

    Cox's model sees only their order, so the scale changes nothing. A censored row keeps its own end of
    follow-up, and a row with the event draws a later one from a Cox model of the censoring.
    """

    @cached_property
    def _follow_up(self) -> tuple[Floats, Floats, Floats]:
        """From the shortest time on: the cumulative hazards of the event and of censoring, and each row's
        relative hazard of censoring."""
        glm = self.hypothesis.glm
        assert isinstance(glm, CoxModel)
        censoring = CoxModel(replace(glm.design, y=1 - glm.design.y), _CENSORING_PRIOR)
        leaving = np.exp(censoring.linear(censoring.coefficients)[0, 0])
        return (
            glm.baseline_hazard(self.truth)[::-1],
            censoring.baseline_hazard(censoring.coefficients)[::-1],
            leaving[::-1],
        )

    def _objective(self, block: int, studies: Integers, size: int) -> PartialLikelihood:
        glm, (hazard, censoring, leaving) = self.hypothesis.glm, self._follow_up
        drawn = [generator(self.seed, "follow-up", block, int(study)).random((size, 3)) for study in studies]
        which, luck, stay = np.stack(drawn).transpose(2, 0, 1)
        places = (which * len(hazard)).astype(int)
        rows = len(hazard) - 1 - places
        later = np.searchsorted(censoring, censoring[places] - np.log1p(-stay) / leaving[places], "right")
        end = hazard[np.where(glm.design.y[rows] > 0, np.minimum(later, len(hazard) - 1), places)]
        time = -np.log1p(-luck) * np.exp(-glm.linear(self.truth)[0, 0, rows])
        order = np.argsort(-np.minimum(time, end), axis=1)
        rows, time, end = (np.take_along_axis(part, order, axis=1) for part in (rows, time, end))
        samples, events = Listed(glm.basis, rows), (time < end) * 1.0
        follow_up = FollowUp.of(np.minimum(time, end), events, np.ones(1))
        return PartialLikelihood(
            glm.family, samples, samples.project(events[:, None]), glm.penalty, follow_up=follow_up
        )

    def run(self, block: int, done: Sequence[int], sizes: Sequence[int], carry: Any, pulse: Pulse) -> Outcome:
        studies, rejected = np.arange(self.blocks[block]), []
        for size in sizes:
            parts = np.array_split(
                studies, min(1 + len(studies) * size * self.truth.size // _CELLS, len(studies))
            )
            rejected.append(
                np.concatenate([self.ratio_test(self._objective(block, one, size), pulse) for one in parts])
            )
            pulse(len(studies))
        return Outcome({"rejected": np.stack(rejected, axis=1)})


@dataclass(frozen=True, eq=False)
class RobustStudies(Studies):
    """The pilot's units drawn with their own outcomes, which needs no model of how their rows depend.

    The truth of such studies is the pilot's fit, so it is H0 that moves away from it by the effect.
    """

    pilot: RobustPilot = field(kw_only=True)

    test: ClassVar[str] = "robust Wald"

    @cached_property
    def blocks(self) -> list[int]:
        design = self.hypothesis.glm.design
        return block_sizes(
            self.simulations, len(design.y) * design.parameters * max(design.outputs, self.hypothesis.degrees)
        )

    def rejections(self, block: int, growth: Growth, first: int, pulse: Pulse) -> Iterator[Floats]:
        hypothesis, glm, samples = self.hypothesis, self.hypothesis.glm, None
        effect = (self.truth[0][:, hypothesis.tested] - hypothesis.null_values).ravel()
        null = self.pilot.fit.ravel()[hypothesis.places] - self.pilot.resampled_difference(effect)
        for size, rows in growth:
            pulse()
            samples = join(samples, rows)
            if size >= first:
                objective = glm.objective(samples.compact() if isinstance(samples, Counted) else samples)
                objective, studies = objective.penalised(VANISHING_PENALTY), len(objective.moment)
                fit = minimise(
                    objective, np.repeat(self.pilot.fit, studies, axis=0), gap=1e-6, checkpoint=pulse
                )[0]
                difference = fit.reshape(studies, -1)[:, hypothesis.places] - null
                yield (
                    sandwich(glm, objective, fit, hypothesis.places).p_values(difference) < self.alpha
                ) * 1.0


STUDIES = {"newton": Studies, "least-squares": LinearStudies, "partial-likelihood": SurvivalStudies}
"""With the model's variance, by the family's solver."""
