"""Table 3 and Figures 1 and 2 of the paper on generalised linear models, computed afresh.

The paper is Grabovoy, Gadaev, Motrenko and Strijov (2022), "Numerical methods of sufficient sample size
estimation for generalised linear models". m* is the sufficient size, m is the number of rows in a data set,
and φ is the dispersion.
"""

from dataclasses import replace
from typing import Any

import pandas as pd
from scipy import special

from sss_core.errors import SufficientError
from sss_core.output.charts.studies import curve_chart, stability_chart
from sss_core.output.sentences import size_words
from sss_core.reading.table import Table
from sss_core.resampling.workers import Workers
from sss_core.studies.inputs.settings import Settings
from sss_core.studies.run.analysis import run_study
from sss_core.studies.run.stability import stability
from sss_core.teaching.papers.shelf import PaperData, Reproduction, missing_data_notes

DATA_SETS = ("boston", "diabetes", "forestfires", "servo", "nba")
"""The paper's data sets, in the order of Table 3's columns."""
_CENTRAL = "The authors' code shifts a central χ² where the equation has a non-central one"
_POSTERIOR = "Their code fixes φ at 1, resamples each sample twice"

PUBLISHED: dict[str, tuple[tuple[int | None, ...], str]] = {
    "lagrange": ((18, 25, 44, 38, 218), f"{_CENTRAL}."),
    "likelihood-ratio": ((17, 25, 43, 18, 110), f"{_CENTRAL}, and its logistic fit loses the intercept."),
    "wald": ((66, 51, 46, 76, 200), f"{_CENTRAL}, and fixes φ at 1."),
    "cross-validation": (
        (178, 441, 172, 120, None),
        "The table swaps this row with the next. Their training and test rows overlap, and 441 is m − 1, "
        "which their code prints when there is no crossing.",
    ),
    "bootstrap": ((113, 117, 86, 60, 405), "Swapped with the row above. Their m* is the first crossing."),
    "apvc": ((98, 167, 351, 20, None), f"{_POSTERIOR}, and takes half a Frobenius norm for the trace."),
    "acc": ((228, 441, 346, 65, None), f"{_POSTERIOR}, and triples the radius; 441 is m − 1."),
    "alc": ((98, 267, 516, 25, None), f"{_POSTERIOR}, and triples the radius; 516 is m − 1."),
    "utility": (
        (148, 172, 206, 105, 925),
        "Their utility is dominated by a prior with variance and precision swapped.",
    ),
}
"""For each method, Table 3's sizes in the order of ``DATA_SETS``, and why ours differ. None is a dash."""


def central_noncentrality(degrees: int, alpha: float, power: float) -> float:
    """Return what the authors' code uses for γ*, the non-centrality that gives a χ² test its ``power``.

    It is the distance between the 1 − ``alpha`` and 1 − ``power`` quantiles of the central χ², as if the
    alternative only shifted that distribution. The paper's equation 12 calls for the non-central χ², which
    gives a larger γ* at the usual powers.
    """
    return float(special.chdtri(degrees, alpha) - special.chdtri(degrees, power))


def paper_options(table: Table) -> dict[str, Any]:
    """Return the options that test the first half of the design's columns, rounded down, as the authors do.

    The intercept counts as a column, and comes last.
    """
    features = [name for name in table.frame if name != table.target]
    return {"test.features": features[: (len(features) + 1) // 2]}


def _settings(table: Table, *extra_methods: str) -> Settings:
    """Return the settings for the paper's nine methods and any ``extra_methods``."""
    return Settings.checked(
        methods=[*PUBLISHED, *extra_methods], options=paper_options(table), pilot_interval=False
    )


def _dash(size: int | None) -> str:
    return "—" if size is None else str(size)


def table_3(shelf: PaperData, workers: Workers) -> Reproduction:
    """Return Table 3, with each published size beside ours.

    Two rows are added: the size by simulated power, and the simulated power at the published size of the
    Lagrange multiplier test.
    """
    columns, errors = {}, {}
    for index, name in enumerate(DATA_SETS):
        published = {method: _dash(sizes[index]) for method, (sizes, _) in PUBLISHED.items()}
        try:
            table = shelf.glm(name)
        except SufficientError as error:
            errors[name] = error
            columns[name] = {method: f"{size} → not available" for method, size in published.items()}
            continue
        study = run_study(table, _settings(table, "simulated-power"), workers)
        ours = {
            method: f"over {result.curve.size[-1]:,}"
            if result.status == "not_reached"
            else size_words(result)
            for method, result in study.items()
        }
        columns[name] = {method: f"{size} → {ours[method]}" for method, size in published.items()}
        power = study["simulated-power"].curve.at(int(published["lagrange"]))
        columns[name]["simulated-power"] = ours["simulated-power"]
        columns[name]["real power at the published lagrange size"] = "" if power is None else f"{power:.0%}"
    reasons = {method: reason for method, (_, reason) in PUBLISHED.items()}
    frame = pd.DataFrame(columns).assign(**{"Why they differ": pd.Series(reasons)}).astype(object).fillna("")
    return Reproduction(
        frame.rename_axis("Published → ours").reset_index(), missing=missing_data_notes(errors)
    )


def _boston_or_diabetes(shelf: PaperData) -> tuple[Table, int, tuple[str, ...]]:
    """Return the figures' data, their index in ``DATA_SETS``, and any sentences on what is missing.

    The paper uses the Boston data. If those cannot be had, its diabetes data stand in.
    """
    try:
        return shelf.glm("boston"), 0, ()
    except SufficientError as error:
        return (
            shelf.glm("diabetes"),
            1,
            (*missing_data_notes({"boston": error}), "The paper's diabetes data are shown instead."),
        )


def figure_1(shelf: PaperData, workers: Workers) -> Reproduction:
    """Return Figure 1: each method's criterion against the size, with the published m* and ours."""
    table, index, missing = _boston_or_diabetes(shelf)
    study = run_study(table, _settings(table), workers)
    rows = [
        (method, _dash(PUBLISHED[method][0][index]), size_words(result)) for method, result in study.items()
    ]
    charts = tuple(curve_chart(result) for result in study.values() if len(result.curve.size))
    return Reproduction(pd.DataFrame(rows, columns=["Method", "m*, published", "m*, ours"]), charts, missing)


def figure_2(shelf: PaperData, workers: Workers) -> Reproduction:
    """Return Figure 2: each method's m* against the rows available.

    Each is the median over 8 random parts of the data of that size, each analysed as if it were all there is.
    """
    table, index, missing = _boston_or_diabetes(shelf)
    charts, rows = [], []
    for method_index, method in enumerate(PUBLISHED):
        workers.report(method_index / len(PUBLISHED), method)
        method_stability = stability(
            table, method=method, options=paper_options(table), parts=[80, 160, 280, 440], repeats=8,
            resamples=200, jobs=workers.jobs, cancel=workers.cancel,
        )  # fmt: skip
        chart = stability_chart(method_stability)
        charts.append(replace(chart, title=f"{chart.title} ({DATA_SETS[index]})"))
        medians = {
            f"From {part.rows} rows": "—" if pd.isna(part.median) else f"{part.median:,.0f}"
            for part in method_stability.frame.itertuples()
        }
        rows.append({"Method": method, "Published, all rows": _dash(PUBLISHED[method][0][index]), **medians})
    return Reproduction(pd.DataFrame(rows), tuple(charts), missing)
