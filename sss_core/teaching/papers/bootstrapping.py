"""Figures 1 to 4 and Table 1 of the likelihood-bootstrapping paper, computed afresh.

The paper is Kiselev and Grabovoy (2025), "Sample Size Determination: Likelihood Bootstrapping". A model is
fitted to resamples of k rows, and scored on the whole table. D(k) is the variance of that loss, and M(k) is
how far its mean moves with one more row. The sufficient size m* is the one from which such a curve stays
under a threshold ε.
"""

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
from sss_core.teaching.papers.shelf import PaperData, Reproduction, missing_data_notes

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
"""The sizes by D and by M in Table 1, by the data set's UCI id. None stands for a dash."""

_ABALONE = 1
"""The UCI id of the Abalone data set."""
_SEEDS = 5
"""The number of seeds with which Table 1 is repeated, to show its noise. The columns' titles say five."""
_FIGURES: dict[int, tuple[str, Callable[[PaperData], Table]]] = {
    1: ("Synthetic regression", lambda shelf: synthetic("regression")),
    2: ("Synthetic classification", lambda shelf: synthetic("classification")),
    3: ("Liver Disorders", lambda shelf: shelf.uci(60)),
}
"""The name of the data in each of Figures 1 to 3, and the function that loads them."""


def _features(table: Table) -> list[str]:
    return [name for name in table.frame if name not in table.ignored and name not in table.targets]


def _run(table: Table, workers: Workers, **settings: object) -> Study:
    """Run a study, by D and M unless other methods are named, with no interval for how m* varies by pilot."""
    return run_study(
        table, Settings.checked(pilot_interval=False, **{"methods": ["d", "m"], **settings}), workers
    )


def _halving_size(size: Integers, value: Floats) -> int | None:
    """Return the first size from which the curve stays at or under half its first value.

    Return None if it ends above that, or is never above it. ``value`` may be one shorter than ``size``.
    """
    above = np.flatnonzero(value > value[0] / 2)
    return int(size[above[-1] + 1]) if len(above) and above[-1] + 1 < len(value) else None


def paper_protocol(table: Table, workers: Workers, seed: int = 0) -> tuple[int | None, int | None]:
    """Return the sizes by D and by M under Table 1's procedure, with None for a curve that does not halve.

    That procedure takes 50 evenly spaced sizes from the number of features plus one to the number of complete
    rows, and 100 fresh resamples at each. It fits linear models and scores their squared error. M is the
    difference between the mean losses at neighbouring sizes. Each threshold is half its curve's first value.
    """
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
    m_values = np.abs(np.diff(study.expected_loss.value))
    return _halving_size(curve.size, curve.value), _halving_size(curve.size, m_values)


def _cell(size: int | None) -> str:
    return "—" if size is None else f"{size:,}"


def _range_cell(sizes: list[int | None]) -> str:
    """Return the range of the sizes as text. None counts as the largest, and is shown as a dash."""
    ordered = sorted(sizes, key=lambda size: size or np.inf)
    return _cell(ordered[0]) if ordered[0] == ordered[-1] else f"{_cell(ordered[0])} to {_cell(ordered[-1])}"


def _why_d_differs(uci_id: int, sizes_by_seed: list[int | None]) -> str:
    """Return the words that say why our size by D, from the first seed, differs from the published one."""
    if sizes_by_seed[0] == PUBLISHED[uci_id][0]:
        return "the same"
    if uci_id == _ABALONE:
        return "counting Sex as three features moves the second grid point to 96"
    if len(set(sizes_by_seed)) > 1:
        return "varies with the seed"
    return "steady over our seeds; perhaps the columns used"


