"""The Protocol page, which joins the aims added on other pages into one size and a paragraph.

An aim is one question that the planned study must answer. Attrition is the share of those enrolled who are
lost before the analysis.
"""

import streamlit as st

from pages.ui import layout, text, widgets
from pages.ui.state.address import Choice
from pages.ui.views import aims, answers, downloads
from sss_core.errors import SufficientError
from sss_core.output import export
from sss_core.output.charts.studies import curve_chart
from sss_core.output.protocol import Protocol, purpose
from sss_core.studies.inputs.settings import SETTINGS

ATTRITION = Choice("protocol.attrition")


def reopen() -> None:
    """Add the aims and the attrition of the uploaded file, or keep the error for the page to show."""
    if file := st.session_state["protocol-file"]:
        try:
            saved = Protocol.load(file.getvalue())
        except SufficientError as error:
            st.session_state["protocol-refusal"] = str(error)
            return
        aims.add(*saved.studies)
        if saved.attrition is not None:
            ATTRITION.set(saved.attrition)


def offer_to_reopen() -> None:
    st.file_uploader(
        "Add the aims of a saved protocol or study (JSON)", key="protocol-file", on_change=reopen
    )
    if refusal := st.session_state.pop("protocol-refusal", None):
        text.callout(refusal, "error")


with layout.page("What do I write in the application?", sidebar=False):
    if not aims.added_studies():
        st.markdown(
            "There is no aim yet. Get an answer on another page, and press **Add to the protocol** under it. "
            "Aims last until a reload, so save the protocol to keep them."
        )
        layout.link("Effect", "An effect to detect, with a pilot or without")
        layout.link("Plan", "A goal for a prediction model")
        offer_to_reopen()
        st.stop()
    top, setting = st.container(), SETTINGS["attrition"]
    with st.container(horizontal=True, vertical_alignment="bottom"):
        attrition = widgets.number(
            ATTRITION, setting.label, step=0.05, placeholder="each aim's own", help=setting.help, width=220
        )
        protocol = Protocol(aims.added_studies().values(), attrition=attrition)
        downloads.download(
            "Report", lambda: downloads.report(protocol), "protocol.html", "With every table and chart."
        )
        downloads.download("Protocol", protocol.to_json, "protocol.json", "To reopen here. It holds no rows.")
    st.caption("A reload empties this page. Download the protocol to keep its aims.")
    with top:
        text.answer(protocol.headline)
        text.table(protocol.to_frame())
    st.header("The paragraph", anchor=False)
    downloads.paragraph(protocol)
    for warning in protocol.doubts:
        text.callout(warning, "warning")

    for number, aim in enumerate(protocol.aims, 1):
        st.header(f"Aim {number}", anchor=False)
        text.plain(f"To {purpose(aim)}.")
        st.button(f"Remove aim {number}", on_click=aims.remove, args=(aim.study,))
        if aim.decision.plateau:
            st.caption(
                "The size is that from which the score levels off. The charts show the methods' stricter "
                "criteria, which ask for more rows to gain almost nothing."
            )
        answers.gallery(
            [curve_chart(result) for result in aim.results if result.threshold is not None], f"aim-{number}"
        )
        answers.other_effects(aim.result, f"aim-{number}")
    st.header("More", anchor=False)
    offer_to_reopen()
    with st.expander("The same numbers from Python"):
        st.code(export.protocol_snippet(protocol.studies, protocol.attrition), "python", wrap_lines=True)
