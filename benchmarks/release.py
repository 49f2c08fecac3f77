"""Speed against the first release, which is unpacked from git and run in turn with this checkout.

Each side runs in a process of its own, already warm. A ratio is of the median times. The tables are those of
``populations/tuning`` and ``populations/reported`` in the data folder.
"""

import argparse
import io
import json
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

import sss_core as sss
from benchmarks.common import data_folder, finish, print_table, seconds
from benchmarks.workload import SIZES, workload

RELEASE = "c3e7756"
PROJECT = Path(__file__).parents[1]
_MOST_GIGABYTES = 1.5

_SERVE = """
import json, resource, sys, time
import pandas as pd
import sss_core as sss

sss.analyze("example:diabetes", methods="d", resamples=20)
for line in sys.stdin:
    file, settings = json.loads(line)
    frame, start = pd.read_parquet(file), time.perf_counter()
    study = sss.analyze(frame, target="y", **settings)
    took, peak = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    sizes = {name: [one.m_star, *one.interval] for name, one in study.items()}
    print(json.dumps([took, peak / (2**30 if sys.platform == "darwin" else 2**20), sizes]), flush=True)
"""


@dataclass(frozen=True)
class Case:
    table: str
    """A population, or a family of the paper's workload."""
    rows: int | None
    target: float
    repeats: int
    settings: Mapping[str, Any] = field(default_factory=dict)

    def frame(self) -> pd.DataFrame:
        if self.rows is None:
            x, y = workload(self.table)
            return pd.DataFrame(x).add_prefix("x").assign(y=y)
        return pd.read_csv(next(data_folder().glob(f"populations/*/{self.table}.csv*")), nrows=self.rows)

    @property
    def title(self) -> str:
        return self.table if self.rows is None else f"{self.table}, {self.rows:,} rows"


_PAPER, _POWER = {"methods": "d,m", "sizes": SIZES}, {"methods": "simulated-power"}
GROUPS = {
    "default": [
        Case("adult", 25_000, 15, 1),
        Case("adult", 2_000, 8, 3),
        Case("dry_bean", 1_000, 8, 1),
        Case("magic", 500, 4, 9),
    ],
    "workload": [Case("binomial", None, 4, 5, _PAPER), Case("gaussian", None, 2, 9, _PAPER)],
    "power": [
        Case("magic", 500, 4, 5, _POWER),
        Case("arrests", 2_000, 4, 3, _POWER),
        Case("phoneme", 5_000, 4, 3, _POWER),
    ],
}


def unpack(revision: str, folder: Path) -> Path:
    packed = subprocess.run(
        ["git", "archive", revision, "sss_core"], cwd=PROJECT, capture_output=True, check=True
    )
    with tarfile.open(fileobj=io.BytesIO(packed.stdout)) as archive:
        archive.extractall(folder, filter="data")
    return folder


@contextmanager
def _serving(checkout: Path) -> Iterator[Any]:
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    with subprocess.Popen([sys.executable, "-c", _SERVE], cwd=checkout, **pipes) as process:

        def ask(*request: Any) -> Any:
            assert process.stdin
            assert process.stdout
            print(json.dumps(request), file=process.stdin)
            return json.loads(process.stdout.readline())

        yield ask


def _agree(old: list[int], new: list[int]) -> bool:
    """Whether two sizes differ by less than their 90% simulation intervals together allow."""
    return max(old[1], new[1]) <= min(old[2], new[2])


def compare(case: Case, release: Path) -> tuple[list[str], list[str]]:
    """A row of the table, and what it misses."""
    case.frame().to_parquet(file := release / "pilot.parquet")
    with _serving(release) as old, _serving(PROJECT) as new:
        for ask in (old, new):  # Neither may still be starting while the other is timed.
            ask(
                str(file),
                {"methods": "d", "sizes": [400, 500], "resamples": 4, "options": {"d.epsilon": 1e9}},
            )
        # This side runs before and after each of the release's, as the machine's speed drifts meanwhile.
        runs = [ask(str(file), case.settings) for ask in (new, *(old, new) * case.repeats)]
    before, now = (statistics.median(run[0] for run in side) for side in (runs[1::2], runs[::2]))
    (_, _, old_sizes), (_, peak, new_sizes) = runs[-2:]
    checks = {
        "speed": before / now >= case.target,
        "memory": peak < _MOST_GIGABYTES,
        "m*": all(_agree(old_sizes[name], new_sizes[name]) for name in old_sizes),
    }
    sizes = [" / ".join(f"{size[0]:,}" for size in side.values()) for side in (old_sizes, new_sizes)]
    row = [
        case.title,
        f"{before:.2f} s",
        f"{now:.2f} s",
        f"{before / now:.1f}×",
        f"{case.target}×",
        f"{peak:.2f} GB",
        *sizes,
    ]
    return row, [f"{what} on {case.title}" for what, holds in checks.items() if not holds]


def start_up(release: Path, fresh: Path) -> list[str]:
    """``sss estimate example:diabetes`` as a whole process. ``fresh`` is this commit, never run before."""
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "SSS_CACHE_DIR": str(fresh / "cache")}
    command = [sys.executable, "-m", "sss_core", "estimate", "example:diabetes"]
    runs = [
        partial(subprocess.run, command, cwd=side, env=environment, capture_output=True, check=True)
        for side in (release, fresh)
    ]
    first = [seconds(run) for run in runs]
    before, now = map(
        statistics.median, zip(*([seconds(run) for run in runs] for _ in range(15)), strict=True)
    )
    rows = [
        ["The first", *(f"{took:.1f} s" for took in first), ""],
        ["Warm", f"{before:.2f} s", f"{now:.2f} s", f"{before / now:.2f}×"],
    ]
    print_table(["Run", "Release", "Now", "Ratio"], rows)
    return ["the warm start"] if now > before else []


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", help=f"Of {', '.join(GROUPS)} and start; by default all.")
    parser.add_argument("--table", default="", help="Only the cases whose title starts so.")
    arguments, misses = parser.parse_args(), []
    sss.analyze("example:diabetes")  # This checkout compiles here, if it has yet to.
    with tempfile.TemporaryDirectory() as folder:
        release = unpack(RELEASE, Path(folder, "release"))
        for group in arguments.groups or [*GROUPS, "start"]:
            print(f"\n{group}\n")
            if group == "start":
                misses += start_up(release, unpack("HEAD", Path(folder, "fresh")))
                continue
            cases = [case for case in GROUPS[group] if case.title.startswith(arguments.table)]
            rows, missed = zip(*(compare(case, release) for case in cases), strict=True)
            print_table(
                ["Table", "Release", "Now", "Ratio", "Target", "Peak memory", "m* then", "m* now"], rows
            )
            misses += [f"{group}: {miss}" for each in missed for miss in each]
    finish(misses)


if __name__ == "__main__":
    main()
