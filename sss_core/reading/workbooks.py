"""A sheet of an xlsx, xls or ods workbook to a grid."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from sss_core.errors import FileError, LimitError, listing
from sss_core.notes import Note, warning
from sss_core.reading import native
from sss_core.reading.containers import reporting_damage
from sss_core.reading.extents import Extent, emptied, extents
from sss_core.reading.grids import build_grid, cell_text, check_shape
from sss_core.reading.isolated import parse
from sss_core.reading.table import find_column

_HARMLESS_AREA = 1_000_000
_SPARSEST = 20
_BYTES_PER_CELL = 64


def _is_sprawling(extent: Extent) -> bool:
    try:
        check_shape(extent.rows, extent.columns)
    except LimitError:
        return True
    return extent.area > max(_HARMLESS_AREA, _SPARSEST * extent.cells)


def _read(content: bytes, sheet: str | None, reach: dict[str, Extent]) -> dict[str, Any]:
    own = reach.get(sheet or "", Extent())
    try:
        check_shape(own.rows, own.columns)
    except LimitError as error:
        raise LimitError(
            f"{error} The sheet '{sheet}' reaches to row {own.rows:,}: if a stray cell lies far from its "
            "table, delete that; or choose another sheet."
        ) from error
    skipped = {name: extent for name, extent in reach.items() if name != sheet and _is_sprawling(extent)}
    with reporting_damage():
        content = emptied(content, skipped.values())
    room = _BYTES_PER_CELL * sum(extent.area for name, extent in reach.items() if name not in skipped)
    return parse(native.workbook, "workbook", content, sheet, list(skipped), room=room)


def _records(rows: list[tuple[int, list[Any]]]) -> Iterator[tuple[int, list[str]]]:
    """Without the empty columns at either side, and with one empty row for each gap."""
    filled = [
        place
        for place, cells in enumerate(zip(*(cells for _, cells in rows), strict=True))
        if cells.count("") < len(cells)
    ]
    last = rows[0][0] if rows else 0
    for number, cells in rows:
        if number > last + 1:
            yield last + 1, [""] * (filled[-1] + 1 - filled[0])
        yield number, list(map(cell_text, cells[filled[0] : filled[-1] + 1]))
        last = number


def read_workbook(
    content: bytes, sheet: str | None, notes: list[Note]
) -> tuple[pd.DataFrame, str, list[str]]:
    """The grid, the sheet's name and all sheets' names. By default the sheet with most cells is read."""
    with reporting_damage():
        reach = extents(content)
    found = _read(content, find_column(sheet, reach, "sheet") if sheet and reach else sheet, reach)
    used, fullest = found["used"], None
    if sheet is None:
        sprawling = [name for name in used if name in reach and _is_sprawling(reach[name])]
        fullest = max(sprawling, key=lambda name: reach[name].cells, default=None)
    if fullest is not None and reach[fullest].cells > found["cells"] + len(found.get("rows", ())):
        found = _read(content, fullest, reach)
    elif sheet is not None and found["name"] is None:
        found = _read(content, find_column(sheet, found["names"], "sheet"), reach)
    if found["name"] is None:
        raise FileError("The workbook has no sheet of cells. Choose a file with a table.")
    if sheet is None and (others := [name for name in used if name != found["name"]]):
        notes.append(
            Note("sheet", f"Read the largest sheet, '{found['name']}'. You can choose {listing(others)}.")
        )
    if (own := reach.get(found["name"], Extent())).formulas > 1 and not own.has_results:
        message = (
            f"The formulas on '{found['name']}' were saved with no result, or with 0, and were read so. If a "
            "program wrote the file, open it in a spreadsheet, recalculate, and save it."
        )
        notes.append(warning("unworked-formulas", message))
    return build_grid(_records(found["rows"])), found["name"], found["names"]
