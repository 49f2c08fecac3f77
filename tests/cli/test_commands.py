"""The ``sss`` command."""

import contextlib
import json
import shlex
import socket
import subprocess
import sys

import pandas as pd
import pytest

import sss_core as sss
from sss_core.cli import commands
from sss_core.models.table import MODEL_KINDS
from sss_core.sources.uci import PAPER_SETS
from sss_core.studies.checks.table import CHECKS
from tests.support import answers, pilot, shell


@pytest.fixture
def sss_command(capsys, monkeypatch, tmp_path):
    """Runs in this process, where any Python warning is an error."""
    monkeypatch.chdir(tmp_path)
    pilot("gaussian").to_csv("pilot.csv", index=False)

    def call(line):
        monkeypatch.setattr(sys, "argv", ["sss", *shlex.split(line)])
        with pytest.raises(SystemExit) as stopped:
            commands.main()
        return stopped.value.code, *capsys.readouterr()

    return call


@pytest.mark.slow
def test_json_is_the_apis_and_alone_on_standard_output(sss_command, tmp_path):
    flags = (
        "--features x0,x1,x2 --drop x2 --family gaussian --model glm --method d --method m --set "
        "d.epsilon=1e-2"
    )
    more = (
        "--loss mse --sizes 50,100,200 --max-size 500 --resamples 200 --seed 3 --jobs 1 --json --report "
        "r.html"
    )
    done = shell(f"sss estimate pilot.csv --target Y {flags} {more}", tmp_path)
    study = sss.analyze(
        sss.read_table("pilot.csv"), target="y", features=["x0", "x1", "x2"], drop=["x2"], family="gaussian",
        methods=["d", "m"], options={"d.epsilon": 1e-2}, loss="mse", sizes=[50, 100, 200], max_size=500,
        resamples=200, seed=3,
    )  # fmt: skip
    assert (done.returncode, done.stdout) == (0, study.to_json() + "\n")
    assert "Fitting samples" in done.stderr
    assert "How many rows" in (tmp_path / "r.html").read_text("utf-8")


@pytest.mark.parametrize("number", PAPER_SETS)
@pytest.mark.slow
def test_every_method_on_every_uci_set_gives_an_answer_or_a_reason(sss_command, uci, number):
    quicker = "--resamples 60 --set simulated-power.simulations=100"
    code, output, _ = sss_command(f"estimate uci:{number} --method all --json {quicker}")
    results = json.loads(output)["results"]
    assert (code, list(results)) == (0, list(sss.METHODS))
    assert all(result["m_star"] or result["reason"] for result in results.values())
    assert "failed" not in [result["status"] for result in results.values()]
    assert (results["m"]["m_star"] is None) == (number == 368)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("estimate absent.csv --target y", "cannot be opened"),
        ("estimate pilot.csv", "Name the column to predict"),
        ("estimate pilot.csv --target z", "no column 'z'"),
        ("estimate pilot.csv --target y --family poisson", "needs counts"),
        ("estimate pilot.csv --target y --set d.epsilon", "NAME=VALUE"),
        ("estimate pilot.csv --target y --report absent/r.html", "folder does not exist"),
        ("estimate uci:60", "offline"),
        ("estimate example:iris", "Choose from 'diabetes'"),
        ("show pilot.csv", "not a saved study"),
        ("methods walt", "Did you mean 'wald'"),
        ("reproduce table-9", "Choose from 'lb-figure-1'"),
    ],
)
def test_bad_input_exits_2_with_one_line(sss_command, line, words):
    code, output, error = sss_command(line)
    assert (code, output, error.count("\n")) == (2, "", 1)
    assert words in error


def test_a_port_in_use_is_explained(sss_command):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        code, _, error = sss_command(f"app --port {taken.getsockname()[1]}")
    assert code == 2
    assert "--port" in error


def test_methods_lists_every_method_and_each_ones_options(sss_command):
    listed = sss_command("methods")[1]
    for name, method in sss.METHODS.items():
        assert f" {name} " in listed
        assert all(option.name in sss_command(f"methods {name}")[1] for option in method.options)


