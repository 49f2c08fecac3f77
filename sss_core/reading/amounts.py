"""A column of text as numbers, if that is what it holds: with its marks, signs, units and magnitudes."""

import re
from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sss_core.arrays import Flags, Floats, Integers
from sss_core.errors import DataError, FileError, listing
from sss_core.notes import Note, count, warning
from sss_core.reading.codes import are_mixed_codes, code_warnings
from sss_core.reading.missing import suspected_codes
from sss_core.reading.numbers import (
    MAGNITUDES,
    Written,
    bound_of,
    decimal_evidence,
    is_missing,
    is_sign,
    take_apart,
)
from sss_core.reading.table import tidy

SAMPLE_CELLS = 300
_FEW_LEVELS = 10
_PLAIN = r"^[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?$"
_EITHER_MARK = r"^[-+]?[1-9]\d{0,2}\.\d{3}$"
_TOO_LONG = r"\d{16,}"
"""For a float to tell apart, and so a code."""
_DURATION = r"^(?:([0-9]+) days?,? )?(?:([0-9]+):)?([0-9]+):([0-5][0-9](?:\.[0-9]+)?)$"
_CLOCK_NAME = re.compile(r"start|stamp|clock|date|arriv|depart|of.?day|uhrzeit", re.IGNORECASE)
_DURATION_NAME = re.compile(r"duration|elapsed|lap|pace|split|finish|length|dauer", re.IGNORECASE)


@dataclass(frozen=True)
class Marks:
    """What is known of a file's decimal mark."""

    given: str | None
    usual: str | None
    separator: str


@dataclass
class Amounts:
    values: Floats
    findings: list[str] = field(default_factory=list)
    """Codes for notes that columns share."""
    notes: list[Note] = field(default_factory=list)


def seconds(name: str, text: pd.Series, forced: bool) -> Floats | None:
    """From h:mm:ss. Two parts may as well be a time of day, and need a sign that they are not."""
    known = [cell for cell in text.iloc[:SAMPLE_CELLS] if not is_missing(cell, among_numbers=True)]
    if (
        not known
        or not all(re.match(_DURATION, cell) for cell in known)
        or (_CLOCK_NAME.search(name) and not forced)
    ):
        return None
    codes, spellings = pd.factorize(text)
    parts = pd.Series(spellings).str.extract(_DURATION).replace("", None).astype(float)
    if not all(is_missing(word, among_numbers=True) for word in spellings[parts[3].isna()]):
        return None
    is_sure = parts[1].notna().any() or (parts[2] > 24).any() or (parts[3] % 1 > 0).any()
    if not (is_sure or forced or _DURATION_NAME.search(name)):
        return None
    return (parts[[0, 1]].fillna(0) @ [86_400, 3_600] + 60 * parts[2] + parts[3]).to_numpy(float)[codes]


def _size(number: Written) -> float:
    return abs(number.value(number.marks[0]) or 0)


def _are_magnitudes(written: list[Written], bare: Floats) -> bool:
    """Whether the K and M after numbers that have no currency are thousands and millions, and not units."""
    worded = [number for number in written if not is_sign(number.unit)]
    powers = {MAGNITUDES.get(number.unit.casefold()) for number in worded}
    if not worded or None in powers or any(number.unit in ("mm", "mM", "t") for number in worded):
        return False
    if len(powers) > 1:  # Flats 2B and 3M are too few, and whole.
        return len(worded) > _FEW_LEVELS or any(set(number.digits) & set(".,") for number in worded)
    bare = np.append(np.abs(bare), [_size(number) for number in written if not number.unit])
    return len(bare) > 0 and np.median(bare) > 3 * np.median(list(map(_size, worded)))


def _scaled(number: Written | None, by_unit: bool) -> Written | None:
    """With any magnitude as an exponent. Any other word after an amount of money is part of its unit."""
    if number is None or not (word := number.suffix or (number.unit if by_unit else "")):
        return number
    if word.casefold() not in MAGNITUDES:
        return number if is_sign(word) else replace(number, unit=f"{number.unit} {word}", suffix="")
    power = MAGNITUDES[word.casefold()] + int(number.exponent[1:] or 0)
    return replace(number, exponent=f"e{power}", unit=number.unit if number.suffix else "", suffix=word)


