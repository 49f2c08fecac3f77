"""The records that hold what a method's result knows besides its curve.

Each record is also that result's ``details``, with one key for each field, and is saved in that form. The
pilot is the data in hand, and m* is the sufficient sample size. An estimator is a scikit-learn model that
takes the place of the generalised linear model (GLM). A model's ceiling, or best, is its score with unlimited
rows, and a goal is a score that it is to reach. The threshold is the value that a result's curve must meet.
H0 is a test's null hypothesis.
"""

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


def _beyond_best_sentence(limit: float | None) -> str:
    return f"The goal is beyond this model's best, which is about {limit:.3g} with unlimited rows."


def check_power(name: str, power: float, alpha: float) -> None:
    """Raise ``SettingError`` unless ``power``, the setting called ``name``, is above the test's ``alpha``."""
    if power <= alpha:
        raise SettingError(
            f"{name} is {power:g}, but must be above the significance level {alpha:g}, which a test reaches "
            "with no effect at all. 0.8 is usual."
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class ForecastCheck(Record):
    """A check of whether an estimator's trend, fitted without the largest sizes, foresaw the last loss."""

    largest_fitted: int
    """The largest size at which the estimator was fitted, which is where the trend is checked."""
    passed: bool
    """Whether the observed loss lay in the trend's interval. It is False with too few sizes to check."""
    predicted: float | None = None
    """The loss that the trend gave at that size, or None if there was no check."""
    observed: float | None = None
    """The loss on held-out rows at that size, or None if there was no check."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Facts(Record):
    """The details that any result may have, and the default behaviour that other records override."""

    loss: str | None = None
    """The name of the loss that the curve is computed from, where the user can choose it."""
    forecast_check: ForecastCheck | None = None
    """The check of an estimator's trend. It is None for a GLM."""

    def with_threshold(self, threshold: float) -> Self:
        """Return these facts with whatever depends on the threshold recomputed for a new one."""
        return self

    def validate(self, sizes: int) -> None:
        """Raise ``ValueError`` unless these facts could belong to a curve with that number of sizes."""

    def validate_threshold(self, threshold: float) -> None:
        """Raise ``SettingError`` if no curve of this kind could be read at that threshold."""

    def title(self, threshold: float | None) -> str | None:
        """Return the result's title, or None where it is simply the method's."""
        return None

    def goal_words(self, threshold: float) -> str:
        """Return what ``accuracy`` or ``skill`` asks the model to do, in words that follow "rows to"."""
        return f"come within {100 * threshold:.3g}% of its best"

    def is_near_ceiling(self, threshold: float) -> bool:
        """Return whether the threshold lies within the ceiling's interval, so that no size may meet it."""
        return False

    def why_out_of_reach(self, threshold: float, limit: float | None) -> str:
        """Return the sentences that say why no size meets a threshold past the curve's ``limit``."""
        return (
            f"{_beyond_best_sentence(limit)} More rows will not help; better features or another model might."
        )

    @property
    def fixed_rows(self) -> int | None:
        """The user's own number of rows, if the question is which effect they can detect; otherwise None."""
        return None

    @property
    def usable_share(self) -> float:
        """The share of the rows in hand that count, which is under 1 if their groups are out of balance."""
        return 1.0


@dataclass(frozen=True, eq=False, kw_only=True)
class AssuredFacts(Facts):
    """The details of a criterion that most samples of a size must meet, and not just the average one."""

    assurance: float
    """The share of samples that must meet the criterion."""


@dataclass(frozen=True, eq=False, kw_only=True)
class SkillFacts(AssuredFacts):
    """The details of ``skill``, which asks the model to keep a share of what its features can gain."""

    gain: float
    """The deviance per observation that the features save over an intercept."""
    gain_interval: list[float]
    """The lower and upper ends of the gain's 90% interval."""

    def goal_words(self, threshold: float) -> str:
        """Return the share of the gain to keep, in words that follow "rows to"."""
        return f"keep {100 * threshold:.3g}% of what its features can gain"


@dataclass(frozen=True, eq=False, kw_only=True)
class ObservedScores(Record):
    """An estimator's mean scores on held-out rows, at the sizes within the pilot at which it was fitted."""

    size: list[int]
    value: list[float]


@dataclass(frozen=True, eq=False, kw_only=True)
class ScoreGains(Record):
    """At each size, how much the typical score gains over that at the pilot's size."""

    value: list[float]
    """The gains in the metric's units, signed so that positive is better."""
    low: list[float] | None = None
    """The lower ends of their 90% intervals, or None if no intervals were computed."""
    high: list[float] | None = None
    """The upper ends, or None likewise."""

    def validate(self, sizes: int) -> None:
        """Raise ``ValueError`` unless each list has that length, and both ends or neither are set."""
        lengths = {len(line) for line in self.values()}  # A record's values leave out those that are None.
        if lengths != {sizes} or (self.low is None) != (self.high is None):
            raise ValueError("the gains do not match their sizes")


@dataclass(frozen=True, eq=False, kw_only=True)
class GoalFacts(AssuredFacts):
    """The details of a learning curve in a metric, whose threshold is a goal such as an AUC of 0.85."""

    metric: str
    """The name of the metric."""
    ceiling: float
    """The score on new rows that the model would reach with unlimited rows."""
    ceiling_interval: list[float]
    """The lower and upper ends of the ceiling's 90% interval."""
    near_best: float | None = None
    """The goal that a GLM is given if the user sets none."""
    apparent: float | None = None
    """The score of the pilot's fit on its own rows."""
    signal: bool | None = None
    """Whether the features clearly beat an intercept, where that was tested."""
    baseline: float | None = None
    """The score of a model with no features."""
    level_error: float | None = None
    """For an estimator, the 90% margin of error of the whole curve's height, from the pilot's sampling."""
    typical: list[float]
    """The median score over samples, at each size of the curve."""
    lucky: list[float]
    """The score that the best tenth of samples beat, at each size."""
    unlucky: list[float]
    """The score that the worst tenth of samples fall short of, at each size."""
    observed: ObservedScores | None = None
    """For an estimator, the measured scores through which the curve was fitted. It is None for a GLM."""
    gains: ScoreGains | None = None
    specificity: float | None = None
    """For sensitivity, the specificity at which it is read."""

    @property
    def measure(self) -> Metric:
        """The ``Metric`` that ``metric`` names, at this specificity."""
        return METRICS[self.metric].with_specificity(self.specificity)

    def validate(self, sizes: int) -> None:
        """Raise ``ValueError`` if the metric is unknown, or a list does not match its number of sizes."""
        if self.gains is not None:
            self.gains.validate(sizes)
        lengths = [len(self.typical), len(self.lucky), len(self.unlucky), len(self.ceiling_interval)]
        if self.metric not in METRICS or lengths != [sizes, sizes, sizes, 2]:
            raise ValueError("a learning curve's metric is not known, or a line does not match its sizes")
        if self.observed is not None and len(self.observed.size) != len(self.observed.value):
            raise ValueError("the measured points do not match their sizes")

    def validate_threshold(self, threshold: float) -> None:
        """Raise ``SettingError`` if the goal is above 1 in a metric that cannot be."""
        check_goal(self.metric, threshold)

    def title(self, threshold: float | None) -> str:
        """Return the result's title, which says whether the goal is the default one, near the best."""
        return f"{self.measure.title} {'near its best' if threshold == self.near_best else 'goal'}"

    def goal_words(self, threshold: float) -> str:
        """Return the score to reach, in words that follow "rows to"."""
        return f"reach {self.measure.title} {'≥' if self.measure.rising else '≤'} {threshold:.4g}"

    def is_near_ceiling(self, threshold: float) -> bool:
        """Return whether the goal lies within the ceiling's interval, so that no size may meet it."""
        low, high = self.ceiling_interval
        return bool(low < threshold < high)

    def why_out_of_reach(self, threshold: float, limit: float | None) -> str:
        """Return the first explanation that applies, or else that more rows will not help.

        In order: the pilot shows no signal; the metric depends on a cut-off; the ceiling is extrapolated from
        an estimator's trend; the goal lies within the ceiling's interval.
        """
        beyond_best = _beyond_best_sentence(limit)
        if self.signal is False:
            # Such a metric's default goal is a gain over guessing, and not one that the user set.
            if self.measure.chance_level is not None:
                return (
                    "The pilot shows no clear sign, at the 1% level, that the features predict the target "
                    "better than guessing. So it cannot tell how many rows a useful model needs; a larger "
                    "one might."
                )
            return (
                f"{beyond_best} The pilot shows no clear sign that the features predict the target; a larger "
                "one might."
            )
        if self.metric in ("f1", "balanced-accuracy"):
            return (
                f"{beyond_best} That is for naming the likeliest class, which seldom names a rare one. A "
                "lower cut-off may well reach the goal: plan by the AUC, or by sensitivity at a stated "
                "specificity."
            )
        if self.forecast_check is not None:  # The model is an estimator.
            return f"{beyond_best} That best is only the end of a trend, so a larger pilot may well move it."
        if self.is_near_ceiling(threshold):
            low, high = self.ceiling_interval
            return (
                f"{beyond_best} The pilot leaves that best between {low:.3g} and {high:.3g}, so a larger one "
                "may differ."
            )
        return super().why_out_of_reach(threshold, limit)


@dataclass(frozen=True, eq=False, kw_only=True)
class Effect(Record):
    """The effect that a test is to detect, and the groups that it compares.

    It is either a standardised ``shift`` or an ``effect`` in the user's units. A field is None where it does
    not apply.
    """

    tested: list[str] | None = None
    """The names of the terms whose coefficients are tested."""
    shift: float | None = None
    """How far H0 lies from the truth, in each tested standardised coefficient."""
    effect: list[float] | None = None
    """The true effect of each tested coefficient, on ``effect_scale``."""
    effect_scale: EffectScale | None = None
    from_pilot: bool | None = None
    """Whether the effect is the pilot's own estimate, and not one that the user gave."""
    words: str | None = None
    """The words that say what is tested against what, on which scale, and what that amounts to."""
    compared: str | None = None
    """The words for the comparison alone, such as "'arm' treated against control"."""
    means: list[float] | None = None
    """The mean, risk, rate or share with the event in the reference level, and then in each other level."""
    groups: dict[str, float] | None = None
    """Each group's planned share by its name, with the reference group first."""
    groups_are_clusters: bool | None = None
    """Whether every cluster lies wholly in one group, as in a cluster-randomised trial."""
    allocation: float | None = None
    """Where the design fixes the sizes of two groups, the other group's size over the reference group's."""
    pilot_groups: list[float] | None = None
    """Where there is an allocation, the two groups' shares in the pilot."""
    events_per_row: float | None = None
    """The events that a row of the planned study is expected to have, where that is not the pilot's rate."""
    direction: str | None = None
    """The side on which a one-sided test looks, ``"higher"`` or ``"lower"``. It is None for two sides."""
    margin: float | None = None
    """The effect under H0 in a test of non-inferiority."""
    is_direction_guessed: bool | None = None
    """Whether the better side was assumed, where assuming the other side would give a larger size."""
    is_sought: bool | None = None
    """Whether the effect was found from the rows, and not the rows from the effect."""

    @property
    def is_ratio(self) -> bool:
        """Whether the effect is a ratio, such as an odds, rate or hazard ratio."""
        return self.effect_scale in RATIOS

    def format_value(self, value: float) -> str:
        """Return an effect on this scale as text.

        A difference of risks is in percentage points, and a ratio near 1 keeps two digits of its distance
        from 1.
        """
        if self.effect_scale == EffectScale.RISK_DIFFERENCE:
            return f"{number(100 * value)} point{'' if number(abs(100 * value)) == '1' else 's'}"
        if self.is_ratio and 0 < abs(value - 1) < 0.1:
            return f"{round(value, 1 - math.floor(math.log10(abs(value - 1)))):.12g}"
        return number(value)

    def format_values(self, *values: float) -> str:
        """Return several effects as text, separated by commas and without repeats."""
        return ", ".join(dict.fromkeys(map(self.format_value, values)))

    def describe(self, *values: float) -> str:
        """Return effects as text with their scale, as in "odds ratio 1.5" or "a difference of 5 points"."""
        text = self.format_values(*values)
        if self.effect_scale in DIFFERENCES:
            return f"a difference of {text}"
        return f"{self.effect_scale or 'a shift of'} {text}"


@dataclass(frozen=True, eq=False, kw_only=True)
class Assumptions(Record):
    """What a test's size rests on besides the effect. A field is None where it does not apply."""

    sd: float | None = None
    """The residual standard deviation of a numeric target about the model."""
    dispersion: float | None = None
    """The dispersion of counts or classes, where it is not 1."""
    feature_sd: float | None = None
    """The standard deviation of the tested feature, where that is one numeric column."""
    overlap: float | None = None
    """The tested feature's R² on the other features."""
    icc: float | None = None
    """The intracluster correlation of the residuals."""
    cluster_spread: float | None = None
    """The coefficient of variation of the clusters' sizes."""
    exposure: float | None = None
    """The mean exposure of a row."""
    error: float | None = None
    """The standard error of the effect, or of a ratio's logarithm, times the square root of the rows."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Sensitivity(Record):
    """A sensitivity analysis: the sizes that a test needs at several effects and powers."""

    effect: list[float]
    power: list[float]
    size: list[list[float]]
    """The rows needed, with one list for each effect and one entry for each power. NaN stands for no size."""
    events_per_row: list[float] | None = None
    """The events that a row is expected to have at each effect, where the effect changes that."""


@dataclass(frozen=True, eq=False, kw_only=True)
class PowerAtFixedSize(Record):
    """The power of a study of a fixed number of rows, at effects ever further from H0."""

    rows: int
    effect: list[float]
    """The effects, of which the first is that under H0."""
    power: list[float]
    """The power at each effect. The first is therefore the significance level."""
    is_ratio: bool

    def detectable(self, power: float, rows_needed: float = 1.0) -> float | None:
        """Return the effect nearest to H0 that has ``power``, or None if no effect listed does, or H0 does.

        The effect, or a ratio's logarithm, is interpolated linearly against the probit of the power. If every
        effect is taken to need ``rows_needed`` times the rows, its distance from H0 grows by the square root
        of that factor.
        """
        index = next((index for index, reached in enumerate(self.power) if reached >= power), None)
        if not index:
            return None
        linear_effects = np.log(self.effect) if self.is_ratio else np.array(self.effect)
        probits = special.ndtri(np.clip([power, *self.power[index - 1 : index + 1]], 1e-9, 1 - 1e-9))
        interpolated = np.interp(probits[0], probits[1:], linear_effects[index - 1 : index + 1])
        interpolated = linear_effects[0] + (interpolated - linear_effects[0]) * math.sqrt(rows_needed)
        return float(np.exp(min(interpolated, 700)) if self.is_ratio else interpolated)


@dataclass(frozen=True, eq=False, kw_only=True)
class RobustDegreesOfFreedom(Record):
    """What sets the denominator degrees of freedom of a test with a robust (sandwich) variance.

    A unit is a cluster, or else a row. A study of G units has ``df_per_unit`` × (G − ``df_used``) degrees of
    freedom.
    """

    rows_per_unit: float = saved_as("rows_each")
    """The mean number of rows in a unit."""
    df_used: int = saved_as("spent")
    """The degrees of freedom that the fit uses up: the intercept, and each column constant within units."""
    df_per_unit: float = saved_as("degrees_each")
    """The degrees of freedom that each further unit adds."""
    pilot_df: float = saved_as("pilot_degrees")
    """The degrees of freedom of the robust variance in the pilot itself."""
    design_effect: float
    """The robust variance divided by the model's."""


@dataclass(frozen=True, eq=False, kw_only=True)
class PowerFacts(Effect, Facts):
    """The details that every curve of a test's power has."""

    alpha: float
    """The significance level of the test that is run."""
    variance: str | None = None
    """``"robust"`` if the test uses a sandwich variance, and None if it takes its variance from the model."""
    units: RobustDegreesOfFreedom | None = None
    """The rule for a robust test's degrees of freedom, and not a count. None if the test is not robust."""
    assumptions: Assumptions | None = None
    sensitivity: Sensitivity | None = None
    at_rows: PowerAtFixedSize | None = None
    """Where the user fixes the number of rows, their power at a range of effects."""
    power_at_rows: float | None = None
    """The power of those rows at the planned effect."""
    detectable_effect: float | None = None
    """The smallest effect that those rows detect with the power that is the result's threshold."""

    def with_threshold(self, threshold: float) -> Self:
        """Return these facts with the effect that any fixed rows detect at the power ``threshold``."""
        return replace(self, detectable_effect=self.at_rows.detectable(threshold)) if self.at_rows else self

    def validate(self, sizes: int) -> None:
        """Raise ``ValueError`` if a table does not match its effects, or an allocation lacks two groups."""
        if self.at_rows and len(self.at_rows.effect) != len(self.at_rows.power):
            raise ValueError("the power at a number of rows does not match its effects")
        table = self.sensitivity
        if table and [len(row) for row in table.size] != [len(table.power)] * len(table.effect):
            raise ValueError("the sizes at other effects do not match them")
        if self.allocation is not None and not len(self.groups or ()) == len(self.pilot_groups or ()) == 2:
            raise ValueError("an allocation lacks its two groups")

    def validate_threshold(self, threshold: float) -> None:
        """Raise ``SettingError`` unless the power ``threshold`` is above the significance level."""
        check_power("threshold", threshold, self.alpha)

    @property
    def fixed_rows(self) -> int | None:
        """The user's own number of rows, if the question is which effect they can detect; otherwise None."""
        return self.at_rows.rows if self.is_sought and self.at_rows else None

    @property
    def usable_share(self) -> float:
        """The largest share of the rows in hand that can be kept with the groups in their planned ratio."""
        if not self.pilot_groups or not self.groups:
            return 1.0
        return float(min(np.divide(self.pilot_groups, list(self.groups.values()))))


@dataclass(frozen=True, eq=False, kw_only=True)
class LargeSamplePower(PowerFacts):
    """The details of a large-sample test, from which its power at any size can be computed."""

    degrees_of_freedom: int
    """The number of coefficients that are tested."""
    noncentrality_per_row: float
    """What each row adds to the non-centrality of the test's χ² statistic."""
    effective_alpha: float
    """The level in the formula: ``alpha``, unless corrected for the Wald variance differing under H0."""
    fewest_rows: int
    """The fewest rows on which the model can be fitted and the test run."""
    risk_set_factor: float | None = None
    """In Cox's model, if the pilot's risk sets overrule Schoenfeld's formula, the factor on m*."""

    def validate(self, sizes: int) -> None:
        """Check the tables as for any test, and that a robust test has rows and degrees of freedom."""
        super().validate(sizes)
        if self.units is not None and min(self.units.rows_per_unit, self.units.df_per_unit) <= 0:
            raise ValueError("a robust test's clusters have no rows or no degrees of freedom")


@dataclass(frozen=True, eq=False, kw_only=True)
class PowerAtSize(Record):
    """A size and the simulated power there. Either is None where it is not known."""

    size: int | None
    power: float | None


@dataclass(frozen=True, eq=False, kw_only=True)
class TypeOneError(Record):
    """The ``rate`` at which simulated tests of ``size`` rows reject a true H0, with its standard error."""

    size: int
    se: float
    rate: float


@dataclass(frozen=True, eq=False, kw_only=True)
class SimulatedPower(PowerFacts):
    """The details of a power curve that comes from running the test on simulated studies."""

    test: str
    """The name of the test that is run."""
    power_at: dict[str, PowerAtSize]
    """The simulated power at each large-sample test's m*, by the name of that method."""
    real_alpha: TypeOneError | None = None
    """How often the test rejects a true H0."""
    simulations: int | None = None
    """The number of simulated studies."""


@dataclass(frozen=True, eq=False, kw_only=True)
class ProportionPower(PowerFacts):
    """The details of a test that a proportion is ``p0``, when it is really ``p1``."""

    p0: float
    p1: float
