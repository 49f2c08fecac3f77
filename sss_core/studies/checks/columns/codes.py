"""Find whole numbers that are the codes of classes or groups, but are modelled as amounts.

Both checks split the differences between a column's values in two: the trend along the values, and all the
other contrasts between them. Codes show much in the other contrasts, and amounts little. A finding's ``fix``
is the settings that treat the column as codes.

The thresholds were set by hand against ``python -m benchmarks.verdicts`` and
``python -m benchmarks.ordinary``.
"""

import numpy as np
import pandas as pd
from scipy import special

from sss_core.arrays import Floats, Integers
from sss_core.studies.checks.evidence import Evidence, is_whole, least_squares_residuals, normal_scores
from sss_core.studies.checks.spec import Findings

MOST_CODES = 30
"""A column with more distinct values than this is not taken for codes."""
ROWS_PER_CODE = 5
"""A column's values can be treated as levels only if they have at least this many rows each, on average."""
_FEWEST_CODES = 3
"""With fewer values than this, codes and amounts give the same fit."""
_LEAST_EXCESS_TRACE = 0.15
"""Pillai's trace for the other contrasts must pass its expectation under no association by over this much."""
_LEAST_SHARE_OF_TREND = 0.6
"""For each dimension, that excess must also be over this share of the excess for the trend."""
_CLASSES_ALPHA = 1e-5
"""The significance level of the test that a target holds codes."""
_FEATURE_ALPHA = 0.005
"""The significance level of the test that a tested feature holds codes."""


def _codes(column: pd.Series) -> Integers | None:
    """Return each row's value as 0, 1, … in rising order, or None if the column cannot be one of codes.

    It must hold a few whole numbers, with several rows for each on average, and no missing cell.
    """
    if not is_whole(column) or column.hasnans:
        return None
    codes = pd.factorize(column, sort=True)[0]
    return codes if _FEWEST_CODES <= codes.max() + 1 <= min(MOST_CODES, len(codes) / ROWS_PER_CODE) else None


def _orthonormal_basis(values: Floats) -> Floats:
    """Return an orthonormal basis of the column space of ``values``, with shape (rows, rank)."""
    left_vectors, singular_values, _ = np.linalg.svd(values, full_matrices=False)
    return left_vectors[:, singular_values > 1e-8 * np.sqrt(len(values))]


def _trend_and_contrasts(codes: Integers, values: Floats, covariates: Floats) -> tuple[Floats, Floats]:
    """Return orthonormal bases of the trend in ``values``, and of all the other contrasts between the codes.

    Both are orthogonal to the ``covariates``, and to each other.
    """
    trend = _orthonormal_basis(least_squares_residuals(covariates, values))
    indicators = np.eye(codes.max() + 1)[codes]
    contrasts = least_squares_residuals(np.column_stack([covariates, trend]), indicators)
    return trend, _orthonormal_basis(contrasts)


def coded_classes(evidence: Evidence) -> Findings:
    """Find a numeric target whose values the features tell apart in ways that their order does not follow.

    Pillai's trace V, the sum of the squared canonical correlations, is taken between the features' normal
    scores and each part of the target. With no association, n V is about χ² on p q degrees of freedom, for n
    rows, p features and q contrasts. V for the other contrasts must be significant, large in itself, and
    large beside V for the trend. Only a continuous family that the user did not choose is questioned, and not
    if the features are too many for the rows.
    """
    if evidence.settings.family != "auto" or not evidence.design.family.has_scale:
        return
    if (codes := _codes(evidence.target)) is None or (x := evidence.columns()).shape[1] == 1:
        return
    features, intercept = x[:, :-1], x[:, -1:]
    feature_basis = _orthonormal_basis(least_squares_residuals(intercept, normal_scores(features)))
    bases = _trend_and_contrasts(codes, normal_scores(evidence.outcomes), intercept)
    trend_trace, contrast_trace = (float(((feature_basis.T @ basis) ** 2).sum()) for basis in bases)
    n, p, q = len(codes), feature_basis.shape[1], bases[1].shape[1]
    excess, trend_excess = contrast_trace - p * q / n, trend_trace - p / n
    is_large = excess > _LEAST_EXCESS_TRACE and excess / min(p, q) > _LEAST_SHARE_OF_TREND * trend_excess
    if is_large and special.chdtrc(p * q, n * contrast_trace) < _CLASSES_ALPHA:
        yield {"target": evidence.design.target, "values": codes.max() + 1, "fix": {"family": "multinomial"}}


def coded_feature(evidence: Evidence) -> Findings:
    """Find each tested feature of whole numbers that fits far better as a factor than as a straight line.

    This is the F test for lack of fit, on the residuals from the other features. The sum of squares for lack
    of fit, less its expectation under a straight line, must also pass that of the line itself. The fix names
    a reference level, which makes the feature a factor. A feature that is a factor or a spline already is
    skipped.
    """
    for name in evidence.tested_features:
        terms = [term for term in evidence.design.terms if term.feature == name]
        # A factor's term has a level, and a spline's or an interaction's has source features.
        is_linear = len(terms) <= 1 and not terms[0].level and not terms[0].source_features
        if not is_linear or (codes := _codes(evidence.rows[name])) is None:
            continue
        covariates = evidence.columns(without=name)
        bases = _trend_and_contrasts(codes, evidence.rows[[name]].to_numpy(float), covariates)
        residuals = evidence.residuals_without(name)[:, 0]  # With several classes, the commonest's.
        ss_trend, ss_lack = (float(((basis.T @ residuals) ** 2).sum()) for basis in bases)
        df_error, df_lack = len(codes) - covariates.shape[1] - codes.max(), bases[1].shape[1]
        variance = max(residuals @ residuals - ss_trend - ss_lack, 1e-12) / max(df_error, 1)
        if (
            df_lack
            and special.fdtrc(df_lack, df_error, ss_lack / df_lack / variance) < _FEATURE_ALPHA
            and ss_lack - df_lack * variance > ss_trend
        ):
            reference = {**evidence.settings.reference, name: f"{evidence.rows[name].min():g}"}
            yield {"column": name, "values": codes.max() + 1, "fix": {"reference": reference}}
