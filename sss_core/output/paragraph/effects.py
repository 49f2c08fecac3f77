"""Write a protocol's sentences on an aim to detect an effect.

They give the effect, the planned analysis, each assumption with its source, and the size. The pilot is the
data from which the unstated assumptions are estimated, and ``pilot.assumed`` means that there are no such
data. ``test`` is always the facts of the aim's hypothesis test. In it, ``is_sought`` means that the user
fixed the rows and asked which effect they detect, ``margin`` is a non-inferiority margin, ``variance`` is set
for a robust test, and ``groups`` holds each group's share, with the reference first. ``aim.tally`` holds the
rates that turn rows into clusters, events and trials.

``test.units`` is no count of units: it holds a robust test's degrees of freedom and design effect, and is
None for any other test. ``test.means`` starts with the reference group's mean. ``pilot.event`` is None unless
the outcome is a time to event.
"""

import math
from collections.abc import Iterator

from sss_core.design.effect_scale import DIFFERENCES
from sss_core.design.families.table import FAMILIES
from sss_core.methods.power_facts import Assumptions, LargeSamplePower, PowerFacts, SimulatedPower
from sss_core.methods.table import METHODS
from sss_core.notes import count, number, percent
from sss_core.output.paragraph.aims import Aim
from sss_core.output.paragraph.phrases import article, joined, observations, size_with_interval, target_words
from sss_core.output.paragraph.references import ROBUST, SCHOENFELD, SIMULATION, References
from sss_core.output.sentences import model_words, robust_words, role_words
from sss_core.studies.results import amounts
from sss_core.studies.verdicts.effect_phrases import detectable_interval_words, effect_words

_MOST_NAMED = 6
"""The most covariates or groups that a sentence lists one by one. It was set by judgement."""
_LEAST_R2 = 0.005
"""The least R² of the tested feature on the others that is mentioned, as less would be written as 0%."""
_HIGHEST_POWER = 0.99
"""The highest power that is stated, so that rounding never promises 100%."""
_DEFAULT_SIMULATIONS = 2000
"""The default of ``simulated-power.simulations``, for a study that did not record the number."""


def _effect_of(test: PowerFacts, *values: float) -> str:
    """Write an effect with its scale and no article, as in "odds ratio of 1.5"."""
    scale = "difference" if test.effect_scale in DIFFERENCES else test.effect_scale or "shift"
    return f"{scale} of {test.format_values(*values)}"


def _compares_two_groups(aim: Aim, test: PowerFacts) -> bool:
    """Return whether the effect is that of one group against another.

    That takes exactly two groups. Even then it is not so if the feature is a two-valued number, the user gave
    the effect per unit of it, and its two values are not one unit apart.
    """
    if not test.groups or len(test.groups) != 2:
        return False
    typed_effect = aim.study.settings["options"].get("test.effect")
    is_per_unit = typed_effect is not None and not (test.from_pilot and test.margin is not None)
    if not is_per_unit or test.tested != _tested_features(aim, test):  # A level's term has a longer name.
        return True
    low, high = map(float, test.groups)
    return math.isclose(high - low, 1, rel_tol=1e-5)


def _comparison(aim: Aim, test: PowerFacts) -> str:
    """Say what is compared: "between the groups …", or else "for …"."""
    if test.groups and _compares_two_groups(aim, test):
        reference, other = test.groups
        return f"between the groups '{other}' and '{reference}' of '{_tested_features(aim, test)[0]}'"
    return f"for {test.compared}"


def _target(aim: Aim) -> str:
    """Name the outcome, and which of two classes is the event unless that is plainly the class 1.

    With no pilot, it is just "the outcome".
    """
    pilot = aim.study.pilot
    shares = pilot.outcome.shares if pilot.outcome else None
    if pilot.assumed:
        return "the outcome"
    if shares and len(shares) == 2 and "trials" not in (pilot.roles or {}) and list(shares)[1] != "1":
        return f"'{pilot.target}' being '{list(shares)[1]}'"
    return target_words(aim.study)


