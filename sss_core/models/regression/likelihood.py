"""Maximum-likelihood fits to the whole pilot (the data in hand), with some coefficients fixed if asked."""

import numpy as np

from sss_core.arrays import Floats, Integers
from sss_core.models.fitting.newton import minimise
from sss_core.models.fitting.samples import DesignMatrix, moment
from sss_core.models.regression.glm import GLM

VANISHING_PENALTY = 1e-6
"""A ridge penalty too small to move an estimate, yet enough to keep it finite under separation."""
_TOLERANCE = 1e-6
"""The tolerance in η, as ``minimise`` defines it. It was set by judgement, far below any standard error."""
_OBJECTIVE_GAP = 1e-13
"""A fit also stops once a step gains less than this, which is about the objective's rounding error."""


def maximum_likelihood(
    glm: GLM,
    *,
    response: Floats | None = None,
    held: Integers | None = None,
    values: Floats | None = None,
    penalty: float = VANISHING_PENALTY,
) -> Floats:
    """Return the maximum-likelihood coefficients of the pilot: (1, outputs, columns).

    The coefficients of the columns ``held`` are fixed at ``values`` (outputs, held), as under a null
    hypothesis, and the others are fitted with the ridge ``penalty``. Give ``held`` and ``values`` together.
    An output is one linear predictor η. ``response`` (outputs, rows) replaces the pilot's own. It may be a
    mean in place of an outcome: the result is then the limit of fits to ever more outcomes with that mean.
    """
    x, coefficients = glm.basis.x, glm.coefficients.copy()
    free = np.setdiff1d(np.arange(x.shape[1]), () if held is None else held)
    if not len(free):  # With no intercept, every column may be held.
        return np.reshape(np.asarray(values, float), coefficients.shape)
    basis = DesignMatrix(x[:, free])
    sums = moment(glm.whole_pilot.on(basis), glm.response if response is None else response)
    objective = glm.objective(glm.whole_pilot.on(basis), sums).penalised(penalty)
    if held is not None and values is not None:
        coefficients[0][:, held] = values
        objective = objective.with_fixed_columns(basis, sums, values @ x[:, held].T)
    coefficients[..., free] = minimise(
        objective, coefficients[..., free], tolerance=_TOLERANCE, gap=_OBJECTIVE_GAP
    )[0]
    return coefficients


def is_separable(glm: GLM) -> bool:
    """Return whether there is complete separation: the maximum-likelihood fit misclassifies no row."""
    return glm.family.classifies and glm.loss("error-rate", maximum_likelihood(glm))[0] == 0
