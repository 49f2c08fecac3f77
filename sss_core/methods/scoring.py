"""How good the model is, in a metric that people know: with no features, at any size, and at best."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from sss_core import limits
from sss_core.arrays import Floats
from sss_core.methods import flexible
from sss_core.methods.curves import Curve
from sss_core.methods.metrics import METRICS, Metric, baseline, baseline_loss
from sss_core.methods.signal import shows_signal
from sss_core.methods.spec import Context, NoAnswer
from sss_core.models.estimators import gives_probabilities
from sss_core.models.table import kind_of
from sss_core.records import Record
from sss_core.resampling.grid import geometric
from sss_core.resampling.holdout import AGREEMENT, LOSS, ROW_VARIANCE
from sss_core.resampling.replicates import INTERVAL_ENDS, Replicates

_Z = float(special.ndtri(INTERVAL_ENDS[1]))
_SCORED_FITS = 40
_POINTS = 40
_CLEAR_AGREEMENT = 3.3
"""The 1% point times √2: each row both trains and scores, which can double the variance under no signal."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Scores(Record):
    """On new rows, for a typical sample. The intervals hold 90% of pilots."""

    metric: str
    baseline: float | None = None
    """With no features."""
    now: float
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

    def __post_init__(self) -> None:
        ends = [len(pair) for pair in (self.now_interval, self.best_interval) if pair is not None]
        if self.metric not in METRICS or not 0 < len(self.size) == len(self.typical) or set(ends) - {2}:
            raise ValueError("the performance's metric is not known, or its numbers do not match")

    def at(self, rows: int) -> float | None:
        inside = self.size[0] <= rows <= self.size[-1]
        return float(np.interp(np.log(rows), np.log(self.size), self.typical)) if inside else None


def usual_metric(context: Context) -> Metric:
    name, design = context.design.family.usual_metric, context.design
    model = context.settings.model
    # Held-out clusters may be all of one class, and then have no AUC.
    can_rank = kind_of(model).is_glm or (gives_probabilities(model) and "cluster" not in design.roles)
    return METRICS["accuracy" if name == "auc" and not can_rank else name]


def _around(metric: Metric, value: float, reach: float) -> list[float]:
    low, high = value - reach, value + reach
    return [low if metric.name == "r2" else max(low, 0), min(high, 1) if metric.rising else high]


def _relative_excess(size: Floats, rows: int, columns: int, measured: Curve | None) -> Floats:
    """The excess deviance at each size over that at ``rows``. It falls as 1/k past what is ``measured``."""
    if measured is None or not (measured.value > 0).all():
        return max(rows - columns, 1) / np.maximum(size - columns, 1)
    scaled = np.interp(np.log([*size, rows]), np.log(measured.size), np.log(measured.value * measured.size))
    return np.exp(scaled[:-1] - scaled[-1]) * rows / size


def glm_scores(context: Context, measured: Curve | None) -> Scores:
    """By Efron's bootstrap. ``measured`` is any curve that goes as the excess deviance does.

    A resample's fit flatters itself on its own rows, as the pilot's does against the best. And it falls
    short on the pilot, as the pilot's does on new rows.
    """
    design, outer, metric = context.design, context.outer, usual_metric(context)
    losses, signal = outer.own_loss(metric.loss), shows_signal(context.glm)
    own, flattered, short, nothing = metric.additive(
        np.array(
            [
                losses[0],
                losses[1:].mean(),
                np.median(outer.pilot_loss(metric.loss, _SCORED_FITS)),
                baseline_loss(design, metric.loss),
            ]
        )
    )
    best = min(own + max(own - flattered, 0), nothing)

    def level(additive: Floats) -> Floats:
        return metric.from_loss(metric.restore(additive), design)

    levels = 1 - losses / outer.own_variance() if metric.name == "r2" else metric.from_loss(losses, design)
    rows, columns, reach = design.units.rows, design.x.shape[1], _Z * float(levels[1:].std())
    size = np.union1d(
        geometric(min(3 * columns, rows), max(limits.SIZE, design.rows), _POINTS), [design.rows]
    )
    typical = level(
        np.minimum(best + max(short - own, 0) * _relative_excess(size, rows, columns, measured), 700)
    )
    now, top, floor = (
        float(typical[np.searchsorted(size, design.rows)]),
        float(level(np.array(best))),
        baseline(design, metric),
    )
    low, high = _around(metric, top, reach)
    # Where the pilot's fit makes no error, no resample shows how far that flatters it.
    is_shown = losses[0] > 0 and reach > 0
    return Scores(
        metric=metric.name,
        baseline=floor,
        now=now,
        now_interval=_around(metric, now, reach) if is_shown else None,
        best=top if is_shown else None,
        best_interval=[min(max(low, floor) if signal else floor, top), high] if is_shown else None,
        signal=signal,
        size=size.tolist(),
        typical=typical.tolist(),
    )


def estimator_shows_signal(context: Context, replicates: Replicates) -> bool:
    """Whether its held-out predictions go with the outcomes, at the largest size fitted."""
    values = replicates.values[AGREEMENT]
    usable = np.flatnonzero(np.isfinite(values[..., LOSS]).any(axis=0))
    if not len(usable):
        return False
    mean, variance = np.nanmean(values[:, usable[-1]][:, [LOSS, ROW_VARIANCE]], axis=0)
    return bool(mean > _CLEAR_AGREEMENT * np.sqrt(variance / len(context.design.y)))


def estimator_scores(context: Context, replicates: Replicates) -> Scores | None:
    """From the held-out rows, and past them by the power law. None if too few of the fits worked."""
    design, metric = context.design, usual_metric(context)
    one = flexible.learning(context, replicates, metric.loss)
    try:
        size, losses, floors = one.size, one.plain(LOSS), None
    except NoAnswer:
        return None
    try:
        further = np.union1d(geometric(size[0], 100 * design.rows, _POINTS), [design.rows])
        size, losses, floors = further, one.mean(further)[0], one.mean.floor[:, 0]
    except NoAnswer:  # A curve that does not fall is as good now as at its last point.
        size, losses = np.append(size[:-1], design.rows), losses
    typical, loss = metric.from_loss(losses, design), losses[np.searchsorted(size, design.rows)]
    now, worse = metric.from_loss(np.array([loss, loss + one.level_error]), design).tolist()
    best, ends = None, None
    if floors is not None and floors[0]:
        levels = metric.from_loss(floors, design)
        best = float(levels[0])
        ends = _around(metric, best, float(np.hypot(now - worse, _Z * levels[1:].std())))
    return Scores(
        metric=metric.name,
        baseline=baseline(design, metric),
        now=now,
        now_interval=_around(metric, now, abs(now - worse)),
        best=best,
        best_interval=ends,
        signal=estimator_shows_signal(context, replicates),
        size=size.tolist(),
        typical=typical.tolist(),
    )
