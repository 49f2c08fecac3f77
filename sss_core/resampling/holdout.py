"""The pass for scikit-learn models, which would memorise rows drawn twice.

Each pair of replicates shuffles the pilot and holds the last fifth out. One replicate trains on the first
k of the other rows and its partner on the last k, so up to half of those rows the two samples are
independent, and the difference of their losses shows how much the loss varies between samples. With
clusters, it is those that are shuffled, held out and trained on.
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
from sss_core.design.matrix import FEWEST_FOR_ESTIMATORS, Design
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

FEWEST_ROWS = FEWEST_FOR_ESTIMATORS
_FEWEST_CLUSTERS = 10
_MOST_HELD_OUT = 2_000
_FEWEST_STEPS, _MOST_STEPS = 5, 9

LOSS, VARIANCE, DIFFERENCE, TRAINING, ROW_VARIANCE = range(5)
"""The last axis of a loss's values: the pair's mean loss; its estimate of the variance between samples;
the same with the held-out rows' own noise left in; its mean loss on its training rows; and the variance
of the loss between held-out rows."""


AGREEMENT = "agreement"
"""Scored as a loss is, though more is better. It is zero for a model that has learnt nothing."""


DISAGREEMENT = "disagreement"
"""The variance of a pair's predictions, on the scale of the squared loss."""


def squared_loss(design: Design) -> str:
    return "brier" if design.classes else "mse"


def _agreement(predicted: Floats, y: Floats) -> Floats:
    """Each row's part of the covariance of the predictions with the outcomes."""
    outputs = predicted.shape[1]
    outcomes = y[None] if outputs == 1 else (y == np.arange(outputs)[:, None]).astype(float)
    centred = predicted - predicted.mean(axis=2, keepdims=True)
    return (centred * (outcomes - outcomes.mean(axis=1, keepdims=True))).sum(axis=1)


def _callers_config() -> Mapping[str, Any]:
    """scikit-learn's settings are each thread's own, and the workers must have those of the caller."""
    import sklearn

    return sklearn.get_config()


@contextmanager
def _fitting(config: Mapping[str, Any]) -> Iterator[None]:
    """Quiet, and on one thread: the blocks already fill the cores."""
    import sklearn  # Its OpenMP library can be limited only once it is loaded.

    with quiet(), sklearn.config_context(**config), one_thread_for("openmp"):
        yield


