"""Open a saved study, without its data."""

import hashlib

import streamlit as st

from pages.ui import answers, layout, lead, text, thresholds
from sss_core.studies.loading import load

LEAD = "A saved study keeps its curves, so its thresholds still move. It holds none of the data's rows."

with layout.page("Reopen a study", LEAD, sidebar=False):
    file = st.file_uploader("A study saved as JSON")
    if file:
        st.session_state["saved"] = (
            f"saved:{hashlib.sha256(file.getvalue()).hexdigest()}",
            load(file.getvalue()),
        )
    if "saved" not in st.session_state:
        layout.link("app.py", "To save one, press “Study” at the foot of a page with an answer")
        st.stop()
    scope, original = st.session_state["saved"]
    study = thresholds.apply(scope, original)
    lead.lead(study)
    answers.comparison(scope, original, study)
    text.notes(study.notes, "info")
    answers.take_away(study)
