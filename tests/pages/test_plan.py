"""The Plan page."""

import re

import pytest

import sss_core as sss
from sss_core.models.linear import RunningSums


def test_a_goal_gives_rows_and_a_budget_gives_performance(session):
    study = sss.analyze(
        "example:diabetes", methods="accuracy", options={"accuracy.metric": "rmse"}, explore_to=8840
    )
    assert "cannot tell" not in session.open("Plan").answer()
    session.type("RMSE of at most", 54.6)
    session.type("Rows in all", 1000).type("Cost of one more row", 20)
    assert session.answer(0) == study.with_thresholds({"accuracy": 54.6}).verdict.text
    session.expect(f"RMSE of about {sss.performance_at(study['accuracy'], 1000).typical:.3g}")
    session.expect("558 more rows at 20 each cost 11,160")
    assert any("Ceiling" in name for name in session.legend("learning"))
    session.type("RMSE of at most", 30).expect("beyond this model's best")


def test_plan_reads_the_fits_that_home_made(session, monkeypatch):
    session.open()
    monkeypatch.setattr(RunningSums, "fit_along", lambda *arguments: pytest.fail("It fitted again."))
    session.go("Plan").expect("You have 442 rows")


@pytest.mark.slow
def test_another_model_is_overlaid(session):
    session.open("Plan").type("Resamples", 12).add("Models to overlay", "Random forest")
    session.expect(re.compile(r"will take about \d+ seconds|is ahead"))
    if "Start" in [button.label for button in session.app.button]:
        session.click("Start")
    assert "Random forest" in session.legend("models")
