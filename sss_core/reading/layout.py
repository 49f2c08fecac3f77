"""Find the table in a grid: its header, and the rows and columns around it that are not data.

A grid is a data frame of a file's cells as text, indexed by line number. An empty cell is ``""``, and one
that a short row lacks is missing. The *body* is the part under the header, and the *head* is a sample of the
first rows, from which the numeric columns are judged.
"""

import re
from collections import Counter
from collections.abc import Collection

import numpy as np
import pandas as pd

from sss_core.errors import FileError, SettingError, quote_names
from sss_core.notes import Note, count, warning
from sss_core.reading.grids import SAMPLE_ROWS, usual_width
from sss_core.reading.head import YEAR, Head
from sss_core.reading.headers import find_header, names_of, table_start
from sss_core.reading.numbers import is_missing, looks_numeric
from sss_core.reading.summaries import drop_summaries
from sss_core.reading.table import tidy, unique_names

_LINES_SHOWN = 8
"""The most line numbers that the warning on short rows lists. It is set by judgement, for brevity."""


def _without_rows(grid: pd.DataFrame, rows: Collection[int], notes: list[Note]) -> pd.DataFrame:
    """Return the grid without the lines that the user asked to skip, each of which must exist."""
    if absent := [row for row in rows if row not in grid.index]:
        raise SettingError(f"skip_rows names row {absent[0]:,}, which is empty or absent. Leave it out.")
    if rows:
        notes.append(Note("skipped-rows", f"Skipped {count(len(rows), 'row')} as you asked."))
    return grid.drop(list(rows)) if rows else grid


def find_table(
    grid: pd.DataFrame,
    header: int | None,
    notes: list[Note],
    skip_rows: Collection[int] = (),
    keep_all: bool = False,
) -> tuple[pd.DataFrame, int]:
    """Return the data as text under their names, and the header's line number, which is 0 if there is none.

    ``header`` is the header's line, 0 for none, or None to detect it. ``skip_rows`` are lines to leave out.
    ``keep_all`` keeps what would be dropped under the header: comments, repeats of the header, summaries,
    footers and a saved index. Each decision adds to ``notes``.
    """
    with_empty_rows = _without_rows(grid, skip_rows, notes)
    is_filled = (with_empty_rows.fillna("") != "").to_numpy().any(axis=1)
    if (empty_rows := int((~is_filled & with_empty_rows[0].notna()).sum())) and is_filled.any():
        notes.append(Note("empty-rows", f"Skipped {count(empty_rows, 'empty row')}."))
    grid = _drop_comments(
        with_empty_rows if is_filled.all() else with_empty_rows[is_filled], header, keep_all, notes
    )
    if grid.empty:
        raise FileError("The file is empty. Choose one with a row for each observation.")
    # Gaps are found by position and not by line number, as a record with a line break takes several lines.
    after_gap = np.diff(with_empty_rows.index.get_indexer(grid.index), prepend=-1) > 1
    head = Head.of(grid, after_gap[:SAMPLE_ROWS].tolist())
    if header is None:
        header_row, first_data_row = find_header(head, grid)
        first_data_row = header_row + 1 if keep_all and header_row is not None else first_data_row
    elif header and header not in grid.index:
        raise SettingError(
            f"Row {header} is empty or absent, so it is no header. Give its row, or 0 for none."
        )
    else:
        header_row = grid.index.get_loc(header) if header else None
        first_data_row = table_start(head, grid) if header_row is None else header_row + 1
    if header_row is not None and header_row >= len(head.rows):  # The user's header may lie past the sample.
        return find_table(grid.iloc[header_row:], header, notes, keep_all=keep_all)
    names = names_of(head, grid, header_row, first_data_row, notes)
    body = grid.iloc[first_data_row:]
    if header_row is not None and not keep_all:
        body = _drop_repeated_headers(body, head.rows[header_row], notes)
    if not keep_all:
        line_after_last_gap = next(iter(grid.index[after_gap][-1:]), None)
        body = drop_summaries(body, head.numeric, line_after_last_gap, notes)
    if body.empty:
        raise FileError(
            "The file has a header but no rows of data. Choose one with a row for each observation."
        )
    header_width = None if header_row is None else int(grid.iloc[header_row].count())
    names = _check_widths(body, names, header_width, head, notes)
    frame = _name_columns(body.fillna(""), names, header_row is not None and not keep_all, notes)
    return frame, 0 if header_row is None else int(grid.index[header_row])


def _drop_comments(grid: pd.DataFrame, header: int | None, keep_all: bool, notes: list[Note]) -> pd.DataFrame:
    """Return the grid without its comments, which are lines that start with #, // or a Markdown code fence.

    Such a line is kept if it looks like a row of the table, or starts with an error value such as #N/A. If it
    is the header, as in ``# x,y,z``, the mark is removed in place, except from a name such as "# of visits".
    Nothing is dropped if every line is marked, and with ``keep_all`` only the comments above the table are.
    """
    marked = grid[grid[0].str.match(r"#|//|```", na=False)]
    if marked.empty:
        return grid
    width = usual_width(grid.drop(marked.index)) if len(marked) < len(grid) else 0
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
    if keep_all and width:  # Those above the table are still no part of it.
        comments = [line for line in comments if line < (header or grid.index.difference(comments)[0])]
    if comments:
        notes.append(Note("comment-lines", f"Skipped {count(len(comments), 'comment line')}."))
    return grid.drop(comments)


