"""Maximum-likelihood fits of the whole pilot, with some coefficients held fixed if asked."""

import numpy as np

from sss_core.arrays import Floats, Integers
from sss_core.models.glm import GLM
from sss_core.models.newton import Objective, minimise
from sss_core.models.samples import Basis, Counted, moment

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
    offset = None
    if held is not None and values is not None:
        result[0][:, held], offset = values, values @ x[:, held].T
    samples = Counted.whole(Basis(x[:, free]))
    sums = moment(samples, glm.response if response is None else response)
    objective = Objective(glm.family, samples, sums, penalty * np.eye(sums.size), offset)
    result[..., free] = minimise(objective, result[..., free], tolerance=1e-6, gap=1e-13)[0]
    return result


def is_separable(glm: GLM) -> bool:
    """Whether some linear rule classifies every row of the pilot correctly."""
    return glm.family.classifies and glm.loss("error-rate", maximum_likelihood(glm))[0] == 0
