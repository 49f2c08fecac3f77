"""Intervals that follow what the pilot shows, and gains. The backtests measure them in full."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from sklearn import datasets, linear_model, metrics, tree

import sss_core as sss
from sss_core.methods.forecast.trend import FLEXIBLE_RATE, decay_rate, fit_trend
from sss_core.output.sentences import leader_words
from sss_core.studies.results.learning_curves import clear_leads
from tests.support import codes, message, pilot, run


def study_of(frame, **settings):
    return sss.analyze(frame, **{"target": "y", "resamples": 200, "jobs": 1} | settings)


def goal(frame, metric, **settings):
    settings = {"resamples": 200, "pilot_interval": None, "jobs": 1} | settings
    return run(frame, "accuracy", {"accuracy.metric": metric}, **settings)


def skewed(rows, seed):
    """The outcome follows the logarithm of x0, so a line through x0 itself errs most at its far rows."""
    return pilot("gaussian", rows, 4, seed).eval("x0 = exp(x0)")


@pytest.mark.slow
def test_the_interval_is_wide_for_heavy_tails_alone():
    """This population is harder than most real ones: its truth is nearly twice a usual pilot's size."""
    settings = {"methods": "accuracy", "options": {"accuracy.tolerance": 0.01}}
    truth = study_of(skewed(25_000, 99), **settings | {"resamples": 1000})["accuracy"].m_star
    results = [study_of(skewed(300, seed), **settings)["accuracy"] for seed in range(16)]
    low, high = np.array([one.pilot_interval for one in results]).T
    by_resamples_alone = np.array([one.m_star * one.curve.pilot_factors[1] for one in results])
    assert ((low <= truth) & (truth <= high)).sum() >= 10 > 3 * (truth <= by_resamples_alone).sum()
    least, most = study_of(pilot("gaussian", 300, 4), **settings)["accuracy"].pilot_interval
    assert most / least < 1.4 < 1.8 < np.median(high / low)


def test_one_wild_feature_does_not_hide_what_the_others_explain():
    """The two tame features alone explain a quarter of the variance."""
    found = []
    for seed in range(8):
        source = np.random.default_rng(seed)
        x = source.normal(size=(200, 3))
        frame = pd.DataFrame(x, columns=["wild", "a", "b"]).assign(
            y=x @ [0.7, 0.5, 0.5] + source.normal(size=200)
        )
        found.append(study_of(frame.eval("wild = exp(2.5 * wild)"), methods="m", resamples=20).performance)
    assert np.mean([one.best for one in found]) == pytest.approx(0.25, abs=0.05)
    assert min(one.best_interval[1] for one in found) > 0.25


def test_unseen_rows_matter_little_well_within_the_pilot():
    result = study_of(skewed(5000, 0), methods="accuracy", explore_to=20_000)["accuracy"]
    near, far = (one.pilot_interval[1] / one.m_star for one in (result, result.with_threshold(0.002)))
    assert near < 1.2 < 1.7 < far


def test_heavy_tails_are_named_and_their_fix_is_the_logarithm():
    frame = skewed(300, 0).eval("x0 = x0 ** 2.5")
    study = study_of(frame)
    assert "extreme values of 'x0' drive" in message(study, "heavy-tails")
    (fix,) = [note.fix for note in study.notes if note.code == "heavy-tails"]
    mended, by_hand = study_of(frame, **fix), study_of(frame.eval("x0 = log(x0)"))
    assert fix == {"logarithms": ["x0"]}
    assert "heavy-tails" not in codes(mended)
    assert mended.verdict == by_hand.verdict
    assert sss.load(mended.to_json()).pilot.logarithms == ["x0"]


def test_a_logarithm_of_the_target_of_zeros_and_of_what_has_none():
    frame = (
        pilot("gaussian")
        .eval("y = exp(y / 2)")
        .assign(debt=lambda one: one["x1"].clip(0), site=list("ab") * 150)
    )
    scale = frame["debt"][frame["debt"] > 0].median()
    study = study_of(frame, logarithms="y,debt")
    assert (
        study.verdict.interval
        == study_of(
            frame.assign(y=np.log(frame["y"]), debt=np.arcsinh(frame["debt"] / scale))
        ).verdict.interval
    )
    assert "asinh" in message(study, "logarithms")
    for name, words in (("site", "has no logarithm"), ("absent", "must name features")):
        with pytest.raises(sss.SufficientError, match=words):
            study_of(frame, logarithms=name)
    with pytest.raises(sss.SufficientError, match="has no logarithm"):
        study_of(pilot("poisson"), family="poisson", logarithms="y")


