"""The coefficients that a question takes to be true, and those that it tests them against."""

from dataclasses import dataclass, replace

import numpy as np

from sss_core.arrays import Floats
from sss_core.errors import SettingError, listing
from sss_core.methods.hypothesis_tests.contrast import Contrast
from sss_core.methods.hypothesis_tests.options import DEFAULT_SHIFT, EffectSpec
from sss_core.methods.hypothesis_tests.tested_terms import TestedTerms
from sss_core.methods.spec import NoAnswer
from sss_core.models.regression.likelihood import maximum_likelihood
from sss_core.options import Option

_LARGEST_LOG_RATIO = 30
_NEAREST_BOUND = 1e-6
_SAME_HAZARD = 0.02


@dataclass(frozen=True, eq=False)
class Alternative:
    spec: EffectSpec
    """With its scale and its values filled in."""
    coefficients: Floats
    null_values: Floats
    contrast: Contrast | None = None
    means: Floats | None = None
    """Of the reference, and of each other level."""
    log_hazard: float = 0.0
    """What a typed share of events adds to the logarithm of the pilot's baseline hazard."""


def is_ratio(subject: TestedTerms, question: EffectSpec) -> bool:
    return question.given_as == "ratio" or (
        question.given_as == "effect" and subject.design.family.effect_is_ratio
    )


def _between_groups(question: EffectSpec) -> bool:
    return question.given_as in ("difference", "ratio")


def _needed_contrast(subject: TestedTerms, question: EffectSpec, option: str) -> Contrast:
    if contrast := subject.contrast(_between_groups(question)):
        return contrast
    if subject.design.outputs > 1:
        why = f"'{subject.design.target}' has more than two classes. Give test.ratio alone, or merge classes"
    else:
        why = (
            "what is tested has no one reference group: it is several features, or part of an interaction "
            "or a spline. Give test.ratio alone, or test one plain feature"
        )
    raise SettingError(f"{option} speaks of one group's {subject.design.family.mean_name}, but {why}.")


def _check_scale(subject: TestedTerms, question: EffectSpec) -> None:
    design, family = subject.design, subject.design.family
    if question.given_as == "ratio" and not family.effect_is_ratio:
        raise SettingError(
            f"test.ratio is given, but '{design.target}' is modelled by {family.title}, whose effects are "
            "differences. For counts choose the family poisson, and for classes or grades binomial or "
            "multinomial; or give test.difference."
        )
    if question.given_as == "difference" and not subject.glm.has_outcome_distribution:
        raise SettingError(
            "test.difference is given, but a time to event is compared by a hazard ratio. Give test.ratio: "
            "for shares p and q with the event in the reference and the other group, it is ln(1 − q)/ln(1 "
            "− p)."
        )
    if (question.sides == 1 or question.margin is not None) and len(subject.tested) * design.outputs > 1:
        raise SettingError(
            "A one-sided test or a margin is for one coefficient, but "
            f"{listing(one.name for one in subject.terms)} make {len(subject.tested) * design.outputs}. "
            "Compare two groups in one outcome, or test both sides."
        )


def _estimated(subject: TestedTerms, question: EffectSpec) -> EffectSpec:
    """With the pilot's own effect on the question's scale."""
    design = subject.design
    own = subject.estimate[0][:, subject.tested] * subject.steps(_between_groups(question)) * design.y_scale
    if is_ratio(subject, question):
        own = np.exp(own.clip(-700, 700))
    elif not design.family.has_scale:
        own = np.diff(_needed_contrast(subject, question, "test.margin").means(subject.estimate))
    return replace(question, values=tuple(own.ravel().tolist()), from_pilot=True)


def _usual_scale(subject: TestedTerms, question: EffectSpec) -> EffectSpec:
    """That of a margin with no typed effect."""
    return replace(question, given_as="difference" if subject.glm.has_outcome_distribution else "ratio")


