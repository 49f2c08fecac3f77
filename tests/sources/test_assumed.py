"""A study with no pilot. The populations are checked by statsmodels and scikit-learn."""

import re

import numpy as np
import pytest
import statsmodels.api as sm
from sklearn.metrics import roc_auc_score

import sss_core as sss
from sss_core.output import export, sentences
from sss_core.output.charts.studies import all_charts


def frame_of(recipe):
    return sss.load_table(f"assumed:{recipe}").frame


@pytest.mark.parametrize(
    ("prevalence", "auc", "features"), [(0.2, 0.85, 10), (0.035, 0.6, 1), (0.9, 0.97, 40)]
)
def test_classes_have_the_stated_prevalence_and_auc(prevalence, auc, features):
    frame = frame_of(f"classification,prevalence={prevalence},auc={auc},features={features}")
    fit = sm.Logit(frame["y"], sm.add_constant(frame.drop(columns="y"))).fit(disp=0)
    assert frame["y"].mean() == pytest.approx(prevalence, abs=1e-12)
    assert roc_auc_score(frame["y"], fit.predict()) == pytest.approx(auc, abs=1e-4)
    assert fit.params[1:].to_numpy() == pytest.approx(fit.params["x1"], rel=0.03)
    assert frame.drop(columns="y").corr().to_numpy() == pytest.approx(np.eye(features), abs=1e-3)


def test_a_number_has_the_stated_moments():
    frame = frame_of("regression,r2=0.2,features=25,mean=1.9,sd=0.6")
    fit = sm.OLS(frame["y"], sm.add_constant(frame.drop(columns="y"))).fit()
    assert (fit.rsquared, frame["y"].mean(), frame["y"].std()) == pytest.approx((0.2, 1.9, 0.6))


@pytest.mark.parametrize(
    ("recipe", "mean", "variance"),
    [
        ("sd=3,mean=7", 7, 9),
        ("rate=0.0123", 0.0123, 0.0123 * 0.9877),
        ("count=2.5", 2.5, 2.5),
        ("count=900", 900, 900),
        ("events=0.3", 0.3, 0.21),
    ],
)
def test_two_groups_are_alike(recipe, mean, variance):
    for _, own in frame_of(f"two-groups,{recipe}").groupby("group"):
        assert own["y"].mean() == pytest.approx(mean)
        assert own["y"].var() == pytest.approx(variance, rel=0.003)


@pytest.mark.parametrize("outcome", ["sd=2", "rate=0.1", "rate=0.97"])
@pytest.mark.parametrize(("icc", "size"), [(0, 5), (0.02, 300), (0.6, 2), (0.3, 20)])
def test_clusters_have_the_stated_design_effect(outcome, icc, size):
    own = frame_of(f"two-groups,{outcome},icc={icc},cluster_size={size}").query("group == 'control'")
    variance = 4 if outcome == "sd=2" else own["y"].var(ddof=0)
    assert size * own.groupby("cluster")["y"].mean().var() / variance == pytest.approx(
        1 + (size - 1) * icc, rel=0.02
    )


@pytest.mark.parametrize(
    ("recipe", "rows"),
    [
        ("classification,prevalence=0.2,auc=0.85,features=10", 309),
        ("classification,prevalence=0.174,auc=0.89,features=24", 660),
        ("regression,r2=0.2,features=25,mean=1.9,sd=0.6", 918),
    ],
)
def test_rileys_size_is_pmsampsizes(recipe, rows):
    assert sss.analyze(f"assumed:{recipe}", methods="riley").verdict.rows == pytest.approx(rows, rel=0.01)


def test_the_median_calibration_slope_is_samplesizedevs():
    options = {"accuracy.metric": "calibration-slope", "accuracy.assurance": 0.5}
    source = "assumed:classification,prevalence=0.2,auc=0.85,features=10"
    study = sss.analyze(source, methods="accuracy", options=options, sizes=[450, 535, 630])
    assert study.verdict.rows == pytest.approx(535, rel=0.05)


@pytest.mark.slow
def test_a_weak_signal_is_taken_at_its_word():
    """χ²₁₁(0.8)·(1 − R²)/(0.1·R²), where a pilot of this size would show no signal."""
    study = sss.analyze("assumed:regression,r2=0.002", methods="skill", resamples=400)
    assert study.verdict.rows == pytest.approx(14.63 * 0.998 / 0.0002, rel=0.06)
    assert study.performance.best == pytest.approx(0.002)


@pytest.mark.parametrize(
    ("recipe", "options"),
    [
        ("classification,features=2", {"accuracy.metric": "auc", "accuracy.target": 0.78}),
        ("regression,features=2", {}),
        ("two-groups,rate=0.3", {"test.difference": 0.1, "test.rows": 100}),
        ("two-groups,events=0.8", {"test.ratio": 0.5}),
    ],
)
def test_every_method_runs_and_nothing_speaks_of_rows_in_hand(recipe, options):
    options = options | {"simulated-power.simulations": 100}
    made = sss.analyze(
        f"assumed:{recipe}", methods="all", options=options, resamples=20, max_size=4000, pilot_interval=True
    )
    study = sss.load(made.to_json())
    assert "failed" not in [result.status for result in study.values()]
    assert [name for name in study if study[name].pilot_interval] == []
    assert (study.verdict.status, study.performance and study.performance.now) == ("collect_more", None)
    assert f"With no pilot, assume {study.pilot.assumed}." in study.verdict.text
    legends = [series.name for chart in all_charts(study).values() for series in chart.series]
    shown = [*study.lead, sentences.data_words(study), export.summary(study).to_string(), *legends]
    assert not re.search(r"(?i)you have|your (\d|rows)|within the pilot", " ".join(shown))


def test_a_difference_is_tested_by_default_and_the_command_repeats_it():
    study = sss.analyze("assumed:two-groups,sd=1", options={"test.effect": 0.5})
    assert (study.verdict.rows, study["simulated-power"].counts["groups"]) == (
        128,
        {"control": 64, "treated": 64},
    )
    assert export.command(study).startswith("sss estimate assumed:two-groups,sd=1 ")


@pytest.mark.parametrize(
    ("recipe", "words"),
    [
        ("classification,auc=0.5", "At 0.5 the predictors tell nothing"),
        ("classification,prevalence=20", "0.2 is 20%"),
        ("classification,prevalence=0.0001,features=400", "commoner outcome"),
        ("regression,r2=0", "above 0"),
        ("regression,rsq=0.2", "Choose from 'r2'"),
        ("two-groups,rate=1.5", "For counts, give count"),
        ("two-groups,rate=0.1,sd=1", "Give one of"),
        ("two-groups,sd=1,icc=0.1", "both icc and cluster_size"),
        ("two-groups,count=1,icc=0.1,cluster_size=5", "only beside sd or rate"),
        ("groups", "Did you mean 'two-groups'"),
    ],
)
def test_bad_assumptions_are_refused(recipe, words):
    with pytest.raises(sss.SufficientError, match=words):
        frame_of(recipe)


def test_what_needs_a_pilot_is_refused():
    with pytest.raises(sss.SufficientError, match="Choose the model 'glm'"):
        sss.analyze("assumed:regression", model="random-forest")
    with pytest.raises(sss.SufficientError, match="no luck"):
        sss.stability("assumed:regression")
