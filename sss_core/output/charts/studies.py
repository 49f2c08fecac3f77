"""The charts of a study. On each, the part beyond the pilot is dashed or hollow, on a shaded ground."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from sss_core.arrays import Floats
from sss_core.methods.curves import Curve
from sss_core.methods.facts import GoalFacts, PowerFacts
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
_Z = 1.645


def split(
    name: str, size: Floats, value: Floats, last: float, colour: str = BLUE, later: str = "Forecast"
) -> list[Series]:
    """A curve as a solid line up to the size ``last``, and a dashed one beyond."""
    size, value = np.asarray(size), np.asarray(value, float)
    within = int(np.searchsorted(size, last, "right"))
    parts = [Series(name, size[:within], value[:within], colour)] if within else []
    if within < len(size):
        start = max(within - 1, 0)
        parts.append(Series(later if within else name, size[start:], value[start:], colour, "dashed"))
    return parts


def _error_band(curve: Curve) -> Series:
    low, high = curve.value - _Z * curve.se, curve.value + _Z * curve.se
    return Series(SIMULATION_ERROR, curve.size, low, BLUE, "band", high)


def _last_observed(result: Result) -> float:
    check = result.facts.forecast_check
    return result.rows or np.inf if check is None else check.largest_fitted


def _observed_name(rows: int) -> str:
    return WITHIN if rows else "On your assumptions"


def _with_pilot(chart: Chart, rows: int) -> Chart:
    return chart.upright(f"Your {rows:,} rows", rows) if chart.x.low < rows < chart.x.high else chart


def _tame(size: Floats, value: Floats) -> Floats:
    """The values that an axis should hold: the smallest samples can be wilder by many powers of ten."""
    settled = size >= min(3 * size[0], size[len(size) // 2])
    last = np.asarray(value)[-1]
    typical = np.abs(np.asarray(value)[len(size) // 3] - last)
    return np.asarray(value)[settled & (np.abs(value - last) <= 10 * typical)]


def curve_chart(result: Result) -> Chart:
    """The criterion against size, with its threshold and m*."""
    if isinstance(result.facts, GoalFacts):
        return learning_chart(result)
    curve, method, threshold = result.curve, METHODS[result.method], result.threshold or 0.0
    if curve.marginal is not None:
        near = curve.value[
            (curve.size <= 5 * (result.m_star or curve.size[-1])) & (curve.size >= (result.m_star or 0) / 2)
        ]
        y = Axis.around(method.quantity, near)
    elif curve.logarithmic:
        shown = curve.value[curve.value <= 1e5 * max(threshold, curve.value[-1])]
        y = Axis.around(method.quantity, [*shown, threshold], log=True)
    else:
        y = Axis.around(method.quantity, [*curve.value, threshold, 1])
    x = Axis.around(ROWS, [*curve.size, result.m_star or curve.size[0]], log=True, forecast_from=result.rows)
    name = _observed_name(result.rows) if curve.size[0] <= (result.rows or np.inf) else "Forecast"
    series = split(name, curve.size, curve.value, _last_observed(result))
    if curve.se.any():
        series.insert(0, _error_band(curve))
    chart = _with_pilot(Chart(method.title, x, y, tuple(series)), result.rows)
    if curve.marginal is None:
        level = f"{_threshold_name(result)} = {number(threshold)}"
        chart = chart.level(
            f"Within {percent(threshold)}" if result.option == "accuracy.tolerance" else level, threshold
        )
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
    on_line = curve.marginal is None and result.method != "riley" and not result.is_upper_bound
    height = threshold if on_line else curve.at(result.m_star) or threshold
    return chart.plus(_answer(result, result.m_star, height))


def _answer(result: Result, x: float, y: float) -> Series:
    name = f"m* {'≤' if result.is_upper_bound else '='} {result.m_star:,}"
    if others := other_units(result.tally, result.m_star or 0):
        name += f" ({others[0]})"
    return Series(name, [x], [y], ORANGE, "marker")


def _threshold_name(result: Result) -> str:
    word = (result.option or "").rpartition(".")[2]
    return {"epsilon": "ε", "alpha": "Coverage", "target": "Goal"}.get(word, word.capitalize())


def threshold_chart(result: Result) -> Chart:
    """m* against the threshold."""
    table, name = result.against_threshold(), _threshold_name(result)
    threshold, size = table["threshold"].to_numpy(), table["m_star"].to_numpy()
    if METHODS[result.method].solve is None:
        size = np.where(
            size > result.curve.size[0], size, np.nan
        )  # The first size is a bound, not an answer.
    beyond = size > (result.rows or np.inf)
    joined = beyond | np.append(beyond[1:], False) | np.append(False, beyond[:-1])
    series = [
        Series(SIMULATION_ERROR, threshold, table["low"], BLUE, "band", table["high"]),
        Series(_observed_name(result.rows), threshold, np.where(beyond, np.nan, size)),
        Series("Forecast", threshold, np.where(joined, size, np.nan), BLUE, "dashed"),
    ]
    series = [one for one in series if np.isfinite(one.y).any()]
    if result.m_star:
        series.append(_answer(result, result.threshold or 0, result.m_star))
    x = Axis.around(f"Threshold: {name.lower()}", threshold, log=result.curve.logarithmic)
    y = Axis.around(
        "Rows needed, m*", [*size, result.rows, result.m_star or np.nan], log=True, forecast_from=result.rows
    )
    title = f"{result.title}: m* against {name.lower()}"
    chart = Chart(title, x, y, tuple(series))
    return chart.level(f"Your {result.rows:,} rows", result.rows, GREY) if result.rows else chart


def loss_chart(study: Study) -> Chart:
    """The expected loss against size."""
    curve, rows = study.expected_loss, study.pilot.rows
    assert curve is not None
    title = LOSSES[study.settings["loss"]].title
    y = Axis.around(
        title[0].upper() + title[1:], [*_tame(curve.size, curve.value), curve.limit or curve.value[-1]]
    )
    x = Axis.around(ROWS, curve.size, log=True, forecast_from=rows)
    chart = _with_pilot(
        Chart(
            "Expected loss",
            x,
            y,
            (_error_band(curve), *split(_observed_name(rows), curve.size, curve.value, rows or np.inf)),
        ),
        rows,
    )
    return chart if curve.limit is None else chart.level("Fit to the whole pilot", curve.limit, GREEN)


def learning_chart(result: Result, *, with_goal: bool = True) -> Chart:
    """A metric on new rows against size, with its band, the model's best and the goal."""
    curve, facts, goal = result.curve, result.goal, result.threshold or 0.0
    metric, last = facts.measure, _last_observed(result)
    series = [Series("4 samples in 5", curve.size, facts.unlucky, BLUE, "band", facts.lucky)]
    if curve.pilot_early is not None:
        series.insert(
            0, Series("Doubt from the pilot", curve.size, curve.pilot_early, GREY, "band", curve.pilot_late)
        )
    series += split(f"{facts.assurance:.0%} of samples do better", curve.size, curve.value, last)
    if facts.observed is not None:
        series.append(Series("Measured mean", facts.observed.size, facts.observed.value, BLUE, "points"))
    doubt = [] if curve.pilot_early is None else facts.ceiling_interval
    if facts.observed is not None:
        doubt = [line[-1] for line in (curve.pilot_early, curve.pilot_late) if line is not None]
    held = [*_tame(curve.size, curve.value), facts.ceiling, *doubt, goal if with_goal else np.nan]
    y = Axis.around(f"{metric.title} on new rows", held)
    chart = Chart(
        "Learning curve", Axis.around(ROWS, curve.size, log=True, forecast_from=result.rows), y, tuple(series)
    )
    chart = _with_pilot(chart, result.rows)
    if facts.observed is None:  # An estimator's is no more than the end of a trend.
        chart = chart.level(f"At best ≈ {number(facts.ceiling)}", facts.ceiling, GREEN)
    if not with_goal:
        return chart
    chart = chart.level(f"Goal = {goal:.4g}", goal)
    return chart.plus(_answer(result, result.m_star, goal)) if result.m_star else chart


