"""scikit-learn models."""

import numpy as np
import pytest
from scipy import optimize, stats
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.svm import LinearSVC

import sss_core as sss
from sss_core.methods.forecast.power_law import fit_power_law
from sss_core.models.estimators import MODELS
from sss_core.studies.results.learning_curves import leaders
from tests.support import FAMILIES, codes, message, pilot, run

QUICK = {"target": "y", "jobs": 1, "resamples": 8, "sizes": [15, 30, 60, 120, 240]}
RMSE = {"accuracy.metric": "rmse"}


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.slow
def test_every_model_gives_a_falling_loss_for_every_family(model, family):
    options = {"model.trees": 10} if model in ("random-forest", "gradient-boosting") else {}
    frame = pilot(family, 600, 4, strength=1)
    study = sss.analyze(frame, family=family, model=model, methods="m,wald,kl", options=options, **QUICK)
    assert study.expected_loss.value[-1] < study.expected_loss.value[0]
    assert study["m"].threshold is not None
    assert study["wald"].status == study["kl"].status == "not_applicable"
    assert "coefficients" in study["wald"].reason


@pytest.mark.slow
def test_least_squares_as_an_estimator_meets_the_closed_forms_past_the_pilot():
    """From 800 training rows. Power laws from 200 replicates are good to about a fifth."""
    options = {
        "d.epsilon": 2e-5,
        "m.epsilon": 2e-5,
        "cross-validation.epsilon": 0.015,
        "accuracy.tolerance": 0.01,
    }
    methods = [name.split(".")[0] for name in options]
    study = sss.analyze(
        pilot("gaussian", 1000, 15), target="y", model=LinearRegression(), methods=methods, options=options,
        resamples=200, sizes=[60, 85, 120, 170, 250, 400, 560, 800, 1200, 2000, 4000], jobs=1,
    )  # fmt: skip
    root = np.sqrt(16 / 4e-5)
    wanted = [root, root + 16, 1.5 * 16 / 0.015, stats.chi2.ppf(0.8, 16) / 0.01]
    assert [result.m_star for result in study.values()] == pytest.approx(wanted, rel=0.3)
    assert "(accuracy) lies past the sizes fitted" in message(study, "power-law-forecast")
    assert "unknown-best" in codes(study)
    assert study["m"].details["forecast_check"]["passed"]


def test_a_memorising_model_is_scored_on_rows_it_never_saw():
    """One neighbour has twice the noise's variance on new rows, and none on its own."""
    frame, settings = pilot("gaussian", 300, 1), QUICK | {"resamples": 40, "methods": "m", "loss": "mse"}
    held_out = sss.analyze(frame, model=KNeighborsRegressor(1), **settings).expected_loss.value[-1]
    whole = sss.analyze(frame, model=KNeighborsRegressor(1), score="whole", **settings).expected_loss.value[
        -1
    ]
    assert held_out == pytest.approx(18, rel=0.2)
    assert whole == pytest.approx(held_out * 60 / 300, rel=0.15)


def test_a_pipeline_gets_the_tables_own_columns_and_is_fitted_inside_each_resample():
    seen = []

    class Watching(StandardScaler):
        def fit(self, x, y=None):
            seen.append((len(x), x.index.is_unique))
            return super().fit(x)

    columns = make_column_transformer(
        (Watching(), ["x0", "x1"]), (OneHotEncoder(handle_unknown="ignore"), ["kind"])
    )
    frame = pilot("binomial").assign(kind=np.resize(list("abc"), 300))
    study = sss.analyze(frame, model=make_pipeline(columns, LogisticRegression()), methods="m", **QUICK)
    assert study["m"].m_star
    assert all(seen.count((size, True)) >= 8 for size in QUICK["sizes"])
    assert all(unique and size <= 240 for size, unique in seen)


def test_failed_fits_are_counted_and_never_scored():
    settings = QUICK | {"methods": "m", "model": KNeighborsRegressor(20)}
    study = sss.analyze(pilot("gaussian", strength=1), **settings)
    assert "4 of 20 pairs of fits failed" in message(study, "failed-fits")
    without = sss.analyze(pilot("gaussian", strength=1), **settings | {"sizes": QUICK["sizes"][1:]})
    assert study["m"].curve.value.tolist() == without["m"].curve.value.tolist()


