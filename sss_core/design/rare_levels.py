"""Levels that hold only a few rows, each of which would cost the model a parameter."""

import numpy as np
import pandas as pd

from sss_core.errors import listing
from sss_core.notes import Note, columns_words, warning

RARE_ROWS = 5
POOLED_LEVEL = "(rare levels)"
_FEWEST_SWAMPING, _SWAMPING_SHARE = 3, 0.1
"""Rare levels swamp a model when there are this many of them, and they are this share of its columns."""
_MOST_NAMED = 8


def _level_rows(column: pd.Series, weights: pd.Series) -> pd.Series:
    return weights.groupby(column, observed=True).sum().sort_values(ascending=False, kind="stable")


def usual_pooling(features: pd.DataFrame, weights: pd.Series) -> int:
    """``RARE_ROWS`` where rare levels would swamp the model, and otherwise 0, which pools none."""
    counts = [_level_rows(features[name], weights) for name in features.select_dtypes("category")]
    rare = sum(int((rows < RARE_ROWS).sum()) for rows in counts)
    columns = features.shape[1] + sum(len(rows) - 2 for rows in counts)
    return RARE_ROWS if rare >= max(_FEWEST_SWAMPING, _SWAMPING_SHARE * columns) else 0


def pooled(features: pd.DataFrame, weights: pd.Series, fewest: int, notes: list[Note]) -> pd.DataFrame:
    """The features with each column's levels of under ``fewest`` rows made one."""
    changed, rare, emptied = {}, [], []
    for name in features.select_dtypes("category"):
        column = features[name].cat.remove_unused_categories()
        counts = _level_rows(column, weights)
        if len(few := counts.index[counts < fewest]):
            # A pool that is itself rare joins the most frequent level.
            pool = POOLED_LEVEL if counts[few].sum() >= fewest else counts.index[0]
            column = column.astype("str").mask(column.isin(few), pool).astype("category")
            counts = _level_rows(column, weights)
            if len(counts) == 1:
                emptied.append(name)
            changed[name] = f"{len(few)} of '{name}' into '{pool}'"
        if len(few := counts.index[counts < RARE_ROWS]):
            rare.append(f"'{name}' ({listing(np.sort(few.astype(str)), 4)})")
        features[name] = column
    if changed:
        more = f", and some in {len(changed) - _MOST_NAMED} more" if len(changed) > _MOST_NAMED else ""
        unused = f", which leaves nothing of {listing(emptied)} to use" if emptied else ""
        message = (
            f"Pooled levels with fewer than {fewest} rows in {columns_words(changed)}{unused}. That put "
            f"{', '.join(list(changed.values())[:_MOST_NAMED])}{more}."
        )
        notes.append(Note("pooled-levels", message, undo={"pool_rare": 0}))
    if rare:
        message = (
            f"Some levels have fewer than {RARE_ROWS} rows: {'; '.join(rare[:_MOST_NAMED])}. Each costs a "
            "parameter that the pilot barely knows. Consider pooling rare levels."
        )
        notes.append(warning("rare-level", message))
    return features
