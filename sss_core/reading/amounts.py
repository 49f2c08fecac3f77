"""Read a column of text as numbers, if that is what it holds, with its marks, signs, units and magnitudes.

A *plain* number is one that a program would write, such as ``-1.5e3``; all of those are converted at once.
Any other cell, such as ``$1,200``, is parsed once for each *spelling*, which is a distinct text. A *bare*
number has no unit. A *stray* is a cell that is neither a number nor a marker of a missing value. A
*magnitude* is an ending that multiplies, such as the K of 1.2K. A *bound* is a cell such as ``<0.5``. A
column is *forced* if the user has set its type to number. The thresholds in this file were set by judgement.
"""

import re
from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sss_core.arrays import Flags, Floats, Integers
from sss_core.errors import DataError, FileError, quote_names
from sss_core.notes import Note, count, warning
from sss_core.reading.codes import are_mixed_codes, code_warnings
from sss_core.reading.missing import suspected_codes
from sss_core.reading.numbers import (
    MAGNITUDES,
    WrittenNumber,
    bound_of,
    decimal_evidence,
    is_missing,
    is_symbol_unit,
    parse_number,
)
from sss_core.reading.table import tidy

SAMPLE_CELLS = 300
"""The number of cells, from the top of a column, that are examined for a first guess at what it holds."""
_FEW_LEVELS = 10
"""A column with no more distinct numbers than this may be a category with numeric levels."""
_PLAIN = r"^[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?$"
"""Matches a plain number, such as ``12``, ``-0.5`` or ``1.5e3``."""
_EITHER_MARK = r"^[-+]?[1-9]\d{0,2}\.\d{3}$"
"""Matches a number such as ``1.234``, whose point may be a decimal mark or a mark between thousands."""
_TOO_LONG = r"\d{16,}"
"""Matches 16 digits or more, as in a card number, which a float cannot always hold exactly."""
_DURATION = r"^(?:([0-9]+) days?,? )?(?:([0-9]+):)?([0-9]+):([0-5][0-9](?:\.[0-9]+)?)$"
"""Matches ``4:05.2``, ``2:08:13`` or ``3 days, 2:08:13``. The groups are days, hours, minutes and seconds."""
_CLOCK_NAME = re.compile(r"start|stamp|clock|date|arriv|depart|of.?day|uhrzeit", re.IGNORECASE)
"""Matches in the name of a column that holds times of day, such as ``start_time`` or ``Arrival``."""
_DURATION_NAME = re.compile(r"duration|elapsed|lap|pace|split|finish|length|dauer", re.IGNORECASE)
"""Matches in the name of a column that holds durations, such as ``elapsed`` or ``lap_time``."""

_DISTINCT_SAMPLE = 10_000
"""Distinct numbers are counted among the first so many, which spares sorting a long column."""
_BARE_TO_SUFFIXED = 3
"""A lone ending is a magnitude if the median bare number is over this many times the median of those with the
ending. Numbers of a like size would suggest a unit that is sometimes left off.
"""
_NUMERIC_SHARE = 0.5
"""The least share of numbers among the non-missing cells of a numeric column with many distinct values."""
_NUMERIC_SHARE_WITH_UNIT = 0.9
"""The share that is needed where the numbers end in a word, as they may be labels such as ``12A``."""
_NUMERIC_SHARE_FEW_LEVELS = 0.8
"""The share that is needed where the column has few distinct numbers, as it may be a category."""
_RARE_STRAY_COUNT = 2
"""Among few distinct numbers, a stray that occurs no more often than this is a slip and not a level."""
_RARE_STRAY_SHARE = 0.005
"""In a long column, a stray is also a slip if its count is at most this share of the numbers' count."""
_HOPELESS_SHARE = 0.2
"""A column is taken for words, without parsing it all, if less than this share of its cells are plain numbers
and less than this share of its first other spellings are numbers.
"""
_STRAYS_SHOWN = 6
"""The most strays that a warning quotes, so that it stays short."""


