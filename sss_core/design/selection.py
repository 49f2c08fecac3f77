"""Choose the columns and rows that a model will use, and say what was left out and why."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from sss_core.arrays import Integers
from sss_core.design.roles import ROLES, role_columns
from sss_core.errors import DataError, listing
from sss_core.notes import Note, count, warning
from sss_core.reading.columns import REASONS, Column, days, describe
from sss_core.reading.table import find_column

RARE_ROWS = 5
POOLED_LEVEL = "(rare levels)"
_MANY_DROPPED = 0.1


@dataclass(frozen=True)
class Coding:
    """How the user wants the columns turned into terms. Every entry is a name; none is evaluated."""

    interactions: Sequence[str] = ()
    splines: Sequence[str] = ()
    reference: Mapping[str, str] = field(default_factory=dict)
    event: str | None = None
    logarithms: Sequence[str] = ()
    """The columns that are on that scale already."""


@dataclass(frozen=True, eq=False)
class Selection:
    features: pd.DataFrame
    """Numbers and categories; a cell is missing only where it is to be imputed."""
    target: pd.Series
    rows_dropped: int
    notes: tuple[Note, ...]
    roles: Mapping[str, pd.Series] = field(default_factory=dict)
    """By role. ``sampling.working_sample`` writes the weights out."""
    coding: Coding = Coding()


def default_features(columns: Sequence[Column], target: str, ignored: Sequence[str] = ()) -> list[str]:
    return [one.name for one in columns if not one.unfit and one.name != target and one.name not in ignored]


def select(
    frame: pd.DataFrame,
    target: str,
    *,
    features: Sequence[str] | None = None,
    drop: Sequence[str] = (),
    ignored: Sequence[str] = (),
    missing: str = "drop",
    pool_rare: int = 0,
    roles: Mapping[str, str] | None = None,
) -> Selection:
    """``frame`` is clean. Named ``features`` are used even where they would be left out by default."""
    notes: list[Note] = []
    target = find_column(target, frame.columns)
    parts = role_columns(frame, target, roles or {})
    frame, weights, lost = _observed_rows(frame, target, parts, notes)
    dropped = {find_column(name, frame.columns) for name in drop} | {one.name for one in parts.values()}
    if features is None:
        columns = describe(frame.drop(columns=[target, *dropped]), weights if "weights" in parts else None)
        names = default_features(columns, target, ignored)
        notes += _left_out(columns, ignored)
    else:
        names = list(dict.fromkeys(find_column(name, frame.columns) for name in features))
        if target in names:
            raise DataError(f"'{target}' is both the target and a feature. Take it out of the features.")
        names = [name for name in names if name not in dropped]
        columns = describe(frame[names])
    if not names:
        why = " ".join(note.message for note in notes)
        raise DataError(f"No feature is left to predict '{target}' from. Choose at least one. {why}".strip())
    dates = {
        one.name: days(one.name, frame[one.name])
        for one in columns
        if one.type == "date" and one.name in names
    }
    chosen = frame[names].copy(deep=False)
    for name, values in dates.items():
        chosen[name] = values
    kept = _complete_rows(chosen, frame[target], weights, missing, notes)
    chosen = chosen if kept.all() else chosen[kept]
    chosen = _rare_levels(chosen, weights[kept], pool_rare, notes)
    parts = {role: frame[column.name][kept] for role, column in parts.items()}
    return Selection(chosen, frame[target][kept], lost + int(weights[~kept].sum()), tuple(notes), parts)


def _observed_rows(
    frame: pd.DataFrame, target: str, parts: Mapping[str, pd.Series], notes: list[Note]
) -> tuple[pd.DataFrame, pd.Series, int]:
    """The rows that the roles let in, how many each stands for, and how many were lost."""
    empty = {role: ROLES[role].empty_rows(column, frame[target]) for role, column in parts.items()}
    weights = parts["weights"].fillna(1).astype(int) if "weights" in parts else pd.Series(1, frame.index)
    kept = weights > 0
    for role, column in parts.items():
        for rows, code, why in (
            (column.isna(), "missing-role", f"with no value of the {role} '{column.name}'"),
            (empty[role], "empty-role", f"in which '{column.name}' is 0, as they observed nothing"),
        ):
            if lost := int(weights[kept & rows].sum()):
                level: Any = "warning" if lost > _MANY_DROPPED * weights.sum() else "info"
                notes.append(Note(code, f"Dropped {count(lost, 'row')} {why}.", level))
                kept &= ~rows
    if not kept.any():
        raise DataError(
            f"No row is left, as {listing(one.name for one in parts.values())} is 0 or missing in all. "
            "Choose other columns for the roles."
        )
    return frame if kept.all() else frame[kept], weights[kept], int(weights[~kept].sum())


def _left_out(columns: Sequence[Column], ignored: Sequence[str]) -> list[Note]:
    groups = defaultdict(list)
    for column in columns:
        if column.unfit or column.name in ignored:
            groups[column.unfit or "ignored"].append(column.name)
    reasons = REASONS | {"ignored": "the source does not list it as a feature"}
    return [
        Note(
            f"{kind}-column",
            f"Left out {listing(names)}: {reasons[kind]}."
            + ("" if kind == "constant" else " To use it, name it among the features."),
            "warning" if kind == "mostly-empty" else "info",
        )
        for kind, names in groups.items()
    ]


def _complete_rows(
    features: pd.DataFrame, target: pd.Series, weights: pd.Series, missing: str, notes: list[Note]
) -> pd.Series:
    known = target.notna()
    if not known.any():
        raise DataError(f"The target '{target.name}' has no values. Choose another column.")
    if not known.all():
        lost = count(int(weights[~known].sum()), "row")
        notes.append(Note("missing-target", f"Dropped {lost} with no value of the target '{target.name}'."))
    gaps = features.isna()[known]
    by_column = gaps.apply(weights[known].dot).sort_values(ascending=False, kind="stable")
    if not by_column.any():
        return known
    where = ", ".join(f"'{name}' ({cells:,})" for name, cells in by_column[by_column > 0].head(6).items())
    if missing == "impute":
        message = (
            f"Filled {count(int(by_column.sum()), 'missing cell')} with the median or the most frequent "
            f"level: {where}. Filled cells count as known, so the answer is for data with the same gaps."
        )
        notes.append(Note("imputed", message))
        return known
    incomplete = gaps.any(axis=1)
    remedy = "To keep them, impute missing cells or leave those columns out."
    if incomplete.all():
        raise DataError(f"Every row has a missing cell: {where}. {remedy}")
    lost_rows = int(weights[known][incomplete].sum())
    share = lost_rows / weights[known].sum()
    message = (
        f"Dropped {count(lost_rows, 'row')} ({share:.0%}) with missing cells in "
        f"{where}. Sizes count complete rows. {remedy}"
    )
    notes.append(Note("rows-dropped", message, "warning" if share > _MANY_DROPPED else "info"))
    return known & ~incomplete.reindex(known.index, fill_value=False)


def _level_rows(column: pd.Series, weights: pd.Series) -> pd.Series:
    return weights.groupby(column).sum().sort_values(ascending=False, kind="stable")


def _rare_levels(
    features: pd.DataFrame, weights: pd.Series, pool_rare: int, notes: list[Note]
) -> pd.DataFrame:
    pooled, rare = [], []
    for name in features.select_dtypes("category"):
        column = features[name].cat.remove_unused_categories()
        counts = _level_rows(column, weights)
        if len(few := counts.index[counts < pool_rare]):
            # A pool that is itself rare joins the most frequent level.
            pool = POOLED_LEVEL if counts[few].sum() >= pool_rare else counts.index[0]
            column = column.astype("str").mask(column.isin(few), pool).astype("category")
            counts = _level_rows(column, weights)
            pooled.append(f"'{name}' ({len(few)} into '{pool}')")
        if len(few := counts.index[counts < RARE_ROWS]):
            rare.append(f"'{name}' ({listing(np.sort(few.astype(str)), 4)})")
        features[name] = column
    if pooled:
        notes.append(
            Note("pooled-levels", f"Pooled levels with fewer than {pool_rare} rows in {', '.join(pooled)}.")
        )
    if rare:
        message = (
            f"Some levels have fewer than {RARE_ROWS} rows: {'; '.join(rare[:8])}. Each costs a parameter "
            "that the pilot barely knows. Consider pooling rare levels."
        )
        notes.append(warning("rare-level", message))
    return features


def take(selection: Selection, rows: Integers) -> Selection:
    roles = {role: column.iloc[rows] for role, column in selection.roles.items()}
    return replace(
        selection, features=selection.features.iloc[rows], target=selection.target.iloc[rows], roles=roles
    )
