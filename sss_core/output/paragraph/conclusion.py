"""From the aims' sizes to the one number that a protocol enrols, or to the reason why there is none."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

from sss_core.notes import percent
from sss_core.output.paragraph.aims import Aim
from sss_core.output.paragraph.phrases import joined, observations
from sss_core.studies.results import amounts
from sss_core.studies.results.size_units import SizeUnits

_SAME_SHARE, _SAME_SIZE = 0.025, 1.15


@dataclass(frozen=True)
class Conclusion:
    text: str
    headline: str
    rows: int | None = None
    enrol: int | None = None
    deciding: int | None = None
    """The aim's place."""


def _numbered(places: Sequence[int]) -> str:
    return f"{'aims' if len(places) > 1 else 'aim'} {joined([str(place + 1) for place in places])}"


def _clash(aims: Sequence[Aim]) -> str:
    """Why no one study could serve them all, or nothing."""
    tests = [aim.test for aim in aims if aim.test and aim.test.groups]
    for fixed, other in product(tests, tests):
        planned, own = fixed.groups or {}, other.groups or {}
        is_same = fixed.allocation and fixed.tested == other.tested and planned.keys() == own.keys()
        if is_same and any(abs(planned[name] - own[name]) > _SAME_SHARE for name in own):
            return "The aims assume different allocations for the same groups"
    sizes = [aim.tally.rows_per_cluster or 1 for aim in aims]
    if max(sizes) <= _SAME_SIZE * min(sizes):
        return ""
    return (
        "Only some of the aims assume clusters"
        if min(sizes) == 1
        else "The aims assume clusters of different sizes"
    )


def _recruited(aims: Sequence[Aim], largest: Aim) -> tuple[SizeUnits, int]:
    """The deciding aim's tally, with the groups that any aim fixes, and its size in whole ones of those."""
    tally, rows = largest.tally, largest.rows or 0
    fixed = next((aim.test for aim in (largest, *aims) if aim.test and aim.test.allocation), None)
    if fixed is None:
        return tally, rows
    tally = replace(tally.planned(fixed), events_per_row=tally.events_per_row)
    return tally, rows if largest.result.is_given else tally.round_up(rows)


def _unsettled(aims: Sequence[Aim], lacking: list[int]) -> Conclusion:
    if any(aims[place].study.verdict_inputs.open_questions for place in lacking):
        why = "No sample size may be taken from this until the questions on the analysis are answered."
    elif all(aims[place].decision.status == "out_of_reach" for place in lacking):
        why = f"No sample size meets {_numbered(lacking) if len(aims) > 1 else 'the aim'}."
    else:
        source = "The assumptions do" if aims[lacking[0]].study.pilot.assumed else "The pilot does"
        why = f"{source} not establish a sample size{f' for {_numbered(lacking)}' if len(aims) > 1 else ''}."
    sized = [aim.enrol for aim in aims if aim.enrol]
    rest = f" The rest would take {max(sized):,} enrolled, but that is no final number." if sized else ""
    return Conclusion(why + rest, f"There is no final number yet. {why}")


def _own_losses(aims: Sequence[Aim], enrol: int) -> tuple[str, str]:
    """Each aim's attrition, and a doubt if the greatest would leave another aim short."""
    shares = [aim.tally.attrition or 0 for aim in aims]
    each = [f"{percent(share) if share else 'none'} for aim {place}" for place, share in enumerate(shares, 1)]
    own = f"The share of those enrolled that we allow to be lost is {joined(each)}."
    needed = max(replace(aim.tally, attrition=max(shares)).enrolled(aim.rows or 0)[1] for aim in aims)
    if needed <= enrol:
        return own, ""
    return own, f"If every aim lost {percent(max(shares))}, it would take {needed:,} observations."


def conclude(aims: Sequence[Aim]) -> Conclusion:
    lacking = [place for place, aim in enumerate(aims) if aim.rows is None]
    most = max(aim.rows or 0 for aim in aims)
    if not all(0 < (aims[place].guess or 0) <= most for place in lacking):
        return _unsettled(aims, lacking)
    if clash := _clash(aims):
        why = f"{clash}, so no one sample size follows."
        return Conclusion(why, f"There is no final number yet. {why} Plan them for one design.")
    place = max(range(len(aims)), key=lambda place: aims[place].tally.enrolled(aims[place].rows or 0))
    tally, rows = _recruited(aims, aims[place])
    units, enrol = tally.enrolled(rows)
    size = observations(tally, rows)
    parts = [f"The sample size required is {size}."]
    if len({aim.tally.attrition for aim in aims}) > 1:
        parts = [
            f"Once each aim's own attrition is allowed for, aim {place + 1} takes the most, to analyse "
            f"{size}."
        ]
    elif len(aims) > 1:
        parts = [f"Aim {place + 1} needs the most, so the sample size required is {size}."]
    if aims[place].result.is_given and len(aims) == 1:
        parts = []
    if (tests := sum(bool(aim.test) for aim in aims)) > 1:
        parts.append(f"The power is that of each test alone, and α is not adjusted for there being {tests}.")
    doubt = ""
    if len({aim.tally.attrition for aim in aims}) > 1:
        own, doubt = _own_losses(aims, enrol)
        parts += filter(None, [own, doubt])
    elif tally.attrition:
        source = "as in the pilot" if tally.attrition == tally.pilot_attrition else "assumed"
        lost = f"{percent(tally.attrition)} of those enrolled to be lost{amounts.how_lost(tally)}"
        parts.append(f"We allow for {lost} ({source}).")
    else:
        parts.append("No attrition is allowed for.")
    if lacking:
        guess = (
            f"That is past the best guess for {_numbered(lacking)}, but the pilot cannot tell whether it is "
            "enough there."
        )
        parts.insert(1, guess)
        doubt = f"{guess} {doubt}"
    final = f"We will enrol {amounts.enrolment(tally, units, enrol, 'observation')}."
    if (riley := max(aim.riley_rows or 0 for aim in aims)) > most:
        final += (
            f" That is too few for a clinical prediction model, which needs {observations(None, riley)} to "
            "analyse by Riley's criteria."
        )
    return Conclusion(" ".join([*parts, final]), f"{final} {doubt}".strip(), rows, enrol, place)
