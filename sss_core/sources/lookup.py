"""Turn whatever names or holds data into a ``Table``: a path, a source such as ``uci:60``, or arrays."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sss_core.errors import DataError, SettingError, quote_names, unknown_name_error
from sss_core.reading.cells import clean
from sss_core.reading.grids import check_shape
from sss_core.reading.missing import NaValues, na_entries
from sss_core.reading.table import Table, unique_names
from sss_core.sources.examples import load_example
from sss_core.sources.synthetic import OPTIONS, synthetic


def load_table(
    source: str | os.PathLike[str],
    *,
    types: Mapping[str, str] | None = None,
    na_values: NaValues = None,
    progress: Callable[[float, str], None] | None = None,
    **reading: Any,
) -> Table:
    """Load a table from a file, the UCI repository, an example, a generator or assumptions.

    Parameters
    ----------
    source : str or path-like
        A file's path, or one of these names:

        - ``"uci:60"`` or ``"uci:abalone"``, a UCI data set, which is downloaded once and then cached;
        - ``"example:diabetes"``, an example that needs no network;
        - ``"synthetic:regression,rows=500"``, generated data, with the settings of ``synthetic``;
        - ``"assumed:two-groups,rate=0.1"``, a population that is built from assumptions.
    types : mapping of str to str, optional
        The type of each column that should not be detected: ``"number"``, ``"category"``, ``"verbatim"``
        or ``"caseless"``.
    na_values : list or mapping, optional
        Further values that mean a missing cell, for every column or for each by name.
    progress : callable, optional
        Called during a download with the share that is done and the name of the step.
    **reading
        The other overrides of ``read_table``, such as ``separator`` or ``sheet``. They are for files only.

    Returns
    -------
    Table
        The cleaned data in ``frame``, with ``notes`` on how they were read, and any targets and roles
        (columns such as a cluster or a follow-up time) that the source suggests.

    Raises
    ------
    DataError
        If the data cannot be read as a table.
    SettingError
        If an example or a setting is unknown, or an override for files is given for another source.
    UCIError
        If a UCI data set cannot be fetched.

    Examples
    --------
    >>> import sss_core as sss
    >>> table = sss.load_table("example:diabetes")
    >>> table.frame.shape
    (442, 11)
    >>> table.target
    'progression'
    """
    scheme, _, rest = str(source).partition(":")
    if scheme not in ("uci", "example", "synthetic", "assumed"):
        from sss_core.reading.reader import read_table

        return read_table(source, types=types, na_values=na_values, **reading)
    if file_settings := [name for name, value in reading.items() if value is not None]:
        raise SettingError(
            f"{quote_names(file_settings)} can be set for a file only, not for '{source}'. Leave it out."
        )
    overrides: dict[str, Any] = {"types": dict(types or {}), "na_values": na_entries(na_values)}
    overrides = {name: value for name, value in overrides.items() if value}
    if scheme == "uci":
        from sss_core.sources.uci import load_uci

        table = load_uci(rest, progress=progress, **overrides)
    else:
        table = {"example": load_example, "synthetic": _generate, "assumed": _assume}[scheme](rest)
        table = replace(table, frame=clean(table.frame, **overrides)[0]) if overrides else table
    return replace(table, overrides=overrides) if overrides else table


def _parse_recipe(text: str) -> tuple[str, dict[str, Any]]:
    """Split ``KIND,name=value,…`` into the kind and its settings, whose values stay as text."""
    kind, *pairs = text.split(",")
    return kind.strip(), {name.strip(): value for name, _, value in (pair.partition("=") for pair in pairs)}


def _assume(recipe: str) -> Table:
    from sss_core.sources.assumed import assumed

    return assumed(*_parse_recipe(recipe))


def _generate(recipe: str) -> Table:
    kind, settings = _parse_recipe(recipe)
    for name in settings.keys() - OPTIONS.keys():
        raise unknown_name_error("generator setting", name, OPTIONS)
    return synthetic(kind, **settings)


def as_table(data: Any, y: Any = None, progress: Callable[[float, str], None] | None = None) -> Table:
    """Return a cleaned table from a ``Table``, a data frame, a source's name or path, or arrays.

    Cleaning turns every column into numbers, dates or categories. ``y`` holds the target's values, which are
    matched to the rows by position and become the last column and the table's target. ``data`` may also be
    the pair ``(X, y)``.
    """
    if isinstance(data, tuple) and len(data) == 2 and y is None:
        data, y = data
    if isinstance(data, str | os.PathLike):
        data = load_table(data, progress=progress)
    if isinstance(y, str):
        raise SettingError(
            f"The second argument takes the target's values. For a column, write target={y!r}."
        )
    table = data if isinstance(data, Table) else Table(_as_frame(data))
    frame = table.frame
    check_shape(*frame.shape)
    if y is not None:
        values = y if isinstance(y, pd.Series) else pd.Series(np.ravel(y))
        if len(values) != len(frame):
            raise DataError(
                f"X has {len(frame):,} rows, but y has {len(values):,} values. Give one for each row."
            )
        names = unique_names([*frame.columns, "y" if values.name is None else values.name])
        frame = pd.concat([frame.reset_index(drop=True), values.reset_index(drop=True)], axis=1)
        table, frame = replace(table, targets=(names[-1],)), frame.set_axis(names, axis=1)
    if frame.empty:
        raise DataError("The table is empty. Give one with a row for each observation.")
    frame, notes = clean(frame)
    # A Table was checked for missing-value codes when it was read, with the user's overrides in force.
    new_notes = [note for note in notes if note.code != "missing-code" or not isinstance(data, Table)]
    return replace(table, frame=frame, notes=(*table.notes, *new_notes))


def _as_frame(data: Any) -> pd.DataFrame:
    """Convert a table-like object or an array to a data frame. An array's columns are named x1, x2, …."""
    if isinstance(data, pd.DataFrame | pd.Series | dict):
        return pd.DataFrame(data)
    if hasattr(data, "to_pandas"):
        return data.to_pandas()
    array = np.asarray(data.toarray() if hasattr(data, "toarray") else data)
    if array.ndim not in (1, 2):
        raise DataError(
            f"X has {array.ndim} dimensions. Give a table, or an array with a row for each observation."
        )
    frame = pd.DataFrame(array, copy=False)
    return frame.set_axis([f"x{index + 1}" for index in frame.columns], axis=1)
