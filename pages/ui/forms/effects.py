"""Ask the Effect page's questions, in the order in which a planner meets them.

The three steps are ``what_is_compared``, ``how_large`` and ``the_design``. The last two return options of the
tests, by name. The pilot is the data in hand. A table has ``options`` of its own only if it stands for two
assumed groups, with no pilot. A family ``has_scale`` if its outcome is numeric, with a free error variance.
The baseline is the reference group's risk or rate, and "levels" gives an effect as the two groups' means.
"""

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
_ARM_NAME = re.compile(r"arm|group|treat|interven|condition|variant|expos", re.IGNORECASE)
"""The start of a column's name that suggests that it holds a trial's arms."""


@dataclass(frozen=True)
class Compared:
    """The feature whose effect is tested, the design that holds it, and its groups if it forms any."""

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
    def has_baseline(self) -> bool:
        """Whether there is one reference risk or rate on which the size depends.

        There is none for a numeric outcome, for several classes, or if the feature has derived terms such as
        interactions.
        """
        has_no_derived_terms = not any(
            self.feature in (term.feature, *term.source_features)
            for term in self.design.terms
            if term.source_features
        )
        return has_no_derived_terms and self.design.outputs == 1 and not self.family.has_scale


def _effect_choice(name: str) -> Choice:
    """Return a choice whose value is in this comparison's units, and so is kept for this comparison alone."""
    return Choice(f"effect.{name}", (_COMPARED, *choices.MODELLED))


def _default_feature(scenario: Scenario) -> str:
    """Guess the feature to test: one named like a trial's arm, else a two-valued one, else the first."""
    two_valued = [
        column.name
        for column in scenario.columns
        if column.name in scenario.features and column.distinct == 2
    ]
    return next(iter([*filter(_ARM_NAME.match, scenario.features), *two_valued, *scenario.features]), "")


def _design_and_groups(scenario: Scenario, feature: str) -> tuple[Design, Groups | None]:
    """Return the design for a test of ``feature``, and the groups that it forms, or None if it forms none."""
    # Giving a difference, of any size, makes the design code the reference and the event as the study will.
    options = {"test.features": [feature] if feature else None, "test.difference": 0}
    try:
        design = scenario.design(options, model="glm")
        return design, groups_of(design, tested_columns(design, [feature]))
    except SettingError:  # The fix offered by a question check may be the way out.
        notes = data_notes(scenario.design(model="glm"), scenario.settings(model="glm"), scenario.table)
        lead.warnings(filter(is_question, notes), partial(fixes.mend, scenario))
        raise


