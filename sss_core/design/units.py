"""Convert between rows and units. A unit is what is resampled whole: a cluster, or else a row.

Sample sizes always count the table's rows, and are converted at the mean number of rows in a unit.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sss_core.arrays import Floats, Integers


def whole_units(size: Any, rows_each: float) -> Any:
    """Return the fewest units of ``rows_each`` rows whose total, once rounded, reaches ``size`` rows.

    The result is at least 1. ``size`` may be an array.
    """
    return np.maximum(np.ceil((np.asarray(size) - 0.5) / rows_each), 1).astype(int)


def rows_in(units: Any, rows_each: float) -> Any:
    """Return the number of rows in so many units of ``rows_each`` rows, to the nearest whole number."""
    return np.floor(np.asarray(units) * rows_each + 0.5).astype(int)


def in_smaller_group(units: Any, ratio: float) -> Any:
    """Return how many of so many units go to the smaller of two groups in that ``ratio``, rounding down."""
    return np.floor(np.asarray(units) / (1 + max(ratio, 1 / ratio)) + 1e-6).astype(int)


def whole_groups(units: int, ratio: float) -> tuple[int, int]:
    """Return the least sizes of the reference group and of the other group that total at least ``units``.

    ``ratio`` is the other group's size over the reference's. The larger group is rounded up.
    """
    larger_per_smaller = max(ratio, 1 / ratio)
    smaller = max(int(in_smaller_group(units, ratio)), 1)
    while smaller + (larger := math.ceil(smaller * larger_per_smaller * (1 - 1e-9))) < units:
        smaller += 1
    return (smaller, larger) if ratio >= 1 else (larger, smaller)


def members(codes: Integers) -> list[Integers]:
    """Return the positions of each unit's rows, given each row's unit as a code from 0."""
    return np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])


@dataclass(frozen=True, eq=False)
class Units:
    """How the rows of a design matrix are grouped into units.

    A unit is a cluster, or else a row of the table. With trials, one row of the table is up to two rows of
    the design: its failures and its successes.
    """

    rows: int
    """The number of rows in the table."""
    count: int
    """The number of units."""
    unit_of_row: Integers | None = None
    """The unit of each row of the design, or None if every row is its own unit."""
    frequencies: Floats | None = None
    """How many observations each row of the design stands for, or None if each stands for one."""

    @property
    def mean_size(self) -> float:
        """The mean number of the table's rows in a unit."""
        return self.rows / self.count

    @property
    def observations(self) -> float:
        """The number of the table's rows or, with trials, of trials."""
        return self.rows if self.frequencies is None else float(self.frequencies.sum())

    @cached_property
    def first_rows(self) -> Integers:
        """The position in the design of each unit's first row."""
        if self.unit_of_row is None:
            return np.arange(self.count)
        return np.unique(self.unit_of_row, return_index=True)[1]

    def count_for(self, size: int) -> int:
        """Return the number of units in a sample of ``size`` rows, rounded up as in ``whole_units``."""
        return int(whole_units(size, self.mean_size)) if size else 0

    def round_up(self, sizes: Any) -> list[int]:
        """Return ``sizes``, still in rows, rounded up to whole units, sorted and without repeats."""
        return np.unique(rows_in(whole_units(sizes, self.mean_size), self.mean_size)).tolist()

    def row_counts(self, counts: Floats) -> Floats:
        """Convert samples' counts of each unit (fits, units) to counts of each design row (fits, rows)."""
        # With clusters or trials a row takes its unit's count, times its number of failures or successes.
        counts = counts if self.unit_of_row is None else counts.take(self.unit_of_row, axis=1)
        return counts if self.frequencies is None else counts * self.frequencies
