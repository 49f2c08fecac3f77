"""A generalised linear model of the pilot: its fit to the whole pilot, and the loss of any other fit on it.

The pilot is the data in hand, from which samples are drawn. With a canonical link, a row's log-likelihood is
(y·η − b(η))/φ plus a constant, where η = xᵀw + offset is the linear predictor, b the family's cumulant
function and φ the dispersion (Grabovoy, Gadaev, Motrenko and Strijov, 2022, equation 7, where φ = 1). Every
fit minimises

    Σ b(η) − wᵀXᵀy + wᵀPw/2,

where P is a slight ridge penalty that keeps the fit to a singular or separated sample finite.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from sss_core.arrays import Floats
from sss_core.design.families.classes import class_probabilities
from sss_core.design.families.spec import LIKELIHOOD_LOSSES, Family, output_pairs
from sss_core.design.matrix import Design
from sss_core.kernels.calls import with_padding
from sss_core.models.fitting import compiled
from sss_core.models.fitting.newton import Objective, assemble, information, minimise
from sss_core.models.fitting.paths import StagedProblem
from sss_core.models.fitting.samples import CountedSamples, DesignMatrix, Samples, moment
from sss_core.models.scores import calibration
from sss_core.models.scores.concordance import area_under_curve
from sss_core.models.scores.losses import LOSSES, SLOPE, decision_loss

_START_LOG_MARGIN = 3.0
"""How far a start's η may exceed the log of the largest count before the pilot's fit replaces that start.

It was set by judgement, and allows a mean of about 20 times the largest count.
"""
_EXACT_FIT_VARIANCE = 1e-12
"""A residual variance below this share of the target's variance is taken to be rounding error."""
_PILOT_TOLERANCE = 1e-7
"""The tolerance of the whole pilot's fit, which is tight because every other fit is measured against it."""
_LARGE_MEAN_SQUARE = 1e3
"""The mean squared response from which the deviance needs double precision. It was set by judgement."""
_SMALL_DEVIANCE = 0.02
"""The deviance per observation up to which it needs double precision. It was set by judgement."""


