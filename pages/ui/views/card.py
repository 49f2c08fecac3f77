"""Draw the verdict, and what a budget of more rows would buy, as cards of HTML.

Text from the core may hold names from a user's file, so it is escaped here.
"""

from collections.abc import Sequence
from html import escape

import streamlit as st

from sss_core.output import sentences
from sss_core.studies.budgets import Budget, money
from sss_core.studies.results import amounts
from sss_core.studies.study import Study
from sss_core.studies.verdicts.phrases import format_interval, gain_figures, score

Tile = tuple[str, str, str]
"""A tile's label, its figure, and a remark to go under the figure."""


def _tiles(tiles: Sequence[Tile]) -> str:
    cells = "".join(
        "<div><dt>{}</dt><dd>{}<small>{}</small></dd></div>".format(*map(escape, tile)) for tile in tiles
    )
    return f'<dl class="sss-scores">{cells}</dl>' if cells else ""


def _interval_words(metric: str, interval: list[float] | None) -> str:
    return " to ".join(score(metric, end) for end in interval or ())


def _score_tiles(study: Study) -> list[Tile]:
    """Return tiles for those scores that are known: now, at the verdict's size, at best and at baseline."""
    if (scores := study.performance) is None:
        return []
    baseline_label = "Commonest class" if scores.metric == "accuracy" else "With no features"
    title, at_verdict = scores.measure.title, scores.recommended if study.is_actionable else None
    candidates = [
        (f"{title} now", scores.now, scores.now_interval),
        (f"{title} at {study.verdict.rows or 0:,} rows", at_verdict, None),
        ("At best", scores.best, scores.best_interval),
        (baseline_label, scores.baseline, None),
    ]
    return [
        (label, score(scores.metric, value), _interval_words(scores.metric, ends))
        for label, value, ends in candidates
        if value is not None
    ]


def _bar(kind: str, first: float, last: float) -> str:
    """Return the HTML of a bar from ``first`` to ``last``, which are shares of its track's width."""
    return f'<div class="{kind}" style="left:{first:.1%};width:{last - first:.1%}"></div>'


def _bars(study: Study) -> str:
    """Return the HTML of two bars that compare the size in hand with the size needed and its interval.

    The labels count clusters if there are any, and an interval with no upper end runs to the end of the
    track. It is empty with no data, or with no size to act on.
    """
    rows_in_hand, rows_needed, interval = study.pilot.rows, study.verdict.rows, study.verdict.interval
    if not (rows_in_hand and rows_needed and study.is_actionable):
        return ""
    low, high = interval or (rows_needed, rows_needed)
    track_end = max(rows_in_hand, high or rows_needed)
    needed_bar = _bar("sss-bar needed", 0, rows_needed / track_end)
    if interval:
        needed_bar += _bar("sss-whisker", low / track_end, (high or track_end) / track_end)
    unit, tally = "rows", study[study.verdict.method].tally
    in_hand_bar = _bar("sss-bar", 0, rows_in_hand / track_end)
    if tally and tally.rows_per_cluster:
        rows_in_hand, rows_needed, low = (
            tally.counts(size)["clusters"] for size in (rows_in_hand, rows_needed, low)
        )
        unit, high = amounts.cluster_noun(tally), high and tally.counts(high)["clusters"]
    bars = [
        ("In hand", in_hand_bar, rows_in_hand, unit),
        ("Needed", needed_bar, rows_needed, f"({format_interval((low, high))})" if interval else unit),
    ]
    line = '<span>{}</span><div class="sss-track">{}</div><span><b>{:,}</b> {}</span>'
    return f'<div class="sss-bars">{"".join(line.format(*bar) for bar in bars)}</div>'


def _source(study: Study) -> str:
    """Return the HTML that names the data, so that an example's answer is never taken for one's own.

    It is empty for assumptions, and for data with no name.
    """
    scheme, _, name = study.pilot.source.partition(":")
    if study.pilot.assumed or not scheme:
        return ""
    titles = {"example": f"Example: {name}", "uci": f"UCI data set {name}", "synthetic": "Generated data"}
    return f'<div class="sss-source">{escape(titles.get(scheme, study.pilot.source))}</div>'


def _card(study: Study, tone: str, headline: str, *parts: str) -> None:
    """Draw a card. ``tone`` is its CSS class, and ``parts`` are HTML that is already escaped."""
    head = f'<div>{_source(study)}<div class="sss-headline">{escape(headline)}</div></div>'
    st.html(f'<div class="sss sss-card {tone}">{head}{"".join(parts)}</div>')


def verdict(study: Study, *, with_scores: bool = True, aside: str = "") -> None:
    """Draw the verdict's card. ``aside`` is a remark to show under the verdict's text."""
    study_verdict = study.verdict
    _card(
        study,
        "cannot_tell" if study.verdict_inputs.open_questions else study_verdict.status,
        study_verdict.headline,
        f'<div class="sss sss-answer" role="status">{escape(study_verdict.text)}</div>',
        f'<div class="sss sss-aside"><b>{escape(aside)}</b></div>' if aside else "",
        _bars(study),
        _tiles(_score_tiles(study)) if with_scores else "",
    )


def budget(study: Study, bought: Budget) -> None:
    """Draw the card of what a budget would buy. ``study`` is the one whose learning curve gave ``bought``."""
    title, caution = bought.measure.title, sentences.budget_caution(study)
    tiles = [(f"{title} at {bought.total:,} rows", score(bought.metric, bought.then), "")]
    if bought.now is not None:
        interval = _interval_words(bought.metric, bought.now_interval)
        tiles.insert(0, (f"{title} now", score(bought.metric, bought.now), interval))
    if bought.gain is not None and bought.gain_interval:
        tiles.append(("Gain", *gain_figures(bought.gain, *bought.gain_interval)))
    if bought.price:
        tiles.append(("Cost", money(bought.price), ""))
    _card(
        study,
        "cannot_tell" if caution else "budget",
        f"What {bought.bought} would buy",
        f'<div class="sss sss-budget" role="status"><b>{escape(caution)}</b> {escape(bought.text)}</div>',
        _tiles(tiles),
    )
