"""The experiments of the lessons on resampling, on what drives a sample size, and on power.

Each takes its controls' values, and returns charts and a sentence on what they show. The pilot is a generated
table, from which samples of k rows are drawn with replacement. D(k) is the variance of their fits' loss on
the pilot, M(k) is how far its mean moves with one more row, and m* is the sufficient size. The sizes, seeds
and numbers of resamples were set by judgement, to give a clear chart quickly.
"""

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

_DRIVER_STEPS = 25
"""The number of sizes that ``drivers`` asks for, by which it measures its progress."""
ROWS_NEEDED = "Rows needed, m*"


@dataclass(frozen=True, eq=False)
class LessonResult:
    """What an experiment shows: its finding in a sentence or two, and its charts."""

    finding: str
    charts: tuple[Chart, ...]


def lesson_study(table: Table, workers: Workers, **settings: Any) -> Study:
    """Run a study with these settings, leaving out the interval for how m* varies between pilots."""
    return run_study(table, Settings.checked(pilot_interval=False, **settings), workers)


def from_zero(chart: Chart) -> Chart:
    """Return the chart with its vertical axis starting at zero."""
    return replace(chart, y=Axis(chart.y.title, 0, chart.y.high))


def _resampled_fits(table: Table, sizes: list[int], resamples: int, workers: Workers) -> tuple[GLM, Floats]:
    """Return the pilot's model, and the resamples' coefficients with shape (resamples, sizes, columns).

    The coefficients are for the standardised features and target, with the intercept last.
    """
    glm = build_glm(prepare(table, Settings()))
    # A fit has a row of coefficients for each output, and a linear model has one output.
    with workers.open(Sweep(glm, {"fit": lambda fits: fits.coefficients[:, 0]}, resamples, seed=0)) as runner:
        return glm, runner.round(sizes).values["fit"]


def _closed_form(size: Floats, columns: int) -> Series:
    """Return M(k) = p/(2(k − p)(k − p − 1)), for a linear model with p columns and normal features."""
    return Series(
        "Closed form", size, columns / (2 * (size - columns) * (size - columns - 1.0)), GREEN, "dotted"
    )


def fanning(workers: Workers, size: int, noise: float) -> LessonResult:
    """Show lines fitted to sixty samples of ``size`` rows, and how the slope's spread falls with the size."""
    table, resamples = synthetic(rows=300, features=1, noise=noise, seed=3), 200
    sizes = np.union1d(geometric(5, 500, 20), [size]).tolist()
    glm, fits = _resampled_fits(table, sizes, resamples, workers)
    design = glm.design
    (term,) = design.terms
    x_ends = np.array([design.x[:, 0].min(), design.x[:, 0].max()])
    # Each (slope, intercept) gives a line's heights at the two ends, which go back to the target's units.
    y_ends = fits[:60, sizes.index(size)] @ [x_ends, [1, 1]] * design.y_scale + design.y_centre
    # The lines are drawn as one series, with a NaN after each to break it.
    x = np.tile([*(x_ends * term.scale + term.centre), np.nan], len(y_ends))
    points = Series("The pilot", table.frame["x1"], table.frame["y"], GREY, "points")
    fan = Series(
        f"Fits to {size} rows", x, np.column_stack([y_ends, y_ends[:, 0] * np.nan]).ravel(), BLUE, "faint"
    )
    slope_sd = fits[..., 0].std(axis=0, ddof=1) * design.y_scale / term.scale
    chosen_sd = slope_sd[sizes.index(size)]
    narrowing = lines(
        "The fan narrows", ROWS, "Standard deviation of the slope", Series("Resamples", sizes, slope_sd)
    )
    return LessonResult(
        f"With {size} rows, the slope varies by ±{number(chosen_sd)} from sample to sample.",
        (
            lines("Sixty samples, sixty lines", "x", "y", points, log_x=False, log_y=False).plus(fan),
            narrowing.plus(Series(f"k = {size}", [size], [chosen_sd], ORANGE, "marker")),
        ),
    )


def cloud(workers: Workers, size: int, features: int) -> LessonResult:
    """Show the losses of 1,000 fits to ``size`` rows, and mark that size on the curves of D(k) and M(k).

    The histogram's bins end at the 99th percentile. The curves come from a separate study of the same pilot.
    """
    table = synthetic(features=features)
    glm, fits = _resampled_fits(table, [size], 1000, workers)
    losses = glm.loss("log-loss", fits)
    bins = np.linspace(losses.min(), np.quantile(losses, 0.99), 40)
    loss_histogram = histogram(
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
        (loss_histogram.with_vertical_line(f"Mean = {losses.mean():.3f}", losses.mean(), ORANGE), *marked),
    )


