"""Streams for a study that puts fixed shares of its units into two groups."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from sss_core.arrays import Floats, Integers
from sss_core.design.units import in_smaller_group
from sss_core.models.fitting.samples import DesignMatrix, count_rows
from sss_core.resampling.draws import Streams, generator


@dataclass(frozen=True, eq=False)
class Allocation:
    groups: Integers
    """Each unit's: 0 for the reference, and 1 for the other."""
    ratio: float
    """The other group's size over the reference's."""
    multiplicity: Integers | None = None
    """How many units each stands for, if not one."""

    @property
    def shares(self) -> Floats:
        return np.array([1, self.ratio]) / (1 + self.ratio)

    @cached_property
    def draw_probabilities(self) -> Floats:
        """(2, units): of drawing each unit for the reference group, and for the other."""
        held = (self.groups == np.arange(2)[:, None]) * (
            1 if self.multiplicity is None else self.multiplicity
        )
        return held / held.sum(axis=1, keepdims=True)

    @property
    def weights(self) -> Floats:
        """With a mean of one, and in the planned proportions."""
        return len(self.groups) * (self.shares @ self.draw_probabilities)

    def others(self, units: Integers) -> Integers:
        """How many of the first so many go to the other group."""
        smaller = in_smaller_group(units, self.ratio)
        return smaller if self.ratio < 1 else units - smaller

    def pick(self, uniforms: Floats, start: int = 0) -> Integers:
        """The units at the places from ``start`` on, along the last axis."""
        group = np.diff(self.others(start + np.arange(uniforms.shape[-1] + 1)))
        members = np.argsort(self.groups, kind="stable")
        bounds = np.cumsum(self.draw_probabilities.sum(axis=0)[members])
        last = np.array([(self.groups == 0).sum(), len(members)]) - 1
        places = np.searchsorted(bounds, group + uniforms, "right")
        return members[np.clip(places, group * (last[0] + 1), last[group])]


@dataclass(frozen=True)
class AllocatedStreams(Streams):
    allocation: Allocation = field(kw_only=True)

    def indices(self, start: int, stop: int) -> Integers:
        return np.ascontiguousarray(self.allocation.pick(self._uniforms(start, stop).T, start))

    def counts(self, start: int, stop: int) -> Floats:
        if stop - start <= self.rows:
            return count_rows(self.indices(start, stop), self.rows)
        source = generator(self.seed, "groups", self.block, start, stop)
        others = int(np.diff(self.allocation.others(np.array([start, stop])))[0])
        counts = np.zeros((self.replicates, self.rows))
        for number, chances in zip(
            (stop - start - others, others), self.allocation.draw_probabilities, strict=True
        ):
            counts[:, chances > 0] = source.multinomial(number, chances[chances > 0], self.replicates)
        return counts

    def with_classes(self, basis: DesignMatrix, start: int, stop: int, chances: Floats) -> None:
        return None
