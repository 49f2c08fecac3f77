"""The flags that commands share, and those that derive from the settings."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from sss_core.errors import SettingError
from sss_core.studies.inputs.keywords import DECLARED, GROUPS, RESAMPLING, Setting

FILE, OUTPUT = "Reading a file", "Output"
_TYPED_AS: dict[type, Any] = {tuple: str, list: list[str], dict: list[str]}


def flag(panel: str, metavar: str | None, text: str, *names: str) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel=panel, show_default=False)


def _annotation(setting: Setting) -> Any:
    kind = _TYPED_AS.get(setting.kind, setting.kind)
    metavar = setting.metavar or "|".join(setting.words) or "N"
    text = setting.help
    if setting.default not in (None, (), {}):
        shown = ", ".join(setting.default) if isinstance(setting.default, tuple) else setting.default
        text += f" Default: {shown}."
    if kind is bool:
        return Annotated[kind | None, flag(setting.group, None, text)]
    return Annotated[kind | None, flag(setting.group, metavar, text, setting.flag)]


Json = Annotated[bool, flag(OUTPUT, None, "Print the study as JSON, which `sss show` reopens.", "--json")]
Report = Annotated[Path | None, flag(OUTPUT, "FILE.html", "Write a self-contained report.")]
Curves = Annotated[Path | None, flag(OUTPUT, "FILE.csv", "Write the curves.")]
Charts = Annotated[Path | None, flag(OUTPUT, "FOLDER", "Write the charts as PNG and SVG.")]
Code = Annotated[
    bool, flag(OUTPUT, None, "Print the Python and the command that give these numbers.", "--code")
]
Set = _annotation(DECLARED["options"])
Jobs = Annotated[
    int | None, flag(RESAMPLING, "N", "Cores to use. Default: all. The numbers do not depend on it.")
]
Data = Annotated[
    Path | None, typer.Option(exists=True, file_okay=False, metavar="FOLDER", help="The papers' data sets.")
]


def with_settings(command: Any) -> Callable[..., None]:
    """Puts a flag for each setting after a command's first parameter, in place of its ``**settings``."""
    first, *own, _ = inspect.signature(command).parameters.values()
    derived = [
        inspect.Parameter(one.name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=_annotation(one))
        for one in sorted(DECLARED.values(), key=lambda one: GROUPS.index(one.group))
    ]
    command.__signature__ = inspect.Signature([first, *derived, *own])
    command.__annotations__ = {one.name: one.annotation for one in (first, *derived, *own)}
    return command


def keywords(flags: dict[str, Any]) -> dict[str, Any]:
    """The values of the settings' flags as ``analyze`` takes them."""
    given = {name: value for name, value in flags.items() if value not in (None, [])}
    return {
        name: pairs(DECLARED[name].flag, value) if DECLARED[name].kind is dict else value
        for name, value in given.items()
    }


def pairs(flag: str, entries: list[str] | None) -> dict[str, str]:
    pairs = {}
    for entry in entries or []:
        # A column's name may hold "=", and so may a list of features; types and options' names do not.
        name, mark, value = entry.rpartition("=") if flag == "--type" else entry.partition("=")
        if not mark:
            raise SettingError(f"{flag} takes NAME=VALUE, but was given '{entry}'.")
        pairs[name.strip()] = value
    return pairs
