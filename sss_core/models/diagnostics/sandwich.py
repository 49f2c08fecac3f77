"""The robust (sandwich) variance of coefficients, by cluster or by row, and the test that uses it.

A unit is a cluster, or else a row of the table. The variance is Bell and McCaffrey's CR2, which for single
rows is HC2. Transform the coefficients so that the information is I, and let B be a unit's share of it and g
that unit's score. The variance of a contrast c is then

    Σ (cᵀ(I − B)^(−½)g)² over the units,

where the factor (I − B)^(−½) undoes the fit's pull towards the unit's own rows. A unit's leverage is tr B.
The degrees of freedom are Satterthwaite's, or for several coefficients those of Pustejovsky and Tipton's
Hotelling approximation. All of it needs only each row's score and information, so one computation serves
every family.

A batch has many samples, with one fit each, and a sample may hold several copies of a unit. In ``einsum``, f
is a fit, r a row, u a unit, k an output (a linear predictor), p a parameter, and q, s and t are contrasts.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse, special

from sss_core.arrays import Flags, Floats, Integers
from sss_core.design.units import Units
from sss_core.models.fitting.newton import Objective
from sss_core.models.fitting.samples import Samples
from sss_core.models.regression.glm import GLM

_SERIES_LEVERAGE = 0.3
"""Up to this leverage, (I − B)^(−½) comes from its power series, and above it from B's eigenvalues.

It was set by judgement, for speed: the series then needs at most ten terms.
"""
_SERIES_ERROR = 1e-5
"""The size of the term at which that series is cut off. It was set by judgement."""
_FULL_LEVERAGE = 1 - 1e-4
"""From this eigenvalue of B on, which is 1 but for the penalty, a unit alone decides some coefficient.

It then has no residual to show in that direction, which is left out of the variance.
"""
_LARGEST_VARIANCE = 1e3
"""The variance from which a standardised coefficient rests on the penalty alone, and so has no estimate.

It was set by judgement.
"""
_LEAST_EXPECTED_SHARE = 0.5
"""A robust variance is used only if its mean is over this share of the true one. It was set by judgement."""


@dataclass(frozen=True)
class UnitGrouping:
    """The distinct units in each sample of a batch, padded so that every sample has the same number."""

    multiplicity: Floats
    """How often each sample holds each of its units (fits, units), which is zero in the padding."""
    slots: Integers | None = None
    """The index of each row's unit among all the batch's units (fits, rows); None if each row is a unit."""
    summing_matrix: sparse.csr_array | None = None
    """The sparse matrix (fits·units, fits·rows) that sums rows into units; None if each row is a unit."""

    @classmethod
    def of(cls, samples: Samples, units: Units) -> "UnitGrouping":
        """Group the rows of each sample by the unit that they belong to.

        ``rows`` is each entry's index in the design, ``weights`` its count in the sample, and ``copies`` its
        count in one copy of its unit. A slot is fit·most_units + the unit's rank among those in that fit's
        sample.
        """
        # Both calls give (fits, 1, entries), or one line for all fits; ``[:, 0]`` drops the middle axis.
        rows = samples.pick(np.arange(samples.basis.rows)[None])
        weights = samples.weigh(np.ones(rows.shape))[:, 0]
        if units.unit_of_row is None:  # There are no clusters or trials, so each row is a unit.
            return cls(weights)
        rows = np.broadcast_to(rows[:, 0], weights.shape)
        fits = np.arange(len(weights))[:, None]
        in_sample = weights > 0
        copies = in_sample * (1.0 if units.frequencies is None else units.frequencies[rows])
        present = np.zeros((len(weights), units.count), bool)
        present[np.nonzero(in_sample)[0], units.unit_of_row[rows[in_sample]]] = True
        most_units = int(present.sum(axis=1).max())
        slots = (
            fits * most_units + in_sample * (np.cumsum(present, axis=1) - 1)[fits, units.unit_of_row[rows]]
        )
        multiplicity = np.zeros(len(weights) * most_units)
        multiplicity[slots[in_sample]] = weights[in_sample] / copies[in_sample]
        summing = sparse.csr_array(
            (copies[in_sample], (slots[in_sample], np.flatnonzero(in_sample))),
            (len(multiplicity), in_sample.size),
        )
        return cls(multiplicity.reshape(-1, most_units), slots, summing)

    def total(self, values: Floats) -> Floats:
        """Sum ``values`` (fits, rows, ...) over one copy of each unit, to give (fits, units, ...)."""
        if self.summing_matrix is None:
            return values
        sums = self.summing_matrix @ values.reshape(self.summing_matrix.shape[1], -1)
        return sums.reshape(*self.multiplicity.shape, *values.shape[2:])

    def to_rows(self, values: Floats) -> Floats:
        """Give each row its unit's entry of ``values`` (fits, units, ...), to give (fits, rows, ...)."""
        return values if self.slots is None else values.reshape(-1, *values.shape[2:]).take(self.slots, 0)

    def squares(self, values: Floats) -> Floats:
        """Return Σ vvᵀ (fits, n, n) over every copy of each unit, where ``values`` is v (fits, units, n)."""
        return (values * self.multiplicity[..., None]).swapaxes(1, 2) @ values


