"""Find the values that stand for a missing cell: those that the user names, and numbers that look like codes.

The thresholds in this file were set by judgement.
"""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from sss_core.arrays import Floats
from sss_core.errors import DataError
from sss_core.options import Option
from sss_core.reading.table import find_column, tidy

NaValues = Iterable[Any] | Mapping[str, Any] | float | None
"""The values that a user says are missing: one, several, or a mapping from a column's name to its own."""

_CODE = re.compile(r"-?(9*[789]|7+|8+|9+\.9+|9+\.0*9)|-1|-200|-1000|-9{2,}[0-6]")
"""Matches a number that is spelled like a code for a missing value.

Examples are ``9``, ``-99``, ``998``, ``77``, ``888``, ``99.9``, ``-1``, ``-200`` and ``-995``.
"""
_MOST_CODES = 5
"""The most distinct codes that are looked for in one column."""
_THIN_TAIL = 0.02
"""Values from 0 are a count and not a rating scale if under this share of them equal their largest."""

_DISTINCT_SAMPLE = 10_000
"""Distinct values are counted among the first so many, which spares sorting a long column."""
_SHORT_SCALE = 5
"""The widest range of a short rating scale. On such a scale −1 may be an answer, and 8 or 9 a code."""
_MINUS_ONES_PER_ZERO = 2
"""To be a code, −1 must be over this many times as common as 0, or it may just be the next value down."""
_MOST_STRAY_DIGITS = 2
"""A single-digit code must occur more often than this."""
_DIGIT_GAP = 3
"""A single-digit code must lie at least this far outside the scale."""
_TOP_ROWS_PER_CODE = 5
"""A single-digit code must occur at least once for this many rows at the top of the scale."""
_LONE_CODE_RANGES = 3
"""A code that occurs only once must lie more than this many times the other values' range outside them."""


def na_entries(na_values: NaValues) -> list[str]:
    """Return ``na_values`` as a list of text, each entry a value or ``column=value``."""

    def each(values: Any) -> list[str]:
        # Text is split at commas, a lone number is wrapped, and None gives nothing.
        parts = Option("na_values", default=(), label="", help="", kind=tuple).parse(values)
        return [f"{part:.15g}" if isinstance(part, float) else str(part) for part in parts]

    if isinstance(na_values, Mapping):
        return [f"{name}={value}" for name, values in na_values.items() for value in each(values)]
    return each(na_values)


def na_values_by_column(entries: Iterable[str], columns: list[str]) -> dict[str, list[str]]:
    """Return each column's missing values, from ``entries`` that are a value for all or ``column=value``.

    An entry such as ``<=5`` is a value, and names no column.
    """
    values_by_column: dict[str, list[str]] = {name: [] for name in columns}
    for entry in entries:
        name, _, value = entry.rpartition("=")
        try:
            names_column = bool(name.strip("<> "))
            for column in [find_column(name, columns)] if names_column else columns:
                values_by_column[column].append(tidy(value if names_column else entry))
        except DataError as error:
            raise DataError(f"na_values: {error}") from error
    return values_by_column


def matches_na_values(column: pd.Series, values: list[str]) -> pd.Series:
    """Return, for each row, whether its cell is one of ``values``. A number matches however it is written."""
    numbers = pd.to_numeric(pd.Series(values, dtype=object), errors="coerce").dropna()
    if column.dtype.kind in "iuf":
        return column.isin(numbers)
    codes, spellings = pd.factorize(column)
    text = pd.Series([tidy(spelling) for spelling in spellings], dtype=object)
    is_match = text.isin(values) | pd.to_numeric(text, errors="coerce").isin(numbers)
    return pd.Series(np.append(is_match, False)[codes], column.index)


def _is_code(value: float) -> bool:
    return bool(_CODE.fullmatch(f"{value:.15g}"))


def _stands_apart(code: float, occurrences: int, others: Floats) -> bool:
    """Return whether ``code``, which is in ``occurrences`` rows, is too far from the ``others`` to be data.

    A negative code other than −1 need only stand below values that vary and are never negative. Such values
    make −1 a code if they reach beyond a short scale, and it recurs and is much commoner than 0. A single
    digit must recur well outside a short scale of whole numbers. Any other code must be further from the
    others than their range is wide, and several times as far if it occurs only once.
    """
    low, high = others.min(), others.max()
    gap = max(low - code, code - high)
    if code < 0 <= low and code != -1:
        return gap > 0 and len(np.unique(others[:_DISTINCT_SAMPLE])) > 1
    if code == -1:  # It is a usual end of a scale, too.
        return (
            low >= 0
            and high > _SHORT_SCALE
            and occurrences > max(_MINUS_ONES_PER_ZERO * (others == 0).sum(), 1)
        )
    if abs(code) < 10:
        # The top of a scale is in use. A count from zero thins out, and may well skip a value or two.
        is_tail = low == 0 and (others == high).mean() < _THIN_TAIL
        return (
            occurrences > _MOST_STRAY_DIGITS
            and not is_tail
            and gap >= _DIGIT_GAP
            and 1 <= high - low <= _SHORT_SCALE
            and not (others % 1).any()
            and occurrences >= (others == high).sum() / _TOP_ROWS_PER_CODE
        )
    return gap > high - low > 0 and (occurrences > 1 or gap > _LONE_CODE_RANGES * (high - low))


def suspected_codes(values: Floats) -> list[float]:
    """Return, in rising order, the numbers that look like codes for a missing value, such as −99 among ages.

    The candidates are the smallest and largest values, working inwards while they are spelled like codes. Of
    those that fail ``_stands_apart``, the nearest to the median rejoins the data, until all that remain pass.
    """
    candidates: dict[float, int] = {}
    others = values[~np.isnan(values)]
    for extreme in (np.min, np.max):
        while len(others) and len(candidates) < _MOST_CODES and _is_code(code := float(extreme(others))):
            candidates[code], others = int((others == code).sum()), others[others != code]
    while candidates and len(others):
        too_near = [
            code for code, occurrences in candidates.items() if not _stands_apart(code, occurrences, others)
        ]
        if not too_near:
            return sorted(candidates)
        code = min(too_near, key=lambda code: abs(code - np.median(others)))
        others = np.append(others, np.full(candidates.pop(code), code))
    return []
