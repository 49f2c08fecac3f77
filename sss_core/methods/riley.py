"""Riley and others' criteria for developing a clinical prediction model; m* is the largest of them."""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import special

from sss_core import limits
from sss_core.arrays import Floats
from sss_core.design.families.classes import BINOMIAL
from sss_core.design.families.gaussian import GAUSSIAN
from sss_core.errors import SettingError
from sss_core.methods.curves import Curve
from sss_core.methods.facts import Facts
from sss_core.methods.power import formula_sizes
from sss_core.methods.spec import STABLE, Answer, Context, Details, Method, NoAnswer, share_option
from sss_core.options import Option

_MARGIN = 0.05
_CENTRED = 0.25
"""A mean within this many standard deviations of zero, in a target of both signs, has no relative error."""

CRITERIA = {
    "shrinkage": "little overfitting",
    "optimism": "R² flattered by at most 0.05",
    "overall_risk": "the overall risk known to ±0.05",
    "residual_sd": "the residual spread known to 10%",
    "mean": "the mean known to 10%",
}


def _round_up(size: float) -> int:
    return math.ceil(round(size, 9))


def _smallest(start: int, holds: Callable[[int], bool]) -> int:
    """``holds`` either at once or from some size onwards."""
    return start if holds(start) else start + bisect_left(range(start, 10 * limits.SIZE), True, key=holds)


def _largest_r2(prevalence: float) -> float:
    return 1 - (prevalence**prevalence * (1 - prevalence) ** (1 - prevalence)) ** 2


@dataclass(frozen=True, eq=False, kw_only=True)
class Riley(Facts):
    """What the criteria start from: ``prevalence`` for two classes, or the rest for a continuous target."""

    r2: float
    predictors: int
    prevalence: float | None = None
    mean: float | None = None
    sd: float | None = None
    centred: bool | None = None
    criteria: dict[str, int] | None = None
    """The size that each asks for, at the result's threshold."""

    def at(self, threshold: float) -> Self:
        return replace(self, criteria=criteria(self, threshold))

    def check(self, sizes: int) -> None:
        if (self.criteria or {}).keys() - CRITERIA.keys():
            raise ValueError("one of Riley's criteria is not known")


def _shrinkage_size(predictors: int, r2: float, shrinkage: float) -> int:
    if r2 >= shrinkage:
        return 1
    return _round_up(predictors / ((shrinkage - 1) * math.log1p(-r2 / shrinkage)))


def _continuous_shrinkage(given: Riley, size: Floats | int) -> Floats:
    apparent = (given.r2 * (size - given.predictors - 1) + given.predictors) / (size - 1)
    return 1 + (given.predictors - 2) / (size * np.log1p(-apparent))


def _binary_criteria(given: Riley, share: float, shrinkage: float) -> dict[str, int]:
    r2, predictors = given.r2, given.predictors
    return {
        "shrinkage": _shrinkage_size(predictors, r2, shrinkage),
        "optimism": _shrinkage_size(predictors, r2, r2 / (r2 + _MARGIN * _largest_r2(share))),
        "overall_risk": _round_up((1.96 / _MARGIN) ** 2 * share * (1 - share)),
    }


def _continuous_criteria(given: Riley, shrinkage: float) -> dict[str, int]:
    r2, predictors = given.r2, given.predictors
    sizes = {
        "shrinkage": _smallest(predictors + 2, lambda n: bool(_continuous_shrinkage(given, n) >= shrinkage)),
        "optimism": _round_up(1 + predictors * (1 - r2) / _MARGIN),
        "residual_sd": 234 + predictors,
    }
    if given.sd and given.mean and not given.centred:
        spread, allowed = given.sd * math.sqrt(1 - r2), 0.1 * abs(given.mean)
        sizes["mean"] = _smallest(
            max(sizes.values()),
            lambda n: special.stdtrit(n - predictors - 1, 0.975) * spread <= allowed * n**0.5,
        )
    return sizes


def criteria(details: Details, shrinkage: float) -> dict[str, int]:
    """The size that each criterion asks for."""
    given = Riley.of(details)
    if given.prevalence is None:
        return _continuous_criteria(given, shrinkage)
    return _binary_criteria(given, given.prevalence, shrinkage)


def _solve(details: Details, shrinkage: float) -> int | None:
    size = max(criteria(details, shrinkage).values())
    return size if size <= limits.SIZE else None


def _expected_r2(context: Context, from_pilot: float) -> float:
    r2 = context["riley.r2"] or min(from_pilot, 1 - 1e-9)
    if r2 <= 0:
        raise NoAnswer(
            "Once corrected for optimism, the pilot's R² is zero: it shows no signal to preserve at any "
            "size. Type the R² that you expect.",
            "unreachable",
        )
    return r2


def _predictors(context: Context) -> int:
    return context["riley.predictors"] or len(context.design.terms)


