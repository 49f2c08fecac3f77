"""How good the model is, in a metric that people know: with no features, at any size, and at best."""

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

MULTIPLES = (2, 5, 10)
"""Of the pilot, at which an estimator's gains are given."""
_SCORED_FITS = 40
_POINTS = 40


@dataclass(frozen=True, eq=False, kw_only=True)
class Scores(Record):
    """On new rows, for a typical sample. The intervals hold 90% of pilots."""

    metric: str
    baseline: float | None = None
    """With no features."""
    now: float | None = None
    """None with no pilot."""
    now_interval: list[float] | None = None
    best: float | None = None
    """With unlimited rows. None where an estimator's curve does not show it."""
    best_interval: list[float] | None = None
    recommended: float | None = None
    """At the verdict's size."""
    signal: bool | None = None
    """Whether the features clearly beat having none."""
    size: list[int]
    typical: list[float]
    gains: ScoreGains | None = None
    """At each of the sizes. Only an estimator's have them."""
    specificity: float | None = None

    @property
    def measure(self) -> Metric:
        return METRICS[self.metric].with_specificity(self.specificity)

    def __post_init__(self) -> None:
        ends = [len(pair) for pair in (self.now_interval, self.best_interval) if pair is not None]
        if self.metric not in METRICS or not 0 < len(self.size) == len(self.typical) or set(ends) - {2}:
            raise ValueError("the performance's metric is not known, or its numbers do not match")
        if self.gains is not None:
            self.gains.validate(len(self.size))

    def at(self, rows: int) -> float | None:
        inside = self.size[0] <= rows <= self.size[-1]
        return float(np.interp(np.log(rows), np.log(self.size), self.typical)) if inside else None

    def gain_at(self, rows: int) -> tuple[float, float, float] | None:
        """The gain over the pilot's size, and the ends of its interval."""
        gains = self.gains
        if gains is None or gains.low is None or gains.high is None or self.at(rows) is None:
            return None
        value, low, high = (
            float(np.interp(np.log(rows), np.log(self.size), line))
            for line in (gains.value, gains.low, gains.high)
        )
        return value, low, high


def usual_metric(context: Context) -> Metric:
    name, design = context.design.family.usual_metric, context.design
    model = context.settings.model
    # Held-out clusters may be all of one class, and then have no AUC.
    can_rank = model_kind(model).is_glm or (gives_probabilities(model) and "cluster" not in design.roles)
    return METRICS["accuracy" if name == "auc" and not can_rank else name]


def _relative_excess(size: Floats, rows: int, columns: int, measured: Curve | None) -> Floats:
    """The excess deviance at each size over that at ``rows``. It falls as 1/k past what is ``measured``."""
    if measured is None or not (measured.value > 0).all():
        return max(rows - columns, 1) / np.maximum(size - columns, 1)
    scaled = np.interp(np.log([*size, rows]), np.log(measured.size), np.log(measured.value * measured.size))
    return np.exp(scaled[:-1] - scaled[-1]) * rows / size


def glm_scores(context: Context, measured: Curve | None) -> Scores:
    """``measured`` is any curve that goes as the excess deviance does.

    A resample's fit falls short on the pilot as the pilot's does on new rows, which sets that curve's height.
    """
    design, metric = context.design, usual_metric(context)
    found, floor = correct_for_optimism(context, metric), baseline(design, metric)
    found = replace(found, best=found.estimate)  # Only a goal must not be met by a signal that is not clear.
    short = max(
        float(np.median(context.outer_bootstrap.pilot_loss(metric.loss, _SCORED_FITS))) - found.apparent, 0
    )
    rows, columns = design.units.rows, design.x.shape[1]
    size = np.union1d(
        geometric(min(3 * columns, rows), max(limits.SIZE, design.rows), _POINTS), [design.rows]
    )
    losses = found.apparent + short * _relative_excess(size, rows, columns, measured)
    typical = metric.from_loss(found.on_new_rows(losses, size), design)
    here = np.searchsorted(size, design.rows)
    now_ends = np.array(found.interval_on_new_rows(losses, size, excess_interval_factors(context)))[:, here]
    top = float(metric.from_loss(np.array(found.best), design))
    low, high = sorted(metric.from_loss(found.best_interval(), design).tolist())
    assert floor is not None
    return Scores(
        metric=metric.name,
        baseline=floor,
        now=float(typical[here]),
        now_interval=sorted(metric.from_loss(now_ends, design).tolist()),
        best=top,
        best_interval=[min(max(low, floor) if found.signal else floor, top), high],
        signal=found.signal,
        size=size.tolist(),
        typical=typical.tolist(),
    )


def estimator_scores(context: Context, replicates: Replicates) -> Scores | None:
    """From the held-out rows, and past them by the trend. None if too few of the fits worked."""
    design, metric = context.design, usual_metric(context)
    one = held_out_curve(context, replicates, metric.loss)
    try:
        size, losses = np.append(one.size[:-1], design.rows), one.unweighted(LOSS)
    except NoAnswer:
        return None
    outlook, doubt = (
        ExtrapolatedScores(one, metric),
        stabilised_half_width(design, metric, float(losses[-1]), one.level_error),
    )
    # A curve that rises is as good now as at its last point.
    known: dict[str, Any] = {}
    with suppress(NoAnswer):
        further = np.union1d(
            geometric(size[0], 100 * design.rows, _POINTS), design.rows * np.array([1, *MULTIPLES])
        )
        size, losses, known["gains"] = further, one.mean(further)[0], outlook.gains(further)
        if outlook.shows_best:
            known |= {
                "best": float(outlook.score(one.trend.floor)[0, 0]),
                "best_interval": outlook.best_interval,
            }
    now = losses[np.searchsorted(size, [design.rows])]
    return Scores(
        metric=metric.name,
        baseline=baseline(design, metric),
        now=float(outlook.score(now)[0]),
        now_interval=sorted(
            outlook.score(np.concatenate(loss_interval(metric, now, doubt, now, now))).tolist()
        ),
        signal=estimator_shows_signal(context, replicates),
        size=size.tolist(),
        typical=outlook.score(losses).tolist(),
        **known,
    )
