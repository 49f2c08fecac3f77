"""The method ``riley``: the criteria of Riley and others (2019) for developing a clinical prediction model.

The sufficient size m* is the largest that any criterion asks for. ``riley_criteria`` holds the formulas. This
file finds their inputs, from the user's options or else from the pilot, which is the data in hand. It also
draws the curve of the expected shrinkage factor S against size, where S = 1 means no overfitting. P is the
number of candidate predictor parameters, without the intercept.

Frequency weights have already been written out as repeated rows, so plain counts and means are right.
"""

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
    max_cox_snell_r2,
    max_survival_r2,
)
from sss_core.methods.spec import STABLE, Answer, Context, Details, Method, NoAnswer, share_option
from sss_core.options import Option

_CENTRED = 0.25
"""A mean within this many standard deviations of zero is centred, if stated or of a target with both signs.

A relative error in such a mean has no meaning, so that criterion is left out. The value was set by judgement.
"""
_HIGHEST_SHRINKAGE_DRAWN = 0.98
"""The shrinkage factor up to which the curve is drawn, unless more is wanted. It does not affect m*."""
_SHRINKAGE_POINTS = 4000
"""The number of shrinkage factors between which the curve is interpolated. It does not affect m*."""


def _solve(details: Details, shrinkage: float) -> int | None:
    """Return the largest size that any criterion asks for, or None if it is past the largest size allowed."""
    size = max(criteria(details, shrinkage).values())
    return size if size <= limits.SIZE else None


def _expected_r2(context: Context, from_pilot: float) -> float:
    """Return the user's R², or else the pilot's. Raise ``NoAnswer`` if it is not above zero."""
    r2 = context["riley.r2"] or min(from_pilot, 1 - 1e-9)
    if r2 <= 1e-9:
        raise NoAnswer(
            "Once corrected for optimism, the pilot's R² is zero: it shows no signal to preserve at any "
            "size. Type the R² that you expect.",
            "unreachable",
        )
    return r2


def _predictors(context: Context) -> int:
    """Return P, as the user gave it or else as the pilot's model has it."""
    return context["riley.predictors"] or len(context.design.terms)


def _gain_at_prevalence(context: Context, prevalence: float) -> float:
    """Return the deviance per row that the features would explain if the event had that ``prevalence``.

    The intercept moves by the change in the prevalence's log-odds, and the two classes are reweighted.
    """
    y, glm = context.design.y, context.glm
    # The linear predictor has the axes (fits, outputs, rows), with one fit and one output.
    log_odds = glm.basis.linear(glm.coefficients)[0, 0] + special.logit(prevalence) - special.logit(y.mean())
    losses = np.logaddexp(0, log_odds) - y * log_odds
    model_loss = prevalence * losses[y == 1].mean() + (1 - prevalence) * losses[y == 0].mean()
    return max(2 * float(special.entr(prevalence) + special.entr(1 - prevalence) - model_loss), 0)


def _curve_sizes(context: Context, facts: RileyFacts) -> Floats:
    """Return the sizes at which to draw the curve: the user's or a geometric grid, with none under P + 2."""
    largest = _solve(facts, max(context["riley.shrinkage"], _HIGHEST_SHRINKAGE_DRAWN))
    size = formula_sizes(context, facts.predictors + 2, largest)
    return size[size >= facts.predictors + 2]


def _continuous(context: Context) -> tuple[RileyFacts, Floats, Floats]:
    """Return a continuous target's inputs, the curve's sizes, and the expected shrinkage at each.

    Unless the user states R², it is the pilot's adjusted R², or an assumed population's plain one. The target
    is standardised, so its total sum of squares is the number of rows.
    """
    design, stated_mean = context.design, context["riley.mean"]
    rows, columns = design.x.shape
    adjustment = 1 if design.is_population else (rows - 1) / (rows - columns)
    _, residual_sum_of_squares = context.glm.least_squares
    r2 = _expected_r2(context, round(1 - adjustment * residual_sum_of_squares / rows, 14))
    mean = design.y_centre if stated_mean is None else stated_mean
    sd = context["riley.sd"] or float(design.y.std(ddof=1))
    may_be_centred = stated_mean is not None or design.y.min() < 0 < design.y.max()
    centred = bool(may_be_centred and abs(mean) < _CENTRED * sd)
    facts = RileyFacts(r2=r2, predictors=_predictors(context), mean=mean, sd=sd, centred=centred)
    size = _curve_sizes(context, facts)
    return facts, size, np.minimum(continuous_shrinkage(facts, size), 1)


