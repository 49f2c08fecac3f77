"""The Effect page's questions, in the order that a planner meets them. Each step gives the tests' options."""

import re
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import streamlit as st

from pages.ui import text, widgets
from pages.ui.forms.scenario import Scenario, setting_choice
from pages.ui.state import choices, fixes
from pages.ui.state.address import Choice
from pages.ui.views import lead
from pages.ui.widgets import option_input
from sss_core.design.families.spec import Family
from sss_core.design.families.table import FAMILIES
from sss_core.design.matrix import Design
from sss_core.errors import SettingError
from sss_core.methods.hypothesis_tests.groups import Groups, groups_of
from sss_core.methods.hypothesis_tests.hypothesis import tested_columns
from sss_core.methods.table import OPTIONS
from sss_core.notes import count
from sss_core.studies.checks.questions import is_question
from sss_core.studies.inputs.settings import SETTINGS
from sss_core.studies.run.analysis import data_notes

_DETECT, _NO_WORSE, _FIXED = "difference", "no-worse", "detectable"
_AIMS = {
    _DETECT: "Find a difference",
    _NO_WORSE: "Show it is no worse",
    _FIXED: "Learn what my rows can detect",
}
_LEVELS, _DIFFERENCE, _RATIO = "levels", "difference", "ratio"
_COMPARED = Choice("compared", choices.TABLE)
_ARM = re.compile(r"arm|group|treat|interven|condition|variant|expos", re.IGNORECASE)


@dataclass(frozen=True)
class Compared:
    feature: str
    design: Design
    groups: Groups | None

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
            self.feature in (term.feature, *term.source_features)
            for term in self.design.terms
            if term.source_features
        )
        return is_plain and self.design.outputs == 1 and not self.family.has_scale


def _own(name: str) -> Choice:
    """A choice whose number is in this comparison's units."""
    return Choice(f"effect.{name}", (_COMPARED, *choices.MODELLED))


def _likeliest(scenario: Scenario) -> str:
    two = [one.name for one in scenario.columns if one.name in scenario.features and one.distinct == 2]
    return next(iter([*filter(_ARM.match, scenario.features), *two, *scenario.features]), "")


def _coded(scenario: Scenario, feature: str) -> tuple[Design, Groups | None]:
    # Any difference codes the reference and the event as the study will.
    options = {"test.features": [feature] if feature else None, "test.difference": 0}
    try:
        design = scenario.design(options, model="glm")
        return design, groups_of(design, tested_columns(design, [feature]))
    except SettingError:  # A trap's fix may be the way out.
        notes = data_notes(scenario.design(model="glm"), scenario.settings(model="glm"), scenario.table)
        lead.warnings(filter(is_question, notes), partial(fixes.mend, scenario))
        raise


def what_is_compared(scenario: Scenario) -> Compared:
    offered, feature = [*scenario.features, *scenario.given.get("interactions", ())], _likeliest(scenario)
    if offered and not scenario.table.options:
        feature = widgets.select(
            _COMPARED, "The groups, or the feature whose effect you test", offered, feature
        )
    design, groups = _coded(scenario, feature)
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
        and not FAMILIES["poisson"].target_problem(design.selection.target)
        and design.y.min() <= 1
    ):
        st.button(
            "Treat the outcome as a count, and compare rates",
            on_click=choices.FAMILY.set,
            args=("poisson",),
        )
    return Compared(feature, design, groups)


def _number(name: str, label: str, hint: str, help: str | None = None) -> float | None:
    return widgets.number(_own(name), label, placeholder=hint, help=help)


def _own_level(compared: Compared, scenario: Scenario) -> float | None:
    """The reference group's plain mean, where that is its risk or rate."""
    design, groups = compared.design, compared.groups
    if scenario.table.options:
        return scenario.table.options.get("test.baseline")
    if groups is None or design.roles.keys() & {"exposure", "trials"}:
        return None
    return float(design.y[groups.group_of_row == 0].mean())


def _baseline(compared: Compared, scenario: Scenario) -> float | None:
    if not compared.has_level or scenario.table.options:
        return None
    own, spell = _own_level(compared, scenario), compared.family.format_mean
    return _number(
        "baseline",
        f"{compared.family.mean_name.capitalize()} "
        f"{'in the reference group' if compared.groups else 'at the mean'}",
        "the pilot's" if own is None else f"the pilot's {spell(own)}",
        ("For one unit of any exposure." if compared.family.is_count else "A share: 0.1 is 10%.")
        + " Left empty, it is the pilot's, with its doubt. What you type is taken as known.",
    )


