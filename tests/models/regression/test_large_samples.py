"""The large-sample law against real fits of the same samples."""

import numpy as np
import pytest

import sss_core as sss
from sss_core.methods.likelihood_bootstrap import PilotLoss
from sss_core.models.regression.large_samples import LargeSampleApproximation
from sss_core.resampling.sweep import Sweep
from sss_core.resampling.workers import Workers
from tests import designs
from tests.support import glm_of, pilot

SIZES = np.geomspace(3000, 60_000, 16).astype(int).tolist()


def excess(glm, by_law):
    with Workers().open(
        Sweep(glm, {"loss": PilotLoss("log-loss")}, 64, 0, allow_approximation=by_law)
    ) as crew:
        return crew.round(SIZES).values["loss"] - glm.loss("log-loss", glm.coefficients)


def with_rare_level(family):
    return pilot(family, 6000).assign(site=np.where(np.arange(6000) < 8, "rare", "usual"))


@pytest.mark.parametrize(
    ("frame", "settings"),
    [
        (with_rare_level("binomial"), {}),
        (with_rare_level("multinomial"), {}),
        (
            designs.grouped(designs.counts(6000)),
            {"exposure": "years", "cluster": "patient_id", "features": "arm,x"},
        ),
    ],
    ids=["binomial", "multinomial", "clustered counts"],
)
def test_it_stands_in_far_out_and_moves_the_curves_less_than_simulation_does(frame, settings):
    """A thousand resamples place the mean excess to about 2% and its spread to about 4%."""
    glm = glm_of(frame, **settings)
    fitted, lawful = excess(glm, False), excess(glm, True)
    moved = np.abs(lawful / fitted - 1).max(axis=0) > 0.003
    assert moved[-4:-2].all()
    assert not moved[:3].any()
    np.testing.assert_allclose(lawful.mean(axis=0), fitted.mean(axis=0), rtol=0.02)
    np.testing.assert_allclose(lawful.std(axis=0), fitted.std(axis=0), rtol=0.04)


def test_it_is_not_used_where_it_does_not_join():
    """A hundred levels of six rows each are more than the rows that it keeps exact."""
    places = np.arange(6000)
    glm = glm_of(
        pilot("binomial", 6000)
        .assign(site=np.where(places < 600, places // 6, -1).astype(str))
        .astype({"site": "category"})
    )
    ((fits, _),) = Sweep(glm, {}, 32, 0).fits(0, (), [6000], None, lambda fits=0: None)
    assert (
        LargeSampleApproximation(glm).extend_fits(
            [fits.state.samples] * 2, [6000] * 2, fits.coefficients, lambda: None
        )
        is None
    )


@pytest.mark.slow
def test_a_strict_threshold_far_out_has_the_closed_form_and_ignores_the_jobs():
    """D tends to p/(2k²), so 4 parameters and ε = 5e-9 need 20,000 rows; 400 resamples place that to 6%."""
    settings = {"target": "y", "methods": "d", "options": {"d.epsilon": 5e-9}, "resamples": 400}
    one, two = (sss.analyze(pilot("binomial", 6000), jobs=jobs, **settings) for jobs in (1, 2))
    assert one.to_json() == two.to_json()
    assert one["d"].m_star == pytest.approx(20_000, rel=0.15)


@pytest.mark.parametrize("strength", [100, 1e6])
def test_separable_classes_are_fitted_at_every_size(strength):
    """Their fits grow without end, so no law about the pilot's own holds."""
    glm = glm_of(pilot("binomial", 6000, 4, strength=strength))
    np.testing.assert_allclose(excess(glm, True).std(axis=0), excess(glm, False).std(axis=0), rtol=0.01)
