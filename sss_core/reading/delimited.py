"""Find the separator of a text file such as a CSV, and split the file into a grid.

A grid is a data frame of the cells as text, indexed by line number, with no header yet. A record is one row
of it, which may span several lines inside quotes. The thresholds in this file were set by judgement.
"""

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
"""The separators that are tried, by name and in order of preference.

The comma and the space come last, as they also occur inside the cells of files with other separators.
"""

_SAMPLE_LINES = 300
"""The number of lines, from the top, on which each separator is tried."""
_WORD = re.compile(r'"((?:[^"]|"")*)"(?=\s|$)|(\S+)')
"""Matches one cell of a space-separated line: ``"New York"`` (the first group) or ``12.5`` (the second)."""

_SAMPLE_LINE_LENGTH = 500_000
"""The characters that are kept of each of those lines, which bounds the time spent on a huge line."""
_NUMERIC_SAMPLE_ROWS = 30
"""The share of numbers is taken over this many rows at the end of the sample, away from any titles."""
_NUMERIC_SAMPLE_COLUMNS = 200
"""The share of numbers is taken over at most this many cells of a row, to bound the time."""
_SPACE_AGREEMENT = 0.8
"""Any prose has spaces, so a space is the separator only if this share of the rows agree in width."""
_SWALLOWED_LINES = 3
"""In a record of the right width, a quoted cell must hold this many whole rows to count as left unclosed."""


def read_delimited(
    content: bytes, separator: str | None, notes: list[Note], keep_all: bool = False
) -> tuple[pd.DataFrame, str]:
    """Return the grid of the UTF-8 ``content``, and the name of its separator.

    ``separator`` is a key of ``SEPARATORS`` or one character. If it is None, it is taken from a first line
    such as Excel's ``sep=;``, or else detected. With ``keep_all``, lines that each look like a whole row stay
    separate even where quotation marks join them.
    """

    def lines() -> Iterator[str]:
        """Return the lines afresh, without the end-of-file mark (Ctrl-Z) that DOS programs write."""
        return io.TextIOWrapper(io.BytesIO(content.rstrip(b"\x1a")), "utf-8", newline=None)

    sample = [line[:_SAMPLE_LINE_LENGTH] for line in islice(lines(), _SAMPLE_LINES)]
    # Matches a first line such as sep=; or "sep=|", to which a spreadsheet may have added empty cells.
    declared = re.fullmatch(r'"?sep=(.)"?[,;\t ]*\n', sample[0], re.IGNORECASE) if sample else None
    if separator is not None:
        mark = SEPARATORS.get(separator, "\t" if separator == "\\t" else separator)
        if len(mark) != 1 or mark in '"\r\n':
            raise SettingError(
                f"The separator '{separator}' is not valid. Give one character, or {', '.join(SEPARATORS)}."
            )
    else:
        mark = declared[1] if declared else max(SEPARATORS.values(), key=lambda mark: _merit(sample, mark))
    name = next((name for name, character in SEPARATORS.items() if character == mark), mark)
    if separator is None and mark != ",":
        notes.append(Note("separator", f"Cells are separated by: {name}."))
    joined_lines: list[int] = []
    grid = build_grid(islice(_records(lines(), mark, joined_lines, keep_all), 1 if declared else 0, None))
    if joined_lines and not keep_all:
        message = (
            f"In {count(len(joined_lines), 'place')}, from line {joined_lines[0]:,}, a quotation mark "
            "joins lines that each look like a whole row. They were read as one row. If they are several, "
            "keep_all parts them."
        )
        notes.append(warning("quoted-rows", message))
    return grid, name


def _records(
    lines: Iterable[str], mark: str, joined_lines: list[int], keep_all: bool = False
) -> Iterator[tuple[int, list[str]]]:
    """Yield each record's first line number and its cells, split at the separator ``mark``.

    Where a record's lines would each be a whole row but for a quotation mark, its line number is appended to
    ``joined_lines``, and with ``keep_all`` the lines are yielded as separate records. A quotation mark that
    seems to be left open raises ``FileError``. If ``mark`` is a space, each line is one record.
    """
    if mark == " ":
        for number, line in enumerate(lines, 1):
            if '"' in line:
                yield number, [bare or quoted.replace('""', '"') for quoted, bare in _WORD.findall(line)]
            else:
                yield number, re.findall(r"[^ \t\n]+", line)
        return
    lines, copies = tee(lines)
    reader = csv.reader(lines, delimiter=mark, skipinitialspace=True)
    number, width = 1, 0  # The line on which the next record starts, and the last record's count of cells.
    try:
        for cells in reader:
            first_line = next(copies)
            if reader.line_num > number:
                split_lines = [
                    line.split(mark) for line in (first_line, *islice(copies, reader.line_num - number))
                ]
                if width > 1 and all(len(line_cells) == width for line_cells in split_lines):
                    joined_lines.append(number)
                    if keep_all:
                        yield from enumerate(split_lines, number)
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
    """Return whether a cell that spans lines holds whole rows of ``width`` cells, and not just line breaks.

    At least half of its later lines must have enough separators to be rows.
    """
    for cell in cells:
        later_lines = cell.split("\n")[1:]
        whole_rows = sum(line.count(mark) >= max(width - 1, 1) for line in later_lines)
        if (
            whole_rows >= (_SWALLOWED_LINES if len(cells) == width else 1)
            and whole_rows >= len(later_lines) / 2
        ):
            return True
    return False


def _merit(sample: list[str], mark: str) -> tuple[int, float]:
    """Return a pair by which separators are ranked, the larger the better.

    The first part is 2 for each record that ``mark`` splits into the commonest number of cells, of two or
    more, and 1 for each that is a cell off. The second, which breaks ties, is the share of the cells that are
    numbers. If no separator splits anything, the comma wins. A space scores nothing unless most rows agree in
    width and no cell of the last row ends in a comma or semicolon.
    """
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
    cells = [
        cell for row in rows[-_NUMERIC_SAMPLE_ROWS:] for cell in row[:_NUMERIC_SAMPLE_COLUMNS] if cell.strip()
    ]
    numeric_share = sum(map(looks_numeric, cells)) / max(len(cells), 1)
    fewest_agreeing = _SPACE_AGREEMENT * len(rows)
    if len(rows[0]) == width - 1 > 1:  # A header with no name for the row names.
        fewest_agreeing -= 1
    if mark == " " and (agreeing < fewest_agreeing or any(cell[-1] in ",;" for cell in cells[-width:])):
        return 0, 0.0
    # A header may lack the first cell, a data line may be short: near misses still speak for a separator.
    return 2 * agreeing + widths[width - 1] + widths[width + 1], numeric_share
