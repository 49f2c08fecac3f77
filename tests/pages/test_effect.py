"""The Effect page's other questions, and the assumed sources on every page."""

import pytest

import sss_core as sss
from tests import designs


def test_a_margin_needs_its_direction_and_then_gives_the_librarys_answer(session):
    session.open("Effect").click("I have no pilot").select("I want to", "no worse")
    session.type("Margin", 0.5).click("Calculate").expect("say whether higher or lower is better")
    options = {"test.margin": 0.5, "test.direction": "lower"}
    wanted = sss.analyze("assumed:two-groups,sd=1", options=options).verdict.text
    assert session.click("Lower").click("Calculate").answer() == wanted
    session.type("The difference that you expect", 0.6).click("Calculate")
    assert "past the margin" in session.messages("error")[0]
    session.type("The difference that you expect", 0).type("Power", 90).click("Calculate")
    assert (
        "“Power” is '90.0', but must be a number above 0 and below 1. Write 90% as 0.9."
        in session.messages("error")[0]
    )


def test_a_fixed_number_of_rows_gives_the_detectable_effect(session):
    session.open("Effect").click("I have no pilot").select("I want to", "my rows").type(
        "Rows that will be", 40
    )
    assert "is a difference of 0.909" in session.click("Calculate").answer()
    assert "Detectable: 0.909" in session.legend("effect-detectable")
    session.click("Add to the protocol").go("Protocol").expect(
        "80% power for a difference of 0.909", "We will enrol 40"
    )
    session.click("Remove aim 1").expect("There is no aim yet")


@pytest.mark.slow
def test_a_fix_is_applied_and_asked_again(session):
    session.open("Effect").upload(designs.cluster_trial(30, 11, icc=0.5)).type("Smallest difference", 0.5)
    session.click("Calculate").expect("belong together?").click("Use it as the cluster")
    assert "patients in each group" in session.answer()


@pytest.mark.slow
def test_counts_can_be_compared_by_their_rates(session):
    session.open("Effect").upload(designs.counts()[["arm", "y"]]).click(
        "Treat the outcome as a count, and compare rates"
    )
    assert (
        "rate ratio 0.8"
        in session.click("The rate ratio").type("Smallest rate ratio", 0.8).click("Calculate").answer()
    )


@pytest.mark.slow
def test_every_page_takes_an_assumed_model(session):
    session.open("Data").click("No pilot: assumptions").select("What you plan", "A model of a number").type(
        "Resamples", 50
    )
    for page in ("Home", "Plan", "Compare"):
        assert "With no pilot, assume a true R² of 0.2" in session.go(page).answer()
        assert ("You have" in session.text, session.messages("error")) == (False, [])
    assert "no luck" in session.go("Stability").messages("error")[0]


@pytest.mark.slow
def test_a_trial_with_no_pilot_is_sent_here_and_keeps_its_dropout(session):
    session.open("?source=assumed&attrition=0.15").expect("The Effect page answers that")
    session.go("Effect").select("The outcome is", "Yes or no")
    assert session.widgets("number_input", "will be lost")[0].value == 0.15
    assert "lost" in session.type("Risk in the other group", 0.3).click("Calculate").answer()


def test_a_patients_name_among_the_features_offers_the_cluster(session):
    frame = designs.cluster_trial(30, 11, icc=0.5)
    frame.insert(0, "patient", [f"P{one}" for one in frame.pop("patient_id")])
    session.open("Effect").upload(frame)
    session.expect("cannot show the effect of 'arm'").click("Use it as the cluster").expect("3. The design")
