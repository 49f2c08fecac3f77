"""A GLM's loss on new rows, estimated by correcting its apparent loss (that on the pilot) for optimism.

Suppose that, on the pilot's own rows, the pilot's fit beats the best coefficients by a, the optimism. On new
rows that fit falls short of the best by a, and the fit to a bootstrap resample by 2a. So on the rows that a
resample lacks (its out-of-bag rows) the two fits differ by 3a, and a third of that gap estimates a. The gap
stays finite even where the classes separate. This arithmetic is done on the metric's additive scale, on which
the optimism is a constant shift (the log scale by default).

The pilot is the data in hand. An assumed population is a table built from the user's assumptions in its
place. The variance-stabilising scale is arcsin√loss for a proportion, and else the loss's logarithm.

The constants called tuned were set by hand, for 90% coverage, against the figures of
``python -m benchmarks.backtest goals --tuning``.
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

_LARGEST_OPTIMISM_SHARE = 0.8
"""The largest share of the pilot's apparent gain over a model with no features that may be put down to
optimism, where that gain is clear. It was set by judgement.
"""
_LARGEST_GAP_IN_MEDIANS = 3
"""The cap on the mean out-of-bag gap of an unbounded loss, as a multiple of the median gap. It was set by
judgement, well above the ratio of about 1.2 that normal features give.
"""
_INTERVAL_Z = 1.05 * Z90
"""The standard errors in half a 90% interval: the normal quantile, widened by a tuned 5%."""
_OPTIMISM_ERROR = 0.36
"""The standard error of the estimated optimism, as a share of it. It is tuned."""
_SMALL_COUNT_ERROR = 1.5
"""The c of an allowance c/n, added in quadrature to the half-width of a proportion of n rows. It is tuned."""
_SKEW = 2.0
"""An interval of half-width h reaches h·(1 + ``_SKEW``·h) towards worse losses. It is tuned."""
_WIDEST_SKEWED = 0.5
"""The half-width past which that factor stays at 2. It was set by judgement."""


def stabilised_half_width(design: Design, metric: Metric, loss: float, error: float) -> float:
    """Convert ``error``, the half-width of an interval of ``loss``, to the variance-stabilising scale.

    By the delta method it is error/loss on the log scale of an unbounded loss, and error/(2√(loss·(1 −
    loss))) on the arcsine scale of a proportion. A proportion also gets an allowance for resting on few rows:
    all the rows for the error rate and the Brier score, the events for a time to event, and else the rows of
    the smallest class.
    """
    if not metric.is_proportion:
        return error / max(loss, 1e-300)
    # If a few rows are all predicted correctly, no resample shows that the next may be wrong.
    # ``frequencies`` counts the trials behind each row, and is None if there are no trials.
    counts = np.bincount(design.y.astype(int), design.frequencies)
    effective_rows = counts.sum() if metric.loss in ("error-rate", "brier") else counts[counts > 0].min()
    if "time" in design.roles:
        effective_rows = design.y.sum()
    return float(
        np.hypot(
            error / 2 / np.sqrt(max(loss * (1 - loss), 1e-4)), _SMALL_COUNT_ERROR / max(effective_rows, 2)
        )
    )


def loss_interval(
    metric: Metric, loss: Floats, half_width: float, better: Floats, worse: Floats
) -> tuple[Floats, Floats]:
    """Return the lower and upper ends of the 90% interval of ``loss``.

    Two uncertainties add in quadrature on the metric's variance-stabilising scale. One is ``half_width``,
    which is on that scale already and is stretched towards worse losses. The other would by itself move the
    loss down to ``better`` or up to ``worse``.
    """
    centre = metric.variance_stabilise(loss)
    down = np.hypot(half_width, centre - metric.variance_stabilise(better))
    up = np.hypot(
        half_width * (1 + _SKEW * min(half_width, _WIDEST_SKEWED)), metric.variance_stabilise(worse) - centre
    )
    low, high = metric.undo_stabilising(centre - down), metric.undo_stabilising(centre + up)
    return np.minimum(low, loss), np.maximum(high, loss)


@dataclass(frozen=True)
class OptimismCorrectedLoss:
    """A GLM's apparent loss on the pilot, and the best loss that it could reach on new rows.

    Every value is the loss behind ``metric``, such as 1 − AUC, so that lower is always better.
    """

    metric: Metric
    rows: int
    """The pilot's size."""
    parameters: int
    apparent: float
    """The loss of the pilot's fit on the pilot's own rows."""
    estimate: float
    """The loss on new rows of a fit to unlimited rows: the apparent loss plus the optimism."""
    best: float
    """The ``estimate``, but no better than a model with no features unless ``has_signal``."""
    has_signal: bool
    """Whether a score test finds that the features beat a model that has none."""
    half_width: float
    """The half-width of the ``estimate``'s 90% interval, on the metric's variance-stabilising scale."""

    def _shifted(self, losses: Floats, best: float) -> Floats:
        """Shift ``losses`` on the metric's additive scale, by as much as takes ``apparent`` to ``best``."""
        additive = self.metric.to_additive_scale
        return self.metric.from_additive_scale(
            additive(losses) + additive(np.array(best)) - additive(np.array(self.apparent))
        )

    def _corrected(self, losses: Floats, size: Integers, share: float) -> Floats:
        """Add the optimism to ``losses``, and raise them if need be to the lower bound that it implies.

        The pilot's rows are too easy for fits to its own resamples. So the ``share`` quantile of the loss at
        a size k is at least estimate + a·min(m/k, 1)·χ²ₚ(share)/p, where a is the optimism, m the pilot's
        rows, p the parameters and χ²ₚ(share) a quantile.
        """
        quantile_factor = special.chdtri(self.parameters, 1 - share) / self.parameters
        lower_bound = (
            self.estimate
            + (self.estimate - self.apparent) * np.minimum(self.rows / size, 1) * quantile_factor
        )
        additive = self.metric.to_additive_scale
        return np.maximum(
            self._shifted(losses, self.estimate), self.metric.from_additive_scale(additive(lower_bound))
        )

    def on_new_rows(self, losses: Floats, size: Integers, share: float = 0.5) -> Floats:
        """Return the loss on new rows that a ``share`` of the fits to samples of each ``size`` would beat.

        ``losses`` are the same quantiles of the loss on the pilot, of fits to its resamples. The result is
        never below ``best``.
        """
        return np.maximum(
            self._corrected(losses, size, share), self._shifted(np.maximum(losses, self.apparent), self.best)
        )

    def interval(self, loss: Floats, low: float = 1.0, high: Floats | float = 1.0) -> tuple[Floats, Floats]:
        """Return the lower and upper ends of the 90% interval of a ``loss`` on new rows.

        It allows for the error of ``estimate``, and for the loss's gap from ``estimate`` being ``low`` to
        ``high`` times what it seems.
        """
        gap = loss - self.estimate
        return loss_interval(
            self.metric, loss, self.half_width, self.estimate + low * gap, self.estimate + high * gap
        )

    def best_interval(self) -> Floats:
        """Return the 90% interval of the loss with unlimited rows, widened if need be to hold ``best``."""
        low, high = self.interval(np.array(self.estimate))
        return np.array([low, max(float(high), self.best)])

    def interval_on_new_rows(
        self, losses: Floats, size: Integers, factors: IntervalFactors, share: float = 0.5
    ) -> tuple[Floats, Floats]:
        """Return the lower and upper ends of the 90% interval of ``on_new_rows`` at each ``size``.

        ``factors`` say by what multiples another pilot might change the gap from ``estimate``. The other
        arguments are those of ``on_new_rows``.
        """
        low, high = self.interval(self._corrected(losses, size, share), factors.low, factors.high_at(size))
        return low, np.maximum(high, self.on_new_rows(losses, size, share))


