"""A table, with what is known about where it came from."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from sss_core.errors import DataError, listing, unknown
from sss_core.notes import Note

_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1f\x7f-\x9f\u200b\u202a-\u202e\u2066-\u2069\ufeff]")


@dataclass(frozen=True, eq=False)
class Table:
    frame: pd.DataFrame
    notes: tuple[Note, ...] = ()
    name: str = ""
    targets: tuple[str, ...] = ()
    """The columns that the source offers as a target, its first choice first."""
    ignored: tuple[str, ...] = ()
    """The columns that the source says are not features."""
    family: str = "auto"
    description: str = ""
    citation: str = ""
    reading: dict[str, Any] = field(default_factory=dict)
    """What the reader used: ``encoding``, ``separator``, ``header``, ``sheet``, ``sheets``."""
    overrides: dict[str, Any] = field(default_factory=dict)
    """What the user told the reader, so that an export can tell it again."""
    roles: dict[str, str] = field(default_factory=dict)
    """The columns to which the source gives a role beside its first target, such as ``{"time": "days"}``."""
    assumed: str = ""
    """Where the rows are no pilot but stand for a population, what is assumed of it."""
    options: dict[str, Any] = field(default_factory=dict)
    """The tests' options that the source gives, for a study that names an effect."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"roles": {}, "options": {}} | state)  # The first release's pickles have neither.

    @property
    def target(self) -> str | None:
        return self.targets[0] if self.targets else None


def tidy(text: object) -> str:
    """Text with no control characters, one Unicode form and single spaces."""
    return " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", str(text))).split())


def fold(text: object) -> str:
    """The same for any two spellings that differ only in case, spaces or Unicode form."""
    return "".join(unicodedata.normalize("NFKC", tidy(text)).casefold().split())


def words(name: str) -> list[str]:
    """The words of a column's name in lower case, whether spaces, marks or capitals part them."""
    return [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|#", name)]


def unique_names(names: Iterable[object]) -> list[str]:
    """Tidy names; a blank one is numbered by its place, and a repeat by its turn."""
    result: dict[str, None] = {}
    for place, name in enumerate(names, 1):
        base = candidate = tidy(name) or f"column_{place}"
        turn = 1
        while candidate in result:
            turn += 1
            candidate = f"{base} ({turn})"
        result[candidate] = None
    return list(result)


def find_column(name: object, columns: Iterable[str], kind: str = "column") -> str:
    """The column that ``name`` means, whatever its case, spaces, hyphens and underscores."""
    names = list(columns)
    for form in (tidy, fold, lambda text: re.sub("[-_]", "", fold(text))):
        matches = [column for column in names if form(column) == form(name)]
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise DataError(f"'{name}' could mean any of {listing(matches)}. Spell the name exactly.")
    raise DataError(str(unknown(kind, name, names)))
