"""A block's samples at each size, put together only where something asks for them."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from sss_core.models.fitting.samples import Samples, join, total
from sss_core.models.regression.glm import GLM
from sss_core.models.regression.growing import GrowingSamples
from sss_core.resampling.draws import Streams, steps

_STRETCH_CELLS = 4_000_000

Increments = Iterable[tuple[int, Samples]]
"""Each size, with the rows that bring a block's samples up to it."""


class SampleGrower:
    """Sizes are cheapest when asked for in their order."""

    def __init__(
        self,
        empty: GrowingSamples,
        streams: Streams,
        sizes: Sequence[int],
        independent: bool,
        checkpoint: Callable[[], None],
    ) -> None:
        self.sizes, self._empty, self._state = sizes, empty, empty
        self._streams, self._independent, self._pulse = streams, independent, checkpoint

    def streams_at(self, size: int) -> Streams:
        return replace(self._streams, restart=size) if self._independent else self._streams

    def increments(self, beyond: int = 0, wanted: int = 0) -> Increments:
        """Sizes below ``wanted`` are reached in one step, where that draws the same rows."""
        passed = sum(size < wanted and self._streams.is_streamed(size) for size in self.sizes)
        for low, size in steps(self.sizes[max(passed - 1, 0) :]):
            if size > beyond:
                self._pulse()
                yield size, self._streams.between(self._empty.drawn_from(), low, size)

    def at(self, size: int) -> GrowingSamples:
        if self._state.size == size:
            return self._state
        if self._independent:
            self._state = self._empty.add(
                self.streams_at(size).between(self._empty.drawn_from(), 0, size), size
            )
            return self._state
        state = self._state if self._state.size < size else self._empty
        for reached, rows in self.increments(state.size):
            state = self._state = state.add(rows, reached - state.size)
            if reached == size:
                break
        return state


@dataclass(frozen=True)
class LazySamples:
    """Stands for a ``Growing``. Most measures read only the fits, and then it is never built."""

    glm: GLM
    size: int
    grower: SampleGrower

    @cached_property
    def built(self) -> GrowingSamples:
        return self.grower.at(self.size)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.built, name)


@dataclass
class SizeRun:
    """Some sizes in a row, with the rows gained at each, after the samples ``before`` of size ``low``."""

    low: int = 0
    before: Samples | None = None
    sizes: list[int] = field(default_factory=list)
    increments: list[Samples] = field(default_factory=list)

    @property
    def stages(self) -> list[Samples]:
        """The gains, the first with all that came before it."""
        return [join(self.before, self.increments[0]), *self.increments[1:]]

    def next(self) -> "SizeRun":
        return SizeRun(self.sizes[-1], total(self.stages))

    def split(self, number: int) -> tuple["SizeRun", "SizeRun"]:
        """Its first sizes, and the rest."""
        head = replace(self, sizes=self.sizes[:number], increments=self.increments[:number])
        if number >= len(self.sizes):
            return head, SizeRun()
        return head, replace(head.next(), sizes=self.sizes[number:], increments=self.increments[number:])


def size_runs(gains: Increments, first: int, cells: int) -> Iterator[SizeRun]:
    """The sizes from ``first`` on, in runs of bounded memory. A size's results take ``cells`` numbers."""
    stretch, held = SizeRun(), 0
    for size, rows in gains:
        if size < first:
            stretch = SizeRun(size, join(stretch.before, rows))
            continue
        if held > _STRETCH_CELLS:
            yield stretch
            stretch, held = stretch.next(), 0
        stretch.sizes.append(size)
        stretch.increments.append(rows)
        held += cells + max(part.size for part in rows.entries)
    yield stretch
