"""Find a column that has a role which nobody named: a follow-up time, an exposure, trials or weights.

A role is a use of a column other than as a feature or the target. A follow-up time can be found from the data
alone. The other roles also need a telling name: one with an English word that the patterns below match.

Each finder yields one finding at most, whose ``fix`` is the settings that name the role. None runs once a
follow-up time, an exposure or trials are named (the ``structural_roles`` other than a cluster).

The thresholds were set by hand against ``python -m benchmarks.verdicts`` and
``python -m benchmarks.ordinary``.
"""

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
"""The words that name a duration."""
_AGES = {"age", "birth", "born", "built", "education", "educ", "school", "experience", "old"}
"""The words that mark a duration as an age or a history, as in ``years_education``."""
_FLAG = re.compile(
    r"\w*events?|status|stat|\w*death|dead|died|deceased|alive|mort(ality)?|cens\w*|rel|relapsed?|recur\w*|"
    r"progress(ed|ion)|fail(ed|ure)?|churn(ed)?|attrition|delta|observed"
)
"""The words that name an event indicator, or one of its levels."""
_NO_EVENT = re.compile(r"0|0\.0|false|f|no|n|none|cens\w*|alive|living|survived|.*free")
"""The levels of an event indicator that mean that there was no event."""
_EXPOSURE = re.compile(r"exposure|expo|risk|person\w*|pyears?|py|service|population|pop|offset")
"""The words that name a time or a population at risk."""
_TRIALS = {"trials", "attempts", "n", "total", "size", "tested", "tries", "denominator", "visitors", "shown"}
"""The words that end the name of a number of trials."""
_WEIGHTS = {"n", "count", "counts", "freq", "frequency", "weight", "weights", "cases", "number", "total"}
"""The words that name a number of cases."""
_FEWEST_TIMES = 10
"""A follow-up time has at least this many distinct values."""
_FEWEST_EVENTS = 5
"""A follow-up time is judged only with at least this many rows with the event, and as many without."""
_MOST_OUTCOMES = 4
"""An event indicator has at most this many levels, which allows for a few kinds of event."""
_MOST_ZERO_TIMES = 0.05
"""At most this share of follow-up times are zero."""
_LATEST_START = 0.5
"""The shortest follow-up time is at most this share of the longest."""
_MOST_EVENTS_AT_END = 0.2
"""At most this share of the events fall at the very longest time."""
_EARLIER_IF_BOTH_NAMED, _EARLIER_IF_ONE_NAMED, _EARLIER_IF_UNNAMED = 0.35, 0.65, 0.8
"""The probability that an event's time is below a censored time must pass one of these. Which one depends on
whether both, one or neither of the two columns has a telling name.
"""
_EARLIER_Z = 3
"""Unless both names are telling, that probability must pass 1/2 by over this many standard errors."""
_LATE_QUANTILE = 0.9
"""The quantile of all the times against which events count as early."""
_EARLY, _VERY_EARLY = 0.15, 0.07
"""The shares of that late time before which events are early, and very early.

With one telling name, a tenth of the events must be early. With none, a quarter must be early and a tenth
very early.
"""
_END_QUANTILE = 0.995
"""The quantile of all the times that stands for the length of the study, so that an outlier does not."""
_LEAST_CENSORED_MEDIAN = 0.25
"""Unless both names are telling, the median censored time must pass this share of the study's length."""
_TIED_SHARE = 0.2
"""A finding only informs if over this share of the events are tied at one time, at or past the median."""
_DETERMINED_R2 = 0.9
"""With no telling name, a feature is no follow-up time if its R² on the other features is above this."""
_LEAST_TRIALS_CORRELATION = 0.2
"""Trials that vary must have a correlation above this with the count of successes."""
_GREATEST_DISPERSION = 1000
"""A number that varies this many times as much as a Poisson count would is an amount, such as a cost."""
_EXPOSURE_Z, _NAMED_EXPOSURE_Z = 3, 2
"""The score statistic against a count's being unrelated to a column must pass the first of these. The second
is enough where the column is named as an exposure, and not merely as a duration.
"""
_EXPOSURE_Z_RATIO = 2
"""For a mere duration, it must also be over this many times the statistic against proportionality."""
_MOST_CELLS_PER_ROW = 2
"""A table of counts has at most this many cells for each row, as empty cells may be absent."""


