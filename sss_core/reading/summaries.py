"""Drop the rows that summarise other rows, such as totals and means, and the lines of text under a table.

A label such as "Total" never drops a row by itself: the row's numbers must also equal a statistic of other
rows. The *body* is the table's cells as text, under the header, and its *foot* is its last rows. A cell
*agrees* with a statistic if they are equal but for rounding. Rows are given by position, from 0. The
thresholds in this file were set by judgement.
"""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from sss_core.arrays import Floats, Integers
from sss_core.errors import quote_names
from sss_core.notes import Note, warning
from sss_core.reading.numbers import WrittenNumber, decimal_evidence, parse_number
from sss_core.reading.table import tidy

_TOTAL = (
    r"(?:grand|sub)?-?tota(?:ls?|le|al|ux)|sum|summe|suma|somme|gesamt\w*|ergebnis|zwischensumme|итого?|всего"
)
"""Matches a word for a total in several languages, such as ``subtotal``, ``summe`` or ``итого``."""
_OTHER = (
    "mean|average|avg|mittelwert|moyenne|media|median|std|stdev|sd|sem|variance"
    "|min|minimum|max|maximum|count|n"
)
"""Matches the name of any other statistic, such as ``mean`` or ``sd``."""
_LABEL = rf"(?i)(?:^|[\s(])(?:{_TOTAL}|{_OTHER})(?:$|[\s(:.])|合计|合計|总计|小计|小計"
"""Matches in a cell that names a summary, such as ``Grand Total`` or ``Mean:``, but not ``Summer``."""
_SAYS_TOTAL = rf"(?i)\b(?:{_TOTAL})\b|[合总小][计計]"
"""Matches in a cell that names a total, such as ``North total`` or ``合计``."""
_NAME = r"[A-Z][^\s\d:]*( [A-Z][^\s\d:]*){0,3}"
"""Matches a proper name of one to four capitalised words, such as ``Ada Lovelace``."""
_LABEL_COLUMNS = 4
"""Above the foot, labels are sought only in this many columns from the left, as subtotals have them."""
_MOST_COLUMNS = 20
"""The most numeric columns in which a row is compared with statistics, to bound the time."""
_LONGEST_FOOT = 15
"""The most rows that a block of summaries is expected to have, and so the length of the foot."""
_FEWEST_ADDED = 5
"""The fewest rows whose statistic counts as evidence where a match with fewer could be a coincidence."""
_RECENT_ROWS = 2_000
"""The number of rows just above a row that are examined in place of a whole long column."""

Statistic = Callable[[Floats], float]
"""A function that reduces a column's values to one number."""
_COMMON_STATISTICS: list[Statistic] = [
    np.sum,
    np.mean,
    np.median,
    len,
    np.std,
    lambda values: values.std(ddof=1),
    lambda values: values.var(ddof=1),
    lambda values: values.std(ddof=1) / np.sqrt(len(values)),
]
"""The statistics that a summary may hold if its label does not name a minimum, a maximum or a count.

They are the sum, mean, median and count; the standard deviation with divisor n and with n − 1; the variance;
and the standard error of the mean. The first four need only one value.
"""
_ALL_STATISTICS: list[Statistic] = [*_COMMON_STATISTICS, np.min, np.max, np.ptp]
"""Those statistics and the minimum, maximum and range, for rows at the foot whose label is not recognised."""
_BY_LABEL: dict[str, list[Statistic]] = {r"\bmin": [np.min], r"\bmax": [np.max], r"^n\b|\bcount": [len]}
"""The one statistic that is tried under a label such as ``Minimum``, ``Max.``, ``N`` or ``Count``."""

