"""Find rows that follow each other in time: as one series, or as a panel with one series in each cluster.

The sign is a lag-1 autocorrelation of the residuals, in the order of a column of times or of the file. The
residuals are column 0 of ``Evidence.residuals``, which with several classes is the commonest's. The index of
``Evidence.rows`` is each row's position in the file. A finding asks the user a question before the study's
answer may be acted on, unless it is weak, when it only leaves a note.

The thresholds were set by hand against ``python -m benchmarks.verdicts`` and
``python -m benchmarks.ordinary``.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sss_core.arrays import Floats, Integers
from sss_core.errors import DataError
from sss_core.reading.columns import days_since_1970, is_date
from sss_core.reading.table import words
from sss_core.studies.checks.evidence import Evidence, is_number, is_whole, least_squares_residuals
from sss_core.studies.checks.rows import file_order
from sss_core.studies.checks.rows.clusters import clustered_rows
from sss_core.studies.checks.rows.file_order import CLEAR_AUTOCORRELATION, CLEAR_Z
from sss_core.studies.checks.rows.hidden_clusters import hidden_clusters
from sss_core.studies.checks.spec import Findings

_PERIODS = {"date", "day", "week", "month", "quarter", "year", "period", "time", "t", "timestamp"}
"""The words in a column's name that mark it as a time."""
_FEWEST_TIMES = 20
"""The fewest distinct values in a column of times."""
_SHORTEST_SERIES = 20
"""The least mean length of a panel's series."""
_IN_TURN_SHARE = 0.9
"""Groups take turns if over this share of the rows keep to the cycle."""
_THE_FILE = "the file"
"""The words for the order of the rows where no column gives it."""
LEAST_AUTOCORRELATION = 0.15
"""The autocorrelation above which a series is reported.

In the file's order, it takes ``CLEAR_AUTOCORRELATION`` for a finding that is not weak.
"""
_LEAST_Z = 3.1
"""The autocorrelation must also be over this many standard errors: a one-sided level of about 0.001."""
_HIGHEST_AUTOCORRELATION = 0.999
"""The cap on an autocorrelation that keeps the factor on the sample size finite."""
_LARGEST_FACTOR_SHOWN = 20
"""From this factor on the sample size, a message gives only a bound."""


class _Panel(NamedTuple):
    """Several series, each the rows with one value of a column."""

    column: str
    groups: Integers
    """The series of each row, as a code from 0."""
    order: str
    """The words for what orders each series: a column's name in quotes, or "the file"."""
    correlation: float
    """The lag-1 autocorrelation of the residuals, pooled over the series."""


def _times(name: str, column: pd.Series) -> pd.Series | None:
    """Return a number for each row that puts the rows in order of time, or None if the column holds no times.

    Whole numbers count under a name such as "year", and dates under any name. Other labels under such a name,
    and dates that cannot be read in one way, are ordered by where each first appears in the file.
    """
    is_named = bool(_PERIODS & set(words(name)))
    if is_number(column):
        return column if is_named and is_whole(column) else None
    if not (is_named or is_date(column)):
        return None
    in_file_order = column.index.to_series().groupby(column, observed=True).transform("min")
    try:
        return days_since_1970(name, column) if is_date(column) else in_file_order
    except DataError:  # Whichever way the dates are meant, a file is most often in their order.
        return in_file_order


def _time_columns(evidence: Evidence) -> dict[str, pd.Series]:
    """Return, by name, the times of each of the ``other_columns`` that has enough distinct times.

    Those are all but the target and the columns in a named role, such as the cluster or a follow-up time.
    """
    times = {name: _times(name, evidence.rows[name]) for name in evidence.other_columns}
    return {
        name: values
        for name, values in times.items()
        if values is not None and values.nunique() >= _FEWEST_TIMES
    }


def _autocorrelation(residuals: Floats, groups: Integers, times: Floats) -> float:
    """Return the lag-1 autocorrelation of the residuals in order of time, pooled over the groups.

    Each group is centred on its own mean, and no pair of neighbours spans two groups.
    """
    order = np.lexsort([times, groups])
    centred = (residuals - (np.bincount(groups, residuals) / np.bincount(groups))[groups])[order]
    products = (centred[1:] * centred[:-1])[np.diff(groups[order]) == 0]
    return float(products.sum() / max(centred @ centred, 1e-12))


def _is_clear(correlation: float, n: int, *, is_dated: bool = True) -> bool:
    """Return whether an autocorrelation of ``n`` values is large and significant, at a standard error 1 / √n.

    It takes more where the order is only that of the file, and so ``is_dated`` is false.
    """
    floor, least_z = (LEAST_AUTOCORRELATION, _LEAST_Z) if is_dated else (CLEAR_AUTOCORRELATION, CLEAR_Z)
    return correlation > max(floor, least_z / np.sqrt(n))


