"""The table of all the checks, in the order of their notes, and the functions that run them.

Each entry gives, in order, a code, the type that the finder takes, the finder, when the check is raised, and
the message, whose fields the finder fills. The pilot is the data in hand, and m* is the sample size that a
method gives. A question is a warning that the user must answer, and is dismissed if the answer is no.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from sss_core.design.matrix import Design
from sss_core.models.regression.glm import GLM
from sss_core.notes import Note
from sss_core.resampling.replicates import Replicates
from sss_core.studies.checks import answers, effects, fits, pilot, tails
from sss_core.studies.checks.answers import Answers
from sss_core.studies.checks.evidence import Evidence
from sss_core.studies.checks.question_checks import QUESTION_CHECKS
from sss_core.studies.checks.questions import dismissal_of
from sss_core.studies.checks.ranking import have_one_cause
from sss_core.studies.checks.rows import oversampling, series
from sss_core.studies.checks.spec import Check
from sss_core.studies.results.result import Result

_QUESTION_CODES = tuple(check.code for check in QUESTION_CHECKS)
"""The codes of the question checks, which silence lesser warnings.

While the model answers the wrong question, that is the one thing to mend.
"""

CHECKS = {
    check.code: check
    for check in (
        *QUESTION_CHECKS,
        Check(
            "series-in-clusters",
            Evidence,
            series.series_in_clusters,
            "A few clusters each hold a long series, whose residuals are autocorrelated.",
            "Each of the {clusters} values of '{column}' is a series: in the order of {order}, each residual "
            "follows the last (autocorrelation {correlation:.2f}). With '{column}' as the cluster, the "
            "answer is for new ones. No method here says how long a series these same ones need.{fit}",
            unless=("serial-rows",),
        ),
        Check(
            "small-class",
            Design,
            pilot.small_class,
            f"A class has fewer than {pilot.SMALL_CLASS_ROWS} rows.",
            "Some classes of '{target}' have only a handful of rows: {classes}. The pilot cannot show how "
            "they vary. Merge them with others, or collect more of them first.",
        ),
        Check(
            "repeated-rows",
            Evidence,
            oversampling.copied_rows,
            f"{oversampling.MANY_REPEATS:.0%} or more of the rows repeat another, far more than chance would "
            "give, and no name tells them apart.",
            "{repeats:,} rows ({share:.0%}) repeat another in '{target}' and every feature. That is far "
            "more than chance would give. If they are copies, remove them, as they add no information.",
            unless=("oversampled-rows",),
        ),
        Check(
            "few-clusters",
            Design,
            pilot.few_clusters,
            f"There are fewer than {pilot.FEW_CLUSTERS} clusters.",
            "The pilot has only {clusters} clusters of '{column}', so it barely shows how much they "
            "differ, and every size from it is rough and more often too low than too high. Plan for more "
            "than it says, and run this again with more clusters.",
        ),
        Check(
            "exact-target",
            GLM,
            pilot.exact_features,
            "The features determine a numeric target exactly. No method answers.",
            "'{target}' is an exact linear function of {features}, so there is no noise for more rows to "
            "average out. Leave those columns out, or choose another target.",
        ),
        Check(
            "nearly-exact",
            GLM,
            pilot.nearly_exact,
            f"The features explain over {pilot.NEARLY_EXACT:.1%} of a numeric target's variance.",
            "The features explain over {share:.1%} of the variance of '{target}'. If it is computed from "
            "them, as a rounded total is, the sizes speak only of that rounding: leave those columns out.",
            unless=("exact-target", "leak"),
        ),
        Check(
            "few-rows",
            GLM,
            pilot.few_rows,
            f"There are fewer than {pilot.ROWS_PER_PARAMETER} rows for each parameter.",
            "The pilot has only {each:.1f} rows for each of its {parameters} parameters, so a forecast from "
            "it is rough. Use fewer features, or run this again with more rows.",
            unless=("exact-target",),
        ),
        Check(
            "few-events",
            GLM,
            pilot.few_events,
            f"There are fewer than {pilot.EVENTS_PER_PARAMETER} events, or rows of a class, a predictor.",
            "The pilot has {events} {kind} for {predictors}, so a forecast from it is rough. Use fewer "
            "features, or run this again with more of those rows.",
        ),
        Check(
            "separable",
            GLM,
            pilot.separable,
            "The features separate the classes.",
            "The features separate the classes of '{target}' perfectly, most of all {features}. The fitted "
            "probabilities then rest on the prior and not on the data, so sizes for them, or for a test, "
            "cannot be trusted. Check that no feature gives the answer away.",
        ),
        Check(
            "nearly-separable",
            GLM,
            pilot.nearly_separable,
            f"The features explain over {pilot.NEARLY_SEPARABLE:.0%} of the classes' deviance.",
            "The features nearly separate the classes of '{target}', most of all {features}. A few rows near "
            "the boundary decide the fitted probabilities, so a forecast for those is weak.",
            unless=("separable",),
        ),
        Check(
            "few-rows-for-columns",
            Evidence,
            fits.few_rows_for_columns,
            "A scikit-learn model other than trees or neighbours trains on under three rows a column.",
            "The model has {columns:,} columns for {rows:,} training rows. Its error can peak where the "
            "two are equal and fall steeply after, so the pilot's curve says little of what more rows "
            "would gain: go by the intervals. A stronger penalty or fewer features would steady it.",
        ),
        Check(
            "heavy-tails",
            Evidence,
            tails.heavy_tails,
            "Far rows in a numeric feature or target widen the pilot interval.",
            "A few extreme values of {columns} drive the size. More rows may bring more extreme ones, so "
            "the need may be well above the forecast. {remedy}",
            unless=("exact-target", *_QUESTION_CODES),
        ),
        Check(
            "thin-levels",
            Evidence,
            tails.thin_levels,
            "A feature that is not tested has levels of under 5 rows, which a sample may lack or fit "
            "exactly.",
            "Levels of {columns} with fewer than {rows} rows drive the size, and more rows may bring levels "
            "that the pilot lacks. Pooling them would steady it.",
            unless=("exact-target", *_QUESTION_CODES),
        ),
        Check(
            "rare-flags",
            Design,
            pilot.rare_flags,
            f"Yes-or-no features that are each set in under 5 rows are set in {pilot.RARE_FLAG_SHARE:.0%} or "
            "more of the rows together.",
            "Each of {columns} is set in fewer than {rows} rows, yet {share:.0%} of the rows have one. The "
            "pilot barely shows their effects, so more rows may add more than it says. If they do not "
            "matter, leave them out.",
        ),
        Check(
            "imputed-effect",
            Evidence,
            effects.imputed_effect,
            "Cells of a tested feature were filled in.",
            "The tested feature '{column}' was filled in for {cells:,} rows, which misstates its groups "
            "and its spread. Drop the rows with missing cells instead.",
        ),
        Check(
            "influential-rows",
            GLM,
            pilot.influential_rows,
            f"A row has a Cook's distance above {pilot.GREAT_COOK_DISTANCE}, or very great leverage.",
            "{rows} of the pilot can move the whole fit: data row {where}, with the most extreme column in "
            "brackets. Check for errors. If the values are real, the answer depends on how common they are, "
            "which the pilot barely shows.",
            unless=("exact-target", "separable"),
        ),
        Check(
            "overdispersion",
            GLM,
            pilot.overdispersion,
            f"Counts with no role beside them vary at least {pilot.OVERDISPERSED} times as much as the "
            "model assumes.",
            "The counts in '{target}' vary {times:.1f} times as much as a Poisson model assumes. Near-best "
            "performance and the bootstrap interval width allow for that, but the tests and the Bayesian "
            "methods (apvc, acc, alc) ask for too few rows unless you set the dispersion to {times:.1f}. "
            "That also divides the log-loss, and so loosens D(k) and M(k).",
        ),
        Check(
            "extra-variation",
            GLM,
            pilot.extra_variation,
            "With an exposure or trials, the rows clearly vary more than the model assumes.",
            "'{target}' varies {times:.1f} times as much between rows as the model assumes. So the tests use "
            "the robust variance, unless test.variance says otherwise. Near-best performance, D(k), M(k) and "
            "the bootstrap interval width allow for it too, but the Bayesian methods (apvc, acc, alc) ask "
            "for too few rows.",
        ),
        Check(
            "tied-times",
            GLM,
            pilot.tied_times,
            f"Tied times shrink a Cox model's coefficients by over {1 - pilot.TIED_TIMES_ATTENUATION:.0%}.",
            "So many events share a time in '{column}' that Breslow's rule, which is used here, shrinks "
            "the log hazard ratios by about {shrunk:.0%}. Analyse the study with Efron's rule, the "
            "log-rank test or robust errors, as Breslow's own test would have less power than planned. "
            "Finer times are better still.",
        ),
        Check(
            "unconverged-fits",
            Replicates,
            fits.unconverged,
            "Some of the GLM's fits stopped short of converging.",
            "{fits} of up to {largest:,} rows stopped short of converging, so the curves are approximate "
            "there. A larger prior precision helps.",
        ),
        Check(
            "failed-fits",
            Replicates,
            fits.failed,
            "A scikit-learn model could not be fitted to some samples.",
            "{failed:,} of {pairs:,} pairs of fits failed ({error}). They were given no score, and sizes at "
            "which many failed were left out.",
        ),
        Check(
            "short-power",
            Answers,
            answers.short_power,
            "At a large-sample test's m*, the simulated power falls short.",
            "{method}: {shortfall} Plan with Simulated power (simulated-power).",
        ),
        Check(
            "far-forecast",
            Answers,
            answers.far_forecast,
            f"m* is more than {answers.FAR_FORECAST_RATIO} times the pilot.",
            "The size for {methods} is more than {times} times the pilot. A forecast knows only what the "
            "pilot has seen, so collect part of the rows and estimate again.",
        ),
        Check(
            "noisy-answer",
            Answers,
            answers.noisy_answer,
            "There are too few resamples to fix m*.",
            "The size for {methods} would move a good deal with another seed. Use more resamples.",
        ),
        Check(
            "sparse-sizes",
            Answers,
            answers.sparse_sizes,
            "m* lies between two chosen sizes that are far apart.",
            "The size for {methods} is interpolated between two sizes that lie far apart, and its interval "
            "does not allow for that. Add sizes near it, or leave the sizes out.",
        ),
        Check(
            "uncertain-effect",
            Answers,
            answers.uncertain_effect,
            "The effect to detect is the pilot's own estimate.",
            "The effect is the pilot's estimate, which is itself uncertain: half the effect needs four times "
            "the rows. Plan for the smallest effect that would matter.",
        ),
        Check(
            "few-degrees",
            Answers,
            answers.few_degrees,
            f"The pilot's robust variance has fewer than {answers.FEW_DEGREES_OF_FREEDOM} degrees of "
            "freedom.",
            "The robust variance of the effect rests on only {degrees:.1f} degrees of freedom, as when an "
            "arm has few clusters, so the size may be several times too low. Plan with the upper end of "
            "the pilot interval.",
        ),
        Check(
            "uneven-risk-sets",
            Answers,
            answers.uneven_risk_sets,
            "The pilot's risk sets overrule Schoenfeld's formula.",
            "The tested feature varies less among those at risk than in the whole pilot, as with uneven "
            "arms or follow-up. So the large-sample tests ask for {times:.2f} times the events of "
            "Schoenfeld's formula.",
            level="info",
        ),
        Check(
            "few-events-at-size",
            Answers,
            answers.few_events_at_size,
            f"m* holds fewer than {answers.FEW_EVENTS} events.",
            "The size for {methods} holds fewer than {events} events, on which no model can be relied. The "
            "criterion is too loose for these data: tighten it, or plan with a test.",
        ),
        Check(
            "forecast-check",
            Answers,
            answers.failed_forecast_check,
            "A scikit-learn model's trend missed the sizes that it did not see.",
            "The trend behind {methods} did not foresee the loss at the largest sizes when fitted "
            "without them, so do not rely on it past the pilot.",
        ),
        Check(
            "power-law-forecast",
            Answers,
            answers.past_the_sizes_fitted,
            "A scikit-learn model's m* lies past the sizes fitted, and has no pilot interval.",
            "The size for {methods} lies past the sizes fitted, and comes from their trend. For such models "
            "that is often out by a factor of two or more, so treat it as a first guess.",
        ),
        Check(
            "unknown-best",
            Answers,
            answers.unknown_best,
            "`accuracy` or `skill` is asked how near a scikit-learn model comes to its best.",
            "A pilot barely shows how good this model could become, so the size that comes near its best can "
            "be out by several times. Plan by what more rows would gain, or set a goal in a metric.",
        ),
        Check(
            "inflated-alpha",
            Answers,
            answers.inflated_alpha,
            "The simulated test rejects a true H0 clearly too often.",
            "At {size:,} rows the test rejects a true H0 in {rate:.1%} of studies, not {alpha:.1%}, which "
            "flatters its power. Plan for more rows, or fewer parameters.",
        ),
        Check(
            "no-signal",
            Answers,
            answers.no_signal,
            "A prediction is asked for, and the features do not clearly beat an intercept.",
            "The pilot shows no clear sign that the features predict the target, so what they seem to gain "
            "may be luck. A weak signal would look the same, and a larger pilot may show it. Until then, the "
            "curve for a goal or a budget takes them to predict nothing.",
        ),
        Check(
            "centred-target",
            Answers,
            answers.centred_target,
            "`riley` leaves out its criterion on the mean, which is near zero.",
            "The target is centred near zero, so Riley's criterion on its mean's relative error is left out.",
            level="info",
        ),
    )
}
"""Every check, by its code. A check's ``unless`` can name only checks that come before it."""


