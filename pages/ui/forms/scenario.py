"""The sidebar's choices as one scenario, and the studies that pages ask of it."""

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
from sss_core.errors import listing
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
from sss_core.studies.run.preparation import as_decided, prepare
from sss_core.studies.study import Study

MODEL_TITLES = {name: kind.title for name, kind in MODEL_KINDS.items()}
SCHEDULER = os.environ.get("SSS_SCHEDULER") or None

_FAMILY_TITLES = {"auto": "Automatic"} | {name: f"{one.target} ({name})" for name, one in FAMILIES.items()}
_MODELS = {AUTO: "Automatic"} | MODEL_TITLES
_ASK_FIRST_SECONDS = 3
_START_SECONDS = 3
"""Of the workers that an estimator needs."""
_MOST_NAMED = 8


def _memory() -> FitCache:
    """The visitor's fits, which every page shares."""
    return st.session_state.setdefault("fits", FitCache())


@dataclass(frozen=True, eq=False)
class Scenario:
    source: Source
    table: Table
    columns: list[Column]
    family: str
    features: list[str]
    given: dict[str, Any]
    """Keywords of ``analyze``."""

    @property
    def roles(self) -> dict[str, str]:
        return {role: self.given[role] for role in ROLES if self.given[role]}

    @property
    def logs_target(self) -> bool:
        return self.given["target"] in self.given.get("logarithms", ())

    @property
    def left_out(self) -> list[Note]:
        """The notes on the columns that are not features, whether by default or by the visitor's choice."""
        taken = (self.given["target"], *self.roles.values())
        columns = [] if self.table.assumed else [one for one in self.columns if one.name not in taken]
        notes = left_out_notes(columns, self.table.ignored, self.features)
        usual = default_features(columns, self.given["target"], self.table.ignored)
        if dropped := [name for name in usual if name not in self.features]:
            message = f"Left out {listing(dropped)}, as you chose."
            notes.append(Note("dropped-column", message, undo={"features": [*self.features, *dropped]}))
        return notes

    @property
    def is_glm(self) -> bool:
        """Once the data have decided an automatic model."""
        settings = self.settings()
        return (as_decided(settings, self.design()) if settings.model == AUTO else settings).is_glm

    def settings(self, options: Mapping[str, Any] | None = None, **changes: Any) -> Settings:
        given = self.given | changes
        own = self.given["options"] if given["model"] == self.given["model"] else {}
        return Settings.checked(**given | {"options": {**own, **(options or {})}})

    def key(self, *parts: object) -> str:
        return repr((self.source.key, *parts))

    def design(self, options: Mapping[str, Any] | None = None, **changes: Any) -> Design:
        """The last two are kept, as a page may need one with a tested feature and one without."""
        settings, held = self.settings(options, **changes), st.session_state.setdefault("designs", {})
        if (key := self.key(settings)) not in held:
            held[key] = prepare(self.table, settings)
            for old in list(held)[:-2]:
                del held[old]
        return held[key]

    def study(
        self,
        methods: Sequence[str],
        options: Mapping[str, Any] | None = None,
        *,
        reach: int = 0,
        **changes: Any,
    ) -> Study:
        """Its curves go as far as ``reach`` rows at least."""
        rows = len(self.table.frame)
        # A small pilot's curves are cheap, so they go far enough for most thresholds on a slider.
        room = self.given["max_size"] or max(min(20 * rows, 20_000) if rows <= 5_000 else 0, reach) or None
        settings = self.settings(options, methods=methods, explore_to=room, **changes)
        key, series = self.key(settings), f"{self.source.identity}:{st.session_state['page']}:{not options}"
        with st.container():
            if consent.is_needed(key):
                self._ask_if_slow(key, settings, jobs.pace(series))
        pad = Sketchpad()
        work = partial(run_study, self.table, settings, memory=_memory(), show=pad.show)
        return jobs.run(key, work, "Starting", scheduler=SCHEDULER, series=series, meanwhile=pad.draw)

    def _ask_if_slow(self, key: str, settings: Settings, last_seconds: float) -> None:
        if settings.is_glm:
            if last_seconds > consent.SLOW_SECONDS:
                consent.ask(
                    f"The last run took {consent.duration(last_seconds)}, so your changes are waiting. Make "
                    "any others, then apply them together.",
                    "Apply the changes",
                )
            return
        trial = partial(expected_seconds, self.table, settings, memory=_memory())
        if (seconds := jobs.run(f"time:{key}", trial, "Timing a trial fit")) > _ASK_FIRST_SECONDS:
            consent.ask(
                f"{MODEL_TITLES[settings.model]} will take {consent.duration(seconds + _START_SECONDS)}. "
                "Make any other changes first. Fewer resamples, under Advanced, take less.",
                "Start",
            )


def _columns(source: Source, table: Table, weights: str | None = None) -> list[Column]:
    if st.session_state.get("columns", (None,))[0] != source.key:
        st.session_state["columns"] = (source.key, {})
    held: dict[str | None, list[Column]] = st.session_state["columns"][1]
    if weights not in held:
        counts = table.frame[weights] if weights and table.frame[weights].dtype.kind in "iuf" else None
        held[weights] = describe(table.frame, None if counts is None else counts.clip(0).fillna(1))
    return held[weights]


