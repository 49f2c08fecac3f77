"""Reopen a saved study. Every format that was ever written must open here."""

import json
import os
from typing import IO, Any

from sss_core.design.families.table import FAMILIES
from sss_core.errors import FileError
from sss_core.methods.curves import Curve
from sss_core.notes import Level, Note
from sss_core.reading.containers import read_bytes
from sss_core.studies.budgets import Budget
from sss_core.studies.inputs.settings import SETTINGS
from sss_core.studies.results.performance import PilotPerformance
from sss_core.studies.results.result import Result
from sss_core.studies.study import FORMAT, Pilot, Study

PROTOCOL_KEY = "protocol_format"
"""The key that marks a saved protocol, which is a plan made of several studies."""
_REMEDY = "Choose a file that Sufficient saved, or run the analysis again."
_NO_STUDY = f"The file is not a saved study, or is cut short. {_REMEDY}"
_ALWAYS_SAVED = {"model": str, "loss": str, "methods": list, "options": dict, "resamples": int, "seed": int}
"""The settings that every format holds, with their types in JSON."""


def read_saved(source: str | os.PathLike[str] | bytes | IO[Any]) -> dict[str, Any]:
    """Return the parsed JSON of a study or a protocol, from a path, a stream, bytes or text.

    A string that starts with "{" is the JSON itself, and any other is a path. Raises ``FileError`` unless the
    content is a JSON object.
    """
    is_text = isinstance(source, str) and source.lstrip().startswith("{")
    content = source if is_text else read_bytes(source)[0]
    try:
        saved = json.loads(content)  # type: ignore[arg-type]
    except (ValueError, RecursionError) as error:
        raise FileError(_NO_STUDY) from error
    if not isinstance(saved, dict):
        raise FileError(_NO_STUDY)
    return saved


def load(source: str | os.PathLike[str] | bytes | IO[Any]) -> Study:
    """Reopen a study that ``Study.save`` or ``Study.to_json`` wrote.

    A saved study holds its curves, so its thresholds can be moved without the data. Studies saved by earlier
    releases open too.

    Parameters
    ----------
    source : str, path, bytes or file object
        The path of the file, an open stream, or the JSON itself as bytes or text.

    Returns
    -------
    Study
        The study. Its verdict and its performance are worked out again from the saved results.

    Raises
    ------
    SufficientError
        If the file cannot be read, is not a study, is damaged, or is in a newer format than this release
        reads.

    Examples
    --------
    >>> import sss_core as sss
    >>> study = sss.analyze("example:diabetes", methods="d", resamples=100)
    >>> reopened = sss.load(study.to_json())
    >>> reopened["d"].m_star == study["d"].m_star
    True
    """
    if PROTOCOL_KEY in (saved := read_saved(source)):
        raise FileError(
            "The file is a saved protocol, not one study. Open it on the Protocol page, with 'sss "
            "protocol', or with Protocol.load."
        )
    return study_from(saved)


def study_from(saved: Any) -> Study:
    """Build a study from its parsed JSON. Raise ``FileError`` if it is no study, too new, or damaged."""
    version = saved.get("format") if isinstance(saved, dict) else None
    if not isinstance(version, int) or version < 1:
        raise FileError(_NO_STUDY)
    if version > FORMAT:
        raise FileError(
            f"The study was saved in format {version} by a newer Sufficient, and this one reads up to format "
            f"{FORMAT}. Upgrade Sufficient to open it."
        )
    try:
        return _from_dict(saved)
    except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError) as error:
        what = f"{error} is missing" if isinstance(error, KeyError) else error
        raise FileError(f"The saved study is damaged: {what}. {_REMEDY}") from error


def _from_dict(saved: dict[str, Any]) -> Study:
    """Build the study, checking every part now, so that damage does not surface later on some page.

    Only the notes about the data are read, as those about the answers follow from the results.
    """
    pilot = Pilot.of(saved["data"])
    if pilot.family not in FAMILIES or not isinstance(pilot.overrides.get("types", {}), dict):
        raise ValueError("its family or its columns' types are not known")
    # Only an assumed population may have no rows in hand.
    if min(pilot.rows + bool(pilot.assumed), pilot.working_rows) < 1 or not saved["results"]:
        raise ValueError("it has no rows or no results")
    study = Study(
        saved["data"],
        _checked_settings(saved["settings"]),
        {
            name: Result.from_dict(name, pilot.rows, result, pilot.tally)
            for name, result in saved["results"].items()
        },
        tuple(_note(note) for note in saved["notes"] if note["about"] == "data"),
        _expected_loss(saved["expected_loss"]),
        {str(name): str(version) for name, version in saved["versions"].items()},
        PilotPerformance.of(saved["appraisal"] if saved["format"] > 1 else {}),
        Budget.of(saved["budget"]) if saved.get("budget") else None,
    )
    if not study.verdict.text:  # Working the verdict out exercises the other parts.
        raise ValueError("it gives no verdict")
    return study


def _note(saved: dict[str, Any]) -> Note:
    """Rebuild a note, checking that ``fix`` and ``undo``, the keywords that it suggests, are settings."""
    fix, undo = saved.get("fix"), saved.get("undo")
    if not all(keywords is None or keywords.keys() <= SETTINGS.keys() for keywords in (fix, undo)):
        raise ValueError("a note's fix is not made of settings")
    level: Level = "warning" if saved["level"] == "warning" else "info"
    return Note(str(saved["code"]), str(saved["message"]), level, fix, undo, subject=saved.get("subject"))


def _expected_loss(saved: dict[str, Any] | None) -> Curve | None:
    curve = Curve.from_dict(saved) if saved else None
    if curve is not None and not len(curve.size):
        raise ValueError("the expected loss has no sizes")
    return curve


def _checked_settings(saved: dict[str, Any]) -> dict[str, Any]:
    """Check each saved setting on its own, and return them unchanged. An older file may lack some."""
    for name, kind in _ALWAYS_SAVED.items():
        if not isinstance(saved[name], kind):
            raise TypeError(f"'{name}' is not of the type {kind.__name__}")
    for name in saved.keys() & SETTINGS.keys() - {"model"}:  # A user's estimator is saved as its text.
        SETTINGS[name].parse(saved[name])
    return saved
