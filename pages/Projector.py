"""The Projector page, which shows one method large enough for a room.

It has the method's curve, its threshold's slider, and m*, the sufficient size, against the threshold.
"""

from functools import partial

import streamlit as st

from pages.ui import layout, text, widgets
from pages.ui.forms import thresholds
from pages.ui.forms.scenario import choose_methods, choose_scenario
from pages.ui.state import fixes
from pages.ui.state.address import Choice
from pages.ui.state.live import LiveStudy, thresholds_of
from pages.ui.views import answers, lead
from sss_core.methods.table import METHODS
from sss_core.output import sentences
from sss_core.studies.study import Study

TEXT_SIZE = 16


def draw(study: Study) -> None:
    """Draw the chosen method's size, and if it has a curve, its slider and two charts.

    It is called again when the slider moves. ``method`` and ``live`` are set by the page's script, below.
    """
    left, right = st.columns(2, gap="medium", vertical_alignment="center")
    with left:
        answers.size(study[method])
    if study[method].threshold is None:
        return
    with right:
        thresholds.control(live, method)
    left, right = st.columns(2, gap="medium")
    with left:
        answers.curve(study[method], method, answers.TALL, TEXT_SIZE)
    with right:
        answers.against_threshold(study[method], answers.TALL, TEXT_SIZE)
    answers.meaning(study[method])


with layout.page("The threshold decides the size", sidebar=False) as beside_title:
    scenario = choose_scenario()
    with beside_title:
        method = widgets.select(
            Choice("curve"),
            "Method",
            METHODS,
            "d",
            title=lambda name: METHODS[name].label,
            label_visibility="collapsed",
            width=320,
        )
    home_methods = choose_methods(shown=False)
    live = LiveStudy(scenario.study(home_methods if method in home_methods else [method]))
    with st.container(key="projector"):
        live.part("projector", draw, thresholds_of(method))
    text.quiet(f"{sentences.data_words(live.study)} The sidebar (» at the top left) changes the data.")
    lead.warnings(live.study.notes, partial(fixes.mend, scenario))