def what_is_compared(scenario: Scenario) -> Compared:
    """Ask which feature is tested (step 1), and say what it is compared with.

    Neither is needed for two assumed groups. If a pilot's numeric outcome could be a count, and its least
    value is 0 or 1, a button offers to model it as one.
    """
    offered = [*scenario.features, *scenario.keywords.get("interactions", ())]
    feature = _default_feature(scenario)
    if offered and not scenario.table.options:
        feature = widgets.select(
            _COMPARED, "The groups, or the feature whose effect you test", offered, feature
        )
    design, groups = _design_and_groups(scenario, feature)
    if not scenario.table.options:
        comparison = (
            f"{', '.join(groups.names[1:])} against {groups.names[0]}"
            if groups
            else f"one unit more of '{feature}'"
        )
        covariate_count = len(design.features) - 1
        event = f" being '{design.classes[1]}'," if len(design.classes) == 2 else ""
        text.quiet(
            f"'{design.target}'{event} by {design.family.title}: {comparison}"
            + (f", adjusted for {count(covariate_count, 'other feature')}" if covariate_count else "")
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
    return widgets.number(_effect_choice(name), label, placeholder=hint, help=help)


def _reference_mean(compared: Compared, scenario: Scenario) -> float | None:
    """Return the reference group's unadjusted mean outcome, or the baseline of two assumed groups.

    It is None if there are no groups, or if an exposure or trials keep that mean from being a risk or a rate.
    """
    design, groups = compared.design, compared.groups
    if scenario.table.options:
        return scenario.table.options.get("test.baseline")
    if groups is None or design.roles.keys() & {"exposure", "trials"}:
        return None
    return float(design.y[groups.group_of_row == 0].mean())


def _baseline(compared: Compared, scenario: Scenario) -> float | None:
    """Ask for the reference's risk or rate, if that applies. None leaves it to the pilot or the source."""
    if not compared.has_baseline or scenario.table.options:
        return None
    pilot_mean, format_mean = _reference_mean(compared, scenario), compared.family.format_mean
    return _number(
        "baseline",
        f"{compared.family.mean_name.capitalize()} "
        f"{'in the reference group' if compared.groups else 'at the mean'}",
        "the pilot's" if pilot_mean is None else f"the pilot's {format_mean(pilot_mean)}",
        ("For one unit of any exposure." if compared.family.is_count else "A share: 0.1 is 10%.")
        + " Left empty, it is the pilot's, with its doubt. What you type is taken as known.",
    )


def _scale(compared: Compared, offers_levels: bool) -> str:
    """Return how the effect is given, asking if there is a choice: as two means, a difference or a ratio."""
    family = compared.family
    if family.has_scale or not compared.has_baseline or "time" in compared.design.roles:
        return _DIFFERENCE if family.has_scale else _RATIO
    titles = {
        _LEVELS: f"Two {family.mean_name}s",
        _DIFFERENCE: "A difference",
        _RATIO: f"The {family.effect}",
    }
    offered = [scale for scale in titles if offers_levels or scale != _LEVELS]
    return widgets.select(
        _effect_choice("as"),
        "Given as",
        offered,
        offered[0],
        title=titles.__getitem__,
        widget=st.radio,
        horizontal=True,
    )


def _effect(compared: Compared, scenario: Scenario, scale: str, baseline: float | None) -> dict[str, Any]:
    """Ask for the smallest effect that matters, and return it as the option of a ratio or a difference.

    Two means become their difference, which is rounded to clear floating-point error.
    """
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
    reference = _reference_mean(compared, scenario) if baseline is None else baseline
    return {"test.difference": None if other is None else round(other - (reference or 0), 12)}


def _margin(compared: Compared, scale: str) -> dict[str, Any]:
    """Ask for the non-inferiority margin and the expected effect, which by default is no effect."""
    is_ratio = scale == _RATIO
    difference_hint = "0.05 is five points" if compared.design.classes else "in the outcome's units"
    hint = "such as 1.3" if is_ratio else difference_hint
    margin = _number(f"margin.{scale}", "Margin: how much worse is still acceptable", hint)
    expected = _number(
        f"expected.{scale}",
        f"The {compared.family.effect if is_ratio else 'difference'} that you expect",
        "1: no effect" if is_ratio else "0: no effect",
    )
    if expected is None:
        expected = 1.0 if is_ratio else 0.0
    return {"test.margin": margin, "test.ratio" if is_ratio else "test.difference": expected}


def _direction(label: str, name: str, default: str | None) -> dict[str, Any]:
    """Ask for "higher" or "lower", and return it as the option ``test.direction``."""
    chosen = widgets.select(
        _effect_choice(name),
        label,
        ["higher", "lower"],
        default,
        title=str.capitalize,
        widget=st.radio,
        horizontal=True,
    )
    return {"test.direction": chosen}


def how_large(compared: Compared, scenario: Scenario) -> dict[str, Any]:
    """Ask for the aim and for the effect, margin or rows that it needs (step 2), and return the options.

    An option whose value is None is one that the visitor has yet to give.
    """
    aim = widgets.select(Choice("effect.aim"), "I want to", _AIMS, _DETECT, title=_AIMS.__getitem__)
    offers_levels = (
        aim == _DETECT and compared.has_two_groups and _reference_mean(compared, scenario) is not None
    )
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
        default = "lower" if "time" in compared.design.roles else "higher"
        options |= _direction("Look for an outcome that is", "look", default)
    return options | ({} if baseline is None else {"test.baseline": baseline})


def lacking(options: dict[str, Any]) -> str:
    """Say which of the options from ``how_large`` the visitor has yet to give, or nothing if none."""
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
    """Ask for the power, significance level, allocation and the like (step 3).

    ``options`` are those from step 2. Return the further options, and the attrition, or None for its default.
    """
    with st.container(horizontal=True, vertical_alignment="bottom"):
        design_options: dict[str, Any] = {
            name: option_input(OPTIONS[name], Choice(name.replace("test", "effect")))
            for name in ("test.power", "test.alpha")
        }
    with st.container(horizontal=True, vertical_alignment="bottom"):
        is_assumed = compared.design.is_population
        # An allocation needs each unit, a cluster or else a row, to lie wholly in one group.
        if compared.has_two_groups and compared.groups and compared.groups.group_of_unit is not None:
            option = replace(OPTIONS["test.allocation"], label="Treated for each control")
            design_options["test.allocation"] = option_input(
                option, _effect_choice("allocation"), placeholder="1" if is_assumed else "as in the pilot"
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
            design_options["test.sides"] = 1
        design_options["test.variance"] = option_input(OPTIONS["test.variance"])
        if "test.rows" not in options:
            design_options["test.rows"] = option_input(
                OPTIONS["test.rows"], Choice("effect.at"), placeholder="none"
            )
    return design_options, attrition
