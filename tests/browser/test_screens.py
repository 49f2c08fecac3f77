"""What a laptop shows without scrolling, and what the keyboard and a slider do there."""

from playwright.sync_api import expect

FOCUSED = """() => {
    const one = document.activeElement, around = [one];
    while (around.length < 5) around.push(around.at(-1).parentElement);
    const looks = around.filter(part => part.offsetWidth > 1).map(part => getComputedStyle(part));
    return {
        chart: one.closest("[class*=st-key-figure-]")?.className.match(/st-key-figure-(\\S+)/)[1],
        ringed: looks.some(look => look.outlineStyle === "solid" && parseFloat(look.outlineWidth) >= 2),
        words: one.innerText,
    };
}"""


def shows_whole(visitor, *charts):
    parts = [*visitor.main.locator(".sss-card").all(), *map(visitor.chart, charts)]
    return len(parts) > len(charts) and all(map(visitor.settle().is_whole, parts))


def test_the_three_questions_are_answered_on_the_first_screen(visitor):
    assert visitor.page.viewport_size == {"width": 1366, "height": 768}
    visitor.open().expect("You have enough").photograph("home")
    assert shows_whole(visitor, "verdict-curve", "d-curve", "m-curve")
    for words in ("Use my own file", "I have no data yet", "What would more buy?", "Can I detect an effect?"):
        assert visitor.is_whole(visitor.main.get_by_text(words, exact=True).first)

    visitor.go("Plan").type("R² of at least", 0.4).type("Cost of one row", 20).expect("R² ≥ 0.4")
    assert shows_whole(visitor.photograph("plan"), "learning")
    visitor.go("Effect").type("Smallest difference", 15).click("Calculate").expect("Tested")
    assert shows_whole(visitor, "power-curve")


def test_so_is_a_trap_with_its_fix_and_the_feature_that_leaks(visitor, data):
    visitor.bring(data / "uci" / "519" / "data.csv").expect("Do not act on this answer yet").settle()
    assert shows_whole(visitor, "d-curve", "m-curve")
    fix = visitor.main.get_by_role("button", name="Model the time to the event")
    assert visitor.is_whole(fix)
    assert visitor.is_whole(visitor.sidebar.get_by_role("button", name="Remove time"))
    fix.click()
    assert "Do not act" not in visitor.expect("by Cox regression").settle().answer()
    assert shows_whole(visitor, "d-curve", "m-curve")


def test_the_projector_holds_both_charts_and_its_slider_reruns_nothing_else(visitor):
    with visitor.page.expect_websocket() as opened:
        visitor.open("Projector")
    parts = [visitor.chart("d-curve"), visitor.chart("d-threshold"), visitor.main.get_by_test_id("stSlider")]
    assert all(map(visitor.is_whole, parts))

    before, sent = visitor.go("Home").m_star("d"), []
    opened.value.on("framereceived", lambda frame: sent.append(frame))
    assert visitor.slide("Largest variance", 3).m_star("d") < before
    expect(visitor.chart("d-threshold")).to_contain_text(f"m* = {visitor.m_star('d')}")
    # The server sends the key of each part that it draws again.
    parts = ["chart-d-curve", "chart-m-curve", "chart-verdict"]
    assert [part for part in parts if part.encode() in b"".join(sent)] == ["chart-d-curve"]


def test_the_focus_shows_and_a_chart_is_one_stop_that_says_its_point(visitor):
    visitor.open().chart("m-threshold")
    visitor.main.locator("h1").click()
    visitor.page.mouse.move(0, 0)
    stops = []
    while not stops or "projector" not in stops[-1]["words"]:
        visitor.page.keyboard.press("Tab")
        stops.append(visitor.page.evaluate(FOCUSED))
        assert stops[-1]["ringed"], stops[-1]
    charts = [(stop["chart"], stop["words"]) for stop in stops if stop["chart"]]
    assert [key for key, _ in charts] == ["verdict-curve", "d-curve", "m-curve", "d-threshold", "m-threshold"]
    assert f"m* = {visitor.m_star('d')}" in dict(charts)["d-curve"]
