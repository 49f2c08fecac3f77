"""The Plan page, which says what score more rows would buy, and how many rows a goal takes.

A goal is a score to reach, and the budget is the number of further rows that the visitor could collect.
``learning_study`` gives the learning curve, and ``study`` the verdict, which may come from other methods.
"""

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
    learning_study = scenario.study(plan.methods, plan.options, explore_to=plan.explore_to)
    if learning_study["accuracy"].threshold is None:  # There is no curve, and the verdict says why.
        lead.lead(LiveStudy(learning_study), mend)
        st.stop()
    if plan.goal is not None:
        study = learning_study = learning_study.with_thresholds({"accuracy": plan.goal})
    elif learning_study.settings["model"] == "glm":  # With no goal, give the home page's verdict.
        study = LiveStudy(scenario.study(choose_methods(shown=False))).study
    else:
        study = learning_study
    result, verdict = learning_study["accuracy"], study.verdict
    chart = studies.learning_chart(result, with_goal=plan.goal is not None)
    if plan.goal is None and verdict.rows and study.is_actionable:
        chart = studies.with_size(chart, result, f"Enough: {verdict.rows:,} rows", verdict.rows)

    left, right = st.columns(2, gap="medium")
    with left, st.container(gap="xsmall"):
        with layout.refusals():
            budget_forecast = budget(result, plan.more, plan.cost)
            study, chart = study.with_budget(budget_forecast), studies.with_budget(chart, budget_forecast)
            card.budget(learning_study, budget_forecast)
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
    definition = f"{result.goal.measure.title} is {result.goal.measure.meaning}."
    details = [sentences.data_words(learning_study), definition, sentences.ceiling_words(result)]
    if plan.goal is not None and result.m_star and study.is_actionable:
        details.append(f"The goal takes {result.m_star:,} rows. {sentences.certainty(result)}")
    if study.budget:
        expected = performance_at(result, study.budget.total)
        details.append(
            f"{sentences.budget_words(result, expected)} {sentences.budget_uncertainty(result, expected)}"
        )
    details.append("The scores come from simulation, so their last digit can differ from the home page's.")
    for line in details:
        text.quiet(line)
    if not study.pilot.assumed:
        plans.other_models(scenario, plan, learning_study)
    downloads.take_away(study)
