"""Check whether an answer has settled, by estimating it again from growing parts of the pilot.

The pilot is the sample in hand, m* is the sample size that a method asks for, and an estimator is a
scikit-learn model. A part is a random sample of the pilot, drawn with replacement except for an estimator.

The experiment is that of section 6.2 of Grabovoy, Gadaev, Motrenko and Strijov (2022), Numerical methods of
sufficient sample size estimation for generalised linear models. The rule for what counts as settled is this
project's own.
"""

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
"""The number of sizes of part by default, set by judgement to show a trend at a bearable cost."""
_DRIFT = 0.15
"""The relative distance from the whole pilot's m* within which a large part's median agrees with it.

It was set by judgement.
"""
_SPREAD = 1.6
"""The greatest ratio of the 90% to the 10% quantile of m*, in the largest part, that counts as settled.

It was set by judgement.
"""
_RELATIVE_COST = 0.6
"""The time that an estimator takes on a typical part, over that on the whole. It is a rough judgement."""
_FEWEST_ROWS = 5
"""The smallest part that a user may ask for. It was set by judgement, as too few rows allow no fit."""
_LARGEST_ESTIMATOR_SHARE = 0.8
"""The share of the pilot in an estimator's largest part, set by judgement so that such parts still differ."""
_FIRST_ROWS_PER_COLUMN, _FIRST_DIVISOR, _FIRST_ROWS, _FIRST_UNITS = 3, 8, 50, 10
"""The floors on the first default part: 3 rows a column, an eighth of the pilot, 50 rows and 10 clusters.

They were set by judgement, so that the methods can answer from that part.
"""
_FIRST_MOST_SHARE = 0.6
"""The cap on the first part as a share of the largest, set by judgement so that the parts span a range."""


