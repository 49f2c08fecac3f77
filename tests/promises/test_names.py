"""Every module, name, parameter, flag and option of a release is still there.

``surface.py`` wrote ``released.json`` at commit c3e7756, and ``released_second.json`` at commit bfed603. They
are never edited.
"""

import dataclasses
import json
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

from tests.promises import surface

RELEASED = json.loads((Path(__file__).parent / "released.json").read_text("utf-8"))
SECOND = json.loads((Path(__file__).parent / "released_second.json").read_text("utf-8"))
MODULES = {
    f"{label}-{path}": (path, names)
    for label, release in (("first", RELEASED), ("second", SECOND))
    for path, names in release["names"].items()
}


def assert_takes(function, promised, where):
    """Every call that fitted the ``promised`` parameters fits ``function``."""
    now = surface.parameters(function)
    positional = [one for one in promised if not one.startswith(("*", "..."))]
    assert [one.rstrip("=") for one in now[: len(positional)]] == [one.rstrip("=") for one in positional], (
        where
    )
    by_name = {one.strip("*="): one for one in now}
    for one in promised:
        if one.startswith(("**", "...")):
            assert any(other[:2] == one[:2] for other in now), (where, one)
        else:
            assert one.strip("*=") in by_name, (where, one)
    required = {one.lstrip("*") for one in now if not one.endswith("=") and not one.startswith(("**", "..."))}
    assert required <= {one.lstrip("*") for one in promised}, where


@pytest.mark.parametrize(("path", "names"), MODULES.values(), ids=MODULES)
def test_module_keeps_its_names_and_their_parameters(path, names):
    module = import_module(path)
    for name, promised in names.items():
        value = getattr(module, name)
        # Only Typer can call a function that takes its context; the flags are that one's promise.
        if "parameters" in promised and (path, name) != ("sss_core.cli", "estimate"):
            assert_takes(value, promised["parameters"], name)
        fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
        for member, parameters in promised.get("members", {}).items():
            assert hasattr(value, member) or member in [item.name for item in fields], (name, member)
            if parameters is not None:
                assert_takes(getattr(value, member), parameters, (name, member))


def test_old_paths_work_in_a_new_process_in_every_form_of_import():
    code = """
from sss_core.data.reader import read_table
from sss_core.data import uci
from sss_core import export, sentences
from sss_core.settings import *
import sss_core.charts.studies
import sss_core as sss

assert read_table is sss.read_table and uci.load_uci and export.snippet and sentences.sentence
assert Settings.checked(seed="3").seed == 3 and SETTINGS["seed"].default == 0
assert sss_core.charts.studies.all_charts and sss.analyze is sss.analysis.analyze
assert issubclass(sss.errors.FileError, sss.SufficientError)
"""
    done = subprocess.run([sys.executable, "-W", "error", "-c", code], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


def test_commands_keep_their_flags():
    now = surface.flags()
    for command, promised in RELEASED["flags"].items():
        assert now[command].items() >= promised.items(), command


def test_methods_keep_their_options():
    now = surface.options()
    for method, promised in RELEASED["options"].items():
        assert set(now[method]) >= set(promised), method
