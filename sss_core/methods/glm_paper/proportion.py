"""Equation 30 of the GLM paper: a test between two proportions that come from ROC cut-offs."""

import math

import numpy as np
from scipy import special

from sss_core import limits
from sss_core.arrays import Floats
from sss_core.methods.curves import Curve
from sss_core.methods.facts import ProportionPower
from sss_core.methods.glm_paper.classical_tests import formula_sizes
from sss_core.methods.hypothesis_tests.hypothesis import tested_columns
from sss_core.methods.hypothesis_tests.options import FEATURES
from sss_core.methods.spec import (
    DETECTABLE,
    GLM_PAPER,
    Answer,
    Context,
    Details,
    Method,
    NoAnswer,
    share_option,
)
from sss_core.models.regression.likelihood import is_separable, maximum_likelihood


def _youden_complement(context: Context, coefficients: Floats) -> float:
    """One minus the probability cut-off with the greatest sensitivity + specificity."""
    from sklearn.metrics import roc_curve

    false, true, cutoffs = roc_curve(context.design.y, context.glm.predict(coefficients)[0, 1])
    return float(1 - cutoffs[1:][np.argmax((true - false)[1:].round(12))])


def _spreads(test: ProportionPower) -> tuple[float, float, float]:
    """z₁₋α/₂·sd under H0, the sd under H1, and the distance between the proportions."""
    p0, p1 = test.p0, test.p1
    critical = special.ndtri(1 - test.alpha / 2) * math.sqrt(p0 * (1 - p0))
    return critical, math.sqrt(p1 * (1 - p1)), abs(p1 - p0)


def _solve(details: Details, power: float) -> int | None:
    critical, spread, distance = _spreads(ProportionPower.of(details))
    size = (max(critical + special.ndtri(power) * spread, 0) / distance) ** 2
    return max(math.ceil(size), 1) if size <= limits.SIZE else None


def _plan(context: Context) -> Answer:
    glm, design = context.glm, context.design
    if len(design.classes) != 2:
        raise NoAnswer(
            "It compares cut-offs of a logistic regression, so it needs a target with two classes."
        )
    p0, p1, goal = (context[f"logistic-proportion.{name}"] for name in ("p0", "p1", "power"))
    names = None
    if p0 is None or p1 is None:
        if is_separable(glm):
            raise NoAnswer(
                "The features separate the classes perfectly, so there is no best cut-off. Type p0 and p1."
            )
        tested = tested_columns(design, context["test.features"])
        without = maximum_likelihood(glm, held=tested, values=np.zeros((1, len(tested))))
        p0 = p0 or _youden_complement(context, without)
        p1 = p1 or _youden_complement(context, maximum_likelihood(glm))
        names = [design.terms[column].name for column in tested]
    if abs(p1 - p0) < 1e-9:
        raise NoAnswer("p0 equals p1, and no number of rows can detect a difference of zero.", "unreachable")
    test = ProportionPower(alpha=context["logistic-proportion.alpha"], tested=names, p0=p0, p1=p1)
    critical, spread, distance = _spreads(test)
    size = formula_sizes(context, 2, _solve(test, max(0.999, goal)))
    power = special.ndtr((np.sqrt(size) * distance - critical) / max(spread, 1e-12))
    return Answer(
        "logistic-proportion.power", goal, Curve(size, power, np.zeros(len(size)), True, False), test
    )


_CUTOFF = "By default one minus the best ROC cut-off of the model {} the tested features."

LOGISTIC_PROPORTION = Method(
    name="logistic-proportion",
    title="Shift of the ROC cut-off",
    question=DETECTABLE,
    summary="a test can tell the best cut-off with the feature from the one without it",
    quantity="Power, by the normal approximation",
    formula=r"m^* = \left(z_{1-\alpha/2}\sqrt{p_0(1-p_0)} + z_{1-\beta}\sqrt{p_1(1-p_1)}\right)^2 "
    r"/ (p_1 - p_0)^2",
    source=GLM_PAPER,
    options=(
        FEATURES,
        share_option("logistic-proportion.p0", None, "Proportion under H0", _CUTOFF.format("without")),
        share_option("logistic-proportion.p1", None, "Proportion under H1", _CUTOFF.format("with")),
        share_option("logistic-proportion.alpha", 0.05, "Significance level", "For a two-sided test."),
        share_option(
            "logistic-proportion.power", 0.8, "Power", "How often the test should find the difference."
        ),
    ),
    threshold="logistic-proportion.power",
    plan=_plan,
    solve=_solve,
    facts=lambda option: ProportionPower,
)
