"""Ask which column to predict, and carry the visitor's other choices over when the answer changes.

A role is a use of a column other than as target or feature, such as the cluster or the follow-up time.
"""

from dataclasses import dataclass, field
from functools import partial

import streamlit as st

from pages.ui import layout, text, widgets
from pages.ui.state import address, choices
from sss_core.design.roles import ROLES
from sss_core.design.selection import default_features
from sss_core.notes import count
from sss_core.reading.columns import Column
from sss_core.reading.likely_target import likely_target
from sss_core.reading.table import Table
from sss_core.studies.checks.questions import QUESTIONS_ABOUT_ROWS

QUESTION = "Which column do you want to predict?"
_PREVIEW_ROWS, _PREVIEW_HEIGHT = 100, 215
_MOST_OUTCOMES = 4
"""The most different values that a target may have to be taken for an event's status. Set by judgement."""


@dataclass(frozen=True)
class ColumnChoices:
    """How the visitor's choices for the last target differ from the defaults."""

    columns: list[Column] = field(default_factory=list)
    left_out: set[str] = field(default_factory=set)
    added: set[str] = field(default_factory=set)
    roles: dict[str, str] = field(default_factory=dict)


def remember(columns: list[Column], default_names: list[str], features: list[str]) -> None:
    """Record the roles, and how the features differ from the defaults, for ``change`` to carry over."""
    roles = {role: choice.value for role, choice in choices.ROLE.items() if choice.is_chosen and choice.value}
    st.session_state["kept"] = ColumnChoices(
        columns, set(default_names) - set(features), set(features) - set(default_names), roles
    )


def _role_suits_target(table: Table, target: str, role: str) -> bool:
    """Return whether the role of a follow-up time, an exposure or trials makes sense with this target.

    A follow-up time needs an event's status, which has few values. The others need a count.
    """
    cells = table.frame[target].dropna()
    if role == "time":
        return cells.nunique() <= _MOST_OUTCOMES
    return cells.dtype.kind in "iuf" and bool((cells >= 0).all() and (cells % 1 == 0).all())


def change(table: Table, target: str | None) -> None:
    """Set the target, and carry over the roles, features and dismissed questions that keep their meaning.

    Nothing is carried over unless there was a target before, in a table with the same columns. Of the
    dismissed questions, only those about the rows are.
    """
    previous: ColumnChoices = st.session_state.get("kept", ColumnChoices())
    had_target, dismissed = choices.TARGET.value is not None, choices.DISMISS.value or []
    choices.TARGET.set(target)
    if target is None or not had_target or [column.name for column in previous.columns] != list(table.frame):
        return
    roles: dict[str, str] = {}
    for role, column in previous.roles.items():
        if column != target and (not ROLES[role].family or _role_suits_target(table, target, role)):
            roles[role] = column
            choices.ROLE[role].set(column)
    choices.FEATURES.forget()
    if previous.left_out or previous.added:
        defaults = default_features(previous.columns, target, table.ignored)
        wanted = {*defaults, *previous.added} - previous.left_out
        taken = {target, *roles.values()}
        choices.FEATURES.set([name for name in table.frame if name in wanted - taken])
    choices.DISMISS.set(
        list(dict.fromkeys([*(choices.DISMISS.value or []), *QUESTIONS_ABOUT_ROWS & set(dismissed)]))
    )


def _answer(target: str | None) -> None:
    choices.TARGET.set(target)
    address.count_edit()


def _ask(table: Table, columns: list[Column], on_data_page: bool) -> None:
    """Show a preview of the table, and ask for the target with a suggestion."""
    frame = table.frame
    text.heading(f"{table.name}: {count(len(frame), 'row')}, {count(frame.shape[1], 'column')}")
    preview = frame.head(_PREVIEW_ROWS)
    st.dataframe(preview.set_axis(preview.index + 1), height=_PREVIEW_HEIGHT, placeholder="(missing)")
    likely = likely_target(
        [column for column in columns if column.name not in table.roles.values()] or columns
    )
    with st.container(border=True, key="target-question"):
        key = f"ask:{choices.TARGET.key}"
        st.selectbox(
            f"**{QUESTION}**",
            list(frame),
            None,
            key=key,
            placeholder="Choose a column",
            on_change=lambda: _answer(st.session_state[key]),
        )
        with st.container(horizontal=True, vertical_alignment="center"):
            st.button("Use the suggestion", type="primary", on_click=_answer, args=(likely,))
            text.plain(f"Suggested: '{likely}'. That is a guess from the columns' names and order.")
    # A warning on one column's cells waits until it is known that the column is used.
    text.notes([note for note in table.notes if note.columns is None], "warning")
    if not on_data_page:
        layout.link("Data", "Not as you meant it? Change how the file is read")


def choose(table: Table, columns: list[Column], *, on_data_page: bool = False) -> str:
    """Return the visitor's target, or else the source's own. With neither, ask for one and end the page.

    ``on_data_page`` leaves out the link to the Data page that goes with the question.
    """
    with st.sidebar:
        target = widgets.select(
            choices.TARGET,
            "Target: the column to predict",
            list(table.frame),
            table.target,
            store=partial(change, table),
            placeholder="Choose a column",
        )
    if target is None:
        _ask(table, columns, on_data_page)
        st.stop()
    return target
