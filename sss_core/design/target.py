"""A target column as the numbers that its family models."""

import numpy as np
import pandas as pd

from sss_core.arrays import Floats
from sss_core.design.families.spec import Family
from sss_core.design.families.table import FAMILIES
from sss_core.errors import DataError
from sss_core.reading.cells import as_levels
from sss_core.reading.columns import is_date

_MOST_CLASSES = 50


def centre_and_scale(values: Floats) -> tuple[float, float]:
    size = float(np.abs(values).max()) or 1.0  # Dividing first keeps squares from overflowing.
    scale = float((values / size).std())
    return float((values / size).mean()) * size, scale * size if scale > 1e-15 else 0.0


def choose_family(target: pd.Series, family: str = "auto") -> Family:
    if family != "auto":
        return FAMILIES[family]
    numeric = target.dtype.kind in "iuf"
    return FAMILIES["binomial" if target.nunique() == 2 else "gaussian" if numeric else "multinomial"]


def encode_target(target: pd.Series, family: str) -> tuple[Family, Floats, tuple[str, ...]]:
    """The family, each row's number or class, and the classes' names."""
    name, distinct = target.name, target.nunique()
    if is_date(target):
        raise DataError(f"The target '{name}' holds dates. Choose a column of numbers or classes.")
    if distinct < 2:
        raise DataError(
            f"The target '{name}' is '{target.iloc[0]}' in every usable row, so there is nothing to predict. "
            "Choose another column."
        )
    chosen = choose_family(target, family)
    if not chosen.classifies and target.dtype.kind not in "iuf":
        raise DataError(
            f"The {chosen.name} family needs numbers, but '{name}' holds text such as "
            f"'{target.iloc[0]}'. Choose {choose_family(target).name}, or another target."
        )
    if objection := chosen.objection(target):
        raise DataError(objection)
    if chosen.classifies:
        return choose_family(target) if distinct == 2 else chosen, *_classes(target)
    y = target.to_numpy(float)
    if not 1e-60 < centre_and_scale(y)[1] < 1e60:
        raise DataError(f"The values of '{name}' are too large or too small to square. Change their unit.")
    return chosen, y, ()


def _classes(target: pd.Series) -> tuple[Floats, tuple[str, ...]]:
    name, distinct, numeric = target.name, target.nunique(), target.dtype.kind in "iuf"
    if distinct > min(_MOST_CLASSES, max(len(target) // 2, 3)):
        remedy = (
            "Choose gaussian" if numeric else "If it should hold numbers, set its type; else merge classes"
        )
        raise DataError(
            f"The target '{name}' has {distinct:,} different values in {len(target):,} rows, too many for "
            f"classes. {remedy}, or choose another target."
        )
    codes, values = pd.factorize(target, sort=True)
    labels = as_levels(pd.Series(values)).tolist()
    first = 0 if distinct == 2 else int(np.bincount(codes).argmax())
    order = [first, *(code for code in range(distinct) if code != first)]
    return np.argsort(order)[codes].astype(float), tuple(labels[code] for code in order)