def purpose(aim: Aim, test: PowerFacts) -> str:
    """Return the words that complete "The aim is to"."""
    # An effect that is not in the user's own units, such as a standardised shift, lacks one of these.
    if test.compared is None or test.effect is None:
        return f"detect this effect on '{aim.study.pilot.target}': {effect_words(test)}"
    is_assumed = aim.study.pilot.assumed and test.groups
    comparison = "between the treated and the control group" if is_assumed else _comparison(aim, test)
    outcome_and_comparison = f"{'for' if test.is_ratio and test.groups else 'in'} {_target(aim)} {comparison}"
    if len(test.tested or ()) > 1 and not test.is_sought:
        return (
            f"detect, in one overall test, any of these effects on {_target(aim)}, if all are true: "
            f"{effect_words(test)}"
        )
    if test.is_sought:
        return f"detect {article(test.effect_scale or 'effect')} {outcome_and_comparison}"
    if test.margin is None:
        return f"detect {article(_effect_of(test, *test.effect))} {outcome_and_comparison}"
    return (
        f"show non-inferiority {outcome_and_comparison}: that is, to rule out "
        f"{article(_effect_of(test, test.margin))} or worse, where {test.direction} is better"
    )


def _tested_features(aim: Aim, test: PowerFacts) -> list[str]:
    """Return the features that have a tested term, which is named "x", "x = level" or "x (…)"."""
    return [
        name
        for name in aim.study.pilot.features
        if any(term == name or term.startswith((f"{name} = ", f"{name} (")) for term in test.tested or ())
    ]


def _covariates(aim: Aim, test: PowerFacts) -> list[str]:
    """Return the features that the test adjusts for, which are all those that it does not test."""
    tested = _tested_features(aim, test)
    return [name for name in aim.study.pilot.features if name not in tested]


def _analysis(aim: Aim, test: PowerFacts, references: References) -> str:
    """Write the sentence on the planned test: its sides, its significance level and its model."""
    name = METHODS[aim.result.method].title.replace("Likelihood", "likelihood")
    if isinstance(test, SimulatedPower):
        name = {"F": "t test" if len(test.tested or ()) == 1 else "F test", "robust Wald": "Wald test"}.get(
            test.test, f"{test.test} test"
        )
    if test.margin is not None and test.effect_scale in DIFFERENCES and test.variance is None and test.means:
        name += f" of the {test.effect_scale} itself"
    covariates, pilot = _covariates(aim, test), aim.study.pilot
    adjusted = (
        joined([f"'{covariate}'" for covariate in covariates])
        if 0 < len(covariates) <= _MOST_NAMED
        else count(len(covariates), "other predictor")
    )
    model = model_words(aim.study) + (
        f" adjusted for {adjusted} ({count(pilot.parameters, 'parameter')} in all)" if covariates else ""
    )
    robust = f", using {robust_words(aim.result)}{references.cite(ROBUST)}" if test.variance else ""
    sides = "one-sided" if test.direction else "two-sided"
    roles = "" if pilot.assumed else role_words(aim.study)
    return f"The planned analysis is a {sides} {name} at α = {test.alpha:g}, in a {model}{roles}{robust}."


