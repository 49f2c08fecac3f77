"""The alternative hypothesis: the coefficients taken to be true, and their tested values under H0.

The user states an effect as a difference, a ratio, a slope or a shift (an ``EffectSpec``). This module turns
it into a GLM's coefficients for the standardised design, whose intercept comes last. Whatever the user does
not state is taken from the pilot, the data in hand. The baseline is the mean, risk or rate of the reference
group, with which the other groups are compared.

A shift is a distance from the pilot's estimate in standardised coefficients, and a margin is a
non-inferiority margin. The outputs are the linear predictors: one for each class but the first, or else just
one. Coefficients are (1, outputs, columns), a batch of one fit. Only a gaussian family ``has_scale``, and
only Cox's model lacks ``has_outcome_distribution``.
"""

from dataclasses import dataclass, replace

import numpy as np

from sss_core.arrays import Floats
from sss_core.errors import SettingError, quote_names
from sss_core.methods.hypothesis_tests.contrast import Contrast
from sss_core.methods.hypothesis_tests.options import DEFAULT_SHIFT, EffectSpec
from sss_core.methods.hypothesis_tests.tested_terms import TestedTerms
from sss_core.methods.spec import NoAnswer
from sss_core.models.regression.likelihood import maximum_likelihood
from sss_core.options import Option

_LARGEST_LOG_RATIO = 30
"""The largest standardised coefficient that a typed ratio may imply. It was set by judgement: a larger one
suggests that the ratio was not meant for one unit of the feature.
"""
_NEAREST_BOUND = 1e-6
"""How near a risk may come to 0 or 1, or a rate to 0, so that its link is finite. It was set by judgement."""
_LEAST_HAZARD_FALL = 0.02
"""A fall in the log baseline hazard smaller than this, about 2%, is ignored. It was set by judgement."""
_FIRST_SLOPE = 0.1
"""The standardised coefficient from which the search for a detectable effect starts, set by judgement."""
_FIRST_LOG_ODDS_RATIO = 0.2
"""The same start for two groups' risks, as a log odds ratio to first order. It was set by judgement."""


@dataclass(frozen=True, eq=False)
class Alternative:
    """The state of the world under which a test's power is computed."""

    spec: EffectSpec
    """The effect to detect, with its scale and its values filled in."""
    coefficients: Floats
    """The true standardised coefficients: (1, outputs, columns)."""
    null_values: Floats
    """The tested coefficients under H0: (outputs, tested)."""
    contrast: Contrast | None = None
    """The map from coefficients to the groups' means. None if there is no one reference, or for a shift."""
    means: Floats | None = None
    """The true mean, risk, rate or share with the event in the reference group, and then in each other group.
    None where these are not reported.
    """
    log_hazard: float = 0.0
    """What is added to the pilot's log baseline hazard to give the reference group its share of events."""


def is_ratio(tested_terms: TestedTerms, spec: EffectSpec) -> bool:
    """Return whether the effect's values are odds, rate or hazard ratios, for which 1 means no effect."""
    return spec.given_as == "ratio" or (
        spec.given_as == "effect" and tested_terms.design.family.effect_is_ratio
    )


def _between_groups(spec: EffectSpec) -> bool:
    """Return whether the effect compares groups, where there are any, and is not for one unit more."""
    return spec.given_as in ("difference", "ratio")


def _require_contrast(tested_terms: TestedTerms, spec: EffectSpec, option: str) -> Contrast:
    """Return the contrast with the reference group, or refuse the ``option`` that needs one."""
    if contrast := tested_terms.contrast(_between_groups(spec)):
        return contrast
    if tested_terms.design.outputs > 1:
        reason = (
            f"'{tested_terms.design.target}' has more than two classes. Give test.ratio alone, or merge "
            "classes"
        )
    else:
        reason = (
            "what is tested has no one reference group: it is several features, or part of an interaction "
            "or a spline. Give test.ratio alone, or test one plain feature"
        )
    raise SettingError(
        f"{option} speaks of one group's {tested_terms.design.family.mean_name}, but {reason}."
    )


