"""Has the answer settled?"""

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
from sss_core.studies.run.stability import REPEATS, expected_seconds, follow

LEAD = (
    "The same question is put to random samples of growing size. If the answers level off and stop "
    "scattering, a larger pilot is unlikely to change them."
)

with layout.page("Has the answer settled?", LEAD):
    scenario = choose_scenario()
    deciding, moved = "accuracy", {}
    if scenario.is_glm and not scenario.table.assumed:  # It starts on the verdict's own size.
        study = LiveStudy(scenario.study(choose_methods(shown=False))).study
        deciding, moved = study.verdict.method, study.settings["options"]
    with st.container(horizontal=True):
        name = widgets.select(
            Choice("stability"), "Method", METHODS, deciding, title=lambda name: METHODS[name].label
        )
        repeats = REPEATS.parse(widgets.option_input(REPEATS))
    st.caption(f"m\\* is the number of rows from which {METHODS[name].summary}.")
    with st.expander("The method's options"):
        own = [
            replace(one, default=moved[one.name]) if isinstance(moved.get(one.name), float) else one
            for one in METHODS[name].options
            if one.kind is not tuple
        ]
        options = {
            one.name: widgets.option_input(one, Choice(f"stability.{one.name}"))
            for one in own
            if one.name not in ("accuracy.metric", "accuracy.target")
        }
        if any(one.name == "test.features" for one in METHODS[name].options):
            features, tested = scenario.design().features, Choice("stability.features", (choices.TARGET,))
            options["test.features"] = (
                widgets.several(tested, "Features to test", features, features[:1]) or None
            )
    settings = scenario.settings(
        moved | {name: value for name, value in options.items() if value is not None}, methods=[name]
    )
    key = scenario.key("stability", settings, repeats)
    with st.container():
        if consent.is_needed(key):
            trial = partial(expected_seconds, scenario.table, settings, times=repeats)
            seconds = jobs.run(f"time:{key}", trial, "Timing a trial")
            consent.ask(
                f"This repeats the analysis many times, and will take {consent.duration(seconds)}.", "Start"
            )
    found = jobs.run(
        key,
        lambda workers: follow(scenario.table, settings, workers, repeats),
        "Starting",
        scheduler=SCHEDULER,
    )

    text.answer(found.conclusion)
    answers.chart(stability_chart(found), "stability")
    shown = found.frame.assign(answered=100 * found.frame["answered"]).map(
        "{:,.0f}".format, na_action="ignore"
    )
    text.table(
        shown.set_axis(
            [
                "Rows used",
                "Median m*",
                "10% point",
                "90% point",
                "Mean",
                "Standard deviation",
                "% with an answer",
            ],
            axis=1,
        )
    )
    st.caption(
        "Every sample comes from your pilot, so this cannot reveal a kind of row that the pilot lacks."
    )
