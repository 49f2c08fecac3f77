"""Decide which of the pilot's rows each bootstrap replicate holds at each sample size.

The pilot is the data in hand. A replicate is one endless stream of its rows, drawn with replacement, and the
replicate's sample of size k is the first k of them. With clusters the stream is of whole clusters, and a
sample holds as many as have k rows on average. A unit is a cluster, or else a row.

A block is a batch of replicates that are computed together. Its streams are a pure function of the seed and
the block's number, so any worker can read any stretch of them. The constants here were set by judgement, for
speed and memory.
"""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from sss_core.arrays import Floats, Integers
from sss_core.design.units import Units
from sss_core.kernels.calls import run
from sss_core.kernels.layout import DRAWS_AT_ONCE, Classes, Tallies
from sss_core.models.fitting.samples import LISTED_SHARE, CountedSamples, DesignMatrix, ListedSamples, Samples

_BLOCK_CELLS = 128_000
"""The numbers that a block aims to hold, about 1 MB, so that it fits in a core's cache."""
_MIN_BLOCK_REPLICATES, _MAX_BLOCK_REPLICATES = 16, 250
"""The range of a block's size: enough to spread its overhead, and few enough to share among cores."""
_MAX_BLOCK_CELLS = 2_000_000
"""A block has fewer than the minimum of replicates if they would hold more numbers than this."""
_UNIFORMS_AT_ONCE = 50_000
"""The most uniform variates that are generated at a time while a stream is counted."""
_MAX_STREAMED_PILOTS = 8
"""Beyond this many times the pilot's size, one multinomial draw is faster than counting the stream."""
_MAX_PILOTS_WITH_CLASSES = 50
"""The most rows, as a multiple of the pilot's size, that are drawn one by one with their classes."""


@lru_cache(maxsize=256)
def _seed_sequence(seed: int, purpose: str, key: tuple[int, ...]) -> np.random.SeedSequence:
    return np.random.SeedSequence(seed, spawn_key=(zlib.crc32(purpose.encode()), *key))


def generator(seed: int, purpose: str, *key: int) -> np.random.Generator:
    """Return a random generator that depends only on its arguments, and is independent of any other's."""
    return np.random.Generator(np.random.PCG64(_seed_sequence(seed, purpose, key)))


