"""The declaration of a check: what it looks at, how it finds a fault, and how it words the note."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from sss_core.notes import Level, Note

Findings = Iterator[dict[str, Any]]
"""What a finder yields: one dict for each fault that it finds, and nothing where all is well.

A dict holds the values that the check's wording needs. It may also hold ``fix`` (the keywords of ``analyze``
that mend the fault), ``subject`` (the column that the note is about) and ``is_weak`` (true where the evidence
is slight, so that the note only informs).
"""

_SLIGHT = "The evidence is slight, so the verdict does not wait for an answer."


@dataclass(frozen=True)
class Check:
    """One check of a pilot or of its results, which leaves a note for each fault that it finds."""

    code: str
    """The stable name that the check's notes carry."""
    subject: type
    """The type of object that ``find`` takes."""
    find: Callable[[Any], Findings]
    when: str
    """The sentence in ``sss checks`` that says when the check is raised."""
    wording: str
    """The note's message, as a format string that is filled from a finding."""
    level: Level = "warning"
    unless: tuple[str, ...] = ()
    """The codes of earlier checks that, once raised as warnings, leave this one nothing to add."""
    is_question: bool = False
    """Whether a finding would make the study's answer wrong, so that the user must reply before acting."""
    denial: str = "No, it is not so"
    """The words with which the user answers "no" to a question check."""

    def notes(self, subject: object) -> list[Note]:
        """Run the check on ``subject``, and return a note for each finding."""
        return [self._note(finding) for finding in self.find(subject)]

    def _note(self, finding: dict[str, Any]) -> Note:
        """Word one finding. A weak finding gives a note of level "info", with no subject."""
        message = self.wording.format(**finding)
        if finding.get("is_weak"):
            return Note(self.code, f"{message} {_SLIGHT}", "info", finding.get("fix"))
        return Note(self.code, message, self.level, finding.get("fix"), subject=finding.get("subject"))
