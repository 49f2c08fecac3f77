"""The one answer that every face of a study leads with."""

from dataclasses import dataclass

from sss_core.studies.appraisal import Appraisal
from sss_core.studies.results import Interval
from sss_core.studies.verdicts import wording
from sss_core.studies.verdicts.deciding import Case, Status, decide


@dataclass(frozen=True)
class Verdict:
    status: Status
    rows: int | None
    """The deciding method's m*. With ``cannot_tell`` it is None, or a guess that the text qualifies."""
    interval: Interval | None
    """For the largest of the deciding sizes: the pilot's where there is one, and else the simulation's."""
    method: str
    text: str
    headline: str = ""
    """What to do, in a few words."""

    def __str__(self) -> str:
        return self.text


def verdict_of(case: Case, holding: wording.Holding, appraisal: Appraisal) -> Verdict:
    decision = decide(case)
    text = wording.text(decision, case, holding, appraisal)
    headline = wording.headline(decision, case, holding)
    return Verdict(decision.status, decision.rows, decision.interval, decision.result.method, text, headline)
