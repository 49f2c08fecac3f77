"""Riley and others' criteria for developing a clinical prediction model; m* is the largest of them."""

import math
from itertools import combinations

import numpy as np
from scipy import special

from sss_core import limits
from sss_core.arrays import Floats
from sss_core.design.families.classes import BINOMIAL, MULTINOMIAL
from sss_core.design.families.cox import COX
from sss_core.design.families.gaussian import GAUSSIAN
from sss_core.errors import SettingError
from sss_core.methods.curves import Curve
from sss_core.methods.glm_paper.classical_tests import formula_sizes
from sss_core.methods.prediction.riley_criteria import (
    RileyFacts,
    continuous_shrinkage,
    criteria,
    largest_r2,
    largest_survival_r2,
)
from sss_core.methods.spec import STABLE, Answer, Context, Details, Method, NoAnswer, share_option
from sss_core.options import Option

_CENTRED = 0.25
"""A mean within this many standard deviations of zero, in a target of both signs, has no relative error."""


def _solve(details: Details, shrinkage: float) -> int | None:
    size = max(criteria(details, shrinkage).values())
    return size if size <= limits.SIZE else None


def _expected_r2(context: Context, from_pilot: float) -> float:
    r2 = context["riley.r2"] or min(from_pilot, 1 - 1e-9)
    if r2 <= 1e-9:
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


def _sizes(context: Context, given: RileyFacts) -> Floats:
    size = formula_sizes(context, given.predictors + 2, _solve(given, max(context["riley.shrinkage"], 0.98)))
    return size[size >= given.predictors + 2]


def _continuous(context: Context) -> tuple[RileyFacts, Floats, Floats]:
    """From the adjusted R²."""
    design, (rows, columns), typed = context.design, context.design.x.shape, context["riley.mean"]
    adjustment = 1 if design.is_population else (rows - 1) / (rows - columns)
    r2 = _expected_r2(context, round(1 - adjustment * context.glm.least_squares[1] / rows, 14))
    mean, sd = design.y_centre if typed is None else typed, context["riley.sd"] or float(design.y.std(ddof=1))
    signed = typed is not None or design.y.min() < 0 < design.y.max()
    centred = bool(signed and abs(mean) < _CENTRED * sd)
    given = RileyFacts(r2=r2, predictors=_predictors(context), mean=mean, sd=sd, centred=centred)
    size = _sizes(context, given)
    return given, size, np.minimum(continuous_shrinkage(given, size), 1)


def _rows(context: Context) -> float:
    return math.inf if context.design.is_population else len(context.design.y)


def _shrunk_r2(gained: float, rows: float, parameters: int, planned: float | None = None) -> float:
    """Cox and Snell's R² from the deviance ``gained`` per row, times van Houwelingen's shrinkage."""
    gained = max(gained, 1e-300)
    return -math.expm1(-(gained if planned is None else planned)) * (1 - parameters / (rows * gained))


def _shrinkage_at(size: Floats, predictors: int, r2: float) -> Floats:
    levels = r2 + (1 - r2) * (1 - np.geomspace(1 - 1e-9, 1e-9, 4000))
    return np.interp(size, predictors / ((levels - 1) * np.log1p(-r2 / levels)), levels)


def _check_r2(r2: float, largest: float, share: float) -> None:
    if r2 >= largest:
        raise SettingError(
            f"riley.r2 is {r2:g}, but at a prevalence of {share:g} Cox and Snell's R² must be below "
            f"{largest:.3g}. If yours is Nagelkerke's, multiply it by that."
        )


def _binary(context: Context) -> tuple[RileyFacts, Floats, Floats]:
    design, typed = context.design, context["riley.prevalence"]
    share, planned = typed or float(design.y.mean()), _gain_at(context, typed) if typed else None
    r2 = _expected_r2(
        context, _shrunk_r2(context.glm.explained_deviance, _rows(context), len(design.terms), planned)
    )
    _check_r2(r2, largest_r2(share, 1 - share), share)
    given = RileyFacts(r2=r2, predictors=_predictors(context), prevalence=share)
    size = _sizes(context, given)
    return given, size, _shrinkage_at(size, given.predictors, r2)


