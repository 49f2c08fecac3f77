"""Which rows each replicate holds at each size. Nothing here knows about models.

A replicate is one endless stream of rows drawn with replacement, and its sample of size k is the first k.
With clusters it is a stream of those, and the sample holds as many as have k rows on average.
A stream is a pure function of the seed and the block, so any worker can read any stretch of it.
"""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sss_core.arrays import Floats, Integers
from sss_core.design.units import Units
from sss_core.models.samples import LISTED_SHARE, Basis, Counted, Listed, Samples, count_rows

_BLOCK_CELLS = 128_000
_LARGEST_BLOCK_CELLS = 2_000_000
_STRETCH_CELLS = 1_000_000
_STREAMED_PILOTS = 8
"""Beyond this many pilots' worth of new rows, one multinomial draw is faster than counting the stream."""


def generator(seed: int, purpose: str, *key: int) -> np.random.Generator:
    """A generator that depends on nothing but its arguments, and is independent of those for others."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(zlib.crc32(purpose.encode()), *key)))


def block_sizes(replicates: int, cells: int) -> list[int]:
    """Split replicates of ``cells`` numbers each into blocks that fit a core's cache."""
    most = int(np.clip(_BLOCK_CELLS // cells, min(max(_LARGEST_BLOCK_CELLS // cells, 1), 16), 250))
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
        return cls(seed, block, replicates, units.count, units=None if units.of_row is None else units)

    def indices(self, start: int, stop: int) -> Integers:
        """Positions ``start`` to ``stop`` of each stream: (replicates, stop − start)."""
        source = generator(self.seed, "rows", self.block, self.restart)
        source.bit_generator.advance(start * self.replicates)  # type: ignore[attr-defined]
        return (source.random((stop - start, self.replicates)).T * self.rows).astype(np.intp, order="C")

    def counts(self, start: int, stop: int) -> Floats:
        """How often each row comes up between two positions: (replicates, rows)."""
        if stop - start > _STREAMED_PILOTS * self.rows:
            source = generator(self.seed, "counts", self.block, self.restart, start, stop)
            chances = np.full(self.rows, 1 / self.rows)
            return source.multinomial(stop - start, chances, self.replicates).astype(float)
        stride = max(_STRETCH_CELLS // self.replicates, 1)
        total = count_rows(self.indices(start, min(start + stride, stop)), self.rows)
        for first in range(start + stride, stop, stride):
            total += count_rows(self.indices(first, min(first + stride, stop)), self.rows)
        return total

    def between(self, basis: Basis, start: int, stop: int) -> Samples:
        """The rows that a sample gains between two sizes, in whichever form is faster."""
        if self.units is not None:
            first, last = self.units.number(start), self.units.number(stop)
            return Counted(basis, self.units.row_counts(self.counts(first, last)))
        if stop - start <= max(LISTED_SHARE * self.rows, 1):
            return Listed(basis, self.indices(start, stop))
        return Counted(basis, self.counts(start, stop))


def steps(sizes: Sequence[int]) -> Iterator[tuple[int, int]]:
    """Each size with the one before it, starting from 0."""
    return zip([0, *sizes], sizes, strict=False)
