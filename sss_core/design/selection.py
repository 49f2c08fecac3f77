"""Choose the columns and rows that a model will use, and say what was left out and why.

A role is a column that says how the rows came about (cluster, time, exposure, trials or weights). It is never
a feature.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from sss_core.arrays import Integers
from sss_core.design.gaps import DROPPED_SHARE_FOR_WARNING, usable_rows
from sss_core.design.rare_levels import default_pooling_threshold, pool_rare_levels
from sss_core.design.roles import ROLES, role_columns
from sss_core.errors import DataError, quote_names
from sss_core.notes import Level, Note, count
from sss_core.reading.columns import EXCLUSION_REASONS, Column, days_since_1970, describe
from sss_core.reading.table import find_column

_REASONS_FOR_ONE = EXCLUSION_REASONS | {"ignored": "the source does not list it as a feature"}
"""Why a column is left out by default, for each kind of unsuitable column."""
_REASONS_FOR_SEVERAL = _REASONS_FOR_ONE | {
    "identifier": "each names rows and does not describe them",
    "constant": "each has one value only",
}
"""The same reasons, worded for several columns."""


@dataclass(frozen=True)
class Coding:
    """How the user wants the columns turned into terms. Every entry is a name; none is run as a formula."""

    interactions: Sequence[str] = ()
    """The interactions to add, each written as in ``arm:sex``."""
    splines: Sequence[str] = ()
    """The features that get a restricted cubic spline."""
    reference: Mapping[str, str] = field(default_factory=dict)
    """The level that the others are compared with, by the name of a feature or of the target."""
    event: str | None = None
    """The level of the target that is the event, or None to have it guessed."""
    logarithms: Sequence[str] = ()
    """The columns that have already been put on a log scale."""


@dataclass(frozen=True, eq=False)
class Selection:
    """The rows and columns of a table that a model will use, before they are encoded as numbers."""

    features: pd.DataFrame
    """The features, as numbers and categories. A cell is missing only where it is to be imputed."""
    target: pd.Series
    rows_dropped: int
    """The number of rows that were left out, counting each as often as its weight says."""
    notes: tuple[Note, ...]
    roles: Mapping[str, pd.Series] = field(default_factory=dict)
    """Each role's column. ``sampling.working_sample`` later expands weights to repeated rows."""
    coding: Coding = Coding()
    missing: str = "drop"
    """How missing cells are handled, ``drop`` or ``impute``, with ``auto`` already resolved."""
    pool_rare: int = 0
    """Levels with fewer rows than this were pooled. It is 0 for no pooling, and never ``auto``."""

    @property
    def needs_glm(self) -> bool:
        """Whether there are follow-up times, exposures or trials, which a scikit-learn model cannot take."""
        return any(ROLES[role].family for role in self.roles)


def default_features(columns: Sequence[Column], target: str, ignored: Sequence[str] = ()) -> list[str]:
    """Return the names of the columns that suit a model, other than the target and those ``ignored``."""
    return [
        column.name
        for column in columns
        if not column.exclusion_reason and column.name != target and column.name not in ignored
    ]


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
    """Choose the features and the usable rows of ``frame``, which holds numbers, dates and categories.

    Named ``features`` are used even where they would be left out by default, and a date becomes a number of
    days. Columns in ``drop``, and those with a role, are never features, even if named. ``ignored`` are those
    that the table's source does not list as features, which are left out by default.

    ``missing`` is ``drop``, ``impute`` or ``auto``. ``pool_rare`` is the number of rows under which a level
    is pooled, or ``auto``. ``roles`` gives the name of each role's column.
    """
    notes: list[Note] = []
    target = find_column(target, frame.columns)
    columns_by_role = role_columns(frame, target, roles or {})
    frame, weights, rows_dropped = _observed_rows(frame, target, columns_by_role, notes)
    dropped = {find_column(name, frame.columns) for name in drop}
    dropped |= {column.name for column in columns_by_role.values()}
    if features is None:
        columns = describe(
            frame.drop(columns=[target, *dropped]), weights if "weights" in columns_by_role else None
        )
        names = default_features(columns, target, ignored)
        notes += left_out_notes(columns, ignored, names)
    else:
        names = list(dict.fromkeys(find_column(name, frame.columns) for name in features))
        if target in names:
            raise DataError(f"'{target}' is both the target and a feature. Take it out of the features.")
        names = [name for name in names if name not in dropped]
        columns = describe(frame[names])
    if not names:
        explanation = " ".join(note.message for note in notes)
        raise DataError(
            f"No feature is left to predict '{target}' from. Choose at least one. {explanation}".strip()
        )
    feature_frame = frame[names].copy(deep=False)
    for column in columns:
        if column.type == "date" and column.name in names:
            feature_frame[column.name] = days_since_1970(column.name, frame[column.name])
    kept, missing = usable_rows(feature_frame, frame[target], weights, missing, notes)
    feature_frame = feature_frame if kept.all() else feature_frame[kept]
    min_level_rows = (
        default_pooling_threshold(feature_frame, weights[kept]) if pool_rare == "auto" else int(pool_rare)
    )
    feature_frame = pool_rare_levels(feature_frame, weights[kept], min_level_rows, notes)
    columns_by_role = {role: frame[column.name][kept] for role, column in columns_by_role.items()}
    rows_dropped += int(weights[~kept].sum())
    return Selection(
        feature_frame,
        frame[target][kept],
        rows_dropped,
        tuple(notes),
        columns_by_role,
        missing=missing,
        pool_rare=min_level_rows,
    )


