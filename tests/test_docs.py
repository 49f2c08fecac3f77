"""The docs' examples print what is quoted, their links hold, and every name is in them or in a listing."""

import re
from dataclasses import fields

import pytest
from typer.testing import CliRunner

import sss_core as sss
from sss_core.cli.commands import app
from sss_core.design.families.table import FAMILIES
from sss_core.methods.table import OPTIONS
from sss_core.models.estimators import MODELS
from sss_core.studies.checks.table import CHECKS
from sss_core.studies.inputs.settings import SETTINGS, Settings
from tests.support import PROJECT, pilot, shell

PAGES = {
    file: file.read_text("utf-8") for file in [PROJECT / "README.md", *sorted(PROJECT.glob("docs/*.md"))]
}
# A `console` block installs or serves, and is not run. The quotations after a block are parts of its output.
EXAMPLES = {
    file.name: re.findall(r"(?s)```(python|sh)\n(.*?)```\n((?:\n?> [^\n]*\n)*)", text)
    for file, text in PAGES.items()
}


def manual(page):
    return PAGES[PROJECT / "docs" / page]


def run(line, folder):
    """What a line prints. A plain ``sss`` command runs in this process, which spares it the imports."""
    if plain := re.fullmatch(r"sss ([\w .,:=-]+?)(?: > ([\w.]+))?", line):
        done = CliRunner().invoke(app, plain[1], catch_exceptions=False)
        assert done.exit_code == 0, done.output
        if plain[2]:
            (folder / plain[2]).write_text(done.stdout, "utf-8")
        return "" if plain[2] else done.stdout
    done = shell(line, folder)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("page", [name for name, blocks in EXAMPLES.items() if blocks])
@pytest.mark.slow
def test_examples_run_and_print_what_is_quoted(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    pilot("gaussian").assign(site=[1, 2, 3] * 100).to_csv("pilot.csv", index=False)
    names = {}
    for language, code, quoted in EXAMPLES[page]:
        if language == "python":
            exec(code, names)
            output = capsys.readouterr().out
        else:
            output = "".join(run(line, tmp_path) for line in code.replace("\\\n", "").splitlines())
        assert output
        for quotation in re.sub(r"(?m)^> ", "", quoted).split("\n\n"):
            assert " ".join(quotation.split()) in " ".join(output.split())


def test_every_task_quotes_its_answer():
    tasks = re.findall(r"(?m)^## ", manual("tasks.md"))
    assert [bool(quoted) for *_, quoted in EXAMPLES["tasks.md"]] == [True] * len(tasks)


def test_links_and_anchors_exist():
    for file, text in PAGES.items():
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
            target = (file.parent / path).resolve() if path else file
            assert target.exists(), (file.name, path)
            headings = re.findall(r"(?m)^#+ (.*)", PAGES.get(target, ""))
            assert anchor in [
                "",
                *(re.sub(r"[^\w -]", "", one).lower().replace(" ", "-") for one in headings),
            ]


@pytest.mark.parametrize(
    ("page", "names"), [("methods.md", [*sss.METHODS, *FAMILIES]), ("models.md", MODELS)]
)
def test_every_method_family_and_model_is_named(page, names):
    assert [name for name in names if f"`{name}`" not in manual(page)] == []


@pytest.mark.parametrize(
    ("command", "arguments", "names"),
    [
        ("methods NAME", sss.METHODS, OPTIONS),
        ("methods NAME", MODELS, [option.name for model in MODELS.values() for option in model.options]),
        ("estimate --help", [""], [SETTINGS[item.name].flag for item in fields(Settings)]),
        ("checks", [""], CHECKS),
    ],
)
def test_the_manual_points_to_a_command_that_lists_the_rest(command, arguments, names):
    assert f"`sss {command}`" in manual("api.md")
    lines = [command.replace("NAME", argument) for argument in arguments]
    printed = " ".join(CliRunner().invoke(app, line, env={"COLUMNS": "200"}).output for line in lines)
    words = re.sub(r"\x1b\[[\d;]*m", "", printed).split()
    assert [name for name in names if name not in words] == []
