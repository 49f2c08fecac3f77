"""Convert a number of rows into what a study recruits or waits for: clusters, events, trials and groups.

A unit is a cluster, or else a row. Groups are those that a test compares, such as a trial's arms. The pilot
is the sample in hand. Other modules, and saved studies, call a ``SizeUnits`` a ``tally``.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from sss_core.design.matrix import Design
from sss_core.design.units import rows_in, whole_groups, whole_units
from sss_core.methods.power_facts import Effect
from sss_core.records import Record


def _ceiling(value: float) -> int:
    """Round up, but do not let a floating-point error carry a whole number to the next."""
    return math.ceil(value * (1 - 1e-12))


def _apportion(total: int, shares: list[float]) -> list[int]:
    """Divide ``total`` into whole numbers in proportion to ``shares``, by rounding the cumulative sums.

    Halves go up, so that of two equal groups it is always the first that gets the odd one.
    """
    return np.diff(np.floor(total * np.cumsum([0, *shares]) / sum(shares) + 0.5)).astype(int).tolist()


@dataclass(frozen=True, eq=False)
class SizeUnits(Record):
    """The rates that convert rows into other counts: the pilot's own, or those that a test plans for.

    Each field is None where it does not apply.
    """

    cluster: str | None = None
    """The name of the column that identifies the clusters."""
    rows_per_cluster: float | None = None
    """The mean size of a cluster."""
    events_per_row: float | None = None
    """The mean number of events in a row, for a time to event or a count with an exposure."""
    trials_per_row: float | None = None
    """The mean number of binomial trials in a row."""
    attrition: float | None = None
    """The share of the enrolled rows that is expected to be lost."""
    pilot_attrition: float | None = None
    """The share of its rows that the pilot had to drop."""
    groups: dict[str, float] | None = None
    """The planned share of each group that a test compares, with the reference group first."""
    groups_are_clusters: bool | None = None
    """Whether each cluster lies wholly in one group."""
    allocation: float | None = None
    """Where the design fixes the sizes of two groups, the other group's size over the reference group's."""

    def __post_init__(self) -> None:
        rates = (self.rows_per_cluster, self.events_per_row, self.trials_per_row, self.allocation)
        if not all(rate is None or 0 < rate < 1e18 for rate in (*rates, *(self.groups or {}).values())):
            raise ValueError("the clusters, events, trials or groups per row are not positive")
        if not all(share is None or 0 < share < 1 for share in (self.attrition, self.pilot_attrition)):
            raise ValueError("the attrition is no share")

    @classmethod
    def for_design(cls, design: Design, attrition: float | None = None) -> "SizeUnits | None":
        """Return the pilot's rates, or None if rows are all that there is to count.

        ``attrition`` is by default the share of its rows that the pilot dropped.
        """
        roles, units, dropped = design.roles, design.units, design.selection.rows_dropped
        dropped_share = dropped / (design.rows + dropped)
        tally = cls(
            roles.get("cluster"),
            units.mean_size if "cluster" in roles else None,
            float(design.y.mean()) if roles.keys() & {"time", "exposure"} else None,
            units.observations / units.rows if "trials" in roles else None,
            (dropped_share if attrition is None else attrition) or None,
            dropped_share or None,
        )
        return tally if len(tally) else None  # A record's length counts the fields that are not None.

    def planned(self, effect: Effect) -> "SizeUnits":
        """Return a copy with the groups that a test plans for, and its rate of events if it has one."""
        return replace(
            self,
            events_per_row=effect.events_per_row or self.events_per_row,
            groups=effect.groups,
            groups_are_clusters=effect.groups_are_clusters,
            allocation=effect.allocation,
        )

    def _units(self, rows: int) -> int:
        """Return the fewest whole units that hold so many rows."""
        return int(whole_units(rows, self.rows_per_cluster or 1))

    def round_up(self, rows: int) -> int:
        """Round a number of rows up to whole clusters, and to whole groups where their sizes are fixed."""
        units = self._units(rows)
        if self.allocation:  # ``whole_groups`` gives the least two sizes in that ratio that hold the units.
            units = sum(whole_groups(units, self.allocation))
        return int(rows_in(units, self.rows_per_cluster or 1))

    def round_down(self, rows: int) -> int:
        """Round a number of rows down to whole clusters, but to no fewer than one."""
        # One unit fewer than it takes to exceed ``rows`` is the most that fit within it.
        return int(rows_in(max(self._units(rows + 1) - 1, 1), self.rows_per_cluster or 1))

    def counts(self, rows: int) -> dict[str, int]:
        """Return the ``clusters``, ``events`` and ``trials`` in so many rows, for those that apply."""
        counts = {"clusters": self._units(rows)} if self.rows_per_cluster else {}
        rates = {"events": self.events_per_row, "trials": self.trials_per_row}
        return counts | {name: round(rows * rate) for name, rate in rates.items() if rate}

    def split(self, number: int) -> dict[str, int]:
        """Divide a number of rows, or of clusters where each lies in one group, among the groups.

        The result is empty if there are no groups. With a fixed allocation, it may add up to a little more.
        """
        if not self.groups:
            return {}
        shares = list(self.groups.values())
        sizes = whole_groups(number, self.allocation) if self.allocation else _apportion(number, shares)
        return dict(zip(self.groups, sizes, strict=False))

    def rows_by_group(self, rows: int) -> dict[str, int]:
        """Divide a number of rows among the groups.

        Where each cluster lies in one group, the rows are shared in proportion to the groups' numbers of
        clusters. That keeps the clusters whole only if ``rows`` has been through ``round_up``.
        """
        if not self.groups_are_clusters:
            return self.split(rows)
        clusters = self.split(self._units(rows))
        return dict(zip(clusters, _apportion(rows, list(clusters.values())), strict=True))

    def enrolled(self, rows: int) -> tuple[int, int]:
        """Return the numbers of units and of rows to enrol, so that ``rows`` are left after attrition.

        Without clusters, each group is divided by 1 − attrition and rounded up. The pilot's clusters have
        already lost the pilot's share of their rows, so up to that share is made good by enrolling them at
        their full size. A greater loss takes more clusters, as it may be whole clusters that go.
        """
        retention = 1 - (self.attrition or 0)
        cluster_size = self.rows_per_cluster
        retention_within = max(retention, 1 - (self.pilot_attrition or 0)) if cluster_size else 1
        is_split = self.groups and (self.groups_are_clusters or not cluster_size)
        group_sizes = self.split(self._units(rows)).values() if is_split else [self._units(rows)]
        units = sum(_ceiling(group_size * retention_within / retention) for group_size in group_sizes)
        if self.allocation:
            units = sum(whole_groups(units, self.allocation))
        if not cluster_size:
            return units, units
        return units, _ceiling(int(rows_in(units, cluster_size)) / retention_within)
