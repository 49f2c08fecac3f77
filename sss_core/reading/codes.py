"""Cells that read as numbers, but whose spelling suggests that they are codes."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from sss_core.arrays import Floats
from sss_core.notes import Note, warning

_SAMPLE = 10_000
_PREFIXED = re.compile(r"[A-Z][A-Za-z\d./ _-]*\d")
_SUFFIXED = re.compile(r"\d+[A-Za-z]")
_FEWEST_PREFIXED = 5
"""Fewer spellings than this may be slips of the keyboard among amounts."""


def are_mixed_codes(digits: pd.Series, others: Sequence[str]) -> bool:
    """Whether cells of plain ``digits`` and the ``others`` are codes of one kind, as 17599 and PC 17599 are.

    A letter after the digits may be a unit, and so it counts only where zeros pad the numbers.
    """
    if digits.empty or not digits.iloc[:_SAMPLE].str.fullmatch(r"\d+").all():
        return False
    prefixed = sum(bool(_PREFIXED.fullmatch(cell)) for cell in others)
    if prefixed >= max(_FEWEST_PREFIXED, len(others) / 2):
        return True
    suffixed = sum(bool(_SUFFIXED.fullmatch(cell)) for cell in others)
    return prefixed + suffixed > len(others) / 2 and bool(digits.iloc[:_SAMPLE].str.match(r"0\d\d").any())


def _padded(text: pd.Series, values: Floats) -> str | None:
    """Zeros in front are the mark of a code, unless they pad a month, an hour or the rows' numbers."""
    padded = text[text.str.startswith("0") & ~text.str.startswith("0.")]
    padded = padded[padded.str.fullmatch(r"0\d[\d.]*")]
    if padded.empty or (np.diff(values) > 0).all():
        return None
    known = ~np.isnan(values)
    if padded.str.len().max() < 3 and text[known].nunique() == len(np.unique(values[known])):
        return None
    return str(padded.iloc[0])


def _numbered(spellings: list[str]) -> str | None:
    """Versions and sections go 3.1, 3.2 … 3.10. No zero leads the second part, as it would in 3.05."""
    if not all(re.fullmatch(r"\d+(\.(0|[1-9]\d{0,2}))?", cell) for cell in spellings):
        return None
    written = set(spellings)
    return next(
        (cell for cell in spellings if "." in cell and cell[-1] == "0" and cell[:-1] in written), None
    )


def _choices(spellings: list[str]) -> str | None:
    """The ticked answers to one question rise, as in 1,3 and 2,4, and each is also given first or alone."""
    if not all(re.fullmatch(r"[1-9](,[1-9])?", cell) for cell in spellings):
        return None
    pairs = [cell for cell in spellings if "," in cell]
    last, first = {cell[2] for cell in pairs}, {cell[0] for cell in spellings}
    return pairs[0] if len(last) > 1 and last <= first and all(cell[0] < cell[2] for cell in pairs) else None


def code_warnings(name: str, text: pd.Series, values: Floats) -> list[Note]:
    """``values`` is what the cells of ``text`` were read as."""
    spellings = text.iloc[:_SAMPLE][~np.isnan(values[:_SAMPLE])].unique().tolist()
    signs = (
        ("leading-zeros", _padded(text, values), "codes"),
        ("code-like", _numbered(spellings), "versions or sections, of which two became one number"),
        ("code-like", _choices(spellings), "lists of answers"),
    )
    return [
        warning(
            code,
            f"'{name}' was read as numbers, though cells such as '{cell}' look like {kind}. If they are, "
            "set the type to category.",
        )
        for code, cell, kind in signs
        if cell
    ]
