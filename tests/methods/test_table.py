"""What holds for every method in the table."""

import json

import numpy as np
import pytest

import sss_core as sss
from sss_core.methods.glm_paper import bayesian
from sss_core.models.regression.growing import GrowingSamples
from sss_core.resampling import sweep
from tests.support import FAMILIES, answers, pilot

QUICK = {"target": "y", "resamples": 100, "options": {"simulated-power.simulations": 200}}
INAPPLICABLE = {
    "gaussian": {"logistic-proportion"},
    "binomial": set(),
    "multinomial": {"logistic-proportion"},
    "poisson": {"logistic-proportion", "riley"},
}


@pytest.fixture(scope="module", params=FAMILIES)
def case(request):
    frame = pilot(request.param, 120).assign(kind=np.resize(list("aabc"), 120))
    settings = QUICK | {"family": request.param, "methods": "all"}
    return frame, settings, sss.analyze(frame, **settings)


def test_every_method_answers_or_says_why_not(case):
    _, settings, study = case
    assert {name for name in study if study[name].status == "not_applicable"} == INAPPLICABLE[
        settings["family"]
    ]
    for name, result in study.items():
        if name in INAPPLICABLE[settings["family"]]:
            assert result.reason
            continue
        assert result.status == ("reached" if result.m_star <= 120 else "forecast")
        assert len(result.curve.size) == len(result.curve.se) > 5
        assert result.against_threshold()["m_star"].nunique() > 1 or name == "riley"
        assert (result.interval is None) == (sss.METHODS[name].solve is not None)
        assert result.interval is None or result.interval[0] <= result.m_star <= (
            result.interval[1] or np.inf
        )


@pytest.mark.slow
def test_jobs_change_no_number(case):
    frame, settings, study = case
    assert sss.analyze(frame, jobs=1, **settings).to_json() == study.to_json()


def test_units_and_the_order_of_rows_change_no_answer(case):
    frame, settings, study = case
    other = frame.eval("x0 = 1000 * x0 + 5").eval("x2 = x2 / 1e4").sort_values("y", ascending=False)
    if settings["family"] == "gaussian":
        other = other.eval("y = y * 2.54")
    assert answers(sss.analyze(other, **settings)) == answers(study)


def test_a_method_alone_gives_what_it_gives_among_the_others(case):
    frame, settings, study = case
    for name in ("d", "kl", "bootstrap"):
        assert sss.analyze(frame, **settings | {"methods": name})[name].m_star == study[name].m_star


def test_saved_study_reopens_the_same(case):
    text = case[2].to_json()
    assert json.loads(sss.load(text).to_json()) == json.loads(text)


def test_methods_share_one_pass_and_one_not_asked_for_costs_nothing(monkeypatch):
    fitted, fit = [], GrowingSamples.fit_in_stages
    monkeypatch.setattr(
        GrowingSamples, "fit_in_stages", lambda *given: fitted.extend(given[2]) or fit(*given)
    )
    settings = {"target": "y", "sizes": [50, 100], "resamples": 20}
    sss.analyze(pilot("binomial"), methods="d,accuracy,bootstrap,apvc,acc,alc", **settings)
    together, fitted[:] = sorted(fitted), []
    monkeypatch.delattr(sweep.Fits, "precision")
    assert sss.analyze(pilot("binomial"), methods="d", **settings)["d"].status != "failed"
    assert sorted(fitted) == together == [50, 50, 100, 100]  # In two blocks.
    fitted.clear()
    sss.analyze(pilot("binomial"), methods="wald,riley", **settings)
    assert not fitted


def test_one_failure_loses_no_other_result(monkeypatch):
    monkeypatch.setattr(bayesian, "ball_probability", lambda *arguments: 1 / 0)
    study = sss.analyze(pilot("gaussian"), methods="d,acc,alc", **QUICK)
    assert (study["acc"].status, study["acc"].m_star) == ("failed", None)
    assert "ZeroDivisionError" in study["acc"].reason
    assert answers(study).items() >= answers(sss.analyze(pilot("gaussian"), methods="d,alc", **QUICK)).items()


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"options": {"test.alpha": 1.5}}, "test.alpha is '1.5', but must be a number above 0 and below 1"),
        ({"options": {"test.power": 0.01}}, "must be above the significance level 0.05"),
        ({"options": {"test.features": "x9"}}, "no feature 'x9'.*Choose from 'x0', 'x1', 'x2'"),
        ({"options": {"d.epsilom": 1}}, "Did you mean 'd.epsilon'"),
        ({"options": {"d.epsilon": -1}}, "above 0, or 'half'"),
        ({"options": {"d.epsilon": float("nan")}}, "above 0"),
        ({"options": {"test.effect": "1,2"}}, "one for each of 'x0'"),
        ({"options": {"test.effect": 1, "test.shift": 1}}, "only one of them"),
        ({"options": {"accuracy.target": 3}}, "needs accuracy.metric"),
        ({"options": {"accuracy.metric": "auc"}}, "Choose from 'rmse', 'mae', 'r2'"),
        ({"methods": "walt"}, "Did you mean 'wald'"),
        ({"methods": []}, "No method is chosen"),
        ({"resamples": 1}, "at least 4"),
        ({"sizes": [0]}, "at least 1"),
        ({"jobs": 0}, "jobs is '0'"),
        ({"model": "forest"}, "Choose from 'glm', 'ridge'"),
        ({"resample": 10}, "Did you mean 'resamples'"),
    ],
)
def test_bad_option_is_refused_before_any_work(monkeypatch, settings, words):
    monkeypatch.setattr(
        "sss_core.resampling.workers.TaskRunner.round", lambda *arguments: pytest.fail("It worked.")
    )
    with pytest.raises(sss.SufficientError, match=words):
        sss.analyze(pilot("gaussian"), **{"target": "y", "methods": "all"} | settings)
