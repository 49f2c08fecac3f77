"""Has the answer settled? m* from growing parts of the data, as in section 6.2 of the GLM paper."""

import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sss_core.arrays import Floats
from sss_core.errors import DataError, SettingError
from sss_core.kernels import machine_code
from sss_core.methods.spec import Context
from sss_core.options import Option
from sss_core.reading.table import Table
from sss_core.resampling.grid import geometric
from sss_core.resampling.workers import Progress, Workers, choose_workers, single_threaded
from sss_core.sources.lookup import as_table
from sss_core.studies.inputs.settings import Settings
from sss_core.studies.results.result import Result
from sss_core.studies.run import analysis
from sss_core.studies.run.engine import evaluate
from sss_core.studies.run.passes import pass_for
from sss_core.studies.run.preparation import context_for
from sss_core.studies.run.repeats import sizes_on_other_pilots

REPEATS = Option(
    "repeats", 12, "Samples of each part", "More show the spread better, and take longer.", int, 3, 200
)
PARTS = 6
_DRIFT = 0.15
_SPREAD = 1.6


@dataclass(frozen=True, eq=False)
class Stability:
    result: Result
    """From all the rows."""
    frame: pd.DataFrame
    """For each part: its ``rows``; the ``median`` m* with the 10% and 90% points ``low`` and ``high`` (NaN
    where they lie past the largest size); the ``mean`` and ``sd``; and the share of samples ``answered``."""

    @property
    def settled(self) -> bool:
        """Whether the larger parts agree with the whole, and the largest varies little."""
        later, whole = self.frame[self.frame["rows"] >= self.frame["rows"].max() / 2], self.result.m_star
        if whole is None or self.result.is_upper_bound:
            return False
        agrees = ((later["median"] / whole - 1).abs() <= _DRIFT).all()
        return bool(agrees and later["high"].iloc[-1] <= _SPREAD * later["low"].iloc[-1])

    @property
    def conclusion(self) -> str:
        whole = self.result.m_star
        if whole is None:
            return f"There is no answer from all the rows to compare with. {self.result.reason}"
        if self.result.is_upper_bound:
            return f"The smallest size tried, {whole:,}, is enough already, so there is nothing to follow."
        if self.settled:
            return (
                f"The answer has settled: parts of half the data or more give a median within {_DRIFT:.0%} "
                f"of {whole:,} rows, the answer from all of it."
            )
        return (
            f"The answer has not settled: all the data give {whole:,} rows, but large parts of it drift or "
            "scatter around that. Treat it as rough, and estimate again when you have more rows."
        )


def stability(
    data: Any,
    y: Any = None,
    *,
    method: str = "accuracy",
    parts: Sequence[int] | None = None,
    repeats: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
    **settings: Any,
) -> Stability:
    """One method's m* on ``repeats`` samples of each size in ``parts``. Other keywords as in ``analyze``."""
    checked, times = Settings.checked(**{"methods": method} | settings), REPEATS.parse(repeats)
    if len(checked.methods) != 1:
        raise SettingError("Stability follows one method at a time. Name one, such as 'accuracy'.")
    return follow(as_table(data, y), checked, choose_workers(jobs, scheduler, progress, cancel), times, parts)


def follow(
    table: Table, settings: Settings, workers: Workers, times: int, parts: Sequence[int] | None = None
) -> Stability:
    """``stability`` for a clean table and checked settings."""
    with single_threaded:
        context = _context(table, settings, workers)
        sizes, whole = _parts(context, parts), evaluate(context).results
        (result,) = whole.values()
        if result.no_answer:
            raise DataError(f"'{result.method}' has no answer to follow. {result.reason}")
        rows = []
        for place, size in enumerate(sizes):
            found = []
            for one in sizes_on_other_pilots(context, whole, size, times):
                found.append(one[result.method])
                workers.report(
                    (place + len(found) / times) / len(sizes), f"Estimating from parts of {size:,} rows"
                )
            rows.append({"rows": size, **_summary(np.array(found, float))})
    return Stability(result, pd.DataFrame(rows))


def expected_seconds(table: Table, settings: Settings, workers: Workers, times: int) -> float:
    """About how long ``follow`` will take, from a trial."""
    if not settings.is_glm:  # A part has about 0.6 of the whole's cost.
        return (1 + 0.6 * PARTS * times) * analysis.expected_seconds(table, settings, workers)
    with single_threaded:
        context = _context(table, settings, workers)
        machine_code.load()
        sizes, started = _parts(context, None), time.monotonic()
        whole = evaluate(context).results
        first = time.monotonic() - started
        for size in (sizes[0], sizes[-1]):
            next(sizes_on_other_pilots(context, whole, size, 1))
        return first + (time.monotonic() - started - first) / 2 * len(sizes) * times


def _context(table: Table, settings: Settings, workers: Workers) -> Context[Settings]:
    context = context_for(table, settings, workers)
    if context.design.is_population:
        raise DataError("An assumed population has no luck that could settle. Choose a pilot's data.")
    return context


def _parts(context: Context, parts: Sequence[int] | None) -> list[int]:
    units = context.design.units
    rows, columns = units.rows, context.design.x.shape[1]
    if parts is not None:
        one = Option("parts", None, "", "", int, 5, rows)
        return units.round_up(
            [one.parse(part) for part in Option("parts", (), "", "", tuple).parse(parts) or [0]]
        )
    # A scikit-learn model's parts hold no row twice, so the whole would not vary.
    largest = rows if pass_for(context).takes_repeated_rows else int(0.8 * rows)
    return units.round_up(
        geometric(min(max(3 * columns, rows / 8, 50, 10 * units.mean_size), largest * 0.6), largest, PARTS)
    )


def _summary(sizes: Floats) -> dict[str, float]:
    """A sample whose m* lies past the largest size still counts in the quantiles, as a large one."""
    tried, finite = sizes[~np.isnan(sizes)], sizes[np.isfinite(sizes)]
    points = np.quantile(tried, [0.5, 0.1, 0.9], method="nearest") if len(tried) else np.full(3, np.nan)
    complete = len(finite) == len(tried) > 1
    return dict(
        zip(("median", "low", "high"), np.where(np.isfinite(points), points, np.nan), strict=True)
    ) | {
        "mean": finite.mean() if complete else np.nan,
        "sd": finite.std(ddof=1) if complete else np.nan,
        "answered": len(finite) / len(sizes),
    }
