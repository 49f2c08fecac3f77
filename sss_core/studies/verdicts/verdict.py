"""The one answer that every face of a study leads with."""

from dataclasses import dataclass, field
from typing import Any

from sss_core.notes import Note
from sss_core.studies.results.performance import PilotPerformance
from sss_core.studies.results.result import Interval
from sss_core.studies.verdicts import wording
from sss_core.studies.verdicts.deciding import decide
from sss_core.studies.verdicts.inputs import Status, VerdictInputs


@dataclass(frozen=True)
class Verdict:
    status: Status
    rows: int | None
    """The deciding method's m*, or the size at which the score levels off where the text says so.

    With ``cannot_tell`` it is None, or a guess that the text qualifies.
    """
    interval: Interval | None
    """For the largest of the deciding sizes: the pilot's where there is one, and else the simulation's."""
    method: str
    text: str
    headline: str = ""
    """What to do, in a few words."""
    questions: list[Note] = field(default_factory=list, hash=False)
    """The notes that hold the verdict back. Apply a note's ``fix``, or give its code in ``dismiss``."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"questions": []} | state)  # The second release's pickles have none.

    def __str__(self) -> str:
        return self.text


def verdict_of(case: VerdictInputs, holding: wording.RowsInHand, appraisal: PilotPerformance) -> Verdict:
    decision = decide(case)
    text = wording.text(decision, case, holding, appraisal)
    headline = wording.headline(decision, case, holding)
    method = decision.result.method
    return Verdict(
        decision.status, decision.rows, decision.interval, method, text, headline, case.open_questions
    )
