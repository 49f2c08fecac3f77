"""The one reader behind the dashboard, the command line and the API."""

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
from sss_core.reading.missing import NaValues, listed
from sss_core.reading.table import Table, tidy, unique_names
from sss_core.reading.workbooks import read_workbook


@dataclass
class _Reading:
    """One file on its way to named columns."""

    told: dict[str, Any]
    name: str = ""
    notes: list[Note] = field(default_factory=list)
    used: dict[str, Any] = field(default_factory=dict)
    nominal: list[str] = field(default_factory=list)
    roles: dict[str, str] = field(default_factory=dict)

    def columns(self, source: containers.Source) -> pd.DataFrame:
        told, notes, used = self.told.get, self.notes, self.used
        content, self.name = containers.read_bytes(source)
        content = containers.unpack(content, notes)
        kind = format_of(content)
        if kind == "text":
            content, used["encoding"] = to_utf8(content, told("encoding"), notes)
            kind = "json" if is_json(content) else "arff" if arff.is_arff(content) else kind
        if kind == "text":
            grid, used["separator"] = read_delimited(
                content, told("separator"), notes, told("keep_all", False)
            )
        elif kind == "workbook":
            grid, used["sheet"], used["sheets"] = read_workbook(content, told("sheet"), notes)
        else:
            return self._declared(content, kind)
        del content
        frame, used["header"] = find_table(
            grid, told("header"), notes, told("skip_rows", ()), told("keep_all", False)
        )
        return frame

    def _declared(self, content: bytes, kind: str) -> pd.DataFrame:
        """Of a format that says itself what its rows and columns are."""
        if "skip_rows" in self.told:
            raise SettingError(
                "skip_rows is for separated text and workbooks, whose rows have numbers. Leave it out."
            )
        if kind in PROGRAMS:
            return read_labelled(content, kind, self.told, self.notes)
        if kind == "arff":
            return self._weighted(arff.read_relation(content))
        return (read_json if kind == "json" else read_columnar)(content, self.notes)

    def _weighted(self, relation: arff.Relation) -> pd.DataFrame:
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
    one = Option("skip_rows", None, "", "", int, 1)
    return sorted({one.parse(row) for row in Option("skip_rows", (), "", "", tuple).parse(rows)})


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
    """Read a table file, compressed or not, from a path, bytes or a stream.

    The format comes from the content. Whatever is left at None is detected and reported in the notes.
    ``header`` is the header's row as a spreadsheet would number it, or 0 for none. ``skip_rows`` are numbered
    likewise, and ``keep_all`` keeps what would be dropped under the header, such as totals. ``types`` maps a
    column to one of ``cells.TYPES``. ``na_values`` mean missing: a list, or one for each column by name.
    """
    given = {
        "encoding": encoding,
        "separator": separator,
        "decimal": decimal,
        "header": header,
        "sheet": sheet,
        "types": dict(types or {}) or None,
        "na_values": listed(na_values) or None,
        "skip_rows": _row_numbers(skip_rows) or None,
        "keep_all": keep_all or None,
    }
    reading = _Reading({key: value for key, value in given.items() if value is not None})
    frame = reading.columns(source)
    if frame.shape[1] < 2:
        raise FileError(
            "Only one column was found, and a model needs a target and at least one feature. "
            "If the file has more, choose its separator."
        )
    if frame.empty:
        raise FileError("The file has no rows of data. Choose one with a row for each observation.")
    frame, found = clean(
        frame,
        decimal=decimal,
        separator=reading.used.get("separator", "comma"),
        types=types,
        declared=reading.nominal,
        exact=reading.nominal,
        na_values=reading.told.get("na_values"),
    )
    notes = tuple(replace(note, message=tidy(note.message)) for note in reading.notes + found)
    return Table(
        frame,
        notes,
        tidy(name or reading.name),
        reading=reading.used,
        overrides=reading.told,
        roles=reading.roles,
    )
