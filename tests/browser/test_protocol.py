"""From a question in plain words to a report with one number."""

import html
import math

from playwright.sync_api import expect
from statsmodels.stats.proportion import samplesize_proportions_2indep_onetail

import sss_core as sss


def test_a_goal_and_an_effect_make_one_report_with_one_number(visitor, data, tmp_path):
    file = data / "uci" / "519" / "data.csv"
    visitor.bring(file, "Plan").expect("Is 'time' the follow-up time")
    visitor.sidebar.get_by_role("button", name="Remove time").click()
    visitor.settle().type("AUC of at least", 0.7).expect("AUC ≥ 0.7 ").click("Add to the protocol")
    visitor.go("Effect").select("The groups", "smoking").click("The odds ratio").type(
        "Smallest odds ratio", 1.5
    )
    visitor.click("Calculate").expect("'smoking' 1 against 0, odds ratio 1.5").chart("power-curve")
    visitor.photograph("effect").click("Add to the protocol").go("Protocol").type(
        "Share that will be lost", 0.1
    )

    options = {"test.features": "smoking", "test.ratio": 1.5}
    study = sss.analyze(file, target="death_event", drop="time", methods="simulated-power", options=options)
    groups = study["simulated-power"].counts["groups"].values()
    final = f"We will enrol {sum(math.ceil(rows / 0.9) for rows in groups):,} in all"
    visitor.expect(final).photograph("protocol").chart("aim-2-sensitivity")
    report = html.unescape(visitor.download("Report (HTML)", tmp_path).read_text("utf-8"))
    for part in (final, "an AUC of at least 0.7 ", "an odds ratio of 1.5", "1.5 (planned)", "Learning curve"):
        assert part in report
    assert report.count("We will enrol") == report.count(final)

    saved = visitor.download("Protocol (JSON)", tmp_path)
    visitor.open("Protocol").expect("There is no aim yet").page.locator("input[type=file]").set_input_files(
        saved
    )
    visitor.expect(final)


def test_two_groups_are_planned_with_no_file(visitor):
    visitor.open("Effect").click("I have no pilot").select("The outcome is", "Yes or no")
    visitor.type("Risk in the other group", 0.2).type("Treated for each control", 2).type(
        "will be lost", 0.15
    )
    expect(visitor.main.locator(".sss-answer")).to_have_count(0)
    visitor.click("Calculate").expect("With no pilot, assume a risk of 10%", "20% against 10%").chart(
        "power-curve"
    )
    treated = samplesize_proportions_2indep_onetail(0.1, 0.1, 0.8, ratio=0.5)
    rows = int(visitor.photograph("effect-assumed").table()["10 points (planned)"][0].split()[0])
    assert abs(rows / (1.5 * treated) - 1) < 0.05
    assert f"enrol {3 * math.ceil(rows / 3 / 0.85)} in all" in visitor.answer()
    assert "You have" not in visitor.main.inner_text()
    visitor.type("Risk in the other group", 0.3).expect("press Calculate")
