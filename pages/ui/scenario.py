"""The sidebar's choices as one scenario, and the studies that pages ask of it."""

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import streamlit as st

from pages.ui import jobs
from pages.ui.roles import choose_roles, choose_terms
from pages.ui.source import Source, choose_source, current_table
from pages.ui.waiting import Sketchpad
from pages.ui.widgets import KEEP, option_input, option_inputs, settable
from sss_core.design.families.table import FAMILIES
from sss_core.design.matrix import Design
from sss_core.design.roles import ROLES
from sss_core.design.selection import default_features
from sss_core.design.target import choose_family
from sss_core.models.losses import LOSSES, losses_for
from sss_core.models.table import KINDS
from sss_core.reading.columns import Column, describe
from sss_core.reading.table import Table
from sss_core.resampling.memory import Memory
from sss_core.studies.keywords import GROUPS
from sss_core.studies.preparation import prepare
from sss_core.studies.running import expected_seconds, run_study
from sss_core.studies.settings import SETTINGS, Settings
from sss_core.studies.study import Study

MODEL_TITLES = {name: kind.title for name, kind in KINDS.items()}
SCHEDULER = os.environ.get("SSS_SCHEDULER") or None

_FAMILY_TITLES = {"auto": "Automatic"} | {name: f"{one.target} ({name})" for name, one in FAMILIES.items()}
_ASK_FIRST_SECONDS = 3


def _memory() -> Memory:
    """The visitor's fits, which every page shares."""
    return st.session_state.setdefault("fits", Memory())


@dataclass(frozen=True, eq=False)
class Scenario:
    source: Source
    table: Table
    columns: list[Column]
    scope: str
    """Names the widgets whose choices make sense for this table only."""
    family: str
    features: list[str]
    given: dict[str, Any]
    """Keywords of ``analyze``."""

    @property
    def roles(self) -> dict[str, str]:
        return {role: self.given[role] for role in ROLES if self.given[role]}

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
        self, methods: Sequence[str], options: Mapping[str, Any] | None = None, **changes: Any
    ) -> Study:
        rows = len(self.table.frame)
        # A small pilot's curves are cheap, so they go far enough for most thresholds on a slider.
        room = self.given["max_size"] or (min(20 * rows, 20_000) if rows <= 5_000 else None)
        settings = self.settings(options, methods=methods, explore_to=room, **changes)
        key = self.key(settings)
        with st.container():
            self.confirm_if_slow(key, settings)
        pad = Sketchpad()
        work = partial(run_study, self.table, settings, memory=_memory(), show=pad.show)
        return jobs.run(key, work, "Starting", scheduler=SCHEDULER, meanwhile=pad.draw)

    def confirm_if_slow(self, key: str, settings: Settings, times: float = 1) -> None:
        if settings.is_glm or jobs.is_started(key) or st.session_state.get("confirmed") == key:
            return
        # Repeats on other pilots find nothing kept.
        trial = partial(expected_seconds, self.table, settings, memory=_memory() if times == 1 else None)
        seconds = times * jobs.run(f"time:{key}", trial, "Timing a trial fit")
        if seconds > _ASK_FIRST_SECONDS:
            wait = f"{seconds + 3:.0f} seconds" if seconds < 100 else f"{seconds / 60:.0f} minutes"
            st.info(
                f"{MODEL_TITLES[settings.model]} will take about {wait}. Fewer resamples, under Advanced, "
                "take less."
            )
            st.button("Start", type="primary", on_click=st.session_state.update, kwargs={"confirmed": key})
            st.stop()


def _columns(source: Source, table: Table, weights: str | None = None) -> list[Column]:
    if st.session_state.get("columns", (None,))[0] != source.key:
        st.session_state["columns"] = (source.key, {})
    held: dict[str | None, list[Column]] = st.session_state["columns"][1]
    if weights not in held:
        counts = table.frame[weights] if weights and table.frame[weights].dtype.kind in "iuf" else None
        held[weights] = describe(table.frame, None if counts is None else counts.clip(0).fillna(1))
    return held[weights]


