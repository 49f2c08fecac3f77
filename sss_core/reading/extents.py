"""How far each sheet of an xlsx or ods workbook reaches, found without laying its cells out.

One stray cell far from the table makes the library allocate every cell in between.
"""

import io
import re
import zipfile
from collections.abc import Collection
from dataclasses import dataclass
from typing import IO
from xml.parsers import expat

_ODS_PART = "content.xml"


@dataclass
class Extent:
    rows: int = 0
    columns: int = 0
    cells: int = 0
    """Those that are filled."""
    span: tuple[int, int] = (0, 0)
    """In an ods file, the bytes that its rows take."""
    formulas: int = 0
    has_results: bool = False
    """Whether any formula was saved with a result. A program that cannot work them out writes none, or 0."""

    @property
    def area(self) -> int:
        return self.rows * self.columns


def _elements(archive: zipfile.ZipFile, part: str, tag: str) -> list[dict[str, str]]:
    """Their attributes, by name without any prefix."""
    found, parser = [], expat.ParserCreate()

    def start(name: str, attributes: dict[str, str]) -> None:
        if name.rpartition(":")[2] == tag:
            found.append({key.rpartition(":")[2]: value for key, value in attributes.items()})

    parser.StartElementHandler = start
    parser.Parse(archive.read(part), True)
    return found


def _xlsx_extent(part: IO[bytes]) -> Extent:
    extent, letters = Extent(), {b"A"}
    while chunk := part.read(2**22) + part.readline(2**12):
        cells = re.findall(rb' r="([A-Z]{1,3})(\d{1,10})"[^>/]*>', chunk)
        letters.update(column for column, _ in cells)
        extent.formulas += chunk.count(b"</f>")
        extent.has_results = extent.has_results or bool(re.search(rb"</f>\s*<v>(?!0?<)", chunk))
        extent.rows = max([extent.rows, *(int(row) for _, row in cells[-1:])])
        extent.cells += len(cells)
    widest = max(letters, key=lambda column: (len(column), column))
    extent.columns = sum((code - 64) * 26**place for place, code in enumerate(widest[::-1]))
    return extent


def _xlsx(archive: zipfile.ZipFile) -> dict[str, Extent]:
    links = _elements(archive, "xl/_rels/workbook.xml.rels", "Relationship")
    parts = {link.get("Id"): f"xl/{link.get('Target', '').removeprefix('/xl/')}" for link in links}
    found = {}
    for sheet in _elements(archive, "xl/workbook.xml", "sheet"):
        if (name := parts.get(sheet.get("id"))) in archive.namelist():
            with archive.open(str(name)) as part:
                found[sheet.get("name", "")] = _xlsx_extent(part)
    return found


class _OdsReader:
    def __init__(self) -> None:
        self.found: dict[str, Extent] = {}
        self.parser = expat.ParserCreate()
        self.parser.StartElementHandler, self.parser.EndElementHandler = self._start, self._end
        self._sheet, self._row, self._height, self._column = Extent(), 0, 0, 0

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        sheet = self._sheet
        if name == "table:table":
            self._sheet = self.found[attributes.get("table:name", "")] = Extent()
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
    """By sheet. Nothing for other formats, or for XML so broken that the library will say so itself."""
    if not content.startswith(b"PK"):
        return {}
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        try:
            if _ODS_PART not in archive.namelist():
                return _xlsx(archive)
            reader = _OdsReader()
            with archive.open(_ODS_PART) as part:
                reader.parser.ParseFile(part)
            return reader.found
        except (expat.ExpatError, LookupError, ValueError):
            return {}


def emptied(content: bytes, sheets: Collection[Extent]) -> bytes:
    """With those sheets of an ods file made empty, as the library lays out all of them at once."""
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
