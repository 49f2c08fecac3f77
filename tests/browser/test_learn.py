"""Each lesson fits a laptop's screen, answers to its controls, and keeps them in its address."""

from urllib.parse import parse_qsl, urlsplit

from playwright.sync_api import expect

from sss_core.teaching.lessons.table import LESSONS


def test_next_leads_through_every_lesson(visitor):
    visitor.open("Learn")
    for lesson in LESSONS.values():
        if lesson.name != "fan":
            visitor.click("Next")
        visitor.expect(lesson.question).settle().chart(f"{lesson.name}-0")
        assert visitor.is_whole(visitor.main.locator(".st-key-exercise")), lesson.name

        before, control = visitor.photograph(f"lesson-{lesson.name}").answer(), lesson.controls[0]
        assert visitor.slide(control.label, -1).answer() != before
        value = control.values[control.values.index(control.default) - 1]
        assert (f"{lesson.name}_{control.name}", f"{value:g}") in parse_qsl(urlsplit(visitor.address).query)

        visitor.page.get_by_role("button", name="The formula").click()
        expect(visitor.page.locator(".katex")).to_be_visible()
        assert visitor.page.locator(".katex-error").count() == 0
        visitor.page.keyboard.press("Escape")
    expect(visitor.main.get_by_role("button", name="Next")).to_be_disabled()
    expect(visitor.click("The answer").page.get_by_text(lesson.answer)).to_be_visible()
