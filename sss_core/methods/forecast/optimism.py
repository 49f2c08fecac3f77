"""A GLM's loss on new rows, from its loss on the pilot's own.

Let the pilot's fit beat the model's best by a on its own rows. On new rows it falls short by a, and a
resample's fit by 2a. So on the rows that a resample lacks the two fits differ by 3a, and that difference
stays finite where classes separate.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from sss_core.arrays import Floats, Integers
from sss_core.design.matrix import Design
from sss_core.methods.forecast.interval_factors import IntervalFactors
from sss_core.methods.forecast.signal import shows_signal
from sss_core.methods.metrics import Metric, baseline_loss
from sss_core.methods.spec import Context
from sss_core.resampling.replicates import INTERVAL_ENDS, Z90

_MOST_OPTIMISM = 0.8
"""Of what the pilot's fit gains over no features, where that gain is clear."""
_MOST_MEDIANS = 3
"""With normal features the mean gap is about 1.2 times the median one."""
# Chosen for 90% coverage on the tuning populations of benchmarks/backtest.
_Z = 1.05 * Z90
_OPTIMISM_ERROR, _FEW_ROWS, _SKEW = 0.36, 1.5, 2.0


def stabilised_half_width(design: Design, metric: Metric, loss: float, error: float) -> float:
    """Half the 90% interval of a ``loss`` on the metric's steady scale, from that on its own."""
    if not metric.is_proportion:
        return error / max(loss, 1e-300)
    # Where a few rows are all right, no resample shows that the next may be wrong.
    counts = np.bincount(design.y.astype(int), design.frequencies)
    scored = counts.sum() if metric.loss in ("error-rate", "brier") else counts[counts > 0].min()
    if "time" in design.roles:
        scored = design.y.sum()
    return float(np.hypot(error / 2 / np.sqrt(max(loss * (1 - loss), 1e-4)), _FEW_ROWS / max(scored, 2)))


def loss_interval(
    metric: Metric, loss: Floats, doubt: float, better: Floats, worse: Floats
) -> tuple[Floats, Floats]:
    """The 90% interval of a ``loss`` that another doubt would move ``better`` or ``worse``."""
    here = metric.variance_stabilise(loss)
    down = np.hypot(doubt, here - metric.variance_stabilise(better))
    up = np.hypot(doubt * (1 + _SKEW * min(doubt, 0.5)), metric.variance_stabilise(worse) - here)
    return np.minimum(metric.undo_stabilising(here - down), loss), np.maximum(
        metric.undo_stabilising(here + up), loss
    )


@dataclass(frozen=True)
class OptimismCorrectedLoss:
    """All are losses."""

    metric: Metric
    rows: int
    parameters: int
    apparent: float
    estimate: float
    """With unlimited rows."""
    best: float
    """The same, but no better than having no features unless there is a ``signal``."""
    signal: bool
    half_width: float
    """Half the 90% interval of the ``estimate``, on the metric's steady scale."""

    def _moved(self, losses: Floats, best: float) -> Floats:
        additive = self.metric.to_additive_scale
        return self.metric.from_additive_scale(
            additive(losses) + additive(np.array(best)) - additive(np.array(self.apparent))
        )

    def _at_least(self, losses: Floats, size: Integers, share: float) -> Floats:
        """The pilot's rows lie too easily for its resamples, so no gap is less than the optimism implies."""
        luck = special.chdtri(self.parameters, 1 - share) / self.parameters
        least = self.estimate + (self.estimate - self.apparent) * np.minimum(self.rows / size, 1) * luck
        additive = self.metric.to_additive_scale
        return np.maximum(
            self._moved(losses, self.estimate), self.metric.from_additive_scale(additive(least))
        )

    def on_new_rows(self, losses: Floats, size: Integers, share: float = 0.5) -> Floats:
        """From the ``losses`` on the pilot that a ``share`` of the fits to samples of each ``size`` beat."""
        return np.maximum(
            self._at_least(losses, size, share), self._moved(np.maximum(losses, self.apparent), self.best)
        )

    def interval(self, loss: Floats, low: float = 1.0, high: Floats | float = 1.0) -> tuple[Floats, Floats]:
        """The 90% interval of a ``loss`` whose gap from the best may be ``low`` to ``high`` times itself."""
        gap = loss - self.estimate
        return loss_interval(
            self.metric, loss, self.half_width, self.estimate + low * gap, self.estimate + high * gap
        )

    def best_interval(self) -> Floats:
        low, high = self.interval(np.array(self.estimate))
        return np.array([low, max(float(high), self.best)])

    def interval_on_new_rows(
        self, losses: Floats, size: Integers, reach: IntervalFactors, share: float = 0.5
    ) -> tuple[Floats, Floats]:
        low, high = self.interval(self._at_least(losses, size, share), reach.low, reach.high_at(size))
        return low, np.maximum(high, self.on_new_rows(losses, size, share))


def _trimmed(values: Floats) -> float:
    return float(np.clip(values, *np.quantile(values, INTERVAL_ENDS)).mean()) if len(values) else 0.0


def correct_for_optimism(context: Context, metric: Metric) -> OptimismCorrectedLoss:
    design, outer, signal = context.design, context.outer_bootstrap, shows_signal(context.glm)
    if design.is_population:
        loss = float(context.glm.loss(metric.loss, context.glm.coefficients)[0])
        return OptimismCorrectedLoss(
            metric, design.units.rows, design.parameters, loss, loss, loss, signal, 0.0
        )
    own, nothing = outer.apparent_loss(metric.loss), baseline_loss(design, metric.loss)
    apparent, gaps = float(own[0]), np.subtract(*outer.out_of_bag_loss(metric.loss))

    def optimism_of(apart: float) -> float:
        seen, unseen = metric.to_additive_scale(np.array([apparent, apparent + max(apart, 0)]))
        found = max(float(metric.from_additive_scale(seen + (unseen - seen) / 3)) - apparent, 0)
        most = (_MOST_OPTIMISM if signal else 1) * (nothing - apparent)
        return min(found, most) if nothing > apparent else found

    # A fit that lacks a far row errs wildly at it. That is a doubt about the best score, and no sign of it.
    apart = _trimmed(gaps)
    usual = (
        apart if metric.is_proportion or not len(gaps) else min(apart, _MOST_MEDIANS * float(np.median(gaps)))
    )
    estimate, optimism = apparent + optimism_of(usual), optimism_of(apart)
    if metric.name == "r2":  # A ratio of two variances, which move together from pilot to pilot.
        own = own / (variances := outer.target_variance()) * variances[0]
    error = _Z * float(np.hypot(own[1:].std(), _OPTIMISM_ERROR * optimism))
    doubt = stabilised_half_width(design, metric, estimate, error)
    best = estimate if signal else max(estimate, nothing)
    return OptimismCorrectedLoss(
        metric, design.units.rows, design.parameters, apparent, estimate, best, signal, doubt
    )
