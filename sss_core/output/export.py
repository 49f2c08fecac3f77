"""Export a study as tables, as images, and as the code and the command that reproduce its numbers.

The pilot is the data in hand, and m* is the sample size that a method finds sufficient. A tally holds the
rates that turn rows into clusters, events and enrolments. A note's fix is the settings that would mend the
problem that it warns of.
"""

import csv
import io
import shlex
import zipfile
from collections.abc import Iterable, Mapping
from dataclasses import asdict, replace
from typing import Any

import pandas as pd

from sss_core.methods.power_facts import PowerFacts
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
    """Return every curve of the study as one CSV table, with a row for each method and size.

    The table holds only numbers, flags and the methods' names. As no text comes from the user's file, no cell
    can be taken for a formula by a spreadsheet.
    """
    curves = {name: result.curve for name, result in study.items()}
    if study.expected_loss:
        curves["expected-loss"] = study.expected_loss
    frame = pd.concat({name: curve.to_frame() for name, curve in curves.items()}, names=["method"])
    frame["beyond_pilot"] = frame["size"] > study.pilot.rows
    return frame.droplevel(1).to_csv(lineterminator="\n")


def chart_images(study: Study, kind: str = "png") -> dict[str, bytes]:
    """Return every chart of the study as an image, by file name. ``kind`` is ``png`` or ``svg``."""
    from sss_core.output.charts.still import image
    from sss_core.output.charts.studies import all_charts

    return {f"{name}.{kind}": image(chart, kind) for name, chart in all_charts(study).items()}


