"""The Data page, which shows the table as it was read, each column's type and role, and any warnings.

A column's role is its use: as target, feature, cluster, follow-up time, exposure, trials or weights.
"""

from functools import partial

import streamlit as st

from pages.ui import layout, text
from pages.ui.forms import editing
from pages.ui.forms.scenario import choose_scenario
from pages.ui.forms.source import choose_source
from pages.ui.state import fixes, jobs
from pages.ui.views import answers, lead
from sss_core.notes import count
from sss_core.output.charts.studies import distribution_chart
from sss_core.reading.column_notes import notes_on_used_columns
from sss_core.studies.run.analysis import data_notes

# The most rows and cells of the preview that are sent to the browser. Both were set by judgement.
PREVIEW_ROWS = 5000
PREVIEW_CELLS = 500_000

with layout.page(
    "The data", "Check that the table was read as you meant it. A misread gives a confident wrong answer."
):
    source = choose_source()
    if source.is_file or source.identity.startswith("uci:"):
        editing.reading_editor(source)
    scenario = choose_scenario(source, on_data_page=True)
    table, frame = scenario.table, scenario.table.frame

    text.heading(f"{table.name}: {count(len(frame), 'row')}, {count(frame.shape[1], 'column')}")
    text.quiet(table.description)
    if table.citation:
        text.quiet(f"Cite as: {table.citation}")
    text.quiet(", ".join(f"{name}: {value}" for name, value in table.reading.items() if name != "sheets"))
    preview = frame.iloc[: min(PREVIEW_ROWS, PREVIEW_CELLS // frame.shape[1])]
    st.dataframe(preview.set_axis(preview.index + 1), height=250, placeholder="(missing)")
    if len(preview) < len(frame):
        st.caption(f"The first {len(preview):,} rows.")

    if table.assumed:  # Its rows stand for an assumed population, so there is nothing to edit or check.
        st.stop()
    st.header("Columns", anchor=False)
    st.caption(
        "Double-click a type or a role to change it. A column may also be a cluster, a follow-up time, an "
        "exposure, trials or weights."
    )
    editing.column_editor(scenario)

    left, right = st.columns(2, gap="large")
    with right:
        st.header("Notes", anchor=False)
        used_columns = {scenario.keywords["target"], *scenario.features, *scenario.roles.values()}
        text.notes(reading_notes := notes_on_used_columns(table.notes, used_columns))
        design, settings = scenario.design(), scenario.settings()
        check_notes = jobs.run(
            scenario.key("notes", settings),
            lambda _: data_notes(design, settings, table),
            "Checking the data",
        )
        lead.warnings(check_notes, partial(fixes.mend, scenario))
        text.notes(check_notes, "info")
        if not (reading_notes or check_notes):
            text.callout("The table was used as it came, and no check raised a warning.")
    with left:
        st.header("The target", anchor=False)
        has_levels = design.selection.coding.event is not None or len(design.classes) > 2
        answers.chart(distribution_chart(design.selection.target, classes=has_levels), "target")
    layout.link("Home", "See how many rows the model needs")
