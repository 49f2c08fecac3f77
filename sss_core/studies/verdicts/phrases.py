"""Sizes, goals and scores in words, as the verdict, the reports and the dashboard share them."""

import math

from sss_core.methods.facts import PowerFacts
from sss_core.methods.metrics import METRICS
from sss_core.methods.prediction.plateau import Plateau
from sss_core.methods.prediction.scores import Scores
from sss_core.methods.table import METHODS
from sss_core.studies.results import amounts
from sss_core.studies.results.result import Interval, Result
from sss_core.studies.results.size_units import SizeUnits


def span(interval: Interval | None) -> str:
    if interval is None:
        return ""
    low, high = interval
    return f"{low:,} or more" if high is None else f"{low:,} to {high:,}"


def span_in_units(interval: Interval, tally: SizeUnits | None) -> str:
    """In clusters where the study counts in them, and otherwise in rows."""
    low, high = interval
    if tally is None or not tally.rows_per_cluster:
        return f"{low:,} rows or more" if high is None else f"{span(interval)} rows"
    least = tally.counts(low)["clusters"]
    if high is None:
        return f"{amounts.clusters(tally, least)} or more"
    return f"{least:,} to {amounts.clusters(tally, tally.counts(high)['clusters'])}"


def goal_words(result: Result) -> str:
    """What ``accuracy`` or ``skill`` asks the model to do."""
    return result.facts.goal_words(result.threshold or 0)


def need(result: Result, rows: int | None = None) -> str:
    """``rows`` take the place of the result's m*."""
    size = amounts.amount(result.tally, rows or result.m_star or 0)
    size = f"{size} or fewer" if result.is_upper_bound else f"about {size}"
    if isinstance(result.facts, PowerFacts):
        return f"the test needs {size} for {100 * (result.threshold or 0):.3g}% power"
    if result.method in ("accuracy", "skill"):
        return f"this model needs {size} to {goal_words(result)}"
    return f"from {size}, {METHODS[result.method].summary}"


def plateau_words(plateau: Plateau) -> str:
    title = plateau.scores.measure.title
    return (
        f"within {plateau.negligible_gain:.2g} of its best {title.lower() if title[1:2].islower() else title}"
    )


def score(metric: str, value: float) -> str:
    if not METRICS[metric].rising:
        return f"{value:,.0f}" if value >= 1000 else f"{value:.3g}"
    return f"{round(value, 3) + 0.0:.3f}"


def scores_cells(scores: Scores, size: int | None) -> dict[str, str]:
    """Each label with its score: those that are known."""

    def cell(value: float | None, interval: list[float] | None = None) -> str:
        ends = " ({} to {})".format(*(score(scores.metric, end) for end in interval)) if interval else ""
        return "" if value is None else score(scores.metric, value) + ends

    cells = {
        "by always naming the commonest class" if scores.metric == "accuracy" else "with no features": cell(
            scores.baseline
        ),
        "now": cell(scores.now, scores.now_interval),
        f"at {size or 0:,} rows": cell(scores.recommended),
        "at best": cell(scores.best, scores.best_interval),
    }
    return {label: value for label, value in cells.items() if value}


def scores_words(scores: Scores | None, size: int | None) -> str:
    if scores is None:
        return ""
    cells = "; ".join(f"{value} {label}" for label, value in scores_cells(scores, size).items())
    return f"{scores.measure.title} on new rows: {cells}."


def gain_words(value: float, low: float, high: float) -> str:
    """All three to two digits of the gain, or of the upper end where that is far larger."""
    largest = max(abs(value), abs(high) / 10)
    digits = max(1 - math.floor(math.log10(largest)), 0) if largest >= 1e-7 else 0
    return "{} ({} to {})".format(*(f"{round(one, digits) + 0.0:,.{digits}f}" for one in (value, low, high)))
