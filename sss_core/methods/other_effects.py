"""A test at effects other than the one asked about: their sizes, and which a given size can detect."""

import math
from collections.abc import Callable
from dataclasses import replace

from sss_core.errors import SettingError
from sss_core.methods.facts import AtRows, Sensitivity
from sss_core.methods.hypothesis import Hypothesis
from sss_core.methods.spec import NoAnswer

POWERS = (0.8, 0.9)
_MULTIPLES = (0.5, 0.75, 1, 1.25, 1.5)
_USUAL_DISTANCE = 2.8
"""In standard errors: where a 5% test has 80% power."""
_LADDER = (0.35, 0.65, 0.85, 1, 1.15, 1.35, 1.6, 2, 2.6, 3.5, 5)
_SURE = 0.995
_HALVINGS = 10

Measure = Callable[[Hypothesis], float]


def _null(hypothesis: Hypothesis) -> float:
    return hypothesis.question.null(hypothesis.description.is_ratio)


def _distance(hypothesis: Hypothesis, effect: float) -> float:
    """From H0, on the scale of the test."""
    null = _null(hypothesis)
    return math.log(effect / null) if hypothesis.description.is_ratio else effect - null


def leading_effect(hypothesis: Hypothesis) -> float:
    """Of several that are tested together, the furthest from H0."""
    return max(hypothesis.question.values, key=lambda value: abs(_distance(hypothesis, value)))


def tested_distance(hypothesis: Hypothesis) -> float | None:
    if hypothesis.degrees > 1 or hypothesis.question.scale == "shift":
        return None
    return _distance(hypothesis, leading_effect(hypothesis))


def _rounded(hypothesis: Hypothesis, times: float) -> Hypothesis | None:
    """To two digits of the distance from H0, so that a table's effects are just those of its sizes."""
    question, null = hypothesis.question.scaled(times, hypothesis.description.is_ratio), _null(hypothesis)
    gaps = (
        min(abs(value - null), value if hypothesis.description.is_ratio else math.inf)
        for value in question.values
    )
    values = (
        round(value, 1 - math.floor(math.log10(gap or 1)))
        for value, gap in zip(question.values, gaps, strict=True)
    )
    return hypothesis.asking(replace(question, values=tuple(values)))


def sensitivity(hypothesis: Hypothesis, sizes: Callable[[Hypothesis], list[float]]) -> Sensitivity | None:
    """``sizes`` gives those for each of ``POWERS``."""
    if hypothesis.question.scale == "shift" or hypothesis.description.is_sought:
        return None
    found = [
        one for times in _MULTIPLES if (one := hypothesis if times == 1 else _rounded(hypothesis, times))
    ]
    if len(found) < 2:
        return None
    return Sensitivity(
        effect=list(map(leading_effect, found)), power=list(POWERS), size=list(map(sizes, found))
    )


def _furthest(hypothesis: Hypothesis, times: float, possible: float = 0.0) -> tuple[float, Hypothesis | None]:
    """So many ``times`` the effect, or as near that as a risk can go."""
    if found := hypothesis.scaled(times):
        return times, found
    for _ in range(_HALVINGS):
        middle = (possible + times) / 2
        if nearer := hypothesis.scaled(middle):
            possible, found = middle, nearer
        else:
            times = middle
    return possible, found


def at_rows(
    hypothesis: Hypothesis, rows: int, alpha: float, noncentrality: Measure, power: Measure
) -> AtRows:
    """``noncentrality``, which is per row, says where to look; ``power`` is that of ``rows``."""
    times, near = 1.0, hypothesis
    for _ in range(3):
        further = _furthest(hypothesis, times * _USUAL_DISTANCE / math.sqrt(rows * noncentrality(near)))
        if further[1] is None:
            raise SettingError(
                "test.rows looks for the smallest effect that can be detected, but what is tested has no one "
                "effect to make smaller. Leave the rows out, or test a feature with no spline."
            )
        times, near = further[0], further[1]
    effects, powers, last = [_null(hypothesis)], [alpha], 0.0
    for step in _LADDER:
        last, one = _furthest(hypothesis, times * step, last)
        if one is not None:
            effects.append(leading_effect(one))
            powers.append(max(power(one), powers[-1]))
        if last < times * step or powers[-1] > _SURE:
            break
    return AtRows(rows=rows, effect=effects, power=powers, is_ratio=hypothesis.description.is_ratio)


def detected(hypothesis: Hypothesis, found: AtRows, goal: float) -> Hypothesis:
    """Where the effect is what was asked for: the hypothesis of the one that has the ``goal``'s power."""
    effect = found.detectable(goal)
    own = None if effect is None else hypothesis.asking(replace(hypothesis.question, values=(effect,)))
    if own is None:
        raise NoAnswer(
            f"With {found.rows:,} rows, no effect on that side can be detected with {goal:.0%} power. Plan "
            "for more rows, or look the other way with test.direction."
        )
    return replace(own, description=replace(own.description, is_sought=True))
