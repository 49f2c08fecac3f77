"""What a check declares."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from sss_core.notes import Level, Note

Findings = Iterator[dict[str, Any]]
"""For each finding, the values that a check's wording needs, any ``fix`` or ``subject``, and ``is_weak``
where the evidence is too slight to hold a verdict back. Nothing where all is well."""

_SLIGHT = "The evidence is slight, so the verdict does not wait for an answer."


@dataclass(frozen=True)
class Check:
    code: str
    subject: type
    """What ``find`` looks at."""
    find: Callable[[Any], Findings]
    when: str
    """Its line in ``sss checks``."""
    wording: str
    level: Level = "warning"
    unless: tuple[str, ...] = ()
    """Earlier checks that, once raised, leave this one nothing to add."""
    is_question: bool = False
    """Whether a finding would make the answer wrong. The check then asks, and holds the verdict back."""
    denial: str = "No, it is not so"
    """A trap's words for the answer "no"."""

    def notes(self, subject: object) -> list[Note]:
        return [self._note(finding) for finding in self.find(subject)]

    def _note(self, finding: dict[str, Any]) -> Note:
        message = self.wording.format(**finding)
        if finding.get("is_weak"):
            return Note(self.code, f"{message} {_SLIGHT}", "info", finding.get("fix"))
        return Note(self.code, message, self.level, finding.get("fix"), subject=finding.get("subject"))
