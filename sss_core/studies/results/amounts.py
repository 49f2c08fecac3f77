"""A size in every unit that a study has: "82 patients (902 rows)", "328 rows (247 events)"."""

import re
from collections.abc import Callable
from functools import partial

from sss_core.notes import count
from sss_core.studies.results.size_units import SizeUnits

_PLURALS = {
    noun: f"{noun}s"
    for noun in [
        "animal",
        "centre",
        "center",
        "clinic",
        "customer",
        "doctor",
        "district",
        "farm",
        "firm",
        "herd",
        "hospital",
        "household",
        "litter",
        "pair",
        "participant",
        "patient",
        "plot",
        "pupil",
        "region",
        "respondent",
        "school",
        "site",
        "store",
        "student",
        "subject",
        "team",
        "user",
        "village",
        "ward",
    ]
} | {
    "batch": "batches",
    "child": "children",
    "class": "classes",
    "community": "communities",
    "company": "companies",
    "country": "countries",
    "family": "families",
    "person": "people",
    "practice": "practices",
}

_MOST_GROUPS = 5
CLUSTER_NOUNS = frozenset(_PLURALS)


def cluster_noun(tally: SizeUnits, *, plural: bool = True) -> str:
    """By the column's name where that says what they are, as ``patient_id`` does."""
    words = [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", tally.cluster or "")]
    named = [
        word.removesuffix("id") for word in words if word not in ("id", "no", "nr", "number", "code", "name")
    ]
    noun = named[-1] if named and named[-1] in _PLURALS else "cluster"
    return _PLURALS.get(noun, "clusters") if plural else noun


def clusters(tally: SizeUnits, number: int, *, more: bool = False) -> str:
    return f"{number:,} {'more ' if more else ''}{cluster_noun(tally, plural=number != 1)}"


def other_units(tally: SizeUnits | None, rows: int) -> list[str]:
    if tally is None:
        return []
    return [
        clusters(tally, number) if name == "clusters" else count(number, name.removesuffix("s"))
        for name, number in tally.counts(rows).items()
    ]


def amount(tally: SizeUnits | None, rows: int) -> str:
    """What is recruited comes first."""
    parts = other_units(tally, rows)
    parts.insert(1 if tally is not None and tally.rows_per_cluster else 0, count(rows, "row"))
    return f"{parts[0]} ({', '.join(parts[1:])})" if parts[1:] else parts[0]


def extra_clusters(tally: SizeUnits, have: int, needed: int) -> int:
    return max(tally.counts(needed)["clusters"] - tally.counts(have)["clusters"], 1)


def extra(tally: SizeUnits, have: int, needed: int) -> str:
    if not tally.rows_per_cluster:
        return count(needed - have, "more row")
    return clusters(tally, extra_clusters(tally, have, needed), more=True)


def by_group(tally: SizeUnits | None, number: int) -> str:
    """So many rows or whole clusters, as in "64 in each group"."""
    if tally is None or not tally.groups:
        return ""
    sizes = tally.split(number)
    spell: Callable[[int], str] = partial(clusters, tally) if tally.groups_are_clusters else "{:,}".format
    if tally.rows_per_cluster and not tally.groups_are_clusters:
        spell = partial(count, noun="row")
    least, most = min(sizes.values()), max(sizes.values())
    if least == most or (most == least + 1 > 10 and not (tally.allocation or tally.groups_are_clusters)):
        return f"{'' if least == most else 'about '}{spell(most)} in each group"
    if len(sizes) > _MOST_GROUPS:
        return f"from {least:,} to {spell(most)} in a group"
    *first, last = (f"{spell(size)} in group '{name}'" for name, size in sizes.items())
    return f"{', '.join(first)} and {last}"


def groups_of_rows(tally: SizeUnits | None, rows: int) -> str:
    return by_group(tally, tally.counts(rows)["clusters"] if tally and tally.groups_are_clusters else rows)


def how_lost(tally: SizeUnits) -> str:
    """Follows "lost", where the enrolment allows for the worst way."""
    is_whole = tally.rows_per_cluster and (tally.attrition or 0) > (tally.pilot_attrition or 0)
    return ", even as whole clusters" if is_whole else ""


def enrolment(tally: SizeUnits, units: int, rows: int, noun: str = "row") -> str:
    """With the groups, which are only expected unless the design fixes them."""
    total = (
        f"{clusters(tally, units)} ({count(rows, noun)})" if tally.rows_per_cluster else f"{rows:,} in all"
    )
    groups = by_group(tally, units if tally.groups_are_clusters else rows)
    return f"{total}{':' if tally.allocation else ', expecting'} {groups}" if groups else total
