"""Rows that repeat another in the target and in every feature, more than chance would have them do."""

import numpy as np
import pandas as pd

from sss_core.arrays import Integers
from sss_core.design.matrix import Design

_BY_CHANCE = 0.1
"""Copies are real if the columns, each shuffled on its own, give no more than this share of them."""


def _groups(codes: list[Integers]) -> Integers:
    joint = np.zeros(len(codes[0]), int)
    for column in codes:
        joint = pd.factorize(joint * (column.max() + 2) + column)[0]
    return joint


def copies(design: Design) -> Integers | None:
    """A number for each row, the same for its copies. None if there are none that are real.

    With a role other than weights, rows that agree in these may still differ.
    """
    # The design's rows are sorted, so a repeat follows its original.
    is_new = np.append(True, (design.x[1:] != design.x[:-1]).any(axis=1) | (np.diff(design.y) != 0))
    if design.structure or is_new.all():
        return None
    source, features = np.random.default_rng(0), design.selection.features
    columns = [pd.factorize(column)[0] + 1 for column in (design.y, *(features[name] for name in features))]
    by_chance = len(is_new) - 1 - _groups([source.permutation(column) for column in columns]).max()
    return np.cumsum(is_new) if by_chance <= _BY_CHANCE * (~is_new).sum() else None
