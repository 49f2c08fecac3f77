"""Which rows each replicate holds at each size. Nothing here knows about models.

A replicate is one endless stream of rows drawn with replacement, and its sample of size k is the first k.
With clusters it is a stream of those, and the sample holds as many as have k rows on average.
A stream is a pure function of the seed and the block, so any worker can read any stretch of it.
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
_LARGEST_BLOCK_CELLS = 2_000_000
_STRETCH_CELLS = 50_000
_STREAMED_PILOTS = 8
"""Beyond this many pilots' worth of new rows, one multinomial draw is faster than counting the stream."""
_CLASSED_PILOTS = 50
"""The same where each row's class is drawn too."""


@lru_cache(maxsize=256)
def _seed_sequence(seed: int, purpose: str, key: tuple[int, ...]) -> np.random.SeedSequence:
    return np.random.SeedSequence(seed, spawn_key=(zlib.crc32(purpose.encode()), *key))


def generator(seed: int, purpose: str, *key: int) -> np.random.Generator:
    """A generator that depends on nothing but its arguments, and is independent of those for others."""
    return np.random.Generator(np.random.PCG64(_seed_sequence(seed, purpose, key)))


def block_sizes(replicates: int, cells: int, largest: int = 250) -> list[int]:
    """Split replicates of ``cells`` numbers each into blocks that fit a core's cache."""
    most = int(np.clip(_BLOCK_CELLS // cells, min(max(_LARGEST_BLOCK_CELLS // cells, 1), 16), largest))
    blocks = -(-replicates // most)
    blocks = min(blocks + blocks % 2, replicates)  # An odd block would leave a core idle.
    return [len(part) for part in np.array_split(np.arange(replicates), blocks)]


@dataclass(frozen=True)
class Streams:
    """The streams of one block of replicates, over a pilot of ``rows`` rows, or of that many ``units``."""

    seed: int
    block: int
    replicates: int
    rows: int
    restart: int = 0
    """Streams with another ``restart`` are independent of these."""
    units: Units | None = None

    @classmethod
    def over(cls, units: Units, seed: int, block: int, replicates: int) -> "Streams":
        return cls(seed, block, replicates, units.count, units=None if units.unit_of_row is None else units)

    def _uniforms(self, start: int, stop: int) -> Floats:
        source = generator(self.seed, "rows", self.block, self.restart)
        source.bit_generator.advance(start * self.replicates)  # type: ignore[attr-defined]
        return source.random((stop - start, self.replicates))

    def indices(self, start: int, stop: int) -> Integers:
        """Positions ``start`` to ``stop`` of each stream: (replicates, stop − start)."""
        return (self._uniforms(start, stop).T * self.rows).astype(np.intp, order="C")

    def is_streamed(self, size: int) -> bool:
        """Whether a sample of ``size`` rows is the same by whatever steps it grew."""
        return (size if self.units is None else self.units.count_for(size)) <= _STREAMED_PILOTS * self.rows

    def counts(self, start: int, stop: int) -> Floats:
        """How often each row comes up between two positions: (replicates, rows)."""
        if stop - start > _STREAMED_PILOTS * self.rows:
            source = generator(self.seed, "counts", self.block, self.restart, start, stop)
            chances = np.full(self.rows, 1 / self.rows)
            return source.multinomial(stop - start, chances, self.replicates).astype(float)
        counts, stride = np.zeros((self.replicates, self.rows)), max(_STRETCH_CELLS // self.replicates, 1)
        for first in range(start, stop, stride):
            drawn = self._uniforms(first, min(first + stride, stop))
            run(Tallies(counts, *counts.shape, drawn, len(drawn)))
        return counts

    def with_classes(
        self, basis: DesignMatrix, start: int, stop: int, chances: Floats
    ) -> tuple[Samples, Floats] | None:
        """Rows gained, and how often each entry falls in each later class, by ``chances`` (outputs, rows).

        None where rows are not drawn one by one. These draws are not the streams' own.
        """
        if self.units is not None or stop - start > _CLASSED_PILOTS * self.rows:
            return None
        source = generator(self.seed, "classes", self.block, start)
        if stop - start > LISTED_SHARE * self.rows:
            bounds = np.ascontiguousarray(
                np.rint(np.cumsum(chances.reshape(-1, self.rows), axis=0) * 2**32), np.int64
            )
            tallies = np.zeros((self.replicates, len(bounds) + 1, self.rows))
            seed = int(source.integers(2**63))
            run(
                Classes(
                    tallies,
                    self.replicates,
                    len(bounds),
                    self.rows,
                    bounds,
                    stop - start,
                    seed,
                    np.empty(DRAWS_AT_ONCE, np.int64),
                )
            )
            return CountedSamples(basis, tallies.sum(axis=1)), tallies[:, :-1]
        places = source.random((self.replicates, stop - start)) * self.rows
        rows = ListedSamples(basis, places.astype(np.intp))
        left, chances = (places - rows.indices)[:, None], rows.pick(chances)
        reached = chances if chances.shape[1] == 1 else np.cumsum(chances, axis=1)
        return rows, ((left < reached) & (left >= reached - chances)).astype(float)

    def between(self, basis: DesignMatrix, start: int, stop: int) -> Samples:
        """The rows that a sample gains between two sizes, in whichever form is faster."""
        if self.units is not None:
            first, last = self.units.count_for(start), self.units.count_for(stop)
            return CountedSamples(basis, self.units.row_counts(self.counts(first, last)))
        if stop - start <= max(LISTED_SHARE * self.rows, 1):
            return ListedSamples(basis, self.indices(start, stop))
        return CountedSamples(basis, self.counts(start, stop))


def steps(sizes: Sequence[int]) -> Iterator[tuple[int, int]]:
    """Each size with the one before it, starting from 0."""
    return zip([0, *sizes], sizes, strict=False)
