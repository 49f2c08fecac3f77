"""Choose the family for a target column, and encode the column as the response that the family models.

The family is the distribution of the response in a GLM, or else Cox's model. A role is a column, such as a
follow-up time or a number of trials, that says how the rows came about.
"""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sss_core import limits
from sss_core.arrays import Floats
from sss_core.design.families.spec import Family
from sss_core.design.families.table import FAMILIES
from sss_core.design.roles import family_of
from sss_core.design.selection import Selection
from sss_core.errors import DataError, SettingError, quote_names
from sss_core.notes import Note, count, warning
from sss_core.reading.cells import as_levels
from sss_core.reading.columns import is_date
from sss_core.reading.table import find_column, fold

_MIN_EVENTS = 5
"""The fewest events for a Cox model, which learns from its events alone. Set by judgement."""
_MIN_SD, _MAX_SD = 1e-60, 1e60
"""The range of a target's standard deviation, set by judgement so that its powers fit in a float."""
_EVENT_WORDS = re.compile(r"1|true|t|yes|y|event|dead|death|died|deceased|relapsed?|recurrence|fail(ed|ure)")
"""Matches the labels which say that an event happened."""
_NO_EVENT_WORDS = re.compile(r"0|false|f|no|n|none|not.*|no.?event|.*free|censor(ed)?|alive|living|survived")
"""Matches the labels which say that no event happened."""
NAMES_THE_OPPOSITE = re.compile(r"cens|alive|surviv|living")
"""Matches the name of a column, such as "censored", in which 1 may mean that there was no event."""


@dataclass(frozen=True, eq=False)
class Target:
    """A target encoded as a response, with its family and notes on how it was read."""

    family: Family
    y: Floats
    """The response: a number in the target's own units, an index into ``classes``, or 1 for an event.

    With trials, it is each row's number of successes.
    """
    classes: tuple[str, ...] = ()
    """The classes' labels, with the reference first. It is empty unless the family classifies."""
    event: str | None = None
    """The level that is the event, for two classes or a time to event, and otherwise None."""
    notes: tuple[Note, ...] = ()


def centre_and_scale(values: Floats) -> tuple[float, float]:
    """Return the mean and the standard deviation (divisor n), which is 0 if it is only rounding error."""
    magnitude = float(np.abs(values).max()) or 1.0  # Dividing first keeps squares from overflowing.
    scale = float((values / magnitude).std())
    return float((values / magnitude).mean()) * magnitude, scale * magnitude if scale > 1e-15 else 0.0


def choose_family(target: pd.Series, family: str = "auto") -> Family:
    """Return the named family or, for ``auto``, the one that the target's values suggest.

    Two distinct values are binomial, other numbers are gaussian, and other text is multinomial.
    """
    if family != "auto":
        return FAMILIES[family]
    numeric = target.dtype.kind in "iuf"
    return FAMILIES["binomial" if target.nunique() == 2 else "gaussian" if numeric else "multinomial"]


def sorted_levels(column: pd.Series) -> list[str]:
    """Return a column's distinct values as text, sorted by the values themselves, so that 2 precedes 10."""
    return as_levels(pd.Series(pd.factorize(column, sort=True)[1])).tolist()


def find_level(name: object, column: pd.Series) -> str:
    """Return the level of ``column`` that ``name`` refers to. A number matches however it is written."""
    levels = as_levels(column.drop_duplicates()).cat.categories.tolist()
    number = pd.to_numeric(str(name), errors="coerce")
    spelled = f"{number:.15g}" if column.dtype.kind in "iuf" and not pd.isna(number) else name
    return find_column(spelled, levels, f"level of '{column.name}' named")


def encode_target(
    selection: Selection, family: str, reference: str | None, max_classes: int = limits.CLASSES
) -> Target:
    """Choose the family and encode the selection's target for it, or raise an error that says why not.

    ``family`` is a name or ``auto``. ``reference`` is the class that the others are compared with, or None if
    the user named none.
    """
    target, event = selection.target, selection.coding.event
    if is_date(target):
        raise DataError(f"The target '{target.name}' holds dates. Choose a column of numbers or classes.")
    chosen = choose_family(target, family_of(selection.roles, family))
    if chosen.needs_role and chosen.needs_role not in selection.roles:
        raise SettingError(
            f"The {chosen.name} family needs the setting {chosen.needs_role}. "
            "Name that column, or choose another family."
        )
    if "time" in selection.roles:
        return _encode_events(chosen, target, selection.roles["time"], event, reference)
    if "trials" in selection.roles:
        encoded = _encode_successes(chosen, target, selection.roles["trials"])
    else:
        encoded = _encode_classes_or_numbers(chosen, target, event, reference, max_classes)
    if (event is not None and encoded.event is None) or (reference is not None and not _has_levels(encoded)):
        raise SettingError(
            f"The target '{target.name}' has no level to be the {'reference' if event is None else 'event'}: "
            "an event needs two classes or a follow-up time, and a reference needs classes. Leave it out."
        )
    return encoded