_DECIMAL_SAMPLE = 300
"""The number of cells, at the end of a column, that decide its decimal mark."""
_ROUNDING = 0.5001
"""The most that rounding moves a number, in units of its last digit, with a margin for floating point."""
_RELATIVE_TOLERANCE = 1e-4
"""The relative difference within which a cell equals a statistic, as the rows themselves may be rounded."""
_FINE_TOLERANCE = 0.05
"""A cell is precise if its tolerance is under this share of its column's standard deviation."""
_SUM_TO_LARGEST = 50
"""The sum of a long column is expected to be over this many times the largest of the values just above it."""
_LONGEST_LABEL = 60
"""A cell of this many characters or more is prose, and not a label."""
_AGREEING_PER_DISAGREEING = 2
"""A row is a summary if over this many columns agree with a statistic for each one that does not."""
_MOST_CHANCE_REPEATS = 2
"""A label that is on more rows than this, and fits them, is not taken for a coincidence."""
_MOST_LABEL_FAILURES = 2
"""A label is no longer tried once more than this many of its rows have proved to be no summary."""
_MOST_FAILURES = 20
"""No label is tried once the failures outnumber the summaries by more than this, to bound the time."""
_ROWS_PER_FAILURE = 10
"""A label marks summaries only if at most one in this many of its rows fails to be one."""
_NAME_SHARE = 0.8
"""A column holds names if more than this share of its cells look like proper names, and most are distinct."""
_DECISIVE_FAILURES = 3
"""An unlabelled row is no total once this many columns have failed before any has agreed."""
_ROWS_SHOWN = 8
"""The most line numbers that a note lists."""
_FOOTER_LENGTH = 60
"""The most characters of a skipped footer that a note quotes."""


def _statistics(label: str) -> list[Statistic]:
    """Return the statistics that a row with this label may hold."""
    return next(
        (statistics for pattern, statistics in _BY_LABEL.items() if re.search(pattern, label, re.IGNORECASE)),
        _COMMON_STATISTICS,
    )


@dataclass
class _Column:
    """One numeric column of the body, which is parsed only when it is needed."""

    cells: pd.Series

    @cached_property
    def decimal(self) -> str:
        """The column's decimal mark."""
        return decimal_evidence(map(parse_number, self.cells.iloc[-_DECIMAL_SAMPLE:])) or "."

    def _value(self, written: WrittenNumber | None) -> float:
        value = written.value(self.decimal) if written else None
        return np.nan if value is None else value

    @cached_property
    def values(self) -> Floats:
        """Each row's number, which is NaN where the cell holds no finite number."""
        codes, spellings = pd.factorize(self.cells)
        values = pd.to_numeric(spellings, errors="coerce").to_numpy(float, copy=True)
        for place in np.flatnonzero(np.isnan(values) | (self.decimal == ",")):
            values[place] = self._value(parse_number(spellings[place]))
        return np.where(np.isfinite(values), values, np.nan)[codes]

    @cached_property
    def _sd(self) -> float:
        """The standard deviation of the column's numbers."""
        return float(pd.Series(self.values).std())

    def stated(self, row: int) -> tuple[float, float]:
        """Return a cell's number, or NaN, and the tolerance within which rounding may have moved it."""
        written = parse_number(self.cells.iloc[row])
        decimals = len(written.digits.partition(self.decimal)[2]) if written else 0
        value = self._value(written)
        return value, max(_ROUNDING * 10.0**-decimals, _RELATIVE_TOLERANCE * abs(value))

    def is_precise(self, row: int) -> bool:
        """Return whether a cell is unique or has many digits, so that it is unlikely to agree by chance.

        A cell on a five-point scale, by contrast, often equals the median.
        """
        value, tolerance = self.stated(row)
        return bool(tolerance < _FINE_TOLERANCE * self._sd or (self.values == value).sum() == 1)

    def agrees(self, row: int, others: Integers, statistics: list[Statistic]) -> bool | None:
        """Return whether a cell agrees with any of the ``statistics`` of the rows ``others``.

        The result is None if the cell is no number. If those rows hold only one number, the statistics after
        the first four are not tried, as they measure spread.
        """
        value, tolerance = self.stated(row)
        if np.isnan(value):
            return None
        other_values = self.values[others][~np.isnan(self.values[others])]
        with np.errstate(all="ignore"):
            return len(other_values) > 0 and any(
                abs(statistic(other_values) - value) <= tolerance
                for statistic in (statistics if len(other_values) > 1 else statistics[:4])
            )

    def is_sum(self, row: int) -> bool | None:
        """Return whether a cell is the non-zero sum of all the cells above it.

        The result is None if the cell is no number, or if too few non-zero numbers stand above it to rule out
        a coincidence. A long column is added up only if the cell is far larger than the values just above it.
        """
        value = self.stated(row)[0]
        if np.isnan(value):
            return None
        recent = np.nan_to_num(_Column(self.cells.iloc[max(row - _RECENT_ROWS, 0) : row]).values)
        if np.count_nonzero(recent) < _FEWEST_ADDED:
            return None
        if row > _RECENT_ROWS and abs(value) <= _SUM_TO_LARGEST * np.abs(recent).max():
            return False
        return bool(value and abs(np.nansum(self.values[:row]) - value) <= _RELATIVE_TOLERANCE * abs(value))


