"""How far another pilot would move a test's size. Each doubt is a range of log m*; they add in squares."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import special

from sss_core.arrays import Floats
from sss_core.methods.curves import Curve
from sss_core.methods.hypothesis_tests.hypothesis import Hypothesis
from sss_core.methods.hypothesis_tests.robust import RobustVariance
from sss_core.resampling.replicates import INTERVAL_ENDS, Z90

_SIDES = np.array([-1.0, 1.0])


def _of_variance(squares: Floats, degrees: float) -> Floats:
    """The wider at each end of a χ² on ``degrees`` of freedom, and of what the ``squares`` themselves show.

    Heavy tails skew their sum, and a pilot that missed the tail sees too small an error as well. The
    Cornish–Fisher term moves the upper end for that.
    """
    apart = (squares - squares.mean()) / max(squares.sum(), 1e-300)
    error = max(math.sqrt((apart**2).sum()), 1e-9)
    degrees = min(degrees, 2 / error**2)
    low, high = np.log(degrees / special.chdtri(degrees, INTERVAL_ENDS))
    skew = ((apart / error) ** 3).sum()
    return np.array([min(low, -Z90 * error), max(high, (Z90 + skew * (2 * Z90**2 + 1) / 6) * error)])


def _of_spread(hypothesis: Hypothesis) -> Floats:
    """The size goes as one over the tested feature's variance given the others."""
    slopes = (hypothesis.true_coefficients[0][:, hypothesis.tested] - hypothesis.null_values)[0]
    squares = (hypothesis.tested_terms.residual_columns @ slopes) ** 2
    rows = hypothesis.glm.design.units.rows
    return _SIDES * Z90 * squares.std() / max(squares.mean(), 1e-300) / math.sqrt(rows)


def _at_level(hypothesis: Hypothesis, shift: float) -> Hypothesis | None:
    """With the reference group's level, or the whole pilot's, moved on the link's scale."""
    question, means = hypothesis.spec, hypothesis.description.means
    if question.given_as != "difference" or means is None:
        return replace(
            hypothesis,
            true_coefficients=hypothesis.true_coefficients
            + shift * np.eye(hypothesis.true_coefficients.size)[-1],
        )
    family = hypothesis.glm.family
    baseline = family.mean(family.link(np.array(means[:1])) + shift)
    return hypothesis.with_spec(replace(question, baseline=float(baseline[0])))


def _of_level(hypothesis: Hypothesis) -> Floats:
    """A risk or a rate is known as well as its events are many."""
    subject, glm = hypothesis.tested_terms, hypothesis.tested_terms.glm
    if hypothesis.log_hazard and (contrast := subject.contrast(True)):  # The reference's events alone.
        events = glm.design.y[contrast.rows]
        return _SIDES * Z90 * math.sqrt((1 - events.mean()) / events.sum())
    if glm.design.outputs > 1 or not glm.has_outcome_distribution:
        shares = glm.average(glm.response)
        share = min(*shares, 1 - shares.sum()) if glm.design.classes else shares[0]
        return _SIDES * Z90 * math.sqrt((1 - share) / (share * glm.design.units.observations))
    known = glm.whole_pilot.weigh(glm.family.variance(glm.mean(subject.estimate)))[0, 0]
    if hypothesis.spec.given_as in ("difference", "ratio") and (contrast := subject.contrast(True)):
        known = known[contrast.rows]
    error = min(math.sqrt(glm.dispersion / max(known.sum(), 1e-300)), 2)
    ends = [_at_level(hypothesis, side * Z90 * error) for side in _SIDES]
    logs = [math.log(hypothesis.noncentrality / max(end.noncentrality, 1e-300)) for end in ends if end]
    return np.array([min([0, *logs]), max([0, *logs])])


def _of_estimate(hypothesis: Hypothesis, pilot: RobustVariance | None) -> Floats:
    """The size goes as one over the effect's square, and has no bound if the pilot allows none."""
    errors = math.sqrt((pilot or hypothesis).noncentrality * hypothesis.glm.design.units.rows)
    up = -2 * math.log1p(-Z90 / errors) if errors > Z90 else np.inf
    return np.array([-2 * math.log1p(Z90 / errors), up])


def _doubts(hypothesis: Hypothesis, pilot: RobustVariance | None) -> Iterator[Floats]:
    glm, question = hypothesis.tested_terms.glm, hypothesis.spec
    if question.from_pilot:
        yield _of_estimate(hypothesis, pilot)
    if pilot is not None:
        yield _of_variance(pilot.unit_contributions, float(pilot.sandwich.df[0]))
    elif question.given_as != "shift":
        if glm.estimates_dispersion:
            yield _of_variance(
                hypothesis.glm.whole_pilot.counts[0] * glm.residuals[0][0] ** 2,
                glm.basis.rows - glm.basis.columns,
            )
        elif not glm.family.has_scale and question.baseline is None:
            yield _of_level(hypothesis)
        if hypothesis.allocation is None:
            yield _of_spread(hypothesis)


def with_pilot_interval(curve: Curve, hypothesis: Hypothesis, pilot: RobustVariance | None) -> Curve:
    """Unchanged where all that the size rests on was typed."""
    down, up = np.sqrt(sum((doubt**2 for doubt in _doubts(hypothesis, pilot)), np.zeros(2)))
    if max(down, up) < 1e-9:
        return curve
    return replace(curve, pilot_factors=(math.exp(-down), math.exp(up) if up < 50 else None))
