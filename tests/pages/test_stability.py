"""The Stability page."""

import pytest

import sss_core as sss


@pytest.mark.slow
def test_it_gives_the_librarys_verdict_and_medians(session):
    session.open("Stability?features=age&features=s1&resamples=50").expect("and will take")
    assert session.messages("answer") == []
    assert session.widgets("selectbox", "Method")[0].value == "skill"  # It decides for these features.
    session.select("Method", "Wald test").click("Start").chart("stability")
    found = sss.stability("example:diabetes", method="wald", features=["age", "s1"])
    assert session.answer() == found.conclusion
    medians = [cells[0] for cells in session.table().values()]
    assert medians == [f"{size:,.0f}" for size in found.frame["median"]]
