"""A check that holds the verdict back is a question, and "no" is an answer that every output keeps."""

import json
import re

import pytest

import sss_core as sss
from sss_core.output import export
from sss_core.studies.checks.question_checks import QUESTION_CHECKS
from tests import designs
from tests.support import codes, pilot, shell

SETTINGS = {"target": "y", "resamples": 40, "methods": ["accuracy", "skill"]}


def leaking():
    return pilot("gaussian").pipe(lambda one: one.assign(x2=one["y"] ** 3))


@pytest.fixture(scope="module")
def asked():
    return sss.analyze(leaking(), **SETTINGS)


@pytest.fixture(scope="module")
def dismissed():
    table = sss.read_table(leaking().to_csv(index=False).encode(), name="pilot.csv")
    return sss.analyze(table, **SETTINGS, dismiss=["leak"])


@pytest.mark.parametrize("trap", QUESTION_CHECKS, ids=lambda trap: trap.code)
def test_each_asks_and_can_be_denied(trap):
    assert re.match(r"[^.]*\? |\{question\} ", trap.wording)
    assert trap.denial.startswith("No, ")


def test_a_question_names_its_evidence_and_holds_the_verdict_back(asked):
    (question,) = asked.verdict.questions
    assert (question.code, question.fix, asked.verdict.status) == ("leak", {"drop": ["x2"]}, "cannot_tell")
    assert "Is 'x2' known only once 'y' is?" in asked.verdict.text


def test_no_lifts_it_and_changes_no_size(asked, dismissed):
    assert (dismissed.verdict.questions, dismissed.verdict.status) == ([], "enough")
    assert [one.m_star for one in dismissed.values()] == [one.m_star for one in asked.values()]
    assert "leak" not in codes(dismissed)


def test_a_saved_study_keeps_the_question_or_the_answer(asked, dismissed):
    assert sss.load(asked.to_json()).verdict == asked.verdict
    assert [one["code"] for one in json.loads(asked.to_json())["verdict"]["questions"]] == ["leak"]
    again = sss.load(dismissed.to_json())
    assert (again.verdict, list(again.settings["dismiss"])) == (dismissed.verdict, ["leak"])


def test_the_report_the_protocol_and_the_code_say_what_was_dismissed(dismissed):
    protocol = sss.Protocol([dismissed])
    for text in (sss.render_report(dismissed), sss.render_report(protocol), protocol.to_json()):
        assert "No, it is known beforehand" in text
    assert "dismiss=['leak']" in export.snippet(dismissed).replace('"', "'")
    assert "--dismiss leak" in export.command(dismissed)


@pytest.mark.slow
def test_the_terminal_gives_both_answers_as_flags(tmp_path):
    leaking().to_csv(tmp_path / "pilot.csv", index=False)
    line = "sss estimate pilot.csv --target y --resamples 40"
    printed = " ".join(shell(line, tmp_path).stdout.split())
    assert ("--drop x2" in printed, "--dismiss leak" in printed) == (True, True)
    assert "That is enough" in shell(f"{line} --dismiss leak", tmp_path).stdout


def test_one_answer_leaves_another_question_standing():
    frame = designs.cluster_trial(40, icc=0.5).pipe(lambda one: one.assign(billed=one["y"] ** 3))
    study = sss.analyze(frame, **SETTINGS, dismiss="leak")
    assert [note.code for note in study.verdict.questions] == ["clustered-rows"]


def test_denied_clusters_are_not_asked_about_again_under_another_code():
    frame = designs.cluster_trial(40, icc=0.6, effect=1.5)
    assert sss.analyze(frame, **SETTINGS, dismiss="clustered-rows").verdict.questions == []


def test_dismissing_what_was_not_asked_leaves_no_trace():
    assert "dismissed" not in codes(sss.analyze(pilot("gaussian"), **SETTINGS, dismiss=["leak"]))


def test_an_unknown_code_is_refused_with_the_nearest():
    with pytest.raises(sss.SufficientError, match="time-to-event"):
        sss.analyze(pilot("gaussian"), **SETTINGS, dismiss=["time-to-evnt"])


def test_no_for_one_leak_does_not_answer_for_another():
    frame = leaking().pipe(lambda one: one.assign(paid=one["y"] + one["x0"] / 50))
    (first,) = sss.analyze(frame, **SETTINGS).verdict.questions
    assert (first.subject, first.fix, "'paid'" in first.message) == ("x2", {"drop": ["x2", "paid"]}, True)
    study = sss.load(sss.analyze(frame, **SETTINGS, dismiss=["leak:x2"]).to_json())
    assert [(note.subject, note.fix) for note in study.verdict.questions] == [("paid", {"drop": ["paid"]})]
    assert ["'x2'" in note.message for note in study.dismissed] == [True]
    for answer in (["leak:x2", "leak:paid"], ["leak"]):
        assert sss.analyze(frame, **SETTINGS, dismiss=answer).verdict.questions == []