def _name_matches(pattern: re.Pattern[str], name: str) -> bool:
    """Return whether any word of a column's name matches the pattern."""
    return any(pattern.fullmatch(word) for word in words(name))


def _names_a_duration(name: str) -> bool:
    return _name_matches(_DURATION, name) and not _AGES & set(words(name))


class _EventIndicator(NamedTuple):
    """A column read as an event indicator."""

    ended: pd.Series
    """Whether each row had an event of any kind."""
    is_named: bool
    """Whether the column's name or its levels say that it is an event indicator."""
    event: str | None
    """The level that is taken for the event where a survival model would have to guess it, and else None."""


def _as_event_indicator(column: pd.Series) -> _EventIndicator | None:
    """Read a column as an event indicator, or return None if it cannot be one.

    It needs exactly one level that is spelt like "no event" and, with three or four levels, a telling name or
    level too. A binary column with a telling name or level needs no such spelling: its first level is then
    taken for no event. Under a name such as "censored" or "alive" two levels are reversed, unless their own
    spelling is telling.
    """
    if not 2 <= column.nunique() <= _MOST_OUTCOMES:
        return None
    name = str(column.name)
    cells = as_levels(column).set_axis(column.index)
    levels = sorted_levels(column)
    has_telling_levels = any(_FLAG.fullmatch(fold(level)) for level in levels)
    is_named = _name_matches(_FLAG, name) or has_telling_levels
    no_event_levels = [level for level in levels if _NO_EVENT.fullmatch(fold(level))]
    is_readable = len(no_event_levels) == 1 or (is_named and len(levels) == 2)
    if not is_readable or (len(levels) > 2 and not is_named):
        return None
    is_reversed = len(levels) == 2 and bool(NAMES_THE_OPPOSITE.search(fold(name))) and not has_telling_levels
    event_levels = [level for level in levels if (level == (no_event_levels or levels)[0]) == is_reversed]
    is_unambiguous = len(levels) == 2 and len(no_event_levels) == 1 and not is_reversed
    ended = cells.isin(event_levels)
    return _EventIndicator(ended, is_named, None if is_unambiguous else str(cells[ended].mode().iloc[0]))


def _follow_up_score(time: pd.Series, event: pd.Series, telling_names: int, *, is_target: bool) -> float:
    """Return how clearly ``time`` is the follow-up time of ``event``, or 0 if it does not seem to be.

    ``telling_names`` is how many of the two columns have telling names, and ``is_target`` is whether the time
    is the target. The score is ``telling_names`` plus P, the Mann-Whitney estimate of the probability that an
    event's time is below a censored time. With a events and b censored rows, P has a standard error of about
    √((a + b) / (12 a b)) under no difference.

    The times must be many and not negative, start well below their maximum, and not pile up at zero or, for
    events, at the maximum. With two telling names, P need then only pass a low bar. With one, P must be high
    and significant, events must begin early, and censored rows be followed long. With none, P must be higher
    and the events earlier still, and the time may not be the target.
    """
    is_present = time.notna()
    time, event = time[is_present].astype(float), event[is_present]
    event_times, censored_times = time[event], time[~event]
    events, censored = len(event_times), len(censored_times)
    if min(events, censored) < _FEWEST_EVENTS or time.min() < 0 or time.nunique() < _FEWEST_TIMES:
        return 0
    # Times of visits have many values at zero, and calendar times do not start near zero.
    if (time == 0).mean() > _MOST_ZERO_TIMES or time.min() > _LATEST_START * time.max():
        return 0
    if (event_times == time.max()).mean() > _MOST_EVENTS_AT_END:
        return 0
    p_earlier = 1 - (time.rank()[event].mean() - (events + 1) / 2) / censored
    first_decile, first_quartile = event_times.quantile([0.1, 0.25]) / time.quantile(_LATE_QUANTILE)
    # Events begin at once, while those who never have one are followed for much of the study.
    is_followed_long = censored_times.median() > _LEAST_CENSORED_MEDIAN * time.quantile(_END_QUANTILE)
    is_significant = (p_earlier - 0.5) * math.sqrt(12 * events * censored / len(time)) > _EARLIER_Z
    is_plausible = is_significant and is_followed_long
    if telling_names == 2:
        is_follow_up = p_earlier > _EARLIER_IF_BOTH_NAMED
    elif telling_names == 1:
        is_follow_up = is_plausible and p_earlier > _EARLIER_IF_ONE_NAMED and first_decile < _EARLY
    else:
        starts_at_once = first_quartile < _EARLY and first_decile < _VERY_EARLY
        is_follow_up = not is_target and is_plausible and p_earlier > _EARLIER_IF_UNNAMED and starts_at_once
    return telling_names + p_earlier if is_follow_up else 0


