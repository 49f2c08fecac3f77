"""Fits with an offset, trials, clusters or follow-up times against statsmodels', on the same draws."""

import numpy as np
import pytest
import statsmodels.api as sm

from sss_core.methods.likelihood_bootstrap import PilotLoss
from sss_core.models.diagnostics.coefficients import coefficient_table
from sss_core.models.scores.concordance import concordance
from sss_core.resampling.sweep import Sweep
from tests import designs
from tests.support import glm_of

NO_PRIOR = 1e-9


def fits_and_counts(frame, sizes, **roles):
    """Each fit, with how often its sample holds each row of the design."""
    glm = glm_of(frame, **roles)
    glm, units = type(glm)(glm.design, NO_PRIOR), glm.design.units
    for fits, converged in Sweep(glm, {}, 6, seed=1).fits(0, (), sizes, None, lambda fits=0: None):
        assert converged.all()
        losses = PilotLoss("log-loss")(fits)
        for place, drawn in enumerate(fits.streams.indices(0, units.count_for(fits.state.size))):
            counts = units.row_counts(np.bincount(drawn, minlength=units.count)[None] * 1.0)[0]
            yield glm.design, fits.coefficients[place, 0], losses[place], counts


@pytest.mark.parametrize("cluster", [None, "patient_id"])
def test_exposure_is_statsmodels_offset(cluster):
    frame = designs.grouped(designs.counts(400, spread=0.3))
    for design, fit, loss, counts in fits_and_counts(
        frame, [40, 200, 2400], exposure="years", cluster=cluster, features="arm,x"
    ):
        years = design.selection.roles["exposure"].to_numpy()
        model = {
            "endog": design.y,
            "exog": design.x,
            "family": sm.families.Poisson(),
            "offset": np.log(years / years.mean()),
        }
        wanted = sm.GLM(**model, freq_weights=counts).fit(tol=1e-12).params
        np.testing.assert_allclose(fit, wanted, atol=1e-4)
        assert loss == pytest.approx(-sm.GLM(**model).loglike(wanted) / len(years), rel=1e-4)


@pytest.mark.parametrize("cluster", [None, "patient_id"])
def test_trials_are_statsmodels_successes_and_failures(cluster):
    frame = designs.grouped(designs.successes(200))
    for design, fit, loss, counts in fits_and_counts(
        frame, [24, 120, 1600], trials="n", cluster=cluster, features="arm,x"
    ):
        first = np.unique(design.origin, return_index=True)[1]
        won, trials = design.selection.target.to_numpy(), design.selection.roles["trials"].to_numpy()
        outcomes, x = np.column_stack([won, trials - won]), design.x[first]
        weights = (counts / design.frequencies)[first]
        wanted = sm.GLM(outcomes, x, sm.families.Binomial(), freq_weights=weights).fit(tol=1e-12).params
        np.testing.assert_allclose(fit, wanted, atol=1e-4)
        eta = x @ wanted
        assert loss == pytest.approx(
            (trials * np.logaddexp(0, eta) - won * eta).sum() / trials.sum(), rel=1e-4
        )


def test_weights_are_statsmodels_frequency_weights():
    frame = designs.counts(60).assign(n=np.resize([1, 5, 2, 9], 60))
    for design, fit, _, counts in fits_and_counts(frame, [50, 900], exposure="years", weights="n"):
        rows, first, places = np.unique(design.selection.target.index, return_index=True, return_inverse=True)
        offset = np.log(frame["years"][rows] / np.average(frame["years"], weights=frame["n"]))
        model = sm.GLM(
            frame["y"][rows],
            design.x[first],
            sm.families.Poisson(),
            offset=offset,
            freq_weights=np.bincount(places, counts),
        )
        np.testing.assert_allclose(fit, model.fit(tol=1e-12).params, atol=1e-4)


