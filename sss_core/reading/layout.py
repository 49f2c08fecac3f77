"""Find the table in a grid: its header, and the rows and columns around it that are not data."""

import re
from collections import Counter
from collections.abc import Collection

import numpy as np
import pandas as pd

from sss_core.errors import FileError, SettingError, listing
from sss_core.notes import Note, count, warning
from sss_core.reading.grids import SAMPLE_ROWS, usual_width
from sss_core.reading.head import YEAR, Head
from sss_core.reading.headers import find_header, names_of, table_start
from sss_core.reading.numbers import is_missing, looks_numeric
from sss_core.reading.summaries import drop_summaries
from sss_core.reading.table import tidy, unique_names


def _without_rows(grid: pd.DataFrame, rows: Collection[int], notes: list[Note]) -> pd.DataFrame:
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
    """The data under their names, and the header's line (0 for none, which ``header`` may also say)."""
    whole = _without_rows(grid, skip_rows, notes)
    filled = (whole.fillna("") != "").to_numpy().any(axis=1)
    if (empty := int((~filled & whole[0].notna()).sum())) and filled.any():
        notes.append(Note("empty-rows", f"Skipped {count(empty, 'empty row')}."))
    grid = _drop_comments(whole if filled.all() else whole[filled], header, keep_all, notes)
    if grid.empty:
        raise FileError("The file is empty. Choose one with a row for each observation.")
    # By the records and not by their lines, of which one with a line break has several.
    after_gap = np.diff(whole.index.get_indexer(grid.index), prepend=-1) > 1
    head = Head.of(grid, after_gap[:SAMPLE_ROWS].tolist())
    if header is None:
        named, first = find_header(head, grid)
        first = named + 1 if keep_all and named is not None else first
    elif header and header not in grid.index:
        raise SettingError(
            f"Row {header} is empty or absent, so it is no header. Give its row, or 0 for none."
        )
    else:
        named = grid.index.get_loc(header) if header else None
        first = table_start(head, grid) if named is None else named + 1
    if named is not None and named >= len(head.rows):  # A header that is named may lie past the sample.
        return find_table(grid.iloc[named:], header, notes, keep_all=keep_all)
    names, body = names_of(head, grid, named, first, notes), grid.iloc[first:]
    if named is not None and not keep_all:
        body = _drop_repeated_headers(body, head.rows[named], notes)
    if not keep_all:
        body = drop_summaries(body, head.numeric, next(iter(grid.index[after_gap][-1:]), None), notes)
    if body.empty:
        raise FileError(
            "The file has a header but no rows of data. Choose one with a row for each observation."
        )
    names = _check_widths(body, names, None if named is None else int(grid.iloc[named].count()), head, notes)
    frame = _name_columns(body.fillna(""), names, named is not None and not keep_all, notes)
    return frame, 0 if named is None else int(grid.index[named])


def _drop_comments(grid: pd.DataFrame, header: int | None, keep_all: bool, notes: list[Note]) -> pd.DataFrame:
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
    if any(map(looks_numeric, header)):
        return body
    suspects = body[body[0] == header[0]]
    repeats = suspects.index[(suspects.fillna("") == header).all(axis=1)]
    # In a table of ticked boxes, each name is a level too.
    if not len(repeats) or (body.drop(repeats).head(SAMPLE_ROWS).fillna("") == header).any().all():
        return body
    notes.append(
        Note("repeated-header", f"Skipped {count(len(repeats), 'repeat')} of the header among the rows.")
    )
    return body.drop(repeats)


def _shifted_line(body: pd.DataFrame, width: int, head: Head) -> int | None:
    """One whose surplus cell is empty only because the last columns usually are.

    Its last value then stands in a column that is mostly empty, and is like those of the column before.
    """
    if body.shape[1] <= width or (is_long := body[width].notna()).mean() >= 0.5:
        return None
    usual = body[~is_long].head(SAMPLE_ROWS).fillna("")
    for line, row in body[is_long].head(SAMPLE_ROWS).iterrows():
        last = max(place for place, cell in row.fillna("").items() if cell)
        if last and usual[last].eq("").mean() > 0.5:
            own, before = (
                looks_numeric(row[last]) if column in head.numeric else usual[column].eq(row[last]).any()
                for column in (last, last - 1)
            )
            if before and not (own and all(row[column] for column in head.numeric if column < last)):
                return line
    return None


def _check_widths(
    body: pd.DataFrame, names: list[str], header_width: int | None, head: Head, notes: list[Note]
) -> list[str]:
    """A row with too many cells has an unquoted separator, which shifts every value after it."""
    width = usual_width(body)
    if header_width == width - 1 and names[0] and body[width - 1].ne("").any():
        if not body[0].is_unique:
            raise FileError(
                f"The header has {header_width} names, but the rows have {width} cells. Add the missing "
                "name, or quote the values that hold the separator."
            )
        names, header_width = ["", *names[:-1]], width  # R leaves the row names out of the header.
    width = header_width or width
    extra = body.iloc[:, width:].fillna("").ne("").any(axis=1)
    if (line := extra.idxmax() if extra.any() else _shifted_line(body, width, head)) is not None:
        raise FileError(
            f"Line {line:,} has {body.loc[line].count()} cells, but the table has {width} columns. Quote any "
            "value that holds the separator, choose the right separator or header row, or give the line in "
            "skip_rows."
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


def _name_columns(
    body: pd.DataFrame, names: list[str], may_have_index: bool, notes: list[Note]
) -> pd.DataFrame:
    kept = [place for place in body if body[place].ne("").any()]
    if empty := [names[place] for place in body if place not in kept and names[place]]:
        notes.append(Note("empty-column", f"Left out {listing(empty)}: no cell holds anything."))
    if may_have_index and len(kept) > 2 and is_saved_index(names[kept[0]], body[kept[0]]):
        notes.append(
            Note("index-column", "Left out the first column, which is a saved row index. keep_all keeps it.")
        )
        kept = kept[1:]
    given = [tidy(names[place]) for place in kept]
    if repeated := [name for name, times in Counter(given).items() if name and times > 1]:
        notes.append(
            Note("repeated-name", f"Several columns are named {listing(repeated)}; repeats are numbered.")
        )
    return body[kept].set_axis(unique_names(given), axis=1)


def is_saved_index(name: str, column: pd.Series) -> bool:
    nameless = re.fullmatch(r"|Unnamed: 0|\.\.\.1|__index_level_0__", name)
    if not nameless or not column.is_unique:
        return False
    cells = column.astype(str)
    return not (cells.str.contains(r"^-?\d*[.,]\d+$").any() or cells.str.fullmatch(YEAR.pattern).all())
