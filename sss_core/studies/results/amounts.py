"""A sample size in words, in every unit that a study has: "82 patients (902 rows)".

A ``tally`` converts rows to clusters, events, trials and groups. It is None where only rows are counted.
Its ``rows_per_cluster`` is None unless the rows are clustered.
"""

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
"""The plural of each noun that a cluster column may be named for."""

_MOST_GROUPS = 5
"""With more groups than this, only the range of their sizes is given. It was set by judgement."""
_SMALL_GROUP = 10
"""Groups that differ by one are called about equal only above this size. It was set by judgement."""
CLUSTER_NOUNS = frozenset(_PLURALS)
"""The singular nouns for things that are sampled as clusters."""


def cluster_noun(tally: SizeUnits, *, plural: bool = True) -> str:
    """Return the noun for the clusters: "patients" for a column like ``patient_id``, or else "clusters".

    The name is split at capitals and non-letters. Its last word, ignoring those such as "id", must be one of
    ``CLUSTER_NOUNS``.
    """
    words = [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", tally.cluster or "")]
    nouns = [
        word.removesuffix("id") for word in words if word not in ("id", "no", "nr", "number", "code", "name")
    ]
    noun = nouns[-1] if nouns and nouns[-1] in _PLURALS else "cluster"
    return _PLURALS.get(noun, "clusters") if plural else noun


def clusters(tally: SizeUnits, number: int, *, more: bool = False, complete: bool = False) -> str:
    """Return a number of clusters with their noun, as in "82 patients" or "82 more complete patients"."""
    adjectives = ("more " if more else "") + ("complete " if complete else "")
    return f"{number:,} {adjectives}{cluster_noun(tally, plural=number != 1)}"


def other_units(tally: SizeUnits | None, rows: int) -> list[str]:
    """Return what so many rows amount to in clusters, events and trials, as a phrase for each."""
    if tally is None:
        return []
    return [
        clusters(tally, number) if name == "clusters" else count(number, name.removesuffix("s"))
        for name, number in tally.counts(rows).items()
    ]


def amount(tally: SizeUnits | None, rows: int) -> str:
    """Return a size in all its units. What is recruited, clusters or else rows, comes before the brackets."""
    parts = other_units(tally, rows)
    parts.insert(1 if tally is not None and tally.rows_per_cluster else 0, count(rows, "row"))
    return f"{parts[0]} ({', '.join(parts[1:])})" if parts[1:] else parts[0]


def extra_clusters(tally: SizeUnits, have: int, needed: int) -> int:
    """Return the number of clusters, at least one, to add in going from ``have`` rows to ``needed`` rows."""
    return max(tally.counts(needed)["clusters"] - tally.counts(have)["clusters"], 1)


def extra(tally: SizeUnits, have: int, needed: int, *, complete: bool = False) -> str:
    """Return what to add in going from ``have`` rows to ``needed``, as in "120 more rows" or "9 more sites".

    With ``complete`` it is "120 more complete rows", for a study in which some will be lost.
    """
    if not tally.rows_per_cluster:
        return count(needed - have, "more complete row" if complete else "more row")
    return clusters(tally, extra_clusters(tally, have, needed), more=True, complete=complete)


def by_group(tally: SizeUnits | None, number: int) -> str:
    """Return how a total splits into a test's groups, as in "64 in each group", or "" if there are no groups.

    ``number`` counts clusters where each lies wholly in one group, and otherwise rows. Equal groups get one
    size. So do groups of rows that differ by one, with "about", unless they are small or the design fixes
    them. Other groups are listed by name, or by the range of their sizes if they are many.
    """
    if tally is None or not tally.groups:
        return ""
    sizes = tally.split(number)
    spell: Callable[[int], str] = partial(clusters, tally) if tally.groups_are_clusters else "{:,}".format
    if tally.rows_per_cluster and not tally.groups_are_clusters:
        spell = partial(count, noun="row")
    smallest, largest = min(sizes.values()), max(sizes.values())
    if smallest == largest or (
        largest == smallest + 1 > _SMALL_GROUP and not (tally.allocation or tally.groups_are_clusters)
    ):
        return f"{'' if smallest == largest else 'about '}{spell(largest)} in each group"
    if len(sizes) > _MOST_GROUPS:
        return f"from {smallest:,} to {spell(largest)} in a group"
    *first, last = (f"{spell(size)} in group '{name}'" for name, size in sizes.items())
    return f"{', '.join(first)} and {last}"


def groups_of_rows(tally: SizeUnits | None, rows: int) -> str:
    """Return the words of ``by_group`` for a total in rows, even where the groups hold clusters."""
    return by_group(tally, tally.counts(rows)["clusters"] if tally and tally.groups_are_clusters else rows)


def how_lost(tally: SizeUnits) -> str:
    """Return the words that follow "lost" where the enrolment allows for losing whole clusters, or else "".

    That is the worst way to lose rows, and is assumed where the attrition is greater than the pilot's.
    """
    is_whole = tally.rows_per_cluster and (tally.attrition or 0) > (tally.pilot_attrition or 0)
    return ", even as whole clusters" if is_whole else ""


def enrolment(tally: SizeUnits, units: int, rows: int, noun: str = "row") -> str:
    """Return the words for the number to enrol, in all and by group.

    ``units`` counts the clusters, where there are any, and ``noun`` is the word for a row within them. The
    groups' sizes are only expected, unless the design fixes them (``tally.allocation``).
    """
    total = (
        f"{clusters(tally, units)} ({count(rows, noun)})" if tally.rows_per_cluster else f"{rows:,} in all"
    )
    groups = by_group(tally, units if tally.groups_are_clusters else rows)
    return f"{total}{':' if tally.allocation else ', expecting'} {groups}" if groups else total
