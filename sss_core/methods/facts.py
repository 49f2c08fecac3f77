"""What a result knows besides its curve. Each record is also that result's ``details``, field for key."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import special

from sss_core.design.effect_scale import DIFFERENCES, RATIOS, EffectScale
from sss_core.errors import SettingError
from sss_core.methods.metrics import METRICS, Metric, check_goal
from sss_core.notes import number
from sss_core.records import Record, saved_as


def _past_the_best(limit: float | None) -> str:
    return f"The goal is beyond this model's best, which is about {limit:.3g} with unlimited rows."


def check_power(name: str, power: float, alpha: float) -> None:
    if power <= alpha:
        raise SettingError(
            f"{name} is {power:g}, but must be above the significance level {alpha:g}, which a test reaches "
            "with no effect at all. 0.8 is usual."
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class ForecastCheck(Record):
    """Whether an estimator's trend, fitted without the largest sizes, foresaw the loss at the largest."""

    largest_fitted: int
    passed: bool
    predicted: float | None = None
    observed: float | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Facts(Record):
    loss: str | None = None
    forecast_check: ForecastCheck | None = None
    """Only for an estimator."""

    def with_threshold(self, threshold: float) -> Self:
        """The same facts at another threshold."""
        return self

    def validate(self, sizes: int) -> None:
        """Raises ``ValueError`` unless they could belong to a curve of so many sizes."""

    def validate_threshold(self, threshold: float) -> None:
        """Raise ``SettingError`` if no curve of this kind could be read at that threshold."""

    def title(self, threshold: float | None) -> str | None:
        """Return the result's title, where it is not simply the method's."""
        return None

    def goal_words(self, threshold: float) -> str:
        """Say what ``accuracy`` or ``skill`` asks the model to do, to follow "rows to"."""
        return f"come within {100 * threshold:.3g}% of its best"

    def is_near_ceiling(self, threshold: float) -> bool:
        """Whether the pilot leaves it open that any number of rows can meet the threshold."""
        return False

    def why_out_of_reach(self, threshold: float, limit: float | None) -> str:
        """Say why no size meets a threshold that lies past the ``limit`` of the curve."""
        return f"{_past_the_best(limit)} More rows will not help; better features or another model might."

    @property
    def fixed_rows(self) -> int | None:
        """The user's own number of rows, where the question is which effect those rows can detect."""
        return None

    @property
    def usable_share(self) -> float:
        """The share of the rows in hand that count, which is under 1 if their groups are out of balance."""
        return 1.0


@dataclass(frozen=True, eq=False, kw_only=True)
class AssuredFacts(Facts):
    """Of a criterion that a share ``assurance`` of samples must meet."""

    assurance: float


@dataclass(frozen=True, eq=False, kw_only=True)
class SkillFacts(AssuredFacts):
    gain: float
    """The deviance per observation that the features save over an intercept."""
    gain_interval: list[float]

    def goal_words(self, threshold: float) -> str:
        return f"keep {100 * threshold:.3g}% of what its features can gain"


@dataclass(frozen=True, eq=False, kw_only=True)
class ObservedScores(Record):
    size: list[int]
    value: list[float]


@dataclass(frozen=True, eq=False, kw_only=True)
class ScoreGains(Record):
    """At each size, the typical score's gain over that at the pilot's size, and its 90% interval."""

    value: list[float]
    """Positive is better."""
    low: list[float] | None = None
    high: list[float] | None = None

    def validate(self, sizes: int) -> None:
        lengths = {len(line) for line in self.values()}
        if lengths != {sizes} or (self.low is None) != (self.high is None):
            raise ValueError("the gains do not match their sizes")


