"""The robust variance of coefficients, by cluster or by row, and the test that uses it.

The variance is Bell and McCaffrey's CR2, which for single rows is HC2. With the information whitened to I,
and B a unit's share of it, that unit's score is stretched by (I − B)^(−½), which undoes the fit's pull
towards its own rows. The degrees of freedom are Satterthwaite's, or for several coefficients those of
Pustejovsky and Tipton's Hotelling approximation. All of it needs only each row's score and information,
so one computation serves every family.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse, special

from sss_core.arrays import Flags, Floats, Integers
from sss_core.design.units import Units
from sss_core.models.fitting.newton import Objective
from sss_core.models.fitting.samples import Samples
from sss_core.models.regression.glm import GLM

_LIGHT = 0.3
"""A unit with less leverage than this takes (I − B)^(−½) from its power series."""
_SERIES_ERROR = 1e-5
_ALONE = 1 - 1e-4
"""With more leverage than this, a unit alone decides some coefficient, and has no residual to show."""
_UNDETERMINED = 1e3
"""A standardised coefficient with a larger variance than this rests on the penalty: it has no estimate."""


@dataclass(frozen=True)
class UnitGrouping:
    """The distinct units in each sample of a batch, padded to one number."""

    multiplicity: Floats
    """(fits, units): how often the sample holds each."""
    slots: Integers | None = None
    """(fits, rows): each row's unit among all the batch's. None where each row is a unit."""
    adding: sparse.csr_array | None = None

    @classmethod
    def of(cls, samples: Samples, units: Units) -> "UnitGrouping":
        rows = samples.pick(np.arange(samples.basis.rows)[None])
        weights = samples.weigh(np.ones(rows.shape))[:, 0]
        if units.unit_of_row is None:
            return cls(weights)
        rows = np.broadcast_to(rows[:, 0], weights.shape)
        fits = np.arange(len(weights))[:, None]
        held = weights > 0
        copies = held * (1.0 if units.frequencies is None else units.frequencies[rows])
        present = np.zeros((len(weights), units.count), bool)
        present[np.nonzero(held)[0], units.unit_of_row[rows[held]]] = True
        number = int(present.sum(axis=1).max())
        slots = fits * number + held * (np.cumsum(present, axis=1) - 1)[fits, units.unit_of_row[rows]]
        times = np.zeros(len(weights) * number)
        times[slots[held]] = weights[held] / copies[held]
        adding = sparse.csr_array(
            (copies[held], (slots[held], np.flatnonzero(held))), (len(times), held.size)
        )
        return cls(times.reshape(-1, number), slots, adding)

    def total(self, values: Floats) -> Floats:
        """(fits, rows, ...) to (fits, units, ...), for one copy of each unit."""
        if self.adding is None:
            return values
        return (self.adding @ values.reshape(self.adding.shape[1], -1)).reshape(
            *self.multiplicity.shape, *values.shape[2:]
        )

    def spread(self, values: Floats) -> Floats:
        """(fits, units, ...) to (fits, rows, ...)."""
        return values if self.slots is None else values.reshape(-1, *values.shape[2:]).take(self.slots, 0)

    def squares(self, values: Floats) -> Floats:
        """(fits, units, n) to Σ vvᵀ over each sample."""
        return (values * self.multiplicity[..., None]).swapaxes(1, 2) @ values


def matrix_power(matrices: Floats, power: float) -> Floats:
    """Of symmetric matrices that are positive but for rounding."""
    values, axes = np.linalg.eigh(matrices)
    values = np.maximum(values, np.maximum(1e-15 * values[..., -1:], 1e-150))
    return (axes * values[..., None, :] ** power) @ axes.swapaxes(-1, -2)


def unit_scores(glm: GLM, objective: Objective, coefficients: Floats) -> tuple[Floats, UnitGrouping]:
    """Each unit's score (fits, units, parameters)."""
    grouping = UnitGrouping.of(objective.samples, glm.design.units)
    scores = objective.scores(objective.mean(objective.linear(coefficients)), glm.response)
    return grouping.total(scores), grouping


@dataclass(frozen=True)
class Sandwich:
    """For each fit, the covariance (fits, q, q) of q coefficients, in three ways."""

    robust: Floats
    uncorrected: Floats
    """CR0, with no stretch: the variance among large samples of these very units."""
    model: Floats
    """The inverse information, for φ = 1."""
    df: Floats
    """Of freedom."""
    unit_contributions: Floats
    """(fits, units): what one copy of each unit adds to the robust variance, in units of the model's."""
    estimable: Flags
    """Whether the sample has an estimate, and units enough to show its variance."""

    def p_values(self, difference: Floats) -> Floats:
        """Of the Wald test that the true coefficients are the estimates less ``difference`` (fits, q)."""
        tested = difference.shape[1]
        left = self.df - tested + 1
        statistic = ((matrix_power(self.robust, -0.5) @ difference[..., None]) ** 2).sum(axis=(1, 2))
        usable = self.estimable & (left > 0)
        left = np.where(usable, left, 1)
        return np.where(
            usable, special.fdtrc(tested, left, statistic * left / ((left + tested - 1) * tested)), 1
        )


