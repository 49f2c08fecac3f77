"""The table of solvers, which says how each family is fitted, and that of the models a study can use."""

from dataclasses import dataclass
from typing import Any

from sss_core.design.matrix import Design
from sss_core.models.estimators import MODELS
from sss_core.models.regression.cox import CoxModel, GrowingCoxSamples
from sss_core.models.regression.glm import GLM
from sss_core.models.regression.growing import GrowingSamples
from sss_core.models.regression.linear import LinearModel, RunningSums
from sss_core.options import Option

GLM_RESAMPLES = 1000
"""The default number of resamples for a GLM, whose fits are cheap. It was set by judgement."""
OWN_MODEL_RESAMPLES = 40
"""The default number of resamples for a user's own estimator: as for the slowest named models."""


@dataclass(frozen=True)
class Solver:
    """The two classes that fit a family: one to all the data in hand, and one to samples that gain rows."""

    model: type[GLM]
    growing: type[GrowingSamples]


SOLVERS = {
    "newton": Solver(GLM, GrowingSamples),
    "least-squares": Solver(LinearModel, RunningSums),
    "partial-likelihood": Solver(CoxModel, GrowingCoxSamples),
}
"""The solvers, by the name that a family gives as its ``solver``."""


def build_glm(design: Design, prior_precision: float = 0.01, dispersion: float | None = None) -> GLM:
    """Return the regression model of a design, of the subclass that suits its family.

    ``prior_precision`` is the ridge penalty on the standardised coefficients. ``dispersion`` fixes φ, in the
    target's units; None leaves it to the family and the data.
    """
    return SOLVERS[design.family.solver].model(design, prior_precision, dispersion)


def empty_samples(glm: GLM) -> GrowingSamples:
    """Return samples that hold no rows yet, of the class that can grow and fit them for ``glm``."""
    return SOLVERS[glm.family.solver].growing(glm)


@dataclass(frozen=True)
class ModelKind:
    """What the settings and the pages know of a model: its title, default resamples and options."""

    title: str
    resamples: int
    options: tuple[Option, ...] = ()
    is_glm: bool = False
    """Whether the model is a GLM or Cox's, and not a scikit-learn estimator."""


MODEL_KINDS = {"glm": ModelKind("Linear or logistic (GLM), or Cox", GLM_RESAMPLES, is_glm=True)} | {
    name: ModelKind(model.title, model.resamples, model.options) for name, model in MODELS.items()
}


def model_kind(model: Any) -> ModelKind:
    """Return the description of a named model, or a generic one for anything else.

    ``model`` is a name, a user's estimator, or the text that a saved study keeps of one.
    """
    if isinstance(model, str) and model in MODEL_KINDS:
        return MODEL_KINDS[model]
    return ModelKind("Your estimator", OWN_MODEL_RESAMPLES)
