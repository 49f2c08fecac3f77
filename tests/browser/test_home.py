"""From data to an answer, and away with it."""

import re

import pandas as pd
from playwright.sync_api import expect

import sss_core as sss
from tests.support import pilot, shell, survey

D_SLIDER = "Largest variance of the loss"


def test_upload_pick_the_target_and_move_epsilon(visitor, data):
    file = data / "uci" / "60" / "data.csv"
    study = sss.analyze(sss.read_table(file), target="drinks")
    visitor.open().click("Use my own file").upload(file).select("Target", "drinks").expect(
        "Predicting 'drinks'"
    )
    for key in ("d-curve", "m-curve", "d-threshold", "m-threshold"):
        visitor.chart(key)
    assert visitor.m_star("d") == study["d"].m_star
    visitor.click("The expected loss, which D(k) and M(k) come from").chart("loss")

    visitor.slide(D_SLIDER, 6).photograph("liver")
    assert visitor.m_star("d") == study["d"].with_threshold(1e-3).m_star < study["d"].m_star
    expect(visitor.chart("d-curve")).to_contain_text("ε = 0.001")

    visitor.go("Protocol").go("Home").expect("Predicting 'drinks'")
    assert visitor.m_star("d") == study["d"].with_threshold(1e-3).m_star


def test_text_from_a_file_is_shown_literally(visitor, tmp_path):
    names = [
        "<img src=x onerror=alert(1)>",
        "[link](http://127.0.0.1:9/a)",
        "=SUM(A1:A9)",
        "**$bold$** :red[x]",
    ]
    frame = pilot("multinomial", 120).set_axis(names, axis=1)
    frame[names[3]] = frame[names[3]].map(
        {"a": "<b>a</b>", "b": "[b](http://127.0.0.1:9/b)", "c": "=SUM(B1)"}
    )
    frame.insert(0, "<u>kind</u>", ["<i>rare</i>"] * 2 + ["![c](http://127.0.0.1:9/c)"] * 3 + ["usual"] * 115)
    frame.to_csv(file := tmp_path / "__[f](g)__.csv", index=False)

    def nothing_was_rendered():
        made = "img[src=x], a[href*=':9/'], img[src*=':9/'], .sss u, .sss i, .sss strong, tspan[style*=bold]"
        assert visitor.page.locator(f"{made}, .katex:has-text('bold')").count() == 0

    visitor.arrive("?source=file&resamples=20&max_size=120").upload(file)
    visitor.expect(f"Predicting '{names[3]}'", "'<u>kind</u>'", "'<i>rare</i>'")
    for name in names[:3]:
        expect(visitor.sidebar).to_contain_text(name)
    nothing_was_rendered()
    visitor.go("Data").expect(file.name).photograph("marked-up")
    for level in frame[names[3]].unique():
        expect(visitor.chart("target")).to_contain_text(level)
    nothing_was_rendered()
    visitor.go("Compare").click("An effect in my own units").expect(
        f"{names[2]} (", "<u>kind</u> = <i>rare</i>"
    )
    nothing_was_rendered()


def test_a_type_changed_in_the_data_pages_grid_reaches_the_model(visitor, tmp_path):
    (file := tmp_path / "pilot.txt").write_bytes(survey())
    visitor.bring(file, "Data").expect("300 rows, 4 columns").chart("target")
    visitor.photograph("data")

    grid = visitor.main.get_by_test_id("stDataFrame").nth(1)
    grid.locator(".dvn-scroller").click(position={"x": 20, "y": 35 * 2 + 17})
    visitor.page.wait_for_timeout(300)
    for key in ("ArrowRight", "Enter"):
        visitor.page.keyboard.press(key, delay=150)
    visitor.page.get_by_role("option", name="category").click()
    expect(visitor.page).to_have_url(re.compile("type=.*category"))  # The grid sends an edit after a pause.
    visitor.settle().go("Home").expect("from 2 features by linear regression (4 parameters)")


def test_an_upload_never_touches_the_disk(visitor, server, tmp_path):
    """Even a temporary file that is removed at once changes its folder's time."""
    pilot("gaussian", 40_000).to_csv(file := tmp_path / "large.csv", index=False)
    assert file.stat().st_size > 2 * 2**20
    visitor.open("?source=file")
    before = server.folder.stat().st_mtime_ns, sorted(server.folder.rglob("*"))
    visitor.upload(file).expect("You have 40,000 rows")
    assert (server.folder.stat().st_mtime_ns, sorted(server.folder.rglob("*"))) == before


def test_everything_taken_away_gives_the_dashboards_numbers(visitor, browser, tmp_path):
    pilot("gaussian").to_csv(file := tmp_path / "my pilot.csv", index=False)
    visitor.bring(file).expect("You have 300 rows").settle()
    visitor.slide(D_SLIDER, -5).click("What counts as enough").slide("How near its best", -1)
    visitor.page.keyboard.press("Escape")
    answer, shown = visitor.answer(), {name: visitor.m_star(name) for name in ("d", "m")}
    assert shown["d"] > 300

    visitor.click("The same numbers from Python or the command line")
    expect(code := visitor.main.locator("pre code")).to_have_count(2)
    snippet, command = code.all_inner_texts()
    (tmp_path / "again.py").write_text(snippet)
    for line in ("python again.py", command):
        printed = shell(line, tmp_path).stdout
        for name, size in shown.items():
            assert re.search(rf"(?m)^ ?{name} +(\w+ +)?{size}\b", printed.replace(",", "")), printed
    assert answer in printed

    assert set(pd.read_csv(visitor.download("Curves", tmp_path))["method"]) >= set(shown)
    assert visitor.download("Charts", tmp_path).read_bytes().startswith(b"PK")

    reader = browser.new_context(offline=True).new_page()
    requests = []
    reader.on("request", lambda request: requests.append(request.url[:5]))
    reader.goto(visitor.download("Report", tmp_path).as_uri())
    assert reader.locator(".answer").inner_text() == answer
    assert reader.evaluate("[...document.images].filter(image => image.naturalWidth > 100).length") == 10
    assert set(requests) <= {"file:", "data:"}
    assert reader.pdf().startswith(b"%PDF")
    reader.context.close()

    saved = visitor.download("Study", tmp_path)
    visitor.open("Reopen").upload(file).expect("not a saved study").upload(saved).expect(answer)
    assert {
        name: int(visitor.table()[sss.METHODS[name].label][1].replace(",", "")) for name in shown
    } == shown
    visitor.select("Method to look at", "D-sufficiency").slide(D_SLIDER, 3).photograph("reopen")
    assert visitor.m_star("d") < shown["d"]