@dataclass(frozen=True)
class DecimalMarks:
    """What is known of a file's decimal mark."""

    user_mark: str | None
    """The decimal mark that the user set, or None."""
    file_mark: str | None
    """The decimal mark that the file's columns suggest when taken together, or None if they do not tell."""
    separator: str
    """The name of the separator between cells, such as ``comma``."""


@dataclass
class Amounts:
    """A column that was read as numbers, with what the user should be told about the reading."""

    values: Floats
    """One number for each row, which is NaN where the cell is missing or a stray."""
    findings: list[str] = field(default_factory=list)
    """The codes of notes that several columns may share, such as ``per-cent``."""
    notes: list[Note] = field(default_factory=list)
    """The warnings about this column alone."""


def duration_seconds(name: str, text: pd.Series, forced: bool) -> Floats | None:
    """Return a column of durations such as ``2:08:13`` in seconds, or None if it holds anything else.

    Two parts are minutes and seconds. As ``8:13`` may equally be a time of day, such a column needs further
    evidence: a cell with three parts, a first part over 24, a fraction of a second, a name that suggests a
    duration, or being ``forced``. A column that is named as a time of day is read only if it is ``forced``.
    """
    sample = [cell for cell in text.iloc[:SAMPLE_CELLS] if not is_missing(cell, among_numbers=True)]
    if (
        not sample
        or not all(re.match(_DURATION, cell) for cell in sample)
        or (_CLOCK_NAME.search(name) and not forced)
    ):
        return None
    codes, spellings = pd.factorize(text)
    # The columns of parts, from 0, are days, hours, minutes and seconds.
    parts = pd.Series(spellings).str.extract(_DURATION).replace("", None).astype(float)
    if not all(is_missing(word, among_numbers=True) for word in spellings[parts[3].isna()]):
        return None
    is_surely_duration = parts[1].notna().any() or (parts[2] > 24).any() or (parts[3] % 1 > 0).any()
    if not (is_surely_duration or forced or _DURATION_NAME.search(name)):
        return None
    return (parts[[0, 1]].fillna(0) @ [86_400, 3_600] + 60 * parts[2] + parts[3]).to_numpy(float)[codes]


def _size(number: WrittenNumber) -> float:
    """Return a number's absolute value, under the first decimal mark that its digits admit."""
    return abs(number.value(number.marks[0]) or 0)


def _are_magnitudes(written: list[WrittenNumber], bare: Floats) -> bool:
    """Return whether the endings of numbers that have no currency, such as K and M, are magnitudes and not
    units.

    Every ending must be in ``MAGNITUDES``, and none may be mm, mM or t, which are common units. Endings of
    several powers then need many spellings, or one with a point or comma. A single power needs bare numbers
    that are far larger, as with 850 beside 1.2K. ``written`` holds the parsed spellings and ``bare`` the
    column's plain numbers.
    """
    worded = [number for number in written if not is_symbol_unit(number.unit)]
    powers = {MAGNITUDES.get(number.unit.casefold()) for number in worded}
    if not worded or None in powers or any(number.unit in ("mm", "mM", "t") for number in worded):
        return False
    if len(powers) > 1:  # A few whole numbers, such as 2B and 3M, may be the numbers of flats.
        return len(worded) > _FEW_LEVELS or any(set(number.digits) & set(".,") for number in worded)
    bare = np.append(np.abs(bare), [_size(number) for number in written if not number.unit])
    return len(bare) > 0 and np.median(bare) > _BARE_TO_SUFFIXED * np.median(list(map(_size, worded)))


def _scaled(number: WrittenNumber | None, unit_is_magnitude: bool) -> WrittenNumber | None:
    """Return the number with any magnitude, such as the M of $1.2M, moved into its exponent.

    Any other word after an amount of money, but for a currency or %, becomes part of its unit. The word after
    a number that has no currency counts only if ``unit_is_magnitude``.
    """
    if number is None or not (word := number.suffix or (number.unit if unit_is_magnitude else "")):
        return number
    if word.casefold() not in MAGNITUDES:
        return number if is_symbol_unit(word) else replace(number, unit=f"{number.unit} {word}", suffix="")
    power = MAGNITUDES[word.casefold()] + int(number.exponent[1:] or 0)
    return replace(number, exponent=f"e{power}", unit=number.unit if number.suffix else "", suffix=word)


