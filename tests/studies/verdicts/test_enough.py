"""What is enough in practice. The true scores come from scikit-learn, on new rows of a known population."""

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score

import sss_core as sss
from sss_core.methods.forecast.signal import shows_signal
from tests import designs
from tests.support import codes, glm_of, pilot


def apart(rows, distance=4.0, features=4, seed=0):
    """Two normal classes, whose means are that many standard deviations apart."""
    source, y = np.random.default_rng(seed), np.arange(rows) % 2
    x = source.normal(size=(rows, features)) + y[:, None] * distance / np.sqrt(features)
    return pd.DataFrame(x).add_prefix("x").assign(y=y)


def true_auc(rows, **population):
    test = apart(20_000, seed=1000, **population)
    samples = (apart(rows, seed=seed, **population) for seed in range(1, 31))
    fits = (LogisticRegression(C=100).fit(one.drop(columns="y"), one["y"]) for one in samples)
    return np.mean([roc_auc_score(test["y"], fit.decision_function(test.drop(columns="y"))) for fit in fits])


def study_of(frame, **settings):
    return sss.analyze(
        frame, **{"target": "y", "resamples": 100, "methods": ["accuracy", "skill"]} | settings
    )


@pytest.fixture(scope="module")
def easy():
    return study_of(apart(300))


def test_a_score_with_nothing_left_to_gain_is_enough_at_a_size_that_truly_has_it(easy):
    verdict = easy.verdict
    assert (verdict.status, verdict.rows <= 300 < easy["accuracy"].m_star) == ("enough", True)
    assert "far more rows would add" in verdict.text
    assert true_auc(5_000) - true_auc(verdict.rows) < 0.012


def test_it_is_the_same_once_reopened(easy):
    assert sss.load(easy.to_json()).verdict == easy.verdict


def test_a_named_tolerance_keeps_its_meaning_and_the_method_its_size(easy):
    strict = study_of(apart(300), options={"accuracy.tolerance": 0.05})
    assert strict.verdict.status != "enough"
    assert strict["accuracy"].m_star == easy["accuracy"].m_star


def test_separable_classes_are_enough_to_classify_and_not_for_probabilities():
    study = study_of(apart(200, distance=6))
    assert (study.verdict.status, "separable" in codes(study)) == ("enough", True)
    assert "good probabilities need more rows" in study.verdict.text


@pytest.mark.slow
def test_classes_that_separate_only_for_want_of_rows_are_not_enough():
    population = {"distance": 2.0, "features": 30}
    assert true_auc(240, **population) - true_auc(60, **population) > 0.05
    for seed in range(3):
        study = study_of(apart(60, seed=seed, **population))
        assert (study.verdict.status != "enough", "separable" in codes(study)) == (True, True)


def test_a_small_gain_is_not_negligible_beside_a_small_lead():
    """The best R² is 0.03, so no gain reaches 0.01 for long; but 600 rows forgo a fifth of it."""
    assert study_of(pilot("gaussian", 600, strength=0.1, seed=1)).verdict.status != "enough"


def test_choosing_a_metric_sets_no_goal():
    frame = pilot("binomial", 1500, strength=1)
    chosen, usual = study_of(frame, options={"accuracy.metric": "auc"}), study_of(frame)
    assert (chosen.verdict.status, usual.verdict.status) == ("enough", "enough")
    assert "reach AUC" not in chosen.verdict.text


def few_clusters(seed, slope):
    source, firm = np.random.default_rng(seed), np.repeat(np.arange(6), 15)
    x = source.normal(size=(90, 5)) + source.normal(size=(6, 5))[firm]
    y = slope * x.sum(axis=1) + source.normal(size=6)[firm] / 2 + source.normal(size=90) / 2
    return pd.DataFrame(x).add_prefix("x").assign(firm=firm, y=y)


