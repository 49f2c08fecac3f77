"""The formulas of Riley and others (2019) for the size that a clinical prediction model needs.

Each kind of target has several criteria, and each criterion gives a size n. P is the number of candidate
predictor parameters, without the intercept. S is the least acceptable shrinkage factor, where 1 means no
overfitting. R² is the value expected on new rows; it is Cox and Snell's except for a continuous target, and
R²max is its largest possible value.
"""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Self

import numpy as np
from scipy import special

from sss_core import limits
from sss_core.arrays import Floats
from sss_core.methods.facts import Facts
from sss_core.methods.spec import Details

_MARGIN = 0.05
"""The published limit on the optimism of R² (Nagelkerke's, if not continuous) and on a risk's error."""
_RELATIVE_ERROR = 0.1
"""The published limit on the relative error of a continuous target's mean, at 95% confidence."""
_ROWS_FOR_RESIDUAL_SD = 234
"""The published number of rows, beyond P, that estimate the residual standard deviation to within 10%."""

CRITERIA = {
    "shrinkage": "little overfitting",
    "optimism": "R² flattered by at most 0.05",
    "overall_risk": "the overall risk known to ±0.05",
    "residual_sd": "the residual spread known to 10%",
    "mean": "the mean known to 10%",
}
"""What each criterion ensures, in words for the user, by its key."""


def _round_up(size: float) -> int:
    """Round a size up, without letting floating-point error take a whole number to the next."""
    return math.ceil(round(size, 9))


def _smallest_size(start: int, holds: Callable[[int], bool]) -> int:
    """Return the smallest size from ``start`` at which ``holds`` is true.

    Unless it is true at ``start``, the search is by bisection, so it must stay true once it is. If it never
    is, the result lies past the largest size allowed.
    """
    return start if holds(start) else start + bisect_left(range(start, 10 * limits.SIZE), True, key=holds)


def max_cox_snell_r2(*shares: float) -> float:
    """Return R²max = 1 − (Π πⱼ^πⱼ)², which is that of a perfect prediction of classes with the shares πⱼ."""
    return 1 - math.prod(share**share for share in shares) ** 2


def max_survival_r2(events: float) -> float:
    """Return R²max = 1 − exp(2e(ln e − 1)) for a time to event, with e ``events`` a row."""
    return -math.expm1(2 * events * (math.log(events) - 1))


@dataclass(frozen=True, eq=False, kw_only=True)
class RileyFacts(Facts):
    """The inputs of the criteria, and the sizes that they give.

    Beyond ``r2`` and ``predictors``, each kind of target sets its own fields and leaves the rest None.
    """

    r2: float
    predictors: int
    """P. With several classes, it is the number in each class's equation."""
    prevalence: float | None = None
    """For two classes, the share of rows with the event."""
    events_per_row: float | None = None
    """For a time to event, the share of rows whose event is observed."""
    class_shares: list[float] | None = None
    """For several classes, each one's share of the rows."""
    pair_r2: list[float] | None = None
    """Cox and Snell's R² for each pair of classes on that pair's rows, in the order of ``combinations``."""
    mean: float | None = None
    sd: float | None = None
    centred: bool | None = None
    """Whether a continuous target's ``mean`` is too near zero, for its ``sd``, to have a relative error."""
    criteria: dict[str, int] | None = None
    """The size that each criterion asks for, with the result's threshold as S."""

    def with_threshold(self, threshold: float) -> Self:
        """Return these facts with each criterion's size recomputed for the shrinkage ``threshold``."""
        return replace(self, criteria=criteria(self, threshold))

    def validate(self, sizes: int) -> None:
        """Raise ``ValueError`` if a criterion is unknown. The curve's number of ``sizes`` is not used."""
        if (self.criteria or {}).keys() - CRITERIA.keys():
            raise ValueError("one of Riley's criteria is not known")


def _shrinkage_size(predictors: float, r2: float, shrinkage: float) -> int:
    """Return n = P/((S − 1)·ln(1 − R²/S)), the size at which the expected shrinkage is S.

    If R² is at least S, any size will do, and the answer is 1.
    """
    if r2 >= shrinkage:
        return 1
    return _round_up(predictors / ((shrinkage - 1) * math.log1p(-r2 / shrinkage)))


def continuous_shrinkage(facts: RileyFacts, size: Floats | int) -> Floats:
    """Return a linear model's expected shrinkage at each size n.

        S = 1 + (P − 2)/(n·ln(1 − A)), where A = (R²·(n − P − 1) + P)/(n − 1)

    A is the apparent R² whose adjusted value is R².
    """
    apparent_r2 = (facts.r2 * (size - facts.predictors - 1) + facts.predictors) / (size - 1)
    return 1 + (facts.predictors - 2) / (size * np.log1p(-apparent_r2))


