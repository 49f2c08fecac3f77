"""Fit an estimator (a scikit-learn model) to samples of many sizes, and score it on held-out rows.

A flexible model would memorise rows that are drawn twice, so samples are drawn without replacement from the
pilot, which is the data in hand. Replicates come in pairs. Each pair shuffles the pilot and holds the last
fifth out, up to a cap; the other rows are the pool. One replicate trains on the first k rows of the pool and
its partner on the last k. While k is at most half of the pool the two samples share no row, so the difference
of their losses shows how much the loss varies between independent samples.

What is shuffled, held out and trained on is a unit: a cluster, or else a row. The constants here were set by
judgement.
"""

import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from sss_core.arrays import Floats, Integers
from sss_core.design.copies import duplicate_groups
from sss_core.design.matrix import MIN_ESTIMATOR_ROWS, SPARE_ROWS, Design
from sss_core.design.units import Units, members, rows_in
from sss_core.errors import Cancelled, DataError, SettingError
from sss_core.models.learner import Learner
from sss_core.models.scores.losses import loss_rows
from sss_core.notes import count
from sss_core.overlap import quiet
from sss_core.resampling.draws import generator
from sss_core.resampling.grid import geometric
from sss_core.resampling.memory import CachedFits
from sss_core.resampling.tasks import FAILED, BlockResult, Checkpoint
from sss_core.resampling.workers import one_thread_for

FEWEST_ROWS = MIN_ESTIMATOR_ROWS
"""The fewest rows in a pilot that leave enough both to train on and to hold out."""
_MIN_CLUSTERS = 10
"""The fewest clusters in a pilot, which lets two be held out."""
_MAX_HELD_OUT_ROWS, _MAX_SCORED_ROWS = 2_000, 2_000
"""The caps on the rows that are held out, and on the training rows that are scored, to bound the work."""
_ENOUGH_HELD_OUT_CLUSTERS = 20
"""The cap on held-out rows gives way until this many clusters are held out, to show the loss on new ones."""
_MIN_STEPS, _MAX_STEPS = 5, 9
"""The range of the number of steps of √2 between the default sizes: enough for a curve, yet quick to fit."""
_ONE_HELD_OUT_IN = 5
"""One unit in this many is held out, as in the customary 80:20 split."""
_SMALLEST_SIZE, _MIN_SIZE_RANGE = 20, 4
"""The default sizes go down to this many rows, or to the pool over this factor if that is fewer."""
_MAX_TRIAL_ROWS = 2_000
"""The largest sample for a trial fit, unless every size is larger, so that the trial stays quick."""
_MAX_TIMING_RATIO = 10
"""A fit's fixed cost is taken as at least a trial fit's time over this, since timings are noisy."""
_MAX_ERROR_LENGTH = 200
"""The most characters of a model's error message that are kept."""

LOSS, VARIANCE, DIFFERENCE, TRAINING, ROW_VARIANCE = range(5)
"""The positions, along the last axis, of the five statistics that a pair gives for each loss.

- ``LOSS`` is the pair's mean loss on the scored rows.
- ``VARIANCE`` estimates the loss's variance between samples: ``DIFFERENCE`` less the part that is due to
  the choice of held-out rows. It may be negative.
- ``DIFFERENCE`` is half the squared difference of the partners' losses.
- ``TRAINING`` is the pair's mean loss on its own training rows, or 0 if those are not scored.
- ``ROW_VARIANCE`` is the variance of the loss between scored rows, allowing for clusters.
"""

AGREEMENT = "agreement"
"""The name of a score: the covariance of the predictions with the outcomes.

It is computed alongside the losses, though more is better. It is zero for a model that has learnt nothing.
"""

DISAGREEMENT = "disagreement"
"""The name of a score: the variance between partners' predictions, on the scale of the squared loss."""


def squared_loss(design: Design) -> str:
    """Return the name of the squared-error loss that suits the design's target."""
    return "brier" if design.classes else "mse"


