"""SPSS, Stata and SAS files to a frame, with their value labels and their codes for missing values."""

import datetime
from collections import Counter
from collections.abc import Mapping
from typing import Any

import pandas as pd

from sss_core.errors import listing
from sss_core.notes import Note
from sss_core.reading import native
from sss_core.reading.isolated import parse
from sss_core.reading.missing import by_column, matching
from sss_core.reading.table import find_column, tidy, unique_names

PROGRAMS = {"sav": "SPSS", "por": "SPSS", "dta": "Stata", "sas7bdat": "SAS", "xport": "SAS"}
"""By pyreadstat's name for the format."""


def _column(values: Any) -> pd.Series:
    column = pd.Series(values)
    if column.dtype == object and isinstance(next(iter(column.dropna()), None), datetime.date):
        return pd.to_datetime(column, errors="coerce")
    return column


def _declared_missing(column: pd.Series, ranges: list[dict[str, Any]]) -> pd.Series:
    found = pd.Series(False, column.index)
    for one in ranges:
        if column.dtype.kind in "iuf" and not isinstance(one["lo"], str):
            found |= column.between(one["lo"], one["hi"])
        else:
            found |= column.astype(object).eq(one["lo"])
    return found


def _with_labels(column: pd.Series, labels: Mapping[Any, str]) -> pd.Series | None:
    """None unless every value has one: a scale that has only its ends labelled is still a number."""
    values = [value for value in column.dropna().unique() if value != ""]
    if not values or not all(tidy(labels.get(value, "")) for value in values):
        return None
    times = Counter(tidy(labels[value]) for value in values)
    names = {value: tidy(labels[value]) for value in values}
    return column.map(
        {value: f"{name} ({value})" if times[name] > 1 else name for value, name in names.items()}
    ).astype("category")


def read_labelled(content: bytes, kind: str, told: Mapping[str, Any], notes: list[Note]) -> pd.DataFrame:
    """The type ``number`` keeps a column's codes, and ``verbatim`` those for missing values."""
    found = parse(native.labelled, f"{PROGRAMS[kind]} file", content, kind, told.get("encoding"))
    names = dict(zip(unique_names(found["columns"]), found["columns"], strict=True))
    chosen = {find_column(name, names): own for name, own in told.get("types", {}).items()}
    gaps = by_column(told.get("na_values", ()), list(names))
    columns, labelled, masked = {}, [], []
    for name, stored in names.items():
        column = _column(found["columns"][stored])
        missing = _declared_missing(column, found["missing"].get(stored, []))
        if missing.any() and chosen.get(name) != "verbatim":
            column = column.mask(missing)
            masked.append(name)
        labels = found["labels"].get(stored) if chosen.get(name) != "number" else None
        if labels and (levels := _with_labels(column, labels)) is not None:
            # A code that the user names as missing takes its label's place, to be found as any other is.
            named = matching(column, gaps[name])
            column = levels.astype(object).mask(named, column).astype("category") if named.any() else levels
            labelled.append(name)
        columns[name] = column
    if labelled:
        message = (
            f"The value labels are the levels of {listing(labelled)}. For the codes, set the type to number."
        )
        notes.append(Note("value-labels", message))
    if masked:
        notes.append(
            Note(
                "declared-missing", f"The values that the file declares missing are so in {listing(masked)}."
            )
        )
    return pd.DataFrame(columns, copy=False)