def _run(*subjects: object, dismiss: Sequence[str] = ()) -> list[Note]:
    """Run each check on those of the ``subjects`` that are of its type, and return the notes.

    A check is skipped if a warning in its ``unless`` has been raised. A question that is dismissed no longer
    silences later checks, except those of the same cause.
    """
    notes: list[Note] = []
    for check in CHECKS.values():
        is_superseded = any(
            note.code in check.unless
            and note.level == "warning"
            and ({note.code, dismissal_of(note)}.isdisjoint(dismiss) or have_one_cause(note.code, check.code))
            for note in notes
        )
        for subject in subjects:
            if isinstance(subject, check.subject) and not is_superseded:
                notes += check.notes(subject)
    return notes


def diagnose(design: Design, glm: GLM | None, evidence: Evidence | None = None) -> list[Note]:
    """Return the notes on a pilot and its fit, which do not depend on the methods' results.

    ``glm`` is None for a scikit-learn model, to which the checks of the fit do not apply. The checks that
    need ``evidence`` are skipped without it. An assumed population has no pilot, and is checked only for an
    untested effect.
    """
    if design.is_population:  # Its rows are made to order, and have no faults to find.
        return CHECKS["untested-effect"].notes(evidence) if evidence else []
    return _run(design, glm, evidence, dismiss=evidence.settings.dismiss if evidence else ())


def cautions(
    results: Mapping[str, Result],
    pilot_rows: int,
    signal: bool | None = None,
    options: Mapping[str, Any] | None = None,
) -> list[Note]:
    """Return the notes on the methods' results. The arguments are the fields of ``Answers``."""
    return _run(Answers(results, pilot_rows, signal, options or {}))


def exact_target(glm: GLM) -> str:
    """Return the message for a target that the features determine exactly. ``glm.is_exact`` must be true."""
    return CHECKS["exact-target"].notes(glm)[0].message
