"""The sidebar's controls for the columns' roles and for the model's terms."""

from functools import partial
from itertools import combinations
from typing import Any

import streamlit as st

from pages.ui import widgets
from pages.ui.state import choices
from sss_core.design.logarithms import has_logarithm
from sss_core.design.terms import factors_of
from sss_core.errors import DataError
from sss_core.reading.cells import as_levels
from sss_core.reading.columns import Column
from sss_core.reading.table import Table
from sss_core.studies.inputs.settings import SETTINGS
from sss_core.studies.run.preparation import offered_roles

_MOST_LEVELS = 30
_MOST_PAIRED = 30
"""With more features than this the pairs are too many to list, and are typed."""


def _levels(table: Table, name: str) -> list[str]:
    return as_levels(table.frame[name].drop_duplicates()).cat.categories.tolist()


def choose_roles(table: Table, columns: list[Column], target: str) -> dict[str, Any]:
    """Keywords of ``analyze``: each role's column, and the event. Those in use stand open, by the target."""
    offered, given = offered_roles(table, target), {}
    names = [one.name for one in columns if one.name != target]
    in_use, others = st.container(), st.expander("Cluster, time, exposure, weights")
    for role, choice in choices.ROLE.items():
        setting, default = SETTINGS[role], offered.get(role)
        with in_use if choice.offer(default, widgets.among([*names, None])) in names else others:
            chosen = widgets.select(
                choice, setting.label, names, default, optional=True, placeholder="None", help=setting.help
            )
        # An empty name takes back the role that an example comes with.
        given[role] = "" if chosen is None and role in offered else chosen
    distinct = next(one.distinct for one in columns if one.name == target)
    has_event = distinct <= _MOST_LEVELS if given["time"] else distinct == 2
    if has_event and not (given["exposure"] or given["trials"]):
        setting = SETTINGS["event"]
        with in_use if given["time"] else others:
            given["event"] = widgets.select(
                choices.EVENT,
                setting.label,
                _levels(table, target),
                None,
                placeholder="Automatic",
                help=setting.help,
            )
    return given


def _has_its_features(table: Table, features: list[str], interaction: str) -> bool:
    try:
        return set(factors_of(interaction, list(table.frame))) <= set(features)
    except DataError:
        return True  # It stays, so that the study can say what is misspelt.


def choose_terms(table: Table, features: list[Column], target: str) -> dict[str, Any]:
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
    offered = {
        "interactions": pairs,
        "splines": bendable,
        "logarithms": [name for name in (*names, target) if has_logarithm(table.frame[name])],
        "reference": list(levels),
    }
    typed = {"interactions": partial(_has_its_features, table, names)}
    held = {
        name: widgets.held(choice, offered[name], (), typed.get(name))
        for name, choice in choices.TERM.items()
    }
    # A column has one reference: the last that was chosen.
    choices.TERM["reference"].set(list({levels[one][0]: one for one in held["reference"]}.values()))
    with st.expander("Interactions, splines, logarithms, reference levels", expanded=any(held.values())):
        given = {
            name: widgets.several(
                choice,
                SETTINGS[name].label,
                offered[name],
                typed=typed.get(name),
                help=SETTINGS[name].help,
                placeholder="None",
            )
            for name, choice in choices.TERM.items()
        }
    return given | {"reference": dict(levels[one] for one in given["reference"])}
