"""The first rows of a grid, and the evidence in their values that one holds names and not data."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sss_core.reading.grids import SAMPLE_ROWS
from sss_core.reading.numbers import bound_of, is_missing, looks_numeric, take_apart

UNIT = re.compile(r"[(\[].*[)\]]|.*[/%°].*|[^\W\d]{1,3}[23²³]?|units?|years?|days?|hours?|text|count|-")
_PLACEHOLDER = re.compile(r"(?i)n[./]?[dtr]\.?|b?[dq]l|b?l?lo[dq]|tb[acd]")
"""Not detected, not tested and the like, which are as short as a unit."""
YEAR = re.compile(r"(19|20)\d\d")
_ROWS_PER_LEVEL = 3


def _shape(cell: str) -> str:
    return re.sub(r"\d+", "0", re.sub(r"[^\W\d]+", "a", cell))


@dataclass(frozen=True)
class Head:
    rows: list[list[str]]
    numeric: list[int]
    """The columns that hold numbers."""
    after_gap: list[bool]
    """For each row, whether an empty line or a comment stands before it."""

    @classmethod
    def of(cls, grid: pd.DataFrame, after_gap: list[bool]) -> "Head":
        rows = grid.iloc[:SAMPLE_ROWS].fillna("").to_numpy().tolist()
        numeric = []
        for column, cells in enumerate(zip(*rows[len(rows) // 2 :][-40:], strict=True)):
            known = [cell for cell in cells if not is_missing(cell, among_numbers=True)]
            if known and sum(bool(take_apart(bound_of(cell) or cell)) for cell in known) >= 0.7 * len(known):
                numeric.append(column)
        return cls(rows, numeric, after_gap)

    def words_and_numbers(self, row: int) -> tuple[list[str], list[str]]:
        """What a row holds in the numeric columns."""
        cells = [bound_of(self.rows[row][column]) or self.rows[row][column] for column in self.numeric]
        cells = [cell for cell in cells if not is_missing(cell, among_numbers=True)]
        return [cell for cell in cells if not take_apart(cell)], [cell for cell in cells if take_apart(cell)]

    def is_labels(self, row: int) -> bool:
        words, numbers = self.words_and_numbers(row)
        return len(words) > len(numbers)

    def _below(self, row: int, column: int) -> list[str]:
        """Without the rows that are that one over again, as a repeated header is."""
        return [cells[column] for cells in self.rows[row + 1 :] if cells[column] and cells != self.rows[row]]

    def _strange_and_usual(self, row: int) -> tuple[int, int]:
        """How many of a row's cells in columns of a few levels are none of them, and how many are one."""
        strange = usual = 0
        for column, cell in enumerate(self.rows[row]):
            below = [] if column in self.numeric or is_missing(cell) else self._below(row, column)
            # A ticked box may hold its own column's name.
            if 1 < len(set(below)) <= len(below) / _ROWS_PER_LEVEL:
                if cell in below:
                    usual += 1
                else:
                    strange += 1
        return strange, usual

    def _fits_its_text(self, row: int) -> tuple[int, int]:
        """The same, counting also the codes that have, or lack, the one form of those below them."""
        strange, usual = self._strange_and_usual(row)
        for column, cell in enumerate(self.rows[row]):
            shapes = (
                set() if column in self.numeric or not cell else set(map(_shape, self._below(row, column)))
            )
            if len(shapes) == 1 and "0" in min(shapes):
                if _shape(cell) in shapes:
                    usual += 1
                else:
                    strange += 1
        return strange, usual

    def _stands_apart(self, row: int, column: int) -> bool:
        """Whether a number is far from those below it, or is a year and they are not."""
        cell, written = self.rows[row][column], filter(None, map(take_apart, self._below(row, column)))
        below = np.array([one.value(one.marks[0]) for one in written], float)
        if len(below) < 5 or not re.fullmatch(r"\d{1,15}(\.\d+)?", cell):
            return False
        if YEAR.fullmatch(cell) and ((below >= 1800) & (below < 2200)).mean() < 0.05:
            return True
        return bool(abs(float(cell) - np.median(below)) > 5 * max(np.ptp(below), 1))

    def _has_numbers_as_names(self, row: int, numbers: list[str]) -> bool:
        """Such as years, doses or wavelengths."""
        gaps, (strange, usual) = np.diff([float(cell) for cell in numbers]), self._fits_its_text(row)
        counted = len(gaps) >= 2 and (gaps == 1).all() and numbers[0] != self.rows[-1][self.numeric[0]]
        if counted and (numbers[0] == "0" or len(gaps) >= 4 or 1900 < float(numbers[0]) < 2100):
            return True
        if usual or (gaps == 0).any():
            return False
        is_apart = all(
            self._stands_apart(row, column) for column in self.numeric[:20] if self.rows[row][column]
        )
        is_years = all(map(YEAR.fullmatch, numbers))
        is_series = len(gaps) > 0 and bool((gaps > 0).all())
        return (is_apart and bool(strange or is_years or is_series)) or (
            strange > 0 and len(gaps) > 1 and np.ptp(gaps) == 0
        )

    def is_header(self, row: int) -> bool:
        """For the table's first row."""
        words, numbers = self.words_and_numbers(row)
        if not self.numeric:
            strange, usual = self._strange_and_usual(row)
            if strange or usual:
                return strange >= usual
            return not any(cell in self._below(row, column) for column, cell in enumerate(self.rows[row]))
        if words and (len(words) >= len(numbers) or not all(map(looks_numeric, numbers))):
            return True
        if not numbers or not all(re.fullmatch(r"\d{1,15}(\.\d+)?", cell) for cell in numbers):
            return False
        if words:
            return bool((np.diff([float(cell) for cell in numbers]) > 0).all())
        return self._has_numbers_as_names(row, numbers)

    def is_second_header(self, row: int) -> bool:
        """Whether a row under the header holds units or labels. One with gaps or placeholders is data."""
        if all(re.fullmatch("[-–—=:]*", cell) for cell in self.rows[row]):  # A rule, or a row of "no unit".
            return True
        (words, numbers), (strange, usual) = self.words_and_numbers(row), self._fits_its_text(row)
        if usual > strange or any(map(looks_numeric, numbers)):
            return False
        if not words:
            return not numbers and not usual and self._strange_and_usual(row)[0] >= (2 if self.numeric else 3)
        further = [cells for cells in self.rows[row + 6 :] if cells != self.rows[row]]
        own = {
            self.rows[row][column]
            for column in self.numeric
            for cells in further
            if cells[column] == self.rows[row][column]
        }
        labels = [
            word
            for word in words
            if word not in own and not _PLACEHOLDER.fullmatch(word) and re.search(r"[^\W\d_]|[%°$€£#]", word)
        ]
        is_one_word = (
            len(labels) > 1 and len(set(labels)) == 1 and not UNIT.fullmatch(labels[0]) and not strange
        )
        return len(labels) > len(numbers) + len(words) - len(labels) and not is_one_word
