"""The options that all tests of an effect share, and the ``EffectSpec`` that gathers their values.

Settings that are wrong whatever the data are refused here. The pilot is the data in hand, and a margin is a
non-inferiority margin.
"""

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
"""The distance from the pilot's estimate to H0 in each tested standardised coefficient, if no effect is
given. It is the tests' ε in Table 4 of Grabovoy, Gadaev, Motrenko and Strijov (2022).
"""
_LEAST_RATIO_MARGIN = 0.5
"""The smallest margin accepted as a ratio, set by judgement. A smaller one is probably a difference."""

FEATURES = Option(
    "test.features",
    None,
    "Features to test",
    "By default the first. A text feature brings all its levels; several are tested together. "
    "a:b tests an interaction, and adds it to the model.",
    tuple,
)
# An option's positional arguments are its name, default, label, help, type, and lower and upper bounds.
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
"""The options that each state the effect to detect. At most one may be set."""
NATURAL_EFFECT_OPTIONS = frozenset({"test.difference", "test.ratio", "test.margin", "test.rows"})
"""The options that pose the question in the user's units. Any of them makes tests the default methods."""

EffectOption = Literal["shift", "pilot", "effect", "difference", "ratio"]


@dataclass(frozen=True)
class EffectSpec:
    """The effect to detect and the form of the test, as the ``test.*`` options state them."""

    given_as: EffectOption | None
    """Which option gives the effect, or None if none does. 'pilot' stands for ``test.effect=pilot``."""
    values: tuple[float, ...] = ()
    """The effect on that option's scale: one value for all the tested terms, or one for each."""
    baseline: float | None = None
    """The reference group's mean, risk, rate or share with the event. None takes the pilot's."""
    allocation: float | None = None
    """The other group's size over the reference group's. None keeps the pilot's shares."""
    sides: int = 2
    margin: float | None = None
    """The non-inferiority margin, as a positive difference or a ratio. None tests against no effect."""
    direction: str | None = None
    """'higher' or 'lower': the side on which a one-sided test looks, or with a margin the better side."""
    rows: int | None = None
    """A fixed sample size at which to report the power and the detectable effect."""
    from_pilot: bool = False
    """Whether the values are the pilot's own estimates."""

    @property
    def seeks_effect(self) -> bool:
        """Whether the size is fixed and no effect or margin is given, so that the effect is to be found."""
        return self.given_as is None and self.margin is None and self.rows is not None

    def side(self, is_ratio: bool) -> int:
        """Return 1 if higher values are better, or are looked for, and −1 if lower ones are.

        With no ``direction`` it is 1, unless the margin is a ratio above 1, which says that higher is worse.
        """
        if self.direction is None:
            return -1 if is_ratio and (self.margin or 0) > 1 else 1
        return 1 if self.direction == "higher" else -1

    def null_effect(self, is_ratio: bool) -> float:
        """Return the effect under H0: no effect, or with a margin the effect that is worse by the margin.

        A ratio's margin may be given either way up, as 1.25 or 0.8. One of 1, or below 0.5, is refused.
        """
        if self.margin is None:
            return 1.0 if is_ratio else 0.0
        if not is_ratio:
            return -self.side(is_ratio) * self.margin
        if self.margin < _LEAST_RATIO_MARGIN or self.margin == 1:
            raise SettingError(
                f"test.margin is {self.margin:g}, but here it is a ratio: the worst that you would accept, "
                f"such as 1.3 or 0.8, and no less than {_LEAST_RATIO_MARGIN}. For a margin in the target's "
                "units, give the effect as test.difference."
            )
        return math.exp(-self.side(is_ratio) * abs(math.log(self.margin)))

    def check_side(self, is_ratio: bool) -> None:
        """Refuse an effect that no size could detect: one at or past a margin, or against a ``direction``."""
        null, side = self.null_effect(is_ratio), self.side(is_ratio)
        name = "The pilot's own estimate" if self.from_pilot else f"test.{self.given_as}"
        on_wrong_side = [value for value in self.values if side * (value - null) <= 1e-12 * abs(null)]
        if on_wrong_side and self.margin is not None:
            raise SettingError(
                f"{name} is {on_wrong_side[0]:.4g}, which is at or past the margin of {null:.4g}, where "
                f"{'higher' if side > 0 else 'lower'} is better. No number of rows can show that to be "
                "within the margin. Give a better effect to expect, widen the margin, or set "
                "test.direction."
            )
        if self.direction is not None and any(value != null for value in on_wrong_side):
            raise SettingError(
                f"{name} is {on_wrong_side[0]:.4g}, but the test looks only for {self.direction} values, "
                "so no number of rows would find it. Turn the effect or test.direction round, or test both "
                "sides."
            )

    def scaled(self, multiple: float, is_ratio: bool) -> "EffectSpec":
        """Return a copy whose effect is ``multiple`` times as far from H0, on the log scale for a ratio."""
        null, values = self.null_effect(is_ratio), np.array(self.values)
        if is_ratio:
            moved = null * np.exp(np.clip(multiple * np.log(values / null), -600, 600))
        else:
            moved = null + multiple * (values - null)
        return replace(self, values=tuple(moved.tolist()))


