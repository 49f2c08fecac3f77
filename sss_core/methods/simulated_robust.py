"""Simulated studies for the robust test."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from sss_core.arrays import Floats
from sss_core.design.matrix import Design
from sss_core.design.units import Units
from sss_core.methods.robust_power import RobustPilot
from sss_core.methods.simulated_tests import Studies
from sss_core.models.glm import GLM
from sss_core.models.likelihood import VANISHING_PENALTY
from sss_core.models.newton import minimise
from sss_core.models.robust import sandwich
from sss_core.models.samples import Basis, Counted, join
from sss_core.resampling.allocation import Allocation
from sss_core.resampling.draws import Streams, block_sizes
from sss_core.resampling.tasks import Pulse


def _merged(design: Design) -> Design:
    """With a cluster's rows that the model cannot tell apart as one, which changes no fit and no score."""
    if design.structure != {"cluster"} or design.units.of_row is None:
        return design
    keys = np.column_stack([design.units.of_row, design.x])
    if design.classes:
        keys = np.column_stack([keys, design.y])
    _, first, which, copies = np.unique(
        keys, axis=0, return_index=True, return_inverse=True, return_counts=True
    )
    y = design.y[first] if design.classes else np.bincount(which, design.y) / copies
    return replace(design, x=design.x[first], y=y, origin=first, copies=copies.astype(float))


@dataclass(frozen=True, eq=False)
class RobustStudies(Studies):
    """The pilot's units drawn with their own outcomes, which needs no model of how their rows depend.

    The truth of such studies is the pilot's fit, so it is H0 that moves away from it by the effect.
    """

    pilot: RobustPilot = field(kw_only=True)

    test: ClassVar[str] = "robust Wald"
    cost: ClassVar[int | None] = 8

    @cached_property
    def _glm(self) -> GLM:
        glm = self.hypothesis.subject.glm
        return replace(glm, design=_merged(glm.design))

    @property
    def drawn_from(self) -> tuple[slice, Allocation | None]:
        return slice(None), self.hypothesis.allocation

    @property
    def _exact_basis(self) -> Basis:
        return self._glm.basis

    @property
    def _units(self) -> Units:
        return self._glm.design.units

    @cached_property
    def blocks(self) -> list[int]:
        design = self._glm.design
        return block_sizes(
            self.simulations, len(design.y) * design.parameters * max(design.outputs, self.hypothesis.degrees)
        )

    def rejections(
        self, streams: Streams, sizes: Sequence[int], first: int, pulse: Pulse
    ) -> Iterator[Floats]:
        hypothesis, glm, samples = self.hypothesis, self._glm, None
        effect, side = hypothesis.distance(self.truth), hypothesis.side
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
                chance = sandwich(glm, objective, fit, hypothesis.places).p_values(difference)
                passes = chance < (2 * self.alpha if side else self.alpha)
                yield (passes & (side * difference[:, 0] >= 0)).astype(float)
