"""Read SPSS, Stata and SAS files, with their value labels and their codes for missing values."""

import datetime
from collections import Counter
from collections.abc import Mapping
from typing import Any

import pandas as pd

from sss_core.errors import quote_names
from sss_core.notes import Note
from sss_core.reading import native
from sss_core.reading.isolated import parse
from sss_core.reading.missing import matches_na_values, na_values_by_column
from sss_core.reading.table import find_column, tidy, unique_names

PROGRAMS = {"sav": "SPSS", "por": "SPSS", "dta": "Stata", "sas7bdat": "SAS", "xport": "SAS"}
"""The program that writes each format, by pyreadstat's name for the format."""


def _column(values: Any) -> pd.Series:
    """Return the values as a series, with Python's dates converted to pandas' own type."""
    column = pd.Series(values)
    if column.dtype == object and isinstance(next(iter(column.dropna()), None), datetime.date):
        return pd.to_datetime(column, errors="coerce")
    return column


def _declared_missing(column: pd.Series, ranges: list[dict[str, Any]]) -> pd.Series:
    """Return, for each row, whether its value is in one of the ``ranges`` that the file declares missing.

    Each range has the ends ``lo`` and ``hi``. Text is matched against ``lo`` alone.
    """
    is_missing = pd.Series(False, column.index)
    for bounds in ranges:
        if column.dtype.kind in "iuf" and not isinstance(bounds["lo"], str):
            is_missing |= column.between(bounds["lo"], bounds["hi"])
        else:
            is_missing |= column.astype(object).eq(bounds["lo"])
    return is_missing


def _with_labels(column: pd.Series, labels: Mapping[Any, str]) -> pd.Series | None:
    """Return the column as a category of its value labels, or None if it is empty or a value lacks one.

    A scale that has only its ends labelled is thus still a number. Values that share a label stay separate
    levels, with the value in brackets.
    """
    values = [value for value in column.dropna().unique() if value != ""]
    if not values or not all(tidy(labels.get(value, "")) for value in values):
        return None
    names = {value: tidy(labels[value]) for value in values}
    label_counts = Counter(names.values())
    return column.map(
        {value: f"{name} ({value})" if label_counts[name] > 1 else name for value, name in names.items()}
    ).astype("category")


def read_labelled(content: bytes, kind: str, overrides: Mapping[str, Any], notes: list[Note]) -> pd.DataFrame:
    """Return the file's table, with value labels as levels and the declared missing values made missing.

    ``kind`` is a key of ``PROGRAMS``, and ``overrides`` holds the keywords that the user gave ``read_table``.
    A column keeps its codes if some have no label or if its type is set to ``number``, and one set to
    ``verbatim`` keeps the codes for missing values.
    """
    parsed = parse(native.labelled, f"{PROGRAMS[kind]} file", content, kind, overrides.get("encoding"))
    names = dict(zip(unique_names(parsed["columns"]), parsed["columns"], strict=True))
    user_types = {
        find_column(name, names): column_type for name, column_type in overrides.get("types", {}).items()
    }
    na_by_column = na_values_by_column(overrides.get("na_values", ()), list(names))
    columns, labelled, masked = {}, [], []
    for name, stored_name in names.items():
        column = _column(parsed["columns"][stored_name])
        missing = _declared_missing(column, parsed["missing"].get(stored_name, []))
        if missing.any() and user_types.get(name) != "verbatim":
            column = column.mask(missing)
            masked.append(name)
        labels = parsed["labels"].get(stored_name) if user_types.get(name) != "number" else None
        if labels and (levels := _with_labels(column, labels)) is not None:
            # A code that the user names as missing takes its label's place, to be found as any other is.
            is_named = matches_na_values(column, na_by_column[name])
            column = (
                levels.astype(object).mask(is_named, column).astype("category") if is_named.any() else levels
            )
            labelled.append(name)
        columns[name] = column
    if labelled:
        message = (
            f"The value labels are the levels of {quote_names(labelled)}. For the codes, set the type to "
            "number."
        )
        notes.append(Note("value-labels", message))
    if masked:
        message = f"The values that the file declares missing are so in {quote_names(masked)}."
        notes.append(Note("declared-missing", message))
    return pd.DataFrame(columns, copy=False)