def _check_scale(tested_terms: TestedTerms, spec: EffectSpec) -> None:
    """Refuse an effect, a margin or a one-sided test that does not suit the model or the tested terms."""
    design, family = tested_terms.design, tested_terms.design.family
    if spec.given_as == "ratio" and not family.effect_is_ratio:
        raise SettingError(
            f"test.ratio is given, but '{design.target}' is modelled by {family.title}, whose effects are "
            "differences. For counts choose the family poisson, and for classes or grades binomial or "
            "multinomial; or give test.difference."
        )
    if spec.given_as == "difference" and not tested_terms.glm.has_outcome_distribution:
        raise SettingError(
            "test.difference is given, but a time to event is compared by a hazard ratio. Give test.ratio: "
            "for shares p and q with the event in the reference and the other group, it is ln(1 − q)/ln(1 "
            "− p)."
        )
    if (spec.sides == 1 or spec.margin is not None) and len(tested_terms.tested) * design.outputs > 1:
        raise SettingError(
            "A one-sided test or a margin is for one coefficient, but "
            f"{quote_names(term.name for term in tested_terms.terms)} make "
            f"{len(tested_terms.tested) * design.outputs}. "
            "Compare two groups in one outcome, or test both sides."
        )


def _with_pilot_effect(tested_terms: TestedTerms, spec: EffectSpec) -> EffectSpec:
    """Return ``spec`` with the pilot's estimate as its values: ratios, slopes, or differences of means."""
    design = tested_terms.design
    pilot_effect = (
        tested_terms.estimate[0][:, tested_terms.tested]
        * tested_terms.steps(_between_groups(spec))
        * design.y_scale
    )
    if is_ratio(tested_terms, spec):
        pilot_effect = np.exp(pilot_effect.clip(-700, 700))
    elif not design.family.has_scale:
        pilot_effect = np.diff(
            _require_contrast(tested_terms, spec, "test.margin").means(tested_terms.estimate)
        )
    return replace(spec, values=tuple(pilot_effect.ravel().tolist()), from_pilot=True)


def _on_margin_scale(tested_terms: TestedTerms, spec: EffectSpec) -> EffectSpec:
    """Return ``spec`` on the default scale of a margin: a ratio for a time to event, else a difference."""
    return replace(spec, given_as="difference" if tested_terms.glm.has_outcome_distribution else "ratio")


def _first_guess(tested_terms: TestedTerms, spec: EffectSpec) -> EffectSpec:
    """Return a small effect from which to start the search for the one that a fixed size can detect.

    Unless a direction is set, it is an increase, or for a time to event a lower hazard. It is a difference
    for a gaussian outcome and for risks in groups with one reference, and otherwise a ratio.
    """
    design, contrast = tested_terms.design, tested_terms.contrast(between_groups=True)
    side = spec.side(is_ratio=False) if spec.direction or tested_terms.glm.has_outcome_distribution else -1
    link_changes = side * _FIRST_SLOPE * tested_terms.steps(between_groups=True)
    if design.family.has_scale:
        return replace(spec, given_as="difference", values=(float(link_changes[0] * design.y_scale),))
    if contrast is None or not design.classes or tested_terms.groups is None:
        return replace(spec, given_as="ratio", values=(float(np.exp(link_changes[0].clip(-1, 1))),))
    baseline = _baseline(tested_terms, spec, contrast)
    return replace(
        spec, given_as="difference", values=(side * _FIRST_LOG_ODDS_RATIO * baseline * (1 - baseline),)
    )


def _filled_in(tested_terms: TestedTerms, spec: EffectSpec) -> EffectSpec:
    """Return ``spec`` with a definite scale and definite values, where the user left them open.

    The word 'pilot' becomes the pilot's estimate. A ratio of 0 becomes 1. With no effect given, a fixed
    number of rows starts from a first guess; a margin plans for no effect, or for the pilot's estimate if
    that is finite and worse (but is refused for counts); and otherwise the default shift applies.
    """
    if spec.given_as == "pilot":
        tested_terms.check_estimate()
        on_scale = (
            replace(spec, given_as="effect") if spec.margin is None else _on_margin_scale(tested_terms, spec)
        )
        return _with_pilot_effect(tested_terms, on_scale)
    if is_ratio(tested_terms, spec):  # No ratio is 0, so it can only mean no effect.
        return replace(spec, values=tuple(value or 1.0 for value in spec.values))
    if spec.given_as is not None:
        return spec
    if spec.seeks_effect:
        return _first_guess(tested_terms, spec)
    if spec.margin is None:
        return replace(spec, given_as="shift", values=(DEFAULT_SHIFT,))
    if tested_terms.design.family.is_count:
        raise SettingError(
            "For counts, test.margin could be a difference or a ratio. Say which by the effect that you "
            "expect: test.difference=0, or test.ratio=1."
        )
    # No effect is the usual hope, but not one to plan on where the pilot shows a worse one.
    pilot_spec = _with_pilot_effect(tested_terms, _on_margin_scale(tested_terms, spec))
    as_ratio = pilot_spec.given_as == "ratio"
    no_effect = 1.0 if as_ratio else 0.0
    is_worse = pilot_spec.side(as_ratio) * (pilot_spec.values[0] - no_effect) < -1e-6 * spec.margin
    if is_worse and tested_terms.has_estimate:
        return pilot_spec
    return replace(pilot_spec, values=(no_effect,), from_pilot=False)


