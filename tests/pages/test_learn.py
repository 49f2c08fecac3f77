"""The lessons, opened by their addresses. Writing an address is the browser's work, and is tested there."""

from urllib.parse import quote

import pytest

from sss_core.teaching.lessons.table import LESSONS
from tests.pages.driving import Session


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in LESSONS if name != "drivers"])
def test_an_address_gives_what_the_slider_gave(session, name):
    """Not for the slowest lesson, which is shared as the others are."""
    lesson = LESSONS[name]
    address, control = f"Learn?lesson={quote(lesson.title)}", lesson.controls[0]
    session.open(address).expect(lesson.question, lesson.answer).chart(f"{name}-0")
    before, value = session.answer(), control.values[control.values.index(control.default) - 1]
    assert session.slide_to(control.label, value).answer() != before
    assert Session().open(f"{address}&{name}_{control.name}={value:g}").answer() == session.answer()


def test_a_nonsensical_address_falls_back_to_the_defaults(session):
    session.open("Learn?lesson=none&fan_size=1000000000").expect("With 10 rows")