def _mostly(votes: list[bool | None]) -> bool:
    """Return whether more of the columns' votes are True than False. A vote of None does not count."""
    return votes.count(True) > votes.count(False)


@dataclass
class _Body:
    """The rows under a table's header, and the search among them for summaries."""

    cells: pd.DataFrame
    numeric: list[int]
    """The positions of the columns that hold numbers."""
    sums: set[int] = field(default_factory=set)
    """The positions of the rows that have been found to summarise others."""

    @cached_property
    def columns(self) -> list[_Column]:
        return [_Column(self.cells[column]) for column in self.numeric[:_MOST_COLUMNS]]

    @cached_property
    def labels(self) -> dict[int, str]:
        """The label of each row whose text names a summary, in order of position. A total's is preferred."""
        by_row: dict[int, str] = {}
        for column in self.cells:
            # At the foot a label may be in any column; above it, only where a spreadsheet's subtotals go.
            first = 0 if column < _LABEL_COLUMNS else max(len(self.cells) - _LONGEST_FOOT, 0)
            cells = self.cells[column].iloc[first:]
            # The pattern is slow, so it sees each text once, and no plain number.
            if not (is_text := cells.str.contains(r"[^-+.,0-9]")).any():
                continue
            texts = pd.Series(cells[is_text].unique(), dtype="str")
            for place in np.flatnonzero(
                cells.isin(texts[texts.str.contains(_LABEL) & (texts.str.len() < _LONGEST_LABEL)])
            ):
                if first + place not in by_row or re.search(_SAYS_TOTAL, cells.iloc[place]):
                    by_row[first + int(place)] = cells.iloc[place]
        return dict(sorted(by_row.items()))

    def sums_up(self, row: int, others: Integers, statistics: list[Statistic] | None = None) -> bool:
        """Return whether ``row`` holds ``statistics`` of the rows ``others``, by default as its label
        suggests.

        Over two thirds of its numbers must agree. With ``_COMMON_STATISTICS`` a bare majority is enough, if
        one column holds the sum.
        """
        statistics = statistics or _statistics(self.labels.get(row, ""))
        votes = [column.agrees(row, others, statistics) for column in self.columns]
        return votes.count(True) > _AGREEING_PER_DISAGREEING * votes.count(False) or (
            _mostly(votes) and statistics is _COMMON_STATISTICS and self._adds(row, others)
        )

    def _adds(self, row: int, others: Integers) -> bool:
        """Return whether the rows ``others`` are not too few, and ``row`` holds their sum in any column."""
        return len(others) >= _FEWEST_ADDED and any(
            column.agrees(row, others, [np.sum]) for column in self.columns
        )

    def find_labelled(self) -> None:
        """Add to ``sums`` the rows whose label names a summary and whose numbers bear it out.

        A label on over half the rows is a level, and is not tried. If a total fails, it is tried again with
        the other labels' failed rows counted as data. A row that agrees must also be a total, have a
        recurring label, adjoin another summary, or be convincing by itself.
        """
        counts = Counter(self.labels.values())
        candidates = [row for row, label in self.labels.items() if counts[label] <= len(self.cells) / 2]
        summaries = self._summaries(candidates, counts)
        totals = {row for row in candidates if re.search(_SAYS_TOTAL, self.labels[row])}
        if totals - summaries and len(totals | summaries) < len(candidates):
            summaries |= self._summaries(sorted(totals | summaries), counts)
        self.sums |= {
            row
            for row in summaries
            if row in totals
            or counts[self.labels[row]] > _MOST_CHANCE_REPEATS
            or {row - 1, row + 1} & summaries
            or self._stands_alone(row)
        }

    def _has_precise_cell(self, row: int) -> bool:
        return any(column.is_precise(row) for column in self.columns)

    def _stands_alone(self, row: int) -> bool:
        """Return whether a row that agrees with a statistic is convincing by itself, having a precise cell.

        A row with other text beside Min or Max is not: somebody holds the maximum, and may be called Max.
        """
        words = sum(bool(cell) and not parse_number(cell) for cell in self.cells.iloc[row])
        return self._has_precise_cell(row) and not (
            words > 1 and re.search(r"(?i)\bm(in|ax)", self.labels[row])
        )

    def _summaries(self, candidates: list[int], counts: Counter[str]) -> set[int]:
        """Return those of the labelled rows ``candidates`` that summarise a group of data, which are the
        rest.

        The groups tried are the data since each recent candidate, all the data above, the data down to the
        next candidate, and all the data. A label that fails too often loses all its rows. ``counts`` holds
        the number of rows that have each label.
        """
        is_data = np.ones(len(self.cells), bool)
        is_data[candidates] = False
        failed: Counter[str] = Counter()
        summaries: dict[int, str] = {}
        data_rows = np.flatnonzero(is_data)
        for index, row in enumerate(candidates):
            label = self.labels[row]
            if failed[label] > _MOST_LABEL_FAILURES or failed.total() > _MOST_FAILURES + len(summaries):
                continue
            place = int(np.searchsorted(data_rows, row))  # The number of rows of data above this one.
            before = [
                other
                for other in candidates[max(index - _LONGEST_FOOT, 0) : index]
                if place and other < data_rows[place - 1]
            ]
            groups = [data_rows[int(np.searchsorted(data_rows, other)) : place] for other in before[::-1]]
            following = candidates[index + 1] if index + 1 < len(candidates) else len(self.cells)
            groups += [data_rows[:place], data_rows[place : np.searchsorted(data_rows, following)], data_rows]
            # In coarse columns, a few rows' mean or median is some other row's value by coincidence.
            fewest = 1 if re.search(_SAYS_TOTAL, label) or self._has_precise_cell(row) else _FEWEST_ADDED
            if any(
                len(group) >= min(fewest, len(data_rows)) > 0 and self.sums_up(row, group) for group in groups
            ):
                summaries[row] = label
            else:
                failed[label] += 1
        return {row for row, label in summaries.items() if failed[label] <= counts[label] / _ROWS_PER_FAILURE}

    def is_text_line(self, row: int, lacks_cells: bool) -> bool:
        """Return whether a row is a line of text, such as a footnote: one cell of words, unlike any above it.

        Cells that differ only in their digits count as alike, and so do proper names in a column of them.
        ``lacks_cells`` says that the line has no separators, so that its other cells are absent and not just
        empty. In a table of one or two columns, only such a line can be text.
        """
        filled = [(column, cell) for column, cell in self.cells.iloc[row].items() if cell]
        if len(filled) != 1 or parse_number(filled[0][1]) or not (self.cells.shape[1] > 2 or lacks_cells):
            return False
        column, cell = filled[0]
        above = self.cells[column].iloc[max(row - _RECENT_ROWS, 0) : row]
        # A row of data that has only its level, or only its name, looks like those above.
        is_name = above.str.fullmatch(_NAME)
        if (
            not lacks_cells
            and re.fullmatch(_NAME, cell)
            and is_name.mean() > _NAME_SHARE
            and above.nunique() > len(above) / 2
        ):
            return False
        return not above.str.replace(r"\d+", "0", regex=True).eq(re.sub(r"\d+", "0", cell)).any()

    def find_at_foot(self, end: int, gap: int | None) -> None:
        """Add to ``sums`` the summaries at the foot whose label is absent or not recognised.

        Such a row may be a sum. Next to other summaries, or after an empty line, it may be any statistic.
        ``end`` is the number of rows, and ``gap`` the position of the row after the foot's last empty line,
        or None.
        """
        foot_summaries = [row for row in self.sums if row >= end - _LONGEST_FOOT]
        for start in sorted({*foot_summaries, *([] if gap is None else [gap])}):
            data_rows = np.setdiff1d(np.arange(start), list(self.sums))
            block = [row for row in range(start, end) if row not in self.sums]
            if len(data_rows) >= _FEWEST_ADDED and all(self._is_statistic(row, data_rows) for row in block):
                self.sums |= set(block)
                end = start
                break
        while (
            end > _FEWEST_ADDED
            and end - 1 not in self.sums
            and self._is_unlabelled_summary(end - 1, bool(foot_summaries))
        ):
            end -= 1
            self.sums.add(end)

    def _is_statistic(self, row: int, data_rows: Integers) -> bool:
        """Return whether a row holds one and the same statistic of ``data_rows`` in most of its columns.

        It must also have some text, none of which occurs in the same column of those rows.
        """
        texts = {
            column: cell for column, cell in self.cells.iloc[row].items() if cell and not parse_number(cell)
        }
        if not texts or any(
            self.cells[column].iloc[data_rows].eq(cell).any() for column, cell in texts.items()
        ):
            return False
        return any(self.sums_up(row, data_rows, [statistic]) for statistic in _ALL_STATISTICS)

    def _is_unlabelled_summary(self, row: int, has_summary: bool) -> bool:
        """Return whether a row at the foot is a summary, though it has no recognised label.

        If the foot has another summary (``has_summary``), a row with several numbers is judged by
        ``_is_statistic``. Otherwise it must be the sum of the rows above it in most of the columns that can
        tell.
        """
        if has_summary and sum(not np.isnan(column.stated(row)[0]) for column in self.columns) > 1:
            return self._is_statistic(row, np.setdiff1d(np.arange(row), list(self.sums)))
        votes: list[bool | None] = []
        for column in self.columns:
            votes.append(column.is_sum(row))
            if votes.count(False) >= _DECISIVE_FAILURES and True not in votes:
                break
        return _mostly(votes)


