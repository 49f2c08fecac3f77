"""Load data sets from the UCI Machine Learning Repository as tables, and cache them on disk.

The cache holds one JSON file for each data set, ``uci/<id>.json``, with the keys ``format``, ``metadata`` and
``csv``, which is the table as text. If ``is_original`` is set, that text is UCI's own file; otherwise it is
pandas' reading of the file. Beside them, ``catalogue.json`` holds the ``names`` by id. Each file is written
whole or not at all.
"""

import json
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from sss_core import folders
from sss_core.errors import DataError, UCIError, quote_names
from sss_core.notes import Note, warning
from sss_core.reading.cells import with_categories
from sss_core.reading.containers import LocalBytes
from sss_core.reading.missing import NaValues
from sss_core.reading.reader import read_table
from sss_core.reading.table import Table, find_column, fold, tidy
from sss_core.sources import uci_service
from sss_core.sources.uci_service import Progress

CACHE_FORMAT = 1
"""The version of the cache files' layout. A file of another version is ignored."""

PAPER_SETS = {
    1: "Abalone",
    9: "Auto MPG",
    10: "Automobile",
    60: "Liver Disorders",
    87: "Servo",
    162: "Forest Fires",
    186: "Wine Quality",
    242: "Energy Efficiency",
    320: "Student Performance",
    368: "Facebook Metrics",
    477: "Real Estate Valuation",
    519: "Heart Failure Clinical Records",
    565: "Bone marrow transplant: children",
}
"""The data sets in Table 1 of Kiselev and Grabovoy (2025), on likelihood bootstrapping, by UCI id."""

_USUAL_TARGETS = {320: "G3"}
"""The target that a data set is known for, by UCI id, where that is not the first one listed."""


def cache_folder() -> Path:
    return folders.cache_folder() / "uci"


def _read_cache(name: str) -> dict[str, Any] | None:
    """Return a cache file's content, or None if it is absent, damaged or of another ``CACHE_FORMAT``."""
    with suppress(OSError, ValueError):
        saved = json.loads((cache_folder() / f"{name}.json").read_text("utf-8"))
        if isinstance(saved, dict) and saved.get("format") == CACHE_FORMAT:
            return saved
    return None


def _write_cache(name: str, content: dict[str, Any]) -> bool:
    """Write a cache file atomically, and return whether that succeeded."""
    folder, draft = cache_folder(), None
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(
            "w", encoding="utf-8", dir=folder, suffix=".part", delete=False
        ) as file:
            draft = Path(file.name)
            json.dump({"format": CACHE_FORMAT, **content}, file)
        draft.replace(folder / f"{name}.json")
    except OSError:
        if draft:
            draft.unlink(missing_ok=True)
        return False
    return True


def catalogue(search: str = "", *, refresh: bool = False) -> dict[int, str]:
    """Return the names, by id, of the data sets whose name or id contains ``search``.

    ``PAPER_SETS`` come first, and then the other cached names in alphabetical order. ``refresh`` first asks
    UCI for its full list. Case and spacing are ignored in the search.
    """
    cached_names = _cached_names()
    if refresh:
        cached_names |= {str(number): name for number, name in uci_service.fetch_catalogue().items()}
        _write_cache("catalogue", {"names": cached_names})
    rest = sorted(
        ((int(number), tidy(name)) for number, name in cached_names.items()), key=lambda entry: fold(entry[1])
    )
    names = PAPER_SETS | dict(rest)
    return {number: name for number, name in names.items() if fold(search) in fold(f"{name} {number}")}


def _cached_names() -> dict[str, str]:
    return dict((_read_cache("catalogue") or {}).get("names", {}))


def is_cached(number: int) -> bool:
    return (cache_folder() / f"{number}.json").is_file()


def _download_and_cache(
    key: int | str, progress: Progress | None, attempts: int, notes: list[Note]
) -> dict[str, Any]:
    """Download a data set and return its cache entry, with a note if the entry could not be saved."""
    content, metadata = uci_service.download(key, progress, attempts)
    saved = {"metadata": metadata, "csv": content.decode(errors="surrogateescape"), "is_original": True}
    number = str(metadata["uci_id"])
    if _write_cache(number, saved):
        _write_cache("catalogue", {"names": _cached_names() | {number: metadata["name"]}})
    else:
        message = "The cache folder cannot be written, so this set will be fetched again. Set SSS_CACHE_DIR."
        notes.append(Note("not-cached", message))
    return saved


