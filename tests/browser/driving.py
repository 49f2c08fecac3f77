"""Start the dashboard, and work it in Chromium as a visitor would."""

import os
import re
import shutil
import socket
import subprocess
import time
import urllib.request
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

from playwright.sync_api import expect, sync_playwright

from tests.support import PROJECT, SCRIPTS, need

PATIENCE = 90_000
expect.set_options(timeout=PATIENCE)
_STILL = """{
    const sheet = new CSSStyleSheet();
    sheet.replaceSync("*, ::before, ::after {animation: none !important; transition: none !important}");
    document.adoptedStyleSheets = [sheet];
}"""
"""With no graphics card, a spinner takes processor time from the work that it waits for."""


@contextmanager
def chromium():
    # The shell is the same engine without a window's tabs and toolbars, and takes a fifth less time.
    names = ("chromium-headless-shell", "chromium", "chromium-browser")
    program = next(filter(None, map(shutil.which, names)), None)
    need(program, "Chromium on PATH")
    # Neither a page nor the browser's own services can reach another host, by name or by number.
    only_loopback = [
        "--no-proxy-server",
        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE 127.0.0.2",
    ]
    fewer_collections = "--js-flags=--min-semi-space-size=64 --initial-old-space-size=512"
    flags = ["--disable-gpu", "--num-raster-threads=1", "--disable-quic", fewer_collections, *only_loopback]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=flags)


@dataclass(frozen=True)
class Server:
    url: str
    process: subprocess.Popen
    folder: Path
    """Its working, home and temporary folder, and so the place where any file that it writes would be."""


@contextmanager
def serving(folder, program=SCRIPTS / "sss", host="127.0.0.1", **environment):
    with socket.create_server((host, 0)) as probe:
        port = probe.getsockname()[1]
    own = dict.fromkeys(("HOME", "TMPDIR", "SSS_CACHE_DIR"), str(folder))
    own["SSS_SLOW_SECONDS"] = "1000"  # How busy the machine is must not decide whether a page waits.
    command = [program, "app", "--host", host, "--port", str(port), "--no-browser"]
    with (
        open(folder / "server.log", "w") as log,
        subprocess.Popen(
            command, cwd=folder, env=os.environ | own | environment, stdout=log, stderr=log
        ) as process,
    ):
        try:
            base = environment.get("STREAMLIT_SERVER_BASE_URL_PATH", "")
            _wait_for(url := f"http://{host}:{port}{base}", process)
            yield Server(url, process, folder)
        finally:
            process.kill()
    assert "Traceback" not in (text := (folder / "server.log").read_text()), text


def _wait_for(url, process):
    for _ in range(600):
        assert process.poll() is None, "The server stopped."
        try:
            return urllib.request.urlopen(f"{url}/_stcore/health", timeout=5).close()
        except OSError:
            time.sleep(0.1)
    raise TimeoutError("The server did not start.")


