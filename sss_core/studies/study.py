"""A finished analysis, and its saved form: versioned JSON that holds curves and settings but no rows."""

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
from sss_core.errors import FileError, SettingError, unknown
from sss_core.methods.curves import Curve
from sss_core.methods.prediction.plateau import plateau_of
from sss_core.methods.prediction.scores import MULTIPLES, Scores
from sss_core.models.table import model_kind
from sss_core.notes import Note
from sss_core.records import Record
from sss_core.studies.budgets import Budget
from sss_core.studies.checks.questions import DISMISSED, answered, label_of
from sss_core.studies.checks.ranking import open_and_folded
from sss_core.studies.checks.table import cautions
from sss_core.studies.results.performance import PilotPerformance, scores_of_goal
from sss_core.studies.results.result import Result, leading_test, real_power
from sss_core.studies.results.size_units import SizeUnits
from sss_core.studies.results.target_summary import TargetSummary
from sss_core.studies.verdicts.deciding import decide
from sss_core.studies.verdicts.inputs import VerdictInputs
from sss_core.studies.verdicts.phrases import scores_words
from sss_core.studies.verdicts.verdict import Verdict, verdict_of
from sss_core.studies.verdicts.wording import RowsInHand

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

FORMAT = 2
_FEW_ROWS_FOR_WIDE = 149
"""The backtest does not show that a score from fewer rows than features holds below this."""


class _NoSuchResult(SettingError, KeyError):
    __str__ = SettingError.__str__


@dataclass(frozen=True, eq=False)
class Pilot(Record):
    """What a study keeps of its data."""

    rows: int
    working_rows: int
    """Those that were resampled: fewer than ``rows`` if the table was sampled down."""
    rows_dropped: int
    parameters: int
    family: str
    target: str
    features: list[str]
    source: str
    overrides: dict[str, Any] = field(default_factory=dict)
    """What the user told the reader."""
    roles: dict[str, str] | None = None
    event: str | None = None
    """With a follow-up time, the level of the target that is the event."""
    tally: SizeUnits | None = None
    splines: list[str] | None = None
    interactions: list[str] | None = None
    """These stand among the ``features`` too."""
    logarithms: list[str] | None = None
    assumed: str | None = None
    """With no pilot, what was assumed. There are then no ``rows``, and ``working_rows`` stand for it."""
    outcome: TargetSummary | None = None

    @property
    def logs_target(self) -> bool:
        return self.target in (self.logarithms or ())

    @property
    def columns(self) -> int:
        """How many of the features are columns of the table."""
        return len(self.features) - len(self.interactions or ())


