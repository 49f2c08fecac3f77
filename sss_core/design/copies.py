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


def duplicate_groups(design: Design, *, with_target: bool = True) -> Integers | None:
    """A number for each row, from 0, and the same for its copies. None if there are none that are real.

    With a role other than weights, rows that agree in these may still differ.
    """
    if design.structural_roles:
        return None
    features = design.selection.features
    # Copies agree in any sum of their columns, so most tables are cleared at once.
    if len(np.unique((design.x * np.sqrt(np.arange(2, design.x.shape[1] + 2))).sum(axis=1))) == len(design.x):
        return None
    columns = [pd.factorize(features[name])[0] + 1 for name in features]
    if with_target:
        columns.append(pd.factorize(design.y)[0])
    groups, source = _groups(columns), np.random.default_rng(0)
    if not (repeats := len(groups) - 1 - groups.max()):
        return None
    by_chance = len(groups) - 1 - _groups([source.permutation(column) for column in columns]).max()
    return groups if by_chance <= _BY_CHANCE * repeats else None
