"""The tests' options, and the question that they put together. What needs no data is refused here."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from sss_core import limits
from sss_core.errors import SettingError
from sss_core.methods.spec import share_option
from sss_core.options import Option

DEFAULT_SHIFT = 0.2
_LEAST_RATIO_MARGIN = 0.5

FEATURES = Option(
    "test.features",
    None,
    "Features to test",
    "By default the first. A text feature brings all its levels; several are tested together. "
    "a:b tests an interaction, and adds it to the model.",
    tuple,
)
TEST_OPTIONS = (
    FEATURES,
    Option(
        "test.effect",
        None,
        "Effect to detect",
        "Against no effect: a slope, or an odds, rate or hazard ratio, for one unit of the feature, or "
        "'pilot' for the pilot's own estimate. Give one value for all tested terms, or one for each.",
        tuple,
        words=("pilot",),
    ),
    Option(
        "test.shift",
        None,
        "Standardised shift to detect",
        "In place of an effect: H0 puts each tested standardised coefficient this far above the pilot's "
        f"estimate, as in the GLM paper. The default is {DEFAULT_SHIFT}.",
        float,
        -10,
        10,
    ),
    share_option(
        "test.alpha", 0.05, "Significance level", "How often the test may report an effect that is not there."
    ),
    share_option("test.power", 0.8, "Power", "How often the test should find the effect."),
    Option(
        "test.variance",
        "auto",
        "The test's variance",
        "Robust allows for clusters, pairs, unequal variances and overdispersion. Automatic is robust with "
        "clusters, and where counts with an exposure or trials vary more than the model says.",
        str,
        words=("auto", "model", "robust"),
    ),
    Option(
        "test.difference",
        None,
        "Difference to detect",
        "In the target's units: the other group less the reference. For two classes it is a difference of "
        "risks, and 0.05 is five points.",
        tuple,
    ),
    Option(
        "test.ratio",
        None,
        "Ratio to detect",
        "An odds, rate or hazard ratio: the other group over the reference.",
        tuple,
    ),
    Option(
        "test.baseline",
        None,
        "The reference group's level",
        "Its mean, risk or rate, or its share with the event in time. By default the pilot's.",
    ),
    Option(
        "test.allocation",
        None,
        "Size of the other group over the reference's",
        "2 is two treated for each control. By default the groups fall as they do in the pilot.",
        float,
        0.01,
        100,
        closed=True,
    ),
    Option(
        "test.sides",
        2,
        "Sides of the test",
        "A one-sided test needs fewer rows, and can find nothing on the other side.",
        int,
        1,
        2,
    ),
    Option(
        "test.margin",
        None,
        "Non-inferiority margin",
        "The test is then one-sided at half the significance level, against an effect that much worse than "
        "none. It is a difference; beside a ratio, or for a time to event, it is a ratio such as 1.3.",
        float,
        0,
    ),
    Option(
        "test.direction",
        None,
        "Direction",
        "The side on which a one-sided test looks, by default the effect's. With a margin, the side that is "
        "better.",
        str,
        words=("higher", "lower"),
    ),
    Option(
        "test.rows",
        None,
        "Rows that will be analysed",
        "Also gives the power with so many rows, and the smallest effect that they can detect.",
        int,
        2,
        limits.SIZE,
    ),
)

EFFECT_OPTIONS = ("test.effect", "test.shift", "test.difference", "test.ratio")
NATURAL_EFFECT_OPTIONS = frozenset({"test.difference", "test.ratio", "test.margin", "test.rows"})
"""Those that make the tests the default methods."""

EffectOption = Literal["shift", "pilot", "effect", "difference", "ratio"]


@dataclass(frozen=True)
class EffectSpec:
    given_as: EffectOption | None
    """Which option gives the effect, if any does."""
    values: tuple[float, ...] = ()
    baseline: float | None = None
    allocation: float | None = None
    sides: int = 2
    margin: float | None = None
    direction: str | None = None
    rows: int | None = None
    from_pilot: bool = False
    """Whether the values are the pilot's own estimates."""

    @property
    def seeks_effect(self) -> bool:
        """Whether the rows are given, and the effect is what is asked for."""
        return self.given_as is None and self.margin is None and self.rows is not None

    def side(self, is_ratio: bool) -> int:
        """With a margin, 1 where higher is better and −1 where lower is. A ratio shows which by itself."""
        if self.direction is None:
            return -1 if is_ratio and (self.margin or 0) > 1 else 1
        return 1 if self.direction == "higher" else -1

    def null(self, is_ratio: bool) -> float:
        """The effect under H0."""
        if self.margin is None:
            return 1.0 if is_ratio else 0.0
        if not is_ratio:
            return -self.side(False) * self.margin
        if self.margin < _LEAST_RATIO_MARGIN or self.margin == 1:
            raise SettingError(
                f"test.margin is {self.margin:g}, but here it is a ratio: the worst that you would accept, "
                f"such as 1.3 or 0.8, and no less than {_LEAST_RATIO_MARGIN}. For a margin in the target's "
                "units, give the effect as test.difference."
            )
        return math.exp(-self.side(True) * abs(math.log(self.margin)))

    def check_side(self, is_ratio: bool) -> None:
        null, side = self.null(is_ratio), self.side(is_ratio)
        name = "The pilot's own estimate" if self.from_pilot else f"test.{self.given_as}"
        wrong = [value for value in self.values if side * (value - null) <= 1e-12 * abs(null)]
        if wrong and self.margin is not None:
            raise SettingError(
                f"{name} is {wrong[0]:.4g}, which is at or past the margin of {null:.4g}, where "
                f"{'higher' if side > 0 else 'lower'} is better. No number of rows can show that to be "
                "within the margin. Give a better effect to expect, widen the margin, or set "
                "test.direction."
            )
        if self.direction is not None and any(value != null for value in wrong):
            raise SettingError(
                f"{name} is {wrong[0]:.4g}, but the test looks only for {self.direction} values, so no "
                "number of rows would find it. Turn the effect or test.direction round, or test both sides."
            )

    def scaled(self, times: float, is_ratio: bool) -> "EffectSpec":
        """With the effect so many ``times`` as far from H0."""
        null, values = self.null(is_ratio), np.array(self.values)
        if is_ratio:
            moved = null * np.exp(np.clip(times * np.log(values / null), -600, 600))
        else:
            moved = null + times * (values - null)
        return replace(self, values=tuple(moved.tolist()))


