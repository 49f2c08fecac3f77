"""Describe each column of a clean table, and decide whether it is used as a feature by default.

A clean table holds only numbers, dates and pandas categories. The thresholds in this file were set by
judgement.
"""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sss_core import limits
from sss_core.errors import DataError
from sss_core.overlap import quiet
from sss_core.reading.codes import are_mixed_codes

ID_NAME = re.compile(r"(?i:(^|[ _.-])(id|uuid)$|^id[ _.-]|^(case|record|subject)\.?$)|[a-z]I[dD]$")
"""Matches the name of an identifier, such as ``id``, ``patient_id``, ``userID`` or ``Subject``."""
_CODE_NAME = re.compile(
    r"(?i:(^|(?<![ _.-]of)[ _.-])((bar|zip|post)?code|zip|sku|isbn|phone|mrn|ssn)$)|[a-z](?<!Of)Code$"
)
"""Matches the name of a code, such as ``zip`` or ``ProductCode``, but not ``lines_of_code``."""
_MAYBE_ID_NAME = re.compile(
    r"(^|[ _.-]|(?-i:(?<=[a-z])(?=[A-Z])))(key|no|nr|num|number)\.?$|^(#|index|row|serial|ticket|invoice)$"
    r"|^(participant|patient|person|respondent|sample|specimen|student|pupil|customer"
    r"|user|animal|subj|pid|obs)$",
    re.IGNORECASE,
)
"""Matches a name that may be an identifier's, such as ``Order No.``, ``index`` or ``patient``.

NO is also a gas, and an index may be a measure, so the values must look like an identifier's too.
"""
_MOST_CODED_LEVELS = 20
"""A code with no more values than this, such as that of a region, is not an identifier by name alone."""
_COUNTING = 0.8
"""A counter that starts again with each batch still rises by one in more than this share of the rows."""
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
"""Matches an English month, such as ``jan``, ``sept.`` or ``march``."""
_DATE = re.compile(
    rf"(\d{{4}}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](\d\d){{1,2}}|\d\d?[ -]{_MONTH}[ ,-]+\d{{2,4}}"
    rf"|{_MONTH} \d\d?,? \d{{4}})([ T,].*)?|\d{{4}}-(0\d|1[012])|\d\d?:\d\d(:\d\d)?( ?[ap]m)?",
    re.IGNORECASE,
)
"""Matches a date, a month or a time of day.

Examples are ``2021-03-05``, ``5/3/21 14:00``, ``5 Mar 2021``, ``March 5, 2021``, ``2021-03`` and ``2:30 pm``.
"""

_DATE_NAME = re.compile(r"(?i:(^|[\W_])(date|datetime|timestamp|datum|fecha|дата|dob)($|[\W_]))|[a-z]Date$")
"""Matches the name of a date, such as ``visit_date``, ``DOB`` or ``startDate``, but not ``update``."""
_DATE_NUMBERS = ((7_000, 60_000), (19_000_101, 21_001_231), (5e8, 3e9), (5e11, 3e12))
"""The ranges of dates as numbers: a spreadsheet's serial days, yyyymmdd, Unix seconds and milliseconds."""

EXCLUSION_REASONS = {
    "identifier": "it names rows and does not describe them",
    "free-text": "nearly every cell is different text",
    "date": "dates and times are not used unless you ask",
    "mostly-empty": "more than half of the cells are missing",
    "constant": "it has one value only",
}
"""The reasons for which a column is not a feature by default, each with its words for the user."""

_SAMPLE_LEVELS = 200
"""The number of a category's levels that are examined to tell dates or free text, to bound the time."""
_FEW_LEVELS = 10
"""A category with no more levels than this is not taken for an identifier, however few rows it has."""
_FEW_VALUES = 20
"""A column's name and numbering mark it as an identifier only if it has more distinct values than this."""
_DENSE_SHARE = 0.5
"""Unique whole numbers look like a numbering if they fill more than this share of their range."""
_LARGEST_SHORT_NUMBER = 9_999
"""Unique whole numbers that are all above this look like serial numbers, however sparse they are."""
_YEARS = (1800, 2100)
"""A run of numbers that starts between these may be years."""
_DATE_SHARE = 0.8
"""A category holds dates if more than this share of its levels look like dates, which allows for slips."""


@dataclass(frozen=True)
class Column:
    """A summary of one column of a clean table."""

    name: str
    type: str
    """The column's type: ``number``, ``category`` or ``date``."""
    distinct: int
    """The number of distinct values, missing ones aside."""
    missing: int
    """The number of rows in which the cell is missing."""
    exclusion_reason: str | None
    """Why the column is not a feature by default, as a key of ``EXCLUSION_REASONS``, or None if it is one."""


def describe(frame: pd.DataFrame, weights: pd.Series | None = None) -> list[Column]:
    """Return a summary of each column. With ``weights``, each row counts as that many rows."""
    return [_describe(name, frame[name], weights) for name in frame]


