"""A widget for any option, derived from its declaration."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import streamlit as st

from sss_core.options import Option

KEEP: dict[str, Any] = {"persist_state": "session"}


def choices() -> dict[str, Any]:
    """The values of the ``settable`` widgets, by key."""
    return st.session_state.setdefault("choices", {})


def settable(key: str, default: Any) -> dict[str, Any]:
    """Keywords for a widget that code can set too, through ``choices``.

    ``KEEP`` will not do: it loses a value that code set in the last run before a change of page.
    """

    def remember() -> None:
        choices()[key] = st.session_state[key]

    st.session_state[key] = choices().get(key, default)
    return {"key": key, "on_change": remember}


def option_input(
    option: Option,
    key: str | None = None,
    *,
    titles: Mapping[str, str] | None = None,
    placeholder: str = "automatic",
) -> Any:
    """The value, or None while it is the default. The core checks it, and words the refusal."""
    shared = {"key": key or option.name, "help": option.help, **KEEP}
    value: Any
    if option.kind is bool:
        value = st.checkbox(option.label, bool(option.default), **shared)
    elif option.kind is str:
        names = titles or {word: word for word in option.words}
        first = 0 if titles or option.default else None
        own = settable(key or option.name, None if first is None else next(iter(names)))
        value = st.selectbox(
            option.label,
            list(names),
            first,
            names.__getitem__,
            placeholder=placeholder,
            help=option.help,
            **own,
        )
    elif option.kind is int:
        own = settable(key or option.name, option.default)
        value = st.number_input(
            option.label, value=None, step=1, placeholder=placeholder, help=option.help, **own
        )
    else:
        step = 10 ** math.floor(math.log10(option.default) - 0.5) if option.default else 0.01
        value = st.number_input(
            option.label,
            value=option.default,
            step=float(step),
            format="%g",
            placeholder=placeholder,
            **shared,
        )
    return None if value == option.default else value


def option_inputs(options: Iterable[Option], prefix: str = "") -> dict[str, Any]:
    """Those that the visitor changed, by name."""
    values = {option.name: option_input(option, prefix + option.name) for option in options}
    return {name: value for name, value in values.items() if value is not None}
