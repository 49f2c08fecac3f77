"""Decide which spellings in a column of words are one level, and which stand for a missing value.

A *spelling* is a distinct text. A *tick box* is a column of one value and blanks, where a blank means "no".
Both decisions need evidence from the column's own values. The thresholds in this file were set by judgement.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping

from sss_core.reading.numbers import is_missing
from sss_core.reading.table import fold

UNTICKED = "(blank)"
"""The level that the blank cells of a tick-box column are given."""
_PLAIN_PUNCTUATION = str.maketrans("‘’ʼ“”„–—‐−", "'''\"\"\"----")
"""The translation of typographic quotes and dashes into those of ASCII."""
_OPPOSITES = (
    (
        {"yes", "y", "true", "t", "1", "ja", "j", "oui", "si", "sí", "да"},
        {"no", "n", "false", "f", "0", "nein", "non", "нет"},
    ),
    ({"male", "m", "man"}, {"female", "f", "woman"}),
)
"""Pairs of opposite answers, each as the set of its spellings in lower case."""
_TICKS = _OPPOSITES[0][0] | {"x", "✓", "✔", "√", "☑", "checked", "selected", "on"}
"""The values, in lower case, that mean that a box was ticked."""
_NAMES = {"Na", "Nan", "Nat"}
"""Spellings that are sodium and two people's names, and that no program writes for a missing value."""
_REGIONS = {"EMEA", "APAC", "LATAM", "APJ", "MEA", "ANZ"}
"""Sales regions, beside which NA means North America."""
_ALLELES = re.compile(r"(([a-z])/?\2[ _-]?)+")
"""Matches a genotype in lower case, such as ``aa``, ``a/a`` or ``aabb``, where Aa and aa would differ."""
_LETTER = re.compile(r"[^\W\d]")
"""Matches a letter of any alphabet, such as ``a`` or ``д``, or an underscore."""
_INNER_CAPITAL = re.compile("[a-z][A-Z]|[A-Z]{2}[a-z]")
"""Matches a change of case inside a word, as in ``mM`` or ``DEe``, but not in ``Yes`` or ``YES``."""
_RARE_SPELLING = 0.15
"""Variants in case are slips if all but the commonest together make up at most this share of their rows."""
_MANY_BLANKS = 0.2
"""The share of rows from which blanks or dashes beside a single value are an answer, and not missing."""
_SOME_BLANKS = 0.03
"""The smaller share of blanks that is enough where the single value is plainly a tick."""

Counts = Mapping[str, int]
"""The number of rows that have each spelling."""

_MOST_OTHER_ANSWERS = 2
"""The most further levels, such as "maybe", that a column of opposite answers may have."""
_LONGEST_CODE = 2
"""A level with more letters than this may be a word, whose case means nothing."""


def is_na_a_code(others: set[str], is_used_for_gaps: bool) -> bool:
    """Return whether NA is a level, such as Namibia or North America, to judge by the column's ``others``.

    It is one beside a sales region, or among three or more two-letter codes. It is also one among two or more
    codes in capitals, such as USA, unless they are stages such as IIA, or opposite answers, or the table uses
    NA for missing numbers (``is_used_for_gaps``).
    """
    are_codes = len(others) > 1 and all(re.fullmatch("[A-Z]{2,5}", word) for word in others)
    is_two_letters = are_codes and len(others) > 2 and all(len(word) == 2 for word in others)
    is_numerals = all(re.fullmatch("[IVX]+[ABC]?", word) for word in others)
    return (
        is_two_letters
        or bool(others & _REGIONS)
        or (are_codes and not is_numerals and not is_used_for_gaps and not _opposite_answers(others))
    )


