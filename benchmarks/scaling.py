"""What ten times the rows, or ten times the resamples, costs. Each table is read in a process of its own."""

import tempfile
from functools import partial
from pathlib import Path

import pyarrow as pa
from pyarrow import csv

import sss_core as sss
from benchmarks.common import apart, finish, peak_gigabytes, print_table, seconds

_KINDS = ("regression", "classification")
_MOST_RATIO, _MOST_GIGABYTES = 12, 3


def _write(file: Path, kind: str, rows: int) -> None:
    frame = sss.synthetic(kind, rows=rows, features=29, noise=3).frame.round(4)
    csv.write_csv(pa.Table.from_pandas(frame), file)


def _estimate(file: Path) -> tuple[float, float]:
    """Seconds from the file to the default study, imports apart, and the peak memory."""
    sss.analyze(sss.read_table(b"x,y\n" + b"1,1\n2,3\n4,2\n" * 9), target="y")
    return seconds(lambda: sss.analyze(sss.read_table(file), target="y")), peak_gigabytes()


def main() -> None:
    found = []
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "table.csv")
        for kind in _KINDS:
            runs = []
            for rows in (100_000, 1_000_000):
                apart(_write, file, kind, rows)
                runs.append(apart(_estimate, file))
            found.append(
                (f"{kind}: 100,000 to 1,000,000 rows of 30 columns", runs[0][0], runs[1][0], runs[1][1])
            )
    for kind in _KINDS:
        run = partial(sss.analyze, sss.synthetic(kind), sizes=range(100, 1001, 100), pilot_interval=False)
        few, many = (seconds(partial(run, resamples=resamples), 3) for resamples in (1000, 10_000))
        found.append((f"{kind}: 1,000 to 10,000 resamples", few, many, peak_gigabytes()))
    print_table(
        ["Ten times the work", "Before", "After", "Ratio", "Peak memory"],
        [[name, f"{a:.2f} s", f"{b:.2f} s", f"{b / a:.1f}×", f"{peak:.2f} GB"] for name, a, b, peak in found],
    )
    finish([name for name, a, b, peak in found if b > _MOST_RATIO * a or peak >= _MOST_GIGABYTES])


if __name__ == "__main__":
    main()