def _outcome_assumptions(aim: Aim, test: PowerFacts, is_baseline_stated: bool) -> Iterator[str]:
    """Yield a phrase for each assumption on the outcome: the true effect, the means and the events.

    Each phrase follows "The calculation takes". ``is_baseline_stated`` says whether the reference group's
    mean came from the user, and not from the pilot.
    """
    pilot, family = aim.study.pilot, FAMILIES[aim.study.pilot.family]
    if test.margin is not None and test.effect:
        source = "the pilot's estimate" if test.from_pilot else "our expectation"
        yield f"a true {_effect_of(test, *test.effect)} ({source})"
    elif test.from_pilot:
        yield "that the effect is as large as the pilot's estimate"
    if test.means and not family.has_scale:
        format_mean = family.format_mean
        roles = pilot.roles or {}
        unit = f" for one unit of '{roles['exposure']}'" if "exposure" in roles else ""
        where = f"in group '{next(iter(test.groups))}'" if test.groups else "at the feature's mean"
        source = "assumed" if is_baseline_stated else "from the pilot"
        other_means = ""
        if not test.is_sought:
            is_averaged = test.is_ratio and _covariates(aim, test) and not family.is_count
            averaged = ", averaged over the other predictors," if is_averaged else ""
            where_else = "one unit higher"
            if test.groups:
                where_else = "in the others" if len(test.means) > 2 else "in the other"
            other_means = (
                f", and so{averaged} {joined([format_mean(mean) for mean in test.means[1:]])} {where_else}"
            )
        yield f"a {family.mean_name} of {format_mean(test.means[0])}{unit} {where} ({source}){other_means}"
    if pilot.event is not None and aim.tally.events_per_row:
        source = "" if test.means else " (from the pilot, whose follow-up is taken to hold)"
        if test.means and test.groups and _covariates(aim, test):
            source = " (which allows for how the pilot's groups differ in the other predictors)"
        share = percent(aim.tally.events_per_row)
        yield f"proportional hazards, with the event seen in {share} of all{source}"


def _design_assumptions(aim: Aim, test: PowerFacts, assumptions: Assumptions, source: str) -> Iterator[str]:
    """Yield a phrase for each assumption on the spread, the groups, the predictors and the clusters.

    Each phrase follows "The calculation takes". ``source`` says where a figure comes from if the user did not
    state it.
    """
    tally, is_assumed = aim.tally, bool(aim.study.pilot.assumed)
    if assumptions.sd is not None and not (is_assumed and test.groups):
        is_sd_stated = aim.study.settings.get("dispersion") is not None
        kind = (
            "residual standard deviation"
            if _covariates(aim, test) or not test.groups
            else "standard deviation within groups"
        )
        yield f"a {kind} of {number(assumptions.sd)} ({'assumed' if is_sd_stated else source})"
    if assumptions.dispersion is not None:
        yield f"{number(assumptions.dispersion)} times the model's variance (assumed)"
    if test.groups and len(set(test.groups.values())) == 1:
        yield f"equal groups ({'by design' if test.allocation else 'as in the pilot'})"
    elif test.groups and test.allocation:
        reference, other = test.groups
        ratio = f"{test.allocation:g}:1" if test.allocation > 1 else f"1:{1 / test.allocation:.4g}"
        yield f"an allocation of {ratio} between '{other}' and '{reference}' (by design)"
    elif test.groups and len(test.groups) <= _MOST_NAMED:
        shares = joined([f"{percent(share)} in group '{name}'" for name, share in test.groups.items()])
        yield f"{shares} ({source})"
    if assumptions.feature_sd is not None:
        yield f"a standard deviation of {number(assumptions.feature_sd)} for the tested predictor ({source})"
    if assumptions.overlap is not None and assumptions.overlap >= _LEAST_R2:
        yield (
            f"that the other predictors explain {assumptions.overlap:.0%} of the tested one's variance "
            f"({source})"
        )
    if assumptions.exposure is not None:
        yield f"a mean exposure of {number(assumptions.exposure)} ({source})"
    if tally.trials_per_row:
        yield f"{number(tally.trials_per_row)} trials an observation ({source})"
    if tally.rows_per_cluster and not is_assumed:
        icc = "" if assumptions.icc is None else f" and an intracluster correlation of {assumptions.icc:.2g}"
        variation = assumptions.cluster_spread
        spread = f", with a coefficient of variation of {variation:.2g}," if variation else ""
        yield f"a mean of {number(tally.rows_per_cluster)} observations a cluster{spread}{icc} ({source})"
    if test.units is not None:  # Only a robust test has these.
        name = (
            "a design effect" if tally.rows_per_cluster else "a ratio of the robust variance to the model's"
        )
        source = "from those assumptions" if is_assumed else source
        yield f"{name} of {test.units.design_effect:.3g} ({source})"