def _gain_at(context: Context, share: float) -> float:
    """The deviance that the features would explain if a ``share`` of the rows were events."""
    y, glm = context.design.y, context.glm
    odds = glm.basis.linear(glm.coefficients)[0, 0] + special.logit(share) - special.logit(y.mean())
    losses = np.logaddexp(0, odds) - y * odds
    left = share * losses[y == 1].mean() + (1 - share) * losses[y == 0].mean()
    return max(2 * float(special.entr(share) + special.entr(1 - share) - left), 0)


def _sizes(context: Context, given: Riley) -> Floats:
    size = formula_sizes(context, given.predictors + 2, _solve(given, max(context["riley.shrinkage"], 0.98)))
    return size[size >= given.predictors + 2]


def _continuous(context: Context) -> tuple[Riley, Floats, Floats]:
    """From the adjusted R²."""
    design, (rows, columns), typed = context.design, context.design.x.shape, context["riley.mean"]
    r2 = _expected_r2(context, 1 - context.glm.least_squares[1] / (rows - columns) / (rows / (rows - 1)))
    mean, sd = design.y_centre if typed is None else typed, context["riley.sd"] or float(design.y.std(ddof=1))
    signed = typed is not None or design.y.min() < 0 < design.y.max()
    centred = bool(signed and abs(mean) < _CENTRED * sd)
    given = Riley(r2=r2, predictors=_predictors(context), mean=mean, sd=sd, centred=centred)
    size = _sizes(context, given)
    return given, size, np.minimum(_continuous_shrinkage(given, size), 1)


def _binary(context: Context) -> tuple[Riley, Floats, Floats]:
    """From Cox and Snell's R², times van Houwelingen's shrinkage."""
    (rows, columns), typed = context.design.x.shape, context["riley.prevalence"]
    gained, share = max(context.glm.explained, 1e-300), typed or float(context.design.y.mean())
    apparent = -math.expm1(-(_gain_at(context, typed) if typed else gained))
    r2 = _expected_r2(context, apparent * (1 - (columns - 1) / (rows * gained)))
    if r2 >= _largest_r2(share):
        raise SettingError(
            f"riley.r2 is {r2:g}, but at a prevalence of {share:g} Cox and Snell's R² must be below "
            f"{_largest_r2(share):.3g}. If yours is Nagelkerke's, multiply it by that."
        )
    given = Riley(r2=r2, predictors=_predictors(context), prevalence=share)
    size, levels = _sizes(context, given), r2 + (1 - r2) * (1 - np.geomspace(1 - 1e-9, 1e-9, 4000))
    return given, size, np.interp(size, given.predictors / ((levels - 1) * np.log1p(-r2 / levels)), levels)


_PUBLISHED = {GAUSSIAN: _continuous, BINOMIAL: _binary}
"""For each family that has criteria: their inputs, and the expected shrinkage at each size."""


def _plan(context: Context) -> Answer:
    if context.design.family not in _PUBLISHED:
        raise NoAnswer("These criteria are for a continuous target or one with two classes.")
    given, size, value = _PUBLISHED[context.design.family](context)
    curve = Curve(size, value, np.zeros(len(size)), True, False)
    return Answer("riley.shrinkage", context["riley.shrinkage"], curve, given)


_FROM_PILOT = "By default the pilot's."

RILEY = Method(
    name="riley",
    title="Riley's criteria",
    question=STABLE,
    summary="the model meets all of Riley's criteria for a clinical prediction model",
    quantity="Expected shrinkage (1 is no overfitting)",
    formula=r"m^* = \max(n_1, n_2, \ldots), "
    r"\quad n_1 = P \,/\, \big((S-1)\ln(1 - R^2/S)\big) \text{ for two classes}",
    source="Riley and others (2019), Minimum sample size for developing a multivariable prediction model, "
    "doi:10.1002/sim.7992.",
    options=(
        share_option(
            "riley.shrinkage", 0.9, "Least shrinkage factor", "0.9 lets effects be overstated by 10%."
        ),
        share_option(
            "riley.r2",
            None,
            "Expected R²",
            "Cox and Snell's for two classes. By default the pilot's, less its optimism.",
        ),
        Option("riley.predictors", None, "Candidate predictor parameters", _FROM_PILOT, int, 1, 100_000),
        share_option("riley.prevalence", None, "Share with the event", f"For two classes. {_FROM_PILOT}"),
        Option("riley.mean", None, "Mean of the target", f"For a continuous target. {_FROM_PILOT}"),
        Option(
            "riley.sd",
            None,
            "Standard deviation of the target",
            f"For a continuous target. {_FROM_PILOT}",
            float,
            0,
        ),
    ),
    threshold="riley.shrinkage",
    plan=_plan,
    solve=_solve,
    facts=lambda option: Riley,
)
