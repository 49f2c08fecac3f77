"""Read a file into a ``Table``, for the dashboard, the command line and the Python API alike."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from sss_core.errors import FileError, SettingError
from sss_core.notes import Note, warning
from sss_core.options import Option
from sss_core.reading import arff, containers
from sss_core.reading.cells import clean
from sss_core.reading.columnar import read_columnar
from sss_core.reading.delimited import read_delimited
from sss_core.reading.encodings import to_utf8
from sss_core.reading.formats import format_of, is_json
from sss_core.reading.json_rows import read_json
from sss_core.reading.labelled import PROGRAMS, read_labelled
from sss_core.reading.layout import find_table
from sss_core.reading.missing import NaValues, na_entries
from sss_core.reading.table import Table, tidy, unique_names
from sss_core.reading.workbooks import read_workbook


@dataclass
class _Reading:
    """The state of reading one file, from its bytes to named columns whose cells are not yet cleaned."""

    overrides: dict[str, Any]
    """The keywords of ``read_table`` that the user set."""
    name: str = ""
    notes: list[Note] = field(default_factory=list)
    used: dict[str, Any] = field(default_factory=dict)
    """The encoding, separator, header row and sheet, whether set or detected, and all sheets' names."""
    nominal: list[str] = field(default_factory=list)
    """The names of the columns that the file declares to be categories."""
    roles: dict[str, str] = field(default_factory=dict)
    """The columns that have a use other than as target or feature, such as ``{"weights": "weight"}``."""

    def columns(self, source: containers.Source) -> pd.DataFrame:
        """Return the source's data under their names, and record on this object how they were read."""
        override, notes, used = self.overrides.get, self.notes, self.used
        content, self.name = containers.read_bytes(source)
        content = containers.unpack(content, notes)
        kind = format_of(content)
        if kind == "text":
            content, used["encoding"] = to_utf8(content, override("encoding"), notes)
            kind = "json" if is_json(content) else "arff" if arff.is_arff(content) else kind
        if kind == "text":
            grid, used["separator"] = read_delimited(
                content, override("separator"), notes, override("keep_all", False)
            )
        elif kind == "workbook":
            grid, used["sheet"], used["sheets"] = read_workbook(content, override("sheet"), notes)
        else:
            return self._declared(content, kind)
        del content
        frame, used["header"] = find_table(
            grid, override("header"), notes, override("skip_rows", ()), override("keep_all", False)
        )
        return frame

    def _declared(self, content: bytes, kind: str) -> pd.DataFrame:
        """Return the columns of a file whose format declares them, so that no layout is guessed."""
        if "skip_rows" in self.overrides:
            raise SettingError(
                "skip_rows is for separated text and workbooks, whose rows have numbers. Leave it out."
            )
        if kind in PROGRAMS:
            return read_labelled(content, kind, self.overrides, self.notes)
        if kind == "arff":
            return self._weighted(arff.read_relation(content))
        return (read_json if kind == "json" else read_columnar)(content, self.notes)

    def _weighted(self, relation: arff.Relation) -> pd.DataFrame:
        """Return an ARFF file's cells, with a column of the rows' weights if whole and not all 1."""
        self.nominal, weights = relation.nominal, relation.weights
        if (weights == 1).all():
            return relation.cells
        if (weights % 1 > 0).any():
            message = "The rows' weights are not whole numbers, and were left out: every row counts once."
            self.notes.append(warning("instance-weights", message))
            return relation.cells
        name = self.roles["weights"] = unique_names([*relation.cells, "weight"])[-1]
        self.notes.append(
            Note("instance-weights", f"The rows' weights are the column '{name}', which has that role.")
        )
        return relation.cells.assign(**{name: weights})


