"""Sizes, goals and scores in words, as the verdict, the reports and the dashboard share them.

A ``tally`` converts rows to clusters, events or trials. m* is the sample size that a method gives. A model's
plateau is the size from which more rows would add almost nothing to its score.
"""

import math

from sss_core.methods.metrics import METRICS
from sss_core.methods.power_facts import PowerFacts
from sss_core.methods.prediction.plateau import Plateau
from sss_core.methods.prediction.scores import Scores
from sss_core.methods.table import METHODS
from sss_core.studies.results import amounts
from sss_core.studies.results.result import Interval, Result
from sss_core.studies.results.size_units import SizeUnits

_FAR_LARGER = 10
"""An interval's upper end sets the digits of a gain once it is this many times the gain. Set by judgement."""
_SMALLEST_GAIN_SHOWN = 1e-7
"""A gain is written as 0 if both it and a tenth of its interval's upper end are under this.

That avoids a long run of decimals. It was set by judgement.
"""


def format_interval(interval: Interval | None) -> str:
    """Return an interval as "266 to 390", or as "266 or more" if it is open. None gives an empty string."""
    if interval is None:
        return ""
    low, high = interval
    return f"{low:,} or more" if high is None else f"{low:,} to {high:,}"


def format_interval_in_units(interval: Interval, tally: SizeUnits | None) -> str:
    """Return an interval of rows with its unit: clusters if the study counts in them, and else rows."""
    low, high = interval
    if tally is None or not tally.rows_per_cluster:
        return f"{low:,} rows or more" if high is None else f"{format_interval(interval)} rows"
    fewest_clusters = tally.counts(low)["clusters"]
    if high is None:
        return f"{amounts.clusters(tally, fewest_clusters)} or more"
    return f"{fewest_clusters:,} to {amounts.clusters(tally, tally.counts(high)['clusters'])}"


def goal_words(result: Result) -> str:
    """Return what ``accuracy`` or ``skill`` asks the model to do, as in "come within 5% of its best"."""
    return result.facts.goal_words(result.threshold or 0)


def need_words(result: Result, rows: int | None = None) -> str:
    """Return the clause that gives a result's size and what that size achieves.

    If ``rows`` is given, it takes the place of the result's m*.
    """
    size = amounts.amount(result.tally, rows or result.m_star or 0)
    size = f"{size} or fewer" if result.is_upper_bound else f"about {size}"
    if isinstance(result.facts, PowerFacts):
        return f"the test needs {size} for {100 * (result.threshold or 0):.3g}% power"
    if result.method in ("accuracy", "skill"):
        return f"this model needs {size} to {goal_words(result)}"
    return f"from {size}, {METHODS[result.method].summary}"


def plateau_words(plateau: Plateau) -> str:
    """Return how near its best a model is on the plateau, as in "within 0.01 of its best AUC"."""
    title = plateau.scores.measure.title
    name = title.lower() if title[1:2].islower() else title  # An acronym keeps its capitals.
    return f"within {plateau.negligible_gain:.2g} of its best {name}"


def score(metric: str, value: float) -> str:
    """Return a score as text: to three decimals if higher is better, and else to three significant digits.

    An error of 1,000 or more is given as a whole number. Adding 0.0 turns a negative zero into zero.
    """
    if not METRICS[metric].rising:
        return f"{value:,.0f}" if value >= 1000 else f"{value:.3g}"
    return f"{round(value, 3) + 0.0:.3f}"


def scores_cells(scores: Scores, size: int | None) -> dict[str, str]:
    """Return the known scores as text, by label: with no features, now, at ``size`` rows and at best.

    ``size`` only labels the recommended score, and must be the size at which that was computed.
    """

    def cell(value: float | None, interval: list[float] | None = None) -> str:
        ends = " ({} to {})".format(*(score(scores.metric, end) for end in interval)) if interval else ""
        return "" if value is None else score(scores.metric, value) + ends

    baseline = "by always naming the commonest class" if scores.metric == "accuracy" else "with no features"
    cells = {
        baseline: cell(scores.baseline),
        "now": cell(scores.now, scores.now_interval),
        f"at {size or 0:,} rows": cell(scores.recommended),
        "at best": cell(scores.best, scores.best_interval),
    }
    return {label: value for label, value in cells.items() if value}


def scores_words(scores: Scores | None, size: int | None) -> str:
    """Return the sentence that lists a model's scores on new rows, or an empty string if there are none."""
    if scores is None:
        return ""
    cells = "; ".join(f"{value} {label}" for label, value in scores_cells(scores, size).items())
    return f"{scores.measure.title} on new rows: {cells}."


def gain_figures(value: float, low: float, high: float) -> tuple[str, str]:
    """Return a gain and its interval as text, as in "0.50" and "0.24 to 0.86".

    All three have the decimals that show two significant digits of the gain, or of a tenth of the upper end
    where that is larger. Where both are negligible, no decimals are shown.
    """
    largest = max(abs(value), abs(high) / _FAR_LARGER)
    digits = max(1 - math.floor(math.log10(largest)), 0) if largest >= _SMALLEST_GAIN_SHOWN else 0
    gain, *ends = (f"{round(number, digits) + 0.0:,.{digits}f}" for number in (value, low, high))
    return gain, " to ".join(ends)


def gain_words(value: float, low: float, high: float) -> str:
    """Return a gain with its interval in brackets, as in "0.50 (0.24 to 0.86)"."""
    return "{} ({})".format(*gain_figures(value, low, high))
