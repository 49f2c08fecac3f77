"""Rank warnings by how much they can change the answer, and group those that have one cause."""

from collections.abc import Iterable
from dataclasses import dataclass

from sss_core.notes import Note

WARNINGS_SHOWN = 2
"""The number of warnings that are shown at once under the study's answer. The others are folded away."""

_CAUSES = (
    ("unnamed-weights",),
    ("unnamed-trials",),
    ("oversampled-rows",),
    ("clustered-rows", "hidden-clusters"),
    ("time-to-event", "event"),
    ("unnamed-exposure",),
    ("serial-rows", "series-in-clusters"),
    ("leak", "exact-target", "nearly-exact", "separable", "nearly-separable"),
    ("coded-classes",),
    ("coded-feature",),
    ("unequal-variance", "overdispersion", "extra-variation"),
    ("untested-effect",),
    ("guessed-direction",),
    ("below-baseline",),
    ("no-signal",),
    ("failed-fits", "unconverged-fits"),
    ("few-clusters", "few-degrees"),
    (
        "few-events",
        "few-rows",
        "few-rows-for-columns",
        "small-class",
        "few-events-at-size",
        "thinned-outcome",
    ),
    None,  # Every other warning, such as the reader's, each as its own cause.
    ("forecast-check", "unknown-best", "power-law-forecast", "far-forecast"),
    ("short-power", "inflated-alpha"),
    ("uncertain-effect",),
    ("heavy-tails", "influential-rows"),
    ("thin-levels", "rare-level", "rare-flags"),
    ("repeated-rows",),
    ("noisy-answer", "sparse-sizes"),
)
"""The warnings' codes by cause, with the gravest cause first. The order was set by judgement.

Within a cause, the code that says it best comes first.
"""
_RANKS = {
    code: (rank, position) for rank, codes in enumerate(_CAUSES) for position, code in enumerate(codes or ())
}
"""For each code, the rank of its cause and its position within that cause."""


def have_one_cause(first: str, second: str) -> bool:
    """Return whether two codes are listed under one cause. An unlisted code matches none, even itself."""
    return any(first in codes and second in codes for codes in _CAUSES if codes)


@dataclass(frozen=True)
class WarningGroup:
    """The warning that says a cause best, and the others that follow from it."""

    note: Note
    related: tuple[Note, ...] = ()


def group_warnings(notes: Iterable[Note]) -> list[WarningGroup]:
    """Return the warnings among the notes, grouped by cause, with the gravest group first.

    Each code that ``_CAUSES`` does not list is a cause of its own.
    """
    groups: dict[tuple[int, str], list[Note]] = {}
    unlisted_rank = _CAUSES.index(None), 0
    for note in sorted(notes, key=lambda note: _RANKS.get(note.code, unlisted_rank)):
        if note.level == "warning":
            key = (_RANKS[note.code][0], "") if note.code in _RANKS else (unlisted_rank[0], note.code)
            groups.setdefault(key, []).append(note)
    return [WarningGroup(first, tuple(rest)) for first, *rest in groups.values()]


def flatten_groups(groups: Iterable[WarningGroup]) -> list[Note]:
    """Return every warning of the groups in one list, each beside the others of its cause."""
    return [note for group in groups for note in (group.note, *group.related)]


def shown_and_folded(notes: Iterable[Note]) -> tuple[list[Note], list[Note]]:
    """Return the warnings to show at once, which lead the gravest groups, and the others in order."""
    groups = group_warnings(notes)
    shown = [group.note for group in groups[:WARNINGS_SHOWN]]
    return shown, [note for note in flatten_groups(groups) if note not in shown]
