"""The whole of an analysis, from a clean table and checked settings to a study.

The pilot is the sample in hand, and the design is the model's matrix and target made from it. A pilot
interval says how far a sample size would move with another pilot.
"""

from dataclasses import replace
from functools import cache, partial
from importlib import metadata

from sss_core.design.matrix import Design
from sss_core.kernels import machine_code
from sss_core.methods.spec import Context
from sss_core.notes import Note
from sss_core.reading.column_notes import notes_on_used_columns
from sss_core.reading.table import Table
from sss_core.resampling.memory import FitCache
from sss_core.resampling.workers import Workers, single_threaded
from sss_core.studies.checks.evidence import Evidence
from sss_core.studies.checks.questions import apply_dismissals
from sss_core.studies.checks.table import diagnose
from sss_core.studies.inputs.settings import Settings
from sss_core.studies.results.size_units import SizeUnits
from sss_core.studies.results.target_summary import TargetSummary
from sss_core.studies.run.engine import Run, evaluate, holdout_task
from sss_core.studies.run.passes import pass_for
from sss_core.studies.run.performance import measure_performance
from sss_core.studies.run.preparation import context_for, resolve_automatic_settings
from sss_core.studies.run.provisional import ShowCurves
from sss_core.studies.run.repeats import add_pilot_intervals
from sss_core.studies.study import Pilot, Study
from sss_core.studies.verdicts.practice import HEAVY_TAILS_FACTOR
from sss_core.version import __version__


def run_study(
    table: Table,
    settings: Settings,
    workers: Workers,
    *,
    fit_cache: FitCache | None = None,
    show: ShowCurves | None = None,
) -> Study:
    """Run the analysis that ``analyze`` describes, on a clean table with checked settings.

    It builds the design matrix, evaluates each method, adds any pilot intervals that need the analysis
    repeated, checks the data and measures the model's performance.

    Runs that are given the same ``fit_cache`` share their fits. A long run calls ``show`` now and then with
    its provisional curves.
    """
    with single_threaded:
        context = context_for(table, settings, workers)
        if context.settings.is_glm:
            # Compile the fitting kernels, or load them from the cache.
            machine_code.load(partial(workers.report, 0.0) if workers.progress else None)
        run, design = evaluate(context, fit_cache, show), context.design
        results = (
            add_pilot_intervals(context, run.results)
            if settings.pilot_interval and context.wants_pilot_interval
            else run.results
        )
        check_notes = [*design.notes, *diagnose(design, run.shared_pass.glm, Evidence(table.frame, context))]
        check_notes = apply_dismissals(check_notes, settings.dismiss)
        appraisal = measure_performance(run)
    # A spline's terms are made from one feature, an interaction's from several, and a plain term lists none.
    splines = (term.feature for term in design.terms if len(term.source_features) == 1)
    interactions = (term.feature for term in design.terms if len(term.source_features) > 1)
    pilot = Pilot(
        rows=design.rows_in_hand,
        working_rows=design.units.rows,
        rows_dropped=design.selection.rows_dropped,
        parameters=design.parameters,
        family=design.family.name,
        target=design.target,
        features=design.features,
        source=table.name,
        overrides=table.overrides,
        roles=design.roles or None,
        event=design.selection.coding.event if "time" in design.roles else None,
        tally=SizeUnits.for_design(design, settings.attrition),
        splines=list(dict.fromkeys(splines)) or None,
        interactions=list(dict.fromkeys(interactions)) or None,
        logarithms=list(design.selection.coding.logarithms) or None,
        assumed=_assumed(table, context.settings),
        outcome=TargetSummary.for_design(design, run.shared_pass.glm),
    )
    notes = (*reading_notes(table, design), *check_notes, *run.notes)
    saved_settings = context.settings.to_dict()
    return _soften_heavy_tails_note(
        Study(dict(pilot), saved_settings, results, notes, run.expected_loss, _versions(), appraisal)
    )


def _soften_heavy_tails_note(study: Study) -> Study:
    """Lower the warning about heavy tails to a plain note, if the pilot has rows enough to cover them.

    Heavy tails have been seen to double the rows needed. So they call for no action if the verdict is
    "enough" with twice its size in hand. That does not hold for a size at which the score merely levels off.
    """
    tails_note = next((note for note in study.data_notes if note.code == "heavy-tails"), None)
    if tails_note is None or study.verdict.status != "enough" or study.rests_on_plateau:
        return study
    if HEAVY_TAILS_FACTOR * (study.verdict.rows or 0) > study.pilot.rows:
        return study
    message = f"{tails_note.message} Twice the need would still be within your rows."
    softened = replace(tails_note, message=message, level="info")
    notes = tuple(softened if note is tails_note else note for note in study.data_notes)
    return replace(study, data_notes=notes)


def reading_notes(table: Table, design: Design) -> list[Note]:
    """Return the file reader's notes, without those on the cells of columns that the model does not use."""
    return notes_on_used_columns(
        table.notes, {design.target, *design.selection.features, *design.roles.values()}
    )


def _assumed(table: Table, settings: Settings) -> str | None:
    """Describe the assumed population, noting if ``test.baseline`` overrules it. Return None for a pilot."""
    assumed_baseline, baseline = table.options.get("test.baseline"), settings.option("test.baseline")
    if None in (assumed_baseline, baseline) or assumed_baseline == baseline:
        return table.assumed or None
    return f"{table.assumed}, except that test.baseline makes that level {baseline:g}"


def data_notes(design: Design, settings: Settings, table: Table | None = None) -> list[Note]:
    """Return the notes on what was done to the data and what is wrong with them, without running any method.

    The checks that ask the user a question, as of unnamed clusters, run only if the whole ``table`` is given.
    """
    context = Context(design, resolve_automatic_settings(settings, design), Workers())
    evidence = Evidence(table.frame, context) if table else None
    return apply_dismissals(
        [*design.notes, *diagnose(design, pass_for(context).glm, evidence)], settings.dismiss
    )


def expected_seconds(
    table: Table, settings: Settings, workers: Workers, fit_cache: FitCache | None = None
) -> float:
    """Estimate how many seconds a scikit-learn model's study will take, from a few trial fits.

    It is 0 if no method needs fits, or if they are all in ``fit_cache``.
    """
    with single_threaded:
        run = Run(context_for(table, settings, workers), cache=fit_cache)
        for name in settings.methods:
            run.plan(name)
        # The third item is the time on one core.
        return holdout_task(run)[2] / workers.count if run.criteria else 0.0


@cache
def _versions() -> dict[str, str]:
    """Return the versions of this package and of the numerical libraries, for a study to record."""
    libraries = {name: metadata.version(name) for name in ("numpy", "scipy", "pandas", "scikit-learn")}
    return {"sufficient": __version__, **libraries}
