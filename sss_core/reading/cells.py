"""Turn each column of a table into numbers or into the levels of a category, with notes on what was done.

A *spelling* is a distinct text in a column. A *tick box* is a column of one value and blanks, where a blank
means "no" and is not missing. The thresholds in this file were set by judgement.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from sss_core.arrays import Floats, Integers
from sss_core.errors import SettingError, quote_names, unknown_name_error
from sss_core.notes import Note, warning
from sss_core.reading.amounts import SAMPLE_CELLS, DecimalMarks, read_amounts
from sss_core.reading.column_notes import about_column, code_warning, merged_levels
from sss_core.reading.columns import ID_NAME
from sss_core.reading.levels import UNTICKED, is_na_a_code, is_ticked, level_keys, missing_markers
from sss_core.reading.missing import (
    NaValues,
    matches_na_values,
    na_entries,
    na_values_by_column,
    suspected_codes,
)
from sss_core.reading.numbers import decimal_evidence, is_missing, looks_numeric, parse_number
from sss_core.reading.table import find_column, fold, tidy, unique_names

TYPES = ("number", "category", "verbatim", "caseless")
"""The types that a user can give a column.

The last two are categories too: ``verbatim`` takes each cell as written, and ``caseless`` always merges
levels that differ only in case.
"""

_MOST_TICKS = 4
"""The most spellings that the one value of a tick-box column may have, such as Yes, yes and YES."""
_FINDINGS = {
    "decimal-comma": "The comma is the decimal mark in {}.",
    "thousands-marks": "Marks between thousands were removed in {}.",
    "brackets": "Numbers in brackets are negative in {}.",
    "per-cent": "Percentages became fractions in {}.",
    "units-in-cells": "Currency signs or units were removed from the numbers in {}.",
    "magnitudes": "Endings such as K and M were read as thousands and millions in {}.",
    "durations": "Times such as 2:08:13 became seconds in {}. Two parts are taken as minutes and seconds.",
    "missing-markers": "Markers such as ?, n/a, error values and infinities are missing cells in {}. To keep "
    "them as levels, set the type to verbatim.",
    "na-values": "The values that you named are missing cells in {}.",
    "na-level": "'NA' stands among other such codes in {}, so it is a level. If it is a missing cell, give "
    "it in na_values.",
    "tick-box": "A blank is taken as not ticked in {}, which holds one value or none. If blanks are missing "
    "cells, set the type to verbatim.",
}
"""The messages of the notes that several columns share, by code. The braces take the columns' names."""

_SAMPLE_SPELLINGS = 30
"""The number of each column's distinct cells that are parsed to learn how the whole table writes numbers."""
_MOST_DECLARED_LEVELS = 12
"""Numbers with more distinct values than this stay numbers, even if the source calls them a category."""


def clean(
    frame: pd.DataFrame,
    *,
    decimal: str | None = None,
    separator: str = "comma",
    types: Mapping[str, str] | None = None,
    declared: Iterable[str] = (),
    exact: Collection[str] = (),
    na_values: NaValues = None,
) -> tuple[pd.DataFrame, list[Note]]:
    """Return the frame with every column as numbers, dates or a pandas category, and notes on the changes.

    Names are made unique and rows are numbered from 0. A column that is already clean keeps its values.
    ``decimal`` is the decimal mark that the user set, and ``separator`` the name of the file's separator.
    ``declared`` names the columns that the source calls categories, and ``exact`` those whose levels it
    lists, which are taken as written. ``types`` maps a column to the one of ``TYPES`` that the user chose,
    which overrides both. ``na_values`` are the values that the user says are missing.
    """
    if decimal not in (None, ".", ","):
        raise SettingError(f"The decimal mark must be '.' or ',', not '{decimal}'.")
    frame = frame.set_axis(unique_names(frame.columns), axis=1).reset_index(drop=True)
    user_types = {find_column(name, frame.columns): kind for name, kind in (types or {}).items()}
    for kind in set(user_types.values()) - set(TYPES):
        raise unknown_name_error("column type", kind, TYPES)
    texts = (frame[name].iloc[:SAMPLE_CELLS].dropna() for name in frame if _is_text(frame[name]))
    samples = [column.astype(str).unique() for column in texts]
    table_decimal = decimal_evidence(
        parse_number(str(cell)) for cells in samples for cell in cells[:_SAMPLE_SPELLINGS]
    )
    uses_na = any("NA" in cells and any(map(looks_numeric, cells[:_SAMPLE_SPELLINGS])) for cells in samples)
    cleaner = _Cleaner(DecimalMarks(decimal, table_decimal, separator), uses_na, exact)
    na_by_column = na_values_by_column(na_entries(na_values), list(frame))
    columns = {
        name: cleaner.column(name, frame[name], user_types.get(name), na_by_column[name]) for name in frame
    }
    notes = [
        Note(code, _FINDINGS[code].format(quote_names(names))) for code, names in cleaner.findings.items()
    ]
    if cleaner.merged:
        notes.append(merged_levels(cleaner.merged))
    frame, category_notes = with_categories(
        pd.DataFrame(columns, copy=False), [name for name in declared if name not in user_types]
    )
    numeric = (name for name in frame.select_dtypes("number") if name not in user_types)
    if suspects := {name: codes for name in numeric if (codes := _missing_codes(name, frame[name]))}:
        notes.append(code_warning(suspects))
    return frame, notes + category_notes + cleaner.notes


