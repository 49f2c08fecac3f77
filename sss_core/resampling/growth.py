"""Grow a block's samples from one size to the next, and assemble them only where they are needed.

A replicate is a stream of rows drawn with replacement from the pilot data, and its sample of size k is the
first k of them. A block is a batch of replicates that are computed together. An increment is the rows that
the samples gain between two sizes.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from sss_core.models.fitting.samples import Samples, join, total
from sss_core.models.regression.glm import GLM
from sss_core.models.regression.growing import GrowingSamples
from sss_core.resampling.draws import Streams, steps

_MAX_RUN_CELLS = 4_000_000
"""A run of sizes ends once it holds more numbers than this, about 32 MB. Set by judgement."""

Increments = Iterable[tuple[int, Samples]]
"""Pairs of a size and the rows that bring a block's samples up to it from the size before."""


class SampleGrower:
    """A builder of one block's samples at any of ``sizes``.

    ``empty`` is the samples with no rows yet, whose ``drawn_from`` gives the matrix to draw rows of. The
    builder keeps the last samples that it built, so sizes are cheapest in increasing order. If
    ``independent``, each size is drawn afresh. ``checkpoint`` is called between steps, and raises if the run
    is cancelled.
    """

    def __init__(
        self,
        empty: GrowingSamples,
        streams: Streams,
        sizes: Sequence[int],
        independent: bool,
        checkpoint: Callable[[], None],
    ) -> None:
        self.sizes = sizes
        self._empty = self._state = empty
        self._streams = streams
        self._independent = independent
        self._checkpoint = checkpoint

    def streams_at(self, size: int) -> Streams:
        """Return the streams behind the samples of ``size``, which all sizes share unless independent."""
        return replace(self._streams, restart=size) if self._independent else self._streams

    def increments(self, beyond: int = 0, wanted: int = 0) -> Increments:
        """Yield each size above ``beyond`` with its increment.

        The increments follow the streams that all sizes share, so they are not for independent sizes.

        The caller needs no size below ``wanted``. To save time, those are reached in one step, which is the
        increment of the last of them. A very long step is drawn as multinomial counts and not read off the
        stream, so it would give other rows than short steps do. Only sizes that are small enough to be read
        off the stream (``is_streamed``) are therefore merged in this way.
        """
        merged = sum(size < wanted and self._streams.is_streamed(size) for size in self.sizes)
        for previous, size in steps(self.sizes[max(merged - 1, 0) :]):
            if size > beyond:
                self._checkpoint()
                yield size, self._streams.between(self._empty.drawn_from(), previous, size)

    def at(self, size: int) -> GrowingSamples:
        """Return the samples of ``size``, which must be one of ``sizes``.

        Unless sizes are independent, they are grown from the last ones built, if those were smaller.
        """
        if self._state.size == size:
            return self._state
        if self._independent:
            rows = self.streams_at(size).between(self._empty.drawn_from(), 0, size)
            self._state = self._empty.add(rows, size)
            return self._state
        state = self._state if self._state.size < size else self._empty
        for reached, rows in self.increments(state.size):
            state = self._state = state.add(rows, reached - state.size)
            if reached == size:
                break
        return state


@dataclass(frozen=True)
class LazySamples:
    """A stand-in for ``GrowingSamples`` that builds them when one of their attributes is first read.

    Most statistics read only the fitted coefficients, and then the samples are never built.
    """

    glm: GLM
    size: int
    grower: SampleGrower

    @cached_property
    def built(self) -> GrowingSamples:
        """The real samples of ``size`` rows, to which every other attribute is passed on."""
        return self.grower.at(self.size)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.built, name)


@dataclass
class SizeRun:
    """Consecutive sizes that are fitted together, with the increment at each."""

    low: int = 0
    """The size of the samples before the run."""
    before: Samples | None = None
    """The samples of size ``low``, or None if the run starts from no rows."""
    sizes: list[int] = field(default_factory=list)
    increments: list[Samples] = field(default_factory=list)

    @property
    def stages(self) -> list[Samples]:
        """The increments, with ``before`` merged into the first, so that they grow samples from nothing."""
        return [join(self.before, self.increments[0]), *self.increments[1:]]

    def next(self) -> "SizeRun":
        """Return an empty run that starts from the samples at this one's last size, all stages joined."""
        return SizeRun(self.sizes[-1], total(self.stages))

    def split(self, number: int) -> tuple["SizeRun", "SizeRun"]:
        """Return the run of the first ``number`` sizes, and the run of the rest, which may be empty."""
        head = replace(self, sizes=self.sizes[:number], increments=self.increments[:number])
        if number >= len(self.sizes):
            return head, SizeRun()
        return head, replace(head.next(), sizes=self.sizes[number:], increments=self.increments[number:])


def size_runs(increments: Increments, first: int, cells: int) -> Iterator[SizeRun]:
    """Yield the sizes from ``first`` on, in runs of bounded memory.

    ``cells`` is how many numbers the results at one size take. The increments of smaller sizes are merged
    into the first run's ``before``.
    """
    run, run_cells = SizeRun(), 0
    for size, rows in increments:
        if size < first:
            run = SizeRun(size, join(run.before, rows))
            continue
        if run_cells > _MAX_RUN_CELLS:
            yield run
            run, run_cells = run.next(), 0
        run.sizes.append(size)
        run.increments.append(rows)
        # ``entries`` is the increment's row indices and their counts. Only one of them differs by replicate.
        run_cells += cells + max(part.size for part in rows.entries)
    yield run