def test_few_events_keep_the_aucs_ceiling():
    """Two normal classes 2 apart have an AUC of Φ(√2). About nine events a pilot make resamples separable."""
    found = []
    for seed in range(12):
        source = np.random.default_rng(seed)
        y = (np.arange(300) < 9) * 1
        frame = pd.DataFrame(source.normal(size=(300, 6)) + 2 * y[:, None] / np.sqrt(6)).assign(y=y)
        found.append(goal(frame, "auc", sizes=[1500], resamples=8).goal)
    truth = special.ndtr(np.sqrt(2))
    clear = [one.ceiling for one in found if one.signal]
    assert (len(clear) >= 11, min(clear) > 0.75) == (True, True)
    assert np.mean(clear) == pytest.approx(truth, abs=0.03)
    assert sum(one.ceiling_interval[0] < truth < one.ceiling_interval[1] for one in found) >= 10


@pytest.mark.parametrize(("metric", "sign"), [("rmse", -1), ("r2", 1)])
def test_a_linear_models_gain_has_the_closed_form(metric, sign):
    """With 11 parameters the typical squared error is σ²(1 + χ²(0.5)/(k − 12)). A pilot places σ² to 8%."""
    result = goal(pilot("gaussian", 300, 10), metric)
    errors = 9 * (1 + stats.chi2.ppf(0.5, 11) / (np.array([300, 1200]) - 12))
    truth = sign * np.diff(np.sqrt(errors) if metric == "rmse" else 1 - errors / (9 * 3.5))[0]
    later, same, fewer = (sss.performance_at(result, rows) for rows in (1200, 300, 100))
    assert later.gain == pytest.approx(truth, rel=0.25)
    assert 0 < later.gain_interval[0] < truth < later.gain_interval[1]
    assert (same.gain, fewer.gain < 0) == (pytest.approx(0, abs=1e-9), True)


@pytest.mark.slow
def test_the_size_for_a_calibration_slope_against_fresh_samples():
    """Two hundred samples place the share to 0.03, and the pilot's own signal is good to a twentieth."""
    size = goal(pilot("binomial", 4000, 8), "calibration-slope", resamples=400).m_star
    new, slopes = pilot("binomial", 8_000, 8, seed=999), []
    for seed in range(1, 201):
        frame = pilot("binomial", size, 8, seed)
        fit = linear_model.LogisticRegression(C=100).fit(frame.drop(columns="y").to_numpy(), frame["y"])
        eta = fit.decision_function(new.drop(columns="y").to_numpy())[:, None]
        slopes.append(linear_model.LogisticRegression(C=1e6).fit(eta, new["y"]).coef_[0, 0])
    assert np.mean(np.array(slopes) >= 0.9) == pytest.approx(0.8, abs=0.1)


@pytest.mark.parametrize("model", ["glm", "ridge"])
@pytest.mark.slow
def test_the_new_goals_are_what_new_rows_show(model):
    """A pilot of 4,000 places these to about 0.015."""
    frame, new = pilot("binomial", 4000, strength=1), pilot("binomial", 20_000, seed=9, strength=1)
    fit = linear_model.LogisticRegression().fit(frame.drop(columns="y"), frame["y"])
    chance = fit.predict_proba(new.drop(columns="y"))[:, 1]
    wanted = {
        "balanced-accuracy": metrics.balanced_accuracy_score(new["y"], chance > 0.5),
        "f1": metrics.f1_score(new["y"], chance > 0.5),
        "sensitivity": np.interp(0.2, *metrics.roc_curve(new["y"], chance)[:2]),
    }
    for metric, truth in wanted.items():
        options = {"accuracy.metric": metric, "accuracy.specificity": 0.8}
        study = sss.load(
            study_of(
                frame,
                model=model,
                methods="accuracy",
                options=options,
                resamples=40,
                sizes=[400, 800, 1600, 3200, 4000],
            ).to_json()
        )
        assert study.performance.now == pytest.approx(truth, abs=0.04)
    assert "Sensitivity at 80% specificity on new rows: 0.200 with no features" in study.lead[1]


def test_a_timid_model_has_no_size_for_its_calibration():
    timid = linear_model.LogisticRegression(C=0.003)
    assert "too timid" in goal(pilot("binomial"), "calibration-slope", model=timid, resamples=12).reason


def test_a_trend_recovers_its_own_law_and_its_band_widens():
    size = np.geomspace(50, 400, 7)
    loss = 0.3 * np.exp(-0.2 * (1 - (size / 400) ** -0.3) / 0.3)
    trend = fit_trend(size, loss[None], loss, 0.3, 0.2 * 0.2 / 0.15)  # At which the slope is not moved.
    assert (trend.loss[0, 0], trend.slope[0, 0]) == pytest.approx((0.3, 0.2))
    slowest, fastest = (end(np.geomspace(400, 40_000, 9))[0] for end in trend.bounds(0.02))
    assert (np.diff(slowest - fastest) > 0).all()
    assert (decay_rate(size, 1 / size), decay_rate(size, size**-0.4)) == pytest.approx((1, FLEXIBLE_RATE))


