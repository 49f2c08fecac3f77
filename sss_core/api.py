"""The function ``analyze``, which turns data and settings into a study."""

import inspect
import os
import textwrap
import threading
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, ParamSpec

from sss_core.resampling.workers import Progress, choose_workers
from sss_core.sources.lookup import as_table
from sss_core.studies.inputs.keywords import Keywords
from sss_core.studies.inputs.settings import SETTINGS, Settings
from sss_core.studies.run.analysis import run_study
from sss_core.studies.study import Study, write_text

P = ParamSpec("P")


@dataclass(frozen=True)
class _Data:
    """The two arguments of ``analyze`` that may be passed by position."""

    data: Any
    y: Any = None


@dataclass(frozen=True, kw_only=True)
class _Call(Keywords, _Data):
    """All the arguments of ``analyze``: the data, every setting, and those that say how to run it.

    The fields declared here are not saved with a study, and, ``method`` aside, change no number. Only they
    have ``kw_only`` set, as inherited fields do not take it on. That is how ``analyze`` tells them from the
    settings.
    """

    jobs: int | None = None
    scheduler: str | None = None
    report: str | os.PathLike[str] | None = None
    progress: Progress | None = None
    cancel: threading.Event | None = None
    method: Any = None
    """Another name for ``methods``, which matches the flag ``--method``."""


def _with_signature_of(call: Callable[P, Any]) -> Callable[[Callable[..., Study]], Callable[P, Study]]:
    """Return a decorator that gives a function the parameters of ``call``.

    Type checkers, editors and ``help`` then list each keyword that the function takes through ``**``.
    """

    def sign(function: Any) -> Callable[P, Study]:
        signature = inspect.signature(function)
        *positional, var_keyword = signature.parameters.values()
        parameters = list(inspect.signature(call).parameters.values())[len(positional) :]
        keywords = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in parameters]
        function.__signature__ = signature.replace(parameters=[*positional, *keywords, var_keyword])
        return function

    return sign


def _settings_entries() -> str:
    """Return a NumPy-style docstring entry for each setting, made from its declaration in ``Keywords``."""
    lines = []
    for declared in fields(Keywords):
        setting = SETTINGS[declared.name]
        type_name = (
            inspect.formatannotation(declared.type).removeprefix("collections.abc.").replace("typing.", "")
        )
        if setting.words:  # The valid choices.
            type_name = "{" + ", ".join(map(repr, setting.words)) + "}"
        text = setting.python_help or setting.help
        if setting.kind in (int, float):
            text += f" It must be {setting.rule}."
        lines.append(f"{setting.name} : {type_name}, default {setting.default!r}")
        lines += textwrap.wrap(
            text, 100, initial_indent="    ", subsequent_indent="    ", break_on_hyphens=False
        )
    return "\n".join(lines)


@_with_signature_of(_Call)
def analyze(data: Any, y: Any = None, **given: Any) -> Study:
    """Estimate, from a pilot sample, how many rows a model needs.

    The pilot is the data in hand. Each method finds m*, the smallest size from which its criterion holds,
    either by a formula or by refitting the model to many samples of each size drawn from the pilot. Sizes
    beyond the pilot's are forecast. GLM stands for the generalised linear model.

    For any keyword, None stands for the default. A number may be given as text, and a sequence as one string
    with commas.

    Parameters
    ----------
    data : DataFrame, Table, str, path or array of shape (rows, features)
        The pilot. A string is the path of a file, or a source such as ``"example:diabetes"``, ``"uci:60"``,
        ``"synthetic:regression"`` or, where there is no pilot, ``"assumed:two-groups"``. A source may
        supply the target and columns such as the ``cluster``. Pass ``cluster=""``, say, to do without one.
    y : array of shape (rows,), optional
        The values of the target, where ``data`` holds only the features. To name a column, use ``target``.
    $settings
    jobs : int, optional
        The number of cores to use. None or -1 uses them all. No number in the study depends on it.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers then do the fits. No number depends on it.
    report : str or path, optional
        A file to which to write the study's report, as self-contained HTML.
    progress : callable, optional
        A function that is called as ``progress(share, step)``, from worker threads, with the share of the
        current step that is done and that step's name.
    cancel : threading.Event, optional
        An event that stops the run once it is set, from any thread.
    method : str or sequence of str, optional
        Another name for ``methods``. It takes precedence if both are given.

    Returns
    -------
    Study
        A mapping from each method's name to its ``Result``, with the overall ``verdict``, the model's
        ``performance`` and the ``notes`` on the data. A method that does not suit the data raises nothing:
        its result gives the reason.

    Raises
    ------
    SufficientError
        If a setting is not valid, or the data cannot be read or modelled as asked.
    Cancelled
        If ``cancel`` is set before the run ends.

    Examples
    --------
    >>> import sss_core as sss
    >>> study = sss.analyze("example:diabetes", resamples=100)
    >>> list(study)
    ['accuracy', 'd', 'm', 'skill']
    >>> study.pilot.rows, study["d"].status
    (442, 'reached')

    A stricter threshold needs more rows than the pilot has, so the answer is a forecast.

    >>> strict = sss.analyze("example:diabetes", methods="d", options={"d.epsilon": 1e-6}, resamples=100)
    >>> strict["d"].status
    'forecast'
    """
    call = _Call(data, y, **{item.name: given.pop(item.name, None) for item in fields(_Call) if item.kw_only})
    settings = Settings.checked(**given if call.method is None else given | {"methods": call.method})
    workers = choose_workers(call.jobs, call.scheduler, call.progress, call.cancel)
    study = run_study(as_table(data, y, workers.report), settings, workers)
    if call.report is not None:
        from sss_core.output.report import render_report

        write_text(call.report, render_report(study))
    return study


analyze.__doc__ = inspect.cleandoc(analyze.__doc__ or "").replace("$settings", _settings_entries())
