"""How a study is shown, and taken away."""

from collections.abc import Callable, Sequence

import streamlit as st

from pages.ui import text, thresholds
from sss_core.methods.facts import SimulatedPower
from sss_core.methods.riley_criteria import CRITERIA, Riley
from sss_core.methods.table import METHODS
from sss_core.output import export, sentences
from sss_core.output.charts import studies
from sss_core.output.charts.effects import effect_charts
from sss_core.output.charts.interactive import figure
from sss_core.output.charts.spec import Chart
from sss_core.output.protocol import Protocol
from sss_core.studies.checks.answers import shortfall
from sss_core.studies.results import Result
from sss_core.studies.study import Study

READING_CHARTS = (
    "m\\* is the number of rows needed: the size from which a curve keeps meeting its threshold, the dotted "
    "line. A dashed curve on a grey ground is a forecast, past the rows you have."
)
INTERVALS = (
    "The pilot interval says how far the answer would move with another pilot of this size. The simulation "
    "error says where it would settle with unlimited resamples. Both are 90% intervals."
)
_MEDIA = {"html": "text/html", "csv": "text/csv", "zip": "application/zip", "json": "application/json"}


def chart(drawn: Chart, key: str, *, titled: bool = False) -> None:
    if titled:
        text.heading(drawn.title)
    config = {
        "displaylogo": False,
        "showSendToCloud": False,
        "toImageButtonOptions": {"filename": key, "scale": 2},
    }
    config["modeBarButtonsToRemove"] = ["select2d", "lasso2d", "autoScale2d"]
    st.plotly_chart(figure(drawn), key=f"chart-{key}", config=config)


def gallery(charts: Sequence[Chart], key: str) -> None:
    """Two abreast."""
    for first in range(0, len(charts), 2):
        for place, column in zip(range(first, len(charts)), st.columns(min(len(charts), 2)), strict=False):
            with column:
                chart(charts[place], f"{key}-{place}", titled=True)


def verdict(study: Study, method: str) -> None:
    """One method's m* and what it means."""
    result = study[method]
    if result.m_star is None:
        text.callout(f"No answer. {result.reason}")
        return
    size, status = sentences.amount_words(result), sentences.status_words(result)
    with st.container(key=f"verdict-{method}", gap="xsmall"):
        text.heading(f"m* = {size}; {status}" if result.counts else f"m* = {size} ({status})")
        text.quiet(
            f"From there, {METHODS[method].summary}.{sentences.tested(result)} {sentences.certainty(result)}"
        )


def method_panel(scope: str, original: Study, study: Study, method: str) -> None:
    """A method's answer, its threshold, its curve, and its m* against the threshold."""
    result = study[method]
    verdict(study, method)
    if short := shortfall(study.results, method):
        text.callout(short, "warning")
    if isinstance(result.facts, Riley):
        for name, size in (result.facts.criteria or {}).items():
            text.quiet(f"{size:,} rows for {CRITERIA[name]}.")
    if isinstance(result.facts, SimulatedPower) and (real := result.facts.real_alpha):
        text.quiet(f"With no effect, the test rejects in {real.rate:.1%} of studies of {real.size:,} rows.")
    if result.threshold is None:
        return
    thresholds.control(scope, original[method], result)
    left, right = st.columns(2)
    with left:
        chart(studies.curve_chart(result), f"{method}-curve")
    with right:
        chart(studies.threshold_chart(result), f"{method}-threshold")
    other_effects(result, method)
    with st.expander("The formula"):
        st.latex(METHODS[method].formula)


def comparison(scope: str, original: Study, study: Study) -> None:
    """All the m* in one chart and one table, then each method."""
    if len(study) > 1:
        chart(studies.comparison_chart(study), "comparison")
        st.markdown(sentences.WHY_METHODS_DIFFER)
    text.table(export.summary(study))
    st.caption(INTERVALS)
    st.header("Each method", anchor=False)
    st.caption(READING_CHARTS)
    method = st.selectbox(
        "Method to look at",
        list(study),
        format_func=lambda name: METHODS[name].label,
        key=f"looking:{list(study)}",
        persist_state="session",
    )
    method_panel(scope, original, study, method)


def other_effects(result: Result, key: str) -> None:
    """A test's sizes at other effects, and the effects that its given rows can detect."""
    charts = effect_charts(result)
    if not (table := export.sensitivity_table(result)).empty:
        text.heading("If the effect is smaller or larger")
        text.table(table)
        st.caption(sentences.OTHER_EFFECTS)
    for name, drawn in charts.items():
        chart(drawn, f"{key}-{name}", titled=name != "sensitivity")


def report(subject: Study | Protocol) -> str:
    from sss_core.output.report import render_report

    return render_report(subject)


def paragraph(protocol: Protocol) -> None:
    text.plain(protocol.text)
    for place, reference in enumerate(protocol.references, 1):
        text.quiet(f"[{place}] {reference}")


def download(label: str, make: Callable[[], str | bytes], name: str, hint: str) -> None:
    """The file is made only when its button is pressed."""
    kind = name.rpartition(".")[2]
    st.download_button(
        f"{label} ({kind.upper()})",
        make,
        f"sufficient-{name}",
        _MEDIA[kind],
        help=hint,
        on_click="ignore",
        icon=":material/download:",
    )


def take_away(study: Study) -> None:
    st.header("Take it away", anchor=False)
    with st.container(horizontal=True):
        download(
            "Report", lambda: report(study), "report.html", "One file that opens offline and prints well."
        )
        download("Curves", lambda: export.curves_csv(study), "curves.csv", "Every curve, for a spreadsheet.")
        download("Charts", lambda: export.charts_zip(study), "charts.zip", "As PNG and SVG.")
        download("Study", study.to_json, "study.json", "For the Reopen page. It holds no rows.")
    with st.expander("A paragraph for a study protocol"):
        paragraph(Protocol(study))
    with st.expander("The same numbers from Python or the command line"):
        st.code(export.snippet(study), "python", wrap_lines=True)
        if command := export.command(study):
            st.code(command, "bash", wrap_lines=True)
