"""A study as things to take away: curves, images, and the code and command that give the same numbers."""

import csv
import io
import shlex
import zipfile
from collections.abc import Iterable, Mapping
from dataclasses import asdict, replace
from typing import Any

import pandas as pd

from sss_core.methods.facts import PowerFacts
from sss_core.methods.table import METHODS
from sss_core.models.table import MODEL_KINDS
from sss_core.notes import Note, percent
from sss_core.output.sentences import size_words, span, status_words
from sss_core.studies.checks.questions import dismissal_of, is_question
from sss_core.studies.inputs.keywords import DECLARED
from sss_core.studies.inputs.settings import Settings
from sss_core.studies.results.amounts import amount, other_units
from sss_core.studies.results.result import Result, real_power
from sss_core.studies.study import Study


def curves_csv(study: Study) -> str:
    """Numbers and the methods' names only. With no text from a file, no cell can be a formula."""
    curves = {name: result.curve for name, result in study.items()}
    if study.expected_loss:
        curves["expected-loss"] = study.expected_loss
    frame = pd.concat({name: curve.to_frame() for name, curve in curves.items()}, names=["method"])
    frame["beyond_pilot"] = frame["size"] > study.pilot.rows
    return frame.droplevel(1).to_csv(lineterminator="\n")


def chart_images(study: Study, kind: str = "png") -> dict[str, bytes]:
    """By file name. ``kind`` is ``png`` or ``svg``."""
    from sss_core.output.charts.still import image
    from sss_core.output.charts.studies import all_charts

    return {f"{name}.{kind}": image(chart, kind) for name, chart in all_charts(study).items()}