def with_size(chart: Chart, result: Result, name: str, rows: int) -> Chart:
    """A learning curve, with a size that another criterion asks for."""
    height = result.curve.at(rows)
    return chart if height is None else chart.plus(Series(name, [rows], [height], ORANGE, "marker"))


def with_budget(chart: Chart, budget: Budget) -> Chart:
    """A learning curve in the budget's metric, with the rows that it buys."""
    name = f"Budget: {budget.total:,} rows (typical)"
    chart = chart.upright("", budget.total, PINK).plus(
        Series(name, [budget.total], [budget.then], PINK, "marker")
    )
    marked = [one.x[0] for one in chart.series if one.style == "marker"]
    return chart.beyond(min(*marked, budget.rows or budget.total) / 2.5)


def models_chart(results: Mapping[str, Result]) -> Chart:
    """Several models' typical learning curves, by the models' titles."""
    series, heights, first = [], [], next(iter(results.values()))
    for (name, result), colour in zip(results.items(), PALETTE, strict=False):
        size, typical = result.curve.size, np.array(result.goal.typical)
        series += split(name, size, typical, _last_observed(result), colour, later="")
        heights += _tame(size, typical).tolist()
        if (early := result.curve.pilot_early) is not None and (late := result.curve.pilot_late) is not None:
            shift = typical - result.curve.value
            series.insert(0, Series("", size, early + shift, colour, "band", late + shift))
    x = Axis.around(ROWS, np.concatenate([one.x for one in series]), log=True, forecast_from=first.rows)
    y = Axis.around(f"Typical {first.goal.measure.title} on new rows", heights)
    return _with_pilot(
        Chart("Models compared (dashed: forecast; shaded: 90% interval)", x, y, tuple(series)), first.rows
    )


