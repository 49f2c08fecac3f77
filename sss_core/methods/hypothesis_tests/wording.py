"""What a test is to detect, in the words of whoever must check it."""

from dataclasses import replace

import numpy as np

from sss_core.design.matrix import Design
from sss_core.design.terms import Term
from sss_core.errors import listing
from sss_core.methods.facts import Effect
from sss_core.methods.hypothesis_tests.alternative import Alternative
from sss_core.methods.hypothesis_tests.groups import groups_of
from sss_core.methods.hypothesis_tests.tested_terms import TestedTerms
from sss_core.notes import number

_MOST_TERMS = 3
_PLAIN_EVENTS = ("1", "true", "yes", "success")


def _named(design: Design, column: str) -> str:
    return f"the logarithm of '{column}'" if column in design.selection.coding.logarithms else f"'{column}'"


def _compared(design: Design, term: Term, between_groups: bool) -> str:
    if term.source_features:
        return f"the {'interaction' if len(term.source_features) > 1 else 'curve in'} '{term.name}'"
    own = [
        place
        for place, one in enumerate(design.terms)
        if one.feature == term.feature and not one.source_features
    ]
    if groups := groups_of(design, np.array(own)):
        reference, *others = groups.names
        if term.level is not None or between_groups or np.isclose(np.ptp(design.x[:, own]) * term.scale, 1):
            return f"'{term.feature}' {others[own.index(design.terms.index(term))]} against {reference}"
    return f"one unit more of {_named(design, term.feature)}"


def _meaning(design: Design, truth: Alternative, place: int, quoted: float) -> str:
    family, means = design.family, truth.means
    if family.has_scale:
        slope = "" if truth.spec.given_as == "difference" else f": a difference of {number(quoted)}"
        outcome = "the outcome" if design.is_population else _named(design, design.target)
        return f"{slope} in {outcome}, by linear regression"
    spell = family.format_mean
    pair = "" if means is None else f"{spell(means[1 + place])} against {spell(means[0])}"
    if "time" in design.roles:
        hazard = (
            f": a hazard {abs(quoted - 1):.0%} {'higher' if quoted > 1 else 'lower'}" if quoted != 1 else ""
        )
        return f"{hazard}, so {pair} have the event" if pair else hazard
    if "exposure" in design.roles:
        return f": {pair} for one unit of '{design.roles['exposure']}'" if pair else ""
    event = (
        ""
        if family.is_count or design.classes[-1].lower() in _PLAIN_EVENTS
        else f" are '{design.classes[-1]}'"
    )
    return f": {pair}{' a row' if family.is_count else event}" if pair else ""


def with_words(effect: Effect, subject: TestedTerms, truth: Alternative) -> Effect:
    """``compared``, as in "'arm' treated against control", and ``words``, which go on to the effect."""
    design, terms = subject.design, subject.terms
    if effect.effect is None:
        start = "its assumed value" if design.is_population else "the pilot's own estimate"
        features = listing(dict.fromkeys(term.feature for term in terms))
        words = (
            f"a shift of {effect.shift:g} from {start}, in the standardised coefficient of "
            f"{features}, by {design.family.title}"
        )
        return replace(effect, words=words)
    between_groups, parts = truth.spec.given_as in ("difference", "ratio"), []
    compared = [_compared(design, term, between_groups) for term in terms[:_MOST_TERMS]]
    for place, quoted in enumerate(np.reshape(effect.effect, (design.outputs, -1)).T[:_MOST_TERMS]):
        against = f" (each class against '{design.classes[0]}')" if design.outputs > 1 else ""
        meaning = _meaning(design, truth, place, float(quoted[0]))
        parts.append(f"{compared[place]}, {effect.describe(*quoted)}{against}{meaning}")
    more = [f"and {len(terms) - _MOST_TERMS} more, all tested together"] if len(terms) > _MOST_TERMS else []
    source = " (the pilot's own estimate)" if effect.from_pilot else ""
    return replace(effect, compared="; ".join(compared + more), words="; ".join(parts + more) + source)
