"""Draw the controls of a study that has no data, only assumptions.

Their values are written into the name of a source, such as ``assumed:two-groups,sd=1.0``.
"""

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
"""Each kind of outcome's label and starting value, by the option that describes it."""
_CLUSTERS = {"cluster_size": 20, "icc": 0.05}
"""The starting values of the options for clusters, which are only examples for the visitor to change."""


def _ask_assumption(option: Option, default: float | None = None) -> str:
    """Draw one assumption's control, and return its part of the source's name: ",name=value"."""
    option = option if default is None else replace(option, default=default)
    value = widgets.option_input(option, Choice(f"assumed.{option.name}", (choices.ASSUMED,)))
    return f",{option.name}={option.default if value is None else value}"


def choose_kind() -> str:
    """Ask what kind of study is planned, and return that kind's name."""
    return widgets.select(
        choices.ASSUMED, "What you plan", KINDS, TWO_GROUPS, title=lambda kind: KINDS[kind].title
    )


def _two_groups() -> str:
    """Ask for a two-group trial's outcome, and return its part of the source's name.

    Clusters are offered too, but only for a numeric or a yes-or-no outcome.
    """
    options = {option.name: option for option in KINDS[TWO_GROUPS].options}
    with st.container(horizontal=True, vertical_alignment="bottom"):
        outcome = widgets.select(
            choices.OUTCOME, "The outcome is", _OUTCOMES, "sd", title=lambda name: _OUTCOMES[name][0]
        )
        stated = _ask_assumption(options[outcome], _OUTCOMES[outcome][1])
    if outcome in ("sd", "rate") and widgets.tick(
        Choice("assumed.clusters", (choices.ASSUMED,)),
        "Whole clusters are assigned, such as schools or clinics",
    ):
        with st.container(horizontal=True, vertical_alignment="bottom"):
            stated += "".join(_ask_assumption(options[name], default) for name, default in _CLUSTERS.items())
    return stated


def choose_source_name(kind: str) -> str:
    """Draw the controls for this kind of study, and return the name of the source that they describe."""
    stated = _two_groups() if kind == TWO_GROUPS else "".join(map(_ask_assumption, KINDS[kind].options))
    return f"assumed:{kind}{stated}"
