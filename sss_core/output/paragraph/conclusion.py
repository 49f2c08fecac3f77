"""Derive from the aims' sizes the one number that a protocol enrols, or the reason why there is none.

An aim is one question that the planned study must answer. Attrition is the share of those enrolled who are
lost before the analysis. A unit is a cluster, or else a row. A tally (``SizeUnits``) turns rows into other
counts, and its ``enrolled`` gives the units and the rows to enrol so that a number of rows remain.
``aim.test`` is None unless the aim is a test, and ``is_given`` means that the user fixed the number of rows.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

from sss_core.notes import percent
from sss_core.output.paragraph.aims import Aim
from sss_core.output.paragraph.phrases import joined, observations
from sss_core.studies.results import amounts
from sss_core.studies.results.size_units import SizeUnits

_GROUP_SHARE_TOLERANCE = 0.025
"""The most by which a group's share may differ between two aims of one design. It was set by judgement."""
_CLUSTER_SIZE_RATIO = 1.15
"""The largest ratio of mean cluster sizes between two aims of one design. It was set by judgement."""


@dataclass(frozen=True)
class Conclusion:
    """The end of a protocol's paragraph, and the numbers in it, which are None if there is no final size."""

    text: str
    """The paragraph's closing sentences."""
    headline: str
    """The conclusion in brief, to stand by itself."""
    rows: int | None = None
    """The number of rows to analyse."""
    enrol: int | None = None
    """The number of rows to enrol."""
    deciding: int | None = None
    """The index, from 0, of the aim that needs the most enrolled."""


def _numbered(indices: Sequence[int]) -> str:
    """Name aims by their numbers, as in "aims 1 and 3" for the indices 0 and 2."""
    return f"{'aims' if len(indices) > 1 else 'aim'} {joined([str(index + 1) for index in indices])}"


def _design_conflict(aims: Sequence[Aim]) -> str:
    """Say why no one design could serve all the aims, or nothing if no conflict is found.

    Two things are checked: that tests of the same groups agree on their shares where one fixes the
    allocation, and that the mean cluster sizes agree, with unclustered rows counted as clusters of one.
    """
    tests = [aim.test for aim in aims if aim.test and aim.test.groups]
    for fixed, other in product(tests, tests):
        fixed_shares, other_shares = fixed.groups or {}, other.groups or {}
        has_same_groups = (
            fixed.allocation and fixed.tested == other.tested and fixed_shares.keys() == other_shares.keys()
        )
        if has_same_groups and any(
            abs(fixed_shares[name] - other_shares[name]) > _GROUP_SHARE_TOLERANCE for name in other_shares
        ):
            return "The aims assume different allocations for the same groups"
    cluster_sizes = [aim.tally.rows_per_cluster or 1 for aim in aims]
    if max(cluster_sizes) <= _CLUSTER_SIZE_RATIO * min(cluster_sizes):
        return ""
    return (
        "Only some of the aims assume clusters"
        if min(cluster_sizes) == 1
        else "The aims assume clusters of different sizes"
    )


def _recruited(aims: Sequence[Aim], largest: Aim) -> tuple[SizeUnits, int]:
    """Return the tally by which the study recruits, and the number of rows to analyse.

    Both are those of the deciding aim, ``largest``. But if any aim fixes the allocation to groups, the tally
    takes on those groups, and the rows are rounded up to whole groups unless the user fixed them.
    """
    tally, rows = largest.tally, largest.rows or 0
    fixed = next((aim.test for aim in (largest, *aims) if aim.test and aim.test.allocation), None)
    if fixed is None:
        return tally, rows
    tally = replace(tally.planned(fixed), events_per_row=tally.events_per_row)
    return tally, rows if largest.result.is_given else tally.round_up(rows)


def _no_final_number(aims: Sequence[Aim], unsized: list[int]) -> Conclusion:
    """Return the conclusion that there is no final number, as the aims at ``unsized`` have no size."""
    if any(aims[index].study.verdict_inputs.open_questions for index in unsized):
        why = "No sample size may be taken from this until the questions on the analysis are answered."
    elif all(aims[index].decision.status == "out_of_reach" for index in unsized):
        why = f"No sample size meets {_numbered(unsized) if len(aims) > 1 else 'the aim'}."
    else:
        source = "The assumptions do" if aims[unsized[0]].study.pilot.assumed else "The pilot does"
        why = f"{source} not establish a sample size{f' for {_numbered(unsized)}' if len(aims) > 1 else ''}."
    rest = ""
    if enrolments := [aim.enrol for aim in aims if aim.enrol]:
        rest = f" The rest would take {max(enrolments):,} enrolled, but that is no final number."
    return Conclusion(why + rest, f"There is no final number yet. {why}")


