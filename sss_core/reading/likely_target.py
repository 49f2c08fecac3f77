"""Guess the column that a table is meant to predict. The guess is only ever offered as a suggestion."""

from collections.abc import Sequence

from sss_core.reading.columns import Column
from sss_core.reading.table import words

_SAYS_TARGET = {"target", "label", "class", "outcome", "response"}
"""The names that say outright that a column is the target."""
_USUAL_TARGETS = {
    *("survived", "survive", "died", "death", "diagnosis", "event"),
    *("churn", "attrition", "default", "fraud", "converted"),
    *("price", "sales", "salary", "wage", "species"),
}
"""The words in which the names of targets often end."""
_CALENDAR = {"year", "quarter", "month", "week", "weekday", "day", "hour"}
"""The names of the parts of a date, which are seldom the target."""


def likely_target(columns: Sequence[Column]) -> str:
    """Return the name of the column that is most likely the target.

    It is one that is named as a target; or else one called y, or whose name ends as targets' often do; or
    else any but a part of a date. Ties go to the last. Columns that are excluded by default, such as
    identifiers, are considered only if there are no others.
    """
    usable = [column.name for column in columns if not column.exclusion_reason]
    usable = usable or [column.name for column in columns]

    def likeness(name: str) -> int:
        """Rank a name from −1 to 2 by how much it suggests a target. A y beside x and z is a coordinate."""
        parts = words(name) or [""]
        if "target" in parts or (len(parts) == 1 and parts[0] in _SAYS_TARGET):
            return 2
        if name.lower() in _CALENDAR:
            return -1
        is_coordinate = name.lower() == "y" and {"x", "z"} <= {other.lower() for other in usable}
        return int((name.lower() == "y" and not is_coordinate) or parts[-1] in _USUAL_TARGETS)

    return max(reversed(usable), key=likeness)
