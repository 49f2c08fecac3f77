"""Steps that the tests and benchmarks/visitors.py share."""

import time
from contextlib import ExitStack
from urllib.parse import urlencode

import psutil
from playwright.sync_api import expect

import sss_core as sss
from tests.browser.driving import Visitor
from tests.support import pilot


def five_at_once(browser, server, beside=None):
    """What each visitor is shown and what each should be. All five files have the same name."""
    kinds = ["binomial", *["gaussian"] * 4]
    frames = [pilot(kinds[place], 300 + 50 * place, 2 + place, seed=place) for place in range(5)]
    with ExitStack() as stack:
        visitors = []
        for _ in frames:
            visitor = stack.enter_context(Visitor(browser, server, beside=next(iter(visitors), beside)))
            visitors.append(visitor.arrive("?source=file"))
        for visitor, frame in zip(visitors, frames, strict=True):
            file = {"name": "pilot.csv", "mimeType": "text/csv", "buffer": frame.to_csv(index=False).encode()}
            visitor.page.locator("input[type=file]").set_input_files(file)
        for visitor in visitors:
            visitor.page.get_by_role("button", name="Use the suggestion").click()
        shown = [
            [visitor.expect(f"You have {len(frame)} rows").settle().m_star(name) for name in ("d", "m")]
            for visitor, frame in zip(visitors, frames, strict=True)
        ]
    return shown, [
        [one.m_star for one in sss.analyze(frame, target="y", methods="d,m").values()] for frame in frames
    ]


def busy_cores(server, seconds=0.25):
    def used():
        times = psutil.Process(server.process.pid).cpu_times()
        workers = [child.cpu_times() for child in psutil.Process(server.process.pid).children(recursive=True)]
        return sum(times[:4]) + sum(sum(one[:2]) for one in workers)

    before = used()
    time.sleep(seconds)
    return (used() - before) / seconds


def start_long_run(visitor, model=None):
    query = urlencode({"model": model, "resamples": 5000} if model else {"resamples": 50_000})
    visitor.arrive(f"?example=anes96&{query}")
    if model:
        visitor.expect("minutes").page.get_by_role("button", name="Start").click()
    expect(visitor.main.get_by_test_id("stProgress")).to_contain_text("Fitting")
