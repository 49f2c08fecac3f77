"""Compute every method's result for one design: plan the methods, fit the samples, and read each curve.

A method either answers at once, as a formula does, or gives a ``Criterion``, which names the statistics that
it needs of each fit. One shared pass of fits over the sample sizes then serves all the criteria. A replicate
is one random sample at each size, and m* is the smallest size from which a criterion holds. The pilot is the
sample in hand, and the design is the model's matrix and target made from it.

The grid of sizes is fitted in rounds, so that it can stop early. Each round has the new sizes that are
``fitted``, and all those at which curves can then be ``shown``.
"""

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
from sss_core.studies.run.provisional import ProvisionalReporter, ShowCurves

_MOST_CACHED_REPLICATES = 9_000
"""The most replicates whose bootstrap weights are kept in memory, where they take about 14 MB.

Beyond it the same weights are drawn again at each use. It was set by judgement, and changes no number.
"""
_SPAN_PAST_PILOT = 1.5
"""A grid that has reached the pilot's size stops at this multiple of the upper end of every m*'s interval.

It was set by judgement, to leave room for a criterion to fail again without fitting needlessly large samples.
"""
_SPAN_WITHIN_PILOT = 10
"""The same ratio for a grid that is still short of the pilot's size, as with a large table.

It too was set by judgement.
"""


@dataclass
class Run:
    """The state of one analysis in progress, which ``evaluate`` fills in."""

    context: Context[Settings]
    results: dict[str, Result] = field(default_factory=dict)
    criteria: dict[str, Criterion] = field(default_factory=dict)
    """The criterion of each method that needs the shared pass and has not failed."""
    notes: list[Note] = field(default_factory=list)
    """The notes about the fits, such as that some did not converge."""
    expected_loss: Curve | None = None
    """The mean loss at each size, if the method ``d`` or ``m`` was run."""
    cache: FitCache | None = None
    """The fits kept from earlier runs, if there are any to share."""
    replicates: Replicates | None = None
    """The statistics of every fit, or None if no method needed the shared pass."""
    _weights: list[Floats] = field(default_factory=list)
    """The bootstrap weights of the replicates, once ``_bootstrap_weights`` has drawn them."""

    @cached_property
    def shared_pass(self) -> Pass:
        """The pass of fits that suits the model: a generalised linear model or one from scikit-learn."""
        return pass_for(self.context, self.cache)

    @contextmanager
    def attempt(self, name: str) -> Iterator[None]:
        """Record an error within the block as the result of the method ``name``, so that the others go on.

        A ``SufficientError``, such as a bad setting or a cancellation, still stops the whole run.
        """
        try:
            yield
            return
        except SufficientError:
            raise
        except NoAnswer as error:
            no_answer = (error.status, str(error))
        except Exception as error:
            no_answer = ("failed", f"The computation failed on this data ({type(error).__name__}: {error}).")
        self.results[name] = Result(name, self.context.design.rows_in_hand, no_answer=no_answer)
        self.criteria.pop(name, None)

    def plan(self, name: str) -> None:
        """Ask a method what it needs, and store its criterion, or its result if it answers at once."""
        with self.attempt(name):
            self.shared_pass.check_roles(METHODS[name])
            planned = self.shared_pass.plan(METHODS[name])
            if isinstance(planned, Answer):
                self.results[name] = self._result(name, planned)
            else:
                self.criteria[name] = planned

    def read(self, replicates: Replicates) -> None:
        """Compute the result of every criterion from the fits made so far."""
        for name, criterion in list(self.criteria.items()):
            self.context.workers.check()  # It raises if the run was cancelled.
            with self.attempt(name):
                self.results[name] = self._result(name, self._answer(criterion, replicates))

    def _result(self, name: str, answer: Answer) -> Result:
        design, attrition = self.context.design, self.context.settings.attrition
        return Result.of(name, design.rows_in_hand, answer, SizeUnits.for_design(design, attrition))

    def _bootstrap_weights(self, count: int) -> Iterable[Floats]:
        """Return the weights of the bootstrap resamples of ``count`` replicates, in chunks.

        Each chunk is (resamples, replicates). The very first row is all ones, and gives the estimate itself.
        The weights are drawn once, unless they are too many to keep.
        """
        if count > _MOST_CACHED_REPLICATES:
            return bootstrap_weights(count, self.context.settings.seed)
        self._weights = self._weights or list(bootstrap_weights(count, self.context.settings.seed))
        return self._weights

    def _answer(self, criterion: Criterion, replicates: Replicates) -> Answer:
        """Turn the replicates into a criterion's curve, with its Monte Carlo error and its threshold.

        The curve is computed for the replicates and for each bootstrap resample of them. It starts at the
        first size where all of those are finite. Raises ``NoAnswer`` if one of its statistics failed, or if
        there is no such size, or if a later size is not finite.
        """
        for key in criterion.statistics.keys() & replicates.errors.keys():
            raise NoAnswer(f"The computation failed on this data ({replicates.errors[key]}).", "failed")
        weights = self._bootstrap_weights(len(replicates.values[FAILED]))  # Every replicate has this flag.
        # The shape is (1 + bootstrap resamples, sizes).
        curves = np.concatenate([criterion.reduce(replicates, chunk) for chunk in weights])
        is_finite = np.isfinite(curves).all(axis=0)
        # Small sizes may have no value. A gap further on would hide a size where the criterion might fail.
        if not is_finite.any() or not is_finite[is_finite.argmax() :].all():
            raise NoAnswer(
                "The criterion has no finite value at some of the sizes. Try larger sizes.", "failed"
            )
        traits = {"rising": criterion.rising, "logarithmic": criterion.logarithmic}
        curve, details = criterion.finish(
            curve_from_bootstrap(replicates.shown[is_finite], curves[:, is_finite], **traits), replicates
        )
        threshold = criterion.threshold(replicates) if callable(criterion.threshold) else criterion.threshold
        return Answer(criterion.option, threshold, curve, details)

    def has_settled(self, largest: int) -> bool:
        """Return whether the grid may stop at the size ``largest``.

        It may once each criterion is either unreachable, or has the upper end of the Monte Carlo interval of
        its m* below that size by the factor ``_SPAN_PAST_PILOT`` or ``_SPAN_WITHIN_PILOT``.
        """
        span = _SPAN_PAST_PILOT if largest >= self.context.design.rows else _SPAN_WITHIN_PILOT

        def settled(result: Result) -> bool:
            upper_end = result.interval[1] if result.interval else None
            return result.status == "unreachable" or bool(upper_end and upper_end * span <= largest)

        return all(settled(self.results[name]) for name in self.criteria)


