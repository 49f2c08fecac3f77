"""The posterior methods and the two heuristics."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import optimize, stats

import sss_core as sss
from sss_core.methods import chi_squares
from sss_core.methods.glm_paper import bayesian
from sss_core.teaching.papers.shelf import PaperData
from tests.support import FAMILIES, fits_of, glm_of, pilot, run

# At 100 and 160 rows, from an independent run of 4,000 replicates.
REFERENCE = {
    "diabetes": {"apvc": [0.926, 0.513], "bootstrap": [2.41, 1.81]},
    "servo": {
        "apvc": [0.0502, 0.0306],
        "acc": [1.0, 1.0],
        "alc": [0.378, 0.295],
        "bootstrap": [0.654, 0.486],
    },
}
SETTINGS = {"sizes": [100, 160], "options": {"acc.radius": 0.75}, "resamples": 4000}


@pytest.mark.parametrize("name", REFERENCE)
def test_reference_values(data, name):
    """Both runs have the same Monte Carlo error; the reference's ball mass is good to 0.01."""
    for method, result in sss.analyze(
        PaperData(data).glm(name), methods=list(REFERENCE[name]), **SETTINGS
    ).items():
        wanted = np.array(REFERENCE[name][method])
        assert (np.abs(result.curve.value - wanted) <= 0.01 * wanted + 3 * result.curve.se).all(), method


@pytest.mark.slow
def test_ball_criteria_on_correlated_features_against_sampling_each_posterior(data):
    """One direction holds most of the variance here, which is where approximations of the mass go wrong."""
    table, source = PaperData(data).glm("diabetes"), np.random.default_rng(0)
    study, glm = sss.analyze(table, methods="acc,alc", **SETTINGS), glm_of(table, target=None)
    for place, size in enumerate(SETTINGS["sizes"]):
        posteriors = (literal_posterior(glm, rows)[1] for rows in source.integers(442, size=(1000, size)))
        lengths = np.array(
            [
                np.linalg.norm(source.multivariate_normal(np.zeros(11), one, 2000), axis=1)
                for one in posteriors
            ]
        )
        assert study["acc"].curve.value[place] == pytest.approx((lengths <= 0.75).mean(), abs=0.01)
        assert study["alc"].curve.value[place] == pytest.approx(
            np.quantile(lengths, 0.95, axis=1).mean(), rel=0.02
        )


@pytest.mark.parametrize(
    "weights", [[1], [1, 1, 1], [10, 0.1, 0.1, 0.01], np.geomspace(1, 1e-3, 30), [1] * 200]
)
def test_ball_mass_and_radius_against_sampling(weights):
    """400,000 draws place a probability to 0.001."""
    weights = np.array(weights, float)
    values, times = np.unique(weights, return_counts=True)
    lengths = np.sqrt(np.random.default_rng(0).chisquare(times, (400_000, len(times))) @ values)
    for mass in (0.05, 0.5, 0.95):
        radius = np.quantile(lengths, mass)
        assert chi_squares.ball_probability(weights[None], radius)[0] == pytest.approx(mass, abs=0.003)
        assert (lengths <= chi_squares.ball_radius(weights[None], mass)[0]).mean() == pytest.approx(
            mass, abs=0.003
        )


def literal_posterior(glm, rows):
    """The mode by SciPy and the curvature by statsmodels' own likelihood."""
    design, family = glm.design, glm.family.name
    x, y = design.x[rows], design.y[rows]
    if family == "gaussian":
        noise = sm.OLS(stats.zscore(design.y), design.x).fit().scale
        precision = x.T @ x + 0.01 * np.eye(x.shape[1])
        return np.linalg.solve(precision, x.T @ stats.zscore(design.y)[rows]), noise * np.linalg.inv(
            precision
        )
    model = {"binomial": sm.Logit, "multinomial": sm.MNLogit, "poisson": sm.Poisson}[family](y, x)
    between = [[2 / 3, -1 / 3], [-1 / 3, 2 / 3]] if family == "multinomial" else [[1]]
    prior = 0.01 * np.kron(between, np.eye(x.shape[1]))
    mode = optimize.root(lambda w: model.score(w) - prior @ w, np.zeros(len(prior)), tol=1e-12).x
    return mode, np.linalg.inv(prior - model.hessian(mode))


