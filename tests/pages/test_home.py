"""The home page's answers, and its refusals."""

import pytest

import sss_core as sss
from tests.support import pilot


@pytest.mark.slow
def test_it_opens_on_an_analysed_example(session):
    study = sss.analyze("example:diabetes")
    assert session.open().answer() == study.verdict.text
    assert (session.m_star("d"), session.m_star("m")) == (study["d"].m_star, study["m"].m_star)
    session.expect("442 rows used, 0 dropped", "Example: diabetes", "Near-best performance (accuracy)")
    assert session.go("Plan").answer() == study.verdict.text


@pytest.mark.slow
def test_bad_input_is_explained_and_the_choices_stay(session):
    session.open().upload(b"%PDF-1.7", "paper.csv").expect("is a PDF document")
    session.upload(pilot("gaussian").assign(site="north")).type("Seed", 7)
    session.select("Target", "site").expect("nothing to predict. Choose another column")
    session.select("Target", "y").select("Kind of target", "A count").expect("needs counts")
    session.select("Kind of target", "Automatic")
    assert session.m_star("d") == sss.analyze(pilot("gaussian"), target="y", seed=7)["d"].m_star


def test_a_slider_keeps_every_step_that_it_has_offered(session):
    """Keys pressed quickly send a step from the list before the last."""
    offered = set(session.open().type("Exact value", 0.033).widgets("select_slider", "How near")[0].options)
    assert "3.3%" in offered
    assert set(session.slide_to("How near", 0.05).widgets("select_slider", "How near")[0].options) >= offered
