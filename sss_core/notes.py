"""What the library decided or noticed on the way to an answer."""

from dataclasses import dataclass, field
from typing import Any, Literal


@dataclass(frozen=True)
class Note:
    """A stable ``code`` for programs and a ``message`` for people. A warning can change the answer."""

    code: str
    message: str
    level: Literal["info", "warning"] = "info"
    fix: dict[str, Any] | None = field(default=None, hash=False)
    """Keywords of ``analyze`` that mend it. Each takes the place of the study's own."""


def warning(code: str, message: str) -> Note:
    return Note(code, message, "warning")


def count(number: int, noun: str) -> str:
    """``1 row``, ``1,200 rows``."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
