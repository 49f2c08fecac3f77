"""Widgets whose values are choices: they last across pages, stand in the address, and code can set them."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import streamlit as st

from pages.ui.state import address
from pages.ui.state.address import Choice, Reader, spell
from sss_core.options import Option

_LARGEST_WHOLE = 2**53 - 1
"""That a browser's number box holds."""


def _bound(choice: Choice, value: Any, store: Callable[[Any], None] | None = None) -> dict[str, Any]:
    key = choice.key

    def remember() -> None:
        if choice.key == key:  # Or else a choice above it changed in the same run.
            (store or choice.set)(st.session_state[key])
        address.count_edit()

    st.session_state[key] = value
    return {"key": key, "on_change": remember}


def among(options: Iterable[Any], title: Callable[[Any], str] = str) -> Reader:
    """A link may name an option by its title too."""

    def read(words: list[str]) -> Any:
        for one in options:
            if words[-1:] in (spell(one), [title(one) if one is not None else ""]):
                return one
        raise ValueError(words)

    return read


read_flag = among([True, False])


def read_text(words: list[str]) -> str | None:
    return words[-1] or None


def read_number(kind: type = float, low: float = -math.inf) -> Reader:
    def read(words: list[str]) -> Any:
        value = kind(words[-1]) if words[-1] else None
        if value is not None and not (low <= value and abs(value) <= _LARGEST_WHOLE):
            raise ValueError(words)
        return value

    return read


def select(
    choice: Choice,
    label: str,
    options: Iterable[Any],
    default: Any,
    *,
    title: Callable[[Any], str] = str,
    optional: bool = False,
    widget: Callable[..., Any] = st.selectbox,
    store: Callable[[Any], None] | None = None,
    **look: Any,
) -> Any:
    """One of the options. With no default, or if ``optional``, it may be none.

    ``store`` sets the choice, where a change must do more than that.
    """
    offered, optional = list(options), optional or default is None
    allowed = [*offered, None] if optional else offered
    value = choice.offer(default, among(allowed, title))
    if value not in allowed:
        choice.forget()
        value = default
    look |= {"index": None} if optional else {}
    return widget(label, offered, format_func=title, **_bound(choice, value, store), **look)


def select_or_type(choice: Choice, label: str, titles: Mapping[Any, str], **look: Any) -> Any:
    known = {str(one): one for one in titles}
    value = choice.offer(None, lambda words: known.get(words[-1], read_text(words)))
    return st.selectbox(
        label,
        list(titles) if value is None else list(dict.fromkeys([*titles, value])),
        None,
        lambda one: titles.get(one, str(one)),
        accept_new_options=True,
        **_bound(choice, value),
        **look,
    )


def held(
    choice: Choice, options: Sequence[str], default: Sequence[str], typed: Callable[[str], bool] | None = None
) -> list[str]:
    """Each lasts for as long as it is on offer, or for as long as ``typed`` lets a typed one stand."""

    def stands(one: str) -> bool:
        return one in options or (typed is not None and typed(one))

    def read(words: list[str]) -> list[str]:
        if not all(stands(word) for word in words if word):
            raise ValueError(words)
        return list(dict.fromkeys(filter(None, words)))

    value = choice.offer(list(default), read)
    if (kept := list(filter(stands, value))) != value:
        choice.set(kept)
    return kept


def several(
    choice: Choice,
    label: str,
    options: Sequence[str],
    default: Sequence[str] = (),
    *,
    title: Callable[[Any], str] = str,
    typed: Callable[[str], bool] | None = None,
    **look: Any,
) -> list[str]:
    value = held(choice, options, default, typed)
    return st.multiselect(
        label,
        list(dict.fromkeys([*options, *value])),
        format_func=title,
        accept_new_options=typed is not None,
        **_bound(choice, value),
        **look,
    )


def number(
    choice: Choice, label: str, default: Any = None, *, kind: type = float, low: Any = None, **look: Any
) -> Any:
    """None if the box was emptied."""
    value = choice.offer(default, read_number(kind, -math.inf if low is None else low))
    look = ({"step": 1} if kind is int else {"step": 0.01, "format": "%g"}) | look
    return st.number_input(label, low, value=None, **_bound(choice, value), **look)


def tick(choice: Choice, label: str, default: bool = False, **look: Any) -> bool:
    return st.checkbox(label, **_bound(choice, choice.offer(default, read_flag)), **look)


def line(choice: Choice, label: str, **look: Any) -> str:
    return st.text_input(label, **_bound(choice, choice.offer(None, read_text) or ""), **look)


def option_input(
    option: Option,
    choice: Choice | None = None,
    *,
    titles: Mapping[str, str] | None = None,
    placeholder: str = "automatic",
) -> Any:
    """The value, or None while it is the default. The core checks it, and words the refusal."""
    choice, label, default = choice or Choice(option.name), option.label, option.default
    look: dict[str, Any] = {
        "placeholder": placeholder if default is None else spell(default)[0],
        "help": option.help,
    }
    value: Any
    if option.kind is bool:
        value = tick(choice, label, bool(default), help=option.help)
    elif option.kind is str:
        names = titles or {word: word for word in option.words}
        first = next(iter(names)) if titles or default else None
        value = select(choice, label, names, first, title=names.__getitem__, **look)
    elif option.kind is int:
        value = number(choice, label, default, kind=int, **look)
    else:
        step = 10 ** math.floor(math.log10(default) - 0.5) if default else 0.01
        value = number(choice, label, None if default is None else float(default), step=float(step), **look)
    return None if value == default else value


def option_inputs(options: Iterable[Option]) -> dict[str, Any]:
    """Those that the visitor changed, by name."""
    values = {option.name: option_input(option) for option in options}
    return {name: value for name, value in values.items() if value is not None}
