"""Figures 1 to 4 and Table 1 of the likelihood-bootstrapping paper."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from sss_core.arrays import Floats, Integers
from sss_core.errors import SufficientError
from sss_core.output.charts.spec import GREY, Series, number
from sss_core.output.charts.studies import curve_chart, threshold_chart
from sss_core.output.sentences import size_words
from sss_core.reading.table import Table
from sss_core.resampling.workers import Workers
from sss_core.sources.synthetic import synthetic
from sss_core.sources.uci import PAPER_SETS
from sss_core.studies.inputs.settings import Settings
from sss_core.studies.run.analysis import run_study
from sss_core.studies.study import Study
from sss_core.teaching.papers.shelf import Findings, Shelf, absences

PUBLISHED = {
    1: (96, 96),
    9: (15, 15),
    10: (70, 156),
    60: (12, 19),
    87: (41, None),
    162: (208, None),
    186: (144, 144),
    242: (24, 442),
    320: (129, 177),
    368: (31, 388),
    477: (15, 23),
    519: (63, 224),
    565: (None, None),
}
"""Table 1's D and M; None where it prints a dash."""

_SEEDS = 5
_FIGURES: dict[int, tuple[str, Callable[[Shelf], Table]]] = {
    1: ("Synthetic regression", lambda shelf: synthetic("regression")),
    2: ("Synthetic classification", lambda shelf: synthetic("classification")),
    3: ("Liver Disorders", lambda shelf: shelf.uci(60)),
}


def _features(table: Table) -> list[str]:
    return [name for name in table.frame if name not in table.ignored and name not in table.targets]


def _run(table: Table, workers: Workers, **settings: object) -> Study:
    return run_study(
        table, Settings.checked(pilot_interval=False, **{"methods": ["d", "m"], **settings}), workers
    )


def _halved(size: Integers, value: Floats) -> int | None:
    """The first grid point from which the curve stays at or under half its first value."""
    above = np.flatnonzero(value > value[0] / 2)
    return int(size[above[-1] + 1]) if len(above) and above[-1] + 1 < len(value) else None


def paper_protocol(table: Table, workers: Workers, seed: int = 0) -> tuple[int | None, int | None]:
    """Table 1's D and M: 50 even sizes, 100 fresh resamples at each, linear fits and their squared error."""
    features = _features(table)
    rows = len(table.frame[[*features, table.target]].dropna())
    sizes = np.linspace(len(features) + 1, rows, 50).astype(int)
    # The squared error does not involve the dispersion; naming one lets an exactly determined target run.
    study = _run(
        table, workers, methods=["d"], features=features, family="gaussian", loss="mse", dispersion=1,
        sizes=sizes, resamples=100, draws="independent", seed=seed,
    )  # fmt: skip
    assert study.expected_loss is not None
    curve = study["d"].curve
    return _halved(curve.size, curve.value), _halved(curve.size, np.abs(np.diff(study.expected_loss.value)))


def _cell(size: int | None) -> str:
    return "—" if size is None else f"{size:,}"


def _range(sizes: list[int | None]) -> str:
    ordered = sorted(sizes, key=lambda size: size or np.inf)
    return _cell(ordered[0]) if ordered[0] == ordered[-1] else f"{_cell(ordered[0])} to {_cell(ordered[-1])}"


def _why(key: int, found: list[int | None]) -> str:
    if found[0] == PUBLISHED[key][0]:
        return "the same"
    if key == 1:
        return "counting Sex as three features moves the second grid point to 96"
    return (
        "varies with the seed" if len(set(found)) > 1 else "steady over our seeds; perhaps the columns used"
    )


def table_1(shelf: Shelf, workers: Workers) -> Findings:
    rows, errors = [], {}
    for place, (key, (d, m)) in enumerate(PUBLISHED.items()):
        name = PAPER_SETS[key]
        workers.report(place / len(PUBLISHED), name)
        row = {"Data set": name, "D, published": _cell(d), "M, published": _cell(m)}
        try:
            table = shelf.uci(key)
        except SufficientError as error:
            errors[name] = error
            rows.append(row | {"D, ours": "not available"})
            continue
        quiet = replace(workers, progress=None)
        found_d, found_m = map(
            list, zip(*(paper_protocol(table, quiet, seed) for seed in range(_SEEDS)), strict=True)
        )
        default = _run(table, quiet, family="gaussian")
        row |= {
            "D, ours": _cell(found_d[0]),
            "D, five seeds": _range(found_d),
            "D differs because": _why(key, found_d),
        }
        row |= {"M, ours": _cell(found_m[0]), "M, five seeds": _range(found_m)}
        rows.append(row | {f"Default {key}": size_words(default[key]) for key in default})
    order = [
        "Data set",
        "D, published",
        "D, ours",
        "D, five seeds",
        "D differs because",
        "M, published",
        "M, ours",
    ]
    frame = pd.DataFrame(rows, columns=[*order, "M, five seeds", "Default d", "Default m"], dtype=object)
    return Findings(frame.fillna(""), missing=absences(errors))


def _figure_sizes(table: Table) -> Integers:
    return np.linspace(len(_features(table)) + 3, len(table.frame), 50).astype(int)


def convergence(figure: int) -> Callable[[Shelf, Workers], Findings]:
    """Figures 1 to 3: our curves, with the paper's estimators as points."""

    def compute(shelf: Shelf, workers: Workers) -> Findings:
        name, load = _FIGURES[figure]
        try:
            table = load(shelf)
        except SufficientError as error:
            return Findings(
                pd.DataFrame({"Data set": [name], "Ours": "not available"}), missing=absences({name: error})
            )
        ours = _run(table, workers, sizes=_figure_sizes(table))
        theirs = _run(
            table,
            workers,
            sizes=_figure_sizes(table),
            draws="independent",
            options={"m.estimator": "difference"},
        )
        charts, rows = [], []
        for method in ours:
            curve, plain = ours[method].curve, theirs[method].curve
            chart = curve_chart(ours[method]).plus(
                Series("The paper's estimator", plain.size, plain.value, GREY, "points")
            )
            charts.append(replace(chart, title=f"{name}: {chart.title}"))
            rows += [
                {
                    "Curve": f"{method.upper()}({curve.size[place]})",
                    "Published": "falls towards 0",
                    "The paper's estimator": f"{number(plain.value[place])} ± {number(plain.se[place])}",
                    "Ours": f"{number(curve.value[place])} ± {number(curve.se[place])}",
                }
                for place in (5, 20, -1)
            ]
        return Findings(pd.DataFrame(rows), tuple(charts))

    return compute


def figure_4(shelf: Shelf, workers: Workers) -> Findings:
    """m* against the threshold."""
    charts, rows, errors = [], [], {}
    for name, load in _FIGURES.values():
        try:
            table = load(shelf)
        except SufficientError as error:
            errors[name] = error
            continue
        for method, result in _run(table, workers, explore_to=5000).items():
            charts.append(replace(threshold_chart(result), title=f"{name}: m* by {method.upper()}(k)"))
            sizes = {
                f"ε = {level:g}": size_words(result.with_threshold(level))
                for level in (1e-5, 1e-4, 1e-3, 1e-2)
            }
            rows.append({"Data set": name, "Method": method, "Published": "falls as ε rises", **sizes})
    return Findings(pd.DataFrame(rows), tuple(charts), absences(errors))
