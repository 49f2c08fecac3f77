"""Roles and terms in the sidebar."""

import pytest

import sss_core as sss
from tests import designs


@pytest.mark.slow
def test_roles_and_terms_reach_the_study(session):
    frame = designs.grouped(designs.counts(120), 3).replace({"arm": {0: "usual", 1: "new"}})
    session.open().upload(frame)
    with session.together():
        session.select("Target", "y").type("Resamples", 20)
    with session.together():
        session.select("Cluster", "patient_id").select("Exposure", "years")
    with session.together():
        session.add("Interactions", "arm:x").add("Splines", "x").add("Reference levels", "arm = usual")
    session.expect("40 clusters of 3", "rate of 'y' for one unit of 'years'", "interaction 'arm:x'")
    assert session.widgets("multiselect", "Features")[0].options == ["arm", "x"]

    session.expect("You have 40 patients (120 rows,", "Poisson regression (6 parameters)")
    study = sss.analyze(
        frame, target="y", cluster="patient_id", exposure="years", interactions="arm:x", splines="x",
        reference={"arm": "usual"}, methods="d", resamples=20, explore_to=2400,
    )  # fmt: skip
    session.open_code().expect(
        f"m* = {study['d'].counts['clusters']} patients ({study['d'].m_star} rows,", "--exposure years"
    )

    # A term goes with its feature, and a column that loses its role is on offer again.
    session.widgets("multiselect", "Features")[0].unselect("x")
    session.widgets("selectbox", "Exposure")[0].set_value(None)
    session.run().expect("linear regression (2 parameters)")
    assert "years" in session.widgets("multiselect", "Features")[0].options


def test_a_bad_role_is_explained_and_an_example_brings_its_own(session):
    status = sss.load_table("example:survival").frame["status"].value_counts()
    session.open("Data").select("Example", "time to an event").expect(
        f"'status' = 'died': {status['died']} events"
    )
    session.select("Event", "censored").expect(f"{status['censored']} events")
    session.select("Weights", "arm").expect("Survey weights")


def test_choices_outlast_other_changes(session):
    frame = designs.grouped(designs.counts(120), 3).replace({"arm": {0: "usual", 1: "new"}})
    session.open("Data").upload(frame).select("Cluster", "patient_id").select("Target", "x").expect(
        "40 clusters of 3"
    )
    session.add("Reference levels", "arm = usual").add("Reference levels", "arm = new")
    assert session.widgets("multiselect", "Reference levels")[0].value == ["arm = new"]


@pytest.mark.slow
def test_a_new_term_leaves_the_hypothesis_as_it_was(session):
    session.open("Compare?resamples=20").add("Features to test", "bmi").click(
        "An effect in my own units"
    ).type("Slope", 0.3)
    session.add("Interactions", "sex:bp")
    assert session.widgets("multiselect", "Features to test")[0].value == ["age", "bmi"]
    assert session.widgets("number_input", "Slope")[0].value == 0.3


@pytest.mark.slow
def test_a_budget_buys_whole_clusters(session):
    session.open("Plan").upload(designs.cluster_trial()).select("Cluster", "patient_id")
    with session.together():
        session.type("More rows", 155).type("Cost of one row", 10)
    session.expect("With 15 more patients (150 rows)", "At 10 a row they cost 1,500")
