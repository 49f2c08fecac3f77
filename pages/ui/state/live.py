"""A study whose thresholds move without resampling. A move redraws only the parts that it changes."""

from collections.abc import Callable

import streamlit as st

from pages.ui import layout
from pages.ui.state import address, choices
from pages.ui.state.address import Choice
from sss_core.methods.facts import GoalFacts
from sss_core.methods.table import METHODS
from sss_core.studies.results.result import Result
from sss_core.studies.study import Study

Shown = Callable[[Study], object]
"""All that a part shows of a study, so that two can be compared."""


def _level(result: Result, value: float | str) -> float | str:
    return 1 - float(value) if METHODS[result.method].complement else value


def thresholds_of(*methods: str) -> Shown:
    """Of every method, if none is named."""
    return lambda study: [(study[name].threshold, study[name].half) for name in methods or study]


class LiveStudy:
    def __init__(self, original: Study, saved: Choice | None = None) -> None:
        """A saved study's thresholds stand under ``saved``. The others keep their values on every page."""
        self.original, self._saved = original, saved
        self._parts: dict[str, Shown] = {}
        self._moved: tuple[dict[str, float | str], Study] = {}, original

    def choice(self, method: str) -> Choice:
        result = self.original[method]
        if self._saved:
            return Choice(f"saved.{result.option}", (self._saved,))
        if isinstance(result.facts, GoalFacts) or result.facts.loss not in (None, "log-loss"):
            # In the data's own units, it must not carry over to other data.
            return Choice(f"{result.option}.{result.facts.loss}", choices.MODELLED)
        return Choice(str(result.option))

    def _checked(self, method: str, value: float | str) -> float | str:
        result = self.original[method]
        result.with_threshold(_level(result, value))
        return value

    def _chosen(self, method: str) -> float | str | None:
        def read(words: list[str]) -> float | str:
            return self._checked(method, "half" if words[-1] == "half" else float(words[-1]))

        return self.choice(method).offer(None, read)

    @property
    def study(self) -> Study:
        """At the visitor's thresholds."""
        levels = {
            name: _level(result, value)
            for name, result in self.original.items()
            if result.option and (value := self._chosen(name)) is not None
        }
        if levels != self._moved[0]:
            self._moved = levels, self.original.with_thresholds(levels) if levels else self.original
        return self._moved[1]

    def part(self, name: str, draw: Callable[[Study], None], shown: Shown) -> None:
        self._parts[name] = shown

        def redraw() -> None:
            with layout.refusals():
                draw(self.study)

        st.fragment(redraw, key=name)()

    def move(self, method: str, value: float | str | None) -> None:
        """For a widget's callback. None is the default, and a bad value raises ``ValueError``."""
        before = self.study
        self.choice(method).set(None if value is None else self._checked(method, value))
        address.write()
        if changed := [name for name, shown in self._parts.items() if shown(before) != shown(self.study)]:
            st.rerun(changed)
