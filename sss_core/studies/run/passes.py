"""The one pass of fits over the sample sizes that all the methods share.

It has two cases: fits of the generalised linear model (GLM), and fits of an estimator, which is a
scikit-learn model. The pilot is the sample in hand, and a replicate is one random sample from it at each
size. A criterion is a method's request for statistics of each fit, with its rule for making a curve of them.
A role is a special use of a column, such as the cluster or the follow-up time.

The sizes are fitted in rounds, so that a run can stop early. Each round has the new sizes that are
``fitted``, and all those at which curves can then be ``shown``.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from sss_core.design.roles import ROLES
from sss_core.errors import SettingError, quote_names
from sss_core.methods.curves import Curve, curve_from_bootstrap
from sss_core.methods.forecast.held_out import FEWEST_SIZES, held_out_curve
from sss_core.methods.prediction.scores import usual_metric
from sss_core.methods.spec import EVERY_ROLE, Answer, Context, Criterion, Method, NoAnswer
from sss_core.methods.table import METHODS
from sss_core.models.learner import Learner
from sss_core.models.regression.glm import GLM
from sss_core.models.table import model_kind
from sss_core.notes import Note
from sss_core.resampling import grid, holdout
from sss_core.resampling.memory import CachedFits, FitCache, fingerprint
from sss_core.resampling.replicates import Replicates
from sss_core.resampling.sweep import Sweep
from sss_core.resampling.tasks import Task
from sss_core.studies.checks.table import exact_target
from sss_core.studies.inputs.settings import Settings, check_fits

Criteria = Mapping[str, Criterion]
"""Each method's criterion, by the method's name."""
_SMALL_PILOT = 5_000
"""The largest pilot whose curve in a metric is by default carried on to ``_GAIN_HORIZON`` times its rows.

It was set by judgement: for a larger pilot, those fits are slow.
"""
_GAIN_HORIZON = 10
"""The multiple of the pilot to which a curve in a metric is fitted: the largest whose gain is quoted."""
_SHOWN_SIZES = 70
"""The number of sizes at which an estimator's curve is reported, set by judgement to draw it smoothly."""


@dataclass(frozen=True)
class Job:
    """The fitting that a pass has planned: a task for the workers, and the rounds of sizes to run it on."""

    task: Task
    rounds: list[grid.Round]
    name: str = "Fitting samples"
    """The name of the step in reports of progress."""
    processes: bool = False
    """Whether to use processes, as the task holds the interpreter's lock and threads would not help."""
    seconds: float = 0.0
    """The time that it should take on one core, or 0 if no trial has measured that."""
    notes: tuple[Note, ...] = ()


@dataclass(frozen=True)
class Pass(ABC):
    """The parts of an analysis that differ between the GLM and an estimator.

    ``cache`` holds the fits of earlier runs, if there are any to share.
    """

    context: Context[Settings]
    cache: FitCache | None = None

    needs_full_rank: ClassVar[bool]
    """Whether the model needs a design matrix whose columns are linearly independent."""
    takes_repeated_rows: ClassVar[bool]
    """Whether a resampled pilot may hold a row twice. A flexible model would memorise such a row."""
    check: ClassVar[str]
    """The code of the check that reports on the pass's fits."""
    roles: ClassVar[frozenset[str]]
    """The roles that the pass allows for."""

    @property
    def settings(self) -> Settings:
        return self.context.settings

    @property
    @abstractmethod
    def glm(self) -> GLM | None:
        """The GLM fitted to the whole pilot, which the checks of the data examine. None for an estimator."""

    @abstractmethod
    def cache_settings(self) -> tuple[object, ...]:
        """Return the settings, besides the design and the seed, on which the fits depend."""

    @cached_property
    def _cache_key(self) -> str:
        return repr((fingerprint(self.context.design), self.settings.seed, self.cache_settings()))

    @cached_property
    def cached_fits(self) -> CachedFits | None:
        """The fits that earlier runs made of this design with these settings, or None with no cache."""
        return None if self.cache is None else self.cache.recall(self._cache_key)

    def cache_fits(self, fits: CachedFits) -> None:
        """Add fits to the cache, if there is one."""
        if self.cache is not None:
            self.cache.keep(self._cache_key, fits)

    def check_roles(self, method: Method) -> None:
        """Raise ``NoAnswer`` if the model or the method would ignore one of the design's roles.

        If it is the method, the message suggests those that answer the same question and allow for all of the
        design's roles, or else ``m``.
        """
        design_roles = self.context.design.roles
        for role, column in design_roles.items():
            description = f"{ROLES[role].description} ('{column}')"
            if role not in self.roles:
                raise NoAnswer(
                    f"A scikit-learn model is not fitted here to {description}. Choose the model 'glm'."
                )
            if role not in method.roles:
                capable = [
                    other
                    for other in METHODS.values()
                    if other.question == method.question and design_roles.keys() <= other.roles
                ]
                instead = quote_names(other.name for other in capable or [METHODS["m"]])
                raise NoAnswer(f"It does not allow for {description}. Use {instead} instead.")

    @abstractmethod
    def plan(self, method: Method) -> Criterion | Answer:
        """Return what the method needs of the fits, or its answer if it needs none, or raise ``NoAnswer``."""

    @abstractmethod
    def job(self, criteria: Criteria) -> Job:
        """Plan the fits that give every statistic that the criteria need."""

    @abstractmethod
    def expected_loss(self, replicates: Replicates) -> Curve | None:
        """Return the mean loss against the sample size, or None if it could not be computed."""


