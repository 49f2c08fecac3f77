"""Offer what a visitor can take away: files, a protocol's paragraph, and code that gives the same numbers."""

from collections.abc import Callable

import streamlit as st

from pages.ui import text
from sss_core.output import export
from sss_core.output.protocol import Protocol
from sss_core.studies.study import Study

_MEDIA = {"html": "text/html", "csv": "text/csv", "zip": "application/zip", "json": "application/json"}


def report(subject: Study | Protocol, aside: str = "") -> str:
    """Return the HTML report. Its module loads Matplotlib, and so is imported only when one is asked for."""
    from sss_core.output.report import render_report

    return render_report(subject, aside=aside)


def paragraph(protocol: Protocol) -> None:
    """Show a protocol's paragraph and its numbered references."""
    text.plain(protocol.text)
    for number, reference in enumerate(protocol.references, 1):
        text.quiet(f"[{number}] {reference}")


def download(label: str, make: Callable[[], str | bytes], name: str, hint: str) -> None:
    """Draw a download button. ``make`` is called for the file's content only when the button is pressed."""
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


@st.fragment
def _code(study: Study) -> None:
    """Show the code and the command that reproduce the study, in an expander.

    They are drawn only while it is open, since colouring code takes the browser a tenth of a page's time.
    """
    box = st.expander("The same numbers from Python or the command line", key="code", on_change="rerun")
    if box.open:
        box.code(export.snippet(study), "python", wrap_lines=True)
        if command := export.command(study):
            box.code(command, "bash", wrap_lines=True)


def take_away(study: Study, aside: str = "") -> None:
    """Draw the section with the study's downloads, paragraph and code. ``aside`` goes into the report."""
    st.header("Take it away", anchor=False)
    with st.container(horizontal=True):
        hint = "One file that opens offline and prints well."
        download("Report", lambda: report(study, aside), "report.html", hint)
        download("Curves", lambda: export.curves_csv(study), "curves.csv", "Every curve, for a spreadsheet.")
        download("Charts", lambda: export.charts_zip(study), "charts.zip", "As PNG and SVG.")
        download("Study", study.to_json, "study.json", "For the Reopen page. It holds no rows.")
    with st.expander("A paragraph for a study protocol"):
        paragraph(Protocol(study))
    _code(study)
