"""The Effect page's questions, in the order that a planner meets them. Each step gives the tests' options."""

import re
from dataclasses import dataclass, replace
from typing import Any

import streamlit as st

from pages.ui import text
from pages.ui.scenario import Scenario, family_key
from pages.ui.widgets import KEEP, choices, option_input, settable
from sss_core.design.families.spec import Family
from sss_core.design.families.table import FAMILIES
from sss_core.design.matrix import Design
from sss_core.methods.effects.groups import Groups, groups_of
from sss_core.methods.hypothesis import tested_columns
from sss_core.methods.table import OPTIONS
from sss_core.notes import count, number, percent
from sss_core.studies.settings import SETTINGS

_DETECT, _NO_WORSE, _FIXED = "Find a difference", "Show it is no worse", "Learn what my rows can detect"
_LEVELS, _DIFFERENCE, _RATIO = "The other group's level", "A difference", "A ratio"
_ARM = re.compile(r"arm|group|treat|interven|condition|variant|expos", re.IGNORECASE)


@dataclass(frozen=True)
class Compared:
    feature: str
    design: Design
    groups: Groups | None
    scope: str
    """Names the inputs whose numbers are in this comparison's units."""

    @property
    def family(self) -> Family:
        return self.design.family

    @property
    def has_two_groups(self) -> bool:
        return self.groups is not None and len(self.groups.names) == 2

    @property
    def has_level(self) -> bool:
        """Whether there is one reference, whose risk or rate the size depends on."""
        is_plain = not any(
            self.feature in (term.feature, *term.made_of) for term in self.design.terms if term.made_of
        )
        return is_plain and self.design.outputs == 1 and not self.family.has_scale


def _likeliest(scenario: Scenario) -> str:
    two = [one.name for one in scenario.columns if one.name in scenario.features and one.distinct == 2]
    return next(iter([*filter(_ARM.match, scenario.features), *two, *scenario.features]), "")


def what_is_compared(scenario: Scenario) -> Compared:
    offered, key = [*scenario.features, *scenario.given.get("interactions", ())], f"compared:{scenario.scope}"
    if choices().get(key) not in offered:
        choices().pop(key, None)
    feature = _likeliest(scenario)
    if not scenario.table.options:
        feature = st.selectbox(
            "The groups, or the feature whose effect you test", offered, **settable(key, feature)
        )
    # Any difference codes the reference and the event as the study will.
    design = scenario.design(
        {"test.features": [feature] if feature else None, "test.difference": 0}, model="glm"
    )
    groups = groups_of(design, tested_columns(design, [feature]))
    if not scenario.table.options:
        against = (
            f"{', '.join(groups.names[1:])} against {groups.names[0]}"
            if groups
            else f"one unit more of '{feature}'"
        )
        others = len(design.features) - 1
        event = f" being '{design.classes[1]}'," if len(design.classes) == 2 else ""
        text.quiet(
            f"'{design.target}'{event} by {design.family.title}: {against}"
            + (f", adjusted for {count(others, 'other feature')}" if others else "")
            + ". The sidebar changes the outcome, the features and the reference level."
        )
    if (
        design.family.has_scale
        and not design.is_population
        and not FAMILIES["poisson"].objection(design.selection.target)
        and design.y.min() <= 1
    ):
        counted = {family_key(scenario.scope, design.target): "poisson"}
        st.button(
            "Treat the outcome as a count, and compare rates",
            on_click=choices().update,
            args=(counted,),
        )
    return Compared(
        feature, design, groups, f"{scenario.scope}:{design.target}:{design.family.name}:{feature}"
    )


def _number(compared: Compared, name: str, label: str, hint: str, help: str | None = None) -> float | None:
    return st.number_input(
        label, value=None, format="%g", placeholder=hint, help=help, key=f"{name}:{compared.scope}", **KEEP
    )


def _own_level(compared: Compared, scenario: Scenario) -> float | None:
    """The reference group's plain mean, where that is its risk or rate."""
    design, groups = compared.design, compared.groups
    if scenario.table.options:
        return scenario.table.options.get("test.baseline")
    if groups is None or design.roles.keys() & {"exposure", "trials"}:
        return None
    return float(design.y[groups.of_row == 0].mean())


def _baseline(compared: Compared, scenario: Scenario) -> float | None:
    if not compared.has_level or scenario.table.options:
        return None
    own, spell = _own_level(compared, scenario), number if compared.family.is_count else percent
    return _number(
        compared,
        "baseline",
        f"{compared.family.level.capitalize()} "
        f"{'in the reference group' if compared.groups else 'at the mean'}",
        "the pilot's" if own is None else f"the pilot's {spell(own)}",
        "For one unit of any exposure." if compared.family.is_count else "A share: 0.1 is 10%.",
    )


