"""Build the charts of a study.

The pilot is the data in hand, and m* is the sample size from which a method's curve meets its threshold. On
each chart, the part beyond the pilot's size is a forecast, drawn dashed or hollow on a shaded ground. An
estimator is a scikit-learn model, whose curve is measured within the pilot and extrapolated beyond it.

``result.rows`` is the pilot's size, or 0 with no pilot. A pilot interval says how far a figure would move
with another pilot, and ``pilot_early`` and ``pilot_late`` are its ends for a curve: the one that meets the
threshold sooner, and the one that meets it later. A goal is a score to reach in some metric.

A ``Series`` takes, in order, its name, x, y, colour, style and, for a band, the upper edge.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from sss_core.arrays import Floats
from sss_core.methods.curves import Curve
from sss_core.methods.facts import GoalFacts
from sss_core.methods.power_facts import PowerFacts
from sss_core.methods.table import METHODS
from sss_core.models.scores.losses import LOSSES
from sss_core.notes import percent
from sss_core.output.charts.effects import effect_charts
from sss_core.output.charts.spec import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PALETTE,
    PINK,
    RED,
    Axis,
    Chart,
    Series,
    number,
)
from sss_core.studies.budgets import Budget
from sss_core.studies.results.amounts import other_units
from sss_core.studies.results.result import Result
from sss_core.studies.run.provisional import ProvisionalCurves
from sss_core.studies.run.stability import Stability
from sss_core.studies.study import Study

ROWS = "Rows in the sample, k"
SIMULATION_ERROR = "90% simulation error"
WITHIN = "Within the pilot"
_Z_90 = 1.645
"""The standard normal distribution's 95% point: a 90% interval is this many standard errors each way."""
_SETTLED_MULTIPLE = 3
"""Sizes under this multiple of a curve's smallest do not set its y axis. It was set by judgement."""
_WILD_MULTIPLE = 10
"""How many typical distances from a curve's end a value may lie and still set the axis, by judgement."""
_LOG_AXIS_RATIO = 1e5
"""A log axis goes up to at most this multiple of the curve's end or its threshold, by judgement."""
_UTILITY_MULTIPLE = 5
"""A utility's y axis is fitted to the sizes from half of m* to this multiple of it, by judgement."""
_BUDGET_LEAD_IN = 2.5
"""A budget's chart starts at the smallest marked size divided by this. It was set by judgement."""
_MOST_CLASSES = 20
"""The number of the commonest classes that a chart of the target shows. It was set by judgement."""
_WIDEST_WHOLE_RANGE = 100
"""Whole numbers whose range is no wider than this get a bar each. It was set by judgement."""
_HISTOGRAM_BINS = 30
"""The number of bins for any other numeric target. It was set by judgement."""


def split_at_forecast(
    name: str, size: Floats, value: Floats, last: float, colour: str = BLUE, later: str = "Forecast"
) -> list[Series]:
    """Return a curve as a solid line up to the size ``last``, and a dashed one, named ``later``, beyond."""
    size, value = np.asarray(size), np.asarray(value, float)
    within = int(np.searchsorted(size, last, "right"))
    parts = [Series(name, size[:within], value[:within], colour)] if within else []
    if within < len(size):
        start = max(within - 1, 0)
        parts.append(Series(later if within else name, size[start:], value[start:], colour, "dashed"))
    return parts


def _error_band(curve: Curve) -> Series:
    """Return the pointwise 90% band for the curve's simulation error: its value ± 1.645 standard errors."""
    low, high = curve.value - _Z_90 * curve.se, curve.value + _Z_90 * curve.se
    return Series(SIMULATION_ERROR, curve.size, low, BLUE, "band", high)


def _last_observed(result: Result) -> float:
    """Return the size past which the curve is a forecast.

    That is the largest size fitted for an estimator, and otherwise the pilot's, or infinity with no pilot.
    """
    check = result.facts.forecast_check  # Only an estimator has one.
    return result.rows or np.inf if check is None else check.largest_fitted


def _observed_name(rows: int) -> str:
    """Return the legend's name for what is not a forecast. ``rows`` is 0 if there is no pilot."""
    return WITHIN if rows else "On your assumptions"


def _with_pilot_line(chart: Chart, rows: int) -> Chart:
    """Add a vertical line at the pilot's size, if that lies within the x axis."""
    return (
        chart.with_vertical_line(f"Your {rows:,} rows", rows) if chart.x.low < rows < chart.x.high else chart
    )


