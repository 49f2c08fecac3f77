"""Turn columns of text into numbers or levels, and say what that took."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from sss_core.arrays import Floats
from sss_core.errors import SettingError, listing, unknown
from sss_core.notes import Note, warning
from sss_core.reading.amounts import SAMPLE_CELLS, Marks, read_amounts
from sss_core.reading.column_notes import about, code_warning, merged_levels
from sss_core.reading.columns import ID_NAME
from sss_core.reading.levels import UNTICKED, is_na_a_code, is_ticked, level_keys, markers
from sss_core.reading.missing import NaValues, by_column, listed, matching, suspected_codes
from sss_core.reading.numbers import decimal_evidence, is_missing, looks_numeric, take_apart
from sss_core.reading.table import find_column, fold, tidy, unique_names

TYPES = ("number", "category", "verbatim", "caseless")
"""Both of the last are categories. Verbatim takes each cell as written; caseless never lets case matter."""

_MOST_TICKS = 4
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
    """Every column as numbers, dates or a pandas category. A clean frame comes back unchanged.

    ``declared`` names the columns that the source calls categories, and ``exact`` those whose levels it
    lists. ``types`` is the user's word.
    """
    if decimal not in (None, ".", ","):
        raise SettingError(f"The decimal mark must be '.' or ',', not '{decimal}'.")
    frame = frame.set_axis(unique_names(frame.columns), axis=1).reset_index(drop=True)
    chosen = {find_column(name, frame.columns): kind for name, kind in (types or {}).items()}
    for kind in set(chosen.values()) - set(TYPES):
        raise unknown("column type", kind, TYPES)
    texts = (frame[name].iloc[:SAMPLE_CELLS].dropna() for name in frame if _is_text(frame[name]))
    samples = [column.astype(str).unique() for column in texts]
    usual = decimal_evidence(take_apart(str(cell)) for cells in samples for cell in cells[:30])
    uses_na = any("NA" in cells and any(map(looks_numeric, cells[:30])) for cells in samples)
    cleaner = _Cleaner(Marks(decimal, usual, separator), uses_na, exact)
    gaps = by_column(listed(na_values), list(frame))
    columns = {name: cleaner.column(name, frame[name], chosen.get(name), gaps[name]) for name in frame}
    notes = [Note(code, _FINDINGS[code].format(listing(names))) for code, names in cleaner.found.items()]
    if cleaner.merged:
        notes.append(merged_levels(cleaner.merged))
    frame, coded = with_categories(
        pd.DataFrame(columns, copy=False), [name for name in declared if name not in chosen]
    )
    numeric = (name for name in frame.select_dtypes("number") if name not in chosen)
    if suspects := {name: codes for name in numeric if (codes := _missing_codes(name, frame[name]))}:
        notes.append(code_warning(suspects))
    return frame, notes + coded + cleaner.notes


def _missing_codes(name: str, column: pd.Series) -> list[float]:
    """The numbers of an identifier are labels and may leave gaps, so a single digit is no code there."""
    codes = suspected_codes(column.to_numpy(float))
    return [code for code in codes if not (0 < code < 10 and ID_NAME.search(name))]


def with_categories(frame: pd.DataFrame, declared: Iterable[str]) -> tuple[pd.DataFrame, list[Note]]:
    """With the numeric codes as levels, in the columns that a source calls categories."""
    if not (coded := [name for name in declared if _holds_codes(frame[name])]):
        return frame, []
    message = (
        f"The source declares the numbers in {listing(coded)} to be categories. You can change the type."
    )
    return frame.assign(**{name: as_levels(frame[name]) for name in coded}), [
        Note("declared-category", message)
    ]


def _is_text(column: pd.Series) -> bool:
    return column.dtype.kind not in "iufmM" and not isinstance(column.dtype, pd.CategoricalDtype)


def _holds_codes(column: pd.Series) -> bool:
    """Whether numbers can be what a source calls categories. Two values give one column either way."""
    return column.dtype.kind in "iuf" and 2 < column.nunique() <= 12 and (column.dropna() % 1 == 0).all()


def as_levels(column: pd.Series) -> pd.Series:
    """A category whose levels are text, with whole numbers written without a point."""
    codes, values = pd.factorize(column)
    return _levels(codes, [f"{value:.15g}" if isinstance(value, float) else tidy(value) for value in values])


def _levels(codes: Floats, names: Iterable[str | None]) -> pd.Series:
    spelled = list(names)
    levels = sorted({name for name in spelled if name is not None}, key=lambda name: (fold(name), name))
    place = {name: index for index, name in enumerate(levels)}
    recoded = np.array([-1 if name is None else place[name] for name in spelled] + [-1])[codes]
    return pd.Series(pd.Categorical.from_codes(recoded, pd.Index(levels, dtype="str")))


def _numbers(values: Floats) -> pd.Series:
    whole = np.isfinite(values).all() and (values == np.rint(values)).all() and (np.abs(values) < 2**53).all()
    return pd.Series(values.astype(np.int64) if whole else values, copy=False)


@dataclass
class _Cleaner:
    marks: Marks
    uses_na: bool
    """Whether NA stands for a gap among numbers in this table."""
    exact: Collection[str]
    found: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    notes: list[Note] = field(default_factory=list)
    merged: dict[str, str] = field(default_factory=dict)
    """An example for each column."""

    def _found(self, code: str, name: str) -> None:
        if name not in self.found[code]:
            self.found[code].append(name)

    def _without(self, name: str, column: pd.Series, gaps: list[str]) -> pd.Series:
        if not gaps or column.dtype.kind in "mM" or not (named := matching(column, gaps)).any():
            return column
        self._found("na-values", name)
        return column.astype(object).mask(named) if column.dtype.kind == "b" else column.mask(named)

    def column(self, name: str, column: pd.Series, kind: str | None, gaps: list[str]) -> pd.Series:
        if column.dtype.kind == "M":
            return column
        if column.dtype.kind == "m":
            self._found("durations", name)
            column = column.dt.total_seconds()
        given, column = column, self._without(name, column, gaps)
        if column.dtype.kind in "iuf":
            values = self._finite(name, column.to_numpy(float, na_value=np.nan))
            return _numbers(values) if kind in (None, "number") else as_levels(pd.Series(values))
        if isinstance(column.dtype, pd.CategoricalDtype) and kind not in ("number", "caseless"):
            return as_levels(column)
        text = column.astype("str").fillna("")
        # Only a cell that the file leaves empty can be a box that nobody ticked.
        may_tick = kind is None and column is given and name not in self.exact and not given.hasnans
        if kind in (None, "number") and (read := read_amounts(name, text, self.marks, kind == "number")):
            for code in read.findings:
                self._found(code, name)
            self.notes += [about(name, note) for note in read.notes]
            values = self._finite(name, read.values)
            if (
                may_tick
                and np.nanmin(values, initial=1) == np.nanmax(values, initial=1)
                and self._ticked(name, text)
            ):
                return _numbers(np.nan_to_num(values))
            return _numbers(self._without(name, pd.Series(values), gaps).to_numpy())
        if may_tick and self._ticked(name, text):
            return _levels((text != "").to_numpy(int), [UNTICKED, tidy(text[text != ""].mode()[0])])
        return self._as_levels(name, text, "verbatim" if name in self.exact and kind is None else kind)

    def _finite(self, name: str, values: Floats) -> Floats:
        if not np.isinf(values).any():
            return values
        self._found("missing-markers", name)
        return np.where(np.isinf(values), np.nan, values)

    def _ticked(self, name: str, text: pd.Series) -> bool:
        if not (blank := text == "").any() or len(words := text[~blank].unique()) > _MOST_TICKS:
            return False
        if (
            len(set(map(fold, words))) != 1
            or is_missing(words[0])
            or not is_ticked(name, words[0], blank.mean())
        ):
            return False
        self._found("tick-box", name)
        return True

    def _as_levels(self, name: str, text: pd.Series, kind: str | None) -> pd.Series:
        codes, spellings = pd.factorize(text)
        words, counts = [tidy(word) for word in spellings], Counter[str]()
        if kind == "verbatim":
            return _levels(codes, (word or None for word in words))
        for word, times in zip(words, np.bincount(codes).tolist(), strict=True):
            counts[word] += times
        absent = markers(counts)
        if "NA" in absent and is_na_a_code(set(counts) - absent - {""}, self.uses_na):
            absent.remove("NA")
            self._found("na-level", name)
        if absent:
            self._found("missing-markers", name)
        present = {word: times for word, times in counts.most_common() if word and word not in absent}
        keys, apart = level_keys(present, caseless=kind == "caseless")
        usual = {keys[word]: word for word in reversed(present)}
        if len(usual) < len(present):
            self.merged[name] = next(
                f"'{word}' with '{usual[keys[word]]}'" for word in present if usual[keys[word]] != word
            )
        if apart and len(present) <= len(text) / 2:  # Among identifiers it is no surprise.
            message = (
                f"The levels {listing(apart, 6)} of '{name}' differ only in case, and were kept apart. If "
                "case means nothing there, set the type to caseless."
            )
            self.notes.append(about(name, warning("case-levels", message)))
        return _levels(codes, (usual[keys[word]] if word in keys else None for word in words))
