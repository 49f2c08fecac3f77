"""The errors that the library raises on purpose, and helpers that word their messages."""

import difflib
from collections.abc import Iterable

_LONGEST_NAME = 60
"""The most characters of a name that a message quotes. It was set by judgement, to keep messages short."""
_MOST_CHOICES = 60
"""The most valid names that a message lists. It was set by judgement, to keep messages short."""


class SufficientError(Exception):
    """The base class of every error that the library raises on purpose.

    Its message gives the cause and the remedy, and is fit to show to a user. The errors about a file, the
    data, a setting or a limit are also instances of ``ValueError``.

    Attributes
    ----------
    args : tuple of str
        The message, as its only item.

    Examples
    --------
    >>> import sss_core as sss
    >>> try:
    ...     sss.analyze("example:diabetes", resamples=1)
    ... except sss.SufficientError as error:
    ...     print(error)
    resamples is '1', but must be a whole number at least 4 and at most 100,000.
    """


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
    """There are so few rows for each parameter that the model would fit them almost exactly."""


class UCIError(SufficientError):
    """A data set cannot be fetched from the UCI Machine Learning Repository.

    ``cause`` is a code for the reason, such as ``offline`` or ``unknown``.
    """

    def __init__(self, message: str, cause: str = "service") -> None:
        super().__init__(message)
        self.cause = cause


class WorkerError(SufficientError):
    """A worker process or a Dask cluster could not do its part."""


class Cancelled(SufficientError):
    """The error that ends a run once the caller has set its ``cancel`` event.

    No partial study is returned.

    Attributes
    ----------
    args : tuple of str
        The message, as its only item.

    Examples
    --------
    >>> import threading
    >>> import sss_core as sss
    >>> cancel = threading.Event()
    >>> cancel.set()  # In practice another thread does this while the analysis runs.
    >>> try:
    ...     sss.analyze("example:diabetes", resamples=100, cancel=cancel)
    ... except sss.Cancelled as error:
    ...     print(error)
    The run was cancelled.
    """


def quote_names(names: Iterable[object], limit: int = 8) -> str:
    """Quote the first ``limit`` names and count the rest, as in "'age', 'sex' and 3 more"."""
    quoted = [f"'{str(name)[:_LONGEST_NAME]}'" for name in names]
    rest = f" and {len(quoted) - limit:,} more" if len(quoted) > limit else ""
    return ", ".join(quoted[:limit]) + rest


def unknown_name_error(kind: str, value: object, choices: Iterable[str]) -> SettingError:
    """Return the error for a name that is not among ``choices``, suggesting the nearest if any is close.

    ``kind`` is the noun for what was being named, such as "method".
    """
    valid = list(choices)
    nearest = difflib.get_close_matches(str(value), valid, n=1)
    hint = f" Did you mean '{nearest[0]}'?" if nearest else ""
    return SettingError(
        f"There is no {kind} '{value}'.{hint} Choose from {quote_names(valid, _MOST_CHOICES)}."
    )
