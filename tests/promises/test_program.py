"""A program written against the first release. Add to it, but change nothing that it does."""

import dataclasses
import io
import json
import sys
import threading
from importlib.metadata import EntryPoint

import pandas as pd
import pytest
from streamlit.testing.v1 import AppTest

import sss_core as sss
from tests.support import PROJECT, pilot

KEYWORDS = {
    "target": "y",
    "features": ["x0", "x1", "x2", "site"],
    "drop": ["x2"],
    "family": "binomial",
    "model": "glm",
    "methods": ["accuracy", "d", "wald"],
    "options": {"d.epsilon": 0.001},
    "loss": "brier",
    "sizes": [30, 60, 150, 400],
    "max_size": 500,
    "resamples": 40,
    "seed": 3,
    "draws": "independent",
    "score": "whole",
    "prior_precision": 0.1,
    "dispersion": 1.5,
    "missing": "impute",
    "pool_rare": 2,
    "working_rows": 200,
    "pilot_interval": False,
    "explore_to": 300,
}
READING = {"encoding": "utf-8", "separator": "semicolon", "decimal": ",", "header": 1}


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pilot("binomial").assign(site=[1, 2, 3] * 100).to_csv("pilot.csv", sep=";", decimal=",", index=False)
    return tmp_path / "pilot.csv"


@pytest.fixture
def command(monkeypatch, capsys):
    """Through the entry point that installed copies of the release call."""
    main = EntryPoint("sss", "sss_core.cli:main", "console_scripts").load()

    def call(line):
        monkeypatch.setattr("sys.argv", ["sss", *line.split()])
        with pytest.raises(SystemExit) as stopped:
            main()
        assert stopped.value.code == 0
        return capsys.readouterr().out

    return call


def test_every_keyword_and_every_flag_of_a_study(file, command):
    table = sss.read_table(file, name="pilot.csv", sheet=None, types={"site": "category"}, **READING)
    steps = []
    study = sss.analyze(
        table, **KEYWORDS, jobs=1, scheduler=None, report="api.html", cancel=threading.Event(),
        progress=lambda share, step: steps.append(step),
    )  # fmt: skip
    saved = json.loads(study.to_json())
    assert saved["settings"].items() >= KEYWORDS.items()
    assert (saved["data"]["parameters"], saved["data"]["working_rows"], bool(steps)) == (5, 200, True)

    printed = command(
        "estimate pilot.csv --target y --features x0,x1,x2,site --drop x2 --family binomial --model glm "
        "--method accuracy --method d --method wald --set d.epsilon=0.001 --loss brier --sizes 30,60,150,400 "
        "--max-size 500 --resamples 40 --seed 3 --draws independent --score whole --prior-precision 0.1 "
        "--dispersion 1.5 --missing impute --pool-rare 2 --working-rows 200 --no-pilot-interval "
        "--explore-to 300 --type site=category --encoding utf-8 --separator semicolon --decimal , --header 1 "
        "--jobs 1 --json --curves curves.csv --code"
    )
    assert json.loads(printed) == saved
    assert list(pd.read_csv("curves.csv"))[:5] == ["method", "size", "value", "se", "beyond_pilot"]
    assert "</html>" in (file.parent / "api.html").read_text("utf-8")


def test_the_other_commands(file, command):
    saved = command("estimate pilot.csv --target y --method wald --pilot-interval --json")
    (file.parent / "study.json").write_text(saved, "utf-8")
    moved = command("show study.json --threshold wald=0.9 --json --report report.html --charts charts")
    assert json.loads(moved)["results"]["wald"]["threshold"] == 0.9
    assert {"report.html", "wald-curve.png", "wald-curve.svg"} <= {one.name for one in file.parent.rglob("*")}
    assert "median" in command("estimate pilot.csv --target y --method wald --stability")
    assert "wald.correction" in command("methods wald")
    assert command("--version").strip() == sss.__version__


