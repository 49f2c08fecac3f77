"""Define and validate roles, which are columns that say how the rows came about.

The roles are cluster, time (the length of follow-up), exposure, trials and weights. Each is set by a keyword
of its own name, and its column is never a feature.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sss_core.errors import DataError, SettingError
from sss_core.notes import count
from sss_core.reading.table import find_column

_MAX_TOTAL_WEIGHT = 1e12
"""The largest sum of the weights. Set by judgement, well within the whole numbers that a float holds."""
_MAX_STATUS_LEVELS = 5
"""The most values in a target for missing follow-up times to be checked in each. Set by judgement."""
_MAX_ROWS_NAMED = 5
"""The most rows that an error lists, so that it stays short."""


@dataclass(frozen=True)
class Role:
    """One role that a column can play, with the check of that column."""

    name: str
    description: str
    """A description of the role that completes the sentence "It does not allow for …"."""
    empty_rows: Callable[[pd.Series, pd.Series], pd.Series]
    """A function of the role's column and the target that marks the rows which observed nothing.

    Those are rows with no exposure, trials or weight. It raises ``DataError`` if the column cannot play the
    role beside that target.
    """
    family: str | None = None
    """The only family in which the role has a meaning, or None if it suits every family."""


def _refuse_rows(invalid: pd.Series, cause: str, remedy: str) -> None:
    """Raise a ``DataError`` that names the first rows marked ``invalid``, if there are any."""
    if invalid.any():
        rows = invalid.index[invalid] + 1  # The index holds each row's position in the table, from 0.
        shown = ", ".join(f"{row:,}" for row in rows[:_MAX_ROWS_NAMED])
        shown += ", …" if len(rows) > _MAX_ROWS_NAMED else ""
        raise DataError(f"{cause} in {count(len(rows), 'row')} (data row {shown}). {remedy}")


def _require_non_negative(column: pd.Series, role: str, remedy: str, *, whole: bool = False) -> None:
    """Raise a ``DataError`` unless the column holds non-negative numbers, which are integers if ``whole``."""
    if column.dtype.kind not in "iuf":
        example = "".join(f" such as '{value}'" for value in column.dropna().iloc[:1])
        raise DataError(f"The {role} '{column.name}' must be numbers, but holds values{example}. {remedy}")
    _refuse_rows(column < 0, f"The {role} '{column.name}' is negative", "Correct those rows, or remove them.")
    if whole:
        _refuse_rows(column % 1 > 0, f"The {role} '{column.name}' is not a whole number", remedy)


def _no_rows(column: pd.Series) -> pd.Series:
    return pd.Series(False, column.index)


def _check_cluster(cluster: pd.Series, target: pd.Series) -> pd.Series:
    """Refuse numeric labels that are too long for a float to keep distinct. No row is marked empty."""
    if cluster.dtype.kind == "f":
        _refuse_rows(
            cluster.abs() >= 2**53,
            f"The cluster '{cluster.name}' has too many digits to be told apart as a number",
            "Set its type to category.",
        )
    return _no_rows(cluster)


def _check_time(time: pd.Series, target: pd.Series) -> pd.Series:
    """Refuse times that are negative or not numbers, or are missing for most rows of one status.

    The status is the target, which says whether the event happened. Missing times are not checked if it has
    over ``_MAX_STATUS_LEVELS`` values. No row is marked empty.
    """
    _require_non_negative(
        time, "time", "Give each row's length of follow-up, such as the days from entry to exit."
    )
    if target.nunique() > _MAX_STATUS_LEVELS:
        return _no_rows(time)
    for level in target.dropna().unique():
        if time[target == level].isna().mean() > 0.5:
            _refuse_rows(
                time.isna() & (target == level),
                f"The time '{time.name}' is missing for most rows where '{target.name}' is '{level}':",
                "Dropping them would misstate the share with the event. Every row needs its length of "
                "follow-up: to the event, or else to when it was last seen.",
            )
    return _no_rows(time)


def _check_exposure(exposure: pd.Series, target: pd.Series) -> pd.Series:
    """Require counts of events, with none in zero time at risk, and mark the rows with no exposure."""
    _require_non_negative(exposure, "exposure", "Give each row's time at risk.")
    remedy = "With an exposure, the target counts events; if it is a rate, multiply it by the exposure."
    _require_non_negative(target, "target", remedy, whole=True)
    _refuse_rows(
        (exposure == 0) & (target > 0),
        f"'{target.name}' counts events, but the exposure '{exposure.name}' is zero,",
        "No event can happen in no time at risk: correct those rows, or remove them.",
    )
    return exposure == 0


def _check_trials(trials: pd.Series, target: pd.Series) -> pd.Series:
    """Require whole numbers of successes that do not exceed the trials, and mark the rows with no trials."""
    _require_non_negative(trials, "number of trials", "Give how many trials each row had.", whole=True)
    remedy = "With trials, the target counts successes; if it is a share, multiply it by the trials."
    _require_non_negative(target, "target", remedy, whole=True)
    _refuse_rows(
        target > trials,
        f"'{target.name}' counts more successes than '{trials.name}' has trials",
        "Correct those rows; or, if the two columns are swapped, make the successes the target.",
    )
    return trials == 0


def _check_weights(weights: pd.Series, target: pd.Series) -> pd.Series:
    """Require frequency weights, which are whole numbers, and mark the rows with a weight of zero."""
    remedy = (
        "A weight is how many identical rows a row stands for. Survey weights and shares are no such counts: "
        "leave the weights out."
    )
    _require_non_negative(weights, "weight", remedy, whole=True)
    if weights.astype(float).sum() > _MAX_TOTAL_WEIGHT:
        raise DataError(f"The weights in '{weights.name}' add up to over a million million. {remedy}")
    return weights == 0


ROLES = {
    role.name: role
    for role in (
        Role("cluster", "rows that belong together in clusters", _check_cluster),
        Role("time", "follow-up times", _check_time, "cox"),
        Role("exposure", "an exposure", _check_exposure, "poisson"),
        Role("trials", "successes out of several trials", _check_trials, "binomial"),
        Role("weights", "weights", _check_weights),
    )
}


def role_columns(frame: pd.DataFrame, target: str, roles: Mapping[str, str]) -> dict[str, pd.Series]:
    """Return each role's column, given its name in ``roles``.

    Raises ``DataError`` if a column is absent or empty, or is also the target or another role's.
    """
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
    """Return the name of the family that the roles require, or ``family`` if they require none.

    Raises ``SettingError`` if the roles conflict with each other or with ``family``.
    """
    needed = {name: ROLES[name].family for name in roles if ROLES[name].family}
    if len(needed) > 1:
        raise SettingError(
            f"{' and '.join(needed)} each belong to another kind of target, and cannot be combined. Keep "
            "one: time for an event that may be censored, exposure for a count, trials for successes."
        )
    for name, required_family in needed.items():
        if family not in ("auto", required_family):
            raise SettingError(
                f"{name} needs the {required_family} family, but the family is {family}. Leave the "
                f"family automatic, or leave {name} out."
            )
        return required_family or family
    return family


def cluster_codes(cluster: pd.Series) -> np.ndarray:
    """Number each row's cluster from 0, in the order of the labels, so that the rows' order is irrelevant."""
    return pd.factorize(cluster, sort=True)[0]