def _effect_values(tested_terms: TestedTerms, spec: EffectSpec) -> Floats:
    """Return the effect's values in the user's units, repeated to fill an array (outputs, tested).

    A value for a spline is refused, and so are a negative ratio and the wrong number of values.
    """
    design, terms, are_ratios = tested_terms.design, tested_terms.terms, is_ratio(tested_terms, spec)
    low = 0 if are_ratios else -np.inf
    option = Option(f"test.{spec.given_as}", None, label="", help="", low=low, closed=True, words=("pilot",))
    typed = ",".join(f"{value:g}" for value in spec.values)
    # A spline's term is derived from one feature, an interaction from several, and a plain term from none.
    if spline_features := [term.feature for term in terms if len(term.source_features) == 1]:
        raise option.refusal(
            typed,
            f"left to test.effect as 'pilot', as the spline in '{spline_features[0]}' has no one "
            f"{design.family.effect}; or leave the spline out",
        )
    if len(spec.values) not in (1, len(terms), len(terms) * design.outputs):
        raise option.refusal(
            typed, f"one number, or one for each of {quote_names(term.name for term in terms)}"
        )
    return np.resize([option.parse(value) for value in spec.values], (design.outputs, len(terms)))


def _slopes(tested_terms: TestedTerms, spec: EffectSpec, values: Floats) -> Floats:
    """Convert ``values`` (outputs, tested), which are slopes or ratios, to standardised coefficients.

    A ratio that implies an absurdly large coefficient is refused.
    """
    design, steps = tested_terms.design, tested_terms.steps(_between_groups(spec))
    if not is_ratio(tested_terms, spec):
        return values / (steps * design.y_scale)
    slopes = np.log(values) / steps
    if np.abs(slopes).max() > _LARGEST_LOG_RATIO:
        raise SettingError(
            f"test.{spec.given_as} is '{spec.values[0]:g}', but must be nearer 1: it is the "
            f"{design.family.effect} for one unit of the feature."
        )
    return slopes


def _is_possible(tested_terms: TestedTerms, mean: float) -> bool:
    """Return whether ``mean`` is a possible rate (above 0), or a possible risk (between 0 and 1)."""
    return _NEAREST_BOUND < mean < (np.inf if tested_terms.design.family.is_count else 1 - _NEAREST_BOUND)


def _baseline(tested_terms: TestedTerms, spec: EffectSpec, contrast: Contrast) -> float:
    """Return the reference group's risk or rate: ``test.baseline`` if that is set, and else the pilot's.

    An impossible one raises ``SettingError`` if it is the user's, and ``NoAnswer`` if it is the pilot's.
    """
    family = tested_terms.design.family
    if spec.baseline is None:
        if _is_possible(tested_terms, pilot_baseline := float(contrast.means(tested_terms.estimate)[0, 0])):
            return pilot_baseline
        raise NoAnswer(
            "The pilot's reference group has one outcome only, so it does not show that group's "
            f"{family.mean_name}. Type it as test.baseline."
        )
    if not _is_possible(tested_terms, spec.baseline):
        rule = "above 0" if family.is_count else "above 0 and below 1: write 10% as 0.1"
        raise SettingError(f"test.baseline is {spec.baseline:g}, but a {family.mean_name} must be {rule}.")
    return spec.baseline


def _means_after(tested_terms: TestedTerms, baseline: float, differences: Floats, option: str) -> Floats:
    """Return ``baseline`` plus each difference, or refuse ``option`` if that is no possible risk or rate."""
    family = tested_terms.design.family
    for difference in differences:
        if not _is_possible(tested_terms, baseline + difference):
            format_mean = family.format_mean
            raise SettingError(
                f"{option} takes the {family.mean_name} from {format_mean(baseline)} to "
                f"{format_mean(baseline + difference)}, which cannot be. Give a smaller one"
                + (", or a ratio as test.ratio." if family.is_count else ": five points are 0.05.")
            )
    return baseline + differences


