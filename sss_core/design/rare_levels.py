"""Pool the levels of a factor that hold only a few rows, as each would cost the model a parameter."""

import numpy as np
import pandas as pd

from sss_core.errors import quote_names
from sss_core.notes import Note, columns_words, warning

RARE_ROWS = 5
"""A level with fewer rows than this is rare. Set by judgement."""
POOLED_LEVEL = "(rare levels)"
"""The name of the level that rare ones are merged into."""
_MIN_SWAMPING_LEVELS, _SWAMPING_SHARE = 3, 0.1
"""Rare levels swamp a model once they reach both this number and this share of its columns.

Both were set by judgement.
"""
_MAX_COLUMNS_NAMED = 8
"""The most columns that a note lists, so that it stays short."""


def _level_rows(column: pd.Series, weights: pd.Series) -> pd.Series:
    """Return the weighted number of rows in each level, with the most frequent level first."""
    return weights.groupby(column, observed=True).sum().sort_values(ascending=False, kind="stable")


def default_pooling_threshold(features: pd.DataFrame, weights: pd.Series) -> int:
    """Return the default pooling threshold: ``RARE_ROWS`` if rare levels would swamp the model, or else 0.

    A threshold of 0 pools nothing.
    """
    counts = [_level_rows(features[name], weights) for name in features.select_dtypes("category")]
    rare_levels = sum(int((rows < RARE_ROWS).sum()) for rows in counts)
    # A factor of L levels makes L − 1 columns, of which the frame's width has counted one.
    columns = features.shape[1] + sum(len(rows) - 2 for rows in counts)
    return RARE_ROWS if rare_levels >= max(_MIN_SWAMPING_LEVELS, _SWAMPING_SHARE * columns) else 0


def pool_rare_levels(
    features: pd.DataFrame, weights: pd.Series, min_rows: int, notes: list[Note]
) -> pd.DataFrame:
    """Merge each factor's levels of under ``min_rows`` rows into one, in place, and return ``features``.

    A pool that would itself be that small joins the most frequent level. ``notes`` gains a note of what was
    pooled, and a warning of any levels that still have under ``RARE_ROWS`` rows. Rows count by their
    frequency ``weights``.
    """
    pooled_by_column, still_rare, made_constant = {}, [], []
    for name in features.select_dtypes("category"):
        column = features[name].cat.remove_unused_categories()
        counts = _level_rows(column, weights)
        if len(small_levels := counts.index[counts < min_rows]):
            pool = POOLED_LEVEL if counts[small_levels].sum() >= min_rows else counts.index[0]
            column = column.astype("str").mask(column.isin(small_levels), pool).astype("category")
            counts = _level_rows(column, weights)
            if len(counts) == 1:
                made_constant.append(name)
            pooled_by_column[name] = f"{len(small_levels)} of '{name}' into '{pool}'"
        if len(small_levels := counts.index[counts < RARE_ROWS]):
            still_rare.append(f"'{name}' ({quote_names(np.sort(small_levels.astype(str)), 4)})")
        features[name] = column
    if pooled_by_column:
        unlisted = len(pooled_by_column) - _MAX_COLUMNS_NAMED
        more = f", and some in {unlisted} more" if unlisted > 0 else ""
        unused = f", which leaves nothing of {quote_names(made_constant)} to use" if made_constant else ""
        message = (
            f"Pooled levels with fewer than {min_rows} rows in {columns_words(pooled_by_column)}{unused}. "
            f"That put {', '.join(list(pooled_by_column.values())[:_MAX_COLUMNS_NAMED])}{more}."
        )
        notes.append(Note("pooled-levels", message, undo={"pool_rare": 0}))
    if still_rare:
        message = (
            f"Some levels have fewer than {RARE_ROWS} rows: {'; '.join(still_rare[:_MAX_COLUMNS_NAMED])}. "
            "Each costs a parameter that the pilot barely knows. Consider pooling rare levels."
        )
        notes.append(warning("rare-level", message))
    return features
