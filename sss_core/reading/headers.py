"""Where a table starts among a grid's first rows, and what its columns are called."""

import numpy as np
import pandas as pd

from sss_core.errors import listing
from sss_core.notes import Note, count, warning
from sss_core.reading.grids import SAMPLE_ROWS, usual_width
from sss_core.reading.head import UNIT, Head
from sss_core.reading.numbers import looks_numeric, take_apart
from sss_core.reading.table import tidy


def table_start(head: Head, grid: pd.DataFrame) -> int:
    """The first row as wide as the table: titles and export lines are narrower."""
    filled = np.array([sum(map(bool, row)) for row in head.rows])
    usual, width = np.median(filled[len(filled) // 2 :]), usual_width(grid)
    lengths = grid.iloc[:SAMPLE_ROWS].count(axis=1).to_numpy()
    wide = (filled >= max(0.7 * usual, min(usual, 2))) & (lengths >= width - 1)
    # A narrow table's header may lack the index's name; its export lines are no wider than that.
    wide |= (filled == usual - 1) & (filled > 1) & np.array([not row[0] for row in head.rows])
    start = int(wide.argmax())
    # Export lines can be as wide as the table; then an empty line parts them from the header.
    for row in range(start + 1, min(start + 12, len(filled) - 1)):
        opens = head.after_gap[row] and not head.after_gap[row + 1] and wide[row]
        if (
            opens
            and head.is_labels(row)
            and not head.is_labels(row + 1)
            and head.rows[row] != head.rows[start]
        ):
            return row
    return start


def find_header(head: Head, grid: pd.DataFrame) -> tuple[int | None, int]:
    """The header's place among the rows, and that of the first row of data."""
    start = table_start(head, grid)
    if len(head.rows) == start + 1 and not any(map(take_apart, head.rows[start])):
        return start, start + 1
    if not head.is_header(start):
        above = start - 1
        is_partial_header = above >= 0 and len(head.words_and_numbers(above)[0]) > max(
            len(head.numeric) / 2, 1
        )
        # R leaves out the name of its row names.
        lacks_one = start == 1 and 1 < grid.iloc[0].count() == usual_width(grid) - 1 and not head.after_gap[1]
        if is_partial_header or (lacks_one and head.is_labels(0) and grid[0].iloc[1:].is_unique):
            return above, start
        while start and head.words_and_numbers(start - 1)[1] and not head.words_and_numbers(start - 1)[0]:
            start -= 1  # A first row of data with many gaps is no title.
        return None, start
    first = start + 1
    while first < min(start + 6, len(head.rows) - 1) and head.is_second_header(first):
        first += 1

    if first == start + 2 and head.rows[start][0] and not head.rows[start + 1][0] and head.rows[start][1]:
        return start, first  # Only some of the names have a part under them.

    def merit(row: int) -> tuple[bool, int]:
        cells = [cell for cell in head.rows[row] if cell.strip("-–—=:")]
        units = row > start and sum(bool(UNIT.fullmatch(cell)) for cell in cells) > 0.7 * len(cells)
        return not units or len(set(cells)) > len(set(head.rows[start]) - {""}), len(set(cells))

    return max(range(start, first), key=merit), first


def _names_parts(names: list[str], lower: list[str]) -> bool:
    """Whether a name spans several columns, which the next row tells apart."""
    return any(
        part and not name and not UNIT.fullmatch(part)
        for name, part in zip(names[1:], lower[1:], strict=True)
    )


def _with_parts(names: list[str], lower: list[str]) -> list[str]:
    groups = pd.Series(names).replace("", None).ffill().fillna("").tolist()
    return [
        f"{group} {part}".strip() if groups.count(group) > 1 else group or part
        for group, part in zip(groups, lower, strict=True)
    ]


def names_of(head: Head, grid: pd.DataFrame, named: int | None, first: int, notes: list[Note]) -> list[str]:
    above = first if named is None else named
    names = [""] * grid.shape[1] if named is None else list(head.rows[named])
    if named:
        upper, given = head.rows[named - 1], [name for name in names if name]
        lacking = len(set(given)) < len(given) or any(
            top and not name for top, name in zip(upper, names, strict=True)
        )
        if lacking and any(upper[1:]) and not head.after_gap[named]:
            groups = pd.Series(upper).replace("", None).ffill().fillna("")
            names = [
                f"{group} {name}" if given.count(name) > 1 else name or top
                for group, top, name in zip(groups, upper, names, strict=True)
            ]
            notes.append(Note("two-row-header", "The header has two rows, which were joined into names."))
            above -= 1
    if above:
        text = tidy(" ".join(head.rows[0]))[:60]
        message = f"Skipped {count(above, 'line')} above the table, from '{text}'."
        if sum(all(row) and any(map(looks_numeric, row)) for row in head.rows[:above]) > 2:
            notes.append(warning("title-lines", f"{message} If they are your table, set the header row."))
        else:
            notes.append(Note("title-lines", message))
    if named is None:
        message = (
            "The first row looks like data, so the columns are numbered. If it holds names, set the header "
            "row."
        )
        notes.append(warning("no-header", message))
    elif first > named + 1 and _names_parts(names, head.rows[named + 1]):
        names = _with_parts(names, head.rows[named + 1])
        notes.append(Note("two-row-header", "The header has two rows, which were joined into names."))
    elif first > named + 1:
        cells = listing(filter(None, head.rows[named + 1]), 4)
        notes.append(
            Note(
                "units-row",
                f"Skipped the units or labels under the header ({cells}). To keep them as data, set the "
                "header row.",
            )
        )
    return names
