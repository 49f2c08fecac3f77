"""The hypothesis that the tests share: which coefficients, their true values, and their values under H0."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from sss_core.arrays import Floats, Integers
from sss_core.design.effect_scale import EffectScale
from sss_core.design.matrix import Design
from sss_core.design.terms import factors_of
from sss_core.errors import DataError, SettingError
from sss_core.methods.facts import Effect
from sss_core.methods.hypothesis_tests.alternative import Alternative, alternative_for, is_ratio
from sss_core.methods.hypothesis_tests.contrast import Contrast, event_probabilities
from sss_core.methods.hypothesis_tests.groups import allocate
from sss_core.methods.hypothesis_tests.options import EffectSpec, effect_spec
from sss_core.methods.hypothesis_tests.tested_terms import TestedTerms
from sss_core.methods.hypothesis_tests.wording import with_words
from sss_core.methods.spec import Context, NoAnswer
from sss_core.models.fitting.samples import moment
from sss_core.models.regression.cox import CoxModel
from sss_core.models.regression.glm import GLM
from sss_core.models.regression.likelihood import VANISHING_PENALTY, maximum_likelihood
from sss_core.reading.table import find_column
from sss_core.resampling.allocation import Allocation


@dataclass(frozen=True, eq=False)
class Hypothesis:
    glm: GLM
    """Of the planned study: the pilot's, with its groups weighted to the ``allocation``."""
    tested: Integers
    """Columns of the design."""
    true_coefficients: Floats
    null_values: Floats
    """(outputs, tested)."""
    description: Effect
    spec: EffectSpec = field(default_factory=lambda: EffectSpec("shift"))
    allocation: Allocation | None = None
    mean_contrast: Contrast | None = None
    """Set where H0 is a difference of risks or rates other than zero, which no one coefficient stands for."""
    log_hazard: float = 0.0
    pilot_terms: TestedTerms | None = None

    @cached_property
    def tested_terms(self) -> TestedTerms:
        return self.pilot_terms or TestedTerms(self.glm, self.tested)

    @property
    def df_tested(self) -> int:
        return self.null_values.size

    @property
    def side(self) -> int:
        """Where a one-sided test looks, as 1 or −1; 0 for both sides."""
        return {"higher": 1, "lower": -1, None: 0}[self.description.direction]

    def test_alpha(self, alpha: float) -> float:
        """Of the test that is run."""
        return alpha if self.spec.margin is None else alpha / 2

    def distance(self, coefficients: Floats) -> Floats:
        """From H0, in what is tested."""
        if self.mean_contrast is not None:
            return self.mean_contrast.difference(coefficients)[0] - self.spec.null(False)
        return (coefficients[0][:, self.tested] - self.null_values).ravel()

    @property
    def difference(self) -> Floats:
        return self.distance(self.true_coefficients)

    def gradient(self, coefficients: Floats) -> Floats:
        """Of that distance: (degrees, parameters)."""
        if self.mean_contrast is not None:
            return self.mean_contrast.difference(coefficients)[1]
        return np.eye(coefficients.size)[self.parameter_indices]

    @cached_property
    def parameter_indices(self) -> Integers:
        return self.glm.design.parameter_indices(self.tested)

    @cached_property
    def restricted(self) -> Floats:
        """Where the fit under H0 settles when the truth holds (equation 18 of the GLM paper)."""
        glm, mean = (
            self.glm,
            self.mean(self.true_coefficients)[0] if self.glm.has_outcome_distribution else None,
        )
        if self.mean_contrast is None or mean is None:
            return maximum_likelihood(glm, response=mean, held=self.tested, values=self.null_values)
        objective = glm.objective(glm.whole_pilot, moment(glm.whole_pilot, mean)).penalised(VANISHING_PENALTY)
        return self.mean_contrast.fit_at(objective, self.true_coefficients, self.spec.null(False), 1e-10)

    def mean(self, coefficients: Floats) -> Floats:
        return self.glm.mean(coefficients)

    def covariance(self, coefficients: Floats) -> Floats:
        """Of the estimate of what is tested from one row, by the model."""
        gradient = self.gradient(coefficients)
        return gradient @ np.linalg.pinv(self.information(coefficients), hermitian=True) @ gradient.T

    @property
    def noncentrality(self) -> float:
        """The squared distance from H0 to the truth, in one row's standard errors (equation 23)."""
        return float(
            self.difference @ np.linalg.solve(self.covariance(self.true_coefficients), self.difference)
        )

    @property
    def event_share(self) -> float:
        """For a time to event."""
        return self.description.events_per_row or float(self.glm.response.mean())

    def information(self, coefficients: Floats) -> Floats:
        """Fisher's information per row. Cox's goes with the events."""
        glm = self.glm
        times = (
            1.0 if glm.has_outcome_distribution else self.event_share / float(glm.average(glm.response[0]))
        )
        return glm.planned_information(coefficients) * times / (glm.design.units.rows * glm.dispersion)

    def with_spec(self, question: EffectSpec) -> "Hypothesis | None":
        """The same study under another question, or None if that cannot be."""
        try:
            return _hypothesis(self.tested_terms, question, self.glm, self.allocation)
        except (SettingError, NoAnswer):
            return None

    def scaled(self, times: float) -> "Hypothesis | None":
        return self.with_spec(self.spec.scaled(times, self.description.is_ratio))


