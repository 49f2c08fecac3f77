"""From a design to every method's result: plan them all, run one shared pass, read each curve."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from sss_core.arrays import Floats
from sss_core.errors import SufficientError
from sss_core.methods.curves import Curve, curve_from_bootstrap
from sss_core.methods.spec import Answer, Context, Criterion, NoAnswer
from sss_core.methods.table import METHODS
from sss_core.notes import Note
from sss_core.resampling.grid import Round
from sss_core.resampling.memory import FitCache
from sss_core.resampling.replicates import Replicates, bootstrap_weights
from sss_core.resampling.tasks import FAILED, BlockResult, Task
from sss_core.studies.checks.table import CHECKS
from sss_core.studies.inputs.settings import Settings
from sss_core.studies.results.result import Result
from sss_core.studies.results.size_units import SizeUnits
from sss_core.studies.run.passes import Pass, pass_for
from sss_core.studies.run.provisional import ProvisionalReporter, Show

_MOST_HELD_REPLICATES = 9_000
_HELD_PAST_PILOT = 1.5
_HELD_WITHIN_PILOT = 10
"""The default grid stops once every criterion has held over such a range of sizes."""


@dataclass
class Run:
    """One analysis in progress. ``evaluate`` fills it."""

    context: Context[Settings]
    results: dict[str, Result] = field(default_factory=dict)
    criteria: dict[str, Criterion] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)
    expected_loss: Curve | None = None
    memory: FitCache | None = None
    replicates: Replicates | None = None
    _weights: list[Floats] = field(default_factory=list)

    @cached_property
    def shared_pass(self) -> Pass:
        return pass_for(self.context, self.memory)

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
        self.results[name] = Result(name, self.context.design.rows_in_hand, no_answer=verdict)
        self.criteria.pop(name, None)

    def plan(self, name: str) -> None:
        with self.attempt(name):
            self.shared_pass.check_roles(METHODS[name])
            planned = self.shared_pass.plan(METHODS[name])
            if isinstance(planned, Answer):
                self.results[name] = self._result(name, planned)
            else:
                self.criteria[name] = planned

    def read(self, replicates: Replicates) -> None:
        """Every criterion's result from the fits so far."""
        for name, criterion in list(self.criteria.items()):
            self.context.workers.check()
            with self.attempt(name):
                self.results[name] = self._result(name, self._answer(criterion, replicates))

    def _result(self, name: str, answer: Answer) -> Result:
        design = self.context.design
        return Result.of(
            name, design.rows_in_hand, answer, SizeUnits.for_design(design, self.context.settings.attrition)
        )

    def _versions(self, count: int) -> Iterable[Floats]:
        """Made once, unless they are too many to hold."""
        if count > _MOST_HELD_REPLICATES:
            return bootstrap_weights(count, self.context.settings.seed)
        self._weights = self._weights or list(bootstrap_weights(count, self.context.settings.seed))
        return self._weights

    def _answer(self, criterion: Criterion, replicates: Replicates) -> Answer:
        for key in criterion.statistics.keys() & replicates.errors.keys():
            raise NoAnswer(f"The computation failed on this data ({replicates.errors[key]}).", "failed")
        weights = self._versions(len(replicates.values[FAILED]))
        curves = np.concatenate([criterion.reduce(replicates, chunk) for chunk in weights])
        known = np.isfinite(curves).all(axis=0)
        # Small sizes may have no value. A gap further on would hide a size where the criterion might fail.
        if not known.any() or not known[known.argmax() :].all():
            raise NoAnswer(
                "The criterion has no finite value at some of the sizes. Try larger sizes.", "failed"
            )
        traits = {"rising": criterion.rising, "logarithmic": criterion.logarithmic}
        curve, details = criterion.finish(
            curve_from_bootstrap(replicates.shown[known], curves[:, known], **traits), replicates
        )
        threshold = criterion.threshold(replicates) if callable(criterion.threshold) else criterion.threshold
        return Answer(criterion.option, threshold, curve, details)

    def has_settled(self, largest: int) -> bool:
        span = _HELD_PAST_PILOT if largest >= self.context.design.rows else _HELD_WITHIN_PILOT

        def settled(result: Result) -> bool:
            last = result.interval[1] if result.interval else None
            return result.status == "unreachable" or bool(last and last * span <= largest)

        return all(settled(self.results[name]) for name in self.criteria)


def evaluate(context: Context[Settings], memory: FitCache | None = None, show: Show | None = None) -> Run:
    run, methods = Run(context, memory=memory), context.settings.methods
    # Planning checks a method's options against the data, and only the simulation's plan is real work.
    for name in sorted(methods, key=lambda name: name == "simulated-power"):
        run.plan(name)
    if run.criteria:
        _sweep(run, show)
    run.results = {name: run.results[name] for name in methods}
    return run


def _sweep(run: Run, show: Show | None) -> None:
    job, replicates = run.shared_pass.job(run.criteria), Replicates()
    measures_loss = run.criteria.keys() & {"d", "m"}
    sketcher = (
        None
        if show is None
        else ProvisionalReporter(show, run.context.design.rows_in_hand, sum(job.task.blocks))
    )

    def heard(now: Round, blocks: list[BlockResult]) -> None:
        run.shared_pass.keep(blocks[-1].to_cache)
        if sketcher:
            sketcher.update(run.criteria, replicates, now, blocks)

    with run.context.workers.open(job.task, name=job.name, processes=job.processes) as crew:
        for one in job.rounds:
            if one.fitted:
                replicates.extend(one.fitted, crew.round(one.fitted, partial(heard, one)))
            replicates.shown = one.shown
            run.read(replicates)
            if run.has_settled(one.shown[-1]):
                break
    run.replicates = replicates
    run.notes += [*job.notes, *CHECKS[run.shared_pass.check].notes(replicates)]
    if measures_loss:
        run.expected_loss = run.shared_pass.expected_loss(replicates)


def holdout_task(run: Run) -> tuple[Task, list[int], float]:
    """The pass that is planned, the sizes it fits first, and the seconds it should take on one core."""
    job = run.shared_pass.job(run.criteria)
    return job.task, job.rounds[0].fitted, job.seconds
