"""Describe what a chart shows, apart from the library that draws it.

Every reference line and marker is a series that is named in the legend, so no label can land on another.
"""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from sss_core.arrays import Floats

# After Okabe and Ito's colours, which colour-blind readers can tell apart. Each has a contrast of 3 or more
# on the backgrounds of both the light and the dark theme.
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
"""The leading digits of a log axis's ticks, as pairs (decades, digits), set by judgement.

The first pair whose number of decades exceeds the axis's span applies.
"""
_NARROWEST_LOG_RATIO = 2.5
"""A log axis whose ends have a smaller ratio holds too few round ticks. It was set by judgement."""
_MOST_TICKED_DECADES = 6
"""From this span on, a log axis skips decades so that its labels do not crowd. It was set by judgement."""
_AXIS_MARGIN = 0.04
"""The room at each end of an axis, as a share of the values' range. It was set by judgement."""

Style = Literal["solid", "dashed", "dotted", "faint", "points", "hollow", "marker", "band", "whisker"]


@dataclass(frozen=True, eq=False)
class Series:
    """One line, band or set of points. A NaN breaks a line, and an unnamed series is not in the legend."""

    name: str
    x: Any
    y: Any
    colour: str = BLUE
    style: Style = "solid"
    top: Any = None
    """The upper edge of a band, whose lower edge is ``y``."""


@dataclass(frozen=True)
class Axis:
    """An axis that runs from ``low`` to ``high``, both in the data's units even on a log scale."""

    title: str
    low: float
    high: float
    log: bool = False
    forecast_from: float | None = None
    """The value beyond which the axis is shaded as a forecast, or None for no shading."""
    names: tuple[str, ...] = ()
    """The labels of the positions 0, 1, 2 and so on, for an axis of categories."""

    @classmethod
    def around(
        cls, title: str, values: Any, *, log: bool = False, forecast_from: float | None = None
    ) -> "Axis":
        """Return an axis that holds ``values`` with a small margin, ignoring any that it cannot show."""
        values = np.asarray(values, float)
        values = values[np.isfinite(values) & ((values > 0) | (not log))]
        scaled = (np.log(values) if log else values) if len(values) else np.zeros(1)
        # The fallbacks are for values that are all the same, and then for values that are all zero.
        margin = _AXIS_MARGIN * np.ptp(scaled) or 0.1 * abs(scaled[0]) or 0.5
        ends = np.array([scaled.min() - margin, scaled.max() + margin])
        low, high = (np.exp(ends) if log else ends).tolist()
        return cls(title, low, high, log, forecast_from or None)

    @property
    def ticks(self) -> dict[float, str] | None:
        """The ticks' labels by position: the names, or a few round numbers on a log axis.

        It is None on a linear or a narrow axis, whose ticks are left to the code that draws it.
        """
        if self.names:
            return dict(enumerate(self.names))
        if not self.log or self.high < _NARROWEST_LOG_RATIO * self.low:
            return None
        decades = np.log10(self.high / self.low)
        stride = int(decades / _MOST_TICKED_DECADES) + 1
        powers = range(int(np.floor(np.log10(self.low))), int(np.log10(self.high)) + 1, stride)
        leading_digits = next(digits for max_decades, digits in _TICKS if decades < max_decades)
        values = (float(f"{digit}e{power}") for power in powers for digit in leading_digits)
        return {value: number(value) for value in values if self.low <= value <= self.high}

    @property
    def shaded(self) -> tuple[float, float] | None:
        """The ends of the part that is shaded as a forecast, or None if there is no such part."""
        if self.forecast_from is None or self.forecast_from >= self.high:
            return None
        return max(self.forecast_from, self.low), self.high


