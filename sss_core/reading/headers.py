"""Find where a table starts among a grid's first rows, and what its columns are called.

A grid is a data frame of a file's cells as text, and its ``Head`` holds the first rows. Rows are given here
by position, from 0. An export line is one that a program writes above the table, such as a date or an
instrument's setting. The thresholds in this file were set by judgement.
"""

import numpy as np
import pandas as pd

from sss_core.errors import quote_names
from sss_core.notes import Note, count, warning
from sss_core.reading.grids import SAMPLE_ROWS, usual_width
from sss_core.reading.head import UNIT, Head
from sss_core.reading.numbers import looks_numeric, parse_number
from sss_core.reading.table import tidy

_FILLED_SHARE = 0.7
"""A row is as wide as the table if it fills at least this share of the median number of filled cells."""
_EXPORT_ROWS = 12
"""A header under export lines is looked for less than this many rows below the first wide row."""
_HEADER_ROWS = 6
"""The most rows that a header may take, with its units and labels."""
_UNIT_SHARE = 0.7
"""A row holds units if more than this share of its filled cells look like units."""
_TITLE_LENGTH = 60
"""The most characters of a skipped title that a note quotes."""
_MOST_DATA_LIKE_TITLES = 2
"""Skipping more full rows with numbers than this gives a warning, as they may be the user's table."""
_TWO_ROW_NOTE = Note("two-row-header", "The header has two rows, which were joined into names.")