def matrix_power(matrices: Floats, power: float) -> Floats:
    """Raise symmetric matrices to ``power``, taking each eigenvalue as at least 10⁻¹⁵ of the largest."""
    eigenvalues, eigenvectors = np.linalg.eigh(matrices)
    eigenvalues = np.maximum(eigenvalues, np.maximum(1e-15 * eigenvalues[..., -1:], 1e-150))
    return (eigenvectors * eigenvalues[..., None, :] ** power) @ eigenvectors.swapaxes(-1, -2)


def unit_scores(glm: GLM, objective: Objective, coefficients: Floats) -> tuple[Floats, UnitGrouping]:
    """Return each unit's score (fits, units, parameters) at ``coefficients``, and the grouping into units."""
    grouping = UnitGrouping.of(objective.samples, glm.design.units)
    scores = objective.scores(objective.mean(objective.linear(coefficients)), glm.response)
    return grouping.total(scores), grouping


@dataclass(frozen=True)
class Sandwich:
    """The covariance (fits, q, q) of q coefficients of each fit, estimated in three ways."""

    robust: Floats
    """The CR2 covariance."""
    uncorrected: Floats
    """The CR0 covariance, with no adjustment for leverage, which suits large resamples of these units."""
    model_based: Floats
    """The model's own covariance, which is the inverse information, for φ = 1."""
    df: Floats
    """The degrees of freedom of each fit's robust covariance."""
    unit_contributions: Floats
    """What one copy of each unit (fits, units) adds to the robust variance, over the model's."""
    estimable: Flags
    """Whether each sample has an estimate, and units enough to show its variance."""

    def p_values(self, difference: Floats) -> Floats:
        """Return the robust Wald test's p-values for ``difference`` (fits, q), the estimates less the null.

        With d the difference, V the robust covariance and ν its degrees of freedom, dᵀV⁻¹d·(ν − q + 1)/(ν·q)
        is referred to F(q, ν − q + 1). A fit that cannot be tested gets the p-value 1.
        """
        df_numerator = difference.shape[1]
        df_denominator = self.df - df_numerator + 1
        statistic = ((matrix_power(self.robust, -0.5) @ difference[..., None]) ** 2).sum(axis=(1, 2))
        usable = self.estimable & (df_denominator > 0)
        df_denominator = np.where(usable, df_denominator, 1)
        f_ratio = statistic * df_denominator / ((df_denominator + df_numerator - 1) * df_numerator)
        return np.where(usable, special.fdtrc(df_numerator, df_denominator, f_ratio), 1)


def _cr2_factor(leverage: Floats) -> Floats:
    """Return (1 − leverage)^(−½), or zero where the leverage is all but 1."""
    return np.where(leverage < _FULL_LEVERAGE, np.maximum(1 - leverage, 1e-12) ** -0.5, 0)


def _adjusted_contrasts(roots: Floats, grouping: UnitGrouping, contrasts: Floats) -> tuple[Floats, Floats]:
    """Return a = (I − B)^(−½)c and b = Ba for each unit and contrast c, each (fits, units, q, parameters).

    ``roots`` holds each row's Z (fits, rows, outputs, parameters), where B is the sum of ZᵀZ over a unit's
    rows. ``contrasts`` is (fits, q, parameters). Where each unit is one row with one output, there is a
    closed form. Otherwise light units, of leverage up to ``_SERIES_LEVERAGE``, take the binomial series, and
    heavy ones an eigendecomposition of B.
    """
    leverage = grouping.total(np.einsum("frkp,frkp->fr", roots, roots)) * (grouping.multiplicity > 0)
    if (
        grouping.slots is None and roots.shape[2] == 1
    ):  # Each unit is one row with one output: B has rank one.
        projection = (roots[:, :, 0] @ contrasts.swapaxes(1, 2))[..., None] * roots
        adjustment, leverage = _cr2_factor(leverage)[..., None, None], leverage[..., None, None]
        a = contrasts[:, None] + projection * (adjustment - 1) / np.maximum(leverage, 1e-300)
        return a, projection * adjustment

    def multiply_by_share(vectors: Floats) -> Floats:
        projection = np.einsum("frkp,frqp->frqk", roots, grouping.to_rows(vectors))
        return grouping.total(np.einsum("frqk,frkp->frqp", projection, roots))

    is_heavy = leverage > _SERIES_LEVERAGE
    is_light = ((leverage <= _SERIES_LEVERAGE) & (grouping.multiplicity > 0))[..., None, None]
    power = contrasts[:, None] * is_light
    a, b, series_coefficient = np.zeros(power.shape), np.zeros(power.shape), 1.0
    largest_light = max(leverage[~is_heavy].max(initial=0), 1e-9)
    for order in range(1, 2 + int(np.log(_SERIES_ERROR) / np.log(largest_light))):
        a += series_coefficient * power
        power = multiply_by_share(power)
        b += series_coefficient * power
        series_coefficient *= 1 - 0.5 / order
    if is_heavy.any():
        eigenvalues, eigenvectors = np.linalg.eigh(_information_shares(roots, grouping, is_heavy))
        projection = contrasts[np.nonzero(is_heavy)[0]] @ eigenvectors * _cr2_factor(eigenvalues)[:, None]
        a[is_heavy] = projection @ eigenvectors.swapaxes(1, 2)
        b[is_heavy] = (projection * eigenvalues[:, None]) @ eigenvectors.swapaxes(1, 2)
    return a, b


