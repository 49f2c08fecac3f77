"""Which spellings in a column of words are one level, and which are missing. Each needs evidence."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping

from sss_core.reading.numbers import is_missing
from sss_core.reading.table import fold

UNTICKED = "(blank)"
_PLAIN_PUNCTUATION = str.maketrans("‘’ʼ“”„–—‐−", "'''\"\"\"----")
_OPPOSITES = (
    (
        {"yes", "y", "true", "t", "1", "ja", "j", "oui", "si", "sí", "да"},
        {"no", "n", "false", "f", "0", "nein", "non", "нет"},
    ),
    ({"male", "m", "man"}, {"female", "f", "woman"}),
)
_TICKS = _OPPOSITES[0][0] | {"x", "✓", "✔", "√", "☑", "checked", "selected", "on"}
_NAMES = {"Na", "Nan", "Nat"}
"""Sodium and two people, whom no program writes for a gap."""
_REGIONS = {"EMEA", "APAC", "LATAM", "APJ", "MEA", "ANZ"}
_ALLELES = re.compile(r"(([a-z])/?\2[ _-]?)+")
_LETTER = re.compile(r"[^\W\d]")
_INNER_CAPITAL = re.compile("[a-z][A-Z]|[A-Z]{2}[a-z]")
_RARE_SPELLING = 0.15
_MANY_BLANKS, _SOME_BLANKS = 0.2, 0.03

Counts = Mapping[str, int]


def is_na_a_code(others: set[str], is_used_for_gaps: bool) -> bool:
    """Namibia, or North America."""
    codes = len(others) > 1 and all(re.fullmatch("[A-Z]{2,5}", word) for word in others)
    is_two_letters = codes and len(others) > 2 and all(len(word) == 2 for word in others)
    is_numerals = all(re.fullmatch("[IVX]+[ABC]?", word) for word in others)
    return (
        is_two_letters
        or bool(others & _REGIONS)
        or (codes and not is_numerals and not is_used_for_gaps and not _poles(others))
    )


def markers(counts: Counts) -> set[str]:
    """The words that mean a gap. One that is the only other level is that level, as in + and −."""
    absent = {word for word in counts if word and is_missing(word) and word not in _NAMES}
    others = set(counts) - absent - {""}
    if {"+", "++"} & others:
        absent.discard("-")
    if (
        len(others) == 1
        and len(absent) == 1
        and sum(counts[word] for word in absent) >= _MANY_BLANKS * sum(counts.values())
    ):
        return absent - {"-", "null", "Null"}
    return absent


def is_ticked(name: str, value: str, blank_share: float) -> bool:
    """Whether a column's one value is a tick, and its blanks the other answer."""
    is_tick = fold(value) in _TICKS or fold(value) in fold(name)
    return blank_share >= (_SOME_BLANKS if is_tick else _MANY_BLANKS)


def _plain(word: str) -> str:
    """The same for spellings that differ in nothing that could carry a meaning."""
    return word.translate(_PLAIN_PUNCTUATION).rstrip(".").replace(" ", "") if _LETTER.search(word) else word


def _poles(words: set[str]) -> tuple[set[str], set[str]] | None:
    keys = {fold(_plain(word)) for word in words}
    for first, second in _OPPOSITES:
        if keys & first and keys & second and len(keys - first - second) <= (0 if keys & {"0", "1"} else 2):
            return first, second
    return None


def _case_is_careless(key: str, spellings: Counter[str], is_answer: bool) -> bool:
    """In a word it is. In a code such as Aa, mM or ccDEe case may be the meaning, unless one form is rare."""
    if _ALLELES.fullmatch(key):
        return False
    is_word = len(_LETTER.findall(key)) > 2 and sum(bool(_INNER_CAPITAL.search(one)) for one in spellings) < 2
    return is_word or is_answer or 1 - max(spellings.values()) / spellings.total() <= _RARE_SPELLING


def level_keys(counts: Counts, *, caseless: bool = False) -> tuple[dict[str, str], list[str]]:
    """A key that each level's spellings share, and the spellings that were kept apart by case alone."""
    groups: dict[str, Counter[str]] = defaultdict(Counter)
    for word, times in counts.items():
        groups[fold(_plain(word)) if _LETTER.search(word) else word][word] = times
    keys: dict[str, str] = {}
    poles, apart = _poles(set(counts)), list[str]()
    for key, spellings in groups.items():
        forms = Counter[str]()
        for word, times in spellings.items():
            forms[_plain(word)] += times
        if (
            len(forms) == 1
            or caseless
            or _case_is_careless(key, forms, bool(poles and key in poles[0] | poles[1]))
        ):
            keys |= dict.fromkeys(spellings, key)
        else:
            keys |= {word: f" {_plain(word)}" for word in spellings}
            apart += forms
    for pole in poles or ():
        if any(len(key) > 1 for key in pole & groups.keys()):  # Letters alone may be any code.
            keys |= {word: min(pole) for word, key in keys.items() if key in pole}
    return keys, apart
