"""Each lesson runs, answers to its controls, and can be shared by its address."""

from urllib.parse import quote

import pytest
from playwright.sync_api import expect

from sss_core.lessons.table import LESSONS
from tests.browser.driving import Visitor


@pytest.mark.parametrize("lesson", LESSONS.values(), ids=LESSONS)
def test_lesson(visitor, browser, server, lesson):
    visitor.open(f"Learn?lesson={quote(lesson.title)}").expect(lesson.question).chart(f"{lesson.name}-0")
    before = visitor.photograph(f"lesson-{lesson.name}").answer()
    visitor.slide(lesson.controls[0].label, -1)
    assert visitor.answer() != before

    visitor.click("The formula").click("The answer").expect(lesson.answer)
    expect(visitor.main.locator(".katex")).to_be_visible()
    assert visitor.main.locator(".katex-error").count() == 0

    assert f"{lesson.name}_{lesson.controls[0].name}=" in visitor.page.url
    if lesson.name != "drivers":  # The slowest, and shared as the others are.
        with Visitor(browser, server) as student:
            assert student.open(visitor.page.url.rpartition("/")[2]).answer() == visitor.answer()


def test_a_nonsensical_address_falls_back_to_the_defaults(visitor):
    visitor.open("Learn?lesson=none&fan_size=1000000000").expect("With 10 rows")
