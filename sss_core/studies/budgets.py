"""What more rows would buy: the score now and with them, the gain with its interval, and the price.

The pilot is the sample in hand. The figures come from a learning curve, which is the model's score on new
rows against the size of its training sample.
"""

import math
from dataclasses import dataclass

from sss_core import limits
from sss_core.methods.metrics import METRICS, Metric
from sss_core.notes import number
from sss_core.options import Option
from sss_core.records import Record
from sss_core.studies.results import amounts
from sss_core.studies.results.learning_curves import performance_at
from sss_core.studies.results.performance import scores_of_goal
from sss_core.studies.results.result import Result
from sss_core.studies.results.size_units import SizeUnits
from sss_core.studies.verdicts.phrases import gain_figures, score

# An option takes its name, default, label, help, type, and lowest and highest values.
MORE = Option("more", None, "More rows", "How many you could add to those in hand.", int, 1, limits.SIZE)
COST = Option("cost", None, "Cost of one row", "In any currency, or in hours.", float, 0, closed=True)
_PRICED_GAIN = 0.01
"""The gain whose price is quoted where higher is better, as for R² or the AUC: one point, by convention."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Budget(Record):
    """What a number of further rows would add to a model's score, and what they would cost.

    ``budget`` makes one. Each score is that on new rows of a model fitted to a typical (median) sample. For
    an assumed population there is no pilot, so there is no ``now`` and no gain.

    Attributes
    ----------
    metric : str
        The name of the metric that the scores are in, such as ``"auc"``.
    specificity : float or None
        The specificity at which the metric is read, if it is a sensitivity.
    rows : int
        The number of rows in hand.
    more : int
        The number of rows to add, rounded down to whole clusters but to no fewer than one.
    cost : float or None
        The cost of one row.
    now : float or None
        The score with the rows in hand.
    now_interval : list of two floats, or None
        The 90% interval of ``now``.
    then : float
        The score once the rows are added.
    gain : float or None
        The improvement from ``now`` to ``then``. Positive is better, also for an error such as the RMSE.
    gain_interval : list of two floats, or None
        The interval of the gain, which aims to hold the true gain for 90% of pilots.
    best : float or None
        The score with unlimited rows. It is None for a scikit-learn model, whose best no pilot shows.
    tally : SizeUnits or None
        The conversion from rows to clusters, events or trials, where the study has any.

    Examples
    --------
    >>> import sss_core as sss
    >>> study = sss.analyze("example:diabetes", options={"accuracy.metric": "r2"}, resamples=100)
    >>> plan = sss.budget(study["accuracy"], more=500, cost=20)
    >>> plan.bought, plan.total, plan.price
    ('500 more rows', 942, 10000.0)
    """

    metric: str
    specificity: float | None = None
    rows: int
    more: int
    cost: float | None = None
    now: float | None = None
    now_interval: list[float] | None = None
    then: float
    gain: float | None = None
    gain_interval: list[float] | None = None
    best: float | None = None
    tally: SizeUnits | None = None

    def __post_init__(self) -> None:
        if self.metric not in METRICS or len(self.gain_interval or (0, 0)) != 2:
            raise ValueError("the budget's metric is not known, or its interval has no two ends")

    @property
    def measure(self) -> Metric:
        """The definition of the metric, with its title and whether higher is better."""
        return METRICS[self.metric].with_specificity(self.specificity)

    @property
    def total(self) -> int:
        """The number of rows once the further ones are added."""
        return self.rows + self.more

    @property
    def price(self) -> float | None:
        """The cost of all the further rows, or None if no cost was given."""
        return None if self.cost is None else self.more * self.cost

    @property
    def bought(self) -> str:
        """The purchase in words, such as "2,000 more rows" or "15 more patients (150 rows)".

        With no rows in hand, it leaves out "more".
        """
        tally = self.tally or SizeUnits()
        if not self.rows:
            return amounts.amount(tally, self.more)
        extra = amounts.extra(tally, self.rows, self.total)
        return f"{extra} ({self.more:,} rows)" if tally.rows_per_cluster else extra

    @property
    def text(self) -> str:
        """A few sentences on the change in the score and, where known, the best score and the price."""
        return " ".join(filter(None, [self._gain_sentence(), self._best_sentence(), self._price_sentence()]))

    def _gain_sentence(self) -> str:
        """Say how the score would change, or with no pilot just what it would be."""
        title, then = self.measure.title, score(self.metric, self.then)
        if self.now is None or self.gain is None:
            return f"With {self.bought}, expect {title} of about {then}."
        now = score(self.metric, self.now)
        move = f"stay at about {now}" if now == then else f"go from {now} to {then}"
        change = f"With {self.bought}, expect {title} to {move}"
        if self.gain_interval is None:
            return f"{change}."
        caveat = "" if self.gain_interval[0] > 0 else " That is no sure gain."
        gain, interval = gain_figures(self.gain, *self.gain_interval)
        return f"{change}, a gain of {gain} (90% interval: {interval}).{caveat}"

    def _best_sentence(self) -> str:
        if self.best is None:
            return ""
        return f"Unlimited rows would give about {score(self.metric, self.best)}."

    def _price_sentence(self) -> str:
        """Give the total price and, if there is a gain, the price of one step of the metric.

        The step is ``_PRICED_GAIN`` or, for an error such as the RMSE, the unit of the present score's third
        significant digit. The sentence is empty if the rows cost nothing, or no cost was given.
        """
        if not self.price:
            return ""
        total = f"At {money(self.cost or 0)} a row they cost {money(self.price)}"
        if self.gain is None or self.gain <= 0:
            return f"{total}."
        # One step for all models and budgets, so that their prices can be compared.
        step = (
            _PRICED_GAIN if self.measure.rising else 10.0 ** math.floor(math.log10(self.now or self.gain) - 2)
        )
        rate = float(f"{self.price * step / self.gain:.2g}")
        return f"{total}, a rate of about {money(rate)} for each {number(step)} of {self.measure.title}."


def money(amount: float) -> str:
    """Write an amount to two decimals unless it is whole, or to three significant digits below 0.1."""
    return f"{amount:.3g}" if amount < 0.1 else f"{amount:,.2f}".removesuffix(".00")


def budget(result: Result, more: int, cost: float | None = None) -> Budget:
    """Estimate what more rows would add to the model's score, and what they would cost.

    The answer is read off the result's learning curve, so nothing is resampled.

    Parameters
    ----------
    result : Result
        The result of the method ``accuracy``, run with the option ``accuracy.metric``.
    more : int
        The number of rows that could be added to those in hand. It is rounded down to whole clusters, but to
        no fewer than one.
    cost : float, optional
        The cost of one row, in any currency or in hours.

    Returns
    -------
    Budget
        The scores before and after, the gain with its interval, and the price. Its ``text`` says them in
        words.

    Raises
    ------
    SufficientError
        If the result has no metric, ``more`` or ``cost`` is not valid, or the total lies outside the sizes
        that the curve covers.

    Examples
    --------
    >>> import sss_core as sss
    >>> study = sss.analyze("example:diabetes", options={"accuracy.metric": "r2"}, resamples=100)
    >>> plan = sss.budget(study["accuracy"], more=500)
    >>> plan.now < plan.then < plan.best
    True
    >>> print(plan.text)
    With 500 more rows, expect R² to go from ...
    """
    facts, rows, tally = result.goal, result.rows, result.tally  # ``goal`` raises if there is no metric.
    if more is None:
        raise MORE.refusal(more, MORE.rule)
    total = rows + MORE.parse(more)
    if tally is not None:
        total = max(tally.round_down(total), tally.round_up(rows + 1))
    expected, scores = performance_at(result, total), scores_of_goal(result, None)
    return Budget(
        metric=facts.metric,
        specificity=facts.specificity,
        rows=rows,
        more=total - rows,
        cost=COST.parse(cost),
        now=scores.now if scores and rows else None,
        now_interval=scores.now_interval if scores and rows else None,
        then=expected.typical,
        gain=expected.gain if rows else None,
        gain_interval=list(expected.gain_interval) if rows and expected.gain_interval else None,
        best=facts.ceiling if facts.observed is None else None,  # Only scikit-learn models have ``observed``.
        tally=tally,
    )
