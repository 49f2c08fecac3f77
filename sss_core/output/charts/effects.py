"""A test at other effects: the rows that each needs, and the power of a given size against each."""

import numpy as np

from sss_core.design.effect_scale import EffectScale
from sss_core.methods.facts import PowerAtFixedSize, PowerFacts
from sss_core.notes import percent
from sss_core.output.charts.spec import BLUE, GREEN, GREY, ORANGE, Axis, Chart, Series
from sss_core.studies.results.result import Result


def effect_title(test: PowerFacts) -> str:
    title = (test.effect_scale or "standardised shift").capitalize()
    return f"{title}, in points" if test.effect_scale == EffectScale.RISK_DIFFERENCE else title


def _shown(test: PowerFacts, effects: object) -> np.ndarray:
    return np.asarray(effects, float) * (100 if test.effect_scale == EffectScale.RISK_DIFFERENCE else 1)


def _sensitivity_chart(result: Result, test: PowerFacts) -> Chart:
    table = result.sensitivity.astype(float)
    effects, series = _shown(test, table.index), []
    for power, colour in zip(table, (BLUE, GREEN), strict=False):
        sizes = table[power].to_numpy()
        beyond = sizes > (result.rows or np.inf)
        series += [
            Series(f"{percent(power)} power", effects, sizes, colour, "dashed" if beyond.any() else "solid"),
            Series("", effects[~beyond], sizes[~beyond], colour, "points"),
            Series("", effects[beyond], sizes[beyond], colour, "hollow"),
        ]
    own = [effect for effect in table.index if effect in (test.effect or ())]
    if result.m_star and own:
        series.append(
            Series(f"m* = {result.m_star:,}", _shown(test, own[:1]), [result.m_star], ORANGE, "marker")
        )
    y = Axis.around(
        "Rows needed, m*",
        [*table.to_numpy().ravel(), result.m_star or np.nan],
        log=True,
        forecast_from=result.rows,
    )
    chart = Chart(
        "Rows needed for smaller and larger effects",
        Axis.around(effect_title(test), effects),
        y,
        tuple(one for one in series if len(one.x)),
    )
    return (
        chart.level(f"Your {result.rows:,} rows", result.rows, GREY)
        if y.low < result.rows < y.high
        else chart
    )


def _detectable_chart(result: Result, test: PowerFacts, found: PowerAtFixedSize) -> Chart:
    powers = np.linspace(found.power[0], min(found.power[-1], 0.99), 60)[1:]
    effects = _shown(test, [found.effect[0], *(found.detectable(power) for power in powers)])
    series = [Series(f"With {found.rows:,} rows", effects, [found.power[0], *powers])]
    if test.detectable_effect is not None:
        name = f"Detectable: {test.format_value(test.detectable_effect)}"
        series.append(
            Series(name, _shown(test, [test.detectable_effect]), [result.threshold], ORANGE, "marker")
        )
    chart = Chart(
        f"Power with {found.rows:,} rows",
        Axis.around(effect_title(test), effects),
        Axis("Power", 0, 1.02),
        tuple(series),
    )
    return chart.level(f"Power = {result.threshold:g}", result.threshold or 0)


def effect_charts(result: Result) -> dict[str, Chart]:
    """Those of ``sensitivity`` and ``detectable`` that the result has."""
    test, charts = result.facts, {}
    if isinstance(test, PowerFacts) and result.sensitivity.notna().any(axis=None):
        charts["sensitivity"] = _sensitivity_chart(result, test)
    if isinstance(test, PowerFacts) and test.at_rows:
        charts["detectable"] = _detectable_chart(result, test, test.at_rows)
    return charts