def charts_zip(study: Study) -> bytes:
    """Return a ZIP archive that holds every chart of the study, as both PNG and SVG."""
    output = io.BytesIO()
    with zipfile.ZipFile(output, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in (chart_images(study, "png") | chart_images(study, "svg")).items():
            archive.writestr(name, content)
    return output.getvalue()


def summary(study: Study, *, titled: bool = False) -> pd.DataFrame:
    """Return a table of text with a row for each method, leaving out any column that no method fills.

    With ``titled``, a method is shown by its title as well as its name. A terminal has no room for titles.
    "Real power" is the simulated power at a large-sample test's m*, where both methods were run.
    """
    records = []
    for name, result in study.items():
        power = real_power(study.results, name)
        enrol = result.counts.get("enrol") if study.is_planned else None
        records.append(
            {
                "Method": result.label if titled else name,
                "Question": METHODS[name].question,
                "Rows needed": size_words(result),
                "That is": ", ".join(other_units(result.tally, result.m_star)) if result.m_star else "",
                "To enrol": "" if enrol is None else f"{enrol:,}",
                "Status": status_words(result),
                "Pilot interval": span(result.pilot_interval),
                "Simulation error": "" if result.is_upper_bound else span(result.interval),
                "Threshold": "" if result.threshold is None else f"{result.threshold:.4g}",
                "Real power": "" if power is None else f"{power:.0%}",
            }
        )
    frame = pd.DataFrame(records)
    return frame.loc[:, (frame != "").any()]


def sensitivity_table(result: Result) -> pd.DataFrame:
    """Return a table of text that gives the size needed for each effect (row) and power (column).

    It is empty unless the result is that of a test whose effect the user stated.
    """
    table, facts = result.sensitivity, result.facts
    if table.empty or not isinstance(facts, PowerFacts):
        return pd.DataFrame()
    effects = [
        facts.format_value(effect) + (" (planned)" if effect in (facts.effect or ()) else "")
        for effect in table.index
    ]
    columns = {(facts.effect_scale or "").capitalize(): effects}
    tallies = [result.tally] * len(table)
    # The rate of events moves with the effect, so each row of the table converts its sizes at its own.
    if result.tally and facts.sensitivity and facts.sensitivity.events_per_row:
        tallies = [replace(result.tally, events_per_row=rate) for rate in facts.sensitivity.events_per_row]
    for power, sizes in table.items():
        columns[f"For {percent(power)} power"] = [
            "none found" if pd.isna(size) else amount(tally, size)
            for tally, size in zip(tallies, sizes, strict=False)
        ]
    return pd.DataFrame(columns)


def _changed_settings(study: Study) -> dict[str, Any]:
    """Return the settings that differ from their defaults and are neither None nor an empty list.

    The seed and the methods are included even at their defaults, as they are worth seeing.
    """
    defaults, model = asdict(Settings()) | {"methods": None, "seed": None}, study.settings["model"]
    if model in MODEL_KINDS:
        defaults["resamples"] = MODEL_KINDS[model].resamples
    # The model, the missing cells and the pooling are automatic by default, but a study records what each
    # came to. A value is left out only where the automatic choice is sure to do the same: it takes the GLM
    # whenever that can be fitted, "drop" changes nothing if no row was dropped, and it pools nothing where no
    # level is rare, or where the rare ones differ in the target (neither leaves the note "rare-level").
    defaults["model"] = "glm"
    if not study.verdict_inputs.has_note("rows-dropped"):
        defaults["missing"] = "drop"
    if not study.verdict_inputs.has_note("rare-level"):
        defaults["pool_rare"] = 0
    settings = {name: study.settings.get(name, default) for name, default in defaults.items()}
    comparable = {
        name: list(value) if isinstance(value, tuple) else value for name, value in settings.items()
    }
    return {name: value for name, value in comparable.items() if value not in (defaults[name], [], None)}


def _call(name: str, keywords: Mapping[str, str]) -> list[str]:
    """Return the lines of a call of ``analyze`` whose result is assigned to the variable ``name``."""
    arguments = (f"    {keyword}={value}," for keyword, value in keywords.items())
    return [f"{name} = sss.analyze(", "    table,", *arguments, ")"]


def snippet(study: Study, *, escaped: bool = False) -> str:
    """Return Python code that reproduces the study, and its budget of further rows if it has one.

    ``escaped`` keeps the code to ASCII, for a stream that cannot encode every column's name.
    """
    settings, source = _changed_settings(study), study.pilot.source
    # Every keyword of the reader is an identifier. Any other name comes from an edited saved file, and must
    # not become code. ``command`` needs no such test, as it quotes every word.
    overrides = "".join(
        f", {name}={value!r}" for name, value in study.pilot.overrides.items() if name.isidentifier()
    )
    literals = {name: repr(value) for name, value in settings.items()}
    lines = ["import sss_core as sss", ""]
    lines.append(
        f"table = sss.load_table({source!r}{overrides})" if source else "table = ...  # your data frame"
    )
    if study.settings["model"] not in MODEL_KINDS:
        lines.append(f"model = ...  # {literals['model']}")
        literals["model"] = "model"
    lines += _call("study", literals)
    if budget := study.budget:
        metric_options = {"accuracy.metric": budget.metric, "accuracy.specificity": budget.specificity}
        options = settings.get("options", {}) | {
            name: value for name, value in metric_options.items() if value
        }
        budget_settings = {"methods": ["accuracy"], "options": options}
        budget_settings["explore_to"] = max(settings.get("explore_to", 0), budget.total)
        lines += _call("learning", literals | {name: repr(value) for name, value in budget_settings.items()})
        lines.append(f"print(sss.budget(learning['accuracy'], {budget.more}, cost={budget.cost}).text)")
    code = "\n".join([*lines, "print(study.to_frame())", ""])
    return code.encode("ascii", "backslashreplace").decode() if escaped else code


def protocol_snippet(studies: Iterable[Study], attrition: float | None) -> str:
    """Return Python code that reproduces each study, and then prints the protocol that joins them."""
    lines = ["import sss_core as sss", "", "studies = []"]
    for study in studies:
        # Leave out each snippet's import and its last print.
        lines += [*snippet(study).splitlines()[2:-1], "studies.append(study)"]
    return "\n".join([*lines, f"print(sss.Protocol(studies, attrition={attrition}))", ""])


def _flag_value(values: Any) -> str:
    """Write a value as a flag takes it: a single value as it is, and several as one line of CSV."""
    if isinstance(values, str) or not isinstance(values, Iterable):
        return str(values)
    output = io.StringIO()
    csv.writer(output, lineterminator="").writerow(values)
    return output.getvalue()


def command(study: Study, *, escaped: bool = False) -> str | None:
    """Return the command for a POSIX shell that reproduces the study.

    Return None if the data or the model was a Python object, which has no name to put in a command.
    ``escaped`` keeps the command to ASCII.
    """
    settings, source = _changed_settings(study), study.pilot.source
    if not source or study.settings["model"] not in MODEL_KINDS:
        return None
    overrides = dict(study.pilot.overrides)
    types = overrides.pop("types", {})
    words = ["sss", "estimate", f"./{source}" if source.startswith("-") else source, *_flags(settings)]
    for name, value in overrides.items():
        words += [f"--{name.replace('_', '-')}", *([] if value is True else [_flag_value(value)])]
    for name, kind in types.items():
        words += ["--type", f"{name}={kind}"]
    return " ".join(shlex.quote(word) if word.isascii() or not escaped else _in_octal(word) for word in words)


def _in_octal(word: str) -> str:
    """Write a word in ASCII, as a ``printf`` from which the shell rebuilds its UTF-8 bytes."""
    escapes = "".join(
        chr(byte) if chr(byte).isalnum() and byte < 128 else f"\\{byte:03o}" for byte in word.encode()
    )
    return f"\"$(printf '{escapes}')\""


def _flags(settings: Mapping[str, Any]) -> list[str]:
    """Return the command-line words that give these settings: switches, single flags, then repeated ones."""
    switches, single, repeated = [], [], []
    for name, value in settings.items():
        flag, kind = DECLARED[name].flag, DECLARED[name].kind
        if kind is bool:
            switches.append(flag if value else flag.replace("--", "--no-"))
        elif kind is list:
            repeated += [(flag, entry) for entry in value]
        elif kind is dict:
            repeated += [(flag, f"{key}={_flag_value(entry)}") for key, entry in value.items()]
        else:
            single.append((flag, value))
    return [*switches, *(word for flag, value in (*single, *repeated) for word in (flag, _flag_value(value)))]


def ways_to_answer(study: Study, note: Note) -> list[str]:
    """Return what to type to apply a note's fix, if it has one, and to dismiss it, if it is a question."""
    ways = [f"To mend it: {fix_flags(study, note)}"] if note.fix else []
    if is_question(note):
        ways.append(f"If it is not so: --dismiss {shlex.quote(dismissal_of(note))}")
    return ways


def fix_flags(study: Study, note: Note) -> str:
    """Return the flags that apply a note's fix, or nothing if it has none.

    An option that already has the fix's value is skipped. One that the study sets and the fix sets to None is
    named at the end, to be left out.
    """
    changes, unset = {}, []
    for name, value in (note.fix or {}).items():
        if isinstance(value, Mapping):
            current = study.settings.get(name) or {}
            unset += [key for key, entry in value.items() if entry is None and key in current]
            value = {
                key: entry
                for key, entry in value.items()
                if entry is not None and _flag_value(entry) != _flag_value(current.get(key))
            }
        changes[name] = value
    return shlex.join(_flags(changes)) + "".join(f", and leave out {key}" for key in unset)
