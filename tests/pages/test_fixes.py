"""One click applies a trap's fix."""

import numpy as np
import pandas as pd
import pytest

import sss_core as sss
from tests import designs
from tests.support import pilot


def quickly(session):
    """Compare, with one method that needs no resampling."""
    return session.open("Compare?" + "&".join(f"use.{name}=no" for name in sss.METHODS if name != "wald"))


def coded_classes():
    frame = pilot("multinomial", 600, strength=3)
    return frame.assign(y=frame["y"].map({"a": 2, "b": 1, "c": 3}))


@pytest.mark.parametrize(
    ("frame", "button", "then"),
    [
        (
            designs.follow_up(150, slope=1)
            .rename(columns={"y": "died"})
            .pipe(lambda one: one[[*one.columns.drop("days"), "days"]]),
            "Model the time to the event",
            "by Cox regression",
        ),
        (pilot("gaussian").pipe(lambda one: one.assign(x2=one["y"] ** 3)), "Leave it out", "from 2 features"),
        (coded_classes(), "Treat the values as classes", "by multinomial logistic regression"),
    ],
    ids=["time", "leak", "classes"],
)
@pytest.mark.slow
def test_on_home(session, frame, button, then):
    session.open().type("Resamples", 40).upload(frame).expect("Do not act on this answer yet")
    assert "Do not act" not in session.click(button).expect(then).answer()


def test_the_robust_variance_on_compare(session):
    quickly(session).upload(designs.unequal_variances(400))
    session.expect("so a robust test needs").click("Use the robust variance").expect("Tested:")
    assert "so a robust test needs" not in session.text


def test_a_coded_feature_on_compare(session):
    group = np.resize([1, 2, 3], 150)
    frame = pd.DataFrame(
        {"group": group, "y": 2.0 * (group == 2) + np.random.default_rng(0).normal(size=150)}
    )
    quickly(session).upload(frame).click("Make it a category").expect("(3 parameters)")


@pytest.mark.slow
def test_another_goal_on_plan(session):
    frame = pilot("binomial", 600, strength=1)
    session.open("Plan").type("Resamples", 40).upload(frame).select("Measure performance by", "Accuracy")
    session.type("Accuracy of at least", 0.4).expect("already meets the goal").click("Use another goal")
    assert "already meets" not in session.expect("Goal: AUC of at least", "expect AUC to go").text


@pytest.mark.slow
def test_a_logarithm_and_pooling_on_home(session):
    frame = pilot("gaussian").assign(site=["rare"] * 2 + ["a", "b"] * 149).eval("x0 = exp(2.5 * x0)")
    session.open().type("Resamples", 40).upload(frame[[*frame.columns.drop("y"), "y"]]).click(
        "Take the logarithm"
    )
    session.expect("with the logarithm of 'x0'").click("Pool the rare levels").expect("(5 parameters)")
