"""The Compare page, which runs the methods that the visitor ticks and shows their sizes side by side."""

from functools import partial

import streamlit as st

from pages.ui import layout, widgets
from pages.ui.forms.methods import choose_methods
from pages.ui.forms.scenario import choose_scenario
from pages.ui.state import fixes
from pages.ui.state.address import Choice
from pages.ui.state.live import LiveStudy, thresholds_of
from pages.ui.views import answers, downloads, lead

ASIDE = "A method that needs more rows asks another question. If that is yours, use its size."
WITH_TESTS = (
    "This verdict also covers the tests ticked below, which keep complete rows only. Untick them for the "
    "verdict on predictions alone."
)

with layout.page("What do all the methods say?"):
    scenario, top = choose_scenario(), st.container(gap="xsmall")
    st.header("The questions to ask", anchor=False)
    st.markdown("“Enough” depends on the question. Tick the methods that ask yours.")
    methods, options = choose_methods(scenario)
    wants_pilot_intervals = widgets.tick(
        Choice("pilot_interval"),
        "Give every method a pilot interval (repeats the analysis 40 times)",
        help="How far each answer would move with another pilot of the same size.",
    )
    st.header("Rows needed", anchor=False)
    live = LiveStudy(scenario.study(methods, options, pilot_interval=wants_pilot_intervals or None))
    with top:
        answers.overview(live)
        study = live.study
        some_method_needs_more = study.is_actionable and any(
            (result.m_star or 0) > (study.verdict.rows or 0) for result in study.values()
        )
        # A test keeps complete rows only, and so may leave the study fewer than the predictions would have.
        loses_rows = study.pilot.rows < scenario.design().rows_in_hand
        aside = WITH_TESTS if loses_rows else ASIDE if some_method_needs_more else ""
        lead.lead(live, partial(fixes.mend, scenario), aside=aside)
    answers.comparison(live)
    live.part("downloads", downloads.take_away, thresholds_of())
