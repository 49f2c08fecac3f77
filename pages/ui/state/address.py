"""Keep the visitor's choices in the session, and in the page's address (its URL), which outlives that.

A choice may depend on others, which are listed in its ``depends_on``, as the features depend on the target.
It then has a separate value for each combination of their values. So nothing that was chosen for one table
reaches another, whether from a widget or from a link. The link is the query that the visitor arrived with.
Each of its values is read only when a page first asks for that choice, and until then is "unread".
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import streamlit as st
from streamlit.runtime.scriptrunner import get_script_run_ctx

Query = dict[str, list[str]]
"""An address's query: the words that are given for each name."""
Reader = Callable[[list[str]], Any]
"""A function that turns a link's words into a choice's value, and raises ``ValueError`` for bad words."""


def to_query_words(value: Any) -> list[str]:
    """Return the words that stand for a value in an address."""
    if isinstance(value, list):
        return [word for item in value for word in to_query_words(item)] or [""]
    if isinstance(value, bool):
        return ["yes" if value else "no"]
    if isinstance(value, float):
        return [f"{value:.15g}"]
    return ["" if value is None else str(value)]


@dataclass(frozen=True)
class Choice:
    """A handle on one thing that the visitor can choose. The value itself is kept in the session."""

    name: str
    """The choice's name in the address. Links depend on it, so it must not change."""
    depends_on: tuple["Choice", ...] = ()
    """The choices that this one directly depends on."""

    @cached_property
    def ancestors(self) -> tuple["Choice", ...]:
        """All the choices that this one depends on, directly or not, each after those that it depends on."""
        lineage = (ancestor for parent in self.depends_on for ancestor in (*parent.ancestors, parent))
        return tuple({ancestor.name: ancestor for ancestor in lineage}.values())

    @property
    def key(self) -> str:
        """The key of its widget and its value: its name, and the values of the choices it depends on."""
        return _store().key(self)

    @property
    def value(self) -> Any:
        """The value that was chosen, or else the default last offered, or else None. No link is read."""
        return _store().value(self)

    @property
    def is_chosen(self) -> bool:
        """Whether the visitor, a link or the code has set a value."""
        return self.key in _store().chosen

    def set(self, value: Any) -> None:
        store = _store()
        store.chosen[store.key(self)], store.by_name[self.name] = value, self

    def forget(self) -> None:
        """Drop the value that was chosen, so that the default applies."""
        _store().chosen.pop(self.key, None)

    def resolve(self, default: Any, read: Reader) -> Any:
        """Record the default, and return the chosen value, or else the link's, or else the default.

        The link's value counts only while ``_ChoiceStore.awaits`` it. One that ``read`` refuses is reported
        to the visitor.
        """
        store = _store()
        key = store.key(self)
        if store.awaits(self):
            try:
                store.chosen[key] = read(store.link[self.name])
            except ValueError:
                store.refuse(self.name, store.link[self.name])
        store.defaults[key], store.by_name[self.name] = default, self
        return store.chosen.get(key, default)


