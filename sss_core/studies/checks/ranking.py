"""Warnings by how much they can change the answer, with those of one cause put together."""

from collections.abc import Iterable
from dataclasses import dataclass

from sss_core.notes import Note

OPEN = 2
"""How many stand open under the verdict."""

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
_PLACES = {code: (rank, turn) for rank, codes in enumerate(_CAUSES) for turn, code in enumerate(codes or ())}


def have_one_cause(first: str, second: str) -> bool:
    """Whether the warnings with these two codes say the same thing of the data."""
    return any(first in codes and second in codes for codes in _CAUSES if codes)


@dataclass(frozen=True)
class WarningGroup:
    """The warning that says a cause best, and the others that follow from it."""

    note: Note
    related: tuple[Note, ...] = ()


def group_warnings(notes: Iterable[Note]) -> list[WarningGroup]:
    """The gravest first."""
    groups: dict[tuple[int, str], list[Note]] = {}
    other = _CAUSES.index(None), 0
    for note in sorted(notes, key=lambda note: _PLACES.get(note.code, other)):
        if note.level == "warning":
            key = (_PLACES[note.code][0], "") if note.code in _PLACES else (other[0], note.code)
            groups.setdefault(key, []).append(note)
    return [WarningGroup(first, tuple(rest)) for first, *rest in groups.values()]


def in_order(ranked: Iterable[WarningGroup]) -> list[Note]:
    """Every warning, each beside the others of its cause."""
    return [note for one in ranked for note in (one.note, *one.related)]


def open_and_folded(notes: Iterable[Note]) -> tuple[list[Note], list[Note]]:
    """The warnings to show at once, and all the others in their order."""
    ranked = group_warnings(notes)
    shown = [one.note for one in ranked[:OPEN]]
    return shown, [note for note in in_order(ranked) if note not in shown]
