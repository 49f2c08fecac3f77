"""Simulated studies of a time to event, which are analysed by the likelihood-ratio test in Cox's model.

Rows are drawn from the pilot, the data in hand. A block is a batch of studies that one worker simulates.
"""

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
"""About the most cells (studies × rows × coefficients) fitted at once, set by judgement to bound memory."""
_CENSORING_PRIOR = 1.0
"""The prior precision of the censoring model's coefficients, which keeps them finite where few rows are
censored. It was set by judgement.
"""


@dataclass(frozen=True, eq=False)
class SurvivalSimulator(PowerSimulator):
    """A simulator that draws rows from the pilot, and gives each an event time and an end of follow-up.

    Times are drawn on the scale of the cumulative baseline hazard, where they are exponential. Cox's model
    sees only their order, so the scale changes nothing. A row that was censored in the pilot keeps its own
    end of follow-up. A row that had the event draws a later end from a Cox model of the censoring.
    """

    cost: ClassVar[int | None] = None
    """None, so that the number of studies is never raised above the default."""

    @cached_property
    def _follow_up(self) -> tuple[Floats, Floats, Floats]:
        """The cumulative baseline hazards of the event and of censoring, and censoring's relative hazard.

        Each runs over the pilot's rows from the shortest time to the longest, so its index is a time's rank.
        """
        glm = self.hypothesis.tested_terms.glm
        assert isinstance(glm, CoxModel)
        censoring_model = CoxModel(replace(glm.design, y=1 - glm.design.y), _CENSORING_PRIOR)
        censoring_risk = np.exp(censoring_model.linear(censoring_model.coefficients)[0, 0])
        return (
            glm.baseline_hazard(self.true_coefficients)[::-1],
            censoring_model.baseline_hazard(censoring_model.coefficients)[::-1],
            censoring_risk[::-1],
        )

    def _objective(self, block: int, studies: Integers, size: int) -> PartialLikelihood:
        """Draw ``size`` rows for each of a block's ``studies``, and return their partial likelihoods.

        Each study has its own random stream, so its smaller samples are the start of its larger ones.
        """
        glm = self.hypothesis.glm
        hazard, censoring_hazard, censoring_risk = self._follow_up
        # Each drawn row takes three uniform variates: for which row it is, its event and its censoring.
        uniforms = [
            generator(self.seed, "follow-up", block, int(study)).random((size, 3)) for study in studies
        ]
        row_uniform, event_uniform, censoring_uniform = np.stack(uniforms).transpose(2, 0, 1)
        time_ranks = (row_uniform * len(hazard)).astype(int)
        if self.hypothesis.allocation is not None:
            time_ranks = len(hazard) - 1 - self.hypothesis.allocation.pick(row_uniform)
        rows = len(hazard) - 1 - time_ranks  # The design holds the longest time first.
        # Draw by inversion a censoring time later than the row's own time. ``y`` marks the events.
        censoring_ranks = np.searchsorted(
            censoring_hazard,
            censoring_hazard[time_ranks] - np.log1p(-censoring_uniform) / censoring_risk[time_ranks],
            "right",
        )
        end = hazard[
            np.where(glm.design.y[rows] > 0, np.minimum(censoring_ranks, len(hazard) - 1), time_ranks)
        ]
        event_time = -np.log1p(-event_uniform) * np.exp(
            -glm.linear(self.true_coefficients)[0, 0, rows] - self.hypothesis.log_hazard
        )
        order = np.argsort(-np.minimum(event_time, end), axis=1)
        rows, event_time, end = (np.take_along_axis(part, order, axis=1) for part in (rows, event_time, end))
        samples, events = ListedSamples(self._basis, rows), (event_time < end).astype(float)
        # ``entries`` is (row indices, counts), and every count is 1 here.
        follow_up = FollowUp(np.minimum(event_time, end), events, weights=samples.entries[1])
        # The third argument is Xᵀy, the sum of the features over each study's events.
        return PartialLikelihood(
            glm.family, samples, samples.project(events[:, None]), glm.penalty, follow_up=follow_up
        )

    def run(
        self, block: int, done: Sequence[int], sizes: Sequence[int], carry: Any, checkpoint: Checkpoint
    ) -> BlockResult:
        """Simulate one block of studies, and return its rejections (studies, sizes) under "rejected".

        New rows change the risk sets, so each size is fitted afresh as a single stage, and ``done`` and
        ``carry`` are not used.
        """
        studies, rejected = np.arange(self.blocks[block]), []
        for size in sizes:
            parts = np.array_split(
                studies, min(1 + len(studies) * size * self.true_coefficients.size // _CELLS, len(studies))
            )
            objectives = (self._objective(block, part, size) for part in parts)
            rejected_by_part = [
                self.likelihood_ratio_tests(objective, [], objective.moment[None], checkpoint)[0]
                for objective in objectives
            ]
            rejected.append(np.concatenate(rejected_by_part))
            checkpoint(len(studies))
        return BlockResult({"rejected": np.stack(rejected, axis=1)})