def _agreement(predicted: Floats, y: Floats) -> Floats:
    """Return each row's contribution to the covariance of the predictions with the outcomes: (fits, rows).

    ``predicted`` is (fits, outputs, rows). With several outputs, the covariances of each class's probability
    with its indicator are summed.
    """
    outputs = predicted.shape[1]
    outcomes = y[None] if outputs == 1 else (y == np.arange(outputs)[:, None]).astype(float)
    centred = predicted - predicted.mean(axis=2, keepdims=True)
    return (centred * (outcomes - outcomes.mean(axis=1, keepdims=True))).sum(axis=1)


def _callers_config() -> Mapping[str, Any]:
    """Return this thread's scikit-learn settings, which workers would not otherwise inherit."""
    import sklearn

    return sklearn.get_config()


@contextmanager
def _fitting(config: Mapping[str, Any]) -> Iterator[None]:
    """Apply ``config``, silence warnings, and limit OpenMP to one thread, as the pairs fill the cores."""
    import sklearn  # Its OpenMP library can be limited only once it is loaded.

    with quiet(), sklearn.config_context(**config), one_thread_for("openmp"):
        yield


@dataclass(frozen=True, eq=False)
class Holdout:
    """The task of fitting and scoring an estimator for every pair of replicates at every size.

    Each pair is one block of work. Each loss gives an array (pairs, sizes, 5), whose last axis is described
    at ``LOSS``, with NaN where a fit failed.
    """

    learner: Learner
    losses: tuple[str, ...]
    """The names of the losses to compute. ``deviance`` stands for all that come from the likelihood."""
    pairs: int
    seed: int
    score_whole: bool = False
    """Whether to score on the whole pilot, training rows included, in place of the held-out rows."""
    score_training: bool = False
    """Whether also to score each fit on its own training rows."""
    cached: CachedFits | None = None
    """The predictions cached by earlier runs. If it is None, this run caches none either."""
    config: Mapping[str, Any] = field(default_factory=_callers_config)
    """The caller's scikit-learn settings, which are applied to every fit."""

    @property
    def rows(self) -> int:
        """The number of rows in the pilot, held-out ones included."""
        return len(self.learner.design.y)

    @property
    def pool(self) -> int:
        """The number of rows that are available for training, which is the largest sample size."""
        return training_pool_rows(self.units)

    @property
    def units(self) -> Units:
        """The pilot's grouping into units, which are its clusters, or else its rows."""
        return self.learner.design.units

    @cached_property
    def _members(self) -> list[Integers] | None:
        """The positions of each cluster's rows, or None if there are no clusters."""
        return None if self.units.unit_of_row is None else members(self.units.unit_of_row)

    def _rows_of(self, units: Integers) -> Integers:
        """Return the positions of the rows in ``units``. Without clusters, a unit is its own row."""
        return units if self._members is None else np.concatenate([self._members[unit] for unit in units])

    @cached_property
    def _strata(self) -> Floats:
        """The stratum of each unit: its most frequent class, or 0 if the target has no classes."""
        design = self.learner.design
        if not design.classes:
            return np.zeros(self.units.count)
        if self._members is None:  # There are no clusters.
            return design.y
        return np.array([np.bincount(design.y[rows].astype(int)).argmax() for rows in self._members])

    @cached_property
    def blocks(self) -> list[int]:
        """The size of each block of work, which is one pair."""
        return [1] * self.pairs

    def default_sizes(self) -> list[int]:
        """Return increasing sizes that reach the pool in at most ``_MAX_STEPS`` steps of √2.

        If there is room for fewer than ``_MIN_STEPS``, twice that many sizes are spaced geometrically
        instead. All are rounded up to whole units.
        """
        smallest = max(min(_SMALLEST_SIZE, self.pool // _MIN_SIZE_RANGE), 2 * self.units.mean_size)
        steps = min(int(2 * np.log2(self.pool / smallest) + 1e-9), _MAX_STEPS)
        if steps < _MIN_STEPS:
            return self.units.round_up(geometric(smallest, self.pool, 2 * _MIN_STEPS))
        return self.units.round_up(np.floor(self.pool / 2 ** (np.arange(steps + 1) / 2)))

    def count_cached(self, sizes: Sequence[int]) -> int:
        """Return how many combinations of a pair and one of ``sizes`` have their predictions cached."""
        return sum((block, size) in (self.cached or ()) for block in range(self.pairs) for size in sizes)

    def _row_losses(self, predicted: Floats, rows: Integers, partner: Floats | None = None) -> list[Floats]:
        """Return each row's contribution to each of ``losses``, from predictions (1, outputs, rows).

        ``partner`` holds the other replicate's predictions for the same rows. Without it, the disagreement is
        0.
        """
        design, y = self.learner.design, self.learner.design.y[rows]

        def parts(name: str) -> Floats:
            if name == DISAGREEMENT:
                difference = predicted - (predicted if partner is None else partner)
                # Half the squared difference estimates a variance. The Brier score halves it for two classes.
                return (difference**2).sum(axis=1) / (4 if len(design.classes) == 2 else 2)
            if name == AGREEMENT:
                return _agreement(predicted, y)
            return loss_rows(name, design.family, predicted, y)

        return [parts(name)[0] for name in self.losses]

    @cached_property
    def _duplicate_groups(self) -> Integers | None:
        """The group of exact duplicates that each row is in, or None if there are no real duplicates."""
        return duplicate_groups(self.learner.design)

    def _order(self, block: int) -> Integers:
        """Return a pair's order of the units: the pool first, and then the held-out units.

        If the pilot has duplicate rows, they are held out by whole groups, and no longer strictly by class,
        so that no row is scored by a model that has seen it. Only the last group may straddle the split,
        which ``_split`` allows for. A group that would take over half of the held-out rows is the last
        choice.
        """
        order, groups = self._shuffled(block), self._duplicate_groups
        if groups is None:
            return order
        # Rank the rows from the held-out end of the order. A group takes the rank of its first row.
        ranks = np.empty(len(order), int)
        ranks[order[::-1]] = np.arange(len(order))
        ranks = ranks[np.unique(groups, return_index=True)[1][groups]]
        group_sizes = np.bincount(groups)[groups]
        held_out_count = len(order) - self.pool
        ranks = np.where(group_sizes > held_out_count / 2, len(order) + ranks, ranks)
        held_out = np.argsort(ranks, kind="stable")[:held_out_count]
        return np.concatenate([order[~np.isin(order, held_out)], held_out])

    def _shuffled(self, block: int) -> Integers:
        """Return a random order of the units, with the held-out end stratified by class, if any."""
        rng = generator(self.seed, "holdout", block)
        units = self.units.count
        order = rng.permutation(units)
        if not self.learner.design.classes:
            return order
        # A systematic sample of the units, sorted by class, keeps the classes' shares among those held out.
        order = order[np.argsort(self._strata[order], kind="stable")]
        held_out_count = units - self.units.count_for(self.pool)
        positions = ((np.arange(held_out_count) + rng.random()) * units / held_out_count).astype(int)
        return np.concatenate([rng.permutation(np.delete(order, positions)), order[positions]])

    def _split(self, order: Integers, size: int) -> tuple[Integers, Integers, Integers]:
        """Return the rows of a pair's first sample of ``size``, of its second, and of its held-out set.

        A held-out row that has a duplicate in the pool is left out.
        """
        pool_units, sample_units = self.units.count_for(self.pool), self.units.count_for(size)
        held_out = order[pool_units:]
        if (groups := self._duplicate_groups) is not None:
            held_out = held_out[~np.isin(groups[held_out], groups[order[:pool_units]])]
        return (
            self._rows_of(order[:sample_units]),
            self._rows_of(order[pool_units - sample_units : pool_units]),
            self._rows_of(held_out),
        )

    def _predictions(
        self, order: Integers, size: int, seed: int, checkpoint: Checkpoint
    ) -> dict[str, Floats]:
        """Fit both partners at one size, and return their predictions (1, outputs, rows) by name.

        ``test 0`` and ``test 1`` are for the scored rows. ``training 0`` and ``training 1`` are for each
        partner's own rows, up to ``_MAX_SCORED_ROWS``, and are made if they are needed now or may be needed
        later from the cache.
        """
        *samples, held_out = self._split(order, size)
        scored = self._rows_of(order) if self.score_whole else held_out
        predictions = {}
        for partner, rows in enumerate(samples):
            checkpoint()
            fitted = self.learner.fit(rows, seed + partner)
            predictions[f"test {partner}"] = self.learner.predict(fitted, scored)
            if self.score_training or self.cached is not None:
                predictions[f"training {partner}"] = self.learner.predict(fitted, rows[:_MAX_SCORED_ROWS])
        return predictions

    def _pair_statistics(self, order: Integers, size: int, predicted: Mapping[str, Floats]) -> Floats:
        """Return the five statistics described at ``LOSS`` for one pair at one size: (losses, 5)."""
        *samples, held_out = self._split(order, size)
        scored = self._rows_of(order) if self.score_whole else held_out
        y = self.learner.design.y
        # ``_members`` is None without clusters, and the held-out rows are then stratified by class.
        if "auc" in self.losses and self._members is not None and np.ptp(y[scored]) == 0:
            raise ValueError("the held-out clusters are all of one class, so they have no AUC")
        test_losses, training_losses = [], []
        for partner, rows in enumerate(samples):
            test_losses.append(
                self._row_losses(predicted[f"test {partner}"], scored, predicted[f"test {1 - partner}"])
            )
            if self.score_training:
                row_losses = self._row_losses(predicted[f"training {partner}"], rows[:_MAX_SCORED_ROWS])
                training_losses.append(np.mean(row_losses, axis=1))
        first, second = np.array(test_losses)  # Each partner's is (losses, scored rows).
        difference = (first - second).mean(axis=1) ** 2 / 2
        noise = 0 if self.score_whole else self._row_variance(first - second, scored) / (2 * len(scored))
        training = np.mean(training_losses, axis=0) if training_losses else np.zeros(len(first))
        mean_losses = (first + second) / 2
        row_variance = (
            mean_losses.var(axis=1, ddof=1)
            if self._members is None
            else self._row_variance(mean_losses, scored)
        )
        parts = [mean_losses.mean(axis=1), difference - noise, difference, training, row_variance]
        return np.stack(parts, axis=1)

    def _row_variance(self, values: Floats, rows: Integers) -> Floats:
        """Return the number of ``rows`` times the variance of the mean of each of ``values`` (losses, rows).

        Without clusters, that is the variance between rows; with them it comes from the clusters' totals. It
        is pooled within classes, because the held-out rows are stratified by class.
        """
        units, scale = rows, 1.0
        if self.units.unit_of_row is not None:  # There are clusters.
            units, cluster_of_row = np.unique(self.units.unit_of_row[rows], return_inverse=True)
            values = np.array(
                [np.bincount(cluster_of_row, row_values - row_values.mean()) for row_values in values]
            )
            scale = len(units) / len(rows)
        strata = self._strata[units]
        groups = [values[:, strata == stratum] for stratum in np.unique(strata)]
        squares = np.sum([group.shape[1] * group.var(axis=1) for group in groups], axis=0)
        return scale * squares / max(len(units) - len(groups), 1)

    def run(
        self, block: int, done: Sequence[int], sizes: Sequence[int], carry: Any, checkpoint: Checkpoint
    ) -> BlockResult:
        """Fit and score the pair ``block`` at each of ``sizes``. A failure is recorded, and not raised.

        A size that fails has NaN, and the last failure's message is kept under ``fit``. ``done`` and
        ``carry`` are unused, as no fit starts from an earlier one.
        """
        order, errors = self._order(block), {}
        to_cache: dict[tuple[int, int], Mapping[str, Floats]] = {}
        # The axes are losses, this one pair, sizes and statistics.
        values = np.full((len(self.losses), 1, len(sizes), 5), np.nan)
        with _fitting(self.config):
            for index, size in enumerate(sizes):
                try:
                    if not (predicted := (self.cached or {}).get((block, size))):
                        # The partners take this seed and the next, so each replicate has its own.
                        predicted = self._predictions(order, size, 2 * block + self.seed % 2**31, checkpoint)
                        if self.cached is not None:
                            to_cache[block, size] = predicted
                    values[:, 0, index] = self._pair_statistics(order, size, predicted)
                except Cancelled:
                    raise
                except Exception as error:  # A model's library may raise any class of exception.
                    message = " ".join(str(error).split())[:_MAX_ERROR_LENGTH]
                    errors["fit"] = f"{type(error).__name__}: {message}"
                checkpoint(1)
        return BlockResult(
            {FAILED: np.isnan(values[0, ..., LOSS]), **dict(zip(self.losses, values, strict=True))},
            errors,
            to_cache=to_cache,
        )

    def after_trial_fit(self, sizes: Sequence[int]) -> tuple["Holdout", float]:
        """Return a task whose model has passed a trial fit, and an estimate of its seconds on one core.

        Each form of input, such as the table's own columns or the numeric matrix, is tried in turn until the
        model accepts one, and ``SettingError`` is raised if it accepts none. The estimate takes a fit's time
        to be linear in its rows.
        """
        order, failure = self._order(0), None
        large = max(sizes[0], min(sizes[-1], _MAX_TRIAL_ROWS))
        middle = (sizes[0] + large) // 2
        for learner in self.learner.input_variants():
            task = replace(self, learner=learner)
            try:
                with _fitting(self.config):
                    task._time_one_fit(order, large)  # The first fit also pays for imports.
                    middle_time, large_time = [task._time_one_fit(order, size) for size in (middle, large)]
            except Exception as error:  # The model is the user's code, and may raise anything.
                failure = failure or error
                continue
            per_row = max(large_time - middle_time, 0) / max(large - middle, 1)
            fixed = max(large_time - per_row * large, middle_time / _MAX_TIMING_RATIO)
            return task, 2 * self.pairs * sum(fixed + per_row * size for size in sizes)
        raise SettingError(
            f"The model cannot be fitted to {large:,} rows of this data ({type(failure).__name__}: "
            f"{failure}). Mend the model or choose another."
        ) from failure

    def _time_one_fit(self, order: Integers, size: int) -> float:
        """Return the seconds that it takes to fit and score one sample of ``size`` rows."""
        start = time.perf_counter()
        rows, _, held_out = self._split(order, size)
        self._row_losses(self.learner.predict(self.learner.fit(rows, 0), held_out), held_out)
        return time.perf_counter() - start


def training_pool(rows: int) -> int:
    """Return how many of a pilot's ``rows`` remain for training once some are held out."""
    if rows < FEWEST_ROWS:
        raise DataError(
            f"{rows} rows are too few to hold some out for this model: it needs {FEWEST_ROWS}. "
            f"Collect at least {FEWEST_ROWS} rows, or use the default linear model with at most "
            f"{count(max(rows - SPARE_ROWS, 1), 'feature')}."
        )
    return rows - min(rows // _ONE_HELD_OUT_IN, _MAX_HELD_OUT_ROWS)


def training_pool_rows(units: Units) -> int:
    """Return the number of rows that remain for training once whole units are held out."""
    pool = training_pool(units.rows)
    if units.unit_of_row is None:  # There are no clusters.
        return pool
    if units.count < _MIN_CLUSTERS:
        raise DataError(
            f"{units.count} clusters are too few to hold some out for this model: it needs "
            f"{_MIN_CLUSTERS}. Use the default linear model, or collect more clusters."
        )
    min_held_out = min(units.count // _ONE_HELD_OUT_IN, _ENOUGH_HELD_OUT_CLUSTERS)
    held_out_units = max(int((units.rows - pool) / units.mean_size), min_held_out)
    return int(rows_in(units.count - held_out_units, units.mean_size))
