"""UCI data sets as tables, cached on disk once fetched.

The cache holds one JSON file a data set, ``uci/<id>.json``: ``format``, ``metadata`` and the table as
``csv`` text. Each is written whole or not at all.
"""

import io
import json
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from sss_core import folders
from sss_core.errors import UCIError, listing
from sss_core.notes import Note
from sss_core.reading.cells import clean
from sss_core.reading.grids import check_shape
from sss_core.reading.table import Table, fold, tidy
from sss_core.sources import uci_service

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


def load_uci(key: int | str, *, types: Mapping[str, str] | None = None) -> Table:
    """A data set by id or name, from the cache if it is there."""
    key = int(key) if str(key).strip().isdecimal() else str(key).strip()
    if not key:
        raise UCIError("A UCI data set needs its number or name, as in uci:60 or uci:abalone.", "unknown")
    if isinstance(key, str):
        key = next((number for number, name in catalogue().items() if fold(name) == fold(key)), key)
    saved, notes = _recall(str(key)) if isinstance(key, int) else None, []
    if not saved or not {"metadata", "csv"} <= saved.keys():
        frame, metadata = uci_service.fetch_data_set(key)
        check_shape(*frame.shape)
        saved = {"metadata": metadata, "csv": frame.to_csv(index=False)}
        number = str(int(metadata["uci_id"]))
        if _remember(number, saved):
            _remember("catalogue", {"names": _known_names() | {number: metadata["name"]}})
        else:
            message = (
                "The cache folder cannot be written, so this set will be fetched again. Set SSS_CACHE_DIR."
            )
            notes.append(Note("not-cached", message))
    return uci_table(saved["csv"], saved["metadata"], types, notes)


def uci_table(
    csv: str, metadata: dict[str, Any], types: Mapping[str, str] | None, notes: list[Note]
) -> Table:
    cells = pd.read_csv(io.StringIO(csv), dtype="str", keep_default_na=False).rename(columns=tidy)
    variables = [
        {**one, "name": tidy(one["name"])} for one in metadata["variables"] if tidy(one["name"]) in cells
    ]
    targets = [one["name"] for one in variables if one["role"] == "Target"]
    targets.sort(key=lambda name: name != _USUAL_TARGETS.get(metadata["uci_id"]))
    declared = [one["name"] for one in variables if one["type"] == "Categorical"]
    frame, found = clean(cells, decimal=".", types=types, declared=declared)
    if len(targets) > 1:
        message = (
            f"The data set has several targets: {listing(targets)}. Those you do not choose are left out."
        )
        found.append(Note("several-targets", message))
    creators = ", ".join(metadata.get("creators") or [])
    year, doi = metadata.get("year_of_dataset_creation"), metadata.get("dataset_doi")
    parts = [f"{creators} ({year})" if creators and year else creators, metadata["name"]]
    parts += ["UCI Machine Learning Repository", f"doi:{doi}" if doi else ""]
    return Table(
        frame,
        tuple(notes + found),
        name=f"uci:{metadata['uci_id']}",
        targets=tuple(targets),
        ignored=tuple(one["name"] for one in variables if one["role"] != "Feature"),
        description=tidy(f"{metadata['name']}. {metadata.get('abstract') or ''}"),
        citation=tidy(". ".join(part for part in parts if part)),
    )
