"""The Reopen page, which shows a saved study without needing its data."""

import hashlib

import streamlit as st

from pages.ui import layout, text, widgets
from pages.ui.state import choices
from pages.ui.state.address import Choice
from pages.ui.state.live import LiveStudy, thresholds_of
from pages.ui.views import answers, card, downloads, lead
from sss_core.studies.loading import load

# The start of the saved file's digest, by which a link's thresholds are tied to that file.
SAVED = Choice("saved")
LEAD = "A saved study keeps its curves, so its thresholds still move. It holds none of the data's rows."

with layout.page("Reopen a study", LEAD, sidebar=False):
    link_names_study = SAVED.resolve(None, widgets.read_text) is not None
    file = st.file_uploader("A study saved as JSON")
    if file:
        st.session_state["saved"] = (
            hashlib.sha256(file.getvalue()).hexdigest()[: choices.MARK_LENGTH],
            load(file.getvalue()),
        )
    if "saved" not in st.session_state:
        if link_names_study:
            text.callout(
                "The study is gone, as an upload is never stored. Give it again, and its thresholds come "
                "back."
            )
        layout.link("Home", "To save one, press “Study” at the foot of a page with an answer")
        st.stop()
    short_digest, original = st.session_state["saved"]
    SAVED.set(short_digest)
    live = LiveStudy(original, SAVED)
    lead.lead(live)
    if original.budget:
        card.budget(original, original.budget)
    answers.overview(live)
    answers.comparison(live)
    text.notes(original.notes, "info")
    live.part("downloads", downloads.take_away, thresholds_of())
