"""The verdict and a budget as cards. Every word in them comes from the core, and is escaped here."""

from collections.abc import Sequence
from html import escape

import streamlit as st

from sss_core.output import sentences
from sss_core.studies.budgets import Budget, money
from sss_core.studies.results import amounts
from sss_core.studies.study import Study
from sss_core.studies.verdicts.phrases import gain_words, score, span

Tile = tuple[str, str, str]
"""A label, a figure, and a remark under it."""


def _tiles(tiles: Sequence[Tile]) -> str:
    cells = "".join(
        "<div><dt>{}</dt><dd>{}<small>{}</small></dd></div>".format(*map(escape, tile)) for tile in tiles
    )
    return f'<dl class="sss-scores">{cells}</dl>' if cells else ""


def _ends(metric: str, interval: list[float] | None) -> str:
    return " to ".join(score(metric, end) for end in interval or ())


def _scores(study: Study) -> list[Tile]:
    if (scores := study.performance) is None:
        return []
    chance = "Commonest class" if scores.metric == "accuracy" else "With no features"
    title = scores.measure.title
    known = [
        (f"{title} now", scores.now, scores.now_interval),
        (
            f"{title} at {study.verdict.rows or 0:,} rows",
            scores.recommended if study.is_actionable else None,
            None,
        ),
        ("At best", scores.best, scores.best_interval),
        (chance, scores.baseline, None),
    ]
    return [
        (label, score(scores.metric, value), _ends(scores.metric, ends))
        for label, value, ends in known
        if value is not None
    ]


def _span(kind: str, first: float, last: float) -> str:
    """From one share of a track's width to another."""
    return f'<div class="{kind}" style="left:{first:.1%};width:{last - first:.1%}"></div>'


def _bars(study: Study) -> str:
    have, need, interval = study.pilot.rows, study.verdict.rows, study.verdict.interval
    if not (have and need and study.is_actionable):
        return ""
    low, high = interval or (need, need)
    most = max(have, high or need)
    needed = _span("sss-bar needed", 0, need / most)
    if interval:
        needed += _span("sss-whisker", low / most, (high or most) / most)
    unit, tally = "rows", study[study.verdict.method].tally
    in_hand = _span("sss-bar", 0, have / most)
    if tally and tally.rows_per_cluster:
        have, need, low = (tally.counts(size)["clusters"] for size in (have, need, low))
        unit, high = amounts.cluster_noun(tally), high and tally.counts(high)["clusters"]
    rows = [
        ("In hand", in_hand, have, unit),
        ("Needed", needed, need, f"({span((low, high))})" if interval else unit),
    ]
    line = '<span>{}</span><div class="sss-track">{}</div><span><b>{:,}</b> {}</span>'
    return f'<div class="sss-bars">{"".join(line.format(*row) for row in rows)}</div>'


def _source(study: Study) -> str:
    """So that an example's answer is never taken for one's own."""
    scheme, _, name = study.pilot.source.partition(":")
    if study.pilot.assumed or not scheme:
        return ""
    titles = {"example": f"Example: {name}", "uci": f"UCI data set {name}", "synthetic": "Generated data"}
    return f'<div class="sss-source">{escape(titles.get(scheme, study.pilot.source))}</div>'


def _card(study: Study, tone: str, headline: str, *parts: str) -> None:
    head = f'<div>{_source(study)}<div class="sss-headline">{escape(headline)}</div></div>'
    st.html(f'<div class="sss sss-card {tone}">{head}{"".join(parts)}</div>')


def verdict(study: Study, *, with_scores: bool = True, aside: str = "") -> None:
    found = study.verdict
    _card(
        study,
        "cannot_tell" if study.verdict_inputs.open_questions else found.status,
        found.headline,
        f'<div class="sss sss-answer" role="status">{escape(found.text)}</div>',
        f'<div class="sss sss-aside"><b>{escape(aside)}</b></div>' if aside else "",
        _bars(study),
        _tiles(_scores(study)) if with_scores else "",
    )


def budget(study: Study, bought: Budget) -> None:
    """``study`` is that of the learning curve."""
    title, caution = bought.measure.title, sentences.budget_caution(study)
    tiles = [(f"{title} at {bought.total:,} rows", score(bought.metric, bought.then), "")]
    if bought.now is not None:
        tiles.insert(
            0, (f"{title} now", score(bought.metric, bought.now), _ends(bought.metric, bought.now_interval))
        )
    if bought.gain is not None and bought.gain_interval:
        gain, _, ends = gain_words(bought.gain, *bought.gain_interval).partition(" ")
        tiles.append(("Gain", gain, ends.strip("()")))
    if bought.price:
        tiles.append(("Cost", money(bought.price), ""))
    _card(
        study,
        "cannot_tell" if caution else "budget",
        f"What {bought.bought} would buy",
        f'<div class="sss sss-budget" role="status"><b>{escape(caution)}</b> {escape(bought.text)}</div>',
        _tiles(tiles),
    )