def literal_changes(glm, rows):
    """KL and 1 − s between the posteriors without and with the last of ``rows``."""
    (mean, spread), (next_mean, next_spread) = literal_posterior(glm, rows[:-1]), literal_posterior(glm, rows)
    shift, inverse = next_mean - mean, np.linalg.inv(next_spread)
    volume = np.log(np.linalg.det(next_spread) / np.linalg.det(spread))
    divergence = (np.trace(inverse @ spread) + shift @ inverse @ shift - len(mean) + volume) / 2
    return divergence, 1 - np.exp(-shift @ np.linalg.solve(spread + next_spread, shift) / 2)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.slow
def test_kl_and_s_score_agree_with_literal_refits(family):
    frame = pilot(family, 80, 2)
    glm = glm_of(frame, family)
    ((fits, _),) = fits_of(glm, [40], 10)
    wanted = np.array([literal_changes(glm, rows) for rows in fits.streams.indices(0, 41)])
    found = np.column_stack([bayesian.next_row_divergence(fits), bayesian.next_row_dissimilarity(fits)])
    np.testing.assert_allclose(found, wanted, rtol=1e-3, atol=1e-7)

    # The curves add a control variate, which must leave their expectation alone.
    plain = np.array(
        [literal_changes(glm, rows) for rows in np.random.default_rng(0).integers(80, size=(600, 41))]
    )
    study = sss.analyze(frame, target="y", family=family, methods="kl,s-score", sizes=[40], resamples=4000)
    for result, values in zip(study.values(), plain.T, strict=True):
        assert result.curve.value[0] == pytest.approx(values.mean(), abs=3 * stats.sem(values))


@pytest.mark.parametrize("family", FAMILIES)
def test_large_k_anchors(family):
    """Terms of order p/k and the Monte Carlo error are each a few per cent."""
    frame, k = pilot(family, 3000), 900
    methods = ["kl", "s-score", "cross-validation", "bootstrap", "apvc", "acc", "alc"]
    study = sss.analyze(
        frame, target="y", family=family, methods=methods, sizes=[k], options={"acc.radius": 0.12}
    )
    p, glm = study.data["parameters"], glm_of(frame, family)
    covariance = literal_posterior(glm, np.arange(3000))[1] * 3000 / k
    lengths = np.linalg.norm(
        np.random.default_rng(0).multivariate_normal(np.zeros(p), covariance, 50_000), axis=1
    )
    anchors = {
        "kl": p / (2 * k),
        "s-score": p / (4 * k),
        "cross-validation": 1.5 * p / k,
        "bootstrap": 2 * 1.96 * np.sqrt(covariance.diagonal().max()),
        "apvc": np.trace(covariance),
        "acc": (lengths <= 0.12).mean(),
        "alc": np.quantile(lengths, 0.95),
    }
    assert {name: study[name].curve.value[0] for name in methods} == pytest.approx(anchors, rel=0.08)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.slow
def test_utility_peaks_at_the_root_of_p_over_cost(family):
    result = run(pilot(family, 2000), "utility", {"utility.cost": 1e-5}, family=family, resamples=500)
    assert result.m_star == pytest.approx(np.sqrt((8 if family == "multinomial" else 4) / 1e-5), rel=0.06)
    assert result.curve.size[result.curve.value.argmax()] == pytest.approx(result.m_star, rel=0.15)


def test_cross_validation_against_plain_splits():
    frame, k, source, gaps = pilot("gaussian", 150, 5), 45, np.random.default_rng(0), []
    x, y = sm.add_constant(frame.drop(columns="y").to_numpy()), frame["y"].to_numpy()
    for rows in source.integers(150, size=(20_000, k)):
        squares = (y[rows] - x[rows] @ np.linalg.lstsq(x[rows[:30]], y[rows[:30]])[0]) ** 2
        gaps.append(squares[30:].mean() - squares[:30].mean())
    wanted = np.mean(gaps) / (2 * sm.OLS(y, x).fit().scale)
    assert run(frame, "cross-validation", sizes=[k], resamples=8000).curve.value[0] == pytest.approx(
        wanted, rel=0.04
    )
