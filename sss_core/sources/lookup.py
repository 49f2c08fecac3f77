"""One name for any table: a path, ``uci:60``, ``example:diabetes``, ``synthetic:…`` or ``assumed:…``."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sss_core.errors import DataError, SettingError, listing, unknown
from sss_core.reading.cells import clean
from sss_core.reading.grids import check_shape
from sss_core.reading.missing import NaValues, listed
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
    """``reading`` takes ``read_table``'s other overrides, for files. ``progress`` hears of a download."""
    scheme, _, rest = str(source).partition(":")
    if scheme not in ("uci", "example", "synthetic", "assumed"):
        from sss_core.reading.reader import read_table

        return read_table(source, types=types, na_values=na_values, **reading)
    if given := [name for name, value in reading.items() if value is not None]:
        raise SettingError(f"{listing(given)} can be set for a file only, not for '{source}'. Leave it out.")
    told: dict[str, Any] = {"types": dict(types or {}), "na_values": listed(na_values)}
    told = {name: value for name, value in told.items() if value}
    if scheme == "uci":
        from sss_core.sources.uci import load_uci

        table = load_uci(rest, progress=progress, **told)
    else:
        table = {"example": load_example, "synthetic": _generate, "assumed": _assume}[scheme](rest)
        table = replace(table, frame=clean(table.frame, **told)[0]) if told else table
    return replace(table, overrides=told) if told else table


def _recipe(text: str) -> tuple[str, dict[str, Any]]:
    kind, *pairs = text.split(",")
    return kind.strip(), {name.strip(): value for name, _, value in (pair.partition("=") for pair in pairs)}


def _assume(recipe: str) -> Table:
    from sss_core.sources.assumed import assumed

    return assumed(*_recipe(recipe))


def _generate(recipe: str) -> Table:
    kind, given = _recipe(recipe)
    for name in given.keys() - OPTIONS.keys():
        raise unknown("generator setting", name, OPTIONS)
    return synthetic(kind, **given)


def as_table(data: Any, y: Any = None, progress: Callable[[float, str], None] | None = None) -> Table:
    """A table from a ``Table``, a data frame, a source's name, or ``(X, y)`` arrays."""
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
    # A table has been through this once, with what the user said of its columns.
    fresh = [note for note in notes if note.code != "missing-code" or not isinstance(data, Table)]
    return replace(table, frame=frame, notes=(*table.notes, *fresh))


def _as_frame(data: Any) -> pd.DataFrame:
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
    return frame.set_axis([f"x{place + 1}" for place in frame.columns], axis=1)
