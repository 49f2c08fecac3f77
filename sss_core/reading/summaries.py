"""Rows that sum up others, and lines of text under a table. A label alone drops no row."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from sss_core.arrays import Floats, Integers
from sss_core.errors import listing
from sss_core.notes import Note, warning
from sss_core.reading.numbers import Written, decimal_evidence, take_apart
from sss_core.reading.table import tidy

_TOTAL = (
    r"(?:grand|sub)?-?tota(?:ls?|le|al|ux)|sum|summe|suma|somme|gesamt\w*|ergebnis|zwischensumme|итого?|всего"
)
_OTHER = r"mean|average|avg|mittelwert|moyenne|media|median|std|stdev|sd|sem|variance"
_OTHER += "|min|minimum|max|maximum|count|n"
_LABEL = rf"(?i)(?:^|[\s(])(?:{_TOTAL}|{_OTHER})(?:$|[\s(:.])|合计|合計|总计|小计|小計"
_SAYS_TOTAL = rf"(?i)\b(?:{_TOTAL})\b|[合总小][计計]"
_NAME = r"[A-Z][^\s\d:]*( [A-Z][^\s\d:]*){0,3}"
_LABEL_COLUMNS, _MOST_COLUMNS, _LONGEST_FOOT = 4, 20, 15
_FEWEST_ADDED = 5
_GLANCE = 2_000

Statistic = Callable[[Floats], float]
_USUAL: list[Statistic] = [
    np.sum,
    np.mean,
    np.median,
    len,
    np.std,
    lambda values: values.std(ddof=1),
    lambda values: values.var(ddof=1),
    lambda values: values.std(ddof=1) / np.sqrt(len(values)),
]
_ANY: list[Statistic] = [*_USUAL, np.min, np.max, np.ptp]
_BY_LABEL: dict[str, list[Statistic]] = {r"\bmin": [np.min], r"\bmax": [np.max], r"^n\b|\bcount": [len]}


def _statistics(label: str) -> list[Statistic]:
    return next(
        (own for pattern, own in _BY_LABEL.items() if re.search(pattern, label, re.IGNORECASE)), _USUAL
    )


@dataclass
class _Column:
    cells: pd.Series

    @cached_property
    def decimal(self) -> str:
        return decimal_evidence(map(take_apart, self.cells.iloc[-300:])) or "."

    def _value(self, written: Written | None) -> float:
        value = written.value(self.decimal) if written else None
        return np.nan if value is None else value

    @cached_property
    def values(self) -> Floats:
        codes, spellings = pd.factorize(self.cells)
        values = pd.to_numeric(spellings, errors="coerce").to_numpy(float, copy=True)
        for place in np.flatnonzero(np.isnan(values) | (self.decimal == ",")):
            values[place] = self._value(take_apart(spellings[place]))
        return np.where(np.isfinite(values), values, np.nan)[codes]

    @cached_property
    def _spread(self) -> float:
        return float(pd.Series(self.values).std())

    def stated(self, row: int) -> tuple[float, float]:
        """A cell's number, and how far rounding may have moved it."""
        written = take_apart(self.cells.iloc[row])
        digits = len(written.digits.partition(self.decimal)[2]) if written else 0
        value = self._value(written)
        return value, max(0.5001 * 10.0**-digits, 1e-4 * abs(value))

    def is_fine(self, row: int) -> bool:
        """Whether a cell is unlikely to equal a statistic by luck, as one on a five-point scale does."""
        value, slack = self.stated(row)
        return bool(slack < 0.05 * self._spread or (self.values == value).sum() == 1)

    def agrees(self, row: int, others: Integers, statistics: list[Statistic]) -> bool | None:
        """None where the cell holds no number."""
        value, slack = self.stated(row)
        if np.isnan(value):
            return None
        known = self.values[others][~np.isnan(self.values[others])]
        with np.errstate(all="ignore"):
            return len(known) > 0 and any(
                abs(one(known) - value) <= slack for one in (statistics if len(known) > 1 else statistics[:4])
            )

    def is_sum(self, row: int) -> bool | None:
        """Of all above, beyond luck. A long column is added up only if its last rows allow it."""
        value = self.stated(row)[0]
        if np.isnan(value):
            return None
        recent = np.nan_to_num(_Column(self.cells.iloc[max(row - _GLANCE, 0) : row]).values)
        if np.count_nonzero(recent) < _FEWEST_ADDED:
            return None
        if row > _GLANCE and abs(value) <= 50 * np.abs(recent).max():
            return False
        return bool(value and abs(np.nansum(self.values[:row]) - value) <= 1e-4 * abs(value))


def _mostly(findings: list[bool | None]) -> bool:
    return findings.count(True) > findings.count(False)


