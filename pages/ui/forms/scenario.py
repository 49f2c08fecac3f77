"""Gather the sidebar's choices into one scenario, and run the studies that pages ask of it.

The pilot is the data in hand. An estimator is a scikit-learn model, as opposed to the GLM. A role is a use of
a column other than as target or feature, such as the cluster or the follow-up time.
"""

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import streamlit as st

from pages.ui import text, widgets
from pages.ui.forms import target as targets
from pages.ui.forms.roles import choose_roles, choose_terms
from pages.ui.forms.source import Source, choose_source, current_table
from pages.ui.state import choices, consent, jobs
from pages.ui.state.address import Choice
from pages.ui.views.waiting import Sketchpad
from sss_core.design.families.table import FAMILIES
from sss_core.design.matrix import Design
from sss_core.design.roles import ROLES
from sss_core.design.selection import default_features, left_out_notes
from sss_core.design.target import choose_family
from sss_core.errors import quote_names
from sss_core.methods.table import METHODS
from sss_core.models.scores.losses import LOSSES, losses_for
from sss_core.models.table import MODEL_KINDS
from sss_core.notes import Note, count
from sss_core.reading.columns import Column, describe
from sss_core.reading.table import Table
from sss_core.resampling.memory import FitCache
from sss_core.studies.checks.questions import is_dismissal
from sss_core.studies.inputs.keywords import AUTO, DEFAULT_METHODS, GROUPS
from sss_core.studies.inputs.settings import SETTINGS, Settings
from sss_core.studies.run.analysis import expected_seconds, run_study
from sss_core.studies.run.preparation import prepare, resolve_automatic_settings
from sss_core.studies.study import Study

MODEL_TITLES = {name: kind.title for name, kind in MODEL_KINDS.items()}
SCHEDULER = os.environ.get("SSS_SCHEDULER") or None

_FAMILY_TITLES = {"auto": "Automatic"} | {
    name: f"{family.target} ({name})" for name, family in FAMILIES.items()
}
_MODELS = {AUTO: "Automatic"} | MODEL_TITLES
_ASK_FIRST_SECONDS = 3
"""An estimator's study that is expected to take longer than this asks first. It was set by judgement."""
_START_SECONDS = 3
"""The time that is allowed for starting an estimator's worker processes. It was set by judgement."""
_MOST_NAMED = 8
"""The most left-out columns that the sidebar names. It was set by judgement."""
_SMALL_PILOT_ROWS = 5_000
"""A pilot of up to this many rows has cheap curves, which are taken further. It was set by judgement."""
_EXPLORE_MULTIPLE = 20
"""A small pilot's curves go to this multiple of its rows. It was set by judgement."""
_EXPLORE_MOST_ROWS = 20_000
"""The cap on the size that a small pilot's curves go to unasked. It was set by judgement."""


def _fit_cache() -> FitCache:
    """Return the cache of the visitor's fits, which every page shares."""
    return st.session_state.setdefault("fits", FitCache())


