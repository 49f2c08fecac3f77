"""What a result knows besides its curve. Each record is also that result's ``details``, field for key."""

from dataclasses import dataclass
from typing import Self

from sss_core.methods.metrics import METRICS, Metric
from sss_core.records import Record


@dataclass(frozen=True, eq=False, kw_only=True)
class ForecastCheck(Record):
    """Whether a power law, fitted without the largest sizes, foresaw the loss at the largest."""

    largest_fitted: int
    passed: bool
    predicted: float | None = None
    observed: float | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Facts(Record):
    loss: str | None = None
    forecast_check: ForecastCheck | None = None
    """Only where the curve is a power law through an estimator's losses."""

    def at(self, threshold: float) -> Self:
        """The same facts at another threshold."""
        return self

    def check(self, sizes: int) -> None:
        """Raises ``ValueError`` unless they could belong to a curve of so many sizes."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Assured(Facts):
    """Of a criterion that a share ``assurance`` of samples must meet."""

    assurance: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Skill(Assured):
    gain: float
    """The deviance per observation that the features save over an intercept."""
    gain_interval: list[float]


@dataclass(frozen=True, eq=False, kw_only=True)
class Observed(Record):
    size: list[int]
    value: list[float]


@dataclass(frozen=True, eq=False, kw_only=True)
class Gains(Record):
    """At each size, the typical score's gain over that at the pilot's size, and its 90% interval."""

    value: list[float]
    """Positive is better."""
    low: list[float] | None = None
    high: list[float] | None = None

    def check(self, sizes: int) -> None:
        lengths = {len(line) for line in self.values()}
        if lengths != {sizes} or (self.low is None) != (self.high is None):
            raise ValueError("the gains do not match their sizes")


@dataclass(frozen=True, eq=False, kw_only=True)
class Goal(Assured):
    """Of a learning curve in a metric."""

    metric: str
    ceiling: float
    ceiling_interval: list[float]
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
    observed: Observed | None = None
    gains: Gains | None = None
    specificity: float | None = None

    @property
    def measure(self) -> Metric:
        return METRICS[self.metric].at(self.specificity)

    def check(self, sizes: int) -> None:
        if self.gains is not None:
            self.gains.check(sizes)
        lengths = [len(self.typical), len(self.lucky), len(self.unlucky), len(self.ceiling_interval)]
        if self.metric not in METRICS or lengths != [sizes, sizes, sizes, 2]:
            raise ValueError("a learning curve's metric is not known, or a line does not match its sizes")
        if self.observed is not None and len(self.observed.size) != len(self.observed.value):
            raise ValueError("the measured points do not match their sizes")


@dataclass(frozen=True, eq=False, kw_only=True)
class Effect(Record):
    """What a test is to detect: a ``shift`` in standard deviations, or an ``effect`` in the user's units."""

    tested: list[str] | None = None
    shift: float | None = None
    effect: list[float] | None = None
    effect_scale: str | None = None
    from_pilot: bool | None = None
    words: str | None = None
    """What is tested against what, on which scale, and what that amounts to."""


@dataclass(frozen=True, eq=False, kw_only=True)
class FewUnits(Record):
    """A robust test of G clusters, or rows, has ``degrees_each`` × (G − ``spent``) degrees of freedom."""

    rows_each: float
    spent: int
    degrees_each: float
    pilot_degrees: float
    design_effect: float
    """The robust variance over the model's."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Power(Effect, Facts):
    """Of any curve of a test's power."""

    alpha: float
    variance: str | None = None
    """``robust``, where the test does not take its variance from the model."""
    units: FewUnits | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class LargeSamplePower(Power):
    degrees_of_freedom: int
    noncentrality_per_row: float
    effective_alpha: float
    fewest_rows: int
    risk_set_factor: float | None = None
    """Where the pilot's risk sets overrule Schoenfeld's formula, the rows that they ask for over its own."""

    def check(self, sizes: int) -> None:
        if self.units is not None and min(self.units.rows_each, self.units.degrees_each) <= 0:
            raise ValueError("a robust test's clusters have no rows or no degrees of freedom")


@dataclass(frozen=True, eq=False, kw_only=True)
class PowerAt(Record):
    size: int | None
    power: float | None


@dataclass(frozen=True, eq=False, kw_only=True)
class RealAlpha(Record):
    """How often the test rejects a true H0."""

    size: int
    se: float
    rate: float


@dataclass(frozen=True, eq=False, kw_only=True)
class SimulatedPower(Power):
    test: str
    power_at: dict[str, PowerAt]
    """At each large-sample test's m*."""
    real_alpha: RealAlpha | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class ProportionPower(Power):
    p0: float
    p1: float