@dataclass(frozen=True, eq=False, kw_only=True)
class GoalFacts(AssuredFacts):
    """Of a learning curve in a metric."""

    metric: str
    ceiling: float
    ceiling_interval: list[float]
    near_best: float | None = None
    """A GLM's goal where the user sets none."""
    apparent: float | None = None
    """What the pilot's fit scores on its own rows."""
    signal: bool | None = None
    """Whether the features clearly beat an intercept, where that was tested."""
    baseline: float | None = None
    """What a model with no features scores."""
    level_error: float | None = None
    """For an estimator, how far the pilot's luck may have moved the whole curve (90%)."""
    typical: list[float]
    lucky: list[float]
    unlucky: list[float]
    """The median over samples, and the best and worst tenth, at each size of the curve."""
    observed: ObservedScores | None = None
    gains: ScoreGains | None = None
    specificity: float | None = None

    @property
    def measure(self) -> Metric:
        return METRICS[self.metric].with_specificity(self.specificity)

    def validate(self, sizes: int) -> None:
        if self.gains is not None:
            self.gains.validate(sizes)
        lengths = [len(self.typical), len(self.lucky), len(self.unlucky), len(self.ceiling_interval)]
        if self.metric not in METRICS or lengths != [sizes, sizes, sizes, 2]:
            raise ValueError("a learning curve's metric is not known, or a line does not match its sizes")
        if self.observed is not None and len(self.observed.size) != len(self.observed.value):
            raise ValueError("the measured points do not match their sizes")

    def validate_threshold(self, threshold: float) -> None:
        check_goal(self.metric, threshold)

    def title(self, threshold: float | None) -> str:
        return f"{self.measure.title} {'near its best' if threshold == self.near_best else 'goal'}"

    def goal_words(self, threshold: float) -> str:
        return f"reach {self.measure.title} {'≥' if self.measure.rising else '≤'} {threshold:.4g}"

    def is_near_ceiling(self, threshold: float) -> bool:
        low, high = self.ceiling_interval
        return bool(low < threshold < high)

    def why_out_of_reach(self, threshold: float, limit: float | None) -> str:
        ceiling = _past_the_best(limit)
        if self.signal is False:
            if self.measure.chance_level is not None:  # Its default goal is not one that the user set.
                return (
                    "The pilot shows no clear sign, at the 1% level, that the features predict the target "
                    "better than guessing. So it cannot tell how many rows a useful model needs; a larger "
                    "one might."
                )
            return (
                f"{ceiling} The pilot shows no clear sign that the features predict the target; a larger "
                "one might."
            )
        if self.metric in ("f1", "balanced-accuracy"):
            return (
                f"{ceiling} That is for naming the likeliest class, which seldom names a rare one. A lower "
                "cut-off may well reach the goal: plan by the AUC, or by sensitivity at a stated "
                "specificity."
            )
        if self.forecast_check is not None:
            return f"{ceiling} That best is only the end of a trend, so a larger pilot may well move it."
        if self.is_near_ceiling(threshold):
            low, high = self.ceiling_interval
            return (
                f"{ceiling} The pilot leaves that best between {low:.3g} and {high:.3g}, so a larger one "
                "may differ."
            )
        return super().why_out_of_reach(threshold, limit)


@dataclass(frozen=True, eq=False, kw_only=True)
class Effect(Record):
    """What a test is to detect: a ``shift`` in standard deviations, or an ``effect`` in the user's units."""

    tested: list[str] | None = None
    shift: float | None = None
    effect: list[float] | None = None
    effect_scale: EffectScale | None = None
    from_pilot: bool | None = None
    words: str | None = None
    """What is tested against what, on which scale, and what that amounts to."""
    compared: str | None = None
    """The first part of that alone."""
    means: list[float] | None = None
    """The mean, risk, rate or share with the event: the reference's, and then each other level's."""
    groups: dict[str, float] | None = None
    """Each one's planned share, the reference first."""
    groups_are_clusters: bool | None = None
    allocation: float | None = None
    """Where the design fixes two groups: the other's size over the reference's."""
    pilot_groups: list[float] | None = None
    """Beside an allocation, the pilot's own shares."""
    events_per_row: float | None = None
    """Where the planned study's is not the pilot's."""
    direction: str | None = None
    """The side on which a one-sided test looks."""
    margin: float | None = None
    """The effect under H0 of a test of non-inferiority."""
    is_direction_guessed: bool | None = None
    """Whether the size would be larger, if the better side is not the one that was taken to be."""
    is_sought: bool | None = None
    """Whether the effect was found from the rows, and not the rows from the effect."""

    @property
    def is_ratio(self) -> bool:
        return self.effect_scale in RATIOS

    def format_value(self, value: float) -> str:
        """An effect on this scale. A ratio keeps two digits of its distance from 1."""
        if self.effect_scale == EffectScale.RISK_DIFFERENCE:
            return f"{number(100 * value)} point{'' if number(abs(100 * value)) == '1' else 's'}"
        if self.is_ratio and 0 < abs(value - 1) < 0.1:
            return f"{round(value, 1 - math.floor(math.log10(abs(value - 1)))):.12g}"
        return number(value)

    def format_values(self, *values: float) -> str:
        return ", ".join(dict.fromkeys(map(self.format_value, values)))

    def describe(self, *values: float) -> str:
        """With its scale, as in "odds ratio 1.5" or "a difference of 5 points"."""
        sizes = self.format_values(*values)
        if self.effect_scale in DIFFERENCES:
            return f"a difference of {sizes}"
        return f"{self.effect_scale or 'a shift of'} {sizes}"


