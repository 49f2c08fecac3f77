"""Parse the ways in which people write a number, and in which they write that there is none."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

MISSING = frozenset(
    {"", "?", "na", "n/a", "n.a.", "nan", "<na>", "nat", "null", "\\n", "-", "--", "—", "–", "."}
)
"""The cells, in lower case, that mean a missing value in any column. A spreadsheet's error values do too.

The entry with a backslash is the mark that database dumps write for a null.
"""

_MISSING_NUMBER = re.compile(r"none|nil|missing|[-+−]?(inf|infinity|∞|nan|1\.#[a-z]+\d*)")
"""Matches a lower-case cell that is missing only among numbers, such as ``none``, ``-inf`` or ``1.#qnan``."""
_ERROR = re.compile(r"#(n/a|n/d|nv|н/д|[^\W\d]+(/0)?[!?]|#+)|err:\d+")
"""Matches a spreadsheet's error in lower case, such as ``#n/a``, ``#div/0!``, ``####`` or ``err:502``."""
_CURRENCY = r"(?:[A-Z]{0,2}[$¢£¤¥₠-₿]|USD|EUR|GBP|CHF)"
"""Matches a currency, such as ``$``, ``US$``, ``€`` or ``CHF``."""
_NUMBER = re.compile(
    rf"(?P<open>\()?(?P<sign>[-+])?\s?(?P<currency>{_CURRENCY})?\s?(?P<inner>[-+(])?"
    r"(?P<digits>\d[\d.,' ]*(?<![' ])|[.,]\d+)(?P<exponent>[eE][-+]?\d+)?(?P<close>\))?(?P<after>-)?"
    r"\s?(?P<unit>(?:[^\W\d]|[%‰°$¢£¤¥₠-₿])(?:[^\W\d]|[/.°])*[23]?"
    rf"(?:\s?{_CURRENCY})?)?(?P<last>\))?"
)
"""Matches a number with any sign, brackets, currency, exponent and unit.

Examples are ``-1,234.5``, ``($1,200)``, ``1.5e3``, ``12 kg/m2``, ``45%`` and ``100-``. The group ``inner`` is
a sign or bracket after the currency, as in ``$-5``; ``after`` is a trailing minus; and ``last`` is a bracket
that closes after the unit, as in ``(5%)``.
"""
MAGNITUDES = {
    **dict.fromkeys(("k", "thousand", "tsd", "tsd."), 3),
    **dict.fromkeys(("m", "mm", "mn", "mln", "mio", "mio.", "million", "millions"), 6),
    **dict.fromkeys(("b", "bn", "mrd", "mrd.", "billion", "billions"), 9),
    **dict.fromkeys(("t", "tn", "trillion"), 12),
    **dict.fromkeys(("lakh", "lakhs"), 5),
    **dict.fromkeys(("cr", "crore", "crores"), 7),
    "万": 4,
    **dict.fromkeys(("亿", "億"), 8),
}
"""The power of ten that a word after a number may stand for."""
_SCALED_MONEY = re.compile(rf"(?i:({'|'.join(map(re.escape, MAGNITUDES))}))\s?({_CURRENCY})")
"""Matches a magnitude and then a currency, such as ``Mio. €`` or ``kUSD``."""
_BOUND = re.compile(r"\s*(?:[<>]=?|[≤≥])\s*(.+)")
"""Matches a bound such as ``<0.5`` or ``≥ 10``. The group is what follows the sign."""
_DASHES = str.maketrans("−–—‐‑’", "-----'")
"""The translation of typographic dashes and the apostrophe into those of ASCII."""
_FORMS = {
    mark: re.compile(
        rf"(\d*|[1-9]\d{{0,2}}(?P<group>[{other}' ])(\d{{2,3}}(?P=group))*\d{{3}})({re.escape(mark)}\d*)?"
    )
    for mark, other in ((".", ","), (",", "."))
}
"""For each decimal mark, the pattern of the digits that are valid under it.

With the point it matches ``1234.5``, ``1,234.5``, ``1'234.5`` and the Indian ``12,34,567``. With the comma it
matches ``1234,5``, ``1.234,5`` and ``1 234,5``.
"""

