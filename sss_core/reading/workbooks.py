"""A sheet of an xlsx, xls or ods workbook to a grid."""

import io
import re
import zipfile

import pandas as pd
from python_calamine import CalamineError, CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

from sss_core.errors import FileError, listing
from sss_core.notes import Note
from sss_core.reading.grids import build_grid, check_shape
from sss_core.reading.table import find_column


def read_workbook(
    content: bytes, sheet: str | None, notes: list[Note]
) -> tuple[pd.DataFrame, str, list[str]]:
    """The grid, the sheet's name and all sheets' names. By default the sheet with most cells is read."""
    _check_extent(content)
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = [one for one in book.sheets_metadata if one.typ == SheetTypeEnum.WorkSheet]
        names = [one.name for one in sheets]
        if sheet is None:
            visible = [one.name for one in sheets if one.visible == SheetVisibleEnum.Visible]
            loaded = [book.get_sheet_by_name(name) for name in visible or names]
            chosen = max(loaded, key=lambda one: one.height * (one.width - 1), default=None)
            others = [one.name for one in loaded if one is not chosen and one.height]
        else:
            chosen = book.get_sheet_by_name(find_column(sheet, names, "sheet"))
        if chosen is None:
            raise FileError("The workbook has no sheet of cells. Choose a file with a table.")
        check_shape(chosen.height, chosen.width)
        rows = chosen.to_python(skip_empty_area=True)
    except PasswordError as error:
        raise FileError("The workbook needs a password. Save a copy without one.") from error
    except CalamineError as error:
        raise FileError(f"The workbook cannot be read ({error}). Save it again as xlsx or CSV.") from error
    if sheet is None and others:
        message = f"Read the largest sheet, '{chosen.name}'. You can choose {listing(others)}."
        notes.append(Note("sheet", message))
    first = chosen.start[0] + 1 if chosen.start else 1
    return build_grid(enumerate((list(map(_text, row)) for row in rows), first)), chosen.name, names


def _text(cell: object) -> str:
    if isinstance(cell, float):
        if cell.is_integer() and abs(cell) < 1e15:
            return str(int(cell))
        # A fourth decimal keeps a true 1.234 from being taken for 1234 typed with a thousands point.
        return re.sub(r"^(-?\d{1,3}\.\d{3})$", r"\g<1>0", repr(cell))
    return str(cell)


def _check_extent(content: bytes) -> None:
    """One stray cell far from the table would make the library allocate every cell in between."""
    if not content.startswith(b"PK"):
        return
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for name in archive.namelist():
            if not re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                continue
            letters, last = {b"A"}, 0
            with archive.open(name) as part:
                while chunk := part.read(2**22):
                    letters.update(re.findall(rb' r="([A-Z]{1,3})\d+"[^>/]*>', chunk))
                    last = max([last, *map(int, re.findall(rb'row r="(\d+)"[^>/]*>', chunk)[-1:])])
            widest = max(letters, key=lambda column: (len(column), column))
            check_shape(last, sum((code - 64) * 26**place for place, code in enumerate(widest[::-1])))
