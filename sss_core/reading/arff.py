"""Weka's ARFF format to named columns of text.

SciPy's reader refuses string attributes, sparse rows and anything but ASCII, which real files have.
"""

import re
from collections.abc import Iterator

import pandas as pd

from sss_core.errors import FileError
from sss_core.reading.grids import build_grid, check_shape
from sss_core.reading.table import unique_names

_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_ATTRIBUTE = re.compile(rf"@attribute\s+({_QUOTED}|[^\s{{]+)\s*(.*)", re.IGNORECASE)
_VALUE = re.compile(rf"\s*({_QUOTED}|[^,\t]*?)\s*[,\t]")
_SPARSE = re.compile(rf"(\d+)\s+({_QUOTED}|[^,}}]*)")


def is_arff(content: bytes) -> bool:
    return bool(re.search(rb"(?im)(^|\r)[ \t]*@attribute\s", content[: 2**18]))


def read_arff(content: bytes) -> tuple[pd.DataFrame, list[str]]:
    """The cells, and the columns that the file declares to be categories."""
    lines = enumerate((line.decode().strip() for line in content.splitlines()), 1)
    attributes = []
    for _, line in lines:
        if line.lower().startswith("@data"):
            break
        if found := _ATTRIBUTE.match(line):
            attributes.append((_unquote(found[1]), found[2]))
    check_shape(0, len(attributes))
    blank = [_values(kind[1:].rpartition("}")[0])[0] if kind[:1] == "{" else "0" for _, kind in attributes]

    def records() -> Iterator[tuple[int, list[str]]]:
        for number, line in lines:
            if not line or line.startswith("%"):
                continue
            if line.startswith("{"):
                given = {int(place): _unquote(value) for place, value in _SPARSE.findall(line)}
                cells = [given.get(place, default) for place, default in enumerate(blank)]
            else:
                cells = _values(re.sub(r",\s*(\{[\d.]+\})?$", "", line))
            if len(cells) != len(attributes):
                raise FileError(
                    f"Line {number:,} has {len(cells)} values, but the file declares {len(attributes)} "
                    "attributes. Mend or remove that line."
                )
            yield number, cells

    names = unique_names(name for name, _ in attributes)
    nominal = [name for name, (_, kind) in zip(names, attributes, strict=True) if kind[:1] == "{"]
    return build_grid(records()).set_axis(names, axis=1), nominal


def _values(line: str) -> list[str]:
    return [_unquote(value) for value in _VALUE.findall(line + ",")]


def _unquote(value: str) -> str:
    value = value.strip()
    return re.sub(r"\\(.)", r"\1", value[1:-1]) if re.fullmatch(_QUOTED, value) else value