class Visitor:
    """One browser tab. On leaving, it must have asked no other host for anything, and not crashed."""

    def __init__(self, browser, server, width=1366, height=768, *, beside=None, **look):
        """``beside`` another visitor, it is a second tab of that window, and so loads from its cache."""
        self.url, self.foreign = server.url, []
        size = {"width": width, "height": height}
        self.context = beside.context if beside else browser.new_context(viewport=size, **look)
        self.context.set_default_timeout(PATIENCE)
        self.context.add_init_script(_STILL)
        # Listening, not routing, which would turn off the browser's cache.
        self.context.on("request", self._note)
        self.page = self.context.new_page()
        self._own = self.page if beside else self.context
        self.page.on("websocket", self._note)
        self.main, self.sidebar = self.page.get_by_test_id("stMain"), self.page.get_by_test_id("stSidebar")

    def _note(self, request):
        address = urlsplit(request.url)
        if address.scheme not in ("blob", "data") and address.netloc != urlsplit(self.url).netloc:
            self.foreign.append(request.url)

    def check(self):
        """No other host was asked for anything since the last check, and the page shows no crash."""
        foreign, self.foreign = self.foreign, []
        assert (foreign, self.page.get_by_test_id("stException").count()) == ([], 0), foreign

    def __enter__(self):
        return self

    def __exit__(self, *error):
        try:
            self.check()
        finally:
            self._own.close()

    def arrive(self, path=""):
        """Load a page, without waiting for its answer. The server starts a new session."""
        self.check()
        self.page.goto(f"{self.url}/{path}")
        expect(self.main.locator("h1")).to_be_visible()
        return self

    def open(self, path=""):
        return self.arrive(path).settle()

    def bring(self, file, page=""):
        """Start with a file of one's own, and so without the wait for the example's answer."""
        return self.arrive(f"{page}?source=file").upload(file)

    def settle(self):
        """Wait until the script has been idle for a moment: a change takes that long to start a run."""
        self.page.wait_for_function(
            """since => {
                if (!document.querySelector('[data-test-script-state="notRunning"]')) since.time = 0;
                else since.time ||= performance.now();
                return since.time && performance.now() - since.time > 400;
            }""",
            arg={"time": 0},
            polling=30,
        )
        return self

    def go(self, name):
        self.main.get_by_test_id("stPageLink-NavLink").filter(has_text=name).first.click()
        return self.settle()

    def expect(self, *texts):
        for text in texts:
            expect(self.main).to_contain_text(text)
        return self

    def click(self, text):
        self.page.get_by_text(text, exact=True).filter(visible=True).first.click()
        return self.settle()

    def _widget(self, kind, label):
        return self.page.get_by_test_id(kind).filter(
            has=self.page.get_by_test_id("stWidgetLabel").filter(has_text=label)
        )

    def select(self, label, option, kind="stSelectbox"):
        box = self._widget(kind, label).locator("input").first
        box.click()
        box.fill(option)
        self.page.get_by_role("option").filter(has_text=option).first.click()
        if kind == "stMultiSelect":
            self.page.keyboard.press("Escape")
        return self.settle()

    def type(self, label, value):
        box = self._widget("stNumberInput", label).locator("input").first
        box.fill(str(value))
        box.press("Enter")
        return self.settle()

    def slide(self, label, steps):
        slider = self._widget("stSlider", label).get_by_role("slider").first
        slider.focus()
        # All at once: on a busy machine, the run that one key starts would undo the keys after it.
        slider.evaluate(
            """async (slider, keys) => {
                for (const key of keys) {
                    for (const kind of ["keydown", "keyup"]) {
                        slider.dispatchEvent(new KeyboardEvent(kind, {key, bubbles: true}));
                        await null;
                    }
                }
            }""",
            ["ArrowRight" if steps > 0 else "ArrowLeft"] * abs(steps),
        )
        self.page.wait_for_timeout(500)  # A slider waits a moment before it sends its value.
        return self.settle()

    def upload(self, file):
        """``drop``, and then take the suggestion where the page asks for the target."""
        is_asked = self.drop(file).main.get_by_role("button", name="Use the suggestion").count()
        return self.click("Use the suggestion") if is_asked else self

    def drop(self, file):
        if not re.search("Reopen|source=file", self.address):
            self.click("My own file")
        with self.page.expect_response(re.compile("upload_file")):
            self.page.locator("input[type=file]").set_input_files(file)
        return self.settle()

    def download(self, label, folder):
        with self.page.expect_download() as started:
            self.page.get_by_role("button", name=label).first.click()
        started.value.save_as(file := folder / started.value.suggested_filename)
        return file

    def answer(self, place=0):
        return self.main.locator(".sss-answer").nth(place).inner_text()

    def m_star(self, method):
        text = self.main.locator(f".st-key-verdict-{method}").inner_text()
        return int(re.search(r"m\* = ([\d,]+)", text)[1].replace(",", ""))

    def chart(self, key):
        """The chart, once a line or a point is drawn in it."""
        chart = self.main.locator(f".st-key-chart-{key}")
        expect(chart.locator(".scatterlayer path").first).to_be_attached()
        return chart

    def is_whole(self, part):
        """Whether it lies inside the first screen."""
        self.main.evaluate("main => main.scrollTo(0, 0)")
        box, screen = part.bounding_box(), self.page.viewport_size
        fits_across = box["x"] >= 0 and box["x"] + box["width"] <= screen["width"]
        return fits_across and box["y"] >= 0 and box["y"] + box["height"] <= screen["height"]

    @property
    def address(self):
        return self.page.url.removeprefix(f"{self.url}/")

    def table(self, place=0):
        rows = self.main.locator(".sss-table").nth(place).locator("tbody tr").all()
        return {cells[0]: cells[1:] for cells in (row.locator("td").all_inner_texts() for row in rows)}

    def photograph(self, name, width=None):
        """For people to look at, in screenshots/, and only when SSS_SCREENSHOTS is set."""
        if os.environ.get("SSS_SCREENSHOTS"):
            size = self.page.viewport_size
            frame = size | {"width": width or size["width"]}
            self.page.set_viewport_size(frame)
            self.page.wait_for_timeout(700)
            self.page.set_viewport_size(frame | {"height": self.main.evaluate("main => main.scrollHeight")})
            self.page.wait_for_timeout(700)
            self.page.screenshot(path=PROJECT / "screenshots" / f"{name}.png")
            self.page.set_viewport_size(size)
        return self