def _mostly_numbers(values: Floats, stray_counts: Floats, *, has_word_unit: bool) -> bool:
    """Return whether a column is numeric with stray words, and not a category with levels such as 1, 2, 3+.

    A large enough share of its cells must be numbers. If those take few values, they must also have no word
    for a unit, and each stray must be rare. ``stray_counts`` holds the number of rows of each stray spelling.
    ``has_word_unit`` says that the commonest unit is a word, and not a currency or per cent sign.
    """
    numbers = values[~np.isnan(values)]
    if not len(stray_counts):
        return len(numbers) > 0
    share = len(numbers) / max(len(numbers) + stray_counts.sum(), 1)
    if len(np.unique(numbers[:_DISTINCT_SAMPLE])) > _FEW_LEVELS:
        return share >= (_NUMERIC_SHARE_WITH_UNIT if has_word_unit else _NUMERIC_SHARE)
    return (
        not has_word_unit
        and share >= _NUMERIC_SHARE_FEW_LEVELS
        and stray_counts.max() <= max(_RARE_STRAY_COUNT, _RARE_STRAY_SHARE * len(numbers))
    )


def _settle_decimal(
    name: str, written: list[WrittenNumber | None], marks: DecimalMarks, notes: list[Note]
) -> str:
    """Return the decimal mark of a column whose own numbers, such as 1,234, admit both marks.

    The rest of the file decides, if it can. Otherwise a comma is taken to part thousands in a comma-separated
    file, with a warning, and is refused in any other. A point is taken as the decimal mark, with a warning in
    a semicolon-separated file.
    """
    ambiguous = next((number.digits for number in written if number and set(number.digits) & set(".,")), None)
    if ambiguous is None or marks.file_mark:
        return marks.file_mark or "."
    if "," in ambiguous and marks.separator != "comma":
        raise FileError(
            f"In '{name}', '{ambiguous}' could be {ambiguous.replace(',', '')} or "
            f"{ambiguous.replace(',', '.')}, and nothing in the file says which. Set the decimal mark to "
            "'.' or ','."
        )
    if "," in ambiguous or marks.separator == "semicolon":
        message = (
            f"In '{name}', '{ambiguous}' was read as {ambiguous.replace(',', '')}. If the comma is this "
            "file's decimal mark, set it."
        )
        notes.append(warning("ambiguous-number", message))
    return "."


