"""The formulas of Riley and others' criteria, for each kind of target."""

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


def largest_r2(*shares: float) -> float:
    """Cox and Snell's for a perfect prediction of classes with these shares."""
    return 1 - math.prod(share**share for share in shares) ** 2


def largest_survival_r2(events: float) -> float:
    return -math.expm1(2 * events * (math.log(events) - 1))


@dataclass(frozen=True, eq=False, kw_only=True)
class RileyFacts(Facts):
    """What the criteria start from. Beyond ``r2`` and ``predictors``, each kind of target has its own."""

    r2: float
    predictors: int
    prevalence: float | None = None
    events_per_row: float | None = None
    class_shares: list[float] | None = None
    pair_r2: list[float] | None = None
    """Cox and Snell's for each pair of classes, on the rows of that pair."""
    mean: float | None = None
    sd: float | None = None
    centred: bool | None = None
    criteria: dict[str, int] | None = None
    """The size that each asks for, at the result's threshold."""

    def with_threshold(self, threshold: float) -> Self:
        return replace(self, criteria=criteria(self, threshold))

    def validate(self, sizes: int) -> None:
        if (self.criteria or {}).keys() - CRITERIA.keys():
            raise ValueError("one of Riley's criteria is not known")


def _shrinkage_size(predictors: float, r2: float, shrinkage: float) -> int:
    if r2 >= shrinkage:
        return 1
    return _round_up(predictors / ((shrinkage - 1) * math.log1p(-r2 / shrinkage)))


def continuous_shrinkage(given: RileyFacts, size: Floats | int) -> Floats:
    apparent = (given.r2 * (size - given.predictors - 1) + given.predictors) / (size - 1)
    return 1 + (given.predictors - 2) / (size * np.log1p(-apparent))


def _fit_criteria(given: RileyFacts, most: float, shrinkage: float) -> dict[str, int]:
    r2, predictors = given.r2, given.predictors
    return {
        "shrinkage": _shrinkage_size(predictors, r2, shrinkage),
        "optimism": _shrinkage_size(predictors, r2, r2 / (r2 + _MARGIN * most)),
    }


def _binary_criteria(given: RileyFacts, share: float, shrinkage: float) -> dict[str, int]:
    risk = _round_up((1.96 / _MARGIN) ** 2 * share * (1 - share))
    return _fit_criteria(given, largest_r2(share, 1 - share), shrinkage) | {"overall_risk": risk}


def _class_criteria(given: RileyFacts, shares: list[float], shrinkage: float) -> dict[str, int]:
    """Pate and others' (2023)."""
    pairs = zip(combinations(shares, 2), given.pair_r2 or (), strict=True)
    overall = replace(given, predictors=given.predictors * (len(shares) - 1))
    critical = special.chdtri(1, 0.05 / len(shares))
    return _fit_criteria(overall, largest_r2(*shares), shrinkage) | {
        "shrinkage": max(_shrinkage_size(given.predictors / sum(pair), r2, shrinkage) for pair, r2 in pairs),
        "overall_risk": max(_round_up(critical * share * (1 - share) / _MARGIN**2) for share in shares),
    }


def _continuous_criteria(given: RileyFacts, shrinkage: float) -> dict[str, int]:
    r2, predictors = given.r2, given.predictors
    sizes = {
        "shrinkage": _smallest(predictors + 2, lambda n: bool(continuous_shrinkage(given, n) >= shrinkage)),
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
    given = RileyFacts.of(details)
    if given.events_per_row is not None:
        return _fit_criteria(given, largest_survival_r2(given.events_per_row), shrinkage)
    if given.class_shares is not None:
        return _class_criteria(given, given.class_shares, shrinkage)
    if given.prevalence is None:
        return _continuous_criteria(given, shrinkage)
    return _binary_criteria(given, given.prevalence, shrinkage)
