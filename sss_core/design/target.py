"""A target column as the numbers that its family models."""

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
from sss_core.errors import DataError, SettingError, listing
from sss_core.notes import Note, count, warning
from sss_core.reading.cells import as_levels
from sss_core.reading.columns import is_date
from sss_core.reading.table import find_column, fold

_FEWEST_EVENTS = 5
_HAPPENED = re.compile(r"1|true|t|yes|y|event|dead|death|died|deceased|relapsed?|recurrence|fail(ed|ure)")
_CENSORED = re.compile(r"0|false|f|no|n|none|not.*|no.?event|.*free|censor(ed)?|alive|living|survived")
NAMES_THE_OPPOSITE = re.compile(r"cens|alive|surviv|living")
"""In the name of a column whose 1 may mean that there was no event."""


@dataclass(frozen=True, eq=False)
class Target:
    family: Family
    y: Floats
    """In the target's own units, the class's place in ``classes``, or 1 for an event."""
    classes: tuple[str, ...] = ()
    event: str | None = None
    """The level that is the event, where there is one."""
    notes: tuple[Note, ...] = ()


def centre_and_scale(values: Floats) -> tuple[float, float]:
    size = float(np.abs(values).max()) or 1.0  # Dividing first keeps squares from overflowing.
    scale = float((values / size).std())
    return float((values / size).mean()) * size, scale * size if scale > 1e-15 else 0.0


def choose_family(target: pd.Series, family: str = "auto") -> Family:
    if family != "auto":
        return FAMILIES[family]
    numeric = target.dtype.kind in "iuf"
    return FAMILIES["binomial" if target.nunique() == 2 else "gaussian" if numeric else "multinomial"]


def sorted_levels(column: pd.Series) -> list[str]:
    """As text, but in the order of the values themselves."""
    return as_levels(pd.Series(pd.factorize(column, sort=True)[1])).tolist()


def find_level(name: object, column: pd.Series) -> str:
    """The level that ``name`` means. A number matches however it is written."""
    levels = as_levels(column.drop_duplicates()).cat.categories.tolist()
    number = pd.to_numeric(str(name), errors="coerce")
    spelled = f"{number:.15g}" if column.dtype.kind in "iuf" and not pd.isna(number) else name
    return find_column(spelled, levels, f"level of '{column.name}' named")


def encode_target(
    selection: Selection, family: str, reference: str | None, most_classes: int = limits.CLASSES
) -> Target:
    """``reference`` is the class that the others are compared with, where the user named one."""
    target, event = selection.target, selection.coding.event
    if is_date(target):
        raise DataError(f"The target '{target.name}' holds dates. Choose a column of numbers or classes.")
    chosen = choose_family(target, family_of(selection.roles, family))
    if chosen.needs_role and chosen.needs_role not in selection.roles:
        raise SettingError(
            f"The {chosen.name} family needs the setting {chosen.needs_role}. Name that column, or choose "
            "another family."
        )
    if "time" in selection.roles:
        return _events(chosen, target, selection.roles["time"], event, reference)
    if "trials" in selection.roles:
        encoded = _successes(chosen, target, selection.roles["trials"])
    else:
        encoded = _plain(chosen, target, event, reference, most_classes)
    if (event is not None and encoded.event is None) or (reference is not None and not _has_levels(encoded)):
        raise SettingError(
            f"The target '{target.name}' has no level to be the {'reference' if event is None else 'event'}: "
            "an event needs two classes or a follow-up time, and a reference needs classes. Leave it out."
        )
    return encoded


def _has_levels(encoded: Target) -> bool:
    return encoded.event is not None or len(encoded.classes) > 2


def _plain(
    chosen: Family, target: pd.Series, event: str | None, reference: str | None, most_classes: int
) -> Target:
    name = target.name
    if target.nunique() < 2:
        raise DataError(
            f"The target '{name}' is '{target.iloc[0]}' in every usable row, so there is nothing to predict. "
            "Choose another column."
        )
    if not chosen.classifies and target.dtype.kind not in "iuf":
        raise DataError(
            f"The {chosen.name} family needs numbers, but '{name}' holds text such as "
            f"'{target.iloc[0]}'. Choose {choose_family(target).name}, or another target."
        )
    if objection := chosen.target_problem(target):
        raise DataError(objection)
    if chosen.classifies:
        return _classes(chosen, target, event, reference, most_classes)
    y = target.to_numpy(float)
    if not 1e-60 < centre_and_scale(y)[1] < 1e60:
        raise DataError(f"The values of '{name}' are too large or too small to square. Change their unit.")
    return Target(chosen, y)


