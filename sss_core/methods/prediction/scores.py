"""The model's score in a familiar metric: with no features, at any size, and with unlimited rows.

The pilot is the data in hand. The model is a generalised linear model (GLM), or else an estimator, which is a
scikit-learn model. A fit's excess deviance is how far its deviance lies above that of the model's best.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sss_core import limits
from sss_core.arrays import Floats
from sss_core.methods.curves import Curve
from sss_core.methods.facts import ScoreGains
from sss_core.methods.forecast.extrapolation import ExtrapolatedScores
from sss_core.methods.forecast.held_out import estimator_shows_signal, held_out_curve
from sss_core.methods.forecast.interval_factors import excess_interval_factors
from sss_core.methods.forecast.optimism import correct_for_optimism, loss_interval, stabilised_half_width
from sss_core.methods.metrics import METRICS, Metric, baseline
from sss_core.methods.spec import Context, NoAnswer
from sss_core.models.estimators import gives_probabilities
from sss_core.models.table import model_kind
from sss_core.records import Record
from sss_core.resampling.grid import geometric
from sss_core.resampling.holdout import LOSS
from sss_core.resampling.replicates import Replicates

PILOT_MULTIPLES = (2, 5, 10)
"""The multiples of the pilot's size at which an estimator's gains are reported."""
_SCORED_FITS = 40
"""The number of bootstrap fits whose median loss gives a GLM's curve its height, set by judgement."""
_POINTS = 40
"""The number of geometrically spaced sizes at which scores are kept, enough for interpolation."""
_FIRST_ROWS_PER_COLUMN = 3
"""The rows for each column at which a GLM's curve starts, unless the pilot is smaller.

The curve follows large-sample theory, which fails with few rows. The value was set by judgement.
"""
_FURTHEST_MULTIPLE = 100
"""The multiple of the pilot's size at which an estimator's curve ends. It was set by judgement."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Scores(Record):
    """A model's scores on new rows, when it is fitted to a typical sample.

    Each interval is a lower and an upper end, and aims to hold the truth for 90% of pilots.
    """

    metric: str
    """The name of the metric."""
    baseline: float | None = None
    """The score of a model with no features."""
    now: float | None = None
    """The score at the pilot's size, or None if the study has no pilot."""
    now_interval: list[float] | None = None
    best: float | None = None
    """The score with unlimited rows, or None where an estimator's curve does not show it."""
    best_interval: list[float] | None = None
    recommended: float | None = None
    """The score at the size that the study recommends."""
    signal: bool | None = None
    """Whether the features clearly beat having none."""
    size: list[int]
    typical: list[float]
    """The score at each of the sizes in ``size``."""
    gains: ScoreGains | None = None
    """The gain over ``now`` at each of those sizes. Only an estimator's scores have gains."""
    specificity: float | None = None
    """For sensitivity, the specificity at which it is read."""

    @property
    def measure(self) -> Metric:
        """The ``Metric`` that ``metric`` names, at this specificity."""
        return METRICS[self.metric].with_specificity(self.specificity)

    def __post_init__(self) -> None:
        interval_lengths = [len(pair) for pair in (self.now_interval, self.best_interval) if pair is not None]
        if (
            self.metric not in METRICS
            or not 0 < len(self.size) == len(self.typical)
            or set(interval_lengths) - {2}
        ):
            raise ValueError("the performance's metric is not known, or its numbers do not match")
        if self.gains is not None:
            self.gains.validate(len(self.size))

    def at(self, rows: int) -> float | None:
        """Return the score at ``rows``, interpolated against log size, or None outside the curve's range."""
        inside = self.size[0] <= rows <= self.size[-1]
        return float(np.interp(np.log(rows), np.log(self.size), self.typical)) if inside else None

    def gain_at(self, rows: int) -> tuple[float, float, float] | None:
        """Return the gain at ``rows`` over the pilot's size, and the lower and upper ends of its interval.

        Return None if there are no gains with intervals, or ``rows`` is outside the curve's range.
        """
        gains = self.gains
        if gains is None or gains.low is None or gains.high is None or self.at(rows) is None:
            return None
        value, low, high = (
            float(np.interp(np.log(rows), np.log(self.size), line))
            for line in (gains.value, gains.low, gains.high)
        )
        return value, low, high


def usual_metric(context: Context) -> Metric:
    """Return the metric that the family reports, such as R² or the AUC.

    Accuracy replaces the AUC for an estimator that gives no probabilities, or whose rows are clustered.
    """
    name, design = context.design.family.reported_metric, context.design
    model = context.settings.model
    # Held-out clusters may be all of one class, and then have no AUC.
    can_rank = model_kind(model).is_glm or (gives_probabilities(model) and "cluster" not in design.roles)
    return METRICS["accuracy" if name == "auc" and not can_rank else name]


