"""Call the parsers that are written in C, C++ and Rust. ``isolated`` runs this file as a process of its own.

Each function imports only its own library, so that the process starts quickly, and returns something that can
be pickled. Each takes the file's ``content`` and ``size_limits``, which holds the most ``columns``, ``cells``
and ``bytes`` that a table may have.
"""

import contextlib
import io
import os
import pickle
import sys
from collections.abc import Collection
from typing import Any

_MESSAGE_LENGTH = 200
"""The most characters of a parser's error that are passed on. It is set by judgement, for brevity."""


class TooLarge(Exception):
    """The table is over a limit. The arguments are its rows and columns, or none if it has too many bytes."""


def _check(rows: int, columns: int, size_limits: dict[str, int], size: int = 0) -> None:
    """Raise ``TooLarge`` if a table is over a limit. Its bytes are ``size``, or at least 8 for each cell."""
    if columns > size_limits["columns"] or rows * columns > size_limits["cells"]:
        raise TooLarge(rows, columns)
    if max(size, 8 * rows * columns) > size_limits["bytes"]:
        raise TooLarge


def _filled_rows(sheet: Any) -> list[tuple[int, list[Any]]]:
    """Return the number, from 1, and the cells of each row of a sheet that is not empty."""
    rows, number = [], 0
    try:
        for number, cells in enumerate(sheet.iter_rows() if sheet.height else (), 1):
            if cells.count("") < len(cells):
                rows.append((number, cells))
    except OverflowError:
        raise ValueError(
            f"a cell in row {number + 1:,} of '{sheet.name}' is formatted as a date or a duration, but is "
            "too large for one; format it as a number"
        ) from None
    return rows


def workbook(
    content: bytes, size_limits: dict[str, int], sheet: str | None, skipped: Collection[str]
) -> dict[str, Any]:
    """Read the named ``sheet``, or else the fullest visible sheet, but none of those in ``skipped``.

    The result holds ``names``, of all sheets; ``used``, the visible sheets that were skipped or were loaded
    and found not empty; ``name``, of the sheet that was read, or None; ``rows``, its filled rows with their
    numbers, if one was read; and ``cells``, its filled cells less one for each row, by which the fullest is
    chosen, or −1 if none was read. If every sheet is hidden, all count as visible.
    """
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    sheets = [entry for entry in book.sheets_metadata if entry.typ == SheetTypeEnum.WorkSheet]
    names = [entry.name for entry in sheets]
    visible = [entry.name for entry in sheets if entry.visible == SheetVisibleEnum.Visible] or names
    wanted = visible if sheet is None else [name for name in names if name == sheet]
    loaded = [book.get_sheet_by_name(name) for name in wanted if name not in skipped]
    used = [
        name
        for name in visible
        if name in skipped or any(worksheet.name == name and worksheet.height for worksheet in loaded)
    ]
    result: dict[str, Any] = {"names": names, "used": used, "name": None, "cells": -1}
    for worksheet in sorted(loaded, key=lambda worksheet: -worksheet.height * worksheet.width):
        if worksheet.height * worksheet.width > result["cells"]:
            _check(worksheet.height, worksheet.width, size_limits | {"bytes": sys.maxsize})
            rows = _filled_rows(worksheet)
            # A column of notes is no table, however long.
            if (cells := sum(len(row) - row.count("") - 1 for _, row in rows)) > result["cells"]:
                result |= {"name": worksheet.name, "cells": cells, "rows": rows}
    return result


def parquet(content: bytes, size_limits: dict[str, int]) -> Any:
    """Return a Parquet file as an Arrow table, with its text still dictionary-encoded."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    layout = pq.read_metadata(io.BytesIO(content))
    stored = sum(layout.row_group(index).total_byte_size for index in range(layout.num_row_groups))
    _check(layout.num_rows, layout.num_columns, size_limits, stored)
    # Repeated text is stored once, and must stay so, or a small file could unpack without bound.
    kinds = (pa.string(), pa.large_string(), pa.binary(), pa.large_binary())
    texts = [item.name for item in layout.schema.to_arrow_schema() if item.type in kinds]
    table = pq.ParquetFile(io.BytesIO(content), read_dictionary=texts).read(use_threads=False)
    table.validate(full=True)
    return table


def feather(content: bytes, size_limits: dict[str, int]) -> Any:
    """Return a Feather file or an Arrow stream as an Arrow table, checking its size after each batch."""
    import pyarrow as pa

    is_file = content.startswith(b"ARROW1")
    reader: Any = pa.ipc.open_file(content) if is_file else pa.ipc.open_stream(content)
    batches, rows, size = [], 0, 0
    for batch in map(reader.get_batch, range(reader.num_record_batches)) if is_file else reader:
        batch.validate(full=True)
        rows, size = rows + batch.num_rows, size + batch.nbytes
        _check(rows, batch.num_columns, size_limits, size)
        batches.append(batch)
    return pa.Table.from_batches(batches, reader.schema)


def labelled(content: bytes, size_limits: dict[str, int], kind: str, encoding: str | None) -> dict[str, Any]:
    """Read an SPSS, Stata or SAS file. ``kind`` is pyreadstat's name for the format.

    The result holds three mappings by column: ``columns``, the values; ``labels``, the value labels; and
    ``missing``, the ranges that are declared to be missing.
    """
    import pyreadstat

    read = getattr(pyreadstat, f"read_{kind}")
    keywords = {"output_format": "dict"} | ({"encoding": encoding} if encoding and kind != "por" else {})
    metadata = read(io.BytesIO(content), metadataonly=True, **keywords)[1]
    _check(metadata.number_rows or 0, metadata.number_columns, size_limits)
    # Some formats do not say how many rows they hold.
    row_limit = min(size_limits["cells"], size_limits["bytes"] // 8) // max(metadata.number_columns, 1) + 1
    spss_keywords = {"user_missing": True} if kind == "sav" else {}
    columns, metadata = read(io.BytesIO(content), row_limit=row_limit, **keywords, **spss_keywords)
    _check(max(map(len, columns.values()), default=0), len(columns), size_limits)
    return {"columns": columns, "labels": metadata.variable_value_labels, "missing": metadata.missing_ranges}


def _main() -> None:
    """Run the parser that a pickled request on standard input names, and pickle the reply to standard output.

    The reply is None and the result, or else the name of the exception's class and its details.
    """
    name, memory, arguments = pickle.load(sys.stdin.buffer)
    with contextlib.suppress(ImportError, ValueError, OSError):  # Not every system has such limits.
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # A dump would put the file on the disk.
        resource.setrlimit(resource.RLIMIT_DATA, (memory, memory))
    try:
        reply: tuple[str | None, Any] = None, globals()[name](*arguments)
    except TooLarge as error:
        reply = "TooLarge", error.args
    except BaseException as error:  # A panic in Rust is no Exception.
        reply = type(error).__name__, " ".join(str(error).split())[:_MESSAGE_LENGTH]
    pickle.dump(reply, sys.stdout.buffer, pickle.HIGHEST_PROTOCOL)
    sys.stdout.buffer.flush()
    os._exit(0)  # Arrow's threads can abort an orderly exit, which would pass for a damaged file.


if __name__ == "__main__":
    _main()
