"""Chart a test at other effects: the rows that each needs, and the power that a fixed size has for each.

m* is the sample size that the test needs at the planned effect. ``result.rows`` counts the rows in hand,
which may be 0, and ``result.threshold`` is the power that is asked for. ``test.at_rows`` is None unless the
user fixed the size. A ``Series`` takes, in order, its name, x, y, colour and style.
"""

import numpy as np

from sss_core.design.effect_scale import EffectScale
from sss_core.methods.power_facts import PowerAtFixedSize, PowerFacts
from sss_core.notes import percent
from sss_core.output.charts.spec import BLUE, GREEN, GREY, ORANGE, Axis, Chart, Series
from sss_core.studies.results.result import Result

_HIGHEST_POWER = 0.99
"""The power at which a curve stops, as it is nearly flat from there on. It was set by judgement."""
_CURVE_POINTS = 60
"""The number of points on a power curve, set by judgement so that it looks smooth."""


def effect_title(test: PowerFacts) -> str:
    """Return the title of an axis of effects, such as "Odds ratio"."""
    title = (test.effect_scale or "standardised shift").capitalize()
    return f"{title}, in points" if test.effect_scale == EffectScale.RISK_DIFFERENCE else title


def _in_axis_units(test: PowerFacts, effects: object) -> np.ndarray:
    """Return the effects as they are drawn: risk differences in percentage points, and others unchanged."""
    return np.asarray(effects, float) * (100 if test.effect_scale == EffectScale.RISK_DIFFERENCE else 1)


def _sensitivity_chart(result: Result, test: PowerFacts) -> Chart:
    """Chart the rows needed against the effect, with a line for each of up to two powers, and m* marked.

    A size beyond the rows in hand is a forecast. Its point is hollow, and the line that it lies on is dashed.
    """
    table = result.sensitivity.astype(float)
    effects, series = _in_axis_units(test, table.index), []
    for power, colour in zip(table, (BLUE, GREEN), strict=False):
        sizes = table[power].to_numpy()
        beyond = sizes > (result.rows or np.inf)
        series += [
            Series(f"{percent(power)} power", effects, sizes, colour, "dashed" if beyond.any() else "solid"),
            Series("", effects[~beyond], sizes[~beyond], colour, "points"),
            Series("", effects[beyond], sizes[beyond], colour, "hollow"),
        ]
    planned = _in_axis_units(test, [effect for effect in table.index if effect in (test.effect or ())])
    if result.m_star and len(planned):
        series.append(Series(f"m* = {result.m_star:,}", planned[:1], [result.m_star], ORANGE, "marker"))
    all_sizes = [*table.to_numpy().ravel(), result.m_star or np.nan]
    y = Axis.around("Rows needed, m*", all_sizes, log=True, forecast_from=result.rows)
    chart = Chart(
        "Rows needed for smaller and larger effects",
        Axis.around(effect_title(test), effects),
        y,
        tuple(line for line in series if len(line.x)),
    )
    if y.low < result.rows < y.high:
        return chart.with_horizontal_line(f"Your {result.rows:,} rows", result.rows, GREY)
    return chart


def _detectable_chart(result: Result, test: PowerFacts, fixed_size: PowerAtFixedSize) -> Chart:
    """Chart the power of a fixed number of rows against the effect, and mark any least detectable effect.

    The curve starts at the null hypothesis. Its other points are the effects that give evenly spaced powers.
    """
    powers = np.linspace(fixed_size.power[0], min(fixed_size.power[-1], _HIGHEST_POWER), _CURVE_POINTS)[1:]
    effects = _in_axis_units(
        test, [fixed_size.effect[0], *(fixed_size.detectable(power) for power in powers)]
    )
    series = [Series(f"With {fixed_size.rows:,} rows", effects, [fixed_size.power[0], *powers])]
    if test.detectable_effect is not None:
        name = f"Detectable: {test.format_value(test.detectable_effect)}"
        series.append(
            Series(name, _in_axis_units(test, [test.detectable_effect]), [result.threshold], ORANGE, "marker")
        )
    chart = Chart(
        f"Power with {fixed_size.rows:,} rows",
        Axis.around(effect_title(test), effects),
        Axis("Power", 0, 1.02),
        tuple(series),
    )
    return chart.with_horizontal_line(f"Power = {result.threshold:g}", result.threshold or 0)


def effect_charts(result: Result) -> dict[str, Chart]:
    """Return whichever of the charts ``sensitivity`` and ``detectable`` the result has the figures for."""
    test, charts = result.facts, {}
    if isinstance(test, PowerFacts) and result.sensitivity.notna().any(axis=None):
        charts["sensitivity"] = _sensitivity_chart(result, test)
    if isinstance(test, PowerFacts) and test.at_rows:
        charts["detectable"] = _detectable_chart(result, test, test.at_rows)
    return charts
