"""Answers say every unit, and what is taken away keeps the roles."""

import json
import math

import pytest

import sss_core as sss
from sss_core.output import export, sentences
from sss_core.output.report import render_report
from sss_core.studies.results.amounts import amount
from sss_core.studies.results.size_units import SizeUnits
from tests import designs
from tests.support import shell


@pytest.mark.parametrize(
    ("column", "words"),
    [
        ("patient_id", "82 patients"),
        ("schoolID", "82 schools"),
        ("Country Name", "82 countries"),
        ("nr", "82 clusters"),
    ],
)
def test_clusters_are_named_by_their_column(column, words):
    assert amount(SizeUnits(column, 11.0), 902) == f"{words} (902 rows)"


def test_events_follow_the_rows():
    assert amount(SizeUnits(events_per_row=0.753), 328) == "328 rows (247 events)"
    assert amount(SizeUnits("site", 4.0, 0.25), 4) == "1 site (4 rows, 1 event)"


@pytest.mark.slow
def test_everything_taken_away_keeps_the_roles(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sss_core.output.report.image", lambda chart, kind: b"")
    frame = designs.grouped(designs.follow_up(120), 3).replace(
        {"arm": {0: "usual care", 1: "new"}, "y": {0: "b", 1: "a"}}
    )
    frame.to_csv("trial.csv", index=False)
    study = sss.analyze(
        "trial.csv",
        target="y",
        time="days",
        event="a",
        cluster="patient_id",
        splines="x",
        interactions="arm:x",
        reference={"arm": "usual care"},
        methods="wald,accuracy",
        options={"test.effect": 0.6},
        resamples=20,
        sizes=[60, 300],
    )
    result = study["wald"]
    clusters, events = result.counts["clusters"], result.counts["events"]
    assert (result.m_star, events) == (3 * clusters, round(result.m_star * (frame["y"] == "a").mean()))
    assert json.loads(study.to_json())["results"]["wald"]["counts"] == result.counts
    assert study.to_frame().loc["wald", ["clusters", "events"]].tolist() == [clusters, events]
    assert f"{clusters} patients ({result.m_star} rows, {events} events)" in sentences.sentence(study, "wald")
    report = render_report(sss.load(study.to_json()))
    for words in (
        f"{clusters} patients, {events} events",
        "cluster-robust standard errors (CR2)",
        "arm = usual care",
    ):
        assert words in report

    exec(export.snippet(study), names := {})
    for again in (names["study"], sss.load(shell(f"{export.command(study)} --json", tmp_path).stdout)):
        assert (again.data, again.to_frame().equals(study.to_frame())) == (study.data, True)


def test_the_clusters_to_collect_allow_for_a_typed_loss():
    options = {"test.features": "arm", "test.difference": 0.1}
    frame = designs.cluster_trial(30, 11, icc=0.5)
    study = sss.analyze(
        frame, target="y", cluster="patient_id", methods="wald", options=options, attrition=0.2
    )
    more = study["wald"].counts["clusters"] - 30
    assert study.verdict.headline == (
        f"Collect about {more:,} more complete patients ({math.ceil(more / 0.8):,} before the 20% that are "
        "dropped)"
    )
