"""Find faults in a pilot (the data in hand) and its GLM, and signs that a forecast from it is weak.

Each public function is the finder of a check in ``table``: it yields the values that the check's wording
needs, or nothing where all is well. A role is a use that the user gives a column, such as cluster or weights.
The thresholds are rules of thumb, set by judgement.
"""

import numpy as np

from sss_core.design.matrix import Design
from sss_core.design.rare_levels import RARE_ROWS
from sss_core.errors import quote_names
from sss_core.methods.hypothesis_tests.robust import is_overdispersed
from sss_core.models.regression.glm import GLM
from sss_core.models.regression.likelihood import is_separable
from sss_core.notes import count
from sss_core.studies.checks.spec import Findings

ROWS_PER_PARAMETER = 8
"""With fewer rows than this for each parameter, a forecast is called rough."""
EVENTS_PER_PARAMETER = 4
"""With fewer events, or rows of a class, than this for each predictor, a forecast is called rough."""
SMALL_CLASS_ROWS = 10
"""A class with fewer rows than this is too small for the pilot to show how it varies."""
FEW_CLUSTERS = 20
"""With fewer clusters than this, the pilot barely shows how much they differ."""
TIED_TIMES_ATTENUATION = 0.9
"""Tied times are reported if Breslow's rule leaves less than this share of a log hazard ratio."""
NEARLY_SEPARABLE = 0.85
"""The classes are nearly separable if the features explain over this share of the null deviance."""
GREAT_COOK_DISTANCE = 0.5
"""A row is influential if its Cook's distance is above this."""
_GREAT_LEVERAGE_RATIO = 25
"""A row is also influential if its leverage is over this many times the mean leverage."""
_LEAST_GREAT_LEVERAGE = 0.2
"""Such a leverage must be above this too, since in a large pilot many times the mean is still small."""
_EXACT_FIT_LEVERAGE = 0.99
"""From this leverage on, a row is taken to have a parameter of its own."""
NEARLY_EXACT = 0.999
"""A numeric target is nearly determined by the features if R² is above this."""
OVERDISPERSED = 1.5
"""Counts are overdispersed if Pearson's χ² is at least this many times its degrees of freedom."""
RARE_FLAG_SHARE = 0.05
"""Binary features that are seldom set matter once this share of the rows have one of them set."""
_NEGLIGIBLE_COEFFICIENT = 1e-5
"""In an exact fit, a standardised coefficient no larger than this is rounding error."""
_CLASSES_LISTED, _TERMS_LISTED, _ROWS_LISTED = 8, 3, 5
"""The most small classes, separating terms and influential rows that a message names, to keep it short."""


def exact_features(glm: GLM) -> Findings:
    """Find a numeric target that is an exact linear function of the features, and name those that it uses."""
    if glm.is_exact:
        slopes = glm.least_squares[0][:-1]  # The intercept is the last coefficient.
        terms = zip(glm.design.terms, slopes, strict=True)
        used = (term.feature for term, slope in terms if abs(slope) > _NEGLIGIBLE_COEFFICIENT)
        yield {"target": glm.design.target, "features": quote_names(dict.fromkeys(used))}


def nearly_exact(glm: GLM) -> Findings:
    """Find a numeric target whose R² is above ``NEARLY_EXACT``.

    ``least_squares[1]`` is the residual sum of squares. The target is standardised, so its total sum of
    squares is the number of rows.
    """
    if glm.family.has_scale and glm.least_squares[1] < (1 - NEARLY_EXACT) * glm.basis.rows:
        yield {"target": glm.design.target, "share": NEARLY_EXACT}


def few_rows(glm: GLM) -> Findings:
    """Find a pilot that has too few rows for the model's parameters."""
    rows, parameters = glm.design.units.rows, glm.design.parameters
    if rows < ROWS_PER_PARAMETER * parameters:
        yield {"each": rows / parameters, "parameters": parameters}


def _class_counts(design: Design) -> dict[str, int]:
    """Return the number of rows in each class, by its name. It is empty if the target has no classes."""
    if not design.classes:
        return {}
    return dict(zip(design.classes, map(int, design.class_counts), strict=True))


def small_class(design: Design) -> Findings:
    """Find the classes that have only a handful of rows."""
    counts = _class_counts(design)
    if small := [f"'{name}' ({rows})" for name, rows in counts.items() if rows < SMALL_CLASS_ROWS]:
        yield {"target": design.target, "classes": ", ".join(small[:_CLASSES_LISTED])}


def rare_flags(design: Design) -> Findings:
    """Find two or more binary features that are each seldom set, but together are set in many rows.

    A numeric feature is set where it has its rarer value. The pilot barely shows such effects, and where many
    were seen only once or twice, others like them were not seen at all.
    """
    numbers = design.selection.features.select_dtypes("number")
    flags = numbers.loc[:, numbers.nunique() == 2]
    if flags.empty:
        return
    is_set = flags.notna() & (flags != flags.mode().iloc[0])
    rare = is_set.loc[:, is_set.sum() < RARE_ROWS]
    if rare.shape[1] > 1 and (share := rare.any(axis=1).mean()) >= RARE_FLAG_SHARE:
        yield {"columns": quote_names(rare.columns), "rows": RARE_ROWS, "share": share}


def few_events(glm: GLM) -> Findings:
    """Find a pilot whose events, or rows of the rarest class, are too few for the predictors."""
    design = glm.design
    kinds = {f"rows of class '{name}'": rows for name, rows in _class_counts(design).items()}
    # This is the word for the events, in a family that has them.
    if design.family.events:
        kinds[design.family.events] = int((design.y > 0).sum())
    if kinds and min(kinds.values()) < EVENTS_PER_PARAMETER * len(design.terms):
        rarest = min(kinds, key=kinds.__getitem__)
        yield {"events": kinds[rarest], "kind": rarest, "predictors": count(len(design.terms), "predictor")}


