"""UCI data sets as tables, cached on disk once fetched.

The cache holds one JSON file a data set, ``uci/<id>.json``: ``format``, ``metadata`` and the table as
``csv`` text. With ``is_original`` that is UCI's own file, and else pandas' reading of it.
Each is written whole or not at all.
"""

import json
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from sss_core import folders
from sss_core.errors import DataError, UCIError, listing
from sss_core.notes import Note, warning
from sss_core.reading.cells import with_categories
from sss_core.reading.containers import Held
from sss_core.reading.missing import NaValues
from sss_core.reading.reader import read_table
from sss_core.reading.table import Table, find_column, fold, tidy
from sss_core.sources import uci_service
from sss_core.sources.uci_service import Progress

CACHE_FORMAT = 1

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
"""The data sets of Table 1 in the likelihood-bootstrapping paper."""

_USUAL_TARGETS = {320: "G3"}
"""Where the first listed target is not the one that the data set is known for."""


def cache_folder() -> Path:
    return folders.cache_folder() / "uci"


def _recall(name: str) -> dict[str, Any] | None:
    """A damaged file counts as absent, so that it is fetched again."""
    with suppress(OSError, ValueError):
        saved = json.loads((cache_folder() / f"{name}.json").read_text("utf-8"))
        if isinstance(saved, dict) and saved.get("format") == CACHE_FORMAT:
            return saved
    return None


def _remember(name: str, content: dict[str, Any]) -> bool:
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
    """Names by id: the paper's 13 first, then all that are known here. ``refresh`` asks UCI for its list."""
    known = _known_names()
    if refresh:
        known |= {str(number): name for number, name in uci_service.fetch_catalogue().items()}
        _remember("catalogue", {"names": known})
    rest = sorted(
        ((int(number), tidy(name)) for number, name in known.items()), key=lambda entry: fold(entry[1])
    )
    names = PAPER_SETS | dict(rest)
    return {number: name for number, name in names.items() if fold(search) in fold(f"{name} {number}")}


def _known_names() -> dict[str, str]:
    return dict((_recall("catalogue") or {}).get("names", {}))


def is_cached(number: int) -> bool:
    return (cache_folder() / f"{number}.json").is_file()


def _fetched(key: int | str, progress: Progress | None, attempts: int, notes: list[Note]) -> dict[str, Any]:
    content, metadata = uci_service.download(key, progress, attempts)
    saved = {"metadata": metadata, "csv": content.decode(errors="surrogateescape"), "is_original": True}
    number = str(metadata["uci_id"])
    if _remember(number, saved):
        _remember("catalogue", {"names": _known_names() | {number: metadata["name"]}})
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
    """A data set by id or name, from the cache if it is there."""
    key = int(key) if str(key).strip().isdecimal() else str(key).strip()
    if not key:
        raise UCIError("A UCI data set needs its number or name, as in uci:60 or uci:abalone.", "unknown")
    if isinstance(key, str):
        key = next((number for number, name in catalogue().items() if fold(name) == fold(key)), key)
    saved, notes = _recall(str(key)) if isinstance(key, int) else None, list[Note]()
    if not saved or not {"metadata", "csv"} <= saved.keys():
        saved = _fetched(key, progress, uci_service.ATTEMPTS, notes)
    table = uci_table(saved["csv"], saved["metadata"], types, notes, na_values)
    gaps = [name for name, column in table.frame.select_dtypes("category").items() if column.hasnans]
    if saved.get("is_original") or not (gaps or any(note.code == "tick-box" for note in table.notes)):
        return table
    try:
        saved = _fetched(key, progress, 1, notes)
    except UCIError:
        message = (
            "This copy was cached by an earlier version, which took levels such as 'None' and 'NA' for "
            "missing cells. It will be fetched again once UCI can be reached."
        )
        return replace(table, notes=(*table.notes, warning("old-cache", message)))
    return uci_table(saved["csv"], saved["metadata"], types, notes, na_values)


def _variables(metadata: dict[str, Any], columns: list[str], notes: list[Note]) -> list[dict[str, Any]]:
    """Under the file's own names. A set may list none, or spell one otherwise."""
    listed = metadata.get("variables") or [
        {"name": name, "role": role, "type": ""}
        for role, key in (("Target", "target_col"), ("ID", "index_col"))
        for name in metadata.get(key) or ()
    ]
    found, unknown = [], []
    for place, one in enumerate(listed):
        try:
            found.append(one | {"name": find_column(one["name"], columns)})
        except DataError:
            unknown.append((place, one))
    spare = [name for name in columns if name not in {one["name"] for one in found}]
    if len(listed) == len(columns) and [columns[place] for place, _ in unknown] == spare:
        found += [one | {"name": columns[place]} for place, one in unknown]
        outcome = f"Going by their places, they are {listing(spare)}."
    else:
        outcome = "Check the target and the features."
    if unknown:
        names = listing(one["name"] for _, one in unknown)
        notes.append(
            warning("unknown-variables", f"UCI describes {names}, which the file does not name. {outcome}")
        )
    return found


def uci_table(
    csv: str,
    metadata: dict[str, Any],
    types: Mapping[str, str] | None,
    notes: list[Note],
    na_values: NaValues = None,
) -> Table:
    """The file is read as any other is, and then takes its targets and categories from the metadata."""
    content = csv.encode(errors="surrogateescape")
    table = read_table(Held(content), types=types, na_values=na_values)
    if table.reading.get("header") == 0:  # Every set has one.
        table = read_table(Held(content), types=types, na_values=na_values, header=1)
    found: list[Note] = []
    variables = _variables(metadata, list(table.frame), found)
    targets = [one["name"] for one in variables if one["role"] == "Target"]
    targets.sort(key=lambda name: name != _USUAL_TARGETS.get(metadata["uci_id"]))
    typed = {find_column(name, table.frame.columns) for name in types or ()}
    frame, coded = with_categories(
        table.frame,
        [one["name"] for one in variables if one["type"] == "Categorical" and one["name"] not in typed],
    )
    if len(targets) > 1:
        message = (
            f"The data set has several targets: {listing(targets)}. Those you do not choose are left out."
        )
        found.append(Note("several-targets", message))
    creators = ", ".join(map(str, metadata.get("creators") or []))
    year, doi = metadata.get("year_of_dataset_creation"), metadata.get("dataset_doi")
    parts = [f"{creators} ({year})" if creators and year else creators, metadata["name"]]
    parts += ["UCI Machine Learning Repository", f"doi:{doi}" if doi else ""]
    return Table(
        frame,
        (*notes, *table.notes, *coded, *found),
        name=f"uci:{metadata['uci_id']}",
        targets=tuple(targets),
        ignored=tuple(one["name"] for one in variables if one["role"] in ("Target", "ID", "Other")),
        description=tidy(f"{metadata['name']}. {metadata.get('abstract') or ''}"),
        citation=tidy(". ".join(part for part in parts if part)),
    )
