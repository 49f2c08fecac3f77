"""Many penalised GLM fits at once, by Newton's method with step halving.

Each fit minimises

    Σ b(η) − wᵀXᵀy + wᵀPw/2,

where w is its coefficients, η = Xw + offset, b the family's cumulant function and P the penalty matrix. With
P positive definite this is strictly convex, so it has one finite minimum whether its sample is singular,
separated or of one class. Coefficients are (fits, outputs, columns), with one fit for each sample and one
output for each linear predictor. The parameters are the outputs times the columns, and φ is the dispersion.
The samples are drawn from the pilot, which is the data in hand.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import Any

import numpy as np

from sss_core.arrays import Flags, Floats
from sss_core.design.families.spec import Family, output_pairs
from sss_core.models.fitting.paths import Minima, StagedProblem
from sss_core.models.fitting.samples import DesignMatrix, Samples, join

_SCIPY_TOLERANCE = 1e-5
"""The norm of the gradient at which a fit by SciPy stops. It was set by judgement."""


@dataclass(frozen=True)
class Objective:
    """The penalised negative log-likelihood that each fit of a batch minimises.

    ``moment`` is each sample's Xᵀy, and ``penalty`` is P (parameters, parameters). ``offset`` (outputs, rows)
    is added to η on the pilot's rows.
    """

    family: Family
    samples: Samples
    moment: Floats
    penalty: Floats
    offset: Floats | None = None

    def take(self, fits: Flags) -> "Objective":
        """Return the objective of the samples that ``fits`` selects."""
        return replace(self, samples=self.samples.take(fits), moment=self.moment[fits])

    def linear(self, coefficients: Floats) -> Floats:
        """Return η, with any offset, on each sample's rows: (fits, outputs, rows)."""
        eta = self.samples.linear(coefficients)
        return eta if self.offset is None else eta + self.samples.pick(self.offset)

    def mean(self, eta: Floats) -> Floats:
        """Return the expected response at ``eta``, in the form that the other methods take as ``mean``."""
        return self.family.mean(eta)

    def with_fixed_columns(self, free: DesignMatrix, sums: Floats, fixed_eta: Floats) -> "Objective":
        """Return the objective of the columns ``free`` alone, with the other coefficients fixed.

        ``sums`` is Xᵀy of the free columns, and ``fixed_eta`` (outputs, rows) is what the others add to η.
        The penalty is kept, so it must already be that of the free columns.
        """
        offset = fixed_eta if self.offset is None else self.offset + fixed_eta
        return replace(self, samples=self.samples.on(free), moment=sums, offset=offset)

    @property
    def times_and_events(self) -> tuple[Floats, Floats] | None:
        """The time and event indicator of each sample's rows, or None if the likelihood needs none."""
        return None

    def penalised(self, precision: float) -> "Objective":
        """Return the same objective with the penalty P = ``precision``·I in place of its own."""
        return replace(self, penalty=precision * np.eye(self.moment[0].size))

    def penalty_gradient(self, coefficients: Floats) -> Floats:
        """Return Pw, the gradient of the penalty, in the shape of ``coefficients``."""
        return (coefficients.reshape(len(coefficients), -1) @ self.penalty).reshape(coefficients.shape)

    def value(self, coefficients: Floats, eta: Floats | None = None) -> Floats:
        """Return each fit's objective at ``coefficients``. Pass ``eta`` if it is already known."""
        eta = self.linear(coefficients) if eta is None else eta
        other_terms = coefficients * (self.penalty_gradient(coefficients) / 2 - self.moment)
        return self.samples.total(self.family.cumulant(eta)) + other_terms.sum(axis=(1, 2))

    def gradient(self, coefficients: Floats, mean: Floats) -> Floats:
        """Return Xᵀ(mean − y) + Pw for each fit, in the shape of ``coefficients``."""
        return (
            self.samples.project(self.samples.weigh(mean)) - self.moment + self.penalty_gradient(coefficients)
        )

    def hessian(self, mean: Floats) -> Floats:
        """Return XᵀWX + P for each fit, where W holds the variances at ``mean``."""
        return information(self.family, self.samples, mean) + self.penalty

    def scores(self, mean: Floats, response: Floats, dispersion: float = 1.0) -> Floats:
        """Return each row's score x·(y − mean)/φ, for one copy of the row: (fits, rows, parameters)."""
        residual = ((self.samples.pick(response) - mean) / dispersion).transpose(0, 2, 1)
        return (residual[..., None] * self.samples.x[:, :, None]).reshape(*residual.shape[:2], -1)

    def information_roots(self, mean: Floats) -> Floats:
        """Return Z (fits, rows, outputs, parameters), where ZᵀZ is the information in one copy of a row."""
        root = self.family.variance_root(mean).transpose(0, 3, 1, 2)
        return (root[..., None] * self.samples.x[:, :, None, None]).reshape(*root.shape[:3], -1)


