"""The tables of ways to fit a family, and of the models that a study can be of."""

from dataclasses import dataclass
from typing import Any

from sss_core.design.matrix import Design
from sss_core.models.cox import CoxModel, RiskSets
from sss_core.models.estimators import MODELS
from sss_core.models.glm import GLM
from sss_core.models.growing import Growing
from sss_core.models.linear import LinearModel, RunningSums
from sss_core.options import Option

GLM_RESAMPLES = 1000
OWN_MODEL_RESAMPLES = 40


@dataclass(frozen=True)
class Solver:
    model: type[GLM]
    growing: type[Growing]


SOLVERS = {
    "newton": Solver(GLM, Growing),
    "least-squares": Solver(LinearModel, RunningSums),
    "partial-likelihood": Solver(CoxModel, RiskSets),
}


def build_glm(design: Design, prior_precision: float = 0.01, dispersion: float | None = None) -> GLM:
    return SOLVERS[design.family.solver].model(design, prior_precision, dispersion)


def no_rows_yet(glm: GLM) -> Growing:
    return SOLVERS[glm.family.solver].growing(glm)


@dataclass(frozen=True)
class Kind:
    """What settings and pages know about a model."""

    title: str
    resamples: int
    options: tuple[Option, ...] = ()
    is_glm: bool = False


KINDS = {"glm": Kind("Linear or logistic (GLM), or Cox", GLM_RESAMPLES, is_glm=True)} | {
    name: Kind(model.title, model.resamples, model.options) for name, model in MODELS.items()
}


def kind_of(model: Any) -> Kind:
    """``model`` is a name, a user's estimator, or the text that a saved study keeps of one."""
    if isinstance(model, str) and model in KINDS:
        return KINDS[model]
    return Kind("Your estimator", OWN_MODEL_RESAMPLES)
