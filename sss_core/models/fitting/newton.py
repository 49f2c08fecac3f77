"""Many penalised GLM fits at once, by Newton's method with step halving.

Each fit minimises ``Σ cumulant(η) − wᵀXᵀy + wᵀPw/2``, which is strictly convex, so it has one finite
minimum whether its sample is singular, separated or of one class.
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


@dataclass(frozen=True)
class Objective:
    """What a batch of fits minimises. ``moment`` is Xᵀy; ``offset`` is added to η on the pilot's rows."""

    family: Family
    samples: Samples
    moment: Floats
    penalty: Floats
    offset: Floats | None = None

    def take(self, fits: Flags) -> "Objective":
        return replace(self, samples=self.samples.take(fits), moment=self.moment[fits])

    def linear(self, coefficients: Floats) -> Floats:
        eta = self.samples.linear(coefficients)
        return eta if self.offset is None else eta + self.samples.pick(self.offset)

    def mean(self, eta: Floats) -> Floats:
        return self.family.mean(eta)

    def holding(self, free: DesignMatrix, sums: Floats, held: Floats) -> "Objective":
        """For the columns ``free`` alone, whose Xᵀy is ``sums``. The others add ``held`` to η."""
        offset = held if self.offset is None else self.offset + held
        return replace(self, samples=self.samples.on(free), moment=sums, offset=offset)

    @property
    def times_and_events(self) -> tuple[Floats, Floats] | None:
        """Of the samples' entries, for a likelihood that needs them."""
        return None

    def penalised(self, precision: float) -> "Objective":
        return replace(self, penalty=precision * np.eye(self.moment[0].size))

    def shrink(self, coefficients: Floats) -> Floats:
        return (coefficients.reshape(len(coefficients), -1) @ self.penalty).reshape(coefficients.shape)

    def value(self, coefficients: Floats, eta: Floats | None = None) -> Floats:
        eta = self.linear(coefficients) if eta is None else eta
        rest = coefficients * (self.shrink(coefficients) / 2 - self.moment)
        return self.samples.total(self.family.cumulant(eta)) + rest.sum(axis=(1, 2))

    def gradient(self, coefficients: Floats, mean: Floats) -> Floats:
        return self.samples.project(self.samples.weigh(mean)) - self.moment + self.shrink(coefficients)

    def hessian(self, mean: Floats) -> Floats:
        return information(self.family, self.samples, mean) + self.penalty

    def scores(self, mean: Floats, response: Floats, dispersion: float = 1.0) -> Floats:
        """Each row's part of the log-likelihood's gradient, counted once: (fits, rows, parameters)."""
        residual = ((self.samples.pick(response) - mean) / dispersion).transpose(0, 2, 1)
        return (residual[..., None] * self.samples.x[:, :, None]).reshape(*residual.shape[:2], -1)

    def information_roots(self, mean: Floats) -> Floats:
        """Z (fits, rows, outputs, parameters), where ZᵀZ is a row's information."""
        root = self.family.variance_root(mean).transpose(0, 3, 1, 2)
        return (root[..., None] * self.samples.x[:, :, None, None]).reshape(*root.shape[:3], -1)


def information(family: Family, samples: Samples, mean: Floats) -> Floats:
    """XᵀWX of each sample at its own mean: (fits, parameters, parameters)."""
    return assemble(samples.cross(samples.weigh(family.variance(mean))), mean.shape[1])


def assemble(blocks: Floats, outputs: int) -> Floats:
    """Lay the blocks of each pair of outputs out as one symmetric matrix."""
    if outputs == 1:
        return blocks[:, 0]
    fits, _, columns, _ = blocks.shape
    full = np.empty((fits, outputs, columns, outputs, columns), blocks.dtype)
    for index, (a, b) in enumerate(output_pairs(outputs)):
        full[:, a, :, b] = full[:, b, :, a] = blocks[:, index]
    return full.reshape(fits, outputs * columns, -1)


def solve(matrices: Floats, right: Floats) -> Floats:
    """Solve each system: (fits, n, n) and (fits, n, right-hand sides)."""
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
    """``minimise`` in stages: as the samples are, and then after each of ``gains``, with each stage's Xᵀy.

    ``roughly`` allows single precision, to which the design must have been rounded before Xᵀy was taken.
    """
    if objective.family.likelihood is None:
        wholes = accumulate(gains, join, initial=objective.samples)
        each = (
            replace(objective, samples=whole, moment=sums)
            for whole, sums in zip(wholes, moments, strict=True)
        )
        return Minima(*map(np.stack, zip(*(_by_scipy(one, start, checkpoint) for one in each), strict=True)))
    problem = StagedProblem(
        objective.family.likelihood,
        objective.penalty,
        offset=objective.offset,
        follow_up=objective.times_and_events,
    )
    if roughly:
        problem = replace(
            problem, is_rounded=True, least_penalty=float(np.linalg.eigvalsh(objective.penalty)[0])
        )
    return problem.minima(
        [objective.samples, *gains], moments, start, [tolerance] * len(moments), gap, checkpoint
    )


def minimise(
    objective: Objective,
    start: Floats,
    *,
    tolerance: float = 0.01,
    gap: float = 0.0,
    checkpoint: Callable[[], None] = lambda: None,
) -> tuple[Floats, Flags]:
    """The minimum of each objective from ``start`` (fits, outputs, columns), and which fits converged.

    A fit stops after a step that leaves an error in η of about ``tolerance`` squared; or one that lowers
    the objective by less than ``gap``, for callers that need only its value.
    """
    found = minimise_in_stages(
        objective, [], objective.moment[None], start, tolerance=tolerance, gap=gap, checkpoint=checkpoint
    )
    return found.coefficients[0], found.converged[0]


minimise_quickly = minimise
"""A released name, which programs may use."""


def _by_scipy(objective: Objective, start: Floats, checkpoint: Callable[[], None]) -> Minima:
    """For a family that a program has declared itself, and so has no kernel."""
    from scipy import optimize

    def fit(own: Objective, first: Floats) -> Any:
        def parts(flat: Floats) -> tuple[float, Floats, Floats]:
            checkpoint()
            eta = own.linear(at := flat.reshape(1, *first.shape))
            return (
                own.value(at, eta)[0],
                own.gradient(at, own.mean(eta)).ravel(),
                own.hessian(own.mean(eta))[0],
            )

        return optimize.minimize(
            lambda flat: parts(flat)[:2],
            first.ravel(),
            method="trust-exact",
            jac=True,
            hess=lambda flat: parts(flat)[2],
            tol=1e-5,
        )

    found = [fit(objective.take(np.arange(len(start)) == place), first) for place, first in enumerate(start)]
    coefficients = np.reshape([one.x for one in found], start.shape)
    return Minima(
        coefficients, np.array([one.success for one in found]), objective.penalised(0).value(coefficients)
    )
