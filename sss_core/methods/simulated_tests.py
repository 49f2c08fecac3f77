"""The task of simulating studies that grow through the sizes, and testing each at each size."""

from collections.abc import Iterator, Sequence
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
from sss_core.models.newton import Objective, follow, minimise
from sss_core.models.robust import sandwich
from sss_core.models.samples import Basis, Counted, Listed, Samples, join
from sss_core.resampling.draws import Streams, block_sizes, generator, steps
from sss_core.resampling.growth import Gains, stretches
from sss_core.resampling.tasks import Outcome, Pulse

_CELLS = 1_000_000
_CENSORING_PRIOR = 1.0
_MOST_ROUGH_ROWS = 100_000
_PENALTY = 2e-4
"""Too small to move a likelihood ratio, yet above the rounding of single precision."""
_GAP = 0.025
"""A fit stops once its next step would gain less. That gain is then predicted, to within a small share."""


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
        cells = max(len(design.y) * design.outputs, design.parameters**2)
        # The kernels take one study at a time, so a block need not fit the cache; a larger one costs less.
        return block_sizes(self.simulations, min(cells, max(cells // 8, 512)) if design.classes else cells)

    @cached_property
    def nuisance(self) -> Integers:
        return np.setdiff1d(np.arange(self.truth.shape[2]), self.hypothesis.tested)

    @cached_property
    def nuisance_basis(self) -> Basis:
        return Basis(self._basis.x[:, self.nuisance])

    @cached_property
    def _basis(self) -> Basis:
        """Rounded to single precision, in which most of the fits take it."""
        return Basis(self.hypothesis.glm.basis.single.x.astype(float))

    @cached_property
    def _mean(self) -> Floats:
        return self.hypothesis.mean(self.truth)[0]

    def run(self, block: int, done: Sequence[int], sizes: Sequence[int], carry: Any, pulse: Pulse) -> Outcome:
        streams, rejected = (
            Streams.over(self.hypothesis.glm.design.units, self.seed, block, self.blocks[block]),
            [],
        )
        for chances in self.rejections(streams, [*done, *sizes], sizes[0], pulse):
            rejected.append(chances)
            pulse(streams.replicates)
        return Outcome({"rejected": np.stack(rejected, axis=1)})

    def _gains(self, streams: Streams, sizes: Sequence[int], pulse: Pulse) -> Gains:
        for low, size in steps(sizes):
            pulse()
            yield size, streams.between(self.hypothesis.glm.basis, low, size)

    def _drawn(self, streams: Streams, low: int, size: int) -> tuple[Samples, Floats]:
        """The rows gained, and the sum of each entry's outcomes."""
        family = self.hypothesis.glm.family
        if family.classifies and (drawn := streams.with_classes(self._basis, low, size, self._mean)):
            return drawn
        rows, source = (
            streams.between(self._basis, low, size),
            generator(self.seed, "outcomes", streams.block, size),
        )
        expected = rows.pick(self._mean)
        return rows, family.draw(expected, rows.weigh(np.ones_like(expected[:, :1])), source)

    def rejections(
        self, streams: Streams, sizes: Sequence[int], first: int, pulse: Pulse
    ) -> Iterator[Floats]:
        """The chance that each study rejects H0, at each size from ``first`` on."""
        glm, sums = self.hypothesis.glm, {0: np.zeros(1)}

        def gains() -> Gains:
            for low, size in steps(sizes):
                pulse()
                rows, outcomes = self._drawn(streams, low, size)
                sums[size] = sums[low] + rows.project(outcomes)
                yield size, rows

        for stretch in stretches(gains(), first, streams.replicates * self.truth.size):
            moments, (whole, *later) = np.stack([sums[size] for size in stretch.sizes]), stretch.stages
            roughly = (
                stretch.sizes[-1] * glm.design.units.observations <= _MOST_ROUGH_ROWS * glm.design.units.rows
            )
            yield from self.ratio_tests(glm.objective(whole, moments[0]), later, moments, pulse, roughly)

    def ratio_tests(
        self,
        objective: Objective,
        gains: Sequence[Samples],
        moments: Floats,
        pulse: Pulse,
        roughly: bool = False,
    ) -> Floats:
        """(stages, studies): on the samples of ``objective``, and then after each of ``gains``."""
        hypothesis, studies = self.hypothesis, len(objective.moment)

        def least(own: Objective, later: Sequence[Samples], sums: Floats, start: Floats) -> Floats:
            start = np.repeat(start, studies, axis=0)
            return follow(
                own.penalised(_PENALTY), later, sums, start, gap=_GAP, roughly=roughly, checkpoint=pulse
            ).values

        if len(self.nuisance):
            held = hypothesis.null_values @ objective.samples.basis.x[:, hypothesis.tested].T
            basis, free = self.nuisance_basis, moments[..., self.nuisance]
            null = least(
                objective.holding(basis, free[0], held),
                [one.on(basis) for one in gains],
                free,
                hypothesis.restricted[..., self.nuisance],
            )
            null -= (moments[..., hypothesis.tested] * hypothesis.null_values).sum(axis=(2, 3))
        else:  # With no intercept, every column may be held.
            null = objective.penalised(0).value(np.repeat(hypothesis.restricted, studies, axis=0))[None]
        statistic = 2 * (null - least(objective, gains, moments, self.truth))
        return (statistic > special.chdtri(hypothesis.degrees, self.alpha)).astype(float)


@dataclass(frozen=True, eq=False)
class LinearStudies(Studies):
    test: ClassVar[str] = "F"

    def rejections(
        self, streams: Streams, sizes: Sequence[int], first: int, pulse: Pulse
    ) -> Iterator[Floats]:
        grams = np.zeros(1)
        for size, rows in self._gains(streams, sizes, pulse):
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
        samples, events = Listed(self._basis, rows), (time < end) * 1.0
        follow_up = FollowUp(np.minimum(time, end), events, samples.entries[1])
        return PartialLikelihood(
            glm.family, samples, samples.project(events[:, None]), glm.penalty, follow_up=follow_up
        )

    def run(self, block: int, done: Sequence[int], sizes: Sequence[int], carry: Any, pulse: Pulse) -> Outcome:
        studies, rejected = np.arange(self.blocks[block]), []
        for size in sizes:
            parts = np.array_split(
                studies, min(1 + len(studies) * size * self.truth.size // _CELLS, len(studies))
            )
            objectives = (self._objective(block, one, size) for one in parts)
            rejected.append(
                np.concatenate([self.ratio_tests(one, [], one.moment[None], pulse)[0] for one in objectives])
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

    def rejections(
        self, streams: Streams, sizes: Sequence[int], first: int, pulse: Pulse
    ) -> Iterator[Floats]:
        hypothesis, glm, samples = self.hypothesis, self.hypothesis.glm, None
        effect = (self.truth[0][:, hypothesis.tested] - hypothesis.null_values).ravel()
        null = self.pilot.fit.ravel()[hypothesis.places] - self.pilot.resampled_difference(effect)
        for size, rows in self._gains(streams, sizes, pulse):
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