def _fit_criteria(facts: RileyFacts, r2_max: float, shrinkage: float) -> dict[str, int]:
    """Return the sizes of the two criteria that limit overfitting, for classes or a time to event.

    The first asks for an expected shrinkage of S. The second asks for S = R²/(R² + 0.05·R²max), at which
    Nagelkerke's R² is overstated by 0.05.
    """
    r2, predictors = facts.r2, facts.predictors
    return {
        "shrinkage": _shrinkage_size(predictors, r2, shrinkage),
        "optimism": _shrinkage_size(predictors, r2, r2 / (r2 + _MARGIN * r2_max)),
    }


def _binary_criteria(facts: RileyFacts, prevalence: float, shrinkage: float) -> dict[str, int]:
    """Return the sizes for two classes: the two against overfitting, and one for the overall risk.

    That one is (1.96/0.05)²·π(1 − π), which estimates the prevalence π to ±0.05 with 95% confidence.
    """
    risk_size = _round_up((1.96 / _MARGIN) ** 2 * prevalence * (1 - prevalence))
    r2_max = max_cox_snell_r2(prevalence, 1 - prevalence)
    return _fit_criteria(facts, r2_max, shrinkage) | {"overall_risk": risk_size}


def _class_criteria(facts: RileyFacts, shares: list[float], shrinkage: float) -> dict[str, int]:
    """Return the sizes for K classes, after Pate and others (2023).

    The size for shrinkage is the largest, over pairs of classes, of the two-class size divided by the pair's
    share. That for optimism is the whole model's, with (K − 1)·P parameters. That for the overall risk is the
    largest χ²₁(1 − 0.05/K)·π(1 − π)/0.05² over the classes' shares π, so that all are known to ±0.05 at once.
    """
    pairs = zip(combinations(shares, 2), facts.pair_r2 or (), strict=True)
    overall = replace(facts, predictors=facts.predictors * (len(shares) - 1))
    critical = special.chdtri(1, 0.05 / len(shares))
    return _fit_criteria(overall, max_cox_snell_r2(*shares), shrinkage) | {
        "shrinkage": max(_shrinkage_size(facts.predictors / sum(pair), r2, shrinkage) for pair, r2 in pairs),
        "overall_risk": max(_round_up(critical * share * (1 - share) / _MARGIN**2) for share in shares),
    }


def _continuous_criteria(facts: RileyFacts, shrinkage: float) -> dict[str, int]:
    """Return the sizes for a continuous target.

    They are the smallest n with an expected shrinkage of S; 1 + P(1 − R²)/0.05 for the optimism of R²; and
    234 + P for the residual standard deviation. Unless the target is centred, a fourth is the smallest n, no
    less than those, at which t(0.975, n − P − 1)·sd·√((1 − R²)/n) ≤ 0.1·|mean|.
    """
    r2, predictors = facts.r2, facts.predictors
    sizes = {
        "shrinkage": _smallest_size(
            predictors + 2, lambda n: bool(continuous_shrinkage(facts, n) >= shrinkage)
        ),
        "optimism": _round_up(1 + predictors * (1 - r2) / _MARGIN),
        "residual_sd": _ROWS_FOR_RESIDUAL_SD + predictors,
    }
    if facts.sd and facts.mean and not facts.centred:
        residual_sd, allowed_error = facts.sd * math.sqrt(1 - r2), _RELATIVE_ERROR * abs(facts.mean)
        sizes["mean"] = _smallest_size(
            max(sizes.values()),
            lambda n: special.stdtrit(n - predictors - 1, 0.975) * residual_sd <= allowed_error * n**0.5,
        )
    return sizes


def criteria(details: Details, shrinkage: float) -> dict[str, int]:
    """Return the size that each criterion asks for, by its key, from a ``RileyFacts`` or its saved form."""
    facts = RileyFacts.of(details)
    # The field that is set tells the target: a time to event, several classes, or two. With none of them it
    # is continuous.
    if facts.events_per_row is not None:
        return _fit_criteria(facts, max_survival_r2(facts.events_per_row), shrinkage)
    if facts.class_shares is not None:
        return _class_criteria(facts, facts.class_shares, shrinkage)
    if facts.prevalence is None:
        return _continuous_criteria(facts, shrinkage)
    return _binary_criteria(facts, facts.prevalence, shrinkage)
