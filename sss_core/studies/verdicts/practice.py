"""Decide whether the rows in hand are enough in practice, though the deciding methods would ask for more.

The default goal for predictions is a score near the model's best, so on an easy problem it can take many rows
for no visible gain. The plateau is the size from which more rows would add almost nothing to the model's
score. The pilot is the data in hand. Classes are separable if the features divide them perfectly.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from sss_core.methods.prediction.plateau import Plateau
from sss_core.studies.results.result import Result
from sss_core.studies.verdicts.inputs import Decision, Status, VerdictInputs
from sss_core.studies.verdicts.intervals import interval_of

HEAVY_TAILS_FACTOR = 2
"""In the backtests, heavy tails that a pilot had not seen made the need up to this many times greater."""
_NEARLY_MET = 1.05
"""With the default goal, a need of up to this many times the rows in hand is as good as met.

So a plateau past the pilot is put at no less than this multiple of it. It was set by judgement.
"""
_SEPARATION_MARGIN = 2
"""With separable classes, a plateau is believed if the pilot has this many times the rows at which it starts.

It was set by hand against the generated populations of ``python -m benchmarks.enough``.
"""
_TOO_LITTLE_SEEN = ("few-clusters", "small-class", "rare-flags", "forecast-check")
"""The codes of the warnings with which a pilot's score says too little of what more rows would add to it."""
_ASKS_FOR_MORE = ("open", "not-reached", "near-ceiling", "no-goal", "separable")
"""The reasons for ``cannot_tell`` that amount to asking for more rows, and that a plateau can overrule."""


def _upper_end_ratio(results: Sequence[Result]) -> float:
    """Return the upper end of the interval over the sample size m*, for the first result that has both.

    The gain that is left scales with this ratio. It is infinite for an open interval, and 1 with no such
    result.
    """
    for result in results:
        if result.m_star and (interval := interval_of(result)):
            return (interval[1] or math.inf) / result.m_star
    return 1.0


def _may_separate_by_chance(plateau: Plateau, rows: int) -> bool:
    """Return whether a pilot whose classes separate may have reached its plateau only by sampling variation.

    A small pilot may be an easy sample of a harder problem. Its plateau is believed if the score's whole
    interval is near 1, or if half the pilot reaches it. The result is False for a plateau past the pilot.
    """
    lowest_score = (plateau.scores.now_interval or [0])[0]
    return (
        plateau.is_reached
        and 1 - lowest_score >= plateau.negligible_gain
        and _SEPARATION_MARGIN * plateau.rows > rows
    )


def in_practice(inputs: VerdictInputs, decision: Decision) -> Decision:
    """Return the decision, revised so that it asks for no rows that would add almost nothing to the score.

    Only a decision that asks for more rows is revised, and only for ``accuracy`` and ``skill`` with the
    default goal, under ``inputs.is_practical``. The first rule that applies decides.

    1. If the interval of a ``collect_more`` barely passes the pilot, the status becomes ``enough``.
    2. The decision stands if there is no plateau, or the pilot is too wide or has seen too little.
    3. It stands if the gain that is left may not be small, unless the reason is "separable" or "no-goal".
    4. If the classes may separate by chance, only the reason changes.
    5. If the pilot has reached the plateau, the status is ``enough``, at the plateau's size.
    6. If it has not, separable classes give ``collect_more`` at that size, and any other decision stands.

    A plateau's size is rounded up to whole clusters or groups, and has no interval.
    """
    results = decision.results
    asks_for_more = decision.status == "collect_more" or decision.reason in _ASKS_FOR_MORE
    is_default_prediction = inputs.has_default_goal and all(
        result.method in ("accuracy", "skill") for result in results
    )
    if not (inputs.is_practical and is_default_prediction and asks_for_more):
        return decision
    size = decision.rows or 0
    _, high = decision.interval or (0, decision.rows)
    if decision.status == "collect_more" and high and high <= _NEARLY_MET * decision.usable_rows:
        return replace(decision, status="enough", rows=min(size, inputs.rows))
    plateau = inputs.plateau
    if plateau is None or inputs.is_too_wide or any(map(inputs.has_note, _TOO_LITTLE_SEEN)):
        return decision
    # One far row among new ones can wreck R², though not a score that only counts or ranks the rows.
    is_fragile = inputs.has_note("heavy-tails") and plateau.scores.metric == "r2"
    gain_factor = _upper_end_ratio(results) * (HEAVY_TAILS_FACTOR if is_fragile else 1)
    if decision.reason not in ("separable", "no-goal") and not plateau.stays_small_at(gain_factor):
        return decision
    if decision.reason == "separable" and _may_separate_by_chance(plateau, inputs.rows):
        return replace(decision, reason="lucky-separation")
    # Where the classes separate, no method's size holds, and the plateau is the only one there is.
    if plateau.is_reached or decision.reason == "separable":
        status: Status = "enough" if plateau.is_reached else "collect_more"
        tally = decision.result.tally
        size = plateau.rows if plateau.is_reached else max(plateau.rows, math.ceil(_NEARLY_MET * inputs.rows))
        size = tally.round_up(size) if tally else size
        size = min(size, inputs.rows) if plateau.is_reached else size
        return replace(decision, status=status, rows=size, interval=None, reason=None, plateau=plateau)
    return decision
