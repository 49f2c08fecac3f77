"""The means, risks or rates that a GLM's coefficients imply for the reference group and each other group.

Each is an average over the reference group's rows with only the tested feature changed (standardisation). So
the first is that group's own mean, and a difference compares like with like, whatever the covariates. For a
feature that makes no groups, all the rows of the pilot (the data in hand) are put at its mean, and then one
unit higher.

Coefficients have the shape (fits, 1, columns), for the standardised design with the intercept last. η is the
linear predictor. The levels are the reference and then each other group.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sss_core.arrays import Floats, Integers
from sss_core.methods.hypothesis_tests.groups import Groups
from sss_core.models.fitting.newton import Objective, solve
from sss_core.models.regression.cox import CoxModel
from sss_core.models.regression.glm import GLM

_LINK_BRACKET = 60.0
"""Roots are sought within this distance of 0 on the link's scale, ample for any real risk or rate."""
_MAX_NEWTON_STEPS = 50
"""The limit on the steps of a constrained fit, set by judgement."""
_CENSORING_POINTS = 200
"""The number of quantiles that stand for the distribution of censoring times, set by judgement."""


def _root(increasing: Callable[[float], float], value: float) -> float:
    """Return the point at which an ``increasing`` function equals ``value``, by Brent's method."""
    from scipy import optimize

    return optimize.brentq(lambda point: increasing(point) - value, -_LINK_BRACKET, _LINK_BRACKET, xtol=1e-13)


def event_probabilities(glm: CoxModel, coefficients: Floats) -> Callable[[Floats], Floats]:
    """Return a function from η to the probability of having the event before follow-up ends.

    The probability is the mean of 1 − exp(−H₀(c)·e^η) over censoring times c, where H₀ is Breslow's
    cumulative baseline hazard under ``coefficients``. The times c are evenly spaced quantiles of the pilot's
    censoring distribution, by the Nelson–Aalen estimate. The design holds the longest time first, so a row's
    position counts its risk set, and ``y`` marks the events.
    """
    hazard, design = glm.baseline_hazard(coefficients)[::-1], glm.design
    censoring_hazard = np.cumsum(((1 - design.y) / np.arange(1, len(hazard) + 1))[::-1])
    exponential_quantiles = -np.log1p(-(np.arange(_CENSORING_POINTS) + 0.5) / _CENSORING_POINTS)
    hazard_at_end, counts = np.unique(
        hazard[np.minimum(np.searchsorted(censoring_hazard, exponential_quantiles), len(hazard) - 1)],
        return_counts=True,
    )
    return lambda eta: (
        -np.expm1(-np.exp(np.minimum(eta, 300))[..., None] * hazard_at_end) @ (counts / counts.sum())
    )


