"""Five browser visitors at once; a slider during another's run; and how soon Cancel works. Needs Chromium."""

import statistics
import tempfile
import time
from itertools import cycle
from pathlib import Path
from typing import Any

from benchmarks.common import finish, seconds
from tests.browser.crowd import busy_cores, five_at_once, start_long_run
from tests.browser.driving import Visitor, chromium, serving

_LONGEST_SECONDS = 2
_MOST_SLOWING = 2
_CHANGED = "before => document.querySelector('.sss-answer').innerText !== before"


def _slider_seconds(browser: Any, server: Any) -> float:
    """From a key on the verdict's slider to the new sentence: the median of nine."""
    with Visitor(browser, server) as visitor:
        slider = visitor.open().click("What counts as enough").page.get_by_role("slider", name="How near")
        keys = cycle(["ArrowLeft", "ArrowRight"])

        def move() -> None:
            before = visitor.answer()
            slider.press(next(keys))
            visitor.page.wait_for_function(_CHANGED, arg=before, polling=10, timeout=20_000)

        times = [(seconds(move), visitor.settle())[0] for _ in range(9)]
    return statistics.median(times)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, chromium() as browser, serving(Path(folder)) as server:
        shown, wanted = five_at_once(browser, server)
        print(f"Five visitors were shown {shown}; the library gives {wanted}.")
        misses = [] if shown == wanted else ["the visitors' answers"]
        alone = _slider_seconds(browser, server)
        for model in (None, "Random forest"):
            with Visitor(browser, server) as visitor:
                start_long_run(visitor, model)
                before = busy_cores(server, 4)
                beside = _slider_seconds(browser, server)
                visitor.page.get_by_role("button", name="Cancel").click()
                clicked = time.perf_counter()
                while (waited := time.perf_counter() - clicked) < 30 and busy_cores(server) > 0.1:
                    pass
            print(f"{model or 'GLM'}: {before:.1f} cores busy, and idle {waited:.1f} s after Cancel.")
            if waited > _LONGEST_SECONDS:
                misses.append(f"cancelling {model or 'the GLM'}")
            print(
                f"Another visitor's slider answered in {beside:.2f} s, and {alone:.2f} s on an idle server."
            )
            if beside > _MOST_SLOWING * alone:
                misses.append(f"the slider beside {model or 'the GLM'}")
    finish(misses)


if __name__ == "__main__":
    main()
