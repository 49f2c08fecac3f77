"""Turn a table and settings into a design, which is the model's matrix, target and roles, and check it.

A table's source, such as an example or an assumed population, may offer a target, roles (the cluster, the
follow-up time and so on) and options. They fill in whatever the user leaves unset. A selection is the rows
and columns that are used, before they are coded as numbers. A goal is a score to reach (``accuracy.target``).
"""

from contextlib import suppress
from dataclasses import replace
from typing import Any

from sss_core.design.families.table import FAMILIES
from sss_core.design.logarithms import with_logarithms
from sss_core.design.matrix import Design, build_design
from sss_core.design.roles import ROLES, family_of
from sss_core.design.sampling import weighted_row_count, working_sample
from sss_core.design.selection import Coding, Selection, select
from sss_core.design.target import choose_family, natural_event
from sss_core.design.terms import factors_of
from sss_core.errors import DataError, LimitError, SettingError, TooWide, quote_names
from sss_core.methods.hypothesis_tests.groups import natural_reference
from sss_core.methods.hypothesis_tests.hypothesis import tested_columns
from sss_core.methods.hypothesis_tests.options import NATURAL_EFFECT_OPTIONS, asks_for_effect
from sss_core.methods.metrics import METRICS
from sss_core.methods.spec import Context
from sss_core.models.estimators import check_estimator
from sss_core.models.scores.losses import check_loss
from sss_core.notes import Note
from sss_core.reading.table import Table, find_column, fold
from sss_core.resampling.draws import generator
from sss_core.resampling.workers import Workers
from sss_core.studies.checks.evidence import Evidence
from sss_core.studies.checks.questions import check_dismissals
from sss_core.studies.inputs.keywords import AUTO, DEFAULT_METHODS
from sss_core.studies.inputs.settings import Settings
from sss_core.studies.run.passes import kind_of_pass
from sss_core.studies.run.penalised import PENALISED, can_be_penalised, is_penalised, penalised_design
from sss_core.studies.run.pooling import informative_rare_levels

_MOST_LISTED_COLUMNS = 30
"""The most columns that a message offers as the target. It was set by judgement, to keep it short."""


def offered_roles(table: Table, target: str) -> dict[str, str]:
    """Return the column that the table's source gives each role, for a model of ``target``.

    Its clusters and weights hold for any target. A role that implies a family, such as a follow-up time,
    holds only for the source's own target.
    """
    return {
        role: column
        for role, column in table.roles.items()
        if column != target and (target == table.target or not ROLES[role].family)
    }


def _offered_options(table: Table, settings: Settings) -> dict[str, Any]:
    """Return the options that the source offers, less its baseline if the effect is a standardised shift."""
    return {
        name: value
        for name, value in table.options.items()
        if name != "test.baseline" or "test.shift" not in settings.options
    }


def complete_settings(table: Table, settings: Settings) -> Settings:
    """Return the settings with what the source and the family supply for those left unset.

    The source gives the target and the roles. If it has options and an effect is tested, it gives those too,
    and the tests replace the default methods. A family with its own metric supplies that, even in place of
    the AUC, and a metric may have a conventional goal. Raises ``SettingError`` if there is no target.
    """
    if settings.target is None and table.target is None:
        raise SettingError(
            f"The target is not set. Name the column to predict: "
            f"{quote_names(table.frame.columns, _MOST_LISTED_COLUMNS)}."
        )
    values = dict(vars(settings))
    values["target"] = find_column(settings.target or table.target, table.frame.columns)
    offered = offered_roles(table, values["target"])
    values |= {role: column for role, column in offered.items() if values[role] is None}
    if table.options and asks_for_effect(settings.options):
        values["options"] = _offered_options(table, settings) | dict(settings.options)
        if settings.methods == DEFAULT_METHODS:
            values["methods"] = settings.with_test_methods().methods
    family = FAMILIES.get(family_of(Settings(**values).roles, settings.family))
    # The concordance is the AUC's form for times, so a goal in one carries over to the other.
    if family is not None and family.metric and settings.option("accuracy.metric") in (None, "auc"):
        values["options"] = {**values["options"], "accuracy.metric": family.metric}
    metric = METRICS.get(settings.option("accuracy.metric"))
    if metric and metric.conventional_goal and settings.option("accuracy.target") is None:
        values["options"] = {**values["options"], "accuracy.target": metric.conventional_goal}
    return settings if values == vars(settings) else Settings.checked(**values)


def _natural_references(selection: Selection, settings: Settings) -> dict[str, str]:
    """Return the reference level of each tested factor that has a natural one, such as "control".

    A tested factor is compared with its control, however few rows that has. If an effect is asked for and no
    feature is named, the first is the one tested. If neither is given, the result is empty.
    """
    features, tested_features = selection.features, settings.option("test.features")
    if not (tested_features or asks_for_effect(settings.options)):
        return {}
    references = {}
    for name in tested_features or features.columns[:1]:
        with suppress(DataError):  # A wrong name is refused later, with the choices.
            for factor in factors_of(str(name), list(features)):  # 'a:b' gives both a and b.
                if features[factor].dtype == "category" and (level := natural_reference(features[factor])):
                    references[factor] = level
    return references


