"""Choose the columns and rows that a model will use, and say what was left out and why."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from sss_core.arrays import Integers
from sss_core.design.gaps import MANY_DROPPED, usable_rows
from sss_core.design.rare_levels import pooled, usual_pooling
from sss_core.design.roles import ROLES, role_columns
from sss_core.errors import DataError, listing
from sss_core.notes import Level, Note, count
from sss_core.reading.columns import REASONS, Column, days, describe
from sss_core.reading.table import find_column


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
    missing: str = "drop"
    pool_rare: int = 0
    """These two say what was done, where it was left to ``select``."""

    @property
    def needs_glm(self) -> bool:
        """Whether a role, such as a follow-up time, is one that no other model allows for."""
        return any(ROLES[role].family for role in self.roles)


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
    pool_rare: int | str = 0,
    roles: Mapping[str, str] | None = None,
) -> Selection:
    """``frame`` is clean. Named ``features`` are used even where they would be left out by default.

    ``missing`` and ``pool_rare`` may each be ``auto``.
    """
    notes: list[Note] = []
    target = find_column(target, frame.columns)
    parts = role_columns(frame, target, roles or {})
    frame, weights, lost = _observed_rows(frame, target, parts, notes)
    dropped = {find_column(name, frame.columns) for name in drop} | {one.name for one in parts.values()}
    if features is None:
        columns = describe(frame.drop(columns=[target, *dropped]), weights if "weights" in parts else None)
        names = default_features(columns, target, ignored)
        notes += left_out_notes(columns, ignored, names)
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
    kept, missing = usable_rows(chosen, frame[target], weights, missing, notes)
    chosen = chosen if kept.all() else chosen[kept]
    fewest = usual_pooling(chosen, weights[kept]) if pool_rare == "auto" else int(pool_rare)
    chosen = pooled(chosen, weights[kept], fewest, notes)
    parts = {role: frame[column.name][kept] for role, column in parts.items()}
    lost += int(weights[~kept].sum())
    return Selection(
        chosen, frame[target][kept], lost, tuple(notes), parts, missing=missing, pool_rare=fewest
    )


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
                level: Level = "warning" if lost > MANY_DROPPED * weights.sum() else "info"
                notes.append(Note(code, f"Dropped {count(lost, 'row')} {why}.", level))
                kept &= ~rows
    if not kept.any():
        raise DataError(
            f"No row is left, as {listing(one.name for one in parts.values())} is 0 or missing in all. "
            "Choose other columns for the roles."
        )
    return frame if kept.all() else frame[kept], weights[kept], int(weights[~kept].sum())


def _reason(reason: str, columns: int) -> str:
    return f"each {reason.removeprefix('it ')}" if columns > 1 and reason.startswith("it ") else reason


def left_out_notes(columns: Sequence[Column], ignored: Sequence[str], features: list[str]) -> list[Note]:
    """One for each reason why some of the ``columns`` are no ``features`` by default."""
    groups = defaultdict(list)
    for column in columns:
        if (column.unfit or column.name in ignored) and column.name not in features:
            groups[column.unfit or "ignored"].append(column.name)
    reasons = REASONS | {"ignored": "the source does not list it as a feature"}
    return [
        Note(
            f"{kind}-column",
            f"Left out {listing(names)}: {_reason(reasons[kind], len(names))}."
            + ("" if kind == "constant" else " To use a column, name it among the features."),
            undo=None if kind == "constant" else {"features": [*features, *names]},
        )
        for kind, names in groups.items()
    ]


def take(selection: Selection, rows: Integers) -> Selection:
    roles = {role: column.iloc[rows] for role, column in selection.roles.items()}
    return replace(
        selection, features=selection.features.iloc[rows], target=selection.target.iloc[rows], roles=roles
    )
