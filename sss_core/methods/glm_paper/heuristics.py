"""Two heuristic criteria: the gap between test and training loss, and the width of bootstrap intervals.

They are from Sections 4.2 and 4.3 of Grabovoy, Gadaev, Motrenko and Strijov (2022), whose equation numbers
are cited here, and whose Table 4 gives the defaults. Samples of k rows are drawn with replacement from the
pilot, which is the data in hand. A replicate is one sequence of ever larger samples, and ``weights`` count
the replicates in each bootstrap resample of them, which shows the Monte Carlo error. A curve reports the
``shown`` sizes, which are among the ``fitted`` ones.
"""

import numpy as np

from sss_core import limits
from sss_core.arrays import Floats
from sss_core.methods.forecast import estimator_criteria
from sss_core.methods.spec import (
    EVERY_ROLE,
    GLM_PAPER,
    PRECISE,
    STABLE,
    Context,
    Criterion,
    Method,
    NoAnswer,
    share_option,
    threshold_option,
)
from sss_core.resampling import replicates as over_replicates
from sss_core.resampling.replicates import Replicates
from sss_core.resampling.sweep import Fits

_ASSUMED_SIZES = 80
"""The number of sizes that the default grid is taken to have, in judging whether every fit can be kept.

It was set by judgement: the grid has about 50 within the pilot, and may go on past it.
"""
_CANDIDATES = 6
"""The number of coefficients whose intervals are recomputed for each resample of the replicates.

They are those with the widest intervals, as another is unlikely to be the widest in a resample. The number
was set by judgement.
"""


def overfitting_gap(fits: Fits) -> Floats:
    """Return each fit's log-loss on fresh rows less that on its training rows, per observation.

    Two steps remove noise and keep the mean. The loss on fresh rows has the whole pilot's loss as its mean,
    so that stands in for it. And the same gap for the whole pilot's fit w* has mean zero and most of the
    remaining noise, so it is subtracted. For the fit ŵ, that leaves

        [pilot loss(ŵ) − pilot loss(w*)] + [training loss(w*) − training loss(ŵ)].
    """
    glm = fits.glm
    pilot_fit = np.repeat(glm.coefficients, len(fits.coefficients), axis=0)
    # ``fits.state`` holds the training samples. A row of binomial trials counts as several observations.
    observations = fits.state.size * (glm.design.units.observations / glm.design.units.rows)
    training_gain = (
        fits.state.half_deviance(pilot_fit) - fits.state.half_deviance(fits.coefficients)
    ) / observations
    return ((fits.deviance - glm.deviance(glm.coefficients)) / 2 + training_gain) / glm.dispersion


def _plan_cross_validation(context: Context) -> Criterion:
    """Return the criterion that bounds overfitting (equations 31 and 33, with each likelihood per row).

        E[test loss − training loss] ≤ ε

    Two thirds of the k rows train the model, so the curve at k reads the fits to 2k/3 rows, interpolated on
    log scales. It is NaN where that is below the smallest size fitted. For p coefficients the gap tends to
    1.5·p/k.
    """

    def reduce(replicates: Replicates, weights: Floats) -> Floats:
        log_gaps = np.log(np.maximum(over_replicates.mean(replicates.values["overfit"], weights), 1e-300))
        log_training = np.log(estimator_criteria.training_rows(replicates.shown))
        log_fitted = np.log(replicates.fitted)
        return np.exp([np.interp(log_training, log_fitted, log_gap, left=np.nan) for log_gap in log_gaps])

    return Criterion(
        "cross-validation.epsilon",
        context["cross-validation.epsilon"],
        {"overfit": overfitting_gap},
        reduce,
        support=lambda sizes: estimator_criteria.training_rows(np.array(sizes)).tolist(),
    )


def _coefficients(fits: Fits) -> Floats:
    """Return the coefficients with shape (fits, parameters), in single precision since all are kept."""
    return fits.coefficients.reshape(len(fits.coefficients), -1).astype(np.float32)


def _plan_bootstrap(context: Context) -> Criterion:
    """Return the criterion that bounds the widest percentile interval of any coefficient (equation 34).

        max over j of (bⱼ − aⱼ) < l

    Here aⱼ and bⱼ are the α/2 and 1 − α/2 quantiles of the j-th standardised coefficient over samples of k
    rows. The length l is ``bootstrap.length``, and α is ``bootstrap.alpha``. Raise ``NoAnswer`` if there
    would be too many coefficients to keep in memory.
    """
    settings = context.settings
    tail_probabilities = context["bootstrap.alpha"] / 2, 1 - context["bootstrap.alpha"] / 2
    size_count = len(settings.sizes or ()) or _ASSUMED_SIZES
    if settings.replicates * size_count * context.design.parameters > limits.KEPT_COEFFICIENTS:
        raise NoAnswer(
            "This method keeps every fit, and there would be too many. Use fewer resamples or sizes."
        )

    def reduce(replicates: Replicates, weights: Floats) -> Floats:
        coefficients = replicates.at_shown("coefficients")  # (replicates, sizes, parameters)
        low, high = np.quantile(coefficients, tail_probabilities, axis=0)
        widest = np.argsort(low - high, axis=1)[:, :_CANDIDATES]  # (sizes, candidates)
        candidates = np.take_along_axis(coefficients, widest[None], axis=2).reshape(len(coefficients), -1)
        low, high = over_replicates.quantiles(candidates, weights, tail_probabilities)
        return (high - low).reshape(len(weights), *widest.shape).max(axis=2)

    return Criterion("bootstrap.length", context["bootstrap.length"], {"coefficients": _coefficients}, reduce)


CROSS_VALIDATION = Method(
    name="cross-validation",
    title="Cross-validation gap",
    question=STABLE,
    summary="the model does about as well on new rows as on those it was trained on",
    quantity="Test loss − training loss",
    formula=r"E\,[\mathrm{loss}_{\mathrm{test}} - \mathrm{loss}_{\mathrm{train}}] \le \varepsilon",
    source=GLM_PAPER,
    options=(
        threshold_option(
            "cross-validation.epsilon",
            0.05,
            "Largest gap between test and training loss",
            "In log-loss per row, when two thirds of the rows train the model and the rest test it.",
        ),
    ),
    threshold="cross-validation.epsilon",
    roles=EVERY_ROLE,
    plan=_plan_cross_validation,
    plan_estimator=estimator_criteria.plan_cross_validation,
)
BOOTSTRAP = Method(
    name="bootstrap",
    title="Bootstrap interval width",
    question=PRECISE,
    summary="every coefficient's confidence interval is narrow",
    quantity="Widest interval of a coefficient",
    formula=r"\max_j\,(b_j - a_j) < l, \quad (a_j, b_j) \text{ the percentile interval of } w_j",
    source=GLM_PAPER,
    options=(
        threshold_option(
            "bootstrap.length",
            0.5,
            "Widest interval allowed",
            "For a standardised coefficient: the effect of one standard deviation of a feature.",
        ),
        share_option("bootstrap.alpha", 0.05, "Share outside the interval", "0.05 gives 95% intervals."),
    ),
    threshold="bootstrap.length",
    roles=EVERY_ROLE,
    plan=_plan_bootstrap,
)