@dataclass(frozen=True, eq=False)
class Scenario:
    """The table that the visitor chose, and how it is to be modelled."""

    source: Source
    table: Table
    columns: list[Column]
    family: str
    features: list[str]
    keywords: dict[str, Any]
    """The sidebar's choices, as keywords of ``analyze``."""

    @property
    def roles(self) -> dict[str, str]:
        """The column that has each role in use, such as the cluster or the follow-up time."""
        return {role: self.keywords[role] for role in ROLES if self.keywords[role]}

    @property
    def logs_target(self) -> bool:
        return self.keywords["target"] in self.keywords.get("logarithms", ())

    @property
    def left_out(self) -> list[Note]:
        """The notes on the columns that are not features, whether by default or by the visitor's choice."""
        taken = (self.keywords["target"], *self.roles.values())
        columns = (
            [] if self.table.assumed else [column for column in self.columns if column.name not in taken]
        )
        notes = left_out_notes(columns, self.table.ignored, self.features)
        defaults = default_features(columns, self.keywords["target"], self.table.ignored)
        if dropped := [name for name in defaults if name not in self.features]:
            message = f"Left out {quote_names(dropped)}, as you chose."
            notes.append(Note("dropped-column", message, undo={"features": [*self.features, *dropped]}))
        return notes

    @property
    def is_glm(self) -> bool:
        """Whether the model is the GLM, once the data have decided an automatic choice of model."""
        settings = self.settings()
        if settings.model == AUTO:
            settings = resolve_automatic_settings(settings, self.design())
        return settings.is_glm

    def settings(self, options: Mapping[str, Any] | None = None, **changes: Any) -> Settings:
        """Return the checked settings, with these options added and these keywords changed.

        The sidebar's options belong to its model, and so are dropped if ``changes`` names another.
        """
        keywords = self.keywords | changes
        model_options = self.keywords["options"] if keywords["model"] == self.keywords["model"] else {}
        return Settings.checked(**keywords | {"options": {**model_options, **(options or {})}})

    def key(self, *parts: object) -> str:
        """Return a cache key for something that depends on this table and on ``parts``."""
        return repr((self.source.key, *parts))

    def design(self, options: Mapping[str, Any] | None = None, **changes: Any) -> Design:
        """Return the design matrix for these settings.

        The last two are cached, as a page may need one with a tested feature and one without.
        """
        settings, designs = self.settings(options, **changes), st.session_state.setdefault("designs", {})
        if (key := self.key(settings)) not in designs:
            designs[key] = prepare(self.table, settings)
            for old in list(designs)[:-2]:
                del designs[old]
        return designs[key]

    def study(
        self,
        methods: Sequence[str],
        options: Mapping[str, Any] | None = None,
        *,
        explore_to: int = 0,
        **changes: Any,
    ) -> Study:
        """Run the methods as a background job, or fetch the kept result, and return the study.

        Its curves go to at least ``explore_to`` rows, unless the visitor set the largest size. If the run
        would be slow, the page ends by asking for consent.
        """
        rows = len(self.table.frame)
        # A small pilot's curves are cheap, so they go far enough for most thresholds on a slider.
        unasked = min(_EXPLORE_MULTIPLE * rows, _EXPLORE_MOST_ROWS) if rows <= _SMALL_PILOT_ROWS else 0
        largest_size = self.keywords["max_size"] or max(unasked, explore_to) or None
        settings = self.settings(options, methods=methods, explore_to=largest_size, **changes)
        # Runs of one series should take about as long: same data, same page, and all with or without options.
        key, series = self.key(settings), f"{self.source.identity}:{st.session_state['page']}:{not options}"
        with st.container():
            if consent.is_needed(key):
                self._ask_if_slow(key, settings, jobs.last_seconds(series))
        sketchpad = Sketchpad()
        work = partial(run_study, self.table, settings, fit_cache=_fit_cache(), show=sketchpad.show)
        return jobs.run(key, work, "Starting", scheduler=SCHEDULER, series=series, meanwhile=sketchpad.draw)

    def _ask_if_slow(self, key: str, settings: Settings, last_seconds: float) -> None:
        """End the page with a request for consent if the run would be slow.

        That is judged by the last run's time for the GLM, and by a trial fit for an estimator.
        """
        if settings.is_glm:
            if last_seconds > consent.SLOW_SECONDS:
                consent.ask(
                    f"The last run took {consent.duration(last_seconds)}, so your changes are waiting. Make "
                    "any others, then apply them together.",
                    "Apply the changes",
                )
            return
        trial = partial(expected_seconds, self.table, settings, fit_cache=_fit_cache())
        if (seconds := jobs.run(f"time:{key}", trial, "Timing a trial fit")) > _ASK_FIRST_SECONDS:
            consent.ask(
                f"{MODEL_TITLES[settings.model]} will take {consent.duration(seconds + _START_SECONDS)}. "
                "Make any other changes first. Fewer resamples, under Advanced, take less.",
                "Start",
            )


def _columns(source: Source, table: Table, weights: str | None = None) -> list[Column]:
    """Return a cached description of each column, with rows counted by any numeric column ``weights``."""
    if st.session_state.get("columns", (None,))[0] != source.key:
        st.session_state["columns"] = (source.key, {})
    cached: dict[str | None, list[Column]] = st.session_state["columns"][1]
    if weights not in cached:
        counts = table.frame[weights] if weights and table.frame[weights].dtype.kind in "iuf" else None
        cached[weights] = describe(table.frame, None if counts is None else counts.clip(0).fillna(1))
    return cached[weights]


def setting_choice(name: str) -> Choice:
    """Return the choice that holds a setting. One that belongs to a table is kept apart for each pilot."""
    return Choice(name, choices.PILOT if SETTINGS[name].per_table else ())


def _advanced(kind: str, elsewhere: Collection[str]) -> dict[str, Any]:
    """Draw and return the advanced settings for ``kind`` ("glm" or "estimator") not in ``elsewhere``."""
    offered = [
        setting
        for setting in SETTINGS.values()
        if setting.advanced in ("any", kind) and setting.name not in elsewhere
    ]
    return {
        setting.name: widgets.option_input(setting, setting_choice(setting.name))
        for setting in sorted(offered, key=lambda setting: GROUPS.index(setting.group))
    }


def _dismissed() -> dict[str, Any]:
    """Return the checks' questions that the visitor has answered with no, as a keyword of ``analyze``."""
    return {"dismiss": widgets.valid_items(choices.DISMISS, (), (), is_dismissal)}


