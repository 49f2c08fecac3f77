"""What a check declares."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Literal

from sss_core.notes import Note

Found = Iterator[dict[str, Any]]
"""For each finding, the values that a check's wording needs, and any ``fix``. Nothing where all is well."""


@dataclass(frozen=True)
class Check:
    code: str
    subject: type
    """What ``find`` looks at."""
    find: Callable[[Any], Found]
    when: str
    """Its line in ``sss checks``."""
    wording: str
    level: Literal["info", "warning"] = "warning"
    unless: tuple[str, ...] = ()
    """Earlier checks that, once raised, leave this one nothing to add."""
    is_trap: bool = False
    """Whether a finding makes the answer wrong. The verdict's text then holds its first sentence."""

    def notes(self, subject: object) -> list[Note]:
        return [
            Note(self.code, self.wording.format(**found), self.level, found.get("fix"))
            for found in self.find(subject)
        ]
