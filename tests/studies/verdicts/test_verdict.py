"""The one answer: what decides it, when the pilot cannot tell, and that every face says the same."""

import json
import re

import numpy as np
import pytest

import sss_core as sss
from sss_core.cli import terminal
from sss_core.notes import Note
from sss_core.output import export
from sss_core.output.charts.studies import all_charts
from sss_core.output.protocol import protocol
from sss_core.output.report import render_report
from sss_core.studies.checks.ranking import shown_and_folded
from tests import designs
from tests.support import PROJECT, codes, pilot

EFFECT = {"test.features": "x0", "test.effect": 1.15}


def study_of(frame, **settings):
    return sss.analyze(frame, **{"target": "y", "resamples": 200} | settings)


@pytest.fixture(scope="module")
def weak():
    return study_of(pilot("gaussian", 600, 10, strength=0.1))


def test_a_weak_signal_needs_more_than_being_near_its_best_does(weak):
    assert weak["accuracy"].status == "reached"
    assert (weak.verdict.status, weak.verdict.method) == ("collect_more", "skill")
    assert weak.verdict.interval == weak["skill"].pilot_interval
    assert weak.performance.now < weak.performance.recommended < weak.performance.best


@pytest.mark.slow
def test_one_number_in_the_sentence_the_table_the_chart_and_the_report(weak, capsys):
    size = weak["skill"].m_star
    spelled, saved = f"{size:,}", json.loads(weak.to_json())
    assert (
        weak.verdict.rows == saved["verdict"]["rows"] == weak.to_frame().loc["skill", "m_star"] == size > 1000
    )
    assert (
        f"Collect about {size - 600:,} more rows: this model needs about {spelled} rows" in weak.verdict.text
    )
    assert export.summary(weak).set_index("Method").loc["skill", "Rows needed"] == spelled
    for name in ("skill-curve", "skill-threshold"):
        assert f"m* = {spelled}" in [series.name for series in all_charts(weak)[name].series]
    assert f"The sample size required is {spelled} observations." in protocol(weak)[0]
    terminal.print_study(weak)
    report = re.sub(r"<[^>]*>", "", render_report(weak).partition("</h1>")[2]).replace("&#39;", "'")
    for face in (capsys.readouterr().out, repr(weak), weak._repr_html_(), report.strip().partition("\n")[2]):
        assert face.removeprefix("<p><strong>").replace("&#x27;", "'").startswith(weak.verdict.text)
        assert f"at {spelled} rows" in face
        near = {int(one.replace(",", "")) for one in re.findall(r"about ([\d,]+) rows", face)}
        assert {one for one in near if 0.9 < one / size < 1.1} == {size}


def test_enough_needs_the_whole_interval_within_the_pilot():
    study = study_of(pilot("gaussian"), methods="accuracy", explore_to=2000)
    found = [study.with_thresholds({"accuracy": level}).verdict for level in np.geomspace(0.01, 0.04, 40)]
    close = [one for one in found if one.interval[0] <= 300 < one.interval[1]]
    assert all((one.status == "enough") == (one.interval[1] <= 300) for one in found)
    assert any(one.rows < 300 for one in close)
    assert all(one.status == "collect_more" and "too close to call" in one.text for one in close)


@pytest.mark.parametrize("settings", [{}, {"methods": "d,m"}, {"model": "ridge", "resamples": 20, "jobs": 1}])
def test_noise_cannot_tell(settings):
    study = study_of(pilot("gaussian", 1000, strength=0), **settings)
    assert (study.verdict.status, study.verdict.rows) == ("cannot_tell", None)
    assert "no clear signal" in study.verdict.text
    assert "no-signal" in codes(study)


def test_a_trial_needs_no_signal():
    study = study_of(pilot("binomial", strength=0), methods="accuracy,skill,wald", options=EFFECT)
    assert (study.verdict.status, study.verdict.method) == ("collect_more", "wald")


def test_the_largest_question_decides_and_the_simulation_overrules_the_formula():
    study = study_of(
        pilot("binomial"),
        methods="accuracy,bootstrap,wald,simulated-power",
        options=EFFECT | {"bootstrap.length": 0.08},
    )
    assert study["bootstrap"].m_star > study["simulated-power"].m_star > study["accuracy"].m_star
    assert (study.verdict.method, study.verdict.rows) == ("simulated-power", study["simulated-power"].m_star)
    assert study_of(pilot("binomial"), methods="d,bootstrap").verdict.method in ("d", "bootstrap")


