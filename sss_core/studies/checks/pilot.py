"""Evidence in a pilot that something is wrong with it, or that a forecast from it is weak."""

import numpy as np

from sss_core.design.matrix import Design
from sss_core.design.rare_levels import RARE_ROWS
from sss_core.errors import listing
from sss_core.methods.hypothesis_tests.robust import is_overdispersed
from sss_core.models.regression.glm import GLM
from sss_core.models.regression.likelihood import is_separable
from sss_core.notes import count
from sss_core.studies.checks.spec import Findings

ROWS_PER_PARAMETER = 8
EVENTS_PER_PARAMETER = 4
HANDFUL = 10
FEW_CLUSTERS = 20
TIED = 0.9
"""The share of a log hazard ratio that is left under Breslow's rule."""
NEARLY_SEPARABLE = 0.85
"""The share of the intercept's deviance that the features explain."""
GREAT_COOK_DISTANCE = 0.5
_GREAT_LEVERAGE = 25
"""Times the average."""
NEARLY_EXACT = 0.999
OVERDISPERSED = 1.5
RARE_FLAG_SHARE = 0.05
"""Features that are seldom set matter once this share of the rows have one."""


def exact_features(glm: GLM) -> Findings:
    if glm.is_exact:
        design, weights = glm.design, np.abs(glm.least_squares[0][:-1])
        used = (term.feature for term, weight in zip(design.terms, weights, strict=True) if weight > 1e-5)
        yield {"target": design.target, "features": listing(dict.fromkeys(used))}


def nearly_exact(glm: GLM) -> Findings:
    if glm.family.has_scale and glm.least_squares[1] < (1 - NEARLY_EXACT) * glm.basis.rows:
        yield {"target": glm.design.target, "share": NEARLY_EXACT}


def few_rows(glm: GLM) -> Findings:
    rows, parameters = glm.design.units.rows, glm.design.parameters
    if rows < ROWS_PER_PARAMETER * parameters:
        yield {"each": rows / parameters, "parameters": parameters}


def _class_counts(design: Design) -> dict[str, int]:
    if not design.classes:
        return {}
    return dict(zip(design.classes, map(int, design.class_counts), strict=True))


def small_class(design: Design) -> Findings:
    if small := [f"'{name}' ({rows})" for name, rows in _class_counts(design).items() if rows < HANDFUL]:
        yield {"target": design.target, "classes": ", ".join(small[:8])}


def rare_flags(design: Design) -> Findings:
    """Find yes-or-no features that are set in so few rows that the pilot barely shows their effects.

    Where many were seen only once or twice, others like them were not seen at all.
    """
    numbers = design.selection.features.select_dtypes("number")
    flags = numbers.loc[:, numbers.nunique() == 2]
    if flags.empty:
        return
    is_set = flags.notna() & (flags != flags.mode().iloc[0])
    rare = is_set.loc[:, is_set.sum() < RARE_ROWS]
    if rare.shape[1] > 1 and (share := rare.any(axis=1).mean()) >= RARE_FLAG_SHARE:
        yield {"columns": listing(rare.columns), "rows": RARE_ROWS, "share": share}


def few_events(glm: GLM) -> Findings:
    design = glm.design
    kinds = {f"rows of class '{name}'": rows for name, rows in _class_counts(design).items()}
    if design.family.events:
        kinds[design.family.events] = int((design.y > 0).sum())
    if kinds and min(kinds.values()) < EVENTS_PER_PARAMETER * len(design.terms):
        rarest = min(kinds, key=kinds.__getitem__)
        yield {"events": kinds[rarest], "kind": rarest, "predictors": count(len(design.terms), "predictor")}


def _separating(glm: GLM) -> dict[str, str]:
    strongest = np.argsort(-np.abs(glm.coefficients[0, :, :-1]).max(axis=0))[:3]
    features = dict.fromkeys(glm.design.terms[column].feature for column in strongest)
    return {"target": glm.design.target, "features": listing(features)}


def separable(glm: GLM) -> Findings:
    if is_separable(glm):
        yield _separating(glm)


def nearly_separable(glm: GLM) -> Findings:
    if (
        glm.family.classifies
        and glm.explained_deviance > NEARLY_SEPARABLE * glm.deviance(glm.null_coefficients)[0]
    ):
        yield _separating(glm)


def influential_rows(glm: GLM) -> Findings:
    design, rows_of = glm.design, glm.design.table_rows
    residual, _, leverage = glm.residuals
    leverage, residual = np.minimum(leverage[rows_of], 1 - 1e-6), residual.T[rows_of]
    can_overdisperse = design.family.is_count or "trials" in design.roles
    noise = glm.dispersion * (max(_pearson(glm), 1) if can_overdisperse else 1)
    cook = np.einsum("ra,rab,rb->r", residual, glm.row_covariance, residual) / (1 - leverage) ** 2
    cook /= design.parameters * noise
    far = (leverage > _GREAT_LEVERAGE * leverage.mean()) & (leverage > 0.2)
    # A row alone in its level has leverage 1 and no residual; the note on rare levels covers it.
    rows = np.flatnonzero(
        ((cook > GREAT_COOK_DISTANCE) | far) & (leverage < 0.99) & (np.diff(rows_of, prepend=-1) > 0)
    )
    if len(rows):
        worst = rows[np.argsort(-cook[rows])][:5]
        where = [
            f"{design.selection.target.index[rows_of[row]] + 1:,} ('{_most_extreme(glm, row)}')"
            for row in worst
        ]
        yield {"rows": count(len(rows), "row"), "where": ", ".join(where)}


def _most_extreme(glm: GLM, row: int) -> str:
    design = glm.design
    distances = np.abs(design.x[row, design.slopes])
    if (
        not design.classes
        and glm.has_outcome_distribution
        and abs(design.y[row] - design.y.mean()) > distances.max() * design.y.std()
    ):
        return design.target
    return design.terms[int(distances.argmax())].feature


def _pearson(glm: GLM) -> float:
    statistic, degrees = glm.pearson
    return statistic / degrees


def overdispersion(glm: GLM) -> Findings:
    if glm.design.structural_roles:
        return
    if glm.family.is_count and glm.given_dispersion is None and _pearson(glm) >= OVERDISPERSED:
        yield {"target": glm.design.target, "times": _pearson(glm)}


def extra_variation(glm: GLM) -> Findings:
    if "cluster" not in glm.design.roles and is_overdispersed(glm):
        yield {"target": glm.design.target, "times": _pearson(glm)}


def few_clusters(design: Design) -> Findings:
    if "cluster" in design.roles and design.units.count < FEW_CLUSTERS:
        yield {"clusters": design.units.count, "column": design.roles["cluster"]}


def tied_times(glm: GLM) -> Findings:
    if glm.attenuation < TIED:
        yield {"column": glm.design.roles["time"], "shrunk": 1 - glm.attenuation}
