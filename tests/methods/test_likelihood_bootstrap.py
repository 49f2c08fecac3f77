"""D(k) and M(k)."""

import numpy as np
import pytest

import sss_core as sss
from sss_core.teaching.papers.shelf import PaperData
from tests.support import FAMILIES, answers, pilot, run

LIVER_SIZES = [50, 100, 200, 345]


def test_liver_disorders_reference_values(data):
    """From an independent run of 60,000 replicates, good to 2% for D and 7% for M."""
    study = sss.analyze(
        PaperData(data).uci(60), methods="d,m", loss="mse", sizes=LIVER_SIZES, resamples=60_000
    )
    assert study.expected_loss.value == pytest.approx([11.12, 10.00, 9.479, 9.276], rel=0.002)
    for name, wanted, own_error in (
        ("d", np.array([3.30, 0.607, 0.121, 0.0353]), 0.02),
        ("m", np.array([0.0467, 0.0107, 0.00267, 0.00083]), 0.07),
    ):
        curve = study[name].curve
        assert (np.abs(curve.value - wanted) <= own_error * wanted + 2 * curve.se).all(), curve.value / wanted


@pytest.mark.parametrize(("number", "size"), [(9, 255), (60, 345), (186, 310), (477, 245)])
@pytest.mark.slow
def test_default_d_reference_values(data, number, size):
    """Given to ±10%. Heavy tails make D noisy, so more resamples than usual are drawn."""
    study = sss.analyze(PaperData(data).uci(number), methods="d", family="gaussian", resamples=8000)
    assert study["d"].m_star == pytest.approx(size, rel=0.1)


@pytest.mark.parametrize("features", [5, 20])
@pytest.mark.parametrize("sizes", [None, np.linspace(23, 1000, 100).astype(int), [63, 200, 700]])
def test_m_is_within_a_tenth_of_its_closed_form_on_any_grid(features, sizes):
    curve = run(sss.synthetic(features=features), "m", sizes=sizes, resamples=1000).curve
    p, k = features + 1, curve.size
    np.testing.assert_allclose(
        curve.value[k >= 3 * p], (p / (2 * (k - p) * (k - p - 1)))[k >= 3 * p], rtol=0.1
    )


def test_m_and_m_star_do_not_change_with_the_grid():
    """The streams are the same, so only the smoothing's quadrature differs."""
    grids = ([100, 300, 600], range(50, 701, 10), [*np.geomspace(30, 5000, 40).astype(int), 100, 300, 600])
    results = [run(sss.synthetic(), "m", sizes=sizes) for sizes in grids]
    for result in results[1:]:
        assert [result.curve.at(k) for k in grids[0]] == pytest.approx(results[0].curve.value, rel=0.03)
        assert result.m_star == pytest.approx(results[0].m_star, rel=0.015)


@pytest.mark.parametrize("family", FAMILIES)
def test_large_k_anchors(family):
    """Both tend to p/(2k²). At this B, D has a Monte Carlo error of 4%; the pilot adds about as much."""
    study = sss.analyze(
        pilot(family, 3000), target="y", family=family, methods="d,m", sizes=[1000], resamples=3000
    )
    anchor = study.data["parameters"] / (2 * 1000**2)
    assert study["d"].curve.value[0] == pytest.approx(anchor, rel=0.15)
    assert study["m"].curve.value[0] == pytest.approx(anchor, rel=0.1)


@pytest.mark.parametrize("method", ["d", "m", "accuracy"])
@pytest.mark.slow
def test_standard_errors_and_intervals_match_the_spread_over_seeds(method):
    """A standard deviation from 40 seeds is itself good to 11%, and a 90% share to 5 points."""
    frame, sizes = pilot("gaussian"), [40, 70, 120, 200, 350]
    results = [run(frame, method, sizes=sizes, resamples=400, seed=seed) for seed in range(40)]
    values, errors = (np.array([one.curve[part] for one in results]) for part in ("value", "se"))
    assert errors.mean(axis=0) == pytest.approx(values.std(axis=0, ddof=1), rel=0.35)
    truth = run(frame, method, sizes=sizes, resamples=40_000).m_star
    assert np.mean([one.interval[0] <= truth <= one.interval[1] for one in results]) >= 0.77


def test_default_grid_extends_itself_and_a_limit_is_never_an_answer():
    frame, options = pilot("gaussian", 100), {"d.epsilon": 1e-6}
    far = run(frame, "d", options)
    assert (far.status, far.curve.size[0]) == ("forecast", 6)
    assert far.m_star == pytest.approx(np.sqrt(4 / 2e-6), rel=0.2)
    cut = run(frame, "d", options, max_size=500)
    assert (cut.status, cut.m_star, cut.interval, cut.curve.size[-1]) == ("not_reached", None, None, 500)


def test_half_is_half_the_first_value():
    result = run(pilot("gaussian"), "d", {"d.epsilon": "half"}, sizes=range(100, 300, 10), resamples=4000)
    assert result.threshold == result.curve.value[0] / 2
    assert result.m_star == pytest.approx(100 * np.sqrt(2), rel=0.07)


def test_independent_draws_estimate_the_same_curve():
    shared, fresh = (
        run(pilot("binomial"), "d", sizes=[150, 600], draws=how) for how in ("shared", "independent")
    )
    gap = np.abs(shared.curve.value - fresh.curve.value)
    assert (gap > 0).all()
    assert (gap < 3 * np.hypot(shared.curve.se, fresh.curve.se)).all()


@pytest.mark.parametrize("loss", ["log-loss", "log-likelihood", "mse", "mae"])
def test_default_m_star_has_no_units(loss):
    frame = pilot("gaussian")
    rescaled = frame.assign(x0=frame["x0"] * 1e6 - 3, x2=frame["x2"] / 1e5, y=frame["y"] * 5 / 9e4 + 32)
    first, second = (answers(sss.analyze(one, target="y", loss=loss)) for one in (frame, rescaled))
    assert first == second
    assert first["d"][0] == "reached"