def asks_for_effect(options: Collection[str]) -> bool:
    """``options`` are the names of those that are set."""
    return bool({*EFFECT_OPTIONS, *NATURAL_EFFECT_OPTIONS} & set(options))


def _numbers(name: str, typed: Any) -> tuple[float, ...]:
    if name == "test.shift":
        return (typed,)
    words = ("pilot",) if name == "test.effect" else ()
    one = Option(name, None, "", "", float, 0 if name == "test.ratio" else -math.inf, words=words)
    values = tuple(one.parse(value) for value in typed)
    if not values or "pilot" in values:
        raise one.refusal(",".join(map(str, typed)), one.rule)
    return values


def _check_together(question: EffectSpec, alpha: float) -> None:
    if question.given_as == "shift" and (question.margin is not None or question.baseline is not None):
        raise SettingError(
            "test.shift is measured from the pilot's own fit, so it takes no margin or baseline. Give "
            "test.difference or test.ratio in its place."
        )
    if question.given_as is None and question.baseline is not None and not (question.margin or question.rows):
        raise SettingError("test.baseline needs an effect. Add test.difference or test.ratio.")
    if question.direction and question.sides == 2 and question.margin is None and not question.seeks_effect:
        raise SettingError(
            "test.direction is set, but a two-sided test looks both ways. Set test.sides to 1, or leave the "
            "direction out."
        )
    if question.sides == 1 and alpha >= 0.5:
        raise SettingError(
            f"test.alpha is {alpha:g}, but must be below 0.5 for a one-sided test. 0.025 is usual."
        )
    if question.given_as in ("difference", "ratio"):
        question.check_side(question.given_as == "ratio")


def effect_spec(option: Callable[[str], Any]) -> EffectSpec:
    given = [name for name in EFFECT_OPTIONS if option(name) is not None]
    if len(given) > 1:
        raise SettingError(f"{' and '.join(given)} each say what to detect. Set only one of them.")
    rest = ("baseline", "allocation", "sides", "margin", "direction", "rows")
    question = EffectSpec(None, **{name: option(f"test.{name}") for name in rest})
    if given and option(given[0]) == "pilot":
        question = replace(question, given_as="pilot")
    elif given:
        scale: Any = given[0].removeprefix("test.")
        question = replace(question, given_as=scale, values=_numbers(given[0], option(given[0])))
    _check_together(question, option("test.alpha"))
    return question
