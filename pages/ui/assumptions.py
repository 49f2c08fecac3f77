"""The controls of a study with no pilot. They make the name of an assumed source."""

from dataclasses import replace

import streamlit as st

from pages.ui.widgets import KEEP, option_input, settable
from sss_core.options import Option
from sss_core.sources.assumed import KINDS

TWO_GROUPS = "two-groups"
KIND_KEY = "assumed"
_OUTCOMES = {
    "sd": ("A number", 1.0),
    "rate": ("Yes or no", 0.1),
    "count": ("A count", 2.0),
    "events": ("The time to an event", 0.5),
}
_CLUSTERS = {"cluster_size": 20, "icc": 0.05}


def _stated(option: Option, kind: str, default: float | None = None) -> str:
    option = option if default is None else replace(option, default=default)
    value = option_input(option, f"assumed:{kind}:{option.name}")
    return f",{option.name}={option.default if value is None else value}"


def choose_kind() -> str:
    return st.selectbox(
        "What you plan",
        list(KINDS),
        format_func=lambda kind: KINDS[kind].title,
        **settable(KIND_KEY, TWO_GROUPS),
    )


def _two_groups() -> str:
    options = {option.name: option for option in KINDS[TWO_GROUPS].options}
    with st.container(horizontal=True, vertical_alignment="bottom"):
        outcome = st.selectbox(
            "The outcome is",
            list(_OUTCOMES),
            format_func=lambda name: _OUTCOMES[name][0],
            key="assumed:outcome",
            **KEEP,
        )
        stated = _stated(options[outcome], TWO_GROUPS, _OUTCOMES[outcome][1])
    if outcome in ("sd", "rate") and st.checkbox(
        "Whole clusters are assigned, such as schools or clinics", key="assumed:clusters", **KEEP
    ):
        with st.container(horizontal=True, vertical_alignment="bottom"):
            stated += "".join(_stated(options[name], TWO_GROUPS, usual) for name, usual in _CLUSTERS.items())
    return stated


def name_of(kind: str) -> str:
    stated = (
        _two_groups() if kind == TWO_GROUPS else "".join(_stated(one, kind) for one in KINDS[kind].options)
    )
    return f"assumed:{kind}{stated}"
