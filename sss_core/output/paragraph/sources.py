"""Say where a protocol's numbers come from: a pilot, which is the data in hand, or assumptions."""

from sss_core.notes import count, number, percent
from sss_core.output.paragraph.phrases import joined, observations, target_words
from sss_core.studies.study import Study

_MOST_CLASSES_NAMED = 6
"""The most classes whose shares a sentence lists one by one. It was set by judgement."""


def _outcome(study: Study) -> str:
    """Return a clause ", in which …" on the pilot's outcome, or nothing if unknown or a time to event."""
    pilot, outcome = study.pilot, study.pilot.outcome
    target = target_words(study)
    if outcome is None or pilot.event is not None:
        return ""
    if outcome.shares is None:  # The target is a number, and has no classes.
        return (
            f", in which {target} had a mean of {number(outcome.mean or 0)} and a standard deviation of "
            f"{number(outcome.sd or 0)}"
        )
    shares = [f"'{name}' in {percent(share)}" for name, share in outcome.shares.items()]
    if len(shares) == 2:  # The second class is the event.
        events = list(outcome.shares.values())[1] * pilot.rows
        if pilot.tally and pilot.tally.trials_per_row:
            events *= pilot.tally.trials_per_row
        return f", in which {target} was {shares[1]} ({count(round(events), 'event')})"
    if len(shares) <= _MOST_CLASSES_NAMED:
        return f", in which {target} was {joined(shares)}"
    return f", in which {target} had {len(shares)} classes"


def source_words(study: Study) -> str:
    """Describe the pilot, with any dropping, imputing or subsampling of rows, or else the assumptions."""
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