@dataclass(frozen=True, eq=False)
class Holdout:
    """The task. Its values have one row for each pair, and NaN where a fit failed."""

    learner: Learner
    losses: tuple[str, ...]
    """``deviance`` stands for the losses that come from the likelihood."""
    pairs: int
    seed: int
    score_whole: bool = False
    score_training: bool = False
    kept: CachedFits | None = None
    """The predictions that earlier runs made. With None, this one keeps none either."""
    config: Mapping[str, Any] = field(default_factory=_callers_config)

    @property
    def rows(self) -> int:
        return len(self.learner.design.y)

    @property
    def pool(self) -> int:
        return training_pool_rows(self.units)

    @property
    def units(self) -> Units:
        return self.learner.design.units

    @cached_property
    def _members(self) -> list[Integers] | None:
        """Each cluster's rows."""
        return None if self.units.unit_of_row is None else members(self.units.unit_of_row)

    def _rows_of(self, units: Integers) -> Integers:
        return units if self._members is None else np.concatenate([self._members[unit] for unit in units])

    @cached_property
    def _strata(self) -> Floats:
        """Each unit's commonest class."""
        design = self.learner.design
        if not design.classes:
            return np.zeros(self.units.count)
        if self._members is None:
            return design.y
        return np.array([np.bincount(design.y[rows].astype(int)).argmax() for rows in self._members])

    @cached_property
    def blocks(self) -> list[int]:
        return [1] * self.pairs

    def default_sizes(self) -> list[int]:
        """Down from the pool in steps of √2, or in smaller ones where that leaves too few."""
        first = max(min(20, self.pool // 4), 2 * self.units.mean_size)
        steps = min(int(2 * np.log2(self.pool / first) + 1e-9), _MOST_STEPS)
        if steps < _FEWEST_STEPS:
            return self.units.round_up(geometric(first, self.pool, 2 * _FEWEST_STEPS))
        return self.units.round_up(np.floor(self.pool / 2 ** (np.arange(steps + 1) / 2)))

    def count_kept(self, sizes: Sequence[int]) -> int:
        return sum((block, size) in (self.kept or ()) for block in range(self.pairs) for size in sizes)

    def _row_losses(self, predicted: Floats, rows: Integers, partner: Floats | None = None) -> list[Floats]:
        design, y = self.learner.design, self.learner.design.y[rows]

        def parts(name: str) -> Floats:
            if name == DISAGREEMENT:
                apart = predicted - (predicted if partner is None else partner)
                return (apart**2).sum(axis=1) / (4 if len(design.classes) == 2 else 2)
            if name == AGREEMENT:
                return _agreement(predicted, y)
            return loss_rows(name, design.family, predicted, y)

        return [parts(name)[0] for name in self.losses]

    @cached_property
    def _copies(self) -> Integers | None:
        return duplicate_groups(self.learner.design)

    def _order(self, block: int) -> Integers:
        """A row's copies go with it, so that none is scored by a model that has seen it."""
        order, groups = self._shuffled(block), self._copies
        if groups is None:
            return order
        # From the end: the held-out rows, and then the others. A group stands where its first row does.
        turns = np.empty(len(order), int)
        turns[order[::-1]] = np.arange(len(order))
        turns = turns[np.unique(groups, return_index=True)[1][groups]]
        sizes = np.bincount(groups)[groups]
        room = len(order) - self.pool
        held = np.argsort(np.where(sizes > room / 2, len(order) + turns, turns), kind="stable")[:room]
        return np.concatenate([order[~np.isin(order, held)], held])

    def _shuffled(self, block: int) -> Integers:
        source, design = generator(self.seed, "holdout", block), self.learner.design
        units, order = self.units.count, source.permutation(self.units.count)
        if not design.classes:
            return order
        # The held-out rows keep the classes' shares, so that none is absent by chance; training rows do not.
        order = order[np.argsort(self._strata[order], kind="stable")]
        held = units - self.units.count_for(self.pool)
        places = ((np.arange(held) + source.random()) * units / held).astype(int)
        return np.concatenate([source.permutation(np.delete(order, places)), order[places]])

    def _split(self, order: Integers, size: int) -> tuple[Integers, Integers, Integers]:
        """The rows of a pair's two samples, and the held-out ones."""
        pool, number = self.units.count_for(self.pool), self.units.count_for(size)
        held = order[pool:]
        if self._copies is not None:  # The last group may not have fitted in whole.
            held = held[~np.isin(self._copies[held], self._copies[order[:pool]])]
        return self._rows_of(order[:number]), self._rows_of(order[pool - number : pool]), self._rows_of(held)

    def _predictions(
        self, order: Integers, size: int, seed: int, checkpoint: Checkpoint
    ) -> dict[str, Floats]:
        """Each partner's: on the rows that score it, and on its own if a method asks for those or yet may."""
        *samples, held_out = self._split(order, size)
        found = {}
        for turn, rows in enumerate(samples):
            checkpoint()
            fitted = self.learner.fit(rows, seed + turn)
            found[f"test {turn}"] = self.learner.predict(
                fitted, self._rows_of(order) if self.score_whole else held_out
            )
            if self.score_training or self.kept is not None:
                found[f"training {turn}"] = self.learner.predict(fitted, rows[:_MOST_HELD_OUT])
        return found

    def _pair(self, order: Integers, size: int, predicted: Mapping[str, Floats]) -> Floats:
        *samples, held_out = self._split(order, size)
        scored, y = self._rows_of(order) if self.score_whole else held_out, self.learner.design.y
        if "auc" in self.losses and self._members is not None and np.ptp(y[scored]) == 0:
            raise ValueError("the held-out clusters are all of one class, so they have no AUC")
        tests, trainings = [], []
        for turn, rows in enumerate(samples):
            tests.append(self._row_losses(predicted[f"test {turn}"], scored, predicted[f"test {1 - turn}"]))
            if self.score_training:
                trainings.append(
                    np.mean(self._row_losses(predicted[f"training {turn}"], rows[:_MOST_HELD_OUT]), axis=1)
                )
        first, second = np.array(tests)
        difference = (first - second).mean(axis=1) ** 2 / 2
        noise = 0 if self.score_whole else self._row_variance(first - second, scored) / (2 * len(scored))
        training = np.mean(trainings, axis=0) if trainings else np.zeros(len(first))
        level = (first + second) / 2
        spread = level.var(axis=1, ddof=1) if self._members is None else self._row_variance(level, scored)
        parts = [level.mean(axis=1), difference - noise, difference, training, spread]
        return np.stack(parts, axis=1)

    def _row_variance(self, values: Floats, rows: Integers) -> Floats:
        """The mean's variance times the rows; within the classes, whose shares the held-out rows keep."""
        units, scale = rows, 1.0
        if self.units.unit_of_row is not None:
            units, places = np.unique(self.units.unit_of_row[rows], return_inverse=True)
            values = np.array([np.bincount(places, one - one.mean()) for one in values])
            scale = len(units) / len(rows)
        strata = self._strata[units]
        groups = [values[:, strata == stratum] for stratum in np.unique(strata)]
        squares = np.sum([group.shape[1] * group.var(axis=1) for group in groups], axis=0)
        return scale * squares / max(len(units) - len(groups), 1)

    def run(
        self, block: int, done: Sequence[int], sizes: Sequence[int], carry: Any, checkpoint: Checkpoint
    ) -> BlockResult:
        order, errors = self._order(block), {}
        made: dict[tuple[int, int], Mapping[str, Floats]] = {}
        values = np.full((len(self.losses), 1, len(sizes), 5), np.nan)
        with _fitting(self.config):
            for place, size in enumerate(sizes):
                try:
                    if not (predicted := (self.kept or {}).get((block, size))):
                        predicted = self._predictions(order, size, 2 * block + self.seed % 2**31, checkpoint)
                        if self.kept is not None:
                            made[block, size] = predicted
                    values[:, 0, place] = self._pair(order, size, predicted)
                except Cancelled:
                    raise
                except Exception as error:  # A library may have a class of its own.
                    errors["fit"] = f"{type(error).__name__}: {' '.join(str(error).split())[:200]}"
                checkpoint(1)
        return BlockResult(
            {FAILED: np.isnan(values[0, ..., LOSS]), **dict(zip(self.losses, values, strict=True))},
            errors,
            to_cache=made,
        )

    def after_trial_fit(self, sizes: Sequence[int]) -> tuple["Holdout", float]:
        """The task once a trial fit has worked, and the seconds that all of it will take on one core."""
        order, failure = self._order(0), None
        small, large = sizes[0], max(sizes[0], min(sizes[-1], 2_000))
        for learner in self.learner.input_variants():
            task = replace(self, learner=learner)
            try:
                with _fitting(self.config):
                    # The first fit also pays for imports, so only the later ones are timed.
                    times = [task._timed(order, size) for size in (large, (small + large) // 2, large)][1:]
            except Exception as error:  # The model is the user's code, and may raise anything.
                failure = failure or error
                continue
            per_row = max(times[1] - times[0], 0) / max(large - (small + large) // 2, 1)
            fixed = max(times[1] - per_row * large, times[0] / 10)
            return task, 2 * self.pairs * sum(fixed + per_row * size for size in sizes)
        raise SettingError(
            f"The model cannot be fitted to {large:,} rows of this data ({type(failure).__name__}: "
            f"{failure}). Mend the model or choose another."
        ) from failure

    def _timed(self, order: Integers, size: int) -> float:
        start = time.perf_counter()
        rows, _, held_out = self._split(order, size)
        self._row_losses(self.learner.predict(self.learner.fit(rows, 0), held_out), held_out)
        return time.perf_counter() - start


def training_pool(rows: int) -> int:
    """How many of a pilot's rows may train a model."""
    if rows < FEWEST_ROWS:
        raise DataError(
            f"{rows} rows are too few to hold some out for this model: it needs {FEWEST_ROWS}. "
            f"Collect at least {FEWEST_ROWS} rows, or use the default linear model with at most "
            f"{count(max(rows - 4, 1), 'feature')}."
        )
    return rows - min(rows // 5, _MOST_HELD_OUT)


def training_pool_rows(units: Units) -> int:
    """``training_pool`` in whole units."""
    pool = training_pool(units.rows)
    if units.unit_of_row is None:
        return pool
    if units.count < _FEWEST_CLUSTERS:
        raise DataError(
            f"{units.count} clusters are too few to hold some out for this model: it needs "
            f"{_FEWEST_CLUSTERS}. Use the default linear model, or collect more clusters."
        )
    # However large the clusters are, it takes several to show a model's loss on new ones.
    held = max(int((units.rows - pool) / units.mean_size), min(units.count // 5, 2 * _FEWEST_CLUSTERS))
    return int(rows_in(units.count - held, units.mean_size))
