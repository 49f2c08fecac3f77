"""Define ``Table``, which is data with what is known of their source, and tidy and match column names."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from sss_core.errors import DataError, quote_names, unknown_name_error
from sss_core.notes import Note

_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1f\x7f-\x9f\u200b\u202a-\u202e\u2066-\u2069\ufeff]")
"""Matches a terminal's colour code, such as Escape followed by ``[31m``, or one invisible character.

Those are the control characters other than tabs and line ends, the zero-width space, the controls of text
direction and the byte-order mark.
"""


@dataclass(frozen=True, eq=False)
class Table:
    """A table of data, with what is known about where it came from.

    ``read_table`` and ``load_table`` return one, and ``analyze`` accepts it as the pilot: the data in hand,
    from which the sample size is estimated.

    Attributes
    ----------
    frame : pandas.DataFrame
        The data, with one row for each observation.
    notes : tuple of Note
        What was decided or noticed while the data were read.
    name : str
        The name of the file or the data set.
    targets : tuple of str
        The columns that the source offers as a target, with its first choice first.
    ignored : tuple of str
        The columns that the source says are not features.
    family : str
        The model family that the source gives for its first target, or ``"auto"`` if it gives none.
    description : str
        The source's description of the data.
    citation : str
        The reference that the source gives for the data.
    reading : dict
        What the reader used, where it applies: ``encoding``, ``separator``, ``header`` and ``sheet``, with
        the names of all the workbook's sheets in ``sheets``.
    overrides : dict
        The keywords that the user gave the reader, so that exported code can give them again.
    roles : dict of str to str
        The column that the source names for each role, which is a use other than as target or feature, such
        as ``{"time": "days"}``.
    assumed : str
        What is assumed of the population, if the rows stand for one and are not a pilot. Otherwise it is
        empty.
    options : dict
        The options of the tests that the source gives, for a study that names an effect.

    Examples
    --------
    >>> import sss_core as sss
    >>> table = sss.load_table("example:diabetes")
    >>> table.frame.shape
    (442, 11)
    >>> table.target in table.frame.columns
    True
    """

    frame: pd.DataFrame
    notes: tuple[Note, ...] = ()
    name: str = ""
    targets: tuple[str, ...] = ()
    ignored: tuple[str, ...] = ()
    family: str = "auto"
    description: str = ""
    citation: str = ""
    reading: dict[str, Any] = field(default_factory=dict)
    overrides: dict[str, Any] = field(default_factory=dict)
    roles: dict[str, str] = field(default_factory=dict)
    assumed: str = ""
    options: dict[str, Any] = field(default_factory=dict)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"roles": {}, "options": {}} | state)  # The first release's pickles have neither.

    @property
    def target(self) -> str | None:
        """The name of the source's first choice of target, or None if it offers none."""
        return self.targets[0] if self.targets else None


def tidy(text: object) -> str:
    """Return text without control characters, in one Unicode form (NFC), trimmed and with single spaces."""
    return " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", str(text))).split())


def fold(text: object) -> str:
    """Return a key that is shared by spellings that differ only in case, spaces or Unicode form."""
    return "".join(unicodedata.normalize("NFKC", tidy(text)).casefold().split())


def words(name: str) -> list[str]:
    """Return the words of a column's name in lower case, whether spaces, marks or capitals part them.

    Only ASCII letters and # count: ``BMIAtVisit_2`` gives ``bmi``, ``at`` and ``visit``.
    """
    return [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|#", name)]


def unique_names(names: Iterable[object]) -> list[str]:
    """Return the names tidied and unique: a blank third is ``column_3``, and a second "age" ``age (2)``."""
    result: dict[str, None] = {}
    for place, name in enumerate(names, 1):
        base = candidate = tidy(name) or f"column_{place}"
        occurrence = 1
        while candidate in result:
            occurrence += 1
            candidate = f"{base} ({occurrence})"
        result[candidate] = None
    return list(result)


def find_column(name: object, columns: Iterable[str], kind: str = "column") -> str:
    """Return the one of ``columns`` that ``name`` means, whatever its case, spaces, hyphens and underscores.

    A closer match is preferred. If none or several match, this raises ``DataError``. ``kind`` is the word for
    what is sought, such as "sheet", in the error for no match.
    """
    names = list(columns)
    for normalise in (tidy, fold, lambda text: re.sub("[-_]", "", fold(text))):
        matches = [column for column in names if normalise(column) == normalise(name)]
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise DataError(f"'{name}' could mean any of {quote_names(matches)}. Spell the name exactly.")
    raise DataError(str(unknown_name_error(kind, name, names)))