def _mostly_numbers(values: Floats, strays: Floats, *, wordy: bool) -> bool:
    """Tell a numeric column with stray words from a category with numeric levels, such as 1, 2, 3+."""
    numbers = values[~np.isnan(values)]
    share = len(numbers) / max(len(numbers) + strays.sum(), 1)
    if not len(strays):
        return len(numbers) > 0
    if len(np.unique(numbers[:10_000])) > _FEW_LEVELS:
        return share >= (0.9 if wordy else 0.5)
    return not wordy and share >= 0.8 and strays.max() <= max(2, 0.005 * len(numbers))


def _settle_decimal(name: str, written: list[Written | None], marks: Marks, notes: list[Note]) -> str:
    """The decimal mark of a column whose own numbers, such as 1,234, admit both."""
    doubtful = next((n.digits for n in written if n and set(n.digits) & set(".,")), None)
    if doubtful is None or marks.usual:
        return marks.usual or "."
    if "," in doubtful and marks.separator != "comma":
        raise FileError(
            f"In '{name}', '{doubtful}' could be {doubtful.replace(',', '')} or "
            f"{doubtful.replace(',', '.')}, and nothing in the file says which. Set the decimal mark to "
            "'.' or ','."
        )
    if "," in doubtful or marks.separator == "semicolon":
        message = (
            f"In '{name}', '{doubtful}' was read as {doubtful.replace(',', '')}. If the comma is this "
            "file's decimal mark, set it."
        )
        notes.append(warning("ambiguous-number", message))
    return "."


@dataclass(frozen=True, eq=False)
class _Cells:
    """A column's plain numbers, and each other spelling once."""

    name: str
    values: Floats
    plain: Flags
    codes: Integers
    words: list[str]
    has_point: bool
    """Whether the plain numbers show that the point is the decimal mark."""

    @classmethod
    def of(cls, name: str, text: pd.Series, decimal: str | None) -> "_Cells":
        cells = pa.array(text)
        plain = np.asarray(pc.match_substring_regex(cells, _PLAIN))
        values = np.full(len(text), np.nan)
        values[plain] = pc.cast(cells.filter(plain), pa.float64())
        pointed = plain & np.asarray(pc.match_substring(cells, "."))
        settled = (
            pointed.any()
            and not pc.all(pc.match_substring_regex(cells.filter(pointed), _EITHER_MARK)).as_py()
        )
        # Plain numbers take the fast road unless their points may be marks between thousands.
        if decimal == "," or not (settled or decimal) or (settled and pointed.sum() < (~plain).sum()):
            plain, settled = plain & ~pointed, False
        codes, spellings = pd.factorize(text[~plain])
        return cls(name, values, plain, codes, spellings.tolist(), settled)

    @property
    def times(self) -> Integers:
        return np.bincount(self.codes, minlength=len(self.words))

    def with_others(self, values: object) -> Floats:
        """One for each spelling, put among the plain numbers."""
        self.values[~self.plain] = np.array(values, float)[self.codes]
        return self.values

    def written(self, forced: bool) -> tuple[list[Written | None], str]:
        """Each spelling's number, if it is in the column's usual unit; and that unit."""
        written = [take_apart(word) for word in self.words]
        distinct = len(np.unique(self.values[self.plain][:10_000])) + sum(map(bool, written))
        if forced or distinct > _FEW_LEVELS:  # Among a few, "<5" is a band like any other.
            written = [
                one or take_apart(bound_of(word) or "") for one, word in zip(written, self.words, strict=True)
            ]
        by_unit = _are_magnitudes(list(filter(None, written)), self.values[self.plain])
        written = [_scaled(number, by_unit) for number in written]
        spelled = {number.unit for number in written if number}

        def key(unit: str) -> str:
            """Case is carelessness, except where it tells mega from milli."""
            return unit if unit[1:] and unit[0] == "M" and f"m{unit[1:]}" in spelled else unit.casefold()

        units: Counter[str] = Counter({"": int(self.plain.sum())})
        for number, repeats in zip(written, self.times, strict=True):
            if number:
                units[key(number.unit)] += repeats
        unit = units.most_common(1)[0][0]
        return [n if n and (is_sign(n.unit) or key(n.unit) == unit) else None for n in written], unit

    def describe(self, read: Amounts, written: list[Written | None], decimal: str) -> None:
        numbers = list(filter(None, written))
        digits = "".join(one.digits for one in numbers)
        units = {one.unit.casefold() for one in numbers} - {""}
        findings = {
            "per-cent": "%" in units,
            "units-in-cells": units - {"%"},
            "magnitudes": any(one.suffix.casefold() in MAGNITUDES for one in numbers),
            "brackets": any(
                one and one.negative and "(" in word for one, word in zip(written, self.words, strict=True)
            ),
            "decimal-comma": decimal == "," and "," in digits,
            "thousands-marks": set(digits) & set("', .") - {decimal},
            "missing-markers": any(word and is_missing(word, among_numbers=True) for word in self.words),
        }
        read.findings += [code for code, found in findings.items() if found]
        is_bare = self.plain.any() or not all(one.unit for one in numbers)
        if len(units) > 1 or (is_bare and units & MAGNITUDES.keys()):
            named = listing(sorted(units)) + (" and plain numbers" if len(units) == 1 else "")
            message = f"'{self.name}' mixes {named}, and nothing was converted. Bring it to one unit."
            read.notes.append(warning("mixed-units", message))
        nothing = [word for word in self.words if word.casefold() in ("none", "nil")]
        if nothing and np.nanmin(read.values) == 1:
            message = (
                f"'{nothing[0]}' in '{self.name}' was read as a missing cell, though it may mean 0. If it "
                "does, write 0 in the file, or make the column a category."
            )
            read.notes.append(warning("none-or-zero", message))
        bounds = [place for place, word in enumerate(self.words) if written[place] and bound_of(word)]
        if bounds:
            message = (
                f"'{self.name}' gives only a bound in {count(int(self.times[bounds].sum()), 'row')} "
                f"({listing((self.words[place] for place in bounds), 4)}), which was read as the bound "
                "itself. That understates the spread. To drop those rows, give the text in na_values."
            )
            read.notes.append(warning("detection-limit", message))

    def strays(self, stray: Flags) -> Note:
        places = np.flatnonzero(stray[self.codes])
        rows = np.flatnonzero(~self.plain)[places]
        shown = ", ".join(
            f"{row + 1:,} ('{tidy(self.words[self.codes[place]])[:30]}')"
            for row, place in zip(rows[:6], places, strict=False)
        )
        message = (
            f"'{self.name}' holds numbers, but not in {count(len(rows), 'data row')}: "
            f"{shown}{', …' if len(rows) > 6 else ''}. They count as missing. Correct them, or make it a "
            "category."
        )
        return warning("stray-text", message)


