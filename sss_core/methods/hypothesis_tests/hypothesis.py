"""The hypothesis that all the tests share: which coefficients are tested, their true values, and H0.

Coefficients have the shape (1, outputs, columns), for the standardised design. The outputs are the linear
predictors: one for each class but the first, or else just one. The planned study draws its rows from a
population like the pilot, the data in hand. A margin is a non-inferiority margin, and a role is a column's
special part, such as cluster or exposure. Only Cox's model lacks ``has_outcome_distribution``. Equation
numbers are those of Grabovoy, Gadaev, Motrenko and Strijov (2022), "Numerical methods of sufficient sample
size estimation for generalised linear models".
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from sss_core.arrays import Floats, Integers
from sss_core.design.effect_scale import EffectScale
from sss_core.design.matrix import Design
from sss_core.design.terms import factors_of
from sss_core.errors import DataError, SettingError
from sss_core.methods.hypothesis_tests.alternative import Alternative, alternative_for, is_ratio
from sss_core.methods.hypothesis_tests.contrast import Contrast, event_probabilities
from sss_core.methods.hypothesis_tests.groups import allocate
from sss_core.methods.hypothesis_tests.options import EffectSpec, effect_spec
from sss_core.methods.hypothesis_tests.tested_terms import TestedTerms
from sss_core.methods.hypothesis_tests.wording import with_words
from sss_core.methods.power_facts import Effect
from sss_core.methods.spec import Context, NoAnswer
from sss_core.models.fitting.samples import moment
from sss_core.models.regression.cox import CoxModel
from sss_core.models.regression.glm import GLM
from sss_core.models.regression.likelihood import VANISHING_PENALTY, maximum_likelihood
from sss_core.reading.table import find_column
from sss_core.resampling.allocation import Allocation

_FIT_TOLERANCE = 1e-10
"""The step at which the constrained fit under H0 stops. It is tiny, as the fit is made only once."""
_ZERO_EFFECT = 1e-7
"""A standardised coefficient this near its value under H0 differs from it only by the fit's rounding."""


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """A null hypothesis about some of a GLM's coefficients, with the truth under which power is computed."""

    glm: GLM
    """The model of the planned study: the pilot's, with its groups weighted to any ``allocation``."""
    tested: Integers
    """The indices of the design's columns that are tested."""
    true_coefficients: Floats
    null_values: Floats
    """The tested coefficients under H0: (outputs, tested)."""
    description: Effect
    """The effect in the user's terms, as the results report it."""
    spec: EffectSpec = field(default_factory=lambda: EffectSpec("shift"))
    """The effect as the options state it, with its values filled in."""
    allocation: Allocation | None = None
    """The planned sizes of two groups, or None if the groups fall as they do in the pilot."""
    mean_contrast: Contrast | None = None
    """The contrast that is tested where H0 is a non-zero difference of risks or rates, which no single
    coefficient stands for. None where H0 is about coefficients.
    """
    log_hazard: float = 0.0
    """For a time to event, what the planned study adds to the pilot's log baseline hazard."""
    pilot_terms: TestedTerms | None = None
    """The tested terms in the pilot as it is, before any weighting. With None they come from ``glm``."""

    @cached_property
    def tested_terms(self) -> TestedTerms:
        """The tested terms, with what the unweighted pilot shows of them."""
        return self.pilot_terms or TestedTerms(self.glm, self.tested)

    @property
    def df_tested(self) -> int:
        """The test's degrees of freedom, which is the number of tested coefficients."""
        return self.null_values.size

    @property
    def side(self) -> int:
        """The side on which the test looks: 1 for higher, −1 for lower, and 0 for both."""
        return {"higher": 1, "lower": -1, None: 0}[self.description.direction]

    def test_alpha(self, alpha: float) -> float:
        """Return the significance level of the test that is run: ``alpha``, or half of it with a margin."""
        return alpha if self.spec.margin is None else alpha / 2

    def distance(self, coefficients: Floats) -> Floats:
        """Return the tested quantities at ``coefficients`` less their values under H0: (df_tested,)."""
        # A contrast's ``difference`` returns the difference of means, and then its gradient.
        if self.mean_contrast is not None:
            return self.mean_contrast.difference(coefficients)[0] - self.spec.null_effect(is_ratio=False)
        return (coefficients[0][:, self.tested] - self.null_values).ravel()

    @property
    def difference(self) -> Floats:
        """The true values of the tested quantities less their values under H0: (df_tested,)."""
        return self.distance(self.true_coefficients)

    def gradient(self, coefficients: Floats) -> Floats:
        """Return the Jacobian of ``distance`` at ``coefficients``: (df_tested, parameters)."""
        if self.mean_contrast is not None:
            return self.mean_contrast.difference(coefficients)[1]
        return np.eye(coefficients.size)[self.parameter_indices]

    @cached_property
    def parameter_indices(self) -> Integers:
        """The positions of the tested coefficients among the flattened coefficients."""
        return self.glm.design.parameter_indices(self.tested)

    @cached_property
    def restricted(self) -> Floats:
        """The coefficients to which the fit under H0 converges when the truth holds (equation 18).

        They maximise the likelihood under H0 with each outcome replaced by its true mean. Cox's model has no
        such mean, so it is fitted to the pilot's own outcomes. With a ``mean_contrast``, H0 is a constraint
        on the means, and no coefficient is fixed.
        """
        glm = self.glm
        mean = self.mean(self.true_coefficients)[0] if glm.has_outcome_distribution else None
        if self.mean_contrast is None or mean is None:
            return maximum_likelihood(glm, response=mean, held=self.tested, values=self.null_values)
        objective = glm.objective(glm.whole_pilot, moment(glm.whole_pilot, mean)).penalised(VANISHING_PENALTY)
        return self.mean_contrast.constrained_fit(
            objective, self.true_coefficients, self.spec.null_effect(is_ratio=False), _FIT_TOLERANCE
        )

    def mean(self, coefficients: Floats) -> Floats:
        """Return the expected outcome of each row under ``coefficients``: (1, outputs, rows)."""
        return self.glm.mean(coefficients)

    def covariance(self, coefficients: Floats) -> Floats:
        """Return the model-based covariance of the tested quantities' estimate, times the number of rows.

        It is Σ = GI⁻¹Gᵀ, where G is the ``gradient`` and I the ``information``, both at ``coefficients``.
        """
        gradient = self.gradient(coefficients)
        return gradient @ np.linalg.pinv(self.information(coefficients), hermitian=True) @ gradient.T

    @property
    def noncentrality(self) -> float:
        """The Wald test's non-centrality for one row, δ = dᵀΣ⁻¹d (equation 23).

        Here d is the ``difference`` from H0, and Σ is the ``covariance`` under the truth.
        """
        return float(
            self.difference @ np.linalg.solve(self.covariance(self.true_coefficients), self.difference)
        )

    @property
    def event_share(self) -> float:
        """For a time to event, the share of the planned study's rows that have the event."""
        return self.description.events_per_row or float(self.glm.response.mean())

    def information(self, coefficients: Floats) -> Floats:
        """Return Fisher's information for one row at ``coefficients``: (parameters, parameters).

        Cox's information is proportional to the events, so it is rescaled to the planned share of them.
        """
        glm = self.glm
        event_factor = (
            1.0 if glm.has_outcome_distribution else self.event_share / float(glm.average(glm.response[0]))
        )
        return glm.planned_information(coefficients) * event_factor / (glm.design.units.rows * glm.dispersion)

    def with_spec(self, spec: EffectSpec) -> "Hypothesis | None":
        """Return the hypothesis for another effect in the same study, or None if that is impossible."""
        try:
            return _hypothesis(self.tested_terms, spec, self.glm, self.allocation)
        except (SettingError, NoAnswer):
            return None

    def scaled(self, multiple: float) -> "Hypothesis | None":
        """Return the hypothesis with the effect ``multiple`` times as far from H0, or None if impossible."""
        return self.with_spec(self.spec.scaled(multiple, self.description.is_ratio))