def _pilot_rows(context: Context) -> float:
    """Return the pilot's rows, or infinity for an assumed population, whose R² needs no shrinking."""
    return math.inf if context.design.is_population else len(context.design.y)


def _shrunk_r2(gain: float, rows: float, parameters: int, planned_gain: float | None = None) -> float:
    """Return Cox and Snell's R² times van Houwelingen's shrinkage factor, which takes off its optimism.

        R² = (1 − exp(−g))·(1 − P/(n·g))

    Here g is ``gain``, the deviance per row that the features explain in n ``rows`` with P ``parameters``. A
    ``planned_gain``, for a study with another share of events, replaces g in the first factor only. The
    result is negative if the gain is less than chance would give.
    """
    gain = max(gain, 1e-300)
    return -math.expm1(-(gain if planned_gain is None else planned_gain)) * (1 - parameters / (rows * gain))


def _shrinkage_at(size: Floats, predictors: int, r2: float) -> Floats:
    """Return the expected shrinkage S at each size n, by interpolating n = P/((S − 1)·ln(1 − R²/S)).

    The grid of S runs from R² to 1, and is densest near 1.
    """
    shrinkages = r2 + (1 - r2) * (1 - np.geomspace(1 - 1e-9, 1e-9, _SHRINKAGE_POINTS))
    return np.interp(size, predictors / ((shrinkages - 1) * np.log1p(-r2 / shrinkages)), shrinkages)


def _check_r2(r2: float, largest: float, prevalence: float) -> None:
    """Raise ``SettingError`` unless Cox and Snell's R² is under the ``largest`` for the prevalence."""
    if r2 >= largest:
        raise SettingError(
            f"riley.r2 is {r2:g}, but at a prevalence of {prevalence:g} Cox and Snell's R² must be below "
            f"{largest:.3g}. If yours is Nagelkerke's, multiply it by that."
        )


def _binary(context: Context) -> tuple[RileyFacts, Floats, Floats]:
    """Return the inputs for two classes, the curve's sizes, and the expected shrinkage at each."""
    design, stated_prevalence = context.design, context["riley.prevalence"]
    prevalence = stated_prevalence or float(design.y.mean())
    planned_gain = _gain_at_prevalence(context, stated_prevalence) if stated_prevalence else None
    gain = context.glm.explained_deviance
    r2 = _expected_r2(context, _shrunk_r2(gain, _pilot_rows(context), len(design.terms), planned_gain))
    _check_r2(r2, max_cox_snell_r2(prevalence, 1 - prevalence), prevalence)
    facts = RileyFacts(r2=r2, predictors=_predictors(context), prevalence=prevalence)
    size = _curve_sizes(context, facts)
    return facts, size, _shrinkage_at(size, facts.predictors, r2)


def _survival(context: Context) -> tuple[RileyFacts, Floats, Floats]:
    """Return the inputs for a time to event, the curve's sizes, and the expected shrinkage at each.

    If the user states another share of events, the deviance that the features explain changes in proportion.
    An R² at or above its maximum raises ``SettingError`` if it is the user's, and otherwise ``NoAnswer``.
    """
    design, gain = context.design, context.glm.explained_deviance
    events_per_row = context["riley.prevalence"] or float(design.y.mean())
    planned_gain = gain * events_per_row / design.y.mean()
    r2 = _expected_r2(context, _shrunk_r2(gain, _pilot_rows(context), len(design.terms), planned_gain))
    if context["riley.r2"]:
        _check_r2(r2, max_survival_r2(events_per_row), events_per_row)
    elif r2 >= max_survival_r2(events_per_row):
        raise NoAnswer(
            f"The pilot's R² of {r2:.2f} is past the most that these criteria allow for. Check that no "
            "feature gives the time away, or type the R² that you expect."
        )
    facts = RileyFacts(r2=r2, predictors=_predictors(context), events_per_row=events_per_row)
    size = _curve_sizes(context, facts)
    return facts, size, _shrinkage_at(size, facts.predictors, r2)