def _information_shares(roots: Floats, grouping: UnitGrouping, is_heavy: Flags) -> Floats:
    """Return B (units, parameters, parameters) for the units of high leverage that ``is_heavy`` marks.

    It is built a column at a time to spare memory. The leverages add up to the number of parameters, so few
    units are heavy.
    """
    if grouping.summing_matrix is None:  # Each row is a unit.
        return roots[is_heavy].swapaxes(1, 2) @ roots[is_heavy]
    summing = grouping.summing_matrix[np.flatnonzero(is_heavy)]
    rows = np.unique(summing.indices)
    summing, roots = summing[:, rows], roots.reshape(-1, *roots.shape[2:])[rows]
    columns = [
        summing @ np.einsum("rk,rkp->rp", roots[..., column], roots) for column in range(roots.shape[2])
    ]
    return np.stack(columns, axis=1)


def _degrees_of_freedom(a: Floats, b: Floats, grouping: UnitGrouping) -> tuple[Floats, Floats]:
    """Return each fit's degrees of freedom, and the mean of its robust variance over the true variance.

    Both assume that the model is right, and the mean is 1 where CR2 is unbiased. The degrees of freedom are
    those of the Wishart distribution with the same mean and total variance: q(q + 1)·mean²/variance for q
    contrasts. ``a`` and ``b`` come from ``_adjusted_contrasts``; ``ab`` and ``bb`` are each unit's (q, q)
    inner products of them. The variance has a part from each unit with itself (``within``), and one from all
    pairs of units (``between``).
    """
    fits, units, q, parameters = a.shape
    ab, bb = np.einsum("fusp,futp->fust", a, b), np.einsum("fusp,futp->fust", b, b)
    ab_trace, bb_trace = np.einsum("fuss->fu", ab), np.einsum("fuss->fu", bb)
    within = (ab * (ab - 2 * bb)).sum(axis=(2, 3)) + ab_trace * (ab_trace - 2 * bb_trace)
    pairs = grouping.squares(b.reshape(fits, units, -1)).reshape(fits, q, parameters, q, parameters)
    between = (pairs * (pairs + pairs.swapaxes(1, 3))).sum(axis=(1, 2, 3, 4))
    mean = (grouping.multiplicity * (ab_trace - bb_trace)).sum(axis=1) / q
    variance = (grouping.multiplicity * within).sum(axis=1) + between
    return q * (q + 1) * mean**2 / np.maximum(variance, 1e-300), mean


def sandwich(glm: GLM, objective: Objective, coefficients: Floats, indices: Integers) -> Sandwich:
    """Return the covariances of the parameters at ``indices``, for each fit of a batch.

    ``coefficients`` (fits, outputs, columns) must minimise ``objective``. ``indices`` count along the
    parameters, which are each output's columns in turn. The work is done on contrasts whose model-based
    covariance is I, and ``scale`` turns the results back.
    """
    mean = objective.mean(objective.linear(coefficients))
    whitening = matrix_power(objective.hessian(mean), -0.5)
    model_covariance = whitening[:, indices] @ whitening[:, :, indices]
    contrasts = matrix_power(model_covariance, -0.5) @ whitening[:, indices]
    scale = matrix_power(model_covariance, 0.5)
    grouping = UnitGrouping.of(objective.samples, glm.design.units)
    scores = grouping.total(objective.scores(mean, glm.response)) @ whitening
    roots = objective.information_roots(mean)
    roots = (roots.reshape(len(roots), -1, roots.shape[3]) @ whitening).reshape(roots.shape)
    a, b = _adjusted_contrasts(roots, grouping, contrasts)
    adjusted_scores = np.einsum("fuqp,fup->fuq", a, scores)
    robust, contributions = grouping.squares(adjusted_scores), (adjusted_scores**2).sum(axis=2)
    uncorrected = grouping.squares(scores @ contrasts.swapaxes(1, 2))
    df, expected_share = _degrees_of_freedom(a, b, grouping)
    largest_variance = np.einsum("fii->fi", model_covariance).max(axis=1)
    estimable = (expected_share > _LEAST_EXPECTED_SHARE) & (largest_variance < _LARGEST_VARIANCE)
    return Sandwich(
        scale @ robust @ scale, scale @ uncorrected @ scale, model_covariance, df, contributions, estimable
    )
