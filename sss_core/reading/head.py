"""Judge from the values in a grid's first rows whether a row holds names or data.

A grid is a data frame of a file's cells as text. Rows and columns are given here by position, from 0. A text
cell *fits* its column if it is like the cells below it, which suggests data. One that is unlike them is a
*misfit*, which suggests a name. The thresholds in this file were set by judgement.
"""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sss_core.reading.grids import SAMPLE_ROWS
from sss_core.reading.numbers import bound_of, is_missing, looks_numeric, parse_number

UNIT = re.compile(r"[(\[].*[)\]]|.*[/%°].*|[^\W\d]{1,3}[23²³]?|units?|years?|days?|hours?|text|count|-")
"""Matches a cell that looks like a unit, such as ``(kg)``, ``mg/dL``, ``%``, ``m2`` or ``years``."""
_PLACEHOLDER = re.compile(r"(?i)n[./]?[dtr]\.?|b?[dq]l|b?l?lo[dq]|tb[acd]")
"""Matches ``n.d.`` (not detected), ``LOD``, ``BQL``, ``tbd`` and the like, which are as short as units."""
YEAR = re.compile(r"(19|20)\d\d")
"""Matches a year from 1900 to 2099."""
_ROWS_PER_LEVEL = 3
"""A column of text counts as a category if it has at least this many rows for each distinct value."""

_UNSIGNED = re.compile(r"\d{1,15}(\.\d+)?")
"""Matches a number that could serve as a column's name, such as ``2020`` or ``0.5``."""
_TYPING_ROWS = 40
"""The most rows, at the sample's end and so away from titles, that decide which columns are numeric."""
_NUMERIC_SHARE = 0.7
"""A column is numeric if at least this share of its non-missing cells in those rows are numbers."""
_FEWEST_BELOW = 5
"""The fewest numbers below a cell from which it can be judged an outlier."""
_OUTLIER_RANGES = 5
"""An outlier lies more than this many times the range of the numbers below it from their median."""
_OUTLIER_COLUMNS = 20
"""The most numeric columns that are checked for outliers, to bound the time."""
_YEARLIKE = (1800, 2200)
"""The range of the numbers that may be years, in a column under a cell that is one."""
_YEARLIKE_SHARE = 0.05
"""A year is an outlier if less than this share of the numbers below it are in that range."""
_FIRST_YEARS = (1900, 2100)
"""A row of consecutive numbers that starts between these is a row of years."""
_SHORT_RUN_STEPS = 2
"""The steps of 1 that make a row of numbers a header if it starts at 0 or at a year, as in 0, 1, 2."""
_LONG_RUN_STEPS = 4
"""The steps of 1 that make a row of numbers a header wherever it starts."""
_MISFITS_WITH_NUMBERS = 2
"""The cells that must be no level of their column for a row with empty numeric columns to be labels."""
_MISFITS_WITHOUT_NUMBERS = 3
"""The same number for a table with no numeric column, where there is less other evidence."""
_HEADER_ROWS = 6
"""A word that recurs in its column this many rows further down, or more, is data and no part of a header."""


def _shape(cell: str) -> str:
    """Return a cell's form, with "a" for each run of letters and "0" for digits: AB-123 gives a-0."""
    return re.sub(r"\d+", "0", re.sub(r"[^\W\d]+", "a", cell))


