"""A study as the aims that it sets a protocol: one for each question that its verdict weighs."""

from dataclasses import dataclass, replace
from functools import cached_property

from sss_core.methods.facts import LargeSamplePower, PowerFacts, SimulatedPower
from sss_core.studies.results.result import Interval, Result
from sss_core.studies.results.size_units import SizeUnits
from sss_core.studies.study import Study
from sss_core.studies.verdicts.deciding import decide, decide_among
from sss_core.studies.verdicts.inputs import Decision


@dataclass(frozen=True, eq=False)
class Aim:
    study: Study
    decision: Decision
    attrition: float | None = None
    """In place of the study's own."""

    @property
    def result(self) -> Result:
        return self.decision.result

    @property
    def results(self) -> list[Result]:
        return [result for question in self.decision.result_groups for result in question]

    @property
    def test(self) -> PowerFacts | None:
        """None for any aim but an effect's, and for one whose test has no answer."""
        facts = self.result.facts
        return facts if isinstance(facts, LargeSamplePower | SimulatedPower) and facts.tested else None

    @property
    def rows(self) -> int | None:
        """To analyse. None where the study gives no size to act on."""
        if self.study.verdict_inputs.open_questions:
            return None
        if self.decision.reason == "no-effect":
            return self.result.m_star if self.test and self.test.detectable_effect is not None else None
        return self.decision.rows if self.decision.status in ("enough", "collect_more") else None

    @property
    def guess(self) -> int | None:
        """Where only the width of its interval keeps the pilot from telling."""
        return (
            self.decision.rows
            if self.decision.reason == "open" and not self.study.verdict_inputs.open_questions
            else None
        )

    @property
    def riley_rows(self) -> int | None:
        """Beside a goal, where the study does not weigh Riley's minimum itself."""
        study = self.study
        is_aside = not self.test and "riley" not in study and "accuracy.target" in study.settings["options"]
        return study.appraisal.riley_rows if is_aside else None

    @property
    def interval(self) -> Interval | None:
        """For the pilot's luck, and not for the simulation's alone."""
        return self.decision.interval if any(one.pilot_interval for one in self.results) else None

    @cached_property
    def tally(self) -> SizeUnits:
        own, pilot = self.result.tally or SizeUnits(), self.study.pilot
        lost = pilot.rows_dropped / max(pilot.rows + pilot.rows_dropped, 1)
        given = self.study.settings.get("attrition") if self.attrition is None else self.attrition
        return replace(
            own, attrition=(lost if given is None else given) or None, pilot_attrition=lost or None
        )

    @property
    def enrol(self) -> int | None:
        return self.tally.enrolled(self.rows)[1] if self.rows else None


def aims_of(study: Study, attrition: float | None = None) -> list[Aim]:
    questions = decide(study.verdict_inputs).result_groups
    return [
        Aim(study, decide_among(study.verdict_inputs, [list(question)]), attrition) for question in questions
    ]
