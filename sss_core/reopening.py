"""Reopen a saved study. Every format that was ever written must open here."""

import json
import os
from typing import IO, Any

from sss_core import export, sentences
from sss_core.charts.studies import all_charts
from sss_core.curves import Curve
from sss_core.data.containers import read_bytes
from sss_core.errors import FileError
from sss_core.models.families import FAMILIES
from sss_core.notes import Note
from sss_core.results import Result
from sss_core.study import FORMAT, Study


def load(source: str | os.PathLike[str] | bytes | IO[Any]) -> Study:
    """Reopen a saved study from a path, a stream, or its JSON as bytes or text."""
    is_text = isinstance(source, str) and source.lstrip().startswith("{")
    content = source if is_text else read_bytes(source)[0]
    remedy = "Choose a file that Sufficient saved, or run the analysis again."
    try:
        saved = json.loads(content)  # type: ignore[arg-type]
        version = saved["format"]
        if not isinstance(version, int) or version < 1:
            raise ValueError(version)
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise FileError(f"The file is not a saved study, or is cut short. {remedy}") from error
    if version > FORMAT:
        raise FileError(
            f"The study was saved in format {version} by a newer Sufficient, and this one reads up to format "
            f"{FORMAT}. Upgrade Sufficient to open it."
        )
    try:
        return _tried_out(_from_dict(saved))
    except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError) as error:
        what = f"{error} is missing" if isinstance(error, KeyError) else error
        raise FileError(f"The saved study is damaged: {what}. {remedy}") from error


def _from_dict(saved: dict[str, Any]) -> Study:
    data, settings = dict(saved["data"]), dict(saved["settings"])
    data |= {name: int(data[name]) for name in ("rows", "working_rows", "rows_dropped", "parameters")}
    data |= {"family": FAMILIES[data["family"]].name, "target": str(data["target"])}
    data |= {"features": [str(name) for name in data["features"]], "source": str(data["source"])}
    settings |= {name: int(settings[name]) for name in ("seed", "resamples")}
    settings |= {name: str(settings[name]) for name in ("model", "loss")} | {
        "options": dict(settings["options"])
    }
    if data["rows"] < 1 or not saved["results"]:
        raise ValueError("it has no rows or no results")
    return Study(
        data,
        settings,
        {name: Result.from_dict(name, data["rows"], result) for name, result in saved["results"].items()},
        tuple(
            Note(str(note["code"]), str(note["message"]), "warning" if note["level"] == "warning" else "info")
            for note in saved["notes"]
            if note["about"] == "data"
        ),
        saved["expected_loss"] and Curve.from_dict(saved["expected_loss"]),
        {str(name): str(version) for name, version in saved["versions"].items()},
    )


def _tried_out(study: Study) -> Study:
    """Wording and charting a study reads all of it, so that a gap shows now and not on some page later."""
    for use in (Study.to_json, sentences.protocol, export.summary, export.snippet, export.command):
        use(study)
    for name, result in study.items():
        sentences.sentence(study, name)
        sentences.certainty(result)
    for chart in all_charts(study).values():
        if any(len(series.x) != len(chart.visible(series.y)) for series in chart.series):
            raise ValueError("a line does not match its sizes")
    return study