def _values_to_show(size: Floats, value: Floats) -> Floats:
    """Return those of a curve's values that its y axis should hold.

    The smallest samples can be wilder than the rest by many powers of ten. So the first sizes are left out,
    and so is any value whose distance from the last is many times that of the value a third of the way along.
    """
    settled = size >= min(_SETTLED_MULTIPLE * size[0], size[len(size) // 2])
    value = np.asarray(value)
    distance = np.abs(value - value[-1])
    return value[settled & (distance <= _WILD_MULTIPLE * distance[len(size) // 3])]


def curve_chart(result: Result) -> Chart:
    """Chart a method's criterion against the sample size, with its threshold and m*.

    A result with a goal gets its learning curve instead. A utility, the only curve with a ``marginal``, has
    no line for its threshold, which applies to its slope. A test also shows its power at any size that the
    user fixed.
    """
    if isinstance(result.facts, GoalFacts):
        return learning_chart(result)
    curve, method, threshold = result.curve, METHODS[result.method], result.threshold or 0.0
    if curve.marginal is not None:
        upper = _UTILITY_MULTIPLE * (result.m_star or curve.size[-1])
        is_near = (curve.size <= upper) & (curve.size >= (result.m_star or 0) / 2)
        y = Axis.around(method.quantity, curve.value[is_near])
    elif curve.logarithmic:
        shown = curve.value[curve.value <= _LOG_AXIS_RATIO * max(threshold, curve.value[-1])]
        y = Axis.around(method.quantity, [*shown, threshold], log=True)
    else:
        y = Axis.around(method.quantity, [*curve.value, threshold, 1])
    x = Axis.around(ROWS, [*curve.size, result.m_star or curve.size[0]], log=True, forecast_from=result.rows)
    name = _observed_name(result.rows) if curve.size[0] <= (result.rows or np.inf) else "Forecast"
    series = split_at_forecast(name, curve.size, curve.value, _last_observed(result))
    if curve.se.any():
        series.insert(0, _error_band(curve))
    chart = _with_pilot_line(Chart(method.title, x, y, tuple(series)), result.rows)
    if curve.marginal is None:
        label = f"{_threshold_name(result)} = {number(threshold)}"
        chart = chart.with_horizontal_line(
            f"Within {percent(threshold)}" if result.option == "accuracy.tolerance" else label, threshold
        )
    # ``at_rows`` is set if the user fixed the size, and ``is_sought`` if they then gave no effect.
    if isinstance(facts := result.facts, PowerFacts) and facts.at_rows and not facts.is_sought:
        rows, power = facts.at_rows.rows, facts.power_at_rows or 0.0
        wider = replace(
            chart,
            x=replace(x, low=min(x.low, rows / 1.1), high=max(x.high, 1.1 * rows)),
            y=replace(y, low=min(y.low, power - 0.04)),
        )
        chart = wider.plus(Series(f"{rows:,} rows: {power:.0%}", [rows], [power], GREEN, "marker"))
    if result.m_star is None:
        return chart
    # The marker sits on the threshold's line where the curve crosses that at m*, and otherwise on the curve.
    on_line = curve.marginal is None and result.method != "riley" and not result.is_upper_bound
    height = threshold if on_line else curve.at(result.m_star) or threshold
    return chart.plus(_m_star_marker(result, result.m_star, height))


def _m_star_marker(result: Result, x: float, y: float) -> Series:
    """Return a marker at (x, y) whose name gives m*, and its first count of clusters, events or trials."""
    name = f"m* {'≤' if result.is_upper_bound else '='} {result.m_star:,}"
    if others := other_units(result.tally, result.m_star or 0):
        name += f" ({others[0]})"
    return Series(name, [x], [y], ORANGE, "marker")


def _threshold_name(result: Result) -> str:
    """Return the name that a chart gives to the result's threshold, such as "ε" or "Power"."""
    word = (result.option or "").rpartition(".")[2]
    return {"epsilon": "ε", "alpha": "Coverage", "target": "Goal"}.get(word, word.capitalize())


def threshold_chart(result: Result) -> Chart:
    """Chart m* against the threshold, with its simulation error."""
    table, name = result.against_threshold(), _threshold_name(result)
    threshold, size = table["threshold"].to_numpy(), table["m_star"].to_numpy()
    if METHODS[result.method].solve is None:  # The method has no formula, so m* is read off its curve.
        # An m* at the curve's first size is only an upper bound, so it is not drawn.
        size = np.where(size > result.curve.size[0], size, np.nan)
    beyond = size > (result.rows or np.inf)
    # The dashed line takes in each forecast's neighbours, so that it joins the solid one.
    is_dashed = beyond | np.append(beyond[1:], False) | np.append(False, beyond[:-1])
    series = [
        Series(SIMULATION_ERROR, threshold, table["low"], BLUE, "band", table["high"]),
        Series(_observed_name(result.rows), threshold, np.where(beyond, np.nan, size)),
        Series("Forecast", threshold, np.where(is_dashed, size, np.nan), BLUE, "dashed"),
    ]
    series = [line for line in series if np.isfinite(line.y).any()]
    if result.m_star:
        series.append(_m_star_marker(result, result.threshold or 0, result.m_star))
    x = Axis.around(f"Threshold: {name.lower()}", threshold, log=result.curve.logarithmic)
    y = Axis.around(
        "Rows needed, m*", [*size, result.rows, result.m_star or np.nan], log=True, forecast_from=result.rows
    )
    title = f"{result.title}: m* against {name.lower()}"
    chart = Chart(title, x, y, tuple(series))
    return (
        chart.with_horizontal_line(f"Your {result.rows:,} rows", result.rows, GREY) if result.rows else chart
    )


def loss_chart(study: Study) -> Chart:
    """Chart the expected loss against the sample size. The study must have that curve."""
    curve, rows = study.expected_loss, study.pilot.rows
    assert curve is not None
    title = LOSSES[study.settings["loss"]].title
    heights = [*_values_to_show(curve.size, curve.value), curve.limit or curve.value[-1]]
    y = Axis.around(title[0].upper() + title[1:], heights)
    x = Axis.around(ROWS, curve.size, log=True, forecast_from=rows)
    lines = split_at_forecast(_observed_name(rows), curve.size, curve.value, rows or np.inf)
    chart = _with_pilot_line(Chart("Expected loss", x, y, (_error_band(curve), *lines)), rows)
    if curve.limit is None:
        return chart
    return chart.with_horizontal_line("Fit to the whole pilot", curve.limit, GREEN)


def learning_chart(result: Result, *, with_goal: bool = True) -> Chart:
    """Chart a metric on new rows against the sample size, and the goal and m* if ``with_goal``.

    The line is the score that a stated share of samples beat. One band runs from the samples' 10% point to
    their 90% point, and the other, if there is one, is the line's pilot interval. An estimator also shows its
    measured scores, and a GLM its ceiling, the score with unlimited rows.
    """
    curve, facts, goal = result.curve, result.goal, result.threshold or 0.0
    metric, last = facts.measure, _last_observed(result)
    series = [Series("4 samples in 5", curve.size, facts.unlucky, BLUE, "band", facts.lucky)]
    if curve.pilot_early is not None:
        series.insert(
            0, Series("Doubt from the pilot", curve.size, curve.pilot_early, GREY, "band", curve.pilot_late)
        )
    series += split_at_forecast(f"{facts.assurance:.0%} of samples do better", curve.size, curve.value, last)
    uncertainty_ends = [] if curve.pilot_early is None else facts.ceiling_interval
    if facts.observed is not None:  # Only an estimator has measured scores.
        series.append(Series("Measured mean", facts.observed.size, facts.observed.value, BLUE, "points"))
        uncertainty_ends = [line[-1] for line in (curve.pilot_early, curve.pilot_late) if line is not None]
    heights = [*_values_to_show(curve.size, curve.value), facts.ceiling, *uncertainty_ends]
    y = Axis.around(f"{metric.title} on new rows", [*heights, goal if with_goal else np.nan])
    x = Axis.around(ROWS, curve.size, log=True, forecast_from=result.rows)
    chart = _with_pilot_line(Chart("Learning curve", x, y, tuple(series)), result.rows)
    if facts.observed is None:  # An estimator's best is only the end of a trend, so it is not drawn.
        chart = chart.with_horizontal_line(f"At best ≈ {number(facts.ceiling)}", facts.ceiling, GREEN)
    if not with_goal:
        return chart
    chart = chart.with_horizontal_line(f"Goal = {goal:.4g}", goal)
    return chart.plus(_m_star_marker(result, result.m_star, goal)) if result.m_star else chart


def with_size(chart: Chart, result: Result, name: str, rows: int) -> Chart:
    """Mark on ``result``'s learning curve a size that another criterion asks for, if the curve reaches it."""
    height = result.curve.at(rows)
    return chart if height is None else chart.plus(Series(name, [rows], [height], ORANGE, "marker"))


def with_budget(chart: Chart, budget: Budget) -> Chart:
    """Mark the rows that a budget buys on a learning curve in its metric, and crop the smallest sizes."""
    name = f"Budget: {budget.total:,} rows (typical)"
    chart = chart.with_vertical_line("", budget.total, PINK).plus(
        Series(name, [budget.total], [budget.then], PINK, "marker")
    )
    marked = [series.x[0] for series in chart.series if series.style == "marker"]
    return chart.cropped_from(min(*marked, budget.rows or budget.total) / _BUDGET_LEAD_IN)


def models_chart(results: Mapping[str, Result]) -> Chart:
    """Chart several models' median learning curves, with a band for each that has a 90% pilot interval.

    ``results`` holds each model's result, by the model's title. The interval is known only for the result's
    own curve, which is another quantile of the scores, so it is shifted onto the median.
    """
    series, heights, first = [], [], next(iter(results.values()))
    for (name, result), colour in zip(results.items(), PALETTE, strict=False):
        size, typical = result.curve.size, np.array(result.goal.typical)
        series += split_at_forecast(name, size, typical, _last_observed(result), colour, later="")
        heights += _values_to_show(size, typical).tolist()
        if (early := result.curve.pilot_early) is not None and (late := result.curve.pilot_late) is not None:
            shift = typical - result.curve.value
            series.insert(0, Series("", size, early + shift, colour, "band", late + shift))
    x = Axis.around(ROWS, np.concatenate([line.x for line in series]), log=True, forecast_from=first.rows)
    y = Axis.around(f"Typical {first.goal.measure.title} on new rows", heights)
    return _with_pilot_line(
        Chart("Models compared (dashed: forecast; shaded: 90% interval)", x, y, tuple(series)), first.rows
    )


def comparison_chart(study: Study) -> Chart:
    """Chart every method's m*, with any pilot interval and simulation error, against the rows in hand."""
    rows, results = study.pilot.rows, list(study.values())[::-1]
    sizes = np.array([result.m_star or np.nan for result in results])
    ends = [
        end for result in results for end in (*(result.interval or ()), *(result.pilot_interval or ())) if end
    ]
    x = Axis.around("Rows needed, m*", [*sizes, *ends, rows * 0.8, rows * 1.25], log=True, forecast_from=rows)
    series = []
    for name, attribute, colour, offset in (
        ("90% pilot interval", "pilot_interval", ORANGE, -0.2),
        (SIMULATION_ERROR, "interval", BLUE, 0),
    ):
        spans = [
            (getattr(result, attribute), position + offset)
            for position, result in enumerate(results)
            if getattr(result, attribute)
        ]
        if spans:  # Each whisker is three points: its two ends, and a NaN that breaks the line.
            whisker_x = [end for (low, high), _ in spans for end in (low, high or x.high, np.nan)]
            whisker_y = np.repeat([position for _, position in spans], 3)
            series.append(Series(name, whisker_x, whisker_y, colour, "whisker"))
    positions = np.arange(len(results))
    within, beyond = sizes <= (rows or np.inf), sizes > (rows or np.inf)
    series.append(Series(_observed_name(rows), sizes[within], positions[within], BLUE, "points"))
    series.append(Series("Forecast", sizes[beyond], positions[beyond], RED, "hollow"))
    names = tuple(result.title if result.m_star else f"{result.title} (no m*)" for result in results)
    description = "; ".join(
        f"{result.title}: {result.m_star:,}" for result in study.values() if result.m_star
    )
    y = Axis("", -0.7, len(results) - 0.3, names=names)
    drawn = tuple(line for line in series if len(line.x))
    chart = Chart("Rows needed, by method", x, y, drawn, f"{description or 'None has an answer'}.")
    return _with_pilot_line(chart, rows)


def stability_chart(stability: Stability) -> Chart:
    """Chart the median and the 10% and 90% points of m*, against the rows that it was estimated from."""
    frame, result = stability.frame, stability.result
    values = [*frame[["median", "low", "high"]].to_numpy().ravel(), result.m_star or np.nan]
    y = Axis.around("Estimated m*", values, forecast_from=result.rows)
    series = (
        Series("4 samples in 5", frame["rows"], frame["low"], BLUE, "band", frame["high"]),
        Series("Median", frame["rows"], frame["median"]),
        Series("", frame["rows"], frame["median"], BLUE, "points"),
    )
    x = Axis.around("Rows that the estimate was made from", frame["rows"])
    chart = Chart(result.title, x, replace(y, low=0, high=1.1 * y.high), series)
    if result.rows < chart.y.high:
        chart = chart.with_horizontal_line(f"Your {result.rows:,} rows", result.rows, GREY)
    if result.m_star:
        chart = chart.with_horizontal_line(f"From all rows: {result.m_star:,}", result.m_star, ORANGE)
    return chart


def distribution_chart(column: pd.Series, *, classes: bool) -> Chart:
    """Chart a target's distribution: the counts of its commonest classes if ``classes``, or a histogram."""
    if classes:
        counts = column.value_counts().head(_MOST_CLASSES)[::-1]
        positions = np.arange(len(counts))
        # Each class's stem is three points: zero, its count, and a NaN that breaks the line.
        whisker_x = np.column_stack([0 * positions, counts, np.full(len(counts), np.nan)]).ravel()
        series = (
            Series("", whisker_x, np.repeat(positions, 3), BLUE, "whisker"),
            Series("", counts, positions, BLUE, "marker"),
        )
        y = Axis("", -0.7, len(counts) - 0.3, names=tuple(str(name)[:30] for name in counts.index))
        description = "; ".join(f"{name}: {rows:,}" for name, rows in counts[::-1].items())
        return Chart("Rows in each class", Axis("Rows", 0, 1.05 * counts.max()), y, series, f"{description}.")
    values = column.dropna().to_numpy(float)
    has_bar_per_value = (values % 1 == 0).all() and np.ptp(values) <= _WIDEST_WHOLE_RANGE
    bins = np.arange(values.min(), values.max() + 2) - 0.5 if has_bar_per_value else _HISTOGRAM_BINS
    return histogram("Values of the target", str(column.name), values, bins)


def histogram(title: str, label: str, values: Floats, bins: Floats | int, unit: str = "Rows") -> Chart:
    """Return a histogram of ``values``. ``label`` titles the x axis, and ``unit`` names what is counted."""
    counts, edges = np.histogram(values, bins)
    x, y = np.repeat(edges, 2), np.concatenate([[0], np.repeat(counts, 2), [0]])  # The bars' outline.
    series = (Series("", x, 0 * y, BLUE, "band", y), Series("", x, y, BLUE, "whisker"))
    description = "From {} to {}, with a median of {}.".format(*map(number, np.quantile(values, [0, 1, 0.5])))
    return Chart(title, Axis.around(label, edges), Axis(unit, 0, 1.05 * counts.max()), series, description)


def all_charts(study: Study) -> dict[str, Chart]:
    """Return a study's charts, each under a name that suits a file.

    Of several tests, only the one whose size the verdict quotes is charted at other effects.
    """
    charts = {"comparison": comparison_chart(study)} if len(study) > 1 else {}
    for name, result in study.items():
        if len(result.curve.size):
            charts |= {f"{name}-curve": curve_chart(result), f"{name}-threshold": threshold_chart(result)}
    if study.budget and "accuracy" in study and isinstance(study["accuracy"].facts, GoalFacts):
        charts["accuracy-curve"] = with_budget(charts["accuracy-curve"], study.budget)
    if test := study.leading_test:
        charts |= {f"{test.method}-{kind}": chart for kind, chart in effect_charts(test).items()}
    return charts | ({"expected-loss": loss_chart(study)} if study.expected_loss else {})


def provisional_charts(provisional: ProvisionalCurves) -> list[Chart]:
    """Chart the curves of a study that is still running.

    They have no threshold and no m*, so that nothing on them reads as an answer.
    """
    charts = []
    for name, curve in provisional.curves.items():
        shown = (
            curve.value[curve.value <= _LOG_AXIS_RATIO * curve.value[-1]]
            if curve.logarithmic
            else _values_to_show(curve.size, curve.value)
        )
        # The method's usual label would be wrong for a goal, whose curve is in its own metric, and for
        # a utility, whose curve here is its slope.
        label = METHODS[name].quantity if curve.logarithmic and name != "utility" else ""
        x = Axis.around(ROWS, curve.size, log=True, forecast_from=provisional.rows)
        y = Axis.around(label, shown, log=curve.logarithmic)
        line = Series("Provisional", curve.size, curve.value, GREY)
        chart = Chart(f"{METHODS[name].title} (provisional)", x, y, (line,))
        charts.append(_with_pilot_line(chart, provisional.rows))
    return charts
