"""What more rows would buy: the score now and with them, the gain with its interval, and the price."""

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
from sss_core.studies.verdicts.phrases import gain_words, score

MORE = Option("more", None, "More rows", "How many you could add to those in hand.", int, 1, limits.SIZE)
COST = Option("cost", None, "Cost of one row", "In any currency, or in hours.", float, 0, closed=True)


@dataclass(frozen=True, eq=False, kw_only=True)
class Budget(Record):
    """Scores are on new rows, for a typical sample. With no pilot there is no ``now``, and so no gain."""

    metric: str
    specificity: float | None = None
    rows: int
    """In hand."""
    more: int
    """Rounded down to whole clusters."""
    cost: float | None = None
    """Of one row."""
    now: float | None = None
    now_interval: list[float] | None = None
    then: float
    gain: float | None = None
    """Positive is better."""
    gain_interval: list[float] | None = None
    """It holds 90% of pilots."""
    best: float | None = None
    """With unlimited rows. No pilot shows an estimator's."""
    tally: SizeUnits | None = None

    def __post_init__(self) -> None:
        if self.metric not in METRICS or len(self.gain_interval or (0, 0)) != 2:
            raise ValueError("the budget's metric is not known, or its interval has no two ends")

    @property
    def measure(self) -> Metric:
        return METRICS[self.metric].with_specificity(self.specificity)

    @property
    def total(self) -> int:
        return self.rows + self.more

    @property
    def price(self) -> float | None:
        return None if self.cost is None else self.more * self.cost

    @property
    def bought(self) -> str:
        """Such as "2,000 more rows" or "15 more patients (150 rows)"."""
        tally = self.tally or SizeUnits()
        if not self.rows:
            return amounts.amount(tally, self.more)
        extra = amounts.extra(tally, self.rows, self.total)
        return f"{extra} ({self.more:,} rows)" if tally.rows_per_cluster else extra

    @property
    def text(self) -> str:
        return " ".join(filter(None, [self._change(), self._room(), self._price()]))

    def _change(self) -> str:
        title, then = self.measure.title, score(self.metric, self.then)
        if self.now is None or self.gain is None:
            return f"With {self.bought}, expect {title} of about {then}."
        now = score(self.metric, self.now)
        move = f"stay at about {now}" if now == then else f"go from {now} to {then}"
        change = f"With {self.bought}, expect {title} to {move}"
        if self.gain_interval is None:
            return f"{change}."
        doubt = "" if self.gain_interval[0] > 0 else " That is no sure gain."
        gain = gain_words(self.gain, *self.gain_interval).replace("(", "(90% interval: ")
        return f"{change}, a gain of {gain}.{doubt}"

    def _room(self) -> str:
        return (
            "" if self.best is None else f"Unlimited rows would give about {score(self.metric, self.best)}."
        )

    def _price(self) -> str:
        if not self.price:
            return ""
        total = f"At {money(self.cost or 0)} a row they cost {money(self.price)}"
        if self.gain is None or self.gain <= 0:
            return f"{total}."
        # One step for all models and budgets, so that their prices can be compared.
        step = 0.01 if self.measure.rising else 10.0 ** math.floor(math.log10(self.now or self.gain) - 2)
        each = float(f"{self.price * step / self.gain:.2g}")
        return f"{total}, a rate of about {money(each)} for each {number(step)} of {self.measure.title}."


def money(amount: float) -> str:
    return f"{amount:.3g}" if amount < 0.1 else f"{amount:,.2f}".removesuffix(".00")


def budget(result: Result, more: int, cost: float | None = None) -> Budget:
    """``result`` is that of ``accuracy`` with the option ``accuracy.metric``. ``cost`` is that of one row."""
    goal, rows, tally = result.goal, result.rows, result.tally
    if more is None:
        raise MORE.refusal(more, MORE.rule)
    total = rows + MORE.parse(more)
    if tally is not None:
        total = max(tally.round_down(total), tally.round_up(rows + 1))
    expected, scores = performance_at(result, total), scores_of_goal(result, None)
    return Budget(
        metric=goal.metric,
        specificity=goal.specificity,
        rows=rows,
        more=total - rows,
        cost=COST.parse(cost),
        now=scores.now if scores and rows else None,
        now_interval=scores.now_interval if scores and rows else None,
        then=expected.typical,
        gain=expected.gain if rows else None,
        gain_interval=list(expected.gain_interval) if rows and expected.gain_interval else None,
        best=goal.ceiling if goal.observed is None else None,
        tally=tally,
    )
