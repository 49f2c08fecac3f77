"""What each column of a clean table is, and whether it is a feature by default."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sss_core import limits
from sss_core.errors import DataError
from sss_core.overlap import quiet
from sss_core.reading.codes import are_mixed_codes

ID_NAME = re.compile(r"(?i:(^|[ _.-])(id|uuid)$|^id[ _.-]|^(case|record|subject)\.?$)|[a-z]I[dD]$")
_CODE_NAME = re.compile(
    r"(?i:(^|(?<![ _.-]of)[ _.-])((bar|zip|post)?code|zip|sku|isbn|phone|mrn|ssn)$)|[a-z](?<!Of)Code$"
)
_MAYBE_ID_NAME = re.compile(
    r"(^|[ _.-]|(?-i:(?<=[a-z])(?=[A-Z])))(key|no|nr|num|number)\.?$|^(#|index|row|serial|ticket|invoice)$"
    r"|^(participant|patient|person|respondent|sample|specimen|student|pupil|customer"
    r"|user|animal|subj|pid|obs)$",
    re.IGNORECASE,
)
"""NO is also a gas, and an index a measure, so the values must agree."""
_MOST_CODED_LEVELS = 20
"""A code with no more values than this, such as that of a sex or a region, describes its rows."""
_COUNTING = 0.8
"""A counter rises by one from row to row at least this often. It may start again with each batch."""
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE = re.compile(
    rf"(\d{{4}}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](\d\d){{1,2}}|\d\d?[ -]{_MONTH}[ ,-]+\d{{2,4}}"
    rf"|{_MONTH} \d\d?,? \d{{4}})([ T,].*)?|\d{{4}}-(0\d|1[012])|\d\d?:\d\d(:\d\d)?( ?[ap]m)?",
    re.IGNORECASE,
)

_DATE_NAME = re.compile(r"(?i:(^|[\W_])(date|datetime|timestamp|datum|fecha|дата|dob)($|[\W_]))|[a-z]Date$")
_DATE_NUMBERS = ((7_000, 60_000), (19_000_101, 21_001_231), (5e8, 3e9), (5e11, 3e12))
"""A spreadsheet's serial days, yyyymmdd, and Unix seconds and milliseconds."""

REASONS = {
    "identifier": "it names rows and does not describe them",
    "free-text": "nearly every cell is different text",
    "date": "dates and times are not used unless you ask",
    "mostly-empty": "more than half of the cells are missing",
    "constant": "it has one value only",
}


@dataclass(frozen=True)
class Column:
    name: str
    type: str
    """``number``, ``category`` or ``date``."""
    distinct: int
    missing: int
    unfit: str | None
    """Why it is no feature by default: a key of ``REASONS``."""


def describe(frame: pd.DataFrame, weights: pd.Series | None = None) -> list[Column]:
    """With ``weights``, as if each row were written out that many times."""
    return [_describe(name, frame[name], weights) for name in frame]


def _describe(name: str, column: pd.Series, weights: pd.Series | None) -> Column:
    distinct, rows, present = column.nunique(), len(column), int(column.count())
    if weights is not None:
        rows, present = int(weights.sum()), int(weights[column.notna()].sum())
    kind = "date" if is_date(column) else "number" if column.dtype.kind in "iuf" else "category"
    unfit = None
    if present < rows / 2:
        unfit = "mostly-empty"
    elif distinct < 2:
        unfit = "constant"
    elif kind == "date" or _is_numbered_date(name, column):
        unfit = "date"
    elif kind == "category" and distinct > min(max(present / 2, 10), limits.PARAMETERS):
        wordy = column.cat.categories[:200].str.contains(" ").mean() > 0.5
        unfit = "free-text" if wordy else "identifier"
    elif distinct > 20 and _is_identifier(name, column, distinct == present):
        unfit = "identifier"
    return Column(name, kind, distinct, rows - present, unfit)


def _is_identifier(name: str, column: pd.Series, unique: bool) -> bool:
    if column.dtype.kind not in "iuf":
        return bool(ID_NAME.search(name)) or _mixes_codes(column)
    is_code = _CODE_NAME.search(name)
    is_named = bool(ID_NAME.search(name) or (is_code and column.nunique() > _MOST_CODED_LEVELS))
    may_be = is_code or _MAYBE_ID_NAME.search(name)
    if not (unique or is_named or may_be) or ((known := column.dropna()) % 1 != 0).any():
        return False
    first, share = known.min(), known.nunique() / (float(known.max()) - float(known.min()) + 1)
    is_counter = known.is_monotonic_increasing or (known.diff() == 1).mean() > _COUNTING
    if is_named or (may_be and (is_counter or (unique and (share > 0.5 or first > 9_999)))):
        return True
    # Numbering starts at a round number, which a run of ages or years seldom does.
    return unique and share == 1 and (first in (0, 1) or (first % 100 == 1 and not 1800 < first < 2100))


def _mixes_codes(column: pd.Series) -> bool:
    levels = pd.Series(column.cat.categories)
    is_digits = levels.str.fullmatch(r"\d+")
    return is_digits.mean() >= 0.5 and are_mixed_codes(levels[is_digits], levels[~is_digits].tolist())


def _is_numbered_date(name: str, column: pd.Series) -> bool:
    if column.dtype.kind not in "iuf" or not _DATE_NAME.search(name):
        return False
    return any(low <= column.min() and column.max() <= high for low, high in _DATE_NUMBERS)


def is_date(column: pd.Series) -> bool:
    if not isinstance(column.dtype, pd.CategoricalDtype):
        return column.dtype.kind == "M"
    levels = column.cat.categories[:200]
    return len(levels) > 0 and sum(bool(_DATE.fullmatch(level)) for level in levels) > 0.8 * len(levels)


def days(name: str, column: pd.Series) -> pd.Series:
    """A date column that was asked for as a feature, as days since 1970."""
    if column.dtype.kind != "M":
        levels = column.cat.categories
        readings = []
        with quiet():
            for how in ({"format": "ISO8601"}, {"dayfirst": True}, {"dayfirst": False}):
                read = pd.to_datetime(levels, errors="coerce", utc=True, **how)
                if read.notna().all():
                    readings.append(read)
                    if "format" in how:
                        break
        if not readings or not readings[0].equals(readings[-1]) or re.match(r"\d\d?:", levels[0]):
            raise DataError(
                f"The dates in '{name}', such as '{levels[0]}', do not have one clear reading. "
                "Write them as year-month-day, or leave the column out."
            )
        column = pd.Series(
            readings[0].take(column.cat.codes, fill_value=np.nan, allow_fill=True), column.index
        )
    return (pd.to_datetime(column, utc=True) - pd.Timestamp(0, tz="UTC")) / pd.Timedelta(days=1)
