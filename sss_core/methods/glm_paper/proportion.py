"""The sample size for a logistic regression, by a test of a proportion that comes from an ROC cut-off.

The source is Section 4.1 of Grabovoy, Gadaev, Motrenko and Strijov (2022), whose equation 30 is

    m* = (z₁₋α/₂·√(p₀(1 − p₀)) + z₁₋β·√(p₁(1 − p₁)))² / (p₁ − p₀)².

Here z is a normal quantile, α is the significance level and 1 − β is the power. p₀ and p₁ are one minus the
best probability cut-off of the model without and with the tested features (equation 28), unless the user
gives them. The size is unstable, and is not that of any test of a coefficient. It is here for comparison with
the paper.
"""

import math

import numpy as np
from scipy import special

from sss_core import limits
from sss_core.arrays import Floats
from sss_core.methods.curves import Curve
from sss_core.methods.glm_paper.classical_tests import HIGHEST_POWER_DRAWN, formula_sizes
from sss_core.methods.hypothesis_tests.hypothesis import tested_columns
from sss_core.methods.hypothesis_tests.options import FEATURES
from sss_core.methods.power_facts import ProportionPower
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
    """Return one minus the probability cut-off that maximises sensitivity + specificity (Youden's index).

    The ROC curve's first point, which calls no row positive, is left out. A tie goes to the highest cut-off.
    """
    from sklearn.metrics import roc_curve

    risk = context.glm.predict(coefficients)[0, 1]  # The only fit's probabilities of the second class.
    false_positive_rate, true_positive_rate, cutoffs = roc_curve(context.design.y, risk)
    return float(1 - cutoffs[1:][np.argmax((true_positive_rate - false_positive_rate)[1:].round(12))])


def _formula_terms(test: ProportionPower) -> tuple[float, float, float]:
    """Return the three terms of equation 30: z₁₋α/₂·√(p₀(1 − p₀)), √(p₁(1 − p₁)) and |p₁ − p₀|."""
    p0, p1 = test.p0, test.p1
    critical = special.ndtri(1 - test.alpha / 2) * math.sqrt(p0 * (1 - p0))
    return critical, math.sqrt(p1 * (1 - p1)), abs(p1 - p0)


def _solve(details: Details, power: float) -> int | None:
    """Return m* by equation 30, rounded up, or None if it is past the largest size allowed."""
    critical, alternative_sd, distance = _formula_terms(ProportionPower.of(details))
    size = (max(critical + special.ndtri(power) * alternative_sd, 0) / distance) ** 2
    return max(math.ceil(size), 1) if size <= limits.SIZE else None


def _plan(context: Context) -> Answer:
    """Return the power curve that equation 30 inverts, with any missing proportion taken from the data.

    Raise ``NoAnswer`` unless there are two classes and p₀ ≠ p₁, or if cut-offs are needed and the classes
    are separable.
    """
    glm, design = context.glm, context.design
    if len(design.classes) != 2:
        raise NoAnswer(
            "It compares cut-offs of a logistic regression, so it needs a target with two classes."
        )
    p0, p1, wanted_power = (context[f"logistic-proportion.{name}"] for name in ("p0", "p1", "power"))
    tested_names = None
    if p0 is None or p1 is None:
        if is_separable(glm):
            raise NoAnswer(
                "The features separate the classes perfectly, so there is no best cut-off. Type p0 and p1."
            )
        tested = tested_columns(design, context["test.features"])
        restricted_fit = maximum_likelihood(glm, held=tested, values=np.zeros((1, len(tested))))
        p0 = p0 or _youden_complement(context, restricted_fit)
        p1 = p1 or _youden_complement(context, maximum_likelihood(glm))
        tested_names = [design.terms[column].name for column in tested]
    if abs(p1 - p0) < 1e-9:
        raise NoAnswer("p0 equals p1, and no number of rows can detect a difference of zero.", "unreachable")
    test = ProportionPower(alpha=context["logistic-proportion.alpha"], tested=tested_names, p0=p0, p1=p1)
    critical, alternative_sd, distance = _formula_terms(test)
    size = formula_sizes(context, fewest=2, largest=_solve(test, max(HIGHEST_POWER_DRAWN, wanted_power)))
    power = special.ndtr((np.sqrt(size) * distance - critical) / max(alternative_sd, 1e-12))
    curve = Curve(size, power, np.zeros(len(size)), rising=True, logarithmic=False)
    return Answer("logistic-proportion.power", wanted_power, curve, test)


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
