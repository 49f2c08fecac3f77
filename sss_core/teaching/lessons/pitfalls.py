"""The experiments on why real studies need more rows than their count suggests.

The controls have few values, and a whole class asks for the same ones, so each short run is kept.
"""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy import stats

from sss_core.output.charts.spec import BLUE, GREEN, GREY, ORANGE, RED, Axis, Chart, Series, lines
from sss_core.output.charts.studies import curve_chart
from sss_core.resampling.draws import generator
from sss_core.resampling.grid import geometric
from sss_core.resampling.workers import Workers
from sss_core.sources.assumed import assumed
from sss_core.studies.study import Study
from sss_core.teaching.lessons.experiments import LessonResult, lesson_study

CLUSTER_SIZES = (2, 5, 10, 20, 50, 100)
SIGNALS = (0.02, 0.05, 0.1, 0.2, 0.5)
_DIFFERENCE = 0.3
_TRIALS = 4000
_CLUSTERS_IN_AN_ARM = 10
_NEEDED = "Rows needed, m*"


def _from_zero(chart: Chart) -> Chart:
    return replace(chart, y=Axis(chart.y.title, 0, chart.y.high))


@cache
def _false_alarms(size: int, icc: float) -> tuple[float, float]:
    """How often a t test finds an effect that is not there: on the rows, and on the clusters' means."""
    source, shape = generator(0, "false alarms", size), (2, _TRIALS, _CLUSTERS_IN_AN_ARM)
    shared = np.sqrt(icc) * source.standard_normal((*shape, 1))
    rows = shared + np.sqrt(1 - icc) * source.standard_normal((*shape, size))
    naive, sound = (
        float((stats.ttest_ind(*arms, axis=1).pvalue < 0.05).mean())
        for arms in (rows.reshape(2, _TRIALS, -1), rows.mean(axis=3))
    )
    return naive, sound


@cache
def _trial_size(test: str, **clustering: float) -> int:
    table, options = assumed("two-groups", {"sd": 1, **clustering}), {"test.difference": _DIFFERENCE}
    return lesson_study(table, Workers(), methods=[test], options=options)[test].m_star or 0


def clusters(workers: Workers, size: int, icc: float) -> LessonResult:
    alone, sizes = _trial_size("simulated-power"), np.array(CLUSTER_SIZES)
    needs = [_trial_size("wald", icc=icc, cluster_size=one) for one in CLUSTER_SIZES]
    naive, sound = np.transpose([_false_alarms(one, icc) for one in CLUSTER_SIZES])
    here, across = CLUSTER_SIZES.index(size), "Rows in each cluster"
    cost = lines(
        f"Rows for 80% power, at a difference of {_DIFFERENCE:g} standard deviations",
        across,
        _NEEDED,
        Series("Whole clusters", sizes, needs),
        Series("By the design effect", sizes, alone * (1 + (sizes - 1) * icc), GREEN, "dashed"),
        Series(f"Clusters of {size}: {needs[here]:,} rows", [size], [needs[here]], ORANGE, "marker"),
        log_y=False,
    )
    alarms = lines(
        f"False alarms in {_TRIALS:,} trials with no effect",
        across,
        "Share of trials with p < 0.05",
        Series("A test of the rows", sizes, naive, RED),
        Series("A test of the clusters' means", sizes, sound, BLUE, "dashed"),
        log_y=False,
    )
    return LessonResult(
        f"A trial of {alone:,} independent rows needs {needs[here]:,} in {needs[here] // size} clusters of "
        f"{size}. With no effect, a 5% test that ignores the clusters finds one in {naive[here]:.1%} of "
        "simulated trials.",
        (
            _from_zero(cost).level(f"Independent rows: {alone:,}", alone, GREY),
            _from_zero(alarms).level("5%", 0.05, GREY),
        ),
    )


@cache
def _weak_study(r2: float, features: int) -> Study:
    table, sizes = (
        assumed("regression", {"r2": r2, "features": features}),
        geometric(2 * features + 4, 25_000, 16),
    )
    return lesson_study(table, Workers(), methods=["skill", "accuracy"], resamples=500, sizes=sizes)


def weak_signal(workers: Workers, r2: float, features: int) -> LessonResult:
    studies = {one: _weak_study(one, features) for one in SIGNALS}
    skill, near = (
        [study[name].m_star or np.nan for study in studies.values()] for name in ("skill", "accuracy")
    )
    here, signals = SIGNALS.index(r2), np.array(SIGNALS)
    formula = stats.chi2.ppf(0.8, features + 1) * (1 - signals) / (0.1 * signals)
    cost = lines(
        "Rows needed against the strength of the signal",
        "R² with unlimited rows",
        _NEEDED,
        Series("To keep 90% of the gain", signals, skill),
        Series("Closed form", signals, formula, GREEN, "dotted"),
        Series("To come within 5% of the best", signals, near, GREY, "dashed"),
        Series(f"R² = {r2:g}", [r2], [skill[here]], ORANGE, "marker"),
    )
    kept = studies[r2]["skill"]
    # The best error is 1 − R², so an excess of 5% of that is this share of the gain.
    left = 1 - 0.05 * (1 - r2) / r2
    return LessonResult(
        f"At R² = {r2:g}, {near[here]:,.0f} rows bring the error within 5% of its best, which keeps "
        f"{f'{left:.0%}' if left > 0 else 'none'} of what the features can gain. Keeping 90% takes "
        f"{skill[here]:,.0f}. Each holds in 80% of samples.",
        (replace(curve_chart(kept), title=f"The share of the gain that is kept, at R² = {r2:g}"), cost),
    )
