"""The home page, which gives the verdict on whether the data suffice, and the curves behind it.

m* is the sample size from which a method's curve meets its threshold. ``live.part(name, draw, shown)`` draws
a part of the page, and draws it again alone when a moved threshold changes what ``shown`` returns.
"""

from functools import partial

import streamlit as st

from pages.ui import layout, text
from pages.ui.forms import assumptions, plans, source
from pages.ui.forms.scenario import choose_methods, choose_scenario
from pages.ui.state import choices, fixes
from pages.ui.state.live import LiveStudy, thresholds_of
from pages.ui.views import answers, downloads, lead
from sss_core.output.charts import studies
from sss_core.studies.study import Study
from sss_core.studies.verdicts.deciding import DECIDING_METHODS

ASIDE = "Other measures of “enough”. Each m\\* follows its own threshold, and does not change the verdict."


def offer_assumptions() -> None:
    """Draw the buttons that start a study from assumptions, for a visitor with no data."""
    if st.button("I will compare two groups, as in a trial"):
        source.use(source.ASSUMED, assumptions.TWO_GROUPS)
        st.switch_page("pages/Effect.py")
    for kind, outcome in (("classification", "yes or no"), ("regression", "a number")):
        st.button(
            f"I will build a model that predicts {outcome}", on_click=source.use, args=(source.ASSUMED, kind)
        )


def against_threshold(method: str, study: Study) -> None:
    """Draw one method's m* against its threshold, and say what that m* means."""
    answers.against_threshold(study[method], titled=True)
    answers.meaning(study[method])


def expected_loss(study: Study) -> None:
    """Draw the expected loss in an expander, building the chart only while that is open."""
    box = st.expander("The expected loss, which D(k) and M(k) come from", key="loss", on_change="rerun")
    if box.open:
        with box:
            answers.chart(studies.loss_chart(study), "loss")


def grounds(study: Study) -> None:
    """Draw the size of each criterion that the verdict rests on, and its curve unless that is drawn above."""
    if not study.is_actionable:
        text.quiet("The verdict gives no size to act on, so any size here is only a best guess.")
    elif study.rests_on_plateau:
        text.quiet(
            "The verdict goes by what the score has left to gain. These two criteria are stricter, as they "
            "ask about the model's error, however small that is."
        )
    for name, column in zip(lead.criteria(study), st.columns(2, gap="medium"), strict=False):
        with column, st.container(gap="xsmall"):
            answers.size(study[name])
            answers.meaning(study[name])
            if name == lead.drawn_beside(study):
                text.quiet("It needs the most, and so decides. Its curve stands beside the verdict.")
            else:
                answers.curve(study[name], name)


with layout.page("Do I have enough data?") as beside_title:
    with beside_title:
        layout.link("Plan", "What would more buy?")
        layout.link("Effect", "Can I detect an effect?")
    scenario = choose_scenario()
    if choices.SOURCE.value == source.EXAMPLE:
        beside_title.button("Use my own file", type="primary", on_click=source.use, args=(source.UPLOAD,))
        with beside_title.popover("I have no data yet"):
            offer_assumptions()
    lead.send_trials_to_effect(scenario.table)
    live = LiveStudy(scenario.study(choose_methods()))
    study = live.study
    reminder = plans.goal_reminder(scenario)
    lead.lead(
        live, partial(fixes.mend, scenario), adjustable=True, aside=reminder, left_out=scenario.left_out
    )

    # The two criteria of what is enough have a section of their own, below.
    others = [name for name in study if name not in ("accuracy", "skill")]
    if others and not {*DECIDING_METHODS, study.verdict.method} & set(others):
        st.caption(ASIDE)
    for first in range(0, len(others), 2):
        for name, column in zip(others[first:], st.columns(2, gap="medium"), strict=False):
            with column:
                answers.panel(live, name)
    if movable := [name for name in others if study[name].threshold is not None]:
        st.header("How m\\* depends on the threshold", anchor=False)
        st.caption(answers.READING_CHARTS)
        for first in range(0, len(movable), 2):
            for name, column in zip(movable[first:], st.columns(2, gap="medium"), strict=False):
                with column:
                    live.part(f"threshold-{name}", partial(against_threshold, name), thresholds_of(name))
        layout.link("Projector", "Show a curve, its slider and this chart together, for a projector")

    if criteria := lead.criteria(study):
        st.header(
            "Stricter criteria" if study.rests_on_plateau else "What the verdict rests on", anchor=False
        )
        live.part(
            "grounds",
            grounds,
            lambda study: (thresholds_of(*criteria)(study), lead.drawn_beside(study), study.verdict),
        )

    st.header("The details", anchor=False)
    with st.expander("Every size, with both kinds of interval"):
        live.part("table", answers.table, thresholds_of())
    if study.expected_loss:
        live.part("loss", expected_loss, lambda study: None)
    text.notes(study.notes, "info")
    text.quiet(f"{scenario.table.description} {scenario.table.citation}".strip())
    layout.link("Data", "See the data, and change a column's type or role")
    live.part("downloads", partial(downloads.take_away, aside=reminder), thresholds_of())