def target_key(scope: str) -> str:
    return f"target:{scope}"


def family_key(scope: str, target: str) -> str:
    return f"family:{scope}:{target}"


def features_key(scope: str, target: str) -> str:
    return f"features:{scope}:{target}"


def _advanced(scope: str, kind: str, elsewhere: Collection[str]) -> dict[str, Any]:
    offered = [
        one for one in SETTINGS.values() if one.advanced in ("any", kind) and one.name not in elsewhere
    ]
    return {
        one.name: option_input(one, f"{one.name}:{scope}" if one.per_table else one.name)
        for one in sorted(offered, key=lambda one: GROUPS.index(one.group))
    }


def _assumed(source: Source, table: Table, scope: str, elsewhere: Collection[str]) -> Scenario:
    """Its target, features and roles are what they were built to be."""
    given: dict[str, Any] = dict.fromkeys(ROLES) | {
        "target": table.target,
        "model": "glm",
        "options": {},
        "reference": {},
    }
    with st.sidebar.expander("Advanced"):
        given |= _advanced(scope, "glm", {"missing", "pool_rare", "dispersion", *elsewhere})
    features = [name for name in table.frame if name not in (table.target, *table.roles.values())]
    return Scenario(source, table, _columns(source, table), scope, table.family, features, given)


def choose_scenario(source: Source | None = None, elsewhere: Collection[str] = ()) -> Scenario:
    """``elsewhere`` are the advanced settings that the page asks for itself."""
    source = source or choose_source()
    table = current_table(source)
    columns, names = _columns(source, table), list(table.frame.columns)
    scope = f"{source.identity}:{hash(tuple(names))}"
    if table.assumed:
        return _assumed(source, table, scope, elsewhere)
    usable = [
        column.name for column in columns if not column.unfit and column.name not in table.roles.values()
    ] or names
    with st.sidebar:
        first = table.target or usable[-1]
        target = st.selectbox("Target: the column to predict", names, **settable(target_key(scope), first))
        given: dict[str, Any] = {"target": target, **choose_roles(table, columns, scope, target)}
        roles = {role: given[role] for role in ROLES if given[role]}
        if "weights" in roles:
            columns = _columns(source, table, roles["weights"])
        offered = [name for name in names if name not in (target, *roles.values())]
        usual = [name for name in default_features(columns, target, table.ignored) if name in offered]
        key = features_key(scope, target)
        keywords = settable(key, usual)
        st.session_state[key] = [name for name in st.session_state[key] if name in offered]
        chosen = st.multiselect(
            "Features: the columns to predict from",
            offered,
            help="Identifiers, free text, dates and mostly empty columns start left out.",
            **keywords,
        )
        features = [name for name in names if name in chosen]
        given |= choose_terms(table, [one for one in columns if one.name in features], scope, target)
        model = st.selectbox(
            "Model",
            list(MODEL_TITLES),
            format_func=MODEL_TITLES.__getitem__,
            key="model",
            help=(
                "The GLM is fast and suits every method. The others are slower, and their forecasts rougher."
            ),
            **KEEP,
        )
        given["model"] = model
        with st.container():  # Always there, so that "Advanced" keeps its place and stays open.
            given["options"] = option_inputs(KINDS[model].options, f"{model}:")
        if set(features) <= set(usual) and features:
            given["drop"] = [name for name in usual if name not in features]
        else:
            given["features"] = features
        with st.expander("Advanced"):
            given["family"] = option_input(
                SETTINGS["family"], family_key(scope, target), titles=_FAMILY_TITLES
            )
            hinted = table.family if target == table.target else "auto"
            needed = [ROLES[role].family for role in roles if ROLES[role].family]
            family = choose_family(
                table.frame[target], next(iter(needed), None) or given["family"] or hinted
            ).name
            titles = {name: LOSSES[name].title for name in losses_for(family)}
            given["loss"] = option_input(SETTINGS["loss"], f"loss:{family}", titles=titles)
            given |= _advanced(scope, "glm" if KINDS[model].is_glm else "estimator", elsewhere)
    return Scenario(source, table, columns, scope, family, features, given)