def test_a_curve_that_bends_fails_its_check():
    class LateLearner(Ridge):
        def fit(self, x, y):
            return super().fit(x, y if len(y) > 200 else y.mean() + (y - y.mean()) / 5)

    sizes = [20, 35, 60, 100, 160, 260, 400]
    study = sss.analyze(pilot("gaussian", 500, strength=1), model=LateLearner(), **QUICK | {"sizes": sizes})
    assert "forecast-check" in codes(study)
    skill = sss.analyze(
        pilot("gaussian", 500, strength=1),
        model=LateLearner(),
        **QUICK | {"sizes": sizes, "methods": "skill"},
    )
    assert "what follows is a guess. Twice as many" in skill.verdict.text


def test_unsuitable_models_are_explained():
    with pytest.raises(sss.SufficientError, match="not a classifier"):
        sss.analyze(pilot("binomial"), model=Ridge(), **QUICK)
    with pytest.raises(sss.SufficientError, match=r"cannot be fitted.*alpha"):
        sss.analyze(pilot("gaussian"), model=Ridge(alpha=-1), **QUICK)
    assert "no probabilities" in run(pilot("binomial"), "m", model=LinearSVC(), **QUICK).reason


@pytest.mark.slow
def test_a_flexible_model_overtakes_a_wrong_linear_one():
    frame = pilot("gaussian", 600, 2).eval("y = y + 0.8 * x0 ** 2")
    results = {
        "line": run(frame, "accuracy", RMSE),
        "neighbours": run(frame, "accuracy", RMSE, model="k-neighbours", jobs=1, resamples=20),
    }
    (first, _), (second, size) = leaders(results)[:2]
    assert (first, second) == ("line", "neighbours")
    assert 20 < size < 480


def test_power_law_is_the_bounded_weighted_least_squares_fit():
    size = np.geomspace(20, 500, 10)
    for floor in (0.3, -0.1):
        value = floor + 6 * size**-0.6 + np.random.default_rng(0).normal(size=10) / 200
        law = fit_power_law(size, value[None], size, rates=(0.2, 1.5), free_floor=True)
        best = optimize.curve_fit(
            lambda k, a, b, c: a + b * k**-c,
            size,
            value,
            sigma=size**-0.5,
            bounds=([0, 0, 0.2], [9, 99, 1.5]),
        )[0]
        assert law(np.array([5000]))[0, 0] == pytest.approx(best[0] + best[1] * 5000 ** -best[2], rel=0.02)


@pytest.mark.slow
def test_a_classifiers_variance_and_an_answer_well_inside_the_pilot_match_the_glms():
    """The same model by the two routes. Held-out rows make the variance noisy, to about a quarter."""
    frame, options = pilot("binomial", 3000, 6), {"d.epsilon": 2e-4, "m.epsilon": 2e-4}
    exact = sss.analyze(frame, target="y", methods="d,m", options=options)
    held_out = sss.analyze(
        frame,
        target="y",
        model=LogisticRegression(C=100),
        methods="d,m",
        options=options,
        resamples=120,
        jobs=1,
    )
    assert held_out["m"].m_star == pytest.approx(exact["m"].m_star, rel=0.15)
    assert held_out["d"].m_star == pytest.approx(exact["d"].m_star, rel=0.25)


@pytest.mark.slow
def test_the_ceilings_interval_allows_for_the_pilots_size():
    """An RMSE from m rows has a relative error of 1/√(2m), however many resamples there are."""
    details = run(
        pilot("gaussian"), "accuracy", RMSE, model=LinearRegression(), resamples=200, jobs=1
    ).details
    assert np.ptp(details["ceiling_interval"]) > 0.9 * 2 * 1.645 * 3 / np.sqrt(600)


def test_a_loss_that_only_rises_has_no_curve():
    class Worsening(Ridge):
        def fit(self, x, y):
            return super().fit(x, y + len(y) / 20)

    assert "does not fall" in run(pilot("gaussian"), "m", model=Worsening(), **QUICK).reason
