"""Find the table in a grid: its header, and the rows and columns around it that are not data."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sss_core.errors import FileError, SettingError, listing
from sss_core.notes import Note, count, warning
from sss_core.reading.numbers import decimal_evidence, is_missing, looks_numeric, take_apart
from sss_core.reading.table import fold, tidy, unique_names

_SAMPLE_ROWS = 250
_SUMMARY = re.compile(
    r"((grand|sub)-?)?(totals?|totale|totaal|sum|summe|suma|gesamt|mean|average|avg|median|std|stdev|sd|min|max"
    r"|count|итого|всего|合计|合計|总计)(\(.*\))?:?"
)
_UNIT = re.compile(r"[(\[].*[)\]]|.*[/%°].*|[^\W\d]{1,3}[23²³]?|units?|years?|days?|hours?|text|count|-")


@dataclass(frozen=True)
class _Head:
    """The first rows of a grid, and which of its columns hold numbers."""

    rows: list[list[str]]
    numeric: list[int]

    @classmethod
    def of(cls, grid: pd.DataFrame) -> "_Head":
        rows = grid.iloc[:_SAMPLE_ROWS].fillna("").to_numpy().tolist()
        numeric = []
        for column, cells in enumerate(zip(*rows[len(rows) // 2 :][-40:], strict=True)):
            known = [cell for cell in cells if not is_missing(cell, among_numbers=True)]
            if known and sum(take_apart(cell) is not None for cell in known) >= 0.7 * len(known):
                numeric.append(column)
        return cls(rows, numeric)

    def words_and_numbers(self, row: int) -> tuple[list[str], list[str]]:
        """What a row holds in the numeric columns."""
        cells = [self.rows[row][column] for column in self.numeric]
        cells = [cell for cell in cells if not is_missing(cell, among_numbers=True)]
        return [cell for cell in cells if not take_apart(cell)], [cell for cell in cells if take_apart(cell)]

    def is_labels(self, row: int) -> bool:
        words, numbers = self.words_and_numbers(row)
        return len(words) > len(numbers)

    def is_header(self, row: int) -> bool:
        """For the table's first row, where years or wavelengths may be names too."""
        words, numbers = self.words_and_numbers(row)
        if not self.numeric:
            below = list(zip(*self.rows[row + 1 :], strict=True))
            return not any(cell in column for cell, column in zip(self.rows[row], below, strict=False))
        if words and (len(words) >= len(numbers) or not all(map(looks_numeric, numbers))):
            return True
        if not all(re.fullmatch(r"\d+(\.\d+)?", cell) for cell in numbers):
            return False
        gaps = np.diff([float(cell) for cell in numbers])
        if words:
            return bool((gaps > 0).all())
        counted = len(gaps) >= 2 and (gaps == 1).all() and numbers[0] != self.rows[-1][self.numeric[0]]
        return bool(counted and (numbers[0] == "0" or len(gaps) >= 4 or 1900 < float(numbers[0]) < 2100))


def find_table(grid: pd.DataFrame, header: int | None, notes: list[Note]) -> tuple[pd.DataFrame, int]:
    """The data under their names, and the header's line (0 for none, which ``header`` may also say)."""
    filled = (grid.fillna("") != "").to_numpy()
    if (empty := int((~filled.any(axis=1) & grid[0].notna()).sum())) and filled.any():
        notes.append(Note("empty-rows", f"Skipped {count(empty, 'empty row')}."))
    grid = _drop_comments(grid[filled.any(axis=1)] if not filled.any(axis=1).all() else grid, header, notes)
    if grid.empty:
        raise FileError("The file is empty. Choose one with a row for each observation.")
    head = _Head.of(grid)
    if header is None:
        named, first = _find_header(head, grid)
    elif header and header not in grid.index:
        raise SettingError(
            f"Row {header} is empty or absent, so it is no header. Give its row, or 0 for none."
        )
    else:
        named = grid.index.get_loc(header) if header else None
        first = _table_start(head, grid) if named is None else named + 1
    names = _names(head, grid, named, first, notes)
    body = _drop_footer(grid.iloc[first:], head.numeric, notes)
    if body.empty:
        raise FileError(
            "The file has a header but no rows of data. Choose one with a row for each observation."
        )
    if named is not None:
        body = _drop_repeated_headers(body, head.rows[named], notes)
    names = _check_widths(body, names, None if named is None else int(grid.iloc[named].count()), notes)
    return _name_columns(body.fillna(""), names, named is not None, notes), (
        0 if named is None else int(grid.index[named])
    )


def _usual_width(grid: pd.DataFrame) -> int:
    widths = grid.iloc[:_SAMPLE_ROWS].count(axis=1).tolist()
    return int(Counter(widths[::-1]).most_common(1)[0][0])


