"""What the library decided or noticed on the way to an answer."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Note:
    """A stable ``code`` for programs and a ``message`` for people. A warning can change the answer."""

    code: str
    message: str
    level: Literal["info", "warning"] = "info"


def warning(code: str, message: str) -> Note:
    return Note(code, message, "warning")


def count(number: int, noun: str) -> str:
    """``1 row``, ``1,200 rows``."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
