"""The visitor's choices, kept in the session and in the address, which outlives it.

A choice may stand ``under`` others, as the features do under the target. It then has a value for each of
their values, so nothing that was chosen for one table reaches another, whether from a widget or from a link.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import streamlit as st
from streamlit.runtime.scriptrunner import get_script_run_ctx

Query = dict[str, list[str]]
Reader = Callable[[list[str]], Any]
"""From a link's words to the value. It raises ``ValueError`` for those that are none of its own."""


def spell(value: Any) -> list[str]:
    if isinstance(value, list):
        return [word for one in value for word in spell(one)] or [""]
    if isinstance(value, bool):
        return ["yes" if value else "no"]
    if isinstance(value, float):
        return [f"{value:.15g}"]
    return ["" if value is None else str(value)]


@dataclass(frozen=True)
class Choice:
    name: str
    """In the address. Links depend on it, so it does not change."""
    under: tuple["Choice", ...] = ()

    @cached_property
    def above(self) -> tuple["Choice", ...]:
        return tuple({one.name: one for near in self.under for one in (*near.above, near)}.values())

    @property
    def key(self) -> str:
        """Of its widget."""
        return _book().key(self)

    @property
    def value(self) -> Any:
        return _book().value(self)

    @property
    def is_chosen(self) -> bool:
        return self.key in _book().chosen

    def set(self, value: Any) -> None:
        book = _book()
        book.chosen[book.key(self)], book.known[self.name] = value, self

    def forget(self) -> None:
        _book().chosen.pop(self.key, None)

    def offer(self, default: Any, read: Reader) -> Any:
        """The value that was chosen, or else the link's, or else the default."""
        book = _book()
        key = book.key(self)
        if book.awaits(self):
            try:
                book.chosen[key] = read(book.link[self.name])
            except ValueError:
                book.refuse(self.name, book.link[self.name])
        book.defaults[key], book.known[self.name] = default, self
        return book.chosen.get(key, default)


@dataclass
class _Book:
    link: Query
    """What the visitor arrived with."""
    chosen: dict[str, Any] = field(default_factory=dict)
    defaults: dict[str, Any] = field(default_factory=dict)
    known: dict[str, Choice] = field(default_factory=dict)
    edits: int = 0
    before: tuple[int, dict[str, Any]] | None = None
    """The number of an edit, and what was chosen before it."""
    anchor: Choice | None = None
    """While this is not as the link has it, no more of the link is read."""
    refuse: Callable[[str, list[str]], None] = lambda name, words: None

    def _keys(self, choice: Choice) -> dict[str, str]:
        keys: dict[str, str] = {}
        for one in (*choice.above, choice):
            values = (self._held(keys[higher.name]) for higher in one.above)
            keys[one.name] = "|".join([one.name, *("" if value is None else repr(value) for value in values)])
        return keys

    def _held(self, key: str) -> Any:
        return self.chosen.get(key, self.defaults.get(key))

    def key(self, choice: Choice) -> str:
        return self._keys(choice)[choice.name]

    def value(self, choice: Choice) -> Any:
        return self._held(self.key(choice))

    def _is_as_linked(self, choice: Choice) -> bool:
        key = self.key(choice)
        if key not in self.chosen and key not in self.defaults:
            return True  # No page has asked for it under these choices.
        return spell(self._held(key)) == self.link.get(choice.name, spell(self.defaults.get(key)))

    def awaits(self, choice: Choice) -> bool:
        """Whether the link has a value for it that has not been read."""
        if choice.name not in self.link or (key := self.key(choice)) in self.chosen or key in self.defaults:
            return False
        return all(map(self._is_as_linked, filter(None, (*choice.above, self.anchor))))

    def query(self) -> Query:
        above = {one.name: one for choice in self.known.values() for one in choice.above}
        # What no page has read yet may stand under any of them.
        unread = self.link if all(map(self._is_as_linked, above.values())) else {}
        query = {}
        for name, choice in self.known.items():
            if self.awaits(choice):
                query[name] = self.link[name]
            elif (key := self.key(choice)) in self.chosen and self.chosen[key] != self.defaults.get(key):
                query[name] = spell(self.chosen[key])
        return query | {name: words for name, words in unread.items() if name not in self.known}


def _book() -> _Book:
    return st.session_state["choices"]


def _shown() -> Query:
    return {name: st.query_params.get_all(name) for name in st.query_params}


def follow(link: Mapping[str, Any]) -> None:
    """Start again from these choices, by their names."""
    st.session_state["choices"] = _Book({name: spell(value) for name, value in link.items()})


def anchor_link(choice: Choice) -> None:
    """From now on, what no page has read of the link holds only while ``choice`` is as the link has it."""
    if choice.name in _book().link:
        _book().anchor = choice


def arrive(refuse: Callable[[str, list[str]], None]) -> None:
    """Read the address, in a new session or after the browser's Back. ``refuse`` hears of what is bad."""
    is_back = getattr(get_script_run_ctx(), "is_history_navigation", False)
    if "choices" not in st.session_state or is_back:
        follow(_shown())
    _book().refuse = refuse


def query() -> Query:
    return _book().query()


def write() -> None:
    if (wanted := query()) != _shown():
        st.query_params.from_dict(wanted)


def keep_way_back() -> None:
    """Call this before a button changes some choices, so that ``go_back`` can restore them."""
    book = _book()
    book.before = book.edits + 1, dict(book.chosen)


def can_go_back() -> bool:
    """Whether the visitor's last edit was such a button."""
    book = _book()
    return book.before is not None and book.before[0] == book.edits


def go_back() -> None:
    book = _book()
    if book.before:
        book.chosen, book.before = book.before[1], None
        count_edit()


def count_edit() -> None:
    _book().edits += 1


def edits() -> int:
    """How many controls the visitor has changed since arriving."""
    return _book().edits
