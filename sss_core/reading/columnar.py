"""Read a Parquet or Feather file into a data frame."""

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sss_core import limits
from sss_core.errors import FileError, LimitError, quote_names
from sss_core.notes import Note
from sss_core.reading import native
from sss_core.reading.containers import too_large
from sss_core.reading.isolated import parse
from sss_core.reading.table import unique_names

_BINARY = (
    pa.types.is_binary,
    pa.types.is_large_binary,
    pa.types.is_fixed_size_binary,
    pa.types.is_binary_view,
)
"""The tests for Arrow's types that hold bytes, which may turn out to be text."""


def _decode_dictionary(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Return a dictionary-encoded column with its values written out in every row.

    Each repeat of a text takes memory once it leaves the dictionary, so the size is checked first.
    """
    value_type = column.type.value_type
    if pa.types.is_primitive(value_type):
        return column.cast(value_type)
    size = sum(
        pc.sum(pc.binary_length(part.dictionary).take(part.indices)).as_py() or 0 for part in column.chunks
    )
    if size > limits.UNPACKED_BYTES:
        raise too_large("The unpacked file", limits.UNPACKED_BYTES)
    return column.cast(value_type)


def _to_series(column: pa.ChunkedArray, is_declared: bool) -> pd.Series | None:
    """Return an Arrow column as a pandas one, or None if it cannot be used.

    That is so for lists, for bytes that are not text, and for a dictionary that Arrow cannot write out.

    A dictionary-encoded column becomes a category if the file declares it one (``is_declared``), or if its
    values are of a primitive type, such as numbers.
    """
    is_dictionary = pa.types.is_dictionary(column.type)
    is_category = is_dictionary and (is_declared or pa.types.is_primitive(column.type.value_type))
    try:
        column = _decode_dictionary(column) if is_dictionary else column
        if any(test(column.type) for test in _BINARY):
            column = column.cast(pa.large_binary()).cast(pa.large_string())
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return None
    if pa.types.is_nested(getattr(column.type, "storage_type", column.type)):
        return None
    return column.to_pandas().astype("category") if is_category else column.to_pandas()


def _frame(table: pa.Table, is_parquet: bool, notes: list[Note]) -> pd.DataFrame:
    """Return an Arrow table as a data frame, with nested records flattened and unusable columns left out.

    A saved pandas index becomes the first column if it has a name. It is dropped if it has none, or if it is
    a plain range, which pandas does not store as a column.
    """
    metadata = table.schema.pandas_metadata or {}
    index = [name for name in metadata.get("index_columns", ()) if isinstance(name, str)]
    # pandas writes its index last, and a nameless one under a name of its own.
    order = sorted(range(table.num_columns), key=lambda place: table.column_names[place] not in index)
    table = table.select(
        [place for place in order if not table.column_names[place].startswith("__index_level_")]
    )
    while any(pa.types.is_struct(kind) for kind in table.schema.types):
        table = table.flatten()
    # All of a Parquet file's text comes in dictionaries, so there they declare no category.
    declared = {
        entry["field_name"] for entry in metadata.get("columns", ()) if entry["pandas_type"] == "categorical"
    }
    columns = {
        name: _to_series(column, stored_name in declared or not is_parquet)
        for name, stored_name, column in zip(
            unique_names(table.column_names), table.column_names, table.columns, strict=True
        )
    }
    if unusable := [name for name, column in columns.items() if column is None]:
        message = f"Left out {quote_names(unusable)}: the cells hold lists, or bytes that are no text."
        notes.append(Note("unusable-column", message))
    return pd.DataFrame({name: column for name, column in columns.items() if column is not None}, copy=False)


def read_columnar(content: bytes, notes: list[Note]) -> pd.DataFrame:
    """Return the table in a Parquet or Feather file, and add to ``notes`` if any column is unusable."""
    parser, description = (
        (native.parquet, "Parquet file") if content.startswith(b"PAR1") else (native.feather, "Feather file")
    )
    # The parser runs in a separate process, which may use twice the limit on an unpacked file. Runs of one
    # value pack so well that the file's own size says little of the memory that it needs.
    table = parse(parser, description, content, room=2 * limits.UNPACKED_BYTES)
    try:
        return _frame(table, parser is native.parquet, notes)
    except LimitError:
        raise
    except (pa.ArrowException, ValueError, LookupError, TypeError, AttributeError, OverflowError) as error:
        raise FileError(f"The {description} cannot be read ({error}). Save or download it again.") from error
