"""Choices in the address. A new ``Session`` is a reload, or someone who was sent the link."""

import pytest

from tests import designs
from tests.pages.driving import Session
from tests.support import pilot, survey

QUICK = "resamples=30"


@pytest.mark.slow
def test_every_kind_of_choice_comes_back(session):
    session.open(f"?{QUICK}").select("Example", "time to an event")
    with session.together():
        session.add("Splines", "age").type("Seed", 3).add("Methods", "Bootstrap")
    session.widgets("selectbox", "Follow-up time")[0].set_value(None)  # The example's own, taken back.
    session.run().slide_to("Largest variance", 0.001)
    again = Session().open(f"?{session.query}")
    assert again.text == session.run().text
    assert "spline in 'age'" in again.text
    assert "ε = 0.001" in again.legend("d-curve")


@pytest.mark.slow
def test_a_link_to_a_uci_set(session, uci):
    session.open(f"?{QUICK}").click("A UCI data set").select("Data set", "Auto MPG").select(
        "Target", "weight"
    )
    assert Session().open(f"?{session.query}").expect("Predicting 'weight'").answer() == session.answer()


@pytest.mark.slow
def test_a_choice_stays_with_its_own_data(session):
    """Even one that no page has read yet."""
    session.open(f"?{QUICK}&metric=rmse&goal.rmse=60&features=bmi&features=bp").expect("from 2 features")
    session.expect("not about your goal of RMSE ≤ 60")
    assert "goal.rmse=60" in session.query
    session.select("Example", "clustered rows")
    assert sorted(session.query.split("&")) == ["example=fertility", QUICK]
    assert "RMSE" not in session.go("Plan").answer()
    assert "RMSE ≤ 60" in session.select("Example", "Diabetes").answer()


@pytest.mark.slow
def test_choices_wait_for_their_own_file(session):
    session.open(f"Data?{QUICK}").upload(survey(), "pilot.txt").type("Header row", 3).expect("299 rows")
    assert "pilot" not in session.query
    again = Session().open(f"Data?{session.query}").expect("Your file is gone")
    again.drop(pilot("gaussian")).expect("300 rows", "set aside: 'header'")
    assert "set aside" not in again.upload(survey(), "renamed.txt").expect("299 rows").text
    again.drop(survey() + b"\n", "edited.txt").expect("300 rows").click("Apply them to this file")
    assert "set aside" not in again.expect("299 rows").text


@pytest.mark.parametrize(
    "bad",
    ["target=nothing", "features=bmi&features=x", "seed=1e400", "d.epsilon=-1", "example=", "splines=sex"],
)
def test_a_choice_that_does_not_fit_is_named(session, bad):
    session.open(f"?{QUICK}&methods=d&{bad}").expect(
        f"The link asks for {bad.partition('=')[0]}", "10 features"
    )


@pytest.mark.slow
def test_a_calculated_effect_is_calculated_again(session):
    session.open("Effect").click("Two means").expect("128 rows")  # Cohen's d of 0.5: 64 in each group.
    assert Session().open(f"Effect?{session.query}").answer() == session.answer()
    session.type("Smallest difference", 4).expect("press Calculate")
    Session().open(f"Effect?{session.query}").expect("press Calculate")


@pytest.mark.slow
def test_edits_to_slow_work_are_applied_together(session, monkeypatch):
    session.open(f"?{QUICK}").upload(designs.cluster_trial(30, 11, icc=0.5))
    monkeypatch.setattr("pages.ui.state.consent.SLOW_SECONDS", 0)
    session.click("Use it as the cluster").expect("You have 30 patients")  # A fix is one click even so.
    session.type("Seed", 5).type("Resamples", 40).expect("your changes are waiting")
    assert session.messages("answer") == []
    session.click("Apply the changes").open_code().expect("--seed 5", "--resamples 40")
