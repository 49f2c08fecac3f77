"""Traps in which the rows follow each other in time: as one series, or as one in each cluster."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sss_core.arrays import Floats, Integers
from sss_core.errors import DataError
from sss_core.reading.columns import days, is_date
from sss_core.reading.table import words
from sss_core.studies.checks.evidence import Evidence, is_number, is_whole, least_squares_residuals
from sss_core.studies.checks.rows import clusters, file_order
from sss_core.studies.checks.rows.file_order import CLEAR_AUTOCORRELATION, CLEAR_Z
from sss_core.studies.checks.spec import Findings

_PERIODS = {"date", "day", "week", "month", "quarter", "year", "period", "time", "t", "timestamp"}
_FEWEST_TIMES = 20
_IN_TURN = 0.9
_THE_FILE = "the file"
LEAST_AUTOCORRELATION, _LEAST_Z = 0.15, 3.1


class _Panel(NamedTuple):
    """Several series, each the rows with one value of a column."""

    column: str
    groups: Integers
    order: str
    correlation: float


def _times(name: str, column: pd.Series) -> pd.Series | None:
    is_named = bool(_PERIODS & set(words(name)))
    if is_number(column):
        return column if is_named and is_whole(column) else None
    if not (is_named or is_date(column)):
        return None
    in_file_order = column.index.to_series().groupby(column, observed=True).transform("min")
    try:
        return days(name, column) if is_date(column) else in_file_order
    except DataError:  # Whichever way the dates are meant, a file is most often in their order.
        return in_file_order


def _clocks(evidence: Evidence) -> dict[str, pd.Series]:
    """The columns that may say when each row was observed."""
    times = {name: _times(name, evidence.rows[name]) for name in evidence.other_columns}
    return {name: one for name, one in times.items() if one is not None and one.nunique() >= _FEWEST_TIMES}


def _autocorrelation(residuals: Floats, groups: Integers, times: Floats) -> float:
    """At lag 1, pooled over the groups, each about its own mean."""
    order = np.lexsort([times, groups])
    centred = (residuals - (np.bincount(groups, residuals) / np.bincount(groups))[groups])[order]
    products = (centred[1:] * centred[:-1])[np.diff(groups[order]) == 0]
    return float(products.sum() / max(centred @ centred, 1e-12))


def _is_clear(correlation: float, rows: int, *, is_dated: bool = True) -> bool:
    least, z = (LEAST_AUTOCORRELATION, _LEAST_Z) if is_dated else (CLEAR_AUTOCORRELATION, CLEAR_Z)
    return correlation > max(least, z / np.sqrt(rows))


def _panels(evidence: Evidence, names: list[str]) -> Iterator[_Panel]:
    """Each way in which one of the columns ``names`` splits the rows into long, autocorrelated series."""
    rows, residuals = evidence.rows, evidence.residuals[:, 0]
    clocks = {f"'{name}'": times.to_numpy(float) for name, times in _clocks(evidence).items()}
    if "cluster" not in evidence.design.roles and any(len(set(one)) == len(one) for one in clocks.values()):
        return  # Where no time comes twice, the rows are one series at most.
    for name in names:
        groups = pd.factorize(rows[name], use_na_sentinel=False)[0]
        if not 2 <= groups.max() + 1 <= len(groups) / _FEWEST_TIMES:
            continue
        dated = {
            order: times
            for order, times in clocks.items()
            if pd.MultiIndex.from_arrays([groups, times]).is_unique
        }
        for order, times in dated.items():
            if _is_clear(correlation := _autocorrelation(residuals, groups, times), len(groups)):
                yield _Panel(name, groups, order, correlation)
        if not dated and _take_turns(groups[np.argsort(rows.index)]):
            correlation = _autocorrelation(residuals, groups, rows.index.to_numpy(float))
            if _is_clear(correlation, len(groups), is_dated=False):
                yield _Panel(name, groups, _THE_FILE, correlation)


def _take_turns(groups: Integers) -> bool:
    """Whether the groups come round in a fixed order, as they do in a file that is written day by day."""
    count = groups.max() + 1
    return bool(min(np.mean(groups[count:] == groups[:-count]), np.mean(np.diff(groups) != 0)) > _IN_TURN)


def _strongest_panel(evidence: Evidence) -> _Panel | None:
    cluster = evidence.design.roles.get("cluster")
    labels = [
        name for name in evidence.first_columns if not is_number(one := evidence.rows[name]) or is_whole(one)
    ]
    panels = _panels(evidence, [cluster] if cluster else labels)
    return max(panels, key=lambda panel: panel.correlation, default=None)


def _finding(question: str, order: str, correlation: float) -> dict[str, Any]:
    times = (1 + correlation) / (1 - min(correlation, 0.999))
    spelled = f"{times:.1f}" if times < 20 else "over 20"
    return {"question": question, "order": order, "correlation": correlation, "times": spelled}


def _dated_series(evidence: Evidence) -> Findings:
    if panel := _strongest_panel(evidence):
        yield _finding(
            f"Do the rows with the same '{panel.column}' form a time series?", panel.order, panel.correlation
        )
    for name, times in _clocks(evidence).items():
        if times.is_unique or is_date(evidence.rows[name]):
            means = pd.Series(evidence.residuals[:, 0]).groupby(times.to_numpy()).mean()
            correlation = _autocorrelation(
                means.to_numpy(), np.zeros(len(means), int), means.index.to_numpy()
            )
            if _is_clear(correlation, len(means)):
                yield _finding("Are the rows a time series?", f"'{name}'", correlation)


def _are_clusters_denied(evidence: Evidence) -> bool:
    """Whether the user has said no to clusters, which would make neighbouring rows agree just as well."""
    finders = {"clustered-rows": clusters.clustered_rows, "hidden-clusters": clusters.hidden_clusters}
    return any(next(finders[code](evidence), None) for code in finders.keys() & evidence.settings.dismiss)


def serial_rows(evidence: Evidence) -> Findings:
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
    """Where each series is longer than the clusters are many, the user may well mean these same clusters."""
    panel = _strongest_panel(evidence)
    if panel is None or (clusters := int(panel.groups.max()) + 1) ** 2 >= len(panel.groups):
        return
    fit = ""
    if evidence.design.family.has_scale:
        outcomes = evidence.outcomes[:, 0]
        residuals = least_squares_residuals(
            np.column_stack([evidence.columns(), np.eye(clusters)[panel.groups]]), outcomes
        )
        fit = f" With a level of their own, R² for them is about {1 - residuals.var() / outcomes.var():.2f}."
    yield panel._asdict() | {"clusters": clusters, "fit": fit}
