"""What the three backtests' tables share."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from benchmarks.backtest.populations import PILOT_ROWS, populations

Row = dict[str, object]


def pilots(group: str, number: int) -> list[tuple[str, str, int, int]]:
    """The first of every table and size, then the second, so that a run that stops early is balanced."""
    return [
        (group, name, rows, turn)
        for turn in range(number)
        for name in populations(group)
        for rows in PILOT_ROWS
    ]


def frame_of(found: Sequence[list[Row] | None]) -> pd.DataFrame:
    """None stands for a pilot that was refused."""
    frame = pd.DataFrame([row for rows in found for row in rows or ()])
    refused = sum(rows is None for rows in found)
    print(
        f"\n{len(frame):,} forecasts from {len(found) - refused:,} pilots; {refused:,} more were refused.\n"
    )
    return frame


def median(values: pd.Series) -> float:
    """A forecast that is missing counts as infinitely wrong."""
    return float(np.quantile(values.fillna(np.inf), 0.5, method="higher"))


def error(frame: pd.DataFrame, column: str = "forecast") -> float:
    return median((frame[column] / frame["truth"] - 1).abs())


def coverage(frame: pd.DataFrame) -> float:
    return float(((frame["low"] <= frame["truth"]) & (frame["truth"] <= frame["high"])).mean())


def spelled(value: float, form: str = ".0%") -> str:
    return format(value, form) if value < 1e3 else "none"


def groups(frame: pd.DataFrame, *columns: str) -> Iterator[tuple[str, pd.DataFrame]]:
    """By each column in turn, and then all."""
    for column in columns:
        for label, group in frame.groupby(column, sort=column == "rows"):
            yield (f"Pilots of {label}" if column == "rows" else str(label)), group
    yield "**All**", frame