def _has_levels(encoded: Target) -> bool:
    """Return whether the target has named levels, one of which could be the reference."""
    return encoded.event is not None or len(encoded.classes) > 2


def _encode_classes_or_numbers(
    family: Family, target: pd.Series, event: str | None, reference: str | None, max_classes: int
) -> Target:
    """Encode a target that has neither trials nor a follow-up time, if it varies and suits the family."""
    name = target.name
    if target.nunique() < 2:
        raise DataError(
            f"The target '{name}' is '{target.iloc[0]}' in every usable row, so there is nothing to predict. "
            "Choose another column."
        )
    if not family.classifies and target.dtype.kind not in "iuf":
        raise DataError(
            f"The {family.name} family needs numbers, but '{name}' holds text such as "
            f"'{target.iloc[0]}'. Choose {choose_family(target).name}, or another target."
        )
    if problem := family.target_problem(target):
        raise DataError(problem)
    if family.classifies:
        return _encode_classes(family, target, event, reference, max_classes)
    y = target.to_numpy(float)
    if not _MIN_SD < centre_and_scale(y)[1] < _MAX_SD:
        raise DataError(f"The values of '{name}' are too large or too small to square. Change their unit.")
    return Target(family, y)


def _named_event(
    target: pd.Series, levels: list[str], event: str | None, reference: str | None
) -> str | None:
    """Return the event that the user named, directly or by making the only other level the reference.

    The result is None if the user did neither.
    """
    others = [level for level in levels if reference is None or level != find_level(reference, target)]
    if event is None:
        return others[0] if reference is not None and len(others) == 1 else None
    if find_level(event, target) not in others:
        raise SettingError(f"'{event}' is both the event and the reference of '{target.name}'. Set only one.")
    return find_level(event, target)


