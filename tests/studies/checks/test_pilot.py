"""Each warning appears, with its reason, on data that deserve it, and not on data that do not."""

import numpy as np
import pandas as pd
import pytest

import sss_core as sss
from sss_core.teaching.papers.shelf import PaperData
from tests.support import FAMILIES, codes, message, pilot


def study(frame, **settings):
    return sss.analyze(frame, **{"target": "y", "methods": "m", "resamples": 200} | settings)


@pytest.mark.parametrize("family", FAMILIES)
def test_sound_pilot_has_no_warning(family):
    assert [note for note in study(pilot(family), family=family).notes if note.level == "warning"] == []


BASE = pilot("gaussian")
CASES = {
    "few-rows": (pilot("gaussian", 40, 9), "4.0 rows for each of its 10 parameters"),
    "few-events": (BASE.assign(y=np.arange(300) < 11), "11 rows of class 'True' for 3 predictors"),
    "small-class": (pilot("multinomial").assign(y=["a"] * 150 + ["b"] * 147 + ["c"] * 3), "'c' (3)"),
    "separable": (BASE.assign(y=BASE["x1"] > 0), "most of all 'x1'"),
    "nearly-separable": (pilot("binomial", 600, strength=10), "near"),
    "influential-rows": (BASE.assign(x2=BASE["x2"].mask(BASE.index == 41, 90)), "data row 42 ('x2')"),
    "repeated-rows": (pd.concat([BASE, BASE[:100]]), "100 rows (25%)"),
    "exact-target": (BASE.assign(y=BASE["x0"] - BASE["x2"]), "function of 'x0', 'x2'"),
}


@pytest.mark.parametrize("code", CASES)
def test_warning_gives_its_reason(code):
    frame, words = CASES[code]
    assert words in message(study(frame), code)


def test_overdispersion_is_measured_and_goes_once_the_dispersion_is_set():
    """Four times a Poisson count has four times the variance that its mean implies."""
    frame = pilot("poisson", 4000).eval("y = 4 * y")
    measured = float(message(study(frame, family="poisson", resamples=10), "overdispersion").split()[5])
    assert measured == pytest.approx(4, abs=0.3)
    assert "overdispersion" not in codes(study(frame, family="poisson", resamples=10, dispersion=4))


def test_far_forecast_follows_the_threshold():
    found = study(BASE, explore_to=20_000)
    assert "far-forecast" not in codes(found)
    assert "far-forecast" in codes(found.with_thresholds({"m": 1e-7}))


def test_facebooks_exact_target_and_abalones_outlier(data):
    facebook = study(PaperData(data).uci(368), target=None)
    assert facebook["m"].status == "not_applicable"
    assert "'comment', 'like', 'share'" in facebook["m"].reason
    assert "2,052 ('Height')" in message(study(PaperData(data).uci(1), target=None), "influential-rows")
