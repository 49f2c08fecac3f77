"""Declare the flags that several commands share, and derive a flag from each of a study's settings."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from sss_core.errors import SettingError
from sss_core.studies.inputs.keywords import DECLARED, GROUPS, RESAMPLING, Setting

FILE = "Reading a file"
"""The title of the help's panel of flags for reading a file."""
OUTPUT = "Output"
"""The title of the help's panel of flags for output."""
_TYPED_AS: dict[type, Any] = {tuple: str, list: list[str], dict: list[str]}
"""How a collection is typed: a tuple with commas, and a list or a dict by repeating the flag."""


def flag(panel: str, metavar: str | None, text: str, *names: str) -> Any:
    """Return a Typer option with the help ``text``, shown in the help's ``panel``.

    ``metavar`` stands for the value in the help. With no ``names``, the flag is named after its parameter.
    """
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel=panel, show_default=False)


def _annotation(setting: Setting) -> Any:
    """Return the annotated type from which Typer makes a setting's flag, with any default in its help.

    The help shows the value as the setting's ``metavar``, or else as its choices (``words``), or else as N.
    """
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
    """Give a command a flag for each setting, after its first parameter and in place of its ``**settings``.

    Only the signature that Typer reads is changed, so the values still arrive in ``settings``, as None where
    a flag is not given. ``DECLARED`` holds the settings by name, and ``GROUPS`` the help's panels in order.
    """
    first, *explicit, _ = inspect.signature(command).parameters.values()
    derived = [
        inspect.Parameter(
            setting.name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=_annotation(setting)
        )
        for setting in sorted(DECLARED.values(), key=lambda setting: GROUPS.index(setting.group))
    ]
    command.__signature__ = inspect.Signature([first, *derived, *explicit])
    command.__annotations__ = {
        parameter.name: parameter.annotation for parameter in (first, *derived, *explicit)
    }
    return command


def keywords(flags: dict[str, Any]) -> dict[str, Any]:
    """Return the settings' flags that the user set, as the keywords that ``analyze`` takes."""
    set_flags = {name: value for name, value in flags.items() if value not in (None, [])}
    return {
        name: pairs(DECLARED[name].flag, value) if DECLARED[name].kind is dict else value
        for name, value in set_flags.items()
    }


def pairs(flag: str, entries: list[str] | None) -> dict[str, str]:
    """Return the ``NAME=VALUE`` entries of the repeated ``flag``, such as ``--type``, as a dict."""
    values_by_name = {}
    for entry in entries or []:
        # A column's name may hold "=", and so may a list of features; types and options' names do not.
        name, equals_sign, value = entry.rpartition("=") if flag == "--type" else entry.partition("=")
        if not equals_sign:
            raise SettingError(f"{flag} takes NAME=VALUE, but was given '{entry}'.")
        values_by_name[name.strip()] = value
    return values_by_name
