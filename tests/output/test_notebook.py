"""A study and a result draw themselves."""

import plotly.graph_objects as go
import pytest

import sss_core as sss
from tests.support import pilot


@pytest.fixture(scope="module")
def study():
    return sss.analyze(pilot("gaussian"), target="y", resamples=40)


def marker(figure):
    (trace,) = (trace for trace in figure.data if trace.marker.symbol == "diamond")
    return trace.x[0], trace.y[0]


def test_a_study_draws_the_curve_that_decides(study):
    figure = study.plot()
    assert isinstance(figure, go.Figure)
    assert (figure.layout.title.text, marker(figure)[0]) == (
        sss.METHODS[study.verdict.method].title,
        study.verdict.rows,
    )


def test_a_result_draws_its_curve_and_its_size_against_the_threshold(study):
    result = study["d"]
    assert marker(result.plot()) == (result.m_star, 1e-4)
    assert marker(result.plot(against="threshold")) == (1e-4, result.m_star)


def test_a_reopened_study_draws_the_same(study):
    assert sss.load(study.to_json()).plot().to_json() == study.plot().to_json()


def test_a_verdict_that_goes_by_the_score_draws_the_score_and_its_own_size():
    study = sss.analyze("example:breast-cancer", methods=["accuracy", "skill"], resamples=40)
    figure = study.plot()
    assert (figure.layout.yaxis.title.text, marker(figure)[0]) == ("AUC on new rows", study.verdict.rows)


def test_an_estimator_with_no_goal_draws_its_learning_curve():
    study = sss.analyze(pilot("gaussian"), target="y", model="k-neighbours", resamples=10, jobs=1)
    assert study.plot().layout.yaxis.title.text == "R² on new rows"


def test_a_notebook_shows_the_chart_with_no_script(study):
    view = study._repr_html_()
    assert ('<img src="data:image/png;base64,' in view, "<script" in view) == (True, False)


def test_what_cannot_be_drawn_says_why():
    study = sss.analyze(pilot("gaussian"), target="y", methods="logistic-proportion")
    for subject in (study, study["logistic-proportion"]):
        with pytest.raises(sss.SufficientError, match="two classes"):
            subject.plot()
    assert "<img" not in study._repr_html_()


def test_an_unknown_axis_is_refused_with_the_choices(study):
    with pytest.raises(sss.SufficientError, match="threshold"):
        study["d"].plot(against="epsilon")