def information(family: Family, samples: Samples, mean: Floats) -> Floats:
    """Return each sample's information XᵀWX at its ``mean``, for φ = 1: (fits, parameters, parameters)."""
    return assemble(samples.cross(samples.weigh(family.variance(mean))), mean.shape[1])


def assemble(blocks: Floats, outputs: int) -> Floats:
    """Lay ``blocks`` (fits, pairs of outputs a ≤ b, columns, columns) out as each fit's symmetric matrix."""
    if outputs == 1:
        return blocks[:, 0]
    fits, _, columns, _ = blocks.shape
    full = np.empty((fits, outputs, columns, outputs, columns), blocks.dtype)
    for index, (a, b) in enumerate(output_pairs(outputs)):
        full[:, a, :, b] = full[:, b, :, a] = blocks[:, index]
    return full.reshape(fits, outputs * columns, -1)


def solve(matrices: Floats, right: Floats) -> Floats:
    """Solve each system, of ``matrices`` (fits, n, n) and ``right`` (fits, n, right-hand sides).

    If any matrix is singular, all are solved by the pseudo-inverse.
    """
    try:
        return np.linalg.solve(matrices, right)
    except np.linalg.LinAlgError:
        # Weights that span more than 16 digits round the penalty away.
        return np.linalg.pinv(matrices, hermitian=True) @ right


def minimise_in_stages(
    objective: Objective,
    gains: Sequence[Samples],
    moments: Floats,
    start: Floats,
    *,
    tolerance: float = 0.01,
    gap: float = 0.0,
    roughly: bool = False,
    checkpoint: Callable[[], None] = lambda: None,
) -> Minima:
    """Minimise as ``minimise`` does: on the samples as they are, and again after each of ``gains`` is added.

    ``moments`` (stages, fits, outputs, columns) is Xᵀy of all the rows held at each stage. ``roughly`` allows
    single precision, to which the design must have been rounded before Xᵀy was taken. A family with no
    compiled likelihood is fitted by SciPy, from ``start`` at every stage, and ignores ``tolerance``, ``gap``
    and ``roughly``.
    """
    if objective.family.likelihood is None:  # The family has no compiled likelihood.
        grown = accumulate(gains, join, initial=objective.samples)
        minima = [
            _minimise_with_scipy(replace(objective, samples=samples, moment=sums), start, checkpoint)
            for samples, sums in zip(grown, moments, strict=True)
        ]
        return Minima(*map(np.stack, zip(*minima, strict=True)))
    problem = StagedProblem(
        objective.family.likelihood,
        objective.penalty,
        offset=objective.offset,
        follow_up=objective.times_and_events,
    )
    if roughly:
        least_eigenvalue = float(np.linalg.eigvalsh(objective.penalty)[0])
        problem = replace(problem, is_rounded=True, least_penalty=least_eigenvalue)
    stages = [objective.samples, *gains]
    return problem.minima(stages, moments, start, [tolerance] * len(moments), gap, checkpoint)


def minimise(
    objective: Objective,
    start: Floats,
    *,
    tolerance: float = 0.01,
    gap: float = 0.0,
    checkpoint: Callable[[], None] = lambda: None,
) -> tuple[Floats, Flags]:
    """Return the coefficients that minimise each objective, from ``start``, and which fits converged.

    A fit stops after a step that leaves an error in η of about ``tolerance`` squared. It also stops after one
    that lowers the objective by less than ``gap``, which suits callers that need only its value.
    ``checkpoint`` is called now and then, and may raise to cancel the work.
    """
    minima = minimise_in_stages(
        objective, [], objective.moment[None], start, tolerance=tolerance, gap=gap, checkpoint=checkpoint
    )
    # There is only one stage.
    return minima.coefficients[0], minima.converged[0]


def _minimise_with_scipy(objective: Objective, start: Floats, checkpoint: Callable[[], None]) -> Minima:
    """Minimise each objective in turn by SciPy's trust-region method, which is slow.

    This serves a family that a program has declared itself, and that so has no compiled likelihood.
    """
    from scipy import optimize

    def fit(sample_objective: Objective, initial: Floats) -> Any:
        def value_and_derivatives(flat: Floats) -> tuple[float, Floats, Floats]:
            checkpoint()
            eta = sample_objective.linear(point := flat.reshape(1, *initial.shape))
            return (
                sample_objective.value(point, eta)[0],
                sample_objective.gradient(point, sample_objective.mean(eta)).ravel(),
                sample_objective.hessian(sample_objective.mean(eta))[0],
            )

        return optimize.minimize(
            lambda flat: value_and_derivatives(flat)[:2],
            initial.ravel(),
            method="trust-exact",
            jac=True,
            hess=lambda flat: value_and_derivatives(flat)[2],
            tol=_SCIPY_TOLERANCE,
        )

    results = [
        fit(objective.take(np.arange(len(start)) == index), initial) for index, initial in enumerate(start)
    ]
    coefficients = np.reshape([result.x for result in results], start.shape)
    converged = np.array([result.success for result in results])
    return Minima(coefficients, converged, objective.penalised(0).value(coefficients))
