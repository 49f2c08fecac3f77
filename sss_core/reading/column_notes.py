"""Build the reader's notes on particular columns, and narrow them to the columns that a study uses."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

from sss_core.errors import quote_names
from sss_core.notes import Note

_MOST_CODED = 6
"""The most columns that the warning on missing-value codes names. It is set by judgement, for brevity."""
_MOST_MERGED = 3
"""The most examples that the note on merged levels gives. It is set by judgement, for brevity."""


def about_column(column: str, note: Note) -> Note:
    """Return the note marked as being about ``column``, so that it is dropped if that column is not used."""
    return replace(note, columns={column: ""})


def code_warning(suspects: Mapping[str, list[float]]) -> Note:
    """Return the warning that the ``suspects`` in each column look like codes for a missing value."""
    return _missing_codes(
        {name: " and ".join(f"{code:.15g}" for code in suspects[name]) for name in suspects}
    )


def _missing_codes(codes: Mapping[str, str]) -> Note:
    """Return the warning on missing-value codes. ``codes`` holds each column's suspects, joined by "and"."""
    phrases = [f"{values} in '{name}'" for name, values in codes.items()]
    more = f", and some in {len(phrases) - _MOST_CODED:,} more columns" if len(phrases) > _MOST_CODED else ""
    first_column, values = next(iter(codes.items()))
    message = (
        "Some numbers look like codes for a missing value, and were kept as numbers: "
        f"{'; '.join(phrases[:_MOST_CODED])}{more}. If they are codes, give them in na_values: alone for all "
        f"columns, or as {first_column}={values.split()[0]}."
    )
    return Note("missing-code", message, "warning", columns=codes)


def merged_levels(examples: Mapping[str, str]) -> Note:
    """Return the note that spellings were merged. ``examples`` holds one merged pair for each column."""
    message = (
        f"Spellings of one level were merged in {quote_names(examples)}, such as "
        f"{', and '.join(list(examples.values())[:_MOST_MERGED])}. To keep them apart, set the type to "
        "verbatim."
    )
    return Note("merged-levels", message, columns=examples)


_REWORDED = {"missing-code": _missing_codes, "merged-levels": merged_levels}
"""For each note that can cover several columns, the function that writes it again for fewer of them."""


def notes_on_used_columns(notes: Iterable[Note], used: Collection[str]) -> list[Note]:
    """Return the notes, with those that are tied to columns narrowed to the ``used`` ones, or else dropped.

    A note whose ``columns`` is None is kept whole, whichever columns its message names.
    """
    kept = []
    for note in notes:
        if note.columns is None or all(name in used for name in note.columns):
            kept.append(note)
        elif findings := {name: finding for name, finding in note.columns.items() if name in used}:
            kept.append(_REWORDED[note.code](findings))
    return kept