def threshold(workers: Workers, epsilon: float, resamples: int) -> LessonResult:
    """Show where a noisy D(k) first dips under ``epsilon``, and m*, from which it stays under.

    Each size has its own independent draws, so that Monte Carlo error makes the curve jagged.
    """
    sizes = np.linspace(20, 1000, 99).astype(int)
    settings = {"sizes": sizes, "resamples": resamples, "options": {"d.epsilon": epsilon}}
    result = lesson_study(synthetic(features=5), workers, methods=["d"], draws="independent", **settings)["d"]
    chart, sizes_under = curve_chart(result), result.curve.size[result.curve.value <= epsilon]
    if not len(sizes_under):
        return LessonResult(
            "The curve never gets under this ε, so there is no m* up to 1,000 rows.", (chart,)
        )
    if result.m_star and result.m_star <= sizes_under[0]:
        return LessonResult(
            f"The curve goes under ε at {size_words(result)} rows, and stays under it.", (chart,)
        )
    stays = f"stays under it only from {size_words(result)}" if result.m_star else "is over it again at 1,000"
    first_dip = Series(f"First dip: {sizes_under[0]}", [sizes_under[0]], [epsilon], GREEN, "hollow")
    return LessonResult(
        f"The curve first dips under ε at {sizes_under[0]} rows, and {stays}.", (chart.plus(first_dip),)
    )


def theorem(workers: Workers, features: int, resamples: int) -> LessonResult:
    """Show Theorem 1 of Kiselev and Grabovoy (2025), "Sample Size Determination: Likelihood Bootstrapping".

    In a linear model, M(k) falls to zero if the estimates' mean and covariance settle. The first chart shows
    their distances from the limits w and (kI)⁻¹ of the paper's Corollary 1, where w is the pilot's fit and I
    is one row's information. The second sets the simulated M(k) beside its closed form, and the finding
    quotes its largest relative error where there are at least three rows for each coefficient.
    """
    table, columns = synthetic(rows=5000, features=features), features + 1
    sizes = geometric(2 * columns + 2, 2000, 25)
    glm, fits = _resampled_fits(table, sizes.tolist(), resamples, workers)
    unit_covariance = glm.dispersion * np.linalg.inv(glm.information / glm.basis.rows)
    mean_distance = np.linalg.norm(fits.mean(axis=0) - glm.coefficients[0], axis=1)
    covariance_distance = [
        np.linalg.norm(np.cov(fits[:, index].T) - unit_covariance / size) for index, size in enumerate(sizes)
    ]
    curve = lesson_study(table, workers, methods=["m"], sizes=sizes, resamples=resamples)["m"].curve
    exact = _closed_form(sizes, columns)
    largest_error = np.abs(curve.value / exact.y - 1)[sizes >= 3 * columns].max()
    settling = (
        Series("Mean: ‖mₖ − w‖", sizes, mean_distance),
        Series("Covariance: ‖Σₖ − (kI)⁻¹‖", sizes, covariance_distance, ORANGE, "dashed"),
    )
    return LessonResult(
        f"From three rows a coefficient on, the simulated M(k) is within {largest_error:.0%} of its "
        "closed form.",
        (
            lines("The estimates settle", ROWS, "Distance from the limit", *settling),
            lines("So M(k) falls to zero", ROWS, "M(k)", Series("Simulated", sizes, curve.value), exact),
        ),
    )


def draws(workers: Workers, resamples: int, features: int) -> LessonResult:
    """Compare three estimates of M(k) with its closed form, by their median relative errors.

    They are the difference of two means from independent draws, the same difference from draws that the sizes
    share, and the slope of the smoothed curve from shared draws.
    """
    table, sizes = synthetic(features=features), geometric(3 * features + 3, 1000, 40)
    exact = _closed_form(sizes, features + 1)
    series, errors = [], []
    variants: tuple[tuple[str, str, str, str, Style], ...] = (
        ("Independent draws, subtracted", "independent", "difference", RED, "hollow"),
        ("Shared draws, subtracted", "shared", "difference", ORANGE, "points"),
        ("Shared draws, slope", "shared", "slope", BLUE, "solid"),
    )
    for name, draw_scheme, estimator, colour, style in variants:
        settings = {"sizes": sizes, "resamples": resamples, "options": {"m.estimator": estimator}}
        value = lesson_study(table, workers, methods=["m"], draws=draw_scheme, **settings)["m"].curve.value
        series.append(Series(name, sizes, value, colour, style))
        errors.append(f"{np.median(np.abs(value / exact.y - 1)):.0%}")
    return LessonResult(
        f"The typical error of M(k) is {errors[0]} with independent draws, {errors[1]} with shared ones, "
        f"and {errors[2]} by the slope.",
        (lines("Three estimates of the same M(k)", ROWS, "M(k)", *series, exact),),
    )


