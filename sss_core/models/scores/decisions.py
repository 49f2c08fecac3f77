"""Losses of the classes that a model names, which no row has by itself.

Each gives the loss plus each row's influence on it, so the rows' weighted mean is the loss and their
variance is its own times their number. ``predicted`` is (fits, classes, rows); ``weights`` is (fits, rows)
or (rows).
"""

import numpy as np
from scipy import special

from sss_core.arrays import Flags, Floats

_TINY = 1e-12


def _shares(weights: Floats | None, shape: tuple[int, ...]) -> Floats:
    weights = np.ones(shape[-1]) if weights is None else weights
    return weights / weights.sum(axis=-1, keepdims=True)


def _mean(values: Floats | Flags, shares: Floats) -> Floats:
    return (values * shares).sum(axis=-1, keepdims=True)


def _ratio(above: Floats | Flags, below: Floats | Flags, shares: Floats) -> Floats:
    """Of two means."""
    whole = np.maximum(_mean(below, shares), _TINY)
    level = _mean(above, shares) / whole
    return level + (above - level * below) / whole


def balanced_error(predicted: Floats, y: Floats, weights: Floats | None = None) -> Floats:
    """The mean over the classes of the share of each that is misclassified."""
    wrong = predicted.argmax(axis=1) != y
    shares = _shares(weights, wrong.shape)
    classes = [y == code for code in np.unique(y)]
    parts = np.sum([_ratio(wrong & own, own, shares) for own in classes], axis=0)
    return parts / np.sum([_mean(own, shares) > 0 for own in classes], axis=0)


def f1_shortfall(predicted: Floats, y: Floats, weights: Floats | None = None) -> Floats:
    """1 − F1 of the event; with more than two classes, of the mean over those that occur."""
    named = predicted.argmax(axis=1)
    shares, codes = _shares(weights, named.shape), [1] if predicted.shape[1] == 2 else np.unique(y)
    scores = (
        _ratio(2.0 * ((named == code) & (y == code)), (named == code).astype(float) + (y == code), shares)
        for code in codes
    )
    return 1 - np.mean(list(scores), axis=0)


def miss_rate(specificity: float, predicted: Floats, y: Floats, weights: Floats | None = None) -> Floats:
    """1 − sensitivity, where the ROC curve meets ``specificity``. Rows that tie there are split evenly."""
    scores, event = predicted[:, -1], y == 1
    if event.all() or not event.any():
        raise ValueError("the rows that score it are all of one class, so they have no sensitivity")
    shares = _shares(weights, scores.shape)
    held = None if weights is None else np.broadcast_to(shares, scores.shape)[:, ~event] + _TINY**2
    cut = np.quantile(
        scores[:, ~event], specificity, axis=1, method="inverted_cdf", weights=held, keepdims=True
    )
    below, tied, others = scores < cut, scores == cut, _mean(~event, shares)
    part = (specificity * others - _mean(below & ~event, shares)) / np.maximum(
        _mean(tied & ~event, shares), _TINY
    )
    cleared = below + np.clip(part, 0, 1) * tied
    missed = _ratio(cleared * event, event, shares)
    # The cut is itself drawn. The ROC curve's slope there is taken to be that of two normal classes.
    reached = special.ndtri(np.clip(_mean(missed, shares), 1e-6, 1 - 1e-6))
    slope = np.exp((special.ndtri(specificity) ** 2 - reached**2) / 2)
    return missed - slope * (cleared - specificity) * ~event / np.maximum(others, _TINY)
