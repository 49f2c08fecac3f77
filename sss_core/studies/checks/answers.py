"""Find reasons for caution in the methods' results. These change with a threshold, unlike the pilot's faults.

Each finder yields the values that its check's wording needs, or nothing where all is well. A ``fix`` is the
settings that mend the fault. The pilot is the data in hand, m* is the sample size that a method gives, and a
goal is a score that the model is to reach. A pilot interval says how far m* would move with another pilot.
The constants were set by judgement.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from sss_core.methods.facts import ForecastCheck, GoalFacts
from sss_core.methods.power_facts import Effect, LargeSamplePower, PowerFacts, SimulatedPower
from sss_core.methods.prediction.riley_criteria import RileyFacts
from sss_core.methods.spec import STABLE
from sss_core.methods.table import METHODS
from sss_core.studies.checks.spec import Findings
from sss_core.studies.results.result import Result, real_power

FAR_FORECAST_RATIO = 10
"""A forecast is far if m* is more than this many times the pilot's rows."""
FEW_DEGREES_OF_FREEDOM = 10
"""A robust variance with fewer degrees of freedom than this is too uncertain to plan on."""
FEW_EVENTS = 10
"""No model can be relied on at a size that holds fewer events than this."""
_POWER_TOLERANCE = 0.02
"""The simulated power may fall this far below the power asked for without a warning."""
_NOISY_RATIO = 1.5
"""m* is noisy if the upper end of its Monte Carlo interval is over this many times the lower end."""
_NOISY_MARGIN_ROWS = 5
"""The rows that are allowed on top of that ratio, so that a very small m* is not called noisy."""
_ALPHA_EXCESS = 0.5
"""A test's type I error rate is inflated if it passes the nominal level by over this share of that level."""
_ALPHA_EXCESS_Z = 3
"""The excess must also be over this many Monte Carlo standard errors."""


@dataclass(frozen=True)
class Answers:
    """The results of a study, by method, with what the checks need to judge them."""

    results: Mapping[str, Result]
    pilot_rows: int
    """The number of rows that were resampled, which is fewer than a large table has.

    It is zero for an assumed population.
    """
    signal: bool | None = None
    """Whether the features clearly beat an intercept alone, or None if the study does not know."""
    options: Mapping[str, Any] = field(default_factory=dict)
    """The options that the user set. A fix repeats them, since its ``options`` replace the study's."""

    def where(self, predicate: Callable[[Result], object]) -> Findings:
        """Yield one finding that names all the methods whose result meets ``predicate``, if there are any."""
        if names := [result.label for result in self.results.values() if predicate(result)]:
            yield {"methods": ", ".join(names)}


def shortfall(results: Mapping[str, Result], method: str) -> str | None:
    """Return a sentence on the simulated power at a test's m*, or None unless it is known to fall short."""
    power, result = real_power(results, method), results[method]
    if power is None or result.threshold is None or power >= result.threshold - _POWER_TOLERANCE:
        return None
    return (
        f"At {result.m_star:,} rows the real test has {power:.0%} power, not the {result.threshold:.0%} "
        "promised."
    )


def short_power(answers: Answers) -> Findings:
    """Find each large-sample test whose simulated power at its m* is below the power asked for."""
    for name in answers.results:
        if text := shortfall(answers.results, name):
            yield {"method": answers.results[name].title, "shortfall": text}


def far_forecast(answers: Answers) -> Findings:
    """Find the methods whose m* is more than ``FAR_FORECAST_RATIO`` times the pilot, if there is one."""
    limit = FAR_FORECAST_RATIO * answers.pilot_rows
    for finding in answers.where(lambda result: (result.m_star or 0) > limit > 0):
        yield finding | {"times": FAR_FORECAST_RATIO}


def noisy_answer(answers: Answers) -> Findings:
    """Find the methods whose m* has a wide Monte Carlo interval, as there are too few resamples.

    An interval with no upper end is not reported, nor a threshold set as half the curve's first value.
    """

    def is_noisy(result: Result) -> bool:
        if result.interval is None or result.half:
            return False
        low, high = result.interval
        return high is not None and high > _NOISY_RATIO * low + _NOISY_MARGIN_ROWS

    return answers.where(is_noisy)


def sparse_sizes(answers: Answers) -> Findings:
    """Find the methods whose m* is interpolated between two evaluated sizes that lie far apart."""

    def is_interpolated_far(result: Result) -> bool:
        has_formula = METHODS[result.method].solve is not None
        return not has_formula and result.curve.is_sparse_at(result.m_star or 0)

    return answers.where(is_interpolated_far)


def uncertain_effect(answers: Answers) -> Findings:
    """Find the tests whose effect to detect is the pilot's own estimate."""
    return answers.where(lambda result: isinstance(result.facts, Effect) and result.facts.from_pilot)


