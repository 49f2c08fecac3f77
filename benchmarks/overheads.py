"""What the default pilot interval adds to a study, and how long ``sss --help`` takes to start."""

import subprocess
import sys
from functools import partial

import sss_core as sss
from benchmarks.common import finish, print_table, seconds
from sss_core.sources.examples import EXAMPLES


def _python(*arguments: str) -> float:
    return seconds(partial(subprocess.run, [sys.executable, *arguments], capture_output=True, check=True), 5)


def main() -> None:
    rows, misses = [], []
    for name in EXAMPLES:
        run = partial(sss.analyze, sss.load_table(f"example:{name}"))
        without, default = (seconds(partial(run, pilot_interval=wanted), 3) for wanted in (False, None))
        rows.append([name, f"{without:.2f} s", f"{default:.2f} s", f"{default / without:.2f}×"])
        if default > 2 * without:
            misses.append(name)
    print_table(["Example", "No pilot interval", "Default", "Ratio"], rows)
    helping, importing = _python("-m", "sss_core", "--help"), _python("-c", "import sss_core.api")
    print(f"\nsss --help takes {helping:.2f} s, and importing the numerical core {importing:.2f} s.")
    finish(misses)


if __name__ == "__main__":
    main()