def _drop_comments(grid: pd.DataFrame, header: int | None, notes: list[Note]) -> pd.DataFrame:
    marked = grid[grid[0].str.match(r"#|//|```", na=False)]
    if marked.empty:
        return grid
    width = _usual_width(grid.drop(marked.index)) if len(marked) < len(grid) else 0
    comments = []
    for line, row in marked.iterrows():
        cells = row.dropna().tolist()
        opens_table = line == header or (
            header is None and line + 1 in grid.index.difference(marked.index)[:1]
        )
        if opens_table and cells[0] == "#" and len(cells) == width + 1:
            grid.loc[line] = [*row.iloc[1:], None]  # NumPy's "# x y z" above space-separated numbers
        elif len(cells) == width and sum(map(bool, cells)) > 1 and (opens_table or cells[0][:2] != "# "):
            if opens_table and cells[0].startswith("# ") and not cells[0].startswith("# of"):
                grid.loc[line, 0] = cells[0][2:]
        elif width and not is_missing(cells[0]):
            comments.append(line)
    if comments:
        notes.append(Note("comment-lines", f"Skipped {count(len(comments), 'comment line')}."))
    return grid.drop(comments)


def _table_start(head: _Head, grid: pd.DataFrame) -> int:
    """The first row as wide as the table: titles and export lines are narrower."""
    filled = np.array([sum(map(bool, row)) for row in head.rows])
    usual, width = np.median(filled[len(filled) // 2 :]), _usual_width(grid)
    lengths = grid.iloc[:_SAMPLE_ROWS].count(axis=1).to_numpy()
    wide = (filled >= max(0.7 * usual, min(usual, 2))) & (lengths >= width - 1)
    # A narrow table's header may lack the index's name; its export lines are no wider than that.
    wide |= (filled == usual - 1) & (filled > 1) & np.array([not row[0] for row in head.rows])
    start = int(wide.argmax())
    # Export lines can be as wide as the table; then an empty line parts them from the header.
    for row in range(start + 1, min(start + 12, len(filled) - 1)):
        if grid.index[row] > grid.index[row - 1] + 1 and wide[row] and head.is_labels(row):
            spaced = grid.index[row + 1] > grid.index[row] + 1
            if not spaced and not head.is_labels(row + 1) and head.rows[row] != head.rows[start]:
                return row
    return start


def _find_header(head: _Head, grid: pd.DataFrame) -> tuple[int | None, int]:
    """The header's place among the rows, and that of the first row of data."""
    start = _table_start(head, grid)
    if len(head.rows) == start + 1 and not any(map(take_apart, head.rows[start])):
        return start, start + 1
    if not head.is_header(start):
        above = start - 1
        is_partial_header = above >= 0 and len(head.words_and_numbers(above)[0]) > max(
            len(head.numeric) / 2, 1
        )
        if is_partial_header:
            return above, start
        while start and head.words_and_numbers(start - 1)[1] and not head.words_and_numbers(start - 1)[0]:
            start -= 1  # A first row of data with many gaps is no title.
        return None, start
    first = start + 1
    while first < min(start + 6, len(head.rows) - 1) and _is_second_header(head, first):
        first += 1

    def merit(row: int) -> tuple[bool, int]:
        cells = [cell for cell in head.rows[row] if cell.strip("-–—=:")]
        units = row > start and sum(bool(_UNIT.fullmatch(cell)) for cell in cells) > 0.7 * len(cells)
        return not units or len(set(cells)) > len(set(head.rows[start]) - {""}), len(set(cells))

    return max(range(start, first), key=merit), first


def _is_second_header(head: _Head, row: int) -> bool:
    if all(re.fullmatch("[-–—=:]*", cell) for cell in head.rows[row]):  # A rule, or a row of "no unit".
        return True
    words, numbers = head.words_and_numbers(row)
    return bool(words) and not any(map(looks_numeric, numbers)) and len(words) > len(numbers)


def _names(head: _Head, grid: pd.DataFrame, named: int | None, first: int, notes: list[Note]) -> list[str]:
    above = first if named is None else named
    names = [""] * grid.shape[1] if named is None else list(head.rows[named])
    if named:
        upper, given = head.rows[named - 1], [name for name in names if name]
        lacking = len(set(given)) < len(given) or any(
            top and not name for top, name in zip(upper, names, strict=True)
        )
        if lacking and any(upper[1:]) and grid.index[named - 1] + 1 == grid.index[named]:
            groups = pd.Series(upper).replace("", None).ffill().fillna("")
            names = [
                f"{group} {name}" if given.count(name) > 1 else name or top
                for group, top, name in zip(groups, upper, names, strict=True)
            ]
            notes.append(Note("two-row-header", "The header has two rows, which were joined into names."))
            above -= 1
    if above:
        text = tidy(" ".join(head.rows[0]))[:60]
        notes.append(Note("title-lines", f"Skipped {count(above, 'line')} above the table, from '{text}'."))
    if named is None:
        message = (
            "The first row looks like data, so the columns are numbered. If it holds names, set the header "
            "row."
        )
        notes.append(warning("no-header", message))
    elif first > named + 1:
        cells = listing(filter(None, head.rows[named + 1]), 4)
        notes.append(Note("units-row", f"Skipped the units or labels under the header ({cells})."))
    return names


def _drop_footer(body: pd.DataFrame, numeric: list[int], notes: list[Note]) -> pd.DataFrame:
    while len(body) > 2:
        cells = body.iloc[-1].fillna("").tolist()
        given = [cell for cell in cells if cell]
        label = next((place for place, cell in enumerate(cells) if _SUMMARY.fullmatch(fold(cell))), None)
        is_level = label is not None and (body[label].iloc[:-1] == cells[label]).any()
        if (label is not None and not is_level) or _holds_sums(body, numeric):
            notes.append(
                Note("totals-row", f"Skipped row {body.index[-1]:,}, which sums up the rows above it.")
            )
        elif len(given) == 1 and not take_apart(given[0]) and (len(cells) > 2 or body.iloc[-1].count() == 1):
            notes.append(Note("footer-line", f"Skipped a line under the table: '{tidy(given[0])[:60]}'."))
        else:
            break
        body = body.iloc[:-1]
    return body


def _holds_sums(body: pd.DataFrame, numeric: list[int]) -> bool:
    """Whether the last row's numbers are their columns' sums, with no label to say so."""
    matches = []
    for column in numeric[:20]:
        cells = body[column].fillna("")
        if not take_apart(cells.iloc[-1]):
            continue
        written = [take_apart(cell) for cell in cells.iloc[-2000:]]
        decimal = decimal_evidence(written) or "."
        *values, last = [(number.value(decimal) or 0.0) if number else 0.0 for number in written]
        if len(cells) > len(written):
            # Too long to add up cheaply; a sum of so many rows is far beyond any one of them.
            if abs(last) <= 50 * np.abs(values).max():
                matches.append(False)
            else:
                total = pd.to_numeric(cells.iloc[:-1].str.replace(decimal, "."), errors="coerce").sum()
                matches.append(abs(total - last) <= 1e-4 * abs(last))
        elif np.count_nonzero(values) >= 5:
            matches.append(last != 0 and abs(sum(values) - last) <= 1e-4 * abs(last))
        if len(matches) >= 3 and not any(matches):
            return False
    return sum(matches) > len(matches) / 2


def _drop_repeated_headers(body: pd.DataFrame, header: list[str], notes: list[Note]) -> pd.DataFrame:
    if any(map(looks_numeric, header)):
        return body
    suspects = body[body[0] == header[0]]
    repeats = suspects.index[(suspects.fillna("") == header).all(axis=1)]
    if not len(repeats):
        return body
    notes.append(
        Note("repeated-header", f"Skipped {count(len(repeats), 'repeat')} of the header among the rows.")
    )
    return body.drop(repeats)


def _check_widths(
    body: pd.DataFrame, names: list[str], header_width: int | None, notes: list[Note]
) -> list[str]:
    """A row with too many cells has an unquoted separator, which shifts every value after it."""
    width = _usual_width(body)
    if header_width == width - 1 and names[0] and body[width - 1].ne("").any():
        if not body[0].is_unique:
            raise FileError(
                f"The header has {header_width} names, but the rows have {width} cells. Add the missing "
                "name, or quote the values that hold the separator."
            )
        names, header_width = ["", *names[:-1]], width  # R leaves the row names out of the header.
    width = header_width or width
    extra = body.iloc[:, width:].fillna("").ne("").any(axis=1)
    if extra.any():
        line = extra.idxmax()
        raise FileError(
            f"Line {line:,} has {body.loc[line].count()} cells, but the table has {width} columns. Quote any "
            "value that holds the separator, or choose the right separator or header row."
        )
    used = max(
        (place for place in range(width) if names[place] or body[place].fillna("").ne("").any()), default=0
    )
    if len(short := body.index[body[used].isna()]):
        message = (
            f"Too few cells on {count(len(short), 'line')} ({', '.join(map(str, short[:8]))}). The last "
            "cells were taken as missing; check that none was lost in the middle."
        )
        notes.append(warning("short-rows", message))
    return names


def _name_columns(body: pd.DataFrame, names: list[str], has_header: bool, notes: list[Note]) -> pd.DataFrame:
    kept = [place for place in body if body[place].ne("").any()]
    if empty := [names[place] for place in body if place not in kept and names[place]]:
        notes.append(Note("empty-column", f"Left out {listing(empty)}: no cell holds anything."))
    if has_header and len(kept) > 2 and is_saved_index(names[kept[0]], body[kept[0]]):
        notes.append(Note("index-column", "Left out the first column, which is a saved row index."))
        kept = kept[1:]
    given = [tidy(names[place]) for place in kept]
    if repeated := [name for name, times in Counter(given).items() if name and times > 1]:
        notes.append(
            Note("repeated-name", f"Several columns are named {listing(repeated)}; repeats are numbered.")
        )
    return body[kept].set_axis(unique_names(given), axis=1)


def is_saved_index(name: str, column: pd.Series) -> bool:
    nameless = re.fullmatch(r"|Unnamed: 0|\.\.\.1|__index_level_0__", name)
    return (
        bool(nameless) and column.is_unique and not column.astype(str).str.contains(r"^-?\d*[.,]\d+$").any()
    )
