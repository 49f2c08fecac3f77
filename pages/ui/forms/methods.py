"""Draw the Compare page's form: the methods, grouped by the question they answer, and their options."""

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

_TICKED_AT_FIRST = {"accuracy", "d", "m", "skill", "bootstrap", "wald", "simulated-power", "utility"}
_ASKED_ELSEWHERE = {
    "test.features",
    *EFFECT_OPTIONS,
    *NATURAL_EFFECT_OPTIONS,
    "test.baseline",
    "test.direction",
    "accuracy.metric",
    "accuracy.target",
    "accuracy.specificity",
}
"""The options that a method's own box leaves out, as the hypothesis form or another page asks for them."""
_SHIFT, _TYPED, _PILOT = "shift", "typed", "pilot"
_EFFECT_SIZE_TITLES = {
    _SHIFT: "A standardised shift",
    _TYPED: "An effect in my own units",
    _PILOT: "The pilot's own estimate",
}
_TESTED = Choice("test.features", choices.MODELLED)


def choose_methods(scenario: Scenario) -> tuple[list[str], dict[str, Any]]:
    """Draw the form, and return the names of the ticked methods and the options that were set.

    Thresholds are not asked for here: they need no new run, and so sit beside each curve.
    """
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
                    name in _TICKED_AT_FIRST,
                    help=f"The size from which {method.summary}.",
                )
            ]
            skipped = _ASKED_ELSEWHERE | {METHODS[name].threshold for name in names}
            if any(option.name not in skipped for name in names for option in METHODS[name].options):
                with st.expander("Options"):
                    for name in names:
                        method = METHODS[name]
                        if unasked := [option for option in method.options if option.name not in skipped]:
                            is_shared = unasked[0].name.startswith("test.")
                            st.caption("All the tests" if is_shared else method.title)
                            options |= widgets.option_inputs(unasked)
                            skipped |= {option.name for option in unasked}
        chosen += names
    if any(METHODS[name].question == DETECTABLE for name in chosen) and scenario.settings().is_glm:
        with st.container(border=True):
            options |= _hypothesis(scenario)
    return chosen, options


def _effect_prompt(term: Term, reference: str | None) -> str:
    """Say which change in a term the effect that the visitor types refers to."""
    if len(term.source_features) > 1:
        return f"For {term.name}, by how much one feature changes the other's effect:"
    if term.level is None:
        return f"For one unit more of {term.name}:"
    return f"For {term.name}, against {reference or 'the most frequent level'}:"


def _hypothesis(scenario: Scenario) -> dict[str, Any]:
    """Ask which features are tested and how large an effect to detect, and return the tests' options.

    The pilot's own estimates are shown beside the controls.
    """
    design = scenario.design()
    scale = design.family.effect
    st.markdown("**Which effect should the tests detect?**")
    left, right = st.columns(2, gap="large")
    with left:
        tested = widgets.multiselect(
            _TESTED, FEATURES.label, design.features, design.features[:1], help=FEATURES.help
        )
        options: dict[str, Any] = {"test.features": tested if _TESTED.is_chosen and tested else None}
        given_as = widgets.select(
            Choice("test.size"),
            "Size of the effect",
            _EFFECT_SIZE_TITLES,
            _SHIFT,
            title=_EFFECT_SIZE_TITLES.__getitem__,
            widget=st.radio,
        )
        if given_as == _SHIFT:
            hint = OPTIONS["test.shift"].help
            options["test.shift"] = widgets.number(
                Choice("test.shift"), "Shift, in standard deviations", DEFAULT_SHIFT, step=0.05, help=hint
            )
        elif given_as == _PILOT:
            options["test.effect"] = "pilot"
        else:
            tested = tested or design.features[:1]
            tested_design = scenario.design({"test.features": tested})
            terms = [term for term in tested_design.terms if term.feature in tested]
            options["test.effect"] = []
            for term in terms:
                text.quiet(_effect_prompt(term, tested_design.selection.coding.reference.get(term.feature)))
                # Start at the default shift in the term's own units, to two digits, or for a ratio 1 more.
                default_effect = float(f"{DEFAULT_SHIFT * design.y_scale / term.scale:.2g}")
                default_effect = default_effect if scale == "slope" else 1 + default_effect
                choice = Choice(f"test.effect.{term.name}", choices.MODELLED)
                typed_effect = widgets.number(
                    choice, scale.capitalize(), default_effect, step=default_effect / 10
                )
                options["test.effect"].append(default_effect if typed_effect is None else typed_effect)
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
