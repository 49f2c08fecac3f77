"""Roles and terms in the sidebar."""

import sss_core as sss
from tests import designs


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
    session.expect(
        f"m* = {study['d'].counts['clusters']} patients ({study['d'].m_star} rows,", "--exposure years"
    )

    # A term goes with its feature, and a column that loses its role is on offer again.
    session.widgets("multiselect", "Features")[0].unselect("x")
    session.widgets("selectbox", "Exposure")[0].set_value(None)
    session.run().expect("linear regression (2 parameters)")
    assert "years" in session.widgets("multiselect", "Features")[0].options


def test_a_bad_role_is_explained_and_an_example_brings_its_own(session):
    session.open("Data").select("Example", "Heart transplants").expect("The event is 'died' = '1': 45 events")
    session.select("Event", "0").expect("24 events")
    session.select("Weights", "age").expect("Survey weights")
