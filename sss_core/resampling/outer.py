"""How much the answers depend on which pilot happened to be drawn.

Resampling the pilot and running everything again would cost a hundred times the analysis. But at large k
a fit's excess deviance per row is Σ λⱼχ²₁/k, where λ are the eigenvalues of H⁻¹J: the information's
inverse times the spread of the scores. So each outer resample needs one fit and two matrices.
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

# Chosen for 90% coverage on the tuning populations of benchmarks/backtest.
_NEGLECTED = 0.2, 0.45
"""Downwards and upwards, times √(parameters per unit)."""
_FAR_ROWS, _FAR_ROWS_OF_CLASSES, _TOP_ROW, _FITTED_EXACTLY = 1.3, 0.15, 1.0, 0.4
_MOST_FITTED_EXACTLY = 2.5

_ROWS_FOR_THREADS = 5_000
Done = TypeVar("Done")


@dataclass(frozen=True)
class ExcessDevianceLaw:
    """The large-sample law of the excess deviance. Entry 0 is the pilot's; the rest are its resamples'."""

    total: Floats
    """Σλ."""
    squares: Floats
    """Σλ²."""
    deviance: Floats
    dispersion: Floats

    def quantile(self, share: float) -> Floats:
        """By Satterthwaite's scaled χ², which is ample for a ratio of two such quantiles."""
        return self.squares / self.total * special.chdtri(self.total**2 / self.squares, 1 - share)


