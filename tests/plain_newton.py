"""Newton's method in NumPy, one fit at a time and to the last digit: the compiled fit's reference."""

import numpy as np


def plain_fit(objective, start):
    """``objective`` is of one sample."""
    current = start.copy()
    for _ in range(500):
        mean = objective.mean(objective.linear(current))
        gradient = objective.gradient(current, mean)
        step = -np.linalg.solve(objective.hessian(mean)[0], gradient.ravel()).reshape(current.shape)
        if np.abs(step).max() < 1e-9:
            return current + step
        before = objective.value(current)
        while objective.value(current + step) > before + 1e-12 * abs(before):
            step /= 2
        current += step
    raise AssertionError("The reference did not converge.")


def plain_fits(objective, start):
    return np.concatenate(
        [plain_fit(objective.take(one), start) for one in np.eye(len(objective.moment), dtype=bool)]
    )
