"""The declaration of a setting or of a method's option, from which its flag and its widget are made."""

import csv
import math
from dataclasses import dataclass
from typing import Any

from sss_core.errors import SettingError, quote_names

_BOOLEANS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_MOST_WORDS = 20
"""The most valid words that a message lists. It was set by judgement, to keep messages short."""


@dataclass(frozen=True)
class Option:
    """A named value that a user may set, with its default, its valid values and the text that explains it.

    ``label`` is its title on screen, and ``help`` its explanation. A number must lie between ``low`` and
    ``high``.
    """

    name: str
    default: Any
    label: str
    help: str
    kind: type = float
    """The type: ``float``, ``int``, ``bool``, ``str`` (one of ``words``) or ``tuple`` (of several values)."""
    low: float = -math.inf
    high: float = math.inf
    closed: bool = False
    """Whether a float may equal its bounds. A whole number always may."""
    words: tuple[str, ...] = ()
    """The valid values of a ``str``, or the words that are valid in place of a number."""

    def parse(self, value: Any) -> Any:
        """Return the value as the option's own type, whether it came as that type or as text.

        None gives the default. A value that is not valid raises ``SettingError``, with a hint if it looks
        like a percentage given for a proportion. The items of a ``tuple`` are not checked.
        """
        if value is None:
            return self.default
        if isinstance(value, str) and value.strip().lower() in self.words:
            return value.strip().lower()
        if self.kind is tuple:
            if isinstance(value, str):  # As CSV, so that a name with a comma can be quoted.
                parts = next(csv.reader([value.replace("\n", " ")], skipinitialspace=True), [])
            else:
                parts = value if hasattr(value, "__iter__") else [value]
            return tuple(part.strip() if isinstance(part, str) else part for part in parts)
        if self.kind is bool and str(value).lower() in _BOOLEANS:
            return _BOOLEANS[str(value).lower()]
        if self.kind in (int, float) and not isinstance(value, bool):
            try:
                number = float(value)
            except (TypeError, ValueError):
                number = math.nan
            closed = self.closed or self.kind is int
            inside = self.low <= number <= self.high if closed else self.low < number < self.high
            if inside and math.isfinite(number) and (self.kind is float or number.is_integer()):
                return self.kind(number)
            if self.low == 0 and number / 100 < self.high <= 1 < number:  # Such as 80 for 0.8.
                raise self.refusal(value, f"{self.rule}. Write {number:g}% as {number / 100:g}")
        raise self.refusal(value, self.rule)

    @property
    def rule(self) -> str:
        """The valid values in words that follow "must be", such as "a number above 0 and below 1"."""
        if self.kind is str:
            return f"one of {quote_names(self.words, _MOST_WORDS)}"
        if self.kind is bool:
            return "true or false"
        closed = self.closed or self.kind is int
        number_format = ",.0f" if self.kind is int else "g"
        bounds = []
        if math.isfinite(self.low):
            bounds.append(f"{'at least' if closed else 'above'} {self.low:{number_format}}")
        if math.isfinite(self.high):
            bounds.append(f"{'at most' if closed else 'below'} {self.high:{number_format}}")
        number = f"{'a whole number' if self.kind is int else 'a number'} {' and '.join(bounds)}".strip()
        return f"{number}, or {quote_names(self.words)}" if self.words else number

    def refusal(self, value: Any, rule: str) -> SettingError:
        """Return the error that says that ``value`` breaks ``rule``."""
        return SettingError(f"{self.name} is '{value}', but must be {rule}.")
