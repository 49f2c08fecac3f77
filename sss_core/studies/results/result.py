"""One method's answer, which is read off its curve, so that another threshold takes no resampling.

The answer is m*, the sample size that the method asks for. A goal is a threshold in a metric, such as an AUC
of 0.8, and the ceiling is the model's score with unlimited rows. A curve's ``early`` and ``late`` lines bound
it, and cross the threshold at the lower and the upper end of the Monte Carlo interval. ``pilot_early`` and
``pilot_late`` do the same for the pilot interval.
"""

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
from sss_core.methods.facts import Facts, GoalFacts
from sss_core.methods.glm_paper.classical_tests import NONCENTRALITIES
from sss_core.methods.power_facts import PowerFacts
from sss_core.methods.prediction.riley_criteria import RileyFacts
from sss_core.methods.spec import Answer
from sss_core.methods.table import METHODS, OPTIONS
from sss_core.studies.results.size_units import SizeUnits

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

STATUSES = ("reached", "forecast", "not_reached", "unreachable", "not_applicable", "failed")
"""Every value of ``Result.status``, which explains them."""

_NOISY_RATIO = 1.25
"""The ratio of the Monte Carlo interval's ends above which an m* counts as noisy. It was set by judgement."""
_LOWEST_SHARE, _HIGHEST_SHARE, _LEAST_OVER_ALPHA = 0.5, 0.99, 0.01
"""The range offered for a threshold that is a share, and a power's least distance above the test's level.

They were set by judgement, to cover the values that a study might plan for.
"""
_WILD_SIZES_DIVISOR = 5
"""The first fifth of a curve's sizes is left out of the range of thresholds. This was set by judgement."""
_LEAST_MULTIPLE, _GREATEST_MULTIPLE = 1e-6, 1e4
"""On a log scale, the bounds of that range as multiples of the threshold, set by judgement."""
_THRESHOLD_POINTS = 60
"""The default number of thresholds in ``against_threshold``, set by judgement to draw a smooth line."""

