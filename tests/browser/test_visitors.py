"""Several visitors at once, and cancelling. benchmarks/visitors.py times the cancelling."""

from tests.browser.crowd import busy_cores, five_at_once, start_long_run


def test_five_visitors_each_get_their_own_answer(browser, server, tab):
    shown, wanted = five_at_once(browser, server, tab)
    assert shown == wanted
    assert len({tuple(sizes) for sizes in shown}) == 5


def test_a_long_run_shows_progress_and_can_be_cancelled(visitor, server):
    start_long_run(visitor)
    assert any(busy_cores(server) > 0.3 for _ in range(20))
    visitor.expect("Provisional curves, from", "D-sufficiency (provisional)")
    assert "m* =" not in visitor.main.inner_text()
    visitor.photograph("running").click("Cancel").expect("Cancelled.", "Run again")
    assert any(busy_cores(server) < 0.1 for _ in range(40))
    visitor.click("Advanced").type("Resamples", 100).expect("You have 944 rows")
    assert "rovisional" not in visitor.settle().main.inner_text()