def _is_determined(evidence: Evidence, name: str) -> bool:
    """Return whether the other features all but determine a column, as they never do a follow-up time."""
    values = evidence.rows[name].fillna(evidence.rows[name].median()).to_numpy(float)
    return bool(
        least_squares_residuals(evidence.columns(name), values).var() < (1 - _DETERMINED_R2) * values.var()
    )


def time_to_event(evidence: Evidence) -> Findings:
    """Find the clearest pair of a follow-up time and an event indicator, one of which is the target.

    A target of many values is tried as the time, against every other column. A target of few is tried as the
    indicator, against each feature. The fix predicts the event with that follow-up time. In a table of over
    60 columns, one of the pair needs a telling name.
    """
    design, rows = evidence.design, evidence.rows
    if design.structural_roles - {"cluster"}:
        return
    is_target = evidence.target.nunique() > _MOST_OUTCOMES  # Whether the time is the target.
    # A time that the user has left out of the features cannot give the event away.
    pairs = (
        [(design.target, name) for name in evidence.other_columns]
        if is_target
        else [(name, design.target) for name in evidence.features]
    )
    candidates = []
    flags = {name: _as_event_indicator(rows[name]) for name in dict.fromkeys(name for _, name in pairs)}
    for time, name in pairs:
        if is_number(rows[time]) and (flag := flags[name]):
            telling_names = [_names_a_duration(time), flag.is_named].count(True)
            if telling_names or not evidence.is_wide:
                clarity = _follow_up_score(rows[time], flag.ended, telling_names, is_target=is_target)
                if clarity and not telling_names and not is_target and _is_determined(evidence, time):
                    continue
                candidates.append((clarity, time, name, flag))
    if candidates and (best := max(candidates, key=lambda candidate: candidate[0]))[0]:
        _, time, name, flag = best
        event_times, censored_times, event = rows[time][flag.ended], rows[time][~flag.ended], flag.event
        fix = {"target": name, "time": time} | ({} if event is None else {"event": event})
        fix |= _family_fix(evidence, "cox")
        caveat = "" if event is None else f" The event is taken to be '{event}'; check that."
        # Events fall at all times. A term agreed beforehand, as a loan's is, piles up at round values.
        late_ties = event_times[event_times >= rows[time].median()].value_counts()
        is_agreed_term = (late_ties > _TIED_SHARE * len(event_times)).any()
        medians = {"ended": number(event_times.median()), "lasted": number(censored_times.median())}
        yield {"time": time, "flag": name, "which": caveat, "fix": fix, "is_weak": is_agreed_term, **medians}


def _is_count(column: pd.Series) -> bool:
    """Return whether a column holds whole numbers, none negative, with more than two distinct values."""
    return is_whole(column) and column.min() >= 0 and column.nunique() > 2


