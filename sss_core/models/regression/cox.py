"""Cox regression by the partial likelihood, with Breslow's rule for ties.

With η = xᵀw, minus the partial log-likelihood is the sum over events of log Σ exp(η) − η, where the inner sum
is over the risk set: the rows that are still followed at the event's time.

Breslow's rule counts a row that was drawn twice as a weight of two, so fits to ever larger samples of the
pilot (the data in hand) settle on the pilot's own fit. Rows are ordered with the longest follow-up first. A
risk set is then all the rows so far, and every sum over risk sets is one running sum.

A batch has one fit for each sample. Coefficients are (fits, 1, columns) and η is (fits, 1, rows), so
``[:, 0]`` drops the axis that other families use for several linear predictors.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy import special

from sss_core.arrays import Flags, Floats, Integers
from sss_core.kernels.calls import with_padding
from sss_core.limits import WIDEST_LOG_RATIO
from sss_core.models.fitting.newton import Objective
from sss_core.models.fitting.samples import CountedSamples, ListedSamples, Samples, moment
from sss_core.models.regression.glm import GLM
from sss_core.models.regression.growing import GrowingSamples
from sss_core.models.scores.concordance import concordance

_MOST_SLOPE_STEPS = 30
"""The most Newton steps for a calibration slope, which may be infinite. It was set by judgement."""
_SLOPE_TOLERANCE = 1e-4
"""The step, per standard deviation of η, below which a slope has converged. It was set by judgement."""


def _reverse_cumsum(values: Floats) -> Floats:
    return np.cumsum(values[..., ::-1], axis=-1)[..., ::-1]


@dataclass(frozen=True)
class FollowUp:
    """The follow-up times, event indicators and row counts of a batch of samples, longest time first.

    Each field is (fits, rows), or (1, rows) where all the fits share it.
    """

    time: Floats
    events: Floats
    weights: Floats

    def take(self, fits: Flags) -> "FollowUp":
        """Return the follow-up of the samples that ``fits`` selects."""
        return FollowUp(
            *(part[fits] if len(part) > 1 else part for part in (self.time, self.events, self.weights))
        )

    @cached_property
    def _is_last_of_time(self) -> Flags:
        """Whether each row is the last of those that share its time."""
        return np.diff(self.time, axis=1, append=-np.inf) != 0

    @cached_property
    def ends(self) -> Integers:
        """For each row, the index of the last row with the same time, which is where its risk set ends."""
        indices = np.where(self._is_last_of_time, np.arange(self.time.shape[1]), self.time.shape[1])
        return np.minimum.accumulate(indices[:, ::-1], axis=1)[:, ::-1]

    @cached_property
    def deaths(self) -> Floats:
        """The weighted number of events at each time, stored at that time's last row, and zero elsewhere."""
        cumulative_events = np.maximum.accumulate(
            np.cumsum(self.events * self.weights, axis=1) * self._is_last_of_time, axis=1
        )
        return np.diff(cumulative_events, axis=1, prepend=0)

    def risks(self, eta: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the relative risks, their weighted running sums, and each sample's largest η (fits, 1).

        A relative risk is exp(η − largest η), which cannot overflow and is kept from underflow. It is zero
        for a row that the sample lacks. At the last row of a time, the running sum is the total risk of that
        time's risk set.
        """
        in_sample = self.weights > 0
        largest_eta = np.where(in_sample, eta, -np.inf).max(axis=1, keepdims=True)
        risk = np.exp(np.clip(eta - largest_eta, -WIDEST_LOG_RATIO, 0)) * in_sample
        return risk, np.maximum(np.cumsum(risk * self.weights, axis=1), 1e-300), largest_eta

    def log_denominators(self, eta: Floats) -> Floats:
        """Return, for each fit, the sum over events of log Σ exp(η) over the event's risk set."""
        _, at_risk, largest_eta = self.risks(eta)
        return ((np.log(at_risk) + largest_eta) * self.deaths).sum(axis=1)


@dataclass(frozen=True)
class PartialLikelihood(Objective):
    """Minus Cox's partial log-likelihood plus the penalty, for a batch of samples.

    ``moment`` is Xᵀ times the event indicators. The gradient is that of a Poisson model at Breslow's baseline
    hazard, so the GLM's formulas serve, with each row's expected events as its mean.
    """

    follow_up: FollowUp = field(kw_only=True)

    def take(self, fits: Flags) -> "PartialLikelihood":
        """Return the objective of the samples that ``fits`` selects, with their follow-up."""
        follow_up = self.follow_up.take(fits)
        return replace(self, samples=self.samples.take(fits), moment=self.moment[fits], follow_up=follow_up)

    @property
    def times_and_events(self) -> tuple[Floats, Floats]:
        """The follow-up time and the event indicator of each sample's rows."""
        return self.follow_up.time, self.follow_up.events

    def mean(self, eta: Floats) -> Floats:
        """Return (fits, 3, rows): each row's expected events, its relative risk, and the running total risk.

        The expected events are the relative risk times Breslow's cumulative hazard at the row's time. The
        other methods take this whole array as their ``mean``, and read the three parts at 0, 1 and 2 on its
        second axis.
        """
        risk, at_risk, _ = self.follow_up.risks(eta[:, 0])
        return np.stack([risk * _reverse_cumsum(self.follow_up.deaths / at_risk), risk, at_risk], axis=1)

    def value(self, coefficients: Floats, eta: Floats | None = None) -> Floats:
        """Return each fit's Σ log Σ exp(η) − wᵀ·moment + wᵀPw/2, where P is the penalty matrix."""
        eta = self.linear(coefficients) if eta is None else eta
        other_terms = coefficients * (self.penalty_gradient(coefficients) / 2 - self.moment)
        return self.follow_up.log_denominators(eta[:, 0]) + other_terms.sum(axis=(1, 2))

    def gradient(self, coefficients: Floats, mean: Floats) -> Floats:
        """Return Xᵀ(expected events − events) + Pw for each fit, where P is the penalty matrix."""
        return super().gradient(coefficients, mean[:, :1])

    def _risk_sums(self, mean: Floats) -> Floats:
        """Return the running sums of count·risk·x, which are sums over risk sets: (fits, columns, rows)."""
        x = (
            self.samples.basis.transposed[None]
            if isinstance(self.samples, CountedSamples)
            else self.samples.x.swapaxes(1, 2)
        )
        sums = np.multiply(x, (mean[:, 1] * self.follow_up.weights)[:, None], order="C")
        return np.cumsum(sums, axis=2, out=sums)

    def hessian(self, mean: Floats) -> Floats:
        """Return the Poisson model's Hessian less Σ x̄x̄ᵀ over events, where x̄ is the risk set's mean x."""
        event_rows = np.flatnonzero(self.follow_up.deaths.any(axis=0))
        risk_set_means = self._risk_sums(mean).take(event_rows, axis=2)
        risk_set_means *= (np.sqrt(self.follow_up.deaths[:, event_rows]) / mean[:, 2, event_rows])[:, None]
        return super().hessian(mean[:, :1]) - risk_set_means @ risk_set_means.swapaxes(1, 2)

    def _centred(self, mean: Floats) -> tuple[Floats, Floats]:
        """Return x less the risk-weighted mean x̄ of the risk set, in two ways, each (fits, rows, columns).

        The first takes x̄ at the row's own time. The second averages x̄ over the row's whole follow-up,
        weighted by the increments of the baseline hazard.
        """
        risk_set_means = self._risk_sums(mean) / mean[:, 2:]
        hazard = (self.follow_up.deaths / mean[:, 2])[:, None]
        cumulative_hazard = np.maximum(_reverse_cumsum(hazard), 1e-300)
        over_follow_up = _reverse_cumsum(risk_set_means * hazard) / cumulative_hazard
        at_own_time = np.take_along_axis(risk_set_means, self.follow_up.ends[:, None], axis=2)
        return self.samples.x - at_own_time.swapaxes(1, 2), self.samples.x - over_follow_up.swapaxes(1, 2)

    def scores(self, mean: Floats, response: Floats, dispersion: float = 1.0) -> Floats:
        """Return Lin and Wei's score residuals: (fits, rows, parameters).

        A row's is event·(x − x̄ at its time) − expected events·(x − x̄ averaged over its follow-up), where x̄
        is the risk set's mean. ``response`` is unused, as the follow-up holds the events.
        """
        at_own_time, over_follow_up = self._centred(mean)
        events, expected = self.follow_up.events[..., None], mean[:, 0, :, None]
        return (events * at_own_time - expected * over_follow_up) / dispersion

    def information_roots(self, mean: Floats) -> Floats:
        """Return Z (fits, rows, 1, parameters), where ZᵀZ is about a row's information.

        It leaves out the drift of the risk set's mean over the row's follow-up. That is small, and Z serves
        only for leverage.
        """
        return (np.sqrt(mean[:, 0, :, None]) * self._centred(mean)[1])[:, :, None]


@dataclass(frozen=True, eq=False)
class CoxModel(GLM):
    """A Cox proportional hazards model of one pilot, which has no intercept.

    Its deviance is minus twice the partial log-likelihood per row. The level of that is arbitrary, so only
    its differences mean anything.
    """

    has_outcome_distribution: ClassVar[bool] = False
    """The coefficients alone do not give an outcome's distribution, which needs the baseline hazard too."""

    def objective(self, samples: Samples, sums: Floats | None = None) -> PartialLikelihood:
        """Return the penalised partial likelihood of ``samples``. ``sums`` is their Xᵀ·events, if known.

        The design's rows are in order of follow-up, so sorting a list of indices puts it in that order. A
        list that has counts must be sorted already.
        """
        if isinstance(samples, ListedSamples) and samples.counts is None:
            samples = ListedSamples(samples.basis, np.sort(samples.indices, axis=1))
        time, events = samples.pick(self.design.time[None])[:, 0], samples.pick(self.response)[:, 0]
        # ``entries[1]`` is how many times each sample holds each of its rows.
        follow_up = FollowUp(time, events, weights=samples.entries[1])
        sums = moment(samples, self.response) if sums is None else sums
        return PartialLikelihood(self.family, samples, sums, self.penalty, follow_up=follow_up)

    @cached_property
    def _pilot(self) -> PartialLikelihood:
        """The partial likelihood of the whole pilot, as a batch of one sample."""
        return self.objective(self.whole_pilot)

    @cached_property
    def null_coefficients(self) -> Floats:
        """The coefficients that ignore every feature, which with no intercept are all zero."""
        return np.zeros_like(self.pilot_moment)

    @cached_property
    def log_loss_floor(self) -> float:
        """The constant that is added to the log-loss: 0, as a partial likelihood's level is arbitrary."""
        return 0.0

    def mean(self, coefficients: Floats) -> Floats:
        """Return each row's expected number of events over its follow-up: (fits, 1, rows)."""
        return self._pilot.mean(self.linear(coefficients))[:, :1]

    def baseline_hazard(self, coefficients: Floats) -> Floats:
        """Return Breslow's cumulative hazard for η = 0 at each row's time, for a batch of one fit."""
        follow_up = self._pilot.follow_up
        _, at_risk, largest_eta = follow_up.risks(self.linear(coefficients)[:, 0])
        return (_reverse_cumsum(follow_up.deaths / at_risk) * np.exp(-largest_eta))[0]

    @cached_property
    def information(self) -> Floats:
        """The information (parameters, parameters) in the whole pilot, at its own fit."""
        return self.planned_information(self.coefficients)

    def planned_information(self, coefficients: Floats) -> Floats:
        """Return the information in a study like the pilot, if ``coefficients`` are true.

        It is the sum, over the pilot's events, of the risk-weighted covariance of the features in the risk
        set.
        """
        return self._pilot.penalised(0).hessian(self._pilot.mean(self.linear(coefficients)))[0]

    @cached_property
    def attenuation(self) -> float:
        """The share of a true log hazard ratio that Breslow's rule would show, given the pilot's ties.

        Where a share s of a risk set has the event at once, log s moves by only −(1 − s)·log(1 − s)/s for
        each unit of the log hazard. This is the mean of that factor over the events.
        """
        deaths = self._pilot.follow_up.deaths[0]
        share = (deaths / np.arange(1, len(deaths) + 1))[deaths > 0]  # A risk set is all the rows so far.
        return float(np.average(special.entr(1 - share) / share, weights=deaths[deaths > 0]))

    def deviance(self, coefficients: Floats, *, quickly: bool = False) -> Floats:
        """Return −2 × each fit's partial log-likelihood per row of the pilot. ``quickly`` is unused."""
        # Given the events at each time, ``cumulants`` is the sum over events of log Σ exp(η).
        log_denominators = self.cumulants(coefficients, with_padding(self._pilot.follow_up.deaths))
        return 2 * (log_denominators - coefficients[:, 0] @ self.pilot_moment.ravel()) / self.basis.rows

    def sample_deviance(self, coefficients: Floats, counts: Floats) -> Floats:
        """Return each fit's deviance per row of its own sample, given as ``counts`` (fits, rows)."""
        objective = self.objective(CountedSamples(self.basis, counts)).penalised(0)
        return 2 * objective.value(np.broadcast_to(coefficients, objective.moment.shape)) / counts.sum(axis=1)

    def loss(self, name: str, coefficients: Floats, counts: Floats | None = None) -> Floats:
        """Return each fit's loss ``name`` on the whole pilot, or on its sample of ``counts`` (fits, rows).

        ``c-index`` is one minus Harrell's concordance. The likelihood losses come from the deviance.
        """
        if name == "c-index":
            return 1 - concordance(
                self.linear(coefficients)[:, 0], self.design.time, self.design.y > 0, counts
            )
        return super().loss(name, coefficients, counts)

    def calibration_slope(self, coefficients: Floats, counts: Floats) -> Floats:
        """Return each fit's calibration slope: the coefficient of its η alone in a Cox model.

        The rows are weighted by ``counts``. The slope is found by Newton's method from zero, in steps that
        are capped at 1 for each standard deviation of η. One that has not converged after
        ``_MOST_SLOPE_STEPS`` is returned as it stands.
        """
        eta = self.linear(coefficients)[:, 0]
        follow_up = self.objective(CountedSamples(self.basis, counts)).follow_up
        eta_sd = np.maximum(eta.std(axis=1, keepdims=True), 1e-9)
        x, slope = eta / eta_sd, np.zeros_like(eta_sd)
        for _ in range(_MOST_SLOPE_STEPS):
            risk, at_risk, _ = follow_up.risks(slope * x)
            mean_x, mean_square = (np.cumsum(risk * counts * x**power, axis=1) / at_risk for power in (1, 2))
            score = (follow_up.events * counts * x - follow_up.deaths * mean_x).sum(axis=1, keepdims=True)
            step = score / ((follow_up.deaths * (mean_square - mean_x**2)).sum(axis=1, keepdims=True) + 1e-9)
            slope += np.clip(step, -1, 1)
            if np.abs(step).max() < _SLOPE_TOLERANCE:
                break
        return (slope / eta_sd)[:, 0]


@dataclass(frozen=True)
class GrowingCoxSamples(GrowingSamples):
    """Samples that gain rows, for a Cox model, whose fits need more memory."""

    def cells(self) -> int:
        """Return the cells of the design, as the Hessian takes a running sum of every column."""
        return self.glm.basis.x.size
