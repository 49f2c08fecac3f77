"""Widgets that are bound to a ``Choice``.

A choice's value lasts across pages, is kept in the page's address, and can be set by code. Each widget
returns its current value, and passes ``widget_options`` on to Streamlit. A reader turns the words that a link
gives for a choice into its value, or raises ``ValueError``. For a single value, the last word counts.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import streamlit as st

from pages.ui.state import address
from pages.ui.state.address import Choice, Reader, to_query_words
from sss_core.options import Option

_LARGEST_WHOLE = 2**53 - 1
"""The largest whole number that a browser's number box holds exactly."""


def _bind(choice: Choice, value: Any, store: Callable[[Any], None] | None = None) -> dict[str, Any]:
    """Set a widget's value, and return the keywords that make it store the visitor's edits in ``choice``."""
    key = choice.key

    def remember() -> None:
        if choice.key == key:  # They differ if a choice that it depends on changed in the same run.
            (store or choice.set)(st.session_state[key])
        address.count_edit()

    st.session_state[key] = value
    return {"key": key, "on_change": remember}


def read_one_of(options: Iterable[Any], title: Callable[[Any], str] = str) -> Reader:
    """Return a reader that takes one of the options from a link, by its value or by its title."""

    def read(words: list[str]) -> Any:
        for option in options:
            if words[-1:] in (to_query_words(option), [title(option) if option is not None else ""]):
                return option
        raise ValueError(words)

    return read


read_flag = read_one_of([True, False])


def read_text(words: list[str]) -> str | None:
    return words[-1] or None


def read_number(kind: type = float, low: float = -math.inf) -> Reader:
    """Return a reader that takes a number from a link, or None from an empty word.

    It refuses a number that is under ``low``, or too large for a number box.
    """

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
    **widget_options: Any,
) -> Any:
    """Draw a choice of one of the options. With no default, or if ``optional``, the value may be None.

    A value that is no longer among the options gives way to the default. ``store`` is called to set the
    choice, where a change must do more than that.
    """
    offered, optional = list(options), optional or default is None
    allowed = [*offered, None] if optional else offered
    value = choice.resolve(default, read_one_of(allowed, title))
    if value not in allowed:
        choice.forget()
        value = default
    widget_options |= {"index": None} if optional else {}
    return widget(label, offered, format_func=title, **_bind(choice, value, store), **widget_options)


def select_or_type(choice: Choice, label: str, titles: Mapping[Any, str], **widget_options: Any) -> Any:
    """Draw a list of the keys of ``titles``, into which the visitor may also type a value of their own."""
    options_by_text = {str(option): option for option in titles}
    value = choice.resolve(None, lambda words: options_by_text.get(words[-1], read_text(words)))
    return st.selectbox(
        label,
        list(titles) if value is None else list(dict.fromkeys([*titles, value])),
        None,
        lambda option: titles.get(option, str(option)),
        accept_new_options=True,
        **_bind(choice, value),
        **widget_options,
    )


def valid_items(
    choice: Choice, options: Sequence[str], default: Sequence[str], typed: Callable[[str], bool] | None = None
) -> list[str]:
    """Return the items of a multiple choice without drawing it, and drop those that are no longer valid.

    An item is valid if it is among ``options``, or if it was typed and ``typed`` accepts it.
    """

    def is_valid(item: str) -> bool:
        return item in options or (typed is not None and typed(item))

    def read(words: list[str]) -> list[str]:
        if not all(is_valid(word) for word in words if word):
            raise ValueError(words)
        return list(dict.fromkeys(filter(None, words)))

    value = choice.resolve(list(default), read)
    if (kept := list(filter(is_valid, value))) != value:
        choice.set(kept)
    return kept


def multiselect(
    choice: Choice,
    label: str,
    options: Sequence[str],
    default: Sequence[str] = (),
    *,
    title: Callable[[Any], str] = str,
    typed: Callable[[str], bool] | None = None,
    **widget_options: Any,
) -> list[str]:
    """Draw a choice of any number of the options, and of typed items that ``typed`` accepts."""
    value = valid_items(choice, options, default, typed)
    return st.multiselect(
        label,
        list(dict.fromkeys([*options, *value])),
        format_func=title,
        accept_new_options=typed is not None,
        **_bind(choice, value),
        **widget_options,
    )


def number(
    choice: Choice,
    label: str,
    default: Any = None,
    *,
    kind: type = float,
    low: Any = None,
    **widget_options: Any,
) -> Any:
    """Draw a box for a number. Its value is None if the box is empty."""
    value = choice.resolve(default, read_number(kind, -math.inf if low is None else low))
    widget_options = ({"step": 1} if kind is int else {"step": 0.01, "format": "%g"}) | widget_options
    return st.number_input(label, low, value=None, **_bind(choice, value), **widget_options)


def tick(choice: Choice, label: str, default: bool = False, **widget_options: Any) -> bool:
    """Draw a checkbox."""
    return st.checkbox(label, **_bind(choice, choice.resolve(default, read_flag)), **widget_options)


def line(choice: Choice, label: str, **widget_options: Any) -> str:
    """Draw a box for one line of text."""
    return st.text_input(label, **_bind(choice, choice.resolve(None, read_text) or ""), **widget_options)


def option_input(
    option: Option,
    choice: Choice | None = None,
    *,
    titles: Mapping[str, str] | None = None,
    placeholder: str = "automatic",
) -> Any:
    """Draw the widget that suits an option's type, and return its value, or None while that is the default.

    ``titles`` gives the values of a text option and their labels, in place of the option's own words. The
    value is not checked here: the core does that, and words the error.
    """
    choice, label, default = choice or Choice(option.name), option.label, option.default
    widget_options: dict[str, Any] = {
        "placeholder": placeholder if default is None else to_query_words(default)[0],
        "help": option.help,
    }
    value: Any
    if option.kind is bool:
        value = tick(choice, label, bool(default), help=option.help)
    elif option.kind is str:
        names = titles or {word: word for word in option.words}
        first = next(iter(names)) if titles or default else None
        value = select(choice, label, names, first, title=names.__getitem__, **widget_options)
    elif option.kind is int:
        value = number(choice, label, default, kind=int, **widget_options)
    else:
        # The step is a power of ten, between about a thirtieth and a third of the default.
        step = 10 ** math.floor(math.log10(default) - 0.5) if default else 0.01
        value = number(
            choice, label, None if default is None else float(default), step=float(step), **widget_options
        )
    return None if value == default else value


def option_inputs(options: Iterable[Option]) -> dict[str, Any]:
    """Draw a widget for each option, and return the values that the visitor changed, by name."""
    values = {option.name: option_input(option) for option in options}
    return {name: value for name, value in values.items() if value is not None}
