"""The shared pass over sizes, in its two cases: fits of the GLM, and fits of a scikit-learn estimator."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from sss_core.design.roles import ROLES
from sss_core.errors import SettingError, listing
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
_SMALL_PILOT = 5_000


@dataclass(frozen=True)
class Job:
    task: Task
    rounds: list[grid.Round]
    name: str = "Fitting samples"
    processes: bool = False
    """Whether the task holds the interpreter's lock, so that threads would not help."""
    seconds: float = 0.0
    """On one core, where a trial has measured it."""
    notes: tuple[Note, ...] = ()


@dataclass(frozen=True)
class Pass(ABC):
    context: Context[Settings]
    memory: FitCache | None = None

    needs_full_rank: ClassVar[bool]
    takes_repeated_rows: ClassVar[bool]
    """Whether a pilot may hold a row twice. A flexible model would memorise it."""
    check: ClassVar[str]
    """The code of the check on its fits."""
    roles: ClassVar[frozenset[str]]
    """Those that it honours."""

    @property
    def settings(self) -> Settings:
        return self.context.settings

    @property
    @abstractmethod
    def glm(self) -> GLM | None:
        """The fit that the checks of the pilot look at."""

    @abstractmethod
    def cache_settings(self) -> tuple[object, ...]:
        """The settings that its fits depend on."""

    @cached_property
    def _shelf(self) -> str:
        return repr((fingerprint(self.context.design), self.settings.seed, self.cache_settings()))

    @cached_property
    def kept(self) -> CachedFits | None:
        return None if self.memory is None else self.memory.recall(self._shelf)

    def keep(self, made: CachedFits) -> None:
        if self.memory is not None:
            self.memory.keep(self._shelf, made)

    def check_roles(self, method: Method) -> None:
        """No method may ignore a role."""
        named = self.context.design.roles
        for role, column in named.items():
            what = f"{ROLES[role].what} ('{column}')"
            if role not in self.roles:
                raise NoAnswer(f"A scikit-learn model is not fitted here to {what}. Choose the model 'glm'.")
            if role not in method.roles:
                able = [
                    one
                    for one in METHODS.values()
                    if one.question == method.question and named.keys() <= one.roles
                ]
                instead = listing(one.name for one in able or [METHODS["m"]])
                raise NoAnswer(f"It does not allow for {what}. Use {instead} instead.")

    @abstractmethod
    def plan(self, method: Method) -> Criterion | Answer: ...

    @abstractmethod
    def job(self, criteria: Criteria) -> Job: ...

    @abstractmethod
    def expected_loss(self, replicates: Replicates) -> Curve | None: ...


class GLMPass(Pass):
    """Every size is fitted, in rounds, on rows drawn with replacement."""

    needs_full_rank, takes_repeated_rows, check = True, True, "unconverged-fits"
    roles = EVERY_ROLE

    @property
    def glm(self) -> GLM:
        return self.context.glm

    def cache_settings(self) -> tuple[object, ...]:
        own = self.settings
        return (
            own.replicates,
            own.draws,
            own.prior_precision,
            own.dispersion,
            not own.sizes,
            own.explore_to,
            own.max_size,
            self.context.design.rows,
        )

    def plan(self, method: Method) -> Criterion | Answer:
        if self.glm.is_exact and self.settings.dispersion is None:
            raise NoAnswer(exact_target(self.glm))
        return method.plan(self.context)

    def job(self, criteria: Criteria) -> Job:
        settings, rounds = self.settings, self._rounds(criteria)
        check_fits(settings.replicates, sum(len(one.fitted) for one in rounds))
        measures = {
            key: measure for one in criteria.values() for key, measure in one.statistics.items() if measure
        }
        independent, skipped = settings.draws == "independent", self._skipped(criteria, rounds)
        task = Sweep(
            self.glm,
            measures,
            settings.replicates,
            settings.seed,
            independent,
            skipped,
            not settings.sizes,
            self.kept,
        )
        return Job(task, rounds)

    def _rounds(self, criteria: Criteria) -> list[grid.Round]:
        design, settings = self.context.design, self.settings
        if sizes := self.context.sizes:
            support = [size for criterion in criteria.values() for size in criterion.support(sizes)]
            return [grid.Round(design.units.round_up([*sizes, *support]), np.array(sizes))]
        columns, largest = design.x.shape[1], settings.largest_size(design.rows)
        if largest < columns + 2:
            raise SettingError(
                f"max_size is {largest}, but this model needs at least {columns + 2} rows. Raise it."
            )
        # A curve in a metric is also asked what more rows would gain, however soon its goal is met.
        has_goal = any(one.option == "accuracy.target" for one in criteria.values())
        ahead = 10 * design.rows if has_goal and 0 < design.rows_in_hand <= _SMALL_PILOT else None
        return grid.rounds_in_units(design.units, columns, largest, settings.explore_to or ahead)

    def _skipped(self, criteria: Criteria, rounds: list[grid.Round]) -> dict[str, set[int]]:
        """Around sizes that the user chose, a method that asks for no others is measured at those alone."""
        sizes = self.context.sizes
        if not sizes:
            return {}
        everywhere = {key for one in criteria.values() if one.support(sizes) for key in one.statistics}
        keys = {key for one in criteria.values() for key in one.statistics} - everywhere
        return dict.fromkeys(keys, set(rounds[0].fitted) - set(sizes))

    def expected_loss(self, replicates: Replicates) -> Curve | None:
        loss = self.settings.loss
        if loss in replicates.errors or not np.isfinite(losses := replicates.at_shown(loss)).all():
            return None
        se = losses.std(axis=0, ddof=1) / np.sqrt(len(losses))
        best = float(self.glm.loss(loss, self.glm.coefficients)[0])
        return Curve(replicates.shown, losses.mean(axis=0), se, logarithmic=False, limit=best)


