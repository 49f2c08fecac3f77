"""Simulated studies for the robust test."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from sss_core.arrays import Floats
from sss_core.design.matrix import Design
from sss_core.design.units import Units
from sss_core.methods.hypothesis_tests.robust import RobustVariance
from sss_core.methods.simulated_power.simulators import PowerSimulator
from sss_core.models.diagnostics.sandwich import sandwich
from sss_core.models.fitting.newton import minimise
from sss_core.models.fitting.samples import CountedSamples, DesignMatrix, join
from sss_core.models.regression.glm import GLM
from sss_core.models.regression.likelihood import VANISHING_PENALTY
from sss_core.resampling.allocation import Allocation
from sss_core.resampling.draws import Streams, block_sizes
from sss_core.resampling.tasks import Checkpoint


def _merged(design: Design) -> Design:
    """With a cluster's rows that the model cannot tell apart as one, which changes no fit and no score."""
    if design.structural_roles != {"cluster"} or design.units.unit_of_row is None:
        return design
    keys = np.column_stack([design.units.unit_of_row, design.x])
    if design.classes:
        keys = np.column_stack([keys, design.y])
    _, first, which, copies = np.unique(
        keys, axis=0, return_index=True, return_inverse=True, return_counts=True
    )
    y = design.y[first] if design.classes else np.bincount(which, design.y) / copies
    return replace(design, x=design.x[first], y=y, origin=first, frequencies=copies.astype(float))


@dataclass(frozen=True, eq=False)
class RobustSimulator(PowerSimulator):
    """The pilot's units drawn with their own outcomes, which needs no model of how their rows depend.

    The truth of such studies is the pilot's fit, so it is H0 that moves away from it by the effect.
    """

    robust_variance: RobustVariance = field(kw_only=True)

    test: ClassVar[str] = "robust Wald"
    cost: ClassVar[int | None] = 8

    @cached_property
    def _glm(self) -> GLM:
        glm = self.hypothesis.tested_terms.glm
        return replace(glm, design=_merged(glm.design))

    @property
    def drawn_from(self) -> tuple[slice, Allocation | None]:
        return slice(None), self.hypothesis.allocation

    @property
    def _exact_basis(self) -> DesignMatrix:
        return self._glm.basis

    @property
    def _units(self) -> Units:
        return self._glm.design.units

    @cached_property
    def blocks(self) -> list[int]:
        design = self._glm.design
        return block_sizes(
            self.simulations,
            len(design.y) * design.parameters * max(design.outputs, self.hypothesis.df_tested),
        )

    def rejections(
        self, streams: Streams, sizes: Sequence[int], first: int, checkpoint: Checkpoint
    ) -> Iterator[Floats]:
        hypothesis, glm, samples = self.hypothesis, self._glm, None
        effect, side = hypothesis.distance(self.true_coefficients), hypothesis.side
        null = self.robust_variance.fit.ravel()[
            hypothesis.parameter_indices
        ] - self.robust_variance.resampled_difference(effect)
        for size, rows in self._gains(streams, sizes, checkpoint):
            samples = join(samples, rows)
            if size >= first:
                objective = glm.objective(
                    samples.compact() if isinstance(samples, CountedSamples) else samples
                )
                objective, studies = objective.penalised(VANISHING_PENALTY), len(objective.moment)
                fit = minimise(
                    objective,
                    np.repeat(self.robust_variance.fit, studies, axis=0),
                    gap=1e-6,
                    checkpoint=checkpoint,
                )[0]
                difference = fit.reshape(studies, -1)[:, hypothesis.parameter_indices] - null
                chance = sandwich(glm, objective, fit, hypothesis.parameter_indices).p_values(difference)
                passes = chance < (2 * self.alpha if side else self.alpha)
                yield (passes & (side * difference[:, 0] >= 0)).astype(float)
