"""A test at effects other than the one asked about: the sizes they need, and which a fixed size detects.

Other effects are written as multiples of the stated effect's distance from H0, which for a ratio is measured
on the log scale. A multiple may be impossible, as when it takes a risk past 0 or 1. A shift is an effect
given as a distance from the pilot's estimate in standardised coefficients, and not in the user's units.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sss_core.errors import SettingError
from sss_core.methods.hypothesis_tests.hypothesis import Hypothesis
from sss_core.methods.power_facts import PowerAtFixedSize, Sensitivity

POWERS = (0.8, 0.9)
"""The two conventional powers, for which sizes and detectable effects are reported."""
_MULTIPLES = (0.5, 0.75, 1, 1.25, 1.5)
"""The multiples of the effect in the sensitivity table, set by judgement."""
_DETECTABLE_DISTANCE = 2.8
"""The effect, in standard errors, at which a two-sided 5% test has 80% power: 1.96 + 0.84."""
_LADDER = (0.35, 0.65, 0.85, 1, 1.15, 1.35, 1.6, 2, 2.6, 3.5, 5)
"""Where a fixed size's power is measured, as multiples of the effect with about 80% power. They were set by
judgement, closest together near that effect.
"""
_CERTAIN_POWER = 0.995
"""The power past which no larger effect is tried, set by judgement."""
_HALVINGS = 10
"""The bisections that find the largest possible multiple, to about a thousandth of the range searched."""
_LONGEST_STEP = 4
"""The largest factor by which one step of the search may multiply the effect, set by judgement."""
_SEARCH_STEPS = 4
"""The steps of the search for the effect with about 80% power, set by judgement. It need only be rough."""
_REFINEMENTS = 6
"""The most times that a detectable effect is checked and interpolated again, set by judgement."""
_POWER_TOLERANCE = 0.005
"""How near its target the power at a detectable effect must be, set by judgement."""

HypothesisFunction = Callable[[Hypothesis], float]


def _null(hypothesis: Hypothesis) -> float:
    """Return the effect under H0: no effect, or that at a non-inferiority margin."""
    return hypothesis.spec.null_effect(hypothesis.description.is_ratio)


def _distance(hypothesis: Hypothesis, effect: float) -> float:
    """Return the signed distance of ``effect`` from H0: a difference, or the logarithm of a ratio."""
    null = _null(hypothesis)
    return math.log(effect / null) if hypothesis.description.is_ratio else effect - null


def leading_effect(hypothesis: Hypothesis) -> float:
    """Return the effect in the user's terms; of several tested together, the one furthest from H0."""
    return max(hypothesis.spec.values, key=lambda value: abs(_distance(hypothesis, value)))


def tested_distance(hypothesis: Hypothesis) -> float | None:
    """Return the effect's signed distance from H0, or None for a shift or for several coefficients."""
    if hypothesis.df_tested > 1 or hypothesis.spec.given_as == "shift":
        return None
    return _distance(hypothesis, leading_effect(hypothesis))


def _rounded(hypothesis: Hypothesis, multiple: float) -> Hypothesis | None:
    """Return the hypothesis at a rounded ``multiple`` of the effect, or None if that is impossible.

    The effect keeps two significant digits of its distance from H0 (or of a ratio itself, if that is
    smaller), so that a table's sizes are for exactly the effects that it prints.
    """
    spec = hypothesis.spec.scaled(multiple, hypothesis.description.is_ratio)
    null = _null(hypothesis)
    gaps = (
        min(abs(value - null), value if hypothesis.description.is_ratio else math.inf)
        for value in spec.values
    )
    values = (
        round(value, 1 - math.floor(math.log10(gap or 1)))
        for value, gap in zip(spec.values, gaps, strict=True)
    )
    return hypothesis.with_spec(replace(spec, values=tuple(values)))


def sensitivity(hypothesis: Hypothesis, sizes: Callable[[Hypothesis], list[float]]) -> Sensitivity | None:
    """Return the table of the sizes that 0.5 to 1.5 times the effect would need.

    ``sizes`` gives a hypothesis's size for each of ``POWERS``. The other effects are rounded, and impossible
    ones are left out. The result is None for a shift, for an effect that was solved for and not stated, and
    where no other multiple is possible.
    """
    if hypothesis.spec.given_as == "shift" or hypothesis.description.is_sought:
        return None
    hypotheses = [
        scaled
        for multiple in _MULTIPLES
        if (scaled := hypothesis if multiple == 1 else _rounded(hypothesis, multiple))
    ]
    if len(hypotheses) < 2:
        return None
    events = [scaled.description.events_per_row for scaled in hypotheses if scaled.description.events_per_row]
    return Sensitivity(
        effect=list(map(leading_effect, hypotheses)),
        power=list(POWERS),
        size=list(map(sizes, hypotheses)),
        events_per_row=events if len(events) == len(hypotheses) else None,
    )