def missing_markers(counts: Counts) -> set[str]:
    """Return the spellings in a column that stand for a missing value.

    A dash is a level beside + or ++. A dash or "null" is also a level if it is common and the column has only
    one other spelling, blanks aside.
    """
    missing_words = {word for word in counts if word and is_missing(word) and word not in _NAMES}
    others = set(counts) - missing_words - {""}
    if {"+", "++"} & others:
        missing_words.discard("-")
    if (
        len(others) == 1
        and len(missing_words) == 1
        and sum(counts[word] for word in missing_words) >= _MANY_BLANKS * sum(counts.values())
    ):
        return missing_words - {"-", "null", "Null"}
    return missing_words


def is_ticked(name: str, value: str, blank_share: float) -> bool:
    """Return whether a column's single ``value`` is a tick, so that its blanks are the other answer.

    Fewer blanks are needed if the value is a usual tick, such as x, or is part of the column's ``name``.
    """
    is_tick = fold(value) in _TICKS or fold(value) in fold(name)
    return blank_share >= (_SOME_BLANKS if is_tick else _MANY_BLANKS)


def _normalise(word: str) -> str:
    """Return a word in its own case, with ASCII quotes and dashes, and no spaces or final full stops.

    Text with no letter in it is returned unchanged.
    """
    return word.translate(_PLAIN_PUNCTUATION).rstrip(".").replace(" ", "") if _LETTER.search(word) else word


def _opposite_answers(words: set[str]) -> tuple[set[str], set[str]] | None:
    """Return the pair of ``_OPPOSITES``, such as yes and no, that the words use both sides of, or None.

    A few further levels are allowed, but none if 0 or 1 is among the words, as those could be part of a
    scale.
    """
    keys = {fold(_normalise(word)) for word in words}
    for first, second in _OPPOSITES:
        if (
            keys & first
            and keys & second
            and len(keys - first - second) <= (0 if keys & {"0", "1"} else _MOST_OTHER_ANSWERS)
        ):
            return first, second
    return None


def _case_is_careless(key: str, spellings: Counter[str], is_answer: bool) -> bool:
    """Return whether ``spellings`` that differ only in case are one level. ``key`` is their lower-case form.

    They are in an ordinary word, and in one of two opposite answers (``is_answer``). In a code such as mM or
    ccDEe, case may be the meaning, unless the variants are rare. In a genotype such as Aa it always is.
    """
    if _ALLELES.fullmatch(key):
        return False
    is_word = (
        len(_LETTER.findall(key)) > _LONGEST_CODE
        and sum(bool(_INNER_CAPITAL.search(spelling)) for spelling in spellings) < 2
    )
    return is_word or is_answer or 1 - max(spellings.values()) / spellings.total() <= _RARE_SPELLING


def level_keys(counts: Counts, *, caseless: bool = False) -> tuple[dict[str, str], list[str]]:
    """Return a key for each spelling, shared within a level, and the spellings that only case keeps apart.

    Spellings of one of two opposite answers, such as Y and yes, share a key too. With ``caseless``, case
    never separates levels.
    """
    groups: dict[str, Counter[str]] = defaultdict(Counter)
    for word, rows in counts.items():
        groups[fold(_normalise(word)) if _LETTER.search(word) else word][word] = rows
    keys: dict[str, str] = {}
    answers = _opposite_answers(set(counts)) or ()
    case_variants: list[str] = []
    for key, spellings in groups.items():
        forms = Counter[str]()
        for word, rows in spellings.items():
            forms[_normalise(word)] += rows
        is_answer = any(key in answer for answer in answers)
        if len(forms) == 1 or caseless or _case_is_careless(key, forms, is_answer):
            keys |= dict.fromkeys(spellings, key)
        else:
            # The leading space keeps these keys apart from every lower-case one.
            keys |= {word: f" {_normalise(word)}" for word in spellings}
            case_variants += forms
    for answer in answers:
        if any(len(key) > 1 for key in answer & groups.keys()):  # Letters alone may be any code.
            keys |= {word: min(answer) for word, key in keys.items() if key in answer}
    return keys, case_variants
