"""The tests of a hypothesis, against published values and plain simulations."""

import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import special, stats

import sss_core as sss
from sss_core.methods.glm_paper.classical_tests import needed_noncentrality
from sss_core.teaching.papers.glm import paper_options
from sss_core.teaching.papers.shelf import PaperData
from tests.support import FAMILIES, codes, message, pilot, run

TESTS = ["lagrange", "likelihood-ratio", "wald"]
# q, γ*, each test's non-centrality per row, and each m* before Wald's α*.
REFERENCE = {
    "boston": (7, 14.3505, [0.58237] * 3, [25] * 3),
    "diabetes": (5, 12.8276, [0.34863] * 3, [37] * 3),
    "forestfires": (6, 13.6243, [0.21130] * 3, [65] * 3),
    "servo": (2, 9.6347, [0.14276] * 3, [68] * 3),
    "nba": (10, 16.2411, [0.04639, 0.06408, 0.07276], [351, 254, 224]),
}


def paper_study(data, name, methods, options=None, **settings):
    table = PaperData(data).glm(name)
    return table, sss.analyze(
        table, methods=methods, options=paper_options(table) | (options or {}), **settings
    )


@pytest.mark.parametrize("name", REFERENCE)
def test_reference_values(data, name):
    degrees, needed, per_row, sizes = REFERENCE[name]
    _, study = paper_study(data, name, TESTS, {"wald.correction": False})
    assert needed_noncentrality(degrees, 0.05, 0.8) == pytest.approx(needed, abs=1e-4)
    assert [one.details["noncentrality_per_row"] for one in study.values()] == pytest.approx(
        per_row, abs=1e-5
    )
    assert [one.m_star for one in study.values()] == sizes
    assert all(one.curve.at(one.m_star) == pytest.approx(0.81, abs=0.015) for one in study.values())


@pytest.mark.parametrize(
    ("name", "lagrange", "wald"),
    [("boston", 18, 66), ("diabetes", 25, 51), ("forestfires", 44, 46), ("servo", 38, 76)],
)
def test_the_authors_shortcuts_give_their_published_sizes(data, name, lagrange, wald):
    """A shifted central χ² in place of γ*, with φ = RSS/m for one row of their table and 1 for another."""
    table, study = paper_study(data, name, "lagrange")
    y, degrees = table.frame["answer"], REFERENCE[name][0]
    squares = sm.OLS(y, sm.add_constant(table.frame.drop(columns="answer"))).fit().ssr
    for dispersion, published in ((squares / len(y), lagrange), (y.var(ddof=0), wald)):
        _, study = paper_study(data, name, "lagrange", dispersion=dispersion)
        shortcut = stats.chi2.ppf(0.95, degrees) - stats.chi2.ppf(0.2, degrees)
        assert np.ceil(shortcut / study["lagrange"].details["noncentrality_per_row"]) == published


def test_walds_corrected_level_matches_sampling(data):
    """α* is the chance that an estimate with the truth's covariance passes the critical value set by H0's."""
    table, study = paper_study(data, "nba", "wald")
    x, y = standardised(table)
    truth = sm.Logit(y, x).fit(disp=0).params
    free = sm.GLM(
        special.expit(x @ truth), x[:, 10:], sm.families.Binomial(), offset=x[:, :10] @ (truth[:10] + 0.2)
    )
    null = np.concatenate([truth[:10] + 0.2, free.fit().params])
    true, under_h0 = (np.linalg.inv(-sm.Logit(y, x).hessian(at))[:10, :10] for at in (truth, null))
    draws = np.random.default_rng(0).multivariate_normal(np.zeros(10), true, 200_000)
    rate = (((draws @ np.linalg.inv(under_h0)) * draws).sum(axis=1) > stats.chi2.ppf(0.95, 10)).mean()
    assert study["wald"].details["effective_alpha"] == pytest.approx(rate, rel=0.06)


def outside_pilot(case):
    """A large pilot laid out to have the stated distribution, with no sampling noise in it."""
    source, rows = np.random.default_rng(0), 20_000
    if case == "normal":
        x = special.ndtri((np.arange(rows) + 0.5) / rows)
        mean = special.expit(np.log(1.5) * x)
    else:
        x = 1.0 * (np.arange(rows) >= rows * (0.5 if case == "binary" else 0.47))
        mean = np.where(x, 0.05, 0.10) if case == "binary" else 2.798 * 0.8938**x
    return pd.DataFrame({"x": x, "y": np.diff(np.floor(np.cumsum(mean) + source.random()), prepend=0)})


@pytest.mark.parametrize(
    ("case", "family", "effect", "power", "size"),
    [
        ("normal", "binomial", 1.5, 0.95, 355),
        ("binary", "binomial", (0.05 / 0.95) / (0.1 / 0.9), 0.95, 1498),
        ("counts", "poisson", 0.8938, 0.8, 944),
    ],
)
def test_plain_wald_matches_g_power_and_webpower(case, family, effect, power, size):
    options = {"test.effect": effect, "test.power": power, "wald.correction": False}
    assert run(outside_pilot(case), "wald", options, family=family).m_star == pytest.approx(size, rel=0.02)