def _describe(name: str, column: pd.Series, weights: pd.Series | None) -> Column:
    """Return the summary of one column, with the first reason that applies for leaving it out.

    A category is free text or an identifier if it has more levels than half its filled rows, or than a GLM
    may have parameters, unless it has only a few.
    """
    distinct, rows, filled = column.nunique(), len(column), int(column.count())
    if weights is not None:
        rows, filled = int(weights.sum()), int(weights[column.notna()].sum())
    kind = "date" if is_date(column) else "number" if column.dtype.kind in "iuf" else "category"
    reason = None
    if filled < rows / 2:
        reason = "mostly-empty"
    elif distinct < 2:
        reason = "constant"
    elif kind == "date" or _is_numbered_date(name, column):
        reason = "date"
    elif kind == "category" and distinct > min(max(filled / 2, _FEW_LEVELS), limits.PARAMETERS):
        has_phrases = column.cat.categories[:_SAMPLE_LEVELS].str.contains(" ").mean() > 0.5
        reason = "free-text" if has_phrases else "identifier"
    elif distinct > _FEW_VALUES and _is_identifier(name, column, distinct == filled):
        reason = "identifier"
    return Column(name, kind, distinct, rows - filled, reason)


def _is_identifier(name: str, column: pd.Series, is_unique: bool) -> bool:
    """Return whether a column names its rows, to judge by its name and its values.

    A category does if its name says so, or if its levels are codes such as 17599 and PC 17599. Numbers must
    be whole. They are an identifier if the name says so; if the name may say so and they count the rows or
    look like serial numbers; or, whatever the name, if they are unique and fill a range from 0, 1, 101 or the
    like. ``is_unique`` says that no value repeats.
    """
    if column.dtype.kind not in "iuf":
        return bool(ID_NAME.search(name)) or _mixes_codes(column)
    is_code = _CODE_NAME.search(name)
    is_named = bool(ID_NAME.search(name) or (is_code and column.nunique() > _MOST_CODED_LEVELS))
    may_be_named = is_code or _MAYBE_ID_NAME.search(name)
    if not (is_unique or is_named or may_be_named) or ((values := column.dropna()) % 1 != 0).any():
        return False
    smallest, density = values.min(), values.nunique() / (float(values.max()) - float(values.min()) + 1)
    is_counter = values.is_monotonic_increasing or (values.diff() == 1).mean() > _COUNTING
    if is_named or (
        may_be_named
        and (is_counter or (is_unique and (density > _DENSE_SHARE or smallest > _LARGEST_SHORT_NUMBER)))
    ):
        return True
    # Numbering starts at a round number, which a run of ages or years seldom does.
    return (
        is_unique
        and density == 1
        and (smallest in (0, 1) or (smallest % 100 == 1 and not _YEARS[0] < smallest < _YEARS[1]))
    )


def _mixes_codes(column: pd.Series) -> bool:
    """Return whether a category's levels are codes that are mostly digits, such as 17599 beside PC 17599."""
    levels = pd.Series(column.cat.categories)
    is_digits = levels.str.fullmatch(r"\d+")
    return is_digits.mean() >= 0.5 and are_mixed_codes(levels[is_digits], levels[~is_digits].tolist())


def _is_numbered_date(name: str, column: pd.Series) -> bool:
    """Return whether a numeric column is named as a date and lies within a range of ``_DATE_NUMBERS``."""
    if column.dtype.kind not in "iuf" or not _DATE_NAME.search(name):
        return False
    return any(low <= column.min() and column.max() <= high for low, high in _DATE_NUMBERS)


def is_date(column: pd.Series) -> bool:
    """Return whether a column has a date type, or is a category whose levels mostly spell dates or times."""
    if not isinstance(column.dtype, pd.CategoricalDtype):
        return column.dtype.kind == "M"
    levels = column.cat.categories[:_SAMPLE_LEVELS]
    return sum(bool(_DATE.fullmatch(level)) for level in levels) > _DATE_SHARE * len(levels)


def days_since_1970(name: str, column: pd.Series) -> pd.Series:
    """Return a column of dates as days since 1 January 1970, for use as a feature.

    Text must be in ISO 8601 form, or else give the same dates whichever of day and month is tried first, if
    both can be read. Otherwise, and for times of day, this raises ``DataError``.
    """
    if column.dtype.kind != "M":
        levels = column.cat.categories
        readings = []
        with quiet():
            for keywords in ({"format": "ISO8601"}, {"dayfirst": True}, {"dayfirst": False}):
                dates = pd.to_datetime(levels, errors="coerce", utc=True, **keywords)
                if dates.notna().all():
                    readings.append(dates)
                    if "format" in keywords:
                        break
        # The pattern matches the start of a time of day, such as 9:30.
        if not readings or not readings[0].equals(readings[-1]) or re.match(r"\d\d?:", levels[0]):
            raise DataError(
                f"The dates in '{name}', such as '{levels[0]}', do not have one clear reading. "
                "Write them as year-month-day, or leave the column out."
            )
        column = pd.Series(
            readings[0].take(column.cat.codes, fill_value=np.nan, allow_fill=True), column.index
        )
    return (pd.to_datetime(column, utc=True) - pd.Timestamp(0, tz="UTC")) / pd.Timedelta(days=1)