def _scale(compared: Compared, offers_levels: bool) -> str:
    family = compared.family
    if family.has_scale or not compared.has_level or "time" in compared.design.roles:
        return _DIFFERENCE if family.has_scale else _RATIO
    titles = {_LEVELS: f"Two {family.level}s", _DIFFERENCE: _DIFFERENCE, _RATIO: f"The {family.effect}"}
    offered = list(titles)[not offers_levels :]
    return st.radio(
        "Given as",
        offered,
        format_func=titles.__getitem__,
        horizontal=True,
        key=f"scale:{family.name}:{len(offered)}",
        **KEEP,
    )


def _effect(compared: Compared, scenario: Scenario, scale: str, baseline: float | None) -> dict[str, Any]:
    family = compared.family
    if scale == _RATIO:
        return {
            "test.ratio": _number(
                compared, "ratio", f"Smallest {family.effect} that matters", "such as 1.5 or 0.7"
            )
        }
    if scale == _DIFFERENCE:
        hint = "0.05 is five points" if compared.design.classes else "in the outcome's units"
        return {"test.difference": _number(compared, "difference", "Smallest difference that matters", hint)}
    hint = "0.2 is 20%" if compared.design.classes else "a mean count"
    other = _number(compared, "other", f"{family.level.capitalize()} in the other group", hint)
    reference = _own_level(compared, scenario) if baseline is None else baseline
    return {"test.difference": None if other is None else round(other - (reference or 0), 12)}


def _margin(compared: Compared, scale: str) -> dict[str, Any]:
    is_ratio = scale == _RATIO
    hint = (
        "such as 1.3"
        if is_ratio
        else "0.05 is five points"
        if compared.design.classes
        else "in the outcome's units"
    )
    margin = _number(compared, f"margin:{scale}", "Margin: how much worse is still acceptable", hint)
    expected = _number(
        compared,
        f"expected:{scale}",
        f"The {compared.family.effect if is_ratio else 'difference'} that you expect",
        "1: no effect" if is_ratio else "0: no effect",
    )
    return {
        "test.margin": margin,
        "test.ratio" if is_ratio else "test.difference": float(is_ratio) if expected is None else expected,
    }


def _direction(label: str, key: str, index: int | None) -> dict[str, Any]:
    return {
        "test.direction": st.radio(
            label, ["higher", "lower"], index, str.capitalize, horizontal=True, key=key, **KEEP
        )
    }


def how_large(compared: Compared, scenario: Scenario) -> dict[str, Any]:
    """A value of None is one that the visitor has yet to give."""
    aim = st.selectbox("I want to", [_DETECT, _NO_WORSE, _FIXED], key="effect-aim", **KEEP)
    offers_levels = aim == _DETECT and compared.has_two_groups and _own_level(compared, scenario) is not None
    scale = _DIFFERENCE if aim == _FIXED else _scale(compared, offers_levels)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        baseline = _baseline(compared, scenario)
        if aim == _DETECT:
            options = _effect(compared, scenario, scale, baseline)
        elif aim == _NO_WORSE:
            options = _margin(compared, scale)
        else:
            options = {"test.rows": option_input(OPTIONS["test.rows"], placeholder="in all")}
    if aim == _NO_WORSE:
        options |= _direction("Which is better for the outcome?", f"better:{compared.scope}", None)
    elif aim == _FIXED:
        options |= _direction(
            "Look for an outcome that is",
            f"look:{compared.family.name}",
            int("time" in compared.design.roles),
        )
    return options | ({} if baseline is None else {"test.baseline": baseline})


def the_design(
    compared: Compared, scenario: Scenario, options: dict[str, Any]
) -> tuple[dict[str, Any], float | None]:
    """The other options, and the attrition."""
    own: dict[str, Any] = {}
    with st.container(horizontal=True, vertical_alignment="bottom"):
        own |= {name: option_input(OPTIONS[name], f"effect:{name}") for name in ("test.power", "test.alpha")}
    with st.container(horizontal=True, vertical_alignment="bottom"):
        is_assumed = compared.design.is_population
        if compared.has_two_groups and compared.groups and compared.groups.of_unit is not None:
            option = replace(OPTIONS["test.allocation"], label="Treated for each control")
            own["test.allocation"] = option_input(
                option, f"allocation:{compared.scope}", placeholder="1" if is_assumed else "as in the pilot"
            )
        attrition = option_input(
            SETTINGS["attrition"],
            f"attrition:{scenario.scope}",
            placeholder="none" if is_assumed else "as in the pilot",
        )
    with st.expander("One side, robust variance, power at a size"):
        if "test.margin" not in options and st.checkbox(
            "A one-sided test", key="one-sided", help=OPTIONS["test.sides"].help, **KEEP
        ):
            own["test.sides"] = 1
        own["test.variance"] = option_input(OPTIONS["test.variance"])
        if "test.rows" not in options:
            own["test.rows"] = option_input(OPTIONS["test.rows"], "also-rows", placeholder="none")
    return own, attrition