def _family_fix(evidence: Evidence, family: str) -> dict[str, str]:
    """Return the part of a fix that changes the family. It is empty unless the user chose a different one."""
    return {} if evidence.settings.family in ("auto", family) else {"family": family}


def unnamed_trials(evidence: Evidence) -> Findings:
    """Find a column that is named like a number of trials, and that a count target never passes.

    The column must also be constant, or correlated with the target.
    """
    target = evidence.target
    if evidence.design.structural_roles - {"cluster"} or not _is_count(target):
        return
    for name in evidence.other_columns:
        column = evidence.rows[name]
        may_be_trials = _TRIALS & set(words(name)[-1:]) and is_whole(column) and (target <= column).all()
        if may_be_trials and (column.nunique() == 1 or column.corr(target) > _LEAST_TRIALS_CORRELATION):
            fix = {"trials": name} | _family_fix(evidence, "binomial")
            yield {"target": target.name, "column": name, "fix": fix}
            return


def unnamed_exposure(evidence: Evidence) -> Findings:
    """Find a column that is named like a time at risk, and to which a count target is about proportional.

    Let the mean count be proportional to the time raised to a power b. The Poisson score for b, over the root
    of the sum of its rows' squared contributions, gives a robust z statistic at b = 1 and at b = 0. The
    column is found if b is clearly above 0, and b = 1 fits better. No event may have a time of zero. A column
    is skipped if it is constant or ever negative, or if the target is so overdispersed as to be no count.
    """
    target = evidence.target
    if evidence.design.structural_roles - {"cluster"} or not _is_count(target):
        return
    for name in evidence.other_columns:
        column = evidence.rows[name]
        is_named = _name_matches(_EXPOSURE, name)
        if not (is_number(column) and (is_named or _names_a_duration(name)) and column.min() >= 0):
            continue
        time, events = (part[column > 0].to_numpy(float) for part in (column, target))
        if events.sum() < target.sum() or np.ptp(time) == 0:
            continue
        expected = events.sum() * time / time.sum()
        if np.mean((events - expected) ** 2 / expected) > _GREATEST_DISPERSION:
            continue
        # Each row's contribution to the score for b, at b = 1 and at b = 0.
        log_time = np.log(time)
        scores = [
            (events - events.sum() * weights / weights.sum())
            * (log_time - np.average(log_time, weights=weights))
            for weights in (time, np.ones_like(time))
        ]
        z_proportional, z_unrelated = (part.sum() / max(math.sqrt(part @ part), 1e-300) for part in scores)
        if z_unrelated > max(_EXPOSURE_Z, _EXPOSURE_Z_RATIO * abs(z_proportional)) or (
            is_named and z_unrelated > _NAMED_EXPOSURE_Z and z_unrelated > abs(z_proportional)
        ):
            fix = {"exposure": name} | _family_fix(evidence, "poisson")
            yield {"target": target.name, "column": name, "fix": fix}
            return


def unnamed_weights(evidence: Evidence) -> Findings:
    """Find a column of counts that is named like a frequency, in what seems to be a contingency table.

    In such a table no combination of the target and the other features comes twice, and at least half of the
    possible ones appear. A study with any role, or a table of over 60 columns, is not checked.
    """
    if evidence.design.roles or evidence.is_wide:
        return
    rows = evidence.rows
    for name in evidence.other_columns:
        if _WEIGHTS & set(words(name)) and _is_count(rows[name]):
            cells = rows[[evidence.design.target, *(other for other in evidence.features if other != name)]]
            if (
                math.prod(map(int, cells.nunique())) <= _MOST_CELLS_PER_ROW * len(rows)
                and not cells.duplicated().any()
                and evidence.target.nunique() <= len(rows) / 2
            ):
                yield {"column": name, "total": int(rows[name].sum()), "fix": {"weights": name}}
                return
