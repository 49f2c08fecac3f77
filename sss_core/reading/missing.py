"""Values that stand for a missing cell: those that the user names, and numbers that look as if they do."""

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

_CODE = re.compile(r"-?(9*[789]|7+|8+|9+\.9+|9+\.0*9)|-1|-200|-1000|-9{2,}[0-6]")
_MOST_CODES = 5
_THIN_TAIL = 0.02


def listed(na_values: NaValues) -> list[str]:
    """As the command line and the dashboard take them: each a value, or ``column=value``."""

    def each(values: Any) -> list[str]:
        parts = Option("na_values", (), "", "", tuple).parse(values)
        return [f"{part:.15g}" if isinstance(part, float) else str(part) for part in parts]

    if isinstance(na_values, Mapping):
        return [f"{name}={value}" for name, values in na_values.items() for value in each(values)]
    return each(na_values)


def by_column(entries: Iterable[str], columns: list[str]) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {name: [] for name in columns}
    for entry in entries:
        name, _, value = entry.rpartition("=")
        try:
            is_own = bool(name.strip("<> "))
            for column in [find_column(name, columns)] if is_own else columns:
                found[column].append(tidy(value if is_own else entry))
        except DataError as error:
            raise DataError(f"na_values: {error}") from error
    return found


def matching(column: pd.Series, values: list[str]) -> pd.Series:
    """A number matches however it is written."""
    numbers = pd.to_numeric(pd.Series(values, dtype=object), errors="coerce").dropna()
    if column.dtype.kind in "iuf":
        return column.isin(numbers)
    codes, spellings = pd.factorize(column)
    text = pd.Series([tidy(one) for one in spellings], dtype=object)
    found = text.isin(values) | pd.to_numeric(text, errors="coerce").isin(numbers)
    return pd.Series(np.append(found, False)[codes], column.index)


def _is_code(value: float) -> bool:
    return bool(_CODE.fullmatch(f"{value:.15g}"))


def _stands_apart(code: float, times: int, rest: Floats) -> bool:
    low, high = rest.min(), rest.max()
    gap = max(low - code, code - high)
    if code < 0 <= low and code != -1:
        return gap > 0 and len(np.unique(rest[:10_000])) > 1
    if code == -1:  # It is a usual end of a scale, too.
        return low >= 0 and high > 5 and times > max(2 * (rest == 0).sum(), 1)
    if abs(code) < 10:
        # The top of a scale is in use. A count from zero thins out, and may well skip a value or two.
        is_tail = low == 0 and (rest == high).mean() < _THIN_TAIL
        return (
            times > 2
            and not is_tail
            and gap >= 3
            and 1 <= high - low <= 5
            and not (rest % 1).any()
            and times >= (rest == high).sum() / 5
        )
    return gap > high - low > 0 and (times > 1 or gap > 3 * (high - low))


def suspected_codes(values: Floats) -> list[float]:
    """Such as −99 among ages: spelled like a code, and far outside all else."""
    ends: dict[float, int] = {}
    rest = values[~np.isnan(values)]
    for end in (np.min, np.max):
        while len(rest) and len(ends) < _MOST_CODES and _is_code(code := float(end(rest))):
            ends[code], rest = int((rest == code).sum()), rest[rest != code]
    # An end that is no code belongs to the rest, from which the others must still stand apart.
    while ends and len(rest):
        near = [code for code, times in ends.items() if not _stands_apart(code, times, rest)]
        if not near:
            return sorted(ends)
        code = min(near, key=lambda code: abs(code - np.median(rest)))
        rest = np.append(rest, np.full(ends.pop(code), code))
    return []
