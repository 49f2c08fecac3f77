"""The Plan page."""

import re

import pytest

import sss_core as sss
from sss_core.models.linear import RunningSums
from tests import designs


def test_a_goal_gives_rows_and_a_budget_gives_its_gain_and_its_price(session):
    study = sss.analyze(
        "example:diabetes", methods="accuracy", options={"accuracy.metric": "rmse"}, explore_to=8840
    )
    session.open("Plan").select("Measure performance by", "RMSE")
    with session.together():
        session.type("RMSE of at most", 54.6).type("More rows", 2000).type("Cost of one row", 20)
    assert session.answer() == study.with_thresholds({"accuracy": 54.6}).verdict.text
    session.expect(sss.budget(study["accuracy"], 2000, 20).text, "they cost 40,000")
    legend = " ".join(session.legend("learning"))
    assert all(part in legend for part in ("Goal = 54.6", "Budget: 2,442 rows", "At best"))
    assert "ceiling" not in (session.text + legend).lower()
    session.type("RMSE of at most", 30).expect("beyond this model's best")


def test_a_budget_far_past_the_pilot_is_reached(session):
    session.open("Plan?resamples=50&more=30000").expect("With 30,000 more rows")


def test_a_budget_under_a_trap_is_not_to_be_acted_on(session):
    session.open("Plan?resamples=50").upload(designs.cluster_trial(30, 11, icc=0.5))
    assert session.messages("budget")[0].startswith("Do not act on this")
    assert "Do not act" not in session.click("Use it as the cluster").messages("budget")[0]


def test_plan_reads_the_fits_that_home_made(session, monkeypatch):
    session.open()
    monkeypatch.setattr(RunningSums, "fit_along", lambda *arguments: pytest.fail("It fitted again."))
    session.go("Plan").expect("You have 442 rows")


@pytest.mark.slow
def test_another_model_is_overlaid(session):
    session.open("Plan").type("Resamples", 12).add("Models to overlay", "k-nearest")
    session.expect(re.compile(r"will take|is (clearly )?ahead"))
    if "Start" in [button.label for button in session.app.button]:
        session.click("Start")
    assert "k-nearest neighbours" in session.legend("models")