@dataclass(frozen=True, eq=False, kw_only=True)
class Assumptions(Record):
    """What a test's size rests on besides the effect."""

    sd: float | None = None
    """Of a numeric target about the model."""
    dispersion: float | None = None
    feature_sd: float | None = None
    overlap: float | None = None
    """The tested feature's R² on the others."""
    icc: float | None = None
    cluster_spread: float | None = None
    """The coefficient of variation of the clusters' sizes."""
    exposure: float | None = None
    """The mean for a row."""
    error: float | None = None
    """√rows times the standard error of the effect, or of a ratio's logarithm."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Sensitivity(Record):
    effect: list[float]
    power: list[float]
    size: list[list[float]]
    """For each effect, at each power. NaN where there is none."""
    events_per_row: list[float] | None = None
    """For each effect, where the effect changes it."""


@dataclass(frozen=True, eq=False, kw_only=True)
class PowerAtFixedSize(Record):
    """The power of a study of a fixed size, at effects ever further from H0."""

    rows: int
    effect: list[float]
    power: list[float]
    """The first of each is H0's."""
    is_ratio: bool

    def detectable(self, power: float, rows_needed: float = 1.0) -> float | None:
        """The nearest effect with that power, if every effect needs so many times the rows."""
        place = next((place for place, one in enumerate(self.power) if one >= power), None)
        if not place:
            return None
        steady = np.log(self.effect) if self.is_ratio else np.array(self.effect)
        levels = special.ndtri(np.clip([power, *self.power[place - 1 : place + 1]], 1e-9, 1 - 1e-9))
        found = np.interp(levels[0], levels[1:], steady[place - 1 : place + 1])
        found = steady[0] + (found - steady[0]) * math.sqrt(rows_needed)
        return float(np.exp(min(found, 700)) if self.is_ratio else found)


@dataclass(frozen=True, eq=False, kw_only=True)
class RobustDegreesOfFreedom(Record):
    """A robust test of G clusters, or rows, has ``degrees_each`` × (G − ``spent``) degrees of freedom."""

    rows_per_unit: float = saved_as("rows_each")
    df_used: int = saved_as("spent")
    df_per_unit: float = saved_as("degrees_each")
    pilot_df: float = saved_as("pilot_degrees")
    design_effect: float
    """The robust variance over the model's."""


@dataclass(frozen=True, eq=False, kw_only=True)
class PowerFacts(Effect, Facts):
    """Of any curve of a test's power."""

    alpha: float
    variance: str | None = None
    """``robust``, where the test does not take its variance from the model."""
    units: RobustDegreesOfFreedom | None = None
    assumptions: Assumptions | None = None
    sensitivity: Sensitivity | None = None
    at_rows: PowerAtFixedSize | None = None
    power_at_rows: float | None = None
    detectable_effect: float | None = None
    """With those rows and the result's threshold of power."""

    def with_threshold(self, threshold: float) -> Self:
        return replace(self, detectable_effect=self.at_rows.detectable(threshold)) if self.at_rows else self

    def validate(self, sizes: int) -> None:
        if self.at_rows and len(self.at_rows.effect) != len(self.at_rows.power):
            raise ValueError("the power at a number of rows does not match its effects")
        table = self.sensitivity
        if table and [len(line) for line in table.size] != [len(table.power)] * len(table.effect):
            raise ValueError("the sizes at other effects do not match them")
        if self.allocation is not None and not len(self.groups or ()) == len(self.pilot_groups or ()) == 2:
            raise ValueError("an allocation lacks its two groups")

    def validate_threshold(self, threshold: float) -> None:
        check_power("threshold", threshold, self.alpha)

    @property
    def fixed_rows(self) -> int | None:
        return self.at_rows.rows if self.is_sought and self.at_rows else None

    @property
    def usable_share(self) -> float:
        if not self.pilot_groups or not self.groups:
            return 1.0
        return float(min(np.divide(self.pilot_groups, list(self.groups.values()))))


@dataclass(frozen=True, eq=False, kw_only=True)
class LargeSamplePower(PowerFacts):
    degrees_of_freedom: int
    noncentrality_per_row: float
    effective_alpha: float
    fewest_rows: int
    risk_set_factor: float | None = None
    """Where the pilot's risk sets overrule Schoenfeld's formula, the rows that they ask for over its own."""

    def validate(self, sizes: int) -> None:
        super().validate(sizes)
        if self.units is not None and min(self.units.rows_per_unit, self.units.df_per_unit) <= 0:
            raise ValueError("a robust test's clusters have no rows or no degrees of freedom")


@dataclass(frozen=True, eq=False, kw_only=True)
class PowerAtSize(Record):
    size: int | None
    power: float | None


@dataclass(frozen=True, eq=False, kw_only=True)
class TypeOneError(Record):
    """How often the test rejects a true H0."""

    size: int
    se: float
    rate: float


@dataclass(frozen=True, eq=False, kw_only=True)
class SimulatedPower(PowerFacts):
    test: str
    power_at: dict[str, PowerAtSize]
    """At each large-sample test's m*."""
    real_alpha: TypeOneError | None = None
    simulations: int | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class ProportionPower(PowerFacts):
    p0: float
    p1: float
