"""The lessons, opened by their addresses."""

from urllib.parse import quote

from sss_core.teaching.lessons.table import LESSONS
from tests.pages.driving import Session


def test_an_address_gives_what_the_slider_gave(session):
    """A link may name a lesson by its title."""
    session.open(f"Learn?lesson={quote(LESSONS['threshold'].title)}")
    before = session.answer()
    assert session.slide_to("Threshold", 1e-05).answer() != before
    assert session.query == "lesson=threshold&threshold_epsilon=1e-05"
    assert Session().open(f"Learn?{session.query}").answer() == session.answer()
    session.click("Back").expect(LESSONS["cloud"].question)


def test_a_nonsensical_address_falls_back_to_the_defaults(session):
    session.open("Learn?lesson=none&fan_size=1000000000").expect("With 10 rows")


def test_no_first_dip_comes_after_the_size(session):
    session.open("Learn?lesson=threshold&threshold_resamples=1000").expect("rows, and stays under it.")
