"""Estimate how much an answer depends on which pilot happened to be drawn, by an outer bootstrap.

The pilot is the data in hand, and m* is the sample size that a method finds sufficient. The outer bootstrap
resamples the pilot's units (its clusters, or else its rows) at the pilot's own size. The resamples are fitted
in batches, called blocks.

Repeating the whole analysis on each resample would cost a hundred times as much. But at a large size k, a
fit's excess deviance per row, over that of the best coefficients, is distributed as Σ λⱼχ²₁/k. The λ are the
eigenvalues of H⁻¹J, where H is the information and J is the sum of the units' scores' outer products. So each
resample needs only one fit and those two matrices.
"""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from itertools import starmap
from typing import Any, TypeVar

import numpy as np
from scipy import special

from sss_core import limits
from sss_core.arrays import Floats
from sss_core.models.diagnostics.sandwich import unit_scores
from sss_core.models.diagnostics.tails import TailDiagnostics
from sss_core.models.fitting.newton import Objective
from sss_core.models.fitting.samples import CountedSamples, count_rows
from sss_core.models.regression.glm import GLM
from sss_core.resampling.draws import block_sizes, generator
from sss_core.resampling.replicates import INTERVAL_ENDS

_NEGLECTED_TERMS = 0.2, 0.45
"""How far the interval is widened down and up in log size, as multiples of √(parameters / units).

This, the weights below and their cap were set by hand, for 90% coverage in the figures of
``python -m benchmarks.backtest --tuning``.
"""
_LEVERAGE_WEIGHT, _LEVERAGE_WEIGHT_FOR_CLASSES = 1.3, 0.15
"""The rise in the interval's upper end, in log size, for each unit of excess leverage."""
_INFLUENCE_WEIGHT = 1.0
"""The same rise for each unit of the squared share that the most influential row has in the variance."""
_EXACT_FIT_WEIGHT = 0.4
"""The same rise for each unit of log(parameters / Σλ), for classes."""
_MAX_LOG_SHORTFALL = 2.5
"""The cap on that logarithm."""

_UNIT_BUDGET, _MIN_RESAMPLES, _MAX_RESAMPLES = 400_000, 40, 200
"""The resamples draw about this many units in all, within these bounds on their number.

A large pilot's interval is narrow, and needs few resamples to place its ends. All were set by judgement.
"""
_ROWS_FOR_THREADS = 5_000
"""A pilot with fewer rows has blocks too brief to be worth a thread. Set by judgement."""
Done = TypeVar("Done")


@dataclass(frozen=True)
class ExcessDevianceDistribution:
    """The large-sample distribution, Σ λⱼχ²₁, of the sample size times the excess deviance per row.

    In each array, entry 0 is the pilot's and the rest are its resamples'.
    """

    eigenvalue_sum: Floats
    """The sum of the eigenvalues, Σλ, which is the distribution's mean."""
    squared_eigenvalue_sum: Floats
    """The sum of their squares, Σλ², which is half of its variance."""
    deviance: Floats
    """The fit's deviance per row on its own sample."""
    dispersion: Floats
    """That deviance if the model estimates its dispersion, and otherwise 1."""

    def quantile(self, probability: float) -> Floats:
        """Return the distribution's quantile at ``probability``, for the pilot and for each resample.

        It uses Satterthwaite's approximation: Σλ²/Σλ times a χ² on (Σλ)²/Σλ² degrees of freedom. That is
        accurate enough for a ratio of two such quantiles.
        """
        df = self.eigenvalue_sum**2 / self.squared_eigenvalue_sum
        return self.squared_eigenvalue_sum / self.eigenvalue_sum * special.chdtri(df, 1 - probability)