def _first_guess(subject: TestedTerms, question: EffectSpec) -> EffectSpec:
    """An effect to start from in the search for the one that the rows can detect."""
    design, contrast = subject.design, subject.contrast(True)
    side = question.side(False) if question.direction or subject.glm.has_outcome_distribution else -1
    moves = side * 0.1 * subject.steps(True)
    if design.family.has_scale:
        return replace(question, given_as="difference", values=(float(moves[0] * design.y_scale),))
    if contrast is None or not design.classes or subject.groups is None:
        return replace(question, given_as="ratio", values=(float(np.exp(moves[0].clip(-1, 1))),))
    baseline = _baseline(subject, question, contrast)
    return replace(question, given_as="difference", values=(side * 0.2 * baseline * (1 - baseline),))


def _filled_in(subject: TestedTerms, question: EffectSpec) -> EffectSpec:
    if question.given_as == "pilot":
        subject.check_estimate()
        own = (
            replace(question, given_as="effect")
            if question.margin is None
            else _usual_scale(subject, question)
        )
        return _estimated(subject, own)
    if is_ratio(subject, question):  # No ratio is 0, so it can only mean no effect.
        return replace(question, values=tuple(value or 1.0 for value in question.values))
    if question.given_as is not None:
        return question
    if question.seeks_effect:
        return _first_guess(subject, question)
    if question.margin is None:
        return replace(question, given_as="shift", values=(DEFAULT_SHIFT,))
    if subject.design.family.is_count:
        raise SettingError(
            "For counts, test.margin could be a difference or a ratio. Say which by the effect that you "
            "expect: test.difference=0, or test.ratio=1."
        )
    # No effect is the usual hope, but not one to plan on where the pilot shows a worse one.
    own = _estimated(subject, _usual_scale(subject, question))
    none = 1.0 if own.given_as == "ratio" else 0.0
    is_worse = own.side(own.given_as == "ratio") * (own.values[0] - none) < -1e-6 * question.margin
    return own if is_worse and subject.has_estimate else replace(own, values=(none,), from_pilot=False)


def _values(subject: TestedTerms, question: EffectSpec) -> Floats:
    """(outputs, tested), as typed."""
    design, terms, ratios = subject.design, subject.terms, is_ratio(subject, question)
    one = Option(
        f"test.{question.given_as}",
        None,
        "",
        "",
        float,
        0 if ratios else -np.inf,
        closed=True,
        words=("pilot",),
    )
    typed = ",".join(f"{value:g}" for value in question.values)
    if bent := [term.feature for term in terms if len(term.source_features) == 1]:
        raise one.refusal(
            typed,
            f"left to test.effect as 'pilot', as the spline in '{bent[0]}' has no one "
            f"{design.family.effect}; or leave the spline out",
        )
    if len(question.values) not in (1, len(terms), len(terms) * design.outputs):
        raise one.refusal(typed, f"one number, or one for each of {listing(term.name for term in terms)}")
    return np.resize([one.parse(value) for value in question.values], (design.outputs, len(terms)))


def _slopes(subject: TestedTerms, question: EffectSpec, values: Floats) -> Floats:
    """The standardised coefficients of slopes or ratios."""
    design, steps = subject.design, subject.steps(_between_groups(question))
    if not is_ratio(subject, question):
        return values / (steps * design.y_scale)
    slopes = np.log(values) / steps
    if np.abs(slopes).max() > _LARGEST_LOG_RATIO:
        raise SettingError(
            f"test.{question.given_as} is '{question.values[0]:g}', but must be nearer 1: it is the "
            f"{design.family.effect} for one unit of the feature."
        )
    return slopes


def _is_possible(subject: TestedTerms, mean: float) -> bool:
    return _NEAREST_BOUND < mean < (np.inf if subject.design.family.is_count else 1 - _NEAREST_BOUND)


def _baseline(subject: TestedTerms, question: EffectSpec, contrast: Contrast) -> float:
    family = subject.design.family
    if question.baseline is None:
        if _is_possible(subject, own := float(contrast.means(subject.estimate)[0, 0])):
            return own
        raise NoAnswer(
            "The pilot's reference group has one outcome only, so it does not show that group's "
            f"{family.mean_name}. Type it as test.baseline."
        )
    if not _is_possible(subject, question.baseline):
        rule = "above 0" if family.is_count else "above 0 and below 1: write 10% as 0.1"
        raise SettingError(
            f"test.baseline is {question.baseline:g}, but a {family.mean_name} must be {rule}."
        )
    return question.baseline


