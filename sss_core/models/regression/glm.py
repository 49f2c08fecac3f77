"""A generalised linear model of one pilot: its whole-pilot fit, and the loss of any other fit on it."""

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

_WILD_LOG_RATIO = 3.0
_EXACT_SHARE = 1e-12
"""A residual variance below this share of the target's is rounding error."""


@dataclass(frozen=True, eq=False)
class GLM:
    """Coefficients are (fits, outputs, columns) on the standardised design.

    This serves any canonical family. ``table.build_glm`` picks a subclass where the family has a better way.
    """

    design: Design
    prior_precision: float = 0.01
    given_dispersion: float | None = None
    """In the target's units."""
    unit_weights: Floats | None = None
    """How often each unit counts in a planned study whose groups are not in the pilot's proportions."""

    minimised_losses: ClassVar[tuple[str, ...]] = LIKELIHOOD_LOSSES
    """Those in which no fit beats the whole pilot's."""
    has_outcome_distribution: ClassVar[bool] = True
    """Whether the coefficients alone say how a row's outcome is distributed."""

    @property
    def family(self) -> Family:
        return self.design.family

    @property
    def is_gaussian(self) -> bool:
        """A released name, which programs may use."""
        return self.family.has_scale

    @cached_property
    def basis(self) -> DesignMatrix:
        return DesignMatrix(self.design.x)

    @cached_property
    def whole_pilot(self) -> CountedSamples:
        units = self.design.units
        weights = np.ones(units.count) if self.unit_weights is None else self.unit_weights
        return CountedSamples(self.basis, units.row_counts(weights[None]))

    def average(self, values: Floats) -> Floats:
        """Over the pilot's observations, which lie along the last axis."""
        weights = self.design.frequencies if self.unit_weights is None else self.whole_pilot.counts[0]
        return np.average(values, axis=-1, weights=weights)

    def linear(self, coefficients: Floats) -> Floats:
        """η on the pilot's rows: (fits, outputs, rows)."""
        eta = self.basis.linear(coefficients)
        return eta if self.design.offset is None else eta + self.design.offset

    def mean(self, coefficients: Floats) -> Floats:
        """The expected response on the pilot's rows."""
        return self.family.mean(self.linear(coefficients))

    @cached_property
    def response(self) -> Floats:
        """(outputs, rows): the standardised target, the count, or each later class's indicator."""
        design = self.design
        if self.family.classifies:
            return (design.y == np.arange(1, len(design.classes))[:, None]).astype(float)
        return ((design.y - design.y_centre) / design.y_scale)[None]

    @cached_property
    def penalty(self) -> Floats:
        """α·I. For multinomial, α on each class's coefficients about their mean: no class is special."""
        outputs = self.design.outputs
        between = np.eye(outputs) - 1 / (outputs + 1) if outputs > 1 else np.eye(1)
        return self.prior_precision * np.kron(between, np.eye(self.basis.columns))

    @cached_property
    def pilot_moment(self) -> Floats:
        return moment(self.whole_pilot, self.response)

    def objective(self, samples: Samples, sums: Floats | None = None) -> Objective:
        """What every fit minimises. ``sums`` is Xᵀy, by default of the pilot's own response."""
        sums = moment(samples, self.response) if sums is None else sums
        return Objective(self.family, samples, sums, self.penalty, self.design.offset)

    @cached_property
    def problem(self) -> StagedProblem:
        """The same for samples that grow, whose response is the pilot's own."""
        # From a start that overshoots a count, Newton lowers η by only one a step.
        wild = np.log(self.response.max()) + _WILD_LOG_RATIO if self.family.is_count else np.inf
        least = self.prior_precision / (self.design.outputs + 1 if self.design.outputs > 1 else 1)
        likelihood = str(self.family.likelihood)
        return StagedProblem(
            likelihood, self.penalty, self.response, self.design.offset, None, least, wild, self.coefficients
        )

    def refit(self, samples: Samples, fits: int) -> Floats:
        """The fits to samples that are much like the pilot."""
        return minimise(self.objective(samples), np.repeat(self.coefficients, fits, axis=0))[0]

    @cached_property
    def coefficients(self) -> Floats:
        """The whole pilot's fit, as a batch of one."""
        return minimise(self.objective(self.whole_pilot), self.null_coefficients, tolerance=1e-7)[0]

    @cached_property
    def null_coefficients(self) -> Floats:
        """The fit that ignores every feature."""
        result = np.zeros_like(self.pilot_moment)
        result[..., -1] = self.family.link(self.average(self.response))
        return result

    @property
    def explained_deviance(self) -> float:
        """The deviance per row that the features take off an intercept's."""
        return float(self.deviance(self.null_coefficients)[0] - self.deviance(self.coefficients)[0])

    @cached_property
    def fitted(self) -> Floats:
        return self.mean(self.coefficients)

    @cached_property
    def information(self) -> Floats:
        """XᵀWX of the whole pilot at its own fit."""
        return information(self.family, self.whole_pilot, self.fitted)[0]

    def planned_information(self, coefficients: Floats) -> Floats:
        """Fisher's information in a study like the pilot, if ``coefficients`` were the truth."""
        return information(self.family, self.whole_pilot, self.mean(coefficients))[0]

    @cached_property
    def attenuation(self) -> float:
        """The share of a true coefficient that the fit of a large study would show."""
        return 1.0

    @cached_property
    def residuals(self) -> tuple[Floats, Floats, Floats]:
        """For each of the table's rows: its residuals (outputs, rows), first variance and leverage."""
        lines = [*(self.response - self.fitted[0]), self.family.variance(self.fitted)[0, 0], self.leverage]
        parts = self.whole_pilot.weigh(np.array([lines]))[0]
        *residual, variance, leverage = (np.bincount(self.design.table_rows, part) for part in parts)
        return np.array(residual), variance, leverage

    @cached_property
    def pearson(self) -> tuple[float, int]:
        """χ², and its degrees of freedom. For a family with one output."""
        residual, variance, _ = self.residuals
        return float((residual**2 / np.maximum(variance, 1e-12)).sum()), len(variance) - self.basis.columns

    @cached_property
    def least_squares(self) -> tuple[Floats, float]:
        """The unpenalised linear fit and its residual sum of squares."""
        solution = np.linalg.lstsq(self.basis.x, self.response[0])[0]
        return solution, float(((self.response[0] - self.basis.x @ solution) ** 2).sum())

    @property
    def is_exact(self) -> bool:
        """Whether a numeric target is a linear function of the features, with no noise left."""
        return self.family.has_scale and self.least_squares[1] < _EXACT_SHARE * self.basis.rows

    @cached_property
    def dispersion(self) -> float:
        """φ on the standardised scale."""
        if self.given_dispersion is not None:
            return self.given_dispersion / self.design.y_scale**2
        if self.family.has_scale:
            return self.least_squares[1] / (self.basis.rows - self.basis.columns)
        return 1.0

    @property
    def estimates_dispersion(self) -> bool:
        return self.family.has_scale and self.given_dispersion is None

    @cached_property
    def saturated(self) -> Floats:
        return self.family.saturated(self.response)

    @cached_property
    def log_loss_floor(self) -> float:
        """The log-loss per row of a model with no deviance."""
        constant = self.family.constant(self.response, self.dispersion)
        return float((self.saturated + constant).mean() / self.dispersion)

    @cached_property
    def suits_single_precision(self) -> bool:
        """Large counts and separable classes have a deviance that is a small difference of large terms."""
        if (self.response**2).mean() >= 1e3:
            return False
        return bool(self.deviance(self.coefficients)[0] > 0.02)

    @cached_property
    def _padded(self) -> tuple[Floats, Floats | None]:
        """The rows' copies and their offsets."""
        offset = self.design.offset
        return with_padding(self.whole_pilot.counts), None if offset is None else with_padding(offset)

    def cumulants(self, coefficients: Floats, deaths: Floats | None = None) -> Floats:
        """For each fit, Σ cumulant(η) over the pilot, with η in the coefficients' precision."""
        if self.family.likelihood is None:
            return self.whole_pilot.total(self.family.cumulant(self.linear(coefficients)))
        basis, (copies, offset) = self.basis, self._padded
        if coefficients.dtype == np.float32 and deaths is None:
            return compiled.rough_cumulants(self.family.likelihood, basis, coefficients, copies, offset)
        eta = (coefficients.reshape(-1, basis.columns) @ basis.padded_columns).reshape(
            *coefficients.shape[:2], -1
        )
        if offset is not None:
            eta += offset
        return compiled.cumulants(self.family.likelihood, eta, copies, deaths)

    @cached_property
    def _least_sum(self) -> float:
        offset = self.design.offset
        return float(self.saturated.sum() + (0 if offset is None else (offset * self.response).sum()))

    def deviance(self, coefficients: Floats, *, quickly: bool = False) -> Floats:
        """Each fit's deviance per observation of the pilot; ``quickly`` allows an error of about 10⁻⁷."""
        if quickly and self.suits_single_precision:
            coefficients = coefficients.astype(np.float32)
        matched = coefficients.reshape(len(coefficients), -1) @ self.pilot_moment.ravel()
        return 2 * (self.cumulants(coefficients) - matched - self._least_sum) / self.design.units.observations

    def mean_deviance(self, coefficients: Floats, covariance: Floats, normal: Floats) -> Floats:
        """Over a normal law about each fit, from the two opposite draws that ``normal`` (fits, p) gives."""
        variances, axes = np.linalg.eigh(covariance)
        # Through the symmetric root, the same ``normal`` gives nearly the same draw at neighbouring sizes.
        along = np.sqrt(np.abs(variances)) * np.einsum("fij,fi->fj", axes, normal)
        step = np.einsum("fij,fj->fi", axes, along).reshape(coefficients.shape)
        return (self.deviance(coefficients + step) + self.deviance(coefficients - step)) / 2

    def deviance_rows(self, coefficients: Floats) -> Floats:
        eta = self.linear(coefficients)
        return 2 * (self.family.cumulant(eta) - (eta * self.response).sum(axis=1) - self.saturated)

    def sample_deviance(self, coefficients: Floats, counts: Floats) -> Floats:
        """Each fit's deviance per row of its own sample of ``counts`` (fits, rows)."""
        return (self.deviance_rows(coefficients) * counts).sum(axis=1) / counts.sum(axis=1)

    def log_loss(self, deviance: Floats) -> Floats:
        return deviance / (2 * self.dispersion) + self.log_loss_floor

    def predict(self, coefficients: Floats) -> Floats:
        """The mean in the target's units, or every class's probability, on the pilot's rows."""
        mean = self.mean(coefficients)
        if self.family.classifies:
            return class_probabilities(mean)
        return mean * self.design.y_scale + self.design.y_centre

    def loss(self, name: str, coefficients: Floats, counts: Floats | None = None) -> Floats:
        """Each fit's loss on the whole pilot, or on its own sample of ``counts`` (fits, rows)."""
        if name == SLOPE:
            return 1 - self.calibration_slope(
                coefficients, self.whole_pilot.counts if counts is None else counts
            )
        if decide := decision_loss(name):
            counts = self.design.frequencies if counts is None else counts
            eta = self.linear(coefficients)  # It orders the classes as the chances do, and never rounds to 1.
            rows = decide(np.concatenate([np.zeros_like(eta[:, :1]), eta], axis=1), self.design.y, counts)
            return np.average(
                rows, axis=1, weights=None if counts is None else np.broadcast_to(counts, rows.shape)
            )
        row_losses = LOSSES[name].rows
        if row_losses is None:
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
            odds = _log_odds(eta)
            return 1 - np.mean(
                [area_under_curve(odds[:, int(code)], y == code, counts) for code in np.unique(y)], axis=0
            )
        rows = row_losses(self.predict(coefficients), self.design.y)
        return np.average(rows, axis=1, weights=counts)

    def calibration_slope(self, coefficients: Floats, counts: Floats) -> Floats:
        eta = self.basis.linear(coefficients)[:, 0]
        return calibration.slopes(self.family, eta, self.response[0], counts, self.design.offset)

    def score_outer_products(self, samples: CountedSamples, mean: Floats) -> Floats:
        """Σ ggᵀ over each sample, where g is a row's score: the meat of the sandwich."""
        residual = self.response - mean
        products = np.stack([residual[:, a] * residual[:, b] for a, b in output_pairs(mean.shape[1])], axis=1)
        return assemble(samples.cross(samples.weigh(products)), mean.shape[1])

    @cached_property
    def row_covariance(self) -> Floats:
        """(rows, outputs, outputs): the covariance of each row's fitted η, in units of φ."""
        outputs, columns, x = self.design.outputs, self.basis.columns, self.basis.x
        blocks = np.linalg.inv(self.information + self.penalty).reshape(outputs, columns, outputs, columns)
        result = np.empty((len(x), outputs, outputs))
        for a, b in output_pairs(outputs):
            result[:, a, b] = result[:, b, a] = ((x @ blocks[a, :, b]) * x).sum(axis=1)
        return result

    @cached_property
    def leverage(self) -> Floats:
        """Each row's leverage, averaged over the outputs."""
        variance = self.family.variance(self.fitted)[0]
        total = sum(
            (1 if a == b else 2) * variance[index] * self.row_covariance[:, a, b]
            for index, (a, b) in enumerate(output_pairs(self.design.outputs))
        )
        return np.clip(total / self.design.outputs, 0, 1)


def _log_odds(eta: Floats) -> Floats:
    """Each class's log-odds against all the others: it ranks rows as the probability does."""
    full = np.concatenate([np.zeros_like(eta[:, :1]), eta], axis=1)
    full -= full.max(axis=1, keepdims=True)
    # Summing the others, and not taking one from the total, keeps the digits of a class that is near certain.
    return full - np.log(np.maximum((1 - np.eye(full.shape[1])) @ np.exp(full), 1e-300))
