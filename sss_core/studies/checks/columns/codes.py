"""Traps in which whole numbers are the codes of classes or groups, but are modelled as amounts."""

import numpy as np
import pandas as pd
from scipy import special

from sss_core.arrays import Floats, Integers
from sss_core.studies.checks.evidence import (
    Evidence,
    is_number,
    is_whole,
    least_squares_residuals,
    normal_scores,
)
from sss_core.studies.checks.spec import Findings

MOST_CODES = 30
ROWS_PER_CODE = 5


def _codes(column: pd.Series) -> Integers | None:
    if not is_number(column) or not is_whole(column) or column.hasnans:
        return None
    codes = pd.factorize(column, sort=True)[0]
    return codes if 3 <= codes.max() + 1 <= min(MOST_CODES, len(codes) / ROWS_PER_CODE) else None


def _axes(values: Floats) -> Floats:
    """Orthonormal columns that span the same."""
    left, lengths, _ = np.linalg.svd(values, full_matrices=False)
    return left[:, lengths > 1e-8 * np.sqrt(len(values))]


def _beyond_order(codes: Integers, values: Floats, known: Floats) -> tuple[Floats, Floats]:
    """Given ``known``: the direction of the codes as amounts, and all the other ways they differ."""
    amount = _axes(least_squares_residuals(known, values))
    return amount, _axes(
        least_squares_residuals(np.column_stack([known, amount]), np.eye(codes.max() + 1)[codes])
    )


def coded_classes(evidence: Evidence) -> Findings:
    """By Pillai's trace: the features tell the values apart in ways that their order does not follow."""
    if evidence.settings.family != "auto" or not evidence.design.family.has_scale:
        return
    if (codes := _codes(evidence.target)) is None or (x := evidence.columns()).shape[1] == 1:
        return
    features = _axes(least_squares_residuals(x[:, -1:], normal_scores(x[:, :-1])))
    amount, others = _beyond_order(codes, normal_scores(evidence.outcomes), x[:, -1:])
    along, across = (float(((features.T @ part) ** 2).sum()) for part in (amount, others))
    degrees, rows = features.shape[1] * others.shape[1], len(codes)
    beyond, ways = across - degrees / rows, min(features.shape[1], others.shape[1])
    is_telling = beyond > 0.15 and beyond / ways > 0.6 * (along - features.shape[1] / rows)
    if is_telling and special.chdtrc(degrees, rows * across) < 1e-5:
        yield {"target": evidence.design.target, "values": codes.max() + 1, "fix": {"family": "multinomial"}}


def coded_feature(evidence: Evidence) -> Findings:
    for name in evidence.tested:
        terms = [term for term in evidence.design.terms if term.feature == name]
        if (
            len(terms) > 1
            or terms[0].level
            or terms[0].source_features
            or (codes := _codes(evidence.rows[name])) is None
        ):
            continue
        known = evidence.columns(name)
        amount, others = _beyond_order(codes, evidence.rows[[name]].to_numpy(float), known)
        outcome = evidence.residuals_without(name)[:, 0]
        along, across = (float(((part.T @ outcome) ** 2).sum()) for part in (amount, others))
        left, degrees = len(codes) - known.shape[1] - codes.max(), others.shape[1]
        noise = max(outcome @ outcome - along - across, 1e-12) / max(left, 1)
        if (
            degrees
            and special.fdtrc(degrees, left, across / degrees / noise) < 0.005
            and across - degrees * noise > along
        ):
            first = f"{evidence.rows[name].min():g}"
            yield {
                "column": name,
                "values": codes.max() + 1,
                "fix": {"reference": {**evidence.settings.reference, name: first}},
            }
