"""The tables of ways to fit a family, and of the models that a study can be of."""

from dataclasses import dataclass
from typing import Any

from sss_core.design.matrix import Design
from sss_core.models.estimators import MODELS
from sss_core.models.regression.cox import CoxModel, RiskSets
from sss_core.models.regression.glm import GLM
from sss_core.models.regression.growing import GrowingSamples
from sss_core.models.regression.linear import LinearModel, RunningSums
from sss_core.options import Option

GLM_RESAMPLES = 1000
OWN_MODEL_RESAMPLES = 40


@dataclass(frozen=True)
class Solver:
    model: type[GLM]
    growing: type[GrowingSamples]


SOLVERS = {
    "newton": Solver(GLM, GrowingSamples),
    "least-squares": Solver(LinearModel, RunningSums),
    "partial-likelihood": Solver(CoxModel, RiskSets),
}


def build_glm(design: Design, prior_precision: float = 0.01, dispersion: float | None = None) -> GLM:
    return SOLVERS[design.family.solver].model(design, prior_precision, dispersion)


def empty_samples(glm: GLM) -> GrowingSamples:
    return SOLVERS[glm.family.solver].growing(glm)


@dataclass(frozen=True)
class ModelKind:
    """What settings and pages know about a model."""

    title: str
    resamples: int
    options: tuple[Option, ...] = ()
    is_glm: bool = False


MODEL_KINDS = {"glm": ModelKind("Linear or logistic (GLM), or Cox", GLM_RESAMPLES, is_glm=True)} | {
    name: ModelKind(model.title, model.resamples, model.options) for name, model in MODELS.items()
}


def model_kind(model: Any) -> ModelKind:
    """``model`` is a name, a user's estimator, or the text that a saved study keeps of one."""
    if isinstance(model, str) and model in MODEL_KINDS:
        return MODEL_KINDS[model]
    return ModelKind("Your estimator", OWN_MODEL_RESAMPLES)
