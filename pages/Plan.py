"""A goal in, rows out; and a budget of rows in, performance out."""

from functools import partial

import streamlit as st

from pages.ui import answers, fixes, layout, lead, text
from pages.ui.scenario import MODEL_TITLES, choose_scenario
from pages.ui.widgets import KEEP, option_input, settable
from sss_core.methods.metrics import METRICS, metrics_for
from sss_core.methods.table import OPTIONS
from sss_core.output import sentences
from sss_core.output.charts import studies
from sss_core.studies.planning import opening_goal, performance_at

with layout.page(
    "Plan the data collection",
    "Set a goal and get the rows, or set a budget of rows and get the performance.",
):
    scenario, top = choose_scenario(), st.container()
    with st.container(horizontal=True):
        name = st.selectbox(
            "Measure performance by",
            metrics_for(scenario.family),
            format_func=lambda name: METRICS[name].title,
            **settable(fixes.metric_key(scenario.family), metrics_for(scenario.family)[0]),
        )
        options = {"accuracy.metric": name}
        if name == "sensitivity":
            options["accuracy.specificity"] = option_input(
                OPTIONS["accuracy.specificity"], "plan-specificity"
            )
        options["accuracy.assurance"] = option_input(OPTIONS["accuracy.assurance"], "plan-assurance")
        cost = st.number_input(
            "Cost of one more row (optional)", 0.0, value=None, format="%g", key="row-cost", **KEEP
        )
    metric = METRICS[name]
    st.caption(f"{metric.title} is {metric.meaning}.")
    study = scenario.study(["accuracy"], options)
    result, rows = study["accuracy"], study.pilot.rows
    if result.threshold is None:
        with top:
            lead.lead(study, partial(fixes.mend, scenario))
        st.stop()

    scope = f"{scenario.scope}:{study.pilot.target}:{name}:{study.pilot.logs_target}"
    left, right = st.columns(2, gap="large")
    with right:
        st.header("I have a budget", anchor=False)
        smallest, largest = int(result.curve.size[0]), int(result.curve.size[-1])
        budget = st.number_input(
            "Rows in all",
            1,
            value=max(min(2 * rows or 500, largest), smallest),
            step=50,
            key=f"budget:{scope}",
            **KEEP,
        )
        budget = budget if result.tally is None else result.tally.within(budget)
        with layout.refusals():
            text.heading(sentences.budget_words(result, performance_at(result, budget)))
            text.quiet(sentences.budget_doubt(result, performance_at(result, budget)))
            text.quiet(sentences.cost_words(budget - rows, cost))
    with left:
        st.header("I have a goal", anchor=False)
        start, step = (
            float(f"{opening_goal(result):.3g}"),
            float(f"{abs(result.threshold) / 200 or 0.01:.0e}"),
        )
        goal = st.number_input(
            f"{metric.title} of at {'least' if metric.rising else 'most'}",
            value=None,
            step=step,
            format="%g",
            **settable(f"goal:{scope}:{st.session_state.get('goals', 0)}", start),
        )
        study = study.with_thresholds({"accuracy": start if goal is None else goal})
        result = study["accuracy"]
        text.quiet(sentences.certainty(result))
        if study.verdict.status in ("enough", "collect_more"):
            text.quiet(sentences.cost_words((study.verdict.rows or 0) - rows, cost))

    with top:
        lead.lead(study, partial(fixes.mend, scenario))
    answers.chart(studies.learning_chart(result), "learning", titled=True)
    text.quiet(sentences.ceiling_words(result))

    if study.pilot.assumed:
        answers.take_away(study)
        st.stop()
    st.header("Would another model do better?", anchor=False)
    own = scenario.given["model"]
    others = st.multiselect(
        "Models to overlay",
        [model for model in MODEL_TITLES if model != own],
        format_func=MODEL_TITLES.__getitem__,
        key=f"overlay:{own}",
        help="Each with its default settings.",
        **KEEP,
    )
    curves = {MODEL_TITLES[own]: result}
    for model in others:
        other = scenario.study(["accuracy"], options, model=model)
        if other["accuracy"].threshold is None:
            text.callout(f"{MODEL_TITLES[model]}: {other['accuracy'].reason}")
        else:
            curves[MODEL_TITLES[model]] = other["accuracy"]
        for note in other.notes:
            if note.code in ("forecast-check", "failed-fits"):
                text.callout(f"{MODEL_TITLES[model]}: {note.message}", "warning")
    if len(curves) > 1:
        text.plain(sentences.leader_words(curves))
        answers.chart(studies.models_chart(curves), "models")
    answers.take_away(study)