def _relative_excess(size: Floats, rows: int, columns: int, measured: Curve | None) -> Floats:
    """Return the excess deviance at each size k, divided by that at ``rows``.

    It follows the ``measured`` curve, and goes as 1/k outside that curve's range. With no such curve, or one
    that is not positive, it goes as 1/(k − ``columns``).
    """
    if measured is None or not (measured.value > 0).all():
        return max(rows - columns, 1) / np.maximum(size - columns, 1)
    log_excess_times_size = np.interp(
        np.log([*size, rows]), np.log(measured.size), np.log(measured.value * measured.size)
    )
    return np.exp(log_excess_times_size[:-1] - log_excess_times_size[-1]) * rows / size


def glm_scores(context: Context, measured: Curve | None) -> Scores:
    """Return a GLM's scores, corrected for the optimism of scoring the pilot's fit on its own rows.

    The curve takes its shape from ``measured``, which is any curve proportional to the excess deviance, or
    None. Its height comes from the bootstrap: a resample's fit falls short on the pilot by as much as the
    pilot's fit does on new rows. The interval of the best score starts at the score with no features, or
    above it if the signal is clear, but always holds the best score.
    """
    design, metric = context.design, usual_metric(context)
    corrected, baseline_score = correct_for_optimism(context, metric), baseline(design, metric)
    # With no clear signal, ``best`` is no better than having no features. A report wants the plain estimate.
    corrected = replace(corrected, best=corrected.estimate)
    resample_losses = context.outer_bootstrap.pilot_loss(metric.loss, _SCORED_FITS)
    pilot_excess = max(float(np.median(resample_losses)) - corrected.apparent, 0)
    rows, columns = design.units.rows, design.x.shape[1]
    size = np.union1d(
        geometric(min(_FIRST_ROWS_PER_COLUMN * columns, rows), max(limits.SIZE, design.rows), _POINTS),
        [design.rows],
    )
    losses = corrected.apparent + pilot_excess * _relative_excess(size, rows, columns, measured)
    typical = metric.from_loss(corrected.on_new_rows(losses, size), design)
    pilot_index = np.searchsorted(size, design.rows)
    loss_ends = np.array(corrected.interval_on_new_rows(losses, size, excess_interval_factors(context)))
    best_score = float(metric.from_loss(np.array(corrected.best), design))
    low, high = sorted(metric.from_loss(corrected.best_interval(), design).tolist())
    assert baseline_score is not None
    return Scores(
        metric=metric.name,
        baseline=baseline_score,
        now=float(typical[pilot_index]),
        now_interval=sorted(metric.from_loss(loss_ends[:, pilot_index], design).tolist()),
        best=best_score,
        best_interval=[
            min(max(low, baseline_score) if corrected.has_signal else baseline_score, best_score),
            high,
        ],
        signal=corrected.has_signal,
        size=size.tolist(),
        typical=typical.tolist(),
    )


def estimator_scores(context: Context, replicates: Replicates) -> Scores | None:
    """Return an estimator's scores, or None if too few of its fits worked.

    They come from a smooth curve through the mean losses on held-out rows, extended past the pilot. If the
    loss has no falling trend, the measured means stand, with no gains or best, and the last counts as the
    score at the pilot's size. The best score is given only where the curve clearly levels off.
    """
    design, metric = context.design, usual_metric(context)
    held_out = held_out_curve(context, replicates, metric.loss)
    try:
        size, losses = np.append(held_out.size[:-1], design.rows), held_out.unweighted(LOSS)
    except NoAnswer:
        return None
    extrapolated = ExtrapolatedScores(held_out, metric)
    # The margin of error of the curve's height, on the variance-stabilising scale.
    half_width = stabilised_half_width(design, metric, float(losses[-1]), held_out.level_error)
    forecast_fields: dict[str, Any] = {}
    with suppress(NoAnswer):  # Raised if there is no trend. A fitted curve's row 0 is the estimate itself.
        forecast_sizes = np.union1d(
            geometric(size[0], _FURTHEST_MULTIPLE * design.rows, _POINTS),
            design.rows * np.array([1, *PILOT_MULTIPLES]),
        )
        size, losses, forecast_fields["gains"] = (
            forecast_sizes,
            held_out.mean(forecast_sizes)[0],
            extrapolated.gains(forecast_sizes),
        )
        if extrapolated.shows_best:
            forecast_fields |= {
                "best": float(extrapolated.score(held_out.trend.floor)[0, 0]),
                "best_interval": extrapolated.best_interval,
            }
    loss_now = losses[np.searchsorted(size, [design.rows])]
    loss_ends = np.concatenate(loss_interval(metric, loss_now, half_width, loss_now, loss_now))
    return Scores(
        metric=metric.name,
        baseline=baseline(design, metric),
        now=float(extrapolated.score(loss_now)[0]),
        now_interval=sorted(extrapolated.score(loss_ends).tolist()),
        signal=estimator_shows_signal(context, replicates),
        size=size.tolist(),
        typical=extrapolated.score(losses).tolist(),
        **forecast_fields,
    )
