"""Recognise cells that read as numbers, but whose spelling suggests that they are codes.

The thresholds in this file were set by judgement.
"""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from sss_core.arrays import Floats
from sss_core.notes import Note, warning

_SAMPLE = 10_000
"""The number of cells, from the top of a column, whose spellings are examined. It bounds the time taken."""
_PREFIXED = re.compile(r"[A-Z][A-Za-z\d./ _-]*\d")
"""Matches a code that starts with a capital and ends with a digit, such as ``PC 17599`` or ``A/5 21171``."""
_SUFFIXED = re.compile(r"\d+[A-Za-z]")
"""Matches digits followed by one letter, such as ``012A``."""
_FEWEST_PREFIXED = 5
"""Fewer spellings than this may be slips of the keyboard among amounts."""

_PADDED_CODE_LENGTH = 3
"""The length from which a zero-padded number suggests a code. Months and hours are padded to two digits."""


def are_mixed_codes(digits: pd.Series, others: Sequence[str]) -> bool:
    """Return whether ``digits`` and the ``others`` are codes of one kind, like 17599 and PC 17599.

    The former must all be digits alone, and at least half of the others must be digits with a prefix. A
    letter after the digits may be a unit, and so it counts only where zeros pad some numbers, as in 012.
    """
    if digits.empty or not digits.iloc[:_SAMPLE].str.fullmatch(r"\d+").all():
        return False
    prefixed = sum(bool(_PREFIXED.fullmatch(cell)) for cell in others)
    if prefixed >= max(_FEWEST_PREFIXED, len(others) / 2):
        return True
    suffixed = sum(bool(_SUFFIXED.fullmatch(cell)) for cell in others)
    return prefixed + suffixed > len(others) / 2 and bool(digits.iloc[:_SAMPLE].str.match(r"0\d\d").any())


def _zero_padded_example(text: pd.Series, values: Floats) -> str | None:
    """Return a cell whose leading zeros suggest a code, such as ``007`` or ``01.2``, or None.

    Zeros are no evidence in a column that rises throughout, like a row number. Nor is padding to two digits,
    as of a month, unless some number is written in two ways, such as 01 and 1.
    """
    padded = text[text.str.startswith("0") & ~text.str.startswith("0.")]
    padded = padded[padded.str.fullmatch(r"0\d[\d.]*")]
    if padded.empty or (np.diff(values) > 0).all():
        return None
    is_number, is_short = ~np.isnan(values), padded.str.len().max() < _PADDED_CODE_LENGTH
    if is_short and text[is_number].nunique() == len(np.unique(values[is_number])):
        return None
    return str(padded.iloc[0])


def _version_example(spellings: list[str]) -> str | None:
    """Return a cell such as ``3.10`` that stands beside ``3.1`` in a column of versions or sections, or None.

    Every cell must look like 3, 3.1 or 3.10: no zero leads the second part, as it would in the decimal 3.05.
    """
    if not all(re.fullmatch(r"\d+(\.(0|[1-9]\d{0,2}))?", cell) for cell in spellings):
        return None
    written = set(spellings)
    return next(
        (cell for cell in spellings if "." in cell and cell[-1] == "0" and cell[:-1] in written), None
    )


def _answer_list_example(spellings: list[str]) -> str | None:
    """Return a cell such as ``1,3`` that lists the answers to one question and is no decimal, or None.

    Every cell must be one digit or two that rise, as in 1,3 and 2,4. The second digits must vary, and each
    must also come first or alone in some cell.
    """
    if not all(re.fullmatch(r"[1-9](,[1-9])?", cell) for cell in spellings):
        return None
    pairs = [cell for cell in spellings if "," in cell]
    last, first = {cell[2] for cell in pairs}, {cell[0] for cell in spellings}
    return pairs[0] if len(last) > 1 and last <= first and all(cell[0] < cell[2] for cell in pairs) else None


def code_warnings(name: str, text: pd.Series, values: Floats) -> list[Note]:
    """Return a warning for each sign that a column which was read as numbers holds codes.

    ``values`` holds the numbers that the cells of ``text`` were read as.
    """
    spellings = text.iloc[:_SAMPLE][~np.isnan(values[:_SAMPLE])].unique().tolist()
    signs = (
        ("leading-zeros", _zero_padded_example(text, values), "codes"),
        ("code-like", _version_example(spellings), "versions or sections, of which two became one number"),
        ("code-like", _answer_list_example(spellings), "lists of answers"),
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
