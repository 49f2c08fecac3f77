"""Split a study into the aims of a protocol: one for each question that its verdict weighs.

The pilot is the data from which sizes are estimated. Attrition is the share of those enrolled who are lost
before the analysis. The verdict is a study's overall answer, and a ``Decision`` is a verdict before it is put
into words.
"""

from dataclasses import dataclass, replace
from functools import cached_property

from sss_core.methods.power_facts import LargeSamplePower, PowerFacts, SimulatedPower
from sss_core.studies.results.result import Interval, Result
from sss_core.studies.results.size_units import SizeUnits
from sss_core.studies.study import Study
from sss_core.studies.verdicts.deciding import decide, decide_among
from sss_core.studies.verdicts.inputs import Decision


@dataclass(frozen=True, eq=False)
class Aim:
    """One question that a planned study must answer, with the decision on how many rows it needs."""

    study: Study
    decision: Decision
    attrition: float | None = None
    """The attrition that replaces the study's own, or None to keep that."""

    @property
    def result(self) -> Result:
        """The result of the method that decides this aim's size."""
        return self.decision.result

    @property
    def results(self) -> list[Result]:
        """The results of all the methods that were weighed for this aim."""
        return [result for group in self.decision.result_groups for result in group]

    @property
    def test(self) -> PowerFacts | None:
        """The facts of the aim's hypothesis test, or None if it is not a test or the test has no answer."""
        facts = self.result.facts
        return facts if isinstance(facts, LargeSamplePower | SimulatedPower) and facts.tested else None

    @property
    def rows(self) -> int | None:
        """The number of rows to analyse, or None if the study gives no size to act on.

        There is none while a question from the checks of the pilot is unanswered. If the user fixed the rows
        and asked which effect they can detect, it is those rows.
        """
        if self.study.verdict_inputs.open_questions:
            return None
        if self.decision.reason == "no-effect":
            return self.result.m_star if self.test and self.test.detectable_effect is not None else None
        return self.decision.rows if self.decision.status in ("enough", "collect_more") else None

    @property
    def best_guess(self) -> int | None:
        """The estimated size, where its interval is too wide or open-ended to act on.

        It is None in any other case, and while a question from the checks of the pilot is unanswered.
        """
        is_guess = self.decision.reason == "open" and not self.study.verdict_inputs.open_questions
        return self.decision.rows if is_guess else None

    @property
    def riley_rows(self) -> int | None:
        """Riley's minimum size for a clinical prediction model, to mention beside a score to reach.

        It is None for a test, if the user set no such score, or if the study has Riley's criteria as a method
        already.
        """
        study = self.study
        is_mentioned = (
            not self.test and "riley" not in study and "accuracy.target" in study.settings["options"]
        )
        return study.appraisal.riley_rows if is_mentioned else None

    @property
    def interval(self) -> Interval | None:
        """The size's 90% interval, or None unless it allows for the pilot's sampling variation.

        An interval for simulation error alone is not given.
        """
        return self.decision.interval if any(result.pilot_interval for result in self.results) else None

    @cached_property
    def tally(self) -> SizeUnits:
        """The rates that turn rows into clusters, events and enrolments, at this aim's attrition.

        That is the protocol's attrition, or else the study's, or else the share of the pilot's rows that were
        dropped.
        """
        tally, pilot = self.result.tally or SizeUnits(), self.study.pilot
        pilot_attrition = pilot.rows_dropped / max(pilot.rows + pilot.rows_dropped, 1)
        stated_attrition = self.study.settings.get("attrition") if self.attrition is None else self.attrition
        return replace(
            tally,
            attrition=(pilot_attrition if stated_attrition is None else stated_attrition) or None,
            pilot_attrition=pilot_attrition or None,
        )

    @property
    def enrol(self) -> int | None:
        """The number of rows to enrol for this aim alone, or None if it has no size."""
        return self.tally.enrolled(self.rows)[1] if self.rows else None


def aims_of(study: Study, attrition: float | None = None) -> list[Aim]:
    """Return an aim for each question that the study's verdict weighs, each decided by itself."""
    inputs = study.verdict_inputs
    return [
        Aim(study, decide_among(inputs, [list(group)]), attrition) for group in decide(inputs).result_groups
    ]
