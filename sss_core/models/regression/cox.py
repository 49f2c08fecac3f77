"""Cox regression by the partial likelihood, with Breslow's rule for ties.

Breslow's rule counts a row that was drawn twice as a weight of two, so fits to ever larger samples of the
pilot settle on the pilot's own. Rows stand with the longest follow-up first: those at risk at a time are
the rows so far, and every sum over them is one running sum.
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

_SLOPE_STEPS = 30


def _from_the_end(values: Floats) -> Floats:
    return np.cumsum(values[..., ::-1], axis=-1)[..., ::-1]


@dataclass(frozen=True)
class FollowUp:
    """Each field is (fits, rows), or (1, rows) where all the fits share it."""

    time: Floats
    events: Floats
    weights: Floats

    def take(self, fits: Flags) -> "FollowUp":
        return FollowUp(
            *(part[fits] if len(part) > 1 else part for part in (self.time, self.events, self.weights))
        )

    @cached_property
    def _last(self) -> Flags:
        return np.diff(self.time, axis=1, append=-np.inf) != 0

    @cached_property
    def ends(self) -> Integers:
        """The place of the last row with each row's time."""
        places = np.where(self._last, np.arange(self.time.shape[1]), self.time.shape[1])
        return np.minimum.accumulate(places[:, ::-1], axis=1)[:, ::-1]

    @cached_property
    def deaths(self) -> Floats:
        """At those places, the events at that time; elsewhere zero."""
        so_far = np.maximum.accumulate(np.cumsum(self.events * self.weights, axis=1) * self._last, axis=1)
        return np.diff(so_far, axis=1, prepend=0)

    def risks(self, eta: Floats) -> tuple[Floats, Floats, Floats]:
        """exp(η − top) for the rows that a sample holds, its sum over those at risk, and top."""
        held = self.weights > 0
        top = np.where(held, eta, -np.inf).max(axis=1, keepdims=True)
        risk = np.exp(np.clip(eta - top, -WIDEST_LOG_RATIO, 0)) * held
        return risk, np.maximum(np.cumsum(risk * self.weights, axis=1), 1e-300), top

    def log_denominators(self, eta: Floats) -> Floats:
        """Σ over events of log Σ exp(η) over those at risk."""
        _, at_risk, top = self.risks(eta)
        return ((np.log(at_risk) + top) * self.deaths).sum(axis=1)


@dataclass(frozen=True)
class PartialLikelihood(Objective):
    """``moment`` is Xᵀ times the events. Its gradient is a Poisson model's at Breslow's baseline hazard."""

    follow_up: FollowUp = field(kw_only=True)

    def take(self, fits: Flags) -> "PartialLikelihood":
        part = self.follow_up.take(fits)
        return replace(self, samples=self.samples.take(fits), moment=self.moment[fits], follow_up=part)

    @property
    def times_and_events(self) -> tuple[Floats, Floats]:
        return self.follow_up.time, self.follow_up.events

    def mean(self, eta: Floats) -> Floats:
        """Three lines: each row's expected events, its relative risk, and the total risk of those at risk."""
        risk, at_risk, _ = self.follow_up.risks(eta[:, 0])
        return np.stack([risk * _from_the_end(self.follow_up.deaths / at_risk), risk, at_risk], axis=1)

    def value(self, coefficients: Floats, eta: Floats | None = None) -> Floats:
        eta = self.linear(coefficients) if eta is None else eta
        rest = coefficients * (self.shrink(coefficients) / 2 - self.moment)
        return self.follow_up.log_denominators(eta[:, 0]) + rest.sum(axis=(1, 2))

    def gradient(self, coefficients: Floats, mean: Floats) -> Floats:
        return super().gradient(coefficients, mean[:, :1])

    def _risk_sums(self, mean: Floats) -> Floats:
        """Σ risk·x over those at risk: (fits, columns, rows)."""
        x = (
            self.samples.basis.transposed[None]
            if isinstance(self.samples, CountedSamples)
            else self.samples.x.swapaxes(1, 2)
        )
        sums = np.multiply(x, (mean[:, 1] * self.follow_up.weights)[:, None], order="C")
        return np.cumsum(sums, axis=2, out=sums)

    def hessian(self, mean: Floats) -> Floats:
        times = np.flatnonzero(self.follow_up.deaths.any(axis=0))
        centres = self._risk_sums(mean).take(times, axis=2)
        centres *= (np.sqrt(self.follow_up.deaths[:, times]) / mean[:, 2, times])[:, None]
        return super().hessian(mean[:, :1]) - centres @ centres.swapaxes(1, 2)

    def _centred(self, mean: Floats) -> tuple[Floats, Floats]:
        """x less the mean of those at risk: at the row's own time, and over its whole follow-up."""
        centres, hazard = self._risk_sums(mean) / mean[:, 2:], (self.follow_up.deaths / mean[:, 2])[:, None]
        usual = _from_the_end(centres * hazard) / np.maximum(_from_the_end(hazard), 1e-300)
        own = np.take_along_axis(centres, self.follow_up.ends[:, None], axis=2)
        return self.samples.x - own.swapaxes(1, 2), self.samples.x - usual.swapaxes(1, 2)

    def scores(self, mean: Floats, response: Floats, dispersion: float = 1.0) -> Floats:
        """Lin and Wei's score residuals."""
        own, usual = self._centred(mean)
        return (self.follow_up.events[..., None] * own - mean[:, 0, :, None] * usual) / dispersion

    def information_roots(self, mean: Floats) -> Floats:
        """These leave out the drift of the risk set's mean, which is little, and serve only for leverage."""
        return (np.sqrt(mean[:, 0, :, None]) * self._centred(mean)[1])[:, :, None]


