"""Draw the charts that a study and a result show of themselves, as the backend of ``sss_core.plotting``.

m* is the sample size that a method finds sufficient, and the verdict is the study's overall answer.
"""

import base64
import html

import numpy as np
import plotly.graph_objects as go

from sss_core.errors import SettingError, unknown_name_error
from sss_core.methods.prediction.scores import Scores
from sss_core.output.charts.interactive import figure
from sss_core.output.charts.spec import GREEN, ORANGE, Axis, Chart, Series, number
from sss_core.output.charts.still import image
from sss_core.output.charts.studies import ROWS, curve_chart, split_at_forecast, threshold_chart
from sss_core.studies.results.result import Result
from sss_core.studies.study import Study

_RESULT_CHARTS = {"size": curve_chart, "threshold": threshold_chart}
_FORECAST_MULTIPLE = 10
"""The multiple of the rows in hand up to which forecasts were backtested."""


def _score_chart(scores: Scores, rows: int, verdict_rows: int | None) -> Chart:
    """Chart the model's typical score against the size, with its best and the verdict's size where known.

    The curve stops at the first size that reaches both ``_FORECAST_MULTIPLE`` times the ``rows`` in hand and
    twice the verdict's size.
    """
    sizes = np.array(scores.size)
    count = np.searchsorted(sizes, max(_FORECAST_MULTIPLE * rows, 2 * (verdict_rows or 0))) + 1
    sizes, typical = sizes[:count], np.array(scores.typical)[:count]
    chart = Chart(
        "Learning curve",
        Axis.around(ROWS, sizes, log=True, forecast_from=rows),
        Axis.around(f"{scores.measure.title} on new rows", [*typical, scores.best or typical[-1]]),
        tuple(split_at_forecast("A typical sample", sizes, typical, rows)),
    ).with_vertical_line(f"Your {rows:,} rows", rows)
    if scores.best is not None:
        chart = chart.with_horizontal_line(f"At best ≈ {number(scores.best)}", scores.best, GREEN)
    if verdict_rows is None or scores.recommended is None:
        return chart
    return chart.plus(
        Series(f"Needed: {verdict_rows:,}", [verdict_rows], [scores.recommended], ORANGE, "marker")
    )


def main_chart(study: Study) -> Chart | None:
    """Return the chart that the verdict rests on, or None if no method gave a curve.

    That is the deciding method's curve, or if it has none, the first curve that there is. Where the verdict
    goes by the model's score instead (where it levels off, or what more rows would add), that method's m*
    would contradict it, and so the score is drawn.
    """
    verdict = study.verdict
    goes_by_score = study.rests_on_plateau or study.rests_on_gains
    if goes_by_score and (scores := study.performance):
        return _score_chart(scores, study.pilot.rows, verdict.rows)
    results = study.verdict_inputs.results
    with_curves = (
        result for result in (results[verdict.method], *results.values()) if len(result.curve.size)
    )
    return next(map(curve_chart, with_curves), None)


def _titled_figure(chart: Chart) -> go.Figure:
    """Return the chart as a figure with its title, which in a notebook no page writes above it."""
    return figure(chart).update_layout(
        title={"text": html.escape(chart.title)}, margin={"t": 50}, template="plotly_white"
    )


def plot_study(study: Study) -> go.Figure:
    """Return the chart that the verdict rests on as a figure, or raise ``SettingError`` if there is none."""
    if (chart := main_chart(study)) is None:
        raise SettingError(
            f"No method of this study has a curve to plot. {study[study.verdict.method].reason}"
        )
    return _titled_figure(chart)


def plot_result(result: Result, against: str) -> go.Figure:
    """Plot a method's curve if ``against`` is ``"size"``, or its m* if ``against`` is ``"threshold"``."""
    if against not in _RESULT_CHARTS:
        raise unknown_name_error("axis to plot against named", against, _RESULT_CHARTS)
    if not len(result.curve.size):
        raise SettingError(f"The method '{result.method}' has no curve to plot. {result.reason}")
    return _titled_figure(_RESULT_CHARTS[against](result))


def study_image(study: Study) -> str:
    """Return the main chart as an HTML image, which needs no script to show, or nothing with no chart."""
    if (chart := main_chart(study)) is None:
        return ""
    source = f"data:image/png;base64,{base64.b64encode(image(chart)).decode()}"
    return f'<img src="{source}" alt="{html.escape(chart.words)}" width="560">'