def read_amounts(name: str, text: pd.Series, marks: Marks, forced: bool) -> Amounts | None:
    """None if it is a column of words, unless the user has ``forced`` it to be numbers."""
    if (durations := seconds(name, text, forced)) is not None:
        return Amounts(durations, ["durations"])
    if not forced and text.iloc[:SAMPLE_CELLS].str.fullmatch(_TOO_LONG).mean() > 0.5:
        return None
    cells = _Cells.of(name, text, marks.given)
    sample = [
        bound_of(word) or word
        for word in cells.words[:SAMPLE_CELLS]
        if not is_missing(word, among_numbers=True)
    ]
    if (
        not forced
        and cells.plain.mean() < 0.2
        and sum(map(bool, map(take_apart, sample))) < 0.2 * len(sample)
    ):
        return None
    written, unit = cells.written(forced)
    decimal = marks.given or ("." if cells.has_point else decimal_evidence(written))
    parsed = np.array([n.value(decimal or ".") if n else None for n in written], float)
    stray = np.isnan(parsed) & ~np.array([is_missing(word, among_numbers=True) for word in cells.words], bool)
    read = Amounts(cells.with_others(parsed))
    if not forced and not _mostly_numbers(read.values, cells.times[stray], wordy=not is_sign(unit.upper())):
        return None
    strays = [word for word, is_stray in zip(cells.words, stray, strict=True) if is_stray]
    if strays and not forced and are_mixed_codes(text[cells.plain], strays):
        return None
    if np.isnan(read.values).all():
        raise DataError(f"'{name}' holds no numbers, so its type cannot be number. Make it a category.")
    decimal = decimal or _settle_decimal(name, written, marks, read.notes)
    values = cells.with_others([n.value(decimal) if n else None for n in written])
    marked = np.zeros(len(values), bool)
    marked[~cells.plain] = np.array([bool(n and n.unit == "%") for n in written], bool)[cells.codes]
    if marked.any():  # Beside 12%, a bare 15 is a percentage without its sign, and a bare 0.15 is a fraction.
        bare = ~marked & ~np.isin(values, suspected_codes(values))
        values[marked | (bare & (np.abs(values[bare]) > 1).any())] /= 100
    if not forced:
        read.notes += code_warnings(name, text, values)
    cells.describe(read, written, decimal)
    if stray.any():
        read.notes.append(cells.strays(stray))
    return read