def _drop_repeated_headers(body: pd.DataFrame, header: list[str], notes: list[Note]) -> pd.DataFrame:
    """Return the body without the rows that repeat the header, as files that were joined end to end have.

    Nothing is dropped if a name is a number, or if every name is also a value in its column.
    """
    if any(map(looks_numeric, header)):
        return body
    suspects = body[body[0] == header[0]]
    repeats = suspects.index[(suspects.fillna("") == header).all(axis=1)]
    # In a table of ticked boxes, each name is a level too.
    if not len(repeats) or (body.drop(repeats).head(SAMPLE_ROWS).fillna("") == header).any().all():
        return body
    message = f"Skipped {count(len(repeats), 'repeat')} of the header among the rows."
    notes.append(Note("repeated-header", message))
    return body.drop(repeats)


def _shifted_line(body: pd.DataFrame, width: int, head: Head) -> int | None:
    """Return the number of a line whose values an unquoted separator has shifted right, or None.

    This finds a line whose surplus cell is empty only because the last columns usually are. Its last value
    then stands in a column that is mostly empty, and is like those of the column before.
    """
    if body.shape[1] <= width or (is_long := body[width].notna()).mean() >= 0.5:
        return None
    regular_rows = body[~is_long].head(SAMPLE_ROWS).fillna("")
    for line, row in body[is_long].head(SAMPLE_ROWS).iterrows():
        last = max(place for place, cell in row.fillna("").items() if cell)
        if last and regular_rows[last].eq("").mean() > 0.5:
            fits_own_column, fits_column_before = (
                looks_numeric(row[last])
                if column in head.numeric
                else regular_rows[column].eq(row[last]).any()
                for column in (last, last - 1)
            )
            if fits_column_before and not (
                fits_own_column and all(row[column] for column in head.numeric if column < last)
            ):
                return line
    return None


def _check_widths(
    body: pd.DataFrame, names: list[str], header_width: int | None, head: Head, notes: list[Note]
) -> list[str]:
    """Check that the rows are as wide as the header, and return the names.

    A row with a filled cell beyond the header, or with shifted values, raises ``FileError``, as it has an
    unquoted separator. A row with too few cells gives a warning. If the header is one name short and the
    first column is unique, as with R's row names, the names move one place right. ``header_width`` is None if
    there is no header.
    """
    width = usual_width(body)
    if header_width == width - 1 and names[0] and body[width - 1].ne("").any():
        if not body[0].is_unique:
            raise FileError(
                f"The header has {header_width} names, but the rows have {width} cells. Add the missing "
                "name, or quote the values that hold the separator."
            )
        names, header_width = ["", *names[:-1]], width  # R leaves the row names out of the header.
    width = header_width or width
    has_surplus = body.iloc[:, width:].fillna("").ne("").any(axis=1)
    if (line := has_surplus.idxmax() if has_surplus.any() else _shifted_line(body, width, head)) is not None:
        raise FileError(
            f"Line {line:,} has {body.loc[line].count()} cells, but the table has {width} columns. Quote any "
            "value that holds the separator, choose the right separator or header row, or give the line in "
            "skip_rows."
        )
    last_used = max(
        (place for place in range(width) if names[place] or body[place].fillna("").ne("").any()), default=0
    )
    if len(short_lines := body.index[body[last_used].isna()]):
        message = (
            f"Too few cells on {count(len(short_lines), 'line')} "
            f"({', '.join(map(str, short_lines[:_LINES_SHOWN]))}). The last cells were taken as missing; "
            "check that none was lost in the middle."
        )
        notes.append(warning("short-rows", message))
    return names


def _name_columns(
    body: pd.DataFrame, names: list[str], may_have_index: bool, notes: list[Note]
) -> pd.DataFrame:
    """Return the body under unique names and without its empty columns.

    If ``may_have_index``, a saved row index is dropped too, provided that two columns remain.
    """
    kept = [place for place in body if body[place].ne("").any()]
    if empty := [names[place] for place in body if place not in kept and names[place]]:
        notes.append(Note("empty-column", f"Left out {quote_names(empty)}: no cell holds anything."))
    if may_have_index and len(kept) > 2 and is_saved_index(names[kept[0]], body[kept[0]]):
        message = "Left out the first column, which is a saved row index. keep_all keeps it."
        notes.append(Note("index-column", message))
        kept = kept[1:]
    kept_names = [tidy(names[place]) for place in kept]
    if repeated := [name for name, uses in Counter(kept_names).items() if name and uses > 1]:
        message = f"Several columns are named {quote_names(repeated)}; repeats are numbered."
        notes.append(Note("repeated-name", message))
    return body[kept].set_axis(unique_names(kept_names), axis=1)


def is_saved_index(name: str, column: pd.Series) -> bool:
    """Return whether a column is a row index that a program saved along with the data.

    It must have no name, or one that a program made up, such as ``Unnamed: 0`` or ``...1``. Its values must
    be unique, with no decimal such as ``1.5`` or ``-0,5``, and must not all be years.
    """
    nameless = re.fullmatch(r"|Unnamed: 0|\.\.\.1|__index_level_0__", name)
    if not nameless or not column.is_unique:
        return False
    cells = column.astype(str)
    return not (cells.str.contains(r"^-?\d*[.,]\d+$").any() or cells.str.fullmatch(YEAR.pattern).all())