def _winsorised_mean(values: Floats) -> float:
    """Return the mean of ``values`` clipped to their 5% and 95% points, or 0 if there are none."""
    return float(np.clip(values, *np.quantile(values, INTERVAL_ENDS)).mean()) if len(values) else 0.0


def correct_for_optimism(context: Context, metric: Metric) -> OptimismCorrectedLoss:
    """Estimate the GLM's best loss in ``metric`` by the out-of-bag rule that the module describes.

    The interval combines the spread of the apparent loss over the pilot's resamples with the error of the
    optimism. An assumed population is no sample, so it has neither optimism nor error.
    """
    design, outer, signal = context.design, context.outer_bootstrap, shows_signal(context.glm)
    if design.is_population:
        loss = float(context.glm.loss(metric.loss, context.glm.coefficients)[0])
        # The apparent, estimated and best losses are all the same, and the half-width is 0.
        return OptimismCorrectedLoss(
            metric, design.units.rows, design.parameters, loss, loss, loss, signal, 0.0
        )
    apparent_losses = outer.apparent_loss(metric.loss)  # The pilot's, and then each resample's.
    null_loss = baseline_loss(design, metric.loss)
    apparent = float(apparent_losses[0])
    gaps = np.subtract(*outer.out_of_bag_loss(metric.loss))  # Each resample's fit less the pilot's.

    def optimism_of(gap: float) -> float:
        """Return the rise in loss that is a third of an out-of-bag ``gap`` on the additive scale.

        It is at least 0, and is capped by the apparent gain over the null model if there is any gain.
        """
        in_bag, out_of_bag = metric.to_additive_scale(np.array([apparent, apparent + max(gap, 0)]))
        third_of_gap = max(
            float(metric.from_additive_scale(in_bag + (out_of_bag - in_bag) / 3)) - apparent, 0
        )
        cap = (_LARGEST_OPTIMISM_SHARE if signal else 1) * (null_loss - apparent)
        return min(third_of_gap, cap) if null_loss > apparent else third_of_gap

    # A fit that lacks an outlying row errs wildly at it. That says little about the best score, so the
    # estimate uses a capped gap, and the whole gap only widens the interval.
    mean_gap = _winsorised_mean(gaps)
    capped_gap = (
        mean_gap
        if metric.is_proportion or not len(gaps)
        else min(mean_gap, _LARGEST_GAP_IN_MEDIANS * float(np.median(gaps)))
    )
    estimate = apparent + optimism_of(capped_gap)
    optimism = optimism_of(mean_gap)
    if metric.name == "r2":  # A ratio of two variances, which move together from pilot to pilot.
        apparent_losses = apparent_losses / (variances := outer.target_variance()) * variances[0]
    error = _INTERVAL_Z * float(np.hypot(apparent_losses[1:].std(), _OPTIMISM_ERROR * optimism))
    half_width = stabilised_half_width(design, metric, estimate, error)
    best = estimate if signal else max(estimate, null_loss)
    return OptimismCorrectedLoss(
        metric, design.units.rows, design.parameters, apparent, estimate, best, signal, half_width
    )
