"""Read Weka's ARFF format into named columns of text, by Weka's own rules for its tokens.

SciPy's reader refuses string attributes, sparse rows and anything but ASCII, which real files have. In ARFF's
terms a table is a *relation*, a column an *attribute* and a row an *instance*.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sss_core.errors import FileError
from sss_core.reading.grids import build_grid, check_shape
from sss_core.reading.table import unique_names

_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
"""Matches a value in single or double quotes, such as ``'New York'``. A backslash escapes a character."""
_TOKEN = re.compile(rf"""{_QUOTED}|%.*|[{{}}]|[^\x00-\x20,%{{}}'"]+|['"]""")
"""Matches a quoted value, a comment, a brace, an unquoted word or an unpaired quote.

The line ``1, 'a b' {2} % note`` has the tokens ``1``, ``'a b'``, ``{``, ``2``, ``}`` and ``% note``.
"""
_BETWEEN_COMMAS = re.compile(rf"\s*({_QUOTED}|[^,\t]*?)\s*[,\t]")
"""Matches a value and the comma or tab after it, such as ``New York,``. The group is the value alone."""
_ESCAPES = {"t": "\t", "n": "\n", "r": "\r"}
_HEAD_BYTES = 2**18
"""The bytes that are searched for an attribute. It is set by judgement, to get past long comments."""


@dataclass(frozen=True, eq=False)
class Relation:
    """The table that an ARFF file holds."""

    cells: pd.DataFrame
    """The values as text, indexed by line number. A missing value is an empty string."""
    nominal: list[str]
    """The names of the columns that the file declares to be categories."""
    weights: pd.Series
    """Each row's weight, which is 1 where the file gives none."""


def is_arff(content: bytes) -> bool:
    """Return whether a line near the top begins with ``@attribute``, in any case."""
    return bool(re.search(rb"(?im)(^|\r)[ \t]*@attribute\s", content[:_HEAD_BYTES]))


def _tokens(line: str) -> list[str]:
    """Return a line's tokens. Spaces and commas both separate them, and % outside quotes starts a comment."""
    tokens = _TOKEN.findall(line)
    return tokens[:-1] if tokens and tokens[-1].startswith("%") else tokens


def _value(token: str) -> str:
    """Return a token's text without its quotes and escapes, or "" for the missing value ``?``."""
    if len(token) > 1 and token[0] in "'\"" and token[-1] == token[0]:
        # The pattern matches a backslash and the character that it escapes, such as \t or \'.
        return re.sub(r"\\(.)", lambda escape: _ESCAPES.get(escape[1], escape[1]), token[1:-1])
    return "" if token == "?" else token


def _sparse(tokens: list[str], defaults: list[str]) -> list[str]:
    """Return all the values of a sparse row such as ``{0 1.5, 3 yes}``, or an empty list if it is malformed.

    Such a row lists pairs of a column's index and its value. The other columns take their ``defaults``.
    """
    indices, cells = tokens[1:-1:2], list(defaults)  # Between the braces, indices and values alternate.
    if (
        tokens[-1] != "}"
        or len(tokens) % 2
        or not all(re.fullmatch(r"[0-9]{1,9}", index) and int(index) < len(cells) for index in indices)
    ):
        return []
    for place, token in zip(indices, tokens[2:-1:2], strict=True):
        cells[int(place)] = _value(token)
    return cells


def _instance(line: str, tokens: list[str], defaults: list[str]) -> list[str]:
    """Return a row's values and then its weight, which is 1 unless the line ends with one, such as ``{2}``.

    A malformed row gives too few or too many values, which the caller must check.
    """
    weight = "1"
    if len(tokens) > 3 and (tokens[-3], tokens[-1]) == ("{", "}"):
        tokens, weight = tokens[:-3], tokens[-2]
    if tokens[0] == "{":
        return [*_sparse(tokens, defaults), weight]
    # Files that were not written for Weka leave the quotes off values with spaces. The pattern
    # removes a last comma with any weight after it, such as ", {2}".
    if len(tokens) != len(defaults):
        comma_separated = _BETWEEN_COMMAS.findall(re.sub(r",\s*(\{[\d.]+\})?$", "", line) + ",")
        tokens = comma_separated if len(comma_separated) == len(defaults) else tokens
    return [*map(_value, tokens), weight]


def read_relation(content: bytes) -> Relation:
    """Return the table in the UTF-8 ``content``, or raise ``FileError`` at a line that cannot be read."""
    lines = enumerate((line.decode().strip() for line in content.splitlines()), 1)
    attributes = []  # Each is a name and its type's tokens, which for a category are "{", the levels and "}".
    for _, line in lines:
        word, *rest = _tokens(line) or [""]
        if word.lower() == "@data":
            break
        if word.lower() == "@attribute" and rest:
            attributes.append((_value(rest[0]), rest[1:]))
    check_shape(0, len(attributes))  # Too many columns are refused before any row is read.
    if not attributes or any(type_tokens[:1] == ["relational"] for _, type_tokens in attributes):
        raise FileError("The ARFF file declares no flat table of attributes. Save it as CSV from Weka.")
    # A value that a sparse row omits is the first level of a category, or else 0.
    defaults = [
        _value(type_tokens[1]) if type_tokens[:1] == ["{"] and type_tokens[2:] else "0"
        for _, type_tokens in attributes
    ]

    def records() -> Iterator[tuple[int, list[str]]]:
        for number, line in lines:
            if tokens := _tokens(line):
                if len(cells := _instance(line, tokens, defaults)) != len(attributes) + 1:
                    raise FileError(
                        f"Line {number:,} has {len(cells) - 1} values that can be read, but the file "
                        f"declares {len(attributes)} attributes. Mend or remove that line."
                    )
                yield number, cells

    grid, names = build_grid(records()), unique_names(name for name, _ in attributes)
    # The grid's columns are numbered from 0, and the one after the attributes holds the weights.
    weights = pd.to_numeric(grid.pop(len(names)), errors="coerce").astype(float)
    if len(bad_lines := weights.index[~(np.isfinite(weights) & (weights >= 0))]):
        raise FileError(
            f"The weight in braces on line {bad_lines[0]:,} is no number of 0 or more. Mend or remove it."
        )
    nominal = [
        name for name, (_, type_tokens) in zip(names, attributes, strict=True) if type_tokens[:1] == ["{"]
    ]
    return Relation(grid.set_axis(names, axis=1), nominal, weights)


def read_arff(content: bytes) -> tuple[pd.DataFrame, list[str]]:
    """Return the cells as text, and the names of the columns that the file declares to be categories."""
    relation = read_relation(content)
    return relation.cells, relation.nominal
