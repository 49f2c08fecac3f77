"""The reader's notes on the cells of particular columns. A study keeps only those on columns that it uses."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

from sss_core.errors import listing
from sss_core.notes import Note

_MOST_CODED = 6
_MOST_MERGED = 3


def about(column: str, note: Note) -> Note:
    return replace(note, columns={column: ""})


def code_warning(found: Mapping[str, list[float]]) -> Note:
    """``found`` holds each column's numbers that look like codes for a missing value."""
    return _missing_codes({name: " and ".join(f"{code:.15g}" for code in found[name]) for name in found})


def _missing_codes(codes: Mapping[str, str]) -> Note:
    """``codes`` holds each column's suspected codes, joined by "and"."""
    named = [f"{values} in '{name}'" for name, values in codes.items()]
    more = f", and some in {len(named) - _MOST_CODED:,} more columns" if len(named) > _MOST_CODED else ""
    first, values = next(iter(codes.items()))
    message = (
        "Some numbers look like codes for a missing value, and were kept as numbers: "
        f"{'; '.join(named[:_MOST_CODED])}{more}. If they are codes, give them in na_values: alone for all "
        f"columns, or as {first}={values.split()[0]}."
    )
    return Note("missing-code", message, "warning", columns=codes)


def merged_levels(examples: Mapping[str, str]) -> Note:
    """``examples`` holds one pair of merged spellings for each column."""
    message = (
        f"Spellings of one level were merged in {listing(examples)}, such as "
        f"{', and '.join(list(examples.values())[:_MOST_MERGED])}. To keep them apart, set the type to "
        "verbatim."
    )
    return Note("merged-levels", message, columns=examples)


_REWORDED = {"missing-code": _missing_codes, "merged-levels": merged_levels}


def concerning(notes: Iterable[Note], used: Collection[str]) -> list[Note]:
    """The notes, less all that they say of columns that are not ``used``."""
    kept = []
    for note in notes:
        if note.columns is None or all(name in used for name in note.columns):
            kept.append(note)
        elif findings := {name: found for name, found in note.columns.items() if name in used}:
            kept.append(_REWORDED[note.code](findings))
    return kept