def _coding(selection: Selection, settings: Settings) -> Coding:
    """Return how the columns are coded: the interactions, splines, reference levels and event.

    An interaction that is tested joins the model without being listed again. Where an effect is stated in the
    user's own units and nothing else fixes the event, it is inferred from the labels of the two classes.
    """
    interactions = list(settings.interactions)
    for name in map(str, settings.option("test.features") or ()):
        try:
            if ":" in name and len(factors_of(name, list(selection.features))) > 1:
                interactions.append(name)
        except DataError as error:
            raise SettingError(f"test.features: {error}") from error
    reference = _natural_references(selection, settings) | dict(settings.reference)
    event = settings.event
    # A reference level for the target implies the event. ``fold`` ignores case and spaces.
    is_implied = settings.time or any(fold(name) == fold(selection.target.name) for name in reference)
    if event is None and not is_implied and NATURAL_EFFECT_OPTIONS & settings.options.keys():
        event = natural_event(selection.target)
    return Coding(interactions, settings.splines, reference, event)


def _cleaning_keywords(settings: Settings) -> dict[str, Any]:
    """Return the keywords of ``select`` that say what to do with missing cells and rare levels.

    Filled cells and pooled levels would misstate an effect, so only a prediction gets them unasked. Nor are
    levels pooled unasked if the user named a reference level.
    """
    may_pool = settings.predicts and not settings.reference
    return {
        "missing": "drop" if settings.missing == AUTO and not settings.predicts else settings.missing,
        "pool_rare": (AUTO if may_pool else 0) if settings.pool_rare is None else settings.pool_rare,
    }


def prepare(table: Table, settings: Settings) -> Design:
    """Return the design for a clean table, raising for any setting that does not suit the data.

    If rare levels were pooled automatically, and those of any feature clearly differ in the target, the
    design is built again with no pooling at all, unless no model could then take it.
    """
    settings = complete_settings(table, settings)
    design = _design(table, settings)
    # The setting None leaves pooling to the data, and the selection holds the threshold used, or 0.
    if settings.pool_rare is None and (pool_rare := design.selection.pool_rare):
        context = Context(design, resolve_automatic_settings(settings, design), Workers())
        if features := informative_rare_levels(Evidence(table.frame, context)):
            message = (
                f"Did not pool rare levels, as those of {quote_names(features)} clearly differ in the "
                "target. More rows would teach the model about them, which pooling would hide."
            )
            with suppress(TooWide, LimitError):  # No model can take the levels, so they stay pooled.
                design = _design(table, replace(settings, pool_rare=0))
                note = Note("unpooled-levels", message, undo={"pool_rare": pool_rare})
                notes = [other for other in design.notes if other.code != "rare-level"]  # It advises pooling.
                design = replace(design, notes=(*notes, note))
    return design


def _design(table: Table, settings: Settings) -> Design:
    """Select the rows and columns, sample a large table down, and build and check the design.

    If the generalised linear model cannot take so many columns, the design is for ridge where that is
    allowed.
    """
    check_dismissals(settings.dismiss)
    if table.assumed and not settings.is_glm:
        raise SettingError(
            "An assumed population follows a generalised linear model exactly, so it says nothing of what "
            "another model would need on real data. Choose the model 'glm', or use a pilot."
        )
    selection = select(
        table.frame,
        str(settings.target),
        features=settings.features,
        drop=settings.drop,
        ignored=table.ignored,
        **_cleaning_keywords(settings),
        roles=settings.roles,
    )
    rows = weighted_row_count(selection)
    selection = replace(selection, coding=_coding(selection, settings))
    family = family_of(settings.roles, settings.family)
    if family == "auto" and settings.target == table.target:
        family = table.family
    is_number = choose_family(selection.target, family).has_scale
    selection = with_logarithms(selection, settings.logarithms, target_is_number=is_number)
    if not table.assumed:
        # The seed here is fixed, as the Monte Carlo interval must cover all that the user's seed can change.
        selection = working_sample(selection, settings.working_rows, generator(0, "working"))
    try:
        design = build_design(selection, family, for_glm=kind_of_pass(settings).needs_full_rank, rows=rows)
    except TooWide:
        if table.assumed or not can_be_penalised(selection, settings):
            raise
        design = penalised_design(selection, family, rows)
    if table.assumed:
        design = replace(design, is_population=True, notes=())
    check_loss(settings.loss, design.family)
    tested_columns(design, settings.option("test.features"))  # It raises for an unknown feature.
    if not isinstance(settings.model, str):
        check_estimator(settings.model, design.family)
    return design


def resolve_automatic_settings(settings: Settings, design: Design) -> Settings:
    """Return the settings with each automatic choice replaced by what the data decided."""
    model = settings.model
    if model == AUTO:
        model = PENALISED if is_penalised(design) else "glm"
    return replace(
        settings, model=model, missing=design.selection.missing, pool_rare=design.selection.pool_rare
    )


def context_for(table: Table, settings: Settings, workers: Workers) -> Context[Settings]:
    """Return all that the methods need: the design, the settings as finally decided, and the workers."""
    settings = complete_settings(table, settings)
    design = prepare(table, settings)
    return Context(design, resolve_automatic_settings(settings, design), workers)
