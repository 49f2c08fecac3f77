"""The Compare page's form: methods by the question they answer, and their options in plain words."""

from typing import Any

import streamlit as st

from pages.ui import layout, text, widgets
from pages.ui.forms.scenario import Scenario
from pages.ui.state import choices, jobs
from pages.ui.state.address import Choice
from sss_core.design.terms import Term
from sss_core.errors import DataError
from sss_core.methods.hypothesis_tests.options import (
    DEFAULT_SHIFT,
    EFFECT_OPTIONS,
    FEATURES,
    NATURAL_EFFECT_OPTIONS,
)
from sss_core.methods.spec import DETECTABLE, QUESTIONS
from sss_core.methods.table import METHODS, OPTIONS
from sss_core.models.diagnostics.coefficients import coefficient_table

_AT_FIRST = {"accuracy", "d", "m", "skill", "bootstrap", "wald", "simulated-power", "utility"}
_ELSEWHERE = {
    "test.features",
    *EFFECT_OPTIONS,
    *NATURAL_EFFECT_OPTIONS,
    "test.baseline",
    "test.direction",
    "accuracy.metric",
    "accuracy.target",
    "accuracy.specificity",
}
_SHIFT, _TYPED, _PILOT = "shift", "typed", "pilot"
_SIZES = {
    _SHIFT: "A standardised shift",
    _TYPED: "An effect in my own units",
    _PILOT: "The pilot's own estimate",
}
_TESTED = Choice("test.features", choices.MODELLED)


def choose_methods(scenario: Scenario) -> tuple[list[str], dict[str, Any]]:
    """The chosen methods and their options. Thresholds need no new run, and sit beside each curve."""
    chosen: list[str] = []
    options: dict[str, Any] = {}
    columns = [*st.columns(2), *st.columns(2)]
    for question, column in zip(QUESTIONS, columns, strict=True):
        with column.container(border=True, height="stretch", gap="xsmall"):
            st.markdown(f"**{question}**")
            names = [
                name
                for name, method in METHODS.items()
                if method.question == question
                and widgets.tick(
                    choices.use(name),
                    method.label,
                    name in _AT_FIRST,
                    help=f"The size from which {method.summary}.",
                )
            ]
            skipped = _ELSEWHERE | {METHODS[name].threshold for name in names}
            shown = {
                name: [one for one in METHODS[name].options if one.name not in skipped] for name in names
            }
            if any(shown.values()):
                with st.expander("Options"):
                    for name, own in shown.items():
                        if new := [one for one in own if one.name not in skipped]:
                            st.caption(
                                "All the tests" if new[0].name.startswith("test.") else METHODS[name].title
                            )
                            options |= widgets.option_inputs(new)
                            skipped |= {one.name for one in new}
        chosen += names
    if any(METHODS[name].question == DETECTABLE for name in chosen) and scenario.settings().is_glm:
        with st.container(border=True):
            options |= _hypothesis(scenario)
    return chosen, options


def _one_unit(term: Term, reference: str | None) -> str:
    if len(term.source_features) > 1:
        return f"For {term.name}, by how much one feature changes the other's effect:"
    if term.level is None:
        return f"For one unit more of {term.name}:"
    return f"For {term.name}, against {reference or 'the most frequent level'}:"


def _hypothesis(scenario: Scenario) -> dict[str, Any]:
    design = scenario.design()
    scale = design.family.effect
    st.markdown("**Which effect should the tests detect?**")
    left, right = st.columns(2, gap="large")
    with left:
        tested = widgets.several(
            _TESTED, FEATURES.label, design.features, design.features[:1], help=FEATURES.help
        )
        options: dict[str, Any] = {"test.features": tested if _TESTED.is_chosen and tested else None}
        how = widgets.select(
            Choice("test.size"),
            "Size of the effect",
            _SIZES,
            _SHIFT,
            title=_SIZES.__getitem__,
            widget=st.radio,
        )
        if how == _SHIFT:
            hint = OPTIONS["test.shift"].help
            options["test.shift"] = widgets.number(
                Choice("test.shift"), "Shift, in standard deviations", DEFAULT_SHIFT, step=0.05, help=hint
            )
        elif how == _PILOT:
            options["test.effect"] = "pilot"
        else:
            coded = scenario.design({"test.features": tested or design.features[:1]})
            terms = [term for term in coded.terms if term.feature in (tested or design.features[:1])]
            options["test.effect"] = []
            for term in terms:
                text.quiet(_one_unit(term, coded.selection.coding.reference.get(term.feature)))
                usual = float(f"{DEFAULT_SHIFT * design.y_scale / term.scale:.2g}")
                usual = usual if scale == "slope" else 1 + usual
                choice = Choice(f"test.effect.{term.name}", choices.MODELLED)
                typed = widgets.number(choice, scale.capitalize(), usual, step=usual / 10)
                options["test.effect"].append(usual if typed is None else typed)
        st.caption(
            "An effect estimated from a small pilot is itself uncertain, and half the effect needs four "
            "times the rows. Plan for the smallest effect that would matter to you."
        )
        layout.link("Effect", "For two risks, a margin or a fixed number of rows, use the Effect page")
    with right:
        st.caption(f"The pilot's estimates: the {scale} for one unit of each feature.")
        try:
            table = jobs.run(
                scenario.key("coefficients", scenario.settings()),
                lambda _: coefficient_table(design),
                "Fitting the pilot",
            )
            with st.container(height=300, border=False):
                text.table(table)
        except DataError as error:
            text.callout(str(error))
    return options
