"""The robust variance against its definition in whole matrices, and against statsmodels."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import linalg

from sss_core.models.diagnostics.sandwich import sandwich
from sss_core.models.fitting.newton import minimise
from sss_core.models.fitting.samples import CountedSamples
from sss_core.models.regression.likelihood import VANISHING_PENALTY, maximum_likelihood
from tests import designs
from tests.support import glm_of, pilot


def found(glm, places):
    objective = glm.objective(glm.whole_pilot).penalised(VANISHING_PENALTY)
    return sandwich(glm, objective, maximum_likelihood(glm), np.array(places))


def by_definition(x, residual, clusters, places):
    """CR2 and the Hotelling degrees of freedom (Pustejovsky and Tipton, 2018), for whitened rows."""
    inverse = np.linalg.inv(x.T @ x)
    rest = np.eye(len(x)) - x @ inverse @ x.T
    whiten = np.linalg.inv(linalg.sqrtm(inverse[np.ix_(places, places)]))
    scores, spreads = [], []
    for rows in (clusters == one for one in np.unique(clusters)):
        lever = np.linalg.inv(linalg.sqrtm(rest[np.ix_(rows, rows)])) @ x[rows] @ inverse[:, places]
        scores.append(residual[rows] @ lever)
        spreads.append(rest[rows].T @ lever @ whiten)
    products = np.einsum("gns,hnt->stgh", spreads, spreads)
    variance = np.einsum("stgh,tsgh->", products, products) + np.einsum("ssgh,ttgh->", products, products)
    return np.transpose(scores) @ scores, len(places) * (len(places) + 1) / variance


@pytest.mark.parametrize("places", [[0], [0, 2]])
@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
@pytest.mark.parametrize("clusters", [6, 40, None])
def test_cr2_and_its_degrees_of_freedom(family, clusters, places):
    """Six clusters take the exact stretch, and most of forty its series, which is good to 1e-4."""
    frame = pilot(family, 150).assign(site=np.random.default_rng(1).integers(clusters or 1, size=150))
    glm = glm_of(frame, family, cluster=clusters and "site", features="x0,x1,x2")
    mean = glm.mean(maximum_likelihood(glm))
    root = np.sqrt(glm.family.variance(mean)[0, 0])
    codes = glm.design.units.unit_of_row if clusters else np.arange(150)
    wanted = by_definition(glm.design.x * root[:, None], (glm.response - mean)[0, 0] / root, codes, places)
    ours = found(glm, places)
    np.testing.assert_allclose(ours.robust[0], wanted[0], rtol=1e-3, atol=1e-4 * wanted[0].max())
    assert ours.df[0] == pytest.approx(wanted[1], rel=1e-3)


def test_single_rows_give_statsmodels_hc2():
    glm = glm_of(pilot("gaussian"))
    wanted = sm.OLS(glm.response[0], glm.design.x).fit(cov_type="HC2").cov_params()
    np.testing.assert_allclose(found(glm, range(4)).robust[0], wanted, atol=1e-9)


def test_the_plain_sandwich_of_several_classes_and_of_cox_is_statsmodels():
    glm = glm_of(designs.grouped(pilot("multinomial")), cluster="patient_id")
    design, groups = glm.design, glm.design.units.unit_of_row
    fit = sm.MNLogit(design.y, design.x).fit(disp=0)
    scores = np.array(
        [fit.model.score_obs(fit.params.ravel("F"))[groups == one].sum(axis=0) for one in range(75)]
    )
    ours = found(glm, range(8))
    np.testing.assert_allclose(
        ours.uncorrected[0], fit.cov_params() @ scores.T @ scores @ fit.cov_params(), atol=1e-6
    )
    objective = glm.objective(glm.whole_pilot)
    roots = objective.information_roots(glm.fitted).reshape(-1, 8)
    np.testing.assert_allclose(roots.T @ roots, glm.information, atol=1e-9)

    # A unit's score is the change of the gradient with its weight, here by finite differences of PHReg's.
    glm = glm_of(designs.grouped(designs.follow_up(40, step=2)), time="days", cluster="patient_id")
    design, fit, copies = glm.design, maximum_likelihood(glm)[0, 0], 200
    scores = []
    for one in range(10):
        ends = [
            np.repeat(np.arange(40), copies + change * (design.units.unit_of_row == one))
            for change in (1, -1)
        ]
        up, down = (sm.PHReg(design.time[rows], design.x[rows], design.y[rows]).score(fit) for rows in ends)
        scores.append((up - down) / 2)
    inverse = np.linalg.inv(-sm.PHReg(design.time, design.x, design.y).hessian(fit))
    np.testing.assert_allclose(
        found(glm, [0, 1]).uncorrected[0], inverse @ np.transpose(scores) @ scores @ inverse, rtol=1e-3
    )


@pytest.mark.parametrize(
    ("frame", "roles"),
    [
        (designs.counts(400, spread=0.5), {"exposure": "years"}),
        (designs.follow_up(400), {"time": "days"}),
        (designs.successes(400), {"trials": "n"}),
    ],
)
def test_a_cluster_drawn_twice_is_two_clusters(frame, roles):
    """A sample as counts, or as a short list, against the same sample written out as a pilot of its own."""
    glm = glm_of(designs.grouped(frame), cluster="patient_id", **roles)
    drawn = np.random.default_rng(0).choice(12, (2, 18))
    counts = np.array([np.bincount(one, minlength=100) for one in drawn]) * 1.0
    samples = CountedSamples(glm.basis, glm.design.units.row_counts(counts))
    for sample in (samples, samples.compact()):
        objective = glm.objective(sample).penalised(VANISHING_PENALTY)
        fit = minimise(objective, np.repeat(glm.coefficients, 2, axis=0), tolerance=1e-5)[0]
        ours = sandwich(glm, objective, fit, np.array([0]))
        for place, one in enumerate(drawn):
            rows = (4 * one[:, None] + np.arange(4)).ravel()
            own = glm_of(designs.grouped(frame.iloc[rows]), cluster="patient_id", **roles)
            wanted, units = found(own, [0]), (glm.design.terms[0].scale / own.design.terms[0].scale) ** 2
            assert ours.robust[place, 0, 0] == pytest.approx(wanted.robust[0, 0, 0] * units, rel=1e-3)
            assert ours.df[place] == pytest.approx(wanted.df[0], rel=1e-3)


def test_an_arm_of_one_cluster_has_no_test():
    frame = designs.cluster_trial(12).eval("arm = 1 * (patient_id == 0)")
    assert not found(glm_of(frame, cluster="patient_id"), [0]).estimable[0]