@dataclass(frozen=True, eq=False)
class GLM:
    """A penalised generalised linear model of one pilot, for any family with a canonical link.

    Coefficients come in batches of the shape (fits, outputs, columns), on the standardised design, with the
    intercept last. An output is a linear predictor. There is one, or for a multinomial target one for each
    class but the first. An observation is a row, or one trial of a row with trials. A unit is a cluster, or
    else a row of the table.

    ``table.build_glm`` picks a subclass where the family has a better way to be fitted.

    Frequency weights have already been written out as repeated rows of the design.
    """

    design: Design
    prior_precision: float = 0.01
    """α, the strength of the ridge penalty. The default, set by judgement, hardly moves an ordinary fit."""
    given_dispersion: float | None = None
    """The dispersion that the user set, in the target's units, or None."""
    unit_weights: Floats | None = None
    """Each unit's weight in a planned study whose groups are not in the pilot's proportions, or None."""

    minimised_losses: ClassVar[tuple[str, ...]] = LIKELIHOOD_LOSSES
    """The losses that the whole pilot's fit minimises, so that no other fit beats it on the pilot."""
    has_outcome_distribution: ClassVar[bool] = True
    """Whether the coefficients alone say how a row's outcome is distributed."""

    @property
    def family(self) -> Family:
        """The family of the response's distribution, with its link."""
        return self.design.family

    @property
    def is_gaussian(self) -> bool:
        """Whether the family is gaussian. Programs may use this name for ``family.has_scale``."""
        return self.family.has_scale

    @cached_property
    def basis(self) -> DesignMatrix:
        """The standardised design matrix X."""
        return DesignMatrix(self.design.x)

    @cached_property
    def whole_pilot(self) -> CountedSamples:
        """The pilot as a batch of one sample, in which a row counts by its trials and its unit's weight."""
        units = self.design.units
        weights = np.ones(units.count) if self.unit_weights is None else self.unit_weights
        return CountedSamples(self.basis, units.row_counts(weights[None]))

    def average(self, values: Floats) -> Floats:
        """Return the weighted mean of ``values`` over the pilot's rows, which lie along the last axis."""
        # ``frequencies`` counts each row's trials. It is None, for equal weights, if there are no trials.
        weights = self.design.frequencies if self.unit_weights is None else self.whole_pilot.counts[0]
        return np.average(values, axis=-1, weights=weights)

    def linear(self, coefficients: Floats) -> Floats:
        """Return the linear predictor η, with any offset, on the pilot's rows: (fits, outputs, rows)."""
        eta = self.basis.linear(coefficients)
        return eta if self.design.offset is None else eta + self.design.offset

    def mean(self, coefficients: Floats) -> Floats:
        """Return the expected response on the pilot's rows: (fits, outputs, rows)."""
        return self.family.mean(self.linear(coefficients))

    @cached_property
    def response(self) -> Floats:
        """The response y (outputs, rows): a standardised target, a count, or indicators of classes 1 on."""
        design = self.design
        if self.family.classifies:
            return (design.y == np.arange(1, len(design.classes))[:, None]).astype(float)
        return ((design.y - design.y_centre) / design.y_scale)[None]

    @cached_property
    def penalty(self) -> Floats:
        """The penalty matrix P (parameters, parameters), which is α·I for one output.

        For a multinomial target, α applies to each class's coefficients about their mean over all the
        classes, so that the choice of the first class does not matter.
        """
        outputs = self.design.outputs
        between_classes = np.eye(outputs) - 1 / (outputs + 1) if outputs > 1 else np.eye(1)
        return self.prior_precision * np.kron(between_classes, np.eye(self.basis.columns))

    @cached_property
    def pilot_moment(self) -> Floats:
        """Xᵀy of the whole pilot: (1, outputs, columns)."""
        return moment(self.whole_pilot, self.response)

    def objective(self, samples: Samples, sums: Floats | None = None) -> Objective:
        """Return the penalised objective that the fits to ``samples`` minimise.

        ``sums`` is each sample's Xᵀy. By default it is taken from the pilot's own response.
        """
        sums = moment(samples, self.response) if sums is None else sums
        return Objective(self.family, samples, sums, self.penalty, self.design.offset)

    @cached_property
    def problem(self) -> StagedProblem:
        """The same objective in the form for samples that grow, whose response is the pilot's own."""
        # From a start that overshoots a count, Newton lowers η by only one a step.
        eta_limit = np.log(self.response.max()) + _START_LOG_MARGIN if self.family.is_count else np.inf
        least_eigenvalue = self.prior_precision / (self.design.outputs + 1 if self.design.outputs > 1 else 1)
        return StagedProblem(
            str(self.family.likelihood),
            self.penalty,
            self.response,
            self.design.offset,
            least_penalty=least_eigenvalue,
            eta_limit=eta_limit,
            fallback_start=self.coefficients,
        )

    def refit(self, samples: Samples, fits: int) -> Floats:
        """Return the coefficients of ``fits`` samples that are much like the pilot, starting from its fit."""
        return minimise(self.objective(samples), np.repeat(self.coefficients, fits, axis=0))[0]

    @cached_property
    def coefficients(self) -> Floats:
        """The coefficients fitted to the whole pilot, as a batch of one: (1, outputs, columns)."""
        objective = self.objective(self.whole_pilot)
        return minimise(objective, self.null_coefficients, tolerance=_PILOT_TOLERANCE)[0]

    @cached_property
    def null_coefficients(self) -> Floats:
        """The coefficients that ignore every feature: zero slopes, and the link of the mean as intercept."""
        coefficients = np.zeros_like(self.pilot_moment)
        coefficients[..., -1] = self.family.link(self.average(self.response))
        return coefficients

    @property
    def explained_deviance(self) -> float:
        """The deviance per observation of the null model, less that of the pilot's fit."""
        return float(self.deviance(self.null_coefficients)[0] - self.deviance(self.coefficients)[0])

    @cached_property
    def fitted(self) -> Floats:
        """The fitted means of the whole pilot's fit: (1, outputs, rows)."""
        return self.mean(self.coefficients)

    @cached_property
    def information(self) -> Floats:
        """XᵀWX of the whole pilot at its own fit, where W holds the rows' variances for φ = 1."""
        return information(self.family, self.whole_pilot, self.fitted)[0]

    def planned_information(self, coefficients: Floats) -> Floats:
        """Return Fisher's information, for φ = 1, in a study like the pilot if ``coefficients`` are true."""
        return information(self.family, self.whole_pilot, self.mean(coefficients))[0]

    @cached_property
    def attenuation(self) -> float:
        """The share of a true coefficient that a large study's fit would show. Only Cox's falls below 1."""
        return 1.0

    @cached_property
    def residuals(self) -> tuple[Floats, Floats, Floats]:
        """The residuals y − μ (outputs, rows), the first output's variances for φ = 1, and the leverages.

        Each is given for the rows of the table, and so is summed over the trials of a row.
        """
        # Index 0 takes the only fit, and for the variance also its first output.
        per_row = [*(self.response - self.fitted[0]), self.family.variance(self.fitted)[0, 0], self.leverage]
        weighted = self.whole_pilot.weigh(np.array([per_row]))[0]
        *residual, variance, leverage = (np.bincount(self.design.table_rows, values) for values in weighted)
        return np.array(residual), variance, leverage

    @cached_property
    def pearson(self) -> tuple[float, int]:
        """Pearson's χ² = Σ (y − μ)²/variance, and its degrees of freedom, for a family with one output."""
        residual, variance, _ = self.residuals
        return float((residual**2 / np.maximum(variance, 1e-12)).sum()), len(variance) - self.basis.columns

    @cached_property
    def least_squares(self) -> tuple[Floats, float]:
        """The unpenalised least-squares coefficients (columns), and their residual sum of squares."""
        solution = np.linalg.lstsq(self.basis.x, self.response[0])[0]
        return solution, float(((self.response[0] - self.basis.x @ solution) ** 2).sum())

    @property
    def is_exact(self) -> bool:
        """Whether a numeric target is a linear function of the features, with no noise left."""
        # ``least_squares[1]`` is the residual sum of squares, and the target's variance is 1.
        return self.family.has_scale and self.least_squares[1] < _EXACT_FIT_VARIANCE * self.basis.rows

    @cached_property
    def dispersion(self) -> float:
        """The dispersion φ on the standardised scale: the user's, RSS/(rows − columns) if gaussian, or 1."""
        if self.given_dispersion is not None:
            return self.given_dispersion / self.design.y_scale**2
        if self.family.has_scale:
            return self.least_squares[1] / (self.basis.rows - self.basis.columns)
        return 1.0

    @property
    def estimates_dispersion(self) -> bool:
        """Whether φ is estimated from the pilot, and not fixed by the family or the user."""
        return self.family.has_scale and self.given_dispersion is None

    @cached_property
    def saturated(self) -> Floats:
        """Each row's least possible value of b(η) − y·η, which the saturated model attains."""
        return self.family.saturated(self.response)

    @cached_property
    def log_loss_floor(self) -> float:
        """The log-loss per row of the saturated model, whose deviance is zero."""
        constant = self.family.constant(self.response, self.dispersion)
        return float((self.saturated + constant).mean() / self.dispersion)

    @cached_property
    def suits_single_precision(self) -> bool:
        """Whether the deviance can safely be computed in single precision.

        It cannot for large counts or separable classes, where it is a small difference of large terms.
        """
        if (self.response**2).mean() >= _LARGE_MEAN_SQUARE:
            return False
        return bool(self.deviance(self.coefficients)[0] > _SMALL_DEVIANCE)

    @cached_property
    def _padded(self) -> tuple[Floats, Floats | None]:
        """The pilot's row counts and its offsets (None if it has none), padded for the compiled code."""
        offset = self.design.offset
        return with_padding(self.whole_pilot.counts), None if offset is None else with_padding(offset)

    def cumulants(self, coefficients: Floats, deaths: Floats | None = None) -> Floats:
        """Return Σ b(η) over the pilot for each fit.

        ``deaths`` is for the partial likelihood alone: the padded numbers of events at each time. Without it,
        a compiled likelihood computes η in the precision of ``coefficients``.
        """
        if self.family.likelihood is None:  # The family has no compiled likelihood.
            return self.whole_pilot.total(self.family.cumulant(self.linear(coefficients)))
        basis, (row_counts, offset) = self.basis, self._padded
        if coefficients.dtype == np.float32 and deaths is None:
            return compiled.single_precision_cumulants(
                self.family.likelihood, basis, coefficients, row_counts, offset
            )
        eta = coefficients.reshape(-1, basis.columns) @ basis.padded_columns
        eta = eta.reshape(*coefficients.shape[:2], -1)
        if offset is not None:
            eta += offset
        return compiled.cumulants(self.family.likelihood, eta, row_counts, deaths)

    @cached_property
    def _deviance_constant(self) -> float:
        """The part of half the deviance that no fit changes, to be subtracted: Σ saturated + Σ offset·y."""
        offset = self.design.offset
        return float(self.saturated.sum() + (0 if offset is None else (offset * self.response).sum()))

    def deviance(self, coefficients: Floats, *, quickly: bool = False) -> Floats:
        """Return each fit's deviance per observation of the pilot, 2·Σ (b(η) − y·η − saturated)/n.

        ``quickly`` allows single precision, which leaves an error of about 10⁻⁷.
        """
        if quickly and self.suits_single_precision:
            coefficients = coefficients.astype(np.float32)
        response_term = coefficients.reshape(len(coefficients), -1) @ self.pilot_moment.ravel()
        half_deviance = self.cumulants(coefficients) - response_term - self._deviance_constant
        return 2 * half_deviance / self.design.units.observations

    def mean_deviance(self, coefficients: Floats, covariance: Floats, normal: Floats) -> Floats:
        """Estimate the mean deviance over a normal distribution of coefficients about each fit.

        ``covariance`` is (fits, parameters, parameters). ``normal`` holds standard normal numbers
        (fits, parameters), which give one antithetic pair of draws for each fit; their deviances are
        averaged.
        """
        variances, axes = np.linalg.eigh(covariance)
        # Through the symmetric root, the same ``normal`` gives nearly the same draw at neighbouring sizes.
        along_axes = np.sqrt(np.abs(variances)) * np.einsum("fij,fi->fj", axes, normal)
        step = np.einsum("fij,fj->fi", axes, along_axes).reshape(coefficients.shape)
        return (self.deviance(coefficients + step) + self.deviance(coefficients - step)) / 2

    def deviance_rows(self, coefficients: Floats) -> Floats:
        """Return each fit's deviance on each of the pilot's rows: (fits, rows)."""
        eta = self.linear(coefficients)
        return 2 * (self.family.cumulant(eta) - (eta * self.response).sum(axis=1) - self.saturated)

    def sample_deviance(self, coefficients: Floats, counts: Floats) -> Floats:
        """Return each fit's deviance per row of its own sample, given as ``counts`` (fits, rows)."""
        return (self.deviance_rows(coefficients) * counts).sum(axis=1) / counts.sum(axis=1)

    def log_loss(self, deviance: Floats) -> Floats:
        """Convert a deviance per row to the log-loss, which is minus the log-likelihood per row."""
        return deviance / (2 * self.dispersion) + self.log_loss_floor

    def predict(self, coefficients: Floats) -> Floats:
        """Return the mean in the target's units, or every class's probability, on the pilot's rows."""
        mean = self.mean(coefficients)
        if self.family.classifies:
            return class_probabilities(mean)
        return mean * self.design.y_scale + self.design.y_centre

    def loss(self, name: str, coefficients: Floats, counts: Floats | None = None) -> Floats:
        """Return each fit's loss ``name`` on the whole pilot, or on its sample of ``counts`` (fits, rows).

        Lower is better, so a score such as the AUC or the calibration slope is returned as one minus itself.
        A loss of predicted classes, such as 1 − F1, is computed from η. One with no function in ``LOSSES`` is
        the log-loss, which for ``log-likelihood`` is multiplied by the pilot's observations. With more than
        two classes, the AUC is the mean over each class against the rest.
        """
        if name == SLOPE:
            counts = self.whole_pilot.counts if counts is None else counts
            return 1 - self.calibration_slope(coefficients, counts)
        if score_decisions := decision_loss(name):
            counts = self.design.frequencies if counts is None else counts
            # η orders the classes as their probabilities do, and unlike those it never rounds to a tie at 1.
            eta = _with_first_class(self.linear(coefficients))
            contributions = score_decisions(eta, self.design.y, counts)
            weights = None if counts is None else np.broadcast_to(counts, contributions.shape)
            return np.average(contributions, axis=1, weights=weights)
        row_losses = LOSSES[name].rows
        if row_losses is None:  # The loss comes from the likelihood.
            deviance = (
                self.deviance(coefficients) if counts is None else self.sample_deviance(coefficients, counts)
            )
            return self.log_loss(deviance) * (self.design.observations if name == "log-likelihood" else 1)
        counts = self.design.frequencies if counts is None else counts
        if name == "auc":
            # Probabilities round to 0 and 1 on separated samples, which would tie rows that η ranks.
            eta, y = self.linear(coefficients), self.design.y
            if eta.shape[1] == 1:
                return 1 - area_under_curve(eta[:, 0], y == 1, counts)
            log_odds = _log_odds(eta)
            return 1 - np.mean(
                [area_under_curve(log_odds[:, int(code)], y == code, counts) for code in np.unique(y)], axis=0
            )
        contributions = row_losses(self.predict(coefficients), self.design.y)
        return np.average(contributions, axis=1, weights=counts)

    def calibration_slope(self, coefficients: Floats, counts: Floats) -> Floats:
        """Return each fit's calibration slope: the coefficient of its η as the outcome's only predictor.

        The pilot's rows are weighted by ``counts``, which is (fits, rows) or (1, rows). Only the first output
        is used, and any offset keeps the coefficient 1.
        """
        eta = self.basis.linear(coefficients)[:, 0]
        return calibration.slopes(self.family, eta, self.response[0], counts, self.design.offset)

    def score_outer_products(self, samples: CountedSamples, mean: Floats) -> Floats:
        """Return the meat of the sandwich for each sample: Σ ggᵀ, where g = (y − mean)·x is a row's score."""
        residual = self.response - mean
        products = np.stack([residual[:, a] * residual[:, b] for a, b in output_pairs(mean.shape[1])], axis=1)
        return assemble(samples.cross(samples.weigh(products)), mean.shape[1])

    @cached_property
    def row_covariance(self) -> Floats:
        """The covariance xᵀ(XᵀWX + P)⁻¹x of each row's fitted η, for φ = 1: (rows, outputs, outputs)."""
        outputs, columns, x = self.design.outputs, self.basis.columns, self.basis.x
        blocks = np.linalg.inv(self.information + self.penalty).reshape(outputs, columns, outputs, columns)
        covariance = np.empty((len(x), outputs, outputs))
        for a, b in output_pairs(outputs):
            covariance[:, a, b] = covariance[:, b, a] = ((x @ blocks[a, :, b]) * x).sum(axis=1)
        return covariance

    @cached_property
    def leverage(self) -> Floats:
        """Each row's leverage (the diagonal of the hat matrix), averaged over the outputs."""
        variance = self.family.variance(self.fitted)[0]
        trace = sum(
            (1 if a == b else 2) * variance[index] * self.row_covariance[:, a, b]
            for index, (a, b) in enumerate(output_pairs(self.design.outputs))
        )
        return np.clip(trace / self.design.outputs, 0, 1)


def _with_first_class(eta: Floats) -> Floats:
    """Put the first class's η, which is zero, before those of the others: (fits, classes, rows)."""
    return np.concatenate([np.zeros_like(eta[:, :1]), eta], axis=1)


def _log_odds(eta: Floats) -> Floats:
    """Return each class's log-odds against all the others, which rank rows as its probability does.

    ``eta`` is (fits, classes − 1, rows), and the result is (fits, classes, rows).
    """
    all_classes = _with_first_class(eta)
    all_classes -= all_classes.max(axis=1, keepdims=True)
    # Summing the others, and not taking one from the total, keeps the digits of a class that is near certain.
    return all_classes - np.log(np.maximum((1 - np.eye(all_classes.shape[1])) @ np.exp(all_classes), 1e-300))