@dataclass(frozen=True, eq=False)
class Contrast:
    """The comparison of one tested feature's levels, averaged over the reference group's covariates."""

    glm: GLM
    tested: Integers
    """The indices of the design's columns that code the feature."""
    steps: Floats
    """How far each tested column moves from the reference to its own level, in standardised units."""
    rows: Integers
    """The indices of the design's rows that are averaged over."""
    reference_values: Floats
    """The value of each tested column at the reference."""

    @cached_property
    def _x(self) -> Floats:
        """The averaged rows with the feature set to each level in turn: (levels, rows, columns)."""
        x = np.repeat(self.glm.design.x[None, self.rows], 1 + len(self.tested), axis=0)
        x[..., self.tested] = (
            self.reference_values + np.vstack([0 * self.steps, np.diag(self.steps)])[:, None]
        )
        return x

    @cached_property
    def _weights(self) -> Floats:
        """The averaged rows' weights. They add up to 1, or with an exposure give a rate per unit of it."""
        design, weights = self.glm.design, self.glm.whole_pilot.counts[0, self.rows]
        if "exposure" not in design.roles:
            return weights / weights.sum()
        return weights / (weights @ design.selection.roles["exposure"].to_numpy(float)[self.rows])

    def _linear(self, coefficients: Floats) -> Floats:
        """Return η, with any offset: (fits, levels, rows)."""
        offset = self.glm.design.offset
        return np.einsum("lrc,fc->flr", self._x, coefficients[:, 0], optimize=True) + (
            0 if offset is None else offset[0, self.rows]
        )

    def means(self, coefficients: Floats) -> Floats:
        """Return the mean, risk or rate at each level, in the target's units: (fits, levels)."""
        design = self.glm.design
        return (
            design.family.mean(self._linear(coefficients)) @ self._weights * design.y_scale + design.y_centre
        )

    def difference(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """Return the second level's mean less the reference's (fits), and its gradient (fits, columns).

        It is only for risks and rates, whose target is not rescaled. Under the canonical link, the mean's
        derivative in η is the variance function.
        """
        family = self.glm.family
        mean = family.mean(self._linear(coefficients)[:, :2])
        reference_gradient, other_gradient = (
            (family.variance(mean[:, [level]])[:, 0] * self._weights) @ self._x[level] for level in (0, 1)
        )
        return (mean[:, 1] - mean[:, 0]) @ self._weights, other_gradient - reference_gradient

    def thinned(self, max_rows: int) -> "Contrast":
        """Return this contrast over at most ``max_rows`` evenly spaced rows, or over one if all are alike."""
        alike = self.glm.design.offset is None and not np.ptp(self._x[0], axis=0).any()
        stride = len(self.rows) if alike else math.ceil(len(self.rows) / max_rows)
        return replace(self, rows=self.rows[::stride])

    def constrained_fit(
        self, objective: Objective, start: Floats, difference: float, tolerance: float
    ) -> Floats:
        """Minimise ``objective`` for each fit, subject to the two means differing by ``difference``.

        From ``start``, each Newton step d = −H⁻¹g gains λH⁻¹a. Here g and H are the objective's gradient and
        Hessian, a is the difference's gradient, and the Lagrange multiplier λ makes the step meet the
        linearised constraint. No coefficient moves by more than 1 in a step, and a fit stops once none moves
        by more than ``tolerance``. A fit that has not stopped by the limit on steps is returned as it stands.
        """
        fits, is_active = start.copy(), np.ones(len(start), bool)
        for _ in range(_MAX_NEWTON_STEPS):
            active, current = objective.take(is_active), fits[is_active]
            mean = active.mean(active.linear(current))
            current_difference, constraint_gradient = self.difference(current)
            # One solve with two right-hand sides gives −H⁻¹g and H⁻¹a, each (fits, columns).
            newton_step, correction = solve(
                active.hessian(mean),
                np.stack([-active.gradient(current, mean)[:, 0], constraint_gradient], axis=2),
            ).T.swapaxes(1, 2)
            multiplier = (
                difference - current_difference - (constraint_gradient * newton_step).sum(axis=1)
            ) / np.maximum((constraint_gradient * correction).sum(axis=1), 1e-300)
            step = newton_step + multiplier[:, None] * correction
            length = np.abs(step).max(axis=1)
            fits[is_active, 0] += step / np.maximum(length, 1)[:, None]
            is_active[is_active] = length > tolerance
            if not is_active.any():
                break
        return fits

    def with_baseline(self, coefficients: Floats, baseline: float) -> Floats:
        """Shift one fit's intercept so that the reference group's mean is ``baseline``."""
        intercept = np.eye(coefficients.size)[-1]
        return coefficients + intercept * _root(
            lambda shift: self.means(coefficients + shift * intercept)[0, 0], baseline
        )

    def with_slopes(self, coefficients: Floats, slopes: Floats) -> Floats:
        """Set one fit's tested coefficients to ``slopes``; any intercept moves to keep the reference's η."""
        moved = coefficients.copy()
        moved[0, 0, self.tested] = slopes
        if self.glm.family.has_intercept:
            moved[0, 0, -1] += (coefficients[0, 0, self.tested] - slopes) @ self.reference_values
        return moved

    def with_means(self, coefficients: Floats, means: Floats) -> Floats:
        """Set one fit's tested coefficients so that the levels after the reference have these ``means``."""

        def slope(level: int) -> float:
            def mean(link_change: float) -> float:
                return self.means(self.with_slopes(coefficients, link_change / self.steps))[0, 1 + level]

            return _root(mean, means[level]) / self.steps[level]

        return self.with_slopes(coefficients, np.array([slope(level) for level in range(len(means))]))

    def event_shares(self, coefficients: Floats, baseline: float | None) -> tuple[float, Floats]:
        """Return a shift of the log hazard, and each level's share with the event after that shift.

        The shift makes the reference group's share ``baseline``, and is 0 if that is None. The model must be
        Cox's.
        """
        assert isinstance(self.glm, CoxModel)
        probability, eta = event_probabilities(self.glm, coefficients), self._linear(coefficients)[0]
        log_hazard = (
            0.0
            if baseline is None
            else _root(lambda shift: float(probability(eta[0] + shift) @ self._weights), baseline)
        )
        return log_hazard, probability(eta + log_hazard) @ self._weights


def contrast_of(glm: GLM, tested: Integers, groups: Groups | None, steps: Floats) -> Contrast | None:
    """Return the contrast for the ``tested`` columns, or None where they have no one reference.

    There is one only if they code a single feature, which is in no interaction or spline, and the target has
    one mean (so not more than two classes).
    """
    design, feature = glm.design, glm.design.terms[tested[0]].feature
    if (
        design.outputs > 1
        or any(design.terms[column].feature != feature for column in tested)
        or any(
            feature in (term.feature, *term.source_features) for term in design.terms if term.source_features
        )
    ):
        return None
    if groups is None:
        return Contrast(glm, tested, steps, np.arange(len(design.y)), np.zeros(1))
    return Contrast(
        glm, tested, steps, np.flatnonzero(groups.group_of_row == 0), design.x[:, tested].min(axis=0)
    )
