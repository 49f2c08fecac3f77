"""Simulated studies of a time to event."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from sss_core.arrays import Floats, Integers
from sss_core.methods.simulated_power.simulators import PowerSimulator
from sss_core.models.fitting.samples import ListedSamples
from sss_core.models.regression.cox import CoxModel, FollowUp, PartialLikelihood
from sss_core.resampling.draws import generator
from sss_core.resampling.tasks import BlockResult, Checkpoint

_CELLS = 1_000_000
_CENSORING_PRIOR = 1.0


@dataclass(frozen=True, eq=False)
class SurvivalSimulator(PowerSimulator):
    """Times are drawn on the scale of the baseline's cumulative hazard, where they are exponential.

    Cox's model sees only their order, so the scale changes nothing. A censored row keeps its own end of
    follow-up, and a row with the event draws a later one from a Cox model of the censoring.
    """

    cost: ClassVar[int | None] = None

    @cached_property
    def _follow_up(self) -> tuple[Floats, Floats, Floats]:
        """From the shortest time on: the cumulative hazards of the event and of censoring, and each row's
        relative hazard of censoring."""
        glm = self.hypothesis.tested_terms.glm
        assert isinstance(glm, CoxModel)
        censoring = CoxModel(replace(glm.design, y=1 - glm.design.y), _CENSORING_PRIOR)
        leaving = np.exp(censoring.linear(censoring.coefficients)[0, 0])
        return (
            glm.baseline_hazard(self.true_coefficients)[::-1],
            censoring.baseline_hazard(censoring.coefficients)[::-1],
            leaving[::-1],
        )

    def _objective(self, block: int, studies: Integers, size: int) -> PartialLikelihood:
        glm, (hazard, censoring, leaving) = self.hypothesis.glm, self._follow_up
        drawn = [generator(self.seed, "follow-up", block, int(study)).random((size, 3)) for study in studies]
        which, luck, stay = np.stack(drawn).transpose(2, 0, 1)
        places = (which * len(hazard)).astype(int)
        if self.hypothesis.allocation is not None:
            places = len(hazard) - 1 - self.hypothesis.allocation.pick(which)
        rows = len(hazard) - 1 - places
        later = np.searchsorted(censoring, censoring[places] - np.log1p(-stay) / leaving[places], "right")
        end = hazard[np.where(glm.design.y[rows] > 0, np.minimum(later, len(hazard) - 1), places)]
        time = -np.log1p(-luck) * np.exp(
            -glm.linear(self.true_coefficients)[0, 0, rows] - self.hypothesis.log_hazard
        )
        order = np.argsort(-np.minimum(time, end), axis=1)
        rows, time, end = (np.take_along_axis(part, order, axis=1) for part in (rows, time, end))
        samples, events = ListedSamples(self._basis, rows), (time < end).astype(float)
        follow_up = FollowUp(np.minimum(time, end), events, samples.entries[1])
        return PartialLikelihood(
            glm.family, samples, samples.project(events[:, None]), glm.penalty, follow_up=follow_up
        )

    def run(
        self, block: int, done: Sequence[int], sizes: Sequence[int], carry: Any, checkpoint: Checkpoint
    ) -> BlockResult:
        studies, rejected = np.arange(self.blocks[block]), []
        for size in sizes:
            parts = np.array_split(
                studies, min(1 + len(studies) * size * self.true_coefficients.size // _CELLS, len(studies))
            )
            objectives = (self._objective(block, one, size) for one in parts)
            rejected.append(
                np.concatenate(
                    [self.ratio_tests(one, [], one.moment[None], checkpoint)[0] for one in objectives]
                )
            )
            checkpoint(len(studies))
        return BlockResult({"rejected": np.stack(rejected, axis=1)})
