"""From a file of censored rows to an answer in its own units."""

import sss_core as sss
from tests import designs


def test_follow_up_gets_an_answer_in_events(visitor, tmp_path):
    """The role is given in the Data page's grid."""
    frame = designs.follow_up(120, slope=1).replace({"y": {0: "survived", 1: "died"}})
    frame.to_csv(file := tmp_path / "follow-up.csv", index=False)
    visitor.bring(file, "Data").expect("120 rows, 4 columns").chart("target")
    grid = visitor.main.get_by_test_id("stDataFrame").nth(1)
    grid.locator(".dvn-scroller").click(position={"x": 20, "y": 35 * 3 + 17})
    visitor.page.wait_for_timeout(300)
    for key in ("ArrowRight", "ArrowRight", "Enter"):
        visitor.page.keyboard.press(key, delay=150)
    visitor.page.get_by_role("option", name="time").click()
    events = (frame["y"] == "died").sum()
    visitor.expect(f"The event is 'y' = 'died': {events} events").settle().photograph("survival-data")

    visitor.click("Advanced").type("Resamples", 100).go("Home").expect(f"You have 120 rows ({events} events)")
    study = sss.analyze(file, target="y", time="days", resamples=100, explore_to=2400)
    assert visitor.photograph("survival").answer() == study.verdict.text
    assert f"({round(study.verdict.rows * events / 120)} events)" in visitor.answer()
