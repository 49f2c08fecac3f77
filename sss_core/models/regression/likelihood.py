"""Maximum-likelihood fits of the whole pilot, with some coefficients held fixed if asked."""

import numpy as np

from sss_core.arrays import Floats, Integers
from sss_core.models.fitting.newton import minimise
from sss_core.models.fitting.samples import DesignMatrix, moment
from sss_core.models.regression.glm import GLM

VANISHING_PENALTY = 1e-6
"""Too small to move an estimate, yet enough to keep a separated one finite."""


def maximum_likelihood(
    glm: GLM,
    *,
    response: Floats | None = None,
    held: Integers | None = None,
    values: Floats | None = None,
    penalty: float = VANISHING_PENALTY,
) -> Floats:
    """Coefficients (1, outputs, columns), those of the ``held`` columns at ``values`` (outputs, held).

    ``response`` may be a mean in place of an outcome: the fit is then the limit of fits to such outcomes.
    """
    x, result = glm.basis.x, glm.coefficients.copy()
    free = np.setdiff1d(np.arange(x.shape[1]), () if held is None else held)
    if not len(free):  # With no intercept, every column may be held.
        return np.reshape(np.asarray(values, float), result.shape)
    basis = DesignMatrix(x[:, free])
    sums = moment(glm.whole_pilot.on(basis), glm.response if response is None else response)
    objective = glm.objective(glm.whole_pilot.on(basis), sums).penalised(penalty)
    if held is not None and values is not None:
        result[0][:, held] = values
        objective = objective.holding(basis, sums, values @ x[:, held].T)
    result[..., free] = minimise(objective, result[..., free], tolerance=1e-6, gap=1e-13)[0]
    return result


def is_separable(glm: GLM) -> bool:
    """Whether some linear rule classifies every row of the pilot correctly."""
    return glm.family.classifies and glm.loss("error-rate", maximum_likelihood(glm))[0] == 0
