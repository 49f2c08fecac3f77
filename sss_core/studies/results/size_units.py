"""What a number of rows amounts to in the units that a study recruits or waits for."""

import math
from dataclasses import dataclass, replace

import numpy as np

from sss_core.design.matrix import Design
from sss_core.design.units import rows_in, whole_groups, whole_units
from sss_core.methods.facts import Effect
from sss_core.records import Record


def _up(value: float) -> int:
    return math.ceil(value * (1 - 1e-12))


def _shared_out(total: int, shares: list[float]) -> list[int]:
    """Halves go up, so that of two equal groups it is always the first that gets the odd one."""
    return np.diff(np.floor(total * np.cumsum([0, *shares]) / sum(shares) + 0.5)).astype(int).tolist()


@dataclass(frozen=True, eq=False)
class SizeUnits(Record):
    """At the pilot's own rates, or those that a test plans for."""

    cluster: str | None = None
    """The column."""
    rows_per_cluster: float | None = None
    events_per_row: float | None = None
    trials_per_row: float | None = None
    attrition: float | None = None
    pilot_attrition: float | None = None
    groups: dict[str, float] | None = None
    groups_are_clusters: bool | None = None
    allocation: float | None = None
    """These three are those of a test's ``Effect``."""

    def __post_init__(self) -> None:
        rates = (self.rows_per_cluster, self.events_per_row, self.trials_per_row, self.allocation)
        if not all(rate is None or 0 < rate < 1e18 for rate in (*rates, *(self.groups or {}).values())):
            raise ValueError("the clusters, events, trials or groups per row are not positive")
        if not all(share is None or 0 < share < 1 for share in (self.attrition, self.pilot_attrition)):
            raise ValueError("the attrition is no share")

    @classmethod
    def for_design(cls, design: Design, attrition: float | None = None) -> "SizeUnits | None":
        """None where rows are all there is to count. ``attrition`` is by default the pilot's."""
        roles, units, dropped = design.roles, design.units, design.selection.rows_dropped
        lost = dropped / (design.rows + dropped)
        tally = cls(
            roles.get("cluster"),
            units.mean_size if "cluster" in roles else None,
            float(design.y.mean()) if roles.keys() & {"time", "exposure"} else None,
            units.observations / units.rows if "trials" in roles else None,
            (lost if attrition is None else attrition) or None,
            lost or None,
        )
        return tally if len(tally) else None

    def planned(self, effect: Effect) -> "SizeUnits":
        return replace(
            self,
            events_per_row=effect.events_per_row or self.events_per_row,
            groups=effect.groups,
            groups_are_clusters=effect.groups_are_clusters,
            allocation=effect.allocation,
        )

    def _units(self, rows: int) -> int:
        return int(whole_units(rows, self.rows_per_cluster or 1))

    def round_up(self, rows: int) -> int:
        """Rounded up to whole clusters, and to whole groups where their sizes are fixed."""
        units = (
            sum(whole_groups(self._units(rows), self.allocation)) if self.allocation else self._units(rows)
        )
        return int(rows_in(units, self.rows_per_cluster or 1))

    def round_down(self, rows: int) -> int:
        """Rounded down to whole clusters, but to no fewer than one."""
        return int(rows_in(max(self._units(rows + 1) - 1, 1), self.rows_per_cluster or 1))

    def counts(self, rows: int) -> dict[str, int]:
        counts = {"clusters": self._units(rows)} if self.rows_per_cluster else {}
        rates = {"events": self.events_per_row, "trials": self.trials_per_row}
        return counts | {name: round(rows * rate) for name, rate in rates.items() if rate}

    def split(self, number: int) -> dict[str, int]:
        """A number of rows, or of clusters where each is in one group, by group."""
        names, shares = list(self.groups or ()), list((self.groups or {}).values())
        sizes = (
            whole_groups(number, self.allocation) if self.allocation else _shared_out(number, shares or [1])
        )
        return dict(zip(names, sizes, strict=False))

    def rows_by_group(self, rows: int) -> dict[str, int]:
        if not self.groups_are_clusters:
            return self.split(rows)
        clusters = self.split(self._units(rows))
        return dict(zip(clusters, _shared_out(rows, list(clusters.values())), strict=True))

    def enrolled(self, rows: int) -> tuple[int, int]:
        """The units and the rows to enrol, so that ``rows`` are left.

        The pilot's clusters have lost its share already, and are enrolled at their full size. A greater loss
        takes more of them, as it may be whole clusters that go.
        """
        kept, each = 1 - (self.attrition or 0), self.rows_per_cluster
        kept_within = max(kept, 1 - (self.pilot_attrition or 0)) if each else 1
        is_split = self.groups and (self.groups_are_clusters or not each)
        parts = self.split(self._units(rows)).values() if is_split else [self._units(rows)]
        units = sum(_up(part * kept_within / kept) for part in parts)
        if self.allocation:
            units = sum(whole_groups(units, self.allocation))
        if not each:
            return units, units
        return units, _up(int(rows_in(units, each)) / kept_within)