def _stretch(leverage: Floats) -> Floats:
    return np.where(leverage < _ALONE, np.maximum(1 - leverage, 1e-12) ** -0.5, 0)


def _stretched(roots: Floats, grouping: UnitGrouping, contrasts: Floats) -> tuple[Floats, Floats]:
    """a = (I − B)^(−½)c and b = Ba for each unit and contrast: (fits, units, q, parameters)."""
    leverage = grouping.total(np.einsum("frkp,frkp->fr", roots, roots)) * (grouping.multiplicity > 0)
    if grouping.slots is None and roots.shape[2] == 1:  # B has rank one.
        along = (roots[:, :, 0] @ contrasts.swapaxes(1, 2))[..., None] * roots
        stretch, leverage = _stretch(leverage)[..., None, None], leverage[..., None, None]
        return contrasts[:, None] + along * (stretch - 1) / np.maximum(leverage, 1e-300), along * stretch

    def share(vectors: Floats) -> Floats:
        along = np.einsum("frkp,frqp->frqk", roots, grouping.spread(vectors))
        return grouping.total(np.einsum("frqk,frkp->frqp", along, roots))

    heavy, light = leverage > _LIGHT, ((leverage <= _LIGHT) & (grouping.multiplicity > 0))[..., None, None]
    power = contrasts[:, None] * light
    a, b, factor = np.zeros(power.shape), np.zeros(power.shape), 1.0
    for order in range(
        1, 2 + int(np.log(_SERIES_ERROR) / np.log(max(leverage[~heavy].max(initial=0), 1e-9)))
    ):
        a += factor * power
        power = share(power)
        b += factor * power
        factor *= 1 - 0.5 / order
    if heavy.any():
        values, axes = np.linalg.eigh(_heavy_shares(roots, grouping, heavy))
        along = contrasts[np.nonzero(heavy)[0]] @ axes * _stretch(values)[:, None]
        a[heavy], b[heavy] = along @ axes.swapaxes(1, 2), (along * values[:, None]) @ axes.swapaxes(1, 2)
    return a, b


def _heavy_shares(roots: Floats, grouping: UnitGrouping, heavy: Flags) -> Floats:
    """B itself, a column at a time to spare memory. The leverages add up to p, so few units are heavy."""
    if grouping.adding is None:
        return roots[heavy].swapaxes(1, 2) @ roots[heavy]
    adding = grouping.adding[np.flatnonzero(heavy)]
    rows = np.unique(adding.indices)
    adding, roots = adding[:, rows], roots.reshape(-1, *roots.shape[2:])[rows]
    columns = [adding @ np.einsum("rk,rkp->rp", roots[..., one], roots) for one in range(roots.shape[2])]
    return np.stack(columns, axis=1)


def _degrees(a: Floats, b: Floats, grouping: UnitGrouping) -> tuple[Floats, Floats]:
    """Those of the Wishart law with the estimate's mean and total variance, and that mean (1 if unbiased)."""
    fits, units, tested, parameters = a.shape
    own, shared = np.einsum("fusp,futp->fust", a, b), np.einsum("fusp,futp->fust", b, b)
    own_trace, shared_trace = np.einsum("fuss->fu", own), np.einsum("fuss->fu", shared)
    within = (own * (own - 2 * shared)).sum(axis=(2, 3)) + own_trace * (own_trace - 2 * shared_trace)
    pairs = grouping.squares(b.reshape(fits, units, -1)).reshape(fits, tested, parameters, tested, parameters)
    between = (pairs * (pairs + pairs.swapaxes(1, 3))).sum(axis=(1, 2, 3, 4))
    mean = (grouping.multiplicity * (own_trace - shared_trace)).sum(axis=1) / tested
    variance = (grouping.multiplicity * within).sum(axis=1) + between
    return tested * (tested + 1) * mean**2 / np.maximum(variance, 1e-300), mean


def sandwich(glm: GLM, objective: Objective, coefficients: Floats, places: Integers) -> Sandwich:
    """For the parameters at ``places``, of the fits that minimise ``objective``."""
    mean = objective.mean(objective.linear(coefficients))
    whitening = matrix_power(objective.hessian(mean), -0.5)
    model = whitening[:, places] @ whitening[:, :, places]
    contrasts, scale = matrix_power(model, -0.5) @ whitening[:, places], matrix_power(model, 0.5)
    grouping = UnitGrouping.of(objective.samples, glm.design.units)
    scores = grouping.total(objective.scores(mean, glm.response)) @ whitening
    roots = objective.information_roots(mean)
    roots = (roots.reshape(len(roots), -1, roots.shape[3]) @ whitening).reshape(roots.shape)
    a, b = _stretched(roots, grouping, contrasts)
    errors = np.einsum("fuqp,fup->fuq", a, scores)
    robust, shares = grouping.squares(errors), (errors**2).sum(axis=2)
    plain = grouping.squares(scores @ contrasts.swapaxes(1, 2))
    degrees, seen = _degrees(a, b, grouping)
    estimable = (seen > 0.5) & (np.einsum("fii->fi", model).max(axis=1) < _UNDETERMINED)
    return Sandwich(scale @ robust @ scale, scale @ plain @ scale, model, degrees, shares, estimable)