Interval = tuple[int, int | None]
"""The ends of an interval for m*, in rows. An upper end of None lies beyond the largest size evaluated."""


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """One method's answer: the sample size m* that it asks for, with its intervals and its curve.

    The curve gives the method's criterion against the sample size. m* is the smallest size at which the
    criterion meets the threshold, there and at every larger size evaluated. Start with ``m_star``,
    ``status``, ``interval`` and ``pilot_interval``. The pilot is the sample in hand.

    Attributes
    ----------
    method : str
        The method's name, a key of ``sss.METHODS``.
    rows : int
        The number of rows in hand, which is 0 for an assumed population.
    curve : Curve
        The criterion at each size. It is empty if the method gave no answer.
    threshold : float or None
        The value that the curve must meet.
    option : str or None
        The name of the option that sets the threshold, such as ``"d.epsilon"``.
    half : bool
        Whether the threshold was asked for as ``"half"``, which is half the curve's first value.
    details : dict
        What the method found besides its curve. ``facts`` gives it with typed fields.
    no_answer : tuple of two str, or None
        The status and its reason, for a method that gave no curve.
    tally : SizeUnits or None
        The conversion from rows to clusters, events, trials and groups, where the study has any.

    Examples
    --------
    >>> import sss_core as sss
    >>> result = sss.analyze("example:diabetes", methods="d", resamples=100)["d"]
    >>> result.status, result.threshold
    ('reached', 0.0001)
    >>> low, high = result.interval
    >>> low <= result.m_star <= high
    True
    >>> result.with_threshold(1e-3).m_star < result.m_star
    True
    """

    method: str
    rows: int
    curve: Curve = NO_CURVE
    threshold: float | None = None
    option: str | None = None
    half: bool = False
    details: dict[str, Any] = field(default_factory=dict)
    no_answer: tuple[str, str] | None = None
    tally: SizeUnits | None = None

    def __post_init__(self) -> None:
        """Put the groups and the rate of events that the method planned for in place of the pilot's."""
        if self.tally is not None and isinstance(self.facts, RileyFacts) and self.facts.events_per_row:
            object.__setattr__(self, "tally", replace(self.tally, events_per_row=self.facts.events_per_row))
        if isinstance(self.facts, PowerFacts) and (self.facts.groups or self.facts.events_per_row):
            object.__setattr__(self, "tally", (self.tally or SizeUnits()).planned(self.facts))

    @classmethod
    def of(cls, method: str, rows: int, answer: Answer, tally: SizeUnits | None = None) -> "Result":
        """Build a result from a method's answer.

        Parameters
        ----------
        method : str
            The method's name.
        rows : int
            The number of rows in hand.
        answer : Answer
            The curve, the threshold and the details that the method computed.
        tally : SizeUnits, optional
            The conversion from rows to the study's other units.

        Returns
        -------
        Result
        """
        details = dict(answer.details)
        result = cls(method, rows, answer.curve, option=answer.option, details=details, tally=tally)
        return result._at(answer.threshold)

    def __repr__(self) -> str:
        return (
            f"Result({self.method!r}, status={self.status!r}, m_star={self.m_star}, interval={self.interval})"
        )

    @cached_property
    def facts(self) -> Facts:
        """The ``details`` as a typed record, whose class depends on the method."""
        # A result has no option only if its method gave no curve.
        if not self.details or self.option is None:
            return Facts()
        return METHODS[self.method].facts(self.option).of(self.details)

    @property
    def title(self) -> str:
        """The method's title or, for a learning curve in a metric, a title that names the metric."""
        return self.facts.title(self.threshold) or METHODS[self.method].title

    @property
    def label(self) -> str:
        """The title, followed by the method's name in brackets."""
        return f"{self.title} ({self.method})"

    @property
    def goal(self) -> GoalFacts:
        """The facts of a learning curve in a metric. For any other result, it raises ``SettingError``."""
        if not isinstance(self.facts, GoalFacts):
            raise SettingError(
                self.no_answer[1]
                if self.no_answer
                else "This needs the result of 'accuracy' with the option accuracy.metric set."
            )
        return self.facts

    @cached_property
    def m_star(self) -> int | None:
        """The sample size that the method asks for, in rows, or None if there is none (see ``reason``).

        It comes from the method's formula if it has one, or else from where the curve crosses the threshold,
        and is rounded up to whole clusters and groups. Where the user fixed the number of rows and asked what
        effect they can detect, it is that number.
        """
        # A result has no threshold only if its method gave no curve.
        if self.threshold is None or self.curve.beyond_limit(self.threshold):
            return None
        if self.facts.fixed_rows is not None:
            return self.facts.fixed_rows
        solve = METHODS[self.method].solve
        size = solve(self.facts, self.threshold) if solve else self.curve.crossing(self.threshold)
        return None if size is None else self._round_up(size)

    @property
    def is_given(self) -> bool:
        """Whether m* is the user's own number of rows, for which the detectable effect was found."""
        return self.facts.fixed_rows is not None

    def _round_up(self, size: int) -> int:
        """Round a size up to whole clusters and groups."""
        return size if self.tally is None else self.tally.round_up(size)

    @property
    def counts(self) -> dict[str, Any]:
        """The size m* in the study's other units, or an empty dict if there are none.

        The keys that apply are among ``clusters``, ``events``, ``trials``, ``groups`` (the rows in each) and
        ``enrol`` (the rows to enrol, allowing for attrition).
        """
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
        """The number of rows in hand that count, which is fewer if groups are out of the planned balance."""
        return int(self.rows * self.facts.usable_share + 1e-6)

    @property
    def sensitivity(self) -> pd.DataFrame:
        """The size m* at other effects (the rows of the table) and other powers (its columns).

        The table is empty unless the result is of a test of an effect in the user's own units.
        """
        table = self.facts.sensitivity if isinstance(self.facts, PowerFacts) else None
        if table is None:
            return pd.DataFrame()
        sizes = [
            [None if math.isnan(size) else self._round_up(int(size)) for size in line] for line in table.size
        ]
        return pd.DataFrame(sizes, pd.Index(table.effect, name="effect"), table.power, dtype="Int64")

    @property
    def status(self) -> str:
        """The kind of answer, as one of these words.

        - ``"reached"``: the usable rows in hand are at least m*.
        - ``"forecast"``: m* is more than that.
        - ``"not_reached"``: the criterion still fails at the largest size tried.
        - ``"unreachable"``: no size would do, as for a goal beyond the model's best.
        - ``"not_applicable"``: the method does not suit this model or these data.
        - ``"failed"``: the computation failed.
        """
        if self.no_answer:
            return self.no_answer[0]
        if self.m_star is not None:
            return "reached" if self.m_star <= self.usable_rows else "forecast"
        assert self.threshold is not None
        return "unreachable" if self.curve.beyond_limit(self.threshold) else "not_reached"

    @property
    def is_upper_bound(self) -> bool:
        """Whether the criterion already holds at the smallest size evaluated, so that fewer rows may do.

        It is False where a formula gives m*.
        """
        return (
            METHODS[self.method].solve is None
            and self.m_star is not None
            and self.m_star == self.curve.size[0]
        )

    @property
    def is_near_ceiling(self) -> bool:
        """Whether the goal lies within the interval of the model's best score, so it may be out of reach."""
        return self.threshold is not None and self.facts.is_near_ceiling(self.threshold)

    @property
    def reason(self) -> str | None:
        """A sentence or two on why there is no m*, or None if there is one."""
        if self.no_answer:
            return self.no_answer[1]
        if self.status == "not_reached":
            if METHODS[self.method].solve:  # The method has a formula, and so no grid of sizes to extend.
                return "It would take more than a hundred million rows."
            return (
                f"The criterion still fails at {self.curve.size[-1]:,} rows, the largest size tried. "
                "Loosen the threshold, or raise the largest size."
            )
        if self.status != "unreachable" or self.threshold is None:
            return None
        return self.facts.why_out_of_reach(self.threshold, self.curve.limit)

    def _between(self, early: Floats | None, late: Floats | None) -> Interval | None:
        """Return the interval between the sizes at which two bounding curves cross the threshold, if any."""
        if self.m_star is None or self.threshold is None or early is None or late is None:
            return None
        return self._around(
            self.curve.crossing(self.threshold, early), self.curve.crossing(self.threshold, late)
        )

    def _around(self, low: int | None, high: int | None) -> Interval:
        """Return an interval that is rounded up to whole clusters and groups, and widened to hold m*.

        A missing lower end becomes m*, and a missing upper end stays open.
        """
        assert self.m_star is not None
        low = min(self._round_up(low or self.m_star), self.m_star)
        return low, None if high is None else max(self._round_up(high), self.m_star)

    @property
    def interval(self) -> Interval | None:
        """The 90% Monte Carlo interval (low, high) for where unlimited resamples would put m*.

        More resamples narrow it. An upper end of None lies beyond the largest size tried. The interval is
        None if there is no m*, or if m* involves no simulation or was fixed by the user.
        """
        if self.is_given:
            return None
        if self.half and self.m_star and self.curve.half_interval:
            return self._around(*self.curve.half_interval)
        return self._between(self.curve.early, self.curve.late)

    @property
    def pilot_interval(self) -> Interval | None:
        """The 90% interval (low, high) for how far m* would move with another pilot of the same size.

        Only a larger pilot narrows it. Its upper end may allow for extreme rows that the pilot lacks, and is
        None if it is open. The interval is None if it was not computed, or if m* is only an upper bound or
        was fixed by the user.
        """
        if self.is_upper_bound or self.is_given:
            return None
        if self.m_star and self.curve.pilot_factors:
            low, high = self.curve.pilot_factors  # The ends as multiples of m*.
            if high and self.curve.unseen:  # The allowance for extreme rows, and the pilot's size.
                high *= unseen_factor(*self.curve.unseen, high * self.m_star)
            upper_rows = math.ceil(high * self.m_star) if high and high < limits.SIZE / 2 else None
            return self._around(max(math.floor(low * self.m_star), 1), upper_rows)
        return self._between(self.curve.pilot_early, self.curve.pilot_late)

    @property
    def is_noisy(self) -> bool:
        """Whether the Monte Carlo error of m* is large enough to call for more resamples.

        It is if the interval is open or its ends differ by over a quarter, or if it leaves open whether the
        rows in hand suffice and there is no pilot interval to decide that. An upper bound is never noisy.
        """
        if self.interval is None or self.is_upper_bound:
            return False
        low, high = self.interval
        return (
            high is None or high > _NOISY_RATIO * low or (low <= self.rows < high and not self.pilot_interval)
        )

    @property
    def option_value(self) -> float | str | None:
        """The value of ``option`` that gives this threshold, which for some methods is one minus it."""
        if self.threshold is None or self.half:
            return "half" if self.half else None
        return round(1 - self.threshold, 15) if METHODS[self.method].complement else self.threshold

    def with_threshold(self, threshold: float | str) -> "Result":
        """Return the result with its curve read at another threshold. Nothing is resampled.

        Parameters
        ----------
        threshold : float or "half"
            The value that the curve must meet, such as a power of 0.9. Where the method allows it, ``"half"``
            stands for half the curve's first value.

        Returns
        -------
        Result
            A new result, or this one if the method gave no curve.

        Raises
        ------
        SufficientError
            If the threshold is not valid for the method.
        """
        if self.option is None:
            return self
        if threshold is None:
            raise SettingError("The threshold is missing. Give a number.")
        value = replace(OPTIONS[self.option], name="threshold").parse(threshold)
        self.facts.validate_threshold(value)
        return self._at(value)

    @property
    def _unknown_details(self) -> dict[str, Any]:
        """The details that a later release saved and ``facts`` does not know, which must not be lost."""
        return {name: value for name, value in self.details.items() if name not in self.facts}

    def _at(self, threshold: float | str) -> "Result":
        """Return the result at another threshold, without checking that it is valid.

        For a utility, which is a curve with a ``marginal`` gain, the threshold is the cost c of a row. The
        curve holds the term −c·k at size k, so it moves too.
        """
        curve = self.curve
        new_threshold = float(curve.value[0] / 2 if threshold == "half" else threshold)
        if curve.marginal is not None and self.threshold is not None:
            curve = replace(curve, value=curve.value + (self.threshold - new_threshold) * curve.size)
        facts = self.facts.with_threshold(new_threshold)
        details = self.details if facts is self.facts else self._unknown_details | dict(facts)
        return replace(self, curve=curve, threshold=new_threshold, half=threshold == "half", details=details)

    def threshold_range(self) -> tuple[float, float]:
        """Return the lowest and the highest threshold worth exploring.

        For a share, such as a power, that is about 0.5 to 0.99. Otherwise it is the range of the curve's
        values past the first fifth of its sizes, and on a log scale it stays between 1e-6 and 1e4 times the
        present threshold. It always includes the present threshold.
        """
        assert self.threshold is not None
        values, option = self.curve.decisive, OPTIONS[self.option or ""]
        if option.high == 1:  # The threshold is a share.
            alpha = self.facts.alpha if isinstance(self.facts, PowerFacts) else 0
            low, high = max(_LOWEST_SHARE, alpha + _LEAST_OVER_ALPHA), _HIGHEST_SHARE
        else:
            # The smallest samples can be wilder by many powers of ten than any threshold worth setting.
            moderate = values[min(len(values) // _WILD_SIZES_DIVISOR, len(values) - 1) :]
            moderate = moderate[moderate > 0] if self.curve.logarithmic else moderate
            low, high = (moderate.min(), moderate.max()) if len(moderate) else (self.threshold,) * 2
            if self.curve.logarithmic:
                low = max(low, self.threshold * _LEAST_MULTIPLE)
                high = min(high, self.threshold * _GREATEST_MULTIPLE)
        return float(min(low, self.threshold)), float(max(high, self.threshold))

    def against_threshold(self, thresholds: Any = None) -> pd.DataFrame:
        """Return m* and its Monte Carlo interval at each of several thresholds.

        Parameters
        ----------
        thresholds : sequence of float, optional
            By default, 60 values across ``threshold_range()``, and the present threshold.

        Returns
        -------
        pandas.DataFrame
            The columns are ``threshold``, ``m_star``, ``low`` and ``high``, with NaN where there is no value.
        """
        columns = ["threshold", "m_star", "low", "high"]
        if self.threshold is None:
            return pd.DataFrame(columns=columns)
        if thresholds is None:
            spaced = np.geomspace if self.curve.logarithmic and self.threshold > 0 else np.linspace
            thresholds = np.union1d(spaced(*self.threshold_range(), _THRESHOLD_POINTS), [self.threshold])
        moved = (self._at(float(threshold)) for threshold in thresholds)
        rows = [(result.threshold, result.m_star, *(result.interval or (None, None))) for result in moved]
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
        """Return the result as a study saves it, leaving out the optional fields that are empty."""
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
        """Rebuild a result from its saved form, and check that its m* follows from its curve.

        Parameters
        ----------
        method : str
            The method's name.
        rows : int
            The number of rows in hand.
        saved : mapping
            What ``to_dict`` returned.
        tally : SizeUnits, optional
            The conversion from rows to the study's other units.

        Returns
        -------
        Result

        Raises
        ------
        ValueError, KeyError or TypeError
            If the saved form is inconsistent, incomplete or of the wrong types.
        """
        if method not in METHODS or saved["status"] not in STATUSES:
            raise ValueError(f"the method '{method}' or its status is not known")
        if saved["threshold"] is None:  # The method gave no curve.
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
    """Return the simulated power at the m* of the large-sample test ``method``.

    It is None unless ``method`` is the Wald, likelihood-ratio or Lagrange test (the keys of
    ``NONCENTRALITIES``) and has an m*, and the simulation tried sizes near enough to it to interpolate.
    """
    size = results[method].m_star
    if method not in NONCENTRALITIES or size is None or "simulated-power" not in results:
        return None
    curve = results["simulated-power"].curve
    return None if not len(curve.size) or curve.is_sparse_at(size) else curve.at(size)


def leading_test(results: Mapping[str, Result]) -> Result | None:
    """Return the result of the test whose size stands, or None if no test has a size.

    The simulation overrules the large-sample tests, and those overrule any other. Among equals, the largest
    size stands.
    """
    tests = [result for result in results.values() if isinstance(result.facts, PowerFacts) and result.m_star]
    return max(
        tests,
        key=lambda test: (test.method == "simulated-power", test.method in NONCENTRALITIES, test.m_star),
        default=None,
    )