def _tested_feature(design: Design, name: str) -> str:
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
    """In the design's order."""
    try:
        features = [_tested_feature(design, str(name)) for name in names or design.features[:1]]
    except DataError as error:
        raise SettingError(f"test.features: {error}") from error
    return np.flatnonzero([term.feature in features for term in design.terms])


def _events_per_row(pilot: GLM, planned: GLM, truth: Alternative) -> float | None:
    if "exposure" in pilot.design.roles:
        return float(planned.average(planned.mean(truth.coefficients))[0, 0])
    if not isinstance(pilot, CoxModel) or (planned is pilot and truth.means is None):
        return None
    chances = event_probabilities(pilot, truth.coefficients)(
        pilot.linear(truth.coefficients)[0, 0] + truth.log_hazard
    )
    to_pilot = 1.0 if truth.means is not None else pilot.response.mean() / chances.mean()
    return float(planned.average(chances) * to_pilot)


def _effect(subject: TestedTerms, truth: Alternative) -> Effect:
    design, question, ratio = subject.design, truth.spec, is_ratio(subject, truth.spec)
    names, side = [term.name for term in subject.terms], None
    if question.sides == 1 or question.margin is not None:
        distance = truth.coefficients[0, 0, subject.tested[0]] - truth.null_values[0, 0]
        side = "higher" if distance > 0 else "lower"
    if question.given_as == "shift":
        return Effect(tested=names, shift=question.values[0], direction=side)
    scale = EffectScale.RISK_DIFFERENCE if design.classes else EffectScale.DIFFERENCE
    effect = Effect(
        tested=names,
        effect=np.resize(question.values, truth.null_values.size).tolist(),
        effect_scale=scale if question.given_as == "difference" else design.family.effect_scale,
        from_pilot=question.from_pilot,
        means=None if truth.means is None else truth.means.tolist(),
        direction=side,
    )
    if question.margin is None:
        return effect
    is_guessed = question.direction is None and not ratio and question.values[0] > 0
    return replace(effect, margin=question.null(ratio), is_direction_guessed=is_guessed or None)


def _with_groups(effect: Effect, subject: TestedTerms, allocation: Allocation | None) -> Effect:
    if (groups := subject.groups) is None:
        return effect
    whole = "cluster" in subject.design.roles and groups.group_of_unit is not None
    effect = replace(effect, groups=groups.shares, groups_are_clusters=whole or None)
    if allocation is None:
        return effect
    planned = dict(zip(groups.names, allocation.shares.tolist(), strict=True))
    return replace(
        effect, groups=planned, allocation=allocation.ratio, pilot_groups=list(groups.shares.values())
    )


def _hypothesis(
    subject: TestedTerms, asked: EffectSpec, planned: GLM, allocation: Allocation | None
) -> Hypothesis:
    truth = alternative_for(subject, asked)
    question, effect = truth.spec, _with_groups(_effect(subject, truth), subject, allocation)
    effect = replace(
        with_words(effect, subject, truth),
        events_per_row=_events_per_row(subject.glm, planned, truth),
        is_sought=asked.seeks_effect or None,
    )
    on_means = (
        question.margin is not None and question.given_as == "difference" and not planned.family.has_scale
    )
    hypothesis = Hypothesis(
        planned,
        subject.tested,
        truth.coefficients,
        truth.null_values,
        effect,
        question,
        allocation,
        truth.contrast if on_means else None,
        truth.log_hazard,
        subject,
    )
    if np.abs(truth.coefficients[0][:, subject.tested] - truth.null_values).max() < 1e-7:
        raise NoAnswer(
            "The effect is zero, and no number of rows can detect an effect of zero. Give the smallest that "
            "matters; or, to show that one group is no worse, a margin.",
            "unreachable",
        )
    return hypothesis


def _allocated(glm: GLM, allocation: Allocation) -> GLM:
    """Each group brings its own variance, in its planned share."""
    planned = replace(glm, unit_weights=allocation.weights)
    if not glm.estimates_dispersion:
        return planned
    squares = glm.residuals[0][0] ** 2 / np.maximum(1 - glm.leverage, 1e-6)
    variance = glm.dispersion * glm.design.y_scale**2 * planned.average(squares) / squares.mean()
    return replace(planned, given_dispersion=float(variance))


def _build(context: Context) -> Hypothesis:
    glm, question = context.glm, effect_spec(context.__getitem__)
    subject = TestedTerms(glm, tested_columns(context.design, context["test.features"]))
    allocation = None if question.allocation is None else allocate(subject.groups, question.allocation)
    if subject.is_separable:
        raise NoAnswer(
            "The features separate the pilot's classes perfectly, so there is no finite estimate to take as "
            "the truth. Use fewer features or a larger pilot."
        )
    return _hypothesis(
        subject, question, glm if allocation is None else _allocated(glm, allocation), allocation
    )


def build_hypothesis(context: Context) -> Hypothesis:
    return context.cached(_build)