def comparison_chart(study: Study) -> Chart:
    """Every method's m* with its interval, against the rows in hand."""
    rows, results = study.pilot.rows, list(study.values())[::-1]
    sizes = np.array([result.m_star or np.nan for result in results])
    ends = [end for one in results for end in (*(one.interval or ()), *(one.pilot_interval or ())) if end]
    x = Axis.around("Rows needed, m*", [*sizes, *ends, rows * 0.8, rows * 1.25], log=True, forecast_from=rows)
    series = []
    for name, kind, colour, lift in (
        ("90% pilot interval", "pilot_interval", ORANGE, -0.2),
        (SIMULATION_ERROR, "interval", BLUE, 0),
    ):
        spans = [
            (getattr(one, kind), place + lift) for place, one in enumerate(results) if getattr(one, kind)
        ]
        if spans:
            across = [end for (low, high), _ in spans for end in (low, high or x.high, np.nan)]
            series.append(
                Series(name, across, np.repeat([place for _, place in spans], 3), colour, "whisker")
            )
    places = np.arange(len(results))
    within, beyond = sizes <= (rows or np.inf), sizes > (rows or np.inf)
    series.append(Series(_observed_name(rows), sizes[within], places[within], BLUE, "points"))
    series.append(Series("Forecast", sizes[beyond], places[beyond], RED, "hollow"))
    names = tuple(one.title if one.m_star else f"{one.title} (no m*)" for one in results)
    point = "; ".join(f"{one.title}: {one.m_star:,}" for one in study.values() if one.m_star)
    y = Axis("", -0.7, len(results) - 0.3, names=names)
    return _with_pilot(
        Chart(
            "Rows needed, by method",
            x,
            y,
            tuple(one for one in series if len(one.x)),
            f"{point or 'None has an answer'}.",
        ),
        rows,
    )


def stability_chart(found: Stability) -> Chart:
    frame, result = found.frame, found.result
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
        chart = chart.level(f"Your {result.rows:,} rows", result.rows, GREY)
    return chart.level(f"From all rows: {result.m_star:,}", result.m_star, ORANGE) if result.m_star else chart


def distribution_chart(column: pd.Series, *, classes: bool) -> Chart:
    """How a target's values are spread."""
    if classes:
        counts = column.value_counts().head(20)[::-1]
        places = np.arange(len(counts))
        across = np.column_stack([0 * places, counts, np.full(len(counts), np.nan)]).ravel()
        series = (
            Series("", across, np.repeat(places, 3), BLUE, "whisker"),
            Series("", counts, places, BLUE, "marker"),
        )
        y = Axis("", -0.7, len(counts) - 0.3, names=tuple(str(name)[:30] for name in counts.index))
        point = "; ".join(f"{name}: {rows:,}" for name, rows in counts[::-1].items())
        return Chart("Rows in each class", Axis("Rows", 0, 1.05 * counts.max()), y, series, f"{point}.")
    values = column.dropna().to_numpy(float)
    whole = (values % 1 == 0).all() and np.ptp(values) <= 100
    return histogram(
        "Values of the target",
        str(column.name),
        values,
        np.arange(values.min(), values.max() + 2) - 0.5 if whole else 30,
    )


def histogram(title: str, label: str, values: Floats, bins: Floats | int, unit: str = "Rows") -> Chart:
    counts, edges = np.histogram(values, bins)
    x, y = np.repeat(edges, 2), np.concatenate([[0], np.repeat(counts, 2), [0]])
    series = (Series("", x, 0 * y, BLUE, "band", y), Series("", x, y, BLUE, "whisker"))
    point = "From {} to {}, with a median of {}.".format(*map(number, np.quantile(values, [0, 1, 0.5])))
    return Chart(title, Axis.around(label, edges), Axis(unit, 0, 1.05 * counts.max()), series, point)


def all_charts(study: Study) -> dict[str, Chart]:
    """Every chart of a study, by a name fit for a file."""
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
    """With no threshold and no m*, so that nothing on them reads as an answer."""
    charts = []
    for name, curve in provisional.curves.items():
        shown = (
            curve.value[curve.value <= 1e5 * curve.value[-1]]
            if curve.logarithmic
            else _tame(curve.size, curve.value)
        )
        # A goal's curve is in its metric, and a utility's is its slope.
        label = METHODS[name].quantity if curve.logarithmic and name != "utility" else ""
        x = Axis.around(ROWS, curve.size, log=True, forecast_from=provisional.rows)
        y, line = (
            Axis.around(label, shown, log=curve.logarithmic),
            Series("Provisional", curve.size, curve.value, GREY),
        )
        charts.append(
            _with_pilot(Chart(f"{METHODS[name].title} (provisional)", x, y, (line,)), provisional.rows)
        )
    return charts
