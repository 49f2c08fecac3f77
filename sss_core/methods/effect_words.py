"""What a test is to detect, in the words of whoever must check it."""

import numpy as np

from sss_core.arrays import Floats, Integers
from sss_core.design.terms import Term
from sss_core.errors import listing
from sss_core.methods.facts import Effect
from sss_core.models.glm import GLM

_MOST_TERMS = 3


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"


def _named(glm: GLM, column: str) -> str:
    return (
        f"the logarithm of '{column}'" if column in glm.design.selection.coding.logarithms else f"'{column}'"
    )


def _contrast(glm: GLM, term: Term) -> tuple[str, float, float]:
    """What is set against what, and the term's value in each."""
    if term.made_of:
        kind = "interaction" if len(term.made_of) > 1 else "curve in"
        return f"the {kind} '{term.name}'", 1, 0
    column = glm.design.selection.features[term.feature].dropna()
    if term.level is not None:
        own = {one.level for one in glm.design.terms if one.feature == term.feature}
        others = [str(level) for level in column.unique() if str(level) not in own]
        return f"'{term.feature}' {term.level} against {' and '.join(others) or 'the rest'}", 1, 0
    if column.nunique() == 2 and column.max() - column.min() == 1:
        return f"'{term.feature}' {column.max():g} against {column.min():g}", column.max(), column.min()
    return f"one unit more of {_named(glm, term.feature)}", term.centre + 1, term.centre


def _meaning(glm: GLM, column: int, truth: Floats, quoted: float) -> str:
    design, term = glm.design, glm.design.terms[column]
    if design.family.has_scale:
        return f": a difference of {_number(quoted)} in {_named(glm, design.target)}, by linear regression"
    if not glm.has_outcome_law:
        return f": a hazard {abs(quoted - 1):.0%} {'higher' if quoted > 1 else 'lower'}"
    if design.outputs > 1 or any(
        term.feature in (one.feature, *one.made_of) for one in design.terms if one.made_of
    ):
        return ""
    x, means = design.x.copy(), []
    for place, other in enumerate(design.terms):
        if other.feature == term.feature:
            x[:, place] = -other.centre / other.scale
    for value in _contrast(glm, term)[1:]:
        x[:, column] = (value - term.centre) / term.scale
        eta = truth @ x.T + (0 if design.offset is None else design.offset)
        means.append(float(glm.average(design.family.mean(eta))[0, 0]))
    if design.classes:
        first, second = (f"{float(f'{100 * mean:.{3 if mean > 0.1 else 2}g}'):g}%" for mean in means)
        return f": {first} against {second}"
    return f": {_number(means[0])} against {_number(means[1])} a row"


def effect_words(glm: GLM, tested: Integers, truth: Floats, effect: Effect) -> str:
    """Such as "'arm' treated against control, odds ratio 2.25: 20% against 10%"."""
    design = glm.design
    if effect.effect is None:
        features = listing(dict.fromkeys(design.terms[column].feature for column in tested))
        return (
            f"a shift of {effect.shift:g} from the pilot's own estimate, in the standardised coefficient of "
            f"{features}, by {design.family.title}"
        )
    parts = []
    for column, quoted in zip(
        tested[:_MOST_TERMS], np.reshape(effect.effect, (design.outputs, -1)).T, strict=False
    ):
        sizes = ", ".join(dict.fromkeys(map(_number, quoted)))
        against = f" (each class against '{design.classes[0]}')" if design.outputs > 1 else ""
        meaning = _meaning(glm, column, truth, float(quoted[0]))
        parts.append(
            f"{_contrast(glm, design.terms[column])[0]}, {effect.effect_scale} {sizes}{against}{meaning}"
        )
    if len(tested) > _MOST_TERMS:
        parts.append(f"and {len(tested) - _MOST_TERMS} more, all tested together")
    return "; ".join(parts) + (" (the pilot's own estimate)" if effect.from_pilot else "")
