"""What coefficients amount to: the mean, risk or rate at the reference, and at each other level.

Each is an average over the reference group's rows, with only the tested feature changed. So the first is
that group's own rate, and a difference is one between like and like, whatever the covariates. For a feature
with no groups, all rows are put at its mean, and then one unit higher.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sss_core.arrays import Floats, Integers
from sss_core.methods.hypothesis_tests.groups import Groups
from sss_core.models.fitting.newton import Objective, solve
from sss_core.models.regression.cox import CoxModel
from sss_core.models.regression.glm import GLM

_WIDEST = 60.0
_MOST_STEPS = 50
_ENDS_OF_FOLLOW_UP = 200


def _root(rising: Callable[[float], float], goal: float) -> float:
    from scipy import optimize

    return optimize.brentq(lambda at: rising(at) - goal, -_WIDEST, _WIDEST, xtol=1e-13)


def event_probabilities(glm: CoxModel, coefficients: Floats) -> Callable[[Floats], Floats]:
    """η to the chance of the event before follow-up ends, which it does as in the pilot."""
    hazard, design = glm.baseline_hazard(coefficients)[::-1], glm.design
    leaving = np.cumsum(((1 - design.y) / np.arange(1, len(hazard) + 1))[::-1])
    levels = -np.log1p(-(np.arange(_ENDS_OF_FOLLOW_UP) + 0.5) / _ENDS_OF_FOLLOW_UP)
    ends, times = np.unique(
        hazard[np.minimum(np.searchsorted(leaving, levels), len(hazard) - 1)], return_counts=True
    )
    return lambda eta: -np.expm1(-np.exp(np.minimum(eta, 300))[..., None] * ends) @ (times / times.sum())


@dataclass(frozen=True, eq=False)
class Contrast:
    glm: GLM
    tested: Integers
    steps: Floats
    """How far each tested column moves from the reference."""
    rows: Integers
    starts: Floats
    """Where the tested columns stand at the reference."""

    @cached_property
    def _x(self) -> Floats:
        """(1 + tested, rows, columns): the reference, and then each other level."""
        x = np.repeat(self.glm.design.x[None, self.rows], 1 + len(self.tested), axis=0)
        x[..., self.tested] = self.starts + np.vstack([0 * self.steps, np.diag(self.steps)])[:, None]
        return x

    @cached_property
    def _weights(self) -> Floats:
        """They add up to one; with an exposure, to what makes a rate for one unit of it."""
        design, weights = self.glm.design, self.glm.whole_pilot.counts[0, self.rows]
        if "exposure" not in design.roles:
            return weights / weights.sum()
        return weights / (weights @ design.selection.roles["exposure"].to_numpy(float)[self.rows])

    def _linear(self, coefficients: Floats) -> Floats:
        """(fits, levels, rows)."""
        offset = self.glm.design.offset
        return np.einsum("lrc,fc->flr", self._x, coefficients[:, 0], optimize=True) + (
            0 if offset is None else offset[0, self.rows]
        )

    def means(self, coefficients: Floats) -> Floats:
        """(fits, levels), in the target's units."""
        design = self.glm.design
        return (
            design.family.mean(self._linear(coefficients)) @ self._weights * design.y_scale + design.y_centre
        )

    def difference(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """Of the first other level from the reference, and its gradient (fits, columns). With no scale."""
        family = self.glm.family
        mean = family.mean(self._linear(coefficients)[:, :2])
        low, high = (
            (family.variance(mean[:, [level]])[:, 0] * self._weights) @ self._x[level] for level in (0, 1)
        )
        return (mean[:, 1] - mean[:, 0]) @ self._weights, high - low

    def thinned(self, most: int) -> "Contrast":
        """Over fewer rows, evenly spread. One will do if they are all alike."""
        alike = self.glm.design.offset is None and not np.ptp(self._x[0], axis=0).any()
        return replace(self, rows=self.rows[:: len(self.rows) if alike else -(-len(self.rows) // most)])

    def fit_at(self, objective: Objective, start: Floats, difference: float, tolerance: float) -> Floats:
        """The fits that have that ``difference``: Newton's steps, each bent onto the constraint's tangent."""
        fits, moving = start.copy(), np.ones(len(start), bool)
        for _ in range(_MOST_STEPS):
            own, at = objective.take(moving), fits[moving]
            mean, (value, slope) = own.mean(own.linear(at)), self.difference(at)
            free, along = solve(
                own.hessian(mean), np.stack([-own.gradient(at, mean)[:, 0], slope], axis=2)
            ).T.swapaxes(1, 2)
            push = (difference - value - (slope * free).sum(axis=1)) / np.maximum(
                (slope * along).sum(axis=1), 1e-300
            )
            step = free + push[:, None] * along
            length = np.abs(step).max(axis=1)
            fits[moving, 0] += step / np.maximum(length, 1)[:, None]
            moving[moving] = length > tolerance
            if not moving.any():
                break
        return fits

    def with_baseline(self, coefficients: Floats, baseline: float) -> Floats:
        """By the intercept."""
        step = np.eye(coefficients.size)[-1]
        return coefficients + step * _root(lambda at: self.means(coefficients + at * step)[0, 0], baseline)

    def with_slopes(self, coefficients: Floats, slopes: Floats) -> Floats:
        """The tested coefficients replaced, with the reference left where it is."""
        moved = coefficients.copy()
        moved[0, 0, self.tested] = slopes
        if self.glm.family.has_intercept:
            moved[0, 0, -1] += (coefficients[0, 0, self.tested] - slopes) @ self.starts
        return moved

    def with_means(self, coefficients: Floats, means: Floats) -> Floats:
        """Those of the other levels."""

        def slope(level: int) -> float:
            def mean(at: float) -> float:
                return self.means(self.with_slopes(coefficients, at / self.steps))[0, 1 + level]

            return _root(mean, means[level]) / self.steps[level]

        return self.with_slopes(coefficients, np.array([slope(level) for level in range(len(means))]))

    def event_shares(self, coefficients: Floats, baseline: float | None) -> tuple[float, Floats]:
        """For a time to event: what to add to η for that ``baseline``, and then each level's share."""
        assert isinstance(self.glm, CoxModel)
        chance, eta = event_probabilities(self.glm, coefficients), self._linear(coefficients)[0]
        level = (
            0.0
            if baseline is None
            else _root(lambda at: float(chance(eta[0] + at) @ self._weights), baseline)
        )
        return level, chance(eta + level) @ self._weights


def contrast_of(glm: GLM, tested: Integers, groups: Groups | None, steps: Floats) -> Contrast | None:
    """None unless one feature is tested, which enters the model once, and the target has one mean."""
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