def test_a_typed_slope_is_in_the_features_own_units():
    """The textbook size: (z₀.₉₇₅ + z₀.₈)²·σ²/(slope²·Var x)."""
    frame = pilot("gaussian", 2000, 1).eval("x0 = 50 * x0")
    noise = sm.OLS(frame["y"], sm.add_constant(frame["x0"])).fit().scale
    textbook = 7.84886 * noise / (0.01**2 * frame["x0"].var(ddof=0))
    assert run(frame, "wald", {"test.effect": 0.01}).m_star == np.ceil(textbook)


def standardised(table):
    values = stats.zscore(table.frame.drop(columns=table.target).to_numpy(float))
    y = table.frame[table.target].to_numpy(float)
    return sm.add_constant(values, prepend=False), y if len(set(y)) == 2 else stats.zscore(y)


def plain_power(x, y, tested, size, studies, family):
    """One study at a time with statsmodels: the pilot's fit is true, and H0 is 0.2 above it."""
    link = {"gaussian": None, "binomial": sm.families.Binomial(), "poisson": sm.families.Poisson()}[family]
    source, fit, rejected = np.random.default_rng(5), sm.GLM(y, x, link).fit(), 0
    for _ in range(studies):
        rows = source.integers(len(y), size=size)
        drawn, mean, held = x[rows], fit.mu[rows], x[rows, :tested] @ (fit.params[:tested] + 0.2)
        if family == "gaussian":
            outcome = source.normal(mean, np.sqrt(fit.scale)) - held
            full, null = (sm.OLS(outcome, one, hasconst=True).fit() for one in (drawn, drawn[:, tested:]))
            chance = full.compare_f_test(null)[1]
        else:
            outcome = source.binomial(1, mean) if family == "binomial" else source.poisson(mean)
            full = sm.GLM(outcome, drawn, link, hasconst=True).fit(fit.params, tol=1e-4)
            null = sm.GLM(outcome, drawn[:, tested:], link, offset=held, hasconst=True).fit(tol=1e-4)
            chance = stats.chi2.sf(null.deviance - full.deviance, tested)
        rejected += chance < 0.05
    return rejected / studies


@pytest.mark.parametrize("name", REFERENCE)
@pytest.mark.slow
def test_simulated_size_gives_its_power_in_a_plain_simulation(data, name):
    """2,500 studies place the power to ±0.008."""
    table, study = paper_study(data, name, "simulated-power")
    size, family = study["simulated-power"].m_star, study.data["family"]
    with warnings.catch_warnings(action="ignore"):  # Some samples are singular.
        power = plain_power(*standardised(table), REFERENCE[name][0], size, 2500, family)
    assert power == pytest.approx(0.8, abs=0.03)


@pytest.mark.parametrize("family", FAMILIES)
def test_simulation_meets_theory_where_the_effect_is_small(family):
    methods, options = [*TESTS, "simulated-power"], {"test.shift": 0.08}
    study = sss.analyze(pilot(family), target="y", family=family, methods=methods, options=options)
    real = study["simulated-power"]
    assert [study[name].m_star for name in TESTS] == pytest.approx([real.m_star] * 3, rel=0.08)
    assert real.details["real_alpha"]["rate"] == pytest.approx(0.05, abs=0.015)


def test_the_real_power_is_stated_where_theory_falls_short(data):
    _, study = paper_study(data, "boston", ["lagrange", "simulated-power"])
    assert study["simulated-power"].curve.at(18) == pytest.approx(0.15, abs=0.03)
    real = study.to_frame().loc["lagrange", "real_power"]
    assert real == pytest.approx(0.4, abs=0.03)
    assert f"At 25 rows the real test has {real:.0%} power" in message(study, "short-power")


def test_a_text_feature_brings_all_its_levels():
    frame = pilot("binomial").assign(kind=np.resize(list("abcd"), 300))
    assert run(frame, "wald", {"test.features": "KIND"}).details["degrees_of_freedom"] == 3


def test_the_pilots_own_effect_comes_with_a_warning():
    study = sss.analyze(pilot("binomial"), target="y", methods="wald", options={"test.effect": "pilot"})
    assert "uncertain-effect" in codes(study)


@pytest.mark.parametrize("method", [*TESTS, "simulated-power"])
@pytest.mark.parametrize(
    ("family", "options"),
    [("gaussian", {"test.shift": 0}), ("gaussian", {"test.effect": 0}), ("binomial", {"test.effect": 1})],
)
def test_zero_effect_is_unreachable(method, family, options):
    result = run(pilot(family), method, options)
    assert (result.status, result.m_star) == ("unreachable", None)


def test_logistic_proportion_by_hand_and_from_the_pilot():
    frame = pilot("binomial")
    typed = {"logistic-proportion.p0": 0.5, "logistic-proportion.p1": 0.6}
    assert run(frame, "logistic-proportion", typed).m_star == 194
    details, y = run(frame, "logistic-proportion").details, frame["y"]
    for name, columns in (("p0", ["x1", "x2"]), ("p1", ["x0", "x1", "x2"])):
        chance = sm.Logit(y, sm.add_constant(frame[columns])).fit(disp=0).predict()
        best = max(chance, key=lambda cut: (chance[y == 1] >= cut).mean() - (chance[y == 0] >= cut).mean())
        assert details[name] == pytest.approx(1 - best, abs=1e-5)
