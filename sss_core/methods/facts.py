"""The records that hold what a method's result knows besides its curve.

Each record is also that result's ``details``, with one key for each field, and is saved in that form. The
pilot is the data in hand, and m* is the sufficient sample size. An estimator is a scikit-learn model that
takes the place of the generalised linear model (GLM). A model's ceiling, or best, is its score with unlimited
rows, and a goal is a score that it is to reach. The threshold is the value that a result's curve must meet.
The records of tests are in ``power_facts``.
"""

from dataclasses import dataclass
from typing import Self

from sss_core.methods.metrics import METRICS, Metric, check_goal
from sss_core.records import Record


def _beyond_best_sentence(limit: float | None) -> str:
    return f"The goal is beyond this model's best, which is about {limit:.3g} with unlimited rows."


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
