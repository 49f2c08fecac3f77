"""What holds for every page."""

import pytest
from playwright.sync_api import expect

from tests.browser.driving import Visitor
from tests.support import PROJECT

PAGES = ["", *sorted(file.stem for file in (PROJECT / "pages").glob("*.py"))]
WORDS = {
    "Effect": "press Calculate",
    "Protocol": "There is no aim yet",
    "Papers": "falls towards 0",
    "Stability": "The answer has",
}
# A chart that the page opens with, and words in it.
CHARTS = {
    "": ("d-curve", "ε"),
    "Compare": ("comparison", "Your 442 rows"),
    "Papers": ("lb-figure-1-1", ""),
    "Plan": ("learning", "Ceiling"),
    "Stability": ("stability", ""),
}


@pytest.fixture(scope="module")
def tab(browser, server):
    with Visitor(browser, server, 390, 800, color_scheme="dark") as phone:
        yield phone


@pytest.mark.parametrize("path", PAGES)
def test_a_cold_link_works_on_a_dark_phone_and_asks_no_other_host(visitor, path):
    """Every visitor's requests are checked after its test; this one covers every page."""
    visitor.open(path).expect(WORDS.get(path, "")).photograph(f"phone-{path or 'Home'}")
    assert visitor.main.locator(".sss-error").count() == 0
    expect(visitor.main.get_by_test_id("stPageLink-NavLink").nth(len(PAGES) - 1)).to_be_visible()
    expect(
        visitor.main.locator(".js-plotly-plot, input[type=file], input[type=number]").first
    ).to_be_attached()
    if path in CHARTS:
        key, words = CHARTS[path]
        expect(visitor.chart(key)).to_contain_text(words)
    assert visitor.main.evaluate("main => main.scrollWidth <= main.clientWidth")
    assert visitor.foreign == []
    visitor.photograph(f"wide-{path or 'Home'}", width=1360)


def test_a_request_to_another_server_is_noticed(visitor, closed_port):
    visitor.open("Reopen").page.evaluate("address => fetch(address).catch(() => {})", closed_port)
    with pytest.raises(AssertionError, match=closed_port):
        visitor.settle().check()
