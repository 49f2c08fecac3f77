"""The Stability page, which shows whether a method's answer has settled.

It estimates m*, the sufficient size, from random samples of growing size drawn from the data in hand.
"""

from dataclasses import replace
from functools import partial

import streamlit as st

from pages.ui import layout, text, widgets
from pages.ui.forms.scenario import SCHEDULER, choose_methods, choose_scenario
from pages.ui.state import choices, consent, jobs
from pages.ui.state.address import Choice
from pages.ui.state.live import LiveStudy
from pages.ui.views import answers
from sss_core.methods.table import METHODS
from sss_core.output.charts.studies import stability_chart
from sss_core.studies.run.stability import REPEATS, expected_seconds, run_stability

LEAD = (
    "The same question is put to random samples of growing size. If the answers level off and stop "
    "scattering, a larger pilot is unlikely to change them."
)

with layout.page("Has the answer settled?", LEAD):
    scenario = choose_scenario()
    default_method, home_options = "accuracy", {}
    if scenario.is_glm and not scenario.table.assumed:  # Start with the verdict's method and thresholds.
        study = LiveStudy(scenario.study(choose_methods(shown=False))).study
        default_method, home_options = study.verdict.method, study.settings["options"]
    with st.container(horizontal=True):
        name = widgets.select(
            Choice("stability"), "Method", METHODS, default_method, title=lambda name: METHODS[name].label
        )
        repeats = REPEATS.parse(widgets.option_input(REPEATS))
    st.caption(f"m\\* is the number of rows from which {METHODS[name].summary}.")
    with st.expander("The method's options"):
        # Each numeric option starts at the value that it has on the home page.
        method_options = [
            replace(option, default=home_options[option.name])
            if isinstance(home_options.get(option.name), float)
            else option
            for option in METHODS[name].options
            if option.kind is not tuple
        ]
        options = {
            option.name: widgets.option_input(option, Choice(f"stability.{option.name}"))
            for option in method_options
            if option.name not in ("accuracy.metric", "accuracy.target")
        }
        if any(option.name == "test.features" for option in METHODS[name].options):
            features, tested = scenario.design().features, Choice("stability.features", (choices.TARGET,))
            options["test.features"] = (
                widgets.multiselect(tested, "Features to test", features, features[:1]) or None
            )
    settings = scenario.settings(
        home_options | {name: value for name, value in options.items() if value is not None}, methods=[name]
    )
    key = scenario.key("stability", settings, repeats)
    with st.container():
        if consent.is_needed(key):
            trial = partial(expected_seconds, scenario.table, settings, times=repeats)
            seconds = jobs.run(f"time:{key}", trial, "Timing a trial")
            consent.ask(
                f"This repeats the analysis many times, and will take {consent.duration(seconds)}.", "Start"
            )
    stability = jobs.run(
        key,
        lambda workers: run_stability(scenario.table, settings, workers, repeats),
        "Starting",
        scheduler=SCHEDULER,
    )

    text.answer(stability.conclusion)
    answers.chart(stability_chart(stability), "stability")
    shown = stability.frame.assign(answered=100 * stability.frame["answered"]).map(
        "{:,.0f}".format, na_action="ignore"
    )
    headings = ["Rows used", "Median m*", "10% point", "90% point", "Mean", "Standard deviation"]
    text.table(shown.set_axis([*headings, "% with an answer"], axis=1))
    st.caption(
        "Every sample comes from your pilot, so this cannot reveal a kind of row that the pilot lacks."
    )
