"""How a study's charts and its methods' answers are shown."""

from collections.abc import Sequence

import streamlit as st

from pages.ui import text, widgets
from pages.ui.forms import thresholds
from pages.ui.state.address import Choice
from pages.ui.state.live import LiveStudy, thresholds_of
from sss_core.methods.facts import SimulatedPower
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
"""A chart's height. Two short ones fit a laptop's screen, one above the other."""


def chart(drawn: Chart, key: str, height: int = USUAL, *, titled: bool = False, text_size: int = 12) -> None:
    if titled:
        text.heading(drawn.title)
    config = {
        "displaylogo": False,
        "showSendToCloud": False,
        "toImageButtonOptions": {"filename": key, "scale": 2},
        "modeBarButtonsToRemove": ["select2d", "lasso2d", "autoScale2d"],
    }
    shown = figure(drawn, height=height, text_size=text_size)
    with st.container(key=f"figure-{key}", gap=None):
        st.plotly_chart(shown, key=f"chart-{key}", config=config, alt=drawn.title)
        text.point(drawn.words)


def _calm(drawn: Chart, result: Result) -> Chart:
    return drawn if result.is_noisy else drawn.without(studies.SIMULATION_ERROR)


def curve(result: Result, key: str, height: int = USUAL, text_size: int = 12) -> None:
    """The simulation's error is drawn only where it matters."""
    drawn = _calm(studies.curve_chart(result), result)
    # A short chart has room for one line of legend.
    chart(
        drawn.unnamed(studies.WITHIN) if height == SHORT else drawn,
        f"{key}-curve",
        height,
        text_size=text_size,
    )


def against_threshold(
    result: Result, height: int = USUAL, text_size: int = 12, *, titled: bool = False
) -> None:
    drawn = _calm(studies.threshold_chart(result), result)
    chart(drawn, f"{result.method}-threshold", height, titled=titled, text_size=text_size)


def gallery(charts: Sequence[Chart], key: str, height: int = USUAL, abreast: int = 2) -> None:
    for first in range(0, len(charts), abreast):
        columns = st.columns(min(len(charts), abreast), gap="medium")
        for place, column in zip(range(first, len(charts)), columns, strict=False):
            with column, st.container(gap="xsmall"):
                chart(charts[place], f"{key}-{place}", height, titled=True)


def size(result: Result, *, with_status: bool = True) -> None:
    """One method's m*, with one interval at most."""
    with st.container(key=f"verdict-{result.method}", gap=None):
        text.heading(result.label)
        if result.m_star is None:
            text.quiet(f"No answer. {result.reason}")
            return
        status = f", {sentences.status_words(result)}" if with_status or result.is_upper_bound else ""
        text.quiet(f"m* = {sentences.amount_words(result)}{status}")
        text.quiet(sentences.interval_words(result))


def meaning(result: Result) -> None:
    if result.m_star is not None:
        text.quiet(f"From m* on, {METHODS[result.method].summary}.{sentences.tested(result)}")


def panel(live: LiveStudy, method: str) -> None:
    """A method's m* and its slider, above its curve."""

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
    text.table(export.summary(study, titled=True))
    st.caption(sentences.intervals_words(study))


def _in_full(live: LiveStudy, method: str) -> None:
    """A method's answer, its threshold, its curve, and its m* against the threshold."""
    study = live.study
    result = study[method]
    size(result)
    meaning(result)
    text.quiet(sentences.certainty(result))
    if short := shortfall(study.results, method):
        text.callout(short, "warning")
    if isinstance(result.facts, RileyFacts):
        for name, rows in (result.facts.criteria or {}).items():
            text.quiet(f"{rows:,} rows for {CRITERIA[name]}.")
    if isinstance(result.facts, SimulatedPower) and (real := result.facts.real_alpha):
        text.quiet(f"With no effect, the test rejects in {real.rate:.1%} of studies of {real.size:,} rows.")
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
    """All the m* in one chart."""

    def draw(study: Study) -> None:
        if len(study) > 1:
            chart(studies.comparison_chart(study), "comparison")

    live.part("overview", draw, thresholds_of())


def comparison(live: LiveStudy) -> None:
    """All the m* in one table, then each method."""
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
    """A test's sizes at other effects, and the effects that its given rows can detect."""
    charts = effect_charts(result)
    if not (sizes := export.sensitivity_table(result)).empty:
        text.heading("If the effect is smaller or larger")
        text.table(sizes)
        st.caption(sentences.OTHER_EFFECTS)
    for name, drawn in charts.items():
        chart(drawn, f"{key}-{name}", titled=name != "sensitivity")