def test_methods_gives_the_roles_honoured_and_an_options_choices(sss_command):
    rows = {line.split()[0]: line for line in sss_command("methods")[1].splitlines() if line.strip()}
    assert "cluster" in rows["wald"]
    assert "cluster" not in rows["riley"]
    assert "'calibration-slope'" in sss_command("methods accuracy")[1]


@pytest.mark.parametrize("name", MODEL_KINDS)
def test_methods_describes_every_model_that_it_lists(sss_command, name):
    code, output, _ = sss_command(f"methods {name}")
    assert code == 0
    assert f"{MODEL_KINDS[name].resamples:,} resamples" in output
    assert all(option.name in output for option in MODEL_KINDS[name].options)


def test_checks_lists_every_check_in_plain_text_with_the_traps_apart(sss_command):
    traps, others = (" ".join(part.split()) for part in sss_command("checks")[1].split("Other checks"))
    for check in CHECKS.values():
        assert f" {check.code} {check.level} {check.when[:20]}" in (traps if check.is_question else others)
    assert "](" not in traps + others


def test_reading_flags_override_the_reader(sss_command):
    frame = pilot("gaussian").assign(site=[1, 2, 3] * 100)
    frame.to_csv("odd.txt", sep="~", decimal=",", encoding="cp1251", index=False)
    flags = "--separator ~ --decimal , --encoding cp1251 --header 1 --type site=category"
    assert (
        json.loads(sss_command(f"estimate odd.txt --target y {flags} --json")[1])["data"]["parameters"] == 6
    )


@pytest.mark.slow
def test_show_reopens_moves_a_threshold_and_writes_the_files(sss_command, tmp_path):
    (tmp_path / "study.json").write_text(sss_command("estimate pilot.csv --target y --json")[1])
    output = sss_command("show study.json --threshold d=1e-3 --json --curves curves.csv --charts charts")[1]
    assert answers(sss.load(output)) == answers(sss.load("study.json").with_thresholds({"d": 1e-3}))
    assert set(pd.read_csv("curves.csv")["method"]) == {"accuracy", "d", "m", "skill", "expected-loss"}
    assert (tmp_path / "charts" / "d-curve.png").read_bytes().startswith(b"\x89PNG")
    assert "</svg>" in (tmp_path / "charts" / "m-threshold.svg").read_text("utf-8")


@pytest.mark.slow
def test_stability(sss_command):
    code, output, _ = sss_command("estimate pilot.csv --target y --method m --resamples 50 --stability")
    assert code == 0
    assert "The answer has settled" in output


def test_text_from_a_file_stays_text_in_the_terminal(sss_command):
    pilot("gaussian").assign(**{"[bold]a[/bold] \x1b[31m\x1b]0;b\x07": 1}).to_csv("marked.csv", index=False)
    output = sss_command("estimate marked.csv --target y")[1]
    assert "[bold]a[/bold]" in output
    assert not {"\x1b", "\x07"} & set(output)


def test_help_imports_no_numerical_library():
    command = [sys.executable, "-X", "importtime", "-m", "sss_core", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "scipy", "pandas", "sklearn", "streamlit"}


@pytest.mark.slow
def test_code_that_is_piped_in_a_legacy_code_page_still_runs(tmp_path):
    pilot("gaussian").rename(columns={"y": "é вес %d"}).to_csv(tmp_path / "pilot.csv", index=False)
    line = "sss estimate pilot.csv --target 'é вес %d' --method wald --json --code"
    first = shell(line, tmp_path, PYTHONIOENCODING="cp1252")
    *snippet, command = first.stderr[first.stderr.index("import sss_core") :].splitlines()
    assert shell(f"{command} --json", tmp_path).stdout == first.stdout
    with contextlib.chdir(tmp_path):
        exec("\n".join(snippet), names := {})
    assert names["study"].pilot.target == "é вес %d"