def _encode_classes(
    family: Family, target: pd.Series, event: str | None, reference: str | None, max_classes: int
) -> Target:
    """Encode classes as indices, with the reference class as 0.

    By default, the event of two classes is the later in sorted order, and the reference of more classes is
    the most frequent. Two classes are always binomial. Raises ``DataError`` for over ``max_classes`` classes,
    or for over three if they average under two rows each.
    """
    name = target.name
    distinct = target.nunique()
    numeric = target.dtype.kind in "iuf"
    if distinct > min(max_classes, max(len(target) // 2, 3)):
        remedy = (
            "Choose gaussian" if numeric else "If it should hold numbers, set its type; else merge classes"
        )
        if distinct <= min(limits.ESTIMATOR_CLASSES, len(target) // 2):
            remedy += ", use the ridge model"
        raise DataError(
            f"The target '{name}' has {distinct:,} different values in {len(target):,} rows, too many for "
            f"classes. {remedy}, or choose another target."
        )
    codes, labels = pd.factorize(target, sort=True)[0], sorted_levels(target)
    if distinct == 2:
        event = _named_event(target, labels, event, reference) or labels[1]
        note = Note("event", f"The model predicts the chance that '{name}' is '{event}'.")
        classes = (labels[1 - labels.index(event)], event)
        y = (codes == labels.index(event)).astype(float)
        return Target(choose_family(target), y, classes, event, (note,))
    reference_code = (
        int(np.bincount(codes).argmax()) if reference is None else labels.index(find_level(reference, target))
    )
    order = [reference_code, *(code for code in range(distinct) if code != reference_code)]
    # The argsort inverts ``order``, and so maps each old code to its new one.
    return Target(family, np.argsort(order)[codes].astype(float), tuple(labels[code] for code in order))


def _encode_successes(family: Family, target: pd.Series, trials: pd.Series) -> Target:
    """Encode a target that counts successes out of ``trials``, which must include both outcomes."""
    if not 0 < target.sum() < trials.sum():
        raise DataError(
            f"Every trial in '{trials.name}' has the same outcome in '{target.name}', so there is nothing to "
            "predict. Choose another column."
        )
    message = (
        f"The model predicts the chance of a success, which '{target.name}' counts out of '{trials.name}'. "
        f"Sizes count rows of {trials.mean():,.3g} trials on average, and losses are per trial."
    )
    return Target(family, target.to_numpy(float), ("failure", "success"), notes=(Note("trials", message),))


def _encode_events(
    family: Family, target: pd.Series, time: pd.Series, event: str | None, reference: str | None
) -> Target:
    """Encode a survival status as 1 for the event and 0 for censoring, with a warning if that is a guess.

    Raises ``DataError`` if there are too few events, or if no row is still at risk after the first, which
    leaves nothing to rank. A row censored at that same time counts as at risk.
    """
    levels = sorted_levels(target)
    event, is_clear = _named_event(target, levels, event, reference), True
    if event is None:
        event, is_clear = _guess_event(str(target.name), levels, str(time.name))
    y = (as_levels(target) == event).to_numpy(float)
    if y.sum() < _MIN_EVENTS:
        raise DataError(
            f"'{target.name}' is '{event}' in only {count(int(y.sum()), 'row')}, and a Cox model learns "
            f"from its events alone. It takes at least {_MIN_EVENTS}, and better ten a parameter. Follow "
            "more rows, or for longer."
        )
    times = time.to_numpy(float)
    first_event = times[y == 1].min()
    if not ((times > first_event) | ((times == first_event) & (y == 0))).any():
        raise DataError(
            f"No row of '{time.name}' outlasts an event, so there is no order of events to predict. Check "
            "that it is the length of follow-up."
        )
    message = (
        f"The event is '{target.name}' = '{event}': {count(int(y.sum()), 'event')} in "
        f"{count(len(y), 'row')}, the others being censored at '{time.name}'. Sizes assume follow-up as "
        "long as the pilot's."
    )
    if is_clear:
        return Target(family, y, (), event, (Note("event", message),))
    caveat = "That level is a guess, and the other would give other sizes: confirm or change it with 'event'."
    return Target(family, y, (), event, (warning("event", f"{message} {caveat}"),))


def natural_event(target: pd.Series) -> str | None:
    """Return the event that two classes' labels imply: with "cured" and "not cured", it is "cured".

    The result is None unless there are two text labels, exactly one of which says that nothing happened.
    """
    levels = [str(level) for level in target.unique()] if target.dtype == "category" else []
    candidates = [level for level in levels if not _NO_EVENT_WORDS.fullmatch(fold(level))]
    return candidates[0] if len(levels) == 2 and len(candidates) == 1 else None


def _guess_event(name: str, levels: list[str], time: str) -> tuple[str, bool]:
    """Return the level that seems to be the event, and whether the wording makes that clear.

    The event is the only level that says so ("died"), or else the only one that does not deny it. That is
    clear unless it is a mere flag ("1", "yes") in a column with a name such as "censored". Otherwise, and for
    the codes 1 and 2, the later of the sorted ``levels`` is taken as a guess. Raises ``DataError`` for over
    two levels, or if every level denies the event.

    ``name`` and ``time`` are the names of the status column and of the follow-up column.
    """
    if len(levels) > 2:
        raise DataError(
            f"With a follow-up time, the target says whether the event happened, but '{name}' has "
            f"{len(levels):,} values ({quote_names(levels, 4)}). Name the one that is the event with "
            f"'event'. If '{name}' is the length of follow-up, swap it with '{time}'."
        )
    # ``fold`` takes out differences of case and spacing.
    happened = [level for level in levels if _EVENT_WORDS.fullmatch(fold(level))]
    uncensored = [level for level in levels if not _NO_EVENT_WORDS.fullmatch(fold(level))]
    if not uncensored:
        raise DataError(
            f"'{name}' is {quote_names(levels)} in every usable row, so no event happened. Choose another "
            "target, or name the level that is the event with 'event'."
        )
    is_flag = fold(uncensored[-1]) in ("1", "2", "true", "t", "yes", "y")
    is_clear = not (is_flag and NAMES_THE_OPPOSITE.search(fold(name)))
    if levels == ["1", "2"]:  # R's survival package codes censoring as 1 and the event as 2.
        return "2", False
    if len(happened) == 1 or len(uncensored) == 1:
        return (happened or uncensored)[0], is_clear
    return levels[-1], False
