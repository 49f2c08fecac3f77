"""From data to an answer, and away with it."""

import re

import numpy as np
import pandas as pd
from playwright.sync_api import expect

import sss_core as sss
from sss_core.sentences import sentence
from tests.browser.driving import Visitor, serving
from tests.support import pilot, shell

D_SLIDER = "Largest variance of the loss"


def test_it_opens_on_an_analysed_example(visitor):
    study = sss.analyze("example:diabetes")
    visitor.open().photograph("home")
    assert visitor.answer() == sentence(study, "accuracy")
    assert (visitor.m_star("d"), visitor.m_star("m")) == (study["d"].m_star, study["m"].m_star)
    visitor.expect("442 rows were used, and 0 dropped").go("Plan").expect("RMSE of about 54")


def test_upload_pick_the_target_and_move_epsilon(visitor, data):
    file = data / "uci" / "60" / "data.csv"
    study = sss.analyze(sss.read_table(file), target="drinks")
    visitor.open().upload(file).select("Target", "drinks").expect("Predicting 'drinks'")
    for key in ("d-curve", "m-curve", "d-threshold", "m-threshold", "loss-0"):
        visitor.chart(key)
    assert visitor.m_star("d") == study["d"].m_star

    visitor.slide(D_SLIDER, 6).photograph("liver")
    assert visitor.m_star("d") == study["d"].with_threshold(1e-3).m_star < study["d"].m_star
    expect(visitor.chart("d-curve")).to_contain_text("ε = 0.001")

    visitor.go("Learn").go("Home").expect("Predicting 'drinks'")
    assert visitor.m_star("d") == study["d"].with_threshold(1e-3).m_star


def test_a_uci_set_through_ucimlrepo(visitor, service, uci):
    visitor.open().click("A UCI data set").select("Data set", "Auto MPG").expect("Predicting 'mpg'")
    visitor.expect("392 rows were used, and 6 dropped", "Its creators").photograph("uci")
    assert "/files/9/data.csv" in service.requests
    assert visitor.m_star("d") == sss.analyze("uci:9")["d"].m_star
    visitor.click("Load the full catalogue").select("Data set", "Liver Twin").expect("Predicting 'drinks'")


def test_offline_it_says_so_and_offers_the_examples(browser, tmp_path, closed_port):
    with serving(tmp_path, SSS_UCI_URL=closed_port) as server, Visitor(browser, server) as visitor:
        visitor.open().click("A UCI data set").select("Data set", "Abalone").expect("seems to be offline")
        visitor.photograph("offline").click("Use an example instead").expect("You have 442 rows")


def test_bad_input_is_explained_and_the_choices_stay(visitor, tmp_path):
    (tmp_path / "paper.csv").write_bytes(b"%PDF-1.7")
    visitor.open().upload(tmp_path / "paper.csv").expect("is a PDF document")
    pilot("gaussian").assign(site="north").to_csv(tmp_path / "pilot.csv", index=False)
    visitor.upload(tmp_path / "pilot.csv").click("Advanced").type("Seed", 7)
    visitor.select("Target", "site").expect("nothing to predict. Choose another column").photograph("refusal")
    visitor.select("Target", "y").select("Kind of target", "A count").expect("needs counts")
    visitor.select("Kind of target", "Automatic")
    assert visitor.m_star("d") == sss.analyze(pilot("gaussian"), target="y", seed=7)["d"].m_star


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

    visitor.open().click("Advanced").type("Resamples", 20).type("Largest size to try", 120)
    visitor.upload(file).expect(f"Predicting '{names[3]}'", "'<u>kind</u>'", "'<i>rare</i>'")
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


def test_the_data_page_shows_the_reading_and_takes_overrides(visitor, tmp_path):
    frame = pilot("gaussian").assign(id=range(300), site=np.resize([1, 2, 3], 300))[["id", "site", "x0", "y"]]
    (file := tmp_path / "pilot.txt").write_text(
        "My survey\n" + frame.to_csv(index=False, sep=";", decimal=",")
    )
    visitor.open("Data").upload(file).expect(
        "300 rows, 4 columns", "The comma is the decimal mark", "Left out 'id'"
    )
    visitor.chart("target")
    visitor.photograph("data").type("Header row", 3).expect("299 rows").type("Header row", 2).expect(
        "300 rows"
    )

    grid = visitor.main.get_by_test_id("stDataFrame").nth(1)
    grid.locator(".dvn-scroller").click(position={"x": 20, "y": 35 * 2 + 17})
    visitor.page.wait_for_timeout(300)
    for key in ("ArrowRight", "Enter"):
        visitor.page.keyboard.press(key, delay=150)
    visitor.page.get_by_role("option", name="category").click()
    visitor.settle().go("Home").expect("from 2 features by linear regression (4 parameters)")


def test_an_upload_never_touches_the_disk(visitor, server, tmp_path):
    """Even a temporary file that is removed at once changes its folder's time."""
    pilot("gaussian", 40_000).to_csv(file := tmp_path / "large.csv", index=False)
    assert file.stat().st_size > 2 * 2**20
    visitor.open().click("My own file")
    before = server.folder.stat().st_mtime_ns, sorted(server.folder.rglob("*"))
    visitor.upload(file).expect("You have 40,000 rows")
    assert (server.folder.stat().st_mtime_ns, sorted(server.folder.rglob("*"))) == before


def test_everything_taken_away_gives_the_dashboards_numbers(visitor, browser, server, tmp_path):
    pilot("gaussian").to_csv(file := tmp_path / "my pilot.csv", index=False)
    visitor.open().upload(file).slide(D_SLIDER, -5).slide("How near its best", -1)
    answer, shown = visitor.answer(), {name: visitor.m_star(name) for name in ("d", "m")}
    assert shown["d"] > 300

    visitor.click("The same numbers from Python or the command line")
    snippet, command = visitor.main.locator("pre code").all_inner_texts()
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
    assert reader.evaluate("[...document.images].filter(image => image.naturalWidth > 100).length") == 8
    assert set(requests) <= {"file:", "data:"}
    assert reader.pdf().startswith(b"%PDF")

    saved = visitor.download("Study", tmp_path)
    with Visitor(browser, server) as later:
        later.open("Reopen").upload(file).expect("not a saved study").upload(saved).expect(answer)
        assert {name: int(later.table()[name][1].replace(",", "")) for name in shown} == shown
        later.select("Method to look at", "D-sufficiency").slide(D_SLIDER, 3).photograph("reopen")
        assert later.m_star("d") < shown["d"]
