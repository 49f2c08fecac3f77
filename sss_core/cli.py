"""The ``sss`` command. The numerical libraries are imported only once a command runs."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import sss_core as sss
from sss_core.errors import SettingError, SufficientError

if TYPE_CHECKING:
    from sss_core.study import Study

app = typer.Typer(
    help="How many rows does this model need? Estimate it from a pilot data set.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
)


def _flag(panel: str, metavar: str | None, text: str, *names: str) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel=panel, show_default=False)


_DATA, _FILE, _METHOD, _WORK, _OUTPUT = "Data", "Reading a file", "Model and methods", "Resampling", "Output"
_READING = ("encoding", "separator", "decimal", "header", "sheet")

Json = Annotated[bool, _flag(_OUTPUT, None, "Print the study as JSON, which `sss show` reopens.", "--json")]
Report = Annotated[Path | None, _flag(_OUTPUT, "FILE.html", "Write a self-contained report.")]
Curves = Annotated[Path | None, _flag(_OUTPUT, "FILE.csv", "Write the curves.")]
Charts = Annotated[Path | None, _flag(_OUTPUT, "FOLDER", "Write the charts as PNG and SVG.")]
Code = Annotated[
    bool, _flag(_OUTPUT, None, "Print the Python and the command that give these numbers.", "--code")
]
Set = Annotated[
    list[str] | None,
    _flag(_METHOD, "OPTION=VALUE", "Such as d.epsilon=1e-4; see `sss methods NAME`.", "--set"),
]
Jobs = Annotated[
    int | None, _flag(_WORK, "N", "Cores to use. Default: all. The numbers do not depend on it.")
]
Data = Annotated[
    Path | None, typer.Option(exists=True, file_okay=False, metavar="FOLDER", help="The papers' data sets.")
]


def _version(asked: bool) -> None:
    if asked:
        print(sss.__version__)
        raise typer.Exit


@app.callback()
def _before(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


@app.command()
def estimate(
    context: typer.Context,
    source: Annotated[str, typer.Argument(help="A file, uci:60, example:diabetes or synthetic:regression.")],
    target: Annotated[str | None, _flag(_DATA, "COLUMN", "The column to predict.")] = None,
    features: Annotated[
        str | None, _flag(_DATA, "A,B", "The columns to predict from. Default: all that suit.")
    ] = None,
    drop: Annotated[str | None, _flag(_DATA, "A,B", "Columns to leave out.")] = None,
    missing: Annotated[
        str | None, _flag(_DATA, "drop|impute", "What to do about missing cells. Default: drop.")
    ] = None,
    pool_rare: Annotated[int | None, _flag(_DATA, "N", "Pool levels with fewer rows than this.")] = None,
    working_rows: Annotated[
        int | None, _flag(_DATA, "N", "Sample a larger table down to this. Default: 25000.")
    ] = None,
    types: Annotated[
        list[str] | None, _flag(_DATA, "COLUMN=TYPE", "number, category or verbatim.", "--type")
    ] = None,
    encoding: Annotated[str | None, _flag(_FILE, "NAME", "Such as utf-8 or cp1251.")] = None,
    separator: Annotated[
        str | None, _flag(_FILE, "MARK", "comma, semicolon, tab, bar, space or a character.")
    ] = None,
    decimal: Annotated[str | None, _flag(_FILE, ".|,", "The decimal mark.")] = None,
    header: Annotated[int | None, _flag(_FILE, "ROW", "The row that holds the names; 0 for none.")] = None,
    sheet: Annotated[str | None, _flag(_FILE, "NAME", "The workbook's sheet.")] = None,
    family: Annotated[
        str | None, _flag(_METHOD, "NAME", "auto, gaussian, binomial, multinomial or poisson.")
    ] = None,
    model: Annotated[
        str | None, _flag(_METHOD, "NAME", "glm (default), or another that `sss methods` lists.")
    ] = None,
    methods: Annotated[
        list[str] | None,
        _flag(_METHOD, "NAME|all", "Repeat for more. Default: accuracy, d and m.", "--method"),
    ] = None,
    options: Set = None,
    loss: Annotated[
        str | None,
        _flag(_METHOD, "NAME", "For d and m: log-loss, log-likelihood, mse, mae, brier, error-rate or auc."),
    ] = None,
    prior_precision: Annotated[
        float | None, _flag(_METHOD, "ALPHA", "The GLM's slight penalty. Default: 0.01.")
    ] = None,
    dispersion: Annotated[
        float | None, _flag(_METHOD, "PHI", "The noise variance. Default: the pilot's, or 1.")
    ] = None,
    score: Annotated[
        str | None, _flag(_METHOD, "held-out|whole", "The rows that score a scikit-learn model.")
    ] = None,
    sizes: Annotated[
        str | None, _flag(_WORK, "50,100,200", "The sizes to try. Default: a grid that extends itself.")
    ] = None,
    max_size: Annotated[
        int | None, _flag(_WORK, "N", "Where that grid must stop. Default: 100 times the rows.")
    ] = None,
    explore_to: Annotated[int | None, _flag(_WORK, "N", "How far that grid goes at least.")] = None,
    resamples: Annotated[
        int | None, _flag(_WORK, "B", "Samples at each size. Default: 1000 for the GLM.")
    ] = None,
    draws: Annotated[
        str | None, _flag(_WORK, "shared|independent", "Whether sizes share their rows.")
    ] = None,
    seed: Annotated[int | None, _flag(_WORK, "S", "Default: 0.")] = None,
    pilot_interval: Annotated[
        bool | None, _flag(_WORK, None, "For every method, which is slow, or for none.")
    ] = None,
    jobs: Jobs = None,
    scheduler: Annotated[str | None, _flag(_WORK, "ADDRESS", "A running Dask scheduler.")] = None,
    stability: Annotated[
        bool,
        _flag(_OUTPUT, None, "Instead, show one method's m* from growing parts of the data.", "--stability"),
    ] = False,
    json: Json = False,
    report: Report = None,
    curves: Curves = None,
    charts: Charts = None,
    code: Code = False,
) -> None:
    """Estimate how many rows a model needs."""
    from dataclasses import fields

    from sss_core import terminal
    from sss_core.settings import Settings

    given = {item.name: context.params[item.name] for item in fields(Settings)}
    given |= {"methods": methods or None, "options": _pairs("--set", options)}
    Settings.checked(**given)  # A bad setting is refused before a large file is read.
    _check_folders(report, curves)
    if stability and (json or report or curves or charts or code):
        raise SettingError(
            "--stability prints a table and has no other output. Leave the other output flags out."
        )
    with terminal.progress() as progress:
        table = sss.load_table(
            source, types=_pairs("--type", types), **{name: context.params[name] for name in _READING}
        )
        given |= {"jobs": jobs, "scheduler": scheduler, "progress": progress}
        if stability:
            found = sss.stability(table, method=",".join(given.pop("methods") or ["accuracy"]), **given)
        else:
            study = sss.analyze(table, **given)
    if stability:
        terminal.say(found.verdict, "bold")
        terminal.print_frame(found.frame.round({"mean": 0, "sd": 0, "answered": 2}).convert_dtypes())
    else:
        _deliver(study, json, report, curves, charts, code)


@app.command()
def show(
    study: Annotated[Path, typer.Argument(help="A saved study.")],
    options: Annotated[
        list[str] | None, _flag(_METHOD, "METHOD=THRESHOLD", "Such as d=1e-3.", "--threshold")
    ] = None,
    json: Json = False,
    report: Report = None,
    curves: Curves = None,
    charts: Charts = None,
    code: Code = False,
) -> None:
    """Reopen a saved study, with other thresholds if you like."""
    saved = sss.load(study)
    _deliver(
        saved.with_thresholds(_pairs("--threshold", options)) if options else saved,
        json,
        report,
        curves,
        charts,
        code,
    )


@app.command()
def methods(
    name: Annotated[str | None, typer.Argument(help="A method or model, to see its options.")] = None,
) -> None:
    """List the methods by the question they answer."""
    from sss_core import terminal

    terminal.print_methods(name)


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
    from sss_core.launch import launch

    launch(port=port, host=host, browser=browser, data=data)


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
    from sss_core import terminal
    from sss_core.analysis import choose_workers
    from sss_core.charts.still import image
    from sss_core.papers.exhibits import choose_exhibits
    from sss_core.papers.shelf import Shelf

    shelf = Shelf(data)
    for exhibit in choose_exhibits(exhibits):
        with terminal.progress() as progress:
            found = exhibit.compute(shelf, choose_workers(jobs, None, progress, None))
        terminal.say(f"{exhibit.name}: {exhibit.title}", "bold")
        terminal.print_frame(found.table)
        for line in (*found.missing, exhibit.explanation, ""):
            terminal.say(line)
        if charts:
            images = {
                f"{exhibit.name}-{place}.png": image(chart) for place, chart in enumerate(found.charts, 1)
            }
            terminal.write_images(charts, images)


def _pairs(flag: str, entries: list[str] | None) -> dict[str, str]:
    pairs = {}
    for entry in entries or []:
        # A column's name may hold "=", and so may a list of features; types and options' names do not.
        name, mark, value = entry.rpartition("=") if flag == "--type" else entry.partition("=")
        if not mark:
            raise SettingError(f"{flag} takes NAME=VALUE, but was given '{entry}'.")
        pairs[name.strip()] = value
    return pairs


def _check_folders(*files: Path | None) -> None:
    for file in files:
        if file and not file.parent.is_dir():
            raise SettingError(
                f"'{file}' cannot be written: its folder does not exist. Create it, or choose another."
            )


def _deliver(
    study: "Study", json: bool, report: Path | None, curves: Path | None, charts: Path | None, code: bool
) -> None:
    """The answer is printed first, so that a file that cannot be written does not lose it."""
    from sss_core import export, terminal
    from sss_core.study import write_text

    if json:
        print(study.to_json())
    else:
        terminal.print_study(study)
    if code:
        print(
            f"\n{export.snippet(study)}\n{export.command(study) or ''}",
            file=sys.stderr if json else sys.stdout,
        )
    if curves:
        write_text(curves, export.curves_csv(study))
    if report:
        from sss_core.report import render_report

        write_text(report, render_report(study))
    if charts:
        terminal.write_images(charts, export.chart_images(study, "png") | export.chart_images(study, "svg"))


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # A legacy console has no ε.
    try:
        app(prog_name="sss")
    except SufficientError as error:
        print("Error:", "".join(mark if mark.isprintable() else " " for mark in str(error)), file=sys.stderr)
        sys.exit(2)
