"""What a number of rows amounts to in the units that a study recruits or waits for."""

from dataclasses import dataclass

from sss_core.design.matrix import Design
from sss_core.design.units import rows_in, whole_units
from sss_core.records import Record


@dataclass(frozen=True, eq=False)
class Tally(Record):
    """At the pilot's own rates."""

    cluster: str | None = None
    """The column."""
    rows_per_cluster: float | None = None
    events_per_row: float | None = None
    trials_per_row: float | None = None

    def __post_init__(self) -> None:
        rates = (self.rows_per_cluster, self.events_per_row, self.trials_per_row)
        if not all(rate is None or 0 < rate < 1e18 for rate in rates):
            raise ValueError("the clusters, events or trials per row are not positive")

    @classmethod
    def for_design(cls, design: Design) -> "Tally | None":
        """None where rows are all there is to count."""
        roles, units = design.roles, design.units
        tally = cls(
            roles.get("cluster"),
            units.size if "cluster" in roles else None,
            float(design.y.mean()) if roles.keys() & {"time", "exposure"} else None,
            units.observations / units.rows if "trials" in roles else None,
        )
        return tally if len(tally) else None

    def whole(self, rows: int) -> int:
        """Rounded up to whole clusters."""
        each = self.rows_per_cluster or 1
        return int(rows_in(whole_units(rows, each), each))

    def within(self, rows: int) -> int:
        """Rounded down to whole clusters, but to no fewer than one."""
        each = self.rows_per_cluster or 1
        return int(rows_in(max(whole_units(rows + 1, each) - 1, 1), each))

    def counts(self, rows: int) -> dict[str, int]:
        counts = {"clusters": int(whole_units(rows, self.rows_per_cluster))} if self.rows_per_cluster else {}
        rates = {"events": self.events_per_row, "trials": self.trials_per_row}
        return counts | {name: round(rows * rate) for name, rate in rates.items() if rate}