def _assumed(source: Source, table: Table, elsewhere: Collection[str]) -> Scenario:
    """Return the scenario of an assumed population, whose target, features and roles are fixed."""
    keywords: dict[str, Any] = dict.fromkeys(ROLES) | {
        "target": table.target,
        "model": "glm",
        "options": {},
        "reference": {},
        **_dismissed(),
    }
    with st.sidebar.expander("Advanced"):
        keywords |= _advanced("glm", {"missing", "pool_rare", "dispersion", *elsewhere})
    features = [name for name in table.frame if name not in (table.target, *table.roles.values())]
    return Scenario(source, table, _columns(source, table), table.family, features, keywords)


def _choose_features(offered: list[str], defaults: list[str]) -> list[str]:
    """Ask for the features, and return them in the table's order."""
    summary = st.container()  # Above the list, which may run past the screen.
    chosen = widgets.multiselect(
        choices.FEATURES,
        "Features: the columns to predict from",
        offered,
        defaults,
        help="Identifiers, free text, dates and mostly empty columns start left out.",
    )
    left_out = [name for name in offered if name not in chosen]
    rest = f"Left out: {quote_names(left_out, _MOST_NAMED)}." if left_out else "None is left out."
    with summary:
        text.quiet(f"{count(len(chosen), 'feature')} chosen. {rest}")
    return [name for name in offered if name in chosen]


def _choose_model() -> dict[str, Any]:
    """Ask for the model and its options, and return them as keywords of ``analyze``."""
    hint = (
        "Automatic takes the GLM, or ridge where there are too many columns for it. The GLM is fast and "
        "suits every method. The others are slower, and their forecasts rougher."
    )
    model = widgets.select(choices.MODEL, "Model", _MODELS, AUTO, title=_MODELS.__getitem__, help=hint)
    model_options = Settings(model=model).kind.options
    with st.container():  # Always there, so that "Advanced" keeps its place and stays open.
        values = {
            option.name: widgets.option_input(option, Choice(option.name, (choices.MODEL,)))
            for option in model_options
        }
    return {"model": model, "options": {name: value for name, value in values.items() if value is not None}}


def choose_scenario(
    source: Source | None = None, elsewhere: Collection[str] = (), *, on_data_page: bool = False
) -> Scenario:
    """Draw the sidebar, and return the scenario that it describes.

    The source is asked for too, unless it is given. ``elsewhere`` names the advanced settings that the page
    asks for itself. ``on_data_page`` leaves out the link to the Data page. The page ends here if there is no
    table or no target yet.
    """
    source = source or choose_source()
    table = current_table(source)
    columns, names = _columns(source, table), list(table.frame.columns)
    if table.assumed:
        return _assumed(source, table, elsewhere)
    target = targets.choose(table, columns, on_data_page=on_data_page)
    with st.sidebar:
        keywords: dict[str, Any] = {"target": target, **choose_roles(table, columns, target), **_dismissed()}
        roles = {role: keywords[role] for role in ROLES if keywords[role]}
        if "weights" in roles:
            columns = _columns(source, table, roles["weights"])
        offered = [name for name in names if name not in (target, *roles.values())]
        defaults = [name for name in default_features(columns, target, table.ignored) if name in offered]
        features = _choose_features(offered, defaults)
        targets.remember(columns, defaults, features)
        if set(features) <= set(defaults) and features:
            keywords["drop"] = [name for name in defaults if name not in features]
        else:
            keywords["features"] = features
        keywords |= choose_terms(table, [column for column in columns if column.name in features], target)
        keywords |= _choose_model()
        with st.expander("Advanced"):
            keywords["family"] = widgets.option_input(
                SETTINGS["family"], choices.FAMILY, titles=_FAMILY_TITLES
            )
            # A role's family comes first, then the visitor's, and then the source's for its own target.
            source_family = table.family if target == table.target else "auto"
            implied_families = [ROLES[role].family for role in roles if ROLES[role].family]
            family = choose_family(
                table.frame[target], next(iter(implied_families), None) or keywords["family"] or source_family
            ).name
            titles = {name: LOSSES[name].title for name in losses_for(family)}
            keywords["loss"] = widgets.option_input(
                SETTINGS["loss"], Choice("loss", choices.MODELLED), titles=titles
            )
            kind = "glm" if Settings(model=keywords["model"]).is_glm else "estimator"
            keywords |= _advanced(kind, elsewhere)
    return Scenario(source, table, columns, family, features, keywords)


def choose_methods(*, shown: bool = True) -> list[str]:
    """Return the home page's methods, whose verdict other pages give too. Draw their list if ``shown``."""
    if shown:
        with st.sidebar:
            hint = (
                "The ways of asking what is enough. The Compare page explains them all, and has their "
                "options."
            )
            widgets.multiselect(
                choices.METHODS,
                "Methods",
                list(METHODS),
                DEFAULT_METHODS,
                title=lambda name: METHODS[name].label,
                help=hint,
            )
    chosen = widgets.valid_items(choices.METHODS, list(METHODS), DEFAULT_METHODS)
    return [name for name in METHODS if name in chosen]
