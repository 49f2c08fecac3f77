"""Riley's criteria against the pmsampsize package's published values."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import sss_core as sss
from tests.support import codes, pilot, run


@pytest.mark.parametrize(
    ("family", "typed", "sizes"),
    [
        ("binomial", {"r2": 0.288, "predictors": 24, "prevalence": 0.174}, [623, 662, 221]),
        ("binomial", {"r2": 0.288, "predictors": 24, "prevalence": 0.25}, [623, 590, 289]),
        ("gaussian", {"r2": 0.2, "predictors": 25, "mean": 1.9, "sd": 0.6}, [918, 401, 259, 918]),
        ("gaussian", {"r2": 0.5, "predictors": 100, "mean": 1.9, "sd": 2}, [1264, 1001, 334, 1264]),
    ],
)
def test_pmsampsize_values(family, typed, sizes):
    result = run(pilot(family), "riley", {f"riley.{name}": value for name, value in typed.items()})
    assert list(result.details["criteria"].values()) == sizes
    assert result.m_star == max(sizes)


def test_r2_is_the_pilots_adjusted_one():
    frame = pilot("gaussian", 60)
    wanted = sm.OLS(frame["y"], sm.add_constant(frame.drop(columns="y"))).fit().rsquared_adj
    assert run(frame, "riley").details["r2"] == pytest.approx(wanted)


def test_a_centred_target_has_no_criterion_on_its_mean():
    study = sss.analyze(pilot("gaussian").eval("y = y - 10"), target="y", methods="riley")
    assert "mean" not in study["riley"].details["criteria"]
    assert "centred-target" in codes(study)


def test_a_case_control_pilots_r2_is_carried_to_a_typed_prevalence():
    population = pilot("binomial", 100_000, strength=0.7)
    events = population["y"] == 1
    rare = pd.concat([population[events][:2500], population[~events][:47_500]])
    fit = sm.Logit(rare["y"], sm.add_constant(rare.drop(columns="y"))).fit(disp=0)
    found = run(population[:20_000], "riley", {"riley.prevalence": 0.05}).details["r2"]
    assert found == pytest.approx(1 - np.exp(-fit.llr / len(rare)), rel=0.08)
