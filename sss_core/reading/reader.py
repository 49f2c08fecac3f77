"""The one reader behind the dashboard, the command line and the API."""

import io
import re
from collections.abc import Mapping
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from sss_core import limits
from sss_core.errors import FileError
from sss_core.notes import Note
from sss_core.reading import arff, containers
from sss_core.reading.cells import clean
from sss_core.reading.delimited import read_delimited
from sss_core.reading.encodings import to_utf8
from sss_core.reading.grids import check_shape
from sss_core.reading.layout import find_table
from sss_core.reading.table import Table, tidy
from sss_core.reading.workbooks import read_workbook

_OTHER_FORMATS = {
    rb"%PDF": "a PDF document",
    rb"\s*(\{\s*\"|\[\s*[\[{])": "JSON",
    rb"(?i)\s*<(!doctype|html|\?xml|table)": "a web page or XML",
    rb"\$FL[23]": "an SPSS file",
    rb"<stata_dta>": "a Stata file",
}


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
) -> Table:
    """Read separated text, a workbook, Parquet or ARFF, compressed or not, from a path, bytes or a stream.

    The format comes from the content. Whatever is left at None is detected and reported in the notes.
    ``header`` is the header's row as a spreadsheet would number it, or 0 for none. ``types`` maps a
    column to ``number``, ``category`` or ``verbatim``.
    """
    content, own_name = containers.read_bytes(source)
    notes: list[Note] = []
    reading: dict[str, Any] = {}
    declared: list[str] = []
    content = containers.unpack(content, notes)
    if content.startswith(b"PAR1"):
        frame = _read_parquet(content)
    elif content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        grid, reading["sheet"], reading["sheets"] = read_workbook(content, sheet, notes)
        frame, reading["header"] = find_table(grid, header, notes)
    else:
        _refuse_other_formats(content)
        content, reading["encoding"] = to_utf8(content, encoding, notes)
        if arff.is_arff(content):
            frame, declared = arff.read_arff(content)
        else:
            grid, reading["separator"] = read_delimited(content, separator, notes)
            frame, reading["header"] = find_table(grid, header, notes)
    del content
    if frame.shape[1] < 2:
        raise FileError(
            "Only one column was found, and a model needs a target and at least one feature. "
            "If the file has more, choose its separator."
        )
    frame, found = clean(
        frame, decimal=decimal, separator=reading.get("separator", "comma"), types=types, declared=declared
    )
    notes = [Note(note.code, tidy(note.message), note.level) for note in notes + found]
    told = {
        "encoding": encoding,
        "separator": separator,
        "decimal": decimal,
        "header": header,
        "sheet": sheet,
    }
    overrides = {
        key: value
        for key, value in (told | {"types": dict(types or {}) or None}).items()
        if value is not None
    }
    return Table(frame, tuple(notes), tidy(name or own_name), reading=reading, overrides=overrides)


def _refuse_other_formats(content: bytes) -> None:
    for pattern, kind in _OTHER_FORMATS.items():
        if re.match(pattern, content[:1000].removeprefix(b"\xef\xbb\xbf")):
            raise FileError(
                f"The file is {kind}, which is not read. Save the table as CSV, Excel or Parquet."
            )


def _read_parquet(content: bytes) -> pd.DataFrame:
    try:
        layout = pq.read_metadata(io.BytesIO(content))
        check_shape(layout.num_rows, layout.num_columns)
        stored = sum(layout.row_group(index).total_byte_size for index in range(layout.num_row_groups))
        if max(stored, 8 * layout.num_rows * layout.num_columns) > limits.UNPACKED_BYTES:
            raise containers.too_large("The unpacked file", limits.UNPACKED_BYTES)
        schema = layout.schema.to_arrow_schema()
        # Repeated text is stored once, and must stay so, or a small file could unpack without bound.
        texts = [item.name for item in schema if item.type in (pa.string(), pa.large_string())]
        frame = pq.ParquetFile(io.BytesIO(content), read_dictionary=texts).read().to_pandas()
    except (pa.ArrowException, OSError) as error:
        raise FileError(f"The Parquet file cannot be read ({error}). Save or download it again.") from error
    for column in frame.columns.intersection(texts):
        if (
            frame[column].value_counts() * frame[column].value_counts().index.str.len()
        ).sum() > limits.UNPACKED_BYTES:
            raise containers.too_large("The unpacked file", limits.UNPACKED_BYTES)
        frame[column] = frame[column].astype("str")
    named = [level for level in frame.index.names if level is not None and level not in frame.columns]
    return frame.reset_index(named) if named else frame
