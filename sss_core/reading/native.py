"""The calls into parsers that are written in C, C++ and Rust. ``isolated`` runs each in a process of its own.

Each imports its library alone, to start quickly, and returns what pickles.
"""

import contextlib
import io
import os
import pickle
import sys
from collections.abc import Collection
from typing import Any


class TooLarge(Exception):
    """With the rows and the columns, or with nothing where it is the bytes that are too many."""


def _check(rows: int, columns: int, most: dict[str, int], size: int = 0) -> None:
    if columns > most["columns"] or rows * columns > most["cells"]:
        raise TooLarge(rows, columns)
    if max(size, 8 * rows * columns) > most["bytes"]:
        raise TooLarge


def _filled_rows(sheet: Any) -> list[tuple[int, list[Any]]]:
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
    content: bytes, most: dict[str, int], sheet: str | None, skipped: Collection[str]
) -> dict[str, Any]:
    """The rows of that ``sheet``, or else of the visible one with most filled cells."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    sheets = [one for one in book.sheets_metadata if one.typ == SheetTypeEnum.WorkSheet]
    names = [one.name for one in sheets]
    visible = [one.name for one in sheets if one.visible == SheetVisibleEnum.Visible] or names
    wanted = visible if sheet is None else [name for name in names if name == sheet]
    loaded = [book.get_sheet_by_name(name) for name in wanted if name not in skipped]
    used = [
        name for name in visible if name in skipped or any(one.name == name and one.height for one in loaded)
    ]
    found: dict[str, Any] = {"names": names, "used": used, "name": None, "cells": -1}
    for one in sorted(loaded, key=lambda one: -one.height * one.width):
        if one.height * one.width > found["cells"]:
            _check(one.height, one.width, most | {"bytes": sys.maxsize})
            rows = _filled_rows(one)
            # A column of notes is no table, however long.
            if (cells := sum(len(row) - row.count("") - 1 for _, row in rows)) > found["cells"]:
                found |= {"name": one.name, "cells": cells, "rows": rows}
    return found


def parquet(content: bytes, most: dict[str, int]) -> Any:
    import pyarrow as pa
    import pyarrow.parquet as pq

    layout = pq.read_metadata(io.BytesIO(content))
    stored = sum(layout.row_group(index).total_byte_size for index in range(layout.num_row_groups))
    _check(layout.num_rows, layout.num_columns, most, stored)
    # Repeated text is stored once, and must stay so, or a small file could unpack without bound.
    kinds = (pa.string(), pa.large_string(), pa.binary(), pa.large_binary())
    texts = [item.name for item in layout.schema.to_arrow_schema() if item.type in kinds]
    table = pq.ParquetFile(io.BytesIO(content), read_dictionary=texts).read(use_threads=False)
    table.validate(full=True)
    return table


def feather(content: bytes, most: dict[str, int]) -> Any:
    import pyarrow as pa

    is_file = content.startswith(b"ARROW1")
    reader: Any = pa.ipc.open_file(content) if is_file else pa.ipc.open_stream(content)
    batches, rows, size = [], 0, 0
    for batch in map(reader.get_batch, range(reader.num_record_batches)) if is_file else reader:
        batch.validate(full=True)
        rows, size = rows + batch.num_rows, size + batch.nbytes
        _check(rows, batch.num_columns, most, size)
        batches.append(batch)
    return pa.Table.from_batches(batches, reader.schema)


def labelled(content: bytes, most: dict[str, int], kind: str, encoding: str | None) -> dict[str, Any]:
    """``kind`` is pyreadstat's name for the format."""
    import pyreadstat

    read = getattr(pyreadstat, f"read_{kind}")
    how = {"output_format": "dict"} | ({"encoding": encoding} if encoding and kind != "por" else {})
    about = read(io.BytesIO(content), metadataonly=True, **how)[1]
    _check(about.number_rows or 0, about.number_columns, most)
    # Some formats do not say how many rows they hold.
    limit = min(most["cells"], most["bytes"] // 8) // max(about.number_columns, 1) + 1
    own = {"user_missing": True} if kind == "sav" else {}
    columns, about = read(io.BytesIO(content), row_limit=limit, **how, **own)
    _check(max(map(len, columns.values()), default=0), len(columns), most)
    return {"columns": columns, "labels": about.variable_value_labels, "missing": about.missing_ranges}


def _main() -> None:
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
        reply = type(error).__name__, " ".join(str(error).split())[:200]
    pickle.dump(reply, sys.stdout.buffer, pickle.HIGHEST_PROTOCOL)
    sys.stdout.buffer.flush()
    os._exit(0)  # Arrow's threads can abort an orderly exit, which would pass for a damaged file.


if __name__ == "__main__":
    _main()
