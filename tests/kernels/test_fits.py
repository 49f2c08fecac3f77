"""The compiled fit against the plain one in NumPy, on the same samples."""

import threading
import time
from dataclasses import replace

import numpy as np
import pytest
from scipy import special

from sss_core.errors import Cancelled
from sss_core.kernels.layout import padded
from sss_core.models.fitting import compiled
from sss_core.models.fitting.newton import minimise, minimise_in_stages
from sss_core.models.fitting.samples import CountedSamples, DesignMatrix, ListedSamples, join, moment
from sss_core.resampling.sweep import Sweep
from tests import designs
from tests.plain_newton import plain_fits
from tests.support import FAMILIES, glm_of, pilot


def assert_path_agrees(glm, sizes):
    for fits, converged in Sweep(glm, {}, 6, seed=2).fits(0, (), sizes, None, lambda fits=0: None):
        samples = fits.streams.between(glm.basis, 0, fits.state.size)
        wanted = plain_fits(glm.objective(samples), glm.coefficients)
        assert converged.all()
        np.testing.assert_allclose(
            fits.deviance, glm.deviance(wanted), rtol=1e-4, err_msg=f"{fits.state.size} rows"
        )


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("features", [1, 6, 7, 8, 10, 11, 16, 35])
def test_every_width_on_either_side_of_a_vector(family, features):
    glm = glm_of(pilot(family, 333, features, strength=1.5 / np.sqrt(features)), family)
    assert_path_agrees(glm, [features + 3, 41, 64, 65, 97, 150, 333, 1000])


@pytest.mark.parametrize("family", FAMILIES)
def test_rare_levels_come_and_go_along_a_long_path(family):
    """Its Hessian is mended sixty times and never made anew, while levels are absent, separated and mixed."""
    levels = np.random.default_rng(0).choice(8, 900, p=np.array([500, 300, 60, 20, 8, 5, 4, 3]) / 900)
    glm = glm_of(pilot(family, 900).assign(site=[f"site {level}" for level in levels]), family)
    assert_path_agrees(glm, np.unique(np.geomspace(14, 3000, 60).astype(int)).tolist())


@pytest.mark.parametrize("cluster", [None, "patient_id"])
@pytest.mark.parametrize(
    ("frame", "roles"),
    [
        (designs.counts(400), {"exposure": "years"}),
        (designs.successes(200), {"trials": "n"}),
        (designs.follow_up(240, step=3), {"time": "days"}),
        (designs.counts(60).assign(n=np.resize([1, 5, 2, 9], 60)), {"exposure": "years", "weights": "n"}),
    ],
    ids=["exposure", "trials", "time", "weights"],
)
def test_every_role(frame, roles, cluster):
    glm = glm_of(designs.grouped(frame), features="arm,x", cluster=cluster, **roles)
    assert_path_agrees(glm, glm.design.units.round_up([24, 40, 120, 500]))


@pytest.mark.parametrize("roughly", [False, True])
@pytest.mark.parametrize("family", ["binomial", "multinomial", "poisson"])
def test_the_least_value_at_each_stage_is_as_near_as_a_simulated_test_needs(family, roughly):
    glm, source = glm_of(pilot(family), family), np.random.default_rng(0)
    basis = DesignMatrix(glm.basis.single.x.astype(float))
    stages = [ListedSamples(basis, source.integers(300, size=(9, size))) for size in (25, 10, 40, 300)]
    moments, start = (
        np.cumsum([moment(one, glm.response) for one in stages], axis=0),
        np.repeat(glm.coefficients, 9, axis=0),
    )
    found, whole = (
        minimise_in_stages(glm.objective(stages[0]), stages[1:], moments, start, gap=0.025, roughly=roughly),
        None,
    )
    for rows, values in zip(stages, found.values, strict=True):
        objective = glm.objective(whole := join(whole, rows))
        wanted = objective.penalised(0).value(plain_fits(objective, glm.coefficients))
        np.testing.assert_allclose(values, wanted, rtol=0, atol=0.02)