@dataclass(frozen=True, eq=False)
class _Cells:
    """A column split into its plain numbers and its other spellings, each of which is held once."""

    name: str
    values: Floats
    """One number for each row. Those of the other spellings are filled in by ``with_others``."""
    plain: Flags
    """For each row, whether its cell was converted as a plain number."""
    codes: Integers
    """For each row that is not plain, the index of its spelling in ``words``."""
    words: list[str]
    """The spellings of the cells that are not plain."""
    has_point: bool
    """Whether the plain numbers show that the point is the decimal mark."""

    @classmethod
    def of(cls, name: str, text: pd.Series, decimal: str | None) -> "_Cells":
        """Split the column ``text``. ``decimal`` is the decimal mark that the user set, or None."""
        cells = pa.array(text)
        is_plain = np.asarray(pc.match_substring_regex(cells, _PLAIN))
        values = np.full(len(text), np.nan)
        values[is_plain] = pc.cast(cells.filter(is_plain), pa.float64())
        has_point = is_plain & np.asarray(pc.match_substring(cells, "."))
        point_is_decimal = (
            has_point.any()
            and not pc.all(pc.match_substring_regex(cells.filter(has_point), _EITHER_MARK)).as_py()
        )
        # Where a point may be a mark between thousands, its cell is parsed with the other spellings.
        if (
            decimal == ","
            or not (point_is_decimal or decimal)
            or (point_is_decimal and has_point.sum() < (~is_plain).sum())
        ):
            is_plain, point_is_decimal = is_plain & ~has_point, False
        codes, spellings = pd.factorize(text[~is_plain])
        return cls(name, values, is_plain, codes, spellings.tolist(), point_is_decimal)

    @property
    def counts(self) -> Integers:
        """The number of rows that have each spelling in ``words``."""
        return np.bincount(self.codes, minlength=len(self.words))

    def with_others(self, values: object) -> Floats:
        """Write ``values``, one for each of ``words``, into the column's numbers, and return those."""
        self.values[~self.plain] = np.array(values, float)[self.codes]
        return self.values

    def written(self, forced: bool) -> tuple[list[WrittenNumber | None], str]:
        """Return each spelling's number, and the column's commonest unit ("" for none).

        An entry is None if the spelling is no number, or if its unit is a word other than the commonest unit.
        Magnitudes are applied. A bound is read as its number only if the column is ``forced`` or has many
        values.
        """
        written = [parse_number(word) for word in self.words]
        distinct = len(np.unique(self.values[self.plain][:_DISTINCT_SAMPLE])) + sum(map(bool, written))
        if forced or distinct > _FEW_LEVELS:  # Among a few, "<5" is a band like any other.
            written = [
                parsed or parse_number(bound_of(word) or "")
                for parsed, word in zip(written, self.words, strict=True)
            ]
        unit_is_magnitude = _are_magnitudes(list(filter(None, written)), self.values[self.plain])
        written = [_scaled(number, unit_is_magnitude) for number in written]
        unit_spellings = {number.unit for number in written if number}

        def key(unit: str) -> str:
            """Return a key under which a unit's case is ignored, except where it tells mega from milli."""
            return (
                unit if unit[1:] and unit[0] == "M" and f"m{unit[1:]}" in unit_spellings else unit.casefold()
            )

        units: Counter[str] = Counter({"": int(self.plain.sum())})
        for number, repeats in zip(written, self.counts, strict=True):
            if number:
                units[key(number.unit)] += repeats
        unit = units.most_common(1)[0][0]
        return [
            number if number and (is_symbol_unit(number.unit) or key(number.unit) == unit) else None
            for number in written
        ], unit

    def describe(self, amounts: Amounts, written: list[WrittenNumber | None], decimal: str) -> None:
        """Add to ``amounts`` the findings and warnings on how the spellings were read."""
        numbers = list(filter(None, written))
        digits = "".join(number.digits for number in numbers)
        units = {number.unit.casefold() for number in numbers} - {""}
        findings = {
            "per-cent": "%" in units,
            "units-in-cells": units - {"%"},
            "magnitudes": any(number.suffix.casefold() in MAGNITUDES for number in numbers),
            "brackets": any(
                number and number.negative and "(" in word
                for number, word in zip(written, self.words, strict=True)
            ),
            "decimal-comma": decimal == "," and "," in digits,
            "thousands-marks": set(digits) & set("', .") - {decimal},
            "missing-markers": any(word and is_missing(word, among_numbers=True) for word in self.words),
        }
        amounts.findings += [code for code, applies in findings.items() if applies]
        is_bare = self.plain.any() or not all(number.unit for number in numbers)
        if len(units) > 1 or (is_bare and units & MAGNITUDES.keys()):
            unit_list = quote_names(sorted(units)) + (" and plain numbers" if len(units) == 1 else "")
            message = f"'{self.name}' mixes {unit_list}, and nothing was converted. Bring it to one unit."
            amounts.notes.append(warning("mixed-units", message))
        none_words = [word for word in self.words if word.casefold() in ("none", "nil")]
        if none_words and np.nanmin(amounts.values) == 1:
            message = (
                f"'{none_words[0]}' in '{self.name}' was read as a missing cell, though it may mean 0. If it "
                "does, write 0 in the file, or make the column a category."
            )
            amounts.notes.append(warning("none-or-zero", message))
        bounds = [place for place, word in enumerate(self.words) if written[place] and bound_of(word)]
        if bounds:
            message = (
                f"'{self.name}' gives only a bound in {count(int(self.counts[bounds].sum()), 'row')} "
                f"({quote_names((self.words[place] for place in bounds), 4)}), which was read as the bound "
                "itself. That understates the spread. To drop those rows, give the text in na_values."
            )
            amounts.notes.append(warning("detection-limit", message))

    def strays(self, is_stray: Flags) -> Note:
        """Return the warning on the rows with strays. ``is_stray`` has one flag for each of ``words``."""
        places = np.flatnonzero(is_stray[self.codes])
        rows = np.flatnonzero(~self.plain)[places]
        shown = ", ".join(
            f"{row + 1:,} ('{tidy(self.words[self.codes[place]])[:30]}')"
            for row, place in zip(rows[:_STRAYS_SHOWN], places, strict=False)
        )
        message = (
            f"'{self.name}' holds numbers, but not in {count(len(rows), 'data row')}: "
            f"{shown}{', …' if len(rows) > _STRAYS_SHOWN else ''}. They count as missing. "
            "Correct them, or make it a category."
        )
        return warning("stray-text", message)