def test_few_clusters_make_a_wide_interval_in_clusters_and_not_no_signal():
    study = study_of(few_clusters(0, slope=1), cluster="firm")
    assert (study.performance.signal, study.verdict.status != "enough") == (True, True)
    assert "no clear signal" not in study.verdict.text
    assert "firms" in study.verdict.text.partition("interval" if study.is_actionable else "could be")[2]


def test_few_clusters_of_noise_seldom_show_a_signal():
    assert sum(shows_signal(glm_of(few_clusters(seed, 0), cluster="firm")) for seed in range(100)) <= 3


def test_only_a_planned_study_enrols():
    frame = designs.unequal_variances(60).pipe(lambda one: one.assign(y=one["y"].mask(one.index % 5 == 0)))
    tested = study_of(frame, methods="wald", options={"test.effect": 0.5, "test.variance": "robust"})
    assert "enrol" in tested.verdict.text
    frame = pilot("gaussian", 150).pipe(lambda one: one.assign(y=one["y"].mask(one.index % 5 == 0)))
    assert "enrol" not in study_of(frame).verdict.text.lower()


@pytest.mark.slow
def test_nobody_is_sent_for_a_row_or_two():
    frame = pilot("gaussian", 260, strength=1)
    for rows in range(100, 260, 8):
        verdict = study_of(frame[:rows], resamples=40).verdict
        if verdict.status == "collect_more":
            assert int(next(filter(str.isdigit, verdict.headline.split()))) >= 0.05 * rows


@pytest.mark.slow
def test_a_small_pilot_that_separates_by_luck_is_seldom_enough():
    population = {"distance": 3.0, "features": 20}
    assert true_auc(300, **population) - true_auc(75, **population) > 0.02
    verdicts = [study_of(apart(75, seed=seed, **population), resamples=40).verdict for seed in range(12)]
    assert [one.status for one in verdicts].count("enough") == 0
    assert any("by luck" in one.text for one in verdicts)


def test_a_few_clusters_that_cannot_show_a_signal_say_so_in_clusters():
    text = study_of(few_clusters(0, slope=0), cluster="firm").verdict.text
    assert ("so few firms cannot show" in text, "at about 12 firms" in text) == (True, True)


def many_brands(rows, spread, seed=0):
    """Five common brands, and eighty rare ones that hold 30% of the rows."""
    source = np.random.default_rng(seed)
    brand = source.choice(85, rows, p=np.append(np.full(5, 0.7 / 5), np.full(80, 0.3 / 80)))
    x, effects = source.normal(size=rows), spread * np.random.default_rng(1).normal(size=85)
    names = [f"{chr(97 + code // 26)}{chr(97 + code % 26)}x" for code in brand]
    return pd.DataFrame(
        {"x": x, "brand": names, "y": 1.5 * x + effects[brand] + source.normal(size=rows) / 2}
    )


@pytest.mark.parametrize("seed", range(3))
def test_rare_levels_that_differ_are_not_pooled_into_a_false_enough(seed):
    """Their variance is 0.3 × 1.5², a seventh of the target's, and only more rows can learn it."""
    study = study_of(many_brands(300, 1.5, seed))
    assert (study.verdict.status != "enough", "unpooled-levels" in codes(study)) == (True, True)
    assert "pooled-levels" in codes(study_of(many_brands(300, 1.5, seed), pool_rare=5))


def test_rare_levels_that_do_not_differ_are_pooled():
    study = study_of(many_brands(300, 0))
    assert (study.verdict.status, "pooled-levels" in codes(study)) == ("enough", True)


@pytest.mark.slow
def test_a_plateau_is_not_believed_beside_many_flags_that_are_seldom_set():
    for seed in range(8):
        source = np.random.default_rng(seed)
        frame = pd.DataFrame((source.random((150, 15)) < 0.01) * 1).add_prefix("flag")
        x = source.normal(size=150)
        study = study_of(frame.assign(x=x, y=2 * frame.sum(axis=1) + 3 * x + source.normal(size=150) / 2))
        assert ("rare-flags" in codes(study), study.rests_on_plateau) == (True, False)