def _attrition_by_aim(aims: Sequence[Aim], enrol: int) -> tuple[str, str]:
    """Return a sentence that gives each aim's attrition, and a caveat, which may be empty.

    The caveat is given if ``enrol`` would be too few were every aim to suffer the greatest attrition.
    """
    attritions = [aim.tally.attrition or 0 for aim in aims]
    phrases = [
        f"{percent(attrition) if attrition else 'none'} for aim {number}"
        for number, attrition in enumerate(attritions, 1)
    ]
    sentence = f"The share of those enrolled that we allow to be lost is {joined(phrases)}."
    needed = max(replace(aim.tally, attrition=max(attritions)).enrolled(aim.rows or 0)[1] for aim in aims)
    if needed <= enrol:
        return sentence, ""
    return sentence, f"If every aim lost {percent(max(attritions))}, it would take {needed:,} observations."


def conclude(aims: Sequence[Aim]) -> Conclusion:
    """Choose the size that serves every aim, and write the sentences that state it.

    The aim that needs the most units enrolled decides. There is no final number if the aims assume different
    designs, or if an aim has no size, unless it has a best guess (an estimate too uncertain to act on) that
    another aim's size covers.
    """
    unsized = [index for index, aim in enumerate(aims) if aim.rows is None]
    largest_size = max(aim.rows or 0 for aim in aims)
    if not all(0 < (aims[index].best_guess or 0) <= largest_size for index in unsized):
        return _no_final_number(aims, unsized)
    if conflict := _design_conflict(aims):
        why = f"{conflict}, so no one sample size follows."
        return Conclusion(why, f"There is no final number yet. {why} Plan them for one design.")
    deciding = max(range(len(aims)), key=lambda index: aims[index].tally.enrolled(aims[index].rows or 0))
    tally, rows = _recruited(aims, aims[deciding])
    units, enrol = tally.enrolled(rows)
    size = observations(tally, rows)
    attritions_differ = len({aim.tally.attrition for aim in aims}) > 1
    if attritions_differ:
        parts = [
            f"Once each aim's own attrition is allowed for, aim {deciding + 1} takes the most, to analyse "
            f"{size}."
        ]
    elif len(aims) > 1:
        parts = [f"Aim {deciding + 1} needs the most, so the sample size required is {size}."]
    else:  # A size that the user fixed is not one that is "required".
        parts = [] if aims[deciding].result.is_given else [f"The sample size required is {size}."]
    if (test_count := sum(bool(aim.test) for aim in aims)) > 1:
        parts.append(
            f"The power is that of each test alone, and α is not adjusted for there being {test_count}."
        )
    caveat = ""
    if attritions_differ:
        attrition_sentence, caveat = _attrition_by_aim(aims, enrol)
        parts += filter(None, [attrition_sentence, caveat])
    elif tally.attrition:
        source = "as in the pilot" if tally.attrition == tally.pilot_attrition else "assumed"
        lost = f"{percent(tally.attrition)} of those enrolled to be lost{amounts.how_lost(tally)}"
        parts.append(f"We allow for {lost} ({source}).")
    else:
        parts.append("No attrition is allowed for.")
    if unsized:
        guess = (
            f"That is past the best guess for {_numbered(unsized)}, but the pilot cannot tell whether it is "
            "enough there."
        )
        parts.insert(1, guess)
        caveat = f"{guess} {caveat}"
    final = f"We will enrol {amounts.enrolment(tally, units, enrol, 'observation')}."
    if (riley_rows := max(aim.riley_rows or 0 for aim in aims)) > largest_size:
        final += (
            f" That is too few for a clinical prediction model, which needs "
            f"{observations(None, riley_rows)} to analyse by Riley's criteria."
        )
    return Conclusion(" ".join([*parts, final]), f"{final} {caveat}".strip(), rows, enrol, deciding)
