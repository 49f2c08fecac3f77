"""What to do about missing cells: drop their rows, or keep the rows and fill the cells."""

import pandas as pd

from sss_core.errors import DataError
from sss_core.notes import Level, Note, columns_words, count

MOST_DROPPED = 0.05
"""Left to choose, a study fills the gaps if dropping would lose a greater share of the rows than this."""
MANY_DROPPED = 0.1
"""Losing a greater share than this raises a warning."""


def usable_rows(
    features: pd.DataFrame, target: pd.Series, weights: pd.Series, missing: str, notes: list[Note]
) -> tuple[pd.Series, str]:
    """Which rows stay, and whether ``missing``, which may be ``auto``, came to ``drop`` or ``impute``."""
    known = target.notna()
    if not known.any():
        raise DataError(f"The target '{target.name}' has no values. Choose another column.")
    if not known.all():
        lost = count(int(weights[~known].sum()), "row")
        notes.append(Note("missing-target", f"Dropped {lost} with no value of the target '{target.name}'."))
    gaps = features.isna()[known]
    incomplete = gaps.any(axis=1)
    lost_rows = int(weights[known][incomplete].sum())
    share = lost_rows / weights[known].sum()
    if missing == "auto":
        missing = "impute" if share > MOST_DROPPED else "drop"
    if not lost_rows:
        return known, missing
    by_column = gaps.apply(weights[known].dot).sort_values(ascending=False, kind="stable")
    where = ", ".join(f"'{name}' ({cells:,})" for name, cells in by_column[by_column > 0].head(6).items())
    if missing == "impute":
        columns = columns_words(by_column.index[by_column > 0])
        message = (
            f"Filled {count(int(by_column.sum()), 'missing cell')} in {columns}, which keeps "
            f"{count(lost_rows, 'row')}. Each took the median or the most frequent level: {where}. The "
            "answer is for data with the same gaps."
        )
        notes.append(Note("imputed", message, undo={"missing": "drop"}))
        return known, missing
    remedy = "To keep them, impute missing cells or leave those columns out."
    if incomplete.all():
        raise DataError(f"Every row has a missing cell: {where}. {remedy}")
    part = f"{share:.0%}" if share >= 0.01 else "under 1%"
    message = (
        f"Dropped {count(lost_rows, 'row')} ({part}) with missing cells in "
        f"{where}. Sizes count complete rows. {remedy}"
    )
    level: Level = "warning" if share > MANY_DROPPED else "info"
    notes.append(Note("rows-dropped", message, level, undo={"missing": "impute"}))
    return known & ~incomplete.reindex(known.index, fill_value=False), missing
