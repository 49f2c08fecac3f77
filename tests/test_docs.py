"""The docs' examples run, their links hold, and they name every method, option and setting."""

import re
from dataclasses import fields

import pytest

import sss_core as sss
from sss_core.design.families.table import FAMILIES
from sss_core.methods.table import OPTIONS
from sss_core.models.estimators import MODELS
from sss_core.studies.checks.table import CHECKS
from sss_core.studies.settings import Settings
from tests.support import PROJECT, pilot, shell

PAGES = {
    file: file.read_text("utf-8") for file in [PROJECT / "README.md", *sorted(PROJECT.glob("docs/*.md"))]
}
# A `console` block installs or serves, and is not run.
EXAMPLES = {file.name: re.findall(r"(?s)```(python|sh)\n(.*?)```", text) for file, text in PAGES.items()}


@pytest.mark.parametrize("page", [name for name, blocks in EXAMPLES.items() if blocks])
@pytest.mark.slow
def test_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    pilot("gaussian").assign(site=[1, 2, 3] * 100).to_csv("pilot.csv", index=False)
    names = {}
    for language, code in EXAMPLES[page]:
        if language == "python":
            exec(code, names)
            assert capsys.readouterr().out
        else:
            done = shell(f"set -e\n{code}", tmp_path)
            assert (done.returncode, bool(done.stdout)) == (0, True), done.stderr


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
    ("page", "names"),
    [
        ("methods.md", [*sss.METHODS, *OPTIONS, *FAMILIES]),
        ("models.md", [*MODELS, *(option.name for model in MODELS.values() for option in model.options)]),
        ("api.md", [item.name for item in fields(Settings)]),
    ],
)
def test_everything_is_named(page, names):
    assert [name for name in names if f"`{name}`" not in PAGES[PROJECT / "docs" / page]] == []


def test_the_list_of_checks_is_the_table():
    rows = re.findall(
        r"(?m)^\| `([\w-]+)` \| (info|warning) \| (.*) \|$", PAGES[PROJECT / "docs" / "forecasts.md"]
    )
    assert rows == [(check.code, check.level, check.when) for check in CHECKS.values()]
