"""What is enough in practice, though the deciding methods would ask for more."""

import math
from collections.abc import Sequence
from dataclasses import replace

from sss_core.methods.prediction.plateau import Plateau
from sss_core.studies.results.result import Result
from sss_core.studies.verdicts.inputs import Decision, Status, VerdictInputs
from sss_core.studies.verdicts.intervals import interval_of

HEAVY_TAILS_FACTOR = 2
"""In the backtests, heavy tails that a pilot had not seen made the need up to this many times greater."""
_NEARLY = 1.05
"""With the default goal, a need of up to this many times the rows in hand is as good as met."""
_LUCK_MARGIN = 2
"""Chosen on the generated populations of ``benchmarks.enough``."""
_TOO_LITTLE_SEEN = ("few-clusters", "small-class", "rare-flags", "forecast-check")
"""With these warnings a pilot's score says too little of what more rows would add to it."""
_ASKS_FOR_MORE = ("open", "not-reached", "near-ceiling", "no-goal", "separable")


def _most_over_usual(results: Sequence[Result]) -> float:
    """How many times its m* the need may be, by the first result that has both. What is left goes with it."""
    for result in results:
        if result.m_star and (interval := interval_of(result)):
            return (interval[1] or math.inf) / result.m_star
    return 1.0


def _may_be_luck(plateau: Plateau, rows: int) -> bool:
    """A small pilot whose classes separate may be an easy sample of a harder problem.

    Its plateau is believed if the score's whole interval is near 1, or if half the pilot reaches it.
    """
    lowest = (plateau.scores.now_interval or [0])[0]
    return plateau.is_reached and 1 - lowest >= plateau.negligible_gain and _LUCK_MARGIN * plateau.rows > rows


def in_practice(case: VerdictInputs, decision: Decision) -> Decision:
    """With the default goal, nobody is asked for rows that would add almost nothing to the model's score."""
    results = [result for question in decision.result_groups for result in question]
    asks_for_more = decision.status == "collect_more" or decision.reason in _ASKS_FOR_MORE
    is_usual = case.has_default_goal and all(result.method in ("accuracy", "skill") for result in results)
    if not (case.is_practical and is_usual and asks_for_more):
        return decision
    size, (_, high) = decision.rows or 0, decision.interval or (0, decision.rows)
    if (
        decision.status == "collect_more"
        and high
        and high <= _NEARLY * min(one.usable_rows for one in results)
    ):
        return replace(decision, status="enough", rows=min(size, case.rows))
    plateau = case.plateau
    if plateau is None or case.is_too_wide or any(map(case.has, _TOO_LITTLE_SEEN)):
        return decision
    # One far row among new ones can wreck R², though not a score that only counts or ranks the rows.
    is_fragile = case.has("heavy-tails") and plateau.scores.metric == "r2"
    times = _most_over_usual(results) * (HEAVY_TAILS_FACTOR if is_fragile else 1)
    if decision.reason not in ("separable", "no-goal") and not plateau.holds_at(times):
        return decision
    if decision.reason == "separable" and _may_be_luck(plateau, case.rows):
        return replace(decision, reason="lucky-separation")
    # Where the classes separate, no method's size holds, and the plateau is the only one there is.
    if plateau.is_reached or decision.reason == "separable":
        status: Status = "enough" if plateau.is_reached else "collect_more"
        tally = decision.result.tally
        size = plateau.rows if plateau.is_reached else max(plateau.rows, math.ceil(_NEARLY * case.rows))
        size = tally.round_up(size) if tally else size
        size = min(size, case.rows) if plateau.is_reached else size
        return replace(decision, status=status, rows=size, interval=None, reason=None, plateau=plateau)
    return decision
