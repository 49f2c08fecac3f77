"""Losses of the classes that a model predicts, which are ratios over all rows and not means of a row's loss.

Each public function returns, as (fits, rows), the loss plus each row's influence on it, by the delta method.
So the rows' weighted mean is the loss, and their variance over their number is the variance of the loss.
``predicted`` is (fits, classes, rows), with higher values for likelier classes. ``y`` holds class codes, of
which 1 is the event. ``weights`` is (fits, rows) or (rows), or None for equal weights.
"""

import numpy as np
from scipy import special

from sss_core.arrays import Flags, Floats

_TINY = 1e-12
"""The least denominator, which guards against a class that has no weight."""


def _shares(weights: Floats | None, shape: tuple[int, ...]) -> Floats:
    """Return the rows' weights, scaled to add up to 1."""
    weights = np.ones(shape[-1]) if weights is None else weights
    return weights / weights.sum(axis=-1, keepdims=True)


def _mean(values: Floats | Flags, shares: Floats) -> Floats:
    return (values * shares).sum(axis=-1, keepdims=True)


def _ratio(numerator: Floats | Flags, denominator: Floats | Flags, shares: Floats) -> Floats:
    """Return the ratio R = mean(a)/mean(b) plus each row's influence on it, (a − R·b)/mean(b)."""
    mean_denominator = np.maximum(_mean(denominator, shares), _TINY)
    ratio = _mean(numerator, shares) / mean_denominator
    return ratio + (numerator - ratio * denominator) / mean_denominator


def balanced_error(predicted: Floats, y: Floats, weights: Floats | None = None) -> Floats:
    """Return the balanced error by row: the mean, over the classes with weight, of the share missed."""
    wrong = predicted.argmax(axis=1) != y
    shares = _shares(weights, wrong.shape)
    classes = [y == code for code in np.unique(y)]
    summed_rates = np.sum([_ratio(wrong & in_class, in_class, shares) for in_class in classes], axis=0)
    return summed_rates / np.sum([_mean(in_class, shares) > 0 for in_class in classes], axis=0)


def f1_shortfall(predicted: Floats, y: Floats, weights: Floats | None = None) -> Floats:
    """Return 1 − F1 by row, where F1 = 2·true positives/(predicted positives + actual positives).

    For two classes F1 is the event's. For more, it is the mean over the classes in ``y`` (macro F1), even
    those with no weight.
    """
    predicted_class = predicted.argmax(axis=1)
    shares, codes = _shares(weights, predicted_class.shape), [1] if predicted.shape[1] == 2 else np.unique(y)
    indicators = ((predicted_class == code, y == code) for code in codes)
    scores = [
        _ratio(2.0 * (called & true), called.astype(float) + true, shares) for called, true in indicators
    ]
    return 1 - np.mean(scores, axis=0)


def miss_rate(specificity: float, predicted: Floats, y: Floats, weights: Floats | None = None) -> Floats:
    """Return 1 − sensitivity by row, at the cut-off where the ROC curve meets ``specificity``.

    There must be two classes, and the rows are ranked by the event's value. Rows that tie at the cut-off all
    count as partly negative, by the share that gives that specificity exactly. Raise ``ValueError`` if the
    rows are all of one class.
    """
    scores, event = predicted[:, -1], y == 1
    if event.all() or not event.any():
        raise ValueError("the rows that score it are all of one class, so they have no sensitivity")
    shares = _shares(weights, scores.shape)
    non_event_weights = (
        None if weights is None else np.broadcast_to(shares, scores.shape)[:, ~event] + _TINY**2
    )
    cut_off = np.quantile(
        scores[:, ~event],
        specificity,
        axis=1,
        method="inverted_cdf",
        weights=non_event_weights,
        keepdims=True,
    )
    below, tied, non_event_share = scores < cut_off, scores == cut_off, _mean(~event, shares)
    tied_share = (specificity * non_event_share - _mean(below & ~event, shares)) / np.maximum(
        _mean(tied & ~event, shares), _TINY
    )
    called_negative = below + np.clip(tied_share, 0, 1) * tied
    missed = _ratio(called_negative * event, event, shares)
    # The cut-off is estimated too, so non-events have an influence through the ROC curve's slope there.
    # That slope is taken to be the one for two normal classes with equal variances.
    z_missed = special.ndtri(np.clip(_mean(missed, shares), 1e-6, 1 - 1e-6))
    roc_slope = np.exp((special.ndtri(specificity) ** 2 - z_missed**2) / 2)
    return missed - roc_slope * (called_negative - specificity) * ~event / np.maximum(non_event_share, _TINY)
