"""The inputs from which a verdict is made, and the decision that is reached before it is put into words.

The pilot is the data in hand, m* is the sample size that a method gives, and an estimator is a scikit-learn
model. A goal is a score that the model is to reach: by default, one near its best. An open question is a
warning that the user must answer before acting on the verdict.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from sss_core.methods.hypothesis_tests.options import asks_for_effect
from sss_core.methods.prediction.plateau import Plateau
from sss_core.methods.prediction.scores import Scores
from sss_core.notes import Note
from sss_core.studies.checks.questions import is_question
from sss_core.studies.results.result import Interval, Result
from sss_core.studies.results.size_units import SizeUnits

Status = Literal["enough", "collect_more", "out_of_reach", "cannot_tell"]
CannotTellReason = Literal[
    "no-answer",  # A deciding method failed, or none applies.
    "separable",  # The features separate the classes perfectly.
    "lucky-separation",  # They do, but in so few rows that it may be by chance.
    "no-signal",  # The features do not clearly beat an intercept.
    "too-wide",  # An estimator has few rows, and at least as many columns.
    "not-reached",  # The criterion still fails at the largest size tried.
    "near-ceiling",  # The goal is so near the model's best that it may be out of reach.
    "too-small",  # The smallest size tried meets the criterion, but lies past the pilot.
    "power-law",  # An estimator's learning curve would be extrapolated too far.
    "open",  # The interval has no upper end, or is too wide to act on.
    "open-question",  # A question to the user is still open.
    "no-goal",  # An estimator was given no goal, and no pilot shows its best.
    "no-effect",  # The user gave the rows, and asked what effect they can detect.
]

_GOAL_OPTIONS = {"accuracy.target", "accuracy.tolerance", "accuracy.assurance", "skill.share"}
"""The options by which a user sets a goal for predictions in place of the default."""


@dataclass(frozen=True)
class VerdictInputs:
    """All that a verdict is made from. A saved study of any format holds it."""

    results: Mapping[str, Result]
    """Each method's result, by the method's name."""
    rows: int
    """The number of rows in the pilot. It is zero for an assumed population."""
    options: Mapping[str, Any]
    """The options that the user set, without the defaults."""
    notes: Sequence[Note]
    signal: bool | None = None
    """Whether the features clearly beat an intercept alone, or None if the study does not know."""
    is_too_wide: bool = False
    """Whether the model is an estimator with few rows, and at least as many columns as rows."""
    estimator_scores: Scores | None = None
    """An estimator's scores, if they say what more rows would gain."""
    plateau: Plateau | None = None
    """Where the model's score levels off, or None if the scores do not show that."""
    is_practical: bool = False
    """Whether a call for more rows may be overruled where they would add almost nothing to the score.

    It is false only for a study saved without a negligible gain, which so keeps its verdict.
    """
    tally: SizeUnits | None = None
    """The conversion of rows to clusters, events or trials, or None where only rows are counted."""

    @property
    def open_questions(self) -> list[Note]:
        """The warnings that the user must still answer. One that was dismissed is not among them."""
        return [note for note in self.notes if is_question(note)]

    @property
    def has_default_goal(self) -> bool:
        """Whether the user set no goal for predictions."""
        return not _GOAL_OPTIONS & self.options.keys()

    def has_note(self, code: str) -> bool:
        """Return whether the study has a note with this code."""
        return any(note.code == code for note in self.notes)

    @property
    def asks_for_effect(self) -> bool:
        """Whether the user named a feature to test, or an effect to detect."""
        return "test.features" in self.options or asks_for_effect(self.options)


@dataclass(frozen=True)
class Decision:
    """What the verdict says, before it is put into words."""

    status: Status
    result: Result
    """The result that decides: that with the largest m*, or the one that stands in the way of an answer."""
    rows: int | None = None
    """The sample size, or None if there is none."""
    interval: Interval | None = None
    """The 90% interval for that size, or None if there is none. An upper end of None is open."""
    reason: CannotTellReason | None = None
    """Why the pilot cannot tell. It is None with any other status."""
    predictions_set_aside: bool = False
    """Whether predictions were left out for want of a signal, as the question is an effect."""
    result_groups: Sequence[Sequence[Result]] = ()
    """The results that were weighed, grouped by the aim that they serve, such as to predict or to test."""
    plateau: Plateau | None = None
    """The plateau, if ``rows`` is the size at which the score levels off and not a method's m*."""

    @property
    def results(self) -> list[Result]:
        """The results that were weighed, in one list."""
        return [result for group in self.result_groups for result in group]

    @property
    def usable_rows(self) -> int:
        """The fewest rows in hand that any of those methods can use, given its groups' planned shares."""
        return min(result.usable_rows for result in self.results)
