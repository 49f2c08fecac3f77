"""What more rows would buy, and how many a goal takes."""

from functools import partial

import streamlit as st

from pages.ui import layout, text
from pages.ui.forms import plans
from pages.ui.forms.scenario import choose_methods, choose_scenario
from pages.ui.state import fixes
from pages.ui.state.live import LiveStudy
from pages.ui.views import aims, answers, card, downloads, lead
from sss_core.output import sentences
from sss_core.output.charts import studies
from sss_core.studies.budgets import budget
from sss_core.studies.results.learning_curves import performance_at

with layout.page("What would more rows buy?"):
    scenario = choose_scenario()
    lead.send_trials_to_effect(scenario.table)
    plan = plans.choose_plan(scenario)
    mend = partial(fixes.mend, scenario)
    learning = scenario.study(plan.methods, plan.options, reach=plan.reach)
    if learning["accuracy"].threshold is None:
        lead.lead(LiveStudy(learning), mend)
        st.stop()
    if plan.goal is not None:
        study = learning = learning.with_thresholds({"accuracy": plan.goal})
    elif learning.settings["model"] == "glm":  # With no goal of the visitor's, it is the home page's.
        study = LiveStudy(scenario.study(choose_methods(shown=False))).study
    else:
        study = learning
    result, verdict = learning["accuracy"], study.verdict
    chart = studies.learning_chart(result, with_goal=plan.goal is not None)
    if plan.goal is None and verdict.rows and study.is_actionable:
        chart = studies.with_size(chart, result, f"Enough: {verdict.rows:,} rows", verdict.rows)

    left, right = st.columns(2, gap="medium")
    with left, st.container(gap="xsmall"):
        with layout.refusals():
            bought = budget(result, plan.more, plan.cost)
            study, chart = study.with_budget(bought), studies.with_budget(chart, bought)
            card.budget(learning, bought)
        card.verdict(study, with_scores=False)
        text.quiet(sentences.verdict_cost(study, plan.cost))
        with st.container(horizontal=True, vertical_alignment="center"):
            aims.offer(lambda: study)
            plans.offer_riley(plan, study)
    with right, st.container(gap="xsmall"):
        if study.verdict_inputs.open_questions:
            lead.warnings(study.notes, mend)
        answers.chart(
            chart, "learning", answers.SHORT + 50 if study.verdict_inputs.open_questions else answers.TALL
        )
        if not study.verdict_inputs.open_questions:
            lead.warnings(study.notes, mend)

    st.header("The details", anchor=False)
    details = [
        sentences.data_words(learning),
        f"{result.goal.measure.title} is {result.goal.measure.meaning}.",
    ]
    details.append(sentences.ceiling_words(result))
    if plan.goal is not None and result.m_star and study.is_actionable:
        details.append(f"The goal takes {result.m_star:,} rows. {sentences.certainty(result)}")
    if study.budget:
        expected = performance_at(result, study.budget.total)
        details.append(
            f"{sentences.budget_words(result, expected)} {sentences.budget_doubt(result, expected)}"
        )
    details.append("The scores come from simulation, so their last digit can differ from the home page's.")
    for line in details:
        text.quiet(line)
    if not study.pilot.assumed:
        plans.other_models(scenario, plan, learning)
    downloads.take_away(study)
