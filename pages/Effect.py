"""How many rows detect an effect, with a pilot or without."""

from functools import partial

import streamlit as st

from pages.ui import aims, answers, assumptions, effects, fixes, layout, lead, source, text
from pages.ui.scenario import Scenario, choose_scenario
from pages.ui.widgets import choices
from sss_core.notes import Note
from sss_core.output.charts import studies


def assume_two_groups() -> None:
    source.use(source.ASSUMED)
    choices()[assumptions.KIND_KEY] = assumptions.TWO_GROUPS


def ask() -> None:
    st.session_state["is-asking"] = True


def mend_and_ask(scenario: Scenario, note: Note) -> None:
    fixes.mend(scenario, note)
    ask()


with layout.page("How many rows to detect an effect?"):
    left, right = st.columns([5, 6], gap="large")
    with left, st.container(gap="xsmall"):
        with st.container(horizontal=True, horizontal_alignment="distribute", vertical_alignment="center"):
            st.subheader("1. What is compared", anchor=False, width="content")
            if choices().get("source") == source.ASSUMED:
                st.button("Use a pilot instead", on_click=source.use, args=(source.UPLOAD,))
            else:
                st.button("I have no pilot", on_click=assume_two_groups)
        scenario = choose_scenario(source.choose_source(st.container(gap="xsmall")), {"attrition"})
        compared = effects.what_is_compared(scenario)
        st.subheader("2. How large a difference matters", anchor=False)
        effect = effects.how_large(compared, scenario)
        st.subheader("3. The design", anchor=False)
        design, attrition = effects.the_design(compared, scenario, effect)

    options = {"test.features": [compared.feature], **effect, **design}
    question = scenario.key(scenario.given, options, attrition)
    if st.session_state.pop("is-asking", False):
        st.session_state["asked"] = question
    with right, layout.refusals():
        is_asked = st.session_state.get("asked") == question
        buttons = st.container(horizontal=True, vertical_alignment="center")
        buttons.button("Calculate", type="secondary" if is_asked else "primary", on_click=ask)
        if not is_asked:
            text.callout("Answer the three steps, then press Calculate. Nothing runs until you do.")
            st.stop()
        if None in effect.values():
            text.callout("Step 2 is not complete: fill in what is empty there.", "error")
            st.stop()
        study = scenario.study(["simulated-power"], options, model="glm", attrition=attrition)
        with st.container(key="narrow-answer"):
            text.answer(study.verdict.text)
        lead.warnings(study.notes, partial(mend_and_ask, scenario))
        with buttons:
            aims.offer(study)
        if test := study.leading_test:
            if not test.is_given:
                answers.chart(studies.curve_chart(test), "power")
            answers.other_effects(test, "effect")
        answers.take_away(study)
