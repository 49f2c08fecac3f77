"""The sidebar's controls for the columns' roles and for the model's terms."""

from collections.abc import Callable
from functools import partial
from itertools import combinations
from typing import Any

import streamlit as st

from pages.ui.widgets import choices, settable
from sss_core.design.logarithms import has_logarithm
from sss_core.design.roles import ROLES
from sss_core.design.terms import factors_of
from sss_core.errors import DataError
from sss_core.reading.cells import as_levels
from sss_core.reading.columns import Column
from sss_core.reading.table import Table
from sss_core.studies.keywords import TERMS
from sss_core.studies.preparation import offered_roles
from sss_core.studies.settings import SETTINGS

_MOST_LEVELS = 30
_MOST_PAIRED = 30
"""With more features than this the pairs are too many to list, and are typed."""


def role_key(scope: str, target: str, role: str) -> str:
    """Clusters and weights belong to the rows, and outlast a change of target."""
    return f"{role}:{scope}:{target if ROLES[role].family else ''}"


def event_key(scope: str, target: str) -> str:
    return f"event:{scope}:{target}"


def _levels(table: Table, name: str) -> list[str]:
    return as_levels(table.frame[name].drop_duplicates()).cat.categories.tolist()


def choose_roles(table: Table, columns: list[Column], scope: str, target: str) -> dict[str, Any]:
    """Keywords of ``analyze``: each role's column, and the event."""
    offered, given = offered_roles(table, target), {}
    names = [one.name for one in columns if one.name != target]
    is_used = bool(offered) or any(role_key(scope, target, role) in choices() for role in ROLES)
    with st.expander("Clusters, follow-up time, exposure, weights", expanded=is_used):
        for role in ROLES:
            setting, keywords = SETTINGS[role], settable(role_key(scope, target, role), offered.get(role))
            if st.session_state[keywords["key"]] == target:
                st.session_state[keywords["key"]] = None
            chosen = st.selectbox(
                setting.label, names, None, placeholder="None", help=setting.help, **keywords
            )
            # An empty name takes back the role that an example comes with.
            given[role] = "" if chosen is None and role in offered else chosen
        distinct = next(one.distinct for one in columns if one.name == target)
        has_event = distinct <= _MOST_LEVELS if given["time"] else distinct == 2
        if has_event and not (given["exposure"] or given["trials"]):
            setting = SETTINGS["event"]
            given["event"] = st.selectbox(
                setting.label,
                _levels(table, target),
                None,
                placeholder="Automatic",
                help=setting.help,
                **settable(event_key(scope, target), None),
            )
    return given


def _several(
    name: str, key: str, offered: list[str], typed: Callable[[str], bool] | None = None
) -> list[str]:
    """A choice lasts for as long as it is on offer, or for as long as ``typed`` lets a typed one stand."""
    held = [one for one in choices().get(key, []) if one in offered or (typed is not None and typed(one))]
    choices()[key], setting = held, SETTINGS[name]
    return st.multiselect(
        setting.label,
        list(dict.fromkeys([*offered, *held])),
        help=setting.help,
        placeholder="None",
        accept_new_options=typed is not None,
        **settable(key, []),
    )


def _has_its_features(table: Table, features: list[str], interaction: str) -> bool:
    try:
        return set(factors_of(interaction, list(table.frame))) <= set(features)
    except DataError:
        return True  # It stays, so that the study can say what is misspelt.


def choose_terms(table: Table, features: list[Column], scope: str, target: str) -> dict[str, Any]:
    """Keywords of ``analyze``: the interactions, the splines, the logarithms and the reference levels."""
    names = [one.name for one in features]
    pairs = [f"{a}:{b}" for a, b in combinations(names, 2)] if len(names) <= _MOST_PAIRED else []
    bendable = [one.name for one in features if one.type != "category" and one.distinct > 3]
    levels = {
        f"{one.name} = {level}": (one.name, level)
        for one in features
        if one.distinct <= (_MOST_LEVELS if one.type == "category" else 2)
        for level in _levels(table, one.name)
    }
    key = f"reference:{scope}"
    # A column has one reference: the last that was chosen.
    choices()[key] = list({levels[one][0]: one for one in choices().get(key, []) if one in levels}.values())
    is_used = any(choices().get(f"{name}:{scope}") for name in SETTINGS if SETTINGS[name].group == TERMS)
    with st.expander("Interactions, splines, logarithms, reference levels", expanded=is_used):
        return {
            "interactions": _several(
                "interactions", f"interactions:{scope}", pairs, partial(_has_its_features, table, names)
            ),
            "splines": _several("splines", f"splines:{scope}", bendable),
            "logarithms": _several(
                "logarithms",
                f"logarithms:{scope}",
                [name for name in (*names, target) if has_logarithm(table.frame[name])],
            ),
            "reference": dict(levels[one] for one in _several("reference", key, list(levels))),
        }
