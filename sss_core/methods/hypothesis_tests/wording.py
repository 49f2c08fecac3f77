"""The description in words of the effect that a test is to detect, so that a reader can check it."""

from dataclasses import replace

import numpy as np

from sss_core.design.matrix import Design
from sss_core.design.terms import Term
from sss_core.errors import quote_names
from sss_core.methods.hypothesis_tests.alternative import Alternative
from sss_core.methods.hypothesis_tests.groups import groups_of
from sss_core.methods.hypothesis_tests.tested_terms import TestedTerms
from sss_core.methods.power_facts import Effect
from sss_core.notes import number

_MAX_TERMS_DESCRIBED = 3
"""How many tested terms are described before the rest are only counted. It keeps the sentence readable."""
_UNINFORMATIVE_EVENTS = ("1", "true", "yes", "success")
"""Labels of the event that would tell a reader nothing, and so are not quoted."""


def _named(design: Design, column: str) -> str:
    """Return the column's name in quotes, saying so if the model uses its logarithm."""
    return f"the logarithm of '{column}'" if column in design.selection.coding.logarithms else f"'{column}'"


def _compared(design: Design, term: Term, between_groups: bool) -> str:
    """Return what a term's coefficient compares, as in "'arm' treated against control".

    An interaction or a spline's term is only named. A number with two values is described as two groups if
    the effect is ``between_groups`` or the values are 1 apart. Other numbers are described by one unit more.
    """
    # A spline's term is derived from one feature, an interaction from several, and a plain term from none.
    if term.source_features:
        return f"the {'interaction' if len(term.source_features) > 1 else 'curve in'} '{term.name}'"
    columns = [
        column
        for column, other_term in enumerate(design.terms)
        if other_term.feature == term.feature and not other_term.source_features
    ]
    if groups := groups_of(design, np.array(columns)):
        reference, *others = groups.names
        if (
            term.level is not None  # The term is a level of a factor.
            or between_groups
            or np.isclose(np.ptp(design.x[:, columns]) * term.scale, 1)
        ):
            return f"'{term.feature}' {others[columns.index(design.terms.index(term))]} against {reference}"
    return f"one unit more of {_named(design, term.feature)}"


def _meaning(design: Design, alternative: Alternative, term_index: int, value: float) -> str:
    """Return the clause that says what an effect means for the outcome, as in ": 20% against 10%".

    ``value`` is the effect of the tested term at ``term_index``. The clause is empty if it would add nothing.
    """
    family, means = design.family, alternative.means
    if family.has_scale:
        slope = "" if alternative.spec.given_as == "difference" else f": a difference of {number(value)}"
        outcome = "the outcome" if design.is_population else _named(design, design.target)
        return f"{slope} in {outcome}, by linear regression"
    format_mean = family.format_mean
    pair = "" if means is None else f"{format_mean(means[1 + term_index])} against {format_mean(means[0])}"
    if "time" in design.roles:
        hazard = f": a hazard {abs(value - 1):.0%} {'higher' if value > 1 else 'lower'}" if value != 1 else ""
        return f"{hazard}, so {pair} have the event" if pair else hazard
    if "exposure" in design.roles:
        return f": {pair} for one unit of '{design.roles['exposure']}'" if pair else ""
    event = (
        ""
        if family.is_count or design.classes[-1].lower() in _UNINFORMATIVE_EVENTS
        else f" are '{design.classes[-1]}'"
    )
    return f": {pair}{' a row' if family.is_count else event}" if pair else ""


def with_words(effect: Effect, tested_terms: TestedTerms, alternative: Alternative) -> Effect:
    """Return ``effect`` with its two descriptions filled in.

    ``compared`` says what is compared, as in "'arm' treated against control". ``words`` goes on to the size
    of the effect and what it means. Only the first few terms are described. An effect given as a shift in
    standardised coefficients has only ``words``.
    """
    design, terms = tested_terms.design, tested_terms.terms
    if effect.effect is None:  # The effect is a standardised shift.
        start = "its assumed value" if design.is_population else "the pilot's own estimate"
        features = quote_names(dict.fromkeys(term.feature for term in terms))
        words = (
            f"a shift of {effect.shift:g} from {start}, in the standardised coefficient of "
            f"{features}, by {design.family.title}"
        )
        return replace(effect, words=words)
    between_groups = alternative.spec.given_as in ("difference", "ratio")
    parts = []
    compared = [_compared(design, term, between_groups) for term in terms[:_MAX_TERMS_DESCRIBED]]
    against = f" (each class against '{design.classes[0]}')" if design.outputs > 1 else ""
    values_by_term = np.reshape(effect.effect, (design.outputs, -1)).T
    for term_index, values in enumerate(values_by_term[:_MAX_TERMS_DESCRIBED]):
        meaning = _meaning(design, alternative, term_index, float(values[0]))
        parts.append(f"{compared[term_index]}, {effect.describe(*values)}{against}{meaning}")
    undescribed = len(terms) - len(compared)
    more = [f"and {undescribed} more, all tested together"] if undescribed else []
    origin = " (the pilot's own estimate)" if effect.from_pilot else ""
    return replace(effect, compared="; ".join(compared + more), words="; ".join(parts + more) + origin)
