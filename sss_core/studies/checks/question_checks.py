"""The question checks, which find signs that a confident answer is to the wrong question.

The data alone cannot prove such a fault, so the check asks the user and holds the verdict back: the study's
answer is not to be acted on until the user replies. Each entry gives, in order, a code, the type that the
finder takes, the finder, when the check is raised, and the message, whose fields the finder fills.

Each message has the question, then a sentence of evidence, and then the remedy. The verdict quotes the first
two without the third, so they must make sense alone.
"""

from functools import partial

from sss_core.studies.checks import answers, effects
from sss_core.studies.checks.answers import Answers
from sss_core.studies.checks.columns import codes, leaks, roles
from sss_core.studies.checks.evidence import Evidence
from sss_core.studies.checks.rows import clusters, hidden_clusters, oversampling, series
from sss_core.studies.checks.spec import Check

_question = partial(Check, is_question=True)
_INDEPENDENT = "No, the rows are independent"

QUESTION_CHECKS = (
    _question(
        "unnamed-weights",
        Evidence,
        roles.unnamed_weights,
        "The table is one of counts, with a row for each combination of levels.",
        "Is '{column}' the number of cases that each row stands for? No two rows agree in the other columns, "
        "and it sums to {total:,}, but every row is counted once. If so, name it as the weights.",
        denial="No, each row is one case",
    ),
    _question(
        "unnamed-trials",
        Evidence,
        roles.unnamed_trials,
        "A count never passes a column that is named like its trials.",
        "Does '{target}' count successes out of '{column}' trials? It never passes that column, but is "
        "modelled as a plain number. If so, name '{column}' as the trials.",
        denial="No, it is a plain number",
    ),
    _question(
        "oversampled-rows",
        Evidence,
        oversampling.oversampled_rows,
        "Many rows of one class are copies, or lie on lines between others, and those of the rest do not.",
        "Was the class '{level}' of '{target}' oversampled? About {made:,} of its {rows:,} rows {how} "
        "others of that class. Such rows add no information and flatter every score. If so, use the "
        "table as it was before the oversampling.",
        denial="No, every row is real",
    ),
    _question(
        "clustered-rows",
        Evidence,
        clusters.clustered_rows,
        "An identifier-like column repeats, and residuals or features agree within its values.",
        "Do rows with the same '{column}' belong together? They come in {clusters:,} clusters of '{column}', "
        "within which {what} agree (correlation {correlation:.2f}). If so, name it as the cluster.",
        denial=_INDEPENDENT,
    ),
    _question(
        "hidden-clusters",
        Evidence,
        hidden_clusters.hidden_clusters,
        "Rows share all their features, or nearly, or come in runs or even groups that share some, and "
        "their residuals agree.",
        "Do several rows come from one person or thing? They come in {groups}, within which the outcomes "
        "agree (correlation {correlation:.2f}). If so, add a column that says whose each row is, and name it "
        "as the cluster.",
        unless=("clustered-rows", "oversampled-rows"),
        denial=_INDEPENDENT,
    ),
    _question(
        "time-to-event",
        Evidence,
        roles.time_to_event,
        "A duration stands beside an event flag, and either is the target.",
        "Is '{time}' the follow-up time of the event '{flag}'? Its median is {ended} in the rows with "
        "the event, and {lasted} in the others. A follow-up time gives the event away as a feature, and "
        "is cut short as a target. If so, predict '{flag}' with '{time}' as the follow-up time.{which}",
        unless=("unnamed-weights",),
        denial="No, it is no follow-up time",
    ),
    _question(
        "unnamed-exposure",
        Evidence,
        roles.unnamed_exposure,
        "A count is about proportional to a column that is named like a time at risk.",
        "Is '{target}' a count over the exposure '{column}'? It is about proportional to that column, but is "
        "not modelled as a rate. If so, name '{column}' as the exposure.",
        unless=("unnamed-trials", "time-to-event"),
        denial="No, it is no exposure",
    ),
    _question(
        "serial-rows",
        Evidence,
        series.serial_rows,
        "Residuals are autocorrelated in the order of a date column, or of the file.",
        "{question} In the order of {order}, each residual follows the last (autocorrelation "
        "{correlation:.2f}), so the need may be {times} times what is said. No method here allows for a time "
        "series. If so, plan with one that does, or use rows far enough apart.",
        unless=("clustered-rows", "hidden-clusters", "oversampled-rows"),
        denial=_INDEPENDENT,
    ),
    _question(
        "leak",
        Evidence,
        leaks.leak,
        f"One feature alone explains {leaks.LEAK_SHARE:.0%} of a numeric target's order, or misses the "
        f"class of no more than {leaks.LEAK_ERRORS:.0%} as many rows as guessing does, or is set "
        "for half or more of one class and almost no other rows, or cuts a numeric target into bands.",
        "Is '{subject}' known only once '{target}' is? '{subject}' alone {how} '{target}', which suggests a "
        "leak. If so, leave it out{others}.",
        unless=("time-to-event", "unnamed-weights"),
        denial="No, it is known beforehand",
    ),
    _question(
        "coded-classes",
        Evidence,
        codes.coded_classes,
        "A numeric target has a few whole values that behave as labels, not as amounts.",
        "Are the {values} values of '{target}' the codes of classes? The features tell them apart in ways "
        "that their order does not follow, but they are modelled as amounts. If so, choose the multinomial "
        "family.",
        unless=("unnamed-trials", "unnamed-exposure", "time-to-event"),
        denial="No, they are amounts",
    ),
    _question(
        "coded-feature",
        Evidence,
        codes.coded_feature,
        "A tested feature of whole numbers fits far better as a category.",
        "Are the {values} values of '{column}' the codes of groups? They fit far better as groups, but are "
        "tested as one straight line. If so, make it a category.",
        denial="No, they are amounts",
    ),
    _question(
        "unequal-variance",
        Evidence,
        effects.unequal_variance,
        "The robust variance of a tested coefficient clearly differs from the model's.",
        "Will the study have unequal variances or overdispersion, as the pilot has? The effect's real "
        "variance is {times:.1f} times what the model assumes, so a robust test needs {size} rows for "
        "{power:.0%} power. If so, use the robust variance.",
        unless=(
            "clustered-rows",
            "serial-rows",
            "time-to-event",
            "unnamed-exposure",
            "unnamed-trials",
            "unnamed-weights",
        ),
        denial="No, keep the model's variance",
    ),
    _question(
        "untested-effect",
        Evidence,
        effects.untested_effect,
        "An effect is given, but no method that tests it.",
        "Is the study meant to test an effect? An effect to detect is given, but none of the methods tests "
        "it. If so, add Simulated power (simulated-power).",
        denial="No, I want no test",
    ),
    _question(
        "guessed-direction",
        Answers,
        answers.guessed_direction,
        "Beside a margin, the effect is above zero and `test.direction` is not set.",
        "Are higher values worse? Higher values were taken to be better, and if they are worse the need is "
        "far greater. Say which is better with test.direction.",
        denial="No, go on as it stands",
    ),
    _question(
        "below-baseline",
        Answers,
        answers.below_baseline,
        "A goal is met with no features at all.",
        "Is the goal too low? A model with no features already meets the goal, with {metric} {baseline:.3g}. "
        "If so, set a goal past that, or in another metric.",
        denial="No, that is my goal",
    ),
)