@dataclass(frozen=True, eq=False)
class CoxModel(GLM):
    """The deviance is minus twice the partial log-likelihood per row. Only its differences mean anything."""

    has_outcome_distribution: ClassVar[bool] = False

    def objective(self, samples: Samples, sums: Floats | None = None) -> PartialLikelihood:
        if isinstance(samples, ListedSamples) and samples.counts is None:
            samples = ListedSamples(samples.basis, np.sort(samples.indices, axis=1))
        time, events = samples.pick(self.design.time[None])[:, 0], samples.pick(self.response)
        follow_up = FollowUp(time, events[:, 0], samples.entries[1])
        sums = moment(samples, self.response) if sums is None else sums
        return PartialLikelihood(self.family, samples, sums, self.penalty, follow_up=follow_up)

    @cached_property
    def _pilot(self) -> PartialLikelihood:
        return self.objective(self.whole_pilot)

    @cached_property
    def null_coefficients(self) -> Floats:
        return np.zeros_like(self.pilot_moment)

    @cached_property
    def log_loss_floor(self) -> float:
        return 0.0

    def mean(self, coefficients: Floats) -> Floats:
        """Each row's expected events over its follow-up."""
        return self._pilot.mean(self.linear(coefficients))[:, :1]

    def baseline_hazard(self, coefficients: Floats) -> Floats:
        """Breslow's cumulative hazard for η = 0, at each row's time."""
        follow_up = self._pilot.follow_up
        _, at_risk, top = follow_up.risks(self.linear(coefficients)[:, 0])
        return (_from_the_end(follow_up.deaths / at_risk) * np.exp(-top))[0]

    @cached_property
    def information(self) -> Floats:
        return self.planned_information(self.coefficients)

    def planned_information(self, coefficients: Floats) -> Floats:
        """Over the pilot's events, the covariance of the features among those at risk, weighted by risk."""
        return self._pilot.penalised(0).hessian(self._pilot.mean(self.linear(coefficients)))[0]

    @cached_property
    def attenuation(self) -> float:
        """Where a share s of those at risk have the event at once, log s moves by −(1 − s)·log(1 − s)/s."""
        deaths = self._pilot.follow_up.deaths[0]
        share = (deaths / np.arange(1, len(deaths) + 1))[deaths > 0]
        return float(np.average(special.entr(1 - share) / share, weights=deaths[deaths > 0]))

    def deviance(self, coefficients: Floats, *, quickly: bool = False) -> Floats:
        sums = self.cumulants(coefficients, with_padding(self._pilot.follow_up.deaths))
        return 2 * (sums - coefficients[:, 0] @ self.pilot_moment.ravel()) / self.basis.rows

    def sample_deviance(self, coefficients: Floats, counts: Floats) -> Floats:
        own = self.objective(CountedSamples(self.basis, counts)).penalised(0)
        return 2 * own.value(np.broadcast_to(coefficients, own.moment.shape)) / counts.sum(axis=1)

    def loss(self, name: str, coefficients: Floats, counts: Floats | None = None) -> Floats:
        if name == "c-index":
            return 1 - concordance(
                self.linear(coefficients)[:, 0], self.design.time, self.design.y > 0, counts
            )
        return super().loss(name, coefficients, counts)

    def calibration_slope(self, coefficients: Floats, counts: Floats) -> Floats:
        """By Newton's method from zero, in steps that move η by no more than its own spread."""
        eta = self.linear(coefficients)[:, 0]
        follow_up = self.objective(CountedSamples(self.basis, counts)).follow_up
        spread = np.maximum(eta.std(axis=1, keepdims=True), 1e-9)
        x, rise = eta / spread, np.zeros_like(spread)
        for _ in range(_SLOPE_STEPS):
            risk, at_risk, _ = follow_up.risks(rise * x)
            first, second = (np.cumsum(risk * counts * x**power, axis=1) / at_risk for power in (1, 2))
            score = (follow_up.events * counts * x - follow_up.deaths * first).sum(axis=1, keepdims=True)
            step = score / ((follow_up.deaths * (second - first**2)).sum(axis=1, keepdims=True) + 1e-9)
            rise += np.clip(step, -1, 1)
            if np.abs(step).max() < 1e-4:
                break
        return (rise / spread)[:, 0]


@dataclass(frozen=True)
class RiskSets(GrowingSamples):
    def cells(self) -> int:
        """The Hessian takes a running sum of every column."""
        return self.glm.basis.x.size
