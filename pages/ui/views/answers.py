"""Draw a study's charts and each method's answer.

A method's answer is m*, the sample size from which its curve meets its threshold.
"""

from collections.abc import Sequence

import streamlit as st

from pages.ui import text, widgets
from pages.ui.forms import thresholds
from pages.ui.state.address import Choice
from pages.ui.state.live import LiveStudy, thresholds_of
from sss_core.methods.power_facts import SimulatedPower
from sss_core.methods.prediction.riley_criteria import CRITERIA, RileyFacts
from sss_core.methods.table import METHODS
from sss_core.output import export, sentences
from sss_core.output.charts import studies
from sss_core.output.charts.effects import effect_charts
from sss_core.output.charts.interactive import figure
from sss_core.output.charts.spec import Chart
from sss_core.studies.checks.answers import shortfall
from sss_core.studies.results.result import Result
from sss_core.studies.study import Study

READING_CHARTS = (
    "m\\* is the size from which a curve keeps meeting its threshold, the dotted line. A dashed curve on a "
    "grey ground is a forecast, past the rows you have."
)
SHORT, USUAL, TALL = 230, 340, 430
"""The heights of charts in pixels. Two short ones fit a laptop's screen, one above the other."""


def chart(drawn: Chart, key: str, height: int = USUAL, *, titled: bool = False, text_size: int = 12) -> None:
    """Draw a chart with its description in words. ``key`` must be unique on the page."""
    if titled:
        text.heading(drawn.title)
    config = {
        "displaylogo": False,
        "showSendToCloud": False,
        "toImageButtonOptions": {"filename": key, "scale": 2},
        "modeBarButtonsToRemove": ["select2d", "lasso2d", "autoScale2d"],
    }
    plotly_figure = figure(drawn, height=height, text_size=text_size)
    with st.container(key=f"figure-{key}", gap=None):
        st.plotly_chart(plotly_figure, key=f"chart-{key}", config=config, alt=drawn.title)
        text.chart_description(drawn.words)


def _without_negligible_error(drawn: Chart, result: Result) -> Chart:
    """Remove the band of simulation error from the chart, unless that error matters to the result."""
    return drawn if result.is_noisy else drawn.without(studies.SIMULATION_ERROR)


def curve(result: Result, key: str, height: int = USUAL, text_size: int = 12) -> None:
    """Draw a method's curve against the sample size, with its simulation error only if that matters."""
    drawn = _without_negligible_error(studies.curve_chart(result), result)
    # A short chart has room for one line of legend.
    drawn = drawn.without_legend_entry(studies.WITHIN) if height == SHORT else drawn
    chart(drawn, f"{key}-curve", height, text_size=text_size)


def against_threshold(
    result: Result, height: int = USUAL, text_size: int = 12, *, titled: bool = False
) -> None:
    """Draw a method's m* against its threshold."""
    drawn = _without_negligible_error(studies.threshold_chart(result), result)
    chart(drawn, f"{result.method}-threshold", height, titled=titled, text_size=text_size)


def gallery(charts: Sequence[Chart], key: str, height: int = USUAL, abreast: int = 2) -> None:
    """Draw titled charts in a grid, with ``abreast`` of them in each row."""
    for first in range(0, len(charts), abreast):
        columns = st.columns(min(len(charts), abreast), gap="medium")
        for index, column in zip(range(first, len(charts)), columns, strict=False):
            with column, st.container(gap="xsmall"):
                chart(charts[index], f"{key}-{index}", height, titled=True)


def size(result: Result, *, with_status: bool = True) -> None:
    """Show one method's m* with at most one interval, or the reason why it has none."""
    with st.container(key=f"verdict-{result.method}", gap=None):
        text.heading(result.label)
        if result.m_star is None:
            text.quiet(f"No answer. {result.reason}")
            return
        status = f", {sentences.status_words(result)}" if with_status or result.is_upper_bound else ""
        text.quiet(f"m* = {sentences.amount_words(result)}{status}")
        text.quiet(sentences.interval_words(result))


def meaning(result: Result) -> None:
    """Say what holds from m* on, if the method has an m*."""
    if result.m_star is not None:
        text.quiet(f"From m* on, {METHODS[result.method].summary}.{sentences.tested_sentence(result)}")


def panel(live: LiveStudy, method: str) -> None:
    """Draw a method's m* and its threshold's slider above its curve, or with no curve only its answer."""

    def draw(study: Study) -> None:
        with st.container(gap="xxsmall"):
            if study[method].threshold is None:
                size(study[method])
                return
            left, right = st.columns([5, 7], gap="xsmall")
            with left:
                size(study[method], with_status=False)
            with right:
                thresholds.control(live, method)
            curve(study[method], method, SHORT)

    live.part(f"panel-{method}", draw, thresholds_of(method))


def table(study: Study) -> None:
    """Show the table of every method's m*, and explain its intervals."""
    text.table(export.summary(study, titled=True))
    st.caption(sentences.intervals_words(study))


def _in_full(live: LiveStudy, method: str) -> None:
    """Draw one method's answer in full, and if it has a curve, its slider, its charts and its formula."""
    study = live.study
    result = study[method]
    size(result)
    meaning(result)
    text.quiet(sentences.certainty(result))
    if power_warning := shortfall(study.results, method):
        text.callout(power_warning, "warning")
    if isinstance(result.facts, RileyFacts):
        for name, rows in (result.facts.criteria or {}).items():
            text.quiet(f"{rows:,} rows for {CRITERIA[name]}.")
    if isinstance(result.facts, SimulatedPower) and (type_one_error := result.facts.real_alpha):
        text.quiet(
            f"With no effect, the test rejects in {type_one_error.rate:.1%} of studies of "
            f"{type_one_error.size:,} rows."
        )
    if result.threshold is None:
        return
    thresholds.control(live, method)
    left, right = st.columns(2)
    with left:
        chart(studies.curve_chart(result), f"{method}-curve")
    with right:
        chart(studies.threshold_chart(result), f"{method}-threshold")
    other_effects(result, method)
    with st.expander("The formula"):
        st.latex(METHODS[method].formula)


def overview(live: LiveStudy) -> None:
    """Draw every method's m* in one chart, if there are several methods."""

    def draw(study: Study) -> None:
        if len(study) > 1:
            chart(studies.comparison_chart(study), "comparison")

    live.part("overview", draw, thresholds_of())


def comparison(live: LiveStudy) -> None:
    """Show every method's m* in one table, and then in full the method that the visitor picks."""
    names = list(live.original)
    live.part("table", table, thresholds_of())
    if len(names) > 1:
        st.markdown(sentences.WHY_METHODS_DIFFER)
    st.header("Each method", anchor=False)
    st.caption(READING_CHARTS)
    labels = {name: live.original[name].label for name in names}
    method = widgets.select(Choice("method"), "Method to look at", names, names[0], title=labels.__getitem__)
    live.part("method", lambda study: _in_full(live, method), thresholds_of(method))


def other_effects(result: Result, key: str) -> None:
    """Show whichever a test has of its sizes at other effects, and the effects that fixed rows can detect."""
    charts = effect_charts(result)
    if not (sizes := export.sensitivity_table(result)).empty:
        text.heading("If the effect is smaller or larger")
        text.table(sizes)
        st.caption(sentences.OTHER_EFFECTS)
    for name, drawn in charts.items():
        chart(drawn, f"{key}-{name}", titled=name != "sensitivity")
