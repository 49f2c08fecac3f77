"""The losses that serve goals alone, against scikit-learn and statsmodels."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import special
from sklearn import metrics

from sss_core.design.families.table import FAMILIES
from sss_core.models.scores.losses import SLOPE, loss_rows
from tests import designs
from tests.support import glm_of, pilot


def other_fits(glm):
    return glm.coefficients + np.random.default_rng(0).normal(size=(3, *glm.coefficients.shape[1:])) / 3


def resampled(glm):
    return np.random.default_rng(1).poisson(size=(3, len(glm.design.y))).astype(float)


@pytest.mark.parametrize("family", ["binomial", "multinomial"])
@pytest.mark.parametrize("weighted", [False, True])
def test_balanced_accuracy_and_f1(family, weighted):
    glm = glm_of(pilot(family))
    fits, counts, y = other_fits(glm), resampled(glm) if weighted else None, glm.design.y
    for turn, named in enumerate(glm.predict(fits).argmax(axis=1)):
        how = {"sample_weight": counts[turn] if weighted else None}
        f1 = metrics.f1_score(y, named, average="binary" if family == "binomial" else "macro", **how)
        assert 1 - glm.loss("f1-shortfall", fits, counts)[turn] == pytest.approx(f1)
        balanced = metrics.balanced_accuracy_score(y, named, **how)
        assert 1 - glm.loss("balanced-error", fits, counts)[turn] == pytest.approx(balanced)


@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize("weighted", [False, True])
def test_sensitivity_lies_on_the_roc_curve(tied, weighted):
    glm = glm_of(pilot("binomial").round(0 if tied else 9))
    fits, counts = other_fits(glm), resampled(glm) if weighted else None
    for turn, scores in enumerate(glm.linear(fits)[:, 0]):
        false, true, _ = metrics.roc_curve(
            glm.design.y, scores, sample_weight=counts[turn] if weighted else None
        )
        assert 1 - glm.loss("miss-rate@0.853", fits, counts)[turn] == pytest.approx(
            np.interp(0.147, false, true)
        )


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
def test_the_calibration_slope_is_a_regression_on_the_linear_predictor(family):
    glm = glm_of(pilot(family), family=family)
    fits, counts, law = other_fits(glm), resampled(glm), getattr(sm.families, family.title())()
    wanted = [
        sm.GLM(glm.response[0], sm.add_constant(eta), law, freq_weights=own).fit().params[1]
        for eta, own in zip(glm.linear(fits)[:, 0], counts, strict=True)
    ]
    np.testing.assert_allclose(1 - glm.loss(SLOPE, fits, counts), wanted, rtol=1e-4)


def test_the_calibration_slope_of_a_cox_model():
    glm = glm_of(designs.follow_up(), time="days")
    fits, design = other_fits(glm), glm.design
    wanted = [sm.PHReg(design.time, eta[:, None], design.y).fit().params[0] for eta in glm.linear(fits)[:, 0]]
    np.testing.assert_allclose(1 - glm.loss(SLOPE, fits), wanted, rtol=1e-4)


@pytest.mark.parametrize("name", ["balanced-error", "f1-shortfall", "miss-rate@0.8", SLOPE])
def test_the_rows_spread_is_the_losss_own_over_samples(name):
    """Four hundred samples place a standard deviation to 4%. The true slope is 0.8."""
    source, found = np.random.default_rng(0), []
    for _ in range(400):
        eta = source.normal(-0.5, 1.5, 400)
        y, chance = source.binomial(1, special.expit(0.8 * eta)), special.expit(eta)
        rows = loss_rows(name, FAMILIES["binomial"], np.array([[1 - chance, chance]]), y)[0]
        found.append([rows.mean(), rows.std() / 20])
    losses, errors = np.transpose(found)
    assert errors.mean() == pytest.approx(losses.std(), rel=0.12)
    assert name != SLOPE or losses.mean() == pytest.approx(0.2, abs=0.015)
