"""Five browser visitors at once, and how soon a cancelled run frees the cores. Needs Chromium on PATH."""

import tempfile
import time
from pathlib import Path

from benchmarks.common import finish
from tests.browser.crowd import busy_cores, five_at_once, start_long_run
from tests.browser.driving import Visitor, chromium, serving

_LONGEST_SECONDS = 2


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, chromium() as browser, serving(Path(folder)) as server:
        shown, wanted = five_at_once(browser, server)
        print(f"Five visitors were shown {shown}; the library gives {wanted}.")
        misses = ["the visitors' answers"] * (shown != wanted)
        for model in (None, "Random forest"):
            with Visitor(browser, server) as visitor:
                start_long_run(visitor, model)
                before = busy_cores(server, 4)
                visitor.page.get_by_role("button", name="Cancel").click()
                clicked = time.perf_counter()
                while (waited := time.perf_counter() - clicked) < 30 and busy_cores(server) > 0.1:
                    pass
            print(f"{model or 'GLM'}: {before:.1f} cores busy, and idle {waited:.1f} s after Cancel.")
            misses += [f"cancelling {model or 'the GLM'}"] * (waited > _LONGEST_SECONDS)
    finish(misses)


if __name__ == "__main__":
    main()
