"""Timing, memory and reporting that the benchmarks share."""

import multiprocessing
import os
import resource
import sys
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any


def seconds(work: Callable[[], Any], repeats: int = 1) -> float:
    """The median time of ``work``."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return sorted(times)[repeats // 2]


def apart(work: Any, *arguments: Any) -> Any:
    """In a process of its own, whose peak memory is that of this work alone."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def peak_gigabytes(who: int = resource.RUSAGE_SELF) -> float:
    return resource.getrusage(who).ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20)


def data_folder() -> Path:
    """Where ``uci/ID/data.csv`` and ``glm-paper/NAME.csv`` are."""
    folder = Path(os.environ.get("SSS_DATA_DIR", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        sys.exit("This benchmark needs the papers' data. Set SSS_DATA_DIR to its folder.")
    return folder


def print_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """As Markdown, ready for the docs."""
    for cells in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def finish(misses: Sequence[str]) -> None:
    sys.exit("Missed: " + "; ".join(misses) if misses else 0)