def _missing_codes(name: str, column: pd.Series) -> list[float]:
    """Return the numbers in a column that look like codes for a missing value, such as −99.

    A column that is named as an identifier may skip values, so a single digit is no code there.
    """
    codes = suspected_codes(column.to_numpy(float))
    return [code for code in codes if not (0 < code < 10 and ID_NAME.search(name))]


def with_categories(frame: pd.DataFrame, declared: Iterable[str]) -> tuple[pd.DataFrame, list[Note]]:
    """Return the frame with numeric codes in the ``declared`` columns as levels, and a note if any changed.

    ``declared`` names the columns that the source calls categories. Only those that hold a few whole numbers,
    and more than two, are changed.
    """
    if not (coded := [name for name in declared if _holds_codes(frame[name])]):
        return frame, []
    message = (
        f"The source declares the numbers in {quote_names(coded)} to be categories. You can change the type."
    )
    return frame.assign(**{name: as_levels(frame[name]) for name in coded}), [
        Note("declared-category", message)
    ]


def _is_text(column: pd.Series) -> bool:
    return column.dtype.kind not in "iufmM" and not isinstance(column.dtype, pd.CategoricalDtype)


def _holds_codes(column: pd.Series) -> bool:
    """Return whether a column holds a few whole numbers, which can be the codes of a category.

    A column of two values is left alone, as it gives the model one column either way.
    """
    return (
        column.dtype.kind in "iuf"
        and 2 < column.nunique() <= _MOST_DECLARED_LEVELS
        and (column.dropna() % 1 == 0).all()
    )


def as_levels(column: pd.Series) -> pd.Series:
    """Return the column as a category whose levels are text, with whole numbers written without a point."""
    codes, values = pd.factorize(column)
    return _levels(codes, [f"{value:.15g}" if isinstance(value, float) else tidy(value) for value in values])


def _levels(codes: Integers, names: Iterable[str | None]) -> pd.Series:
    """Return the category whose row i has the level ``names[codes[i]]``, with levels in alphabetical order.

    A code of −1 or a name of None gives a missing cell. Codes that share a name become one level.
    """
    level_names = list(names)
    levels = sorted({name for name in level_names if name is not None}, key=lambda name: (fold(name), name))
    position = {name: index for index, name in enumerate(levels)}
    # The entry added at the end is the one that a code of -1 picks.
    recoded = np.array([-1 if name is None else position[name] for name in level_names] + [-1])[codes]
    return pd.Series(pd.Categorical.from_codes(recoded, pd.Index(levels, dtype="str")))


def _numbers(values: Floats) -> pd.Series:
    """Return the values as integers if all are whole and under 2**53 in size, and otherwise as floats."""
    is_whole = (
        np.isfinite(values).all() and (values == np.rint(values)).all() and (np.abs(values) < 2**53).all()
    )
    return pd.Series(values.astype(np.int64) if is_whole else values, copy=False)