def _pair_r2(context: Context, first: int, second: int) -> float:
    """Return the shrunk Cox and Snell R² of the multinomial fit's log-odds of two classes, on their rows.

    Raise ``NoAnswer`` if it is not above zero.
    """
    design, glm = context.design, context.glm
    in_pair = np.isin(design.y, (first, second))
    eta = np.pad(glm.linear(glm.coefficients)[0], ((1, 0), (0, 0)))  # The reference class's is zero.
    log_odds, y = (eta[second] - eta[first])[in_pair], design.y[in_pair] == second
    null_loss = special.entr(y.mean()) + special.entr(1 - y.mean())
    gain = 2 * (null_loss - (np.logaddexp(0, log_odds) - y * log_odds).mean())
    if (r2 := _shrunk_r2(float(gain), len(y), len(design.terms))) <= 0:
        raise NoAnswer(
            f"Once corrected for optimism, the pilot's R² between '{design.classes[first]}' and "
            f"'{design.classes[second]}' is zero: it shows no signal there to preserve. Type the R² that you "
            "expect, or merge the two classes.",
            "unreachable",
        )
    return r2


def _multinomial(context: Context) -> tuple[RileyFacts, Floats, Floats]:
    """Return the inputs for several classes, the curve's sizes, and the least shrinkage of any pair at each.

    An R² that the user gives is Nagelkerke's here, as no one value of Cox and Snell's suits every pair.
    """
    design, nagelkerke_r2 = context.design, context["riley.r2"]
    shares = (design.class_counts / len(design.y)).tolist()
    pairs = list(combinations(shares, 2))
    if nagelkerke_r2:
        r2 = nagelkerke_r2 * max_cox_snell_r2(*shares)
        pair_r2 = [nagelkerke_r2 * max_cox_snell_r2(a / (a + b), b / (a + b)) for a, b in pairs]
    else:
        parameters = len(design.terms) * design.outputs
        r2 = _expected_r2(context, _shrunk_r2(context.glm.explained_deviance, len(design.y), parameters))
        pair_r2 = [_pair_r2(context, *pair) for pair in combinations(range(len(shares)), 2)]
    facts = RileyFacts(r2=r2, predictors=_predictors(context), class_shares=shares, pair_r2=pair_r2)
    size = _curve_sizes(context, facts)
    shrinkages = [
        _shrinkage_at(size * sum(pair), facts.predictors, r2_of_pair)
        for pair, r2_of_pair in zip(pairs, pair_r2, strict=True)
    ]
    return facts, size, np.min(shrinkages, axis=0)


_BY_FAMILY = {GAUSSIAN: _continuous, BINOMIAL: _binary, MULTINOMIAL: _multinomial, COX: _survival}
"""For each family that has published criteria, the function that gives their inputs and the curve."""


def _plan(context: Context) -> Answer:
    """Return the curve of expected shrinkage with the criteria's inputs. Counts raise ``NoAnswer``."""
    if context.design.family not in _BY_FAMILY:
        raise NoAnswer(
            "These criteria are for a continuous target, classes or a time to event, and not for counts."
        )
    facts, size, shrinkage = _BY_FAMILY[context.design.family](context)
    curve = Curve(size, shrinkage, np.zeros(len(size)), rising=True, logarithmic=False)
    return Answer("riley.shrinkage", context["riley.shrinkage"], curve, facts)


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
