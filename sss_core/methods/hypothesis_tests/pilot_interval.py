"""The pilot interval of a test's sample size m*: the 90% range that other pilots like this one would give.

What the user typed is taken as known. Each quantity that the pilot (the data in hand) supplied is uncertain,
and each ``_of_…`` function returns the resulting 90% range of log m*, as the changes [down, up]. The ranges
are taken to be independent, so they add in quadrature at each end. The baseline is the risk or rate of the
reference group, with which the others are compared.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import special

from sss_core.arrays import Floats
from sss_core.methods.curves import Curve
from sss_core.methods.hypothesis_tests.hypothesis import Hypothesis
from sss_core.methods.hypothesis_tests.robust import RobustVariance
from sss_core.resampling.replicates import INTERVAL_ENDS, Z90

_SIDES = np.array([-1.0, 1.0])
_LARGEST_LINK_ERROR = 2
"""The cap on the baseline's standard error on the link's scale, for very few events, set by judgement."""
_LARGEST_LOG_FACTOR = 50
"""The rise in log m* from which the interval has no upper end. It is far beyond any real size."""


def _of_variance(squares: Floats, df: float) -> Floats:
    """Return the range of log m* due to a variance that is estimated by the sum of ``squares``.

    Each end is the wider of two intervals. One is from a χ² on ``df`` degrees of freedom, or on
    Satterthwaite's if those are fewer. The other is a normal interval from the spread of the squares. Heavy
    tails skew their sum, and a pilot that missed the tail also sees too small an error, so the Cornish–Fisher
    term skew·(2z² + 1)/6 moves the upper end; z is the normal 95% point.
    """
    deviations = (squares - squares.mean()) / max(squares.sum(), 1e-300)
    relative_error = max(math.sqrt((deviations**2).sum()), 1e-9)
    df = min(df, 2 / relative_error**2)
    low, high = np.log(df / special.chdtri(df, INTERVAL_ENDS))
    skew = ((deviations / relative_error) ** 3).sum()
    return np.array(
        [min(low, -Z90 * relative_error), max(high, (Z90 + skew * (2 * Z90**2 + 1) / 6) * relative_error)]
    )


def _of_feature_spread(hypothesis: Hypothesis) -> Floats:
    """Return the range of log m* due to the tested feature's variance given the other features.

    The size is inversely proportional to that variance, whose interval is the normal one for a mean of
    squares. Several tested columns are combined by the first output's distances from H0.
    """
    slopes = (hypothesis.true_coefficients[0][:, hypothesis.tested] - hypothesis.null_values)[0]
    squares = (hypothesis.tested_terms.residual_columns @ slopes) ** 2
    rows = hypothesis.glm.design.units.rows
    return _SIDES * Z90 * squares.std() / max(squares.mean(), 1e-300) / math.sqrt(rows)


def _with_shifted_baseline(hypothesis: Hypothesis, shift: float) -> Hypothesis | None:
    """Return the hypothesis with its baseline moved by ``shift`` on the link's scale, or None if impossible.

    For a difference, the reference group's mean moves and the difference is kept. Otherwise the intercept
    moves.
    """
    spec, means = hypothesis.spec, hypothesis.description.means
    if spec.given_as != "difference" or means is None:
        intercept = np.eye(hypothesis.true_coefficients.size)[-1]
        return replace(hypothesis, true_coefficients=hypothesis.true_coefficients + shift * intercept)
    family = hypothesis.glm.family
    baseline = family.mean(family.link(np.array(means[:1])) + shift)
    return hypothesis.with_spec(replace(spec, baseline=float(baseline[0])))


def _of_baseline(hypothesis: Hypothesis) -> Floats:
    """Return the range of log m* due to the baseline risk or rate, whose precision depends on the events.

    For a time to event or several classes, the size is taken to be inversely proportional to the share s with
    the event, or in the rarest class; log s has the variance (1 − s)/(n·s) in n observations. Only the
    reference group counts where its share has set the baseline hazard. Otherwise the baseline is moved to
    each end of its interval on the link's scale, and the non-centrality is recomputed. An end at which the
    effect is impossible is left out.
    """
    tested_terms, glm = hypothesis.tested_terms, hypothesis.tested_terms.glm
    if hypothesis.log_hazard and (contrast := tested_terms.contrast(between_groups=True)):
        events = glm.design.y[contrast.rows]
        return _SIDES * Z90 * math.sqrt((1 - events.mean()) / events.sum())
    if glm.design.outputs > 1 or not glm.has_outcome_distribution:
        shares = glm.average(glm.response)
        share = min(*shares, 1 - shares.sum()) if glm.design.classes else shares[0]
        return _SIDES * Z90 * math.sqrt((1 - share) / (share * glm.design.units.observations))
    # Each row's information on the intercept for a dispersion of 1, from the one fit and the one output.
    information = glm.whole_pilot.weigh(glm.family.variance(glm.mean(tested_terms.estimate)))[0, 0]
    if hypothesis.spec.given_as in ("difference", "ratio") and (contrast := tested_terms.contrast(True)):
        information = information[contrast.rows]
    error = min(math.sqrt(glm.dispersion / max(information.sum(), 1e-300)), _LARGEST_LINK_ERROR)
    ends = [_with_shifted_baseline(hypothesis, side * Z90 * error) for side in _SIDES]
    log_ratios = [math.log(hypothesis.noncentrality / max(end.noncentrality, 1e-300)) for end in ends if end]
    return np.array([min([0, *log_ratios]), max([0, *log_ratios])])


def _of_estimate(hypothesis: Hypothesis, robust_variance: RobustVariance | None) -> Floats:
    """Return the range of log m* due to an effect that is the pilot's own estimate.

    The size is inversely proportional to the effect's square, so the range is −2·log(1 ± z/Z), where Z is the
    pilot's Wald statistic and z the normal 95% point. It has no upper end if the effect may be zero.
    """
    wald_z = math.sqrt((robust_variance or hypothesis).noncentrality * hypothesis.glm.design.units.rows)
    up = -2 * math.log1p(-Z90 / wald_z) if wald_z > Z90 else np.inf
    return np.array([-2 * math.log1p(Z90 / wald_z), up])


def _uncertainties(hypothesis: Hypothesis, robust_variance: RobustVariance | None) -> Iterator[Floats]:
    """Yield the range of log m* for each quantity that the size takes from the pilot.

    The effect counts if it is the pilot's estimate. A robust test adds only its sandwich variance. A
    model-based test adds the dispersion if that is estimated, or else any baseline that the user did not set,
    and the tested feature's variance unless the groups' sizes are planned. It adds none of these for a
    standardised shift.
    """
    glm, spec = hypothesis.tested_terms.glm, hypothesis.spec
    if spec.from_pilot:
        yield _of_estimate(hypothesis, robust_variance)
    if robust_variance is not None:
        yield _of_variance(robust_variance.unit_contributions, float(robust_variance.sandwich.df[0]))
    elif spec.given_as != "shift":
        if glm.estimates_dispersion:
            # The rows' weights under any planned allocation, and the one output's residuals y − μ.
            weights, residuals = hypothesis.glm.whole_pilot.counts[0], glm.residuals[0][0]
            yield _of_variance(weights * residuals**2, df=glm.basis.rows - glm.basis.columns)
        elif not glm.family.has_scale and spec.baseline is None:
            yield _of_baseline(hypothesis)
        if hypothesis.allocation is None:
            yield _of_feature_spread(hypothesis)


def with_pilot_interval(
    curve: Curve, hypothesis: Hypothesis, robust_variance: RobustVariance | None
) -> Curve:
    """Return ``curve`` with the ends of the pilot interval, as multiples of m*.

    ``robust_variance`` is None for a test that takes its variance from the model. The curve is unchanged if
    the size takes nothing uncertain from the pilot.
    """
    down, up = np.sqrt(
        sum((log_range**2 for log_range in _uncertainties(hypothesis, robust_variance)), np.zeros(2))
    )
    if max(down, up) < 1e-9:
        return curve
    return replace(curve, pilot_factors=(math.exp(-down), math.exp(up) if up < _LARGEST_LOG_FACTOR else None))