_LONGEST_NUMBER = 400
"""A cell of this length or more is not parsed, which bounds the pattern's time. It is set by judgement."""


@dataclass(frozen=True)
class WrittenNumber:
    """A number as it was written, split into its parts, with its decimal mark still undecided."""

    digits: str
    """The digits, with any decimal mark and marks between thousands, such as ``1,234.5``."""
    exponent: str
    """The exponent, such as ``e-3``, or an empty string."""
    negative: bool
    unit: str
    """The currency, per cent sign or word that goes with the number, or an empty string."""
    suffix: str = ""
    """The word after an amount of money, such as the M of $1.2M.

    A caller that finds the unit to be a magnitude, such as the k of 12k, moves it here as well.
    """

    @property
    def marks(self) -> str:
        """The decimal marks under which the digits are a number: ".", ",", ".," for both, or ""."""
        return "".join(mark for mark, form in _FORMS.items() if form.fullmatch(self.digits))

    def value(self, decimal: str) -> float | None:
        """Return the number under the decimal mark ``decimal``, or None if its digits do not admit that mark.

        The unit and the suffix are not applied, so 45% gives 45.
        """
        if not _FORMS[decimal].fullmatch(self.digits):
            return None
        normalised = re.sub(rf"[^\d{decimal}]", "", self.digits).replace(decimal, ".")
        return float(normalised + self.exponent) * (-1 if self.negative else 1)


def is_missing(cell: str, *, among_numbers: bool = False) -> bool:
    """Return whether a cell marks a missing value. ``among_numbers`` adds words such as "none" and "inf"."""
    word = cell.strip().casefold()
    return word in MISSING or bool(
        _ERROR.fullmatch(word) or (among_numbers and _MISSING_NUMBER.fullmatch(word))
    )


def parse_number(cell: str) -> WrittenNumber | None:
    """Return the parts of the number in a cell, or None if there is none. Brackets make it negative.

    A leading apostrophe, with which a spreadsheet marks a cell as text, is ignored. A minus between the
    digits and a word, as in ``5-year``, is a hyphen, and such a cell is not a number.
    """
    text = unicodedata.normalize("NFKC", cell).translate(_DASHES).strip().removeprefix("'")
    parts = _NUMBER.fullmatch(text) if len(text) < _LONGEST_NUMBER else None
    if not parts:
        return None
    bracketed = bool(parts["open"] or parts["inner"] == "(")
    if bracketed != bool(parts["close"] or parts["last"]) or (parts["after"] and parts["unit"]):
        return None
    negative = bracketed or "-" in (parts["sign"], parts["inner"], parts["after"])
    unit, suffix = (parts["currency"], parts["unit"]) if parts["currency"] else (parts["unit"], None)
    if not suffix and (money := _SCALED_MONEY.fullmatch(unit or "")):
        suffix, unit = money.groups()
    written = WrittenNumber(parts["digits"], parts["exponent"] or "", negative, unit or "", suffix or "")
    return written if written.marks else None


def bound_of(cell: str) -> str | None:
    """Return the text of the number in a cell such as ``<0.5``, or None if the cell is not a bound."""
    match = _BOUND.fullmatch(cell)
    return match[1] if match and parse_number(match[1]) else None


def is_symbol_unit(unit: str) -> bool:
    """Return whether a unit is empty, a per cent sign or a currency, and so not an ordinary word."""
    return unit in ("", "%") or bool(re.fullmatch(_CURRENCY, unit))


def looks_numeric(cell: str) -> bool:
    """Return whether a cell is a plain number, a percentage, or money with any word after it."""
    written = parse_number(cell)
    return written is not None and is_symbol_unit(written.unit)


def decimal_evidence(numbers: Iterable[WrittenNumber | None]) -> str | None:
    """Return the commoner decimal mark among the numbers that admit only one, or None if none does."""
    votes = Counter(marks for number in numbers if number and len(marks := number.marks) == 1)
    return votes.most_common(1)[0][0] if votes else None
