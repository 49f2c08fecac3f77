"""What users stored with the first release opens whole. The files were written at commit c3e7756."""

import json
import pickle
import shutil
import subprocess
import sys

import pytest
from sss_core.data import uci
from sss_core.report import render_report

import sss_core as sss
from tests.support import PROJECT

STORED = PROJECT / "tests" / "stored"


def assert_holds(now, released, path=""):
    """Later releases may add fields, but lose and change none."""
    if isinstance(released, dict):
        for key, value in released.items():
            assert key in now, f"{path}/{key}"
            assert_holds(now[key], value, f"{path}/{key}")
    else:
        assert now == released, path


def assert_whole(study, file):
    released, now = json.loads(file.read_text("utf-8")), json.loads(study.to_json())
    for part in ("data", "settings", "results", "expected_loss", "versions"):
        assert_holds(now[part], released[part], part)
    assert {note["code"] for note in released["notes"]} <= {note.code for note in study.notes}


@pytest.mark.parametrize("file", sorted(STORED.glob("study-*.json")), ids=lambda file: file.stem)
def test_saved_study(file, monkeypatch):
    study = sss.load(file)
    assert_whole(study, file)
    assert study.verdict.text.count("You have") == 1
    assert study["accuracy"].against_threshold()["m_star"].nunique() > 1
    monkeypatch.setattr("sss_core.report.image", lambda chart, kind: b"")
    assert f"{study['accuracy'].m_star:,}" in render_report(study)


def test_pickled_objects():
    things = pickle.loads((STORED / "objects.pickle").read_bytes())
    for name in ("goal", "ridge"):
        assert isinstance(things[name], sss.Study)
        assert_whole(things[name], STORED / f"study-format-1-{name}.json")
        assert_whole(pickle.loads(pickle.dumps(things[name])), STORED / f"study-format-1-{name}.json")
    assert (things["result"].m_star, things["result"].with_threshold(0.8).m_star) == (115, 83)
    assert things["performance"].typical == sss.performance_at(things["goal"]["accuracy"], 400).typical
    assert (things["stability"].settled, things["stability"].result.m_star) == (True, 120)
    assert things["table"].frame["x"].tolist() == [1.5, 2.5, 3.5]
    assert [note.code for note in things["table"].notes] == ["separator", "decimal-comma"]
    assert (
        sss.analyze(things["table"].frame.iloc[[0, 1, 2] * 9], target="y", methods="riley").data["rows"] == 27
    )
    assert isinstance(things["error"], sss.SufficientError)


def test_pickled_objects_open_in_a_process_that_has_imported_nothing():
    code = "import pickle, sys; print(pickle.load(open(sys.argv[1], 'rb'))['goal']['wald'].m_star)"
    assert (
        subprocess.check_output([sys.executable, "-c", code, STORED / "objects.pickle"], text=True) == "83\n"
    )


def test_uci_cache():
    shutil.copytree(STORED / "cache-format-1", uci.cache_folder())
    assert uci.catalogue("small") == {9000: "Small Example"}
    for source in ("uci:9000", "uci:Small Example"):
        table = sss.load_table(source)
        assert table.frame.to_dict("list") == {"x": [1, 2, 3], "y": [1.5, 2.5, 4.0]}
        assert (table.target, table.description) == ("y", "Small Example. Three made-up rows.")