def _separation_finding(glm: GLM) -> dict[str, str]:
    """Return the finding for separation: the target, and the features with the largest coefficients."""
    # The axes are (fits, linear predictors, columns), and the last column is the intercept.
    strongest = np.argsort(-np.abs(glm.coefficients[0, :, :-1]).max(axis=0))[:_TERMS_LISTED]
    features = dict.fromkeys(glm.design.terms[column].feature for column in strongest)
    return {"target": glm.design.target, "features": quote_names(features)}


def separable(glm: GLM) -> Findings:
    """Find classes that the features separate perfectly."""
    if is_separable(glm):
        yield _separation_finding(glm)


def nearly_separable(glm: GLM) -> Findings:
    """Find classes whose null deviance the features nearly all explain."""
    if not glm.family.classifies:
        return
    if glm.explained_deviance > NEARLY_SEPARABLE * glm.deviance(glm.null_coefficients)[0]:
        yield _separation_finding(glm)


def influential_rows(glm: GLM) -> Findings:
    """Find the rows with a great Cook's distance or a very great leverage, and name the worst.

    Cook's distance is taken as r'Vr / (p φ (1 − h)²). Here r is the row's residual (one for each linear
    predictor), V the covariance of its fitted linear predictors in units of φ, h its leverage, p the number
    of parameters and φ the dispersion. For counts and trials, φ is raised by any overdispersion. A row of the
    table is counted once, however many rows of the design it makes.
    """
    design, table_rows = glm.design, glm.design.table_rows
    # These have one entry for each row of the table, and ``table_rows`` spreads them over the design's.
    residual, _, leverage = glm.residuals
    leverage, residual = np.minimum(leverage[table_rows], 1 - 1e-6), residual.T[table_rows]
    can_overdisperse = design.family.is_count or "trials" in design.roles
    dispersion = glm.dispersion * (max(_pearson_dispersion(glm), 1) if can_overdisperse else 1)
    cook = np.einsum("ra,rab,rb->r", residual, glm.row_covariance, residual) / (1 - leverage) ** 2
    cook /= design.parameters * dispersion
    has_great_leverage = leverage > max(_GREAT_LEVERAGE_RATIO * leverage.mean(), _LEAST_GREAT_LEVERAGE)
    # A row alone in its level has leverage 1 and no residual; the note on rare levels covers it.
    rows = np.flatnonzero(
        ((cook > GREAT_COOK_DISTANCE) | has_great_leverage)
        & (leverage < _EXACT_FIT_LEVERAGE)
        & (np.diff(table_rows, prepend=-1) > 0)  # The first of the design's rows for each of the table's.
    )
    if len(rows):
        worst = rows[np.argsort(-cook[rows])][:_ROWS_LISTED]
        descriptions = [
            f"{design.selection.target.index[table_rows[row]] + 1:,} ('{_most_extreme_column(glm, row)}')"
            for row in worst
        ]
        yield {"rows": count(len(rows), "row"), "where": ", ".join(descriptions)}


def _most_extreme_column(glm: GLM, row: int) -> str:
    """Return the name of the feature, or the target, in which a row lies most standard deviations out.

    The target is considered only if it has no classes and the model gives its whole distribution, as Cox's
    does not.
    """
    design = glm.design
    # The design's columns are standardised, and ``slopes`` picks all but the intercept.
    distances = np.abs(design.x[row, design.slopes])
    if (
        not design.classes
        and glm.has_outcome_distribution
        and abs(design.y[row] - design.y.mean()) > distances.max() * design.y.std()
    ):
        return design.target
    return design.terms[int(distances.argmax())].feature


def _pearson_dispersion(glm: GLM) -> float:
    """Return Pearson's χ² over its degrees of freedom, which estimates the dispersion."""
    statistic, df = glm.pearson
    return statistic / df


def overdispersion(glm: GLM) -> Findings:
    """Find counts that vary more than a Poisson model assumes, where the user has set no dispersion.

    A study with a role other than weights, such as an exposure or a cluster, is not checked here.
    """
    if glm.design.structural_roles:
        return
    if glm.family.is_count and glm.given_dispersion is None and _pearson_dispersion(glm) >= OVERDISPERSED:
        yield {"target": glm.design.target, "times": _pearson_dispersion(glm)}


def extra_variation(glm: GLM) -> Findings:
    """Find overdispersion in counts with an exposure or in successes out of trials, if unclustered.

    ``is_overdispersed`` tests for it, unless the user has set the dispersion.
    """
    if "cluster" not in glm.design.roles and is_overdispersed(glm):
        yield {"target": glm.design.target, "times": _pearson_dispersion(glm)}


def few_clusters(design: Design) -> Findings:
    """Find a clustered pilot that has too few clusters."""
    if "cluster" in design.roles and design.units.count < FEW_CLUSTERS:
        yield {"clusters": design.units.count, "column": design.roles["cluster"]}


def tied_times(glm: GLM) -> Findings:
    """Find tied event times that clearly shrink a Cox model's coefficients under Breslow's rule.

    ``attenuation`` is the share of a true log hazard ratio that is left. It is 1 for any other model.
    """
    if glm.attenuation < TIED_TIMES_ATTENUATION:
        yield {"column": glm.design.roles["time"], "shrunk": 1 - glm.attenuation}
