"""A reload, a shared link, and the browser's Back."""

from playwright.sync_api import expect

import sss_core as sss
from tests import designs
from tests.browser.driving import Visitor


def test_after_a_reload_the_upload_is_gone_and_its_choices_come_back_with_it(visitor, tmp_path):
    designs.cluster_trial(30, 11, icc=0.5).to_csv(file := tmp_path / "visits.csv", index=False)
    visitor.bring(file).expect("belong together?").click("Use it as the cluster")
    visitor.expect("You have 30 patients (330 rows)").settle().photograph("clusters")
    study = sss.analyze(file, target="y", cluster="patient_id", explore_to=6600)
    assert visitor.answer() == study.verdict.text
    expect(visitor.slide("Largest variance", 2).chart("d-curve")).to_contain_text("patients")
    shown = visitor.answer(), visitor.m_star("d")

    visitor.page.reload()
    visitor.expect("Your file is gone").settle()
    expect(visitor.main.locator(".sss-card, .js-plotly-plot")).to_have_count(0)
    visitor.upload(file).expect("You have 30 patients").settle()
    assert (visitor.answer(), visitor.m_star("d")) == shown


def test_a_shared_link_shows_the_same_view_and_back_undoes_a_choice(visitor, browser, server):
    visitor.open("Data").select("Target", "bmi").go("Plan").type("More rows", 2000).type(
        "R² of at least", 0.2
    )
    shown = visitor.expect("R² ≥ 0.2").settle().main.locator(".sss-card").all_inner_texts()
    with Visitor(browser, server, beside=visitor) as other:
        other.open(visitor.address).expect("Predicting 'bmi'", "With 2,000 more rows")
        assert other.main.locator(".sss-card").all_inner_texts() == shown

    visitor.page.go_back()
    visitor.expect("within 5% of its best", "With 2,000 more rows", "Predicting 'bmi'")
