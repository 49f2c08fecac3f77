"""Each experiment takes its controls' values, and returns charts and a sentence on what they show."""

from dataclasses import dataclass, replace
from functools import cache
from itertools import count
from typing import Any

import numpy as np

from sss_core.arrays import Floats
from sss_core.models.regression.glm import GLM
from sss_core.models.table import build_glm
from sss_core.output.charts.spec import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PINK,
    RED,
    Axis,
    Chart,
    Series,
    Style,
    lines,
    number,
)
from sss_core.output.charts.studies import ROWS, curve_chart, histogram
from sss_core.output.sentences import size_words
from sss_core.reading.table import Table
from sss_core.resampling.grid import geometric
from sss_core.resampling.sweep import Sweep
from sss_core.resampling.workers import Workers
from sss_core.sources.synthetic import synthetic
from sss_core.studies.inputs.settings import Settings
from sss_core.studies.run.analysis import run_study
from sss_core.studies.run.preparation import prepare
from sss_core.studies.study import Study
from sss_core.teaching.papers.glm import central_noncentrality


@dataclass(frozen=True, eq=False)
class LessonResult:
    finding: str
    charts: tuple[Chart, ...]


def lesson_study(table: Table, workers: Workers, **settings: Any) -> Study:
    return run_study(table, Settings.checked(pilot_interval=False, **settings), workers)


def _fits(table: Table, sizes: list[int], resamples: int, workers: Workers) -> tuple[GLM, Floats]:
    """The model, and its coefficients on each resample: (resamples, sizes, columns)."""
    glm = build_glm(prepare(table, Settings()))
    with workers.open(Sweep(glm, {"fit": lambda fits: fits.coefficients[:, 0]}, resamples, 0)) as crew:
        return glm, crew.round(sizes).values["fit"]


def _closed_form(size: Floats, columns: int) -> Series:
    return Series(
        "Closed form", size, columns / (2 * (size - columns) * (size - columns - 1.0)), GREEN, "dotted"
    )


def fanning(workers: Workers, size: int, noise: float) -> LessonResult:
    table, resamples = synthetic(rows=300, features=1, noise=noise, seed=3), 200
    sizes = np.union1d(geometric(5, 500, 20), [size]).tolist()
    glm, fits = _fits(table, sizes, resamples, workers)
    design, (term,) = glm.design, glm.design.terms
    ends = np.array([design.x[:, 0].min(), design.x[:, 0].max()])
    heights = fits[:60, sizes.index(size)] @ [ends, [1, 1]] * design.y_scale + design.y_centre
    x = np.tile([*(ends * term.scale + term.centre), np.nan], len(heights))
    data = Series("The pilot", table.frame["x1"], table.frame["y"], GREY, "points")
    fan = Series(
        f"Fits to {size} rows", x, np.column_stack([heights, heights[:, 0] * np.nan]).ravel(), BLUE, "faint"
    )
    spread = fits[..., 0].std(axis=0, ddof=1) * design.y_scale / term.scale
    here = spread[sizes.index(size)]
    narrowing = lines(
        "The fan narrows", ROWS, "Standard deviation of the slope", Series("Resamples", sizes, spread)
    )
    return LessonResult(
        f"With {size} rows, the slope varies by ±{number(here)} from sample to sample.",
        (
            lines("Sixty samples, sixty lines", "x", "y", data, log_x=False, log_y=False).plus(fan),
            narrowing.plus(Series(f"k = {size}", [size], [here], ORANGE, "marker")),
        ),
    )


