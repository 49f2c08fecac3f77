"""Where a paragraph's numbers come from: the data or the assumptions, and the literature."""

from dataclasses import dataclass, field

from sss_core.notes import count, number, percent
from sss_core.output.paragraph.aims import Aim
from sss_core.output.sentences import span
from sss_core.studies import amounts
from sss_core.studies.study import Study
from sss_core.studies.tally import Tally

SIMULATION = (
    "Arnold, Hogan, Colford and Hubbard (2011), Simulation methods to estimate design power, BMC Medical "
    "Research Methodology 11, 94."
)
SCHOENFELD = (
    "Schoenfeld (1983), Sample-size formula for the proportional-hazards regression model, Biometrics 39(2), "
    "499–503."
)
ROBUST = (
    "Pustejovsky and Tipton (2018), Small-sample methods for cluster-robust variance estimation and "
    "hypothesis testing in fixed effects models, Journal of Business & Economic Statistics 36(4), 672–683."
)


@dataclass
class References:
    works: list[str] = field(default_factory=list)

    def cite(self, work: str) -> str:
        """To follow a word."""
        if work and work not in self.works:
            self.works.append(work)
        return f" [{self.works.index(work) + 1}]" if work else ""


def joined(parts: list[str], mark: str = ",") -> str:
    """As a list in a sentence."""
    *first, last = parts or [""]
    before_last = f"{mark} and " if mark == ";" else " and "
    return f"{f'{mark} '.join(first)}{before_last}{last}" if first else last


def article(words: str) -> str:
    """With its indefinite article. Capitals are spoken as letters."""
    is_spelled = not words[1:2].islower() and words[0] in "AEFHILMNORSX"
    return f"{'an' if is_spelled or words[0] in 'aeiou' else 'a'} {words}"


def observations(tally: Tally | None, rows: int) -> str:
    counted, own = tally.counts(rows) if tally else {}, count(rows, "observation")
    within = (
        f" in {amounts.clusters(tally, counted.pop('clusters'))}" if tally and "clusters" in counted else ""
    )
    others = [count(value, name.removesuffix("s")) for name, value in counted.items()]
    return own + within + (f" with {joined(others)}" if others else "")


def needed(aim: Aim, rows: int) -> str:
    """With its groups, and the pilot's doubt."""
    groups = amounts.groups_of_rows(aim.tally, rows)
    unit = " observations" if aim.tally.counts(1) else ""
    doubt = f"90% interval for the pilot's uncertainty: {span(aim.interval)}{unit}" if aim.interval else ""
    aside = "; ".join(filter(None, [groups, doubt]))
    bound = "at most " if aim.result.is_upper_bound else ""
    return bound + observations(aim.tally, rows) + (f" ({aside})" if aside else "")


def _outcome(study: Study) -> str:
    pilot, outcome = study.pilot, study.pilot.outcome
    target = f"the logarithm of '{pilot.target}'" if pilot.logs_target else f"'{pilot.target}'"
    if outcome is None or pilot.event is not None:
        return ""
    if outcome.shares is None:
        return (
            f", in which {target} had a mean of {number(outcome.mean or 0)} and a standard deviation of "
            f"{number(outcome.sd or 0)}"
        )
    shares = [f"'{name}' in {percent(share)}" for name, share in outcome.shares.items()]
    if len(shares) == 2:
        events = list(outcome.shares.values())[1] * pilot.rows
        if pilot.tally and pilot.tally.trials_per_row:
            events *= pilot.tally.trials_per_row
        return f", in which {target} was {shares[1]} ({count(round(events), 'event')})"
    return (
        f", in which {target} was {joined(shares)}"
        if len(shares) <= 6
        else f", in which {target} had {len(shares)} classes"
    )


def source_words(study: Study) -> str:
    pilot = study.pilot
    if pilot.assumed:
        return f"There is no pilot, and we assume {pilot.assumed}."
    dropped = f", after dropping {pilot.rows_dropped:,} that were incomplete" if pilot.rows_dropped else ""
    text = (
        f"The figures come from a pilot of {observations(pilot.tally, pilot.rows)}{dropped}{_outcome(study)}."
    )
    if any(note.code == "imputed" for note in study.notes):
        text += " Its missing cells were filled in with the median or the commonest level."
    if pilot.working_rows < pilot.rows:
        text += f" A random sample of {pilot.working_rows:,} of the observations stood in for it."
    return text
