"""One name for any table: a path, ``uci:60``, ``example:diabetes`` or ``synthetic:regression,rows=500``."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from sss_core.data.cells import clean
from sss_core.data.examples import load_example
from sss_core.data.synthetic import OPTIONS, synthetic
from sss_core.data.table import Table
from sss_core.errors import SettingError, listing, unknown


def load_table(
    source: str | os.PathLike[str], *, types: Mapping[str, str] | None = None, **reading: Any
) -> Table:
    """``reading`` takes ``read_table``'s other overrides, which apply to files only."""
    scheme, _, rest = str(source).partition(":")
    if scheme not in ("uci", "example", "synthetic"):
        from sss_core.data.reader import read_table

        return read_table(source, types=types, **reading)
    if given := [name for name, value in reading.items() if value is not None]:
        raise SettingError(f"{listing(given)} can be set for a file only, not for '{source}'. Leave it out.")
    if scheme == "uci":
        from sss_core.data.uci import load_uci

        table = load_uci(rest, types=types)
    else:
        table = load_example(rest) if scheme == "example" else _generate(rest)
        table = replace(table, frame=clean(table.frame, types=types)[0]) if types else table
    return replace(table, overrides={"types": dict(types)}) if types else table


def _generate(recipe: str) -> Table:
    kind, *pairs = recipe.split(",")
    given: dict[str, Any] = {
        name.strip(): value for name, _, value in (pair.partition("=") for pair in pairs)
    }
    for name in given.keys() - OPTIONS.keys():
        raise unknown("generator setting", name, OPTIONS)
    return synthetic(kind, **given)