def _tested_feature(design: Design, name: str) -> str:
    """Return the design's name for the feature ``name``, which may be an interaction written as a:b.

    ``DataError`` is raised if it is unknown, or was dropped from the design as constant or collinear.
    """
    factors = set(factors_of(name, list(design.selection.features))) if ":" in name else set()
    if name in design.selection.features and name not in design.features:
        raise DataError(
            f"The pilot cannot show the effect of '{name}': it has one value, or other features determine it "
            "exactly, as a column that names patients does. Leave that one out, or name it as the cluster."
        )
    if len(factors) < 2:
        return find_column(name, design.features, "feature")
    for term in design.terms:
        if set(term.source_features) == factors:
            return term.feature
    raise DataError(
        f"The pilot cannot show the interaction '{name}': the features' own effects determine it, as where a "
        "combination of levels never occurs. Use a pilot that has every combination."
    )


def tested_columns(design: Design, names: Sequence[object] | None) -> Integers:
    """Return the indices, in the design's order, of the columns that code the features in ``names``.

    With no names, the first feature is tested.
    """
    try:
        features = [_tested_feature(design, str(name)) for name in names or design.features[:1]]
    except DataError as error:
        raise SettingError(f"test.features: {error}") from error
    return np.flatnonzero([term.feature in features for term in design.terms])