def _survival(context: Context) -> tuple[RileyFacts, Floats, Floats]:
    """The deviance that the features explain grows in step with the events."""
    design, gained = context.design, context.glm.explained_deviance
    share = context["riley.prevalence"] or float(design.y.mean())
    r2 = _expected_r2(
        context, _shrunk_r2(gained, _rows(context), len(design.terms), gained * share / design.y.mean())
    )
    if context["riley.r2"]:
        _check_r2(r2, largest_survival_r2(share), share)
    elif r2 >= largest_survival_r2(share):
        raise NoAnswer(
            f"The pilot's R² of {r2:.2f} is past the most that these criteria allow for. Check that no "
            "feature gives the time away, or type the R² that you expect."
        )
    given = RileyFacts(r2=r2, predictors=_predictors(context), events_per_row=share)
    size = _sizes(context, given)
    return given, size, _shrinkage_at(size, given.predictors, r2)


def _pair_r2(context: Context, first: int, second: int) -> float:
    """From the fit's log-odds between two classes, on their rows."""
    design, glm = context.design, context.glm
    rows, eta = np.isin(design.y, (first, second)), np.pad(glm.linear(glm.coefficients)[0], ((1, 0), (0, 0)))
    odds, y = (eta[second] - eta[first])[rows], design.y[rows] == second
    gained = 2 * (
        special.entr(y.mean()) + special.entr(1 - y.mean()) - (np.logaddexp(0, odds) - y * odds).mean()
    )
    if (r2 := _shrunk_r2(float(gained), len(y), len(design.terms))) <= 0:
        raise NoAnswer(
            f"Once corrected for optimism, the pilot's R² between '{design.classes[first]}' and "
            f"'{design.classes[second]}' is zero: it shows no signal there to preserve. Type the R² that you "
            "expect, or merge the two classes.",
            "unreachable",
        )
    return r2


def _several(context: Context) -> tuple[RileyFacts, Floats, Floats]:
    """A typed R² is Nagelkerke's here, as no one value of Cox and Snell's suits every pair."""
    design, typed = context.design, context["riley.r2"]
    shares = (design.class_counts / len(design.y)).tolist()
    pairs = list(combinations(shares, 2))
    if typed:
        r2 = typed * largest_r2(*shares)
        each = [typed * largest_r2(a / (a + b), b / (a + b)) for a, b in pairs]
    else:
        r2 = _expected_r2(
            context,
            _shrunk_r2(context.glm.explained_deviance, len(design.y), len(design.terms) * design.outputs),
        )
        each = [_pair_r2(context, *pair) for pair in combinations(range(len(shares)), 2)]
    given = RileyFacts(r2=r2, predictors=_predictors(context), class_shares=shares, pair_r2=each)
    size = _sizes(context, given)
    levels = [
        _shrinkage_at(size * sum(pair), given.predictors, one) for pair, one in zip(pairs, each, strict=True)
    ]
    return given, size, np.min(levels, axis=0)


_PUBLISHED = {GAUSSIAN: _continuous, BINOMIAL: _binary, MULTINOMIAL: _several, COX: _survival}
"""For each family that has criteria: their inputs, and the expected shrinkage at each size."""


def _plan(context: Context) -> Answer:
    if context.design.family not in _PUBLISHED:
        raise NoAnswer(
            "These criteria are for a continuous target, classes or a time to event, and not for counts."
        )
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
            "Cox and Snell's for two classes or a time to event; Nagelkerke's for several classes, overall "
            "and in each pair. By default the pilot's, less its optimism.",
        ),
        Option("riley.predictors", None, "Candidate predictor parameters", _FROM_PILOT, int, 1, 100_000),
        share_option(
            "riley.prevalence",
            None,
            "Share with the event",
            f"For two classes or a time to event. {_FROM_PILOT}",
        ),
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
    roles=frozenset({"time", "weights"}),
    solve=_solve,
    facts=lambda option: RileyFacts,
)