def _moved_by(subject: TestedTerms, baseline: float, differences: Floats, option: str) -> Floats:
    family = subject.design.family
    for difference in differences:
        if not _is_possible(subject, baseline + difference):
            spell = family.format_mean
            raise SettingError(
                f"{option} takes the {family.mean_name} from {spell(baseline)} to "
                f"{spell(baseline + difference)}, which cannot be. Give a smaller one"
                + (", or a ratio as test.ratio." if family.is_count else ": five points are 0.05.")
            )
    return baseline + differences


def _by_means(subject: TestedTerms, question: EffectSpec, values: Floats) -> Alternative:
    """The reference group keeps its level, and the covariates the pilot's coefficients."""
    by_difference = question.given_as == "difference"
    contrast = _needed_contrast(subject, question, "test.difference" if by_difference else "test.baseline")
    baseline = _baseline(subject, question, contrast)
    start = contrast.with_baseline(subject.estimate, baseline)
    null = np.full(values.shape, question.null(not by_difference))
    if not by_difference:
        truth = contrast.with_slopes(start, _slopes(subject, question, values)[0])
        return Alternative(
            question, truth, _slopes(subject, question, null), contrast, contrast.means(truth)[0]
        )
    truth = contrast.with_means(start, _moved_by(subject, baseline, values[0], "test.difference"))
    if question.margin is not None:
        at_margin = contrast.with_means(start, _moved_by(subject, baseline, null[0], "test.margin"))
        null = at_margin[0][:, subject.tested]
    return Alternative(question, truth, null, contrast, contrast.means(truth)[0])


def _by_coefficients(subject: TestedTerms, question: EffectSpec, truth: Floats) -> Alternative:
    """The whole pilot keeps its level."""
    family, shape = subject.design.family, truth[0][:, subject.tested].shape
    null = _slopes(subject, question, np.full(shape, question.null(is_ratio(subject, question))))
    contrast = subject.contrast(_between_groups(question))
    if family.has_scale:
        means = None if question.baseline is None else question.baseline + np.append(0, question.values)
        return Alternative(question, truth, null, contrast, means)
    if subject.glm.has_outcome_distribution:
        return Alternative(question, truth, null, contrast, contrast.means(truth)[0] if contrast else None)
    if question.baseline is not None:
        contrast = _needed_contrast(subject, question, "test.baseline")
        log_hazard, shares = contrast.event_shares(truth, _baseline(subject, question, contrast))
        return Alternative(question, truth, null, contrast, shares, log_hazard)
    # A treatment that works leaves fewer events than a pilot without it has.
    if (
        question.given_as == "ratio"
        and contrast
        and subject.groups
        and _is_possible(subject, own := subject.design.y[contrast.rows].mean())
    ):
        log_hazard, shares = contrast.event_shares(truth, own)
        if log_hazard < -_SAME_HAZARD:
            return Alternative(question, truth, null, contrast, shares, log_hazard)
    return Alternative(question, truth, null, contrast)


def alternative_for(subject: TestedTerms, asked: EffectSpec) -> Alternative:
    _check_scale(subject, asked)
    glm, question = subject.glm, _filled_in(subject, asked)
    if question.given_as == "shift":
        subject.check_estimate()
        return Alternative(
            question, subject.estimate, subject.estimate[0][:, subject.tested] + question.values[0]
        )
    question.check_side(is_ratio(subject, question))
    if asked.given_as == "pilot" and question.given_as == "effect" and question.baseline is None:
        return _by_coefficients(subject, question, subject.estimate)
    values = _values(subject, question)
    has_groups = subject.groups is not None and subject.contrast(True) is not None
    holds_reference = (
        question.baseline is not None
        or question.given_as == "difference"
        or (question.given_as == "ratio" and has_groups)
    )
    if holds_reference and glm.has_outcome_distribution and not glm.family.has_scale:
        return _by_means(subject, question, values)
    slopes = _slopes(subject, question, values)
    return _by_coefficients(subject, question, maximum_likelihood(glm, held=subject.tested, values=slopes))