def _scale(compared: Compared, offers_levels: bool) -> str:
    family = compared.family
    if family.has_scale or not compared.has_level or "time" in compared.design.roles:
        return _DIFFERENCE if family.has_scale else _RATIO
    titles = {
        _LEVELS: f"Two {family.mean_name}s",
        _DIFFERENCE: "A difference",
        _RATIO: f"The {family.effect}",
    }
    offered = [scale for scale in titles if offers_levels or scale != _LEVELS]
    return widgets.select(
        _own("as"),
        "Given as",
        offered,
        offered[0],
        title=titles.__getitem__,
        widget=st.radio,
        horizontal=True,
    )


def _effect(compared: Compared, scenario: Scenario, scale: str, baseline: float | None) -> dict[str, Any]:
    family = compared.family
    if scale == _RATIO:
        return {
            "test.ratio": _number("ratio", f"Smallest {family.effect} that matters", "such as 1.5 or 0.7")
        }
    if scale == _DIFFERENCE:
        hint = "0.05 is five points" if compared.design.classes else "in the outcome's units"
        sign = "" if family.has_scale else " (negative for a fall)"
        return {"test.difference": _number("difference", f"Smallest difference that matters{sign}", hint)}
    hint = "0.2 is 20%" if compared.design.classes else "a mean count"
    other = _number("other", f"{family.mean_name.capitalize()} in the other group", hint)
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
    margin = _number(f"margin.{scale}", "Margin: how much worse is still acceptable", hint)
    expected = _number(
        f"expected.{scale}",
        f"The {compared.family.effect if is_ratio else 'difference'} that you expect",
        "1: no effect" if is_ratio else "0: no effect",
    )
    return {
        "test.margin": margin,
        "test.ratio" if is_ratio else "test.difference": float(is_ratio) if expected is None else expected,
    }


def _direction(label: str, name: str, default: str | None) -> dict[str, Any]:
    chosen = widgets.select(
        _own(name),
        label,
        ["higher", "lower"],
        default,
        title=str.capitalize,
        widget=st.radio,
        horizontal=True,
    )
    return {"test.direction": chosen}


def how_large(compared: Compared, scenario: Scenario) -> dict[str, Any]:
    """A value of None is one that the visitor has yet to give."""
    aim = widgets.select(Choice("effect.aim"), "I want to", _AIMS, _DETECT, title=_AIMS.__getitem__)
    offers_levels = aim == _DETECT and compared.has_two_groups and _own_level(compared, scenario) is not None
    scale = _DIFFERENCE if aim == _FIXED else _scale(compared, offers_levels)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        baseline = _baseline(compared, scenario)
        if aim == _DETECT:
            options = _effect(compared, scenario, scale, baseline)
        elif aim == _NO_WORSE:
            options = _margin(compared, scale)
        else:
            options = {
                "test.rows": option_input(OPTIONS["test.rows"], Choice("effect.rows"), placeholder="in all")
            }
    if aim == _NO_WORSE:
        options |= _direction("Which is better for the outcome?", "better", None)
    elif aim == _FIXED:
        options |= _direction(
            "Look for an outcome that is",
            "look",
            "lower" if "time" in compared.design.roles else "higher",
        )
    return options | ({} if baseline is None else {"test.baseline": baseline})


def lacking(options: dict[str, Any]) -> str:
    """What the visitor has yet to give of ``how_large``'s options, or nothing."""
    words = {
        "test.margin": "give the margin",
        "test.direction": "say whether higher or lower is better",
        "test.rows": "give the rows that will be analysed",
    }
    empty = (name for name, value in options.items() if value is None)
    return " and ".join(words.get(name, "give the effect that matters") for name in empty)


def the_design(
    compared: Compared, scenario: Scenario, options: dict[str, Any]
) -> tuple[dict[str, Any], float | None]:
    """The other options, and the attrition."""
    own: dict[str, Any] = {}
    with st.container(horizontal=True, vertical_alignment="bottom"):
        own |= {
            name: option_input(OPTIONS[name], Choice(name.replace("test", "effect")))
            for name in ("test.power", "test.alpha")
        }
    with st.container(horizontal=True, vertical_alignment="bottom"):
        is_assumed = compared.design.is_population
        if compared.has_two_groups and compared.groups and compared.groups.group_of_unit is not None:
            option = replace(OPTIONS["test.allocation"], label="Treated for each control")
            own["test.allocation"] = option_input(
                option, _own("allocation"), placeholder="1" if is_assumed else "as in the pilot"
            )
        attrition = option_input(
            SETTINGS["attrition"],
            setting_choice("attrition"),
            placeholder="none" if is_assumed else "as in the pilot",
        )
    with st.expander("One side, robust variance, power at a size"):
        if "test.margin" not in options and widgets.tick(
            Choice("effect.one-sided"), "A one-sided test", help=OPTIONS["test.sides"].help
        ):
            own["test.sides"] = 1
        own["test.variance"] = option_input(OPTIONS["test.variance"])
        if "test.rows" not in options:
            own["test.rows"] = option_input(OPTIONS["test.rows"], Choice("effect.at"), placeholder="none")
    return own, attrition
