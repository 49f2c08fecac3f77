"""A grid: a file's cells as text, before anything is known about headers or types.

Its index is the line or sheet row. A cell that the file leaves empty is ``""``; one it lacks is missing.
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
"""The first so many show how a grid is laid out."""
_CHUNK_ROWS = 20_000


def check_shape(rows: int, columns: int) -> None:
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
    """From each record's line number and cells. Rows are packed in chunks, to keep few Python objects."""
    remaining, parts, rows, width = iter(records), [], 0, 0
    while chunk := list(islice(remaining, _CHUNK_ROWS if width and width < 100 else 200)):
        lists = pa.array([cells for _, cells in chunk], pa.list_(pa.large_string()))
        offsets = lists.offsets.to_numpy()
        starts, lengths = offsets[:-1], np.diff(offsets)
        rows, width = rows + len(chunk), max(width, int(lengths.max()))
        check_shape(rows, width)
        cells = pc.utf8_trim_whitespace(lists.values)
        columns = {str(j): cells.take(pa.array(starts + j, mask=lengths <= j)) for j in range(lengths.max())}
        parts.append(pa.table({"line": [line for line, _ in chunk], **columns}))
    if not width:
        raise FileError("The file is empty. Choose one with a row for each observation.")
    table = pa.concat_tables(parts, promote_options="default")
    grid = pd.DataFrame({j: pd.array(table[str(j)], dtype="str") for j in range(width)}, copy=False)
    return grid.set_axis(table["line"].to_numpy())


def cell_text(cell: object) -> str:
    """A typed cell as the text that reads back as the same."""
    if isinstance(cell, float):
        if cell.is_integer() and abs(cell) < 1e15:
            return str(int(cell))
        # A fourth decimal keeps a true 1.234 from being taken for 1234 typed with a thousands point.
        return re.sub(r"^(-?\d{1,3}\.\d{3})$", r"\g<1>0", repr(cell))
    return str(cell)


def usual_width(grid: pd.DataFrame) -> int:
    widths = grid.iloc[:SAMPLE_ROWS].count(axis=1).tolist()
    return int(Counter(widths[::-1]).most_common(1)[0][0])