@dataclass(frozen=True, eq=False)
class OuterBootstrap:
    """The GLM refitted to resamples of its pilot, with the statistics that those fits give.

    ``checkpoint`` is called between blocks of resamples, and raises if the run is cancelled.
    """

    glm: GLM
    seed: int
    checkpoint: Callable[[], None]
    threads: int = 1

    def _map_blocks(self, work: Callable[..., Done], blocks: Iterable[tuple[Any, ...]]) -> list[Done]:
        """Return ``work(*block)`` for each block in order, using threads if the pilot is large enough."""
        if self.threads == 1 or self.glm.basis.rows < _ROWS_FOR_THREADS:
            return list(starmap(work, blocks))
        with ThreadPoolExecutor(self.threads) as pool:
            return list(pool.map(lambda block: work(*block), blocks))

    def _samples(self) -> Iterator[CountedSamples]:
        """Yield the whole pilot, and then its resamples a block at a time."""
        basis, units = self.glm.basis, self.glm.design.units
        yield self.glm.whole_pilot
        rng = generator(self.seed, "outer")
        resamples = int(np.clip(_UNIT_BUDGET // units.count, _MIN_RESAMPLES, _MAX_RESAMPLES))
        for block_size in block_sizes(resamples, max(basis.rows, self.glm.design.parameters**2)):
            self.checkpoint()
            unit_counts = count_rows(rng.integers(units.count, size=(block_size, units.count)), units.count)
            yield CountedSamples(basis, units.row_counts(unit_counts))

    @cached_property
    def _fits(self) -> list[tuple[CountedSamples, Floats]]:
        """Each block of samples with its fitted coefficients. The first block is the pilot alone."""

        def fitted(samples: CountedSamples) -> tuple[CountedSamples, Floats]:
            self.checkpoint()
            return samples, self.glm.refit(samples, len(samples.counts))

        return self._map_blocks(fitted, ((samples,) for samples in self._samples()))

    def apparent_loss(self, name: str) -> Floats:
        """Return the named loss of each fit on its own sample: the pilot's first, then its resamples'."""
        return np.concatenate([self.glm.loss(name, fit, samples.counts) for samples, fit in self._fits])

    def apparent_gain(self) -> Floats:
        """Return the deviance per row that each fit saves on its own sample, with the pilot's first.

        The saving is measured from the pilot's intercept-only model, scored on the same sample.
        """
        glm = self.glm
        null_deviances = [
            glm.sample_deviance(glm.null_coefficients, samples.counts) for samples, _ in self._fits
        ]
        return np.concatenate(null_deviances) - self.excess.deviance

    def pilot_loss(self, name: str, max_fits: int) -> Floats:
        """Return the named loss on the whole pilot of the first ``max_fits`` resamples' fits."""
        return self.glm.loss(name, np.concatenate([fit for _, fit in self._fits[1:]])[:max_fits])

    def out_of_bag_loss(self, name: str) -> tuple[Floats, Floats]:
        """Return two losses on each resample's out-of-bag rows, which are the pilot's rows that it lacks.

        The first array is for the resample's fit, which never saw those rows, and the second is for the
        pilot's fit, which did. A resample whose out-of-bag rows cannot be scored is left out of both.
        """
        glm, design = self.glm, self.glm.design
        losses = [np.zeros((2, 0))]
        for samples, fit in self._fits[1:]:
            counts = (samples.counts == 0) * glm.whole_pilot.counts
            # A score needs some out-of-bag rows away from the median outcome and, for classes, some at it.
            at_median = design.y == np.quantile(design.y, 0.5, method="lower")
            usable = (counts @ ~at_median > 0) & ((counts @ at_median > 0) | (not design.classes))
            if usable.any():
                pilot_fit = np.repeat(glm.coefficients, usable.sum(), axis=0)
                both_fits = fit[usable], pilot_fit
                losses.append(np.array([glm.loss(name, fits, counts[usable]) for fits in both_fits]))
        resample_loss, pilot_loss = np.hstack(losses)
        return resample_loss, pilot_loss

    def target_variance(self) -> Floats:
        """Return the target's variance (with divisor n) in the pilot, and then in each resample."""
        y = self.glm.design.y - self.glm.design.y.mean()
        shares = [samples.counts / samples.counts.sum(axis=1, keepdims=True) for samples, _ in self._fits]
        return np.concatenate([share @ y**2 - (share @ y) ** 2 for share in shares])

    def _score_outer_products(self, objective: Objective, fit: Floats, mean: Floats) -> Floats:
        """Return J = Σ ggᵀ for each sample, where g is a unit's score: (fits, parameters, parameters)."""
        # The short cut needs each row to be a unit (no clusters or trials), and a model other than Cox's.
        glm, samples = self.glm, objective.samples
        if (
            glm.design.units.unit_of_row is None
            and glm.has_outcome_distribution
            and isinstance(samples, CountedSamples)
        ):
            return glm.score_outer_products(samples, mean)  # Without holding every row's score.
        # Take one fit at a time, to bound memory. ``grouping.squares`` sums the scores' outer products.
        scores_by_fit = (
            unit_scores(glm, objective.take(is_this_fit), fit[is_this_fit])
            for is_this_fit in np.eye(len(fit), dtype=bool)
        )
        return np.concatenate([grouping.squares(scores) for scores, grouping in scores_by_fit])

    @cached_property
    def excess(self) -> ExcessDevianceDistribution:
        """The large-sample distribution of the excess deviance, for the pilot and for each resample."""
        glm = self.glm

        def summarise(samples: CountedSamples, fit: Floats) -> list[Floats]:
            self.checkpoint()
            objective = glm.objective(samples)
            mean = objective.mean(objective.linear(fit))
            sandwich = np.linalg.solve(
                objective.hessian(mean), self._score_outer_products(objective, fit, mean)
            )
            deviance = glm.sample_deviance(fit, samples.counts)
            # The traces of H⁻¹J and of its square are Σλ and Σλ².
            return [np.einsum("fii->f", sandwich), np.einsum("fij,fji->f", sandwich, sandwich), deviance]

        parts = self._map_blocks(summarise, self._fits)
        total, squares, deviance = np.maximum(np.concatenate(parts, axis=1), 1e-100)
        return ExcessDevianceDistribution(
            total, squares, deviance, deviance if glm.estimates_dispersion else np.ones_like(deviance)
        )

    def factors(self, sizes: Floats) -> tuple[float, float]:
        """Return the ends of a 90% interval for m* over pilots, as multiples of m*.

        ``sizes`` holds the large-sample m*, up to a constant factor, for the pilot and then for each
        resample. In log size the interval extends each way by half of the resamples' 5% to 95% range. It is
        then widened by ``_NEGLECTED_TERMS``, because the large-sample formula leaves out terms that grow with
        the parameters per unit. Neither end is more than a factor of ``limits.SIZE`` away.
        """
        low, high = np.quantile(np.log(np.maximum(sizes[1:], 1e-300)), INTERVAL_ENDS)
        design = self.glm.design
        neglected = np.array(_NEGLECTED_TERMS) * np.sqrt(design.parameters / design.units.count)
        down, up = np.minimum((high - low) / 2 + neglected, np.log(limits.SIZE))
        return float(np.exp(-down)), float(np.exp(up))

    @cached_property
    def tail_allowances(self) -> dict[str, float]:
        """The rise in the interval's upper end, in log size, for rows that the pilot lacks, by cause.

        No resample holds such a row, but the pilot shows signs of them. Rows of high leverage (``far rows``),
        and for a numeric target one row that dominates the fit (``top row``), suggest a heavy tail. Excess
        leverage is how much more unequal the leverages are than for normal features, on a log scale. For
        classes, Σλ falls short of the number of parameters where rare levels or separated rows are fitted
        exactly (``exact``).
        """
        tails, design = TailDiagnostics(self.glm), self.glm.design
        if not design.classes:
            return {
                "far rows": _LEVERAGE_WEIGHT * tails.excess_leverage,
                "top row": _INFLUENCE_WEIGHT * tails.largest_influence_share**2,
            }
        log_shortfall = np.clip(
            np.log(design.parameters / self.excess.eigenvalue_sum[0]), 0, _MAX_LOG_SHORTFALL
        )
        return {
            "far rows": _LEVERAGE_WEIGHT_FOR_CLASSES * tails.excess_leverage,
            "exact": _EXACT_FIT_WEIGHT * float(log_shortfall),
        }
