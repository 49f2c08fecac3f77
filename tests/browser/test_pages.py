"""Compare, Plan, Stability and Papers; and what holds for every page."""

import re

import pytest
from playwright.sync_api import expect

import sss_core as sss
from sss_core.sentences import sentence
from tests.browser.driving import Visitor
from tests.support import PROJECT

PAGES = ["", *sorted(file.stem for file in (PROJECT / "pages").glob("*.py"))]


def test_compare(visitor):
    visitor.open("Compare").expect(
        "an average answers none", "Can an effect be detected?", "the real test has"
    )
    visitor.click(sss.METHODS["kl"].label).click(sss.METHODS["logistic-proportion"].label)
    visitor.select("Features to test", "bmi", "stMultiSelect").click("An effect in my own units")
    visitor.expect("For one unit more of bmi", "itself uncertain").type("Slope", 0.5).photograph("compare")

    slopes = [float(box.input_value()) for box in visitor.main.get_by_label("Slope").all()]
    options = {"test.features": "age,bmi", "test.effect": slopes}
    study = sss.analyze("example:diabetes", methods="kl,wald,simulated-power,bootstrap", options=options)
    assert visitor.table(0)["bmi"][0] == "5.603"  # The well-known least-squares slope for these data.
    shown = visitor.table(1)
    assert {name: shown[name][1] for name in study} == {name: f"{study[name].m_star:,}" for name in study}
    assert shown["logistic-proportion"][2] == "does not apply"
    expect(visitor.chart("comparison")).to_contain_text("Your 442 rows")

    visitor.select("Method to look at", "Wald").slide("Power", 2).chart("wald-threshold")
    assert visitor.m_star("wald") == study["wald"].with_threshold(0.9).m_star
    visitor.main.get_by_text("Options", exact=True).nth(2).click()
    visitor.type("Significance level", 2).expect("must be a number above 0 and below 1")


def test_plan(visitor):
    study = sss.analyze(
        "example:diabetes", methods="accuracy", options={"accuracy.metric": "rmse"}, explore_to=8840
    )
    visitor.open("Plan").type("RMSE of at most", 54.6).type("Rows in all", 1000).type(
        "Cost of one more row", 20
    )
    assert visitor.answer(0) == sentence(study.with_thresholds({"accuracy": 54.6}), "accuracy")
    assert f"RMSE of about {sss.performance_at(study['accuracy'], 1000).typical:.3g}" in visitor.answer(1)
    visitor.expect("558 more rows at 20 each cost 11,160")
    expect(visitor.chart("learning")).to_contain_text("Ceiling")

    visitor.click("Advanced").type("Resamples", 12).select(
        "Models to overlay", "Random forest", "stMultiSelect"
    )
    visitor.expect(re.compile(r"will take about \d+ seconds|is ahead"))
    if visitor.page.get_by_role("button", name="Start").count():
        visitor.click("Start")
    expect(visitor.chart("models")).to_contain_text("Random forest")
    visitor.photograph("plan").type("RMSE of at most", 30).expect("beyond this model's best")


def test_stability(visitor):
    visitor.open("Stability").expect("The answer has").photograph("stability")
    visitor.select("Method", "Wald test").chart("stability")
    found = sss.stability("example:diabetes", method="wald")
    assert visitor.answer() == found.verdict
    assert [cells[0] for cells in visitor.table().values()] == [
        f"{size:,.0f}" for size in found.frame["median"]
    ]


def test_papers(visitor, data):
    visitor.open("Papers").expect("falls towards 0").chart("lb-figure-1-1")
    visitor.select("Table or figure", "Table 3").expect("25 → 37", "not available").photograph("papers")


@pytest.mark.parametrize("path", PAGES)
def test_a_cold_link_works_on_a_dark_phone_and_asks_no_other_host(browser, server, path):
    """Every visitor checks its requests on leaving; this one covers every page."""
    with Visitor(browser, server, 390, 800, color_scheme="dark") as visitor:
        visitor.open(path).photograph(f"phone-{path or 'Home'}")
        assert visitor.main.locator(".sss-error").count() == 0
        expect(visitor.main.get_by_test_id("stPageLink-NavLink").nth(len(PAGES) - 1)).to_be_visible()
        expect(visitor.main.locator(".js-plotly-plot, input[type=file]").first).to_be_attached()
        assert visitor.main.evaluate("main => main.scrollWidth <= main.clientWidth")
        assert visitor.foreign == []
