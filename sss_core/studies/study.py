"""A finished analysis, and its saved form: versioned JSON that holds curves and settings but no rows.

The pilot is the sample in hand, and m* is the smallest sample size from which a method's criterion holds.
An assumed population takes the pilot's place where there are no data. An estimator is a scikit-learn model. A
goal is a score to reach, which the option ``accuracy.target`` sets. A question is a warning about the data
that the user must answer before acting on the verdict.
"""

import html
import json
import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sss_core import plotting
from sss_core.errors import FileError, SettingError, unknown_name_error
from sss_core.methods.curves import Curve
from sss_core.methods.prediction.plateau import plateau_of
from sss_core.methods.prediction.scores import PILOT_MULTIPLES, Scores
from sss_core.models.table import model_kind
from sss_core.notes import Note
from sss_core.records import Record
from sss_core.studies.budgets import Budget
from sss_core.studies.checks.questions import DISMISSED, apply_dismissals, label_of
from sss_core.studies.checks.ranking import shown_and_folded
from sss_core.studies.checks.table import cautions
from sss_core.studies.results.performance import PilotPerformance, scores_of_goal
from sss_core.studies.results.result import Result, leading_test, real_power
from sss_core.studies.results.size_units import SizeUnits
from sss_core.studies.results.target_summary import TargetSummary
from sss_core.studies.verdicts.deciding import decide
from sss_core.studies.verdicts.inputs import Decision, VerdictInputs
from sss_core.studies.verdicts.phrases import scores_words
from sss_core.studies.verdicts.verdict import Verdict, verdict_of
from sss_core.studies.verdicts.wording import RowsInHand

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

FORMAT = 2
"""The version of the saved form that this release writes."""
_FEW_ROWS_FOR_WIDE = 149
"""The largest pilot for which a scikit-learn model with no fewer features than rows gets no firm verdict.

The smallest pilots of ``python -m benchmarks.backtest`` have 150 rows, so nothing shows that a score from
such wide data holds below that.
"""


class _NoSuchResult(SettingError, KeyError):
    """The error for a method that was not run: a ``KeyError``, as a mapping needs, with a plain message."""

    __str__ = SettingError.__str__


@dataclass(frozen=True, eq=False)
class Pilot(Record):
    """The description of the data that a study keeps in place of the rows."""

    rows: int
    """The number of usable rows in hand, which is 0 for an assumed population."""
    working_rows: int
    """The number of rows that were resampled: fewer than ``rows`` if the table was sampled down."""
    rows_dropped: int
    """The number of rows that could not be used, such as those with missing cells."""
    parameters: int
    """The number of parameters in the model, the intercept included."""
    family: str
    target: str
    features: list[str]
    source: str
    """The name of the file or of the data set."""
    overrides: dict[str, Any] = field(default_factory=dict)
    """The keywords with which the user overruled the file's reader."""
    roles: dict[str, str] | None = None
    """The column in each special role of the analysis, as in ``{"cluster": "patient"}``."""
    event: str | None = None
    """With a follow-up time, the level of the target that is the event."""
    tally: SizeUnits | None = None
    """The rates that turn rows into clusters, events, trials and enrolments, or None if none applies."""
    splines: list[str] | None = None
    """The features that enter the model as splines."""
    interactions: list[str] | None = None
    """The interactions in the model, which are listed among the ``features`` too."""
    logarithms: list[str] | None = None
    """The columns that were put on a logarithmic scale."""
    assumed: str | None = None
    """With no pilot, what was assumed, in words. ``working_rows`` then counts the rows that stand for it."""
    outcome: TargetSummary | None = None
    """Summary statistics of the target."""

    @property
    def logs_target(self) -> bool:
        """Whether the model is of the target's logarithm."""
        return self.target in (self.logarithms or ())

    @property
    def columns(self) -> int:
        """The number of features that are columns of the table, and not interactions."""
        return len(self.features) - len(self.interactions or ())