def read_amounts(name: str, text: pd.Series, marks: DecimalMarks, forced: bool) -> Amounts | None:
    """Return the column ``text`` as numbers, or None if it holds words or codes.

    It holds those if most of its first cells have 16 digits or more, if too few cells are numbers, or if its
    digits and strays look like codes of one kind, as 17599 and PC 17599 do. A ``forced`` column is spared
    these tests, and raises ``DataError`` if it has no number at all. Strays become missing, percentages
    fractions, and durations seconds.
    """
    if (durations := duration_seconds(name, text, forced)) is not None:
        return Amounts(durations, ["durations"])
    if not forced and text.iloc[:SAMPLE_CELLS].str.fullmatch(_TOO_LONG).mean() > 0.5:
        return None
    cells = _Cells.of(name, text, marks.user_mark)
    sample = [
        bound_of(word) or word
        for word in cells.words[:SAMPLE_CELLS]
        if not is_missing(word, among_numbers=True)
    ]
    if (
        not forced
        and cells.plain.mean() < _HOPELESS_SHARE
        and sum(map(bool, map(parse_number, sample))) < _HOPELESS_SHARE * len(sample)
    ):
        return None
    written, unit = cells.written(forced)
    decimal = marks.user_mark or ("." if cells.has_point else decimal_evidence(written))
    parsed = np.array([number.value(decimal or ".") if number else None for number in written], float)
    stray = np.isnan(parsed) & ~np.array([is_missing(word, among_numbers=True) for word in cells.words], bool)
    amounts = Amounts(cells.with_others(parsed))
    if not forced and not _mostly_numbers(
        amounts.values, cells.counts[stray], has_word_unit=not is_symbol_unit(unit.upper())
    ):
        return None
    strays = [word for word, is_stray in zip(cells.words, stray, strict=True) if is_stray]
    if strays and not forced and are_mixed_codes(text[cells.plain], strays):
        return None
    if np.isnan(amounts.values).all():
        raise DataError(f"'{name}' holds no numbers, so its type cannot be number. Make it a category.")
    decimal = decimal or _settle_decimal(name, written, marks, amounts.notes)
    values = cells.with_others([number.value(decimal) if number else None for number in written])
    is_percent = np.zeros(len(values), bool)
    has_percent_sign = np.array([bool(number and number.unit == "%") for number in written], bool)
    is_percent[~cells.plain] = has_percent_sign[cells.codes]
    # Beside 12%, the bare numbers are all percentages if any is over 1 in size, and otherwise all fractions.
    # Likely codes for a missing value, such as -99, are left as they are.
    if is_percent.any():
        is_bare = ~is_percent & ~np.isin(values, suspected_codes(values))
        values[is_percent | (is_bare & (np.abs(values[is_bare]) > 1).any())] /= 100
    if not forced:
        amounts.notes += code_warnings(name, text, values)
    cells.describe(amounts, written, decimal)
    if stray.any():
        amounts.notes.append(cells.strays(stray))
    return amounts
