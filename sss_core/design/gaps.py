"""Handle missing cells, either by dropping their rows or by keeping the rows for imputation."""

import pandas as pd

from sss_core.errors import DataError
from sss_core.notes import Level, Note, columns_words, count

MAX_DROPPED_SHARE = 0.05
"""The largest share of the rows that ``missing="auto"`` drops; beyond it, it imputes. Set by judgement."""
DROPPED_SHARE_FOR_WARNING = 0.1
"""Dropping a greater share of the rows than this raises a warning. Set by judgement."""
_MAX_COLUMNS_NAMED = 6
"""The most columns that a note lists, so that it stays short."""


def usable_rows(
    features: pd.DataFrame, target: pd.Series, weights: pd.Series, missing: str, notes: list[Note]
) -> tuple[pd.Series, str]:
    """Return a mask of the rows to keep, and ``missing`` resolved to ``drop`` or ``impute``.

    Rows with no target are always dropped. Rows with a missing feature are dropped under ``drop`` and kept
    under ``impute``; their cells are filled later, when the features are encoded. ``auto`` chooses by
    ``MAX_DROPPED_SHARE``. ``weights`` says how many rows each row stands for, and what was done is appended
    to ``notes``. Raises ``DataError`` if no row would be left.
    """
    has_target = target.notna()
    if not has_target.any():
        raise DataError(f"The target '{target.name}' has no values. Choose another column.")
    if not has_target.all():
        dropped_text = count(int(weights[~has_target].sum()), "row")
        message = f"Dropped {dropped_text} with no value of the target '{target.name}'."
        notes.append(Note("missing-target", message))
    is_missing = features.isna()[has_target]
    incomplete = is_missing.any(axis=1)
    incomplete_rows = int(weights[has_target][incomplete].sum())
    share = incomplete_rows / weights[has_target].sum()
    if missing == "auto":
        missing = "impute" if share > MAX_DROPPED_SHARE else "drop"
    if not incomplete_rows:
        return has_target, missing
    # Each column's weighted number of missing cells, with the largest first.
    gaps = is_missing.apply(weights[has_target].dot).sort_values(ascending=False, kind="stable")
    gaps = gaps[gaps > 0]
    columns_text = ", ".join(f"'{name}' ({cells:,})" for name, cells in gaps.head(_MAX_COLUMNS_NAMED).items())
    if missing == "impute":
        message = (
            f"Filled {count(int(gaps.sum()), 'missing cell')} in {columns_words(gaps.index)}, which keeps "
            f"{count(incomplete_rows, 'row')}. Each took the median or the most frequent level: "
            f"{columns_text}. The answer is for data with the same gaps."
        )
        notes.append(Note("imputed", message, undo={"missing": "drop"}))
        return has_target, missing
    remedy = "To keep them, impute missing cells or leave those columns out."
    if incomplete.all():
        raise DataError(f"Every row has a missing cell: {columns_text}. {remedy}")
    share_text = f"{share:.0%}" if share >= 0.01 else "under 1%"
    message = (
        f"Dropped {count(incomplete_rows, 'row')} ({share_text}) with missing cells in "
        f"{columns_text}. Sizes count complete rows. {remedy}"
    )
    severity: Level = "warning" if share > DROPPED_SHARE_FOR_WARNING else "info"
    notes.append(Note("rows-dropped", message, severity, undo={"missing": "impute"}))
    return has_target & ~incomplete.reindex(has_target.index, fill_value=False), missing
