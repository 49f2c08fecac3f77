"""Print studies, protocols, lists and progress on the command line.

Text from a user's file goes through ``say`` or ``print_frame``, so that it is never taken for markup or for a
terminal's control codes.

A *question* is a warning of something that would make the answer wrong, such as clustered rows. It stays open
until the user changes a setting or gives ``--dismiss``. In ``print_methods`` alone, a question is what a
method answers.
"""

import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from sss_core.design.roles import ROLES
from sss_core.errors import FileError, unknown_name_error
from sss_core.methods.spec import QUESTIONS, Method
from sss_core.methods.table import METHODS
from sss_core.models.table import MODEL_KINDS
from sss_core.notes import Note
from sss_core.options import Option
from sss_core.output import export, sentences
from sss_core.output.protocol import Protocol
from sss_core.reading.table import tidy
from sss_core.resampling.workers import Progress as Report
from sss_core.studies.checks.questions import label_of
from sss_core.studies.checks.ranking import shown_and_folded
from sss_core.studies.checks.table import CHECKS
from sss_core.studies.study import Study
from sss_core.studies.verdicts.phrases import scores_words

_PIPED_WIDTH = 1000
"""The width of output to a pipe or a file, where wrapping would hinder searching. It is set by judgement."""


def _console() -> Console:
    return Console(highlight=False, width=None if sys.stdout.isatty() else _PIPED_WIDTH)


def say(text: str = "", style: str = "") -> None:
    """Print one paragraph in a Rich ``style``, without control characters and with markup left unread."""
    _console().print(Text(tidy(text), style))


def print_frame(frame: pd.DataFrame) -> None:
    """Print a data frame as a table, without its index and with missing cells left blank."""
    table = Table(*(str(name) for name in frame.columns), box=box.SIMPLE_HEAD, pad_edge=False)
    for row in frame.itertuples(index=False):
        table.add_row(*(Text("" if pd.isna(cell) else tidy(cell)) for cell in row))
    _console().print(table)


@contextmanager
def progress() -> Iterator[Report]:
    """Yield a function that shows the share of the work done and the step's name on standard error.

    A terminal gets a bar, and anything else one line for each step.
    """
    console = Console(stderr=True)
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn())
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task, printed_steps = bar.add_task("Reading"), set()

        def report(share: float, step: str) -> None:
            bar.update(task, completed=100 * share, description=step)
            if not console.is_terminal and step not in printed_steps:
                printed_steps.add(step)
                print(step, file=sys.stderr)

        yield report


def _warn(study: Study, note: Note) -> None:
    """Print a warning or a question, followed by any flags that would mend or dismiss it."""
    say(f"{label_of(note)}: {note.message}", "yellow")
    for way in export.ways_to_answer(study, note):
        say(f"  {way}", "bold")


def print_study(study: Study) -> None:
    """Print a study: its verdict, the main warnings, each method's sample size, and then the lesser notes.

    The verdict is the overall recommendation. The model's scores on new rows, a table of sizes by effect and
    power, the methods' reasons and what was tested are added where the study has them.
    """
    shown, folded = shown_and_folded(study.notes)  # The gravest warnings, and the other warnings.
    say(study.verdict.text, "bold")
    if study.performance:
        say(scores_words(study.performance, study.verdict.rows))
    say(sentences.data_words(study))
    for note in shown:
        _warn(study, note)
    print_frame(export.summary(study).drop(columns="Question"))
    if (test := study.leading_test) and not (table := export.sensitivity_table(test)).empty:
        print_frame(table)
    for name, result in study.items():
        if result.reason and result.reason not in study.verdict.text:
            say(f"{name}: {result.reason}")
    for tested in dict.fromkeys(sentences.tested_sentence(result).strip() for result in study.values()):
        if tested not in study.verdict.text:
            say(tested)
    for note in folded:
        say(f"Also: {note.message} {'. '.join(export.ways_to_answer(study, note))}".strip())
    for note in study.notes:
        if note.level != "warning":
            say(f"Note: {note.message}")


def print_protocol(protocol: Protocol) -> None:
    """Print a protocol, which joins studies of several aims: its headline, table, text and warnings."""
    say(protocol.headline, "bold")
    print_frame(protocol.to_frame())
    say(protocol.text)
    say()
    for number, reference in enumerate(protocol.references, 1):
        say(f"[{number}] {reference}")
    for caveat in protocol.doubts:
        say(f"Warning: {caveat}", "yellow")


def _meaning(option: Option) -> str:
    """Return an option's label and help, with its choices if its value is a word."""
    choices = f" It is {option.rule}." if option.kind is str else ""
    return f"{option.label}. {option.help}{choices}"


def _option_rows(options: tuple[Option, ...]) -> pd.DataFrame:
    """Return a table of the options, with each one's default and meaning."""
    rows = [
        (option.name, "" if option.default is None else option.default, _meaning(option))
        for option in options
    ]
    return pd.DataFrame(rows, columns=["Option", "Default", "Meaning"], dtype=object)


def _roles(method: Method) -> str:
    """Return the roles of columns, such as clusters or weights, that a method honours, joined by commas."""
    return ", ".join(role for role in ROLES if role in method.roles)


def print_methods(name: str | None) -> None:
    """Print the options of the method or model ``name``, or, if it is None, every method under its question.

    In what is printed, m* is the sufficient sample size.
    """
    if name in METHODS:
        say(f"{METHODS[name].title}: m* is the size from which {METHODS[name].summary}.", "bold")
        print_frame(_option_rows(METHODS[name].options))
    elif name in MODEL_KINDS:
        say(f"{MODEL_KINDS[name].title}: {MODEL_KINDS[name].resamples:,} resamples by default.", "bold")
        if MODEL_KINDS[name].options:
            print_frame(_option_rows(MODEL_KINDS[name].options))
    elif name is not None:
        raise unknown_name_error("method or model", name, [*METHODS, *MODEL_KINDS])
    else:
        for question in QUESTIONS:
            say(question, "bold")
            answering = [method for method in METHODS.values() if method.question == question]
            rows = [(method.name, method.summary, _roles(method)) for method in answering]
            print_frame(pd.DataFrame(rows, columns=["Method", "m* is the size from which", "Roles honoured"]))
        say(f"Models: {', '.join(MODEL_KINDS)}. 'sss methods NAME' lists a method's or a model's options.")


def print_checks() -> None:
    """Print every check with its code and when it is raised: first the questions, and then the others."""
    for is_question, heading in (
        (True, "Questions, which hold the verdict back until they are mended or given in --dismiss"),
        (False, "Other checks"),
    ):
        say(heading, "bold")
        rows = [
            (check.code, check.level, check.when)
            for check in CHECKS.values()
            if check.is_question == is_question
        ]
        print_frame(pd.DataFrame(rows, columns=["Code", "Level", "Raised when"]))


def write_images(folder: Path, images: Mapping[str, bytes]) -> None:
    """Write each image into ``folder`` under its file name, and create the folder if need be."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in images.items():
            (folder / name).write_bytes(content)
    except OSError as error:
        raise FileError(f"'{folder}' cannot be written: {error.strerror}. Choose another folder.") from error
