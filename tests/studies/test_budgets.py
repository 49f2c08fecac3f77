"""What more rows would buy."""

import html

import numpy as np
import pytest
from scipy import stats

import sss_core as sss
from sss_core.output import export
from tests import designs


@pytest.fixture(scope="module")
def study():
    options = {"accuracy.metric": "rmse", "accuracy.target": 60}
    return sss.analyze("example:diabetes", methods="accuracy", options=options, explore_to=5000)


def test_the_gain_is_that_of_least_squares(study):
    """A typical fit of p coefficients to k rows has an MSE of σ²(1 + median(χ²ₚ)/(k − p)).

    The tolerance allows for features that are not normal.
    """
    found = sss.budget(study["accuracy"], 2000, 20)
    now, then = found.best * np.sqrt(1 + stats.chi2.median(11) / (np.array([442, 2442]) - 11))
    assert found.gain == pytest.approx(now - then, rel=0.15)
    assert found.gain == pytest.approx(found.now - found.then, abs=0.01)
    assert found.gain_interval[0] < now - then < found.gain_interval[1]
    assert found.price == 40_000


@pytest.mark.slow
def test_it_goes_into_the_saved_study_the_reports_and_the_snippet(study, capsys):
    found = sss.budget(study["accuracy"], 2000, 20)
    reopened = sss.load(study.with_budget(found).to_json())
    for subject in (reopened, sss.Protocol(reopened)):
        report = html.unescape(sss.render_report(subject))
        assert found.text in report
        assert "Budget: 2,442 rows" in report
    exec(export.snippet(reopened), {})
    assert found.text in capsys.readouterr().out
    assert "budget" not in study.to_dict()


def test_it_buys_one_cluster_at_least():
    result = sss.analyze(
        designs.cluster_trial(), target="y", cluster="patient_id", methods="accuracy", resamples=50,
        options={"accuracy.metric": "rmse"},
    )["accuracy"]  # fmt: skip
    assert [sss.budget(result, more).more for more in (1, 10, 29)] == [10, 10, 20]


@pytest.mark.parametrize(("more", "cost"), [(0, None), (None, None), (2.5, None), (100, -1), (10**7, None)])
def test_a_bad_budget_is_refused(study, more, cost):
    with pytest.raises(sss.SufficientError, match=r"must be|outside it"):
        sss.budget(study["accuracy"], more, cost)


def test_every_budget_is_priced_by_the_same_step():
    result = sss.analyze("example:diabetes", methods="accuracy", options={"accuracy.metric": "r2"})[
        "accuracy"
    ]
    for more in (20, 2000):
        found = sss.budget(result, more, 3)
        rate = float(f"{3 * more * 0.01 / found.gain:.2g}")
        assert found.text.endswith(f"a rate of about {rate:,.0f} for each 0.01 of R².")


def test_a_goal_that_nobody_set_is_not_called_one():
    settings = {"methods": "accuracy", "options": {"accuracy.metric": "r2"}, "resamples": 50}
    result = sss.load(sss.analyze("example:diabetes", **settings).to_json().encode())["accuracy"]
    assert (result.title, result.with_threshold(0.4).title) == ("R² near its best", "R² goal")
