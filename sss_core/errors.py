"""Every error that the library raises on purpose. A message gives the cause and the remedy."""

import difflib
from collections.abc import Iterable


class SufficientError(Exception):
    """Base of all errors that a user can act on."""


class FileError(SufficientError, ValueError):
    """A file cannot be read as a table or as a saved study."""


class DataError(SufficientError, ValueError):
    """The table was read but cannot be modelled as asked."""


class SettingError(SufficientError, ValueError):
    """A setting or a method's option is not valid."""


class LimitError(SufficientError, ValueError):
    """The request is larger than one of the documented limits."""


class TooWide(SufficientError):
    """The generalised linear model cannot take so many columns, though a penalised one may."""


class TooManyParameters(TooWide, LimitError):
    """The model would have more parameters than the limit."""


class TooFewRows(TooWide, DataError):
    """The model would fit its rows almost exactly."""


class UCIError(SufficientError):
    """A UCI data set cannot be had. ``cause`` names why, for example ``offline`` or ``unknown``."""

    def __init__(self, message: str, cause: str = "service") -> None:
        super().__init__(message)
        self.cause = cause


class WorkerError(SufficientError):
    """A worker process or a Dask cluster could not do its part."""


class Cancelled(SufficientError):
    """The caller cancelled the run."""


def listing(names: Iterable[object], most: int = 8) -> str:
    """Quote the first ``most`` names and count the rest."""
    quoted = [f"'{str(name)[:60]}'" for name in names]
    rest = f" and {len(quoted) - most:,} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest


def unknown(kind: str, value: object, choices: Iterable[str]) -> SettingError:
    """The error for a name that is not among ``choices``, with the nearest one suggested."""
    valid = list(choices)
    near = difflib.get_close_matches(str(value), valid, n=1)
    hint = f" Did you mean '{near[0]}'?" if near else ""
    return SettingError(f"There is no {kind} '{value}'.{hint} Choose from {listing(valid, 60)}.")
