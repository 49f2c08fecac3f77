"""The Plan page."""

import re

import pytest

import sss_core as sss
from sss_core.models.regression.linear import RunningSums
from tests import designs
from tests.support import pilot


@pytest.mark.slow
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


@pytest.mark.parametrize("tolerance", [0.05, 0.035, 0.02], ids=["enough", "close", "more"])
def test_the_rows_that_are_priced_are_those_that_the_verdict_asks_for(session, tolerance):
    asked = re.search(
        r"Collect about (\d+) more", session.open(f"Plan?cost=2&accuracy.tolerance={tolerance}").answer()
    )
    assert (bool(asked), "too close" in session.answer()) == (tolerance < 0.05, tolerance == 0.035)
    session.expect(f"{asked[1]} more rows at 2 each cost {2 * int(asked[1])}" if asked else "nothing to pay")


@pytest.mark.slow
def test_a_clinical_models_protocol_can_meet_rileys_minimum(session):
    session.open("Plan?resamples=100").upload(pilot("binomial", 400)).type("AUC of at least", 0.6)
    riley = re.search(r"Riley's minimum is (\d+) rows: follow that", session.answer())[1]
    session.click("Add to the protocol").go("Protocol")
    assert f"too few for a clinical prediction model, which needs {riley} observations" in session.answer()
    session.click("Remove aim 1").go("Plan").click("A clinical model: meet Riley's minimum too")
    assert session.click("Add to the protocol").go("Protocol").answer() == f"We will enrol {riley} in all."


def test_a_budget_far_past_the_pilot_is_reached(session):
    session.open("Plan?resamples=50&more=30000").expect("With 30,000 more rows")


@pytest.mark.slow
def test_a_budget_under_a_trap_is_not_to_be_acted_on(session):
    session.open("Plan?resamples=50").upload(designs.cluster_trial(30, 11, icc=0.5))
    assert session.messages("budget")[0].startswith("Do not act on this")
    assert "Do not act" not in session.click("Use it as the cluster").messages("budget")[0]


def test_plan_reads_the_fits_that_home_made(session, monkeypatch):
    session.open()
    monkeypatch.setattr(RunningSums, "fit_in_stages", lambda *arguments: pytest.fail("It fitted again."))
    session.go("Plan").expect("You have 442 rows")


@pytest.mark.slow
def test_another_model_is_overlaid(session):
    session.open("Plan").type("Resamples", 12).add("Models to overlay", "k-nearest")
    session.expect(re.compile(r"will take|is (clearly )?ahead"))
    if "Start" in [button.label for button in session.app.button]:
        session.click("Start")
    assert "k-nearest neighbours" in session.legend("models")
