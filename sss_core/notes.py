"""What the library decided or noticed on the way to an answer."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

Level = Literal["info", "warning"]


@dataclass(frozen=True)
class Note:
    """A stable ``code`` for programs and a ``message`` for people. A warning can change the answer."""

    code: str
    message: str
    level: Level = "info"
    fix: dict[str, Any] | None = field(default=None, hash=False)
    """Keywords of ``analyze`` that mend it. Each takes the place of the study's own."""
    undo: dict[str, Any] | None = field(default=None, hash=False)
    """Where the note tells of something that was done, the keywords that take it back."""
    columns: Mapping[str, str] | None = field(default=None, compare=False, repr=False)
    """Where the note is about the cells of some columns, what it found in each. This is never saved."""
    subject: str | None = None
    """Where a question may be asked of several columns in turn, the one that it is asked of."""

    def to_dict(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("code", "message", "level", "fix", "undo", "subject")}


def warning(code: str, message: str) -> Note:
    return Note(code, message, "warning")


def count(number: int, noun: str) -> str:
    """``1 row``, ``1,200 rows``."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def number(value: float) -> str:
    """To three digits, or whole."""
    return f"{value:,.0f}" if abs(value) >= 999.5 else f"{value + 0.0:.3g}"


def percent(share: float) -> str:
    """To three digits, counted from the nearer of 0% and 100%."""
    near = min(share, 1 - share)
    digits = 2 - math.floor(math.log10(100 * near)) if 0 < near < 0.01 else 2 if near < 0.1 else 1
    return f"{round(100 * share, digits):g}%"


def columns_words(names: Collection[str]) -> str:
    """One or two columns by their names, and more by their number."""
    return " and ".join(f"'{name}'" for name in names) if len(names) <= 2 else count(len(names), "column")
