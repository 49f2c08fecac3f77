"""Measure how far each sheet of an xlsx or ods workbook reaches, without laying its cells out.

One stray cell far from the table makes the workbook library allocate every cell in between, so the sheets are
measured from their XML first.
"""

import io
import re
import zipfile
from collections.abc import Collection
from dataclasses import dataclass
from typing import IO
from xml.parsers import expat

_ODS_PART = "content.xml"
"""The member of an ods file's zip archive that holds all of its sheets."""

_CHUNK_BYTES = 2**22
"""The bytes of a sheet's XML that are scanned at a time. It is set by judgement, to keep memory small."""
_OVERRUN_BYTES = 2**12
"""The most bytes by which a chunk is extended to end at a line break. It is set by judgement."""


@dataclass
class Extent:
    """The size of one sheet, and what is known of its formulas."""

    rows: int = 0
    """The number of the last row that has a filled cell."""
    columns: int = 0
    """The number of the last column that has a filled cell. In an xlsx file it is at least 1."""
    cells: int = 0
    """The number of cells that are filled."""
    span: tuple[int, int] = (0, 0)
    """In an ods file, the byte offsets at which the sheet's contents start and stop in the XML."""
    formulas: int = 0
    """In an xlsx file, the number of formulas that are written out, and not shared from another cell."""
    has_results: bool = False
    """Whether any formula was saved with a result. A program that cannot work them out writes none, or 0."""

    @property
    def area(self) -> int:
        """The number of cells, filled or not, in the rectangle from A1 to the last row and column."""
        return self.rows * self.columns


def _elements(archive: zipfile.ZipFile, part: str, tag: str) -> list[dict[str, str]]:
    """Return the attributes of each ``tag`` element in the XML file ``part``, ignoring namespace prefixes."""
    elements, parser = [], expat.ParserCreate()

    def start(name: str, attributes: dict[str, str]) -> None:
        if name.rpartition(":")[2] == tag:
            elements.append({key.rpartition(":")[2]: value for key, value in attributes.items()})

    parser.StartElementHandler = start
    parser.Parse(archive.read(part), True)
    return elements


def _xlsx_extent(part: IO[bytes]) -> Extent:
    """Return the extent of one xlsx sheet, from a scan of its XML.

    A tag that is split between two chunks is missed, which loses at most one cell in each chunk.
    """
    extent, letters = Extent(), {b"A"}
    while chunk := part.read(_CHUNK_BYTES) + part.readline(_OVERRUN_BYTES):
        # Matches the address in <c r="AB12" s="1">, but not in the empty cell <c r="AB12"/>.
        cells = re.findall(rb' r="([A-Z]{1,3})(\d{1,10})"[^>/]*>', chunk)
        letters.update(column for column, _ in cells)
        extent.formulas += chunk.count(b"</f>")
        # Matches a formula's result as in </f><v>42</v>, unless it is empty or 0.
        extent.has_results = extent.has_results or bool(re.search(rb"</f>\s*<v>(?!0?<)", chunk))
        # Cells are stored in order of row, so the last one is the lowest.
        extent.rows = max([extent.rows, *(int(row) for _, row in cells[-1:])])
        extent.cells += len(cells)
    widest = max(letters, key=lambda column: (len(column), column))
    # Column letters are digits in base 26, with A (code 65) as 1.
    extent.columns = sum((code - 64) * 26**place for place, code in enumerate(widest[::-1]))
    return extent


def _xlsx(archive: zipfile.ZipFile) -> dict[str, Extent]:
    """Return the extent of each sheet of an xlsx workbook, by name."""
    links = _elements(archive, "xl/_rels/workbook.xml.rels", "Relationship")
    parts = {link.get("Id"): f"xl/{link.get('Target', '').removeprefix('/xl/')}" for link in links}
    by_sheet = {}
    for sheet in _elements(archive, "xl/workbook.xml", "sheet"):
        if (name := parts.get(sheet.get("id"))) in archive.namelist():
            with archive.open(str(name)) as part:
                by_sheet[sheet.get("name", "")] = _xlsx_extent(part)
    return by_sheet


class _OdsReader:
    """A streaming parser of an ods file's XML, which collects each sheet's extent in ``by_sheet``."""

    def __init__(self) -> None:
        self.by_sheet: dict[str, Extent] = {}
        self.parser = expat.ParserCreate()
        self.parser.StartElementHandler, self.parser.EndElementHandler = self._start, self._end
        self._sheet, self._row, self._height, self._column = Extent(), 0, 0, 0

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        """Take in an opening tag.

        A row or cell may be marked as repeated, and a filled cell has an ``office:`` attribute.
        """
        sheet = self._sheet
        if name == "table:table":
            self._sheet = self.by_sheet[attributes.get("table:name", "")] = Extent()
            self._row = 0
            return
        if not sheet.span[0]:
            sheet.span = (self.parser.CurrentByteIndex, 0)
        if name == "table:table-row":
            self._height, self._column = int(attributes.get("table:number-rows-repeated", 1)), 0
            self._row += self._height
        elif name in ("table:table-cell", "table:covered-table-cell"):
            width = int(attributes.get("table:number-columns-repeated", 1))
            self._column += width
            if any(key.startswith("office:") for key in attributes):
                sheet.rows, sheet.columns = self._row, max(sheet.columns, self._column)
                sheet.cells += width * self._height

    def _end(self, name: str) -> None:
        if name == "table:table":
            self._sheet.span, self._sheet = (self._sheet.span[0], self.parser.CurrentByteIndex), Extent()


def extents(content: bytes) -> dict[str, Extent]:
    """Return the extent of each sheet, by name.

    The result is empty for other formats, such as xls, and for XML so broken that the workbook library will
    report it. Content that starts as a zip archive does, but is not a sound one, raises ``BadZipFile``.
    """
    if not content.startswith(b"PK"):
        return {}
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        try:
            if _ODS_PART not in archive.namelist():
                return _xlsx(archive)
            reader = _OdsReader()
            with archive.open(_ODS_PART) as part:
                reader.parser.ParseFile(part)
            return reader.by_sheet
        except (expat.ExpatError, LookupError, ValueError):
            return {}


def with_sheets_emptied(content: bytes, sheets: Collection[Extent]) -> bytes:
    """Return an ods file with the contents of ``sheets`` cut out, as the library lays out every sheet.

    Only the members that the library needs are copied. If nothing is to be cut, as in any other format, the
    file comes back unchanged.
    """
    spans = sorted((sheet.span for sheet in sheets if 0 < sheet.span[0] < sheet.span[1]), reverse=True)
    if not spans:
        return content
    output = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as archive, zipfile.ZipFile(output, "w") as copy:
        for name in {"mimetype", "META-INF/manifest.xml", _ODS_PART} & set(archive.namelist()):
            part = archive.read(name)
            if name == _ODS_PART:
                for start, stop in spans:
                    part = part[:start] + part[stop:]
            copy.writestr(name, part)
    return output.getvalue()
