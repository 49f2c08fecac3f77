"""From whatever the caller passed to a table, and from a table and settings to a checked design."""

import os
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sss_core.data.cells import clean
from sss_core.data.design import Design, build_design, take
from sss_core.data.grids import check_shape
from sss_core.data.selection import select
from sss_core.data.sources import load_table
from sss_core.data.table import Table, find_column, unique_names
from sss_core.errors import DataError, SettingError, listing
from sss_core.methods.hypothesis import tested_columns
from sss_core.models.estimators import check_estimator
from sss_core.models.losses import check_loss
from sss_core.notes import Note
from sss_core.resampling.draws import generator
from sss_core.settings import Settings


def as_table(data: Any, y: Any = None) -> Table:
    """A table from a ``Table``, a data frame, a source's name, or ``(X, y)`` arrays."""
    if isinstance(data, tuple) and len(data) == 2 and y is None:
        data, y = data
    if isinstance(data, str | os.PathLike):
        data = load_table(data)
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
    return replace(table, frame=frame, notes=(*table.notes, *notes))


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


def prepare(table: Table, settings: Settings) -> Design:
    """``table`` is clean. Raises for every setting that does not suit the data."""
    if settings.target is None and table.target is None:
        raise SettingError(
            f"The target is not set. Name the column to predict: {listing(table.frame.columns, 30)}."
        )
    target = find_column(settings.target or table.target, table.frame.columns)
    selection = select(
        table.frame,
        target,
        features=settings.features,
        drop=settings.drop,
        ignored=table.ignored,
        missing=settings.missing,
        pool_rare=settings.pool_rare,
    )
    rows = len(selection.target)
    if rows > settings.working_rows:
        message = (
            f"A random working sample of {settings.working_rows:,} of the {rows:,} rows stands in for the "
            "pilot, to save time. The pilot interval is that of the sample. Raise working_rows if rare "
            "rows matter."
        )
        # Not by the seed: the Monte Carlo interval must cover all that another seed would change.
        chosen = generator(0, "working").choice(rows, settings.working_rows, replace=False)
        selection = replace(
            take(selection, chosen), notes=(*selection.notes, Note("working-sample", message))
        )
    family = table.family if settings.family == "auto" and target == table.target else settings.family
    design = build_design(selection, family, for_glm=settings.is_glm, rows=rows)
    check_loss(settings.loss, design.family)
    tested_columns(design, settings.option("test.features"))
    if not isinstance(settings.model, str):
        check_estimator(settings.model, design.family)
    return design
