"""``skill`` against its closed form and a plain simulation, and the scores against new rows."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats
from sklearn import linear_model, metrics

import sss_core as sss
from tests import designs
from tests.support import pilot, run


@pytest.mark.parametrize("r2", [0.03, 0.1, 0.5])
def test_a_linear_model_has_the_closed_form_in_the_adjusted_r2(r2):
    frame = pilot("gaussian", 5000, 10, strength=np.sqrt(r2 / (1 - r2) / 10))
    adjusted = sm.OLS(frame["y"], sm.add_constant(frame.drop(columns="y"))).fit().rsquared_adj
    # Small samples need p more rows, as the inverse of a Wishart matrix is that much larger.
    wanted = stats.chi2.ppf(0.8, 11) * (1 - adjusted) / (0.1 * adjusted) + 12
    assert run(frame, "skill").m_star == pytest.approx(wanted, rel=0.06)


@pytest.mark.slow
def test_four_samples_in_five_keep_the_gain_of_a_weak_logistic_model():
    """By scikit-learn, on new draws. 500 samples and the pilot's luck leave about 0.03."""
    population = pilot("binomial", 60_000, 4, strength=0.25)
    size = run(population, "skill", working_rows=60_000, resamples=600).m_star
    x, y = population.drop(columns="y").to_numpy(), population["y"].to_numpy()

    def loss(rows):
        model = linear_model.LogisticRegression(C=1e6, solver="newton-cholesky").fit(x[rows], y[rows])
        eta = x @ model.coef_[0] + model.intercept_
        return np.mean(np.log1p(np.exp(eta)) - y * eta)

    best, nothing = loss(slice(None)), stats.bernoulli(y.mean()).entropy()
    losses = np.array([loss(rows) for rows in np.random.default_rng(0).integers(len(y), size=(500, size))])
    assert np.mean(losses - best <= 0.1 * (nothing - best)) == pytest.approx(0.8, abs=0.06)


@pytest.mark.slow
def test_the_gains_interval_holds_the_truth_nine_times_in_ten():
    """The gain of a standardised linear target is its R². With 100 pilots, 80 is three errors short."""
    held = 0
    for seed in range(100):
        result = run(pilot("gaussian", 300, 4, seed, strength=1 / 6), "skill", resamples=4, sizes=[50, 100])
        low, high = result.details.get("gain_interval", (0, 0))
        held += low <= 0.1 <= high
    assert 80 <= held <= 98


def test_its_interval_is_open_where_the_gain_may_be_nothing():
    result = run(pilot("gaussian", 200, 3, strength=0.07), "skill", pilot_interval=None, resamples=100)
    assert result.details["gain_interval"][0] == 0
    assert result.pilot_interval[0] < result.m_star
    assert result.pilot_interval[1] is None


@pytest.mark.parametrize(
    ("frame", "settings"),
    [
        (pilot("multinomial"), {}),
        (pilot("poisson"), {"family": "poisson"}),
        (designs.follow_up(), {"time": "days"}),
        (designs.successes(200), {"trials": "n"}),
        (designs.counts(600), {"exposure": "years"}),
    ],
    ids=["multinomial", "poisson", "cox", "trials", "exposure"],
)
def test_every_family_needs_what_large_sample_theory_says_for_its_gain(frame, settings):
    """χ²ₚ(0.8)/(0.1·G), to the fifth that small samples and the pilot's own sandwich leave."""
    study = sss.analyze(frame, target="y", methods="skill", **settings)
    observations = frame["n"].mean() if "trials" in settings else 1
    wanted = stats.chi2.ppf(0.8, study.pilot.parameters) / (
        0.1 * study["skill"].details["gain"] * observations
    )
    assert study["skill"].m_star == pytest.approx(wanted, rel=0.2)
    assert study["skill"].pilot_interval[0] < study["skill"].m_star


@pytest.mark.parametrize(
    ("family", "metric"), [("gaussian", "r2"), ("binomial", "auc"), ("multinomial", "accuracy")]
)
@pytest.mark.slow
def test_the_performance_is_what_new_rows_show(family, metric):
    """Averaged over 20 pilots, whose own scores flatter them by about 0.05."""
    new, errors = pilot(family, 20_000, 8, seed=99, strength=0.3), []
    model = (
        linear_model.LinearRegression() if family == "gaussian" else linear_model.LogisticRegression(C=100)
    )

    def on_new_rows(frame):
        fitted, x = model.fit(frame.drop(columns="y"), frame["y"]), new.drop(columns="y")
        return (
            metrics.roc_auc_score(new["y"], fitted.decision_function(x))
            if metric == "auc"
            else fitted.score(x, new["y"])
        )

    best = on_new_rows(new)
    for seed in range(20):
        frame = pilot(family, 200, 8, seed, strength=0.3)
        found = sss.analyze(frame, target="y", methods="accuracy", resamples=40).performance
        errors.append([found.now - on_new_rows(frame), found.best - best])
    assert found.metric == metric
    assert found.baseline == pytest.approx(
        {"r2": 0, "auc": 0.5}.get(metric, frame["y"].value_counts(normalize=True).max()), abs=1e-9
    )
    assert np.abs(np.mean(errors, axis=0)).max() < 0.025
