"""Recognise, word and dismiss the notes that are questions.

A question is a warning of something that would make the study's answer (the verdict) wrong, but that the data
alone cannot prove. The verdict is not to be acted on until the user answers "yes" by applying the note's
``fix``, which changes the settings, or "no" by giving its code in ``dismiss``.
"""

import re
from collections.abc import Iterable, Sequence

from sss_core.errors import unknown_name_error
from sss_core.notes import Note
from sss_core.studies.checks.question_checks import QUESTION_CHECKS

DISMISSED = "dismissed"
"""The code of the note that takes the place of a question which the user answered with no."""
DENIALS = {check.code: check.denial for check in QUESTION_CHECKS} | {"event": "No, that is the event"}
"""The words for "no", by the code of each question.

"event" is asked where the level of the target that counts as the event had to be guessed.
"""
QUESTIONS_ABOUT_ROWS = frozenset({"clustered-rows", "hidden-clusters", "serial-rows", "unnamed-weights"})
"""The codes of the questions about the rows, whose answers hold whichever column is the target."""

_END_OF_SENTENCE = re.compile(r"(?<=[a-z)'%\d]\.) (?=[A-Z])(?=(?:[^']*'[^']*')*[^']*$)")
"""The space after a full stop and before a capital, if an even number of quotes follows: not in a name."""


def is_question(note: Note) -> bool:
    """Return whether a note is an open question: a warning that has a question's code."""
    return note.level == "warning" and note.code in DENIALS


def label_of(note: Note) -> str:
    """Return the word that goes before a warning's message: "Question" or "Warning"."""
    return "Question" if is_question(note) else "Warning"


def dismissal_of(note: Note) -> str:
    """Return the entry of ``dismiss`` that answers this question and no other."""
    return note.code if note.subject is None else f"{note.code}:{note.subject}"


def is_dismissal(entry: str) -> bool:
    """Return whether an entry is a question's code, or that of a leak with a column, as in ``leak:total``."""
    return entry in DENIALS or entry.startswith("leak:")


def check_dismissals(codes: Iterable[str]) -> None:
    """Raise an error that lists the valid codes if an entry of ``dismiss`` names no question."""
    for code in codes:
        if not is_dismissal(code):
            raise unknown_name_error("question to dismiss with the code", code, DENIALS)


def first_sentence(note: Note) -> str:
    """Return a note's message without its remedy. For a question, that is the question and its evidence.

    A question mark does not end the "sentence": the first full stop does. "event" has fixed words instead.
    """
    if note.code == "event":
        return "Is another level of the target the event? Which one it is was guessed: name it."
    return _END_OF_SENTENCE.split(note.message, maxsplit=1)[0]


def remedy_of(note: Note) -> str:
    """Return the rest of a note's message after ``first_sentence``, which for "event" is all of it."""
    return note.message.removeprefix(first_sentence(note)).strip()


def apply_dismissals(notes: Iterable[Note], dismiss: Sequence[str]) -> list[Note]:
    """Return the notes, with a record of the answer in the place of each question that is dismissed.

    A note that has a dismissed code but is no question, as its evidence was slight, is left out. The plain
    note of "event" is kept, since it only says what is predicted.
    """
    kept = []
    for note in notes:
        entries = {note.code, dismissal_of(note)}
        if is_question(note) and entries & set(dismiss):
            message = f'{first_sentence(note)} The answer given was "{DENIALS[note.code]}" ({note.code}).'
            undo = {"dismiss": [code for code in dismiss if code not in entries]}
            kept.append(Note(DISMISSED, message, undo=undo))
        elif note.code not in dismiss or note.code == "event":
            kept.append(note)
    return kept
