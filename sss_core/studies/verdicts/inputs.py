"""What a verdict is made from, and what is decided."""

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
    "no-answer",
    "separable",
    "lucky-separation",
    "no-signal",
    "too-wide",
    "not-reached",
    "near-ceiling",
    "too-small",
    "power-law",
    "open",
    "trap",
    "no-goal",
    "no-effect",
]

_GOAL_OPTIONS = {"accuracy.target", "accuracy.tolerance", "accuracy.assurance", "skill.share"}


@dataclass(frozen=True)
class VerdictInputs:
    """All that a verdict is made from. A saved study of any format holds it."""

    results: Mapping[str, Result]
    rows: int
    options: Mapping[str, Any]
    notes: Sequence[Note]
    signal: bool | None = None
    is_too_wide: bool = False
    """Whether an estimator has few rows, and more parameters."""
    estimator_scores: Scores | None = None
    """An estimator's scores, if they say what more rows would gain."""
    plateau: Plateau | None = None
    is_practical: bool = False
    """Whether what is enough in practice counts. A study from before that rule keeps the verdict it had."""
    tally: SizeUnits | None = None

    @property
    def open_questions(self) -> list[Note]:
        """The questions that hold the verdict back."""
        return [note for note in self.notes if is_question(note)]

    @property
    def has_default_goal(self) -> bool:
        return not _GOAL_OPTIONS & self.options.keys()

    def has(self, code: str) -> bool:
        return any(note.code == code for note in self.notes)

    @property
    def asks_for_effect(self) -> bool:
        return "test.features" in self.options or asks_for_effect(self.options)


@dataclass(frozen=True)
class Decision:
    status: Status
    result: Result
    rows: int | None = None
    interval: Interval | None = None
    reason: CannotTellReason | None = None
    """Why the pilot cannot tell."""
    set_aside: bool = False
    """Whether predictions were left out for want of a signal, as the question is an effect."""
    result_groups: Sequence[Sequence[Result]] = ()
    """The results that it weighed, by the question that they answer."""
    plateau: Plateau | None = None
    """Where the size is that at which the score levels off, and no method's m*."""
