"""A test at effects other than the one asked about: their sizes, and which a given size can detect."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sss_core.errors import SettingError
from sss_core.methods.facts import PowerAtFixedSize, Sensitivity
from sss_core.methods.hypothesis_tests.hypothesis import Hypothesis

POWERS = (0.8, 0.9)
_MULTIPLES = (0.5, 0.75, 1, 1.25, 1.5)
_USUAL_DISTANCE = 2.8
"""In standard errors: where a 5% test has 80% power."""
_LADDER = (0.35, 0.65, 0.85, 1, 1.15, 1.35, 1.6, 2, 2.6, 3.5, 5)
_SURE = 0.995
_HALVINGS = 10
_LONGEST_STEP = 4
_REFINEMENTS, _NEAR_ENOUGH = 6, 0.005

HypothesisFunction = Callable[[Hypothesis], float]


def _null(hypothesis: Hypothesis) -> float:
    return hypothesis.spec.null(hypothesis.description.is_ratio)


def _distance(hypothesis: Hypothesis, effect: float) -> float:
    """From H0, on the scale of the test."""
    null = _null(hypothesis)
    return math.log(effect / null) if hypothesis.description.is_ratio else effect - null


def leading_effect(hypothesis: Hypothesis) -> float:
    """Of several that are tested together, the furthest from H0."""
    return max(hypothesis.spec.values, key=lambda value: abs(_distance(hypothesis, value)))


def tested_distance(hypothesis: Hypothesis) -> float | None:
    if hypothesis.df_tested > 1 or hypothesis.spec.given_as == "shift":
        return None
    return _distance(hypothesis, leading_effect(hypothesis))


def _rounded(hypothesis: Hypothesis, times: float) -> Hypothesis | None:
    """To two digits of the distance from H0, so that a table's effects are just those of its sizes."""
    question, null = hypothesis.spec.scaled(times, hypothesis.description.is_ratio), _null(hypothesis)
    gaps = (
        min(abs(value - null), value if hypothesis.description.is_ratio else math.inf)
        for value in question.values
    )
    values = (
        round(value, 1 - math.floor(math.log10(gap or 1)))
        for value, gap in zip(question.values, gaps, strict=True)
    )
    return hypothesis.with_spec(replace(question, values=tuple(values)))


def sensitivity(hypothesis: Hypothesis, sizes: Callable[[Hypothesis], list[float]]) -> Sensitivity | None:
    """``sizes`` gives those for each of ``POWERS``."""
    if hypothesis.spec.given_as == "shift" or hypothesis.description.is_sought:
        return None
    found = [
        one for times in _MULTIPLES if (one := hypothesis if times == 1 else _rounded(hypothesis, times))
    ]
    if len(found) < 2:
        return None
    events = [one.description.events_per_row for one in found if one.description.events_per_row]
    return Sensitivity(
        effect=list(map(leading_effect, found)),
        power=list(POWERS),
        size=list(map(sizes, found)),
        events_per_row=events if len(events) == len(found) else None,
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


def _usual_multiple(hypothesis: Hypothesis, rows: int, noncentrality: HypothesisFunction) -> float:
    """Of the effect, at which the rows have about 80% power, or as near as the effect can go."""
    if hypothesis.scaled(0.5) is None:
        raise SettingError(
            "test.rows looks for the smallest effect that can be detected, but what is tested has no one "
            "effect to make smaller. Leave the rows out, or test a feature with no spline."
        )
    times, near = 1.0, hypothesis
    for _ in range(4):
        step = min(_USUAL_DISTANCE / math.sqrt(rows * noncentrality(near)), _LONGEST_STEP)
        further, one = _furthest(hypothesis, times * step)
        times, near = (times, near) if one is None else (further, one)
    return times


def power_at_fixed_size(
    hypothesis: Hypothesis,
    rows: int,
    alpha: float,
    goal: float,
    noncentrality: HypothesisFunction,
    power: HypothesisFunction,
) -> PowerAtFixedSize:
    """``noncentrality``, which is per row, says where to look; ``power`` is that of ``rows``."""
    times, last = _usual_multiple(hypothesis, rows, noncentrality), 0.0
    own, points = _distance(hypothesis, leading_effect(hypothesis)), {0.0: (_null(hypothesis), alpha)}

    def measure(times: float, one: Hypothesis | None) -> float:
        if one is not None:
            points[times] = leading_effect(one), power(one)
        return points.get(times, (0, 0))[1]

    def found() -> PowerAtFixedSize:
        effects, powers = zip(*(points[times] for times in sorted(points)), strict=True)
        rising = np.maximum.accumulate(powers).tolist()
        return PowerAtFixedSize(
            rows=rows, effect=list(effects), power=rising, is_ratio=hypothesis.description.is_ratio
        )

    for step in _LADDER:
        last, one = _furthest(hypothesis, times * step, last)
        if measure(last, one) > _SURE or last < times * step:
            break
    # Near a risk of zero the power bends sharply, so each answer is checked where it lies.
    for level in {goal, *POWERS}:
        for _ in range(_REFINEMENTS):
            if (effect := found().detectable(level)) is None:
                break
            times = _distance(hypothesis, effect) / own
            if abs(measure(times, hypothesis.scaled(times)) - level) < _NEAR_ENOUGH:
                break
    return found()


def detectable_hypothesis(hypothesis: Hypothesis, found: PowerAtFixedSize, goal: float) -> Hypothesis:
    """Where the effect is what was asked for: the one that has the ``goal``'s power, or else the furthest."""
    effect = found.detectable(goal)
    own = hypothesis.with_spec(
        replace(hypothesis.spec, values=(found.effect[-1] if effect is None else effect,))
    )
    return replace(own or hypothesis, description=replace((own or hypothesis).description, is_sought=True))
