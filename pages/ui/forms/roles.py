"""Draw the sidebar's controls for the columns' roles and for the model's terms.

A role is a use of a column other than as target or feature: cluster, time, exposure, trials or weights.
"""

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
"""The most levels that a column may have for them to be listed as events or references. Set by judgement."""
_MOST_PAIRED = 30
"""With more features than this, the pairs are too many to list and must be typed. Set by judgement."""
_FEWEST_SPLINE_VALUES = 4
"""The fewest different values with which a feature is offered a spline: one for each of its knots."""


def _levels(table: Table, name: str) -> list[str]:
    return as_levels(table.frame[name].drop_duplicates()).cat.categories.tolist()


def choose_roles(table: Table, columns: list[Column], target: str) -> dict[str, Any]:
    """Ask for each role's column and for the event, and return them as keywords of ``analyze``.

    The roles in use are shown beside the target, and the rest are folded into an expander. The event is asked
    for only if the target has two values, or a few beside a follow-up time, and there is no exposure or
    trials.
    """
    default_roles, keywords = offered_roles(table, target), {}
    names = [column.name for column in columns if column.name != target]
    in_use, others = st.container(), st.expander("Cluster, time, exposure, weights")
    for role, choice in choices.ROLE.items():
        setting, default = SETTINGS[role], default_roles.get(role)
        current = choice.resolve(default, widgets.read_one_of([*names, None]))
        with in_use if current in names else others:
            chosen = widgets.select(
                choice, setting.label, names, default, optional=True, placeholder="None", help=setting.help
            )
        # An empty name takes back the role that an example comes with.
        keywords[role] = "" if chosen is None and role in default_roles else chosen
    distinct = next(column.distinct for column in columns if column.name == target)
    has_event = distinct <= _MOST_LEVELS if keywords["time"] else distinct == 2
    if has_event and not (keywords["exposure"] or keywords["trials"]):
        setting = SETTINGS["event"]
        with in_use if keywords["time"] else others:
            keywords["event"] = widgets.select(
                choices.EVENT,
                setting.label,
                _levels(table, target),
                None,
                placeholder="Automatic",
                help=setting.help,
            )
    return keywords


def _has_its_features(table: Table, features: list[str], interaction: str) -> bool:
    """Return whether a typed interaction may stay: its factors are all features, or it cannot be read."""
    try:
        return set(factors_of(interaction, list(table.frame))) <= set(features)
    except DataError:
        return True  # It stays, so that the study can say what is misspelt.


def choose_terms(table: Table, features: list[Column], target: str) -> dict[str, Any]:
    """Ask for interactions, splines, logarithms and reference levels, as keywords of ``analyze``."""
    names = [column.name for column in features]
    pairs = [f"{a}:{b}" for a, b in combinations(names, 2)] if len(names) <= _MOST_PAIRED else []
    spline_candidates = [
        column.name
        for column in features
        if column.type != "category" and column.distinct >= _FEWEST_SPLINE_VALUES
    ]
    levels = {
        f"{column.name} = {level}": (column.name, level)
        for column in features
        if column.distinct <= (_MOST_LEVELS if column.type == "category" else 2)
        for level in _levels(table, column.name)
    }
    offered = {
        "interactions": pairs,
        "splines": spline_candidates,
        "logarithms": [name for name in (*names, target) if has_logarithm(table.frame[name])],
        "reference": list(levels),
    }
    validators = {"interactions": partial(_has_its_features, table, names)}
    current = {
        name: widgets.valid_items(choice, offered[name], (), validators.get(name))
        for name, choice in choices.TERM.items()
    }
    # A column has one reference: the last that was chosen.
    choices.TERM["reference"].set(list({levels[label][0]: label for label in current["reference"]}.values()))
    with st.expander("Interactions, splines, logarithms, reference levels", expanded=any(current.values())):
        keywords = {
            name: widgets.multiselect(
                choice,
                SETTINGS[name].label,
                offered[name],
                typed=validators.get(name),
                help=SETTINGS[name].help,
                placeholder="None",
            )
            for name, choice in choices.TERM.items()
        }
    return keywords | {"reference": dict(levels[label] for label in keywords["reference"])}
