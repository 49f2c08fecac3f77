"""The Stability page."""

import pytest

import sss_core as sss


@pytest.mark.slow
def test_it_gives_the_librarys_verdict_and_medians(session):
    session.open("Stability").expect("and will take")
    assert session.messages("answer") == []
    session.select("Method", "Wald test").click("Start").chart("stability")
    found = sss.stability("example:diabetes", method="wald")
    assert session.answer() == found.verdict
    medians = [cells[0] for cells in session.table().values()]
    assert medians == [f"{size:,.0f}" for size in found.frame["median"]]
