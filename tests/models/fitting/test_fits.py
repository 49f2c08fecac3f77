"""The batched fits against scikit-learn's, one at a time on the same draws."""

import warnings

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import special, stats
from sklearn import linear_model, metrics

from sss_core.methods.likelihood_bootstrap import PilotLoss
from sss_core.models.diagnostics.coefficients import coefficient_table
from sss_core.models.scores.losses import losses_for
from tests.support import FAMILIES, fits_of, glm_of, pilot

ALPHA = 0.01
EXACTLY = {"fit_intercept": False, "solver": "newton-cholesky", "tol": 1e-12, "max_iter": 500}


def reference_fit(glm, rows):
    """The intercept is the design's last column, and is penalised like the others."""
    design = glm.design
    x, y = design.x[rows], design.y[rows]
    if design.family.name == "gaussian":
        fit = linear_model.Ridge(ALPHA, fit_intercept=False).fit(x, (y - design.y.mean()) / design.y.std())
        return fit.predict(design.x) * design.y.std() + design.y.mean()
    with warnings.catch_warnings(action="ignore"):
        if design.family.name == "poisson":
            return linear_model.PoissonRegressor(alpha=ALPHA / len(y), **EXACTLY).fit(x, y).predict(design.x)
        # A row of zeros for each class changes no fit, and lets scikit-learn fit a sample that lacks one.
        classes = np.arange(len(design.classes))
        x, y = np.vstack([x, np.zeros((len(classes), x.shape[1]))]), np.append(y, classes)
        odds = linear_model.LogisticRegression(C=1 / ALPHA, **EXACTLY).fit(x, y).decision_function(design.x)
        return special.softmax(odds if odds.ndim == 2 else np.column_stack([0 * odds, odds]), axis=1)


def reference_losses(glm, predicted):
    design, y = glm.design, glm.design.y
    if design.classes:
        two = len(design.classes) == 2
        log_loss = -np.log(predicted[np.arange(len(y)), y.astype(int)]).mean()
        own = {
            "brier": metrics.brier_score_loss(y, predicted),
            "error-rate": metrics.zero_one_loss(y, predicted.argmax(axis=1)),
            "auc": 1 - metrics.roc_auc_score(y, predicted[:, 1] if two else predicted, multi_class="ovr"),
        }
    else:
        noise = np.sqrt(sm.OLS(y, design.x).fit().scale)
        gaussian = design.family.name == "gaussian"
        # The gaussian likelihood is that of the standardised target, so that it has no units.
        density = stats.norm.logpdf(y, predicted, noise) + np.log(y.std()) if gaussian else None
        log_loss = -np.mean(density if gaussian else stats.poisson.logpmf(y, predicted))
        own = {
            "mse": metrics.mean_squared_error(y, predicted),
            "mae": metrics.mean_absolute_error(y, predicted),
        }
    return own | {"log-loss": log_loss, "log-likelihood": log_loss * len(y)}


@pytest.mark.parametrize("family", FAMILIES)
def test_every_loss_agrees_from_singular_and_separated_samples_to_large_ones(family):
    """With 7 columns, 2 to 6 rows are singular, and classes are mostly separated up to 15."""
    glm = glm_of(pilot(family, 200, 6, strength=0.8), family)
    for fits, drawn in fits_of(glm, [2, 4, 6, 9, 15, 30, 70, 200, 900], 8):
        expected = [reference_losses(glm, reference_fit(glm, rows)) for rows in drawn]
        assert expected[0].keys() == set(losses_for(family))
        for loss in losses_for(family):
            if loss == "error-rate" and family == "multinomial" and drawn.shape[1] < 6:
                continue  # Two classes that a sample lacks tie exactly, and rounding picks one.
            wanted = [one[loss] for one in expected]
            # An AUC moves in steps: two rows that all but tie can swap places.
            step = 1e-4 if loss == "auc" else 0
            np.testing.assert_allclose(
                PilotLoss(loss)(fits), wanted, 1e-4, step, err_msg=f"{loss}, {drawn.shape}"
            )


@pytest.mark.parametrize(
    ("source", "sizes"),
    [("breast-cancer", [20, 33, 60, 200, 569]), ("wine", [16, 40, 178]), ("randhie", [60, 500, 6000])],
)
def test_agreement_on_hard_real_data(source, sizes):
    """Correlated and nearly separable classes, and overdispersed counts with rare indicators."""
    glm = glm_of(f"example:{source}", target=None)
    for fits, drawn in fits_of(glm, sizes, 5):
        wanted = [reference_losses(glm, reference_fit(glm, rows))["log-loss"] for rows in drawn]
        np.testing.assert_allclose(PilotLoss("log-loss")(fits), wanted, rtol=1e-4)


@pytest.mark.parametrize("family", FAMILIES)
def test_posterior_covariance_is_the_inverse_of_statsmodels_hessian(family):
    glm = glm_of(pilot(family), family)
    ((fits, drawn),) = fits_of(glm, [2000], 1)
    x, y = glm.design.x[drawn[0]], glm.design.y[drawn[0]]
    if family == "gaussian":
        expected = (
            sm.OLS(glm.design.y, glm.design.x).fit().scale / glm.design.y.var() * np.linalg.inv(x.T @ x)
        )
    else:
        model = {"binomial": sm.Logit, "multinomial": sm.MNLogit, "poisson": sm.Poisson}[family]
        expected = model(y, x).fit(disp=0).cov_params()
    # The prior, which statsmodels lacks, is a share of about 0.01/200 of the information.
    np.testing.assert_allclose(fits.covariance[0], expected, rtol=1e-3, atol=1e-6)


@pytest.mark.parametrize("family", FAMILIES)
def test_coefficient_table_is_in_the_features_own_units(family):
    frame = pilot(family).eval("x0 = 100 * x0 + 7")
    design = glm_of(frame, family).design
    y = frame["y"].map(design.classes.index) if family == "multinomial" else frame["y"]
    model = {"gaussian": sm.OLS, "binomial": sm.Logit, "multinomial": sm.MNLogit, "poisson": sm.Poisson}[
        family
    ]
    fit = model(y, sm.add_constant(frame.drop(columns="y"))).fit(
        **{} if family == "gaussian" else {"disp": 0}
    )
    slopes = np.asarray(fit.params)[1:].T.ravel()
    table = coefficient_table(design)
    np.testing.assert_allclose(
        table.iloc[:, 1], slopes if family == "gaussian" else np.exp(slopes), rtol=1e-3
    )
    np.testing.assert_allclose(table["p-value"], np.asarray(fit.pvalues)[1:].T.ravel(), atol=1e-3)