@dataclass
class _Body:
    cells: pd.DataFrame
    numeric: list[int]
    sums: set[int] = field(default_factory=set)
    """The places of the rows that sum others up."""

    @cached_property
    def columns(self) -> list[_Column]:
        return [_Column(self.cells[column]) for column in self.numeric[:_MOST_COLUMNS]]

    @cached_property
    def labels(self) -> dict[int, str]:
        """By place, for the rows whose text names a summary."""
        found: dict[int, str] = {}
        for column in self.cells:
            # Anywhere at the foot; within the table, where a spreadsheet's subtotals put it.
            first = 0 if column < _LABEL_COLUMNS else max(len(self.cells) - _LONGEST_FOOT, 0)
            cells = self.cells[column].iloc[first:]
            # The pattern is slow, so it sees each text once, and no plain number.
            if not (is_text := cells.str.contains(r"[^-+.,0-9]")).any():
                continue
            texts = pd.Series(cells[is_text].unique(), dtype="str")
            for place in np.flatnonzero(
                cells.isin(texts[texts.str.contains(_LABEL) & (texts.str.len() < 60)])
            ):
                if first + place not in found or re.search(_SAYS_TOTAL, cells.iloc[place]):
                    found[first + int(place)] = cells.iloc[place]
        return dict(sorted(found.items()))

    def sums_up(self, row: int, others: Integers, statistics: list[Statistic] | None = None) -> bool:
        statistics = statistics or _statistics(self.labels.get(row, ""))
        findings = [column.agrees(row, others, statistics) for column in self.columns]
        return findings.count(True) > 2 * findings.count(False) or (
            _mostly(findings) and statistics is _USUAL and self._adds(row, others)
        )

    def _adds(self, row: int, others: Integers) -> bool:
        return len(others) >= _FEWEST_ADDED and any(
            column.agrees(row, others, [np.sum]) for column in self.columns
        )

    def find_labelled(self) -> None:
        """A label whose rows do not fit is a level or a name, and its rows are data for the others."""
        counts = Counter(self.labels.values())
        named = [row for row, label in self.labels.items() if counts[label] <= len(self.cells) / 2]
        found = self._summaries(named, counts)
        totals = {row for row in named if re.search(_SAYS_TOTAL, self.labels[row])}
        if totals - found and len(totals | found) < len(named):
            found |= self._summaries(sorted(totals | found), counts)
        self.sums |= {
            row
            for row in found
            if row in totals
            or counts[self.labels[row]] > 2
            or {row - 1, row + 1} & found
            or self._stands_alone(row)
        }

    def _is_fine(self, row: int) -> bool:
        return any(one.is_fine(row) for one in self.columns)

    def _stands_alone(self, row: int) -> bool:
        """Whether a row is evidence enough by itself. Somebody holds the maximum, and may be called Max."""
        words = sum(bool(cell) and not take_apart(cell) for cell in self.cells.iloc[row])
        return self._is_fine(row) and not (words > 1 and re.search(r"(?i)\bm(in|ax)", self.labels[row]))

    def _summaries(self, named: list[int], counts: Counter[str]) -> set[int]:
        """Those of the ``named`` rows that sum up the whole or a group, above or below it."""
        is_data = np.ones(len(self.cells), bool)
        is_data[named] = False
        failed: Counter[str] = Counter()
        found: dict[int, str] = {}
        data = np.flatnonzero(is_data)
        for turn, row in enumerate(named):
            label = self.labels[row]
            if failed[label] > 2 or failed.total() > 20 + len(found):
                continue
            place = int(np.searchsorted(data, row))
            # The runs of data that end above this row, and the one that starts below it.
            before = [
                other
                for other in named[max(turn - _LONGEST_FOOT, 0) : turn]
                if place and other < data[place - 1]
            ]
            groups = [data[int(np.searchsorted(data, other)) : place] for other in before[::-1]] + [
                data[:place]
            ]
            below = np.searchsorted(data, named[turn + 1] if turn + 1 < len(named) else len(self.cells))
            groups += [data[place:below], data]
            # In coarse columns, a few rows' mean or median is some other row's value by luck.
            fewest = 1 if re.search(_SAYS_TOTAL, label) or self._is_fine(row) else _FEWEST_ADDED
            if any(len(group) >= min(fewest, len(data)) > 0 and self.sums_up(row, group) for group in groups):
                found[row] = label
            else:
                failed[label] += 1
        return {row for row, label in found.items() if failed[label] <= counts[label] / 10}

    def is_text_line(self, row: int, lacks_cells: bool) -> bool:
        given = [(column, cell) for column, cell in self.cells.iloc[row].items() if cell]
        if len(given) != 1 or take_apart(given[0][1]) or not (self.cells.shape[1] > 2 or lacks_cells):
            return False
        column, cell = given[0]
        above = self.cells[column].iloc[max(row - _GLANCE, 0) : row]
        # A row of data that has only its level, or only its name, looks like those above.
        names = above.str.fullmatch(_NAME)
        if (
            not lacks_cells
            and re.fullmatch(_NAME, cell)
            and names.mean() > 0.8
            and above.nunique() > len(above) / 2
        ):
            return False
        return not above.str.replace(r"\d+", "0", regex=True).eq(re.sub(r"\d+", "0", cell)).any()

    def find_at_foot(self, end: int, gap: int | None) -> None:
        """Rows with no known label: sums; or any statistic, among summaries or after an empty line."""
        known = [row for row in self.sums if row >= end - _LONGEST_FOOT]
        for start in sorted({*known, *([] if gap is None else [gap])}):
            data = np.setdiff1d(np.arange(start), list(self.sums))
            block = [row for row in range(start, end) if row not in self.sums]
            if len(data) >= _FEWEST_ADDED and all(self._is_statistic(row, data) for row in block):
                self.sums |= set(block)
                end = start
                break
        while end > _FEWEST_ADDED and end - 1 not in self.sums and self._is_unlabelled(end - 1, bool(known)):
            end -= 1
            self.sums.add(end)

    def _is_statistic(self, row: int, data: Integers) -> bool:
        """The same one in every column, under a label that is no level."""
        texts = {
            column: cell for column, cell in self.cells.iloc[row].items() if cell and not take_apart(cell)
        }
        if not texts or any(self.cells[column].iloc[data].eq(cell).any() for column, cell in texts.items()):
            return False
        return any(self.sums_up(row, data, [one]) for one in _ANY)

    def _is_unlabelled(self, row: int, is_above_summary: bool) -> bool:
        if (
            is_above_summary
            and sum(column.agrees(row, np.arange(0), _USUAL) is not None for column in self.columns) > 1
        ):
            return self._is_statistic(row, np.setdiff1d(np.arange(row), list(self.sums)))
        findings: list[bool | None] = []
        for column in self.columns:
            findings.append(column.is_sum(row))
            if findings.count(False) >= 3 and True not in findings:
                break
        return _mostly(findings)