def _named_event(
    target: pd.Series, levels: list[str], event: str | None, reference: str | None
) -> str | None:
    """The event that the user named, directly or as the one other level."""
    others = levels if reference is None else [one for one in levels if one != find_level(reference, target)]
    if event is None:
        return others[0] if reference is not None and len(others) == 1 else None
    if find_level(event, target) not in others:
        raise SettingError(f"'{event}' is both the event and the reference of '{target.name}'. Set only one.")
    return find_level(event, target)


def _classes(
    chosen: Family, target: pd.Series, event: str | None, reference: str | None, most: int
) -> Target:
    name, distinct, numeric = target.name, target.nunique(), target.dtype.kind in "iuf"
    if distinct > min(most, max(len(target) // 2, 3)):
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
    first = (
        int(np.bincount(codes).argmax()) if reference is None else labels.index(find_level(reference, target))
    )
    order = [first, *(code for code in range(distinct) if code != first)]
    return Target(chosen, np.argsort(order)[codes].astype(float), tuple(labels[code] for code in order))


def _successes(chosen: Family, target: pd.Series, trials: pd.Series) -> Target:
    if not 0 < target.sum() < trials.sum():
        raise DataError(
            f"Every trial in '{trials.name}' has the same outcome in '{target.name}', so there is nothing to "
            "predict. Choose another column."
        )
    message = (
        f"The model predicts the chance of a success, which '{target.name}' counts out of '{trials.name}'. "
        f"Sizes count rows of {trials.mean():,.3g} trials on average, and losses are per trial."
    )
    return Target(chosen, target.to_numpy(float), ("failure", "success"), notes=(Note("trials", message),))


def _events(
    chosen: Family, target: pd.Series, time: pd.Series, event: str | None, reference: str | None
) -> Target:
    cells = as_levels(target)
    levels = sorted_levels(target)
    event, is_clear = _named_event(target, levels, event, reference), True
    if event is None:
        event, is_clear = _guess_event(str(target.name), levels, str(time.name))
    y = (cells == event).to_numpy(float)
    if y.sum() < _FEWEST_EVENTS:
        raise DataError(
            f"'{target.name}' is '{event}' in only {count(int(y.sum()), 'row')}, and a Cox model learns "
            f"from its events alone. It takes at least {_FEWEST_EVENTS}, and better ten a parameter. Follow "
            "more rows, or for longer."
        )
    times = time.to_numpy(float)
    if not ((times > times[y == 1].min()) | ((times == times[y == 1].min()) & (y == 0))).any():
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
        return Target(chosen, y, (), event, (Note("event", message),))
    doubt = "That level is a guess, and the other would give other sizes: confirm or change it with 'event'."
    return Target(chosen, y, (), event, (warning("event", f"{message} {doubt}"),))


def natural_event(target: pd.Series) -> str | None:
    """Of two classes, the one that the other's name denies, as "not cured" does "cured"."""
    levels = [str(level) for level in target.unique()] if target.dtype == "category" else []
    named = [level for level in levels if not _CENSORED.fullmatch(fold(level))]
    return named[0] if len(levels) == 2 and len(named) == 1 else None


def _guess_event(name: str, levels: list[str], time: str) -> tuple[str, bool]:
    """The level, and whether its spelling leaves no doubt."""
    if len(levels) > 2:
        raise DataError(
            f"With a follow-up time, the target says whether the event happened, but '{name}' has "
            f"{len(levels):,} values ({listing(levels, 4)}). Name the one that is the event with 'event'. If "
            f"'{name}' is the length of follow-up, swap it with '{time}'."
        )
    happened = [level for level in levels if _HAPPENED.fullmatch(fold(level))]
    uncensored = [level for level in levels if not _CENSORED.fullmatch(fold(level))]
    if not uncensored:
        raise DataError(
            f"'{name}' is {listing(levels)} in every usable row, so no event happened. Choose another "
            "target, or name the level that is the event with 'event'."
        )
    is_flag = fold(uncensored[-1]) in ("1", "2", "true", "t", "yes", "y")
    is_clear = not (is_flag and NAMES_THE_OPPOSITE.search(fold(name)))
    if levels == ["1", "2"]:  # As R's survival package codes them.
        return "2", False
    if len(happened) == 1 or len(uncensored) == 1:
        return (happened or uncensored)[0], is_clear
    return levels[-1], False
