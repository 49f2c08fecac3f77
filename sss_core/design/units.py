"""What is drawn whole from a pilot. Sizes count the table's rows, at the mean size of a unit."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sss_core.arrays import Floats, Integers


def whole_units(size: Any, rows_each: float) -> Any:
    """The fewest units that hold ``size`` rows, once their rows are rounded."""
    return np.maximum(np.ceil((np.asarray(size) - 0.5) / rows_each), 1).astype(int)


def rows_in(units: Any, rows_each: float) -> Any:
    return np.floor(np.asarray(units) * rows_each + 0.5).astype(int)


def in_smaller_group(units: Any, ratio: float) -> Any:
    """How many of the first so many units go to the smaller of two groups in that ``ratio``."""
    return np.floor(np.asarray(units) / (1 + max(ratio, 1 / ratio)) + 1e-6).astype(int)


def whole_groups(units: int, ratio: float) -> tuple[int, int]:
    """The reference's size and the other's: the least in that ``ratio`` that make up ``units``."""
    times, smaller = max(ratio, 1 / ratio), max(int(in_smaller_group(units, ratio)), 1)
    while smaller + (larger := math.ceil(smaller * times * (1 - 1e-9))) < units:
        smaller += 1
    return (smaller, larger) if ratio >= 1 else (larger, smaller)


def members(codes: Integers) -> list[Integers]:
    """The rows of each unit, from each row's unit."""
    return np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])


@dataclass(frozen=True, eq=False)
class Units:
    """A unit is a cluster, or else a row of the table. With trials, that row is two of the design's."""

    rows: int
    """Of the table."""
    count: int
    unit_of_row: Integers | None = None
    """The unit of each row of the design; None where each is a unit."""
    frequencies: Floats | None = None
    """How many observations each row of the design stands for; None for one."""

    @property
    def mean_size(self) -> float:
        return self.rows / self.count

    @property
    def observations(self) -> float:
        return self.rows if self.frequencies is None else float(self.frequencies.sum())

    @cached_property
    def first_rows(self) -> Integers:
        return (
            np.arange(self.count)
            if self.unit_of_row is None
            else np.unique(self.unit_of_row, return_index=True)[1]
        )

    def count_for(self, size: int) -> int:
        """The units in a sample of ``size`` rows."""
        return int(whole_units(size, self.mean_size)) if size else 0

    def round_up(self, sizes: Any) -> list[int]:
        """``sizes`` rounded up to whole units, in order and without repeats."""
        return np.unique(rows_in(whole_units(sizes, self.mean_size), self.mean_size)).tolist()

    def row_counts(self, counts: Floats) -> Floats:
        """How often samples hold each unit (fits, units) to how often they hold each row."""
        counts = counts if self.unit_of_row is None else counts.take(self.unit_of_row, axis=1)
        return counts if self.frequencies is None else counts * self.frequencies
