"""Every method side by side."""

from functools import partial

import streamlit as st

from pages.ui import answers, fixes, layout, lead, thresholds
from pages.ui.questions import choose_methods
from pages.ui.scenario import choose_scenario

with layout.page(
    "Compare the methods",
    "“Enough” depends on the question. Tick the methods that ask yours; each one's answer is below.",
):
    scenario = choose_scenario()
    top = st.container()
    methods, options = choose_methods(scenario)
    everywhere = st.checkbox(
        "Give every method a pilot interval (repeats the analysis 40 times)",
        key="pilot-interval",
        help="How far each answer would move with another pilot of the same size.",
        persist_state="session",
    )
    st.header("Rows needed", anchor=False)
    original = scenario.study(methods, options, pilot_interval=everywhere or None)
    study = thresholds.apply(scenario.scope, original)
    with top:
        lead.lead(study, partial(fixes.mend, scenario))
    answers.comparison(scenario.scope, original, study)
    answers.take_away(study)
