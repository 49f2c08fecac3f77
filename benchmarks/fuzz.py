"""Read many damaged copies of a file in each format: each must give a table or a named error, within caps.

python -m benchmarks.fuzz [COPIES]
"""

import resource
import sys
import time
import traceback
from collections import Counter

import joblib

from benchmarks.common import finish, peak_gigabytes, print_table
from tests.reading.files import FORMATS, IN_PYTHON, mutant, outcome

_MOST_SECONDS, _MOST_GIGABYTES = 30, 1.5
_TIMES_IN_PYTHON = 10


def _run(kind: str, copies: int) -> tuple[list[object], list[str]]:
    outcomes, slowest, misses = Counter[bool](), 0.0, []
    for seed in range(copies):
        content, start = mutant(kind, seed), time.perf_counter()
        try:
            outcomes[outcome(content).endswith("rows")] += 1
        except Exception:
            misses.append(f"{kind}, seed {seed}: {traceback.format_exc(limit=-2)}")
        slowest = max(slowest, time.perf_counter() - start)
    memory = max(peak_gigabytes(), peak_gigabytes(resource.RUSAGE_CHILDREN))
    if slowest > _MOST_SECONDS or memory > _MOST_GIGABYTES:
        misses.append(f"{kind}: over a cap")
    return [kind, outcomes[True], outcomes[False], f"{slowest:.1f}", f"{memory:.2f}"], misses


def main(copies: int = 200) -> None:
    work = (
        joblib.delayed(_run)(kind, copies * (_TIMES_IN_PYTHON if kind in IN_PYTHON else 1))
        for kind in FORMATS
    )
    found = joblib.Parallel(-1)(work)
    print_table(["Format", "Tables", "Refusals", "Slowest, s", "Peak so far, GB"], [row for row, _ in found])
    finish([miss for _, misses in found for miss in misses])


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