@dataclass(frozen=True)
class Head:
    """The first rows of a grid, with the tests of whether one of them is a header."""

    rows: list[list[str]]
    """The cells of each row as text. An empty or absent cell is an empty string."""
    numeric: list[int]
    """The positions of the columns that hold numbers."""
    after_gap: list[bool]
    """For each row, whether an empty line or a comment stands before it."""

    @classmethod
    def of(cls, grid: pd.DataFrame, after_gap: list[bool]) -> "Head":
        """Return the head of ``grid``, judging from the later of its first rows which columns are numeric."""
        rows = grid.iloc[:SAMPLE_ROWS].fillna("").to_numpy().tolist()
        numeric = []
        for column, cells in enumerate(zip(*rows[len(rows) // 2 :][-_TYPING_ROWS:], strict=True)):
            present = [cell for cell in cells if not is_missing(cell, among_numbers=True)]
            number_count = sum(bool(parse_number(bound_of(cell) or cell)) for cell in present)
            if present and number_count >= _NUMERIC_SHARE * len(present):
                numeric.append(column)
        return cls(rows, numeric, after_gap)

    def words_and_numbers(self, row: int) -> tuple[list[str], list[str]]:
        """Return the words and the numbers among a row's non-missing cells in the numeric columns.

        A bound such as ``<0.5`` gives its number.
        """
        cells = [bound_of(self.rows[row][column]) or self.rows[row][column] for column in self.numeric]
        cells = [cell for cell in cells if not is_missing(cell, among_numbers=True)]
        return [cell for cell in cells if not parse_number(cell)], list(filter(parse_number, cells))

    def is_labels(self, row: int) -> bool:
        """Return whether a row has more words than numbers in the numeric columns."""
        words, numbers = self.words_and_numbers(row)
        return len(words) > len(numbers)

    def _below(self, row: int, column: int) -> list[str]:
        """Return a column's filled cells below ``row``, skipping copies of it such as a repeated header."""
        return [cells[column] for cells in self.rows[row + 1 :] if cells[column] and cells != self.rows[row]]

    def _count_level_fits(self, row: int) -> tuple[int, int]:
        """Return a row's misfits and fits in the categorical columns, where a cell fits if it recurs below.

        Missing cells do not count.
        """
        misfits = fits = 0
        for column, cell in enumerate(self.rows[row]):
            below = [] if column in self.numeric or is_missing(cell) else self._below(row, column)
            # A column of one value is no evidence, as a ticked box may hold its own column's name.
            if 1 < len(set(below)) <= len(below) / _ROWS_PER_LEVEL:
                if cell in below:
                    fits += 1
                else:
                    misfits += 1
        return misfits, fits

    def _count_text_fits(self, row: int) -> tuple[int, int]:
        """Return the numbers of misfits and of fits among a row's text cells.

        To the counts of ``_count_level_fits`` this adds the columns of codes that all have one form, such as
        ``AB-123``, where a cell fits if it has that form too.
        """
        misfits, fits = self._count_level_fits(row)
        for column, cell in enumerate(self.rows[row]):
            shapes = (
                set() if column in self.numeric or not cell else set(map(_shape, self._below(row, column)))
            )
            if len(shapes) == 1 and "0" in min(shapes):
                if _shape(cell) in shapes:
                    fits += 1
                else:
                    misfits += 1
        return misfits, fits

    def _is_outlier(self, row: int, column: int) -> bool:
        """Return whether a cell's number is far from those below it, or is a year when they are not.

        Only a number with no sign or unit can be one, and only with several numbers below it.
        """
        cell, written = self.rows[row][column], filter(None, map(parse_number, self._below(row, column)))
        below = np.array([number.value(number.marks[0]) for number in written], float)
        if len(below) < _FEWEST_BELOW or not _UNSIGNED.fullmatch(cell):
            return False
        if (
            YEAR.fullmatch(cell)
            and ((below >= _YEARLIKE[0]) & (below < _YEARLIKE[1])).mean() < _YEARLIKE_SHARE
        ):
            return True
        return bool(abs(float(cell) - np.median(below)) > _OUTLIER_RANGES * max(np.ptp(below), 1))

    def _has_numbers_as_names(self, row: int, numbers: list[str]) -> bool:
        """Return whether a row's ``numbers`` are the names of columns, such as years, doses or wavelengths.

        They are if they count up by one from 0, from a year or for long enough, unless the sample's last row
        starts with the same number. Otherwise no text cell may fit, no two neighbours may be equal, and they
        must be either evenly spaced beside a misfit, or all outliers that rise, are years or stand beside a
        misfit.
        """
        steps = np.diff([float(cell) for cell in numbers])
        misfits, fits = self._count_text_fits(row)
        is_consecutive = (
            len(steps) >= _SHORT_RUN_STEPS
            and (steps == 1).all()
            and numbers[0] != self.rows[-1][self.numeric[0]]
        )
        if is_consecutive and (
            numbers[0] == "0"
            or len(steps) >= _LONG_RUN_STEPS
            or _FIRST_YEARS[0] < float(numbers[0]) < _FIRST_YEARS[1]
        ):
            return True
        if fits or (steps == 0).any():
            return False
        are_outliers = all(
            self._is_outlier(row, column)
            for column in self.numeric[:_OUTLIER_COLUMNS]
            if self.rows[row][column]
        )
        is_years = all(map(YEAR.fullmatch, numbers))
        is_rising = len(steps) > 0 and bool((steps > 0).all())
        return (are_outliers and bool(misfits or is_years or is_rising)) or (
            misfits > 0 and len(steps) > 1 and np.ptp(steps) == 0
        )

    def is_header(self, row: int) -> bool:
        """Return whether ``row``, the first row of the table, holds the columns' names and not data.

        With no numeric column, it does if it has at least as many misfits as fits or, with neither, if no
        cell recurs below. Otherwise its cells in the numeric columns decide. Words make it a header unless
        numbers with no word for a unit outnumber them, and then those must be unsigned and rise. Unsigned
        numbers alone are left to ``_has_numbers_as_names``.
        """
        words, numbers = self.words_and_numbers(row)
        if not self.numeric:
            misfits, fits = self._count_level_fits(row)
            if misfits or fits:
                return misfits >= fits
            return not any(cell in self._below(row, column) for column, cell in enumerate(self.rows[row]))
        if words and (len(words) >= len(numbers) or not all(map(looks_numeric, numbers))):
            return True
        if not numbers or not all(_UNSIGNED.fullmatch(cell) for cell in numbers):
            return False
        if words:
            return bool((np.diff([float(cell) for cell in numbers]) > 0).all())
        return self._has_numbers_as_names(row, numbers)

    def is_second_header(self, row: int) -> bool:
        """Return whether a row under the header holds units or labels, or is a ruled line.

        A row is data if it has more fits than misfits, or a number with no word for a unit in a numeric
        column. If those columns are empty, it needs several misfits and no fit. Otherwise most of its cells
        there must be labels: words that neither recur further down nor are placeholders such as n.d. One word
        across the columns, such as "absent", counts only if it looks like a unit or the row has a misfit.
        """
        # Cells such as "---" or "===" are a ruled line, or say that there is no unit.
        if all(re.fullmatch("[-–—=:]*", cell) for cell in self.rows[row]):
            return True
        words, numbers = self.words_and_numbers(row)
        misfits, fits = self._count_text_fits(row)
        if fits > misfits or any(map(looks_numeric, numbers)):
            return False
        if not words:
            fewest_misfits = _MISFITS_WITH_NUMBERS if self.numeric else _MISFITS_WITHOUT_NUMBERS
            return not numbers and not fits and self._count_level_fits(row)[0] >= fewest_misfits
        later_rows = [cells for cells in self.rows[row + _HEADER_ROWS :] if cells != self.rows[row]]
        recurring = {
            self.rows[row][column]
            for column in self.numeric
            for cells in later_rows
            if cells[column] == self.rows[row][column]
        }
        # A label has a letter or a unit's sign in it, as "kg" and "%" do and "***" does not.
        labels = [
            word
            for word in words
            if word not in recurring
            and not _PLACEHOLDER.fullmatch(word)
            and re.search(r"[^\W\d_]|[%°$€£#]", word)
        ]
        is_one_word = (
            len(labels) > 1 and len(set(labels)) == 1 and not UNIT.fullmatch(labels[0]) and not misfits
        )
        return len(labels) > len(numbers) + len(words) - len(labels) and not is_one_word