@dataclass
class _ChoiceStore:
    """One session's choices. ``chosen`` and ``defaults`` are indexed by ``Choice.key``."""

    link: Query
    """The query that the visitor arrived with."""
    chosen: dict[str, Any] = field(default_factory=dict)
    defaults: dict[str, Any] = field(default_factory=dict)
    by_name: dict[str, Choice] = field(default_factory=dict)
    """Every choice that has been offered or set so far."""
    edits: int = 0
    """The number of edits that the visitor has made."""
    before: tuple[int, dict[str, Any]] | None = None
    """The number of the last edit that can be undone, and the values that were chosen before it."""
    anchor: Choice | None = None
    """A choice that must have the link's value for any more of the link to be read."""
    refuse: Callable[[str, list[str]], None] = lambda name, words: None
    """The function that is told the name and the words of a value in the link that cannot be read."""

    def _keys(self, choice: Choice) -> dict[str, str]:
        """Return the keys of a choice and of all those that it depends on, by name."""
        keys: dict[str, str] = {}
        for member in (*choice.ancestors, choice):
            values = (self._value_at(keys[ancestor.name]) for ancestor in member.ancestors)
            keys[member.name] = "|".join(
                [member.name, *("" if value is None else repr(value) for value in values)]
            )
        return keys

    def _value_at(self, key: str) -> Any:
        return self.chosen.get(key, self.defaults.get(key))

    def key(self, choice: Choice) -> str:
        return self._keys(choice)[choice.name]

    def value(self, choice: Choice) -> Any:
        return self._value_at(self.key(choice))

    def _is_as_linked(self, choice: Choice) -> bool:
        """Return whether the choice has the link's value, or its default if the link gives none."""
        key = self.key(choice)
        if key not in self.chosen and key not in self.defaults:
            return True  # No page has asked for it under these choices.
        return to_query_words(self._value_at(key)) == self.link.get(
            choice.name, to_query_words(self.defaults.get(key))
        )

    def awaits(self, choice: Choice) -> bool:
        """Return whether the link has an unread value for the choice that still applies.

        It applies while the anchor, and every choice that this one depends on, is as the link has it.
        """
        if choice.name not in self.link or (key := self.key(choice)) in self.chosen or key in self.defaults:
            return False
        return all(map(self._is_as_linked, filter(None, (*choice.ancestors, self.anchor))))

    def query(self) -> Query:
        """Return the query for the current view: the choices that are not defaults, and the unread link."""
        above = {ancestor.name: ancestor for choice in self.by_name.values() for ancestor in choice.ancestors}
        # The unread part of the link may depend on any of these, so it is dropped once one changes.
        unread = self.link if all(map(self._is_as_linked, above.values())) else {}
        query = {}
        for name, choice in self.by_name.items():
            if self.awaits(choice):
                query[name] = self.link[name]
            elif (key := self.key(choice)) in self.chosen and self.chosen[key] != self.defaults.get(key):
                query[name] = to_query_words(self.chosen[key])
        return query | {name: words for name, words in unread.items() if name not in self.by_name}


def _store() -> _ChoiceStore:
    return st.session_state["choices"]


def _query_in_browser() -> Query:
    return {name: st.query_params.get_all(name) for name in st.query_params}


def follow(link: Mapping[str, Any]) -> None:
    """Discard every choice, and start again as if the visitor had arrived with this link."""
    st.session_state["choices"] = _ChoiceStore({name: to_query_words(value) for name, value in link.items()})


def anchor_link(choice: Choice) -> None:
    """Make the unread part of the link apply only while ``choice`` has the link's value, if it gives one."""
    if choice.name in _store().link:
        _store().anchor = choice


def arrive(refuse: Callable[[str, list[str]], None]) -> None:
    """Read the address, in a new session or after the browser's Back button.

    ``refuse`` is later called with the name and the words of each value in it that cannot be read.
    """
    is_back = getattr(get_script_run_ctx(), "is_history_navigation", False)
    if "choices" not in st.session_state or is_back:
        follow(_query_in_browser())
    _store().refuse = refuse


def query() -> Query:
    """Return the query that reproduces the current view."""
    return _store().query()


def write() -> None:
    """Put the current choices into the browser's address, if it does not have them already."""
    if (wanted := query()) != _query_in_browser():
        st.query_params.from_dict(wanted)


def keep_way_back() -> None:
    """Save the choices before a button changes some of them, so that ``go_back`` can restore them."""
    store = _store()
    store.before = store.edits + 1, dict(store.chosen)


def can_go_back() -> bool:
    """Return whether the visitor's last edit was one for which ``keep_way_back`` saved the choices."""
    store = _store()
    return store.before is not None and store.before[0] == store.edits


def go_back() -> None:
    """Restore the choices that ``keep_way_back`` saved."""
    store = _store()
    if store.before:
        store.chosen, store.before = store.before[1], None
        count_edit()


def count_edit() -> None:
    _store().edits += 1


def edits() -> int:
    """Return the number of edits that the visitor has made since arriving."""
    return _store().edits