class EstimatorPass(Pass):
    """A few sizes within the pilot are fitted, and their trend gives the others."""

    needs_full_rank, takes_repeated_rows, check = False, False, "failed-fits"
    roles = frozenset({"cluster", "weights"})

    @property
    def glm(self) -> None:
        return None

    @property
    def _options(self) -> dict[str, Any]:
        return {one.name: self.settings.option(one.name) for one in model_kind(self.settings.model).options}

    def cache_settings(self) -> tuple[object, ...]:
        return self.settings.model, self._options, self.settings.score

    def plan(self, method: Method) -> Criterion:
        if method.plan_estimator is None:
            raise NoAnswer("It needs the coefficients of a generalised linear model. Choose the model 'glm'.")
        if self.settings.score == "whole" and "cluster" in self.context.design.roles:
            raise NoAnswer("Scoring on the whole pilot holds no cluster out. Score on held-out rows.")
        return method.plan_estimator(self.context)

    def job(self, criteria: Criteria) -> Job:
        design, settings = self.context.design, self.settings
        asked = [key for criterion in criteria.values() for key in criterion.statistics]
        always = holdout.AGREEMENT, holdout.DISAGREEMENT, holdout.squared_loss(design)
        task = holdout.Holdout(
            Learner(design, settings.model, self._options),
            tuple(dict.fromkeys([*asked, usual_metric(self.context).loss, *always])),
            pairs=-(-settings.replicates // 2),
            seed=settings.seed,
            score_whole=settings.score == "whole",
            score_training="cross-validation" in criteria,
            kept=self.kept if isinstance(settings.model, str) else None,  # An object can change unseen.
        )
        sizes = [size for size in self.context.sizes or task.default_sizes() if size <= task.pool]
        if len(sizes) < FEWEST_SIZES:
            raise SettingError(
                f"This model's curve needs {FEWEST_SIZES} sizes of at most {task.pool:,} rows, the "
                "rest being held out. Add smaller sizes, or leave the sizes out."
            )
        fits = 2 * task.pairs * len(sizes)
        left = fits - 2 * task.count_kept(sizes)
        task, seconds = task.after_trial_fit(sizes) if left else (task, 0.0)
        seconds *= left / fits
        wait = max(seconds / self.context.workers.count, 1)
        largest = max(settings.largest_size(design.rows), sizes[0])
        shown = np.array(self.context.sizes or design.units.round_up(grid.geometric(sizes[0], largest, 70)))
        name = f"Expect about {wait:,.0f} s. Fitting {left:,} models" if left else "Scoring models"
        return Job(task, [grid.Round(sizes, shown)], name, left > 0, seconds, task.learner.notes())

    def expected_loss(self, replicates: Replicates) -> Curve | None:
        try:
            one = held_out_curve(self.context, replicates, self.settings.loss)
            return replace(curve_from_bootstrap(one.size, one.observed(holdout.LOSS)), logarithmic=False)
        except NoAnswer:  # The methods give the reason.
            return None


def kind_of_pass(settings: Settings) -> type[Pass]:
    return GLMPass if settings.is_glm else EstimatorPass


def pass_for(context: Context[Settings], memory: FitCache | None = None) -> Pass:
    return kind_of_pass(context.settings)(context, memory)