def _by_means(tested_terms: TestedTerms, spec: EffectSpec, values: Floats) -> Alternative:
    """Build the alternative for risks or rates by holding the reference group at its baseline.

    The other groups differ from it by ``values``, as differences or ratios. The covariates keep the pilot's
    coefficients. A margin on a difference is turned into the tested coefficients that would give it.
    """
    by_difference = spec.given_as == "difference"
    contrast = _require_contrast(tested_terms, spec, "test.difference" if by_difference else "test.baseline")
    baseline = _baseline(tested_terms, spec, contrast)
    start = contrast.with_baseline(tested_terms.estimate, baseline)
    null = np.full(values.shape, spec.null_effect(not by_difference))
    if by_difference:
        truth = contrast.with_means(start, _means_after(tested_terms, baseline, values[0], "test.difference"))
        if spec.margin is not None:
            margin_means = _means_after(tested_terms, baseline, null[0], "test.margin")
            null = contrast.with_means(start, margin_means)[0][:, tested_terms.tested]
    else:
        truth = contrast.with_slopes(start, _slopes(tested_terms, spec, values)[0])
        null = _slopes(tested_terms, spec, null)
    return Alternative(spec, truth, null, contrast, contrast.means(truth)[0])


def _by_coefficients(tested_terms: TestedTerms, spec: EffectSpec, true_coefficients: Floats) -> Alternative:
    """Build the alternative from coefficients fitted to the pilot, which keep its overall mean.

    A gaussian baseline only sets the means that are reported. For a time to event, a baseline is the
    reference group's share with the event, and the baseline hazard is shifted to give it. With none, and a
    ratio between groups, that group keeps its share in the pilot, but only if this lowers the hazard.
    """
    family = tested_terms.design.family
    shape = true_coefficients[0][:, tested_terms.tested].shape
    null = _slopes(tested_terms, spec, np.full(shape, spec.null_effect(is_ratio(tested_terms, spec))))
    contrast = tested_terms.contrast(_between_groups(spec))
    if family.has_scale:
        means = None if spec.baseline is None else spec.baseline + np.append(0, spec.values)
        return Alternative(spec, true_coefficients, null, contrast, means)
    if tested_terms.glm.has_outcome_distribution:
        means = contrast.means(true_coefficients)[0] if contrast else None
        return Alternative(spec, true_coefficients, null, contrast, means)
    if spec.baseline is not None:
        contrast = _require_contrast(tested_terms, spec, "test.baseline")
        log_hazard, shares = contrast.event_shares(true_coefficients, _baseline(tested_terms, spec, contrast))
        return Alternative(spec, true_coefficients, null, contrast, shares, log_hazard)
    # A treatment that works leaves fewer events than a pilot without it has.
    if (
        spec.given_as == "ratio"
        and contrast
        and tested_terms.groups
        and _is_possible(tested_terms, reference_share := tested_terms.design.y[contrast.rows].mean())
    ):
        log_hazard, shares = contrast.event_shares(true_coefficients, reference_share)
        if log_hazard < -_LEAST_HAZARD_FALL:
            return Alternative(spec, true_coefficients, null, contrast, shares, log_hazard)
    return Alternative(spec, true_coefficients, null, contrast)


def alternative_for(tested_terms: TestedTerms, requested: EffectSpec) -> Alternative:
    """Return the true coefficients, and the values under H0, for the ``requested`` effect.

    For a shift, the truth is the pilot's fit, and H0 lies that far above it in each tested standardised
    coefficient. For ``test.effect=pilot`` with no margin or baseline, the truth is that fit too. For risks or
    rates with a baseline, a difference or a ratio between groups, the reference group is held at its
    baseline. Otherwise the tested coefficients are fixed at the effect, and the rest are fitted to the pilot
    again.
    """
    _check_scale(tested_terms, requested)
    glm, spec = tested_terms.glm, _filled_in(tested_terms, requested)
    if spec.given_as == "shift":
        tested_terms.check_estimate()
        return Alternative(
            spec, tested_terms.estimate, tested_terms.estimate[0][:, tested_terms.tested] + spec.values[0]
        )
    spec.check_side(is_ratio(tested_terms, spec))
    if requested.given_as == "pilot" and spec.given_as == "effect" and spec.baseline is None:
        return _by_coefficients(tested_terms, spec, tested_terms.estimate)
    values = _effect_values(tested_terms, spec)
    has_groups = tested_terms.groups is not None and tested_terms.contrast(between_groups=True) is not None
    holds_reference = (
        spec.baseline is not None
        or spec.given_as == "difference"
        or (spec.given_as == "ratio" and has_groups)
    )
    if holds_reference and glm.has_outcome_distribution and not glm.family.has_scale:
        return _by_means(tested_terms, spec, values)
    slopes = _slopes(tested_terms, spec, values)
    return _by_coefficients(
        tested_terms, spec, maximum_likelihood(glm, held=tested_terms.tested, values=slopes)
    )
