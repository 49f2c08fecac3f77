"""From a table to a design: what is left out, what is refused, and what the notes say."""

import numpy as np
import pandas as pd
import pytest

import sss_core as sss
from sss_core.sources.examples import EXAMPLES
from tests.support import answers, codes, glm_of, message, pilot

BASE = pilot("gaussian", 200)
ROW = np.arange(200)


def study(frame, **settings):
    return sss.analyze(frame, **{"target": "y", "methods": "m", "resamples": 40} | settings)


@pytest.mark.parametrize(
    ("name", "values", "code"),
    [
        ("patient_id", 7 * ROW + 1000, "identifier-column"),
        ("place", ROW + 1, "identifier-column"),
        ("code", [f"P{row}" for row in ROW], "identifier-column"),
        ("remark", [f"seen on visit {row}" for row in ROW], "free-text-column"),
        ("seen", pd.date_range("2024-01-01", periods=200), "date-column"),
        ("seen", pd.date_range("2024-01-01", periods=200).strftime("%d/%m/%Y"), "date-column"),
        ("visit date", 45_000 + ROW % 50, "date-column"),
        ("site", "north", "constant-column"),
        ("total", BASE["x0"] + 2 * BASE["x1"], "aliased-column"),
        ("sparse", BASE["x0"].where(ROW < 30) ** 2, "mostly-empty-column"),
    ],
)
def test_unfit_column_is_left_out_by_name_and_changes_nothing(name, values, code):
    found = study(BASE.assign(**{name: values}))
    assert f"'{name}'" in message(found, code)
    assert (found.data["features"], found.data["rows"]) == (["x0", "x1", "x2"], 200)
    assert answers(found) == answers(study(BASE))


def test_a_date_can_be_asked_for_but_not_one_with_two_readings():
    dated = BASE.assign(seen=pd.date_range("2024-01-01", periods=200).strftime("%Y-%m-%d"))
    assert study(dated, features=["x0", "seen"]).data["parameters"] == 3
    with pytest.raises(sss.SufficientError, match="year-month-day"):
        study(BASE.assign(seen=np.resize(["01/02/2024", "03/04/2024"], 200)), features=["seen"])


def test_text_becomes_indicators_against_its_most_frequent_level():
    design = glm_of(BASE.assign(colour=np.resize(["red", "blue", "green", "green"], 200))).design
    assert [term.name for term in design.terms[3:]] == ["colour = blue", "colour = red"]
    np.testing.assert_allclose(design.x.mean(axis=0), [0, 0, 0, 0, 0, 1], atol=1e-12)
    np.testing.assert_allclose(design.x.std(axis=0), [1, 1, 1, 1, 1, 0], atol=1e-12)


def test_rare_levels_are_reported_and_can_be_pooled():
    frame = BASE.assign(kind=["a"] * 100 + ["b"] * 94 + list("ccddee"))
    assert "'kind' ('c', 'd', 'e')" in message(study(frame, pool_rare=0), "rare-level")
    pooled = study(frame, pool_rare=5)
    assert (pooled.data["parameters"], "rare-level" in codes(pooled)) == (6, False)


def test_missing_cells_drop_rows_or_are_imputed():
    frame = BASE.assign(x1=BASE["x1"].mask(ROW < 30), y=BASE["y"].mask(ROW >= 195))
    dropped, imputed = study(frame, missing="drop"), study(frame, missing="impute")
    assert (dropped.data["rows"], dropped.data["rows_dropped"]) == (165, 35)
    assert "'x1' (30)" in message(dropped, "rows-dropped")
    assert answers(dropped) == answers(study(frame.dropna()))
    assert (imputed.data["rows"], imputed.data["rows_dropped"]) == (195, 5)
    assert "30 missing cells" in message(imputed, "imputed")


@pytest.mark.parametrize(
    ("y", "family"),
    [(ROW % 2 * 7, "binomial"), (np.resize(["no", "yes"], 200), "binomial"), (ROW % 3, "gaussian"),
     (np.resize(list("abc"), 200), "multinomial"), (ROW % 2 == 0, "binomial")],
)  # fmt: skip
def test_automatic_family(y, family):
    assert study(BASE.assign(y=y)).data["family"] == family


def test_target_matches_whatever_its_case_and_spaces():
    assert (
        study(BASE.rename(columns={"y": "House Price"}), target=" houseprice").data["target"] == "House Price"
    )


@pytest.mark.parametrize(
    ("frame", "settings", "words"),
    [
        (BASE, {"target": "x00"}, "no column 'x00'. Did you mean 'x0'"),
        (BASE, {"target": None}, "target is not set"),
        (BASE.assign(y=3), {}, "nothing to predict. Choose another"),
        (pilot("gaussian", 12, 20), {}, "12 usable rows are too few for 21 columns.*fewer features"),
        (BASE[:3], {}, "Only 3 rows"),
        (BASE, {"family": "binomial"}, "needs two classes.*Choose gaussian"),
        (BASE, {"family": "poisson"}, "needs counts.*Choose gaussian"),
        (pilot("multinomial"), {"family": "gaussian"}, "needs numbers.*Choose multinomial"),
        (BASE, {"features": ["y"]}, "both the target and a feature"),
        (BASE, {"drop": "x0,x1,x2"}, "No feature is left"),
        (BASE, {"loss": "auc"}, "does not apply to the gaussian family. Choose from"),
    ],
)
def test_bad_input_gives_the_cause_and_the_remedy(frame, settings, words):
    with pytest.raises(sss.SufficientError, match=words):
        study(frame, **settings)


def test_more_parameters_than_rows_is_fine_for_ridge():
    assert study(pilot("gaussian", 60, 80), model="ridge", resamples=4, jobs=1).data["parameters"] == 81


@pytest.mark.parametrize("name", EXAMPLES)
def test_example_knows_its_target_and_family(name):
    families = {"diabetes": "gaussian", "randhie": "poisson", "wine": "multinomial"}
    families |= {"fertility": "gaussian", "survival": "cox"}
    found = sss.analyze(f"example:{name}", methods="m", resamples=20, sizes=[100, 200], pilot_interval=False)
    assert found.data["family"] == families.get(name, "binomial")


def test_generators_have_the_noise_correlation_and_balance_asked_for():
    frame = sss.load_table("synthetic:regression,rows=20000,features=4,noise=2,correlation=0.5").frame
    x = frame.drop(columns="y").to_numpy()
    assert np.corrcoef(x.T)[np.triu_indices(4, 1)] == pytest.approx(0.5, abs=0.02)
    assert np.sqrt(np.linalg.lstsq(x, frame["y"])[1][0] / 20000) == pytest.approx(2, rel=0.02)
    assert sss.synthetic("classification", rows=20000, balance=0.1).frame["y"].mean() == pytest.approx(
        0.1, abs=0.01
    )