def _furthest(
    hypothesis: Hypothesis, multiple: float, possible: float = 0.0
) -> tuple[float, Hypothesis | None]:
    """Return ``multiple`` and its hypothesis, or if that is impossible the largest possible one.

    The bisection starts from ``possible``, a multiple known to be so. If it finds none larger, the result is
    ``possible`` and None.
    """
    if furthest := hypothesis.scaled(multiple):
        return multiple, furthest
    for _ in range(_HALVINGS):
        middle = (possible + multiple) / 2
        if candidate := hypothesis.scaled(middle):
            possible, furthest = middle, candidate
        else:
            multiple = middle
    return possible, furthest


def _detectable_multiple(hypothesis: Hypothesis, rows: int, noncentrality: HypothesisFunction) -> float:
    """Return the multiple of the effect at which ``rows`` give about 80% power, or the nearest possible.

    The non-centrality is not exactly quadratic in the effect, so the effect is rescaled several times.
    ``SettingError`` is raised if even half of the effect is impossible, as for a spline.
    """
    if hypothesis.scaled(0.5) is None:
        raise SettingError(
            "test.rows looks for the smallest effect that can be detected, but what is tested has no one "
            "effect to make smaller. Leave the rows out, or test a feature with no spline."
        )
    multiple, current = 1.0, hypothesis
    for _ in range(_SEARCH_STEPS):
        step = min(_DETECTABLE_DISTANCE / math.sqrt(rows * noncentrality(current)), _LONGEST_STEP)
        next_multiple, candidate = _furthest(hypothesis, multiple * step)
        multiple, current = (multiple, current) if candidate is None else (next_multiple, candidate)
    return multiple


def power_at_fixed_size(
    hypothesis: Hypothesis,
    rows: int,
    alpha: float,
    goal: float,
    noncentrality: HypothesisFunction,
    power: HypothesisFunction,
) -> PowerAtFixedSize:
    """Return the power of a study of ``rows`` rows, at effects ever further from H0.

    ``noncentrality`` gives a hypothesis's non-centrality for one row, which only guides where to look.
    ``power`` gives its power with ``rows`` rows, and is taken to be ``alpha`` at H0. The effects follow
    ``_LADDER`` until the power is nearly 1 or the effect becomes impossible. Points are then added where
    interpolation (``detectable``) puts the power at ``goal`` or at one of ``POWERS``.
    """
    multiple, last_possible = _detectable_multiple(hypothesis, rows, noncentrality), 0.0
    stated_distance = _distance(hypothesis, leading_effect(hypothesis))
    points = {0.0: (_null(hypothesis), alpha)}  # The effect and its power, by multiple.

    def measure(multiple: float, scaled: Hypothesis | None) -> float:
        """Record the power of ``scaled``, if any, and return that on record at ``multiple``, or else 0."""
        if scaled is not None:
            points[multiple] = leading_effect(scaled), power(scaled)
        return points.get(multiple, (0, 0))[1]

    def power_curve() -> PowerAtFixedSize:
        """Return the points measured so far, with the power made non-decreasing."""
        effects, powers = zip(*(points[multiple] for multiple in sorted(points)), strict=True)
        rising = np.maximum.accumulate(powers).tolist()
        return PowerAtFixedSize(
            rows=rows, effect=list(effects), power=rising, is_ratio=hypothesis.description.is_ratio
        )

    for step in _LADDER:
        last_possible, scaled = _furthest(hypothesis, multiple * step, last_possible)
        if measure(last_possible, scaled) > _CERTAIN_POWER or last_possible < multiple * step:
            break
    # Near a risk of zero the power bends sharply, so each answer is checked where it lies.
    for target_power in {goal, *POWERS}:
        for _ in range(_REFINEMENTS):
            if (effect := power_curve().detectable(target_power)) is None:
                break
            multiple = _distance(hypothesis, effect) / stated_distance
            if abs(measure(multiple, hypothesis.scaled(multiple)) - target_power) < _POWER_TOLERANCE:
                break
    return power_curve()


def detectable_hypothesis(hypothesis: Hypothesis, power_curve: PowerAtFixedSize, goal: float) -> Hypothesis:
    """Return the hypothesis at the effect whose power is ``goal``, for a user who fixed only the size.

    If no effect on ``power_curve`` has that power, the furthest one is taken. If the effect is impossible,
    that of ``hypothesis`` is kept.
    """
    effect = power_curve.detectable(goal)
    spec = replace(hypothesis.spec, values=(power_curve.effect[-1] if effect is None else effect,))
    detectable = hypothesis.with_spec(spec) or hypothesis
    return replace(detectable, description=replace(detectable.description, is_sought=True))
