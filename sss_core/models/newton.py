"""Many penalised GLM fits at once, by Newton's method with step halving.

Each fit minimises ``Σ cumulant(η) − wᵀXᵀy + wᵀPw/2``, which is strictly convex, so it has one finite
minimum whether its sample is singular, separated or of one class.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from sss_core.arrays import Flags, Floats
from sss_core.design.families.spec import Family, output_pairs
from sss_core.models.samples import Basis, Samples

_MOST_STEPS = 200
_MOST_SINGLE_STEPS = 25
_MOST_HALVINGS = 50
_MOST_ROUNDING = 3e-5
_SAFE_MOVE = 0.85
"""A row's curvature changes by at most exp(2·|Δη|), so a Newton step that moves no η further descends."""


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

    def holding(self, free: Basis, sums: Floats, held: Floats) -> "Objective":
        """For the columns ``free`` alone, whose Xᵀy is ``sums``. The others add ``held`` to η."""
        offset = held if self.offset is None else self.offset + held
        return replace(self, samples=self.samples.on(free), moment=sums, offset=offset)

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
    the objective by less than ``gap``, for callers that need only its value. On samples in single
    precision, a fit that rounding could disturb stops as unconverged.
    """
    single = objective.samples.basis.x.dtype == np.float32
    result, converged = np.array(start, float), np.zeros(len(start), bool)
    active = np.arange(len(start))
    current, eta = result.copy(), objective.linear(start)
    # Solving for an arbitrary vector too shows, almost free, how much the Hessian magnifies rounding.
    right, columns = np.empty((len(start), start[0].size, 2)), 2 if single else 1
    right[..., 1] = np.sign(np.sin(np.arange(start[0].size) ** 2 + 1))
    for _ in range(_MOST_SINGLE_STEPS if single else _MOST_STEPS):
        checkpoint()
        mean = objective.mean(eta)
        gradient, hessian = objective.gradient(current, mean), objective.hessian(mean)
        right[: len(active), :, 0] = -gradient.reshape(len(active), -1)
        solved = solve(hessian, right[: len(active), :, :columns])
        step = solved[..., 0].reshape(current.shape)
        rounding = _rounding(objective, current, solved[..., 1]) if single else np.zeros(len(active))
        step[hopeless := ~(rounding < 100 * _MOST_ROUNDING)] = 0
        move = objective.samples.linear(step)
        reach = np.maximum(move.max(axis=(1, 2)), -move.min(axis=(1, 2)))
        descent = np.abs((gradient * step).sum(axis=(1, 2)))
        # The error left is about the largest move times the typical one. The descent gives that for the
        # sample's rows; other rows, in directions that the sample barely fixes, move as the coefficients do.
        typical = np.maximum(np.sqrt(descent / np.abs(hessian[:, -1, -1])), np.abs(step).max(axis=(1, 2)))
        done = (reach <= 15 * tolerance) & (reach * typical <= 4 * tolerance**2)
        done |= (descent < 2 * gap) | hopeless
        if (risky := reach > _SAFE_MOVE).any():
            share = _halve(objective.take(risky), *(a[risky] for a in (current, eta, step, move, descent)))
            step[risky] *= share[:, None, None]
            move[risky] *= share[:, None, None]
        current += step
        result[active], converged[active] = current, done & (rounding < _MOST_ROUNDING)
        if done.all():
            break
        eta += move
        if done.any():
            active, current, eta = active[~done], current[~done], eta[~done]
            objective = objective.take(~done)
    return result, converged


def minimise_quickly(
    objective: Objective,
    start: Floats,
    *,
    tolerance: float = 0.01,
    gap: float = 0.0,
    checkpoint: Callable[[], None],
) -> tuple[Floats, Flags]:
    """``minimise`` in single precision, which is twice as fast, then in double for the fits that need it."""
    offset = None if objective.offset is None else objective.offset.astype(np.float32)
    rough = replace(objective, samples=objective.samples.on(objective.samples.basis.single), offset=offset)
    with np.errstate(all="ignore"):  # Whatever overflows here is unconverged, and is done again.
        result, converged = minimise(rough, start, tolerance=tolerance, gap=gap, checkpoint=checkpoint)
    if (again := ~converged).any():
        resumed = np.where(np.isfinite(result[again]), result[again], start[again])
        result[again], converged[again] = minimise(
            objective.take(again), resumed, tolerance=tolerance, gap=gap, checkpoint=checkpoint
        )
    return result, converged


def _rounding(objective: Objective, current: Floats, magnified: Floats) -> Floats:
    """About how far single precision can move each fit, relative to its size."""
    error = np.finfo(np.float32).eps * (1 + np.abs(objective.moment).max(axis=(1, 2)))
    return error * np.abs(magnified).max(axis=1) / np.maximum(np.abs(current).max(axis=(1, 2)), 1)


def _halve(
    objective: Objective, current: Floats, eta: Floats, step: Floats, move: Floats, descent: Floats
) -> Floats:
    """The share of each step that lowers its objective enough (Armijo's rule)."""
    before = objective.value(current, eta)
    slack = 100 * np.finfo(eta.dtype).eps * np.abs(before)
    share = np.ones(len(current))
    trying = np.arange(len(current))
    for _ in range(_MOST_HALVINGS):
        part = share[trying, None, None]
        after = objective.value(
            current[trying] + part * step[trying], eta[trying] + part.astype(eta.dtype) * move[trying]
        )
        failed = ~(after <= (before + slack - 0.1 * share * descent)[trying])
        if not failed.any():
            break
        trying, objective = trying[failed], objective.take(failed)
        share[trying] /= 2
    return share
