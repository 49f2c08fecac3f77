"""One method's answer. It is read off the curve, so another threshold takes no resampling."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sss_core import limits, plotting
from sss_core.arrays import Floats
from sss_core.errors import SettingError
from sss_core.methods.curves import NO_CURVE, Curve, unseen_factor
from sss_core.methods.facts import Facts, GoalFacts, PowerFacts
from sss_core.methods.glm_paper.classical_tests import NONCENTRALITIES
from sss_core.methods.prediction.riley_criteria import RileyFacts
from sss_core.methods.spec import Answer
from sss_core.methods.table import METHODS, OPTIONS
from sss_core.studies.results.size_units import SizeUnits

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

STATUSES = ("reached", "forecast", "not_reached", "unreachable", "not_applicable", "failed")

_NOISY = 1.25

Interval = tuple[int, int | None]
"""An upper end of None lies beyond the largest size evaluated."""


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    method: str
    rows: int
    """In hand: none for an assumed population."""
    curve: Curve = NO_CURVE
    threshold: float | None = None
    """The level that the curve must meet."""
    option: str | None = None
    """The option that sets the threshold."""
    half: bool = False
    """Whether the threshold was asked for as ``half``."""
    details: dict[str, Any] = field(default_factory=dict)
    """``facts`` as a plain mapping."""
    no_answer: tuple[str, str] | None = None
    """The status and its reason, for a method that gave no curve."""
    tally: SizeUnits | None = None

    def __post_init__(self) -> None:
        if self.tally is not None and isinstance(self.facts, RileyFacts) and self.facts.events_per_row:
            # A typed share of events takes the place of the pilot's.
            object.__setattr__(self, "tally", replace(self.tally, events_per_row=self.facts.events_per_row))
        if isinstance(self.facts, PowerFacts) and (self.facts.groups or self.facts.events_per_row):
            object.__setattr__(self, "tally", (self.tally or SizeUnits()).planned(self.facts))

    @classmethod
    def of(cls, method: str, rows: int, answer: Answer, tally: SizeUnits | None = None) -> "Result":
        unset = cls(
            method, rows, answer.curve, None, answer.option, details=dict(answer.details), tally=tally
        )
        return unset._at(answer.threshold)

    def __repr__(self) -> str:
        return (
            f"Result({self.method!r}, status={self.status!r}, m_star={self.m_star}, interval={self.interval})"
        )

    @cached_property
    def facts(self) -> Facts:
        if not self.details or self.option is None:
            return Facts()
        return METHODS[self.method].facts(self.option).of(self.details)

    @property
    def title(self) -> str:
        """The method's, unless it was given a metric."""
        return self.facts.title(self.threshold) or METHODS[self.method].title

    @property
    def label(self) -> str:
        return f"{self.title} ({self.method})"

    @property
    def goal(self) -> GoalFacts:
        """The facts of a result that must be a learning curve in a metric."""
        if not isinstance(self.facts, GoalFacts):
            raise SettingError(
                self.no_answer[1]
                if self.no_answer
                else "This needs the result of 'accuracy' with the option accuracy.metric set."
            )
        return self.facts

    @cached_property
    def m_star(self) -> int | None:
        if self.threshold is None or self.curve.beyond_limit(self.threshold):
            return None
        if self.facts.fixed_rows is not None:
            return self.facts.fixed_rows
        solve = METHODS[self.method].solve
        size = solve(self.facts, self.threshold) if solve else self.curve.crossing(self.threshold)
        return None if size is None else self._whole(size)

    @property
    def is_given(self) -> bool:
        """Whether m* is the user's own number of rows, for which the effect was found."""
        return self.facts.fixed_rows is not None

    def _whole(self, size: int) -> int:
        return size if self.tally is None else self.tally.round_up(size)

    @property
    def counts(self) -> dict[str, Any]:
        """m* as clusters, events, trials, groups and the rows to ``enrol``, where they apply."""
        size, tally = self.m_star, self.tally
        if size is None or tally is None:
            return {}
        counts: dict[str, Any] = tally.counts(size)
        if groups := tally.rows_by_group(size):
            counts["groups"] = groups
        if tally.attrition:
            counts["enrol"] = tally.enrolled(size)[1]
        return counts

    @property
    def usable_rows(self) -> int:
        """Those in hand, as far as they are in the planned proportions."""
        return int(self.rows * self.facts.usable_share + 1e-6)

    @property
    def sensitivity(self) -> pd.DataFrame:
        """For a test of a typed effect: m* with an ``effect`` in each row and a power in each column."""
        table = self.facts.sensitivity if isinstance(self.facts, PowerFacts) else None
        if table is None:
            return pd.DataFrame()
        sizes = [
            [None if math.isnan(size) else self._whole(int(size)) for size in line] for line in table.size
        ]
        return pd.DataFrame(sizes, pd.Index(table.effect, name="effect"), table.power, dtype="Int64")

    @property
    def status(self) -> str:
        if self.no_answer:
            return self.no_answer[0]
        if self.m_star is not None:
            return "reached" if self.m_star <= self.usable_rows else "forecast"
        assert self.threshold is not None
        return "unreachable" if self.curve.beyond_limit(self.threshold) else "not_reached"

    @property
    def is_upper_bound(self) -> bool:
        """Whether the criterion already holds at the smallest size evaluated, so that fewer rows may do."""
        return (
            METHODS[self.method].solve is None
            and self.m_star is not None
            and self.m_star == self.curve.size[0]
        )

    @property
    def is_near_ceiling(self) -> bool:
        """Whether the pilot leaves it open that the goal can be reached at all."""
        return self.threshold is not None and self.facts.is_near_ceiling(self.threshold)

    @property
    def reason(self) -> str | None:
        """Why there is no m*."""
        if self.no_answer:
            return self.no_answer[1]
        if self.status == "not_reached":
            if METHODS[self.method].solve:
                return "It would take more than a hundred million rows."
            return (
                f"The criterion still fails at {self.curve.size[-1]:,} rows, the largest size tried. "
                "Loosen the threshold, or raise the largest size."
            )
        if self.status != "unreachable" or self.threshold is None:
            return None
        return self.facts.why_out_of_reach(self.threshold, self.curve.limit)

    def _between(self, early: Floats | None, late: Floats | None) -> Interval | None:
        if self.m_star is None or self.threshold is None or early is None or late is None:
            return None
        return self._around(
            self.curve.crossing(self.threshold, early), self.curve.crossing(self.threshold, late)
        )

    def _around(self, low: int | None, high: int | None) -> Interval:
        assert self.m_star is not None
        low = min(self._whole(low or self.m_star), self.m_star)
        return low, None if high is None else max(self._whole(high), self.m_star)

    @property
    def interval(self) -> Interval | None:
        """The 90% Monte Carlo interval: where unlimited resamples would put m*. None if not random."""
        if self.is_given:
            return None
        if self.half and self.m_star and self.curve.half_interval:
            return self._around(*self.curve.half_interval)
        return self._between(self.curve.early, self.curve.late)

    @property
    def pilot_interval(self) -> Interval | None:
        """The 90% interval for how far m* would move with another pilot of the same size."""
        if self.is_upper_bound or self.is_given:
            return None
        if self.m_star and self.curve.pilot_factors:
            low, high = self.curve.pilot_factors
            if high and self.curve.unseen:
                high *= unseen_factor(*self.curve.unseen, high * self.m_star)
            most = math.ceil(high * self.m_star) if high and high < limits.SIZE / 2 else None
            return self._around(max(math.floor(low * self.m_star), 1), most)
        return self._between(self.curve.pilot_early, self.curve.pilot_late)

    @property
    def is_noisy(self) -> bool:
        """Whether the simulation's error matters: it is wide, or it leaves open whether the rows suffice."""
        if self.interval is None or self.is_upper_bound:
            return False
        low, high = self.interval
        return high is None or high > _NOISY * low or (low <= self.rows < high and not self.pilot_interval)

    @property
    def option_value(self) -> float | str | None:
        """The value of ``option`` that gives this threshold."""
        if self.threshold is None or self.half:
            return "half" if self.half else None
        return round(1 - self.threshold, 15) if METHODS[self.method].complement else self.threshold

    def with_threshold(self, threshold: float | str) -> "Result":
        """The same curve read at another level, or at ``half`` its first value."""
        if self.option is None:
            return self
        if threshold is None:
            raise SettingError("The threshold is missing. Give a number.")
        value = replace(OPTIONS[self.option], name="threshold").parse(threshold)
        self.facts.validate_threshold(value)
        return self._at(value)

    @property
    def _unknown_details(self) -> dict[str, Any]:
        """Those that a later version saved."""
        return {name: value for name, value in self.details.items() if name not in self.facts}

    def _at(self, threshold: float | str) -> "Result":
        curve = self.curve
        level = float(curve.value[0] / 2 if threshold == "half" else threshold)
        if curve.marginal is not None and self.threshold is not None:
            curve = replace(curve, value=curve.value + (self.threshold - level) * curve.size)
        facts = self.facts.with_threshold(level)
        details = self.details if facts is self.facts else self._unknown_details | dict(facts)
        return replace(self, curve=curve, threshold=level, half=threshold == "half", details=details)

    def threshold_range(self) -> tuple[float, float]:
        """The thresholds worth exploring: those that give an m* on the curve, the current one included."""
        assert self.threshold is not None
        values, option = self.curve.decisive, OPTIONS[self.option or ""]
        if option.high == 1:
            alpha = self.facts.alpha if isinstance(self.facts, PowerFacts) else 0
            low, high = max(0.5, alpha + 0.01), 0.99
        else:
            # The smallest samples can be wilder by many powers of ten than any threshold worth setting.
            sane = values[min(len(values) // 5, len(values) - 1) :]
            sane = sane[sane > 0] if self.curve.logarithmic else sane
            low, high = (sane.min(), sane.max()) if len(sane) else (self.threshold, self.threshold)
            high = min(high, self.threshold * 1e4) if self.curve.logarithmic else high
            low = max(low, self.threshold * 1e-6) if self.curve.logarithmic else low
        return float(min(low, self.threshold)), float(max(high, self.threshold))

    def against_threshold(self, thresholds: Any = None) -> pd.DataFrame:
        """m* and its Monte Carlo interval at each threshold; NaN where there is none."""
        columns = ["threshold", "m_star", "low", "high"]
        if self.threshold is None:
            return pd.DataFrame(columns=columns)
        if thresholds is None:
            spaced = np.geomspace if self.curve.logarithmic and self.threshold > 0 else np.linspace
            thresholds = np.union1d(spaced(*self.threshold_range(), 60), [self.threshold])
        moved = (self._at(float(threshold)) for threshold in thresholds)
        rows = [(one.threshold, one.m_star, *(one.interval or (None, None))) for one in moved]
        return pd.DataFrame(rows, columns=columns, dtype=float)

    def plot(self, against: str = "size") -> "Figure":
        """Draw the method's curve, or its m* against the threshold.

        Parameters
        ----------
        against : {"size", "threshold"}, default "size"
            With ``"size"``, the criterion against the sample size, with its threshold and m*. With
            ``"threshold"``, m* against the threshold.

        Returns
        -------
        plotly.graph_objects.Figure

        Examples
        --------
        >>> import sss_core as sss
        >>> study = sss.analyze("example:diabetes", methods="d", resamples=100)
        >>> study["d"].plot().layout.yaxis.title.text
        'D(k): variance of the loss'
        >>> study["d"].plot(against="threshold").layout.yaxis.title.text
        'Rows needed, m*'
        """
        return plotting.backend().plot_result(self, against)

    def to_dict(self) -> dict[str, Any]:
        always = {name: getattr(self, name) for name in ("status", "m_star", "interval", "threshold")}
        extra = ("counts", "pilot_interval", "reason", "is_upper_bound", "option", "half", "details")
        return (
            always
            | {name: getattr(self, name) for name in extra if getattr(self, name)}
            | {"curve": self.curve.to_dict()}
        )

    @classmethod
    def from_dict(
        cls, method: str, rows: int, saved: Mapping[str, Any], tally: SizeUnits | None = None
    ) -> "Result":
        if method not in METHODS or saved["status"] not in STATUSES:
            raise ValueError(f"the method '{method}' or its status is not known")
        if saved["threshold"] is None:
            return cls(method, rows, no_answer=(saved["status"], str(saved["reason"])))
        curve, option = Curve.from_dict(saved["curve"]), saved["option"]
        if (
            OPTIONS[option] not in METHODS[method].options
            or not len(curve.size)
            or not np.isfinite(curve.decisive).all()
        ):
            raise ValueError(f"the result of '{method}' is incomplete")
        result = cls(
            method,
            rows,
            curve,
            float(saved["threshold"]),
            option,
            bool(saved.get("half")),
            dict(saved.get("details", {})),
            tally=tally,
        )
        METHODS[method].facts(option).of(result.details).validate(len(curve.size))
        if result.m_star != saved["m_star"]:
            raise ValueError(f"the m* of '{method}' does not follow from its curve")
        return result


def real_power(results: Mapping[str, Result], method: str) -> float | None:
    """The simulated power at the m* of an asymptotic test, where both were run."""
    size = results[method].m_star
    if method not in NONCENTRALITIES or size is None or "simulated-power" not in results:
        return None
    curve = results["simulated-power"].curve
    return None if not len(curve.size) or curve.is_sparse_at(size) else curve.at(size)


def leading_test(results: Mapping[str, Result]) -> Result | None:
    """The simulation overrules the large-sample tests, and of those the largest size stands."""
    tests = [one for one in results.values() if isinstance(one.facts, PowerFacts) and one.m_star]
    return max(
        tests,
        key=lambda one: (one.method == "simulated-power", one.method in NONCENTRALITIES, one.m_star),
        default=None,
    )
