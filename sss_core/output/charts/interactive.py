"""A chart as a Plotly figure."""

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
_MARKERS = {"points": ("circle", 7), "hollow": ("circle-open", 10), "marker": ("diamond", 13)}


def _literal(text: str) -> str:
    """Plotly draws some HTML tags, and takes ``%{`` as a field."""
    return html.escape(text, quote=False).replace("%{", "%&#123;")


def _translucent(colour: str, opacity: float) -> str:
    return f"rgba({','.join(str(int(colour[place : place + 2], 16)) for place in (1, 3, 5))},{opacity})"


def _trace(chart: Chart, series: Series) -> dict[str, Any]:
    x, y = np.asarray(series.x, float), chart.visible(series.y)
    look: dict[str, Any] = {"hovertemplate": "%{x:,.4~g}: %{y:,.4~g}<extra>%{fullData.name}</extra>"}
    if series.style == "band":
        top = chart.visible(series.top)
        known = np.isfinite(y + top)
        x, y = np.concatenate([x[known], x[known][::-1]]), np.concatenate([y[known], top[known][::-1]])
        look = {
            "mode": "none",
            "fill": "toself",
            "fillcolor": _translucent(series.colour, 0.2),
            "hoverinfo": "skip",
        }
    elif series.style in _MARKERS:
        symbol, size = _MARKERS[series.style]
        look |= {"mode": "markers", "marker": {"color": series.colour, "symbol": symbol, "size": size}}
        look["marker"]["line"] = {"width": 2 if series.style == "hollow" else 0}
    else:
        dash, width = _LINES[series.style]
        colour = _translucent(series.colour, 0.3) if series.style == "faint" else series.colour
        look |= {"mode": "lines", "line": {"color": colour, "dash": dash, "width": width}}
    if chart.y.names and series.style != "band":
        look["hovertemplate"] = "%{x:,.0f} rows<extra>%{fullData.name}</extra>"
    return look | {
        "type": "scatter",
        "x": x.tolist(),
        "y": y.tolist(),
        "name": _literal(series.name),
        "showlegend": bool(series.name),
    }


def _axis(axis: Axis, text_size: int, letters: int = 80) -> dict[str, Any]:
    ends = [axis.low, axis.high]
    look = {
        "title": {
            "text": "<br>".join(map(_literal, textwrap.wrap(axis.title, letters))),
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
        look |= {"tickvals": list(ticks), "ticktext": [_literal(text) for text in ticks.values()]}
    return look


def figure(chart: Chart, *, height: int = 430, text_size: int = 12) -> go.Figure:
    """A chart of named rows grows past ``height`` to hold them."""
    shade = {"type": "rect", "fillcolor": _translucent(GREY, 0.12), "line": {"width": 0}, "layer": "below"}
    shapes = []
    if ends := chart.x.shaded:
        shapes.append(shade | {"x0": ends[0], "x1": ends[1], "yref": "paper", "y0": 0, "y1": 1})
    if ends := chart.y.shaded:
        shapes.append(shade | {"y0": ends[0], "y1": ends[1], "xref": "paper", "x0": 0, "x1": 1})
    below = {
        "orientation": "h",
        "xref": "container",
        "x": 0,
        "yref": "container",
        "y": 0,
        "yanchor": "bottom",
    }
    # All at once: Plotly is slow to change a figure that it has made.
    layout = {
        "xaxis": _axis(chart.x, text_size),
        "yaxis": _axis(chart.y, text_size, max(2 * (height - 110) // text_size, 12)),
        "height": max(height, 150 + 30 * len(chart.y.names)),
        "margin": {"l": 10, "r": 10, "t": 8, "b": 10},
        "legend": below | {"font": {"size": text_size}},
        "shapes": shapes,
        "hovermode": "closest",
    }
    return go.Figure([_trace(chart, series) for series in chart.series], layout)