def _observed_rows(
    frame: pd.DataFrame, target: str, columns_by_role: Mapping[str, pd.Series], notes: list[Note]
) -> tuple[pd.DataFrame, pd.Series, int]:
    """Drop the rows in which a role is missing, or the exposure, trials or weight is zero.

    Returns the remaining rows, their frequency weights, and the weighted number of rows dropped. A row whose
    weight is missing counts as one. Each role first checks its column, and may raise ``DataError``.
    """
    empty = {role: ROLES[role].empty_rows(column, frame[target]) for role, column in columns_by_role.items()}
    weights = (
        columns_by_role["weights"].fillna(1).astype(int)
        if "weights" in columns_by_role
        else pd.Series(1, frame.index)
    )
    kept = weights > 0
    for role, column in columns_by_role.items():
        for is_unusable, code, reason in (
            (column.isna(), "missing-role", f"with no value of the {role} '{column.name}'"),
            (empty[role], "empty-role", f"in which '{column.name}' is 0, as they observed nothing"),
        ):
            if dropped := int(weights[kept & is_unusable].sum()):
                severity: Level = "warning" if dropped > DROPPED_SHARE_FOR_WARNING * weights.sum() else "info"
                notes.append(Note(code, f"Dropped {count(dropped, 'row')} {reason}.", severity))
                kept &= ~is_unusable
    if not kept.any():
        raise DataError(
            f"No row is left, as {quote_names(column.name for column in columns_by_role.values())} is 0 or "
            "missing in all. Choose other columns for the roles."
        )
    return frame if kept.all() else frame[kept], weights[kept], int(weights[~kept].sum())


def _reason(kind: str, column_count: int) -> str:
    """Return why columns of this ``kind`` are left out, worded for one column or for several."""
    return (_REASONS_FOR_SEVERAL if column_count > 1 else _REASONS_FOR_ONE)[kind]


def left_out_notes(columns: Sequence[Column], ignored: Sequence[str], features: list[str]) -> list[Note]:
    """Return one note for each reason why some of ``columns`` were left out of the default ``features``."""
    names_by_kind = defaultdict(list)
    for column in columns:
        if (column.exclusion_reason or column.name in ignored) and column.name not in features:
            names_by_kind[column.exclusion_reason or "ignored"].append(column.name)
    return [
        Note(
            f"{kind}-column",
            f"Left out {quote_names(names)}: {_reason(kind, len(names))}."
            + ("" if kind == "constant" else " To use a column, name it among the features."),
            undo=None if kind == "constant" else {"features": [*features, *names]},
        )
        for kind, names in names_by_kind.items()
    ]


def take(selection: Selection, rows: Integers) -> Selection:
    """Return the selection with only the rows at the given positions, which may repeat."""
    roles = {role: column.iloc[rows] for role, column in selection.roles.items()}
    return replace(
        selection, features=selection.features.iloc[rows], target=selection.target.iloc[rows], roles=roles
    )