def test_exp_and_log_are_numpys_over_their_whole_range():
    eta = np.zeros((2801, 1, 8))
    eta[:, 0, 0], first = np.linspace(-700, 700, 2801) + 0.123, np.eye(8)[0]
    line = eta[:, 0, 0]
    np.testing.assert_allclose(
        compiled.cumulants("poisson", eta, first), np.exp(np.minimum(line, 80)), rtol=1e-12
    )
    np.testing.assert_allclose(
        compiled.cumulants("logistic", eta, first), np.logaddexp(0, line), rtol=1e-14, atol=1e-15
    )
    three = np.concatenate([eta, -eta / 3], axis=1)
    wanted = special.logsumexp([0 * line, line, -line / 3], axis=0)
    np.testing.assert_allclose(compiled.cumulants("softmax", three, first), wanted, rtol=1e-14)


@pytest.mark.parametrize("size", [1, 7, 8, 9, 16, 23, 130])
def test_regressions_are_numpys(size):
    x = np.random.default_rng(size).normal(size=(3 * padded(size), size + 1))
    found = compiled.regressions(np.zeros((1, 1)), [CountedSamples.whole(DesignMatrix(x))])[0, 0]
    np.testing.assert_allclose(found, np.linalg.lstsq(x[:, :-1], x[:, -1])[0], atol=1e-12)


def test_a_family_with_no_kernel_is_fitted_all_the_same():
    glm = glm_of(pilot("poisson"), "poisson")
    objective = glm.objective(ListedSamples(glm.basis, np.random.default_rng(0).integers(300, size=(3, 50))))
    own = replace(objective, family=replace(glm.family, likelihood=None))
    found, converged = minimise(own, np.zeros((3, 1, 4)))
    assert converged.all()
    np.testing.assert_allclose(found, plain_fits(objective, glm.coefficients), atol=1e-5)


@pytest.mark.parametrize("row", [-1, 300])
def test_a_row_outside_the_pilot_never_reaches_the_kernel(row):
    glm = glm_of(pilot("binomial"))
    with pytest.raises(IndexError, match="not among the 300"):
        minimise(
            glm.objective(ListedSamples(glm.basis, np.array([[0, row]])), glm.pilot_moment), glm.coefficients
        )


@pytest.fixture(scope="module")
def large():
    glm = glm_of(pilot("binomial", 6000, 200, strength=0.2))
    return glm, glm.objective(glm.whole_pilot)


def test_one_long_fit_stops_for_checkpoints_and_comes_out_the_same(large):
    (glm, objective), calls = large, []
    found = minimise(objective, 30 * glm.coefficients, tolerance=1e-5, checkpoint=lambda: calls.append(1))[0]
    assert len(calls) > 1
    np.testing.assert_allclose(found, plain_fits(objective, glm.coefficients), atol=1e-7)

    def cancel_once_begun():
        if calls.append(1) or len(calls) > 1:
            raise Cancelled("Enough.")

    calls.clear()
    with pytest.raises(Cancelled):
        minimise(objective, 30 * glm.coefficients, checkpoint=cancel_once_begun)


def test_other_threads_run_meanwhile(large):
    """One kernel call with no checkpoint in it: if it held the lock, no tick could fall inside."""
    glm, ticks, spans = large[0], [], []
    samples = CountedSamples(glm.basis, np.ones((30, 6000)))

    def work():
        spans.append(time.monotonic())
        compiled.add_squares(np.zeros((1, 1)), samples)
        spans.append(time.monotonic())

    (thread := threading.Thread(target=work)).start()
    while thread.is_alive():
        ticks.append(time.monotonic())
        time.sleep(0.001)
    low, high = np.quantile(spans, [0.3, 0.7])
    assert any(low < tick < high for tick in ticks)