def test_a_goal_is_out_of_reach_only_past_the_ceilings_interval():
    study = study_of(
        pilot("binomial"), methods="accuracy", options={"accuracy.metric": "auc", "accuracy.target": 0.99}
    )
    assert (study.verdict.status, study.performance.best) == (
        "out_of_reach",
        study["accuracy"].details["ceiling"],
    )
    assert (
        "clinical prediction model, Riley's minimum is "
        f"{study_of(pilot('binomial'), methods='riley').verdict.rows:,}" in study.verdict.text
    )
    for step in (-0.01, 0.01):
        assert (
            study.with_thresholds({"accuracy": study.performance.best + step}).verdict.status == "cannot_tell"
        )


@pytest.mark.parametrize(
    ("frame", "settings", "words"),
    [
        (pilot("binomial", strength=1e4), {"options": {"accuracy.tolerance": 0.05}}, "separate the classes"),
        (pilot("gaussian", strength=0.2), {"max_size": 50}, "largest size tried"),
        (
            pilot("binomial", 42, 60, strength=1),
            {"model": "ridge", "resamples": 12, "jobs": 1},
            "cannot tell",
        ),
        (pilot("gaussian"), {"methods": "d", "sizes": [2000, 4000]}, "Try smaller sizes"),
    ],
)
def test_a_limit_or_a_guess_is_no_answer(frame, settings, words):
    verdict = study_of(frame, **settings).verdict
    assert (verdict.status, verdict.rows) == ("cannot_tell", None)
    assert words in verdict.text


def test_skill_leads_for_a_time_to_event():
    assert study_of(designs.follow_up(), time="days").verdict.method == "skill"


def test_an_effect_is_spelled_out():
    """With half the rows in each arm and 15% in all, an odds ratio of 2.25 is 20% against 10%."""
    frame = pilot("binomial", 400).assign(
        arm=np.repeat(["control", "treated"], 200), y=np.arange(400) % 20 < 3
    )
    options = {"test.effect": 2.25}
    text = study_of(frame[["arm", "y"]], methods="wald", options=options).verdict.text
    assert text.startswith("No feature was named, so the first, 'arm', was tested.")
    assert text.endswith("Tested: 'arm' treated against control, odds ratio 2.25: 20% against 10%.")
    named = study_of(frame[["arm", "y"]], methods="wald", options=options | {"test.features": "arm"})
    assert named.verdict.text.startswith("You have 400 rows to study 'y'.")
    assert "repeated-rows" not in codes(named)


@pytest.mark.parametrize("name", ["", "-goal", "-ridge", "-own-model"])
def test_a_format_1_study_has_a_verdict_from_what_it_holds(name):
    file = PROJECT / "tests" / "stored" / f"study-format-1{name}.json"
    study, saved = sss.load(file), json.loads(file.read_text("utf-8"))
    assert study.verdict.rows in (None, saved["results"][study.verdict.method]["m_star"])
    assert (study.performance is not None) == ("metric" in saved["results"]["accuracy"].get("details", {}))
    assert sss.load(study.to_json()).verdict == study.verdict


def test_two_warnings_stand_open_and_none_is_lost():
    given = ["rare-level", "few-rows", "unknown-best", "separable", "leak", "few-events"]
    shown, folded = shown_and_folded([Note("event", ""), *(Note(code, code, "warning") for code in given)])
    assert [note.code for note in shown] == ["leak", "few-events"]
    assert [note.code for note in folded] == ["separable", "few-rows", "unknown-best", "rare-level"]


def test_an_estimator_is_not_scored_on_copies_of_its_training_rows():
    """The target is noise, so one neighbour errs by twice its variance unless it finds the row itself."""
    frame = pilot("gaussian", 150, strength=0)
    settings = {"model": "k-neighbours", "options": {"model.neighbours": 1}, "methods": "m", "loss": "mse"}
    study = study_of(frame.iloc[np.repeat(range(150), 3)], resamples=20, jobs=1, **settings)
    assert study.expected_loss.value[-1] > 1.5 * frame["y"].var()
    assert "repeated-rows" in codes(study)
