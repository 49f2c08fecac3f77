"""The Effect page, which finds how many rows a test needs to detect an effect.

It works from a pilot, which is data already in hand, or from assumptions alone. Nothing is computed until the
visitor presses Calculate, or follows a link or a worked example that says to calculate.
"""

from functools import partial

import streamlit as st

from pages.ui import layout, text, widgets
from pages.ui.forms import assumptions, effects, source
from pages.ui.forms.scenario import Scenario, choose_scenario
from pages.ui.state import address, choices, consent, fixes
from pages.ui.state.address import Choice
from pages.ui.views import aims, answers, card, downloads, lead
from sss_core.notes import Note

# The flag in the address that says that Calculate was pressed.
ASKED = Choice("calculate")
# Each worked example's choices, by the names that they have in a link.
WORKED: dict[str, dict[str, object]] = {
    "Two means": {"assumed.sd": 10, "effect.difference": 5},
    "Two risks": {"outcome": "rate", "effect.other": 0.2},
    "A cluster trial": {"assumed.clusters": True, "effect.difference": 0.3},
    "Survival": {"outcome": "events", "effect.ratio": 0.7},
}


def ask() -> None:
    """Have the next run of the page calculate whatever question is then on screen."""
    st.session_state["is-asking"] = True


def mend_and_ask(scenario: Scenario, note: Note) -> None:
    """Apply the settings that mend a warning, and calculate again without waiting for the button."""
    fixes.mend(scenario, note)
    ask()


def offer_worked_examples() -> None:
    text.callout("Answer the three steps, then press Calculate. Nothing runs until you do.")
    st.caption("Or start from a worked example with no pilot, and change its numbers:")
    with st.container(horizontal=True, gap="xsmall"):
        for title, link in WORKED.items():
            st.button(
                title, on_click=address.follow, args=({"source": source.ASSUMED, **link, ASKED.name: True},)
            )


with layout.page("Can I detect an effect?"):
    left, right = st.columns([5, 6], gap="medium")
    with left, st.container(gap="xsmall", key="steps"):
        heading = st.container(
            horizontal=True, horizontal_alignment="distribute", vertical_alignment="center"
        )
        heading.header("1. What is compared", anchor=False, width="content")
        data_source = source.choose_source(st.container(gap="xsmall"))
        if choices.SOURCE.value == source.ASSUMED:
            heading.button("Use a pilot instead", on_click=source.use, args=(source.UPLOAD,))
        else:
            heading.button(
                "I have no pilot", on_click=source.use, args=(source.ASSUMED, assumptions.TWO_GROUPS)
            )
        scenario = choose_scenario(data_source, {"attrition"})
        compared = effects.what_is_compared(scenario)
        st.header("2. How large a difference matters", anchor=False)
        effect_options = effects.how_large(compared, scenario)
        st.header("3. The design", anchor=False)
        design_options, attrition = effects.the_design(compared, scenario, effect_options)

    options = {"test.features": [compared.feature], **effect_options, **design_options}
    question = scenario.key(scenario.keywords, options, attrition)
    # A link that was shared after Calculate is calculated on arrival. From then on, the flag in the address
    # only records whether the question on screen has been calculated.
    is_linked = "asked" not in st.session_state or not ASKED.is_chosen
    if (ASKED.resolve(False, widgets.read_flag) and is_linked) or st.session_state.pop("is-asking", False):
        st.session_state["asked"] = question
    ASKED.set(is_asked := st.session_state.setdefault("asked", None) == question)
    address.write()
    with right, st.container(gap="xsmall"), layout.refusals():
        buttons = st.container(horizontal=True, vertical_alignment="center")
        buttons.button("Calculate", type="secondary" if is_asked else "primary", on_click=ask)
        if not is_asked:
            offer_worked_examples()
            st.stop()
        if lacking := effects.lacking(effect_options):
            text.callout(f"Step 2 is not complete: {lacking}.", "error")
            st.stop()
        consent.give()  # Calculate was pressed, so a slow run need not ask again.
        study = scenario.study(["simulated-power"], options, model="glm", attrition=attrition)
        card.verdict(study, with_scores=False)
        with buttons:
            aims.offer(lambda: study)
        warn = partial(lead.warnings, study.notes, partial(mend_and_ask, scenario))
        if study.verdict_inputs.open_questions:  # With a question open, the warnings go above the curve.
            warn()
        test = study.leading_test
        if test and not test.is_given:  # A size that the visitor fixed is not read from this curve.
            answers.curve(test, "power", answers.SHORT + 50)
        if not study.verdict_inputs.open_questions:
            warn()
        if test:
            answers.other_effects(test, "effect")
        downloads.take_away(study)