@dataclass(frozen=True, eq=False)
class OuterBootstrap:
    glm: GLM
    seed: int
    checkpoint: Callable[[], None]
    threads: int = 1

    def _each(self, work: Callable[..., Done], blocks: Iterable[tuple[Any, ...]]) -> list[Done]:
        """A small pilot's blocks are too brief to be worth a thread."""
        if self.threads == 1 or self.glm.basis.rows < _ROWS_FOR_THREADS:
            return list(starmap(work, blocks))
        with ThreadPoolExecutor(self.threads) as pool:
            return list(pool.map(lambda block: work(*block), blocks))

    def _samples(self) -> Iterator[CountedSamples]:
        basis, units = self.glm.basis, self.glm.design.units
        yield self.glm.whole_pilot
        source = generator(self.seed, "outer")
        # A large pilot's interval is narrow, and needs few resamples to place its ends.
        resamples = int(np.clip(400_000 // units.count, 40, 200))
        for size in block_sizes(resamples, max(basis.rows, self.glm.design.parameters**2)):
            self.checkpoint()
            drawn = count_rows(source.integers(units.count, size=(size, units.count)), units.count)
            yield CountedSamples(basis, units.row_counts(drawn))

    @cached_property
    def _fits(self) -> list[tuple[CountedSamples, Floats]]:
        def fitted(samples: CountedSamples) -> tuple[CountedSamples, Floats]:
            self.checkpoint()
            return samples, self.glm.refit(samples, len(samples.counts))

        return self._each(fitted, zip(self._samples()))

    def apparent_loss(self, name: str) -> Floats:
        """The loss of each fit on its own sample: the pilot's first, then its resamples'."""
        return np.concatenate([self.glm.loss(name, fit, samples.counts) for samples, fit in self._fits])

    def apparent_gain(self) -> Floats:
        """The deviance that each fit takes off an intercept's on its own sample, in the same order."""
        glm = self.glm
        nulls = [glm.sample_deviance(glm.null_coefficients, one.counts) for one, _ in self._fits]
        return np.concatenate(nulls) - self.excess.deviance

    def pilot_loss(self, name: str, most: int) -> Floats:
        """The loss on the whole pilot of some of the resamples' fits."""
        return self.glm.loss(name, np.concatenate([fit for _, fit in self._fits[1:]])[:most])

    def out_of_bag_loss(self, name: str) -> tuple[Floats, Floats]:
        """On the rows that each resample lacks: the loss of its fit, and of the pilot's, which saw them."""
        glm, design, found = self.glm, self.glm.design, [np.zeros((2, 0))]
        for samples, fit in self._fits[1:]:
            counts = (samples.counts == 0) * glm.whole_pilot.counts
            # A score needs two outcomes to tell apart.
            usual = design.y == np.quantile(design.y, 0.5, method="lower")
            usable = (counts @ ~usual > 0) & ((counts @ usual > 0) | (not design.classes))
            if usable.any():
                seen = np.repeat(glm.coefficients, usable.sum(), axis=0)
                found.append(np.array([glm.loss(name, one, counts[usable]) for one in (fit[usable], seen)]))
        unseen, seen = np.hstack(found)
        return unseen, seen

    def target_variance(self) -> Floats:
        """The target's variance in each sample, in the same order."""
        y = self.glm.design.y - self.glm.design.y.mean()
        shares = [samples.counts / samples.counts.sum(axis=1, keepdims=True) for samples, _ in self._fits]
        return np.concatenate([share @ y**2 - (share @ y) ** 2 for share in shares])

    def _score_spread(self, objective: Objective, fit: Floats, mean: Floats) -> Floats:
        """Σ ggᵀ over the units of each sample."""
        glm, samples = self.glm, objective.samples
        if (
            glm.design.units.unit_of_row is None
            and glm.has_outcome_distribution
            and isinstance(samples, CountedSamples)
        ):
            return glm.score_outer_products(samples, mean)  # Without holding every row's score.
        each = (unit_scores(glm, objective.take(one), fit[one]) for one in np.eye(len(fit), dtype=bool))
        return np.concatenate([grouping.squares(scores) for scores, grouping in each])

    @cached_property
    def excess(self) -> ExcessDevianceLaw:
        glm = self.glm

        def measured(samples: CountedSamples, fit: Floats) -> list[Floats]:
            self.checkpoint()
            objective = glm.objective(samples)
            mean = objective.mean(objective.linear(fit))
            sandwich = np.linalg.solve(objective.hessian(mean), self._score_spread(objective, fit, mean))
            deviance = glm.sample_deviance(fit, samples.counts)
            return [np.einsum("fii->f", sandwich), np.einsum("fij,fji->f", sandwich, sandwich), deviance]

        parts = self._each(measured, self._fits)
        total, squares, deviance = np.maximum(np.concatenate(parts, axis=1), 1e-100)
        return ExcessDevianceLaw(
            total, squares, deviance, deviance if glm.estimates_dispersion else np.ones_like(deviance)
        )

    def factors(self, sizes: Floats) -> tuple[float, float]:
        """The pilot interval's ends as multiples of m*, from a size on the pilot and on its resamples.

        The formula leaves out terms that grow with parameters per row, or per cluster.
        """
        low, high = np.quantile(np.log(np.maximum(sizes[1:], 1e-300)), INTERVAL_ENDS)
        neglected = np.array(_NEGLECTED) * np.sqrt(self.glm.design.parameters / self.glm.design.units.count)
        down, up = np.minimum((high - low) / 2 + neglected, np.log(limits.SIZE))
        return float(np.exp(-down)), float(np.exp(up))

    @cached_property
    def unseen(self) -> dict[str, float]:
        """By cause, how much further up in log size the rows that the pilot lacks may take the interval.

        No resample holds such a row. But far rows, and one that rules the fit, are the edge of a heavy tail;
        and Σλ falls short of the parameters where rare levels or separated rows are fitted exactly.
        """
        extremes, design = TailDiagnostics(self.glm), self.glm.design
        if not design.classes:
            return {
                "far rows": _FAR_ROWS * extremes.excess_leverage,
                "top row": _TOP_ROW * extremes.largest_influence_share**2,
            }
        exactly = np.clip(np.log(design.parameters / self.excess.total[0]), 0, _MOST_FITTED_EXACTLY)
        return {
            "far rows": _FAR_ROWS_OF_CLASSES * extremes.excess_leverage,
            "exact": _FITTED_EXACTLY * float(exactly),
        }
