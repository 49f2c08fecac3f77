"""Draw a ``Chart`` as an SVG or PNG image with Matplotlib, which needs no browser and no display."""

import io
import threading
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure

from sss_core.output.charts.spec import GREY, Axis, Chart
from sss_core.overlap import quiet

_SERIES_STYLES: dict[str, dict[str, Any]] = {
    "solid": {"linewidth": 2},
    "dashed": {"linewidth": 2, "linestyle": "--"},
    "dotted": {"linewidth": 1.5, "linestyle": ":"},
    "faint": {"linewidth": 0.7, "alpha": 0.3},
    "whisker": {"linewidth": 1.5},
    "points": {"linestyle": "", "marker": "o", "markersize": 4},
    "hollow": {"linestyle": "", "marker": "o", "markersize": 6, "markerfacecolor": "none"},
    "marker": {"linestyle": "", "marker": "D", "markersize": 8},
}
"""Matplotlib's keywords for each style of series but the band."""
# A dollar sign in a column's name is not the start of a formula.
_STYLE: Any = {"text.parse_math": False, "font.size": 9, "axes.spines.top": False, "axes.spines.right": False}
_DRAWING = threading.Lock()
"""The lock that lets one thread draw at a time, since Matplotlib's settings are global."""


def _set_axis(axes: Any, which: str, axis: Axis) -> None:
    """Set the scale, limits, title, ticks and shading of the axis ``which``, which is "x" or "y"."""
    axes.set(**{f"{which}scale": "log" if axis.log else "linear"})
    axes.set(**{f"{which}lim": (axis.low, axis.high), f"{which}label": axis.title})
    matplotlib_axis = getattr(axes, f"{which}axis")
    if (ticks := axis.ticks) is not None:
        matplotlib_axis.set_ticks(list(ticks), list(ticks.values()))
    elif axis.log:  # It is too narrow for round ticks, so it gets four that are evenly spaced in value.
        values = np.linspace(axis.low, axis.high, 6)[1:-1]
        matplotlib_axis.set_ticks(values, [f"{value:.3g}" for value in values])
    if axis.shaded:
        (axes.axvspan if which == "x" else axes.axhspan)(*axis.shaded, color=GREY, alpha=0.12, linewidth=0)


def image(chart: Chart, kind: str = "png") -> bytes:
    """Return the chart as the bytes of an image file. ``kind`` is ``png`` or ``svg``."""
    # A name in a script that the font lacks is drawn as boxes, which is no reason to warn.
    with _DRAWING, rc_context(_STYLE), quiet():
        inches = (7 if chart.y.names else 5.6, max(3.9, 1.5 + 0.27 * len(chart.y.names)))
        figure = Figure(inches, layout="constrained")
        axes = figure.add_subplot(title=chart.title)
        for series in chart.series:
            x, y = np.asarray(series.x, float), chart.clip_y(series.y)
            shared: dict[str, Any] = {"color": series.colour, "label": series.name or None}
            if series.style == "band":
                axes.fill_between(x, y, chart.clip_y(series.top), alpha=0.2, linewidth=0, **shared)
            else:
                axes.plot(x, y, **shared, **_SERIES_STYLES[series.style])
        _set_axis(axes, "x", chart.x)
        _set_axis(axes, "y", chart.y)
        axes.minorticks_off()
        axes.grid(color=GREY, alpha=0.2)
        figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize=8)
        output = io.BytesIO()
        figure.savefig(output, format=kind, dpi=170, metadata={"Date": None} if kind == "svg" else None)
    return output.getvalue()
