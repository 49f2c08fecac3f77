"""Draw the Data page's editors, for how a file is read and for each column's type and role.

A column's role is its use: as the target, as a feature, left out, or as one of ``ROLES``, such as the
cluster.
"""

from typing import Any

import pandas as pd
import streamlit as st

from pages.ui import text, widgets
from pages.ui.forms import target as targets
from pages.ui.forms.scenario import Scenario
from pages.ui.forms.source import Source, set_types
from pages.ui.state import address, choices
from pages.ui.state.fixes import set_columns
from sss_core.design.roles import ROLES
from sss_core.errors import SufficientError
from sss_core.reading.cells import TYPES
from sss_core.reading.columns import EXCLUSION_REASONS
from sss_core.reading.delimited import SEPARATORS

_ENCODINGS = (
    "utf-8",
    "utf-16",
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "mac_roman",
    "cp437",
    "gb18030",
    "cp932",
    "cp949",
    "big5",
)
_DECIMAL_MARKS = {".": "point: 1.5", ",": "comma: 1,5"}
_TARGET, _FEATURE, _LEFT_OUT = "target", "feature", "left out"


def reading_editor(source: Source) -> None:
    """Draw the controls for how the source is read.

    They are drawn before the file is read, so that they are there to use when the reading fails.
    """
    cached = st.session_state.get("table")  # The source's key and the table that was last read.
    sheets = cached[1].reading.get("sheets", []) if cached and cached[0].startswith(source.identity) else []

    cells, layout, automatic = choices.CELLS, choices.LAYOUT, dict[str, Any](placeholder="automatic")
    box = st.expander("How the file is read", expanded=True)
    first, second = (box.container(horizontal=True, vertical_alignment="bottom") for _ in range(2))
    with second:
        hint = "The notes call these na_values. Put commas between them. For one column alone, write age=999."
        widgets.line(cells["na_values"], "Values that mean missing", placeholder="such as -99", help=hint)
        if not source.is_file:
            return
        hint = "The notes call this skip_rows. Rows are numbered as in a spreadsheet."
        widgets.line(cells["skip_rows"], "Rows to skip", placeholder="such as 2, 63", help=hint)
        hint = "The notes call this keep_all. Totals, footers, units and a saved index are then data."
        widgets.tick(cells["keep_all"], "Keep every row", help=hint)
    with first:
        if sheets := sheets or list(filter(None, [source.overrides.get("sheet")])):
            widgets.select(layout["sheet"], "Sheet", sheets, None, **automatic)
        else:
            hint = "Change it if names look garbled."
            widgets.select(layout["encoding"], "Encoding", _ENCODINGS, None, help=hint, **automatic)
            widgets.select(layout["separator"], "Separator", SEPARATORS, None, **automatic)
        widgets.select(
            layout["decimal"],
            "Decimal mark",
            _DECIMAL_MARKS,
            None,
            title=_DECIMAL_MARKS.__getitem__,
            **automatic,
        )
        hint = "The row that holds the names; 0 if none does."
        widgets.number(layout["header"], "Header row", kind=int, low=0, help=hint, **automatic)


def _apply_edits(scenario: Scenario, key: str) -> None:
    """Turn the edits in the column editor with this key into the visitor's choices.

    An edit that would leave no target, or give a column a type that it cannot take, is refused with a message
    on the next run.
    """
    state, target, features = st.session_state, scenario.keywords["target"], set(scenario.features)
    types, roles = dict(scenario.source.overrides.get("types", {})), scenario.roles
    new_target = target
    for row, edits in state[key]["edited_rows"].items():
        name = scenario.columns[int(row)].name
        if edits.get("Type") in TYPES:
            types[name] = edits["Type"]
        if "Role" in edits and name != target:
            roles = {role: column for role, column in roles.items() if column != name}
        if edits.get("Role") == _TARGET:
            new_target = name
        elif "Role" in edits and name == target:
            state["refused-edit"] = (
                "A model needs a target. First give that role to another column: beside a follow-up time, "
                "to the one that says whether the event happened."
            )
        elif edits.get("Role") in ROLES:
            roles[edits["Role"]] = name
        elif "Role" in edits:
            (features.add if edits["Role"] == _FEATURE else features.discard)(name)
    address.count_edit()
    set_columns(target, roles, [column.name for column in scenario.columns if column.name in features])
    if new_target != target:
        targets.change(scenario.table, new_target)
    if types != scenario.source.overrides.get("types", {}):
        try:
            table = scenario.source.load(**scenario.source.overrides | {"types": types})
        except SufficientError as error:
            state["refused-edit"] = str(error)
        else:
            set_types(types)
            state["table"] = (scenario.source.key, table)


def column_editor(scenario: Scenario) -> None:
    """Draw the table of columns, in which the visitor can change each one's type and role."""
    types, key = scenario.source.overrides.get("types", {}), f"editor:{address.edits()}"
    records = []
    role_by_column = dict.fromkeys(scenario.features, _FEATURE) | {scenario.keywords["target"]: _TARGET}
    role_by_column |= {column: role for role, column in scenario.roles.items()}
    for column in scenario.columns:
        role = role_by_column.get(column.name, _LEFT_OUT)
        code = column.exclusion_reason
        reason = EXCLUSION_REASONS[code] if code and role == _LEFT_OUT else ""
        kind = types.get(column.name, column.type)
        records.append((column.name, kind, role, column.distinct, column.missing, reason))
    names = ["Column", "Type", "Role", "Different values", "Missing cells", "Why it is left out"]
    st.data_editor(
        pd.DataFrame(records, columns=names),
        key=key,
        hide_index=True,
        disabled=[name for name in names if name not in ("Type", "Role")],
        column_config={
            "Type": st.column_config.SelectboxColumn(
                options=[*TYPES, *{column.type for column in scenario.columns} & {"date"}],
                required=True,
                help="Make numeric codes a category. Verbatim is as written, and caseless ignores case.",
            ),
            "Role": st.column_config.SelectboxColumn(
                options=[_TARGET, _FEATURE, _LEFT_OUT, *ROLES], required=True
            ),
        },
        on_change=_apply_edits,
        args=(scenario, key),
    )
    if refusal := st.session_state.pop("refused-edit", None):
        text.callout(refusal, "error")
