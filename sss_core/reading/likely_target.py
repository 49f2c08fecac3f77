"""The column that a table is most likely meant to predict. It is only ever a suggestion."""

from collections.abc import Sequence

from sss_core.reading.columns import Column
from sss_core.reading.table import words

_SAYS_TARGET = {"target", "label", "class", "outcome", "response"}
_USUAL_TARGETS = {
    *("survived", "survive", "died", "death", "diagnosis", "event"),
    *("churn", "attrition", "default", "fraud", "converted"),
    *("price", "sales", "salary", "wage", "species"),
}
_CALENDAR = {"year", "quarter", "month", "week", "weekday", "day", "hour"}


def likely_target(columns: Sequence[Column]) -> str:
    """A column that is named as a target, or else one whose name ends as targets' do, or else the last.

    A part of a date is suggested only if there is nothing else.
    """
    usable = [column.name for column in columns if not column.unfit] or [column.name for column in columns]

    def likeness(name: str) -> int:
        parts = words(name) or [""]
        if "target" in parts or (len(parts) == 1 and parts[0] in _SAYS_TARGET):
            return 2
        if name.lower() in _CALENDAR:
            return -1
        is_coordinate = name.lower() == "y" and {"x", "z"} <= {other.lower() for other in usable}
        return int((name.lower() == "y" and not is_coordinate) or parts[-1] in _USUAL_TARGETS)

    return max(reversed(usable), key=likeness)