def table_1(shelf: PaperData, workers: Workers) -> Reproduction:
    """Return Table 1: the published sizes, ours by the same procedure, and ours with the default settings.

    The models are linear throughout. A data set that cannot be loaded keeps only its published sizes.
    """
    rows, errors = [], {}
    for index, (uci_id, (published_d, published_m)) in enumerate(PUBLISHED.items()):
        name = PAPER_SETS[uci_id]
        workers.report(index / len(PUBLISHED), name)
        row = {"Data set": name, "D, published": _cell(published_d), "M, published": _cell(published_m)}
        try:
            table = shelf.uci(uci_id)
        except SufficientError as error:
            errors[name] = error
            rows.append(row | {"D, ours": "not available"})
            continue
        silent_workers = replace(workers, progress=None)
        d_by_seed, m_by_seed = map(
            list, zip(*(paper_protocol(table, silent_workers, seed) for seed in range(_SEEDS)), strict=True)
        )
        default_study = _run(table, silent_workers, family="gaussian")
        row |= {
            "D, ours": _cell(d_by_seed[0]),
            "D, five seeds": _range_cell(d_by_seed),
            "D differs because": _why_d_differs(uci_id, d_by_seed),
        }
        row |= {"M, ours": _cell(m_by_seed[0]), "M, five seeds": _range_cell(m_by_seed)}
        rows.append(
            row | {f"Default {method}": size_words(default_study[method]) for method in default_study}
        )
    order = ["Data set", "D, published", "D, ours", "D, five seeds", "D differs because"]
    order += ["M, published", "M, ours", "M, five seeds", "Default d", "Default m"]
    frame = pd.DataFrame(rows, columns=order, dtype=object)
    return Reproduction(frame.fillna(""), missing=missing_data_notes(errors))


def convergence(figure: int) -> Callable[[PaperData, Workers], Reproduction]:
    """Return the function that computes Figure 1, 2 or 3, in which D(k) and M(k) fall towards zero.

    It draws our curves, with the paper's estimates as points. Those come from independent draws at each size,
    and take M(k) as a difference of means. There are 50 evenly spaced sizes, from two more than the number of
    coefficients to the whole table, and its table compares the two at the 6th, the 21st and the last.
    """

    def compute(shelf: PaperData, workers: Workers) -> Reproduction:
        name, load = _FIGURES[figure]
        try:
            table = load(shelf)
        except SufficientError as error:
            return Reproduction(
                pd.DataFrame({"Data set": [name], "Ours": "not available"}),
                missing=missing_data_notes({name: error}),
            )
        sizes = np.linspace(len(_features(table)) + 3, len(table.frame), 50).astype(int)
        ours = _run(table, workers, sizes=sizes)
        options = {"m.estimator": "difference"}
        as_published = _run(table, workers, sizes=sizes, draws="independent", options=options)
        charts, rows = [], []
        for method in ours:
            curve, paper_curve = ours[method].curve, as_published[method].curve
            chart = curve_chart(ours[method]).plus(
                Series("The paper's estimator", paper_curve.size, paper_curve.value, GREY, "points")
            )
            charts.append(replace(chart, title=f"{name}: {chart.title}"))
            rows += [
                {
                    "Curve": f"{method.upper()}({curve.size[index]})",
                    "Published": "falls towards 0",
                    "The paper's estimator": f"{number(paper_curve.value[index])} ± "
                    f"{number(paper_curve.se[index])}",
                    "Ours": f"{number(curve.value[index])} ± {number(curve.se[index])}",
                }
                for index in (5, 20, -1)
            ]
        return Reproduction(pd.DataFrame(rows), tuple(charts))

    return compute


def figure_4(shelf: PaperData, workers: Workers) -> Reproduction:
    """Return Figure 4: m* against the threshold ε, by D and by M, for the data of Figures 1 to 3."""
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
                f"ε = {epsilon:g}": size_words(result.with_threshold(epsilon))
                for epsilon in (1e-5, 1e-4, 1e-3, 1e-2)
            }
            rows.append({"Data set": name, "Method": method, "Published": "falls as ε rises", **sizes})
    return Reproduction(pd.DataFrame(rows), tuple(charts), missing_data_notes(errors))