def _lines(body: pd.DataFrame, places: list[int]) -> str:
    """Return the line numbers of the rows at ``places`` in words, such as "row 12" or "2 rows (12, 30)"."""
    shown = ", ".join(f"{body.index[place]:,}" for place in places[:_ROWS_SHOWN])
    shown += ", …" if len(places) > _ROWS_SHOWN else ""
    return f"row {shown}" if len(places) == 1 else f"{len(places):,} rows ({shown})"


def drop_summaries(
    body: pd.DataFrame, numeric: list[int], last_gap: int | None, notes: list[Note]
) -> pd.DataFrame:
    """Return the body without its summary rows and the lines of text under it, and add to ``notes``.

    ``numeric`` holds the positions of the numeric columns. ``last_gap`` is the number of the line that
    follows the last empty one, or None. A row that is labelled as a summary but does not agree is kept.
    Unless there are many such rows, it gets a warning if its label is a total's, or is on the last row alone
    and is over one letter long.
    """
    table, end = _Body(body.fillna(""), numeric), len(body)
    while end > 2 and table.is_text_line(end - 1, body.iloc[end - 1].count() == 1):
        end -= 1
        text = tidy(" ".join(table.cells.iloc[end]))[:_FOOTER_LENGTH]
        notes.append(Note("footer-line", f"Skipped a line under the table: '{text}'."))
    if end <= 2:
        return body.iloc[:end]
    table = _Body(table.cells.iloc[:end], numeric)
    table.find_labelled()
    gap = body.index.get_loc(last_gap) if last_gap in body.index[max(end - _LONGEST_FOOT, 0) : end] else None
    table.find_at_foot(end, gap)
    if sums := sorted(table.sums):
        dropped_labels = dict.fromkeys(table.labels[row] for row in sums if row in table.labels)
        labels = f" ({quote_names(dropped_labels, 3)})" if dropped_labels else ""
        verb = "sums" if len(sums) == 1 else "sum"
        message = f"Skipped {_lines(body, sums)}, which {verb} up other rows{labels}. keep_all keeps them."
        notes.append(Note("totals-row", message))
    all_labels = list(table.labels.values())
    unconfirmed = [
        row
        for row, label in table.labels.items()
        if row not in table.sums
        and len(all_labels) <= len(sums) + _LONGEST_FOOT
        and (
            re.search(_SAYS_TOTAL, label)
            or (row == end - 1 and all_labels.count(label) == 1 and len(label) > 1)
        )
    ]
    if unconfirmed:
        labels = quote_names(dict.fromkeys(table.labels[row] for row in unconfirmed), 3)
        message = (
            f"Kept {_lines(body, unconfirmed)} as data: the label ({labels}) suggests a summary, "
            "but the numbers do not show it. If it is one, give it in skip_rows."
        )
        notes.append(warning("doubtful-summary", message))
    return body.iloc[np.setdiff1d(np.arange(end), sums)] if sums else body.iloc[:end]
