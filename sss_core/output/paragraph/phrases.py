"""Phrases that several parts of a protocol's paragraph use."""

from sss_core.notes import count
from sss_core.output.paragraph.aims import Aim
from sss_core.output.sentences import span
from sss_core.studies.results import amounts
from sss_core.studies.results.size_units import SizeUnits
from sss_core.studies.study import Study


def joined(parts: list[str], separator: str = ",") -> str:
    """Join phrases as a list in a sentence: "a, b and c", or with semicolons "a; b; and c"."""
    *first, last = parts or [""]
    before_last = f"{separator} and " if separator == ";" else " and "
    return f"{f'{separator} '.join(first)}{before_last}{last}" if first else last


def article(words: str) -> str:
    """Put "a" or "an" before the words. An abbreviation is taken to be spoken as letters, as in "an RMSE"."""
    is_vowel_sound_letter = not words[1:2].islower() and words[0] in "AEFHILMNORSX"
    return f"{'an' if is_vowel_sound_letter or words[0] in 'aeiou' else 'a'} {words}"


def target_words(study: Study) -> str:
    """Name the target column in quotes, or its logarithm if that is what is modelled."""
    pilot = study.pilot
    return f"the logarithm of '{pilot.target}'" if pilot.logs_target else f"'{pilot.target}'"


def observations(tally: SizeUnits | None, rows: int) -> str:
    """Write a size as in "400 observations in 20 clusters with 80 events", with the units that apply."""
    counts, rows_phrase = tally.counts(rows) if tally else {}, count(rows, "observation")
    clusters_phrase = (
        f" in {amounts.clusters(tally, counts.pop('clusters'))}" if tally and "clusters" in counts else ""
    )
    others = [count(value, name.removesuffix("s")) for name, value in counts.items()]
    return rows_phrase + clusters_phrase + (f" with {joined(others)}" if others else "")


def size_with_interval(aim: Aim, rows: int) -> str:
    """Write an aim's size in observations, with any groups and any 90% pilot interval in brackets.

    The pilot interval says how far the size would move if it were estimated from another pilot sample.
    """
    groups = amounts.groups_of_rows(aim.tally, rows)
    unit = " observations" if aim.tally.counts(1) else ""  # Needed only beside clusters, events or trials.
    interval = f"90% interval for the pilot's uncertainty: {span(aim.interval)}{unit}" if aim.interval else ""
    aside = "; ".join(filter(None, [groups, interval]))
    bound = "at most " if aim.result.is_upper_bound else ""
    return bound + observations(aim.tally, rows) + (f" ({aside})" if aside else "")