@dataclass(frozen=True, eq=False)
class Chart:
    """A titled chart of some series on two axes. The methods that alter it return a new chart."""

    title: str
    x: Axis
    y: Axis
    series: tuple[Series, ...]
    takeaway: str = ""
    """What the chart shows, in a sentence, for a chart that the course of its first line does not sum up."""

    @property
    def words(self) -> str:
        """A description of the chart for a reader who cannot see it."""
        marks = [
            series.name for series in self.series if series.name and series.style in ("marker", "dotted")
        ]
        marked = f"Marked: {'; '.join(marks)}." if marks else ""
        return " ".join(
            filter(None, [f"{self.title}.", self.takeaway or self._describe_first_line(), marked])
        )

    def _describe_first_line(self) -> str:
        """Say where the first solid or dashed line starts and ends within the y axis, or nothing if none."""
        curves = [series for series in self.series if series.style in ("solid", "dashed")]
        if not curves:
            return ""
        # A line's forecast is a separate, dashed series of the same colour.
        pieces = [line for line in curves if line.colour == curves[0].colour]
        x, y = (
            np.concatenate([np.asarray(getattr(piece, axis), float) for piece in pieces]) for axis in "xy"
        )
        shown = np.flatnonzero((self.y.low <= y) & (y <= self.y.high))
        if not len(shown):
            return ""
        first, last = shown[x[shown].argmin()], shown[x[shown].argmax()]
        return (
            f"As '{self.x.title}' goes from {number(x[first])} to {number(x[last])}, '{self.y.title}' goes "
            f"from {number(y[first])} to {number(y[last])}."
        )

    def without(self, name: str) -> "Chart":
        """Return the chart without the series of this name."""
        return replace(self, series=tuple(series for series in self.series if series.name != name))

    def without_legend_entry(self, name: str) -> "Chart":
        """Return the chart with the series of this name still drawn, but left out of the legend."""
        series = (replace(line, name="") if line.name == name else line for line in self.series)
        return replace(self, series=tuple(series))

    def cropped_from(self, first: float) -> "Chart":
        """Return the part of the chart to the right of x = ``first``.

        The y axis is narrowed to fit that part and any single markers, wherever they lie.
        """
        heights: list[float] = []
        for series in self.series:
            x = np.asarray(series.x, float)
            if np.ptp(x):  # Skip vertical lines, which span the whole of the old y axis.
                for line in (series.y, series.top) if series.top is not None else (series.y,):
                    heights += np.asarray(line, float)[x >= first].tolist()
            elif series.style == "marker":
                heights += list(series.y)
        y = Axis.around(self.y.title, np.clip(heights, self.y.low, self.y.high), log=self.y.log)
        return replace(self, x=replace(self.x, low=max(first, self.x.low)), y=y)

    def plus(self, *series: Series) -> "Chart":
        """Return the chart with these series added."""
        return replace(self, series=self.series + series)

    def with_horizontal_line(self, name: str, value: float, colour: str = RED) -> "Chart":
        """Return the chart with a dotted horizontal line at y = ``value``."""
        return self.plus(Series(name, [self.x.low, self.x.high], [value, value], colour, "dotted"))

    def with_vertical_line(self, name: str, value: float, colour: str = GREY) -> "Chart":
        """Return the chart with a dotted vertical line at x = ``value``."""
        return self.plus(Series(name, [value, value], [self.y.low, self.y.high], colour, "dotted"))

    def clip_y(self, values: Any) -> Floats:
        """Clip y values that lie very far off the chart, which the libraries draw wrongly or not at all.

        The clipped values still lie well outside the axis, so a line still leaves the chart steeply.
        """
        axis_range = self.y.high - self.y.low
        low, high = (
            (self.y.low / 1e3, self.y.high * 1e3)
            if self.y.log
            else (self.y.low - 99 * axis_range, self.y.high + 99 * axis_range)
        )
        return np.clip(np.asarray(values, float), low, high)


def number(value: float) -> str:
    """Write a number to three significant digits, or in whole units with separators from 1,000 on.

    A very small or very large number is written with a power of ten, as in 2.5×10⁻⁶.
    """
    if value and not 1e-4 <= abs(value) < 1e7:
        mantissa, power = f"{value:.2e}".split("e")
        superscript = str(int(power)).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))
        return f"{float(mantissa):g}×10{superscript}".removeprefix("1×")
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"


def lines(
    title: str, x_title: str, y_title: str, *series: Series, log_x: bool = True, log_y: bool = True
) -> Chart:
    """Return a chart whose axes hold all of its series."""
    x = np.concatenate([np.asarray(line.x, float) for line in series])
    y = np.concatenate(
        [np.asarray(part, float) for line in series for part in (line.y, line.top) if part is not None]
    )
    return Chart(title, Axis.around(x_title, x, log=log_x), Axis.around(y_title, y, log=log_y), series)
