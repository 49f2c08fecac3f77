"""Notes on what the library decided or noticed in an analysis, and helpers that word their numbers."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

Level = Literal["info", "warning"]


@dataclass(frozen=True)
class Note:
    """A remark on something that was done to the data, or a warning about the data or an answer.

    Attributes
    ----------
    code : str
        A stable name for the kind of note, for programs to read. ``sss checks`` lists the checks' codes.
    message : str
        The note in words, for people to read.
    level : {"info", "warning"}
        ``"warning"`` if what was found can change the answer.
    fix : dict or None
        The keywords of ``analyze`` that mend the problem, if any do. Each takes the place of the study's own.
    undo : dict or None
        Where the note tells of something that was done, the keywords of ``analyze`` that take it back.
    columns : mapping of str to str, or None
        Where the note is about the cells of some columns, what it found in each. This is never saved.
    subject : str or None
        Where a question may be asked of several columns in turn, the column that this note asks about.

    Examples
    --------
    These rows are repeated measurements of countries. If the clusters are not named, a note asks about them.

    >>> import sss_core as sss
    >>> study = sss.analyze("example:fertility", target="births", cluster="", drop="country", resamples=100)
    >>> (note,) = study.verdict.questions
    >>> note.code, note.level, note.fix["cluster"]
    ('clustered-rows', 'warning', 'country')
    """

    code: str
    message: str
    level: Level = "info"
    fix: dict[str, Any] | None = field(default=None, hash=False)
    undo: dict[str, Any] | None = field(default=None, hash=False)
    columns: Mapping[str, str] | None = field(default=None, compare=False, repr=False)
    subject: str | None = None

    def to_dict(self) -> dict[str, Any]:
        """Return the note as a study saves it, with every attribute but ``columns``."""
        return {name: getattr(self, name) for name in ("code", "message", "level", "fix", "undo", "subject")}


def warning(code: str, message: str) -> Note:
    return Note(code, message, "warning")


def count(number: int, noun: str) -> str:
    """Write a count with its noun, as in "1 row" or "1,200 rows"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def number(value: float) -> str:
    """Write a number to three significant digits, or from 1,000 on as a whole number."""
    return f"{value:,.0f}" if abs(value) >= 999.5 else f"{value + 0.0:.3g}"  # Adding 0 turns −0 into 0.


def percent(share: float) -> str:
    """Write a proportion as a percentage, with about three digits of its distance from 0% or 100%.

    So 0.99987 becomes "99.987%", and is not rounded to 100%. No more than six digits are written in all.
    """
    distance = min(share, 1 - share)
    decimals = 2 if distance < 0.1 else 1
    if 0 < distance < 0.01:
        decimals = 2 - math.floor(math.log10(100 * distance))
    return f"{round(100 * share, decimals):g}%"


def columns_words(names: Collection[str]) -> str:
    """Name one or two columns, as in "'age' and 'sex'", or count more, as in "3 columns"."""
    return " and ".join(f"'{name}'" for name in names) if len(names) <= 2 else count(len(names), "column")
