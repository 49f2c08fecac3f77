"""Define the ``sss`` command and its subcommands, whose docstrings are the help that users see.

The numerical libraries are imported only once a command runs, so that the help appears quickly.
"""

import atexit
import codecs
import gc
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import sss_core as sss
from sss_core.cli.flags import (
    FILE,
    OUTPUT,
    Charts,
    Code,
    Curves,
    Data,
    Jobs,
    Json,
    Report,
    flag,
    keywords,
    pairs,
    with_settings,
)
from sss_core.errors import SettingError, SufficientError
from sss_core.studies.inputs.keywords import DATA, MODEL, RESAMPLING

if TYPE_CHECKING:
    from sss_core.studies.study import Study

app = typer.Typer(
    help="How many rows does this model need? Estimate it from a pilot data set.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
)

_GC_THRESHOLD = 100_000
"""The number of new objects between garbage collections, set by judgement far above Python's default."""


def _version(is_requested: bool) -> None:
    """Print the version and exit, if ``--version`` was given."""
    if is_requested:
        print(sss.__version__)
        raise typer.Exit


@app.callback()
def _before(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass  # This callback exists only to declare --version, which comes before any subcommand.


@app.command()
@with_settings
def estimate(
    source: Annotated[
        str,
        typer.Argument(help="A file, uci:60, example:diabetes, synthetic:regression or assumed:two-groups."),
    ],
    *,
    types: Annotated[
        list[str] | None, flag(DATA, "COLUMN=TYPE", "number, category, verbatim or caseless.", "--type")
    ] = None,
    encoding: Annotated[str | None, flag(FILE, "NAME", "Such as utf-8 or cp1251.")] = None,
    separator: Annotated[
        str | None, flag(FILE, "MARK", "comma, semicolon, tab, bar, space or a character.")
    ] = None,
    decimal: Annotated[str | None, flag(FILE, ".|,", "The decimal mark.")] = None,
    header: Annotated[int | None, flag(FILE, "ROW", "The row that holds the names; 0 for none.")] = None,
    sheet: Annotated[str | None, flag(FILE, "NAME", "The workbook's sheet.")] = None,
    na_values: Annotated[
        list[str] | None,
        flag(FILE, "A,COLUMN=B", "Values that mean missing, such as -99: in all columns, or in one."),
    ] = None,
    skip_rows: Annotated[
        str | None, flag(FILE, "ROW,ROW", "Rows to leave out, numbered as in a spreadsheet.")
    ] = None,
    keep_all: Annotated[
        bool, flag(FILE, None, "Keep what would be dropped under the header, such as totals.", "--keep-all")
    ] = False,
    jobs: Jobs = None,
    scheduler: Annotated[str | None, flag(RESAMPLING, "ADDRESS", "A running Dask scheduler.")] = None,
    stability: Annotated[
        bool,
        flag(OUTPUT, None, "Instead, show one method's m* from growing parts of the data.", "--stability"),
    ] = False,
    json: Json = False,
    report: Report = None,
    curves: Curves = None,
    charts: Charts = None,
    code: Code = False,
    **settings: Any,
) -> None:
    """Estimate how many rows a model needs."""
    from sss_core.cli import terminal
    from sss_core.studies.inputs.settings import Settings

    arguments = keywords(settings)
    Settings.checked(**arguments)  # A bad setting is refused before a large file is read.
    _check_folders(report, curves)
    if stability and (json or report or curves or charts or code):
        raise SettingError(
            "--stability prints a table and has no other output. Leave the other output flags out."
        )
    with terminal.progress() as progress:
        table = sss.load_table(
            source,
            types=pairs("--type", types),
            encoding=encoding,
            separator=separator,
            decimal=decimal,
            header=header,
            sheet=sheet,
            na_values=",".join(na_values or ()),
            skip_rows=skip_rows,
            keep_all=keep_all or None,
            progress=progress,
        )
        arguments |= {"jobs": jobs, "scheduler": scheduler, "progress": progress}
        if stability:
            method = ",".join(arguments.pop("methods", ["accuracy"]))
            by_size = sss.stability(table, method=method, **arguments)
        else:
            study = sss.analyze(table, **arguments)
    if stability:
        terminal.say(by_size.conclusion, "bold")
        terminal.print_frame(by_size.frame.round({"mean": 0, "sd": 0, "answered": 2}).convert_dtypes())
    else:
        _deliver(study, json, report, curves, charts, code)


@app.command()
def show(
    study: Annotated[Path, typer.Argument(help="A saved study.")],
    options: Annotated[
        list[str] | None, flag(MODEL, "METHOD=THRESHOLD", "Such as d=1e-3.", "--threshold")
    ] = None,
    json: Json = False,
    report: Report = None,
    curves: Curves = None,
    charts: Charts = None,
    code: Code = False,
) -> None:
    """Reopen a saved study, with other thresholds if you like."""
    saved = sss.load(study)
    if options:
        saved = saved.with_thresholds(pairs("--threshold", options))
    _deliver(saved, json, report, curves, charts, code)


@app.command("protocol")
def write_protocol(
    files: Annotated[list[Path], typer.Argument(help="Saved studies, one for each aim, or saved protocols.")],
    attrition: Annotated[
        float | None, flag(DATA, "SHARE", "The share that will be lost, in place of each study's own.")
    ] = None,
    json: Annotated[
        bool, flag(OUTPUT, None, "Print the protocol as JSON, which this command reopens.", "--json")
    ] = False,
    report: Report = None,
) -> None:
    """Put the aims of a study together: one number to enrol, and the paragraph that justifies it."""
    from sss_core.cli import terminal
    from sss_core.studies.study import write_text

    protocol = sss.Protocol.load(*files, attrition=attrition)
    if json:
        print(protocol.to_json())
    else:
        terminal.print_protocol(protocol)
    if report:
        from sss_core.output.report import render_report

        write_text(report, render_report(protocol))


@app.command()
def methods(
    name: Annotated[str | None, typer.Argument(help="A method or model, to see its options.")] = None,
) -> None:
    """List the methods by the question they answer."""
    from sss_core.cli import terminal

    terminal.print_methods(name)


@app.command()
def checks() -> None:
    """List the checks: each note's code, and when it is raised."""
    from sss_core.cli import terminal

    terminal.print_checks()


@app.command("app")
def dashboard(
    port: Annotated[
        int | None, typer.Option(min=1, max=65535, help="Default: the first free one from 8501.")
    ] = None,
    host: Annotated[str, typer.Option(help="The address to listen on. There is no login.")] = "127.0.0.1",
    browser: Annotated[bool, typer.Option(help="Open a browser.")] = True,
    data: Data = None,
) -> None:
    """Open the dashboard."""
    from sss_core.cli.launch import launch

    launch(port=port, host=host, browser=browser, data=data)


@app.command("compile")
def compile_fits() -> None:
    """Compile the fits for this computer now, so that the first study need not."""
    from sss_core.kernels import machine_code

    machine_code.load()


@app.command()
def reproduce(
    exhibits: Annotated[
        list[str] | None, typer.Argument(help="Such as lb-table-1 or glm-table-3. Default: all.")
    ] = None,
    data: Data = None,
    charts: Charts = None,
    jobs: Jobs = None,
) -> None:
    """Compute the two papers' tables and figures, beside the published numbers."""
    from sss_core.cli import terminal
    from sss_core.output.charts.still import image
    from sss_core.resampling.workers import choose_workers
    from sss_core.teaching.papers.exhibits import choose_exhibits
    from sss_core.teaching.papers.shelf import PaperData

    shelf = PaperData(data)
    for exhibit in choose_exhibits(exhibits):
        with terminal.progress() as progress:
            workers = choose_workers(jobs, scheduler=None, progress=progress, cancel=None)
            reproduction = exhibit.compute(shelf, workers)
        terminal.say(f"{exhibit.name}: {exhibit.title}", "bold")
        terminal.print_frame(reproduction.table)
        for line in (*reproduction.missing, exhibit.explanation, ""):
            terminal.say(line)
        if charts:
            images = {
                f"{exhibit.name}-{number}.png": image(chart)
                for number, chart in enumerate(reproduction.charts, 1)
            }
            terminal.write_images(charts, images)


def _check_folders(*files: Path | None) -> None:
    """Raise ``SettingError`` if the folder of an output file does not exist, before any long work is done."""
    for file in files:
        if file and not file.parent.is_dir():
            raise SettingError(
                f"'{file}' cannot be written: its folder does not exist. Create it, or choose another."
            )


def _deliver(
    study: "Study", json: bool, report: Path | None, curves: Path | None, charts: Path | None, code: bool
) -> None:
    """Print a study as text or JSON, and write the other outputs that were asked for.

    The answer is printed first, so that a file that cannot be written does not lose it. Beside JSON, the code
    goes to standard error, so that standard output stays valid JSON.
    """
    from sss_core.cli import terminal
    from sss_core.output import export
    from sss_core.studies.study import write_text

    if json:
        print(study.to_json())
    else:
        terminal.print_study(study)
    if code:
        stream = sys.stderr if json else sys.stdout
        escaped = codecs.lookup(stream.encoding or "utf-8").name != "utf-8"  # Then the code keeps to ASCII.
        print(
            f"\n{export.snippet(study, escaped=escaped)}\n{export.command(study, escaped=escaped) or ''}",
            file=stream,
        )
    if curves:
        write_text(curves, export.curves_csv(study))
    if report:
        from sss_core.output.report import render_report

        write_text(report, render_report(study))
    if charts:
        terminal.write_images(charts, export.chart_images(study, "png") | export.chart_images(study, "svg"))


def main() -> None:
    """Run the ``sss`` command. One of the library's own errors is printed on one line, with exit status 2."""
    # Importing the numerical libraries makes a great many objects and no garbage. Looking for some at every
    # 700 of them, and again on the way out, would be much of a short run.
    gc.set_threshold(_GC_THRESHOLD)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # A legacy console has no ε.
    try:
        app(prog_name="sss")
    except SufficientError as error:
        print(
            "Error:",
            "".join(character if character.isprintable() else " " for character in str(error)),
            file=sys.stderr,
        )
        sys.exit(2)
