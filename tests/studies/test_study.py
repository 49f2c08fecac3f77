"""The public interface of a study, and its saved form."""

import copy
import json
import subprocess
import sys

import numpy as np
import pytest

import sss_core as sss
from sss_core.errors import FileError
from sss_core.output.report import render_report
from tests.support import PROJECT, answers, pilot

FORMAT_1 = PROJECT / "tests" / "stored" / "study-format-1.json"


@pytest.fixture(scope="module")
def study():
    return sss.analyze(pilot("gaussian"), target="y", methods=["d", "m"], seed=0, options={"d.epsilon": 1e-4})


def test_json_has_the_documented_fields_and_is_strict(study):
    saved = json.loads(study.to_json(), parse_constant=pytest.fail)
    assert (saved["format"], saved["settings"]["seed"]) == (2, 0)
    data = {"rows": 300, "rows_dropped": 0, "parameters": 4, "family": "gaussian", "target": "y"}
    assert saved["data"].items() >= (data | {"features": ["x0", "x1", "x2"]}).items()
    result = saved["results"]["d"]
    assert (result["status"], result["m_star"], result["threshold"]) == ("reached", study["d"].m_star, 1e-4)
    assert result["interval"] == list(study["d"].interval)
    assert [len(result["curve"][part]) for part in ("size", "value", "se")] == [
        len(study["d"].curve.size)
    ] * 3


def test_it_is_a_table(study):
    assert study.to_frame().loc["m", "m_star"] == study["m"].m_star
    assert f"<td>{study['d'].m_star}</td>" in study._repr_html_()
    with pytest.raises(KeyError, match="Choose from 'd', 'm'"):
        study["wald"]


def test_arrays_give_what_a_frame_gives(study):
    frame = pilot("gaussian")
    x, y = frame.drop(columns="y").to_numpy(), frame["y"].to_numpy()
    assert (
        answers(sss.analyze(x, y, methods="d,m"))
        == answers(sss.analyze((x, y), method="d,m"))
        == answers(study)
    )


def test_a_moved_threshold_resamples_nothing_and_gives_what_a_new_run_would(study, monkeypatch):
    fresh = sss.analyze(pilot("gaussian"), target="y", methods="d", options={"d.epsilon": 1e-3})["d"]
    monkeypatch.delattr("sss_core.resampling.workers.TaskRunner")
    moved = study["d"].with_threshold(1e-3)
    assert (moved.m_star, moved.interval, moved.pilot_interval) == (
        fresh.m_star,
        fresh.interval,
        fresh.pilot_interval,
    )
    assert moved.m_star < study["d"].m_star


def test_a_saved_study_holds_no_rows():
    frame = pilot("gaussian", 2000)
    numbers = []
    json.loads(sss.analyze(frame, target="y").to_json(), parse_float=lambda text: numbers.append(float(text)))
    assert not np.isin(numbers, frame.to_numpy()).any()
    assert len(numbers) < 2000


def test_format_1_opens_whole():
    saved, study = json.loads(FORMAT_1.read_text("utf-8")), sss.load(FORMAT_1)
    assert saved["format"] == 1
    assert len(study) == 17
    for name, result in saved["results"].items():
        found = study[name]
        assert (found.status, found.m_star) == (result["status"], result["m_star"])
        assert found.curve.value.tolist() == result["curve"]["value"]
        assert [list(ends) for ends in (found.interval, found.pilot_interval) if ends] == [
            result[key] for key in ("interval", "pilot_interval") if result.get(key)
        ]
    assert study["d"].with_threshold(1e-3).m_star < study["d"].m_star
    assert [note.code for note in study.notes] == [note["code"] for note in saved["notes"]]


def test_a_newer_or_foreign_file_gets_a_clear_message(study):
    text = study.to_json()
    for content, words in (
        (text.replace('"format": 2', '"format": 3'), "newer Sufficient.*Upgrade"),
        (text[:500], "cut short"),
        ("a,b\n1,2", "not a saved study"),
        ("[1]", "not a saved study"),
        (text.replace('"m_star": ', '"m_star": 9'), "damaged"),
    ):
        with pytest.raises(FileError, match=words):
            sss.load(content.encode())


def places(node, path=()):
    for key, child in node.items() if isinstance(node, dict) else ():
        yield (*path, key)
        yield from places(child, (*path, key))


@pytest.mark.parametrize("damage", ["removed", None, "text", []])
@pytest.mark.slow
def test_any_damaged_field_is_refused_at_once_or_does_no_harm(damage, monkeypatch):
    monkeypatch.setattr("sss_core.output.report.image", lambda chart, kind: b"")
    options = {"accuracy.metric": "auc", "test.effect": 2, "simulated-power.simulations": 50}
    settings = {"methods": "accuracy,d,riley,wald,simulated-power", "sizes": [30, 100, 400], "resamples": 20}
    sound = json.loads(sss.analyze(pilot("binomial"), target="y", options=options, **settings).to_json())
    refused = 0
    for *parents, key in places(sound):
        node = saved = copy.deepcopy(sound)
        for parent in parents:
            node = node[parent]
        node.pop(key) if damage == "removed" else node.update({key: damage})
        try:
            study = sss.load(json.dumps(saved))
        except FileError:
            refused += 1
        else:
            assert "How many rows" in render_report(study), (parents, key)
    assert refused > 50


@pytest.mark.slow
def test_the_core_never_imports_streamlit():
    code = (
        "import sss_core as sss, sys; sss.analyze('example:wine', methods='riley'); print('streamlit' in "
        "sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"


@pytest.mark.slow
def test_loading_a_study_needs_no_export():
    code = "import sss_core as sss, sys; sss.load(sys.argv[1]); print('sss_core.output' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code, FORMAT_1], text=True) == "False\n"
