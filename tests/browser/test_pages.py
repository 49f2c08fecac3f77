"""What holds for every page."""

from urllib.parse import quote

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from tests.browser.driving import Visitor
from tests.support import PROJECT

PAGES = ["", *sorted(file.stem for file in (PROJECT / "pages").glob("*.py"))]
WORDS = {
    "Effect": "press Calculate",
    "Protocol": "There is no aim yet",
    "Papers": "falls towards 0",
    "Stability": "and will take",
    "Reopen": "A study saved as JSON",
}
# A chart that the page opens with, and words in it.
CHARTS = {
    "": ("d-curve", "ε"),
    "Compare": ("comparison", "Your 442 rows"),
    "Data": ("target", "progression"),
    "Learn": ("fan-0", "The pilot"),
    "Papers": ("lb-figure-1-1", ""),
    "Plan": ("learning", "Budget"),
    "Projector": ("d-threshold", "ε"),
}
OVERFLOWING = """main => [...main.querySelectorAll(".sss, button, a, h1, h2, .js-plotly-plot, input")]
    .filter(one => one.checkVisibility({visibilityProperty: true}))
    .filter(one => one.getBoundingClientRect().right > innerWidth + 1
        || (one.matches(".sss:not(.sss-table)") && one.scrollWidth > one.clientWidth + 1))
    .map(one => one.outerHTML.slice(0, 200))"""


@pytest.fixture(scope="module")
def tab(browser, server):
    with Visitor(browser, server, 390, 800, color_scheme="dark") as phone:
        yield phone


def faults(visitor):
    """axe-core's serious ones, in Streamlit's markup too. A change of theme can change only the contrast."""
    found = Axe().run(visitor.page, options={"resultTypes": ["violations"]}).response["violations"]
    visitor.page.emulate_media(color_scheme="light")
    expect(visitor.page.get_by_test_id("stApp")).to_have_css("color-scheme", "light")
    found += visitor.page.evaluate("axe.run({runOnly: ['color-contrast']}).then(found => found.violations)")
    visitor.page.emulate_media(color_scheme="dark")
    grave = [one for one in found if one["impact"] in ("serious", "critical")]
    return [(one["id"], node["html"]) for one in grave for node in one["nodes"]]


def fits_a_phone_and_axe(visitor):
    assert visitor.main.evaluate("main => main.scrollWidth <= main.clientWidth")
    assert visitor.main.evaluate(OVERFLOWING) == []
    assert faults(visitor) == []


@pytest.mark.parametrize("path", PAGES)
def test_a_cold_link_works_on_a_phone_in_both_themes(visitor, path):
    """Every visitor's requests are checked after its test; this one covers every page."""
    visitor.open(path).expect(WORDS.get(path, "")).photograph(f"phone-{path or 'Home'}")
    assert visitor.main.locator(".sss-error").count() == 0
    expect(visitor.main.locator(".st-key-pages a")).to_have_count(len(PAGES))
    if path in CHARTS:
        key, words = CHARTS[path]
        expect(visitor.chart(key)).to_contain_text(words)
    fits_a_phone_and_axe(visitor)


@pytest.mark.parametrize(
    ("link", "words"),
    [
        ("?example=fertility&cluster=&resamples=50", "Use it as the cluster"),
        ("Effect?source=assumed&effect.difference=0.5&calculate=yes", "Plan for 128 rows"),
    ],
    ids=["trap", "effect"],
)
def test_so_do_a_warning_and_an_effects_answer(visitor, link, words):
    fits_a_phone_and_axe(visitor.open(link).expect(words).settle())


def test_the_first_releases_links_still_work(visitor):
    visitor.open(f"Learn?lesson={quote('3. Choosing ε')}&threshold_epsilon=1e-05")
    expect(visitor.chart("threshold-0")).to_contain_text("ε = 10⁻⁵")


def test_a_request_to_another_server_is_noticed(visitor, closed_port):
    visitor.open("Reopen").page.evaluate("address => fetch(address).catch(() => {})", closed_port)
    with pytest.raises(AssertionError, match=closed_port):
        visitor.settle().check()
