"""The library's front door: data and settings in, a study out."""

import os
import threading
from collections.abc import Mapping, Sequence
from functools import cache
from importlib import metadata
from typing import Any

import sss_core
from sss_core.data.design import Design
from sss_core.data.table import Table
from sss_core.diagnostics import diagnose
from sss_core.engine import Run, evaluate, holdout_task
from sss_core.methods.spec import Context
from sss_core.models.glm import GLM
from sss_core.notes import Note
from sss_core.options import Option
from sss_core.preparation import as_table, prepare
from sss_core.repeats import add_pilot_intervals
from sss_core.resampling.workers import Progress, Workers, single_threaded
from sss_core.settings import Settings
from sss_core.study import Study, write_text

_JOBS = Option("jobs", None, "Jobs", "Cores to use; by default all.", int, 1)


def analyze(
    data: Any,
    y: Any = None,
    *,
    target: str | None = None,
    features: Sequence[str] | None = None,
    drop: Sequence[str] | None = None,
    family: str | None = None,
    model: Any = None,
    methods: Sequence[str] | str | None = None,
    options: Mapping[str, Any] | None = None,
    loss: str | None = None,
    sizes: Sequence[int] | None = None,
    max_size: int | None = None,
    resamples: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    report: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
    **advanced: Any,
) -> Study:
    """How many rows a model of ``target`` needs, by each of ``methods``.

    ``data`` is a data frame, a ``Table``, a source such as ``"uci:60"``, or an array of features with the
    target in ``y``. ``model`` is ``"glm"``, a name such as ``"random-forest"``, or any scikit-learn
    estimator. ``options`` are the methods' own, such as ``{"d.epsilon": 1e-4}``. ``advanced`` takes the
    other fields of ``Settings``. ``progress`` is called from worker threads with a share and a step's name,
    and setting ``cancel`` raises ``Cancelled``. No number depends on ``jobs`` or ``scheduler``.
    """
    methods = advanced.pop("method", methods)  # The flag's name.
    settings = Settings.checked(
        target=target,
        features=features,
        drop=drop,
        family=family,
        model=model,
        methods=methods,
        options=options,
        loss=loss,
        sizes=sizes,
        max_size=max_size,
        resamples=resamples,
        seed=seed,
        **advanced,
    )
    workers = choose_workers(jobs, scheduler, progress, cancel)
    study = run_study(as_table(data, y), settings, workers)
    if report is not None:
        from sss_core.report import render_report

        write_text(report, render_report(study))
    return study


def choose_workers(
    jobs: int | None, scheduler: str | None, progress: Progress | None, cancel: threading.Event | None
) -> Workers:
    return Workers(
        None if jobs == -1 else _JOBS.parse(jobs), scheduler, progress, cancel or threading.Event()
    )


def run_study(table: Table, settings: Settings, workers: Workers) -> Study:
    """``analyze`` for a clean table and checked settings."""
    with single_threaded:
        context = Context(prepare(table, settings), settings, workers)
        run, design = evaluate(context), context.design
        results = add_pilot_intervals(context, run.results) if settings.pilot_interval else run.results
        checks = data_notes(design, settings)
    data = {
        "rows": design.rows,
        "working_rows": len(design.y),
        "rows_dropped": design.selection.rows_dropped,
        "parameters": design.parameters,
        "family": design.family.name,
        "target": design.target,
        "features": design.features,
        "source": table.name,
        "overrides": table.overrides,
    }
    notes = (*table.notes, *checks, *run.notes)
    return Study(
        data, settings.to_dict() | {"target": design.target}, results, notes, run.expected_loss, _versions()
    )


def data_notes(design: Design, settings: Settings) -> list[Note]:
    """What was done to the data, and what is wrong with them."""
    glm = GLM(design, settings.prior_precision, settings.dispersion) if settings.is_glm else None
    return [*design.notes, *diagnose(design, glm)]


def expected_seconds(table: Table, settings: Settings, workers: Workers) -> float:
    """About how long a scikit-learn model's study will take, from three trial fits."""
    with single_threaded:
        run = Run(Context(prepare(table, settings), settings, workers))
        for name in settings.methods:
            run.plan(name)
        return holdout_task(run)[2] / workers.count if run.criteria else 0.0


@cache
def _versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in ("numpy", "scipy", "pandas", "scikit-learn")}
    return {"sufficient": sss_core.__version__, **libraries}
