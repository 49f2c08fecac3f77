"""A block's samples at each size, put together only where something asks for them."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from sss_core.models.glm import GLM
from sss_core.models.growing import Growing
from sss_core.models.samples import Samples, join, total
from sss_core.resampling.draws import Streams, steps

_STRETCH_CELLS = 4_000_000

Gains = Iterable[tuple[int, Samples]]
"""Each size, with the rows that bring a block's samples up to it."""


class Grower:
    """Sizes are cheapest when asked for in their order."""

    def __init__(
        self,
        empty: Growing,
        streams: Streams,
        sizes: Sequence[int],
        independent: bool,
        pulse: Callable[[], None],
    ) -> None:
        self.sizes, self._empty, self._state = sizes, empty, empty
        self._streams, self._independent, self._pulse = streams, independent, pulse

    def streams_at(self, size: int) -> Streams:
        return replace(self._streams, restart=size) if self._independent else self._streams

    def gains(self, beyond: int = 0, wanted: int = 0) -> Gains:
        """Sizes below ``wanted`` are reached in one step, where that draws the same rows."""
        passed = sum(size < wanted and self._streams.is_streamed(size) for size in self.sizes)
        for low, size in steps(self.sizes[max(passed - 1, 0) :]):
            if size > beyond:
                self._pulse()
                yield size, self._streams.between(self._empty.drawn_from(), low, size)

    def at(self, size: int) -> Growing:
        if self._state.size == size:
            return self._state
        if self._independent:
            self._state = self._empty.add(
                self.streams_at(size).between(self._empty.drawn_from(), 0, size), size
            )
            return self._state
        state = self._state if self._state.size < size else self._empty
        for reached, rows in self.gains(state.size):
            state = self._state = state.add(rows, reached - state.size)
            if reached == size:
                break
        return state


@dataclass(frozen=True)
class Unbuilt:
    """Stands for a ``Growing``. Most measures read only the fits, and then it is never built."""

    glm: GLM
    size: int
    grower: Grower

    @cached_property
    def built(self) -> Growing:
        return self.grower.at(self.size)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.built, name)


@dataclass
class Stretch:
    """Some sizes in a row, with the rows gained at each, after the samples ``before`` of size ``low``."""

    low: int = 0
    before: Samples | None = None
    sizes: list[int] = field(default_factory=list)
    gains: list[Samples] = field(default_factory=list)

    @property
    def stages(self) -> list[Samples]:
        """The gains, the first with all that came before it."""
        return [join(self.before, self.gains[0]), *self.gains[1:]]

    def next(self) -> "Stretch":
        return Stretch(self.sizes[-1], total(self.stages))

    def split(self, number: int) -> tuple["Stretch", "Stretch"]:
        """Its first sizes, and the rest."""
        head = replace(self, sizes=self.sizes[:number], gains=self.gains[:number])
        if number >= len(self.sizes):
            return head, Stretch()
        return head, replace(head.next(), sizes=self.sizes[number:], gains=self.gains[number:])


def stretches(gains: Gains, first: int, cells: int) -> Iterator[Stretch]:
    """The sizes from ``first`` on, in runs of bounded memory. A size's results take ``cells`` numbers."""
    stretch, held = Stretch(), 0
    for size, rows in gains:
        if size < first:
            stretch = Stretch(size, join(stretch.before, rows))
            continue
        if held > _STRETCH_CELLS:
            yield stretch
            stretch, held = stretch.next(), 0
        stretch.sizes.append(size)
        stretch.gains.append(rows)
        held += cells + max(part.size for part in rows.entries)
    yield stretch
