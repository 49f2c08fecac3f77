"""Draw samples for a study that allocates fixed shares of its units to two groups.

A unit is a cluster, or else a row. A stream is an endless sequence of units drawn with replacement from the
pilot data, and its first k are a sample of size k. Here each position in a stream belongs to a fixed group,
so that a sample of any size has the planned ratio, up to rounding.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from sss_core.arrays import Floats, Integers
from sss_core.design.units import in_smaller_group
from sss_core.models.fitting.samples import DesignMatrix, count_rows
from sss_core.resampling.draws import Streams, generator


@dataclass(frozen=True, eq=False)
class Allocation:
    """The group of each of the pilot's units, and the planned ratio of the two groups' sizes."""

    groups: Integers
    """The group of each unit: 0 for the reference group, and 1 for the other."""
    ratio: float
    """The planned size of the other group, divided by that of the reference group."""
    multiplicity: Integers | None = None
    """How many units each entry of ``groups`` stands for, or None if each stands for one."""

    @property
    def shares(self) -> Floats:
        """The planned shares of the reference group and of the other group."""
        return np.array([1, self.ratio]) / (1 + self.ratio)

    @cached_property
    def draw_probabilities(self) -> Floats:
        """The probability of drawing each unit, for the reference group and for the other: (2, units)."""
        multiplicity = 1 if self.multiplicity is None else self.multiplicity
        membership = (self.groups == np.arange(2)[:, None]) * multiplicity
        return membership / membership.sum(axis=1, keepdims=True)

    @property
    def weights(self) -> Floats:
        """A weight for each unit, with a mean of 1, that gives the two groups their planned shares."""
        return len(self.groups) * (self.shares @ self.draw_probabilities)

    def other_group_size(self, units: Integers) -> Integers:
        """Return how many of a stream's first ``units`` positions belong to the non-reference group."""
        smaller = in_smaller_group(units, self.ratio)
        return smaller if self.ratio < 1 else units - smaller

    def pick(self, uniforms: Floats, start: int = 0) -> Integers:
        """Turn uniform variates into units, each drawn from the group to which its position belongs.

        The last axis of ``uniforms`` runs over a stream's positions from ``start``. The result has its shape.
        """
        group = np.diff(self.other_group_size(start + np.arange(uniforms.shape[-1] + 1)))
        # With the reference group first, the cumulative probabilities run from 0 to 1 over it and from 1 to 2
        # over the other, so group + uniform inverts the right one. The clip guards against rounding at 1.
        members = np.argsort(self.groups, kind="stable")
        bounds = np.cumsum(self.draw_probabilities.sum(axis=0)[members])
        last_of_group = np.array([(self.groups == 0).sum(), len(members)]) - 1
        positions = np.searchsorted(bounds, group + uniforms, "right")
        return members[np.clip(positions, group * (last_of_group[0] + 1), last_of_group[group])]


@dataclass(frozen=True)
class AllocatedStreams(Streams):
    """A batch of streams, one for each replicate, drawn within two groups in a planned ratio.

    The inherited ``rows`` is the number of units that are drawn from.
    """

    allocation: Allocation = field(kw_only=True)

    def indices(self, start: int, stop: int) -> Integers:
        """Return the units at positions ``start`` to ``stop`` of each stream: (replicates, stop − start)."""
        return np.ascontiguousarray(self.allocation.pick(self._uniforms(start, stop).T, start))

    def counts(self, start: int, stop: int) -> Floats:
        """Return how often each unit is drawn between two positions: (replicates, units).

        For more draws than there are units, one multinomial draw for each group replaces the stream.
        """
        if stop - start <= self.rows:
            return count_rows(self.indices(start, stop), self.rows)
        rng = generator(self.seed, "groups", self.block, start, stop)
        others = int(np.diff(self.allocation.other_group_size(np.array([start, stop])))[0])
        counts = np.zeros((self.replicates, self.rows))
        group_sizes = stop - start - others, others
        for size, probabilities in zip(group_sizes, self.allocation.draw_probabilities, strict=True):
            in_group = probabilities > 0
            counts[:, in_group] = rng.multinomial(size, probabilities[in_group], self.replicates)
        return counts

    def with_classes(self, basis: DesignMatrix, start: int, stop: int, probabilities: Floats) -> None:
        """Decline to draw rows together with simulated classes, which would ignore the allocation.

        The result is always None, which tells the caller to draw the rows first and their classes after.
        """
        return None
