"""The home page: the answer in a sentence, then the curves behind it."""

from functools import partial

import streamlit as st

from pages.ui import answers, fixes, layout, lead, text, thresholds
from pages.ui.scenario import choose_scenario
from sss_core.methods.table import METHODS
from sss_core.output.charts import studies
from sss_core.studies.keywords import DEFAULT_METHODS

with layout.page("How many rows does this model need?"):
    scenario = choose_scenario()
    methods = st.sidebar.multiselect(
        "Methods",
        list(METHODS),
        DEFAULT_METHODS,
        key="home-methods",
        help="The ways of asking what is enough. The Compare page explains them all, and has their options.",
        persist_state="session",
    )
    original = scenario.study([name for name in METHODS if name in methods])
    study, scope = thresholds.apply(scenario.scope, original), scenario.scope

    lead.lead(study, partial(fixes.mend, scenario))
    if scenario.table.options:
        layout.link("pages/Effect.py", "Give the difference to detect, on the Effect page")
    deciding = [name for name in ("accuracy", "skill") if name in study and study[name].option]
    deciding = deciding if scenario.settings().is_glm else []  # No pilot shows another model's best.
    for name, column in zip(deciding, st.columns(max(len(deciding), 1), gap="large"), strict=False):
        with column:
            thresholds.control(scope, original[name], study[name])
            answers.verdict(study, name)

    others = [name for name in study if name not in ("accuracy", "skill")]
    if others:
        st.header("Other ways to ask", anchor=False)
        st.caption(answers.READING_CHARTS)
    for first in range(0, len(others), 2):
        for name, column in zip(others[first:], st.columns(2, gap="large"), strict=False):
            with column:
                st.subheader(METHODS[name].quantity, anchor=False)
                answers.verdict(study, name)
                if study[name].threshold is not None:
                    answers.chart(studies.curve_chart(study[name]), f"{name}-curve")
                    thresholds.control(scope, original[name], study[name])
                    answers.chart(studies.threshold_chart(study[name]), f"{name}-threshold", titled=True)

    behind = [studies.loss_chart(study)] if study.expected_loss else []
    behind += [studies.curve_chart(study[name]) for name in deciding]
    if behind:
        st.header("How the model improves with more rows", anchor=False)
        answers.gallery(behind, "loss")
        layout.link("pages/Plan.py", "Plan for a goal in RMSE or AUC, or for a budget")

    st.header("What was done to the data", anchor=False)
    if not study.pilot.assumed:
        text.plain(f"{study.pilot.rows:,} rows were used, and {study.pilot.rows_dropped:,} dropped.")
    text.notes(study.notes, "info")
    text.quiet(f"{scenario.table.description} {scenario.table.citation}".strip())
    layout.link("pages/Data.py", "See the data, and change a column's type or role")
    answers.take_away(study)