@pytest.mark.slow
def test_with_no_goal_an_estimators_verdict_is_what_more_rows_would_gain():
    frame = pilot("gaussian", 300, 2).eval("y = y + 3 * x0 ** 2")
    study = study_of(frame, model="k-neighbours", resamples=20)
    assert (study.verdict.status, study.verdict.rows, study.performance.best) == ("cannot_tell", None, None)
    gain = sss.performance_at(goal(frame, "r2", model="k-neighbours", resamples=20), 600).gain
    assert f"Twice as many would raise R² by about {gain:.2g}" in study.verdict.text
    assert "of its best" not in study.verdict.text
    assert sss.load(study.to_json()).verdict == study.verdict


@pytest.mark.slow
def test_a_lead_is_claimed_only_where_it_is_clear():
    frame = pilot("gaussian", 600, 2)
    twins = {"line": goal(frame, "rmse"), "ridge": goal(frame, "rmse", model="ridge", resamples=20)}
    assert "does not show that any" in leader_words(twins)
    bent = frame.eval("y = y + 3 * x0 ** 2")
    rivals = {"line": goal(bent, "rmse"), "near": goal(bent, "rmse", model="k-neighbours", resamples=20)}
    ((name, first, last),) = clear_leads(rivals)
    assert (name, first < 600 < last) == ("near", True)


@pytest.mark.slow
def test_an_estimator_takes_thousands_of_columns_and_many_classes():
    source, y = np.random.default_rng(0), np.arange(480) % 60
    frame = pd.DataFrame(source.normal(size=(480, 1200)) + source.normal(size=(60, 1200))[y] / 4)
    frame = frame.assign(y=[f"kind {code}" for code in y])
    assert (
        "Twice as many would raise Accuracy"
        in study_of(frame, model="k-neighbours", resamples=8).verdict.text
    )
    with pytest.raises(sss.SufficientError, match="ridge"):
        study_of(frame)


@pytest.mark.parametrize(("rows", "columns"), [(160, 200), (300, 100)])
def test_near_the_peak_of_a_linear_models_error_the_interval_is_open(rows, columns):
    def draw(number, seed):
        frame = pilot("gaussian", number, columns, seed, strength=0)
        return frame.assign(y=frame["y"] + 3 * frame.iloc[:, :4].sum(axis=1))

    def on_new_rows(frame):
        return (
            linear_model.Ridge()
            .fit(frame.drop(columns="y"), frame["y"])
            .score(new.drop(columns="y"), new["y"])
        )

    new, options = draw(4000, 9), {"accuracy.metric": "r2", "accuracy.target": 0.7}
    study = study_of(draw(rows, 0), model="ridge", methods="accuracy", options=options, resamples=12)
    low, high = sss.performance_at(study["accuracy"], 10 * rows).gain_interval
    assert low < on_new_rows(draw(10 * rows, 1)) - on_new_rows(draw(rows, 2)) < high
    assert "few-rows-for-columns" in codes(study)
    curve = study["accuracy"].curve
    assert on_new_rows(draw(curve.crossing(0.7, curve.pilot_early), 3)) < 0.7  # The least that it could take.


def test_no_fix_changes_what_a_typed_goal_means():
    frame = pilot("gaussian").eval("y = exp(y / 2.5)")
    fixes = [
        next(note.fix for note in study_of(frame, options=options).notes if note.code == "heavy-tails")
        for options in ({}, {"accuracy.metric": "rmse", "accuracy.target": 1.3})
    ]
    assert fixes == [{"logarithms": ["y"]}, None]
    assert study_of(frame, **fixes[0]).verdict.text.endswith("for the logarithm of 'y'.")


def test_f1_must_beat_always_naming_the_event():
    frame = pilot("binomial", 1000).pipe(lambda one: one[(one["y"] == 0) | (one.index % 3 > 0)])
    study = study_of(frame, methods="accuracy", options={"accuracy.metric": "f1", "accuracy.target": 0.4})
    assert study.performance.baseline == pytest.approx(metrics.f1_score(frame["y"], np.ones(len(frame))))
    assert study.verdict.status != "enough"
    assert "cut-off" in study.with_thresholds({"accuracy": 0.95}).verdict.text


@pytest.mark.slow
def test_a_trees_spread_past_the_pilot_is_not_far_under_that_of_fresh_samples():
    """One pilot shows it only to a factor of about two, and too little is the harmful side."""

    def sample(rows, seed):
        return datasets.make_friedman1(rows, 5, noise=1, random_state=seed)

    model, new = tree.DecisionTreeRegressor(min_samples_leaf=5, random_state=0), sample(10_000, 99)
    truth = np.ptp(
        np.quantile([model.fit(*sample(1200, 100 + seed)).score(*new) for seed in range(60)], [0.1, 0.9])
    )
    frames = (
        pd.DataFrame(x).add_prefix("x").assign(y=y) for x, y in (sample(300, seed) for seed in range(8))
    )
    results = (goal(frame, "r2", model=model, resamples=20) for frame in frames)
    ratios = [np.ptp(sss.performance_at(result, 1200).spread) / truth for result in results]
    assert min(ratios) > 0.5
    assert np.median(ratios) < 2
