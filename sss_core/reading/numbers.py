"""How people write a number, and how they write that there is none."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

MISSING = frozenset(
    {"", "?", "na", "n/a", "n.a.", "nan", "<na>", "nat", "null", "\\n", "-", "--", "—", "–", "."}
)
"""In any column. So are a spreadsheet's error values."""

_MISSING_NUMBER = re.compile(r"none|nil|missing|[-+−]?(inf|infinity|∞|nan|1\.#[a-z]+\d*)")
_ERROR = re.compile(r"#(n/a|n/d|nv|н/д|[^\W\d]+(/0)?[!?]|#+)|err:\d+")
_CURRENCY = r"(?:[A-Z]{0,2}[$¢£¤¥₠-₿]|USD|EUR|GBP|CHF)"
_NUMBER = re.compile(
    rf"(?P<open>\()?(?P<sign>[-+])?\s?(?P<currency>{_CURRENCY})?\s?(?P<inner>[-+(])?"
    r"(?P<digits>\d[\d.,' ]*(?<![' ])|[.,]\d+)(?P<exponent>[eE][-+]?\d+)?(?P<close>\))?(?P<after>-)?"
    r"\s?(?P<unit>(?:[^\W\d]|[%‰°$¢£¤¥₠-₿])(?:[^\W\d]|[/.°])*[23]?"
    rf"(?:\s?{_CURRENCY})?)?(?P<last>\))?"
)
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
_BOUND = re.compile(r"\s*(?:[<>]=?|[≤≥])\s*(.+)")
_DASHES = str.maketrans("−–—‐‑’", "-----'")
_FORMS = {
    mark: re.compile(
        rf"(\d*|[1-9]\d{{0,2}}(?P<group>[{other}' ])(\d{{2,3}}(?P=group))*\d{{3}})({re.escape(mark)}\d*)?"
    )
    for mark, other in (".,", ",.")
}


@dataclass(frozen=True)
class Written:
    """A number taken apart, its decimal mark still undecided."""

    digits: str
    exponent: str
    negative: bool
    unit: str
    suffix: str = ""
    """What follows a number that has a currency sign before it, such as the M of $1.2M."""

    @property
    def marks(self) -> str:
        """The decimal marks under which the digits are a number."""
        return "".join(mark for mark, form in _FORMS.items() if form.fullmatch(self.digits))

    def value(self, decimal: str) -> float | None:
        if not _FORMS[decimal].fullmatch(self.digits):
            return None
        plain = re.sub(rf"[^\d{decimal}]", "", self.digits).replace(decimal, ".")
        return float(plain + self.exponent) * (-1 if self.negative else 1)


def is_missing(cell: str, *, among_numbers: bool = False) -> bool:
    word = cell.strip().casefold()
    return word in MISSING or bool(
        _ERROR.fullmatch(word) or (among_numbers and _MISSING_NUMBER.fullmatch(word))
    )


def take_apart(cell: str) -> Written | None:
    text = unicodedata.normalize("NFKC", cell).translate(_DASHES).strip().removeprefix("'")
    found = _NUMBER.fullmatch(text) if len(text) < 400 else None
    if not found:
        return None
    bracketed = bool(found["open"] or found["inner"] == "(")
    if bracketed != bool(found["close"] or found["last"]) or (found["after"] and found["unit"]):
        return None
    negative = bracketed or "-" in (found["sign"], found["inner"], found["after"])
    unit, suffix = (found["currency"], found["unit"]) if found["currency"] else (found["unit"], None)
    if not suffix and (money := _SCALED_MONEY.fullmatch(unit or "")):
        suffix, unit = money.groups()
    written = Written(found["digits"], found["exponent"] or "", negative, unit or "", suffix or "")
    return written if written.marks else None


def bound_of(cell: str) -> str | None:
    """The number in a cell such as ``<0.5``."""
    found = _BOUND.fullmatch(cell)
    return found[1] if found and take_apart(found[1]) else None


def is_sign(unit: str) -> bool:
    """Whether a unit is a per cent or currency sign, and not a word."""
    return unit in ("", "%") or bool(re.fullmatch(_CURRENCY, unit))


def looks_numeric(cell: str) -> bool:
    written = take_apart(cell)
    return written is not None and is_sign(written.unit)


def decimal_evidence(numbers: Iterable[Written | None]) -> str | None:
    """The decimal mark that most of the numbers which admit only one admit."""
    votes = Counter(marks for number in numbers if number and len(marks := number.marks) == 1)
    return votes.most_common(1)[0][0] if votes else None