def _lines(body: pd.DataFrame, places: list[int]) -> str:
    shown = ", ".join(f"{body.index[place]:,}" for place in places[:8]) + (", …" if len(places) > 8 else "")
    return f"row {shown}" if len(places) == 1 else f"{len(places):,} rows ({shown})"


def drop_summaries(
    body: pd.DataFrame, numeric: list[int], last_gap: int | None, notes: list[Note]
) -> pd.DataFrame:
    """``last_gap`` is the line that follows the last empty one."""
    table, end = _Body(body.fillna(""), numeric), len(body)
    while end > 2 and table.is_text_line(end - 1, body.iloc[end - 1].count() == 1):
        end -= 1
        text = tidy(" ".join(table.cells.iloc[end]))[:60]
        notes.append(Note("footer-line", f"Skipped a line under the table: '{text}'."))
    if end <= 2:
        return body.iloc[:end]
    table = _Body(table.cells.iloc[:end], numeric)
    table.find_labelled()
    gap = body.index.get_loc(last_gap) if last_gap in body.index[max(end - _LONGEST_FOOT, 0) : end] else None
    table.find_at_foot(end, gap)
    if sums := sorted(table.sums):
        known = dict.fromkeys(table.labels[row] for row in sums if row in table.labels)
        labels = f" ({listing(known, 3)})" if known else ""
        verb = "sums" if len(sums) == 1 else "sum"
        notes.append(
            Note(
                "totals-row",
                f"Skipped {_lines(body, sums)}, which {verb} up other rows{labels}. keep_all keeps them.",
            )
        )
    named = list(table.labels.values())
    doubtful = [
        row
        for row, label in table.labels.items()
        if row not in table.sums
        and len(named) <= len(sums) + _LONGEST_FOOT
        and (re.search(_SAYS_TOTAL, label) or (row == end - 1 and named.count(label) == 1 and len(label) > 1))
    ]
    if doubtful:
        message = (
            f"Kept {_lines(body, doubtful)} as data: the label "
            f"({listing(dict.fromkeys(table.labels[row] for row in doubtful), 3)}) suggests a summary, but "
            "the numbers do not show it. If it is one, give it in skip_rows."
        )
        notes.append(warning("doubtful-summary", message))
    return body.iloc[np.setdiff1d(np.arange(end), sums)] if sums else body.iloc[:end]
