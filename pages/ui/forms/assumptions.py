"""The controls of a study with no pilot. They make the name of an assumed source."""

from dataclasses import replace

import streamlit as st

from pages.ui import widgets
from pages.ui.state import choices
from pages.ui.state.address import Choice
from sss_core.options import Option
from sss_core.sources.assumed import KINDS

TWO_GROUPS = "two-groups"
_OUTCOMES = {
    "sd": ("A number", 1.0),
    "rate": ("Yes or no", 0.1),
    "count": ("A count", 2.0),
    "events": ("The time to an event", 0.5),
}
_CLUSTERS = {"cluster_size": 20, "icc": 0.05}


def _stated(option: Option, default: float | None = None) -> str:
    option = option if default is None else replace(option, default=default)
    value = widgets.option_input(option, Choice(f"assumed.{option.name}", (choices.ASSUMED,)))
    return f",{option.name}={option.default if value is None else value}"


def choose_kind() -> str:
    return widgets.select(
        choices.ASSUMED, "What you plan", KINDS, TWO_GROUPS, title=lambda kind: KINDS[kind].title
    )


def _two_groups() -> str:
    options = {option.name: option for option in KINDS[TWO_GROUPS].options}
    with st.container(horizontal=True, vertical_alignment="bottom"):
        outcome = widgets.select(
            choices.OUTCOME, "The outcome is", _OUTCOMES, "sd", title=lambda name: _OUTCOMES[name][0]
        )
        stated = _stated(options[outcome], _OUTCOMES[outcome][1])
    if outcome in ("sd", "rate") and widgets.tick(
        Choice("assumed.clusters", (choices.ASSUMED,)),
        "Whole clusters are assigned, such as schools or clinics",
    ):
        with st.container(horizontal=True, vertical_alignment="bottom"):
            stated += "".join(_stated(options[name], usual) for name, usual in _CLUSTERS.items())
    return stated


def name_of(kind: str) -> str:
    stated = _two_groups() if kind == TWO_GROUPS else "".join(map(_stated, KINDS[kind].options))
    return f"assumed:{kind}{stated}"
