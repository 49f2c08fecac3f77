"""Each lesson is drawn, answers to its controls, and keeps them in its address."""

from urllib.parse import parse_qsl, quote, urlsplit

import pytest
from playwright.sync_api import expect

from sss_core.teaching.lessons.table import LESSONS

FIRST = next(iter(LESSONS.values()))


@pytest.mark.parametrize("lesson", LESSONS.values(), ids=LESSONS)
def test_lesson(visitor, lesson):
    visitor.open(f"Learn?lesson={quote(lesson.title)}").expect(lesson.question).chart(f"{lesson.name}-0")
    before, control = visitor.photograph(f"lesson-{lesson.name}").answer(), lesson.controls[0]
    visitor.slide(control.label, -1)
    assert visitor.answer() != before

    visitor.click("The formula").click("The answer").expect(lesson.answer)
    expect(visitor.main.locator(".katex")).to_be_visible()
    assert visitor.main.locator(".katex-error").count() == 0

    # tests/pages/test_learn.py opens these addresses. The first lesson is the default, and may go unnamed.
    value = control.values[control.values.index(control.default) - 1]
    query = {"lesson": FIRST.title} | dict(parse_qsl(urlsplit(visitor.page.url).query))
    assert query == {"lesson": lesson.title, f"{lesson.name}_{control.name}": f"{value:g}"}


def test_a_copied_address_shows_the_same_lesson(visitor):
    lesson = LESSONS["threshold"]
    before = visitor.open("Learn").select("Lesson", lesson.title).expect(lesson.question).answer()
    shown = visitor.slide(lesson.controls[0].label, -1).answer()
    assert visitor.open(visitor.page.url.rpartition("/")[2]).answer() == shown != before