class GLMPass(Pass):
    """The pass of the GLM, which fits every size, in rounds, to rows drawn with replacement."""

    needs_full_rank = True
    takes_repeated_rows = True
    check = "unconverged-fits"
    roles = EVERY_ROLE

    @property
    def glm(self) -> GLM:
        """The GLM fitted to the whole pilot."""
        return self.context.glm

    def cache_settings(self) -> tuple[object, ...]:
        """Return what the GLM's fits depend on besides the design and the seed, as part of a cache's key."""
        settings = self.settings
        return (
            settings.replicates,
            settings.draws,
            settings.prior_precision,
            settings.dispersion,
            not settings.sizes,
            settings.explore_to,
            settings.max_size,
            self.context.design.rows,
        )

    def plan(self, method: Method) -> Criterion | Answer:
        """Plan the method, unless the pilot's fit leaves no residual variance and none was given."""
        if self.glm.is_exact and self.settings.dispersion is None:
            raise NoAnswer(exact_target(self.glm))
        return method.plan(self.context)

    def job(self, criteria: Criteria) -> Job:
        """Plan one sweep over the sizes, which computes every criterion's statistics from the same fits."""
        settings, rounds = self.settings, self._rounds(criteria)
        check_fits(settings.replicates, sum(len(grid_round.fitted) for grid_round in rounds))
        statistics = {
            key: statistic
            for criterion in criteria.values()
            for key, statistic in criterion.statistics.items()
            if statistic
        }
        task = Sweep(
            self.glm,
            statistics,
            settings.replicates,
            settings.seed,
            independent=settings.draws == "independent",
            skipped=self._skipped(criteria, rounds),
            allow_approximation=not settings.sizes,
            cached=self.cached_fits,
        )
        return Job(task, rounds)

    def _rounds(self, criteria: Criteria) -> list[grid.Round]:
        """Return the rounds of sizes to fit.

        Sizes that the user chose make one round, with any neighbours that a criterion needs for a slope.
        Otherwise the default grid starts at two more rows than the design has columns, and its first round
        goes to ``explore_to`` if that is set. All sizes are in whole clusters.
        """
        design, settings = self.context.design, self.settings
        if sizes := self.context.sizes:
            support = [size for criterion in criteria.values() for size in criterion.support(sizes)]
            return [grid.Round(design.units.round_up([*sizes, *support]), np.array(sizes))]
        columns, largest = design.x.shape[1], settings.largest_size(design.rows)
        if largest < columns + 2:
            raise SettingError(
                f"max_size is {largest}, but this model needs at least {columns + 2} rows. Raise it."
            )
        # A curve in a metric is also asked what more rows would gain, however soon its threshold is met.
        in_metric = any(criterion.option == "accuracy.target" for criterion in criteria.values())
        is_small = 0 < design.rows_in_hand <= _SMALL_PILOT
        horizon = _GAIN_HORIZON * design.rows if in_metric and is_small else None
        return grid.rounds_in_units(design.units, columns, largest, settings.explore_to or horizon)

    def _skipped(self, criteria: Criteria, rounds: list[grid.Round]) -> dict[str, set[int]]:
        """Return, for each statistic, the fitted sizes at which it need not be computed.

        These are the neighbours that were added to the user's sizes for the sake of another criterion.
        """
        sizes = self.context.sizes
        if not sizes:
            return {}
        needed_everywhere = {
            key for criterion in criteria.values() if criterion.support(sizes) for key in criterion.statistics
        }
        keys = {key for criterion in criteria.values() for key in criterion.statistics} - needed_everywhere
        return dict.fromkeys(keys, set(rounds[0].fitted) - set(sizes))

    def expected_loss(self, replicates: Replicates) -> Curve | None:
        """Return the mean loss over the replicates, or None if any loss failed or is not finite.

        The curve's limit is the loss of the whole pilot's fit.
        """
        loss = self.settings.loss
        if loss in replicates.errors or not np.isfinite(losses := replicates.at_shown(loss)).all():
            return None
        se = losses.std(axis=0, ddof=1) / np.sqrt(len(losses))
        best = float(self.glm.loss(loss, self.glm.coefficients)[0])  # It gives a loss for each fit.
        return Curve(replicates.shown, losses.mean(axis=0), se, logarithmic=False, limit=best)