def block_sizes(replicates: int, cells: int, largest: int = _MAX_BLOCK_REPLICATES) -> list[int]:
    """Return the number of replicates in each block, chosen so that a block fits in a core's cache.

    ``cells`` is how many numbers one replicate needs, and ``largest`` is the most replicates in a block. The
    blocks are as equal as they can be, and even in number if there are replicates enough.
    """
    smallest = min(max(_MAX_BLOCK_CELLS // cells, 1), _MIN_BLOCK_REPLICATES)
    per_block = int(np.clip(_BLOCK_CELLS // cells, smallest, largest))
    blocks = -(-replicates // per_block)
    blocks = min(blocks + blocks % 2, replicates)  # An odd number of blocks would leave a core idle.
    return [len(part) for part in np.array_split(np.arange(replicates), blocks)]


@dataclass(frozen=True)
class Streams:
    """The streams of one block of replicates."""

    seed: int
    block: int
    replicates: int
    rows: int
    """The number of units that are drawn from, which is the pilot's rows unless there are clusters."""
    restart: int = 0
    """A key for drawing afresh: streams with another ``restart`` are independent of these."""
    units: Units | None = None
    """How the design's rows are grouped into units, or None if each row is its own unit."""

    @classmethod
    def over(cls, units: Units, seed: int, block: int, replicates: int) -> "Streams":
        """Return a block's streams over a design's ``units``."""
        return cls(seed, block, replicates, units.count, units=None if units.unit_of_row is None else units)

    def _uniforms(self, start: int, stop: int) -> Floats:
        """Return the uniform variates behind positions ``start`` to ``stop``: (stop − start, replicates)."""
        rng = generator(self.seed, "rows", self.block, self.restart)
        rng.bit_generator.advance(start * self.replicates)  # type: ignore[attr-defined]
        return rng.random((stop - start, self.replicates))

    def indices(self, start: int, stop: int) -> Integers:
        """Return the units at positions ``start`` to ``stop`` of each stream: (replicates, stop − start)."""
        return (self._uniforms(start, stop).T * self.rows).astype(np.intp, order="C")

    def is_streamed(self, size: int) -> bool:
        """Return whether a sample of ``size`` rows is the same whatever the steps by which it grew.

        A larger one may not be, as ``counts`` replaces a long step with a multinomial draw.
        """
        draws = size if self.units is None else self.units.count_for(size)
        return draws <= _MAX_STREAMED_PILOTS * self.rows

    def counts(self, start: int, stop: int) -> Floats:
        """Return how often each unit is drawn between two positions: (replicates, units).

        A step of over ``_MAX_STREAMED_PILOTS`` times the units is one multinomial draw, which has the same
        distribution as the stream but not the same units.
        """
        if stop - start > _MAX_STREAMED_PILOTS * self.rows:
            rng = generator(self.seed, "counts", self.block, self.restart, start, stop)
            probabilities = np.full(self.rows, 1 / self.rows)
            return rng.multinomial(stop - start, probabilities, self.replicates).astype(float)
        counts = np.zeros((self.replicates, self.rows))
        stride = max(_UNIFORMS_AT_ONCE // self.replicates, 1)
        for first in range(start, stop, stride):
            uniforms = self._uniforms(first, min(first + stride, stop))
            # This compiled kernel adds one to the count of the unit that each variate picks.
            run(Tallies(counts, *counts.shape, uniforms, len(uniforms)))
        return counts

    def with_classes(
        self, basis: DesignMatrix, start: int, stop: int, probabilities: Floats
    ) -> tuple[Samples, Floats] | None:
        """Draw the rows that samples gain between two sizes, with a simulated class for each draw.

        ``probabilities`` (outputs, rows) are those of every class but the first. Returns the samples of new
        rows, and how often each of their entries falls in each of those classes: (replicates, outputs,
        entries). An entry is one draw for a short step, and one of the pilot's rows for a longer one. These
        draws come from a generator of their own, so the rows are not those of ``indices``.

        The result is None if rows cannot be drawn one by one: with clusters or trials, or for a step of over
        ``_MAX_PILOTS_WITH_CLASSES`` times the pilot.
        """
        if self.units is not None or stop - start > _MAX_PILOTS_WITH_CLASSES * self.rows:
            return None
        rng = generator(self.seed, "classes", self.block, start)
        if stop - start > LISTED_SHARE * self.rows:
            # A compiled kernel draws each row, and then its class by comparing 32 random bits with
            # ``bounds``. It counts them in ``tallies`` (replicates, classes, rows), the first class last.
            cumulative = np.cumsum(probabilities.reshape(-1, self.rows), axis=0)
            bounds = np.ascontiguousarray(np.rint(cumulative * 2**32), np.int64)
            tallies = np.zeros((self.replicates, len(bounds) + 1, self.rows))
            seed, space = int(rng.integers(2**63)), np.empty(DRAWS_AT_ONCE, np.int64)
            run(Classes(tallies, self.replicates, len(bounds), self.rows, bounds, stop - start, seed, space))
            return CountedSamples(basis, tallies.sum(axis=1)), tallies[:, :-1]
        variates = rng.random((self.replicates, stop - start)) * self.rows
        samples = ListedSamples(basis, variates.astype(np.intp))
        # The whole part of each variate chose the row. Its fractional part is uniform, and chooses the class.
        fraction = (variates - samples.indices)[:, None]
        probabilities = samples.pick(probabilities)  # Now (replicates, outputs, draws).
        cumulative = probabilities if probabilities.shape[1] == 1 else np.cumsum(probabilities, axis=1)
        return samples, ((fraction < cumulative) & (fraction >= cumulative - probabilities)).astype(float)

    def between(self, basis: DesignMatrix, start: int, stop: int) -> Samples:
        """Return the rows that each sample gains as it grows from ``start`` to ``stop`` rows.

        ``basis`` is the design matrix that they are rows of. They come as a list for a short step, and as a
        count for every row for a long step or with clusters or trials.
        """
        if self.units is not None:  # There are clusters or trials.
            first, last = self.units.count_for(start), self.units.count_for(stop)
            return CountedSamples(basis, self.units.row_counts(self.counts(first, last)))
        if stop - start <= max(LISTED_SHARE * self.rows, 1):
            return ListedSamples(basis, self.indices(start, stop))
        return CountedSamples(basis, self.counts(start, stop))


def steps(sizes: Sequence[int]) -> Iterator[tuple[int, int]]:
    """Return each size after the one before it, as the pairs (0, k₁), (k₁, k₂) and so on."""
    return zip([0, *sizes], sizes, strict=False)
