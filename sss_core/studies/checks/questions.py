"""The notes that hold a verdict back, and the user's answer "no, it is not so"."""

import re
from collections.abc import Iterable, Sequence

from sss_core.errors import unknown
from sss_core.notes import Note
from sss_core.studies.checks.question_checks import QUESTION_CHECKS

DISMISSED = "dismissed"
"""The code of the note that takes the place of a question which the user answered with no."""
DENIALS = {trap.code: trap.denial for trap in QUESTION_CHECKS} | {"event": "No, that is the event"}
"""The words for "no", by the code of each question. The event is in question where its level was guessed."""
OF_THE_ROWS = frozenset({"clustered-rows", "hidden-clusters", "serial-rows", "unnamed-weights"})
"""The questions whose answers hold whichever column is the target."""

_END_OF_SENTENCE = re.compile(r"(?<=[a-z)'%\d]\.) (?=[A-Z])(?=(?:[^']*'[^']*')*[^']*$)")


def is_question(note: Note) -> bool:
    return note.level == "warning" and note.code in DENIALS


is_trap = is_question
"""Its name in the second release."""


def label_of(note: Note) -> str:
    """What to call a warning before its message."""
    return "Question" if is_question(note) else "Warning"


def dismissal_of(note: Note) -> str:
    """The entry of ``dismiss`` that answers this question and no other."""
    return note.code if note.subject is None else f"{note.code}:{note.subject}"


def is_dismissal(entry: str) -> bool:
    """Whether it is a question's code, or that of a leak with a column, as in ``leak:total``."""
    return entry in DENIALS or entry.startswith("leak:")


def check_dismissals(codes: Iterable[str]) -> None:
    for code in codes:
        if not is_dismissal(code):
            raise unknown("question to dismiss with the code", code, DENIALS)


def first_sentence(note: Note) -> str:
    """A message without its remedy. Of a question, that is the question and its evidence."""
    if note.code == "event":
        return "Is another level of the target the event? Which one it is was guessed: name it."
    return _END_OF_SENTENCE.split(note.message, maxsplit=1)[0]


def remedy_of(note: Note) -> str:
    """What a message says after the question and its evidence."""
    return note.message.removeprefix(first_sentence(note)).strip()


def answered(notes: Iterable[Note], dismiss: Sequence[str]) -> list[Note]:
    """The notes, with a record of the answer in the place of each question that is dismissed."""
    kept = []
    for note in notes:
        own = {note.code, dismissal_of(note)}
        if is_question(note) and own & set(dismiss):
            message = f'{first_sentence(note)} The answer given was "{DENIALS[note.code]}" ({note.code}).'
            undo = {"dismiss": [code for code in dismiss if code not in own]}
            kept.append(Note(DISMISSED, message, undo=undo))
        elif note.code not in dismiss or note.code == "event":  # Its plain note only says what is predicted.
            kept.append(note)
    return kept