def _panels(evidence: Evidence, names: list[str]) -> Iterator[_Panel]:
    """Yield each way in which one of the columns ``names`` splits the rows into long, autocorrelated series.

    A series is ordered by a column of times that never repeats within a group. Failing that, the file's order
    is used if the groups take turns in it. Unless a cluster is named, nothing is yielded if some column of
    times never repeats at all, as the rows are then one series at most.
    """
    rows, residuals = evidence.rows, evidence.residuals[:, 0]
    time_columns = {f"'{name}'": times.to_numpy(float) for name, times in _time_columns(evidence).items()}
    if "cluster" not in evidence.design.roles and any(
        len(set(times)) == len(times) for times in time_columns.values()
    ):
        return
    for name in names:
        groups = pd.factorize(rows[name], use_na_sentinel=False)[0]
        if not 2 <= groups.max() + 1 <= len(groups) / _SHORTEST_SERIES:
            continue
        unique_times = {
            order: times
            for order, times in time_columns.items()
            if pd.MultiIndex.from_arrays([groups, times]).is_unique
        }
        for order, times in unique_times.items():
            if _is_clear(correlation := _autocorrelation(residuals, groups, times), len(groups)):
                yield _Panel(name, groups, order, correlation)
        if not unique_times and _take_turns(groups[np.argsort(rows.index)]):
            correlation = _autocorrelation(residuals, groups, rows.index.to_numpy(float))
            if _is_clear(correlation, len(groups), is_dated=False):
                yield _Panel(name, groups, _THE_FILE, correlation)


def _take_turns(groups: Integers) -> bool:
    """Return whether the groups come round in a fixed order, as in a file that is written day by day."""
    count = groups.max() + 1
    return bool(
        min(np.mean(groups[count:] == groups[:-count]), np.mean(np.diff(groups) != 0)) > _IN_TURN_SHARE
    )


def _strongest_panel(evidence: Evidence) -> _Panel | None:
    """Return the panel with the highest autocorrelation, or None if there is none.

    Only the cluster column is tried if one is named, and otherwise the labels and whole numbers among the
    first 60 columns.
    """
    cluster = evidence.design.roles.get("cluster")
    rows = evidence.rows
    labels = [name for name in evidence.first_columns if not is_number(rows[name]) or is_whole(rows[name])]
    panels = _panels(evidence, [cluster] if cluster else labels)
    return max(panels, key=lambda panel: panel.correlation, default=None)


def _finding(question: str, order: str, correlation: float) -> dict[str, Any]:
    """Return the finding for a series, with the factor by which it may raise the sample size.

    That is (1 + ρ) / (1 − ρ), the variance inflation of the mean of an AR(1) series with autocorrelation ρ.
    """
    factor = (1 + correlation) / (1 - min(correlation, _HIGHEST_AUTOCORRELATION))
    factor_words = f"{factor:.1f}" if factor < _LARGEST_FACTOR_SHOWN else f"over {_LARGEST_FACTOR_SHOWN}"
    return {"question": question, "order": order, "correlation": correlation, "times": factor_words}


def _dated_series(evidence: Evidence) -> Findings:
    """Yield the strongest panel, and then each column of times along which the rows form one series.

    Such a column must hold dates or never repeat. The residuals of rows with the same date are averaged.
    """
    if panel := _strongest_panel(evidence):
        yield _finding(
            f"Do the rows with the same '{panel.column}' form a time series?", panel.order, panel.correlation
        )
    for name, times in _time_columns(evidence).items():
        if times.is_unique or is_date(evidence.rows[name]):
            means = pd.Series(evidence.residuals[:, 0]).groupby(times.to_numpy()).mean()
            one_group = np.zeros(len(means), int)
            correlation = _autocorrelation(means.to_numpy(), one_group, means.index.to_numpy())
            if _is_clear(correlation, len(means)):
                yield _finding("Are the rows a time series?", f"'{name}'", correlation)


def _are_clusters_denied(evidence: Evidence) -> bool:
    """Return whether clusters were found and the user said no to them.

    Clusters would cause an autocorrelation just as a series does, so that answer covers this evidence too.
    """
    finders = {"clustered-rows": clustered_rows, "hidden-clusters": hidden_clusters}
    return any(next(finders[code](evidence), None) for code in finders.keys() & evidence.settings.dismiss)


def serial_rows(evidence: Evidence) -> Findings:
    """Find the first sign that the rows form a time series, in a study that names no cluster.

    Panels and columns of times are tried first. Then the file's order is, with the effect of sorting taken
    out, unless the file is short or sorted by its target. That finding is weak unless it meets the stricter
    thresholds of ``file_order`` and the user has not already said no to clusters.
    """
    if "cluster" in evidence.design.roles:
        return
    if dated := next(_dated_series(evidence), None):
        yield dated
    elif (residuals := file_order.unsorted_residuals(evidence)) is not None:
        correlation, z, is_clear = file_order.serial_correlation(evidence, residuals)
        if correlation > LEAST_AUTOCORRELATION and z > _LEAST_Z:
            question = "Are the rows a time series, or do neighbouring rows belong together?"
            is_weak = not is_clear or _are_clusters_denied(evidence)
            yield _finding(question, _THE_FILE, correlation) | {"is_weak": is_weak}


def series_in_clusters(evidence: Evidence) -> Findings:
    """Find whether the strongest panel's series are, on average, longer than its clusters are many.

    The user may then want to predict these same clusters, and not new ones. For a continuous target, the
    finding gives the R² of a fit with an intercept for each cluster.
    """
    panel = _strongest_panel(evidence)
    if panel is None or (clusters := int(panel.groups.max()) + 1) ** 2 >= len(panel.groups):
        return
    fit_sentence = ""
    if evidence.design.family.has_scale:
        outcomes = evidence.outcomes[:, 0]
        x = np.column_stack([evidence.columns(), np.eye(clusters)[panel.groups]])
        r2 = 1 - least_squares_residuals(x, outcomes).var() / outcomes.var()
        fit_sentence = f" With a level of their own, R² for them is about {r2:.2f}."
    yield panel._asdict() | {"clusters": clusters, "fit": fit_sentence}
