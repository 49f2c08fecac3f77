"""The records that say what a test is to detect, and what its power rests on.

They are the ``Facts`` of a test's result, and are saved as its ``details``. The pilot is the data in hand, m*
is the sufficient sample size, H0 is the null hypothesis, and the threshold is the power that is asked for.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import special

from sss_core.design.effect_scale import DIFFERENCES, RATIOS, EffectScale
from sss_core.errors import SettingError
from sss_core.methods.facts import Facts
from sss_core.notes import number
from sss_core.records import Record, saved_as


def check_power(name: str, power: float, alpha: float) -> None:
    """Raise ``SettingError`` unless ``power``, the setting called ``name``, is above the test's ``alpha``."""
    if power <= alpha:
        raise SettingError(
            f"{name} is {power:g}, but must be above the significance level {alpha:g}, which a test reaches "
            "with no effect at all. 0.8 is usual."
        )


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
