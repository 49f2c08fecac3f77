"""Simulated studies for the robust Wald test, which uses a sandwich variance.

Studies are drawn from the units of the pilot (the data in hand): its clusters, or else its rows. A role is a
column's special part in the design, such as cluster, trials or exposure.
"""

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

_GAP = 1e-6
"""A fit stops once a step gains less log-likelihood than this. It was set by judgement, and is small because
the Wald test uses the coefficients themselves.
"""


def _merged(design: Design) -> Design:
    """Return the design with each cluster's indistinguishable rows merged into one weighted row.

    Such rows have the same features, and for classes the same class. Merging them saves time, and changes no
    fit and no cluster's score. A design with no clusters, or with another role too (weights aside), is
    unchanged.

    Frequency weights have already been written out as repeated rows, so plain counts and means are right. In
    the result, ``frequencies`` counts the rows merged into each, and ``origin`` indexes the first of them.
    """
    if design.structural_roles != {"cluster"} or design.units.unit_of_row is None:
        return design
    keys = np.column_stack([design.units.unit_of_row, design.x])
    if design.classes:
        keys = np.column_stack([keys, design.y])
    _, first, merged_row, copies = np.unique(
        keys, axis=0, return_index=True, return_inverse=True, return_counts=True
    )
    y = design.y[first] if design.classes else np.bincount(merged_row, design.y) / copies
    return replace(design, x=design.x[first], y=y, origin=first, frequencies=copies.astype(float))


@dataclass(frozen=True, eq=False)
class RobustSimulator(PowerSimulator):
    """A simulator that draws the pilot's units with their own outcomes, and runs the robust Wald test.

    This needs no model of how a cluster's rows depend on each other. The true coefficients of such studies
    are the pilot's own fit, so it is H0 that is moved away from them by the effect to detect.
    """

    robust_variance: RobustVariance = field(kw_only=True)

    test: ClassVar[str] = "robust Wald"
    cost: ClassVar[int | None] = 8
    """The time that a cell of the design takes, relative to a model-based test. It is a rough figure."""

    @cached_property
    def _glm(self) -> GLM:
        """The pilot's model, on the design with merged rows."""
        glm = self.hypothesis.tested_terms.glm
        return replace(glm, design=_merged(glm.design))

    @property
    def drawn_from(self) -> tuple[slice, Allocation | None]:
        """The rows that studies draw from, as a slice of the whole merged design, and any allocation.

        The allocation is the planned ratio of two groups' sizes, with each unit's group. Units with equal
        features cannot be pooled to save time, since each brings its own outcome.
        """
        return slice(None), self.hypothesis.allocation

    @property
    def _exact_basis(self) -> DesignMatrix:
        """The merged design matrix from which rows are drawn, in double and not single precision."""
        return self._glm.basis

    @property
    def _units(self) -> Units:
        """The units that studies draw, with the merged rows that belong to each."""
        return self._glm.design.units

    @cached_property
    def blocks(self) -> list[int]:
        """The number of studies in each block, a batch that is simulated together.

        A block is sized to fit the processor's cache, by roughly how many numbers one study holds in memory.
        """
        design = self._glm.design
        return block_sizes(
            self.simulations,
            len(design.y) * design.parameters * max(design.outputs, self.hypothesis.df_tested),
        )

    def rejections(
        self, streams: Streams, sizes: Sequence[int], first_size: int, checkpoint: Checkpoint
    ) -> Iterator[Floats]:
        """Yield 1 for each study that rejects H0 and 0 for the rest, at each size from ``first_size`` on.

        Each study grows through all of ``sizes``. H0 is put at the distance from the pilot's fit that gives
        the planned non-centrality. A one-sided test compares the two-sided p-value with 2α, and rejects only
        on its own side.
        """
        hypothesis, glm, samples = self.hypothesis, self._glm, None
        # ``true_coefficients`` are the planned study's, and only give the effect. The resamples' own truth is
        # the pilot's fit (``true_values``), so the effect is rescaled to be as hard to detect in them.
        effect, side = hypothesis.distance(self.true_coefficients), hypothesis.side
        true_values = self.robust_variance.fit.ravel()[hypothesis.parameter_indices]
        null = true_values - self.robust_variance.resampled_difference(effect)
        for size, rows in self._increments(streams, sizes, checkpoint):
            samples = join(samples, rows)
            if size >= first_size:
                objective = glm.objective(
                    samples.compact() if isinstance(samples, CountedSamples) else samples
                )
                studies = len(objective.moment)  # ``moment`` holds each study's Xᵀy.
                objective = objective.penalised(VANISHING_PENALTY)
                fit = minimise(
                    objective,
                    np.repeat(self.robust_variance.fit, studies, axis=0),
                    gap=_GAP,
                    checkpoint=checkpoint,
                )[0]  # The coefficients, without the flags of convergence.
                difference = fit.reshape(studies, -1)[:, hypothesis.parameter_indices] - null
                p_values = sandwich(glm, objective, fit, hypothesis.parameter_indices).p_values(difference)
                is_significant = p_values < (2 * self.alpha if side else self.alpha)
                yield (is_significant & (side * difference[:, 0] >= 0)).astype(float)