def cloud(workers: Workers, size: int, features: int) -> LessonResult:
    table = synthetic(features=features)
    glm, fits = _fits(table, [size], 1000, workers)
    losses = glm.loss("log-loss", fits)
    bins = np.linspace(losses.min(), np.quantile(losses, 0.99), 40)
    spread = histogram(
        f"The loss of 1,000 fits to {size} rows", "Loss on the whole pilot", losses, bins, "Fits"
    )
    study = lesson_study(table, workers, methods=["d", "m"], sizes=[*geometric(features + 5, 1000, 25), size])
    values = {name: study[name].curve.at(size) or 0.0 for name in study}
    marked = [
        curve_chart(study[name]).plus(Series(f"k = {size}", [size], [values[name]], GREEN, "hollow"))
        for name in study
    ]
    return LessonResult(
        f"At k = {size} the cloud's variance is D(k) = {number(values['d'])}, and one more row moves its "
        f"mean by M(k) = {number(values['m'])}.",
        (spread.upright(f"Mean = {losses.mean():.3f}", losses.mean(), ORANGE), *marked),
    )


def threshold(workers: Workers, epsilon: float, resamples: int) -> LessonResult:
    sizes = np.linspace(20, 1000, 99).astype(int)
    settings = {
        "sizes": sizes,
        "resamples": resamples,
        "draws": "independent",
        "options": {"d.epsilon": epsilon},
    }
    result = lesson_study(synthetic(features=5), workers, methods=["d"], **settings)["d"]
    chart, under = curve_chart(result), result.curve.size[result.curve.value <= epsilon]
    if not len(under):
        return LessonResult(
            "The curve never gets under this ε, so there is no m* up to 1,000 rows.", (chart,)
        )
    if result.m_star and result.m_star <= under[0]:
        return LessonResult(
            f"The curve goes under ε at {size_words(result)} rows, and stays under it.", (chart,)
        )
    stays = f"stays under it only from {size_words(result)}" if result.m_star else "is over it again at 1,000"
    first = Series(f"First dip: {under[0]}", [under[0]], [epsilon], GREEN, "hollow")
    return LessonResult(
        f"The curve first dips under ε at {under[0]} rows, and {stays}.", (chart.plus(first),)
    )


def theorem(workers: Workers, features: int, resamples: int) -> LessonResult:
    table, columns = synthetic(rows=5000, features=features), features + 1
    sizes = geometric(2 * columns + 2, 2000, 25)
    glm, fits = _fits(table, sizes.tolist(), resamples, workers)
    limit = glm.dispersion * np.linalg.inv(glm.information / glm.basis.rows)
    drift = np.linalg.norm(fits.mean(axis=0) - glm.coefficients[0], axis=1)
    gap = [np.linalg.norm(np.cov(fits[:, place].T) - limit / size) for place, size in enumerate(sizes)]
    curve = lesson_study(table, workers, methods=["m"], sizes=sizes, resamples=resamples)["m"].curve
    exact = _closed_form(sizes, columns)
    worst = np.abs(curve.value / exact.y - 1)[sizes >= 3 * columns].max()
    settling = (
        Series("Mean: ‖mₖ − w‖", sizes, drift),
        Series("Covariance: ‖Σₖ − (kI)⁻¹‖", sizes, gap, ORANGE, "dashed"),
    )
    return LessonResult(
        f"From three rows a coefficient on, the simulated M(k) is within {worst:.0%} of its closed form.",
        (
            lines("The estimates settle", ROWS, "Distance from the limit", *settling),
            lines("So M(k) falls to zero", ROWS, "M(k)", Series("Simulated", sizes, curve.value), exact),
        ),
    )


def draws(workers: Workers, resamples: int, features: int) -> LessonResult:
    table, sizes = synthetic(features=features), geometric(3 * features + 3, 1000, 40)
    exact, series, errors = _closed_form(sizes, features + 1), [], []
    ways: tuple[tuple[str, str, str, str, Style], ...] = (
        ("Independent draws, subtracted", "independent", "difference", RED, "hollow"),
        ("Shared draws, subtracted", "shared", "difference", ORANGE, "points"),
        ("Shared draws, slope", "shared", "slope", BLUE, "solid"),
    )
    for name, how, estimator, colour, style in ways:
        settings = {
            "sizes": sizes,
            "resamples": resamples,
            "draws": how,
            "options": {"m.estimator": estimator},
        }
        value = lesson_study(table, workers, methods=["m"], **settings)["m"].curve.value
        series.append(Series(name, sizes, value, colour, style))
        errors.append(f"{np.median(np.abs(value / exact.y - 1)):.0%}")
    return LessonResult(
        f"The typical error of M(k) is {errors[0]} with independent draws, {errors[1]} with shared ones, "
        f"and {errors[2]} by the slope.",
        (lines("Three estimates of the same M(k)", ROWS, "M(k)", *series, exact),),
    )


