"""The calibration slope: the coefficient of a model's η when the outcomes are regressed on it alone.

It is 1 where predictions can be taken at their word, and less where they are too extreme.
"""

import numpy as np

from sss_core.arrays import Floats
from sss_core.design.families.spec import SMALLEST_PREDICTION, Family

_MOST_STEPS = 40
_SETTLED = 1e-4
_LARGEST_MOVE = 2.0
"""In η, on average over the rows, of one step."""


def _regress(
    family: Family, eta: Floats, y: Floats, weights: Floats, offset: Floats | float, *, firth: bool
) -> tuple[Floats, Floats]:
    """Each fit's slope, and each row's influence on it. ``eta`` is (fits, rows)."""
    shares = weights / weights.sum(axis=-1, keepdims=True)
    x = eta - (eta * shares).sum(axis=1, keepdims=True)
    spread = np.sqrt((x**2 * shares).sum(axis=1, keepdims=True))
    x = x / np.maximum(spread, 1e-9)
    middle = np.clip((y * shares).sum(), 1e-3, 1 - 1e-3 if family.classifies else np.inf)
    level = np.zeros_like(spread) + (0 if family.has_scale else family.link(np.array([middle])))
    rise = np.zeros_like(spread)
    for _ in range(_MOST_STEPS):
        mean = family.mean((level + rise * x + offset)[:, None])
        mass = family.variance(mean)[:, 0] * weights + 1e-12
        total = mass.sum(axis=1, keepdims=True)
        centre = (mass * x).sum(axis=1, keepdims=True) / total
        lever = (x - centre) / ((mass * (x - centre) ** 2).sum(axis=1, keepdims=True) + 1e-9)
        residual = (y - mean[:, 0]) * weights
        if firth:
            pull = 0.5 - mean[:, 0] if family.classifies else 0.5
            residual += mass * (1 / total + lever * (x - centre)) * pull
        turn = (residual * lever).sum(axis=1, keepdims=True)
        lift = residual.sum(axis=1, keepdims=True) / total - centre * turn
        move = np.hypot(turn, lift)
        share = 1 if family.has_scale else _LARGEST_MOVE / np.maximum(move, _LARGEST_MOVE)
        level, rise = level + share * lift, rise + share * turn
        if (move <= _SETTLED * (1e-3 + np.abs(rise))).all():
            break
    # A model that gives every row the same prediction has no slope, and is scored as having learnt nothing.
    scale = np.where(spread > 1e-9, 1 / np.maximum(spread, 1e-9), 0.0)
    return (rise * scale)[:, 0], (residual * lever - turn / x.shape[1]) * x.shape[1] * scale


def slopes(family: Family, eta: Floats, y: Floats, weights: Floats, offset: Floats | None) -> Floats:
    """By maximum likelihood, so that a fit has the slope 1 on its own rows."""
    return _regress(family, eta, y, weights, 0.0 if offset is None else offset, firth=False)[0]


def shortfall_rows(family: Family, predicted: Floats, y: Floats) -> Floats:
    """1 − slope plus each row's influence, for an estimator. Firth's correction suits few held-out rows."""
    eta = predicted[:, -1]
    if not family.has_scale:
        eta = np.log(np.maximum(eta, SMALLEST_PREDICTION))
    if family.classifies:
        eta -= np.log(np.maximum(predicted[:, 0], SMALLEST_PREDICTION))
    slope, influence = _regress(family, eta, y, np.ones(len(y)), 0.0, firth=not family.has_scale)
    return 1 - slope[:, None] - influence
