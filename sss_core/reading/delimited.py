"""Separated text to a grid: find the separator, then split."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice, tee

import pandas as pd

from sss_core.errors import FileError, SettingError
from sss_core.notes import Note, count, warning
from sss_core.reading.grids import build_grid
from sss_core.reading.numbers import looks_numeric

SEPARATORS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " "}
"""In order of preference: a comma or a space also occurs inside the cells of other files."""

_SAMPLE_LINES = 300
_WORD = re.compile(r'"((?:[^"]|"")*)"(?=\s|$)|(\S+)')


def read_delimited(
    content: bytes, separator: str | None, notes: list[Note], keep_all: bool = False
) -> tuple[pd.DataFrame, str]:
    """The grid of UTF-8 ``content``, and the name of its separator."""

    def lines() -> Iterator[str]:
        return io.TextIOWrapper(io.BytesIO(content.rstrip(b"\x1a")), "utf-8", newline=None)

    sample = [line[:500_000] for line in islice(lines(), _SAMPLE_LINES)]
    declared = re.fullmatch(r'"?sep=(.)"?[,;\t ]*\n', sample[0], re.IGNORECASE) if sample else None
    if separator is not None:
        mark = SEPARATORS.get(separator, "\t" if separator == "\\t" else separator)
        if len(mark) != 1 or mark in '"\r\n':
            raise SettingError(
                f"The separator '{separator}' is not valid. Give one character, or {', '.join(SEPARATORS)}."
            )
    else:
        mark = declared[1] if declared else max(SEPARATORS.values(), key=lambda one: _merit(sample, one))
    name = next((name for name, character in SEPARATORS.items() if character == mark), mark)
    if separator is None and mark != ",":
        notes.append(Note("separator", f"Cells are separated by: {name}."))
    joined: list[int] = []
    grid = build_grid(islice(_records(lines(), mark, joined, keep_all), 1 if declared else 0, None))
    if joined and not keep_all:
        message = (
            f"In {count(len(joined), 'place')}, from line {joined[0]:,}, a quotation mark joins lines that "
            "each look like a whole row. They were read as one row. If they are several, keep_all parts them."
        )
        notes.append(warning("quoted-rows", message))
    return grid, name


def _records(
    lines: Iterable[str], mark: str, joined: list[int], keep_all: bool = False
) -> Iterator[tuple[int, list[str]]]:
    """``joined`` takes the records whose lines would each be a whole row but for a quotation mark."""
    if mark == " ":
        for number, line in enumerate(lines, 1):
            if '"' in line:
                yield number, [bare or quoted.replace('""', '"') for quoted, bare in _WORD.findall(line)]
            else:
                yield number, re.findall(r"[^ \t\n]+", line)
        return
    lines, copies = tee(lines)
    reader = csv.reader(lines, delimiter=mark, skipinitialspace=True)
    number, width = 1, 0
    try:
        for cells in reader:
            first = next(copies)
            if reader.line_num > number:
                own = [line.split(mark) for line in (first, *islice(copies, reader.line_num - number))]
                if width > 1 and all(len(one) == width for one in own):
                    joined.append(number)
                    if keep_all:
                        yield from enumerate(own, number)
                        number = reader.line_num + 1
                        continue
                if _swallowed_rows(cells, mark, width):
                    raise csv.Error
            yield number, cells
            number, width = reader.line_num + 1, len(cells) or width
    except csv.Error as error:
        raise FileError(
            f'A quotation mark (") on line {number:,} opens a cell and is not closed, so the rows after it '
            "would be lost. Close or remove it."
        ) from error


def _swallowed_rows(cells: list[str], mark: str, width: int) -> bool:
    """Whether a cell that spans lines holds whole rows, and not just text with a line break."""
    for cell in cells:
        later = cell.split("\n")[1:]
        whole = sum(line.count(mark) >= max(width - 1, 1) for line in later)
        if whole >= (3 if len(cells) == width else 1) and whole >= len(later) / 2:
            return True
    return False


def _merit(sample: list[str], mark: str) -> tuple[int, float]:
    """How many lines ``mark`` splits into the same number of cells, then the share that are numbers."""
    rows = []
    try:
        for _, cells in _records((line for line in sample if not line.startswith("# ")), mark, []):
            if any(cells):
                rows.append(cells)
    except FileError:
        pass  # The sample may end inside a cell; a real fault is reported when the whole file is read.
    widths = Counter(len(cells) for cells in rows if len(cells) > 1)
    if not widths:
        return 0, 1.0 if mark == "," else 0.0
    width, agreeing = widths.most_common(1)[0]
    cells = [cell for row in rows[-30:] for cell in row[:200] if cell.strip()]
    numeric = sum(map(looks_numeric, cells)) / max(len(cells), 1)
    fewest = 0.8 * len(rows)
    if len(rows[0]) == width - 1 > 1:  # A header with no name for the row names.
        fewest -= 1
    if mark == " " and (agreeing < fewest or any(cell[-1] in ",;" for cell in cells[-width:])):
        return 0, 0.0
    # A header may lack the first cell, a data line may be short: near misses still speak for a separator.
    return 2 * agreeing + widths[width - 1] + widths[width + 1], numeric