@pytest.mark.parametrize("cluster", [None, "patient_id"])
@pytest.mark.parametrize("step", [None, 3], ids=["distinct", "tied"])
def test_cox_is_phreg(step, cluster):
    frame = designs.grouped(designs.follow_up(240, step=step))
    for design, fit, loss, counts in fits_and_counts(
        frame, [40, 120, 800], time="days", cluster=cluster, features="arm,x"
    ):
        rows = np.repeat(np.arange(len(counts)), counts.astype(int))
        wanted = sm.PHReg(design.time[rows], design.x[rows], design.y[rows], ties="breslow").fit().params
        np.testing.assert_allclose(fit, wanted, atol=1e-4)
        whole = sm.PHReg(design.time, design.x, design.y, ties="breslow")
        assert loss == pytest.approx(-whole.loglike(wanted) / len(counts), rel=1e-4)


def test_cox_information_and_baseline_are_phregs():
    glm = glm_of(designs.follow_up(step=2), time="days")
    design, fit = glm.design, glm.coefficients
    model = sm.PHReg(design.time, design.x, design.y)
    np.testing.assert_allclose(glm.information, -model.hessian(fit[0, 0]), rtol=1e-9)
    # Its hazard is the one just before each time of an event.
    times, before, _ = model.baseline_cumulative_hazard(fit[0, 0])[0]
    ours = glm.baseline_hazard(fit)[[np.flatnonzero(design.time == time)[0] for time in times[:-1]]]
    np.testing.assert_allclose(ours, before[1:], rtol=1e-9)


def test_cox_fits_stay_finite_with_no_event_or_a_perfect_order():
    glm = glm_of(designs.follow_up(300, slope=3).eval("y = y * (x > 1)"), time="days")
    for fits, converged in Sweep(glm, {}, 200, seed=0).fits(0, (), [2, 4, 9], None, lambda fits=0: None):
        assert converged.all()
        assert np.isfinite(fits.deviance).all()


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("values", [3, 1000], ids=["tied", "distinct"])
def test_concordance_counts_every_pair(values, weighted):
    source = np.random.default_rng(0)
    time, event = source.integers(values * 4, size=150), source.random(150) < 0.6
    risk, counts = source.integers(values, size=(5, 150)) - 1.0, source.poisson(1, (5, 150)) * 1.0
    outlasts = (time > time[:, None]) | ((time == time[:, None]) & ~event)
    for own, weights, found in zip(
        risk,
        counts if weighted else np.ones((5, 150)),
        concordance(risk, time, event, counts if weighted else None),
        strict=True,
    ):
        pairs = (outlasts & event[:, None]) * np.outer(weights, weights)
        assert found == pytest.approx((pairs * (np.sign(own[:, None] - own) + 1) / 2).sum() / pairs.sum())


def test_coefficient_tables_honour_the_roles():
    frame = designs.follow_up().eval("x = 10 * x + 50")
    wanted = sm.PHReg(frame["days"], frame[["arm", "x"]], frame["y"]).fit()
    table = coefficient_table(glm_of(frame, time="days").design)
    np.testing.assert_allclose(
        table[["hazard ratio", "p-value"]].T, [np.exp(wanted.params), wanted.pvalues], rtol=1e-4
    )

    frame = designs.counts()
    wanted = sm.GLM(
        frame["y"],
        sm.add_constant(frame[["arm", "x"]]),
        sm.families.Poisson(),
        exposure=frame["years"].to_numpy(),
    ).fit()
    table = coefficient_table(glm_of(frame, exposure="years").design)
    np.testing.assert_allclose(table["rate ratio"], np.exp(wanted.params[1:].to_numpy()), rtol=1e-6)

    # With equal clusters, the robust test is the t test of their means.
    frame = designs.cluster_trial().eval("y = 7 * y")
    means = frame.groupby("patient_id").mean()
    wanted = sm.OLS(means["y"], sm.add_constant(means["arm"])).fit()
    found = coefficient_table(glm_of(frame, cluster="patient_id").design).iloc[0, 1:].astype(float)
    np.testing.assert_allclose(
        found, [wanted.params["arm"], *wanted.conf_int().loc["arm"], wanted.pvalues["arm"]], rtol=1e-4
    )
