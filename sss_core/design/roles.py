"""Columns that say how the rows came about. Each has a keyword of its name, and none is ever a feature."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sss_core.errors import DataError, SettingError
from sss_core.notes import count
from sss_core.reading.table import find_column

_MOST_WEIGHT = 1e12
_MOST_OUTCOMES = 5


@dataclass(frozen=True)
class Role:
    name: str
    what: str
    """Completes "It does not allow for …"."""
    empty_rows: Callable[[pd.Series, pd.Series], pd.Series]
    """Refuses a column that cannot play the role beside the target; else marks rows that observe nothing."""
    family: str | None = None
    """The one family in which it has a meaning."""


def _refuse(wrong: pd.Series, cause: str, remedy: str) -> None:
    if wrong.any():
        rows = wrong.index[wrong] + 1
        shown = ", ".join(f"{row:,}" for row in rows[:5]) + (", …" if len(rows) > 5 else "")
        raise DataError(f"{cause} in {count(len(rows), 'row')} (data row {shown}). {remedy}")


def _amounts(column: pd.Series, role: str, remedy: str, *, whole: bool = False) -> None:
    if column.dtype.kind not in "iuf":
        example = "".join(f" such as '{value}'" for value in column.dropna().iloc[:1])
        raise DataError(f"The {role} '{column.name}' must be numbers, but holds values{example}. {remedy}")
    _refuse(column < 0, f"The {role} '{column.name}' is negative", "Correct those rows, or remove them.")
    if whole:
        _refuse(column % 1 > 0, f"The {role} '{column.name}' is not a whole number", remedy)


def _no_rows(column: pd.Series) -> pd.Series:
    return pd.Series(False, column.index)


def _cluster(cluster: pd.Series, target: pd.Series) -> pd.Series:
    if cluster.dtype.kind == "f":
        _refuse(
            cluster.abs() >= 2**53,
            f"The cluster '{cluster.name}' has too many digits to be told apart as a number",
            "Set its type to category.",
        )
    return _no_rows(cluster)


def _time(time: pd.Series, target: pd.Series) -> pd.Series:
    _amounts(time, "time", "Give each row's length of follow-up, such as the days from entry to exit.")
    if target.nunique() > _MOST_OUTCOMES:
        return _no_rows(time)
    for level in target.dropna().unique():
        if time[target == level].isna().mean() > 0.5:
            _refuse(
                time.isna() & (target == level),
                f"The time '{time.name}' is missing for most rows where '{target.name}' is '{level}':",
                "Dropping them would misstate the share with the event. Every row needs its length of "
                "follow-up: to the event, or else to when it was last seen.",
            )
    return _no_rows(time)


def _exposure(exposure: pd.Series, target: pd.Series) -> pd.Series:
    _amounts(exposure, "exposure", "Give each row's time at risk.")
    remedy = "With an exposure, the target counts events; if it is a rate, multiply it by the exposure."
    _amounts(target, "target", remedy, whole=True)
    _refuse(
        (exposure == 0) & (target > 0),
        f"'{target.name}' counts events, but the exposure '{exposure.name}' is zero,",
        "No event can happen in no time at risk: correct those rows, or remove them.",
    )
    return exposure == 0


def _trials(trials: pd.Series, target: pd.Series) -> pd.Series:
    _amounts(trials, "number of trials", "Give how many trials each row had.", whole=True)
    remedy = "With trials, the target counts successes; if it is a share, multiply it by the trials."
    _amounts(target, "target", remedy, whole=True)
    _refuse(
        target > trials,
        f"'{target.name}' counts more successes than '{trials.name}' has trials",
        "Correct those rows; or, if the two columns are swapped, make the successes the target.",
    )
    return trials == 0


def _weights(weights: pd.Series, target: pd.Series) -> pd.Series:
    remedy = (
        "A weight is how many identical rows a row stands for. Survey weights and shares are no such counts: "
        "leave the weights out."
    )
    _amounts(weights, "weight", remedy, whole=True)
    if weights.astype(float).sum() > _MOST_WEIGHT:
        raise DataError(f"The weights in '{weights.name}' add up to over a million million. {remedy}")
    return weights == 0


ROLES = {
    role.name: role
    for role in (
        Role("cluster", "rows that belong together in clusters", _cluster),
        Role("time", "follow-up times", _time, "cox"),
        Role("exposure", "an exposure", _exposure, "poisson"),
        Role("trials", "successes out of several trials", _trials, "binomial"),
        Role("weights", "weights", _weights),
    )
}


def role_columns(frame: pd.DataFrame, target: str, roles: Mapping[str, str]) -> dict[str, pd.Series]:
    """Each role's column, once no two uses of a column clash."""
    uses = {target: "target"}
    for role, name in roles.items():
        try:
            column = find_column(name, frame.columns)
        except DataError as error:
            raise DataError(f"{role}: {error}") from error
        if column in uses:
            raise DataError(
                f"'{column}' is both the {uses[column]} and the {role}. Choose another column for one of "
                "them."
            )
        if not frame[column].count():
            raise DataError(f"The {role} '{column}' has no values. Choose another column.")
        uses[column] = role
    return {role: frame[column] for column, role in uses.items() if role != "target"}


def family_of(roles: Mapping[str, object], family: str) -> str:
    """The family that the roles call for, or ``family`` where they call for none."""
    needed = {name: ROLES[name].family for name in roles if ROLES[name].family}
    if len(needed) > 1:
        raise SettingError(
            f"{' and '.join(needed)} each belong to another kind of target, and cannot be combined. Keep "
            "one: time for an event that may be censored, exposure for a count, trials for successes."
        )
    for name, own in needed.items():
        if family not in ("auto", own):
            raise SettingError(
                f"{name} needs the {own} family, but the family is {family}. Leave the family automatic, or "
                f"leave {name} out."
            )
        return own or family
    return family


def cluster_codes(cluster: pd.Series) -> np.ndarray:
    """From 0, in an order that does not depend on the rows' order."""
    return pd.factorize(cluster, sort=True)[0]