def evaluate(
    context: Context[Settings], cache: FitCache | None = None, show: ShowCurves | None = None
) -> Run:
    """Run every method in the settings, and return the run with its results in the methods' order.

    ``cache`` holds the fits of earlier runs, and ``show`` is called now and then with provisional curves.
    """
    run, methods = Run(context, cache=cache), context.settings.methods
    # The simulation does its work as it is planned, so it goes last, once the others' options have passed.
    for name in sorted(methods, key=lambda name: name == "simulated-power"):
        run.plan(name)
    if run.criteria:
        _sweep(run, show)
    run.results = {name: run.results[name] for name in methods}
    return run


def _sweep(run: Run, show: ShowCurves | None) -> None:
    """Fit the samples in rounds of growing sizes, until every criterion has settled or the grid ends.

    The replicates are fitted in blocks. As each block arrives, its fits are cached and may be shown. The
    results, the replicates, the notes on failed fits and the expected loss are stored in ``run``.
    """
    job = run.shared_pass.job(run.criteria)
    replicates = Replicates()
    measures_loss = run.criteria.keys() & {"d", "m"}
    rows = run.context.design.rows_in_hand
    reporter = None if show is None else ProvisionalReporter(show, rows, replicates=sum(job.task.blocks))

    def on_block(current_round: Round, blocks: list[BlockResult]) -> None:
        run.shared_pass.cache_fits(blocks[-1].to_cache)
        if reporter:
            reporter.update(run.criteria, replicates, current_round, blocks)

    with run.context.workers.open(job.task, name=job.name, processes=job.processes) as runner:
        for grid_round in job.rounds:
            if grid_round.fitted:
                statistics = runner.round(grid_round.fitted, partial(on_block, grid_round))
                replicates.extend(grid_round.fitted, statistics)
            replicates.shown = grid_round.shown
            run.read(replicates)
            if run.has_settled(grid_round.shown[-1]):
                break
    run.replicates = replicates
    run.notes += [*job.notes, *CHECKS[run.shared_pass.check].notes(replicates)]
    if measures_loss:
        run.expected_loss = run.shared_pass.expected_loss(replicates)


def holdout_task(run: Run) -> tuple[Task, list[int], float]:
    """Return the planned task of fitting, the sizes that it fits first, and its seconds on one core."""
    job = run.shared_pass.job(run.criteria)
    return job.task, job.rounds[0].fitted, job.seconds