def _events_per_row(pilot: GLM, planned: GLM, alternative: Alternative) -> float | None:
    """Return the expected events for each row of the planned study, with an exposure or a time to event.

    The result is None for other outcomes, and where a time to event keeps the pilot's own share. Where the
    alternative gives no group its share with the event (``means``), the probabilities are calibrated to the
    pilot's observed share of events.
    """
    if "exposure" in pilot.design.roles:
        return float(planned.average(planned.mean(alternative.coefficients))[0, 0])
    if not isinstance(pilot, CoxModel) or (planned is pilot and alternative.means is None):
        return None
    probabilities = event_probabilities(pilot, alternative.coefficients)(
        pilot.linear(alternative.coefficients)[0, 0] + alternative.log_hazard
    )
    calibration = 1.0 if alternative.means is not None else pilot.response.mean() / probabilities.mean()
    return float(planned.average(probabilities) * calibration)


def _effect(tested_terms: TestedTerms, alternative: Alternative) -> Effect:
    """Describe the alternative in the user's terms: the tested terms, the effect, its side and any margin.

    The direction counts as guessed where none is set, and a margin comes with a positive difference or slope.
    """
    design, spec, as_ratio = tested_terms.design, alternative.spec, is_ratio(tested_terms, alternative.spec)
    names, side = [term.name for term in tested_terms.terms], None
    if spec.sides == 1 or spec.margin is not None:
        distance = alternative.coefficients[0, 0, tested_terms.tested[0]] - alternative.null_values[0, 0]
        side = "higher" if distance > 0 else "lower"
    if spec.given_as == "shift":
        return Effect(tested=names, shift=spec.values[0], direction=side)
    scale = EffectScale.RISK_DIFFERENCE if design.classes else EffectScale.DIFFERENCE
    effect = Effect(
        tested=names,
        effect=np.resize(spec.values, alternative.null_values.size).tolist(),
        effect_scale=scale if spec.given_as == "difference" else design.family.effect_scale,
        from_pilot=spec.from_pilot,
        means=None if alternative.means is None else alternative.means.tolist(),
        direction=side,
    )
    if spec.margin is None:
        return effect
    is_guessed = spec.direction is None and not as_ratio and spec.values[0] > 0
    return replace(effect, margin=spec.null_effect(as_ratio), is_direction_guessed=is_guessed or None)