def setting_choice(name: str) -> Choice:
    return Choice(name, choices.PILOT if SETTINGS[name].per_table else ())


def _advanced(kind: str, elsewhere: Collection[str]) -> dict[str, Any]:
    offered = [
        one for one in SETTINGS.values() if one.advanced in ("any", kind) and one.name not in elsewhere
    ]
    return {
        one.name: widgets.option_input(one, setting_choice(one.name))
        for one in sorted(offered, key=lambda one: GROUPS.index(one.group))
    }


def _dismissed() -> dict[str, Any]:
    return {"dismiss": widgets.held(choices.DISMISS, (), (), is_dismissal)}


def _assumed(source: Source, table: Table, elsewhere: Collection[str]) -> Scenario:
    """Its target, features and roles are what they were built to be."""
    given: dict[str, Any] = dict.fromkeys(ROLES) | {
        "target": table.target,
        "model": "glm",
        "options": {},
        "reference": {},
        **_dismissed(),
    }
    with st.sidebar.expander("Advanced"):
        given |= _advanced("glm", {"missing", "pool_rare", "dispersion", *elsewhere})
    features = [name for name in table.frame if name not in (table.target, *table.roles.values())]
    return Scenario(source, table, _columns(source, table), table.family, features, given)


def _choose_features(offered: list[str], usual: list[str]) -> list[str]:
    summary = st.container()  # Above the list, which may run past the screen.
    chosen = widgets.several(
        choices.FEATURES,
        "Features: the columns to predict from",
        offered,
        usual,
        help="Identifiers, free text, dates and mostly empty columns start left out.",
    )
    left_out = [name for name in offered if name not in chosen]
    rest = f"Left out: {listing(left_out, _MOST_NAMED)}." if left_out else "None is left out."
    with summary:
        text.quiet(f"{count(len(chosen), 'feature')} chosen. {rest}")
    return [name for name in offered if name in chosen]


def _choose_model() -> dict[str, Any]:
    hint = (
        "Automatic takes the GLM, or ridge where there are too many columns for it. The GLM is fast and "
        "suits every method. The others are slower, and their forecasts rougher."
    )
    model = widgets.select(choices.MODEL, "Model", _MODELS, AUTO, title=_MODELS.__getitem__, help=hint)
    own = Settings(model=model).kind.options
    with st.container():  # Always there, so that "Advanced" keeps its place and stays open.
        values = {one.name: widgets.option_input(one, Choice(one.name, (choices.MODEL,))) for one in own}
    return {"model": model, "options": {name: value for name, value in values.items() if value is not None}}


def choose_scenario(source: Source | None = None, elsewhere: Collection[str] = ()) -> Scenario:
    """``elsewhere`` are the advanced settings that the page asks for itself."""
    source = source or choose_source()
    table = current_table(source)
    columns, names = _columns(source, table), list(table.frame.columns)
    if table.assumed:
        return _assumed(source, table, elsewhere)
    target = targets.choose(table, columns)
    with st.sidebar:
        given: dict[str, Any] = {"target": target, **choose_roles(table, columns, target), **_dismissed()}
        roles = {role: given[role] for role in ROLES if given[role]}
        if "weights" in roles:
            columns = _columns(source, table, roles["weights"])
        offered = [name for name in names if name not in (target, *roles.values())]
        usual = [name for name in default_features(columns, target, table.ignored) if name in offered]
        features = _choose_features(offered, usual)
        targets.remember(columns, usual, features)
        if set(features) <= set(usual) and features:
            given["drop"] = [name for name in usual if name not in features]
        else:
            given["features"] = features
        given |= choose_terms(table, [one for one in columns if one.name in features], target)
        given |= _choose_model()
        with st.expander("Advanced"):
            given["family"] = widgets.option_input(SETTINGS["family"], choices.FAMILY, titles=_FAMILY_TITLES)
            hinted = table.family if target == table.target else "auto"
            needed = [ROLES[role].family for role in roles if ROLES[role].family]
            family = choose_family(
                table.frame[target], next(iter(needed), None) or given["family"] or hinted
            ).name
            titles = {name: LOSSES[name].title for name in losses_for(family)}
            given["loss"] = widgets.option_input(
                SETTINGS["loss"], Choice("loss", choices.MODELLED), titles=titles
            )
            given |= _advanced("glm" if Settings(model=given["model"]).is_glm else "estimator", elsewhere)
    return Scenario(source, table, columns, family, features, given)


def choose_methods(*, shown: bool = True) -> list[str]:
    """Those of the home page, whose verdict the Plan page gives too."""
    if shown:
        with st.sidebar:
            hint = (
                "The ways of asking what is enough. The Compare page explains them all, and has their "
                "options."
            )
            widgets.several(
                choices.METHODS,
                "Methods",
                list(METHODS),
                DEFAULT_METHODS,
                title=lambda name: METHODS[name].label,
                help=hint,
            )
    chosen = widgets.held(choices.METHODS, list(METHODS), DEFAULT_METHODS)
    return [name for name in METHODS if name in chosen]