def charts_zip(study: Study) -> bytes:
    output = io.BytesIO()
    with zipfile.ZipFile(output, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in (chart_images(study, "png") | chart_images(study, "svg")).items():
            archive.writestr(name, content)
    return output.getvalue()


def summary(study: Study, *, titled: bool = False) -> pd.DataFrame:
    """The results as text for people; a column that no method fills is left out.

    A terminal has no room for the methods' titles.
    """
    rows = []
    for name, result in study.items():
        power = real_power(study.results, name)
        rows.append(
            {
                "Method": result.label if titled else name,
                "Question": METHODS[name].question,
                "Rows needed": size_words(result),
                "That is": ", ".join(other_units(result.tally, result.m_star)) if result.m_star else "",
                "To enrol": f"{result.counts['enrol']:,}"
                if study.is_planned and "enrol" in result.counts
                else "",
                "Status": status_words(result),
                "Pilot interval": span(result.pilot_interval),
                "Simulation error": "" if result.is_upper_bound else span(result.interval),
                "Threshold": "" if result.threshold is None else f"{result.threshold:.4g}",
                "Real power": "" if power is None else f"{power:.0%}",
            }
        )
    frame = pd.DataFrame(rows)
    return frame.loc[:, (frame != "").any()]


def sensitivity_table(result: Result) -> pd.DataFrame:
    """As text for people. Empty unless the result is a test's, of a typed effect."""
    table, test = result.sensitivity, result.facts
    if table.empty or not isinstance(test, PowerFacts):
        return pd.DataFrame()
    effects = [
        test.format_value(effect) + (" (planned)" if effect in (test.effect or ()) else "")
        for effect in table.index
    ]
    columns = {(test.effect_scale or "").capitalize(): effects}
    tallies = [result.tally] * len(table)
    if result.tally and test.sensitivity and test.sensitivity.events_per_row:
        tallies = [replace(result.tally, events_per_row=rate) for rate in test.sensitivity.events_per_row]
    for power, sizes in table.items():
        columns[f"For {percent(power)} power"] = [
            "none found" if pd.isna(size) else amount(tally, size)
            for tally, size in zip(tallies, sizes, strict=False)
        ]
    return pd.DataFrame(columns)


def _changed_settings(study: Study) -> dict[str, Any]:
    """Those that differ from the defaults, and the seed, which is worth seeing."""
    defaults, model = asdict(Settings()) | {"methods": None, "seed": None}, study.settings["model"]
    if model in MODEL_KINDS:
        defaults["resamples"] = MODEL_KINDS[model].resamples
    # A study holds what was done. That needs saying only where the automatic choice might be another.
    defaults["model"] = "glm"
    if not study.verdict_inputs.has("rows-dropped"):
        defaults["missing"] = "drop"
    if not study.verdict_inputs.has("rare-level"):
        defaults["pool_rare"] = 0
    given = {name: study.settings.get(name, default) for name, default in defaults.items()}
    listed = {name: list(value) if isinstance(value, tuple) else value for name, value in given.items()}
    return {name: value for name, value in listed.items() if value not in (defaults[name], [], None)}


def _call(name: str, keywords: Mapping[str, str]) -> list[str]:
    given = (f"    {keyword}={value}," for keyword, value in keywords.items())
    return [f"{name} = sss.analyze(", "    table,", *given, ")"]


def snippet(study: Study, *, escaped: bool = False) -> str:
    """``escaped`` keeps it to ASCII, for a stream that cannot hold every name."""
    settings, source = _changed_settings(study), study.pilot.source
    overrides = "".join(
        f", {name}={value!r}" for name, value in study.pilot.overrides.items() if name.isidentifier()
    )
    spelled = {name: repr(value) for name, value in settings.items()}
    lines = ["import sss_core as sss", ""]
    lines.append(
        f"table = sss.load_table({source!r}{overrides})" if source else "table = ...  # your data frame"
    )
    if study.settings["model"] not in MODEL_KINDS:
        lines.append(f"model = ...  # {spelled['model']}")
        spelled["model"] = "model"
    lines += _call("study", spelled)
    if budget := study.budget:
        asked = {"accuracy.metric": budget.metric, "accuracy.specificity": budget.specificity}
        options = settings.get("options", {}) | {name: value for name, value in asked.items() if value}
        own = {"methods": ["accuracy"], "options": options}
        own["explore_to"] = max(settings.get("explore_to", 0), budget.total)
        lines += _call("learning", spelled | {name: repr(value) for name, value in own.items()})
        lines.append(f"print(sss.budget(learning['accuracy'], {budget.more}, cost={budget.cost}).text)")
    code = "\n".join([*lines, "print(study.to_frame())", ""])
    return code.encode("ascii", "backslashreplace").decode() if escaped else code


def protocol_snippet(studies: Iterable[Study], attrition: float | None) -> str:
    lines = ["import sss_core as sss", "", "studies = []"]
    for study in studies:
        lines += [*snippet(study).splitlines()[2:-1], "studies.append(study)"]
    return "\n".join([*lines, f"print(sss.Protocol(studies, attrition={attrition}))", ""])


def _joined(values: Any) -> str:
    if isinstance(values, str) or not isinstance(values, Iterable):
        return str(values)
    output = io.StringIO()
    csv.writer(output, lineterminator="").writerow(values)
    return output.getvalue()


def command(study: Study, *, escaped: bool = False) -> str | None:
    """For a POSIX shell. None where the data or the model came from Python, and so has no name to give."""
    settings, source = _changed_settings(study), study.pilot.source
    if not source or study.settings["model"] not in MODEL_KINDS:
        return None
    overrides = dict(study.pilot.overrides)
    types = overrides.pop("types", {})
    words = ["sss", "estimate", f"./{source}" if source.startswith("-") else source, *_flags(settings)]
    for name, value in overrides.items():
        words += [f"--{name.replace('_', '-')}", *([] if value is True else [_joined(value)])]
    for name, kind in types.items():
        words += ["--type", f"{name}={kind}"]
    return " ".join(shlex.quote(word) if word.isascii() or not escaped else _in_octal(word) for word in words)


def _in_octal(word: str) -> str:
    """For the shell to put together from its UTF-8 bytes."""
    spelled = "".join(
        chr(byte) if chr(byte).isalnum() and byte < 128 else f"\\{byte:03o}" for byte in word.encode()
    )
    return f"\"$(printf '{spelled}')\""


def _flags(settings: Mapping[str, Any]) -> list[str]:
    switches, single, repeated = [], [], []
    for name, value in settings.items():
        flag, kind = DECLARED[name].flag, DECLARED[name].kind
        if kind is bool:
            switches.append(flag if value else flag.replace("--", "--no-"))
        elif kind is list:
            repeated += [(flag, entry) for entry in value]
        elif kind is dict:
            repeated += [(flag, f"{key}={_joined(entry)}") for key, entry in value.items()]
        else:
            single.append((flag, value))
    return [*switches, *(word for flag, value in (*single, *repeated) for word in (flag, _joined(value)))]


def ways_to_answer(study: Study, note: Note) -> list[str]:
    """What to type in order to mend a warning, and to answer a question with no."""
    ways = [f"To mend it: {fix_flags(study, note)}"] if note.fix else []
    if is_question(note):
        ways.append(f"If it is not so: --dismiss {shlex.quote(dismissal_of(note))}")
    return ways


def fix_flags(study: Study, note: Note) -> str:
    """What to type in order to mend it, or nothing."""
    changes, unset = {}, []
    for name, value in (note.fix or {}).items():
        if isinstance(value, Mapping):
            held = study.settings.get(name) or {}
            unset += [key for key, entry in value.items() if entry is None and key in held]
            value = {
                key: entry
                for key, entry in value.items()
                if entry is not None and _joined(entry) != _joined(held.get(key))
            }
        changes[name] = value
    return shlex.join(_flags(changes)) + "".join(f", and leave out {key}" for key in unset)