class EstimatorPass(Pass):
    """The pass of an estimator, which fits a few sizes within the pilot and scores them on held-out rows.

    The trend of those fits gives the curve at the other sizes.
    """

    needs_full_rank = False
    takes_repeated_rows = False
    check = "failed-fits"
    roles = frozenset({"cluster", "weights"})

    @property
    def glm(self) -> None:
        """None, as an estimator's study fits no GLM to the whole pilot."""
        return None

    @property
    def _options(self) -> dict[str, Any]:
        """The values of the estimator's own options, by name."""
        options = model_kind(self.settings.model).options
        return {option.name: self.settings.option(option.name) for option in options}

    def cache_settings(self) -> tuple[object, ...]:
        return self.settings.model, self._options, self.settings.score

    def plan(self, method: Method) -> Criterion:
        """Return what the method needs of the fits, or raise ``NoAnswer`` if an estimator cannot give it."""
        if method.plan_estimator is None:
            raise NoAnswer("It needs the coefficients of a generalised linear model. Choose the model 'glm'.")
        if self.settings.score == "whole" and "cluster" in self.context.design.roles:
            raise NoAnswer("Scoring on the whole pilot holds no cluster out. Score on held-out rows.")
        return method.plan_estimator(self.context)

    def job(self, criteria: Criteria) -> Job:
        """Plan one round of fits, and estimate from a trial fit how long those not yet cached will take.

        Replicates come in pairs, whose two samples share no row while they are at most half of the pool,
        which is the rows not held out. Sizes larger than the pool are shown but not fitted. Raises
        ``SettingError`` if that leaves too few to fit a trend.
        """
        design, settings = self.context.design, self.settings
        requested_losses = [key for criterion in criteria.values() for key in criterion.statistics]
        # The trend needs these whatever is asked: the predictions' covariance with the target, their variance
        # within a pair, and their squared error.
        standard_losses = holdout.AGREEMENT, holdout.DISAGREEMENT, holdout.squared_loss(design)
        task = holdout.Holdout(
            Learner(design, settings.model, self._options),
            tuple(dict.fromkeys([*requested_losses, usual_metric(self.context).loss, *standard_losses])),
            pairs=(settings.replicates + 1) // 2,
            seed=settings.seed,
            score_whole=settings.score == "whole",
            score_training="cross-validation" in criteria,
            # A user's own estimator could have been changed since its fits were cached.
            cached=self.cached_fits if isinstance(settings.model, str) else None,
        )
        sizes = [size for size in self.context.sizes or task.default_sizes() if size <= task.pool]
        if len(sizes) < FEWEST_SIZES:
            raise SettingError(
                f"This model's curve needs {FEWEST_SIZES} sizes of at most {task.pool:,} rows, the "
                "rest being held out. Add smaller sizes, or leave the sizes out."
            )
        fits = 2 * task.pairs * len(sizes)
        fits_to_make = fits - 2 * task.count_cached(sizes)
        task, seconds = task.after_trial_fit(sizes) if fits_to_make else (task, 0.0)
        seconds *= fits_to_make / fits
        wait_seconds = max(seconds / self.context.workers.count, 1)
        largest = max(settings.largest_size(design.rows), sizes[0])
        shown = np.array(
            self.context.sizes or design.units.round_up(grid.geometric(sizes[0], largest, _SHOWN_SIZES))
        )
        fitting = f"Expect about {wait_seconds:,.0f} s. Fitting {fits_to_make:,} models"
        name = fitting if fits_to_make else "Scoring models"
        # Processes are used only if there are models to fit.
        return Job(task, [grid.Round(sizes, shown)], name, fits_to_make > 0, seconds, task.learner.notes())

    def expected_loss(self, replicates: Replicates) -> Curve | None:
        """Return the mean loss that was measured at each fitted size, with no extrapolation."""
        try:
            held_out = held_out_curve(self.context, replicates, self.settings.loss)
            curve = curve_from_bootstrap(held_out.size, held_out.observed(holdout.LOSS))
            return replace(curve, logarithmic=False)
        except NoAnswer:  # The methods give the reason.
            return None


def kind_of_pass(settings: Settings) -> type[Pass]:
    """Return the class of pass that suits the chosen model."""
    return GLMPass if settings.is_glm else EstimatorPass


def pass_for(context: Context[Settings], cache: FitCache | None = None) -> Pass:
    """Return the pass for a design and its settings, which shares the fits in ``cache`` if one is given."""
    return kind_of_pass(context.settings)(context, cache)
