"""Put columns on a logarithmic scale, which makes their largest values less extreme."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from sss_core.arrays import Floats
from sss_core.design.selection import Selection
from sss_core.errors import DataError, SettingError, quote_names
from sss_core.notes import Note
from sss_core.reading.table import find_column


def logarithm(values: Floats) -> Floats:
    """Return log(x), or asinh(x/c) if any value is zero or negative, where c is the median non-zero |x|."""
    if not (values <= 0).any():
        return np.log(values)
    return np.arcsinh(values / np.median(np.abs(values[np.abs(values) > 0])))


def has_logarithm(column: pd.Series) -> bool:
    """Return whether a column can be put on a log scale: it must be numeric, with over two values."""
    return column.dtype.kind in "iuf" and column.nunique() > 2


def with_logarithms(selection: Selection, names: Sequence[str], *, target_is_number: bool) -> Selection:
    """Return the selection with the named features, or target, on a log scale, and with a note of that.

    A column with a value of zero or less takes asinh, as in ``logarithm``. The target may be named only if
    ``target_is_number``, which means that it is modelled as continuous.
    """
    features, target = selection.features.copy(deep=False), selection.target
    try:
        names = list(dict.fromkeys(find_column(name, [*features, str(target.name)]) for name in names))
    except DataError as error:
        raise SettingError(f"logarithms must name features of the model, or its target. {error}") from error
    if not names:
        return selection
    not_positive = []
    for name in names:
        column = target if name == target.name else features[name]
        if not has_logarithm(column) or (column is target and not target_is_number):
            raise SettingError(
                f"logarithms: '{name}' is not modelled as a continuous number, so it has no logarithm. Leave "
                "it out of the logarithms."
            )
        if (column <= 0).any():
            not_positive.append(name)
        values = pd.Series(logarithm(column.to_numpy(float)), column.index, name=name)
        if column is target:
            target = values
        else:
            features[name] = values
    message = (
        f"The model takes the logarithm of {quote_names(names, 12)}. Effects and scores are on that scale."
    )
    if not_positive:
        message += (
            f" For {quote_names(not_positive)}, with values of zero or less, that is asinh of the value over "
            "its median size."
        )
    return replace(
        selection,
        features=features,
        target=target,
        notes=(*selection.notes, Note("logarithms", message)),
        coding=replace(selection.coding, logarithms=names),
    )
