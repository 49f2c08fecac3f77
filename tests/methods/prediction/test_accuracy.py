"""Near the model's best, or up to a goal; and the pilot's own uncertainty."""

import numpy as np
import pytest
from scipy import stats
from sklearn import linear_model, metrics

import sss_core as sss
from tests.support import pilot, run


def goal(frame, metric, target=None, **settings):
    options = {"accuracy.metric": metric, "accuracy.target": target}
    return run(frame, "accuracy", options, **{"resamples": 300} | settings)


def test_large_k_anchor():
    result = run(pilot("gaussian", 5000, 9), "accuracy", {"accuracy.tolerance": 0.005}, resamples=2000)
    assert result.m_star == pytest.approx(stats.chi2.ppf(0.8, 10) / 0.005, rel=0.05)


def test_at_m_star_four_fresh_samples_in_five_come_within_the_tolerance():
    """From the generator itself: with unit features and noise, the excess is ‖ŵ − w‖²."""
    size, source = (
        run(pilot("gaussian", 4000, 5), "accuracy", resamples=4000).m_star,
        np.random.default_rng(1),
    )
    samples = (np.column_stack([source.normal(size=(size, 5)), np.ones(size)]) for _ in range(3000))
    excess = np.array([(np.linalg.lstsq(x, source.normal(size=size))[0] ** 2).sum() for x in samples])
    assert (excess <= 0.05).mean() == pytest.approx(0.8, abs=0.035)


@pytest.mark.parametrize(
    ("metric", "truth"), [("rmse", 3), ("mae", 3 * np.sqrt(2 / np.pi)), ("r2", 3.75 / 4.75)]
)
@pytest.mark.slow
def test_ceiling_is_corrected_for_optimism(metric, truth):
    """15 features on 80 rows flatter the error by a tenth. The mean of 40 pilots is good to about 1.5%."""
    found = [
        goal(pilot("gaussian", 80, 15, seed), metric, sizes=[200], resamples=10).details for seed in range(40)
    ]
    assert np.mean([one["ceiling"] for one in found]) == pytest.approx(truth, rel=0.035)
    assert np.mean([one["apparent"] for one in found]) != pytest.approx(truth, rel=0.04)
    assert np.mean([one["ceiling_interval"][0] < truth < one["ceiling_interval"][1] for one in found]) >= 0.75


@pytest.mark.slow
def test_auc_curve_against_fresh_samples_from_the_population():
    population = pilot("binomial", 20_000, 6, seed=99)
    x, y = population.drop(columns="y").to_numpy(), population["y"].to_numpy()
    fits = (
        linear_model.LogisticRegression(C=100).fit(x[rows], y[rows])
        for rows in np.arange(6000).reshape(60, -1)
    )
    truth = np.median([metrics.roc_auc_score(y, fit.decision_function(x)) for fit in fits])
    results = [goal(pilot("binomial", 300, 6, seed), "auc", sizes=[100], resamples=100) for seed in range(60)]
    # One pilot places an AUC to 0.027, so sixty place it to 0.004.
    assert np.mean([sss.performance_at(one, 100).typical for one in results]) == pytest.approx(
        truth, abs=0.015
    )


def test_goal_and_budget_are_inverses():
    result = goal(pilot("gaussian"), "rmse", pilot_interval=None)
    expected = sss.performance_at(result, result.m_star)
    assert expected.assured == pytest.approx(result.threshold, rel=1e-3)
    assert (
        result.details["ceiling"]
        < expected.spread[0]
        < expected.typical
        < expected.assured
        < expected.spread[1]
    )
    assert expected.pilot_interval[0] < expected.assured < expected.pilot_interval[1]
    with pytest.raises(sss.SufficientError, match="outside"):
        sss.performance_at(result, 10**7)


@pytest.mark.parametrize(("family", "metric", "target"), [("gaussian", "rmse", 2), ("binomial", "auc", 0.95)])
def test_a_goal_past_the_ceiling_is_unreachable(family, metric, target):
    result = goal(pilot(family), metric, target)
    assert (result.status, result.m_star) == ("unreachable", None)
    assert f"{result.details['ceiling']:.3g}" in result.reason


@pytest.mark.slow
def test_pure_noise_is_unreachable_though_its_own_fit_passes_the_goal():
    """One noise pilot in a hundred passes the test for signal, so two are allowed in sixty."""
    pilots = (pilot("binomial", 120, 15, seed, strength=0) for seed in range(60))
    results = [goal(frame, "auc", 0.6, sizes=[100], resamples=4) for frame in pilots]
    assert min(result.details["apparent"] for result in results) > 0.6
    assert [result.status for result in results].count("unreachable") >= 58


@pytest.mark.slow
def test_pilot_interval_is_on_by_default_and_covers_the_populations_answer():
    """The backtest in benchmarks/ measures this in full."""
    truth = sss.analyze(pilot("gaussian", 20_000, 5, seed=99), target="y", resamples=4000)
    studies = [sss.analyze(pilot("gaussian", 100, 5, seed), target="y") for seed in range(25)]
    for name, result in truth.items():
        low, high = np.array([study[name].pilot_interval for study in studies]).T
        assert ((low <= result.m_star) & (result.m_star <= high)).mean() >= 0.8
        # A hundred rows leave the gain itself in doubt by a factor of about 3.
        assert np.median(high / low) < (4 if name == "skill" else 2)


@pytest.mark.slow
def test_other_methods_get_a_pilot_interval_on_request(monkeypatch):
    """Wald's m* is proportional to RSS/Σx², whose logarithm has variance 4/m for normal data."""
    frames = [pilot("gaussian", 200, 1, seed, strength=0) for seed in range(8)]
    assert run(frames[0], "wald", pilot_interval=None).pilot_interval is None
    monkeypatch.setattr(
        "sss_core.methods.glm_paper.classical_tests.with_pilot_interval", lambda curve, *rest: curve
    )
    options = {"test.effect": 0.3}
    low, high = np.array([run(one, "wald", options, pilot_interval=True).pilot_interval for one in frames]).T
    assert np.log(high / low).mean() == pytest.approx(2 * 1.645 * np.sqrt(4 / 200), rel=0.2)


@pytest.mark.parametrize("strength", [0.2, 1.7])
def test_the_interval_of_r2_has_the_textbook_width(strength):
    """The standard error of R² is 2R(1 − R²)/√m."""
    details = goal(pilot("gaussian", 2000, strength=strength), "r2", sizes=[100], resamples=10).details
    r2, (low, high) = details["ceiling"], details["ceiling_interval"]
    assert high - low == pytest.approx(2 * 1.645 * 2 * np.sqrt(r2 / 2000) * (1 - r2), rel=0.17)