@dataclass(frozen=True, eq=False)
class Stability:
    """One method's m* from the whole pilot, and its distribution over samples of growing size."""

    result: Result
    """The method's result from all the rows."""
    frame: pd.DataFrame
    """A table with one row for each size of part.

    It gives the part's ``rows``; the ``median`` m* with its 10% and 90% quantiles ``low`` and ``high`` (NaN
    where they lie past the largest size tried); the ``mean`` and ``sd`` (NaN if any m* lies past it, or if
    there are under two); and ``answered``, the share of samples that gave an m*.
    """

    @property
    def settled(self) -> bool:
        """Whether the answer has settled.

        The median m* of each part at least half as large as the largest must be within 15% of the whole
        pilot's. In the largest part, the 90% quantile of m* must be at most 1.6 times the 10% quantile. It
        has not settled if the whole pilot gives no m*, or only an upper bound.
        """
        large_parts = self.frame[self.frame["rows"] >= self.frame["rows"].max() / 2]
        m_star = self.result.m_star
        if m_star is None or self.result.is_upper_bound:
            return False
        agrees = ((large_parts["median"] / m_star - 1).abs() <= _DRIFT).all()
        return bool(agrees and large_parts["high"].iloc[-1] <= _SPREAD * large_parts["low"].iloc[-1])

    @property
    def conclusion(self) -> str:
        """A sentence or two that say whether the answer has settled, and what to do if it has not."""
        m_star = self.result.m_star
        if m_star is None:
            return f"There is no answer from all the rows to compare with. {self.result.reason}"
        if self.result.is_upper_bound:
            return f"The smallest size tried, {m_star:,}, is enough already, so there is nothing to follow."
        if self.settled:
            return (
                f"The answer has settled: parts of half the data or more give a median within {_DRIFT:.0%} "
                f"of {m_star:,} rows, the answer from all of it."
            )
        return (
            f"The answer has not settled: all the data give {m_star:,} rows, but large parts of it drift or "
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
    """Check whether a method's sample size has settled, by estimating it from growing parts of the data.

    For each size of part, several samples are drawn from the data and each is analysed as if it were the
    pilot. An answer that still drifts or scatters as the parts grow is not to be relied on.

    Parameters
    ----------
    data : DataFrame, Table, str, path or array of shape (rows, features)
        The pilot, as for ``analyze``. It cannot be an assumed population.
    y : array of shape (rows,), optional
        The values of the target, where ``data`` holds only the features.
    method : str, default "accuracy"
        The one method to follow, as a key of ``sss.METHODS``.
    parts : sequence of int, optional
        The sizes of the parts, in rows. By default there are six, in geometric steps up to the pilot's size,
        or to four fifths of it for a scikit-learn model.
    repeats : int, default 12
        The number of samples of each size, from 3 to 200.
    jobs, scheduler, progress, cancel : optional
        Where the work runs, and how to follow or stop it, as for ``analyze``.
    **settings
        Any other setting of ``analyze``, such as ``target`` or ``options``.

    Returns
    -------
    Stability
        Its ``frame`` gives the median and the spread of the sample size m* for each part, and its ``result``
        is that from all the rows. ``settled`` says whether they agree, and ``conclusion`` says so in words.

    Raises
    ------
    SufficientError
        If a setting is not valid, or the method has no answer for the whole pilot.

    Examples
    --------
    >>> import sss_core as sss
    >>> check = sss.stability("example:diabetes", method="d", parts=[200, 442], repeats=3, resamples=100)
    >>> check.frame["rows"].tolist()
    [200, 442]
    >>> list(check.frame.columns)
    ['rows', 'median', 'low', 'high', 'mean', 'sd', 'answered']
    """
    checked = Settings.checked(**{"methods": method} | settings)
    repeat_count = REPEATS.parse(repeats)
    if len(checked.methods) != 1:
        raise SettingError("Stability follows one method at a time. Name one, such as 'accuracy'.")
    return run_stability(
        as_table(data, y), checked, choose_workers(jobs, scheduler, progress, cancel), repeat_count, parts
    )


def run_stability(
    table: Table, settings: Settings, workers: Workers, repeats: int, parts: Sequence[int] | None = None
) -> Stability:
    """Do the work of ``stability``, for a clean table and checked settings that name one method."""
    with single_threaded:
        context = _context(table, settings, workers)
        sizes = _parts(context, parts)
        whole_results = evaluate(context).results
        (result,) = whole_results.values()
        if result.no_answer:
            raise DataError(f"'{result.method}' has no answer to follow. {result.reason}")
        summaries = []
        for index, size in enumerate(sizes):
            m_stars = []
            for by_method in sizes_on_other_pilots(context, whole_results, size, repeats):
                m_stars.append(by_method[result.method])
                workers.report(
                    (index + len(m_stars) / repeats) / len(sizes), f"Estimating from parts of {size:,} rows"
                )
            summaries.append({"rows": size, **_summary(np.array(m_stars, float))})
    return Stability(result, pd.DataFrame(summaries))


def expected_seconds(table: Table, settings: Settings, workers: Workers, times: int) -> float:
    """Estimate how many seconds ``run_stability`` will take with ``times`` samples of each part.

    For the generalised linear model, it times the whole pilot and one sample each of the smallest and the
    largest part. For an estimator, it scales the expected time of the whole study.
    """
    if not settings.is_glm:
        return (1 + _RELATIVE_COST * PARTS * times) * analysis.expected_seconds(table, settings, workers)
    with single_threaded:
        context = _context(table, settings, workers)
        machine_code.load()  # Compiling the kernels must not count in the timing.
        sizes, started = _parts(context, None), time.monotonic()
        whole_results = evaluate(context).results
        whole_seconds = time.monotonic() - started
        for size in (sizes[0], sizes[-1]):
            next(sizes_on_other_pilots(context, whole_results, size, 1))
        return whole_seconds + (time.monotonic() - started - whole_seconds) / 2 * len(sizes) * times


def _context(table: Table, settings: Settings, workers: Workers) -> Context[Settings]:
    """Prepare the design, refusing an assumed population, which has no sampling variation."""
    context = context_for(table, settings, workers)
    if context.design.is_population:
        raise DataError("An assumed population has no luck that could settle. Choose a pilot's data.")
    return context


def _parts(context: Context, parts: Sequence[int] | None) -> list[int]:
    """Return the parts' sizes, rounded up to whole clusters: those in ``parts``, or the default ones."""
    units = context.design.units
    rows, columns = units.rows, context.design.x.shape[1]
    if parts is not None:
        # These options only check values: a list, and then whole numbers between two bounds.
        listed = Option("parts", (), "", "", tuple).parse(parts) or [0]  # So an empty list is refused too.
        part_option = Option("parts", None, "", "", int, _FEWEST_ROWS, rows)
        return units.round_up([part_option.parse(part) for part in listed])
    # A scikit-learn model's parts hold no row twice, so the whole would not vary.
    largest = rows if pass_for(context).takes_repeated_rows else int(_LARGEST_ESTIMATOR_SHARE * rows)
    smallest = max(
        _FIRST_ROWS_PER_COLUMN * columns, rows / _FIRST_DIVISOR, _FIRST_ROWS, _FIRST_UNITS * units.mean_size
    )
    return units.round_up(geometric(min(smallest, largest * _FIRST_MOST_SHARE), largest, PARTS))


def _summary(sizes: Floats) -> dict[str, float]:
    """Summarise m* over the samples of one part, as a row of ``Stability.frame``.

    An infinite m*, which lies past the largest size tried, still counts in the quantiles as a large one. A
    NaN, from a sample that did not suit the method, counts only against ``answered``.
    """
    valid, finite = sizes[~np.isnan(sizes)], sizes[np.isfinite(sizes)]
    quantiles = np.quantile(valid, [0.5, 0.1, 0.9], method="nearest") if len(valid) else np.full(3, np.nan)
    quantiles = np.where(np.isfinite(quantiles), quantiles, np.nan)
    all_finite = len(finite) == len(valid) > 1
    return dict(zip(("median", "low", "high"), quantiles, strict=True)) | {
        "mean": finite.mean() if all_finite else np.nan,
        "sd": finite.std(ddof=1) if all_finite else np.nan,
        "answered": len(finite) / len(sizes),
    }
