"""The Papers page, which recomputes the two papers' tables and figures beside the published values."""

import os
from pathlib import Path

import streamlit as st

from pages.ui import layout, text, widgets
from pages.ui.state import jobs
from pages.ui.state.address import Choice
from pages.ui.views import answers
from sss_core.methods.spec import GLM_PAPER, LB_PAPER
from sss_core.teaching.papers.exhibits import EXHIBITS
from sss_core.teaching.papers.shelf import PaperData

with layout.page(
    "The papers, reproduced",
    "Each table and figure is computed now, and shown beside what was published.",
    sidebar=False,
):
    titles = {name: exhibit.title for name, exhibit in EXHIBITS.items()}
    name = widgets.select(
        Choice("exhibit"), "Table or figure", titles, next(iter(titles)), title=titles.__getitem__
    )
    exhibit = EXHIBITS[name]
    text.plain(exhibit.explanation)
    shelf = PaperData(Path(os.environ["SSS_DATA_DIR"]) if os.environ.get("SSS_DATA_DIR") else None)
    attempt = st.session_state.get("attempt", 0)  # Part of the job's key, so that "Try again" runs it anew.
    computed = jobs.run(
        f"exhibit:{exhibit.name}:{attempt}", lambda workers: exhibit.compute(shelf, workers), "Computing"
    )
    for line in computed.missing:
        text.callout(line, "warning")
    if computed.missing:
        st.button("Try again", on_click=st.session_state.update, kwargs={"attempt": attempt + 1})
        st.caption("To use a folder of these data sets, start the dashboard with `sss app --data FOLDER`.")
    text.table(computed.table)
    answers.gallery(computed.charts, exhibit.name)
    text.quiet(LB_PAPER if exhibit.name.startswith("lb") else GLM_PAPER)