def _with_groups(effect: Effect, tested_terms: TestedTerms, allocation: Allocation | None) -> Effect:
    """Add any groups' shares to ``effect``: the pilot's, and with an allocation the planned ones as well."""
    if (groups := tested_terms.groups) is None:
        return effect
    are_clusters = "cluster" in tested_terms.design.roles and groups.group_of_unit is not None
    effect = replace(effect, groups=groups.shares, groups_are_clusters=are_clusters or None)
    if allocation is None:
        return effect
    planned = dict(zip(groups.names, allocation.shares.tolist(), strict=True))
    return replace(
        effect, groups=planned, allocation=allocation.ratio, pilot_groups=list(groups.shares.values())
    )


def _hypothesis(
    tested_terms: TestedTerms, requested: EffectSpec, planned: GLM, allocation: Allocation | None
) -> Hypothesis:
    """Build the hypothesis for the ``requested`` effect, in the study that the model ``planned`` describes.

    ``NoAnswer`` is raised if the truth does not differ from H0.
    """
    alternative = alternative_for(tested_terms, requested)
    spec = alternative.spec
    effect = _with_groups(_effect(tested_terms, alternative), tested_terms, allocation)
    effect = replace(
        with_words(effect, tested_terms, alternative),
        events_per_row=_events_per_row(tested_terms.glm, planned, alternative),
        is_sought=requested.seeks_effect or None,
    )
    tests_means = spec.margin is not None and spec.given_as == "difference" and not planned.family.has_scale
    hypothesis = Hypothesis(
        planned,
        tested_terms.tested,
        alternative.coefficients,
        alternative.null_values,
        effect,
        spec,
        allocation,
        alternative.contrast if tests_means else None,
        alternative.log_hazard,
        tested_terms,
    )
    true_values = alternative.coefficients[0][:, tested_terms.tested]
    if np.abs(true_values - alternative.null_values).max() < _ZERO_EFFECT:
        raise NoAnswer(
            "The effect is zero, and no number of rows can detect an effect of zero. Give the smallest that "
            "matters; or, to show that one group is no worse, a margin.",
            "unreachable",
        )
    return hypothesis


def _allocated(glm: GLM, allocation: Allocation) -> GLM:
    """Return the model with its groups weighted to the planned ``allocation``.

    Where the dispersion is estimated, each group brings its own residual variance in its planned share. The
    squared residuals are corrected for leverage.
    """
    planned = replace(glm, unit_weights=allocation.weights)
    if not glm.estimates_dispersion:
        return planned
    residuals = glm.residuals[0][0]  # y − μ, of the one output.
    squares = residuals**2 / np.maximum(1 - glm.leverage, 1e-6)
    variance = glm.dispersion * glm.design.y_scale**2 * planned.average(squares) / squares.mean()
    return replace(planned, given_dispersion=float(variance))


def _build(context: Context) -> Hypothesis:
    """Build the hypothesis from the ``test.*`` options, for ``build_hypothesis`` to cache."""
    glm, spec = context.glm, effect_spec(context.__getitem__)
    tested_terms = TestedTerms(glm, tested_columns(context.design, context["test.features"]))
    allocation = None if spec.allocation is None else allocate(tested_terms.groups, spec.allocation)
    if tested_terms.is_separable:
        raise NoAnswer(
            "The features separate the pilot's classes perfectly, so there is no finite estimate to take as "
            "the truth. Use fewer features or a larger pilot."
        )
    return _hypothesis(
        tested_terms, spec, glm if allocation is None else _allocated(glm, allocation), allocation
    )


def build_hypothesis(context: Context) -> Hypothesis:
    """Return the hypothesis that the ``test.*`` options describe. It is built once for each context.

    ``NoAnswer`` is raised if the features separate the pilot's classes completely, or the effect is zero.
    """
    return context.cached(_build)