def table_start(head: Head, grid: pd.DataFrame) -> int:
    """Return the position of the first row that is as wide as the table, or 0 if none is.

    Titles and most export lines are narrower. A wide row a little further down is preferred if it follows an
    empty line, and has words in the numeric columns where the next row does not.
    """
    filled = np.array([sum(map(bool, row)) for row in head.rows])
    median_filled, width = np.median(filled[len(filled) // 2 :]), usual_width(grid)
    lengths = grid.iloc[:SAMPLE_ROWS].count(axis=1).to_numpy()
    is_wide = (filled >= max(_FILLED_SHARE * median_filled, min(median_filled, 2))) & (lengths >= width - 1)
    # A narrow table's header may lack the index's name; its export lines are no wider than that.
    is_wide |= (filled == median_filled - 1) & (filled > 1) & np.array([not row[0] for row in head.rows])
    start = int(is_wide.argmax())
    # Export lines can be as wide as the table; then an empty line parts them from the header.
    for row in range(start + 1, min(start + _EXPORT_ROWS, len(filled) - 1)):
        opens_block = head.after_gap[row] and not head.after_gap[row + 1] and is_wide[row]
        if (
            opens_block
            and head.is_labels(row)
            and not head.is_labels(row + 1)
            and head.rows[row] != head.rows[start]
        ):
            return row
    return start


def find_header(head: Head, grid: pd.DataFrame) -> tuple[int | None, int]:
    """Return the positions of the header, or None if there is none, and of the first row of data.

    If the table's first row looks like data, the header can only be a narrower row just above it. Otherwise
    the header runs on through any rows of units or labels, and the position is that of its best row of names.
    """
    start = table_start(head, grid)
    if len(head.rows) == start + 1 and not any(map(parse_number, head.rows[start])):
        return start, start + 1
    if not head.is_header(start):
        above = start - 1
        words_above = head.words_and_numbers(above)[0] if start else []
        is_partial_header = len(words_above) > max(len(head.numeric) / 2, 1)
        # R leaves out the name of its row names.
        lacks_one_name = (
            start == 1 and 1 < grid.iloc[0].count() == usual_width(grid) - 1 and not head.after_gap[1]
        )
        if is_partial_header or (lacks_one_name and head.is_labels(0) and grid[0].iloc[1:].is_unique):
            return above, start
        while start and head.words_and_numbers(start - 1)[1] and not head.words_and_numbers(start - 1)[0]:
            start -= 1  # A row with numbers and no words is data with many gaps, and no title.
        return None, start
    first_data_row = start + 1
    limit, top = min(start + _HEADER_ROWS, len(head.rows) - 1), head.rows[start]
    while first_data_row < limit and head.is_second_header(first_data_row):
        first_data_row += 1
    if first_data_row == start + 2 and top[0] and not head.rows[start + 1][0] and top[1]:
        return start, first_data_row  # Only some of the names have a part under them.

    def merit(row: int) -> tuple[bool, int]:
        """Rank a row as the source of names: first by not being mere units, then by its distinct cells."""
        cells = [cell for cell in head.rows[row] if cell.strip("-–—=:")]
        is_units = row > start and sum(map(bool, map(UNIT.fullmatch, cells))) > _UNIT_SHARE * len(cells)
        return not is_units or len(set(cells)) > len(set(top) - {""}), len(set(cells))

    return max(range(start, first_data_row), key=merit), first_data_row


def _names_parts(names: list[str], lower: list[str]) -> bool:
    """Return whether a name spans several columns: a blank name has a cell under it that is no unit."""
    return any(
        part and not name and not UNIT.fullmatch(part)
        for name, part in zip(names[1:], lower[1:], strict=True)
    )


def _with_parts(names: list[str], lower: list[str]) -> list[str]:
    """Return the names joined with the ``lower`` row, where a name spans the blank cells to its right.

    "Weight" and a blank, over "before" and "after", give "Weight before" and "Weight after".
    """
    groups = pd.Series(names).replace("", None).ffill().fillna("").tolist()
    return [
        f"{group} {part}".strip() if groups.count(group) > 1 else group or part
        for group, part in zip(groups, lower, strict=True)
    ]


def names_of(
    head: Head, grid: pd.DataFrame, header_row: int | None, first_data_row: int, notes: list[Note]
) -> list[str]:
    """Return the columns' names, and add notes on the rows around the header that were skipped or joined.

    ``header_row`` is None if there is no header, and every name is then empty. Names that repeat or are blank
    are completed from the row above, and a name that spans columns from the row below.
    """
    rows_above = first_data_row if header_row is None else header_row
    names = [""] * grid.shape[1] if header_row is None else list(head.rows[header_row])
    if header_row:
        upper, filled_names = head.rows[header_row - 1], [name for name in names if name]
        is_incomplete = len(set(filled_names)) < len(filled_names) or any(
            top and not name for top, name in zip(upper, names, strict=True)
        )
        if is_incomplete and any(upper[1:]) and not head.after_gap[header_row]:
            groups = pd.Series(upper).replace("", None).ffill().fillna("")
            names = [
                f"{group} {name}" if filled_names.count(name) > 1 else name or top
                for group, top, name in zip(groups, upper, names, strict=True)
            ]
            notes.append(_TWO_ROW_NOTE)
            rows_above -= 1
    if rows_above:
        text = tidy(" ".join(head.rows[0]))[:_TITLE_LENGTH]
        message = f"Skipped {count(rows_above, 'line')} above the table, from '{text}'."
        data_like = sum(all(row) and any(map(looks_numeric, row)) for row in head.rows[:rows_above])
        if data_like > _MOST_DATA_LIKE_TITLES:
            notes.append(warning("title-lines", f"{message} If they are your table, set the header row."))
        else:
            notes.append(Note("title-lines", message))
    if header_row is None:
        message = (
            "The first row looks like data, so the columns are numbered. If it holds names, set the header "
            "row."
        )
        notes.append(warning("no-header", message))
    elif first_data_row > header_row + 1 and _names_parts(names, head.rows[header_row + 1]):
        names = _with_parts(names, head.rows[header_row + 1])
        notes.append(_TWO_ROW_NOTE)
    elif first_data_row > header_row + 1:
        cells = quote_names(filter(None, head.rows[header_row + 1]), 4)
        message = (
            f"Skipped the units or labels under the header ({cells}). To keep them as data, set the "
            "header row."
        )
        notes.append(Note("units-row", message))
    return names