@cache
def _near_its_best(kind: str, **recipe: Any) -> float:
    """Kept, since a move of one slider asks for a third of the same data again."""
    study = lesson_study(
        synthetic(kind, rows=2000, **recipe),
        Workers(),
        methods=["accuracy"],
        resamples=1500 if kind == "regression" else 200,
        sizes=geometric(25, 25_000, 13),
    )
    return study["accuracy"].m_star or np.nan


def drivers(workers: Workers, features: int, noise: float, balance: float) -> LessonResult:
    chosen = {"features": features, "noise": noise, "balance": balance}
    tried: dict[str, list[float]] = {
        "features": [2, 5, 10, 20],
        "noise": [0.5, 1, 2, 4],
        "balance": [0.05, 0.1, 0.25, 0.5],
    }
    titles = {"features": "Features", "noise": "Noise", "balance": "Share of class 1"}
    steps = count(1)

    def need(kind: str, changed: dict[str, float]) -> float:
        workers.check()
        workers.report(min(next(steps) / 25, 1), "Trying other data")
        return _near_its_best(kind, **chosen | changed)

    charts = []
    for name, values in tried.items():
        series = []
        for kind, colour in (("classification", BLUE), ("regression", ORANGE))[
            : 1 if name == "balance" else 2
        ]:
            sizes = [need(kind, {name: value}) for value in values]
            series += [
                Series(kind.capitalize(), values, sizes, colour),
                Series("", values, sizes, colour, "points"),
            ]
        series.append(Series("Your choice", [chosen[name]], [need("classification", {})], GREEN, "marker"))
        chart = lines(
            f"m* against {titles[name].lower()}",
            titles[name],
            "Rows needed, m*",
            *series,
            log_x=False,
            log_y=False,
        )
        charts.append(replace(chart, y=Axis(chart.y.title, 0, chart.y.high)))
    return LessonResult(
        f"To come within 5% of its best, the classifier needs about {number(need('classification', {}))} "
        f"rows and the regression about {number(need('regression', {}))}.",
        tuple(charts),
    )


def power(workers: Workers, features: int, tested: int, shift: float) -> LessonResult:
    tested = min(tested, features)
    options = {"test.features": [f"x{place + 1}" for place in range(tested)], "test.shift": shift}
    table = synthetic(features=features, noise=float(np.sqrt(features)))
    study = lesson_study(
        table,
        workers,
        methods=["lagrange", "simulated-power"],
        options=options,
        sizes=geometric(features + 2, 4000, 60),
    )
    theory, real = study["lagrange"], study["simulated-power"]
    shortcut = central_noncentrality(tested, 0.05, 0.8) / theory.details["noncentrality_per_row"]
    marks = [
        ("The paper's code", max(int(shortcut), features + 2), PINK),
        ("Theory", max(theory.m_star or 0, features + 2), ORANGE),
    ]
    near = real.curve.size <= 3 * (real.m_star or real.curve.size[-1])
    series = [
        Series("Promised by theory", theory.curve.size[near], theory.curve.value[near], ORANGE, "dashed"),
        Series("The real F test", real.curve.size[near], real.curve.value[near]),
    ]
    for name, size, colour in marks:
        series.append(Series(f"{name}: {size} rows", [size], [real.curve.at(size)], colour, "marker"))
    chart = lines("Promised and real power", ROWS, "Power", *series, log_y=False)
    gives = [f"{size} rows, which give {real.curve.at(size) or 0:.0%}" for _, size, _ in marks]
    return LessonResult(
        f"For 80% power the paper's code asks for {gives[0]}, and theory for {gives[1]}. It takes "
        f"{size_words(real)}.",
        (chart.level("80%", 0.8, GREY),),
    )
