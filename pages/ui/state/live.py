"""A study whose thresholds the visitor can move, with no resampling and no redrawing of the whole page.

A threshold is the value that a method's curve must meet, so moving it only reads the same curve again. It
is a number, or "half" for half the curve's first value.
"""

from collections.abc import Callable

import streamlit as st

from pages.ui import layout
from pages.ui.state import address, choices
from pages.ui.state.address import Choice
from sss_core.methods.facts import GoalFacts
from sss_core.methods.table import METHODS
from sss_core.studies.results.result import Result
from sss_core.studies.study import Study

PartState = Callable[[Study], object]
"""A function that returns all that a part of a page shows of a study, to tell whether it must be redrawn."""


def _as_threshold(result: Result, value: float | str) -> float | str:
    """Turn an option's value into the curve's threshold, which for some methods is one minus that value."""
    return 1 - float(value) if METHODS[result.method].complement else value


def thresholds_of(*methods: str) -> PartState:
    """Return the ``PartState`` of a part that depends on these methods' thresholds, or by default on all."""
    return lambda study: [(study[name].threshold, study[name].half) for name in methods or study]


class LiveStudy:
    """A computed study, the visitor's thresholds for it, and the parts of the page that show it.

    For a reopened study, ``saved`` is the choice that identifies its file, and the thresholds belong to that
    file alone. Otherwise they keep their values on every page, and for other data too unless they are in the
    data's units.
    """

    def __init__(self, original: Study, saved: Choice | None = None) -> None:
        self.original, self._saved = original, saved
        self._parts: dict[str, PartState] = {}
        self._cached_study: tuple[dict[str, float | str], Study] = {}, original

    def choice(self, method: str) -> Choice:
        """Return the choice that holds the visitor's threshold for this method."""
        result = self.original[method]
        if self._saved:
            return Choice(f"saved.{result.option}", (self._saved,))
        if isinstance(result.facts, GoalFacts) or result.facts.loss not in (None, "log-loss"):
            # This threshold is in the data's own units, so it must not carry over to other data.
            return Choice(f"{result.option}.{result.facts.loss}", choices.MODELLED)
        return Choice(str(result.option))

    def _checked(self, method: str, value: float | str) -> float | str:
        """Return ``value``, after raising ``ValueError`` if the method cannot take it."""
        result = self.original[method]
        result.with_threshold(_as_threshold(result, value))
        return value

    def _chosen(self, method: str) -> float | str | None:
        """Return the value that the visitor or their link gave for the method, or None for the default."""

        def read(words: list[str]) -> float | str:
            return self._checked(method, "half" if words[-1] == "half" else float(words[-1]))

        return self.choice(method).resolve(None, read)

    @property
    def study(self) -> Study:
        """The study at the visitor's thresholds."""
        thresholds = {
            name: _as_threshold(result, value)
            for name, result in self.original.items()
            if result.option and (value := self._chosen(name)) is not None
        }
        if thresholds != self._cached_study[0]:
            moved = self.original.with_thresholds(thresholds) if thresholds else self.original
            self._cached_study = thresholds, moved
        return self._cached_study[1]

    def part(self, name: str, draw: Callable[[Study], None], shown: PartState) -> None:
        """Draw a part of the page, which is redrawn alone when a move changes what ``shown`` returns."""
        self._parts[name] = shown

        def redraw() -> None:
            with layout.refusals():
                draw(self.study)

        st.fragment(redraw, key=name)()

    def move(self, method: str, value: float | str | None) -> None:
        """Set a method's threshold from a widget's callback, and redraw the parts that it changes.

        None restores the default, and a bad value raises ``ValueError``.
        """
        before = self.study
        self.choice(method).set(None if value is None else self._checked(method, value))
        address.write()
        if changed := [name for name, shown in self._parts.items() if shown(before) != shown(self.study)]:
            st.rerun(changed)
