"""From a design to every method's result: plan them all, run one shared pass, read each curve."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace

import numpy as np

from sss_core.curves import Curve, from_versions
from sss_core.diagnostics import exact_target
from sss_core.errors import SettingError, SufficientError
from sss_core.methods import flexible
from sss_core.methods.spec import Answer, Context, Criterion, NoAnswer
from sss_core.methods.table import METHODS
from sss_core.models.estimators import Learner
from sss_core.notes import Note, count, warning
from sss_core.resampling import grid, holdout
from sss_core.resampling.replicates import Replicates, versions
from sss_core.resampling.sweep import FAILED, Sweep
from sss_core.results import Result
from sss_core.settings import check_fits

_HELD_PAST_PILOT = 1.5
_HELD_WITHIN_PILOT = 10
"""The default grid stops once every criterion has held over such a range of sizes."""


@dataclass
class Run:
    """One analysis in progress. ``evaluate`` fills it."""

    context: Context
    results: dict[str, Result] = field(default_factory=dict)
    criteria: dict[str, Criterion] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)
    expected_loss: Curve | None = None

    @contextmanager
    def attempt(self, name: str) -> Iterator[None]:
        """Whatever stops one method becomes its result; bad settings and cancellation stop the run."""
        try:
            yield
            return
        except SufficientError:
            raise
        except NoAnswer as error:
            verdict = (error.status, str(error))
        except Exception as error:
            verdict = ("failed", f"The computation failed on this data ({type(error).__name__}: {error}).")
        self.results[name] = Result(name, self.context.design.rows, verdict=verdict)
        self.criteria.pop(name, None)

    def plan(self, name: str) -> None:
        context, method = self.context, METHODS[name]
        with self.attempt(name):
            if not context.settings.is_glm:
                if method.plan_estimator is None:
                    raise NoAnswer(
                        "It needs the coefficients of a generalised linear model. Choose the model 'glm'."
                    )
                planned: Criterion | Answer = method.plan_estimator(context)
            elif context.glm.is_exact and context.settings.dispersion is None:
                raise NoAnswer(exact_target(context.glm))
            else:
                planned = method.plan(context)
            if isinstance(planned, Answer):
                self.results[name] = Result.of(name, context.design.rows, planned)
            else:
                self.criteria[name] = planned

    def read(self, replicates: Replicates) -> None:
        """Every criterion's result from the fits so far."""
        for name, criterion in list(self.criteria.items()):
            self.context.workers.check()
            with self.attempt(name):
                self.results[name] = Result.of(
                    name, self.context.design.rows, self._answer(criterion, replicates)
                )

    def _answer(self, criterion: Criterion, replicates: Replicates) -> Answer:
        for key in criterion.measures.keys() & replicates.errors.keys():
            raise NoAnswer(f"The computation failed on this data ({replicates.errors[key]}).", "failed")
        weights = versions(len(replicates.values[FAILED]), self.context.settings.seed)
        curves = np.concatenate([criterion.reduce(replicates, chunk) for chunk in weights])
        known = np.isfinite(curves).all(axis=0)
        # Small sizes may have no value. A gap further on would hide a size where the criterion might fail.
        if not known.any() or not known[known.argmax() :].all():
            raise NoAnswer(
                "The criterion has no finite value at some of the sizes. Try larger sizes.", "failed"
            )
        traits = {"rising": criterion.rising, "logarithmic": criterion.logarithmic}
        curve, details = criterion.finish(
            from_versions(replicates.shown[known], curves[:, known], **traits), replicates
        )
        threshold = criterion.threshold(replicates) if callable(criterion.threshold) else criterion.threshold
        return Answer(criterion.option, threshold, curve, details)

    def has_settled(self, largest: int) -> bool:
        span = _HELD_PAST_PILOT if largest >= self.context.design.rows else _HELD_WITHIN_PILOT

        def settled(result: Result) -> bool:
            last = result.interval and result.interval[1]
            return result.status == "unreachable" or bool(last and last * span <= largest)

        return all(settled(self.results[name]) for name in self.criteria)


def evaluate(context: Context) -> Run:
    run, methods = Run(context), context.settings.methods
    # Planning checks a method's options against the data, and only the simulation's plan is real work.
    for name in sorted(methods, key=lambda name: name == "simulated-power"):
        run.plan(name)
    if run.criteria:
        (_sweep_glm if context.settings.is_glm else _sweep_estimator)(run)
    run.results = {name: run.results[name] for name in methods}
    return run


