"""Build a grid, which holds a file's cells as text before anything is known about headers or types.

A grid is a data frame whose index is the line or sheet row, and whose columns are numbered from 0. A cell
that the file leaves empty is ``""``, and one that a short row lacks is missing. The sizes of samples and
chunks in this file were set by judgement.
"""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import islice

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sss_core import limits
from sss_core.errors import FileError, LimitError

SAMPLE_ROWS = 250
"""The number of rows, from the top, that are examined to find how a grid is laid out."""
_CHUNK_ROWS = 20_000
"""The number of rows of a narrow table that are packed into Arrow arrays at a time."""

_WIDE_CHUNK_ROWS = 200
"""The same number for a wide table, and for the first chunk, when the width is not yet known."""
_WIDE_COLUMNS = 100
"""The number of columns from which a table counts as wide."""


def check_shape(rows: int, columns: int) -> None:
    """Raise ``LimitError`` if a table of this shape has too many columns or cells."""
    if columns > limits.COLUMNS:
        raise LimitError(
            f"The table has {columns:,} columns, and the limit is {limits.COLUMNS:,}. "
            "Keep only the columns the model will use; each row should be one observation."
        )
    if rows * columns > limits.CELLS:
        raise LimitError(
            f"The table has more than {limits.CELLS:,} cells. Use a random part of the rows, or fewer "
            "columns."
        )


def build_grid(records: Iterable[tuple[int, Sequence[str]]]) -> pd.DataFrame:
    """Return the grid of ``records``, each of which is a line number and that line's cells.

    Cells are trimmed of white space. Rows are packed in chunks, so that few Python objects are alive at once.
    """
    remaining, parts, rows, width = iter(records), [], 0, 0
    while chunk := list(
        islice(remaining, _CHUNK_ROWS if width and width < _WIDE_COLUMNS else _WIDE_CHUNK_ROWS)
    ):
        lists = pa.array([cells for _, cells in chunk], pa.list_(pa.large_string()))
        offsets = lists.offsets.to_numpy()
        starts, lengths = offsets[:-1], np.diff(offsets)
        rows, width = rows + len(chunk), max(width, int(lengths.max()))
        check_shape(rows, width)
        cells = pc.utf8_trim_whitespace(lists.values)
        # The rows' cells lie end to end, so column j is at each row's start plus j, unless the row is short.
        columns = {str(j): cells.take(pa.array(starts + j, mask=lengths <= j)) for j in range(lengths.max())}
        parts.append(pa.table({"line": [line for line, _ in chunk], **columns}))
    if not width:
        raise FileError("The file is empty. Choose one with a row for each observation.")
    table = pa.concat_tables(parts, promote_options="default")
    grid = pd.DataFrame({j: pd.array(table[str(j)], dtype="str") for j in range(width)}, copy=False)
    return grid.set_axis(table["line"].to_numpy())


def cell_text(cell: object) -> str:
    """Return a typed cell, from a workbook or JSON, as text that will be read back as the same value."""
    if isinstance(cell, float):
        if cell.is_integer() and abs(cell) < 1e15:
            return str(int(cell))
        # A fourth decimal keeps a true 1.234 from being taken for 1234 typed with a thousands point.
        # The pattern matches just such numbers, so that 1.234 becomes 1.2340.
        return re.sub(r"^(-?\d{1,3}\.\d{3})$", r"\g<1>0", repr(cell))
    return str(cell)


def usual_width(grid: pd.DataFrame) -> int:
    """Return the commonest number of cells in the grid's first rows. A tie goes to the one seen last."""
    widths = grid.iloc[:SAMPLE_ROWS].count(axis=1).tolist()
    return int(Counter(widths[::-1]).most_common(1)[0][0])
