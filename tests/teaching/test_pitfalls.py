"""The lessons on clusters and on weak signals say what theory says."""

import numpy as np
import pytest
from scipy import stats

from sss_core.resampling.workers import Workers
from sss_core.teaching.lessons import pitfalls


def line(chart, name):
    return np.asarray(next(one.y for one in chart.series if one.name == name), float)


@pytest.mark.slow
def test_clusters():
    """The t test of the clusters' means is exact. Ignoring them scales a z test by the design effect."""
    outcome, size = pitfalls.clusters(Workers(), 20, 0.05), np.array(pitfalls.CLUSTER_SIZES)
    cost, alarms = outcome.charts
    assert "352 independent rows" in outcome.finding  # statsmodels' TTestIndPower gives 175.4 a group.
    effect, each = 1 + (size - 1) * 0.05, line(cost, "Whole clusters") / size / 2

    def power(each):
        shift, free = 0.3 * np.sqrt(each * size / (2 * effect)), 2 * each - 2
        return stats.nct.sf(stats.t.ppf(0.975, free), free, shift)

    assert (power(each) > 0.79).all()
    assert (power(each - 1) < 0.81).all()
    # Three standard errors of 4,000 trials are 0.023 at most.
    assert line(alarms, "A test of the rows") == pytest.approx(
        2 * stats.norm.sf(1.96 / effect**0.5), abs=0.025
    )
    assert line(alarms, "A test of the clusters' means") == pytest.approx(0.05, abs=0.011)


def test_a_weak_signal():
    """The large-sample form leaves out about one row a coefficient; 500 resamples add 5% or so."""
    cost, r2 = pitfalls.weak_signal(Workers(), 0.1, 5).charts[1], np.array(pitfalls.SIGNALS)
    theory = stats.chi2.ppf(0.8, 6) * (1 - r2) / (0.1 * r2) + 6
    assert line(cost, "To keep 90% of the gain") == pytest.approx(theory, rel=0.12)
    assert line(cost, "To come within 5% of the best") == pytest.approx(
        stats.chi2.ppf(0.8, 6) / 0.05 + 6, rel=0.12
    )
