"""Whether a pilot's features clearly beat a model that has none."""

import numpy as np
from scipy import special

from sss_core.arrays import Floats, Integers
from sss_core.models.glm import GLM
from sss_core.models.robust import unit_scores

_LEVEL = 0.01
_NOTHING = 1e-9


def shows_signal(glm: GLM) -> bool:
    """By a score test. The likelihood-ratio test would pass twice its share of noise on a small pilot."""
    if glm.design.is_population:
        return glm.explained > _NOTHING
    chance = _by_unit(glm) if glm.design.structure else _by_row(glm)
    return chance < _LEVEL


def _by_row(glm: GLM) -> float:
    """In its F form, which is Pillai's trace."""
    x, response = glm.design.x, glm.response.T
    centred = response - response.mean(axis=0)
    fitted = x @ np.linalg.lstsq(x, centred)[0]
    features, outputs = x.shape[1] - 1, response.shape[1]
    rank = min(features, outputs)
    share = min(np.trace(np.linalg.solve(centred.T @ centred, fitted.T @ fitted)) / rank, 1)
    residual = max(rank * (len(x) - features - 1 - outputs + rank), 1)
    return float(special.betaincc(features * outputs / 2, residual / 2, share))


def without_features(glm: GLM) -> tuple[Floats, Floats, Integers]:
    """At the fit that ignores them: each unit's score, the Hessian, and the places of the intercepts."""
    null, objective = glm.intercept_alone, glm.objective(glm.whole)
    scores = unit_scores(glm, objective, null)[0][0]
    hessian = objective.hessian(objective.mean(objective.linear(null)))[0]
    return scores, hessian, np.setdiff1d(np.arange(null.size), glm.design.places(glm.design.slopes))


def _by_unit(glm: GLM) -> float:
    """Hotelling's test that the units' scores for the slopes, net of the intercept's, have mean zero."""
    scores, hessian, rest = without_features(glm)
    slopes = glm.design.places(glm.design.slopes)
    net = scores[:, slopes] - scores[:, rest] @ np.linalg.solve(
        hessian[np.ix_(rest, rest)], hessian[np.ix_(rest, slopes)]
    )
    solution, _, rank, _ = np.linalg.lstsq(net, np.ones(len(net)))
    if not 0 < rank < len(net):
        return 1.0
    return float(special.betaincc(rank / 2, (len(net) - rank) / 2, np.clip((net @ solution).mean(), 0, 1)))
