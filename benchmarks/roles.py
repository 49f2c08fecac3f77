"""The default study of real clustered, censored and counted tables, and how Cox's time grows."""

import math
import time
from functools import partial
from typing import Any

import sss_core as sss
from benchmarks.common import apart, data_folder, finish, peak_gigabytes, print_table, seconds
from sss_core.studies.inputs.keywords import DEFAULT_METHODS
from tests.designs import follow_up

_MOST_GIGABYTES = 2
_ROWS = (2_000, 20_000)

TABLES: dict[str, dict[str, Any]] = {
    "clustered/sleepstudy": {"target": "Reaction", "cluster": "Subject"},
    "clustered/toenail": {"target": "outcome", "cluster": "patientID"},
    "clustered/contraception": {"target": "use", "cluster": "district"},
    "clustered/ohio": {"target": "resp", "cluster": "id"},
    "clustered/wagepan": {"target": "lwage", "cluster": "nr"},
    "clustered/hsb82": {"target": "mAch", "cluster": "school"},
    "clustered/rwm5yr": {"target": "docvis", "cluster": "id", "family": "poisson"},
    "survival/gbsg": {"target": "status", "time": "rfstime"},
    "survival/rotterdam": {"target": "death", "time": "dtime"},
    "survival/nwtco": {"target": "rel", "time": "edrel"},
    "survival/flchain": {"target": "death", "time": "futime"},
    "survival/support2": {"target": "death", "time": "d.time"},
    "counts/ships": {"target": "incidents", "exposure": "service"},
    "counts/nmes1988": {"target": "visits", "family": "poisson"},
    "counts/doctorvisits": {"target": "visits", "family": "poisson"},
    "counts/datacar": {"target": "numclaims", "exposure": "exposure"},
}


def _default_study(name: str) -> tuple[list[str], bool]:
    start = time.perf_counter()
    study = sss.analyze(data_folder() / f"{name}.csv.gz", **TABLES[name])
    sizes = [f"{one.m_star:,}" if one.m_star else one.status for one in study.values()]
    shape = f"{study.pilot.rows:,} × {study.pilot.parameters}"
    cells = [
        name,
        shape,
        " / ".join(sizes),
        f"{time.perf_counter() - start:.0f} s",
        f"{peak_gigabytes():.2f} GB",
    ]
    return cells, peak_gigabytes() < _MOST_GIGABYTES and "failed" not in sizes


def main() -> None:
    found = [apart(_default_study, name) for name in TABLES]
    print_table(
        [
            "Table",
            "Rows × parameters",
            " / ".join(f"`{name}`" for name in DEFAULT_METHODS),
            "Time",
            "Peak memory",
        ],
        [row for row, _ in found],
    )
    misses = [row[0] for row, passed in found if not passed]
    allowed, rows = _ROWS[1] * math.log(_ROWS[1]) / (_ROWS[0] * math.log(_ROWS[0])), []
    # The default grid stops early in a large table. Sizes that grow with the rows give it no such help.
    for name, shares in (("The default study", ()), ("Sizes of 10% to 100% of the rows", (0.1, 0.2, 0.5, 1))):
        run = partial(sss.analyze, target="y", time="days")
        few, many = (
            seconds(partial(run, follow_up(size), sizes=[int(share * size) for share in shares] or None))
            for size in _ROWS
        )
        rows.append([name, f"{few:.1f} s", f"{many:.1f} s", f"{many / few:.1f}×", f"{allowed:.1f}×"])
        if many > allowed * few:
            misses.append(name)
    print_table(["Cox", *(f"{size:,} rows" for size in _ROWS), "Ratio", "Rows × log rows"], rows)
    finish(misses)


if __name__ == "__main__":
    main()
