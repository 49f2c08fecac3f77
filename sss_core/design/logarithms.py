"""Columns put on a logarithmic scale, which draws their far rows in."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from sss_core.arrays import Floats
from sss_core.design.selection import Selection
from sss_core.errors import DataError, SettingError, listing
from sss_core.notes import Note
from sss_core.reading.table import find_column


def logarithm(values: Floats) -> Floats:
    """With zeros or negative values, asinh of the value over the median size of those that are not zero."""
    if not (values <= 0).any():
        return np.log(values)
    return np.arcsinh(values / np.median(np.abs(values[np.abs(values) > 0])))


def has_logarithm(column: pd.Series) -> bool:
    return column.dtype.kind in "iuf" and column.nunique() > 2


def with_logarithms(selection: Selection, names: Sequence[str], *, target_is_number: bool) -> Selection:
    """``names`` are features, or the target."""
    features, target = selection.features.copy(deep=False), selection.target
    try:
        names = list(dict.fromkeys(find_column(name, [*features, str(target.name)]) for name in names))
    except DataError as error:
        raise SettingError(f"logarithms must name features of the model, or its target. {error}") from error
    if not names:
        return selection
    signed = []
    for name in names:
        column = target if name == target.name else features[name]
        if not has_logarithm(column) or (column is target and not target_is_number):
            raise SettingError(
                f"logarithms: '{name}' is not modelled as a continuous number, so it has no logarithm. Leave "
                "it out of the logarithms."
            )
        if (column <= 0).any():
            signed.append(name)
        values = pd.Series(logarithm(column.to_numpy(float)), column.index, name=name)
        if column is target:
            target = values
        else:
            features[name] = values
    message = f"The model takes the logarithm of {listing(names, 12)}. Effects and scores are on that scale."
    if signed:
        message += (
            f" For {listing(signed)}, with values of zero or less, that is asinh of the value over its "
            "median size."
        )
    return replace(
        selection,
        features=features,
        target=target,
        notes=(*selection.notes, Note("logarithms", message)),
        coding=replace(selection.coding, logarithms=names),
    )
