"""What users take away."""

import io

import numpy as np
import pandas as pd
import pytest

import sss_core as sss
from sss_core.output import export
from sss_core.output.charts.interactive import figure
from sss_core.output.charts.studies import all_charts
from sss_core.output.report import render_report
from tests.support import answers, pilot, shell

MARKED = "=SUM(A1) <b>it's</b>, $x$"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    place = tmp_path_factory.mktemp("export")
    frame = pilot("gaussian").assign(site=[1, 2, 3] * 100).rename(columns={"x0": MARKED, "y": "<i>y</i>"})
    frame.to_csv(place / "my pilot.csv", sep=";", decimal=",", index=False)
    return place


@pytest.fixture(scope="module")
def study(folder):
    table = sss.read_table(folder / "my pilot.csv", types={"site": "category"})
    options = {"test.features": [MARKED, "x1"], "test.effect": [0.5, -0.25]}
    found = sss.analyze(
        table, target="<i>y</i>", methods="d,acc,wald,simulated-power,utility", options=options, drop=["x2"],
        resamples=300, seed=4, loss="mae", explore_to=3000,
    )  # fmt: skip
    return found.with_thresholds({"d": 1e-4, "acc": 0.9, "wald": 0.9, "utility": 1e-4})


@pytest.mark.slow
def test_snippet_and_command_give_the_same_numbers(study, folder, monkeypatch):
    monkeypatch.chdir(folder)
    exec(export.snippet(study), names := {})
    from_command = sss.load(shell(f"{export.command(study)} --json", folder).stdout)
    assert None not in [size for _, size in answers(study).values()]
    for again in (names["study"], from_command):
        pd.testing.assert_frame_equal(again.to_frame(), study.to_frame())


def test_curves_hold_the_numbers_and_no_text_from_the_file(study):
    frame = pd.read_csv(io.StringIO(export.curves_csv(study)))
    assert set(frame["method"]) == {*study, "expected-loss"}
    assert list(frame.select_dtypes(exclude=["number", "bool"])) == ["method"]
    np.testing.assert_allclose(frame.query("method == 'd'")["value"], study["d"].curve.value)


@pytest.mark.slow
def test_report_is_whole_self_contained_and_literal(study):
    report = render_report(study)
    for part in ("You have 300 rows", "For a study protocol", "Grabovoy", "numpy", "<th>seed</th><td>4</td>"):
        assert part in report
    assert report.count('src="data:image/svg+xml') == report.count("src=") == len(all_charts(study))
    assert "&lt;i&gt;y&lt;/i&gt;" in report
    assert not any(mark in report for mark in ("<i>", "<b>", "<script", "href=", "url("))


def test_every_chart_sets_the_forecast_apart(study):
    for name, chart in all_charts(study).items():
        axis, part = (chart.x, "x") if chart.x.forecast_from else (chart.y, "y")
        assert axis.forecast_from == 300, name
        assert bool(figure(chart).layout.shapes) == (axis.high > 300)
        for series in chart.series:
            assert series.style != "solid" or np.nanmax(getattr(series, part)) <= 300, name


def test_a_report_carries_its_aside_as_text():
    study = sss.analyze(pilot("gaussian"), target="y", methods="riley")
    assert "<strong>Not about your goal of RMSE &lt; 3.</strong>" in render_report(
        study, aside="Not about your goal of RMSE < 3."
    )


@pytest.mark.slow
def test_a_report_on_assumptions_speaks_of_no_data_and_says_how_clusters_are_lost():
    options = {"test.difference": 0.5, "simulated-power.simulations": 200}
    study = sss.analyze("assumed:two-groups,icc=0.05,cluster_size=10", options=options, attrition=0.15)
    report = render_report(study)
    assert [words for words in ("as they came", "The pilot interval", "this model") if words in report] == []
    assert all(
        "lost, even as whole clusters" in text for text in (study.verdict.text, sss.Protocol(study).text)
    )
    assert "for power</th><td>200<" in report