def _rounds(run: Run) -> list[grid.Round]:
    design, settings = run.context.design, run.context.settings
    if settings.sizes:
        support = {size for criterion in run.criteria.values() for size in criterion.support(settings.sizes)}
        return [grid.Round(sorted({*settings.sizes, *support}), np.array(settings.sizes))]
    columns, largest = design.x.shape[1], settings.largest_size(design.rows)
    if largest < columns + 2:
        raise SettingError(
            f"max_size is {largest}, but this model needs at least {columns + 2} rows. Raise it."
        )
    return grid.default_rounds(columns, len(design.y), largest, settings.explore_to)


def _skipped(run: Run, rounds: list[grid.Round]) -> dict[str, set[int]]:
    """Around sizes that the user chose, a method that asks for no others is measured at those alone."""
    sizes = run.context.settings.sizes
    if not sizes:
        return {}
    everywhere = {key for one in run.criteria.values() if one.support(sizes) for key in one.measures}
    keys = {key for one in run.criteria.values() for key in one.measures} - everywhere
    return dict.fromkeys(keys, set(rounds[0].fitted) - set(sizes))


def _sweep_glm(run: Run) -> None:
    context, rounds, replicates = run.context, _rounds(run), Replicates()
    settings, loss = context.settings, context.settings.loss
    check_fits(settings.replicates, sum(len(one.fitted) for one in rounds))
    measures = {
        key: measure for one in run.criteria.values() for key, measure in one.measures.items() if measure
    }
    independent = settings.draws == "independent"
    sweep = Sweep(
        context.glm, measures, settings.replicates, settings.seed, independent, _skipped(run, rounds)
    )
    with context.workers.open(sweep) as crew:
        for one in rounds:
            if one.fitted:
                replicates.extend(one.fitted, crew.round(one.fitted))
            replicates.shown = one.shown
            run.read(replicates)
            if run.has_settled(one.shown[-1]):
                break
    if failed := int(replicates.values[FAILED].sum()):
        largest = replicates.fitted[replicates.values[FAILED].any(axis=0)][-1]
        message = (
            f"{count(failed, 'fit')} of up to {largest:,} rows stopped short of converging, so the curves "
            "are approximate there. A larger prior precision helps."
        )
        run.notes.append(warning("unconverged-fits", message))
    if run.criteria.keys() & {"d", "m"}:
        losses = replicates.at_shown(loss)
        se = losses.std(axis=0, ddof=1) / np.sqrt(len(losses))
        best = float(context.glm.loss(loss, context.glm.coefficients)[0])
        run.expected_loss = Curve(replicates.shown, losses.mean(axis=0), se, logarithmic=False, limit=best)


def holdout_task(run: Run) -> tuple[holdout.Holdout, list[int], float]:
    """The pass for an estimator, the sizes it fits, and the seconds it should take on one core."""
    design, settings = run.context.design, run.context.settings
    options = {name: settings.option(name) for name in settings.known_options if name.startswith("model.")}
    task = holdout.Holdout(
        Learner(design, settings.model, options),
        tuple(dict.fromkeys(key for criterion in run.criteria.values() for key in criterion.measures)),
        pairs=-(-settings.replicates // 2),
        seed=settings.seed,
        score_whole=settings.score == "whole",
        score_training="cross-validation" in run.criteria,
    )
    sizes = [size for size in settings.sizes or task.default_sizes() if size <= task.pool]
    if len(sizes) < flexible.FEWEST_SIZES:
        raise SettingError(
            f"This model's curve needs {flexible.FEWEST_SIZES} sizes of at most {task.pool:,} rows, the "
            "rest being held out. Add smaller sizes, or leave the sizes out."
        )
    task, seconds = task.probed(sizes)
    return task, sizes, seconds


def _sweep_estimator(run: Run) -> None:
    context, replicates = run.context, Replicates()
    settings, workers = context.settings, context.workers
    task, sizes, seconds = holdout_task(run)
    name = (
        f"Expect about {max(seconds / workers.count, 1):,.0f} s. Fitting {2 * task.pairs * len(sizes):,} "
        "models"
    )
    with workers.open(task, name=name, processes=True) as crew:
        replicates.extend(sizes, crew.round(sizes))
    largest = max(settings.largest_size(context.design.rows), sizes[0])
    replicates.shown = np.array(settings.sizes or grid.geometric(sizes[0], largest, 70))
    if run.criteria.keys() & {"d", "m"}:
        with suppress(NoAnswer):  # The methods will give the reason.
            one = flexible.learning(context, replicates, settings.loss)
            run.expected_loss = replace(
                from_versions(one.size, one.observed(holdout.LOSS)), logarithmic=False
            )
    run.read(replicates)
    if failed := int(replicates.values[FAILED].sum()):
        message = (
            f"{failed:,} of {replicates.values[FAILED].size:,} pairs of fits failed "
            f"({replicates.errors['fit']}). They were given no score, and sizes at which many failed were "
            "left out."
        )
        run.notes.append(warning("failed-fits", message))
