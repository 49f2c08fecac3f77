"""The checks that find a wrong question behind a confident answer. Each first sentence stands alone."""

from functools import partial

from sss_core.studies.checks import answers, codes, dependence, effects, leaks, roles
from sss_core.studies.checks.answers import Answers
from sss_core.studies.checks.evidence import Evidence
from sss_core.studies.checks.spec import Check

_trap = partial(Check, is_trap=True)

TRAPS = (
    _trap(
        "unnamed-weights",
        Evidence,
        roles.unnamed_weights,
        "The table is one of counts, with a row for each combination of levels.",
        "'{column}' looks like the number of cases that each row stands for, {total:,} in all, but every "
        "row is counted once. Name it as the weights.",
    ),
    _trap(
        "unnamed-trials",
        Evidence,
        roles.unnamed_trials,
        "A count never passes a column that is named like its trials.",
        "'{target}' looks like successes out of '{column}' trials, but is modelled as a plain number. Name "
        "'{column}' as the trials.",
    ),
    _trap(
        "clustered-rows",
        Evidence,
        dependence.clustered_rows,
        "An identifier-like column repeats, and residuals or features agree within its values.",
        "The rows are not independent: they come in {clusters:,} clusters of '{column}', within which the "
        "{what} agree (correlation {correlation:.2f}). Name it as the cluster.",
    ),
    _trap(
        "hidden-clusters",
        Evidence,
        dependence.hidden_clusters,
        "Rows share all their features, or nearly, far more than chance would give, and their residuals "
        "agree.",
        "The rows are not independent: they come in {groups}, "
        "within which the outcomes agree (correlation {correlation:.2f}). Add a column that says whose "
        "each row is, and name it as the cluster.",
        unless=("clustered-rows",),
    ),
    _trap(
        "time-to-event",
        Evidence,
        roles.time_to_event,
        "A duration stands beside an event flag, and either is the target.",
        "'{time}' looks like the follow-up time of the event '{flag}', so this is a time to an event, with "
        "censored rows. As a feature the time gives the event away, and as a target it is cut short. Predict "
        "'{flag}' with '{time}' as the follow-up time.{which}",
        unless=("unnamed-weights",),
    ),
    _trap(
        "unnamed-exposure",
        Evidence,
        roles.unnamed_exposure,
        "A count is about proportional to a column that is named like a time at risk.",
        "'{target}' looks like a count over the exposure '{column}', but is not modelled as a rate. Name "
        "'{column}' as the exposure.",
        unless=("unnamed-trials", "time-to-event"),
    ),
    _trap(
        "serial-rows",
        Evidence,
        dependence.serial_rows,
        "Residuals are autocorrelated in the order of a date column.",
        "The rows are not independent: in the order of '{column}', each residual follows the last "
        "(autocorrelation {correlation:.2f}), so the need may be {times:.1f} times what is said. No method "
        "here allows for a time series. Plan with one that does, or use rows far enough apart.",
        unless=("clustered-rows", "hidden-clusters"),
    ),
    _trap(
        "leak",
        Evidence,
        leaks.leak,
        f"One feature alone explains {leaks.LEAK_SHARE:.0%} of a numeric target's order, or misses the "
        f"class of no more than {leaks.LEAK_ERRORS:.0%} as many rows as guessing does, or is set "
        "for half or more of one class and almost no other rows.",
        "'{column}' alone {how} '{target}', which suggests a leak. If it is not known before the target is, "
        "leave it out.",
        unless=("time-to-event", "unnamed-weights"),
    ),
    _trap(
        "coded-classes",
        Evidence,
        codes.coded_classes,
        "A numeric target has a few whole values that behave as labels, not as amounts.",
        "The {values} values of '{target}' behave as the codes of classes, but are modelled as amounts. "
        "Choose the multinomial family; or, if they are amounts, gaussian.",
        unless=("unnamed-trials", "unnamed-exposure", "time-to-event"),
    ),
    _trap(
        "coded-feature",
        Evidence,
        codes.coded_feature,
        "A tested feature of whole numbers fits far better as a category.",
        "The {values} values of '{column}' behave as the codes of groups, but are tested as one straight "
        "line. Make it a category.",
    ),
    _trap(
        "unequal-variance",
        Evidence,
        effects.unequal_variance,
        "The robust variance of a tested coefficient clearly differs from the model's.",
        "The effect's real variance is {times:.1f} times what the model assumes, so a robust test needs "
        "{size} rows for {power:.0%} power. That comes of unequal variances or overdispersion. Use the "
        "robust variance.",
        unless=(
            "clustered-rows",
            "serial-rows",
            "time-to-event",
            "unnamed-exposure",
            "unnamed-trials",
            "unnamed-weights",
        ),
    ),
    _trap(
        "untested-effect",
        Evidence,
        effects.untested_effect,
        "An effect is given, but no method that tests it.",
        "An effect to detect is given, but none of the methods tests it. Add Simulated power "
        "(simulated-power).",
    ),
    _trap(
        "guessed-direction",
        Answers,
        answers.guessed_direction,
        "Beside a margin, the effect is above zero and `test.direction` is not set.",
        "Higher values were taken to be better, and if they are worse the need is far greater. Say which is "
        "better with test.direction.",
    ),
    _trap(
        "below-baseline",
        Answers,
        answers.below_baseline,
        "A goal is met with no features at all.",
        "A model with no features already meets the goal, with {metric} {baseline:.3g}. Set a goal past "
        "that, or in another metric.",
    ),
)
