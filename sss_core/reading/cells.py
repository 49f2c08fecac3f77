"""Turn columns of text into numbers or levels, and say what that took."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sss_core.arrays import Floats
from sss_core.errors import DataError, FileError, SettingError, listing, unknown
from sss_core.notes import Note, count, warning
from sss_core.reading.numbers import Written, decimal_evidence, is_missing, is_sign, take_apart
from sss_core.reading.table import find_column, fold, tidy, unique_names

TYPES = ("number", "category", "verbatim")
"""A verbatim column is a category whose levels stay apart even if they differ only in case or spaces."""

_FEW_LEVELS = 10
_SAMPLE_CELLS = 300
_PLAIN = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
_EITHER_MARK = r"^[-+]?[1-9]\d{0,2}\.\d{3}$"

_PLAIN_PUNCTUATION = str.maketrans("‘’ʼ“”„–—‐−", "'''\"\"\"----")
_FINDINGS = {
    "decimal-comma": "The comma is the decimal mark in {}.",
    "thousands-marks": "Marks between thousands were removed in {}.",
    "per-cent": "Percentages became fractions in {}.",
    "units-in-cells": "Currency signs or units were removed from the numbers in {}.",
    "missing-markers": "Markers such as ?, n/a, error values and infinities are missing cells in {}.",
    "merged-levels": "Levels that differ only in case, spaces, Unicode form or a final full stop were "
    "merged in {}. To keep them apart, set the type to verbatim.",
    "na-level": "'NA' stands among other two-letter codes in {}, so it is a level and not a missing cell.",
}


def clean(
    frame: pd.DataFrame,
    *,
    decimal: str | None = None,
    separator: str = "comma",
    types: Mapping[str, str] | None = None,
    declared: Iterable[str] = (),
) -> tuple[pd.DataFrame, list[Note]]:
    """Every column as numbers, dates or a pandas category. A clean frame comes back unchanged.

    ``declared`` names the columns that the source calls categories; ``types`` is the user's word.
    """
    if decimal not in (None, ".", ","):
        raise SettingError(f"The decimal mark must be '.' or ',', not '{decimal}'.")
    frame = frame.set_axis(unique_names(frame.columns), axis=1).reset_index(drop=True)
    chosen = {find_column(name, frame.columns): kind for name, kind in (types or {}).items()}
    for kind in set(chosen.values()) - set(TYPES):
        raise unknown("column type", kind, TYPES)
    texts = (frame[name].iloc[:_SAMPLE_CELLS].dropna() for name in frame if _is_text(frame[name]))
    usual = decimal_evidence(
        take_apart(str(cell)) for column in texts for cell in column.astype(str).unique()[:30]
    )
    cleaner = _Cleaner(decimal, usual, separator)
    columns = {name: cleaner.column(name, frame[name], chosen.get(name)) for name in frame}
    coded = [name for name in declared if name not in chosen and _holds_codes(columns[name])]
    columns |= {name: as_levels(columns[name]) for name in coded}
    notes = [Note(code, _FINDINGS[code].format(listing(names))) for code, names in cleaner.found.items()]
    if coded:
        message = (
            f"The source declares the numbers in {listing(coded)} to be categories. You can change the type."
        )
        notes.append(Note("declared-category", message))
    return pd.DataFrame(columns, copy=False), notes + cleaner.notes


def _is_text(column: pd.Series) -> bool:
    return column.dtype.kind not in "iufM" and not isinstance(column.dtype, pd.CategoricalDtype)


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
    decimal: str | None
    usual_decimal: str | None
    separator: str
    found: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    notes: list[Note] = field(default_factory=list)

    def column(self, name: str, column: pd.Series, kind: str | None) -> pd.Series:
        if column.dtype.kind == "M":
            return column
        if column.dtype.kind in "iuf":
            values = self._finite(name, column.to_numpy(float, na_value=np.nan))
            return _numbers(values) if kind in (None, "number") else as_levels(pd.Series(values))
        if isinstance(column.dtype, pd.CategoricalDtype) and kind != "number":
            return as_levels(column)
        text = column.astype("str").fillna("")
        if kind in (None, "number") and (read := self._as_numbers(name, text, kind == "number")) is not None:
            return _numbers(self._finite(name, read))
        return self._as_levels(name, text, merge=kind != "verbatim")

    def _finite(self, name: str, values: Floats) -> Floats:
        if not np.isinf(values).any():
            return values
        self._found("missing-markers", name)
        return np.where(np.isinf(values), np.nan, values)

    def _found(self, code: str, name: str) -> None:
        if name not in self.found[code]:
            self.found[code].append(name)

    def _as_numbers(self, name: str, text: pd.Series, forced: bool) -> Floats | None:
        """The column's numbers, or None if it is a column of words."""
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
        if (
            self.decimal == ","
            or not (settled or self.decimal)
            or (settled and pointed.sum() < (~plain).sum())
        ):
            plain, settled = plain & ~pointed, False
        codes, spellings = pd.factorize(text[~plain])
        words = spellings.tolist()
        sample = [word for word in words[:_SAMPLE_CELLS] if not is_missing(word, among_numbers=True)]
        if not forced and plain.mean() < 0.2 and sum(map(bool, map(take_apart, sample))) < 0.2 * len(sample):
            return None
        times = np.bincount(codes, minlength=len(words))
        written = [take_apart(word) for word in words]
        units: Counter[str] = Counter({"": int(plain.sum())})
        for number, repeats in zip(written, times, strict=True):
            if number:
                units[number.unit.casefold()] += repeats
        unit = units.most_common(1)[0][0]
        written = [n if n and (is_sign(n.unit) or n.unit.casefold() == unit) else None for n in written]
        decimal = self.decimal or ("." if settled else decimal_evidence(written))
        parsed = np.array([n.value(decimal or ".") if n else None for n in written], float)
        values[~plain] = parsed[codes]
        missing = np.array([is_missing(word, among_numbers=True) for word in words], bool)
        stray = np.isnan(parsed) & ~missing
        if not forced and not _mostly_numbers(values, times[stray], wordy=not is_sign(unit.upper())):
            return None
        if np.isnan(values).all():
            raise DataError(f"'{name}' holds no numbers, so its type cannot be number. Make it a category.")
        decimal = decimal or self._settle_decimal(name, written)
        values[~plain] = np.array([n.value(decimal) if n else None for n in written], float)[codes]
        self._apply_signs(name, values, plain, codes, written)
        digits = "".join(number.digits for number in written if number)
        if decimal == "," and "," in digits:
            self._found("decimal-comma", name)
        if set(digits) & set("', .") - {decimal}:
            self._found("thousands-marks", name)
        if any(word for word, absent in zip(words, missing, strict=True) if absent):
            self._found("missing-markers", name)
        if stray.any():
            rows = np.flatnonzero(~plain)[stray[codes]]
            shown = ", ".join(f"{row + 1:,} ('{tidy(text.iloc[row])[:30]}')" for row in rows[:6])
            message = (
                f"'{name}' holds numbers, but not in {count(len(rows), 'data row')}: "
                f"{shown}{', …' if len(rows) > 6 else ''}. They count as missing. Correct them, or make it "
                "a category."
            )
            self.notes.append(warning("stray-text", message))
        return values

    def _settle_decimal(self, name: str, written: list[Written | None]) -> str:
        """The decimal mark of a column whose own numbers, such as 1,234, admit both."""
        doubtful = next((n.digits for n in written if n and set(n.digits) & set(".,")), None)
        if doubtful is None or self.usual_decimal:
            return self.usual_decimal or "."
        if "," in doubtful and self.separator != "comma":
            raise FileError(
                f"In '{name}', '{doubtful}' could be {doubtful.replace(',', '')} or "
                f"{doubtful.replace(',', '.')}, and nothing in the file says which. Set the decimal mark to "
                "'.' or ','."
            )
        if "," in doubtful or self.separator == "semicolon":
            message = (
                f"In '{name}', '{doubtful}' was read as {doubtful.replace(',', '')}. If the comma is this "
                "file's decimal mark, set it."
            )
            self.notes.append(warning("ambiguous-number", message))
        return "."

    def _apply_signs(
        self, name: str, values: Floats, plain: Floats, codes: Floats, written: list[Written | None]
    ) -> None:
        units = {number.unit.casefold() for number in written if number} - {""}
        if "%" in units:
            marked = np.zeros(len(values), bool)
            marked[~plain] = np.array([bool(number and number.unit == "%") for number in written])[codes]
            # Beside 12%, a bare 15 is a percentage without its sign, and a bare 0.15 is a fraction.
            values[marked | (np.abs(values[~marked]) > 1).any()] /= 100
            self._found("per-cent", name)
        if units - {"%"}:
            self._found("units-in-cells", name)
        if len(units) > 1:
            message = (
                f"'{name}' mixes {listing(sorted(units))}, and nothing was converted. Bring it to one unit."
            )
            self.notes.append(warning("mixed-units", message))

    def _as_levels(self, name: str, text: pd.Series, *, merge: bool) -> pd.Series:
        codes, spellings = pd.factorize(text)
        words = [tidy(word) for word in spellings]
        absent = {word for word in words if is_missing(word)}
        if "-" in absent and {"+", "++"} & set(words):
            absent.remove("-")
        others = set(words) - absent
        if "NA" in absent and len(others) > 2 and all(len(word) == 2 and word.isupper() for word in others):
            absent.remove("NA")
            self._found("na-level", name)
        if absent - {""}:
            self._found("missing-markers", name)
        keys = [fold(word).translate(_PLAIN_PUNCTUATION).rstrip(".") for word in words] if merge else words
        usual: dict[str, str] = {}
        for index in np.argsort(-np.bincount(codes), kind="stable"):
            if words[index] not in absent:
                usual.setdefault(keys[index], words[index])
        if len(usual) < len(set(words) - absent):
            self._found("merged-levels", name)
        return _levels(
            codes, (None if word in absent else usual[key] for word, key in zip(words, keys, strict=True))
        )


def _mostly_numbers(values: Floats, strays: Floats, *, wordy: bool) -> bool:
    """Tell a numeric column with stray words from a category with numeric levels, such as 1, 2, 3+."""
    numbers = values[~np.isnan(values)]
    share = len(numbers) / max(len(numbers) + strays.sum(), 1)
    if not len(strays):
        return len(numbers) > 0
    if len(np.unique(numbers[:10_000])) > _FEW_LEVELS:
        return share >= (0.9 if wordy else 0.5)
    return not wordy and share >= 0.8 and strays.max() <= max(2, 0.005 * len(numbers))