def _row_numbers(rows: Iterable[int] | str | None) -> list[int]:
    """Return the rows to skip, given as numbers or as text such as "3,7", sorted and without repeats."""
    entries = Option("skip_rows", default=(), label="", help="", kind=tuple).parse(rows)
    row_option = Option("skip_rows", default=None, label="", help="", kind=int, low=1)
    return sorted(set(map(row_option.parse, entries)))


def read_table(
    source: containers.Source,
    *,
    name: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    header: int | None = None,
    sheet: str | None = None,
    types: Mapping[str, str] | None = None,
    na_values: NaValues = None,
    skip_rows: Iterable[int] | str | None = None,
    keep_all: bool | None = None,
) -> Table:
    r"""Read a table from a file, which may be compressed.

    The format is found from the content: separated text, xlsx, xls, ods, Parquet, Feather, JSON, ARFF, SPSS,
    Stata or SAS. Whatever is left at None is detected, and the table's notes report what was decided.

    Parameters
    ----------
    source : str, path, bytes or stream
        The file's path, its content, or an open file.
    name : str, optional
        The table's name. By default it is the file's name.
    encoding : str, optional
        The character encoding, such as ``"utf-8"`` or ``"cp1251"``.
    separator : str, optional
        ``"comma"``, ``"semicolon"``, ``"tab"``, ``"bar"``, ``"space"``, or one character.
    decimal : {".", ","}, optional
        The decimal mark.
    header : int, optional
        The row that holds the names, numbered from 1 as in a spreadsheet, or 0 if there is none.
    sheet : str, optional
        The workbook's sheet. By default it is the visible one with most filled cells.
    types : mapping of str to str, optional
        The type of each named column: ``"number"``, ``"category"``, ``"verbatim"`` (a category with each cell
        as written) or ``"caseless"`` (a category in which case never matters).
    na_values : list or mapping, optional
        Further values that mean a missing cell: a list for all columns, or a list for each column by name.
    skip_rows : iterable of int or str, optional
        The rows of a text file or a sheet to leave out, numbered as for ``header``: ``[3, 7]`` or ``"3,7"``.
    keep_all : bool, optional
        Whether to keep what would be dropped under the header, such as totals, footers and a saved index.

    Returns
    -------
    Table
        The data, with every column as numbers, dates or a category, and the notes on how they were read.

    Raises
    ------
    SufficientError
        If the file cannot be read, is ambiguous or is too large, or if a keyword's value is not valid.

    Examples
    --------
    >>> import sss_core as sss
    >>> content = b"dose;group\n1,5;a\n2,25;b\n-99;a\n4,0;b\n"
    >>> table = sss.read_table(content, na_values=[-99])
    >>> table.frame["dose"].tolist()
    [1.5, 2.25, nan, 4.0]
    >>> table.reading["separator"]
    'semicolon'
    """
    keywords = {
        "encoding": encoding,
        "separator": separator,
        "decimal": decimal,
        "header": header,
        "sheet": sheet,
        "types": dict(types or {}) or None,
        "na_values": na_entries(na_values) or None,
        "skip_rows": _row_numbers(skip_rows) or None,
        "keep_all": keep_all or None,
    }
    reading = _Reading({key: value for key, value in keywords.items() if value is not None})
    frame = reading.columns(source)
    if frame.shape[1] < 2:
        raise FileError(
            "Only one column was found, and a model needs a target and at least one feature. "
            "If the file has more, choose its separator."
        )
    if frame.empty:
        raise FileError("The file has no rows of data. Choose one with a row for each observation.")
    frame, cell_notes = clean(
        frame,
        decimal=decimal,
        separator=reading.used.get("separator", "comma"),
        types=types,
        declared=reading.nominal,
        exact=reading.nominal,
        na_values=reading.overrides.get("na_values"),
    )
    notes = tuple(replace(note, message=tidy(note.message)) for note in reading.notes + cell_notes)
    return Table(
        frame,
        notes,
        tidy(name or reading.name),
        reading=reading.used,
        overrides=reading.overrides,
        roles=reading.roles,
    )
