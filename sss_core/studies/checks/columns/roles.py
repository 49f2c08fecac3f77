"""Traps in which a column has a role that nobody named: a follow-up time, an exposure, trials or weights."""

import math
import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from sss_core.design.target import NAMES_THE_OPPOSITE, sorted_levels
from sss_core.notes import number
from sss_core.reading.cells import as_levels
from sss_core.reading.table import fold, words
from sss_core.studies.checks.evidence import Evidence, is_number, is_whole, least_squares_residuals
from sss_core.studies.checks.spec import Findings

_DURATION = re.compile(
    r"(\w{0,3}|surv|survival|event|follow|stop|end)time|"
    r"(days?|weeks?|months?|years?|yrs?|mos?)|\w+(days|months|years)|duration|dur|follow(up)?|fu|fup|"
    r"surv(ival)?|tenure|os|pfs|dfs|rfs|tte|t|stop"
)
_AGES = {"age", "birth", "born", "built", "education", "educ", "school", "experience", "old"}
_FLAG = re.compile(
    r"\w*events?|status|stat|\w*death|dead|died|deceased|alive|mort(ality)?|cens\w*|rel|relapsed?|recur\w*|"
    r"progress(ed|ion)|fail(ed|ure)?|churn(ed)?|attrition|delta|observed"
)
_NO_EVENT = re.compile(r"0|0\.0|false|f|no|n|none|cens\w*|alive|living|survived|.*free")
_EXPOSURE = re.compile(r"exposure|expo|risk|person\w*|pyears?|py|service|population|pop|offset")
_TRIALS = {"trials", "attempts", "n", "total", "size", "tested", "tries", "denominator", "visitors", "shown"}
_WEIGHTS = {"n", "count", "counts", "freq", "frequency", "weight", "weights", "cases", "number", "total"}
_FEWEST_TIMES = 10
_FEWEST_EVENTS = 5
_MOST_OUTCOMES = 4
_HEAP = 0.2
_FORESEEN = 0.9
_WIDEST_COUNTS = 1000
"""A number that varies this many times as much as a Poisson count would is an amount, such as a cost."""


def _names(pattern: re.Pattern[str], name: str) -> bool:
    return any(pattern.fullmatch(word) for word in words(name))


def _names_a_duration(name: str) -> bool:
    return _names(_DURATION, name) and not _AGES & set(words(name))


class _Flag(NamedTuple):
    ended: pd.Series
    """The rows with any event."""
    is_named: bool
    """Whether its name or its levels say that it is one."""
    event: str | None
    """The level, where a model of time would have to guess it."""


def _flag_of(column: pd.Series) -> _Flag | None:
    if not 2 <= column.nunique() <= _MOST_OUTCOMES:
        return None
    cells, name = as_levels(column).set_axis(column.index), str(column.name)
    levels = sorted_levels(column)
    is_spelled = any(_FLAG.fullmatch(fold(level)) for level in levels)
    is_named = _names(_FLAG, name) or is_spelled
    quiet = [one for one in levels if _NO_EVENT.fullmatch(fold(one))]
    if (len(quiet) != 1 and not (is_named and len(levels) == 2)) or (len(levels) > 2 and not is_named):
        return None
    is_turned = len(levels) == 2 and bool(NAMES_THE_OPPOSITE.search(fold(name))) and not is_spelled
    events = [level for level in levels if (level == (quiet or levels)[0]) == is_turned]
    is_plain = len(levels) == 2 and len(quiet) == 1 and not is_turned
    return _Flag(
        cells.isin(events), is_named, None if is_plain else str(cells[cells.isin(events)].mode().iloc[0])
    )


def _is_follow_up(time: pd.Series, event: pd.Series, named: int, *, is_target: bool) -> float:
    """How clearly, or 0. ``named`` is how many of the two columns have telling names."""
    known = time.notna()
    time, event = time[known].astype(float), event[known]
    ended, lasted = time[event], time[~event]
    if min(len(ended), len(lasted)) < _FEWEST_EVENTS or time.min() < 0 or time.nunique() < _FEWEST_TIMES:
        return 0
    # The times of visits start with many at zero, and a calendar's do not start near it.
    if (time == 0).mean() > 0.05 or time.min() > 0.5 * time.max() or (ended == time.max()).mean() > 0.2:
        return 0
    earlier = 1 - (time.rank()[event].mean() - (len(ended) + 1) / 2) / len(lasted)
    tenth, quarter = ended.quantile([0.1, 0.25]) / time.quantile(0.9)
    # Events begin at once, while those who never have one are followed for much of the study.
    spread_out = lasted.median() > 0.25 * time.quantile(0.995)
    clear = (earlier - 0.5) * math.sqrt(12 * len(ended) * len(lasted) / len(time)) > 3
    if named == 2:
        holds = earlier > 0.35
    elif named == 1:
        holds = clear and earlier > 0.65 and tenth < 0.15 and spread_out
    else:
        holds = not is_target and clear and earlier > 0.8 and quarter < 0.15 and tenth < 0.07 and spread_out
    return named + earlier if holds else 0


