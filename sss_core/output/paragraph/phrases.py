"""Phrases that several parts of a paragraph use."""

from sss_core.notes import count
from sss_core.output.paragraph.aims import Aim
from sss_core.output.sentences import span
from sss_core.studies.results import amounts
from sss_core.studies.results.size_units import SizeUnits
from sss_core.studies.study import Study


def joined(parts: list[str], mark: str = ",") -> str:
    """As a list in a sentence."""
    *first, last = parts or [""]
    before_last = f"{mark} and " if mark == ";" else " and "
    return f"{f'{mark} '.join(first)}{before_last}{last}" if first else last


def article(words: str) -> str:
    """With its indefinite article. Capitals are spoken as letters."""
    is_spelled = not words[1:2].islower() and words[0] in "AEFHILMNORSX"
    return f"{'an' if is_spelled or words[0] in 'aeiou' else 'a'} {words}"


def target_words(study: Study) -> str:
    pilot = study.pilot
    return f"the logarithm of '{pilot.target}'" if pilot.logs_target else f"'{pilot.target}'"


def observations(tally: SizeUnits | None, rows: int) -> str:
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