def _where_extrapolated(answers: Answers, predicate: Callable[[Result, ForecastCheck], bool]) -> Findings:
    """Name the methods that extrapolate a scikit-learn model's learning curve and meet ``predicate``.

    The predicate takes the result, and the check of its trend against sizes that the trend was not fitted to.
    A GLM's result has no such ``forecast_check``.
    """
    return answers.where(
        lambda result: (
            result.facts.forecast_check is not None and predicate(result, result.facts.forecast_check)
        )
    )


def failed_forecast_check(answers: Answers) -> Findings:
    """Find the methods whose trend, fitted without the largest sizes, failed to predict the loss at them."""
    return _where_extrapolated(answers, lambda result, check: not check.passed)


def past_the_sizes_fitted(answers: Answers) -> Findings:
    """Find the methods whose m* is extrapolated past the sizes fitted, and has no pilot interval."""
    return _where_extrapolated(
        answers,
        lambda result, check: (result.m_star or 0) > check.largest_fitted and not result.pilot_interval,
    )


def unknown_best(answers: Answers) -> Findings:
    """Find the methods whose threshold is relative to a scikit-learn model's best, which no pilot shows."""
    return _where_extrapolated(
        answers, lambda result, check: result.option in ("accuracy.tolerance", "skill.share")
    )


def inflated_alpha(answers: Answers) -> Findings:
    """Find each simulated test that rejects a true null hypothesis clearly more often than it should."""
    for result in answers.results.values():
        # ``real_alpha`` is the rate of rejection in studies simulated under the null hypothesis.
        if isinstance(result.facts, SimulatedPower) and result.facts.real_alpha is not None:
            type_one_error, alpha = result.facts.real_alpha, result.facts.alpha
            if type_one_error.rate - alpha > max(_ALPHA_EXCESS * alpha, _ALPHA_EXCESS_Z * type_one_error.se):
                yield {"size": type_one_error.size, "rate": type_one_error.rate, "alpha": alpha}


def no_signal(answers: Answers) -> Findings:
    """Find the methods that size a prediction although the features do not clearly beat an intercept.

    ``STABLE`` marks the methods about predictions. An assumed population, which has no rows, is not checked.
    """

    def needs_missing_signal(result: Result) -> bool:
        if isinstance(result.facts, GoalFacts) and result.facts.signal is False:
            return True
        return answers.signal is False and METHODS[result.method].question == STABLE

    return answers.where(lambda result: result.rows and needs_missing_signal(result))


def below_baseline(answers: Answers) -> Findings:
    """Find a goal for ``accuracy`` that a model with no features already meets.

    The fix clears the goal and, for some metrics, changes to the AUC or R², whose baseline is plain. There is
    no fix if the features show no signal, as no other goal would do either.
    """
    result = answers.results.get("accuracy")
    if result is None or result.threshold is None or not isinstance(goal := result.facts, GoalFacts):
        return
    sign = 1 if result.curve.rising else -1
    if goal.baseline is not None and (result.threshold - goal.baseline) * sign <= 0:
        plainer = {"accuracy": "auc", "brier": "auc", "f1": "auc", "rmse": "r2", "mae": "r2"}
        changes = {"accuracy.metric": plainer.get(goal.metric, goal.metric), "accuracy.target": None}
        fix = None if goal.signal is False else {"options": {**answers.options, **changes}}
        yield {"metric": goal.measure.title, "baseline": goal.baseline, "fix": fix}


def guessed_direction(answers: Answers) -> Findings:
    """Find a non-inferiority test for which it had to be guessed that higher values are better."""
    if any(
        isinstance(result.facts, PowerFacts) and result.facts.is_direction_guessed
        for result in answers.results.values()
    ):
        yield {"fix": {"options": {**answers.options, "test.direction": "higher"}}}


def centred_target(answers: Answers) -> Findings:
    """Find where Riley's criterion on the mean's relative error was left out, as the mean is near zero."""
    return answers.where(lambda result: isinstance(result.facts, RileyFacts) and result.facts.centred)


def few_degrees(answers: Answers) -> Findings:
    """Find the first test whose robust variance has too few degrees of freedom in the pilot."""
    for result in answers.results.values():
        # ``units`` holds a robust test's degrees of freedom, and is None for a test that is not robust.
        units = result.facts.units if isinstance(result.facts, PowerFacts) else None
        if units is not None and units.pilot_df < FEW_DEGREES_OF_FREEDOM:
            yield {"degrees": units.pilot_df}
            return


def uneven_risk_sets(answers: Answers) -> Findings:
    """Find the first large-sample test for which the pilot's risk sets overrule Schoenfeld's formula.

    Only such a test has a ``risk_set_factor``, which is its size over that by the formula.
    """
    for result in answers.results.values():
        if isinstance(result.facts, LargeSamplePower) and result.facts.risk_set_factor is not None:
            yield {"times": result.facts.risk_set_factor}
            return


def few_events_at_size(answers: Answers) -> Findings:
    """Find the methods whose m* holds fewer than ``FEW_EVENTS`` events."""
    for finding in answers.where(lambda result: result.counts.get("events", FEW_EVENTS) < FEW_EVENTS):
        yield finding | {"events": FEW_EVENTS}
