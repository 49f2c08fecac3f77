"""Riley and others' criteria for developing a clinical prediction model; m* is the largest of them."""

import math
from bisect import bisect_left
from collections.abc import Callable

import numpy as np
from scipy import special

from sss_core import limits
from sss_core.arrays import Floats
from sss_core.curves import Curve
from sss_core.errors import SettingError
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


def _binary_size(details: Details, shrinkage: float) -> int:
    if details["r2"] >= shrinkage:
        return 1
    return _round_up(details["predictors"] / ((shrinkage - 1) * math.log1p(-details["r2"] / shrinkage)))


def _continuous_shrinkage(details: Details, size: Floats | int) -> Floats:
    r2, predictors = details["r2"], details["predictors"]
    apparent = (r2 * (size - predictors - 1) + predictors) / (size - 1)
    return 1 + (predictors - 2) / (size * np.log1p(-apparent))


def criteria(details: Details, shrinkage: float) -> dict[str, int]:
    """The size that each criterion asks for."""
    r2, predictors = details["r2"], details["predictors"]
    if "prevalence" in details:
        share = details["prevalence"]
        return {
            "shrinkage": _binary_size(details, shrinkage),
            "optimism": _binary_size(details, r2 / (r2 + _MARGIN * _largest_r2(share))),
            "overall_risk": _round_up((1.96 / _MARGIN) ** 2 * share * (1 - share)),
        }
    sizes = {
        "shrinkage": _smallest(
            predictors + 2, lambda n: bool(_continuous_shrinkage(details, n) >= shrinkage)
        ),
        "optimism": _round_up(1 + predictors * (1 - r2) / _MARGIN),
        "residual_sd": 234 + predictors,
    }
    if not details["centred"]:
        spread, allowed = details["sd"] * math.sqrt(1 - r2), 0.1 * abs(details["mean"])
        sizes["mean"] = _smallest(
            max(sizes.values()),
            lambda n: special.stdtrit(n - predictors - 1, 0.975) * spread <= allowed * n**0.5,
        )
    return sizes


def _solve(details: Details, shrinkage: float) -> int | None:
    size = max(criteria(details, shrinkage).values())
    return size if size <= limits.SIZE else None


def _adjusted_r2(context: Context) -> float:
    """The adjusted R², or Cox and Snell's times van Houwelingen's shrinkage."""
    glm, (rows, columns) = context.glm, context.design.x.shape
    if glm.is_gaussian:
        return 1 - glm.least_squares[1] / (rows - columns) / (rows / (rows - 1))
    gained = max(glm.explained, 1e-300)
    shrinkage, share = 1 - (columns - 1) / (rows * gained), context["riley.prevalence"]
    return -math.expm1(-(_gain_at(context, share) if share else gained)) * shrinkage


def _gain_at(context: Context, share: float) -> float:
    """The deviance that the features would explain if a ``share`` of the rows were events."""
    y, glm = context.design.y, context.glm
    odds = glm.basis.linear(glm.coefficients)[0, 0] + special.logit(share) - special.logit(y.mean())
    losses = np.logaddexp(0, odds) - y * odds
    left = share * losses[y == 1].mean() + (1 - share) * losses[y == 0].mean()
    return max(2 * float(special.entr(share) + special.entr(1 - share) - left), 0)


def _plan(context: Context) -> Answer:
    design, shrinkage = context.design, context["riley.shrinkage"]
    if design.family.name not in ("gaussian", "binomial"):
        raise NoAnswer("These criteria are for a continuous target or one with two classes.")
    r2 = context["riley.r2"] or min(_adjusted_r2(context), 1 - 1e-9)
    if r2 <= 0:
        raise NoAnswer(
            "Once corrected for optimism, the pilot's R² is zero: it shows no signal to preserve at any "
            "size. Type the R² that you expect.",
            "unreachable",
        )
    details: Details = {"r2": r2, "predictors": context["riley.predictors"] or len(design.terms)}
    if design.family.classifies:
        details["prevalence"] = share = context["riley.prevalence"] or float(design.y.mean())
        if r2 >= _largest_r2(share):
            raise SettingError(
                f"riley.r2 is {r2:g}, but at a prevalence of {share:g} Cox and Snell's R² must be below "
                f"{_largest_r2(share):.3g}. If yours is Nagelkerke's, multiply it by that."
            )
    else:
        typed = context["riley.mean"]
        mean, sd = (
            design.y_centre if typed is None else typed,
            context["riley.sd"] or float(design.y.std(ddof=1)),
        )
        signed = typed is not None or design.y.min() < 0 < design.y.max()
        details |= {"mean": mean, "sd": sd, "centred": bool(signed and abs(mean) < _CENTRED * sd)}
    size = formula_sizes(context, details["predictors"] + 2, _solve(details, max(shrinkage, 0.98)))
    size = size[size >= details["predictors"] + 2]
    if design.family.classifies:
        levels = r2 + (1 - r2) * (1 - np.geomspace(1 - 1e-9, 1e-9, 4000))
        value = np.interp(size, details["predictors"] / ((levels - 1) * np.log1p(-r2 / levels)), levels)
    else:
        value = np.minimum(_continuous_shrinkage(details, size), 1)
    return Answer("riley.shrinkage", shrinkage, Curve(size, value, np.zeros(len(size)), True, False), details)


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
)