def _assumptions(aim: Aim, test: PowerFacts) -> str:
    """Write the sentence that lists the assumptions, or nothing if the test recorded none.

    A second sentence gives the standard error that they imply, where that is known, unless the test is a
    simple comparison of groups: one with no covariates, and no robust variance estimated from a pilot.
    """
    if (assumptions := test.assumptions) is None:
        return ""
    pilot, options = aim.study.pilot, aim.study.settings["options"]
    source = "assumed" if pilot.assumed else "from the pilot"
    parts = [
        *_outcome_assumptions(aim, test, "test.baseline" in options),
        *_design_assumptions(aim, test, assumptions, source),
    ]
    text = f"The calculation takes {joined(parts, ';')}." if parts else ""
    is_simple_comparison = (
        test.groups and not _covariates(aim, test) and (test.units is None or pilot.assumed)
    )
    if assumptions.error is not None and not is_simple_comparison:
        scale = f"log {test.effect_scale}" if test.is_ratio else test.effect_scale
        error = f"{number(assumptions.error)}/√n for n observations"
        text += f" Together these give the {scale} a standard error of about {error}."
    return text


def _method(aim: Aim, test: PowerFacts, references: References) -> str:
    """Say how the power was computed, as the opening of a sentence, and cite any source."""
    if not isinstance(test, SimulatedPower):
        has_risk_set_correction = isinstance(test, LargeSamplePower) and test.risk_set_factor is not None
        if aim.study.pilot.event is not None and test.variance is None and not has_risk_set_correction:
            return f"By Schoenfeld's formula{references.cite(SCHOENFELD)}"
        return f"By large-sample theory{references.cite(METHODS[aim.result.method].source)}"
    if test.test == "F" and aim.study.pilot.assumed and test.allocation:
        return "By the non-central t distribution"
    simulations = test.simulations or aim.study.settings["options"].get(
        "simulated-power.simulations", _DEFAULT_SIMULATIONS
    )
    return f"In {simulations:,} simulated studies of each size{references.cite(SIMULATION)}"


def _size(aim: Aim, test: PowerFacts, references: References) -> str:
    """Write the sentence on the size that gives the power, and on what a fixed size would give or detect.

    It is empty if there is neither to report.
    """
    result, power, parts = aim.result, percent(aim.result.threshold or 0), []
    if result.m_star and not test.is_sought and aim.rows:
        parts.append(f"{power} power needs {size_with_interval(aim, aim.rows)}")
    if test.at_rows and test.is_sought and test.detectable_effect is not None:
        groups = amounts.groups_of_rows(aim.tally, test.at_rows.rows)
        feasible_size = observations(aim.tally, test.at_rows.rows) + (f" ({groups})" if groups else "")
        parts.append(
            f"the {feasible_size} that are feasible give {power} power for "
            f"{article(_effect_of(test, test.detectable_effect))}{detectable_interval_words(result)}"
        )
    elif test.at_rows and not test.is_sought:
        parts.append(
            f"{observations(aim.tally, test.at_rows.rows)} would give "
            f"{min(test.power_at_rows or 0, _HIGHEST_POWER):.0%}" + ("" if parts else " power")
        )
    return f"{_method(aim, test, references)}, {', while '.join(parts)}." if parts else ""


def sentences(aim: Aim, test: PowerFacts, references: References) -> list[str]:
    """Return the sentences on the analysis, the assumptions and the size. The last two may be empty."""
    return [_analysis(aim, test, references), _assumptions(aim, test), _size(aim, test, references)]