def asks_for_effect(options: Collection[str]) -> bool:
    """Return whether ``options``, the names of the options that are set, ask for a test of an effect."""
    return bool({*EFFECT_OPTIONS, *NATURAL_EFFECT_OPTIONS} & set(options))


def _numbers(name: str, typed: Any) -> tuple[float, ...]:
    """Parse what was ``typed`` for the effect option ``name`` into numbers, or refuse it."""
    if name == "test.shift":
        return (typed,)
    words = ("pilot",) if name == "test.effect" else ()
    option = Option(name, None, label="", help="", low=0 if name == "test.ratio" else -math.inf, words=words)
    values = tuple(option.parse(value) for value in typed)
    if not values or "pilot" in values:
        raise option.refusal(",".join(map(str, typed)), option.rule)
    return values


def _check_together(spec: EffectSpec, alpha: float) -> None:
    """Refuse options that are each valid, but contradict each other."""
    if spec.given_as == "shift" and (spec.margin is not None or spec.baseline is not None):
        raise SettingError(
            "test.shift is measured from the pilot's own fit, so it takes no margin or baseline. Give "
            "test.difference or test.ratio in its place."
        )
    if spec.given_as is None and spec.baseline is not None and not (spec.margin or spec.rows):
        raise SettingError("test.baseline needs an effect. Add test.difference or test.ratio.")
    if spec.direction and spec.sides == 2 and spec.margin is None and not spec.seeks_effect:
        raise SettingError(
            "test.direction is set, but a two-sided test looks both ways. Set test.sides to 1, or leave the "
            "direction out."
        )
    if spec.sides == 1 and alpha >= 0.5:
        raise SettingError(
            f"test.alpha is {alpha:g}, but must be below 0.5 for a one-sided test. 0.025 is usual."
        )
    if spec.given_as in ("difference", "ratio"):
        spec.check_side(spec.given_as == "ratio")


def effect_spec(option: Callable[[str], Any]) -> EffectSpec:
    """Gather and check the ``test.*`` options. ``option`` returns the value of an option by its name."""
    effect_options = [name for name in EFFECT_OPTIONS if option(name) is not None]
    if len(effect_options) > 1:
        raise SettingError(f"{' and '.join(effect_options)} each say what to detect. Set only one of them.")
    other_fields = ("baseline", "allocation", "sides", "margin", "direction", "rows")
    spec = EffectSpec(None, **{name: option(f"test.{name}") for name in other_fields})
    if effect_options and option(effect_options[0]) == "pilot":
        spec = replace(spec, given_as="pilot")
    elif effect_options:
        scale: Any = effect_options[0].removeprefix("test.")
        spec = replace(spec, given_as=scale, values=_numbers(effect_options[0], option(effect_options[0])))
    _check_together(spec, option("test.alpha"))
    return spec
