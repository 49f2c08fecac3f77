"""Read one sheet of an xlsx, xls or ods workbook into a grid, which is a data frame of its cells as text.

A sheet's *extent* is the rectangle that reaches to its last filled row and column. The library allocates all
of it, so a *sprawling* sheet, whose extent is huge or nearly empty, is loaded only if it is the one wanted.
The thresholds in this file were set by judgement.
"""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from sss_core.errors import FileError, LimitError, quote_names
from sss_core.notes import Note, warning
from sss_core.reading import native
from sss_core.reading.containers import reporting_damage
from sss_core.reading.extents import Extent, extents, with_sheets_emptied
from sss_core.reading.grids import build_grid, cell_text, check_shape
from sss_core.reading.isolated import parse
from sss_core.reading.table import find_column

_HARMLESS_AREA = 1_000_000
"""An extent of up to this many cells is cheap to load, however empty it is."""
_SPARSEST = 20
"""A larger extent is sprawling if it has more than this many cells for each filled one."""
_BYTES_PER_CELL = 64
"""The memory that the parser is allowed for each cell of an extent."""


def _is_sprawling(extent: Extent) -> bool:
    """Return whether a sheet's extent is over the limits for a table, or is large and nearly empty."""
    try:
        check_shape(extent.rows, extent.columns)
    except LimitError:
        return True
    return extent.area > max(_HARMLESS_AREA, _SPARSEST * extent.cells)


def _read(content: bytes, sheet: str | None, sheet_extents: dict[str, Extent]) -> dict[str, Any]:
    """Return the result of ``native.workbook`` for ``sheet``, skipping every other sheet that sprawls.

    If ``sheet`` is None, the fullest of the visible sheets that remain is read. The result's ``name`` is the
    sheet read, or None; ``rows`` its numbered rows; ``cells`` its filled cells less one for each row;
    ``names`` all the sheets; and ``used`` the visible ones that were skipped, or loaded and not empty.
    """
    chosen_extent = sheet_extents.get(sheet or "", Extent())
    try:
        check_shape(chosen_extent.rows, chosen_extent.columns)
    except LimitError as error:
        raise LimitError(
            f"{error} The sheet '{sheet}' reaches to row {chosen_extent.rows:,}: if a stray cell lies "
            "far from its table, delete that; or choose another sheet."
        ) from error
    skipped = {
        name: extent for name, extent in sheet_extents.items() if name != sheet and _is_sprawling(extent)
    }
    with reporting_damage():
        content = with_sheets_emptied(content, skipped.values())
    room = _BYTES_PER_CELL * sum(extent.area for name, extent in sheet_extents.items() if name not in skipped)
    return parse(native.workbook, "workbook", content, sheet, list(skipped), room=room)


def _records(rows: list[tuple[int, list[Any]]]) -> Iterator[tuple[int, list[str]]]:
    """Yield each row's number and cells as text, without the empty columns at either side.

    Each run of empty rows between filled ones is yielded as one empty row.
    """
    filled_columns = [
        place
        for place, cells in enumerate(zip(*(cells for _, cells in rows), strict=True))
        if cells.count("") < len(cells)
    ]
    previous_number = rows[0][0] if rows else 0
    for number, cells in rows:
        if number > previous_number + 1:
            yield previous_number + 1, [""] * (filled_columns[-1] + 1 - filled_columns[0])
        yield number, list(map(cell_text, cells[filled_columns[0] : filled_columns[-1] + 1]))
        previous_number = number


def read_workbook(
    content: bytes, sheet: str | None, notes: list[Note]
) -> tuple[pd.DataFrame, str, list[str]]:
    """Return the grid, the name of the sheet that was read, and the names of all the sheets.

    If ``sheet`` is None, the visible sheet with most filled cells is read.
    """
    with reporting_damage():
        sheet_extents = extents(content)
    # Sheets' names are matched as loosely as columns'. An xls file has no extents, so it is matched below.
    wanted = find_column(sheet, sheet_extents, "sheet") if sheet and sheet_extents else sheet
    parsed = _read(content, wanted, sheet_extents)
    used_sheets, fullest = parsed["used"], None
    if sheet is None:
        sprawling = [
            name for name in used_sheets if name in sheet_extents and _is_sprawling(sheet_extents[name])
        ]
        fullest = max(sprawling, key=lambda name: sheet_extents[name].cells, default=None)
    # A sprawling sheet that was skipped is read after all if it has more filled cells.
    if fullest is not None and sheet_extents[fullest].cells > parsed["cells"] + len(parsed.get("rows", ())):
        parsed = _read(content, fullest, sheet_extents)
    elif sheet is not None and parsed["name"] is None:
        parsed = _read(content, find_column(sheet, parsed["names"], "sheet"), sheet_extents)
    if parsed["name"] is None:
        raise FileError("The workbook has no sheet of cells. Choose a file with a table.")
    if sheet is None and (others := [name for name in used_sheets if name != parsed["name"]]):
        message = f"Read the largest sheet, '{parsed['name']}'. You can choose {quote_names(others)}."
        notes.append(Note("sheet", message))
    if (extent := sheet_extents.get(parsed["name"], Extent())).formulas > 1 and not extent.has_results:
        message = (
            f"The formulas on '{parsed['name']}' were saved with no result, or with 0, and were read so. "
            "If a program wrote the file, open it in a spreadsheet, recalculate, and save it."
        )
        notes.append(warning("unworked-formulas", message))
    return build_grid(_records(parsed["rows"])), parsed["name"], parsed["names"]