@dataclass
class _Cleaner:
    """Cleans a table's columns one at a time, and collects what the notes will say about them."""

    marks: DecimalMarks
    uses_na: bool
    """Whether NA stands for a missing value among numbers somewhere in this table."""
    exact: Collection[str]
    """The names of the columns whose levels the source lists."""
    findings: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    """For each code of ``_FINDINGS``, the names of the columns to which it applies."""
    notes: list[Note] = field(default_factory=list)
    merged: dict[str, str] = field(default_factory=dict)
    """For each column in which spellings were merged into one level, an example in words."""

    def _record(self, code: str, name: str) -> None:
        if name not in self.findings[code]:
            self.findings[code].append(name)

    def _mask_na_values(self, name: str, column: pd.Series, na_values: list[str]) -> pd.Series:
        """Return the column with the user's ``na_values`` made missing, except among dates or durations."""
        if (
            not na_values
            or column.dtype.kind in "mM"
            or not (is_named := matches_na_values(column, na_values)).any()
        ):
            return column
        self._record("na-values", name)
        return column.astype(object).mask(is_named) if column.dtype.kind == "b" else column.mask(is_named)

    def column(self, name: str, column: pd.Series, kind: str | None, na_values: list[str]) -> pd.Series:
        """Return one column as numbers, dates or a category. ``kind`` is the type that the user set, or None.

        Dates are returned as they are, whatever ``kind`` is, and durations become seconds. Numbers and
        categories keep their type unless ``kind`` changes it. Text is tried as numbers, then as a tick box,
        and is otherwise a category. A tick box of 1s and blanks becomes 1s and 0s.
        """
        if column.dtype.kind == "M":
            return column
        if column.dtype.kind == "m":
            self._record("durations", name)
            column = column.dt.total_seconds()
        original, column = column, self._mask_na_values(name, column, na_values)
        if column.dtype.kind in "iuf":
            values = self._finite(name, column.to_numpy(float, na_value=np.nan))
            return _numbers(values) if kind in (None, "number") else as_levels(pd.Series(values))
        if isinstance(column.dtype, pd.CategoricalDtype) and kind not in ("number", "caseless"):
            return as_levels(column)
        text = column.astype("str").fillna("")
        # Only a cell that the file leaves empty can be a box that nobody ticked.
        may_tick = kind is None and column is original and name not in self.exact and not original.hasnans
        if kind in (None, "number") and (amounts := read_amounts(name, text, self.marks, kind == "number")):
            for code in amounts.findings:
                self._record(code, name)
            self.notes += [about_column(name, note) for note in amounts.notes]
            values = self._finite(name, amounts.values)
            if may_tick and (values[~np.isnan(values)] == 1).all() and self._ticked(name, text):
                return _numbers(np.nan_to_num(values))
            return _numbers(self._mask_na_values(name, pd.Series(values), na_values).to_numpy())
        if may_tick and self._ticked(name, text):
            return _levels((text != "").to_numpy(int), [UNTICKED, tidy(text[text != ""].mode()[0])])
        return self._as_levels(name, text, "verbatim" if name in self.exact and kind is None else kind)

    def _finite(self, name: str, values: Floats) -> Floats:
        """Return the values with infinities made missing."""
        if not np.isinf(values).any():
            return values
        self._record("missing-markers", name)
        return np.where(np.isinf(values), np.nan, values)

    def _ticked(self, name: str, text: pd.Series) -> bool:
        """Return whether a column has one value and enough blanks to be a tick box, and record it if so."""
        if not (blank := text == "").any() or len(words := text[~blank].unique()) > _MOST_TICKS:
            return False
        if (
            len(set(map(fold, words))) != 1
            or is_missing(words[0])
            or not is_ticked(name, words[0], blank.mean())
        ):
            return False
        self._record("tick-box", name)
        return True

    def _as_levels(self, name: str, text: pd.Series, kind: str | None) -> pd.Series:
        """Return a column of words as a category.

        Unless ``kind`` is ``verbatim``, markers such as n/a become missing, and the spellings of one level
        are merged under the commonest of them.
        """
        codes, spellings = pd.factorize(text)
        words, counts = [tidy(word) for word in spellings], Counter[str]()
        if kind == "verbatim":
            return _levels(codes, (word or None for word in words))
        for word, rows in zip(words, np.bincount(codes).tolist(), strict=True):
            counts[word] += rows
        missing_words = missing_markers(counts)
        if "NA" in missing_words and is_na_a_code(set(counts) - missing_words - {""}, self.uses_na):
            missing_words.remove("NA")
            self._record("na-level", name)
        if missing_words:
            self._record("missing-markers", name)
        present = {word: rows for word, rows in counts.most_common() if word and word not in missing_words}
        # Spellings of one level share a key. The case variants are those that only case keeps apart.
        keys, case_variants = level_keys(present, caseless=kind == "caseless")
        commonest = {keys[word]: word for word in reversed(present)}  # The commonest is written last.
        if len(commonest) < len(present):
            variant = next(word for word in present if commonest[keys[word]] != word)
            self.merged[name] = f"'{variant}' with '{commonest[keys[variant]]}'"
        if case_variants and len(present) <= len(text) / 2:  # Among identifiers it is no surprise.
            message = (
                f"The levels {quote_names(case_variants, 6)} of '{name}' differ only in case, and were "
                "kept apart. If case means nothing there, set the type to caseless."
            )
            self.notes.append(about_column(name, warning("case-levels", message)))
        return _levels(codes, (commonest[keys[word]] if word in keys else None for word in words))
