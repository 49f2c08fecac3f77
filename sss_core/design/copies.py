"""Find rows that duplicate one another more often than coincidence would explain."""

import numpy as np
import pandas as pd

from sss_core.arrays import Integers
from sss_core.design.matrix import Design

_MAX_CHANCE_SHARE = 0.1
"""The most duplicates that shuffled columns may give, as a share of those observed. Set by judgement."""


def _joint_codes(codes: list[Integers]) -> Integers:
    """Combine several columns' integer codes into one code, from 0, for each distinct row."""
    joint = np.zeros(len(codes[0]), int)
    for column in codes:
        # The multiplier exceeds every code in the column, so each pair (joint, code) gets its own integer.
        joint = pd.factorize(joint * (column.max() + 2) + column)[0]
    return joint


def duplicate_groups(design: Design, *, with_target: bool = True) -> Integers | None:
    """Return a group number for each row, from 0, that the row shares with its exact duplicates.

    Duplicates agree in every feature and, if ``with_target``, in the target. Columns with few values repeat
    by coincidence, so the count is compared with that after each column is shuffled on its own.

    The result is None if there are no duplicates, or if coincidence could explain them. It is also None if
    the design has clusters, follow-up times, exposures or trials, since rows that agree in the features and
    the target may then still differ.
    """
    if design.structural_roles:
        return None
    features = design.selection.features
    # Duplicates agree in any weighted sum of their columns, so distinct sums rule them out cheaply.
    if len(np.unique((design.x * np.sqrt(np.arange(2, design.x.shape[1] + 2))).sum(axis=1))) == len(design.x):
        return None
    columns = [pd.factorize(features[name])[0] + 1 for name in features]  # A missing cell's code is 0.
    if with_target:
        columns.append(pd.factorize(design.y)[0])
    groups = _joint_codes(columns)
    if not (duplicates := len(groups) - 1 - groups.max()):  # The rows less the distinct rows.
        return None
    rng = np.random.default_rng(0)
    chance_duplicates = len(groups) - 1 - _joint_codes([rng.permutation(column) for column in columns]).max()
    return groups if chance_duplicates <= _MAX_CHANCE_SHARE * duplicates else None