@cache
def _near_best_size(kind: str, **recipe: Any) -> float:
    """Return the rows that bring a model of generated data within 5% of its best deviance, or NaN if none do.

    This is the method ``accuracy`` with its defaults: a tolerance of 5%, met by 80% of samples. ``recipe``
    holds the arguments of ``synthetic``. The answer is cached, since a move of one slider asks for a third of
    the same data again.
    """
    study = lesson_study(
        synthetic(kind, rows=2000, **recipe),
        Workers(),
        methods=["accuracy"],
        resamples=1500 if kind == "regression" else 200,
        sizes=geometric(25, 25_000, 13),
    )
    return study["accuracy"].m_star or np.nan


def drivers(workers: Workers, features: int, noise: float, balance: float) -> LessonResult:
    """Show m* as the features, the noise and the classes' balance vary in turn, with the others as chosen.

    Each chart has a line for a classifier and, except for the balance, one for a regression.
    """
    chosen = {"features": features, "noise": noise, "balance": balance}
    tried: dict[str, list[float]] = {
        "features": [2, 5, 10, 20],
        "noise": [0.5, 1, 2, 4],
        "balance": [0.05, 0.1, 0.25, 0.5],
    }
    titles = {"features": "Features", "noise": "Noise", "balance": "Share of class 1"}
    kinds = ("classification", BLUE), ("regression", ORANGE)
    steps = count(1)

    def rows_needed(kind: str, changed: dict[str, float]) -> float:
        workers.check()  # Raises if the run was cancelled.
        workers.report(min(next(steps) / _DRIVER_STEPS, 1), "Trying other data")
        return _near_best_size(kind, **chosen | changed)

    charts = []
    for name, values in tried.items():
        series = []
        for kind, colour in kinds[:1] if name == "balance" else kinds:
            sizes = [rows_needed(kind, {name: value}) for value in values]
            series += [
                Series(kind.capitalize(), values, sizes, colour),
                Series("", values, sizes, colour, "points"),
            ]
        series.append(
            Series("Your choice", [chosen[name]], [rows_needed("classification", {})], GREEN, "marker")
        )
        title = f"m* against {titles[name].lower()}"
        charts.append(from_zero(lines(title, titles[name], ROWS_NEEDED, *series, log_x=False, log_y=False)))
    return LessonResult(
        f"To come within 5% of its best, the classifier needs about "
        f"{number(rows_needed('classification', {}))} rows and the regression about "
        f"{number(rows_needed('regression', {}))}.",
        tuple(charts),
    )


def power(workers: Workers, features: int, tested: int, shift: float) -> LessonResult:
    """Compare the power that large-sample theory promises with the simulated power of the F test.

    The first ``tested`` standardised coefficients lie ``shift`` from the null hypothesis. Two sizes for 80%
    power at the 5% level are marked: the Lagrange multiplier test's, and the one that the code of Grabovoy
    and others (2022) would give. That code takes the non-centrality needed to be the distance between two
    quantiles of the central χ² (``central_noncentrality``), which is too small. Neither mark is put below
    ``features`` + 2 rows, the fewest that allow a test.
    """
    tested = min(tested, features)
    options = {"test.features": [f"x{index + 1}" for index in range(tested)], "test.shift": shift}
    # The signal's variance is about ``features``, so this noise keeps R² near ½ however many there are.
    table = synthetic(features=features, noise=float(np.sqrt(features)))
    study = lesson_study(
        table,
        workers,
        methods=["lagrange", "simulated-power"],
        options=options,
        sizes=geometric(features + 2, 4000, 60),
    )
    theory, simulated = study["lagrange"], study["simulated-power"]
    noncentrality = central_noncentrality(tested, alpha=0.05, power=0.8)
    authors_size = noncentrality / theory.details["noncentrality_per_row"]
    marks = [
        ("The paper's code", max(int(authors_size), features + 2), PINK),
        ("Theory", max(theory.m_star or 0, features + 2), ORANGE),
    ]
    is_drawn = simulated.curve.size <= 3 * (simulated.m_star or simulated.curve.size[-1])
    series = [
        Series(
            "Promised by theory", theory.curve.size[is_drawn], theory.curve.value[is_drawn], ORANGE, "dashed"
        ),
        Series("The real F test", simulated.curve.size[is_drawn], simulated.curve.value[is_drawn]),
    ]
    for name, size, colour in marks:
        series.append(Series(f"{name}: {size} rows", [size], [simulated.curve.at(size)], colour, "marker"))
    chart = lines("Promised and real power", ROWS, "Power", *series, log_y=False)
    phrases = [f"{size} rows, which give {simulated.curve.at(size) or 0:.0%}" for _, size, _ in marks]
    return LessonResult(
        f"For 80% power the paper's code asks for {phrases[0]}, and theory for {phrases[1]}. It takes "
        f"{size_words(simulated)}.",
        (chart.with_horizontal_line("80%", 0.8, GREY),),
    )