def load_uci(
    key: int | str,
    *,
    types: Mapping[str, str] | None = None,
    na_values: NaValues = None,
    progress: Progress | None = None,
) -> Table:
    """Return the UCI data set with that id or name, from the cache if it is there.

    A cache entry that is pandas' reading of the file may have lost levels such as "None". If it shows signs
    of that (a factor with missing cells, or a column read as a tick box with blanks), it is fetched again, or
    returned with a warning if that fails.
    """
    key = int(key) if str(key).strip().isdecimal() else str(key).strip()
    if not key:
        raise UCIError("A UCI data set needs its number or name, as in uci:60 or uci:abalone.", "unknown")
    if isinstance(key, str):
        key = next((number for number, name in catalogue().items() if fold(name) == fold(key)), key)
    saved = _read_cache(str(key)) if isinstance(key, int) else None
    notes: list[Note] = []
    if not saved or not {"metadata", "csv"} <= saved.keys():
        saved = _download_and_cache(key, progress, uci_service.ATTEMPTS, notes)
    table = uci_table(saved["csv"], saved["metadata"], types, notes, na_values)
    factors_with_gaps = [
        name for name, column in table.frame.select_dtypes("category").items() if column.hasnans
    ]
    if saved.get("is_original") or not (
        factors_with_gaps or any(note.code == "tick-box" for note in table.notes)
    ):
        return table
    try:
        saved = _download_and_cache(key, progress, 1, notes)
    except UCIError:
        message = (
            "This copy was cached by an earlier version, which took levels such as 'None' and 'NA' for "
            "missing cells. It will be fetched again once UCI can be reached."
        )
        return replace(table, notes=(*table.notes, warning("old-cache", message)))
    return uci_table(saved["csv"], saved["metadata"], types, notes, na_values)


def _variables(metadata: dict[str, Any], columns: list[str], notes: list[Note]) -> list[dict[str, Any]]:
    """Return the metadata's variables that the file holds, under the file's column names.

    Each has a name, and UCI's role (such as ``Target`` or ``ID``) and type. If the metadata list no
    variables, their target and index columns serve. A name that the file lacks is matched by position where
    that is unambiguous, and is otherwise left out. ``notes`` gains a warning either way.
    """
    listed = metadata.get("variables") or [
        {"name": name, "role": role, "type": ""}
        for role, key in (("Target", "target_col"), ("ID", "index_col"))
        for name in metadata.get(key) or ()
    ]
    matched, unmatched = [], []
    for position, variable in enumerate(listed):
        try:
            matched.append(variable | {"name": find_column(variable["name"], columns)})
        except DataError:
            unmatched.append((position, variable))
    undescribed = [name for name in columns if name not in {variable["name"] for variable in matched}]
    if len(listed) == len(columns) and [columns[position] for position, _ in unmatched] == undescribed:
        matched += [variable | {"name": columns[position]} for position, variable in unmatched]
        advice = f"Going by their places, they are {quote_names(undescribed)}."
    else:
        advice = "Check the target and the features."
    if unmatched:
        names = quote_names(variable["name"] for _, variable in unmatched)
        notes.append(
            warning("unknown-variables", f"UCI describes {names}, which the file does not name. {advice}")
        )
    return matched


def uci_table(
    csv: str,
    metadata: dict[str, Any],
    types: Mapping[str, str] | None,
    notes: list[Note],
    na_values: NaValues = None,
) -> Table:
    """Read a data set's text as any other file, and take its targets and categories from the metadata.

    Variables whose role is ``Target``, ``ID`` or ``Other`` are not features by default. ``types`` overrides
    the metadata. ``notes`` come first among the table's notes.
    """
    content = csv.encode(errors="surrogateescape")
    table = read_table(LocalBytes(content), types=types, na_values=na_values)
    if table.reading.get("header") == 0:  # The reader saw no header, but every UCI file has one.
        table = read_table(LocalBytes(content), types=types, na_values=na_values, header=1)
    metadata_notes: list[Note] = []
    variables = _variables(metadata, list(table.frame), metadata_notes)
    targets = [variable["name"] for variable in variables if variable["role"] == "Target"]
    targets.sort(key=lambda name: name != _USUAL_TARGETS.get(metadata["uci_id"]))
    typed = {find_column(name, table.frame.columns) for name in types or ()}
    factors = [variable["name"] for variable in variables if variable["type"] == "Categorical"]
    frame, category_notes = with_categories(table.frame, [name for name in factors if name not in typed])
    if len(targets) > 1:
        message = (
            f"The data set has several targets: {quote_names(targets)}. Those you do not choose are left out."
        )
        metadata_notes.append(Note("several-targets", message))
    creators = ", ".join(map(str, metadata.get("creators") or []))
    year, doi = metadata.get("year_of_dataset_creation"), metadata.get("dataset_doi")
    parts = [f"{creators} ({year})" if creators and year else creators, metadata["name"]]
    parts += ["UCI Machine Learning Repository", f"doi:{doi}" if doi else ""]
    return Table(
        frame,
        (*notes, *table.notes, *category_notes, *metadata_notes),
        name=f"uci:{metadata['uci_id']}",
        targets=tuple(targets),
        ignored=tuple(
            variable["name"] for variable in variables if variable["role"] in ("Target", "ID", "Other")
        ),
        description=tidy(f"{metadata['name']}. {metadata.get('abstract') or ''}"),
        citation=tidy(". ".join(part for part in parts if part)),
    )
