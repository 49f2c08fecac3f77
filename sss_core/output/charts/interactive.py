"""Draw a ``Chart`` as an interactive Plotly figure."""

import html
import textwrap
from typing import Any

import numpy as np
import plotly.graph_objects as go

from sss_core.output.charts.spec import GREY, Axis, Chart, Series

_LINES = {
    "solid": ("solid", 2.5),
    "dashed": ("dash", 2.5),
    "dotted": ("dot", 1.8),
    "faint": ("solid", 1),
    "whisker": ("solid", 2),
}
"""Plotly's dash pattern and width in pixels, for each style of line."""
_MARKERS = {"points": ("circle", 7), "hollow": ("circle-open", 10), "marker": ("diamond", 13)}
"""Plotly's symbol and size in pixels, for each style of point."""


def _escape(text: str) -> str:
    """Escape text, since Plotly would render some HTML tags and take ``%{`` as the start of a field."""
    return html.escape(text, quote=False).replace("%{", "%&#123;")


def _translucent(colour: str, opacity: float) -> str:
    """Turn a colour written as ``#rrggbb`` into ``rgba(…)`` with this opacity."""
    return f"rgba({','.join(str(int(colour[start : start + 2], 16)) for start in (1, 3, 5))},{opacity})"


def _trace(chart: Chart, series: Series) -> dict[str, Any]:
    """Return the Plotly trace that draws one series."""
    x, y = np.asarray(series.x, float), chart.clip_y(series.y)
    trace: dict[str, Any] = {"hovertemplate": "%{x:,.4~g}: %{y:,.4~g}<extra>%{fullData.name}</extra>"}
    if series.style == "band":  # A polygon: along the lower edge, and back along the upper one.
        top = chart.clip_y(series.top)
        is_finite = np.isfinite(y + top)
        x, y = (
            np.concatenate([x[is_finite], x[is_finite][::-1]]),
            np.concatenate([y[is_finite], top[is_finite][::-1]]),
        )
        trace = {
            "mode": "none",
            "fill": "toself",
            "fillcolor": _translucent(series.colour, 0.2),
            "hoverinfo": "skip",
        }
    elif series.style in _MARKERS:
        symbol, size = _MARKERS[series.style]
        trace |= {"mode": "markers", "marker": {"color": series.colour, "symbol": symbol, "size": size}}
        trace["marker"]["line"] = {"width": 2 if series.style == "hollow" else 0}
    else:
        dash, width = _LINES[series.style]
        colour = _translucent(series.colour, 0.3) if series.style == "faint" else series.colour
        trace |= {"mode": "lines", "line": {"color": colour, "dash": dash, "width": width}}
    if chart.y.names and series.style != "band":
        trace["hovertemplate"] = "%{x:,.0f} rows<extra>%{fullData.name}</extra>"
    return trace | {
        "type": "scatter",
        "x": x.tolist(),
        "y": y.tolist(),
        "name": _escape(series.name),
        "showlegend": bool(series.name),
    }


def _axis(axis: Axis, text_size: int, title_width: int = 80) -> dict[str, Any]:
    """Return the Plotly layout of one axis, whose title wraps at ``title_width`` characters."""
    ends = [axis.low, axis.high]
    layout = {
        "title": {
            "text": "<br>".join(map(_escape, textwrap.wrap(axis.title, title_width))),
            "font": {"size": text_size + 1},
            "standoff": 10,
        },
        "tickfont": {"size": text_size},
        "type": "log" if axis.log else "linear",
        "range": np.log10(ends).tolist() if axis.log else ends,
        "showgrid": True,
        "gridcolor": _translucent(GREY, 0.2),
        "zeroline": False,
        "automargin": True,
    }
    if (ticks := axis.ticks) is not None:
        layout |= {"tickvals": list(ticks), "ticktext": [_escape(text) for text in ticks.values()]}
    return layout


def figure(chart: Chart, *, height: int = 430, text_size: int = 12) -> go.Figure:
    """Return the chart as a Plotly figure, without its title. ``height`` and ``text_size`` are in pixels.

    A chart whose vertical axis lists names grows past ``height`` if it must, to hold them.
    """
    shade = {"type": "rect", "fillcolor": _translucent(GREY, 0.12), "line": {"width": 0}, "layer": "below"}
    shapes = []
    if ends := chart.x.shaded:
        shapes.append(shade | {"x0": ends[0], "x1": ends[1], "yref": "paper", "y0": 0, "y1": 1})
    if ends := chart.y.shaded:
        shapes.append(shade | {"y0": ends[0], "y1": ends[1], "xref": "paper", "x0": 0, "x1": 1})
    legend = {"orientation": "h", "xref": "container", "x": 0, "yref": "container", "y": 0}
    # A character is about half as wide as the text is high, and about 110 pixels lie outside the y axis.
    y_title_width = max(2 * (height - 110) // text_size, 12)
    # The layout is given all at once, because Plotly is slow to change a figure that it has made.
    layout = {
        "xaxis": _axis(chart.x, text_size),
        "yaxis": _axis(chart.y, text_size, y_title_width),
        "height": max(height, 150 + 30 * len(chart.y.names)),
        "margin": {"l": 10, "r": 10, "t": 8, "b": 10},
        "legend": legend | {"yanchor": "bottom", "font": {"size": text_size}},
        "shapes": shapes,
        "hovermode": "closest",
    }
    return go.Figure([_trace(chart, series) for series in chart.series], layout)
