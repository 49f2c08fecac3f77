"""The experiments on two reasons why a real study needs more rows: clusters, and a weak signal.

Each takes its controls' values, and returns charts and a sentence on what they show. m* is the sufficient
size. The controls have few values, and a whole class asks for the same ones, so each short run is cached. The
constants were set by judgement, to give a clear chart quickly.
"""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy import stats

from sss_core.output.charts.spec import BLUE, GREEN, GREY, ORANGE, RED, Series, lines
from sss_core.output.charts.studies import curve_chart
from sss_core.resampling.draws import generator
from sss_core.resampling.grid import geometric
from sss_core.resampling.workers import Workers
from sss_core.sources.assumed import assumed
from sss_core.studies.study import Study
from sss_core.teaching.lessons.experiments import ROWS_NEEDED, LessonResult, from_zero, lesson_study

CLUSTER_SIZES = (2, 5, 10, 20, 50, 100)
"""The numbers of rows in a cluster that the lesson on clusters offers."""
SIGNALS = (0.02, 0.05, 0.1, 0.2, 0.5)
"""The values of the population's R² that the lesson on a weak signal offers."""
_DIFFERENCE = 0.3
"""The difference between the two arms that a trial is to detect, in standard deviations."""
_TRIALS = 4000
"""The number of simulated trials with no effect. A rate of 5% then has a standard error of 0.34 points."""
_CLUSTERS_IN_AN_ARM = 10
"""The number of clusters in each arm of those simulated trials."""


@cache
def _false_alarms(size: int, icc: float) -> tuple[float, float]:
    """Return how often a 5% t test rejects with no effect: first on the rows, then on the clusters' means.

    Each cluster has ``size`` normal rows, whose intracluster correlation is ``icc``.
    """
    rng = generator(0, "false alarms", size)
    shape = (2, _TRIALS, _CLUSTERS_IN_AN_ARM)  # The first axis is the two arms.
    cluster_effects = np.sqrt(icc) * rng.standard_normal((*shape, 1))
    rows = cluster_effects + np.sqrt(1 - icc) * rng.standard_normal((*shape, size))
    rate_on_rows, rate_on_means = (
        float((stats.ttest_ind(*arms, axis=1).pvalue < 0.05).mean())
        for arms in (rows.reshape(2, _TRIALS, -1), rows.mean(axis=3))
    )
    return rate_on_rows, rate_on_means


@cache
def _trial_size(test: str, **clustering: float) -> int:
    """Return the rows that the method ``test`` asks of a two-arm trial for 80% power, or 0 if none do."""
    table, options = assumed("two-groups", {"sd": 1, **clustering}), {"test.difference": _DIFFERENCE}
    return lesson_study(table, Workers(), methods=[test], options=options)[test].m_star or 0


def clusters(workers: Workers, size: int, icc: float) -> LessonResult:
    """Show the rows that a trial in clusters needs, and the false alarms of a test that ignores them.

    The rows are those of the cluster-robust Wald test, for clusters of ``size``. They are set beside the
    simulated size for independent rows times the design effect, 1 + (``size`` − 1)·``icc``.
    """
    independent_rows, sizes = _trial_size("simulated-power"), np.array(CLUSTER_SIZES)
    clustered_rows = [
        _trial_size("wald", icc=icc, cluster_size=cluster_size) for cluster_size in CLUSTER_SIZES
    ]
    rate_on_rows, rate_on_means = np.transpose(
        [_false_alarms(cluster_size, icc) for cluster_size in CLUSTER_SIZES]
    )
    chosen, x_label = CLUSTER_SIZES.index(size), "Rows in each cluster"
    rows_needed = clustered_rows[chosen]
    size_chart = lines(
        f"Rows for 80% power, at a difference of {_DIFFERENCE:g} standard deviations",
        x_label,
        ROWS_NEEDED,
        Series("Whole clusters", sizes, clustered_rows),
        Series("By the design effect", sizes, independent_rows * (1 + (sizes - 1) * icc), GREEN, "dashed"),
        Series(f"Clusters of {size}: {rows_needed:,} rows", [size], [rows_needed], ORANGE, "marker"),
        log_y=False,
    )
    alarm_chart = lines(
        f"False alarms in {_TRIALS:,} trials with no effect",
        x_label,
        "Share of trials with p < 0.05",
        Series("A test of the rows", sizes, rate_on_rows, RED),
        Series("A test of the clusters' means", sizes, rate_on_means, BLUE, "dashed"),
        log_y=False,
    )
    return LessonResult(
        f"A trial of {independent_rows:,} independent rows needs {rows_needed:,} in "
        f"{rows_needed // size} clusters of {size}. With no effect, a 5% test that ignores the "
        f"clusters finds one in {rate_on_rows[chosen]:.1%} of simulated trials.",
        (
            from_zero(size_chart).with_horizontal_line(
                f"Independent rows: {independent_rows:,}", independent_rows, GREY
            ),
            from_zero(alarm_chart).with_horizontal_line("5%", 0.05, GREY),
        ),
    )


@cache
def _weak_study(r2: float, features: int) -> Study:
    """Return the study by ``skill`` and ``accuracy`` of a linear model's population with that R²."""
    table = assumed("regression", {"r2": r2, "features": features})
    sizes = geometric(2 * features + 4, 25_000, 16)
    return lesson_study(table, Workers(), methods=["skill", "accuracy"], resamples=500, sizes=sizes)


def weak_signal(workers: Workers, r2: float, features: int) -> LessonResult:
    """Show how two sizes respond as R² falls.

    The size by ``skill``, which keeps 90% of what the features gain over a model with none, grows. The size
    by ``accuracy``, which comes within 5% of the model's best error, stays.

    The closed form is χ²ₚ(0.8)·(1 − R²)/(0.1·R²) for p coefficients, where χ²ₚ(0.8) is a quantile. Its 0.8 is
    the default share of samples that must succeed, and its 0.1 the share of the gain that may be lost.
    """
    studies = {signal: _weak_study(signal, features) for signal in SIGNALS}
    skill_sizes, near_best_sizes = (
        [study[name].m_star or np.nan for study in studies.values()] for name in ("skill", "accuracy")
    )
    chosen, signals = SIGNALS.index(r2), np.array(SIGNALS)
    closed_form = stats.chi2.ppf(0.8, features + 1) * (1 - signals) / (0.1 * signals)
    size_chart = lines(
        "Rows needed against the strength of the signal",
        "R² with unlimited rows",
        ROWS_NEEDED,
        Series("To keep 90% of the gain", signals, skill_sizes),
        Series("Closed form", signals, closed_form, GREEN, "dotted"),
        Series("To come within 5% of the best", signals, near_best_sizes, GREY, "dashed"),
        Series(f"R² = {r2:g}", [r2], [skill_sizes[chosen]], ORANGE, "marker"),
    )
    skill_result = studies[r2]["skill"]
    # The best error is 1 − R², so an excess of 5% of that is this share of the gain.
    share_kept = 1 - 0.05 * (1 - r2) / r2
    return LessonResult(
        f"At R² = {r2:g}, {near_best_sizes[chosen]:,.0f} rows bring the error within 5% of its best, which "
        f"keeps {f'{share_kept:.0%}' if share_kept > 0 else 'none'} of what the features can gain. "
        f"Keeping 90% takes {skill_sizes[chosen]:,.0f}. Each holds in 80% of samples.",
        (
            replace(curve_chart(skill_result), title=f"The share of the gain that is kept, at R² = {r2:g}"),
            size_chart,
        ),
    )
