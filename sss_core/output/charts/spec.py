"""What a chart shows, whichever library draws it.

Every rule and marker is a series named in the legend, so no label can land on another.
"""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from sss_core.arrays import Floats

# After Okabe and Ito's colours, which colour-blind readers can tell apart. Each has a contrast of 3 or more
# on both themes' grounds.
BLUE, ORANGE, GREEN, PINK, SKY, RED, GREY = (
    "#1a82c4",
    "#c28400",
    "#009e73",
    "#c56f9f",
    "#3b9fb5",
    "#d55e00",
    "#8a8f98",
)
PALETTE = (BLUE, ORANGE, GREEN, PINK, SKY, RED, GREY)

_TICKS = ((0.9, (1, 1.5, 2, 3, 5, 7)), (1.9, (1, 2, 5)), (3.2, (1, 3)), (np.inf, (1,)))
"""The leading digits of a log axis's ticks, by the decades that it spans."""

Style = Literal["solid", "dashed", "dotted", "faint", "points", "hollow", "marker", "band", "whisker"]


@dataclass(frozen=True, eq=False)
class Series:
    """A NaN breaks a line. A series with no name stays out of the legend."""

    name: str
    x: Any
    y: Any
    colour: str = BLUE
    style: Style = "solid"
    top: Any = None
    """For a band, its upper edge; ``y`` is the lower."""


@dataclass(frozen=True)
class Axis:
    title: str
    low: float
    high: float
    log: bool = False
    forecast_from: float | None = None
    """The part of the axis beyond this is shaded."""
    names: tuple[str, ...] = ()
    """Labels for the positions 0, 1, 2 and so on."""

    @classmethod
    def around(
        cls, title: str, values: Any, *, log: bool = False, forecast_from: float | None = None
    ) -> "Axis":
        """An axis that holds ``values`` with a little room."""
        values = np.asarray(values, float)
        values = values[np.isfinite(values) & ((values > 0) | (not log))]
        scaled = (np.log(values) if log else values) if len(values) else np.zeros(1)
        room = 0.04 * np.ptp(scaled) or 0.1 * abs(scaled[0]) or 0.5
        ends = np.array([scaled.min() - room, scaled.max() + room])
        low, high = (np.exp(ends) if log else ends).tolist()
        return cls(title, low, high, log, forecast_from or None)

    @property
    def ticks(self) -> dict[float, str] | None:
        """Few and fully spelled on a log axis; None leaves a plain one to the library."""
        if self.names:
            return dict(enumerate(self.names))
        if not self.log or self.high < 2.5 * self.low:
            return None
        decades = np.log10(self.high / self.low)
        powers = range(int(np.floor(np.log10(self.low))), int(np.log10(self.high)) + 1, int(decades / 6) + 1)
        leads = next(leads for most, leads in _TICKS if decades < most)
        values = (float(f"{lead}e{power}") for power in powers for lead in leads)
        return {value: number(value) for value in values if self.low <= value <= self.high}

    @property
    def shaded(self) -> tuple[float, float] | None:
        if self.forecast_from is None or self.forecast_from >= self.high:
            return None
        return max(self.forecast_from, self.low), self.high


@dataclass(frozen=True, eq=False)
class Chart:
    title: str
    x: Axis
    y: Axis
    series: tuple[Series, ...]
    point: str = ""
    """What it shows, where the course of its first line does not say that."""

    @property
    def words(self) -> str:
        """For a reader who cannot see it."""
        marks = [one.name for one in self.series if one.name and one.style in ("marker", "dotted")]
        marked = f"Marked: {'; '.join(marks)}." if marks else ""
        return " ".join(filter(None, [f"{self.title}.", self.point or self._course(), marked]))

    def _course(self) -> str:
        drawn = [one for one in self.series if one.style in ("solid", "dashed")]
        if not drawn:
            return ""
        # A line goes on as a dashed one of its colour.
        own = [one for one in drawn if one.colour == drawn[0].colour]
        x, y = (np.concatenate([np.asarray(getattr(one, axis), float) for one in own]) for axis in "xy")
        shown = np.flatnonzero((self.y.low <= y) & (y <= self.y.high))
        if not len(shown):
            return ""
        first, last = shown[x[shown].argmin()], shown[x[shown].argmax()]
        return (
            f"As '{self.x.title}' goes from {number(x[first])} to {number(x[last])}, '{self.y.title}' goes "
            f"from {number(y[first])} to {number(y[last])}."
        )

    def without(self, name: str) -> "Chart":
        return replace(self, series=tuple(one for one in self.series if one.name != name))

    def unnamed(self, name: str) -> "Chart":
        """The series stays, and leaves the legend."""
        return replace(
            self, series=tuple(replace(one, name="") if one.name == name else one for one in self.series)
        )

    def beyond(self, first: float) -> "Chart":
        """Only the part to the right of ``first``, with the heights that it holds."""
        heights: list[float] = []
        for one in self.series:
            x = np.asarray(one.x, float)
            if np.ptp(x):  # An upright line is as tall as the chart was.
                for line in (one.y, one.top) if one.top is not None else (one.y,):
                    heights += np.asarray(line, float)[x >= first].tolist()
            elif one.style == "marker":
                heights += list(one.y)
        y = Axis.around(self.y.title, np.clip(heights, self.y.low, self.y.high), log=self.y.log)
        return replace(self, x=replace(self.x, low=max(first, self.x.low)), y=y)

    def plus(self, *series: Series) -> "Chart":
        return replace(self, series=self.series + series)

    def level(self, name: str, value: float, colour: str = RED) -> "Chart":
        return self.plus(Series(name, [self.x.low, self.x.high], [value, value], colour, "dotted"))

    def upright(self, name: str, value: float, colour: str = GREY) -> "Chart":
        return self.plus(Series(name, [value, value], [self.y.low, self.y.high], colour, "dotted"))

    def visible(self, values: Any) -> Floats:
        """Heights far off the chart are brought near its edge: libraries draw them wrongly, or not at all."""
        room = self.y.high - self.y.low
        low, high = (
            (self.y.low / 1e3, self.y.high * 1e3)
            if self.y.log
            else (self.y.low - 99 * room, self.y.high + 99 * room)
        )
        return np.clip(np.asarray(values, float), low, high)


def number(value: float) -> str:
    """Three digits, with separators for sizes and a power of ten for the very small or large."""
    if value and not 1e-4 <= abs(value) < 1e7:
        lead, power = f"{value:.2e}".split("e")
        raised = str(int(power)).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))
        return f"{float(lead):g}×10{raised}".removeprefix("1×")
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"


def lines(
    title: str, x_title: str, y_title: str, *series: Series, log_x: bool = True, log_y: bool = True
) -> Chart:
    """A chart whose axes hold all of its series."""
    x = np.concatenate([np.asarray(one.x, float) for one in series])
    y = np.concatenate(
        [np.asarray(part, float) for one in series for part in (one.y, one.top) if part is not None]
    )
    return Chart(title, Axis.around(x_title, x, log=log_x), Axis.around(y_title, y, log=log_y), series)