def test_every_public_name(file):
    table = sss.synthetic("regression", rows=200, features=3, noise=1, correlation=0.2, balance=0.5, seed=1)
    assert isinstance(table, sss.Table)
    assert table.frame.equals(sss.load_table(table.name, types=None).frame)
    x, y = table.frame.drop(columns=table.target), table.frame[table.target]
    study = sss.analyze(x, y, method="accuracy,d", resamples=40, options={"accuracy.metric": "rmse"})
    assert isinstance(study, sss.Study)
    assert (list(study), study.pilot_rows, study.settings["seed"]) == (["accuracy", "d"], 200, 0)
    assert json.loads(json.dumps(study.data))["features"] == ["x1", "x2", "x3"]
    assert all(isinstance(note, sss.Note) for note in study.notes)
    assert {"status", "m_star", "interval_low", "pilot_high", "threshold", "reason"} <= set(study.to_frame())

    result = study["d"]
    assert isinstance(result, sss.Result)
    assert isinstance(result.curve, sss.Curve)
    assert result.interval[0] <= result.m_star == result.curve.crossing(result.threshold)
    assert result.details | {"mine": 1} == {"loss": "log-loss", "mine": 1}
    assert dataclasses.replace(result, details={"loss": "mse"}).details["loss"] == "mse"
    assert study.with_thresholds({"d": 1e-3})["d"].m_star == result.with_threshold(1e-3).m_star
    assert list(result.against_threshold([1e-3])) == ["threshold", "m_star", "low", "high"]
    assert list(result.curve["value"]) == list(result.curve.to_frame()["value"])

    expected = sss.performance_at(study["accuracy"], 100)
    assert expected.spread[0] <= expected.typical <= expected.assured <= expected.spread[1]
    assert json.loads(json.dumps(study["accuracy"].details))["ceiling"] < expected.typical

    study.save("study.json")
    for source in ("study.json", study.to_json(), study.to_json().encode(), io.StringIO(study.to_json())):
        assert sss.load(source)["d"].m_star == result.m_star

    found = sss.stability(x, y, method="wald", parts=[100, 200], repeats=3, jobs=1, seed=1)
    assert (list(found.frame["rows"]), type(found.settled), type(found.verdict)) == ([100, 200], bool, str)
    assert sss.METHODS["wald"].solve(found.result.details, 0.8) == found.result.m_star

    (cancel := threading.Event()).set()
    with pytest.raises(sss.Cancelled):
        sss.analyze(table, cancel=cancel)
    with pytest.raises(sss.SufficientError):
        sss.analyze(table, target="absent")


def kinds(node, path=""):
    """Each field of a JSON document that has a value, with the kind of that value."""
    if isinstance(node, dict):
        return {pair for key, child in node.items() for pair in kinds(child, f"{path}/{key}")}
    if isinstance(node, list):
        return {pair for child in node for pair in kinds(child, f"{path}[]")}
    return set() if node is None else {(path, "number" if type(node) in (int, float) else type(node))}


@pytest.mark.parametrize(
    ("name", "frame"),
    [("", pilot("binomial", 150)), ("-goal", pilot("binomial")), ("-ridge", pilot("gaussian"))],
)
def test_every_json_field(name, frame):
    """A new run with the settings of a study that the release saved writes every field that it wrote."""
    released = json.loads((PROJECT / "tests" / "stored" / f"study-format-1{name}.json").read_text("utf-8"))
    now = json.loads(sss.analyze(frame, jobs=1, **released["settings"]).to_json())
    assert kinds(released) - kinds(now) == set()
    assert released["settings"].keys() <= now["settings"].keys()


@pytest.mark.parametrize("route", ["", "Compare", "Data", "Learn", "Papers", "Plan", "Reopen", "Stability"])
def test_every_page_route(route, monkeypatch):
    """Streamlit serves ``pages/NAME.py`` at ``/NAME``. A source with no file yet keeps the pages quick."""
    monkeypatch.setitem(sys.modules, "__main__", sys.modules["__main__"])  # Streamlit leaves the page there.
    page = AppTest.from_file(str(PROJECT / "app.py"), default_timeout=120)
    page.session_state["source"], page.query_params["exhibit"] = "My own file", "lb-figure-3"
    if route:
        page.switch_page(f"pages/{route}.py")
    page.run()
    assert (len(page.exception), len(page.title)) == (0, 1)
