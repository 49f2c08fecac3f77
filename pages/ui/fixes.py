"""Set the sidebar's and the pages' controls as a note's fix says."""

from collections.abc import Mapping
from typing import Any

import streamlit as st

from pages.ui.roles import event_key, role_key
from pages.ui.scenario import Scenario, family_key, features_key, target_key
from pages.ui.widgets import choices
from sss_core.design.roles import ROLES
from sss_core.notes import Note


def metric_key(family: str) -> str:
    return f"metric:{family}"


def _set_options(scenario: Scenario, options: Mapping[str, Any]) -> None:
    if "test.variance" in options:
        choices()["test.variance"] = options["test.variance"]
    if options.get("accuracy.target", 0) is None:
        choices()[metric_key(scenario.family)] = options["accuracy.metric"]
        st.session_state["goals"] = st.session_state.get("goals", 0) + 1


def mend(scenario: Scenario, note: Note) -> None:
    fix, scope = note.fix or {}, scenario.scope
    target = fix.get("target", scenario.given["target"])
    roles = scenario.roles | {role: fix[role] for role in ROLES if role in fix}
    choices()[target_key(scope)] = target
    choices().update({role_key(scope, target, role): roles.get(role) for role in ROLES})
    choices()[features_key(scope, target)] = [
        name for name in scenario.features if name not in fix.get("drop", ())
    ]
    if "event" in fix:
        choices()[event_key(scope, target)] = fix["event"]
    if "logarithms" in fix:
        choices()[f"logarithms:{scope}"] = fix["logarithms"]
    if "pool_rare" in fix:
        choices()["pool_rare"] = fix["pool_rare"]
    if "family" in fix:
        choices()[family_key(scope, target)] = fix["family"]
    # The sidebar's way to give a number levels is its type.
    if coded := fix.get("reference", {}).keys() - scenario.given["reference"].keys():
        overrides = scenario.source.overrides
        overrides["types"] = overrides.get("types", {}) | dict.fromkeys(coded, "category")
    choices().update({f"use:{name}": True for name in fix.get("methods", ())})
    _set_options(scenario, fix.get("options", {}))