@dataclass(frozen=True, eq=False, repr=False)
class Study(Mapping[str, Result]):
    """The results by method name, with what they were computed from."""

    data: dict[str, Any]
    """``pilot`` as a plain mapping."""
    settings: dict[str, Any]
    results: dict[str, Result]
    data_notes: tuple[Note, ...] = ()
    expected_loss: Curve | None = None
    """The mean loss at each size, when ``d`` or ``m`` was run."""
    versions: dict[str, str] = field(default_factory=dict)
    appraisal: PilotPerformance = field(default_factory=PilotPerformance)
    budget: Budget | None = None
    """What more rows would buy, if that was asked."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"appraisal": PilotPerformance()} | state)  # The first release's pickles have none.
        for derived in ("verdict_inputs", "verdict"):
            vars(self).pop(derived, None)

    def __getitem__(self, method: str) -> Result:
        if method not in self.results:
            raise _NoSuchResult(str(unknown("result in this study for", method, self.results)))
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
        return (
            lines + plotting.backend().study_image(self) + self.to_frame().astype(object).fillna("").to_html()
        )

    @property
    def lead(self) -> list[str]:
        """The verdict, the performance and the gravest warnings, as lines of plain text."""
        warnings = [f"{label_of(note)}: {note.message}" for note in open_and_folded(self.notes)[0]]
        return list(
            filter(None, [self.verdict.text, scores_words(self.performance, self.verdict.rows), *warnings])
        )

    @cached_property
    def _scores(self) -> Scores | None:
        usual = self.appraisal.scores
        scores = (scores_of_goal(self["accuracy"], usual) if "accuracy" in self else None) or usual
        return (
            replace(scores, now=None, now_interval=None, best_interval=None)
            if scores and self.pilot.assumed
            else scores
        )

    @property
    def _signal(self) -> bool | None:
        return self._scores.signal if self._scores else None

    @cached_property
    def verdict_inputs(self) -> VerdictInputs:
        """What the verdict is made from."""
        pilot, is_glm = self.pilot, model_kind(self.settings["model"]).is_glm
        is_too_wide = not is_glm and pilot.rows <= min(pilot.columns, _FEW_ROWS_FOR_WIDE)
        known = (self._scores, self.appraisal.scores)
        outlook = next((one for one in known if one and one.gain_at(MULTIPLES[-1] * pilot.rows)), None)
        results, options, appraisal = self.results, self.settings["options"], self.appraisal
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
            outlook,
            plateau_of(appraisal.scores, pilot.rows, appraisal.negligible_gain, appraisal.plateau_rows),
            is_practical=appraisal.negligible_gain is not None,
            tally=pilot.tally,
        )

    @cached_property
    def verdict(self) -> Verdict:
        """The study's one answer."""
        pilot = self.pilot
        is_estimated = bool(pilot.tally and pilot.tally.counts(1)) and pilot.working_rows < pilot.rows
        holding = RowsInHand(
            pilot.rows,
            pilot.rows_dropped,
            pilot.tally,
            is_estimated,
            pilot.assumed,
            pilot.target,
            self.is_planned,
        )
        verdict = verdict_of(self.verdict_inputs, holding, self.appraisal)
        if pilot.logs_target:
            return replace(
                verdict, text=f"{verdict.text} All of this is for the logarithm of '{pilot.target}'."
            )
        return verdict

    @cached_property
    def rests_on_plateau(self) -> bool:
        """Whether the verdict's size is that at which the score levels off, and so no method's m*."""
        return decide(self.verdict_inputs).plateau is not None

    @property
    def rests_on_gains(self) -> bool:
        """Whether the verdict gives no size, but says what more rows would add to an estimator's score."""
        return decide(self.verdict_inputs).reason == "no-goal"

    @property
    def is_planned(self) -> bool:
        """Whether it plans a study, into which people will be enrolled, and does not just judge a table."""
        is_trial = self.verdict_inputs.asks_for_effect or self.leading_test is not None
        return bool(self.pilot.assumed or is_trial or self.settings.get("attrition"))

    @property
    def is_actionable(self) -> bool:
        """Whether the verdict's size is one to act on: no guess, and no answer to the wrong question."""
        return self.verdict.status in ("enough", "collect_more") and not self.verdict_inputs.open_questions

    @property
    def leading_test(self) -> Result | None:
        """The test whose size the verdict speaks of, if any has one."""
        return leading_test(self.results)

    @cached_property
    def performance(self) -> Scores | None:
        """How good the model is, in the goal's metric if there is one. None where that is not known."""
        scores, size = self._scores, self.verdict.rows
        if self.pilot.assumed and not self._signal:
            return None
        return replace(scores, recommended=scores.at(size)) if scores and size else scores

    @cached_property
    def pilot(self) -> Pilot:
        return Pilot.of(self.data)

    @property
    def pilot_rows(self) -> int:
        """The rows that were resampled: fewer than the table's if it was sampled down."""
        return self.pilot.working_rows

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        """What was done to the data, and every warning about it or about the answers."""
        rows = min(self.pilot_rows, self.pilot.rows)
        on_answers = cautions(self.results, rows, self._signal, self.settings["options"])
        return (*self.data_notes, *answered(on_answers, self.settings.get("dismiss", ())))

    @property
    def dismissed(self) -> list[Note]:
        """A note for each question that the user answered with "no, it is not so"."""
        return [note for note in self.notes if note.code == DISMISSED]

    def with_thresholds(self, thresholds: Mapping[str, float | str]) -> "Study":
        """The study with some methods' thresholds moved. Its settings say so, and nothing is resampled."""
        moved = {method: self[method].with_threshold(threshold) for method, threshold in thresholds.items()}
        options = {result.option: result.option_value for result in moved.values() if result.option}
        for name, result in self.results.items():
            if name not in moved and result.option in options:  # The tests share their power.
                moved[name] = result.with_threshold(options[result.option] or 0)
        settings = self.settings | {"options": {**self.settings["options"], **options}}
        sampled = [
            one.curve.size[-1]
            for one in self.values()
            if one.curve.late is not None and one.method != "simulated-power"
        ]
        if sampled and not settings.get("sizes"):
            settings["explore_to"] = int(max(sampled))  # Run again, the grid must not stop any earlier.
        return replace(self, results=self.results | moved, settings=settings)

    def with_budget(self, budget: Budget | None) -> "Study":
        """The study with a budget for its report and its saved form."""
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
        """One row a method."""
        ends = ["interval_low", "interval_high", "pilot_low", "pilot_high"]
        rows = [
            (
                one.status,
                one.m_star,
                *(one.interval or (None, None)),
                *(one.pilot_interval or (None, None)),
                one.threshold,
                real_power(self.results, name),
                one.reason,
            )
            for name, one in self.results.items()
        ]
        columns = ["status", "m_star", *ends, "threshold", "real_power", "reason"]
        frame = pd.DataFrame(rows, pd.Index(self.results, name="method"), columns)
        frame = frame.astype(dict.fromkeys(["m_star", *ends], "Int64") | {"threshold": float})
        tally = self.pilot.tally or SizeUnits()
        for name in [*tally.counts(1), *(["enrol"] if tally.attrition else [])]:
            counts = pd.array([one.counts.get(name) for one in self.values()], "Int64")
            frame.insert(list(frame).index("interval_low"), name, counts)
        return frame if frame["real_power"].notna().any() else frame.drop(columns="real_power")

    def to_dict(self) -> dict[str, Any]:
        saved = {
            "format": FORMAT,
            "verdict": vars(self.verdict) | {"questions": [one.to_dict() for one in self.verdict.questions]},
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
        return json.dumps(self.to_dict(), allow_nan=False)

    def save(self, path: str | os.PathLike[str]) -> None:
        write_text(path, self.to_json())


def write_text(path: str | os.PathLike[str], text: str) -> None:
    try:
        Path(path).write_text(text, "utf-8", newline="")
    except OSError as error:
        raise FileError(f"'{path}' cannot be written: {error.strerror}. Choose another place.") from error


def _plain(value: Any) -> Any:
    """Strict JSON's types alone: a number that is not finite becomes null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
