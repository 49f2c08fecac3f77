"""Read JSON records, one on each line or all in one list, into named columns of text."""

import json
from collections.abc import Iterator
from typing import Any

import pandas as pd

from sss_core.errors import FileError, quote_names
from sss_core.notes import Note
from sss_core.reading.grids import build_grid, cell_text, check_shape

_REMEDY = 'Give one record a line, as in {"age": 41, "y": 1}, or save the table as CSV.'


def _parsed(text: bytes, where: str) -> Any:
    """Return the parsed JSON. ``where`` names this part of the file in the error, if it is not valid."""
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise FileError(f"The file is JSON, but {where} is no whole record. {_REMEDY}") from error


def _flat(record: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """Yield the name and value of each field in order, with a nested field named as in ``user.age``."""
    pending = list(record.items())[::-1]
    while pending:
        name, value = pending.pop()
        if isinstance(value, dict):
            pending += [(f"{name}.{key}", inner) for key, inner in reversed(value.items())]
        else:
            yield name, value


def read_json(content: bytes, notes: list[Note]) -> pd.DataFrame:
    """Return the records as a data frame of text, with a column for each field that occurs.

    A nested record's fields become columns such as ``user.age``. Lists are left out, with a note. Fewer than
    two records or two fields raise ``FileError``.
    """
    if content.lstrip().startswith(b"["):
        entries = _parsed(content, "it is cut short, or a part of it")
        records: Iterator[tuple[int, Any]] = enumerate(entries, 1)
    else:
        lines = ((number, line) for number, line in enumerate(content.splitlines(), 1) if line.strip())
        records = ((number, _parsed(line, f"line {number:,}")) for number, line in lines)
    positions: dict[str, int] = {}
    list_fields: dict[str, None] = {}

    def rows() -> Iterator[tuple[int, list[str]]]:
        for number, record in records:
            if not isinstance(record, dict):
                raise FileError(f"The file is JSON, but its entry {number:,} has no named fields. {_REMEDY}")
            cells = {}
            for name, value in _flat(record):
                if isinstance(value, list):
                    list_fields[name] = None
                else:
                    # Encoding and decoding replaces any unpaired surrogate, which JSON allows.
                    place = positions.setdefault(name.encode(errors="replace").decode(), len(positions))
                    cells[place] = "" if value is None else cell_text(value).encode(errors="replace").decode()
            check_shape(0, len(positions))
            yield number, [cells.get(place, "") for place in range(max(len(positions), 1))]

    grid = build_grid(rows())
    if len(positions) < 2 or len(grid) < 2:
        raise FileError(f"The file is JSON, but holds no table of records. {_REMEDY}")
    if list_fields:
        notes.append(Note("unusable-column", f"Left out the lists in {quote_names(list_fields)}."))
    return grid.set_axis(list(positions), axis=1)
