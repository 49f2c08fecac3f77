"""The library's front door: data and settings in, a study out."""

import inspect
import os
import threading
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, ParamSpec

from sss_core.resampling.workers import Progress, choose_workers
from sss_core.sources.lookup import as_table
from sss_core.studies.inputs.keywords import Keywords
from sss_core.studies.inputs.settings import Settings
from sss_core.studies.run.analysis import run_study
from sss_core.studies.study import Study, write_text

P = ParamSpec("P")


@dataclass(frozen=True)
class _Data:
    data: Any
    y: Any = None


@dataclass(frozen=True, kw_only=True)
class _Call(Keywords, _Data):
    """The arguments of ``analyze``: the data, every setting, and these, which change no number."""

    jobs: int | None = None
    scheduler: str | None = None
    report: str | os.PathLike[str] | None = None
    progress: Progress | None = None
    cancel: threading.Event | None = None
    method: Any = None
    """Another name for ``methods``, as the flag has it."""


def _signed_as(call: Callable[P, Any]) -> Callable[[Callable[..., Study]], Callable[P, Study]]:
    """Gives a function the parameters of ``call``, for type checkers, editors and ``help``."""

    def sign(function: Any) -> Callable[P, Study]:
        own = inspect.signature(function)
        *positional, rest = own.parameters.values()
        named = list(inspect.signature(call).parameters.values())[len(positional) :]
        keywords = [one.replace(kind=one.KEYWORD_ONLY) for one in named]
        function.__signature__ = own.replace(parameters=[*positional, *keywords, rest])
        return function

    return sign


@_signed_as(_Call)
def analyze(data: Any, y: Any = None, **given: Any) -> Study:
    """How many rows a model of ``target`` needs, by each of ``methods``.

    ``data`` is a data frame, a ``Table``, a source such as ``"uci:60"``, or an array of features with the
    target in ``y``. ``model`` is ``"glm"``, a name such as ``"random-forest"``, or any scikit-learn
    estimator. ``options`` are the methods' own, such as ``{"d.epsilon": 1e-4}``. None stands for a setting's
    default. ``progress`` is called from worker threads with a share and a step's name, and setting
    ``cancel`` raises ``Cancelled``. No number depends on ``jobs`` or ``scheduler``.
    """
    call = _Call(data, y, **{one.name: given.pop(one.name, None) for one in fields(_Call) if one.kw_only})
    settings = Settings.checked(**given if call.method is None else given | {"methods": call.method})
    workers = choose_workers(call.jobs, call.scheduler, call.progress, call.cancel)
    study = run_study(as_table(data, y, workers.report), settings, workers)
    if call.report is not None:
        from sss_core.output.report import render_report

        write_text(call.report, render_report(study))
    return study
