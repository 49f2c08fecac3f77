"""Evidence in the answers, which changes with a threshold. Each finder yields what its wording needs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from sss_core.methods.facts import (
    Effect,
    ForecastCheck,
    GoalFacts,
    LargeSamplePower,
    PowerFacts,
    SimulatedPower,
)
from sss_core.methods.prediction.riley_criteria import RileyFacts
from sss_core.methods.spec import STABLE
from sss_core.methods.table import METHODS
from sss_core.studies.checks.spec import Findings
from sss_core.studies.results.result import Result, real_power

FAR = 10
FEW_DEGREES = 10
FEW_EVENTS = 10
_SHORTFALL = 0.02
_NOISY = 1.5


@dataclass(frozen=True)
class Answers:
    results: Mapping[str, Result]
    pilot_rows: int
    """Zero for an assumed population."""
    signal: bool | None = None
    """Whether the features clearly beat an intercept, where the study knows."""
    options: Mapping[str, Any] = field(default_factory=dict)

    def where(self, holds: Callable[[Result], object]) -> Findings:
        """One finding that names all the methods whose result ``holds``."""
        if names := [result.label for result in self.results.values() if holds(result)]:
            yield {"methods": ", ".join(names)}


def shortfall(results: Mapping[str, Result], method: str) -> str | None:
    power, result = real_power(results, method), results[method]
    if power is None or result.threshold is None or power >= result.threshold - _SHORTFALL:
        return None
    return (
        f"At {result.m_star:,} rows the real test has {power:.0%} power, not the {result.threshold:.0%} "
        "promised."
    )


def short_power(answers: Answers) -> Findings:
    for name in answers.results:
        if text := shortfall(answers.results, name):
            yield {"method": answers.results[name].title, "shortfall": text}


def far_forecast(answers: Answers) -> Findings:
    for found in answers.where(lambda result: (result.m_star or 0) > FAR * answers.pilot_rows > 0):
        yield found | {"times": FAR}


def noisy_answer(answers: Answers) -> Findings:
    def is_noisy(result: Result) -> bool:
        if result.interval is None or result.half:
            return False
        low, high = result.interval
        return high is not None and high > _NOISY * low + 5

    return answers.where(is_noisy)


def sparse_sizes(answers: Answers) -> Findings:
    def is_interpolated_far(result: Result) -> bool:
        return METHODS[result.method].solve is None and result.curve.is_sparse_at(result.m_star or 0)

    return answers.where(is_interpolated_far)


def uncertain_effect(answers: Answers) -> Findings:
    return answers.where(lambda result: isinstance(result.facts, Effect) and result.facts.from_pilot)


def _by_trend(answers: Answers, holds: Callable[[Result, ForecastCheck], bool]) -> Findings:
    return answers.where(
        lambda result: result.facts.forecast_check is not None and holds(result, result.facts.forecast_check)
    )


def missed_by_trend(answers: Answers) -> Findings:
    return _by_trend(answers, lambda result, check: not check.passed)


def past_the_sizes_fitted(answers: Answers) -> Findings:
    return _by_trend(
        answers,
        lambda result, check: (result.m_star or 0) > check.largest_fitted and not result.pilot_interval,
    )


def unknown_best(answers: Answers) -> Findings:
    return _by_trend(answers, lambda result, check: result.option in ("accuracy.tolerance", "skill.share"))


def inflated_alpha(answers: Answers) -> Findings:
    for result in answers.results.values():
        if isinstance(result.facts, SimulatedPower) and result.facts.real_alpha is not None:
            real, alpha = result.facts.real_alpha, result.facts.alpha
            if real.rate - alpha > max(alpha / 2, 3 * real.se):
                yield {"size": real.size, "rate": real.rate, "alpha": alpha}


def no_signal(answers: Answers) -> Findings:
    def rests_on_it(result: Result) -> bool:
        if isinstance(result.facts, GoalFacts) and result.facts.signal is False:
            return True
        return answers.signal is False and METHODS[result.method].question == STABLE

    return answers.where(lambda result: result.rows and rests_on_it(result))


def below_baseline(answers: Answers) -> Findings:
    result = answers.results.get("accuracy")
    if result is None or result.threshold is None or not isinstance(goal := result.facts, GoalFacts):
        return
    if (
        goal.baseline is not None
        and (result.threshold - goal.baseline) * (1 if result.curve.rising else -1) <= 0
    ):
        other = {"accuracy": "auc", "brier": "auc", "f1": "auc", "rmse": "r2", "mae": "r2"}.get(
            goal.metric, goal.metric
        )
        fix = {"options": {**answers.options, "accuracy.metric": other, "accuracy.target": None}}
        # With no signal, no other goal would do either.
        yield {
            "metric": goal.measure.title,
            "baseline": goal.baseline,
            "fix": None if goal.signal is False else fix,
        }


def guessed_direction(answers: Answers) -> Findings:
    if any(
        isinstance(one.facts, PowerFacts) and one.facts.is_direction_guessed
        for one in answers.results.values()
    ):
        yield {"fix": {"options": {**answers.options, "test.direction": "higher"}}}


def centred_target(answers: Answers) -> Findings:
    return answers.where(lambda result: isinstance(result.facts, RileyFacts) and result.facts.centred)


def few_degrees(answers: Answers) -> Findings:
    for result in answers.results.values():
        units = result.facts.units if isinstance(result.facts, PowerFacts) else None
        if units is not None and units.pilot_df < FEW_DEGREES:
            yield {"degrees": units.pilot_df}
            return


def uneven_risk_sets(answers: Answers) -> Findings:
    for result in answers.results.values():
        if isinstance(result.facts, LargeSamplePower) and result.facts.risk_set_factor is not None:
            yield {"times": result.facts.risk_set_factor}
            return


def few_events_at_size(answers: Answers) -> Findings:
    for found in answers.where(lambda result: result.counts.get("events", FEW_EVENTS) < FEW_EVENTS):
        yield found | {"events": FEW_EVENTS}