def _is_foreseen(evidence: Evidence, name: str) -> bool:
    """Whether the other features all but determine it, as they may a measurement and never a follow-up."""
    values = evidence.rows[name].fillna(evidence.rows[name].median()).to_numpy(float)
    return bool(
        least_squares_residuals(evidence.columns(name), values).var() < (1 - _FORESEEN) * values.var()
    )


def time_to_event(evidence: Evidence) -> Findings:
    design, rows = evidence.design, evidence.rows
    if design.structural_roles - {"cluster"}:
        return
    # A time that the user has left out cannot give the event away.
    is_target = evidence.target.nunique() > _MOST_OUTCOMES
    pairs = (
        [(design.target, name) for name in evidence.other_columns]
        if is_target
        else [(name, design.target) for name in evidence.features]
    )
    cases, flags = [], {name: _flag_of(rows[name]) for name in dict.fromkeys(name for _, name in pairs)}
    for time, name in pairs:
        if is_number(rows[time]) and (flag := flags[name]):
            named = [_names_a_duration(time), flag.is_named].count(True)
            if named or not evidence.is_wide:
                clarity = _is_follow_up(rows[time], flag.ended, named, is_target=is_target)
                if clarity and not named and not is_target and _is_foreseen(evidence, time):
                    continue
                cases.append((clarity, time, name, flag))
    if cases and (best := max(cases, key=lambda case: case[0]))[0]:
        _, time, name, flag = best
        ended, lasted, event = rows[time][flag.ended], rows[time][~flag.ended], flag.event
        fix = (
            {"target": name, "time": time}
            | ({} if event is None else {"event": event})
            | _family(evidence, "cox")
        )
        which = "" if event is None else f" The event is taken to be '{event}'; check that."
        # Events fall at all times. A term that was agreed beforehand, as a loan's is, heaps at round values.
        is_term = (ended[ended >= rows[time].median()].value_counts() > _HEAP * len(ended)).any()
        medians = {"ended": number(ended.median()), "lasted": number(lasted.median())}
        yield {"time": time, "flag": name, "which": which, "fix": fix, "is_weak": is_term, **medians}


def _is_count(column: pd.Series) -> bool:
    return is_number(column) and is_whole(column) and column.min() >= 0 and column.nunique() > 2


def _family(evidence: Evidence, family: str) -> dict[str, str]:
    return {} if evidence.settings.family in ("auto", family) else {"family": family}


def unnamed_trials(evidence: Evidence) -> Findings:
    target = evidence.target
    if evidence.design.structural_roles - {"cluster"} or not _is_count(target):
        return
    for name in evidence.other_columns:
        column = evidence.rows[name]
        bounds = (
            _TRIALS & set(words(name)[-1:])
            and is_number(column)
            and is_whole(column)
            and (target <= column).all()
        )
        if bounds and (column.nunique() == 1 or column.corr(target) > 0.2):
            yield {
                "target": target.name,
                "column": name,
                "fix": {"trials": name} | _family(evidence, "binomial"),
            }
            return


def unnamed_exposure(evidence: Evidence) -> Findings:
    """Where the count is about proportional to a time at risk."""
    target = evidence.target
    if evidence.design.structural_roles - {"cluster"} or not _is_count(target):
        return
    for name in evidence.other_columns:
        column = evidence.rows[name]
        if (
            not (is_number(column) and (_names(_EXPOSURE, name) or _names_a_duration(name)))
            or not column.min() >= 0
        ):
            continue
        time, events = (part[column > 0].to_numpy(float) for part in (column, target))
        if events.sum() < target.sum() or np.ptp(time) == 0:
            continue
        expected = events.sum() * time / time.sum()
        if np.mean((events - expected) ** 2 / expected) > _WIDEST_COUNTS:
            continue
        # The scores for the power of the time in the mean, at 1 and at 0.
        logs = np.log(time)
        parts = [
            (events - events.sum() * share / share.sum()) * (logs - np.average(logs, weights=share))
            for share in (time, np.ones_like(time))
        ]
        at_one, at_none = (part.sum() / max(math.sqrt(part @ part), 1e-300) for part in parts)
        if at_none > max(3, 2 * abs(at_one)) or (
            at_none > 2 and _names(_EXPOSURE, name) and at_none > abs(at_one)
        ):
            yield {
                "target": target.name,
                "column": name,
                "fix": {"exposure": name} | _family(evidence, "poisson"),
            }
            return


def unnamed_weights(evidence: Evidence) -> Findings:
    """Where the other columns lay out a table of few levels, with one row a cell."""
    if evidence.design.roles or evidence.is_wide:
        return
    rows = evidence.rows
    for name in evidence.other_columns:
        if _WEIGHTS & set(words(name)) and _is_count(rows[name]):
            rest = rows[[evidence.design.target, *(other for other in evidence.features if other != name)]]
            if (
                math.prod(map(int, rest.nunique())) <= 2 * len(rows)
                and not rest.duplicated().any()
                and evidence.target.nunique() <= len(rows) / 2
            ):
                yield {"column": name, "total": int(rows[name].sum()), "fix": {"weights": name}}
                return