@dataclass(frozen=True, eq=False, repr=False)
class Study(Mapping[str, Result]):
    """A finished analysis: a mapping from each method's name to its ``Result``, with one overall verdict.

    ``analyze`` and ``load`` make one. It holds none of the data's rows, and cannot be changed: the methods
    named ``with_...`` return a copy. Start with ``verdict``, ``performance``, ``notes`` and ``to_frame``.

    Attributes
    ----------
    data : dict
        The description of the pilot, which is the sample in hand. ``pilot`` gives it with typed fields.
    settings : dict
        The keywords of ``analyze`` as they were used, with the automatic choices resolved.
    results : dict of str to Result
        Each method's result, in the order in which the methods were named.
    data_notes : tuple of Note
        The notes about the data and the fits. ``notes`` adds those about the answers.
    expected_loss : Curve or None
        The mean loss at each size, if the method ``d`` or ``m`` was run.
    versions : dict of str to str
        The versions of Sufficient and of the numerical libraries that computed the study.
    appraisal : PilotPerformance
        The measurements of the model that the verdict needs besides the results.
    budget : Budget or None
        What more rows would buy, if ``with_budget`` attached that.

    Examples
    --------
    >>> import sss_core as sss
    >>> study = sss.analyze("example:diabetes", methods=["d", "m"], resamples=100)
    >>> study.to_frame()["status"].to_dict()
    {'d': 'reached', 'm': 'reached'}
    >>> stricter = study.with_thresholds({"d": 5e-5})
    >>> stricter["d"].m_star > study["d"].m_star
    True
    """

    data: dict[str, Any]
    settings: dict[str, Any]
    results: dict[str, Result]
    data_notes: tuple[Note, ...] = ()
    expected_loss: Curve | None = None
    versions: dict[str, str] = field(default_factory=dict)
    appraisal: PilotPerformance = field(default_factory=PilotPerformance)
    budget: Budget | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Restore a pickled study, dropping its cached verdict so that this release works it out afresh."""
        vars(self).update({"appraisal": PilotPerformance()} | state)  # The first release's pickles have none.
        for derived in ("verdict_inputs", "verdict", "_decision"):
            vars(self).pop(derived, None)

    def __getitem__(self, method: str) -> Result:
        if method not in self.results:
            raise _NoSuchResult(str(unknown_name_error("result in this study for", method, self.results)))
        return self.results[method]

    def __iter__(self) -> Iterator[str]:
        return iter(self.results)

    def __len__(self) -> int:
        return len(self.results)

    def __repr__(self) -> str:
        return "\n".join([*self.lead, str(self.to_frame().drop(columns="reason"))])

    def _repr_html_(self) -> str:
        first, *rest = map(html.escape, self.lead)
        lines = "".join(f"<p>{line}</p>" for line in (f"<strong>{first}</strong>", *rest))
        chart = plotting.backend().study_image(self)
        return lines + chart + self.to_frame().astype(object).fillna("").to_html()

    @property
    def lead(self) -> list[str]:
        """The verdict, the performance and the gravest warnings, as lines of plain text."""
        gravest, _ = shown_and_folded(self.notes)
        warnings = [f"{label_of(note)}: {note.message}" for note in gravest]
        lines = [self.verdict.text, scores_words(self.performance, self.verdict.rows), *warnings]
        return list(filter(None, lines))

    @cached_property
    def _scores(self) -> Scores | None:
        """The model's scores in the metric that the user chose, or else in the family's default metric.

        An assumed population has no score at the pilot's size, and no uncertainty about its best.
        """
        scores = self.appraisal.scores
        if "accuracy" in self:
            scores = scores_of_goal(self["accuracy"], scores) or scores
        if scores and self.pilot.assumed:
            return replace(scores, now=None, now_interval=None, best_interval=None)
        return scores

    @property
    def _signal(self) -> bool | None:
        """Whether the features clearly predict better than an intercept, or None if that is not known."""
        return self._scores.signal if self._scores else None

    @cached_property
    def verdict_inputs(self) -> VerdictInputs:
        """The results, scores and notes from which the verdict is decided.

        Where the user chose a metric but set no goal, ``accuracy`` is represented by its result with no
        metric, if the run kept one, so that the choice of a metric does not change the verdict. The plateau
        is the size from which more rows add a negligible gain to the score.
        """
        pilot, is_glm = self.pilot, model_kind(self.settings["model"]).is_glm
        is_too_wide = not is_glm and pilot.rows <= min(pilot.columns, _FEW_ROWS_FOR_WIDE)
        # Only an estimator's scores have gains. Take the first whose gains reach the furthest size quoted:
        # ``gain_at`` gives a gain with its interval, or None where there is none, so a gain of 0 counts too.
        candidates = (self._scores, self.appraisal.scores)
        estimator_scores = next(
            (scores for scores in candidates if scores and scores.gain_at(PILOT_MULTIPLES[-1] * pilot.rows)),
            None,
        )
        results, options, appraisal = self.results, self.settings["options"], self.appraisal
        # ``near_best`` is the saved result of ``accuracy`` with no metric.
        if appraisal.near_best and "accuracy.target" not in options:
            near_best = Result.from_dict("accuracy", pilot.rows, _plain(appraisal.near_best), pilot.tally)
            results = results | {"accuracy": near_best}
        return VerdictInputs(
            results,
            pilot.rows,
            options,
            self.notes,
            self._signal,
            is_too_wide,
            estimator_scores,
            plateau_of(appraisal.scores, pilot.rows, appraisal.negligible_gain, appraisal.plateau_rows),
            # Whether the plateau may overrule a call for more rows. A study saved without the negligible
            # gain keeps the verdict that it was given.
            is_practical=appraisal.negligible_gain is not None,
            tally=pilot.tally,
        )

    @cached_property
    def verdict(self) -> Verdict:
        """The study's one answer: whether the rows in hand are enough, how many are needed, and why."""
        pilot = self.pilot
        # Clusters, events and trials are only estimated if they were counted in a sample of the table.
        # The ``counts`` at any size are empty unless the study has one of those.
        is_estimated = bool(pilot.tally and pilot.tally.counts(1)) and pilot.working_rows < pilot.rows
        in_hand = RowsInHand(
            pilot.rows,
            pilot.rows_dropped,
            pilot.tally,
            is_estimated,
            pilot.assumed,
            pilot.target,
            self.is_planned,
        )
        verdict = verdict_of(self.verdict_inputs, in_hand, self.appraisal)
        if not pilot.logs_target:
            return verdict
        return replace(verdict, text=f"{verdict.text} All of this is for the logarithm of '{pilot.target}'.")

    @cached_property
    def _decision(self) -> Decision:
        return decide(self.verdict_inputs)

    @property
    def rests_on_plateau(self) -> bool:
        """Whether the verdict's size is that at which the score levels off, and so no method's m*."""
        return self._decision.plateau is not None

    @property
    def rests_on_gains(self) -> bool:
        """Whether the verdict gives no size, but says what more rows would add to an estimator's score."""
        return self._decision.reason == "no-goal"

    @property
    def is_planned(self) -> bool:
        """Whether the analysis plans a study that will enrol people, and does not just judge a table.

        That is so if it assumes a population or tests an effect, or if the user set an attrition above zero.
        """
        is_trial = self.verdict_inputs.asks_for_effect or self.leading_test is not None
        return bool(self.pilot.assumed or is_trial or self.settings.get("attrition"))

    @property
    def is_actionable(self) -> bool:
        """Whether the verdict's size can be acted on: it is firm, and no question about the data is open.

        A verdict is firm if its status is ``"enough"`` or ``"collect_more"``.
        """
        return self.verdict.status in ("enough", "collect_more") and not self.verdict_inputs.open_questions

    @property
    def leading_test(self) -> Result | None:
        """The result of the hypothesis test whose size the verdict quotes, or None if no test has a size."""
        return leading_test(self.results)

    @cached_property
    def performance(self) -> Scores | None:
        """The model's scores on new rows: now, at the verdict's size and with unlimited rows.

        They are in the metric of ``accuracy.metric``, or else in the family's default. The value is None if
        they were not measured, or if the features of an assumed population predict nothing.
        """
        scores, size = self._scores, self.verdict.rows
        if self.pilot.assumed and not self._signal:
            return None
        return replace(scores, recommended=scores.at(size)) if scores and size else scores

    @cached_property
    def pilot(self) -> Pilot:
        """The description of the data, such as its ``rows``, ``target``, ``features`` and ``family``."""
        return Pilot.of(self.data)

    @property
    def pilot_rows(self) -> int:
        """The number of rows that were resampled: fewer than the table's if it was sampled down."""
        return self.pilot.working_rows

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        """The notes on what was done to the data, and every warning about the data or the answers."""
        rows = min(self.pilot_rows, self.pilot.rows)  # Those resampled, or 0 for an assumed population.
        answer_notes = cautions(self.results, rows, self._signal, self.settings["options"])
        return (*self.data_notes, *apply_dismissals(answer_notes, self.settings.get("dismiss", ())))

    @property
    def dismissed(self) -> list[Note]:
        """The notes that record each question about the data that the user answered with "no"."""
        return [note for note in self.notes if note.code == DISMISSED]

    def with_thresholds(self, thresholds: Mapping[str, float | str]) -> "Study":
        """Return a copy of the study with some methods' thresholds moved. Nothing is resampled.

        Parameters
        ----------
        thresholds : mapping of str to float or "half"
            The new threshold for each method that is named, as ``Result.with_threshold`` takes it. The
            hypothesis tests share one target power, so moving one moves them all.

        Returns
        -------
        Study
            The study with its sizes and its verdict read again. Its ``settings`` hold the new thresholds, so
            that they reproduce it.
        """
        moved = {method: self[method].with_threshold(threshold) for method, threshold in thresholds.items()}
        options = {result.option: result.option_value for result in moved.values() if result.option}
        for name, result in self.results.items():
            if name not in moved and result.option in options:  # The tests share their power.
                # A result with an option always has a threshold, so the 0 is only for the type checker.
                moved[name] = result.with_threshold(options[result.option] or 0)
        settings = self.settings | {"options": {**self.settings["options"], **options}}
        # The resampled methods share one grid of sizes, which stops once their thresholds are well met. With
        # new thresholds it could stop sooner, so ``explore_to`` holds a rerun to the sizes reached here. Only
        # a resampled curve has a Monte Carlo bound ``late``, and the simulated power has sizes of its own.
        largest_sizes = [
            result.curve.size[-1]
            for result in self.values()
            if result.curve.late is not None and result.method != "simulated-power"
        ]
        if largest_sizes and not settings.get("sizes"):
            settings["explore_to"] = int(max(largest_sizes))
        return replace(self, results=self.results | moved, settings=settings)

    def with_budget(self, budget: Budget | None) -> "Study":
        """Return a copy of the study that shows a budget in its report and its saved form.

        Parameters
        ----------
        budget : Budget or None
            What the function ``budget`` returned, or None to remove the study's budget.

        Returns
        -------
        Study
        """
        return replace(self, budget=budget)

    def plot(self) -> "Figure":
        """Draw the chart that the verdict rests on.

        That is the deciding method's curve, or the model's score against the size where the verdict goes by
        what the score has left to gain. For any other method's curve, use ``study[method].plot()``.

        Returns
        -------
        plotly.graph_objects.Figure

        Examples
        --------
        >>> import sss_core as sss
        >>> sss.analyze("example:diabetes", resamples=100).plot().layout.title.text
        'Near-best performance'
        """
        return plotting.backend().plot_study(self)

    def to_frame(self) -> pd.DataFrame:
        """Return the results as a table with one row for each method.

        Returns
        -------
        pandas.DataFrame
            The columns are ``status``, ``m_star``, the ends of the Monte Carlo interval (``interval_low``,
            ``interval_high``) and of the pilot interval (``pilot_low``, ``pilot_high``), ``threshold`` and
            ``reason``. Where they apply, it also gives m* as ``clusters``, ``events``, ``trials`` and rows to
            ``enrol``, and ``real_power``, the simulated power at a large-sample test's m*.
        """
        ends = ["interval_low", "interval_high", "pilot_low", "pilot_high"]
        rows = [
            (
                result.status,
                result.m_star,
                *(result.interval or (None, None)),
                *(result.pilot_interval or (None, None)),
                result.threshold,
                real_power(self.results, name),
                result.reason,
            )
            for name, result in self.results.items()
        ]
        columns = ["status", "m_star", *ends, "threshold", "real_power", "reason"]
        frame = pd.DataFrame(rows, pd.Index(self.results, name="method"), columns)
        frame = frame.astype(dict.fromkeys(["m_star", *ends], "Int64") | {"threshold": float})
        tally = self.pilot.tally or SizeUnits()
        # The keys of ``counts``, at any size, name the units that the study has.
        for name in [*tally.counts(1), *(["enrol"] if tally.attrition else [])]:
            counts = pd.array([result.counts.get(name) for result in self.values()], "Int64")
            frame.insert(list(frame).index("interval_low"), name, counts)
        return frame if frame["real_power"].notna().any() else frame.drop(columns="real_power")

    def to_dict(self) -> dict[str, Any]:
        """Return the saved form as plain dicts and lists, with None for any number that is not finite."""
        saved = {
            "format": FORMAT,
            "verdict": vars(self.verdict)
            | {"questions": [question.to_dict() for question in self.verdict.questions]},
            "performance": self.performance,
            "data": self.data,
            "settings": self.settings,
            "notes": [
                note.to_dict() | {"about": "data" if note in self.data_notes else "answer"}
                for note in self.notes
            ],
            "results": {name: result.to_dict() for name, result in self.results.items()},
            "expected_loss": self.expected_loss.to_dict() if self.expected_loss else None,
            "appraisal": self.appraisal,
            "versions": self.versions,
        }
        return _plain(saved if self.budget is None else saved | {"budget": self.budget})

    def to_json(self) -> str:
        """Return the saved form as strict JSON, which ``load`` reopens."""
        return json.dumps(self.to_dict(), allow_nan=False)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the study to a JSON file, which ``load`` reopens.

        Parameters
        ----------
        path : str or path
            The file to write. An existing one is replaced.
        """
        write_text(path, self.to_json())


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Write text as UTF-8 with its line endings unchanged, or raise ``FileError`` with the reason."""
    try:
        Path(path).write_text(text, "utf-8", newline="")
    except OSError as error:
        raise FileError(f"'{path}' cannot be written: {error.strerror}. Choose another place.") from error


def _plain(value: Any) -> Any:
    """Convert a value to the types of strict JSON, in which a number that is not finite becomes null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
