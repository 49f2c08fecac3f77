"""Weka's ARFF format to named columns of text, by Weka's own rules for its tokens.

SciPy's reader refuses string attributes, sparse rows and anything but ASCII, which real files have.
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
_TOKEN = re.compile(rf"""{_QUOTED}|%.*|[{{}}]|[^\x00-\x20,%{{}}'"]+|['"]""")
_BETWEEN_COMMAS = re.compile(rf"\s*({_QUOTED}|[^,\t]*?)\s*[,\t]")
_ESCAPES = {"t": "\t", "n": "\n", "r": "\r"}


@dataclass(frozen=True, eq=False)
class Relation:
    cells: pd.DataFrame
    nominal: list[str]
    weights: pd.Series


def is_arff(content: bytes) -> bool:
    return bool(re.search(rb"(?im)(^|\r)[ \t]*@attribute\s", content[: 2**18]))


def _tokens(line: str) -> list[str]:
    """Spaces and commas both separate them, and % outside quotes starts a comment."""
    tokens = _TOKEN.findall(line)
    return tokens[:-1] if tokens and tokens[-1].startswith("%") else tokens


def _value(token: str) -> str:
    """Empty where it is missing."""
    if len(token) > 1 and token[0] in "'\"" and token[-1] == token[0]:
        return re.sub(r"\\(.)", lambda found: _ESCAPES.get(found[1], found[1]), token[1:-1])
    return "" if token == "?" else token


def _sparse(tokens: list[str], blank: list[str]) -> list[str]:
    places, cells = tokens[1:-1:2], list(blank)
    if (
        tokens[-1] != "}"
        or len(tokens) % 2
        or not all(re.fullmatch(r"[0-9]{1,9}", one) and int(one) < len(cells) for one in places)
    ):
        return []
    for place, token in zip(places, tokens[2:-1:2], strict=True):
        cells[int(place)] = _value(token)
    return cells


def _instance(line: str, tokens: list[str], blank: list[str]) -> list[str]:
    """Its values, and then its weight."""
    weight = "1"
    if len(tokens) > 3 and (tokens[-3], tokens[-1]) == ("{", "}"):
        tokens, weight = tokens[:-3], tokens[-2]
    if tokens[0] == "{":
        return [*_sparse(tokens, blank), weight]
    # Files that were not written for Weka leave the quotes off values with spaces.
    if len(tokens) != len(blank) and len(
        loose := _BETWEEN_COMMAS.findall(re.sub(r",\s*(\{[\d.]+\})?$", "", line) + ",")
    ) == len(blank):
        tokens = loose
    return [*map(_value, tokens), weight]


def read_relation(content: bytes) -> Relation:
    lines = enumerate((line.decode().strip() for line in content.splitlines()), 1)
    attributes = []
    for _, line in lines:
        word, *rest = _tokens(line) or [""]
        if word.lower() == "@data":
            break
        if word.lower() == "@attribute" and rest:
            attributes.append((_value(rest[0]), rest[1:]))
    check_shape(0, len(attributes))
    if not attributes or any(kind[:1] == ["relational"] for _, kind in attributes):
        raise FileError("The ARFF file declares no flat table of attributes. Save it as CSV from Weka.")
    blank = [_value(kind[1]) if kind[:1] == ["{"] and kind[2:] else "0" for _, kind in attributes]

    def records() -> Iterator[tuple[int, list[str]]]:
        for number, line in lines:
            if tokens := _tokens(line):
                if len(cells := _instance(line, tokens, blank)) != len(attributes) + 1:
                    raise FileError(
                        f"Line {number:,} has {len(cells) - 1} values that can be read, but the file "
                        f"declares {len(attributes)} attributes. Mend or remove that line."
                    )
                yield number, cells

    grid, names = build_grid(records()), unique_names(name for name, _ in attributes)
    weights = pd.to_numeric(grid.pop(len(names)), errors="coerce").astype(float)
    if len(wrong := weights.index[~(np.isfinite(weights) & (weights >= 0))]):
        raise FileError(
            f"The weight in braces on line {wrong[0]:,} is no number of 0 or more. Mend or remove it."
        )
    nominal = [name for name, (_, kind) in zip(names, attributes, strict=True) if kind[:1] == ["{"]]
    return Relation(grid.set_axis(names, axis=1), nominal, weights)


def read_arff(content: bytes) -> tuple[pd.DataFrame, list[str]]:
    """The cells, and the columns that the file declares to be categories."""
    relation = read_relation(content)
    return relation.cells, relation.nominal
